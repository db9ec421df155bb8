"""Moving the mesh with an orbit's sharp fronts.

A slow-fast cycle has jumps that take a tiny share of its period. Along the family they move in
time, and on a fixed mesh a step could move them by only a fraction of their own width. So a change
δu is split into a smooth shift w of the mesh and what is left, δu + u'w, which is as small as it
can be made. The jumps then ride on the mesh, whatever the distance.
"""

from dataclasses import dataclass, replace

import numpy as np

from alarmcall.continuation.cycles.loops import NODES, Loop, Metric

# A fixed mesh serves while a unit step moves no part of an orbit across more pieces than this.
_PASSING = 15.0

# The weight of the mesh's stretching, against the change in the states.
_STIFFNESS = 0.1
# No piece is stretched or squeezed by more than e^this at once.
_MOST_STRETCH = 1.0

_LATER = NODES[:-1]
_EARLIER = 1 - _LATER


@dataclass(frozen=True, eq=False)
class Glide:
    """A change of a loop, as seen from a mesh that moves with it."""

    loop: Loop
    #: The change of the period, the place and the values at the moving nodes.
    rest: Loop
    #: The relative change in the length of each piece.
    stretch: np.ndarray
    #: The size of both together.
    length: float
    #: The most pieces of a fixed mesh that some part of the loop would move across.
    passing: float

    @classmethod
    def of(cls, loop: Loop, change: Loop) -> "Glide":
        metric, change, velocity = Metric.near(loop), change.on(loop.mesh), loop.velocity()
        shifts = _best_shifts(loop, velocity * metric.weights, change.values * metric.weights)
        later = np.roll(shifts, -1)
        at_nodes = shifts[:, None] * _EARLIER + later[:, None] * _LATER
        rest = replace(change, values=change.values + velocity * at_nodes[..., None])
        stretch = (later - shifts) / loop.widths
        squared = metric.dot(rest, rest) + _STIFFNESS * loop.widths @ stretch**2
        return cls(loop, rest, stretch, float(np.sqrt(squared)), np.abs(shifts / loop.widths).max())

    def by(self, distance: float) -> Loop:
        """The loop after a multiple of the change."""
        factors = np.exp(np.clip(distance * self.stretch, -_MOST_STRETCH, _MOST_STRETCH))
        mesh = np.append(0, np.cumsum(self.loop.widths * factors))
        return replace(self.loop.moved(self.rest, distance), mesh=mesh / mesh[-1])


def front_glide(loop: Loop, tangent: Loop) -> Glide | None:
    """A unit tangent as a glide, if it moves a sharp front; else a fixed mesh does as well."""
    glide = Glide.of(loop, tangent)
    return glide if glide.passing > _PASSING else None


def _best_shifts(loop: Loop, velocity: np.ndarray, change: np.ndarray) -> np.ndarray:
    """The shift of each mesh point, by least squares: a tridiagonal system closed in a ring."""
    from scipy.linalg.lapack import dgtsv

    speeds = loop.shares * (velocity**2).sum(axis=-1)
    pulls = -loop.shares * (velocity * change).sum(axis=-1)
    springs = _STIFFNESS / loop.widths
    diagonal = speeds @ _EARLIER**2 + springs + np.roll(speeds @ _LATER**2 + springs, 1)
    beside = speeds @ (_EARLIER * _LATER) - springs
    right = pulls @ _EARLIER + np.roll(pulls @ _LATER, 1)
    # The other points are solved for in terms of the first, which closes the ring.
    ring = np.zeros(len(right) - 1)
    ring[[0, -1]] = beside[[0, -1]]
    sides = np.column_stack([right[1:], ring])
    free, tied = dgtsv(beside[1:-1], diagonal[1:], beside[1:-1], sides)[3].T
    first = (right[0] - ring @ free) / (diagonal[0] - ring @ tied)
    return np.append(first, free - first * tied)
