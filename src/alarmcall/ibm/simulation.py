"""One run, returned as plain arrays. Ensembles call this; ``run`` dresses it as a Dataset."""

from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from numbers import Integral
from typing import Any

import numpy as np

from alarmcall.errors import InputError, shorten
from alarmcall.ibm.neighbours import Overcrowded
from alarmcall.ibm.observation import Cycles, Observer, Snapshot, chosen_cycles, measure_groups
from alarmcall.ibm.schedules import IndividualModel, get_model
from alarmcall.ibm.variables import COUNTS, GROUPS, NETWORK
from alarmcall.ibm.world import World
from alarmcall.progress import progress_bar

_NOTHING_YET = dict.fromkeys(COUNTS, 0)


@dataclass(frozen=True)
class Outcome:
    """What a run recorded.

    ``counts`` has an entry for every cycle from 0, the start. ``groups``, ``network`` and
    ``snapshots`` have one for each of their cycles. ``stopped`` is empty unless the run met a
    cap. Then it says which, and everything ends at the last whole cycle.
    """

    counts: dict[str, np.ndarray]
    group_cycles: tuple[int, ...]
    groups: dict[str, np.ndarray]
    network_cycles: tuple[int, ...]
    network: dict[str, np.ndarray]
    snapshots: dict[int, Snapshot]
    stopped: str


def simulate_run(
    model: str | IndividualModel,
    parameters: Mapping[str, Any] | None,
    seed: int,
    *,
    group_cycles: Cycles = (),
    network_cycles: Cycles = (),
    snapshot_cycles: Cycles = (),
    progress: bool = False,
) -> Outcome:
    """Run a model once. The same seed gives the same run, whatever is measured."""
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

    world = World(p, int(seed))
    observer = Observer(int(seed), for_networks, for_snapshots)
    world.observer = observer if for_networks or for_snapshots else None
    rows, groups, stopped = [_census(world)], {}, ""
    try:
        for world.cycle in _cycles(p.cycles, progress):
            # An alarm lasts one cycle.
            world.prey.alarmed = np.zeros(len(world.prey), bool)
            for process in processes:
                process(world)
            if world.cycle in for_groups:
                groups[world.cycle] = measure_groups(world)
            rows.append(_census(world))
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
    )


def _census(world: World) -> tuple[int, ...]:
    """Close the tally of a cycle, and clear it for the next."""
    tally = world.tally
    tally["prey"], tally["predators"] = len(world.prey), len(world.predators)
    row = tuple(tally.values())
    tally.update(_NOTHING_YET)
    return row


def _cycles(last: int, progress: bool) -> Iterable[int]:
    if not progress:
        return range(1, last + 1)

    return progress_bar(range(1, last + 1), shown=True, unit="cycle", delay=0, leave=True)


def _columns(rows: dict[int, dict[str, float]], names: Iterable[str]) -> dict[str, np.ndarray]:
    return {name: np.array([row[name] for row in rows.values()], float) for name in names}
