"""Morris's screening: each factor's elementary effects along a design's trajectories."""

from collections.abc import Mapping

import numpy as np
import pandas as pd
import xarray as xr

from alarmcall.datasets.tables.reading import find_column
from alarmcall.errors import InputError, finite_number, probability
from alarmcall.stats.checks import check_resamples, check_seed
from alarmcall.stats.intervals import percentile
from alarmcall.stats.results import Fit, Schema, limits, over_groups, with_interval
from alarmcall.stats.samples import Extinct, Group, Names, Sample, request
from alarmcall.stats.sensitivity.design_points import design_points, gather_design, replicates_note
from alarmcall.stats.sensitivity.morris_levels import cautions
from alarmcall.stats.sources import Data, Selection, Source, label_text

Bounds = Mapping[str, tuple[float, float]]

_DATA = "the data"
_STRUCTURE = ("repeat", "trajectory", "step")
_INDICES = {
    "mu": "the mean effect",
    "mu_star": "the mean absolute effect",
    "sigma": "the standard deviation of the effects",
    "gi": "the global index",
}
_SCHEMA: Schema = {
    **{
        name: entry
        for index, meaning in _INDICES.items()
        for name, entry in {
            **with_interval(index, "factor", meaning),
            f"{index}_sd": ("factor", f"standard deviation between repeats of {meaning}"),
            f"{index}_by_repeat": ("repeat factor", f"{meaning} in each repeat"),
        }.items()
    },
    "rank": ("factor", "rank by the global index; 1 is the most influential"),
    "n_effects": ("factor", "elementary effects that could be computed"),
    "effect": ("repeat trajectory factor", "elementary effect"),
}


def morris(
    data: Data,
    *,
    y: str = "prey",
    factors: Names = None,
    bounds: Bounds | None = None,
    resamples: int = 999,
    seed: int = 0,
    select: Selection = None,
    by: Names = None,
    pool: Names = None,
    extinct: Extinct = "keep",
    level: float = 0.95,
    progress: bool = False,
) -> xr.Dataset:
    """Rank factors by their elementary effects, Δy/Δu, where u runs from 0 to 1 over the bounds.

    μ is their mean, μ* the mean of their sizes, σ their SD, and GI = √(μ*² + σ²). Each is averaged
    over the design's repeats, and its percentile interval comes from ``resamples`` of the
    trajectories.

    A cube knows its ``factors`` and ``bounds``. In a table the factors are by default all other
    columns, with the range that they cover; a trajectory is given by a ``trajectory`` column, or
    is each run of k + 1 rows. The result's ``note`` warns if such a range may fall short of the
    design's, or if the levels are visited unevenly. See `alarmcall.stats` for the other options.

    >>> morris("screening.nc").gi  # doctest: +SKIP

    Morris (1991), Technometrics 33:161; Campolongo et al. (2007), Environ Model Softw 22:1509.
    """
    resamples, seed, level = (
        check_resamples(resamples),
        check_seed(seed),
        probability(level, "level"),
    )
    asked = request(data, select, by, pool, extinct)
    sample, names = gather_design(asked, y, factors, method="morris", structure=_STRUCTURE)
    ends, origins = _bounds(asked.source, sample, names, bounds or {})

    def screen(group: Group) -> Fit:
        # A trajectory may be drawn twice, so only its number can show that it is a replicate.
        points = design_points(group, len(names), _STRUCTURE, whole="trajectory" in group.columns)
        effects, steps = _effects(points, names, ends)
        fit = _indices(effects, resamples, np.random.default_rng(seed), level)
        doubts = cautions(steps, names, ends, [each == _DATA for each in origins])
        return {**fit, "note": f"{replicates_note(group, points)} {doubts}".strip()}

    options: Fit = {"y": y, "factors": names, "bounds": dict(zip(names, ends, strict=True))}
    options |= {"resamples": resamples, "seed": seed, "level": level}
    result = over_groups(
        "morris", sample, screen, _SCHEMA, options, coords={"factor": names}, progress=progress
    )
    result.attrs["effect_units"] = f"{sample.names['y']} per whole range of the factor"
    for name in ("effect", *_INDICES):
        result[name].attrs["comment"] = result.attrs["effect_units"]
    return result.assign_coords(
        factor_lower=("factor", ends[:, 0]),
        factor_upper=("factor", ends[:, 1]),
        factor_range_from=("factor", origins),
    )


