"""Checks of the options and data that several methods share."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from alarmcall.errors import InputError, whole_number

MAX_RESAMPLES = 100_000


def check_seed(seed: Any) -> int:
    return whole_number(seed, "seed", 0, 2**63 - 1)


def check_resamples(resamples: Any) -> int:
    """Allow 0, which skips the bootstrap, or enough resamples to place an interval's ends."""
    count = whole_number(resamples, "resamples", 0, MAX_RESAMPLES)
    if 0 < count < 50:
        raise InputError(f"{count} resamples are too few for an interval. Use 50 or more, or 0.")
    return count


def name_list(names: str | Sequence[str] | None) -> list[str]:
    """Take one name or several."""
    return [] if names is None else [names] if isinstance(names, str) else list(names)


def level_codes(x: np.ndarray) -> np.ndarray:
    """Number the distinct values in order, counting as one those that differ by rounding error."""
    distinct, codes = np.unique(x, return_inverse=True)
    apart = np.diff(distinct) > 1e-13 * np.abs(distinct[1:])
    return np.concatenate([[0], np.cumsum(apart)])[codes]


def count_distinct(x: np.ndarray) -> int:
    return int(level_codes(x).max()) + 1 if len(x) else 0


def require_spread(x: np.ndarray, name: str, *, distinct: int, rows: int, purpose: str) -> None:
    """Refuse data with too few rows, or too few distinct values of the predictor."""
    found = count_distinct(x)
    if found < distinct:
        raise InputError(
            f"Too few distinct values of '{name}': {purpose} needs {distinct}, "
            f"and the data have {found}."
        )
    if len(x) < rows:
        raise InputError(f"Too few rows: {purpose} needs {rows}, and the data have {len(x)}.")
