"""Competition, crowding and predation."""

import math

import numpy as np

from alarmcall.ibm.kernels import hunt_in_turn, luckiest, neighbour_lists
from alarmcall.ibm.neighbours import pairs_between
from alarmcall.ibm.processes.movement import find_groups
from alarmcall.ibm.world import Population, World


def compete(world: World, rivals: Population) -> None:
    """Of each chain of individuals within r_competition, one random member survives."""
    n, p = len(rivals), world.parameters
    if n < 2:
        return
    chain, count = find_groups(rivals, p.r_competition, p.size)
    survives = np.zeros(n, bool)
    survives[luckiest(chain, count, world.rng.random(n))] = True
    rivals.keep(survives, "competition")


def prey_compete(world: World) -> None:
    """Prey compete for space."""
    compete(world, world.prey)


def predators_compete(world: World) -> None:
    """Predators compete for space."""
    compete(world, world.predators)


def crowd(world: World) -> None:
    """Each of N prey dies with probability 1 − exp(−N/K)."""
    prey = world.prey
    prey.keep(world.chance(prey, math.exp(-len(prey) / world.parameters.K)), "crowding")


def hunt(world: World) -> None:
    """In random order, predators attack the living unalarmed prey within r_predator.

    Each attacks up to max_attacks, chosen at random. An attack succeeds with probability p_kill,
    and up to max_kills of the successes, chosen at random, die.
    """
    prey, predators, p = world.prey, world.predators, world.parameters
    if not len(prey) or not len(predators):
        return
    visible = (~prey.alarmed).nonzero()[0]
    target, hunter = pairs_between(prey.position[visible], predators.position, p.r_predator, p.size)
    starts, targets = neighbour_lists(len(predators), hunter, target, False)
    order = world.rng.permutation(len(predators))
    luck = world.rng.random(2 * len(targets))
    alive, attacks = hunt_in_turn(
        order, starts, targets, len(visible), luck, p.p_kill, p.max_attacks, p.max_kills
    )
    world.tally["attacks"] += attacks
    survives = prey.alarmed.copy()
    survives[visible] = alive
    prey.keep(survives, "predation")
