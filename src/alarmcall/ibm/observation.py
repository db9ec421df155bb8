"""What is measured only on request: groups, networks and snapshots.

Nothing here changes the world or draws from its streams.
"""

import math
from collections.abc import Iterable
from dataclasses import dataclass
from numbers import Integral
from typing import Any

import numpy as np

from alarmcall.errors import InputError, shorten
from alarmcall.ibm.draws import stream
from alarmcall.ibm.networks import link_prey
from alarmcall.ibm.processes.movement import find_groups
from alarmcall.ibm.world import World
from alarmcall.stats.graphs.measures import network_measures, rewired

Cycles = str | int | Iterable[int]

UNALARMED, ALARMED_ALONE, ALARMED_BY_OTHERS = range(3)


@dataclass(frozen=True)
class Snapshot:
    """Everyone's place, state and traits just after the spread of alarms."""

    prey_position: np.ndarray
    prey_heading: np.ndarray
    prey_state: np.ndarray
    predator_position: np.ndarray
    predator_heading: np.ndarray
    prey_traits: dict[str, np.ndarray]
    predator_traits: dict[str, np.ndarray]


def chosen_cycles(choice: Cycles, last: int, what: str) -> tuple[int, ...]:
    """Turn "all", "last", a cycle or several into a sorted tuple of cycles."""
    if isinstance(choice, str) and choice in ("all", "last"):
        return tuple(range(1 if choice == "all" else last, last + 1))
    several: Any = [choice] if np.isscalar(choice) or not np.iterable(choice) else choice
    cycles = set()
    for cycle in several:
        if isinstance(cycle, bool) or not isinstance(cycle, Integral) or not 0 < int(cycle) <= last:
            raise InputError(
                f"{what} must be 'all', 'last' or cycles from 1 to {last}, "
                f"not {shorten(repr(cycle))}."
            )
        cycles.add(int(cycle))
    return tuple(sorted(cycles))


def measure_groups(world: World) -> dict[str, float]:
    """Measure the chains of prey within r_social. A lone prey counts as a group of one."""
    n, p = len(world.prey), world.parameters
    if n == 0:
        return {"group_size": math.nan, "singletons": math.nan}
    group, count = find_groups(world.prey, p.r_social, p.size)
    return {"group_size": n / count, "singletons": int(np.sum(np.bincount(group) == 1)) / n}


def measure_network(world: World, seed: int) -> dict[str, float]:
    """Measure the present detection network, and one rewiring of it."""
    graph = link_prey(world.prey.position, world.parameters.r_prey, world.parameters.size)
    shuffled = rewired(graph, seed=int(stream(seed, 2, world.cycle).integers(2**63)))
    of_shuffled = {f"{name}_rewired": value for name, value in network_measures(shuffled).items()}
    return network_measures(graph) | of_shuffled


class Observer:
    """Takes the networks and snapshots of chosen cycles, when the schedule calls on it."""

    def __init__(self, seed: int, networks: Iterable[int], snapshots: Iterable[int]) -> None:
        self.networks: dict[int, dict[str, float]] = {}
        self.snapshots: dict[int, Snapshot] = {}
        self._seed = seed
        self._network_cycles, self._snapshot_cycles = set(networks), set(snapshots)
        self._alarmed_alone = np.empty(0, bool)

    def __call__(self, world: World, moment: str) -> None:
        if moment == "before_spread":
            if world.cycle in self._snapshot_cycles:
                self._alarmed_alone = world.prey.alarmed.copy()
            return
        if world.cycle in self._network_cycles:
            self.networks[world.cycle] = measure_network(world, self._seed)
        if world.cycle in self._snapshot_cycles:
            self.snapshots[world.cycle] = self._snapshot(world)

    def _snapshot(self, world: World) -> Snapshot:
        prey, predators = world.prey, world.predators
        if len(prey) != len(self._alarmed_alone):
            raise InputError(
                "A snapshot cannot tell who copied an alarm if prey are born or die during the "
                "spread. Put that process after the step 'after_spread'."
            )
        cause = np.where(self._alarmed_alone, ALARMED_ALONE, ALARMED_BY_OTHERS)
        return Snapshot(
            prey.position.copy(),
            prey.heading.copy(),
            np.where(prey.alarmed, cause, UNALARMED).astype(np.int8),
            predators.position.copy(),
            predators.heading.copy(),
            {name: values.copy() for name, values in prey.traits.items()},
            {name: values.copy() for name, values in predators.traits.items()},
        )
