"""Confidence intervals. Each function returns the two ends along the first axis."""

from typing import Any

import numpy as np
from scipy import special


def t_interval(estimate: Any, se: Any, df: Any, level: float) -> np.ndarray:
    """estimate ± t·se. Infinite ``df`` gives the normal interval."""
    tail = 0.5 + level / 2
    half = np.where(np.isinf(df), special.ndtri(tail), special.stdtrit(df, tail)) * se
    return np.array([estimate - half, estimate + half])


def t_p_value(statistic: Any, df: Any) -> Any:
    """The two-sided p-value."""
    return 2 * special.stdtr(df, -np.abs(statistic))


def welch_df(first: Any, n_first: Any, second: Any, n_second: Any) -> Any:
    """Satterthwaite's degrees of freedom for a sum of two squared standard errors."""
    with np.errstate(divide="ignore", invalid="ignore"):
        # Shares of the sum can be squared whatever the unit of the data.
        one, other = np.divide(first, first + second), np.divide(second, first + second)
        df = 1 / (one**2 / (n_first - 1) + other**2 / (n_second - 1))
    return np.where(first + second == 0, np.inf, df)


def wilson(count: Any, total: Any, level: float) -> np.ndarray:
    """Wilson's score interval for a proportion, which stays honest at 0 and at 1."""
    z = special.ndtri(0.5 + level / 2)
    half = z * np.sqrt(count * (total - count) / total + z**2 / 4)
    centre = count + z**2 / 2
    return np.clip(np.array([centre - half, centre + half]) / (total + z**2), 0, 1)


def percentile(draws: np.ndarray, level: float) -> np.ndarray:
    """The central ``level`` of the draws, which lie along the first axis."""
    if not len(draws):
        return np.full((2, *draws.shape[1:]), np.nan)
    return np.quantile(draws, [0.5 - level / 2, 0.5 + level / 2], axis=0)


def bca(estimate: float, draws: np.ndarray, influence: np.ndarray, level: float) -> np.ndarray:
    """Efron's (1987) bias-corrected and accelerated interval.

    The acceleration comes from each row's ``influence`` on the estimate, which spares the n
    refits of a jackknife. Draws may be infinite, or tied at a bound.
    """
    tied = np.isclose(draws, estimate, rtol=1e-9, atol=0)
    below = np.mean((draws < estimate) & ~tied) + np.mean(tied) / 2
    if not 0 < below < 1:
        return np.full(2, np.nan)
    bias = special.ndtri(below)
    spread = np.sum(influence**2)
    acceleration = np.sum(influence**3) / (6 * spread**1.5) if spread > 0 else 0.0
    z = bias + special.ndtri(np.array([0.5 - level / 2, 0.5 + level / 2]))
    shares = special.ndtr(bias + z / np.maximum(1 - acceleration * z, 1e-12))
    return np.quantile(draws, shares, method="closest_observation")