def _bounds(
    source: Source, sample: Sample, names: list[str], given: Bounds
) -> tuple[np.ndarray, list[str]]:
    """Return the ends of each factor's range, and where they were taken from."""
    known, origins = {}, {}
    if isinstance(source, xr.Dataset) and "factor_lower" in source.coords:
        stored = np.column_stack([source["factor_lower"], source["factor_upper"]])
        known = dict(zip(source["factor"].values, stored, strict=True))
        origins = dict.fromkeys(known, "the design")
    for name, pair in given.items():
        if np.shape(pair) != (2,):
            raise InputError(f"The bounds of '{name}' are two numbers, not {pair!r}.")
        ends = [finite_number(end, f"A bound of '{name}'") for end in pair]
        factor = find_column(name, names, kind="factor")
        known[factor], origins[factor] = np.array(ends), "bounds"
    rows = []
    for place, name in enumerate(names):
        values = sample.columns[str(place)]
        low, high = known.get(name, (values.min(), values.max()))
        if not np.ptp(values):
            raise InputError(f"'{name}' never changes. Name the true factors with --factors.")
        slack = 1e-6 * (high - low)
        if values.min() < low - slack or values.max() > high + slack:
            raise InputError(f"'{name}' has values outside its bounds, {low:g} to {high:g}.")
        rows.append((low, high))
    return np.array(rows, dtype=float), [origins.get(name, _DATA) for name in names]


def _effects(
    points: pd.DataFrame, names: list[str], ends: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """Return the effects by repeat, trajectory and factor; NaN where a run was left out.

    Also return the steps, on the unit scale, by factor, trajectory, and start or end.
    """
    count = len(names)
    if "trajectory" not in points:
        points["trajectory"] = np.arange(len(points)) // (count + 1) + 1
    if "repeat" not in points:
        points["repeat"] = 1
    if "step" in points:
        points = points.sort_values("step", kind="stable")
    unit = (points[list(map(str, range(count)))].to_numpy() - ends[:, 0]) / np.ptp(ends, axis=1)
    y = points["y"].to_numpy()
    repeats: dict[object, list[np.ndarray]] = {}
    first_and_last = []
    trajectories = points.groupby(["repeat", "trajectory"]).indices
    for (repeat, label), rows in sorted(trajectories.items(), key=lambda item: item[1][0]):
        steps = np.diff(unit[rows], axis=0)
        moved = np.abs(steps) > 1e-9
        if len(steps) != count or (moved.sum(0) != 1).any() or (moved.sum(1) != 1).any():
            raise InputError(
                f"Trajectory {label_text(label)} is not a Morris trajectory: it needs {count + 1} "
                f"rows that change each of {', '.join(names)} once, one at a time. If those are "
                "not the factors, name them with --factors. If runs are repeated, every point "
                "needs the same number."
            )
        first_and_last.append(unit[rows[[0, -1]]])
        when = moved.argmax(axis=0)
        repeats.setdefault(repeat, []).append(np.diff(y[rows])[when] / steps[when, range(count)])
    effects = np.full((len(repeats), max(map(len, repeats.values())), count), np.nan)
    for place, found in enumerate(repeats.values()):
        effects[place, : len(found)] = found
    for name in np.array(names)[(np.isfinite(effects).sum(axis=1) < 2).any(axis=0)]:
        raise InputError(f"'{name}' has fewer than two elementary effects. Add trajectories.")
    return effects, np.moveaxis(np.array(first_and_last), -1, 0)


def _statistics(effects: np.ndarray) -> np.ndarray:
    """μ, μ*, σ and GI along a new first axis, from effects that lie along the last."""
    mu_star, sigma = np.abs(effects).mean(axis=-1), effects.std(axis=-1, ddof=1)
    return np.array([effects.mean(axis=-1), mu_star, sigma, np.hypot(mu_star, sigma)])


def _indices(effects: np.ndarray, resamples: int, rng: np.random.Generator, level: float) -> Fit:
    repeats, _, count = effects.shape
    by_repeat, draws = np.empty((4, repeats, count)), np.zeros((4, resamples, count))
    for repeat, factor in np.ndindex(repeats, count):
        own = effects[repeat, np.isfinite(effects[repeat, :, factor]), factor]
        by_repeat[:, repeat, factor] = _statistics(own)
        draws[..., factor] += _statistics(rng.choice(own, (resamples, len(own)))) / repeats
    fit: Fit = {"effect": effects, "n_effects": np.isfinite(effects).sum(axis=(0, 1))}
    for name, values, drawn in zip(_INDICES, by_repeat, draws, strict=True):
        fit |= {name: values.mean(axis=0), f"{name}_by_repeat": values}
        fit |= limits(name, percentile(drawn, level))
        if repeats > 1:
            fit[f"{name}_sd"] = values.std(axis=0, ddof=1)
    return {**fit, "rank": 1 + (fit["gi"] > fit["gi"][:, None]).sum(axis=1)}
