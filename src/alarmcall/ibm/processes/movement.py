"""Correlated random walks, alone and in groups."""

import numpy as np

from alarmcall.ibm.draws import weibull_distances, whole_distances
from alarmcall.ibm.kernels import label_components, luckiest
from alarmcall.ibm.neighbours import approach_in_turn, pairs_within
from alarmcall.ibm.world import Population, World


def walk(world: World, walkers: Population, steps: np.ndarray) -> None:
    """Turn, then step."""
    walkers.heading = walkers.heading * world.turns(len(steps))
    walkers.move(steps * walkers.heading)


def move_prey_whole_steps(world: World) -> None:
    """Prey walk a whole distance from 0 to d_prey."""
    prey, d = world.prey, world.parameters.d_prey
    walk(world, prey, world.draws.take(whole_distances, len(prey), 0, d))


def move_predators_whole_steps(world: World) -> None:
    """Predators walk a whole distance from 0 to d_predator."""
    predators, d = world.predators, world.parameters.d_predator
    walk(world, predators, world.draws.take(whole_distances, len(predators), 0, d))


def move_prey_weibull_steps(world: World) -> None:
    """Prey walk a Weibull distance of shape d_prey/2 and scale d_prey."""
    prey, d = world.prey, world.parameters.d_prey
    walk(world, prey, world.draws.take(weibull_distances, len(prey), d))


def move_predators_weibull_steps(world: World) -> None:
    """Predators walk a Weibull distance of shape d_predator/2 and scale d_predator."""
    predators, d = world.predators, world.parameters.d_predator
    walk(world, predators, world.draws.take(weibull_distances, len(predators), d))


def join_groups(world: World) -> None:
    """In turn, each lone prey approaches the nearest that it sees, to within r_social."""
    prey, p = world.prey, world.parameters
    gaps = p.r_social * world.rng.random(len(prey))
    prey.position = approach_in_turn(prey.position, gaps, p.r_social, p.r_prey, p.size)


def move_groups(world: World) -> None:
    """Large groups split. Then each group takes one step, on a random member's turned heading."""
    prey, p = world.prey, world.parameters
    if not len(prey):
        return
    group, count = find_groups(prey, p.r_social, p.size)
    group, count = split_groups(group, p.m, world.rng.random(len(prey)))
    leaders = luckiest(group, count, world.rng.random(len(prey)))
    headings = prey.heading[leaders] * world.turns(count)
    steps = world.draws.take(weibull_distances, count, p.d_prey)
    prey.heading = headings[group]
    prey.move((steps * headings)[group])


def find_groups(population: Population, radius: float, size: float) -> tuple[np.ndarray, int]:
    """Label the chains of individuals within ``radius``; return the labels and their count."""
    return label_components(len(population), *pairs_within(population.position, radius, size))


def split_groups(group: np.ndarray, m: int, luck: np.ndarray) -> tuple[np.ndarray, int]:
    """Deal each group above ``m`` at random into ceil(size/m) + 1 parts, which may stay empty."""
    sizes = np.bincount(group)
    parts = (sizes + (m - 1)) // m + (sizes > m)
    ends = parts.cumsum()
    return (ends - parts)[group] + (luck * parts[group]).astype(np.intp), int(ends[-1])
