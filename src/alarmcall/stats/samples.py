"""Gathering the rows that an analysis needs, in groups, with a count of what was left out."""

import hashlib
import json
import math
import os
import re
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from typing import Any, Literal

import numpy as np
import pandas as pd
import xarray as xr

from alarmcall.datasets.tables.reading import number_column, row_name
from alarmcall.datasets.tables.totals import Total, find_totals
from alarmcall.errors import InputError
from alarmcall.stats.checks import name_list
from alarmcall.stats.runs import run_and_step, run_codes
from alarmcall.stats.sources import (
    ORIGIN,
    Data,
    Selection,
    Source,
    open_data,
    optional,
    resolve,
    selected,
)

Names = str | Sequence[str] | None
Extinct = Literal["keep", "drop"]

MAX_GROUPS = 200_000

# Along these dimensions nothing changes but chance.
_REPLICATES = ("replicate", "draw")

# Every method adds up squares. Beyond this they overflow.
_LARGEST = 1e150

_ROLE = re.compile(r"\{(\w+)\}")
_FLAGS = {"true": 1, "t": 1, "yes": 1, "y": 1, "false": 0, "f": 0, "no": 0, "n": 0}


@dataclass(frozen=True)
class Group:
    """The rows of one group, as one array for each role.

    ``rows`` are their places in the sample's table. ``fates`` is 1 for a run that went extinct, 0
    for one that did not, and NaN where that is not known. It leaves out the rows that lack a value.
    """

    place: tuple[int, ...]
    rows: np.ndarray
    columns: dict[str, np.ndarray]
    usable: np.ndarray
    fates: np.ndarray
    n_missing: int
    repeats_runs: bool
    totals: list[Total]

    @property
    def n_extinct(self) -> float:
        """The runs flagged extinct, or NaN if no row says either way."""
        return np.nan if np.isnan(self.fates).all() else float(np.nansum(self.fates))

    def __getitem__(self, role: str) -> np.ndarray:
        return self.columns[role][self.usable]


@dataclass(frozen=True)
class Sample:
    """The data of one analysis. ``names`` gives the column behind each role.

    ``totals`` holds, by their places in the table, the usable rows that seem to sum up others.
    """

    table: pd.DataFrame
    names: dict[str, str]
    columns: dict[str, np.ndarray]
    levels: dict[str, np.ndarray]
    codes: np.ndarray
    fates: np.ndarray
    missing: np.ndarray
    usable: np.ndarray
    n_ungrouped: int
    recipe: dict[str, Any]
    totals: dict[int, Total]

    @property
    def shape(self) -> tuple[int, ...]:
        return tuple(len(labels) for labels in self.levels.values())

    def groups(self) -> Iterator[Group]:
        """Yield each group that has rows."""
        order = np.argsort(self.codes, kind="stable")
        step = run_and_step(self.table)[1]
        ends_only = step is not None and any(
            str(wanted) == "last" and resolve(self.table, name) == step
            for name, wanted in self.recipe["select"].items()
        )
        runs = None if ends_only else run_codes(self.table)
        for rows in np.split(order, np.flatnonzero(np.diff(self.codes[order])) + 1):
            yield Group(
                place=tuple(map(int, np.unravel_index(self.codes[rows[0]], self.shape))),
                rows=rows,
                columns={role: values[rows] for role, values in self.columns.items()},
                usable=self.usable[rows],
                fates=self.fates[rows][~self.missing[rows]],
                n_missing=int(self.missing[rows].sum()),
                repeats_runs=runs is not None and len(np.unique(runs[rows])) < len(rows),
                totals=[total for place, total in self.totals.items() if place in rows],
            )

    def refuse(self, bad: np.ndarray, problem: str) -> None:
        """Stop at the first usable row that is ``bad``. ``problem`` may name its {roles}."""
        rows = np.flatnonzero(bad & self.usable)
        if len(rows):
            cells = {
                role: f"'{self.names[role]}' is {self.columns[role][rows[0]]:g}"
                for role in _ROLE.findall(problem)
            }
            told = _ROLE.sub(lambda role: cells[role[1]], problem)
            raise InputError(f"At {row_name(self.table, rows[0])}, {told}")


@dataclass(frozen=True)
class Request:
    """A user's data, opened, with the options that say which rows go together."""

    source: Source
    by: list[str] | None
    pool: list[str]
    extinct: str
    recipe: dict[str, Any]
    totals: list[Total]


