"""A run whose prey are brought back to a chosen number before each cycle."""

from collections.abc import Mapping
from typing import Any

import numpy as np

from alarmcall.errors import InputError
from alarmcall.ibm.draws import stream
from alarmcall.ibm.schedules import IndividualModel
from alarmcall.ibm.simulation import new_world


class Unfit(InputError):
    """The model does something that the method cannot measure."""


class HeldRun:
    """One world, advanced a cycle at a time. ``where`` names its parameter value in messages."""

    def __init__(
        self, model: IndividualModel, values: Mapping[str, Any], prey: int, seed: int, where: str
    ) -> None:
        self._model = model
        self._parameters = model.parameters({**values, "initial_prey": prey})
        self._processes = [process for _, process in model.schedule(self._parameters)]
        self._rng = stream(seed, 4)
        self.world = new_world(model, self._parameters, seed)
        self.where = where
        self.first_predators = len(self.world.predators)
        if not len(self.world.prey):
            raise Unfit(f"The start of '{model.name}' leaves no prey, so there are none to hold.")

    def free_cycle(self) -> int:
        """Run one cycle, and return the number of prey at its end."""
        self.world.begin_cycle()
        for process in self._processes:
            process(self.world)
        return len(self.world.prey)

    def held_cycle(self, number: int) -> int:
        """Run one cycle from ``number`` prey, and return the number at its end."""
        self.bring_to(number)
        prey = self.world.prey
        before = prey.position, prey.heading, dict(prey.traits)
        left = self.free_cycle()
        if self.first_predators and not len(self.world.predators):
            raise self.predators_lost(f"they are gone after {self.world.cycle} cycles", number)
        if not left:
            self._revive(*before)
        return left

    def bring_to(self, number: int) -> None:
        """Remove prey at random, or add offspring of random parents."""
        prey = self.world.prey
        missing = number - len(prey)
        if missing < 0:
            prey.keep(self._rng.permutation(len(prey)) < number)
        elif missing > 0:
            parents = (len(prey) * self._rng.random(missing)).astype(np.intp)
            # They go where the model's own offspring went, or groups would be broken up or made.
            if prey.dispersal is None:
                prey.add(parents, prey.heading[parents], None)
            else:
                seen = np.ravel(prey.dispersal)
                distance = seen[(len(seen) * self._rng.random(missing)).astype(np.intp)]
                prey.add(parents, np.exp(2j * np.pi * self._rng.random(missing)), distance)

    def predators_lost(self, how: str, number: int) -> Unfit:
        """Build the error for predators that do not persist."""
        return Unfit(
            f"The predators die out at {self.where}: with {number:,} prey held, {how}. They must "
            "persist at every density of prey. Narrow the range or let them breed faster. For "
            "prey with no predators, set initial_predators to 0."
        )

    def _revive(self, position: np.ndarray, heading: np.ndarray, traits: dict) -> None:
        """Nobody is left to be a parent, so take those who began the cycle."""
        prey, size = self.world.prey, self._parameters.size
        if traits.keys() != prey.traits.keys():
            # A process made a trait in this very cycle, and its values died with the prey.
            self.world = new_world(self._model, self._parameters, int(self._rng.integers(2**53)))
            return
        prey.position, prey.heading = position, heading
        prey.alarmed = np.zeros(len(position), bool)
        prey.traits.update(traits)
        # The place where all died is worse than the average place.
        prey.move(size * self._rng.random(2).view(complex))
