"""The state of a run: two populations on a torus, and the tally of the present cycle."""

from collections.abc import Callable

import numpy as np

from alarmcall.errors import InputError, finite_number
from alarmcall.ibm.draws import Draws, stream, wrapped_cauchy
from alarmcall.ibm.kernels import count_linked
from alarmcall.ibm.neighbours import Overcrowded, pairs_between, pairs_within
from alarmcall.ibm.parameters import Parameters
from alarmcall.ibm.variables import COUNTS

_NOTHING_YET = dict.fromkeys(COUNTS, 0)
_PREY_DEATHS = {
    "predation": "kills",
    "competition": "prey_deaths_competition",
    "crowding": "prey_deaths_crowding",
    "other": "prey_deaths_other",
}
_PREDATOR_DEATHS = {
    "competition": "predator_deaths_competition",
    "other": "predator_deaths_other",
}


class Population:
    """Individuals as parallel arrays.

    ``position`` holds x + iy, and ``heading`` holds complex numbers of length 1. ``alarmed`` is
    boolean. Any array put into ``traits`` follows its individuals and is passed to offspring.
    """

    def __init__(self, kind: str, n: int, world: "World") -> None:
        self.kind = kind
        self._tally = world.tally
        self._deaths = _PREY_DEATHS if kind == "prey" else _PREDATOR_DEATHS
        self._size = world.parameters.size
        self._cap = world.parameters.max_population
        self.position = self._size * world.rng.random(2 * n).view(complex)
        self.heading = wrapped_cauchy(world.rng, n, 0.0)
        self.alarmed = np.zeros(n, bool)
        self.traits: dict[str, np.ndarray] = {}
        #: How far the latest offspring went, or None if they stayed with their parents.
        self.dispersal: np.ndarray | None = None
        # Offspring join at the end and deaths keep the order, so one count tells old from young.
        self._older = n

    def __len__(self) -> int:
        return len(self.position)

    @property
    def newborn(self) -> np.ndarray:
        """Say who was born in the present cycle."""
        return np.arange(len(self.position)) >= self._older

    def come_of_age(self) -> None:
        """Count nobody as newborn any more."""
        self._older = len(self.position)

    def move(self, displacement: np.ndarray) -> None:
        """Move everyone by a complex displacement, across the edges where need be."""
        self.position = wrap(self.position + displacement, self._size)

    def keep(self, survives: np.ndarray, cause: str = "other") -> None:
        """Keep those for whom ``survives`` is true, and count the rest as dead of ``cause``."""
        n = len(self.position)
        if not _is_array(survives, n, bool) or cause not in self._deaths:
            raise InputError(
                f"keep() takes one boolean for each {self.kind} ({n} now), "
                f"and a cause among: {', '.join(self._deaths)}."
            )
        living = survives.nonzero()[0]
        self._tally[self._deaths[cause]] += n - len(living)
        self._older = len(living) if self._older == n else int(living.searchsorted(self._older))
        self.position = self.position[living]
        self.heading = self.heading[living]
        self.alarmed = self.alarmed[living]
        for name, values in self.traits.items():
            self.traits[name] = values[living]

    def add(self, parents: np.ndarray, heading: np.ndarray, distance: np.ndarray | None) -> None:
        """Add an offspring for each index in ``parents``, ``distance`` away along its heading."""
        self.make_room(len(parents))
        position = self.position[parents]
        if distance is not None:
            position = wrap(position + distance * heading, self._size)
        if len(parents):
            self.dispersal = distance
        self._tally[f"{self.kind}_births"] += len(parents)
        self.position = np.concatenate((self.position, position))
        self.heading = np.concatenate((self.heading, heading))
        self.alarmed = np.concatenate((self.alarmed, np.zeros(len(parents), bool)))
        for name, values in self.traits.items():
            self.traits[name] = np.concatenate((values, values[parents]))

    def fault(self) -> str:
        """Say what is wrong with the arrays, if anything. The kernels trust their lengths."""
        n = np.size(self.position)
        for name, dtype in (("position", complex), ("heading", complex), ("alarmed", bool)):
            if not _is_array(getattr(self, name), n, dtype):
                return f"{name} must be an array of {n} {dtype.__name__} values"
        for name, values in self.traits.items():
            if not isinstance(values, np.ndarray) or values.shape[:1] != (n,):
                return f"traits[{name!r}] must be an array of {n} values"
        return ""

    def make_room(self, births: int) -> None:
        """Stop the run if so many births would pass the cap."""
        if len(self.position) + births > self._cap:
            raise Overcrowded(
                f"the {self.kind} population would pass max_population = {self._cap:,}. "
                "Lower its birth rate, strengthen its density dependence or raise max_population"
            )


