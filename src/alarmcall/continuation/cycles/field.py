"""A community's differential equations, in the coordinates in which its cycles are followed.

A density is followed as its logarithm, since cycles often swing through many decades. Any other
state is divided by a typical size. The parameter lies on the same axis as for equilibria.
"""

from dataclasses import dataclass, replace
from functools import cached_property, lru_cache
from typing import Any

import numpy as np
import sympy as sp

from alarmcall.continuation.chart import Chart, make_chart
from alarmcall.continuation.equations import Equations, Kernel, kernel
from alarmcall.continuation.system import System
from alarmcall.models.cancellation import without_cancelling
from alarmcall.models.communities import Community
from alarmcall.models.generated.codegen import numpy_function
from alarmcall.models.language.functions import Choose

# Densities are evaluated within e^±this, so that neither they nor their inverses overflow.
_LOG_LIMIT = 690.0
# A state that may be negative has a typical size of at least this share of the largest such.
_SMALLEST_SHARE = 0.01
# States below this are zero but for rounding, and say nothing of the model's units.
_ORIGIN = 1e-9
# How many random states must agree that a state cannot cross zero.
_PROBES = 200


@dataclass(frozen=True, eq=False)
class Field:
    """The rates of change of one community's coordinates."""

    system: System
    community: Community
    #: Which of the community's states are scale·exp(coordinate). The rest are scale·coordinate.
    logarithmic: np.ndarray
    scale: np.ndarray

    @cached_property
    def axis(self) -> Chart:
        return make_chart(self.system.limits[:, -1:], [None])

    @cached_property
    def ends(self) -> tuple[float, float]:
        """The places of the two ends of the range."""
        low, high = self.system.limits[:, -1]
        return self.place(low), self.place(high)

    @cached_property
    def equations(self) -> Equations:
        plain = self.system.equations(self.community)
        return replace(plain, kernel=_accurate_when_rare(plain.kernel))

    @cached_property
    def per_capita(self) -> np.ndarray:
        """Which rows of ``equations`` are already divided by their state."""
        return self.system.deflated[list(self.community.states)]

    @cached_property
    def switches(self) -> tuple[Any, ...]:
        """The expressions of the states at whose zeros the rates have a kink or a step."""
        own = {self.system.symbols[i] for i in self.community.states}
        rates = sp.Tuple(*(self.system.model.rates[i] for i in self.community.states))
        tests = {each.args[0] for each in rates.atoms(Choose)}
        return tuple(sorted((each for each in tests if each.free_symbols & own), key=str))

    def place(self, parameter: float) -> float:
        return float(self.axis.inward(np.array([parameter]))[0])

    def parameter(self, place: float) -> float:
        """The value of the parameter at a place; exactly an end of the range, at that end."""
        if place in self.ends:
            return float(self.system.limits[self.ends.index(place), -1])
        return float(self.axis.outward(np.array([place]))[0])

    def states(self, coordinates: np.ndarray) -> np.ndarray:
        """The community's states, in the model's units."""
        densities = np.exp(np.minimum(np.maximum(coordinates, -_LOG_LIMIT), _LOG_LIMIT))
        return self.scale * np.where(self.logarithmic, densities, coordinates)

    def coordinates(self, states: np.ndarray) -> np.ndarray:
        scaled = states / self.scale
        logarithms = np.log(np.maximum(scaled, np.exp(-_LOG_LIMIT)))
        return np.where(self.logarithmic, logarithms, scaled)

    def adopt(self, other: "Field", coordinates: np.ndarray) -> np.ndarray:
        """Another field's coordinates in this one's. A state that the other lacks gets zero."""
        own, theirs = self.community.states, other.community.states
        adopted = self.coordinates(other.whole(other.states(coordinates))[..., list(own)])
        for column, state in enumerate(own):
            if state not in theirs:
                adopted[..., column] = 0.0
            elif self.logarithmic[column] and other.logarithmic[theirs.index(state)]:
                # Copied, since the density itself may be too small for a float.
                adopted[..., column] = coordinates[..., theirs.index(state)]
        return adopted

    def whole(self, states: np.ndarray) -> np.ndarray:
        """Fill in zeros for the absent states."""
        whole = np.zeros((*states.shape[:-1], self.system.size))
        whole[..., list(self.community.states)] = states
        return whole

    def __call__(
        self, coordinates: np.ndarray, place: float
    ) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """The rates, and their derivatives by the coordinates and by the place."""
        states = self.states(coordinates)
        outputs = self.equations.outputs(self._points(states, place))
        rows, entries = self.equations.picks
        stretch = np.where(self.logarithmic, states, self.scale)
        factors = np.where(self.per_capita, 1.0, 1 / stretch)
        rates, matrix = outputs[..., rows] * factors, outputs[..., entries] * factors[..., None]
        by_state = matrix[..., :-1] * stretch[..., None, :]
        for i in np.flatnonzero(self.logarithmic & ~self.per_capita):
            by_state[..., i, i] -= rates[..., i]
        return rates, by_state, matrix[..., -1] * self.axis.stretch(np.array([place]))

    def invasion_matrices(self, coordinates: np.ndarray, place: float) -> list[np.ndarray]:
        """For each absent species, the matrix of its linear equations while it is rare."""
        if not self.community.absent:
            return []
        width, size = self.equations.kernel.width, self.system.size
        outputs = self.equations.outputs(self._points(self.states(coordinates), place))
        matrices = []
        for species in self.community.absent:
            own = np.array(species.states)
            entries = size + own[:, None] * width + own
            picks = own[:, None] if self.system.deflated[own[0]] else entries
            matrices.append(np.nan_to_num(outputs[..., picks], posinf=1e100, neginf=-1e100))
        return matrices

    def switching(self, coordinates: np.ndarray, place: float) -> np.ndarray:
        """The value of each of ``switches``, along the last axis."""
        function = numpy_function(self.switches, self.system.symbols)
        return function(*self.equations.arguments(self._points(self.states(coordinates), place)))

    def _points(self, states: np.ndarray, place: float) -> np.ndarray:
        points = np.empty((*states.shape[:-1], states.shape[-1] + 1))
        points[..., :-1], points[..., -1] = states, self.parameter(place)
        return points


