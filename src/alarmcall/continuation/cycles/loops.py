"""A closed curve as a piecewise polynomial in time, and the mesh on which it is cut."""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

#: The degree of each piece. At the ends of the pieces, collocation has twice this order.
DEGREE = 6
#: Where a piece's values are kept, as shares of its length. AUTO keeps them at the same places.
NODES = np.linspace(0, 1, DEGREE + 1)

_COEFFICIENTS = np.linalg.inv(np.vander(2 * NODES - 1, increasing=True))


def basis(shares: np.ndarray) -> np.ndarray:
    """The matrix that takes a piece's values at its nodes to those at some shares of it."""
    return np.vander(2 * shares - 1, DEGREE + 1, increasing=True) @ _COEFFICIENTS


def slopes(shares: np.ndarray) -> np.ndarray:
    """The matrix that takes a piece's values to its derivatives by the share."""
    powers = np.vander(2 * shares - 1, DEGREE, increasing=True) * np.arange(1, DEGREE + 1)
    return 2 * powers @ _COEFFICIENTS[1:]


_points, _weights = np.polynomial.legendre.leggauss(DEGREE)
#: The shares at which the equations hold, and their weights in an integral.
GAUSS, GAUSS_WEIGHTS = (_points + 1) / 2, _weights / 2
_NODE_WEIGHTS = GAUSS_WEIGHTS @ basis(GAUSS)
_NODE_SLOPES = slopes(NODES[:-1])


@dataclass(frozen=True, eq=False)
class Loop:
    """A closed curve with its period and parameter; or a direction in which those can change.

    Time runs from 0 to 1, and the states are in the coordinates of a ``Field``.
    """

    #: The times at which the pieces meet, from 0 to 1.
    mesh: np.ndarray
    #: By piece, node and state. A piece's last node is the next one's first, and is left out.
    values: np.ndarray
    log_period: float
    #: The parameter, on the field's axis.
    place: float

    @property
    def period(self) -> float:
        return float(np.exp(self.log_period))

    @cached_property
    def widths(self) -> np.ndarray:
        return np.diff(self.mesh)

    @cached_property
    def pieces(self) -> np.ndarray:
        """The values, with each piece's last node."""
        ends = np.concatenate([self.values[1:, :1], self.values[:1, :1]])
        return np.concatenate([self.values, ends], axis=1)

    @cached_property
    def shares(self) -> np.ndarray:
        """The weight of each node in an average over time."""
        shares = self.widths[:, None] * _NODE_WEIGHTS[:-1]
        shares[1:, 0] += self.widths[:-1] * _NODE_WEIGHTS[-1]
        shares[0, 0] += self.widths[-1] * _NODE_WEIGHTS[-1]
        return shares

    @cached_property
    def mean(self) -> np.ndarray:
        return np.einsum("jk,jka->a", self.shares, self.values)

    @cached_property
    def extent(self) -> np.ndarray:
        """How far each state swings."""
        return np.ptp(self.values.reshape(-1, self.values.shape[-1]), axis=0)

    def velocity(self) -> np.ndarray:
        """The derivative by time at each node."""
        return _NODE_SLOPES @ self.pieces / self.widths[:, None, None]

    def at(self, times: np.ndarray) -> np.ndarray:
        """The states at any times, along a new last axis."""
        flat = times.ravel() % 1.0
        piece = np.minimum(np.searchsorted(self.mesh, flat, "right"), len(self.widths)) - 1
        rows = basis((flat - self.mesh[piece]) / self.widths[piece])
        return (rows[:, None] @ self.pieces[piece]).reshape(*times.shape, -1)

    def on(self, mesh: np.ndarray) -> "Loop":
        """The same curve on another mesh."""
        if mesh is self.mesh:
            return self
        return replace(self, mesh=mesh, values=self.at(node_times(mesh)))

    def moved(self, direction: "Loop", distance: float) -> "Loop":
        """This plus a multiple of another, on this one's mesh."""
        return Loop(
            self.mesh,
            self.values + distance * direction.on(self.mesh).values,
            self.log_period + distance * direction.log_period,
            self.place + distance * direction.place,
        )

    def times(self, factor: float) -> "Loop":
        """A multiple of a direction."""
        return Loop(self.mesh, factor * self.values, factor * self.log_period, factor * self.place)

    def fingerprint(self, weights: np.ndarray) -> np.ndarray:
        """Numbers that tell orbits apart in any phase: place, period, means and spreads."""
        spread = np.sqrt(np.einsum("jk,jka->a", self.shares, self.swing().values ** 2))
        return np.concatenate(
            [[self.place, self.log_period], weights * self.mean, weights * spread]
        )

    def twice(self) -> "Loop":
        """The same curve, gone round twice."""
        mesh = np.concatenate([self.mesh[:-1], 1 + self.mesh]) / 2
        values = np.concatenate([self.values, self.values])
        return Loop(mesh, values, self.log_period + np.log(2), self.place)

    def swing(self) -> "Loop":
        """The departure from the mean, which vanishes at a Hopf point."""
        return Loop(self.mesh, self.values - self.mean, 0.0, 0.0)

    def alternation(self) -> "Loop":
        """Half the difference between the two halves, which vanishes at a period doubling."""
        later = self.at(node_times(self.mesh) + 0.5)
        return Loop(self.mesh, (self.values - later) / 2, 0.0, 0.0)


@dataclass(frozen=True, eq=False)
class Metric:
    """How distances between loops are measured: a mean square over time, with weights.

    The logarithm of the period and the place of the parameter each have the weight 1.
    """

    weights: np.ndarray

    @classmethod
    def near(cls, loop: Loop) -> "Metric":
        """A state that swings widely counts relative to its swing, so that steps grow with it."""
        return cls(1 / np.maximum(1.0, loop.extent / 2))

    def dot(self, first: Loop, second: Loop) -> float:
        products = (first.values * second.on(first.mesh).values) @ self.weights**2
        others = first.log_period * second.log_period + first.place * second.place
        return float((first.shares * products).sum() + others)

    def length(self, direction: Loop) -> float:
        return float(np.sqrt(self.dot(direction, direction)))

    def bend(self, chord: Loop, *tangents: Loop) -> float:
        """The sum of the angles between a chord and the tangents at its ends."""
        cosines = [self.dot(chord, each) / self.length(each) for each in tangents]
        return float(np.arccos(np.clip(np.array(cosines) / self.length(chord), -1, 1)).sum())

    def unit(self, direction: Loop) -> Loop:
        return direction.times(1 / self.length(direction))


def node_times(mesh: np.ndarray) -> np.ndarray:
    """The time of each node, by piece."""
    return mesh[:-1, None] + np.diff(mesh)[:, None] * NODES[:-1]
