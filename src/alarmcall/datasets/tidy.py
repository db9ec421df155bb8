"""Any result as a tidy table: one row for each observation, one column for each variable."""

import csv
import math
from collections.abc import Hashable, Iterator, Sequence
from typing import Any

import xarray as xr
from numpy.typing import NDArray

from alarmcall.datasets.blocks import blocks
from alarmcall.datasets.files import PathLike, atomic_path
from alarmcall.datasets.selection import keep_variables
from alarmcall.errors import ComputationError, InputError, system_errors

Dims = tuple[Hashable, ...]

_ROWS_AT_ONCE = 20_000
# A further dimension this short is spread over columns, unless its labels are numbers.
_MOST_SPREAD = 24


def save_csv(
    result: xr.Dataset, path: PathLike, *, variables: Sequence[str] | None = None
) -> list[str]:
    """Write a result as tidy CSV, and return the names of the variables that did not fit.

    A result may hold several tables. By default the main one is written: for a cube, one row for
    each run. Name ``variables`` to choose another. Numbers keep full precision, a missing value
    is ``NA``, and text that a spreadsheet would run as a formula gets a leading apostrophe.

    >>> save_csv(cube, "series.csv", variables=["prey_series"])  # doctest: +SKIP
    []
    """
    if variables is not None:
        result = keep_variables(result, [variables] if isinstance(variables, str) else variables)
    dims = main_dims(result) if variables is None else _shared_dims(result)
    columns, left_out = table_columns(result, dims)
    with (
        system_errors(f"Could not write '{path}'", kind=ComputationError),
        atomic_path(path) as scratch,
        open(scratch, "w", encoding="utf-8", newline="") as stream,
    ):
        writer = csv.writer(stream)
        writer.writerow(_cell(name) for name in columns)
        for row in table_rows(columns, {dim: result.sizes[dim] for dim in dims}):
            writer.writerow(map(_cell, row))
    return left_out


def main_dims(result: xr.Dataset) -> Dims:
    """Return the dimensions of the main table: every result puts its main variable first."""
    tables = [array.dims for array in result.data_vars.values()] or [()]
    for dims in tables:
        # With one value for each state, say, the main variable becomes several columns.
        named = all(dim in result.coords for dim in tables[0] if dim not in dims)
        if dims and set(dims) < set(tables[0]) and named and _fits(result, tables[0], dims):
            return dims
    return tables[0]


def table_columns(result: xr.Dataset, dims: Dims) -> tuple[dict[str, xr.Variable], list[str]]:
    """Return the columns of the table over ``dims``, and the variables that do not fit in it."""
    columns = {str(dim): result[dim].variable for dim in dims}
    for name, coordinate in result.coords.items():
        if set(coordinate.dims) <= set(dims):
            columns[str(name)] = coordinate.variable
    left_out = []
    for name, array in result.data_vars.items():
        extra = [dim for dim in array.dims if dim not in dims]
        if not _fits(result, array.dims, dims):
            left_out += [str(name)] if array.size else []
        elif not extra:
            columns[str(name)] = array.variable
        else:
            for at, label in enumerate(result[extra[0]].values):
                heading = f"{name}_{label}"
                while heading in columns or heading in result.variables:
                    heading += "_"
                columns[heading] = array.variable.isel({extra[0]: at})
    return columns, left_out


def table_rows(
    columns: dict[str, xr.Variable], sizes: dict[Hashable, int]
) -> Iterator[tuple[Any, ...]]:
    """Yield the rows, reading a block at a time."""
    for block in blocks(tuple(sizes.values()), _ROWS_AT_ONCE):
        window = dict(zip(sizes, block, strict=True))
        shape = {dim: part.stop - part.start for dim, part in window.items()}
        parts = [
            _plain(column.isel(window, missing_dims="ignore").set_dims(shape).values)
            for column in columns.values()
        ]
        yield from zip(*parts, strict=True)


def _shared_dims(result: xr.Dataset) -> Dims:
    arrays = list(result.data_vars.values()) or list(result.coords.values())
    widest = max(arrays, key=lambda array: array.ndim, default=None)
    if widest is None:
        raise InputError("Name at least one variable.")
    for array in arrays:
        if not _fits(result, array.dims, widest.dims):
            raise InputError(
                f"'{array.name}' and '{widest.name}' lie along different dimensions, so they do "
                "not fit in one table. Export them one at a time."
            )
    return tuple(dict.fromkeys(widest.dims))


def _fits(result: xr.Dataset, own: Dims, dims: Dims) -> bool:
    extra = [dim for dim in own if dim not in dims]
    if not extra:
        return True
    if len(extra) > 1 or not 0 < result.sizes[extra[0]] <= _MOST_SPREAD:
        return False
    named = result[extra[0]].dtype.kind in "OUT"
    return (named or extra[0] not in result.coords) if len(own) > 1 else (named and not dims)


def _plain(values: NDArray[Any]) -> list[Any]:
    return list((values.astype(str) if values.dtype.kind in "MmS" else values).ravel().tolist())


def _cell(value: Any) -> str:
    if isinstance(value, bool):
        return "TRUE" if value else "FALSE"
    if isinstance(value, float):
        if not math.isfinite(value):
            return "NA" if math.isnan(value) else "Inf" if value > 0 else "-Inf"
        return repr(value).removesuffix(".0")
    if isinstance(value, str) and (
        value.lstrip().startswith(("=", "+", "-", "@")) or value.startswith(("\t", "\r"))
    ):
        return "'" + value
    return str(value)
