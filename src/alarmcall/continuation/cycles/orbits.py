"""One periodic orbit: its extremes, its mean, and its stability in the whole system."""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from alarmcall.continuation.branches.special_points import SpecialPoint
from alarmcall.continuation.cycles.collocation import Solved
from alarmcall.continuation.cycles.field import Field
from alarmcall.continuation.cycles.floquet import invasion_exponents, resident_exponents
from alarmcall.continuation.cycles.loops import GAUSS, GAUSS_WEIGHTS, Loop, basis
from alarmcall.models.communities import Community, Species

#: A multiplier whose logarithm is nearer to zero than this cannot be told from 1.
NEUTRAL = 2e-8
#: The relative error of a special point of cycles, from the accuracy of the orbits.
LOCATED = 1e-7
# Multipliers are reported up to e^this, which a float can hold.
_LARGEST_EXPONENT = 700.0

_AT_GAUSS = basis(GAUSS)
# So many samples of each piece find an extreme as accurately as the orbit is known.
_FINE = basis(np.linspace(0, 1, 300))


@dataclass(frozen=True, eq=False)
class Orbit:
    """A periodic orbit. The arrays of states hold every state of the model."""

    field: Field
    loop: Loop
    parameter: float
    period: float
    #: The logarithms of the non-trivial multipliers within the community, the largest first.
    exponents: np.ndarray
    #: The logarithm of each absent species' gain over one period.
    invasion: np.ndarray
    stable: bool
    #: The direction in which its family goes on. The limit at which a family ends has none.
    tangent: Loop | None = None
    #: The special point that it is, if any.
    point: SpecialPoint | None = None

    @property
    def community(self) -> Community:
        return self.field.community

    @property
    def kind(self) -> str:
        return self.point.kind if self.point else ""

    @property
    def growths(self) -> np.ndarray:
        """The logarithm of the modulus of each multiplier: the residents', then the invaders'."""
        return np.concatenate([self.exponents.real, self.invasion])

    @property
    def multipliers(self) -> np.ndarray:
        angles = np.append(self.exponents.imag, np.zeros(len(self.invasion)))
        return np.exp(np.minimum(self.growths, _LARGEST_EXPONENT) + 1j * angles)

    @property
    def lyapunov(self) -> float:
        """The largest Lyapunov exponent, but for the zero along the orbit."""
        return float(self.growths.max() / self.period)

    @property
    def neutral(self) -> bool:
        """Whether some multiplier within the community cannot be told from modulus 1."""
        return bool((np.abs(self.exponents.real) < NEUTRAL).any())

    @property
    def lowest(self) -> np.ndarray:
        return self._extremes[0]

    @property
    def highest(self) -> np.ndarray:
        return self._extremes[1]

    @cached_property
    def mean(self) -> np.ndarray:
        states = self.field.states(_AT_GAUSS @ self.loop.pieces)
        return self.field.whole(self.loop.widths @ (GAUSS_WEIGHTS @ states))

    @cached_property
    def state(self) -> np.ndarray:
        """A point on it: where its rarest species is least rare, so that none has underflowed."""
        points = self.loop.values[:, 0]
        rarest = (points - points.max(axis=0)).min(axis=1)
        return self.field.whole(self.field.states(points[rarest.argmax()]))

    @cached_property
    def _extremes(self) -> np.ndarray:
        by_state = self.loop.pieces.transpose(2, 0, 1)
        fine = (by_state @ _FINE.T).reshape(len(by_state), -1)
        ends = self.field.states(np.array([fine.min(axis=1), fine.max(axis=1)]))
        return self.field.whole(np.sort(ends, axis=0))

    def marked(
        self, kind: str, invaders: tuple[Species, ...] = (), error: float = LOCATED
    ) -> "Orbit":
        """The same orbit as a special point, at which it is not called stable."""
        place, frequency = np.append(self.highest, self.parameter), 2 * np.pi / self.period
        point = SpecialPoint(kind, self.community, place, error, (), invaders, frequency)
        return replace(self, point=point, stable=False)


def measure(field: Field, solved: Solved, neighbour: Orbit | None = None) -> Orbit:
    """Find an orbit's stability. Where its multipliers are lost, its neighbour's stand in."""
    loop = solved.loop
    exponents, invasion = resident_exponents(field, loop), invasion_exponents(field, loop)
    if exponents is None:
        unknown = np.zeros(len(field.scale) - 1, complex)
        exponents = neighbour.exponents if neighbour else unknown
    stable = bool((exponents.real < -NEUTRAL).all() and (invasion < -NEUTRAL).all())
    parameter = field.parameter(loop.place)
    return Orbit(field, loop, parameter, loop.period, exponents, invasion, stable, solved.tangent)


def limit_of(neighbour: Orbit, loop: Loop, point: SpecialPoint, period: float) -> Orbit:
    """The special point at which a family begins or ends, as an orbit of that family."""
    parameter, exponents = float(point.point[-1]), neighbour.exponents.copy()
    loop = replace(loop, place=neighbour.field.place(parameter), log_period=np.log(period))
    exponents[np.abs(exponents).argmin()] = 0
    return Orbit(
        neighbour.field, loop, parameter, period, exponents, neighbour.invasion, False, None, point
    )
