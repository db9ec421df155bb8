"""Selecting from any result by labels that a person typed."""

import math
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
import xarray as xr
from numpy.typing import NDArray

from alarmcall.errors import InputError, number_or_nan, shorten, unknown_name

_TRUTH = {"true": True, "yes": True, "1": True, "false": False, "no": False, "0": False}


def select_labels(result: xr.Dataset, labels: Mapping[str, Any]) -> xr.Dataset:
    """Keep the part of a result that has the given labels.

    A name is a dimension, or any variable along one dimension. Its value is a label, a list
    ``A,B,C`` or a closed range ``LO:HI``. A dimension without labels is numbered from 0. One label
    of a dimension removes that dimension, as ``Dataset.sel`` does.
    """
    for name, wanted in labels.items():
        if name not in result.variables and name not in result.dims:
            raise unknown_name("label", name, _selectable(result))
        along = result[name]
        if along.ndim > 1:
            raise InputError(
                f"Cannot select by '{name}', which varies along {along.ndim} dimensions. "
                f"Choose from: {', '.join(_selectable(result))}."
            )
        positions, single = _positions(np.atleast_1d(along.values), str(wanted), name)
        if along.ndim == 1:
            drop = single and name in result.dims and len(positions) == 1
            if name not in result.variables:
                result = result.assign_coords({name: along.values})
            result = result.isel({along.dims[0]: positions[0] if drop else positions})
    return result


def keep_variables(result: xr.Dataset, names: Sequence[str]) -> xr.Dataset:
    """Keep the named variables, with their coordinates."""
    for name in names:
        if name not in result.variables:
            raise unknown_name("variable", name, map(str, result.data_vars))
    return result[list(dict.fromkeys(names))]


def label_text(value: Any) -> str:
    """Write a label as it would be typed."""
    value = value.item() if isinstance(value, np.generic) and value.dtype.kind != "M" else value
    if isinstance(value, bool):
        return str(value).lower()
    if isinstance(value, float):
        return str(int(value)) if value.is_integer() and abs(value) < 1e15 else f"{value:.6g}"
    return str(value)


def listing(values: Sequence[Any] | NDArray[Any], most: int = 12) -> str:
    """List labels, leaving out the middle of a long list."""
    if len(values) <= most:
        return ", ".join(shorten(label_text(value), 40) for value in values)
    return f"{listing(values[:3])}, ..., {listing(values[-1:])}"


def _selectable(result: xr.Dataset) -> list[str]:
    along_one = [name for name, variable in result.variables.items() if variable.ndim == 1]
    return [str(name) for name in dict.fromkeys([*result.dims, *along_one])]


def _positions(values: NDArray[Any], wanted: str, name: str) -> tuple[list[int], bool]:
    """Return where the labels match, and whether one label was asked for."""
    if whole := _matches(values, wanted):
        return whole, True
    if values.dtype.kind in "iuf" and wanted.count(":") == 1:
        low, high = (part.strip() for part in wanted.split(":"))
        inside = (values >= number_or_nan(low or "-inf")) & (values <= number_or_nan(high or "inf"))
        if inside.any():
            return np.flatnonzero(inside).tolist(), False
    positions: list[int] = []
    for part in wanted.split(","):
        found = _matches(values, part.strip())
        if not found:
            labels = listing(list(dict.fromkeys(values.tolist())), 20) or "none"
            raise InputError(f"'{name}' has no label '{shorten(part.strip())}'. It has: {labels}.")
        positions += found
    return list(dict.fromkeys(positions)), False


def _matches(values: NDArray[Any], text: str) -> list[int]:
    if values.dtype.kind == "b":
        return np.flatnonzero(values == _TRUTH.get(text.casefold(), math.nan)).tolist()
    if values.dtype.kind in "iuf":
        if exact := np.flatnonzero(values == number_or_nan(text)).tolist():
            return exact
        # A label may be typed as it is printed, to six digits, if that names just one.
        near = np.flatnonzero(np.isclose(values, number_or_nan(text), rtol=1e-5, atol=0))
        found = [int(at) for at in near if float(label_text(values[at])) == number_or_nan(text)]
    else:
        if exact := [at for at, value in enumerate(values) if str(value) == text]:
            return exact
        found = [at for at, value in enumerate(values) if str(value).casefold() == text.casefold()]
    return found if len(set(values[found].tolist())) == 1 else []
