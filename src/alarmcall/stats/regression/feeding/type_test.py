"""Juliano's (2001) test of the type: does the share of prey eaten fall, or rise and then fall?"""

import numpy as np
from scipy import special

from alarmcall.stats.regression.feeding.likelihood import Counts
from alarmcall.stats.results import Fit

TERMS = ["linear: density", "quadratic: density", "quadratic: density^2"]

# The level of frair's test.
_SIGNIFICANCE = 0.05
_MAX_STEPS = 100
# A step in the linear predictor below this is rounding error.
_SETTLED = 1e-11
# Shares of exactly 0 or 1 drive the predictor to infinity. Beyond this it means the same.
_FARTHEST = 30.0


def type_test(counts: Counts) -> Fit:
    """Regress the share eaten on N, and on N and N², and say which type that points to."""
    density = counts.settings.density
    rows = []
    for degree in (1, 2):
        if len(np.unique(density)) <= degree:
            rows += [np.full(2, np.nan)] * degree
            continue
        powers = np.arange(degree + 1)
        fitted = _regress((density[:, None] / density.max()) ** powers, counts)
        rows += list((fitted / density.max() ** powers).T[1:])
    estimate, se = np.array(rows).T
    p = 2 * special.ndtr(-np.abs(estimate / se))
    falls = estimate[0] < 0 and p[0] < _SIGNIFICANCE
    rises_then_falls = estimate[1] > 0 > estimate[2] and max(p[1:]) < _SIGNIFICANCE
    evidence = "II" if falls else "III" if rises_then_falls else "none"
    return {"evidence": evidence, "test_estimate": estimate, "test_se": se, "test_p": p}


def _regress(design: np.ndarray, counts: Counts) -> np.ndarray:
    """Fit a generalised linear model by reweighted least squares. Return estimates and errors.

    It is frair's logistic regression, unless that cannot hold. Replaced prey give Poisson counts,
    and trials of several lengths a complementary log-log link. In both, log T is an offset.
    """
    at, offered, eaten = counts.settings, counts.offered[0], counts.eaten[0]
    link = "log" if at.replaced else "cloglog" if np.ptp(at.time) else "logit"
    offset = np.log(at.time)
    start = (eaten + 0.5) / (offered if at.replaced else offered + 1)
    predictor = _link(link, start)
    for _ in range(_MAX_STEPS):
        share, slope, variance = _inverse_link(link, predictor)
        weight = np.sqrt(offered / variance) * slope
        working = predictor - offset + (eaten / offered - share) / slope
        inverse = np.linalg.pinv(design * weight[:, None], rcond=0)
        coefficients = inverse @ (working * weight)
        before, predictor = predictor, design @ coefficients + offset
        if np.abs(predictor - before).max() < _SETTLED * (1 + np.abs(predictor).max()):
            break
    return np.array([coefficients, np.linalg.norm(inverse, axis=1)])


def _link(link: str, share: np.ndarray) -> np.ndarray:
    if link == "logit":
        return special.logit(share)
    return np.log(share if link == "log" else -np.log1p(-share))


def _inverse_link(link: str, predictor: np.ndarray) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Return the share, its derivative by the predictor, and its variance for one prey."""
    rate = np.exp(np.clip(predictor, -_FARTHEST, _FARTHEST))
    if link == "log":
        return rate, rate, rate
    if link == "logit":
        variance = rate / (1 + rate) ** 2
        return rate / (1 + rate), variance, variance
    rate = np.minimum(rate, _FARTHEST)
    share, spared = -np.expm1(-rate), np.exp(-rate)
    return share, rate * spared, share * spared
