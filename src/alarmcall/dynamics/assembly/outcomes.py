"""The lasting states of a model's communities, and which of them a trajectory comes to."""

from dataclasses import dataclass, field

import numpy as np

from alarmcall.continuation.attractors.attractor import Attractor
from alarmcall.continuation.attractors.fates import follow
from alarmcall.continuation.attractors.landscape import Landscape
from alarmcall.continuation.system import System
from alarmcall.models.calculus import jacobian
from alarmcall.models.generated.codegen import numpy_function

#: The outcome of a trajectory that blows up or never settles.
NOWHERE = -1

# Two states of one community are the same if their ranges agree within these shares.
_SAME_EQUILIBRIUM, _SAME_FLUCTUATION = 1e-4, 0.05


def jacobian_at(system: System, state: np.ndarray) -> np.ndarray:
    """Linearise the whole model at any state."""
    model = system.model
    entries = numpy_function(jacobian(model.rates, model.symbols[: system.size]), model.symbols)
    return np.nan_to_num(entries(*state, *system.values.values())).reshape(system.size, -1)


@dataclass(eq=False)
class Outcomes:
    """A list of lasting states, which grows when a trajectory finds a new one."""

    land: Landscape
    found: list[Attractor] = field(default_factory=list)
    _places: dict[Attractor, int] = field(default_factory=dict)

    def follow(self, start: np.ndarray) -> int:
        """Integrate until the outcome is plain, and return its place in the list."""
        end = follow(self.land, start)
        # On a heteroclinic cycle a species would die out, but nothing says which.
        if end.is_unsettled or end.kind in ("unbounded", "heteroclinic"):
            return NOWHERE
        return self.place(end)

    def place(self, end: Attractor) -> int:
        """Return the place of an end of trajectories in the list, and add it if it is new."""
        if end not in self._places:
            same = (i for i, each in enumerate(self.found) if _is_same(each, end))
            self._places[end] = next(same, len(self.found))
            if self._places[end] == len(self.found):
                self.found.append(end)
        return self._places[end]


def kind_of(end: Attractor) -> str:
    """Assembly tells only rest from any kind of motion."""
    return "equilibrium" if end.kind == "equilibrium" else "fluctuating"


def _is_same(one: Attractor, other: Attractor) -> bool:
    if kind_of(one) != kind_of(other) or one.community != other.community:
        return False
    share = _SAME_EQUILIBRIUM if one.kind == "equilibrium" else _SAME_FLUCTUATION
    sizes = np.maximum(np.abs(one.low), np.abs(one.high))
    return bool((np.abs([one.low - other.low, one.high - other.high]) <= share * sizes).all())
