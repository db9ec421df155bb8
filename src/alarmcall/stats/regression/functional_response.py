"""Functional responses of types I and II, and the test of which type the data show."""

import warnings
from collections.abc import Callable
from dataclasses import dataclass
from typing import Literal

import numpy as np
import xarray as xr
from scipy import sparse, special

from alarmcall.errors import ComputationError, InputError, finite_number, probability
from alarmcall.stats.checks import check_resamples, check_seed, require_spread
from alarmcall.stats.intervals import bca, percentile
from alarmcall.stats.regression import rogers
from alarmcall.stats.results import (
    CURVE_POINTS,
    REGRESSION,
    Fit,
    Schema,
    limits,
    over_groups,
    with_interval,
)
from alarmcall.stats.samples import Extinct, Group, Names, Sample, gather, request
from alarmcall.stats.sources import Data, Selection

_TERMS = ["linear: density", "quadratic: density", "quadratic: density^2"]

# Resamples are fitted in batches of about this many cells, to stay within the processor's cache.
_BATCH_CELLS = 60_000

_SCHEMA: Schema = {
    "type": ("", "the type that was fitted"),
    "evidence": ("", "the type that the logistic test points to: II, III or none"),
    **with_interval("a", "", "the attack rate", se=True),
    **with_interval("h", "", "the handling time", se=True),
    "test_estimate": ("term", "coefficient in the logistic regression of the share eaten"),
    "test_se": ("term", "standard error of that coefficient"),
    "test_p": ("term", "p-value of that coefficient"),
    "log_likelihood": ("", "log-likelihood"),
    "aic": ("", "Akaike's information criterion"),
    "dispersion": ("", "Pearson's chi-squared over its degrees of freedom; 1 if binomial"),
    "n_failed_resamples": ("", "resamples whose fit did not converge"),
    **REGRESSION,
    "residual": ("observation", "Pearson residual"),
}


@dataclass(frozen=True)
class _Curve:
    """A fitted response, with time in units of the trial. Parameters come as (a, h)."""

    estimate: np.ndarray
    se: np.ndarray
    influence: np.ndarray
    share: Callable[[np.ndarray, np.ndarray], np.ndarray]
    refit: Callable[[rogers.Counts], np.ndarray]


def functional_response(
    data: Data,
    *,
    density: str,
    eaten: str,
    type: Literal["I", "II"] | None = None,
    duration: float = 1.0,
    resamples: int = 999,
    seed: int = 0,
    select: Selection = None,
    by: Names = None,
    pool: Names = None,
    extinct: Extinct = "keep",
    level: float = 0.95,
    progress: bool = False,
) -> xr.Dataset:
    """Fit the number of prey eaten, Nₑ, against the number offered, N, by binomial likelihood.

    Type I is Nₑ = a·N·T. Type II is Rogers' Nₑ = N·(1 − exp(a·(Nₑ·h − T))), for prey that are not
    replaced. T is ``duration``. By default the type is II if the share eaten falls significantly
    with N or shows type III, and otherwise I. Intervals are BCa, from ``resamples`` of the rows.
    See `alarmcall.stats` for the other options.

    >>> fit = functional_response("trials.csv", density="offered", eaten="eaten")  # doctest: +SKIP
    >>> fit.a, fit.h  # doctest: +SKIP

    Rogers (1972), J Anim Ecol 41:369; Pritchard et al. (2017), Methods Ecol Evol 8:1528.
    """
    if type not in (None, "I", "II"):
        raise InputError(f"The type is 'I' or 'II', not {type!r}.")
    if finite_number(duration, "duration") <= 0:
        raise InputError(f"duration must be positive, not {duration}.")
    resamples, seed, level = (
        check_resamples(resamples),
        check_seed(seed),
        probability(level, "level"),
    )
    sample = gather(request(data, select, by, pool, extinct), {"x": density, "y": eaten})
    _check_counts(sample)

    def fit(group: Group) -> Fit:
        rng = np.random.default_rng(seed)
        return _fit(
            group["x"], group["y"], sample.names["x"], type, duration, resamples, rng, level
        )

    options = {"density": density, "eaten": eaten, "type": type, "duration": duration}
    options |= {"resamples": resamples, "seed": seed, "level": level}
    result = over_groups(
        "functional-response",
        sample,
        fit,
        _SCHEMA,
        options,
        coords={"term": _TERMS},
        progress=progress,
    )
    result.a.attrs["comment"] = "per unit of time, in the units of duration"
    result.h.attrs["comment"] = "time for each prey, in the units of duration"
    return result


