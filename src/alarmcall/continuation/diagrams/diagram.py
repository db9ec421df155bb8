"""``diagram``: the whole bifurcation diagram in one parameter, as a Dataset."""

from collections.abc import Mapping

import numpy as np
import xarray as xr

from alarmcall.continuation.branches.tracing import Traced, trace_diagram
from alarmcall.continuation.cycles.families import Family
from alarmcall.continuation.cycles.following import follow_cycles
from alarmcall.continuation.engines.auto07p import Auto07p
from alarmcall.continuation.engines.choice import choose_engine, cycle_engine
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


def diagram(
    model: ModelLike,
    vary: Ranges,
    *,
    parameters: Mapping[str, float] | None = None,
    engine: str | None = None,
    cycles: bool = False,
    max_period: float | None = None,
    seed: int = 0,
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
    engine
        "auto07p" or "pydstool". By default, AUTO-07p if it is installed.
    cycles
        Whether to follow the periodic orbits from each Hopf point too. This needs AUTO-07p.
    max_period
        The period at which a family of cycles stops. By default, 30 times that at its start
        if it is then near a saddle, and else 1,000 times.
    seed
        Seeds the search for equilibria, where they cannot be solved for.

    Returns
    -------
    xarray.Dataset
        ``parameter``, ``density`` and ``stable`` along ``point``; ``special_kind``,
        ``special_parameter`` and ``special_density`` along ``special``. If anything is missing,
        the attribute ``complete`` is 0, ``gaps`` says what, and an ``IncompleteWarning`` is raised.

    Examples
    --------
    >>> found = diagram("single-species", {"p": (0.5, 3)})
    >>> found.special_kind.values.tolist()
    ['transcritical', 'fold']
    """
    system = make_system(model, parameters, vary, varied=1)
    if max_period is not None and not (cycles and finite_number(max_period, "max_period") > 0):
        raise InputError("The limit on the period must be positive, and goes with cycles.")
    rng, tracer = generator(seed), cycle_engine(engine) if cycles else choose_engine(engine)
    traced = trace_diagram(system, tracer, rng)
    families: list[Family] = []
    if cycles and isinstance(tracer, Auto07p):
        families, traced = follow_cycles(traced, tracer, max_period)
    ((name, span),) = system.ranges.items()
    data = _branch_variables(traced, name) | _special_variables(traced, name)
    data["audit_parameter"] = variable("audit", traced.audited, f"{name} at which it was audited")
    if cycles:
        data |= _cycle_variables(traced, families, name)
    choices = {
        "engine": tracer.name,
        "cycles": bool(cycles),
        "max_period": max_period,
        "seed": seed,
    }
    attrs = provenance("diagram", system.recipe() | choices)
    attrs |= {"model": system.model.name, "varied": name, "range": np.array(span)}
    attrs |= verdict(tracer.name, traced.exact, traced.gaps, traced.notes)
    return xr.Dataset(data, coordinates(system), attrs)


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


def _cycle_variables(traced: Traced, families: list[Family], name: str) -> dict[str, tuple]:
    orbits = [orbit for family in families for orbit in family.orbits]
    owners = np.repeat(np.arange(len(families)), [len(family.orbits) for family in families])
    starts = [traced.specials.index(family.hopf) for family in families]
    stable = [each.stable and not each.kind for each in orbits]
    data = {
        "orbit_parameter": variable("orbit", [each.parameter for each in orbits], name),
        "orbit_period": variable("orbit", [each.period for each in orbits], "period"),
        "orbit_stable": variable("orbit", stable, "is stable in the whole system", bool),
        "orbit_family": variable("orbit", owners, "family of the orbit", np.int32),
        "family_community": variable(
            "family", [f.community.name for f in families], "species present", str
        ),
        "family_start": variable("family", starts, "special point at which it is born", np.int32),
        "family_end": variable("family", [f.end for f in families], "why it stops", str),
    }
    for key, field in (("min", "lowest"), ("max", "highest"), ("mean", "mean")):
        values = stacked((getattr(each, field) for each in orbits), traced.system.size)
        data[f"orbit_{key}"] = variable(("orbit", "state"), values, f"{field} value over a period")
    return data
