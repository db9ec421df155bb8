"""Opening a cube or a table, and selecting from it by label."""

import os
from collections.abc import Mapping
from typing import Any, TypeAlias

import numpy as np
import pandas as pd
import xarray as xr

from alarmcall.datasets.files import PathLike
from alarmcall.datasets.netcdf import load
from alarmcall.datasets.tables.code_pages import check_spelling
from alarmcall.datasets.tables.reading import find_column, open_table
from alarmcall.errors import InputError, shorten
from alarmcall.stats.runs import last_steps, run_and_step

Source: TypeAlias = xr.Dataset | pd.DataFrame
Data: TypeAlias = Source | xr.DataArray | PathLike
Selection = Mapping[str, Any] | None

ORIGIN = "alarmcall_origin"

_NETCDF_MARKS = (b"\x89HDF", b"CDF\x01", b"CDF\x02", b"CDF\x05")


def open_data(data: Data) -> Source:
    """Return the cube or table that ``data`` holds or names."""
    if isinstance(data, str | os.PathLike):
        source: Source = load(data) if is_netcdf(data) else open_table(data)
    elif isinstance(data, xr.DataArray):
        source = data.to_dataset(name=data.name or "value")
    elif isinstance(data, xr.Dataset):
        source = data
    elif isinstance(data, pd.DataFrame):
        source = _with_index_columns(data)
    else:
        raise InputError(
            f"Give a Dataset, a DataFrame or the path of a file, not {type(data).__name__}."
        )
    return source


def selected(source: Source, select: Selection) -> Source:
    """Cut a cube or a table down to the labels in ``select``."""
    for name, wanted in (select or {}).items():
        source = _selected(source, resolve(source, name), wanted)
    return source


def open_with(path: PathLike, reading: Mapping[str, Any]) -> pd.DataFrame:
    """Open a table with the keywords of `read_table`, and keep them for the result's recipe."""
    if is_netcdf(path):
        raise InputError(f"--{next(iter(reading))} describes a table, and '{path}' is a cube.")
    table = open_table(path, **reading)
    table.attrs[ORIGIN] = {"file": os.fspath(path), **reading}
    return table


def is_netcdf(path: PathLike) -> bool:
    """Tell a netCDF file by its name or its first bytes."""
    if os.fspath(path).lower().endswith((".nc", ".nc4")):
        return True
    # Peeking into a pipe would take its first bytes away.
    if not os.path.isfile(path) or not os.access(path, os.R_OK):
        return False
    with open(path, "rb") as stream:
        return stream.read(4) in _NETCDF_MARKS


def names_in(source: Source) -> list[Any]:
    """List a table's columns, or a cube's variables and dimensions."""
    if isinstance(source, pd.DataFrame):
        return list(source.columns)
    return list(dict.fromkeys([*source.data_vars, *source.dims, *source.coords]))


def resolve(source: Source, name: str) -> Any:
    """Return the source's own spelling of ``name``."""
    if not isinstance(source, pd.DataFrame):
        return find_column(name, names_in(source), kind="variable")
    try:
        found = find_column(name, source.columns)
    except InputError:
        # A name may be unknown only because it was garbled.
        check_spelling(source[:0], source.columns)
        raise
    check_spelling(source, [found])
    return found


def optional(source: Source, name: str) -> Any:
    """Return the source's own spelling of ``name``, or None if it has no such thing."""
    return next((each for each in names_in(source) if str(each).casefold() == name), None)


def matching(labels: np.ndarray, wanted: Any, name: str) -> np.ndarray:
    """Mark the labels that equal ``wanted``, which may be the text of a number or of a flag."""
    text = str(wanted).strip()
    if labels.dtype.kind in "biuf":
        try:
            number = float({"true": "1", "false": "0"}.get(text.lower(), text))
        except ValueError:
            number = np.nan
        found = labels == number
        if not found.any():
            found = np.isclose(labels.astype(float), number, rtol=1e-7, atol=0)
    else:
        texts = np.array([label_text(label) for label in labels], dtype=str)
        found = texts == label_text(wanted).strip()
        if not found.any():
            found = np.char.lower(texts) == text.lower()
    if not found.any():
        known = shorten(", ".join(map(label_text, pd.unique(labels)[:30])), 200)
        raise InputError(f"'{name}' is never {shorten(text)}. Its values are: {known}.")
    return found


def label_text(label: Any) -> str:
    return f"{label:.12g}" if isinstance(label, float) else str(label)


def _selected(source: Source, name: str, wanted: Any) -> Source:
    is_step = isinstance(source, pd.DataFrame) and name == run_and_step(source)[1]
    if is_step and str(wanted) == "last":
        return last_steps(source, name)
    labels = np.asarray(source[name])
    if labels.ndim > 1:
        raise InputError(f"Cannot select by '{name}', which varies over several dimensions.")
    choices = list(wanted) if np.ndim(wanted) else [wanted]
    if not choices:
        raise InputError(f"The selection of '{name}' is empty.")
    keep = np.any([matching(labels.ravel(), each, name) for each in choices], axis=0)
    if isinstance(source, pd.DataFrame):
        return source[keep]
    if labels.ndim == 0:
        return source
    places = np.flatnonzero(keep)
    single = len(places) == 1 and not np.ndim(wanted)
    return source.isel({source[name].dims[0]: places[0] if single else places})


def _with_index_columns(table: pd.DataFrame) -> pd.DataFrame:
    """Let named index levels, as ``Dataset.to_dataframe`` makes them, serve as columns."""
    levels = [name for name in table.index.names if name not in (None, "line", *table.columns)]
    return table.assign(**{str(name): table.index.get_level_values(name) for name in levels})
