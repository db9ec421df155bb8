"""Checks of the numbers, arrays and tables that describe a run."""

from typing import Any

import numpy as np

from alarmcall.errors import InputError, shorten
from alarmcall.models.model import as_table

#: The most values in one series, or in one trajectory of one state.
MAX_POINTS = 10_000_000


def numbers(values: Any, what: str, *, rising: bool = False) -> np.ndarray:
    """Copy a list of finite numbers into an array."""
    try:
        array = np.asarray(values)
    except (TypeError, ValueError):
        array = np.empty(0)
    if array.dtype.kind not in "iuf" or array.ndim != 1 or not array.size:
        raise InputError(f"{what} must be a list of numbers, not {shorten(repr(values))}.")
    if array.size > MAX_POINTS:
        raise InputError(f"{what} number more than the limit of {MAX_POINTS:,}.")
    array = np.where(np.ma.getmask(values), np.nan, array).astype(float)
    for place in np.flatnonzero(~np.isfinite(array))[:1]:
        raise InputError(f"{what} must be finite, but number {place + 1} is {array[place]}.")
    for place in np.flatnonzero(np.diff(array) <= 0)[:1] if rising else ():
        raise InputError(f"{what} must rise, but {array[place + 1]:g} follows {array[place]:g}.")
    return array


def table(value: Any, what: str) -> dict[str, Any]:
    """Return a mapping of names as a dict, and None as an empty one."""
    return as_table({} if value is None else value, what, "dict")


def even_times(start: float, step: float, count: int) -> np.ndarray:
    """Return evenly spaced times, rounded so that three steps of 0.1 come to 0.3."""
    times = start + step * np.arange(count)
    digits = 13 - int(np.floor(np.log10(max(abs(start), abs(times[-1]), step))))
    return np.concatenate([[start], np.round(times[1:], digits)]) if 0 <= digits <= 22 else times


def intervals_in(span: float, step: float, what: str) -> int:
    """Count the steps that it takes to cover a span."""
    if span / step > MAX_POINTS:
        raise InputError(
            f"{what} of {step:g} cuts a span of {span:g} into more than the limit of "
            f"{MAX_POINTS:,} parts. Make it longer."
        )
    return max(1, int(np.ceil(span / step * (1 - 1e-12))))
