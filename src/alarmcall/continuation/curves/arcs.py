"""A short piece of a curve as a polynomial, exact to rounding.

Newton's method loses half its digits where two curves cross. A polynomial through points on
either side does not, however many curves cross there. So every special point is located on one.
"""

from dataclasses import dataclass

import numpy as np
from numpy.polynomial import chebyshev

from alarmcall.continuation.curves.geometry import Curve, project, unit

# An even number, so that none lies at the centre, where the crossing is expected.
_NODES = chebyshev.chebpts1(12)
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

    @property
    def error(self) -> float:
        """An estimate of its distance from the curve; infinite if a node could not be placed."""
        tail = float(np.abs(self.coefficients[-2:]).max())
        # Across a corner the coefficients hardly fall, and the last ones understate the miss.
        tail = max(tail, self.radius) if tail > _CORNER * self.radius else tail
        return tail if np.isfinite(tail) else np.inf

    def __call__(self, s: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """Return points and unit tangents."""
        basis = np.cos(np.arccos(np.clip(s, -1, 1))[:, None] * np.arange(len(_NODES)))
        return basis @ self.coefficients, unit(basis[:, :-1] @ (_DERIVATIVE @ self.coefficients))


def arc_at(curve: Curve, centre: float, radius: float) -> Arc:
    """Fit the piece of a curve around one position."""
    guesses, tangents = curve.guess(centre + radius * np.append(_NODES, 0.0))
    middle, axis = guesses[-1], unit(tangents[-1])
    guesses, tangents = guesses[:-1], tangents[:-1]
    # The nodes must lie at exact distances along one axis, or the fit would not be smooth.
    with np.errstate(all="ignore"):
        shortfall = (radius * _NODES - (guesses - middle) @ axis) / (tangents @ axis)
        nodes = project(curve.problem, guesses + shortfall[:, None] * tangents, axis)
    return Arc(centre, radius, _FIT @ (nodes - middle) + np.eye(len(_NODES))[:, :1] * middle)


def is_sound(curve: Curve, arc: Arc) -> bool:
    """Whether the equations hold all along an arc. They do not if it leaps between two curves."""
    if not np.isfinite(arc.error):
        return False
    points = arc(np.linspace(-1, 1, 24))[0]
    residuals = np.abs(curve.problem(points)[0]) / curve.problem.row_sizes(points)
    return bool(np.nan_to_num(residuals).max(initial=0) < _SOUND)
