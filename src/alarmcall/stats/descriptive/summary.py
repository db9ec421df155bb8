"""Descriptive statistics with extinction counts, and effect sizes against a reference."""

import json
from collections.abc import Mapping
from typing import Any

import numpy as np
import xarray as xr
from scipy import special

from alarmcall.errors import InputError, probability
from alarmcall.stats.intervals import t_interval, welch_df, wilson
from alarmcall.stats.results import Fit, Schema, limits, over_groups, with_interval
from alarmcall.stats.samples import Extinct, Group, Names, gather, request
from alarmcall.stats.sources import Data, Selection, matching, resolve

_ORDER = {"min": 0, "q1": 0.25, "median": 0.5, "q3": 0.75, "max": 1}

_SCHEMA: Schema = {
    **with_interval("mean", "", "the mean", se=True),
    "sd": ("", "standard deviation"),
    "min": ("", "least value"),
    "q1": ("", "lower quartile"),
    "median": ("", "median"),
    "q3": ("", "upper quartile"),
    "max": ("", "greatest value"),
    **with_interval("extinct_share", "", "the share of runs that went extinct"),
}
_EFFECTS: Schema = {
    **with_interval("difference", "", "the mean minus the reference's"),
    **with_interval("ratio", "", "the mean over the reference's"),
    **with_interval("hedges_g", "", "Hedges' g against the reference"),
}


def summary(
    data: Data,
    *,
    y: str = "prey",
    against: Mapping[str, Any] | None = None,
    select: Selection = None,
    by: Names = None,
    pool: Names = None,
    extinct: Extinct = "keep",
    level: float = 0.95,
    progress: bool = False,
) -> xr.Dataset:
    """Describe ``y`` in each group: mean with its t interval, SD, quartiles and extinctions.

    ``against`` names a reference, such as ``{"p_isi": 0}``, with which the other groups are
    compared: the difference of means (Welch), their ratio (delta method on its logarithm), and
    Hedges' g = J·(m₁ − m₀)/s, with s the pooled SD. See `alarmcall.stats` for the other options.

    >>> summary("cube.nc", against={"p_isi": 0}, extinct="drop").ratio  # doctest: +SKIP

    Hedges (1981), J Educ Stat 6:107; Hedges, Gurevitch & Curtis (1999), Ecology 80:1150.
    """
    level = probability(level, "level")
    asked = request(data, select, by, pool, extinct)
    reference = {str(resolve(asked.source, name)): at for name, at in (against or {}).items()}
    if not isinstance(asked.source, xr.Dataset):
        asked = request(data, select, [*(asked.by or ()), *reference], pool, extinct)
    sample = gather(asked, {"y": y})
    options = {"y": y, "against": reference, "level": level}
    schema = _SCHEMA | _EFFECTS if reference else _SCHEMA
    result = over_groups(
        "summary", sample, lambda g: _describe(g, level), schema, options, progress=progress
    )
    if not reference:
        return result
    dims = dict(zip(sample.levels, json.loads(result.attrs["groups"]), strict=True))
    place = {}
    for name, label in reference.items():
        if name not in dims:
            raise InputError(f"To compare against '{name}', the groups must be split by it.")
        place[dims[name]] = int(np.argmax(matching(sample.levels[name], label, name)))
    for name, values in _effects(result, place, level).items():
        result[name] = result[name].copy(data=values)
    return result


def _describe(group: Group, level: float) -> Fit:
    y = group["y"]
    if not len(group.fates):
        raise InputError("Every value is missing.")
    fit: Fit = {}
    if runs := int(np.isfinite(group.fates).sum()):
        fit["extinct_share"] = group.n_extinct / runs
        fit |= limits("extinct_share", wilson(group.n_extinct, runs, level))
    if not len(y):
        return {**fit, "note": "Every run went extinct."}
    sd = y.std(ddof=1) if len(y) > 1 else np.nan
    se = sd / np.sqrt(len(y))
    return {
        **fit,
        **dict(zip(_ORDER, np.quantile(y, list(_ORDER.values())), strict=True)),
        **limits("mean", t_interval(y.mean(), se, len(y) - 1, level)),
        "mean": y.mean(),
        "mean_se": se,
        "sd": sd,
    }


def _effects(result: xr.Dataset, place: dict[str, int], level: float) -> Fit:
    moments = result[["mean", "sd", "n"]]
    base = moments.isel(place, drop=True).broadcast_like(moments).transpose(*result["n"].dims)
    (m1, s1, n1), (m0, s0, n0) = (
        [each[name].values for name in moments] for each in (moments, base)
    )
    own = xr.zeros_like(result["n"], dtype=bool)
    own[place] = True
    with np.errstate(divide="ignore", invalid="ignore"):
        # The reference is exactly itself, so it gets no interval.
        v1, v0 = np.where(own, np.nan, s1**2 / n1), s0**2 / n0
        difference = t_interval(m1 - m0, np.sqrt(v1 + v0), welch_df(v1, n1, v0, n0), level)
        ratio = np.where(m0 != 0, m1 / m0, np.nan)
        r1, r0 = v1 / m1**2, v0 / m0**2
        log_ratio = t_interval(np.log(ratio), np.sqrt(r1 + r0), welch_df(r1, n1, r0, n0), level)
        df = n1 + n0 - 2.0
        pooled = np.sqrt(((n1 - 1) * s1**2 + (n0 - 1) * s0**2) / df)
        unbias = np.exp(special.gammaln(df / 2) - special.gammaln((df - 1) / 2)) / np.sqrt(df / 2)
        g = np.where(pooled > 0, unbias * (m1 - m0) / pooled, np.nan)
        g_se = np.where(own, np.nan, np.sqrt(1 / n1 + 1 / n0 + g**2 / (2 * (n1 + n0))))
    return {
        "difference": m1 - m0,
        "ratio": ratio,
        "hedges_g": g,
        **limits("difference", difference),
        **limits("ratio", np.exp(log_ratio)),
        **limits("hedges_g", t_interval(g, g_se, np.inf, level)),
    }
