"""Sobol's shares of the variance, from a Saltelli design."""

import numpy as np
import xarray as xr

from alarmcall.errors import ComputationError, InputError, probability, whole_number
from alarmcall.stats.checks import MAX_RESAMPLES, check_seed
from alarmcall.stats.results import Fit, Schema, limits, over_groups, with_interval
from alarmcall.stats.samples import Extinct, Group, Names, request
from alarmcall.stats.sensitivity.design_points import design_points, gather_design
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
    sampler, whose ``factors`` are by default all other columns. Second-order indices are NaN unless
    the design has the runs for them. Replicates are averaged first, and the noise that is left
    adds to every total index. See `alarmcall.stats` for the other options.

    >>> sobol("variance.nc").total_order  # doctest: +SKIP

    Saltelli et al. (2010), Comput Phys Commun 181:259, as SALib implements it.
    """
    resamples = whole_number(resamples, "resamples", 50, MAX_RESAMPLES)
    seed, level = check_seed(seed), probability(level, "level")
    asked = request(data, select, by, pool, extinct)
    sample, names = gather_design(asked, y, factors, method="sobol", structure=_STRUCTURE)

    def split(group: Group) -> Fit:
        points = design_points(group, len(names), _STRUCTURE)
        settings = points[list(map(str, range(len(names))))].to_numpy()
        blocks = points["y"].to_numpy().reshape(-1, _block_size(settings, names))
        return _indices(blocks, names, resamples, seed, level)

    options = {"y": y, "factors": names, "resamples": resamples, "seed": seed, "level": level}
    coords = {"factor": names, "partner": names}
    return over_groups("sobol", sample, split, _SCHEMA, options, coords=coords, progress=progress)


def _block_size(settings: np.ndarray, names: list[str]) -> int:
    """Count the rows of one base sample: A, A with each factor from B, perhaps the reverse, B."""
    count = len(names)
    swapped = np.eye(count, dtype=bool)
    for size in (count + 2, 2 * count + 2):
        if len(settings) % size == 0:
            blocks = settings.reshape(-1, size, count)
            a, b = blocks[:, :1], blocks[:, -1:]
            mixed = np.concatenate([np.where(swapped, b, a), np.where(swapped, a, b)], axis=1)
            if np.allclose(blocks[:, 1:-1], mixed[:, : size - 2], rtol=1e-9, atol=0):
                return size
    raise InputError(
        f"The rows are not a Sobol design in {', '.join(names)}. Keep the sampler's order of rows "
        "and of factors, and name the factors with --factors if there are other columns."
    )


def _indices(blocks: np.ndarray, names: list[str], resamples: int, seed: int, level: float) -> Fit:
    from SALib.analyze.sobol import analyze

    whole = blocks[np.isfinite(blocks).all(axis=1)]
    if len(whole) < 4:
        raise InputError(f"Only {len(whole)} base samples have all their runs, which is too few.")
    if not np.ptp(whole[:, [0, -1]]):
        raise ComputationError("The response never changes, so it has no variance to split.")
    found = analyze(
        {"num_vars": len(names), "names": names},
        whole.ravel(),
        calc_second_order=blocks.shape[1] > len(names) + 2,
        num_resamples=resamples,
        conf_level=level,
        # SALib takes a seed of 0 for none.
        seed=seed + 1,
    )
    fit: Fit = {"n_samples": len(whole)}
    for name, theirs in _SALIB_NAMES.items():
        if theirs in found:
            value, half = (np.fmax(found[key], found[key].T) for key in (theirs, f"{theirs}_conf"))
            fit |= {name: value, **limits(name, (value - half, value + half))}
    if len(whole) < len(blocks):
        fit["note"] = (
            f"{len(blocks) - len(whole)} of {len(blocks)} base samples lack a run and were left "
            "out, which can bias the indices."
        )
    return fit
