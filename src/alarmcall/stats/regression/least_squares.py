"""Ordinary least squares, as the segmented and polynomial fits share it."""

from dataclasses import dataclass

import numpy as np

from alarmcall.stats.intervals import t_interval
from alarmcall.stats.results import Fit, Schema, limits

QUALITY: Schema = {
    "sigma": ("", "residual standard deviation"),
    "df": ("", "residual degrees of freedom"),
    "r_squared": ("", "share of the variance explained"),
    "adjusted_r_squared": ("", "R squared, adjusted for the degrees of freedom"),
    "log_likelihood": ("", "log-likelihood"),
    "aic": ("", "Akaike's information criterion"),
    "bic": ("", "Bayesian information criterion"),
}


@dataclass(frozen=True)
class Scale:
    """The map of x onto [-1, 1], which keeps fits exact for x such as years or K³."""

    centre: float
    half: float

    @classmethod
    def of(cls, x: np.ndarray) -> "Scale":
        return cls((x.max() + x.min()) / 2, (x.max() - x.min()) / 2)

    def to_unit(self, x: np.ndarray) -> np.ndarray:
        return (x - self.centre) / self.half

    def from_unit(self, u: np.ndarray) -> np.ndarray:
        return self.centre + self.half * u


def solve(design: np.ndarray, y: np.ndarray) -> np.ndarray:
    return np.linalg.lstsq(design, y, rcond=None)[0]


def residuals(design: np.ndarray, y: np.ndarray) -> np.ndarray:
    return y - design @ solve(design, y)


def unscaled_covariance(design: np.ndarray) -> np.ndarray:
    """(XᵀX)⁻¹, without squaring the condition number."""
    inverse = np.linalg.pinv(design, rcond=1e-15)
    return inverse @ inverse.T


def standard_errors(gradients: np.ndarray, covariance: np.ndarray) -> np.ndarray:
    """The delta method's error for each row of ``gradients``."""
    return np.sqrt(np.maximum(np.sum(gradients @ covariance * gradients, axis=-1), 0))


def estimate(name: str, value: np.ndarray, se: np.ndarray, df: float, level: float) -> Fit:
    """Name an estimate, its error and its t interval."""
    return {name: value, f"{name}_se": se, **limits(name, t_interval(value, se, df, level))}


def is_exact(residual: np.ndarray, y: np.ndarray) -> bool:
    """Say whether nothing is left of y but rounding error."""
    return bool(np.abs(residual).max() <= 1e-13 * np.abs(y).max() + 1e-11 * np.ptp(y))


def quality(x: np.ndarray, y: np.ndarray, fitted: np.ndarray, parameters: int) -> Fit:
    """The data, the residuals and the measures of fit, as R's ``summary`` and ``AIC`` give them."""
    n, residual = len(y), y - fitted
    rss, df = residual @ residual, n - parameters
    with np.errstate(divide="ignore"):
        log_likelihood = -n / 2 * (np.log(2 * np.pi * rss / n) + 1)
    unexplained = rss / np.sum((y - y.mean()) ** 2) if np.ptp(y) else np.nan
    return {
        "x": x,
        "y": y,
        "fitted": fitted,
        "residual": residual,
        "sigma": np.sqrt(rss / df),
        "df": df,
        "r_squared": 1 - unexplained,
        "adjusted_r_squared": 1 - unexplained * (n - 1) / df,
        "log_likelihood": log_likelihood,
        "aic": -2 * log_likelihood + 2 * (parameters + 1),
        "bic": -2 * log_likelihood + np.log(n) * (parameters + 1),
    }
