"""One run as a labelled Dataset, and the detection network of any of its cycles."""

import warnings
from collections.abc import Mapping
from numbers import Integral
from typing import TYPE_CHECKING, Any

import numpy as np
import xarray as xr

from alarmcall.datasets.provenance import provenance, recipe_of, require_kind
from alarmcall.errors import ComputationError, IncompleteWarning, InputError, shorten
from alarmcall.ibm.networks import link_prey
from alarmcall.ibm.observation import Cycles, chosen_cycles
from alarmcall.ibm.outputs import describe_outputs
from alarmcall.ibm.schedules import MODELS, IndividualModel, get_model
from alarmcall.ibm.simulation import simulate_run
from alarmcall.ibm.snapshots import STATES, snapshot_variables
from alarmcall.ibm.variables import COUNTS, GROUPS, NETWORK

if TYPE_CHECKING:
    import igraph


def run(
    model: str | IndividualModel,
    *,
    seed: int,
    parameters: Mapping[str, Any] | None = None,
    networks: Cycles = (),
    snapshots: Cycles = (),
    groups: bool | None = None,
    progress: bool = False,
) -> xr.Dataset:
    """Run an individual-based model once, and return its counts for every cycle.

    ``model`` is "toth2022" (Tóth & Csöppü 2022, Behav Ecol Sociobiol 76:110), "toth2023"
    (Tóth et al. 2023, doi:10.1016/j.jtbi.2023.111626) or a variant. ``parameters`` overrides
    nominal values. The same seed gives the same run, whatever is measured.

    ``networks`` chooses the cycles whose detection networks are measured, and ``snapshots`` those
    whose positions, states and traits are kept: "all", "last", a cycle or a list. ``groups`` says
    whether to measure groups in every cycle, which by default is done for group-living prey. A
    variant's outputs are measured in every cycle.

    A run that meets a cap returns its whole cycles, with ``attrs["complete"] = 0`` and an
    IncompleteWarning.

    >>> result = run("toth2022", seed=1, parameters={"p_isi": 0.3, "cycles": 20})
    >>> int(result.prey.sel(cycle=0))
    500
    """
    model = get_model(model)
    p = model.parameters(parameters)
    if groups is not None and not isinstance(groups, bool | np.bool_):
        raise InputError(f"groups must be True or False, not {shorten(repr(groups))}.")
    groups = bool(p.get("group_living", False) if groups is None else groups)
    networks = chosen_cycles(networks, p.cycles, "networks")
    snapshots = chosen_cycles(snapshots, p.cycles, "snapshots")
    outcome = simulate_run(
        model,
        p,
        seed,
        group_cycles="all" if groups else (),
        network_cycles=networks,
        snapshot_cycles=snapshots,
        series_outputs=model.outputs,
        progress=progress,
    )
    recipe = {
        "model": model.name,
        "seed": int(seed),
        "parameters": dict(p),
        "networks": networks,
        "snapshots": snapshots,
        "groups": groups,
        "processes": model.describe(p),
    }
    result = xr.Dataset(
        {name: ("cycle", values, COUNTS[name]) for name, values in outcome.counts.items()},
        coords={"cycle": _cycles("cycle", range(len(outcome.counts["prey"])))},
        attrs=provenance("run", recipe) | {"model": model.name, "complete": 1},
    )
    for name, about in describe_outputs(model.outputs).items():
        result[name] = ("cycle", outcome.outputs[name], about)
    for name, values in outcome.groups.items():
        result[name] = ("cycle", np.concatenate(([np.nan], values)), GROUPS[name])
    if outcome.network_cycles:
        result.coords["network_cycle"] = _cycles("network_cycle", outcome.network_cycles)
        for name, values in outcome.network.items():
            result[name] = ("network_cycle", values, NETWORK[name])
    if outcome.snapshots:
        result.coords["snapshot_cycle"] = _cycles("snapshot_cycle", outcome.snapshots)
        result.update(snapshot_variables(list(outcome.snapshots.values())))
    if outcome.stopped:
        result.attrs.update(complete=0, stopped=outcome.stopped)
        warnings.warn(outcome.stopped, IncompleteWarning, stacklevel=2)
    return result


def detection_network(
    result: xr.Dataset, cycle: int, *, model: IndividualModel | None = None
) -> "igraph.Graph":
    """Return the detection network of one cycle of a run, as it stood after the spread.

    Prey within r_prey of each other are linked. Vertices carry ``x``, ``y`` and ``state``
    ("unalarmed", "alarmed_alone" or "alarmed_by_others"). If the run kept no snapshot of the
    cycle, it is replayed from its seed; a variant is then needed again, as ``model``.

    >>> result = run("toth2022", seed=1, parameters={"cycles": 20})
    >>> detection_network(result, 12).is_directed()
    False
    """
    require_kind(result, "run")
    p = recipe_of(result)["parameters"]
    last = int(result.cycle.max())
    if isinstance(cycle, bool) or not isinstance(cycle, Integral) or not 0 < cycle <= last:
        raise InputError(f"cycle must be a whole number from 1 to {last}, not {cycle!r}.")
    if "snapshot_cycle" not in result.dims or cycle not in result.snapshot_cycle:
        result = _replayed(result, cycle, model)
    snapshot = result.sel(snapshot_cycle=cycle)
    present = snapshot.prey_state.values >= 0
    x, y = snapshot.prey_x.values[present], snapshot.prey_y.values[present]
    graph = link_prey(x + 1j * y, p["r_prey"], p["size"])
    graph.vs["x"], graph.vs["y"] = x.tolist(), y.tolist()
    graph.vs["state"] = [STATES[state + 1] for state in snapshot.prey_state.values[present]]
    return graph


def _replayed(result: xr.Dataset, cycle: int, model: IndividualModel | None) -> xr.Dataset:
    recipe = recipe_of(result)
    if model is None and recipe["model"] not in MODELS:
        raise InputError(
            f"This run of '{recipe['model']}' kept no snapshot of cycle {cycle}. "
            f"Pass the variant as model=, or run it with snapshots=[{cycle}]."
        )
    again = run(
        model or recipe["model"],
        seed=recipe["seed"],
        parameters=recipe["parameters"] | {"cycles": cycle},
        snapshots=cycle,
        groups=False,
    )
    if not again.attrs["complete"] or (again.prey != result.prey).any():
        raise ComputationError(
            "The replay differs from this run, so the model or a library has changed since. "
            f"Run it anew with snapshots=[{cycle}]."
        )
    return again


def _cycles(dimension: str, cycles: Any) -> tuple:
    attrs = {"long_name": dimension.replace("_", " "), "units": "1"}
    return dimension, np.array(list(cycles), np.int64), attrs
