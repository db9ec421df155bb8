"""A short piece of a curve as a polynomial, exact to rounding.

Newton's method loses half its digits where two curves cross. A polynomial through points on
either side does not, however many curves cross there. So every special point is located on one.
"""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from numpy.polynomial import chebyshev

from alarmcall.continuation.curves.geometry import Curve, project, unit

# An even number, so that none lies at the centre, where the crossing is expected.
_NODES = chebyshev.chebpts1(12)
_NODES_AND_CENTRE = np.append(_NODES, 0.0)
_FIT = np.linalg.inv(chebyshev.chebvander(_NODES, len(_NODES) - 1))
_DERIVATIVE = chebyshev.chebder(np.eye(len(_NODES)))
# On a smooth curve the last coefficients are far below this share of the arc's radius.
_CORNER = 1e-4
# The relative residual that a fit leaves along one curve. A leap between two leaves more.
_SOUND = 2e-12


@dataclass(frozen=True)
class Arc:
    """The piece of a curve within ``radius`` of the position ``centre``, as s goes from −1 to 1."""

    centre: float
    radius: float
    coefficients: np.ndarray

    @cached_property
    def error(self) -> float:
        """An estimate of its distance from the curve; infinite if a node could not be placed."""
        tail = float(np.abs(self.coefficients[-2:]).max())
        # Across a corner the coefficients hardly fall, and the last ones understate the miss.
        tail = max(tail, self.radius) if tail > _CORNER * self.radius else tail
        return tail if np.isfinite(tail) else np.inf

    def __call__(self, s: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """Return points and unit tangents."""
        return on_arcs(self.coefficients, s)


def arcs_at(curve: Curve, centres: np.ndarray, radii: np.ndarray) -> list[Arc]:
    """Fit the piece of a curve around each of some positions."""
    shape = (len(centres), len(_NODES) + 1, -1)
    positions = centres[:, None] + radii[:, None] * _NODES_AND_CENTRE
    guesses, tangents = (each.reshape(shape) for each in curve.guess(positions.ravel()))
    middles, axes = guesses[:, -1:], unit(tangents[:, -1:])
    guesses, tangents = guesses[:, :-1], tangents[:, :-1]
    # The nodes must lie at exact distances along one axis, or the fit would not be smooth.
    with np.errstate(all="ignore"):
        shortfall = radii[:, None] * _NODES - ((guesses - middles) * axes).sum(axis=2)
        guesses = guesses + (shortfall / (tangents * axes).sum(axis=2))[:, :, None] * tangents
        normals = axes[:, 0].repeat(len(_NODES), axis=0)
        nodes = project(curve.problem, guesses.reshape(normals.shape), normals)
    coefficients = _FIT @ (nodes.reshape(guesses.shape) - middles)
    coefficients[:, :1] += middles
    return list(map(Arc, centres.tolist(), radii.tolist(), coefficients))


def arc_at(curve: Curve, centre: float, radius: float) -> Arc:
    """Fit the piece of a curve around one position."""
    return arcs_at(curve, np.array([centre]), np.array([radius]))[0]


def on_arcs(coefficients: np.ndarray, s: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Return points and unit tangents of one arc, or of a stack of arcs with a row of s each."""
    basis = np.cos(np.arccos(s.clip(-1, 1))[..., None] * np.arange(len(_NODES)))
    return basis @ coefficients, unit(basis[..., :-1] @ (_DERIVATIVE @ coefficients))


def is_sound(curve: Curve, arc: Arc) -> bool:
    """Whether the equations hold all along an arc. They do not if it leaps between two curves."""
    if not np.isfinite(arc.error):
        return False
    points = arc(np.linspace(-1, 1, 24))[0]
    residuals = np.abs(curve.problem(points)[0]) / curve.problem.row_sizes(points)
    return bool(np.nan_to_num(residuals).max(initial=0) < _SOUND)
