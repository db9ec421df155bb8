"""``tipping``: an individual-based model's own bifurcation diagram, as a Dataset."""

import warnings
from collections.abc import Mapping
from typing import Any

import numpy as np
import xarray as xr

from alarmcall.batch.jobs import Job
from alarmcall.batch.rounds import open_rounds
from alarmcall.datasets.files import PathLike, as_path
from alarmcall.datasets.netcdf import save
from alarmcall.datasets.provenance import provenance
from alarmcall.errors import (
    AlarmcallError,
    InputError,
    number_within,
    shorten,
    warn_incomplete,
    whole_number,
)
from alarmcall.ibm.schedules import MODELS, IndividualModel, get_model
from alarmcall.ibm.signatures import signature
from alarmcall.ibm.watching import VariantWatch
from alarmcall.models.catalogue import ModelLike, model_text
from alarmcall.progress import reporting, step
from alarmcall.tipping_points import notes, result, scouting
from alarmcall.tipping_points.checks import Check, check
from alarmcall.tipping_points.equation import fit_equation
from alarmcall.tipping_points.laboratory import Laboratory
from alarmcall.tipping_points.ranges import read_range
from alarmcall.tipping_points.runs.holding import Unfit
from alarmcall.tipping_points.runs.trials import RECORD_LENGTH, attempt, fingerprint
from alarmcall.tipping_points.survey import Survey, survey
from alarmcall.tipping_points.templates import Template, read_template

_EFFORTS = 0.01, 10_000
# Below this, a scout has no room to double its prey.
_LEAST_MAX_POPULATION = 64


def tipping(
    model: str | IndividualModel,
    vary: Mapping[str, tuple[float, float]],
    *,
    parameters: Mapping[str, Any] | None = None,
    fit: ModelLike | None = None,
    effort: float = 1.0,
    seed: int = 0,
    output: PathLike | None = None,
    workers: int | None = None,
    scheduler: Any = None,
    overwrite: bool = False,
    progress: bool = False,
) -> xr.Dataset:
    """Find the equilibria, thresholds and tipping points of an individual-based model.

    The prey are held at many densities, and their growth is measured. Densities, burn-in and run
    lengths are all found. Free runs then check the diagram, and an equation is fitted to it.

    Parameters
    ----------
    model
        "toth2022", "toth2023" or a variant.
    vary
        The parameter and its range, as ``{"p_kill": (0.5, 0.9)}``.
    parameters
        Values to use in place of the nominal ones.
    fit
        A model with one state, to fit in place of Gil's ``single-species``.
    effort
        Multiplies the number of cycles that are run. Four times as many halve the intervals.
    seed
        Fixes the result, whatever the number of workers.
    output
        Where to save the result. Runs are then kept as they finish, and the same call resumes.
    workers, scheduler
        As in ``ensemble``.
    overwrite
        Whether to discard runs that an interrupted call made with other code.

    Returns
    -------
    xarray.Dataset
        ``parameter``, ``prey`` and ``stable`` along ``point``; ``special_kind`` and
        ``special_parameter``, with its ``_lower`` and ``_upper``, along ``special``. Read the
        attribute ``notes``. ``load_model(result)`` is the fitted equation.

    Examples
    --------
    >>> shared = {"p_detect": 0.3, "p_isi": 0.9, "p_random": 0}
    >>> found = tipping("toth2023", {"p_kill": (0.5, 0.9)}, parameters=shared)  # doctest: +SKIP
    """
    model = get_model(model)
    given = {} if parameters is None else parameters
    if not isinstance(given, Mapping):
        raise InputError(f"parameters must map names to values, not {shorten(repr(given))}.")
    span = read_range(model, vary, given)
    values = dict(model.parameters({**given, span.name: span.low}))
    del values[span.name]
    template = read_template(fit, span)
    effort = number_within(effort, "effort", *_EFFORTS)
    seed = whole_number(seed, "seed", 0, 2**63 - 1)
    if values["max_population"] < _LEAST_MAX_POPULATION:
        raise InputError(f"max_population must be at least {_LEAST_MAX_POPULATION} to hold prey.")
    path = None if output is None else as_path(output, "output")

    built_in = MODELS.get(model.name) is model
    shared = model.name if built_in else model, values, span.name
    watch = None if built_in else VariantWatch(model, outputs=())
    job = Job("tipping", attempt, shared, 8 * RECORD_LENGTH, fingerprint, watch=watch)
    recipe = {
        "model": model.name,
        "vary": {span.name: [span.low, span.high]},
        "parameters": values,
        "fit": None if fit is None else model_text(fit),
        "effort": effort,
        "seed": seed,
        "processes": model.describe(model.parameters({**values, span.name: span.low})),
    }
    code = signature(model, outputs=()) if path and not built_in else None
    crew: dict[str, Any] = {"workers": workers, "scheduler": scheduler, "progress": progress}
    rounds = open_rounds(job, path, recipe=code and code.digest, overwrite=overwrite, **crew)
    with reporting(progress), rounds as runs:
        if code and runs.records and (unknown := code.doubt()):
            warnings.warn(f"{unknown} The saved runs are used as they are.", stacklevel=2)
        lab = Laboratory(runs, model, values, span, seed)
        try:
            top = scouting.top_density(lab, values["initial_prey"])
            found = survey(lab, top, scouting.burn_in(lab, top), effort)
            checks = check(lab, found, effort)
        except Unfit as error:
            # There is nothing to resume, and leaving the block in peace clears the checkpoint.
            refusal = str(error)
        else:
            dataset = _dataset(model, found, checks, template, recipe)
            if path:
                save(dataset, path)
            _warn(dataset)
            return dataset
    raise InputError(refusal)