@lru_cache(maxsize=16)
def _accurate_when_rare(plain: Kernel) -> Kernel:
    """The same equations, in a form that can be divided by a tiny density. Most are so already."""
    return kernel(without_cancelling(plain.expressions), plain.symbols, plain.width)


def make_field(system: System, community: Community, samples: np.ndarray) -> Field:
    """Choose coordinates that suit some rows of the community's states."""
    own = list(community.states)
    positive = np.asarray((samples >= 0).all(axis=0) & (samples > 0).any(axis=0))
    logarithmic = system.deflated[own] | _stay_positive(system, community, samples, positive)
    sizes = np.abs(samples).max(axis=0)
    largest = sizes[~logarithmic].max(initial=0)
    sizes = np.maximum(sizes, _SMALLEST_SHARE * largest) if largest > _ORIGIN else 1.0
    signs = np.where((samples < 0).any(axis=0), -1.0, 1.0)
    return Field(system, community, logarithmic, np.where(logarithmic, signs, sizes))


def _stay_positive(
    system: System, community: Community, samples: np.ndarray, positive: np.ndarray
) -> np.ndarray:
    """Which positive states are densities: declared so, or unable to fall through zero.

    An ``.ode`` file declares no bounds, yet its densities need logarithms as much as any.
    """
    declared = system.limits[0, list(community.states)] >= 0
    rng, sizes = np.random.default_rng(0), np.abs(samples).max(axis=0)
    equations = system.equations(community)
    while True:
        kept = positive.copy()
        for i in np.flatnonzero(positive & ~declared & ~system.deflated[list(community.states)]):
            states = sizes * 10 ** rng.uniform(-6, 2, (_PROBES, len(sizes)))
            states *= np.where(positive, 1, rng.choice([-1, 1], states.shape))
            states[:, i] = 0
            values = rng.uniform(system.limits[0, -1], system.limits[1, -1], _PROBES)
            rates = equations(np.column_stack([states, values]))[0][:, i]
            kept[i] = (rates >= 0).all()
        if (kept == positive).all():
            return kept
        positive = kept
