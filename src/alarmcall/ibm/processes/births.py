"""Poisson litters, and where the offspring go."""

import numpy as np

from alarmcall.ibm.draws import whole_distances
from alarmcall.ibm.world import Population, World


def litters(world: World, population: Population, n: int, mean: float) -> np.ndarray:
    """Give each of ``n`` parents a Poisson litter, and return each offspring's parent, 0 to n − 1.

    A Poisson total dealt out at random gives independent Poisson litters, and is quicker to draw.
    """
    births = world.rng.poisson(n * mean)
    population.make_room(births)
    return (n * world.rng.random(births)).astype(np.intp)


def prey_parents(world: World) -> np.ndarray:
    """Litters average lambda_reduced for alarmed prey, and lambda_max for the others."""
    prey, p = world.prey, world.parameters
    if p.lambda_reduced == p.lambda_max:
        return litters(world, prey, len(prey), p.lambda_max)
    hiding, feeding = prey.alarmed.nonzero()[0], (~prey.alarmed).nonzero()[0]
    of_hiding = hiding[litters(world, prey, len(hiding), p.lambda_reduced)]
    of_feeding = feeding[litters(world, prey, len(feeding), p.lambda_max)]
    return np.concatenate((of_hiding, of_feeding))


def disperse(world: World, population: Population, parents: np.ndarray) -> None:
    """Offspring land a whole distance from dispersal_min to dispersal_max away.

    They leave in a uniform direction or, in the calibrated reading of 2022, along the parent's
    heading plus a turn.
    """
    n, p = len(parents), world.parameters
    if n == 0:
        return
    if p.get("offspring_direction") == "calibrated":
        heading = population.heading[parents] * world.turns(n)
    else:
        heading = world.directions(n)
    distance = world.draws.take(whole_distances, n, p.dispersal_min, p.dispersal_max)
    population.add(parents, heading, distance)


def breed_prey(world: World) -> None:
    """Prey breed, and their offspring disperse."""
    disperse(world, world.prey, prey_parents(world))


def breed_prey_in_groups(world: World) -> None:
    """Prey breed, and their offspring take the parent's position and heading."""
    parents = prey_parents(world)
    world.prey.add(parents, world.prey.heading[parents], None)


def breed_predators(world: World) -> None:
    """Predators have litters that average lambda_predator, and their offspring disperse."""
    predators, mean = world.predators, world.parameters.lambda_predator
    disperse(world, predators, litters(world, predators, len(predators), mean))
