"""Sobol's shares of the variance, from a design of paired runs."""

import numpy as np
import pandas as pd
import xarray as xr

from alarmcall.errors import ComputationError, InputError, probability, whole_number
from alarmcall.stats.checks import MAX_RESAMPLES, check_seed
from alarmcall.stats.intervals import percentile
from alarmcall.stats.results import Fit, Schema, limits, over_groups, with_interval
from alarmcall.stats.samples import Extinct, Group, Names, request
from alarmcall.stats.sensitivity.design_points import design_points, gather_design, replicates_note
from alarmcall.stats.sensitivity.sobol_orders import recognise
from alarmcall.stats.sources import Data, Selection

_STRUCTURE = ("sample", "matrix")
_SALIB_NAMES = {"first_order": "S1", "total_order": "ST", "second_order": "S2"}

_SCHEMA: Schema = {
    **with_interval("first_order", "factor", "the factor's own share of the variance"),
    **with_interval("total_order", "factor", "its share with all its interactions"),
    **with_interval("second_order", "factor partner", "the share of a pair's interaction"),
    "n_samples": ("", "base samples in the estimate"),
}


def sobol(
    data: Data,
    *,
    y: str = "prey",
    factors: Names = None,
    resamples: int = 999,
    seed: int = 0,
    select: Selection = None,
    by: Names = None,
    pool: Names = None,
    extinct: Extinct = "keep",
    level: float = 0.95,
    progress: bool = False,
) -> xr.Dataset:
    """Split the variance of y: Sᵢ = Var(E[y|xᵢ])/Var(y), and Tᵢ = E[Var(y|all but xᵢ)]/Var(y).

    The data are a cube from a Sobol design, or a table with its rows in the order of SALib's
    sampler or of R's sensitivity package, whose ``factors`` are by default all other columns. An
    index is NaN unless the design has the runs for it. Replicates are averaged first, and the noise
    that is left adds to every total index. See `alarmcall.stats` for the other options.

    >>> sobol("variance.nc").total_order  # doctest: +SKIP

    Saltelli et al. (2010), Comput Phys Commun 181:259, as SALib implements it;
    Janon et al. (2014), ESAIM Probab Stat 18:342.
    """
    resamples = whole_number(resamples, "resamples", 50, MAX_RESAMPLES)
    seed, level = check_seed(seed), probability(level, "level")
    asked = request(data, select, by, pool, extinct)
    sample, names = gather_design(asked, y, factors, method="sobol", structure=_STRUCTURE)
    unused = sample.table.drop(columns=list(sample.names.values()), errors="ignore")
    unused = unused.select_dtypes("number")

    def split(group: Group) -> Fit:
        points = design_points(group, len(names), _STRUCTURE)
        settings = points[list(map(str, range(len(names))))].to_numpy()
        # Labels leave no doubt of the points' order.
        others = unused.iloc[group.rows[points["row"]]] if "row" in points else pd.DataFrame()
        design = recognise(settings, names, others)
        blocks = points["y"].to_numpy()[design.rows]
        whole = _whole(blocks)
        if design.shared is None:
            fit = _by_saltelli(whole, names, resamples, seed, level)
        else:
            fit = _by_pairs(whole, design.shared, resamples, np.random.default_rng(seed), level)
        notes = [replicates_note(group, points), design.note]
        if len(whole) < len(blocks):
            notes.append(
                f"{len(blocks) - len(whole)} of {len(blocks)} base samples lack a run and were "
                "left out, which can bias the indices."
            )
        return {**fit, "n_samples": len(whole), "note": " ".join(filter(None, notes))}

    options = {"y": y, "factors": names, "resamples": resamples, "seed": seed, "level": level}
    coords = {"factor": names, "partner": names}
    return over_groups("sobol", sample, split, _SCHEMA, options, coords=coords, progress=progress)


def _whole(blocks: np.ndarray) -> np.ndarray:
    """Keep the base samples that have all their runs."""
    whole = blocks[np.isfinite(blocks).all(axis=1)]
    if len(whole) < 4:
        raise InputError(f"Only {len(whole)} base samples have all their runs, which is too few.")
    if not whole[:, [0, -1]].var():
        raise ComputationError("The response never changes, so it has no variance to split.")
    return whole


def _by_saltelli(
    whole: np.ndarray, names: list[str], resamples: int, seed: int, level: float
) -> Fit:
    from SALib.analyze.sobol import analyze

    # A resample in which the response happens not to change has no variance to divide by.
    with np.errstate(divide="ignore", invalid="ignore"):
        found = analyze(
            # SALib 1.5 hands the names to pandas, which warns of a list.
            {"num_vars": len(names), "names": np.array(names)},
            whole.ravel(),
            calc_second_order=whole.shape[1] > len(names) + 2,
            num_resamples=resamples,
            conf_level=level,
            # SALib takes a seed of 0 for none.
            seed=seed + 1,
        )
    fit: Fit = {}
    for name, theirs in _SALIB_NAMES.items():
        if theirs in found:
            value, half = (np.fmax(found[key], found[key].T) for key in (theirs, f"{theirs}_conf"))
            fit |= {name: value, **limits(name, (value - half, value + half))}
    return fit


def _by_pairs(
    whole: np.ndarray, shared: np.ndarray, resamples: int, rng: np.random.Generator, level: float
) -> Fit:
    """Estimate what a design without a second base matrix allows, as Janon et al. (2014) do."""
    estimate = _pair_indices(whole, shared)
    drawn = [_pair_indices(rng.choice(whole, len(whole)), shared) for _ in range(resamples)]
    fit: Fit = {}
    for name, value in estimate.items():
        fit |= {name: value, **limits(name, percentile(np.array([d[name] for d in drawn]), level))}
    return fit


def _pair_indices(blocks: np.ndarray, shared: np.ndarray) -> dict[str, np.ndarray]:
    """Two runs are correlated by the share of the variance that their common factors explain."""
    centre = (blocks[:, :1] + blocks).mean(axis=0) / 2
    base, other = blocks[:, :1] - centre, blocks - centre
    # A resample of equal values has no variance to share.
    with np.errstate(invalid="ignore"):
        explained = 2 * (base * other).sum(axis=0) / (base**2 + other**2).sum(axis=0)
    count = shared.shape[1]
    first, total, pairs = (np.full(shape, np.nan) for shape in (count, count, (count, count)))
    for common, share in zip(shared, explained, strict=True):
        if common.sum() == 1:
            first[common] = share
        if common.sum() == count - 1:
            total[~common] = 1 - share
        if common.sum() == 2:
            one, two = np.flatnonzero(common)
            pairs[one, two] = pairs[two, one] = share
    return dict(first_order=first, total_order=total, second_order=pairs - first - first[:, None])
