"""What a Morris design's steps reveal: a range that may be too short, or uneven visits."""

from dataclasses import dataclass

import numpy as np
from scipy.special import chdtrc

# A file may round its levels, as 0.33 and 0.67. In units of the distance between two levels.
_ROUNDING = 0.1
# A bound is in doubt if a design with one more level would miss it at least this often.
_CHANCE_OF_A_MISS = 1e-4
# Visits are uneven if one level has this many times those of another, and not by chance.
_UNEVEN_RATIO = 1.5
_UNEVEN_P = 0.01


@dataclass(frozen=True)
class _Levels:
    """The evenly spaced levels of one factor, from 0 to 1. A step moves by ``jump`` of them."""

    visits: np.ndarray
    jump: int

    @property
    def count(self) -> int:
        return len(self.visits)


def cautions(steps: np.ndarray, names: list[str], ends: np.ndarray, from_data: list[bool]) -> str:
    """Word the warnings. ``steps`` runs from 0 to 1, by factor, trajectory, and start or end."""
    grids = [_levels(own) for own in steps]
    finest = max((grid.count for grid in grids if grid), default=0)
    doubtful, uneven = [], []
    for name, (low, high), grid, guessed in zip(names, ends, grids, from_data, strict=True):
        if guessed and _may_miss_a_bound(grid, finest):
            doubtful.append(f"'{name}' ({low:g} to {high:g})")
        if grid is None and not guessed:
            uneven.append(f"'{name}' (its levels are not evenly spaced over its range)")
        elif grid is not None and _is_uneven(grid, len(names)):
            counts = f"{grid.visits.min()} to {grid.visits.max()} visits"
            uneven.append(f"'{name}' ({counts} to each of {grid.count} levels)")
    notes = []
    if doubtful:
        notes.append(
            f"Warning: the range of {', '.join(doubtful)} was taken from the data, which may have "
            "missed a bound of the design. The effects would then be too small, and the ranks may "
            "be wrong. Give the design's ranges with --bounds NAME=LO:HI."
        )
    if uneven:
        notes.append(
            f"Warning: levels are visited unevenly in {', '.join(uneven)}, so some parts of the "
            "range weigh more than others in the indices."
        )
    return " ".join(notes)


def _levels(steps: np.ndarray) -> _Levels | None:
    """Find the coarsest even grid that holds every value, if there is one."""
    values = np.unique(np.round([0, 1, *steps.ravel()], 3))
    # Levels that were never visited can make every gap wider than the grid's.
    widest = round(1 / np.diff(values).min())
    for gaps in range(widest, min(3 * widest, 2 * steps.size + 8) + 1):
        places = steps * gaps
        if np.abs(places - np.round(places)).max() < _ROUNDING:
            levels = np.round(places).astype(int)
            jump = int(np.median(np.ptp(levels, axis=1)))
            return _Levels(np.bincount(levels.ravel(), minlength=gaps + 1), jump)
    return None


def _may_miss_a_bound(grid: _Levels | None, finest: int) -> bool:
    if grid is None:
        return True
    # Morris's own design jumps over half of its levels. A missed bound spoils that pattern.
    if grid.count == 2 * grid.jump == finest > 2:
        return False
    if not grid.visits.all():
        return True
    starts, trajectories = grid.count - grid.jump + 1, grid.visits.sum() // 2
    return (1 - 1 / starts) ** trajectories > _CHANCE_OF_A_MISS


def _is_uneven(grid: _Levels, factors: int) -> bool:
    if grid.visits.max() < _UNEVEN_RATIO * grid.visits.min():
        return False
    # With any other jump, the middle levels are in two steps or in none.
    if grid.count != 2 * grid.jump or not grid.visits.all():
        return True
    starts = grid.visits[: grid.jump]
    statistic = np.sum((starts - starts.mean()) ** 2) / starts.mean()
    return chdtrc(grid.jump - 1, statistic) < _UNEVEN_P / factors