def _check_counts(sample: Sample) -> None:
    for role in "xy":
        values = sample.columns[role]
        sample.refuse(values < 0, f"{{{role}}}, but a count of prey cannot be negative.")
        sample.refuse(
            np.abs(values - np.round(values)) > 1e-9,
            f"{{{role}}}, but the fit needs whole numbers of prey. Give each trial's counts, "
            "not means or proportions.",
        )
    sample.refuse(
        sample.columns["y"] > sample.columns["x"],
        "more prey were eaten than offered: {y} and {x}. Correct the row, or swap the columns.",
    )


def _fit(
    offered: np.ndarray,
    eaten: np.ndarray,
    name: str,
    wanted: str | None,
    duration: float,
    resamples: int,
    rng: np.random.Generator,
    level: float,
) -> Fit:
    empty = offered < 0.5
    offered, eaten = np.round(offered[~empty]), np.round(eaten[~empty])
    distinct = 1 if wanted == "I" else 2
    require_spread(offered, name, distinct=distinct, rows=3, purpose="a functional response")
    if not eaten.any() or (eaten == offered).all():
        raise ComputationError(
            f"The fit does not converge: {'all' if eaten.any() else 'no'} prey were eaten in every "
            "trial, so the attack rate cannot be estimated."
        )
    density, place = np.unique(offered, return_inverse=True)
    membership = sparse.csr_array((np.ones(len(place)), (np.arange(len(place)), place)))

    def totals(weights: np.ndarray) -> rogers.Counts:
        return rogers.Counts(density, weights * offered @ membership, weights * eaten @ membership)

    counts = totals(np.ones((1, len(offered))))
    test = _type_test(counts)
    kind = wanted or ("I" if test["evidence"] == "none" else "II")
    curve = _type_one(offered, eaten) if kind == "I" else _type_two(offered, eaten, counts)

    draws = _bootstrap(len(offered), resamples, rng, lambda weights: curve.refit(totals(weights)))
    failed = int(np.isnan(draws).any(axis=1).sum())
    draws = draws[~np.isnan(draws).any(axis=1)] if failed <= resamples / 10 else draws[:0]
    fit = {"type": kind, **test, "n": len(offered), "n_failed_resamples": failed}
    for index, (parameter, unit) in enumerate([("a", 1 / duration), ("h", duration)]):
        fit[parameter] = curve.estimate[index] * unit
        fit[f"{parameter}_se"] = curve.se[index] * unit
        if len(draws) and (index == 0 or kind == "II"):
            ends = bca(curve.estimate[index], draws[:, index], curve.influence[:, index], level)
            fit |= limits(parameter, ends * unit)
    fit |= _quality(offered, eaten, curve.share(curve.estimate, offered), len(kind))
    grid = np.linspace(0, offered.max(), CURVE_POINTS)
    fit |= {"curve_x": grid, "curve": grid * curve.share(curve.estimate, grid)}
    fit |= limits("curve", grid * percentile(curve.share(draws[:1000], grid), level))
    return {**fit, "note": _cautions(fit, int(empty.sum()), resamples)}


