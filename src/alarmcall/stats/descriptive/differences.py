"""Differences between randomly paired runs of two settings."""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import Any

import numpy as np
import xarray as xr

from alarmcall.errors import InputError, probability, whole_number
from alarmcall.stats.checks import MAX_RESAMPLES, check_seed
from alarmcall.stats.intervals import t_interval, welch_df
from alarmcall.stats.results import Fit, Schema, limits, over_groups, with_interval
from alarmcall.stats.samples import Extinct, Group, Names, Request, Sample, gather, request
from alarmcall.stats.sources import Data, Selection, matching, resolve, selected

Between = Mapping[str, Sequence[Any]]

_SCHEMA: Schema = {
    **with_interval("mean", "", "the mean of all differences", se=True),
    "sd": ("", "standard deviation of all differences"),
    "difference": ("draw", "second setting minus first, in a random pair of runs"),
}


def differences(
    data: Data,
    *,
    between: Between,
    y: str = "prey",
    draws: int = 100,
    seed: int = 0,
    select: Selection = None,
    by: Names = None,
    pool: Names = None,
    extinct: Extinct = "keep",
    level: float = 0.95,
) -> xr.Dataset:
    """Pair each run of one setting with each run of another, and take y₂ − y₁.

    ``between`` names the two settings, such as ``{"p_isi": (0, 0.5)}``. The result holds ``draws``
    of the differences, drawn without replacement, and the mean and SD of them all. The mean's
    interval is Welch's, which counts runs and not pairs. See `alarmcall.stats` for the other
    options.

    >>> differences("cube.nc", between={"p_isi": (0, 0.5)})["mean"]  # doctest: +SKIP

    Tóth et al. (2023), J Theor Biol, doi:10.1016/j.jtbi.2023.111626.
    """
    draws = whole_number(draws, "draws", 1, MAX_RESAMPLES)
    seed, level = check_seed(seed), probability(level, "level")
    sample = gather_settings(request(data, select, by, pool, extinct), {"y": y}, between)
    rng = np.random.default_rng(seed)

    def compare(group: Group) -> Fit:
        first, second = (group["y"][group["second"] == side] for side in (False, True))
        if not len(first) or not len(second):
            raise InputError("One of the two settings has no runs to pair.")
        v1, v2 = (y.var(ddof=1) / len(y) if len(y) > 1 else np.nan for y in (first, second))
        mean, se = second.mean() - first.mean(), np.sqrt(v1 + v2)
        ends = t_interval(mean, se, welch_df(v1, len(first), v2, len(second)), level)
        return {
            "mean": mean,
            "mean_se": se,
            **limits("mean", ends),
            "sd": np.sqrt(first.var() + second.var()),
            "difference": draw_differences(first, second, draws, rng),
        }

    options = {"y": y, "between": between, "draws": draws, "seed": seed, "level": level}
    return over_groups("differences", sample, compare, _SCHEMA, options)


def gather_settings(asked: Request, numbers: Mapping[str, str], between: Between) -> Sample:
    """Gather the runs of two settings. The role ``second`` marks those of the second."""
    if not isinstance(between, Mapping) or [np.shape(v) for v in between.values()] != [(2,)]:
        raise InputError("between takes one name and its two settings, such as p_isi=0,0.5.")
    ((given, (first, second)),) = between.items()
    name = resolve(asked.source, given)
    asked = replace(asked, source=selected(asked.source, {name: [first, second]}))
    sample = gather(asked, numbers, labels={"setting": name})
    is_second = matching(sample.columns["setting"], second, name)
    if is_second.all():
        raise InputError(f"The two settings of '{name}' are the same.")
    return replace(sample, columns={**sample.columns, "second": is_second})


def draw_differences(
    first: np.ndarray, second: np.ndarray, draws: int, rng: np.random.Generator
) -> np.ndarray:
    """Draw from all the differences, or take them all if there are too few."""
    pairs = len(first) * len(second)
    drawn = rng.choice(pairs, size=min(draws, pairs), replace=False)
    return second[drawn % len(second)] - first[drawn // len(second)]