class World:
    """What a process is given.

    A process reads ``parameters`` and ``cycle``, draws from ``rng`` (a numpy Generator), and
    changes ``prey`` and ``predators``. ``tally`` holds the counts of the present cycle.
    """

    def __init__(self, parameters: Parameters, seed: int) -> None:
        self.parameters = parameters
        self.cycle = 0
        self.rng = stream(seed, 0)
        self.draws = Draws(seed)
        self.tally = dict.fromkeys(COUNTS, 0)
        self.prey = Population("prey", parameters.initial_prey, self)
        self.predators = Population("predator", parameters.initial_predators, self)
        self.observer: Callable[[World, str], None] | None = None

    def begin_cycle(self) -> None:
        """Clear what lasts one cycle only: the tally, alarms, and being newborn."""
        self.cycle += 1
        self.tally.update(_NOTHING_YET)
        self.prey.alarmed = np.zeros(len(self.prey), bool)
        self.prey.come_of_age()
        self.predators.come_of_age()

    def chance(self, population: Population, probability: float | np.ndarray) -> np.ndarray:
        """Make one trial for each individual, and say whose succeeded."""
        return self.rng.random(len(population.position)) < probability

    def count_neighbours(
        self,
        population: Population,
        radius: float,
        marked: np.ndarray | None = None,
        *,
        among: Population | None = None,
    ) -> np.ndarray:
        """Count, for each individual, the others within ``radius``, or only the ``marked`` ones.

        ``among`` counts the members of another population, such as the predators near each prey.
        """
        counted = population if among is None else among
        if not isinstance(population, Population) or not isinstance(counted, Population):
            raise InputError("Neighbours are counted for and among world.prey or world.predators.")
        n, size = len(counted), self.parameters.size
        if finite_number(radius, "radius") < 0:
            raise InputError(f"radius must be at least 0, not {radius}.")
        if marked is None:
            marked = np.ones(n, bool)
        if not _is_array(marked, n, bool):
            raise InputError(f"marked must hold one boolean for each {counted.kind} ({n} now).")
        if counted is population:
            return count_linked(*pairs_within(population.position, float(radius), size), marked)
        near, _ = pairs_between(population.position, counted.position[marked], float(radius), size)
        return np.bincount(near, minlength=len(population))

    def turns(self, n: int) -> np.ndarray:
        """Draw ``n`` wrapped Cauchy turns. Multiply a heading by one to turn it."""
        return self.draws.take(wrapped_cauchy, n, self.parameters.rho)

    def directions(self, n: int) -> np.ndarray:
        """Draw ``n`` uniform headings."""
        return self.draws.take(wrapped_cauchy, n, 0.0)


Process = Callable[[World], None]


def _is_array(values: object, n: int, dtype: type) -> bool:
    return isinstance(values, np.ndarray) and values.shape == (n,) and values.dtype == dtype


def wrap(position: np.ndarray, size: float) -> np.ndarray:
    """Bring positions back onto the torus, in place."""
    coordinates = position.view(float)
    # Several times faster than the % operator.
    coordinates -= size * np.floor(coordinates * (1 / size))
    return position
