"""Functional responses of types I, II and III, to prey that are replaced or not."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import Literal

import numpy as np
import xarray as xr
from scipy import sparse, special

from alarmcall.errors import ComputationError, InputError, finite_number, probability
from alarmcall.stats.checks import check_resamples, check_seed, require_spread
from alarmcall.stats.intervals import bca, percentile
from alarmcall.stats.regression.feeding import curves
from alarmcall.stats.regression.feeding.durations import with_hours
from alarmcall.stats.regression.feeding.likelihood import Counts, Settings
from alarmcall.stats.regression.feeding.type_test import TERMS, type_test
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

# Resamples are fitted in batches of about this many cells, to stay within the processor's cache.
_BATCH_CELLS = 60_000

# In simulations, a 95% interval of a held the truth 93% of the time with 12 trials, and 88% with 6.
_FEW_TRIALS = 12

# Curves for more lengths of trial than these, beside the usual one, would fill a figure.
_MOST_OTHER_DURATIONS = 6

_PARAMETERS = {"I": 1, "II": 2, "III": 3}
# The power of time in the unit of each estimate.
_TIME_POWERS = {"a": -1, "b": -1, "a_comparable": -1, "h": 1, "q": 0}

_SCHEMA: Schema = {
    "type": ("", "the type that was fitted"),
    "evidence": ("", "the type that the type test points to: II, III or none"),
    **with_interval("a", "", "the attack rate", se=True),
    **with_interval("a_comparable", "", "the attack rate under one definition", se=True),
    **with_interval("h", "", "the handling time", se=True),
    "test_estimate": ("term", "coefficient in the regression of the share eaten"),
    "test_se": ("term", "standard error of that coefficient"),
    "test_p": ("term", "p-value of that coefficient"),
    "log_likelihood": ("", "log-likelihood"),
    "aic": ("", "Akaike's information criterion"),
    "dispersion": ("", "Pearson's chi-squared over its degrees of freedom; 1 if the model holds"),
    "n_failed_resamples": ("", "resamples whose fit did not converge"),
    **REGRESSION,
    "residual": ("observation", "Pearson residual"),
}
_TYPE_THREE: Schema = {
    **with_interval("b", "", "b in the attack rate b·N^q", se=True),
    **with_interval("q", "", "q in the attack rate b·N^q", se=True),
}
_DURATIONS: Schema = {
    "duration": ("observation", "length of the trial"),
    "curve_duration": ("", "length of a trial along the fitted curve"),
    "other_durations": ("other", "each other length of a trial, if they are few"),
    "other_curves": ("other point", "the fitted curve for trials of that length"),
}

_TWO_DEFINITIONS = (
    "Caution: the attack rates under 'a' have two definitions. Type I ignores that prey run out, "
    "and type II allows for it. Compare groups by a_comparable, or fit one --type to all."
)


@dataclass(frozen=True)
class _Options:
    kind: str | None
    replaced: bool
    density_name: str
    reference: float
    resamples: int
    seed: int
    level: float


def functional_response(
    data: Data,
    *,
    density: str,
    eaten: str,
    type: Literal["I", "II", "III"] | None = None,
    replaced: bool = False,
    duration: float | str = 1.0,
    resamples: int = 999,
    seed: int = 0,
    select: Selection = None,
    by: Names = None,
    pool: Names = None,
    extinct: Extinct = "keep",
    level: float = 0.95,
    progress: bool = False,
) -> xr.Dataset:
    """Fit the number of prey eaten, Nₑ, against the number offered, N, by maximum likelihood.

    Type I is Nₑ = a·N·T. Type II is Rogers' Nₑ = N·(1 − exp(a·(Nₑ·h − T))), with binomial counts,
    or if the prey were ``replaced``, Holling's Nₑ = a·N·T/(1 + a·h·N), with Poisson counts. Type
    III puts b·N^q in place of that a. T is ``duration``, a number or the name of a column.

    By default the type is I, or II if the type test finds that the share eaten changes with N.
    ``a_comparable`` means the same in every type. Intervals are BCa, from ``resamples`` of the
    rows. See `alarmcall.stats` for the other options.

    >>> fit = functional_response("trials.csv", density="offered", eaten="eaten")  # doctest: +SKIP
    >>> fit.a, fit.h  # doctest: +SKIP

    Rogers (1972), J Anim Ecol 41:369; Pritchard et al. (2017), Methods Ecol Evol 8:1528.
    """
    if type not in (None, *_PARAMETERS):
        raise InputError(f"The type is 'I', 'II' or 'III', not {type!r}.")
    if replaced not in (True, False):
        raise InputError(f"replaced is True or False, not {replaced!r}.")
    columns, schema = {"x": density, "y": eaten}, _SCHEMA | (_TYPE_THREE if type == "III" else {})
    if isinstance(duration, str):
        columns["time"] = duration
        schema |= _DURATIONS
    elif finite_number(duration, "duration") <= 0:
        raise InputError(f"duration must be positive, not {duration}.")
    resamples, seed = check_resamples(resamples), check_seed(seed)
    level = probability(level, "level")
    asked, unit = request(data, select, by, pool, extinct), ""
    if isinstance(duration, str):
        asked, unit = with_hours(asked, duration)
    sample = gather(asked, columns)
    _check_trials(sample, replaced)
    offered = sample.columns["x"][sample.usable & (sample.columns["x"] > 0)]
    reference = float(np.median(offered)) if len(offered) else np.nan
    chosen = _Options(type, bool(replaced), sample.names["x"], reference, resamples, seed, level)

    def fit(group: Group) -> Fit:
        lengths = group["time"] if "time" in columns else np.full(len(group["x"]), duration, float)
        found = _fit(group["x"], group["y"], lengths, chosen)
        return {**found, "note": f"{unit} {found['note']}".strip()}

    options: Fit = {"density": density, "eaten": eaten, "type": type, "replaced": bool(replaced)}
    options |= {"duration": duration, "resamples": resamples, "seed": seed, "level": level}
    coords = {"term": TERMS}
    result = over_groups(
        "functional-response", sample, fit, schema, options, coords=coords, progress=progress
    )
    return _explained(result, chosen)


def _explained(result: xr.Dataset, chosen: _Options) -> xr.Dataset:
    """Say what the numbers mean, and warn where one name has two meanings."""
    result.attrs["model"] = (
        "prey replaced, Poisson counts" if chosen.replaced else "prey not replaced, binomial counts"
    )
    result.a.attrs["comment"] = "per unit of time, in the units of duration"
    result.h.attrs["comment"] = "time for each prey, in the units of duration"
    meaning = "the instantaneous rate of search, which is the a of type II"
    if chosen.kind == "III":
        result.attrs["reference_density"] = chosen.reference
        meaning = f"b·N^q at the median density, {chosen.reference:g}. In type II that is a"
    result.a_comparable.attrs["comment"] = meaning
    kinds = result["type"].values
    if not chosen.replaced and {"I", "II"} <= set(kinds.ravel()):
        notes = np.char.strip(np.char.add(f"{_TWO_DEFINITIONS} ", result.note.values))
        result["note"] = result.note.copy(data=np.where(kinds == "I", notes, result.note))
        result.a.attrs["comment"] += f". {_TWO_DEFINITIONS}"
    return result


def _check_trials(sample: Sample, replaced: bool) -> None:
    offered, eaten = sample.columns["x"], sample.columns["y"]
    for role in "xy":
        sample.refuse(
            sample.columns[role] < 0, f"{{{role}}}, but a count of prey cannot be negative."
        )
    # The density of prey that are replaced may be a concentration.
    for role in "y" if replaced else "xy":
        values = sample.columns[role]
        sample.refuse(
            np.abs(values - np.round(values)) > 1e-9,
            f"{{{role}}}, but the fit needs whole numbers of prey. Give each trial's counts, "
            "not means or proportions.",
        )
    if replaced:
        sample.refuse((offered == 0) & (eaten > 0), "{y} though {x}. Correct the row.")
    else:
        sample.refuse(
            eaten > offered,
            "more prey were eaten than offered: {y} and {x}. If eaten prey were replaced, say so "
            "with --replaced (in Python, replaced=True). Otherwise correct the row, or swap the "
            "columns.",
        )
    if "time" in sample.columns:
        sample.refuse(sample.columns["time"] <= 0, "{time}, but a trial must take some time.")


def _fit(offered: np.ndarray, eaten: np.ndarray, lengths: np.ndarray, chosen: _Options) -> Fit:
    offered = offered if chosen.replaced else np.round(offered)
    empty = offered == 0
    offered, eaten, lengths = offered[~empty], np.round(eaten[~empty]), lengths[~empty]
    _check_information(offered, eaten, chosen)
    longest, centre = lengths.max(), float(np.exp(np.log(offered).mean()))
    trials = Settings(offered, lengths / longest, chosen.replaced, centre)
    totals = _totals(trials, eaten)
    counts = totals(np.ones((1, len(offered))))
    test = type_test(counts)
    kind = chosen.kind or ("I" if test["evidence"] == "none" else "II")
    if kind == "I":
        curve = curves.type_one(trials, eaten, counts)
    else:
        curve = curves.saturating(kind, trials, eaten, counts, chosen.reference)

    draws = _bootstrap(curve, totals, len(offered), chosen)
    lost = np.isnan(draws).any(axis=1)
    draws = draws[~lost] if lost.sum() <= chosen.resamples / 10 else draws[:0]
    fit = {"type": kind, **test, "n": len(offered), "n_failed_resamples": int(lost.sum())}
    drawn = curve.named(draws)
    for name, value in curve.named(curve.theta).items():
        unit = longest ** _TIME_POWERS[name]
        fit |= {name: value * unit, f"{name}_se": curve.se.get(name, np.nan) * unit}
        if len(draws) and name in curve.influence:
            ends = bca(float(value), drawn[name], curve.influence[name], chosen.level)
            fit |= limits(name, ends * unit)
    fit |= _quality(trials, eaten, curve.share(curve.theta, trials), _PARAMETERS[kind])

    grid = np.linspace(0, offered.max(), CURVE_POINTS)
    usual = np.quantile(lengths, 0.5, method="higher")
    along = curves.along(trials, grid, usual / longest)
    fit |= {"duration": lengths, "curve_duration": usual}
    fit |= {"curve_x": grid, "curve": grid * curve.share(curve.theta, along)}
    fit |= limits("curve", grid * percentile(curve.share(draws[:1000], along), chosen.level))
    others = np.setdiff1d(lengths, usual)
    if 0 < len(others) <= _MOST_OTHER_DURATIONS:
        shares = [curve.share(curve.theta, curves.along(trials, grid, t / longest)) for t in others]
        fit |= {"other_durations": others, "other_curves": grid * np.array(shares)}
    return {**fit, "note": _cautions(fit, int(empty.sum()), chosen)}


def _check_information(offered: np.ndarray, eaten: np.ndarray, chosen: _Options) -> None:
    needed = _PARAMETERS[chosen.kind or "II"]
    purpose = "a response of type III" if chosen.kind == "III" else "a functional response"
    rows = max(needed + 1, 3)
    require_spread(offered, chosen.density_name, distinct=needed, rows=rows, purpose=purpose)
    if not eaten.any() or (not chosen.replaced and (eaten == offered).all()):
        what = "all prey were eaten in every" if eaten.any() else "no prey were eaten in any"
        raise ComputationError(
            f"The fit does not converge: {what} trial, so the attack rate cannot be estimated."
        )


def _totals(trials: Settings, eaten: np.ndarray) -> Callable[[np.ndarray], Counts]:
    """Make the function that adds up the trials of each setting, given how often each counts."""
    pairs = np.column_stack([trials.density, trials.time])
    distinct, place = np.unique(pairs, axis=0, return_inverse=True)
    settings = replace(trials, density=distinct[:, 0], time=distinct[:, 1])
    membership = sparse.csr_array((np.ones(len(eaten)), (np.arange(len(eaten)), place.ravel())))

    def totals(weights: np.ndarray) -> Counts:
        return Counts(settings, weights * trials.density @ membership, weights * eaten @ membership)

    return totals


def _bootstrap(
    curve: curves.Curve, totals: Callable[[np.ndarray], Counts], rows: int, chosen: _Options
) -> np.ndarray:
    """Refit to resamples of the rows, each given as the number of times that a row was drawn."""
    rng = np.random.default_rng(chosen.seed)
    draws = [np.empty((0, len(curve.theta)))]
    batch = max(_BATCH_CELLS // rows, 1)
    for start in range(0, chosen.resamples, batch):
        size = min(batch, chosen.resamples - start)
        drawn = rng.integers(rows, size=(size, rows)) + rows * np.arange(size)[:, None]
        weights = np.bincount(drawn.ravel(), minlength=size * rows).reshape(size, rows)
        draws.append(curve.refit(totals(weights)))
    return np.concatenate(draws)


def _quality(trials: Settings, eaten: np.ndarray, share: np.ndarray, parameters: int) -> Fit:
    offered = trials.density
    mean, left = offered * share, offered - eaten
    if trials.replaced:
        variance = mean
        logs = special.xlogy(eaten, mean) - mean - special.gammaln(eaten + 1)
    else:
        variance = mean * (1 - share)
        ways = special.gammaln(offered + 1) - special.gammaln(eaten + 1) - special.gammaln(left + 1)
        logs = ways + special.xlogy(eaten, share) + special.xlog1py(left, -share)
    pearson = (eaten - mean) / np.sqrt(np.maximum(variance, 1e-200))
    return {
        "x": offered,
        "y": eaten,
        "fitted": mean,
        "residual": pearson,
        "log_likelihood": logs.sum(),
        "aic": 2 * parameters - 2 * logs.sum(),
        "dispersion": pearson @ pearson / (len(offered) - parameters),
    }


def _cautions(fit: Fit, empty: int, chosen: _Options) -> str:
    kind, evidence = fit["type"], fit["evidence"]
    counts = "Poisson" if chosen.replaced else "binomial"
    cautions = {
        f"{empty} trials with no prey say nothing, and were left out.": empty,
        "The type test points to type III. Fit it with --type III.": evidence == "III" != kind,
        "The type test points to type II.": (kind, evidence) == ("I", "II"),
        "q is not clearly above 0, so these data do not show type III.": (
            kind == "III" and fit.get("q_lower", fit["q"] - 2 * fit["q_se"]) <= 0
        ),
        "The best handling time is 0: the data show no saturation.": kind != "I" and fit["h"] == 0,
        f"The counts vary more than {counts} ones, so trust the intervals over the standard errors "
        "and the type test.": fit["dispersion"] > 2,
        "Over a tenth of the resamples did not converge, so there are no intervals.": (
            fit["n_failed_resamples"] > chosen.resamples / 10
        ),
        f"With fewer than {_FEW_TRIALS} trials, intervals from resampling are too narrow.": (
            fit["n"] < _FEW_TRIALS and "a_comparable_lower" in fit
        ),
        "The data set no upper limit to the attack rate.": fit.get("a_comparable_upper") == np.inf,
        "Every resample gave the same fit, so an interval has no width. Use the standard error.": (
            np.isclose(fit.get("a_comparable_lower", 0), fit.get("a_comparable_upper", 1), 1e-9, 0)
        ),
    }
    return " ".join(text for text, applies in cautions.items() if applies)
