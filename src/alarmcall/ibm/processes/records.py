"""The moments within a cycle at which a run takes notes.

They are steps of their own, so that the notes stay right when a process is replaced.
"""

import numpy as np

from alarmcall.ibm.world import World


def before_spread(world: World) -> None:
    """Count the prey that are alarmed by what they met themselves."""
    world.tally["alarms_before"] = int(np.count_nonzero(world.prey.alarmed))
    if world.observer:
        world.observer(world, "before_spread")


def after_spread(world: World) -> None:
    """Count all alarmed prey. Networks and snapshots are taken here."""
    world.tally["alarms_after"] = int(np.count_nonzero(world.prey.alarmed))
    if world.observer:
        world.observer(world, "after_spread")


def before_hunt(world: World) -> None:
    """Count the prey and predators that enter the hunt."""
    world.tally["prey_at_hunt"] = len(world.prey)
    world.tally["predators_at_hunt"] = len(world.predators)
