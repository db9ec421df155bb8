"""The coordinates in which curves are traced, so that one step size suits every model.

Each coordinate is y = gain·asinh((z − centre)/scale): linear near the centre, so that a density
can pass through zero, and logarithmic far from it, so that it can span many decades.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from alarmcall.continuation.equations import Equations
from alarmcall.continuation.tolerances import SHARP

# Curves are traced this far past the region asked for, so that points on its edge are seen.
MARGIN = 0.15
# A curve this many times beyond the largest known value is taken to go to infinity.
FAR = 1e6

# Rounding would leave 1e-19 where a signed value is zero. Below this it is set to zero.
_NOUGHT = 1e-15
# A parameter's range is about this long in the chart, unless it would need a larger gain.
_RANGE_LENGTH, _MAX_GAIN = 4.0, 30.0
# The least scale of a parameter, as a share of its range, and of a state, as a share of its
# median. They keep one extreme value from making every curve very long.
_FINEST_PARAMETER, _FINEST_STATE = 1e-9, 1e-7


@dataclass(frozen=True, eq=False)
class Chart:
    """A change of coordinates, and the region to trace. Each array has a column per unknown."""

    centre: np.ndarray
    scale: np.ndarray
    gain: np.ndarray
    #: The lowest and highest values asked for, in the model's units.
    limits: np.ndarray
    #: The lowest and highest values to trace, in the chart's units.
    box: np.ndarray
    #: How many of the last unknowns are parameters.
    varied: int

    def inward(self, z: np.ndarray) -> np.ndarray:
        """From the model's units to the chart's."""
        return self.gain * np.arcsinh((z - self.centre) / self.scale)

    def outward(self, y: np.ndarray) -> np.ndarray:
        """From the chart's units to the model's."""
        with np.errstate(over="ignore"):
            return self.centre + self.scale * np.sinh(y / self.gain)

    def tidied(self, y: np.ndarray, error: float = _NOUGHT) -> np.ndarray:
        """The same, but a parameter or a signed state that is off zero only by rounding is zero."""
        signed = self.limits[0] < 0
        signed[-self.varied :] = True
        return self.outward(np.where(signed & (np.abs(y) < error), 0.0, y))

    def stretch(self, y: np.ndarray) -> np.ndarray:
        """dz/dy."""
        with np.errstate(over="ignore"):
            return self.scale / self.gain * np.cosh(y / self.gain)

    @cached_property
    def edges(self) -> np.ndarray:
        """The limits, in the chart's units."""
        return self.inward(self.limits)

    def allows(self, y: np.ndarray) -> np.ndarray:
        """Which points lie within the limits, or on them."""
        low, high = self.edges
        return ((y >= low - SHARP) & (y <= high + SHARP)).all(axis=-1)

    def room(self, y: np.ndarray) -> np.ndarray:
        """The distance to the nearest side of the box; negative outside it."""
        return np.minimum(y - self.box[0], self.box[1] - y).min(axis=-1)


def make_chart(
    limits: np.ndarray, samples: Sequence[np.ndarray | None], *, fine: bool = False
) -> Chart:
    """Fit a chart to ``samples`` of each unknown. A parameter, given as None, spans its limits.

    A ``fine`` chart resolves even the smallest sample, at the price of longer curves.
    """
    axes = [
        _for_range(*ends) if values is None else _for_values(np.abs(values), fine)
        for ends, values in zip(limits.T, samples, strict=True)
    ]
    centre, scale, gain, far = np.array(axes).T
    ends = gain * np.arcsinh((np.clip(limits, -far, far) - centre) / scale)
    box = ends + np.array([[-MARGIN], [MARGIN]])
    return Chart(centre, scale, gain, limits, box, sum(values is None for values in samples))


def _for_range(low: float, high: float) -> tuple[float, float, float, float]:
    """The centre, scale, gain and furthest value for a parameter."""
    centre = min(max(0.0, low), high)
    scale = max(abs(centre), _FINEST_PARAMETER * (high - low)) if centre else (high - low) / 30
    length = np.arcsinh((high - centre) / scale) - np.arcsinh((low - centre) / scale)
    return centre, scale, float(np.clip(_RANGE_LENGTH / length, 1, _MAX_GAIN)), np.inf


def _for_values(sizes: np.ndarray, fine: bool) -> tuple[float, float, float, float]:
    """The same for a state. It is logarithmic above the smallest eighth of the known sizes."""
    sizes = np.sort(sizes[sizes > 0]) if sizes.any() else np.ones(1)
    small = (
        sizes[0] if fine else max(sizes[len(sizes) // 8], _FINEST_STATE * sizes[len(sizes) // 2])
    )
    return 0.0, min(small, sizes[-1] / 3), 1.0, FAR * sizes[-1]


@dataclass(frozen=True, eq=False)
class Charted:
    """Equations with one more unknown than rows, in a chart's coordinates. They define a curve."""

    equations: Equations
    chart: Chart

    def __call__(self, y: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """Return the residuals and the Jacobian."""
        with np.errstate(all="ignore"):
            return self.linearise(y)

    def linearise(self, y: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """The same for an inner loop, which has already silenced numpy's warnings."""
        chart, angle = self.chart, y / self.chart.gain
        residuals, matrix = self.equations(chart.centre + chart.scale * np.sinh(angle))
        return residuals, matrix * (chart.scale / chart.gain * np.cosh(angle))[..., None, :]

    def row_sizes(self, y: np.ndarray) -> np.ndarray:
        """A natural size for each equation, over some points that lie close together."""
        with np.errstate(over="ignore"):
            sizes = self.equations.gross(self.chart.outward(y)) + np.abs(self(y)[1]).sum(axis=-1)
        sizes = np.where(np.isfinite(sizes), sizes, 0.0).max(axis=0)
        return np.where(sizes > 0, sizes, 1.0)
