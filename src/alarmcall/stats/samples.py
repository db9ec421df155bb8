"""Gathering the rows that an analysis needs, in groups, with a count of what was left out."""

import hashlib
import json
import math
import os
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from typing import Any, Literal

import numpy as np
import pandas as pd
import xarray as xr

from alarmcall.datasets.tables.reading import number_column, row_name
from alarmcall.errors import InputError
from alarmcall.stats.checks import name_list
from alarmcall.stats.sources import Data, Selection, Source, open_data, optional, resolve

Names = str | Sequence[str] | None
Extinct = Literal["keep", "drop"]

MAX_GROUPS = 200_000

# Along these dimensions nothing changes but chance.
_REPLICATES = ("replicate", "draw")


@dataclass(frozen=True)
class Group:
    """The rows of one group, as one array for each role."""

    place: tuple[int, ...]
    columns: dict[str, np.ndarray]
    usable: np.ndarray
    n_extinct: int
    n_missing: int

    def __getitem__(self, role: str) -> np.ndarray:
        return self.columns[role][self.usable]

    def with_gaps(self, role: str) -> np.ndarray:
        """Return every row, with NaN in place of those left out."""
        return np.where(self.usable, self.columns[role], np.nan)


@dataclass(frozen=True)
class Sample:
    """The data of one analysis. ``names`` gives the column behind each role."""

    table: pd.DataFrame
    names: dict[str, str]
    columns: dict[str, np.ndarray]
    levels: dict[str, np.ndarray]
    codes: np.ndarray
    extinct: np.ndarray
    missing: np.ndarray
    usable: np.ndarray
    recipe: dict[str, Any]

    @property
    def shape(self) -> tuple[int, ...]:
        return tuple(len(labels) for labels in self.levels.values())

    def groups(self) -> Iterator[Group]:
        """Yield each group that has rows."""
        order = np.argsort(self.codes, kind="stable")
        for rows in np.split(order, np.flatnonzero(np.diff(self.codes[order])) + 1):
            yield Group(
                place=tuple(map(int, np.unravel_index(self.codes[rows[0]], self.shape))),
                columns={role: values[rows] for role, values in self.columns.items()},
                usable=self.usable[rows],
                n_extinct=int(self.extinct[rows].sum()),
                n_missing=int(self.missing[rows].sum()),
            )

    def refuse(self, bad: np.ndarray, problem: str) -> None:
        """Stop at the first usable row that is ``bad``. ``problem`` may name its {roles}."""
        for place in np.flatnonzero(bad & self.usable)[:1]:
            cells = {
                role: f"'{self.names[role]}' is {values[place]:g}"
                for role, values in self.columns.items()
                if values.dtype.kind == "f"
            }
            raise InputError(f"At {row_name(self.table, place)}, {problem.format(**cells)}")


@dataclass(frozen=True)
class Request:
    """A user's data, opened, with the options that say which rows go together."""

    source: Source
    by: list[str] | None
    pool: list[str]
    extinct: str
    recipe: dict[str, Any]


def request(data: Data, select: Selection, by: Names, pool: Names, extinct: str) -> Request:
    """Open the data and check the options that every method shares."""
    if extinct not in ("keep", "drop"):
        raise InputError(f"extinct is 'keep' or 'drop', not {extinct!r}.")
    source = open_data(data, select)
    chosen = None if by is None else list(dict.fromkeys(resolve(source, n) for n in name_list(by)))
    pooled = [resolve(source, name) for name in name_list(pool)]
    for name in set(chosen or ()) & set(pooled):
        raise InputError(f"'{name}' cannot be both pooled and analysed apart.")
    origin: dict[str, Any] = {}
    if isinstance(data, str | os.PathLike):
        origin["file"] = os.fspath(data)
    if "alarmcall_kind" in source.attrs and "recipe" in source.attrs:
        origin["recipe"] = json.loads(source.attrs["recipe"])
    recipe = {"data": origin, "select": dict(select or {}), "extinct": extinct}
    return Request(source, chosen, pooled, extinct, recipe)