def _warn(dataset: xr.Dataset) -> None:
    if count := dataset.attrs["disagreements"]:
        text = f"Free runs disagree with the holds in {count} of {dataset.sizes['check']} checks."
        warnings.warn(f"{text} The result's notes say where.", stacklevel=3)
    if not dataset.attrs["complete"]:
        warn_incomplete(dataset.attrs["gaps"], depth=2)


def _dataset(
    model: IndividualModel,
    found: Survey,
    checks: list[Check],
    template: Template,
    recipe: dict[str, Any],
) -> xr.Dataset:
    span, grid = found.surface.span, result.coordinates(found)
    variables = result.branch_variables(found) | result.special_variables(found)
    variables |= result.hold_variables(found, grid) | result.check_variables(checks, span.name)
    remarks = [*notes.diagram_notes(found), *notes.check_notes(checks, span)]
    attrs: dict[str, Any] = {
        "model": model.name,
        "varied": span.name,
        "varied_long_name": model.table[span.name].long_name,
        "range": np.array([span.low, span.high]),
        "spacing": "geometric" if span.geometric else "even",
        "burn_in": found.burn_in,
        "disagreements": sum(each.verdict == "disagrees" for each in checks),
        "fold": notes.fold_verdict(found),
    }
    gaps = list(notes.gaps(found))
    try:
        with step("fitting the equation"):
            equation = fit_equation(template, found.holds, found.surface, recipe["seed"])
            fitted = template.written(equation.nodes, model.name, float(found.surface.top))
    except AlarmcallError as error:
        # The measured diagram stands without it.
        gaps.append(f"No equation was fitted: {str(error).rstrip('.')}.")
    else:
        variables |= result.equation_variables(equation, found, grid)
        remarks += notes.equation_notes(equation, found)
        recipe = recipe | {"model_text": model_text(fitted)}
        attrs |= {"fit_model": template.model.name, "fit_misfit": equation.misfit}
    attrs |= {"complete": int(not gaps), "gaps": "\n".join(gaps), "notes": "\n".join(remarks)}
    return xr.Dataset(variables, grid, provenance("tipping", recipe) | attrs)
