"""``attractors``: everything that attracts at one setting of a model's parameters."""

import warnings
from collections.abc import Mapping, Sequence
from dataclasses import replace

import numpy as np
import xarray as xr

from alarmcall.continuation.attractors.attractor import Attractor
from alarmcall.continuation.attractors.census import Census
from alarmcall.continuation.attractors.fates import NO_VALUE, THOROUGH
from alarmcall.continuation.attractors.flow import Flow
from alarmcall.continuation.attractors.landscape import landscape_of, surveyed
from alarmcall.continuation.attractors.paths import path
from alarmcall.continuation.attractors.variables import (
    attractor_variables,
    extreme_variables,
    extremes,
)
from alarmcall.continuation.complements import narrowed, widened
from alarmcall.continuation.equilibria.on_thresholds import HeldState, threshold_equilibria
from alarmcall.continuation.equilibria.survey import generator, survey
from alarmcall.continuation.labelling import coordinates, stacked, variable
from alarmcall.continuation.system import make_system
from alarmcall.datasets.provenance import provenance
from alarmcall.errors import IncompleteWarning, whole_number
from alarmcall.models.catalogue import ModelLike
from alarmcall.progress import reporting, step

MAX_STARTS = 100_000
# Starts are put beside at most so many equilibria and cycles.
_MOST_EXPLORED = 300
# A rest on the ramp of a threshold is this near to the exact state.
_ON_RAMP = 1e-5


def attractors(
    model: ModelLike,
    *,
    parameters: Mapping[str, float] | None = None,
    initial: Mapping[str, float] | None = None,
    starts: int = 200,
    seed: int = 0,
    progress: bool = False,
) -> xr.Dataset:
    """Find everything that attracts, by simulating from many starts.

    The starts are the model's own initial state, points beside each unstable equilibrium and
    cycle, each community with a trace of each invader, and random points at all scales. Only
    what no absent species can invade is listed.

    Parameters
    ----------
    model
        A built-in name, a path or a ``Model``.
    parameters, initial
        Values to use in place of the model's parameters and its initial state.
    starts
        The number of random starts.
    seed
        Seeds them.

    Returns
    -------
    xarray.Dataset
        Along ``attractor``: ``attractor_kind`` (equilibrium, cycle, torus, chaos, heteroclinic,
        unbounded or undecided), ``attractor_community``, ``attractor_min``, ``attractor_max``,
        ``attractor_mean``, ``attractor_period`` and ``attractor_lyapunov``. Local extremes lie
        along ``extreme``, and a trajectory on each attractor along ``sample``. If a trajectory
        never settled, ``complete`` is 0 and an ``IncompleteWarning`` is raised.

    Examples
    --------
    >>> found = attractors("single-species", parameters={"p": 1.5})
    >>> found.attractor_community.values.tolist()
    ['extinct', 'N']
    """
    count, rng = whole_number(starts, "The number of starts", 0, MAX_STARTS), generator(seed)
    given = make_system(model, parameters, initial=initial, totals="if fixed")
    system, gaps = widened(given), []
    with reporting(progress):
        equilibria = surveyed(system, survey(system, np.empty((1, 0)), rng))
        census = Census(landscape_of(system, np.empty(0), equilibria), THOROUGH, _MOST_EXPLORED)
        try:
            with step("simulating", total=None, unit="starts") as work:
                census.tick = work.update
                census.search(rng, count)
        except KeyboardInterrupt:
            gaps.append(f"The search was interrupted after {census.followed} starts.")
        is_interrupted, flow, found = bool(gaps), census.land.flow, census.attractors()
        held = threshold_equilibria(system, rng)[0] if flow.coordinates.has_jumps else []
        found = [_on_threshold(flow, each, held) for each in found]
        data = attractor_variables(system, found) | _path_variables(flow, found)
    data |= extreme_variables([extremes(flow, each) for each in found])
    gaps += [each.note for each in found if each.is_unsettled and each.note != NO_VALUE]
    notes = list(system.model.notes)
    if len(census.land.known) > _MOST_EXPLORED:
        notes.append(f"Starts were put beside only {_MOST_EXPLORED} of the equilibria and cycles.")
    attrs = provenance("attractors", given.recipe() | {"starts": count, "seed": seed}) | {
        "model": system.model.name,
        "method": "searched",
        "starts": census.followed,
        "complete": int(not gaps),
        "interrupted": int(is_interrupted),
        "gaps": "\n".join(gaps),
        "notes": "\n".join(notes),
    }
    if gaps:
        message = "The result is incomplete. " + " ".join(gaps)
        warnings.warn(message, IncompleteWarning, stacklevel=2)
    return narrowed(xr.Dataset(data, coordinates(system), attrs), system, given)


def _on_threshold(flow: Flow, end: Attractor, held: Sequence[HeldState]) -> Attractor:
    """Move a rest on the ramp that stands for a jump to its exact place on the threshold."""
    for each in held if end.kind == "equilibrium" else ():
        state = each.point[: flow.size]
        if np.allclose(end.state, state, rtol=_ON_RAMP, atol=0):
            note = f"It lies on the threshold {each.threshold}, where the rates jump."
            # The ramp's own steep slope is no rate of the model.
            exact = replace(end, state=state, low=state, high=state, mean=state)
            return replace(exact, lyapunov=np.nan, note=note)
    return end


def _path_variables(flow: Flow, found: Sequence[Attractor]) -> dict[str, tuple]:
    times, states = [np.empty(0)], []
    for each in found:
        when, points = path(flow, each, stride=1 if each.kind == "cycle" else 3)
        times.append(when)
        states.append(flow.outward(points, flow.signs_of(each.state, each.community)))
    owners = np.repeat(np.arange(len(found)), [len(each) for each in states])
    return {
        "sample_attractor": variable("sample", owners, "attractor of the sample", np.int32),
        "sample_time": variable("sample", np.concatenate(times), "time along a trajectory on it"),
        "sample_density": variable(
            ("sample", "state"), stacked(states, flow.size), "value of the state"
        ),
    }
