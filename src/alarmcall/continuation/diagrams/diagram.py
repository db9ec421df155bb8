"""``diagram``: the whole bifurcation diagram in one parameter, as a Dataset."""

from collections.abc import Mapping
from typing import Any

import numpy as np
import xarray as xr

from alarmcall.continuation.branches.tracing import Traced, trace_diagram
from alarmcall.continuation.complements import narrowed, widened
from alarmcall.continuation.diagrams.on_thresholds import add_threshold_branches
from alarmcall.continuation.engines.choice import choose_engine
from alarmcall.continuation.equilibria.survey import generator
from alarmcall.continuation.labelling import (
    coordinates,
    linearisation,
    presence,
    short_labels,
    stacked,
    variable,
    verdict,
)
from alarmcall.continuation.stability import spectrum
from alarmcall.continuation.system import Ranges, make_system
from alarmcall.datasets.provenance import provenance
from alarmcall.errors import InputError, finite_number
from alarmcall.models.catalogue import ModelLike
from alarmcall.progress import reporting

_EQUILIBRIA_ONLY = (
    "This diagram shows equilibria only. Cycles and chaos may attract too: --cycles looks for them."
)


def diagram(
    model: ModelLike,
    vary: Ranges,
    *,
    parameters: Mapping[str, float] | None = None,
    initial: Mapping[str, float] | None = None,
    engine: str | None = None,
    cycles: bool = False,
    max_period: float | None = None,
    seed: int = 0,
    progress: bool = False,
) -> xr.Dataset:
    """Trace every branch of equilibria over a range of one parameter.

    No start point or step size is needed. The finished diagram is audited against the equilibria
    that ``equilibria`` finds, across the range and between all neighbouring special points.

    Parameters
    ----------
    model
        A built-in name, a path or a ``Model``.
    vary
        The parameter and its range, as ``{"p": (0.5, 5)}``.
    parameters
        Values to use in place of the model's defaults.
    initial
        Values of states, laid over the model's own. They fix any conserved total.
    engine
        "auto07p" or "pydstool". By default, AUTO-07p if it is installed.
    cycles
        Whether to show every attractor. Families of cycles are then followed, and the diagram
        is audited by simulation, which adds hidden cycles, chaos and tori. Ctrl-C returns what
        has been found, marked incomplete.
    max_period
        The period at which a family of cycles stops. By default it goes on until its end is
        located, or to 100,000 times its first period.
    seed
        Seeds the search for equilibria, where they cannot be solved for, and the random starts.

    Returns
    -------
    xarray.Dataset
        ``parameter``, ``density`` and ``stable`` along ``point``; ``special_kind``,
        ``special_parameter`` and ``special_density`` along ``special``. If anything is missing,
        the attribute ``complete`` is 0, ``gaps`` says what, and an ``IncompleteWarning`` is raised.
        With ``cycles`` there are also the dimensions ``orbit`` and ``family`` for the cycles,
        and ``attractor``, ``extreme`` and ``stretch`` for what the simulations found.

    Examples
    --------
    >>> found = diagram("single-species", {"p": (0.5, 3)})
    >>> found.special_kind.values.tolist()
    ['transcritical', 'fold']
    """
    system = make_system(model, parameters, vary, varied=1, initial=initial)
    if max_period is not None and not (cycles and finite_number(max_period, "max_period") > 0):
        raise InputError("The limit on the period must be positive, and goes with cycles.")
    rng, tracer = generator(seed), choose_engine(engine)
    more_data: dict[str, tuple] = {}
    more_attrs: dict[str, Any] = {"looked_for": _EQUILIBRIA_ONLY * (system.size > 1)}
    wider = widened(system) if cycles else system
    with reporting(progress):
        traced = trace_diagram(wider, tracer, rng)
        if cycles:
            # It brings in numba and scipy, which take longer to load than a plain diagram to trace.
            from alarmcall.continuation.diagrams.with_attractors import with_attractors

            traced, more_data, more_attrs = with_attractors(traced, tracer, max_period, rng)
    ((name, span),) = system.ranges.items()
    data = _branch_variables(traced, name) | _special_variables(traced, name) | more_data
    data["audit_parameter"] = variable("audit", traced.audited, f"{name} at which it was audited")
    choices = {
        "engine": tracer.name,
        "cycles": bool(cycles),
        "max_period": max_period,
        "seed": seed,
    }
    attrs = provenance("diagram", system.recipe() | choices)
    attrs |= {"model": system.model.name, "varied": name, "range": np.array(span)}
    attrs |= verdict(tracer.name, traced.exact, traced.gaps, traced.notes) | more_attrs
    result = narrowed(xr.Dataset(data, coordinates(wider), attrs), wider, system)
    with reporting(progress):
        return add_threshold_branches(result, system, tracer, rng)


def _branch_variables(traced: Traced, name: str) -> dict[str, tuple]:
    system, branches = traced.system, traced.branches
    whole = stacked((system.whole(b.community, b.points) for b in branches), system.size + 1)
    spectra = [(b.community, spectrum(system, b.community, b.points)) for b in branches]
    specials = np.array([index for branch in branches for index in branch.specials], int)
    stable = np.array([flag for _, each in spectra for flag in each.stable], bool) & (
        specials == -1
    )
    owners = np.repeat(np.arange(len(branches)), [len(branch.points) for branch in branches])
    communities = [branch.community for branch in branches]
    return {
        "parameter": variable("point", whole[:, -1], name),
        "density": variable(("point", "state"), whole[:, :-1], "value of the state"),
        "stable": variable("point", stable, "is stable in the whole system", bool),
        **linearisation(system, "point", spectra),
        "point_branch": variable("point", owners, "branch of the point", np.int32),
        "point_special": variable(
            "point", specials.clip(-1), "special point here, or -1", np.int32
        ),
        "branch_community": variable(
            "branch", [c.name for c in communities], "species present", str
        ),
        "branch_present": variable(
            ("branch", "species"), presence(system, communities), "is present", bool
        ),
        "branch_closed": variable("branch", [b.closed for b in branches], "is a closed loop", bool),
        "branch_unbounded": variable(
            "branch", [b.unbounded for b in branches], "goes to infinity", bool
        ),
    }


def _special_variables(traced: Traced, name: str) -> dict[str, tuple]:
    system, specials = traced.system, traced.specials
    whole = stacked((each.point for each in specials), system.size + 1)
    kinds = [each.kind for each in specials]
    invaders = [" + ".join(species.name for species in each.invaders) for each in specials]
    columns = {
        "kind": (kinds, "kind of special point", str),
        "label": (short_labels(kinds), "label in tables and figures", str),
        "parameter": (whole[:, -1], name, float),
        "community": ([each.community.name for each in specials], "species present", str),
        "invader": (invaders, "absent species whose invasion rate changes sign", str),
        "error": ([each.error for each in specials], "estimate of the relative error", float),
        "frequency": ([each.frequency for each in specials], "angular frequency", float),
        "lyapunov": ([each.lyapunov for each in specials], "first Lyapunov coefficient", float),
        "criticality": (
            [each.criticality for each in specials],
            "criticality of a Hopf point",
            str,
        ),
    }
    data = {f"special_{key}": variable("special", *column) for key, column in columns.items()}
    return data | {
        "special_density": variable(("special", "state"), whole[:, :-1], "value of the state")
    }
