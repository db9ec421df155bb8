"""Whether a time series has settled, and how long that took."""

import numpy as np

# The first quarter of a series may be its transient. The rest is judged in this many batches.
_BATCHES = 8
# A trend or a random walk puts most of the variance between batches. Settled noise puts it within.
_MOST_BETWEEN = 0.5
# Standard errors of a trend through the batch means. Settled noise passes this once in 140 times,
# which only makes the run longer.
_MOST_TREND = 4.0
# An autocorrelation below this, at any lag, is an oscillation.
_OSCILLATION = -0.6
# A series with no noise never stops creeping. This share of its whole journey counts as rest.
_AT_REST = 0.02
# Changes smaller than this share of the values are rounding.
_ROUNDING = 1e-9
# Standard deviations from the settled mean that noise alone does not reach.
_EXCURSION = 6.0


def unrest(series: np.ndarray) -> str:
    """Say what a series still does in its last three quarters. Empty text means that it settled."""
    if not np.isfinite(series).all():
        return "leaves the range of numbers"
    late = _late(series)
    if np.ptp(late) <= _still(series):
        return ""
    late = (late - late.mean()) / late.std()
    means = late.reshape(_BATCHES, -1).mean(axis=1)
    time = np.arange(_BATCHES) - (_BATCHES - 1) / 2
    slope = means @ time / (time @ time)
    scatter = np.sum((means - slope * time) ** 2) / (_BATCHES - 2)
    if slope**2 * (time @ time) > _MOST_TREND**2 * scatter:
        return "keeps rising" if slope > 0 else "keeps falling"
    if means.var() > _MOST_BETWEEN:
        return "keeps wandering"
    correlation = np.correlate(late, late, "full")[len(late) :][: len(late) // 4] / len(late)
    return "keeps oscillating" if correlation.min() < _OSCILLATION else ""


def settling_time(series: np.ndarray) -> int:
    """Count the cycles before a settled series first comes near its mean, and strays no more."""
    late = _late(series)
    distance = np.abs(series - late.mean())
    if distance.max() <= _ROUNDING * np.abs(series).max():
        return 0
    arrived = int(np.argmax(distance <= max(late.std(), _still(series))))
    early = distance[: len(series) - len(late)]
    strays = np.flatnonzero(early > max(_EXCURSION * late.std(), _still(series)))
    return max(arrived, int(strays.max(initial=-1)) + 1)


def _late(series: np.ndarray) -> np.ndarray:
    return series[-(3 * len(series) // 4 // _BATCHES * _BATCHES) :]


def _still(series: np.ndarray) -> float:
    return max(_AT_REST * float(np.ptp(series)), _ROUNDING * float(np.abs(series).max()))