def gather(
    asked: Request,
    numbers: Mapping[str, str],
    *,
    labels: Mapping[str, str] | None = None,
    may_be_missing: Sequence[str] = (),
) -> Sample:
    """Take the columns that play each role, and split the rows into groups.

    A cube's dimension is used up by a role that is its coordinate.
    """
    source = asked.source
    names = {role: resolve(source, name) for role, name in {**numbers, **(labels or {})}.items()}
    by = asked.by or []
    flag = optional(source, "extinct")
    if isinstance(source, xr.Dataset):
        table, by = _flatten(source, list(names.values()), asked, flag)
    else:
        table = source
    if not len(table):
        raise InputError("The data have no rows.")
    for name in set(by) & set(names.values()):
        raise InputError(f"'{name}' is being analysed, so it cannot also define the groups.")

    columns = {
        role: number_column(table, name) if role in numbers else _labels(table, name)
        for role, name in names.items()
    }
    missing = np.zeros(len(table), dtype=bool)
    for role in numbers.keys() - set(may_be_missing):
        missing |= np.isnan(columns[role])
    extinct = _extinct_rows(table, flag, asked.extinct)
    if asked.extinct == "keep" and (missing & extinct).any():
        raise InputError(
            f"{(missing & extinct).sum()} extinct runs have no value to analyse. "
            "Leave them out with --extinct drop (in Python, extinct='drop')."
        )
    dropped = extinct & (asked.extinct == "drop")
    levels, codes = _grouping(table, by)
    digest = hashlib.sha256(b"".join(columns[role].tobytes() for role in numbers)).hexdigest()
    data = {**asked.recipe["data"], "rows": len(table), "sha256": digest}
    return Sample(
        table=table,
        names={role: str(name) for role, name in names.items()},
        columns=columns,
        levels=levels,
        codes=codes,
        extinct=extinct,
        missing=missing & ~dropped,
        usable=~missing & ~dropped,
        recipe={**asked.recipe, "data": data, "by": list(levels)},
    )


def _flatten(
    cube: xr.Dataset, needed: list[Any], asked: Request, flag: Any
) -> tuple[pd.DataFrame, list[str]]:
    """Turn a cube into one row for each run, and say which columns group the rows."""
    responses = [name for name in needed if name in cube.data_vars] or needed
    dims = list(dict.fromkeys(dim for name in [*responses, *needed] for dim in cube[name].dims))
    if not dims:
        raise InputError(f"'{responses[0]}' is a single value, so there is nothing to analyse.")
    used = {dim for name in needed if name not in responses for dim in cube[name].dims}
    for name in asked.pool:
        used.update(cube[name].dims)
    default = [str(dim) for dim in dims if dim not in used and dim not in _REPLICATES]
    by = default if asked.by is None else asked.by
    for name in by:
        if not set(cube[name].dims) <= set(dims):
            raise InputError(f"'{responses[0]}' does not vary over '{name}'.")
    wanted = [*needed, *by]
    if flag is not None and set(cube[flag].dims) <= set(dims):
        wanted.append(flag)
    sizes = {dim: cube.sizes[dim] for dim in dims}
    columns = {name: cube[name].variable.set_dims(sizes).values.ravel() for name in wanted}
    index = pd.MultiIndex.from_product([cube[dim].values for dim in dims], names=dims)
    return pd.DataFrame(columns, index=index), by


def _labels(table: pd.DataFrame, name: Any) -> np.ndarray:
    column = table[name]
    for place in np.flatnonzero(column.isna())[:1]:
        raise InputError(f"Column '{name}' is empty at {row_name(table, place)}. Fill it in.")
    values = column.to_numpy()
    if values.dtype.kind in "biuf":
        return values
    return np.array([f"{v:.15g}" if isinstance(v, float) else str(v) for v in values], dtype=object)


def _extinct_rows(table: pd.DataFrame, flag: Any, choice: str) -> np.ndarray:
    if flag in table and table[flag].dropna().isin([0, 1, False, True]).all():
        return number_column(table, flag) == 1
    if choice == "drop":
        raise InputError(
            "Extinct runs cannot be dropped: the data have no 'extinct' column of TRUE and FALSE."
        )
    return np.zeros(len(table), dtype=bool)


def _grouping(table: pd.DataFrame, by: list[str]) -> tuple[dict[str, np.ndarray], np.ndarray]:
    """Number the groups. Words keep the order in which they come, and numbers are sorted."""
    levels, places = {}, []
    for name in by:
        values = _labels(table, name)
        place, levels[str(name)] = pd.factorize(values, sort=values.dtype.kind != "O")
        places.append(place)
    shape = [len(labels) for labels in levels.values()]
    if math.prod(shape) > MAX_GROUPS:
        raise InputError(
            f"Grouping by {', '.join(levels)} gives {math.prod(shape):,} groups, and the limit is "
            f"{MAX_GROUPS:,}. Select some labels, or group by fewer names."
        )
    codes = np.ravel_multi_index(places, shape) if by else np.zeros(len(table), dtype=int)
    return levels, codes
