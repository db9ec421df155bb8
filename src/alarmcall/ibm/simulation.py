"""One run, returned as plain arrays. Ensembles call this; ``run`` dresses it as a Dataset."""

from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from numbers import Integral
from typing import Any

import numpy as np

from alarmcall.errors import InputError, shorten
from alarmcall.ibm.neighbours import Overcrowded
from alarmcall.ibm.observation import Cycles, Observer, Snapshot, chosen_cycles, measure_groups
from alarmcall.ibm.outputs import measure_outputs
from alarmcall.ibm.parameters import Parameters
from alarmcall.ibm.schedules import IndividualModel, get_model
from alarmcall.ibm.variables import COUNTS, GROUPS, NETWORK
from alarmcall.ibm.world import World
from alarmcall.progress import progress_bar


@dataclass(frozen=True)
class Outcome:
    """What a run recorded.

    ``counts`` has an entry for every cycle from 0, the start. ``groups``, ``network``,
    ``snapshots`` and ``outputs`` have one for each of their cycles. ``stopped`` is empty unless
    the run met a cap. Then it says which, and everything ends at the last whole cycle.
    """

    counts: dict[str, np.ndarray]
    group_cycles: tuple[int, ...]
    groups: dict[str, np.ndarray]
    network_cycles: tuple[int, ...]
    network: dict[str, np.ndarray]
    snapshots: dict[int, Snapshot]
    stopped: str
    outputs: dict[str, np.ndarray]


def simulate_run(
    model: str | IndividualModel,
    parameters: Mapping[str, Any] | None,
    seed: int,
    *,
    group_cycles: Cycles = (),
    network_cycles: Cycles = (),
    snapshot_cycles: Cycles = (),
    last_outputs: Iterable[str] = (),
    series_outputs: Iterable[str] = (),
    progress: bool = False,
) -> Outcome:
    """Run a model once. The same seed gives the same run, whatever is measured.

    Of the model's own outputs, ``series_outputs`` are measured in every cycle from 0, and
    ``last_outputs`` only at the end.
    """
    model = get_model(model)
    p = model.parameters(parameters)
    if isinstance(seed, bool) or not isinstance(seed, Integral) or seed < 0:
        raise InputError(f"seed must be a whole number from 0 up, not {shorten(repr(seed))}.")
    for_groups = set(chosen_cycles(group_cycles, p.cycles, "groups"))
    for_networks = chosen_cycles(network_cycles, p.cycles, "networks")
    for_snapshots = chosen_cycles(snapshot_cycles, p.cycles, "snapshots")
    if for_groups and "r_social" not in p:
        raise InputError(f"The model '{model.name}' has no r_social, so no groups to measure.")
    processes = [process for _, process in model.schedule(p)]

    always = {name: model.outputs[name] for name in series_outputs}
    at_the_end = {name: model.outputs[name] for name in last_outputs} | always

    world = new_world(model, p, int(seed))
    observer = Observer(int(seed), for_networks, for_snapshots)
    world.observer = observer if for_networks or for_snapshots else None
    rows, groups, stopped = [_census(world)], {}, ""
    outputs = [measure_outputs(world, always, int(seed))]
    try:
        for _ in _cycles(p.cycles, progress):
            world.begin_cycle()
            for process in processes:
                process(world)
            row = _census(world)
            due = at_the_end if world.cycle == p.cycles else always
            measured = measure_outputs(world, due, int(seed))
            if world.cycle in for_groups:
                groups[world.cycle] = measure_groups(world)
            rows.append(row)
            outputs.append(measured)
    except Overcrowded as cause:
        stopped = f"The run stopped in cycle {world.cycle} of {p.cycles}: {cause}."
        observer.networks.pop(world.cycle, None)
        observer.snapshots.pop(world.cycle, None)
    return Outcome(
        counts=dict(zip(COUNTS, np.array(rows, np.int64).T.copy(), strict=True)),
        group_cycles=tuple(groups),
        groups=_columns(groups, GROUPS) if for_groups else {},
        network_cycles=tuple(observer.networks),
        network=_columns(observer.networks, NETWORK) if for_networks else {},
        snapshots=observer.snapshots,
        stopped=stopped,
        outputs={
            name: np.array([row[name] for row in outputs if name in row], float)
            for name in at_the_end
        },
    )


def new_world(model: IndividualModel, p: Parameters, seed: int) -> World:
    """Make the world of cycle 0. Those whom a start adds or removes are not born and do not die."""
    world = World(p, seed)
    for process in model.start:
        process(world)
    world.tally.update(dict.fromkeys(COUNTS, 0))
    world.prey.come_of_age()
    world.predators.come_of_age()
    return world


def _census(world: World) -> tuple[int, ...]:
    """Close the tally of a cycle."""
    tally = world.tally
    tally["prey"], tally["predators"] = len(world.prey), len(world.predators)
    return tuple(tally.values())


def _cycles(last: int, progress: bool) -> Iterable[int]:
    if not progress:
        return range(1, last + 1)

    return progress_bar(range(1, last + 1), shown=True, unit="cycle", delay=0, leave=True)


def _columns(rows: dict[int, dict[str, float]], names: Iterable[str]) -> dict[str, np.ndarray]:
    return {name: np.array([row[name] for row in rows.values()], float) for name in names}