def request(data: Data, select: Selection, by: Names, pool: Names, extinct: str) -> Request:
    """Open the data and check the options that every method shares."""
    if extinct not in ("keep", "drop"):
        raise InputError(f"extinct is 'keep' or 'drop', not {extinct!r}.")
    whole = open_data(data)
    totals = find_totals(whole) if isinstance(whole, pd.DataFrame) else []
    source = selected(whole, select)
    chosen = None if by is None else list(dict.fromkeys(resolve(source, n) for n in name_list(by)))
    pooled = [resolve(source, name) for name in name_list(pool)]
    for name in set(chosen or ()) & set(pooled):
        raise InputError(f"'{name}' cannot be both pooled and analysed apart.")
    origin: dict[str, Any] = dict(source.attrs.get(ORIGIN, {}))
    if isinstance(data, str | os.PathLike):
        origin["file"] = os.fspath(data)
    if "alarmcall_kind" in source.attrs and "recipe" in source.attrs:
        origin["recipe"] = json.loads(source.attrs["recipe"])
    recipe = {"data": origin, "select": dict(select or {}), "extinct": extinct}
    return Request(source, chosen, pooled, extinct, recipe, totals)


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
    grouped = _has_group(table, by)
    table = table if grouped.all() else table[grouped]

    columns = {
        role: number_column(table, name) if role in numbers else _labels(table, name)
        for role, name in names.items()
    }
    missing = np.zeros(len(table), dtype=bool)
    for role in numbers.keys() - set(may_be_missing):
        missing |= np.isnan(columns[role])
    fates = _fates(table, flag, asked.extinct)
    extinct = fates == 1
    if asked.extinct == "keep" and (missing & extinct).any():
        raise InputError(
            f"{(missing & extinct).sum()} extinct runs have no value to analyse. "
            "Leave them out with --extinct drop (in Python, extinct='drop')."
        )
    dropped = extinct & (asked.extinct == "drop")
    levels, codes = _grouping(table, by)
    digest = hashlib.sha256(b"".join(columns[role].tobytes() for role in numbers)).hexdigest()
    data = {**asked.recipe["data"], "rows": len(table), "sha256": digest}
    sample = Sample(
        table=table,
        names={role: str(name) for role, name in names.items()},
        columns=columns,
        levels=levels,
        codes=codes,
        fates=fates,
        missing=missing & ~dropped,
        usable=~missing & ~dropped,
        n_ungrouped=int((~grouped).sum()),
        recipe={**asked.recipe, "data": data, "by": list(levels)},
        totals={
            int(place): total
            for total in asked.totals
            for place in np.flatnonzero(~missing & ~dropped & (table.index == total.line))
        },
    )
    for role in numbers:
        sample.refuse(
            np.abs(columns[role]) > _LARGEST,
            f"{{{role}}}, which is too large to compute with. If it stands for no value, write NA.",
        )
    return sample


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


def _has_group(table: pd.DataFrame, by: list[str]) -> np.ndarray:
    """Mark the rows that have a label in every grouping column."""
    grouped = np.ones(len(table), dtype=bool)
    for name in by:
        given = table[name].notna().to_numpy()
        # A label that is typed once, over a block of empty cells, is meant for all of them.
        heads_blocks = given[0] and not given[-1] and not (given[:-1] & given[1:]).any()
        if heads_blocks and given.sum() > 1 and table[name].dropna().is_unique:
            raise InputError(
                f"Column '{name}' is empty at {row_name(table, 1)}, and under each of its other "
                "labels. Fill the labels down, so that every row has its own."
            )
        grouped &= given
    if not grouped.any():
        raise InputError(f"No row has a value of {' and '.join(map(repr, by))} to be grouped by.")
    return grouped


def _fates(table: pd.DataFrame, flag: Any, choice: str) -> np.ndarray:
    """Return 1 for an extinct run, 0 for a surviving one, and NaN where the data do not say."""
    if flag in table:
        column = table[flag]
        if column.dtype.kind not in "biuf":
            column = column.map(lambda cell: _FLAGS.get(str(cell).lower(), cell))
        if column.notna().any() and column.dropna().isin([0, 1]).all():
            return column.to_numpy(dtype=float, na_value=np.nan)
    if choice == "drop":
        raise InputError(
            "Extinct runs cannot be dropped: the data have no 'extinct' column of TRUE and FALSE."
        )
    return np.full(len(table), np.nan)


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