def _bootstrap(
    rows: int, resamples: int, rng: np.random.Generator, refit: Callable[[np.ndarray], np.ndarray]
) -> np.ndarray:
    """Refit to resamples of the rows, each given as the number of times that a row was drawn."""
    draws = [np.empty((0, 2))]
    batch = max(_BATCH_CELLS // rows, 1)
    for start in range(0, resamples, batch):
        size = min(batch, resamples - start)
        drawn = rng.integers(rows, size=(size, rows)) + rows * np.arange(size)[:, None]
        draws.append(refit(np.bincount(drawn.ravel(), minlength=size * rows).reshape(size, rows)))
    return np.concatenate(draws)


def _type_one(offered: np.ndarray, eaten: np.ndarray) -> _Curve:
    a = eaten.sum() / offered.sum()
    return _Curve(
        estimate=np.array([a, 0]),
        se=np.array([np.sqrt(a * (1 - a) / offered.sum()), np.nan]),
        influence=np.outer(eaten - a * offered, [1, 0]),
        share=lambda parameters, density: parameters[..., :1] * np.ones_like(density),
        refit=lambda counts: np.outer(counts.eaten.sum(1) / counts.offered.sum(1), [1, 0]),
    )


def _type_two(offered: np.ndarray, eaten: np.ndarray, counts: rogers.Counts) -> _Curve:
    theta = rogers.maximise(rogers.starting_point(counts), counts)[0]
    if np.isinf(theta[0]):
        raise ComputationError(
            "The type II fit does not converge: the attack rate grows without limit, because the "
            "predators ate all that they could handle at every density. Add lower densities."
        )
    if np.isnan(theta).any():
        raise ComputationError("The type II fit does not converge. Check the data, or fit type I.")
    expected = rogers.likelihood(theta, counts)[2]
    to_natural = np.array([np.exp(theta[0]), 1])
    if theta[1] > 0:
        variances = np.diag(np.linalg.inv(rogers.observed_information(theta, counts)))
    else:
        variances = np.array([1 / expected[0, 0], np.nan])
    if (variances <= 0).any():
        raise ComputationError("The type II fit does not converge: the likelihood has no peak.")
    hazard, slopes = rogers.hazard(theta, offered)
    scores = slopes * (eaten / -np.expm1(-hazard) - offered)

    def natural(thetas: np.ndarray) -> np.ndarray:
        return np.stack([np.exp(thetas[..., 0]), thetas[..., 1]], axis=-1)

    def share(parameters: np.ndarray, density: np.ndarray) -> np.ndarray:
        log_a = np.log(np.minimum(parameters[..., 0], 1e6))
        return -np.expm1(-rogers.hazard(np.stack([log_a, parameters[..., 1]], -1), density)[0])

    return _Curve(
        estimate=natural(theta),
        se=to_natural * np.sqrt(variances),
        influence=np.linalg.solve(expected, scores).T,
        share=share,
        refit=lambda resampled: natural(rogers.maximise(theta, resampled)),
    )


def _type_test(counts: rogers.Counts) -> Fit:
    """Juliano's (2001) logistic regressions of the share eaten, at the 5% level as in frair."""
    from statsmodels.genmod.families import Binomial
    from statsmodels.genmod.generalized_linear_model import GLM

    outcomes = np.column_stack([counts.eaten[0], counts.offered[0] - counts.eaten[0]])
    top = counts.density.max()
    rows = []
    for degree in (1, 2):
        if len(counts.density) <= degree:
            rows += [np.full(3, np.nan)] * degree
            continue
        powers = np.arange(degree + 1)
        with warnings.catch_warnings():
            # With as many terms as densities the fit is perfect, which is no fault here.
            warnings.simplefilter("ignore")
            model = GLM(outcomes, (counts.density[:, None] / top) ** powers, family=Binomial())
            fit = model.fit(tol=1e-10)
            rows += list(
                np.array([fit.params / top**powers, fit.bse / top**powers, fit.pvalues]).T[1:]
            )
    estimate, se, p = np.array(rows).T
    rises_then_falls = estimate[1] > 0 > estimate[2] and max(p[1:]) < 0.05
    evidence = "II" if estimate[0] < 0 and p[0] < 0.05 else "III" if rises_then_falls else "none"
    return {"evidence": evidence, "test_estimate": estimate, "test_se": se, "test_p": p}


def _quality(offered: np.ndarray, eaten: np.ndarray, share: np.ndarray, parameters: int) -> Fit:
    left = offered - eaten
    ways = special.gammaln(offered + 1) - special.gammaln(eaten + 1) - special.gammaln(left + 1)
    log_likelihood = np.sum(ways + special.xlogy(eaten, share) + special.xlog1py(left, -share))
    pearson = (eaten - offered * share) / np.sqrt(np.maximum(offered * share * (1 - share), 1e-300))
    return {
        "x": offered,
        "y": eaten,
        "fitted": offered * share,
        "residual": pearson,
        "log_likelihood": log_likelihood,
        "aic": 2 * parameters - 2 * log_likelihood,
        "dispersion": pearson @ pearson / (len(offered) - parameters),
    }


def _cautions(fit: Fit, empty: int, resamples: int) -> str:
    cautions = {
        f"{empty} trials with no prey say nothing, and were left out.": empty,
        "The type test points to type III, which neither model describes.": fit["evidence"]
        == "III",
        "The type test points to type II.": (fit["type"], fit["evidence"]) == ("I", "II"),
        "The best handling time is 0: the data show no saturation.": (
            fit["type"] == "II" and fit["h"] == 0
        ),
        "The counts vary more than binomial ones, so trust the intervals over the standard errors "
        "and the type test.": fit["dispersion"] > 2,
        "Over a tenth of the resamples did not converge, so there are no intervals.": (
            fit["n_failed_resamples"] > resamples / 10
        ),
        "The data set no upper limit to the attack rate.": fit.get("a_upper") == np.inf,
    }
    return " ".join(text for text, applies in cautions.items() if applies)
