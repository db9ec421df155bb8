"""Reading users' tables as spreadsheets and R write them, and taking columns from them."""

import re
import unicodedata
import warnings
from collections import Counter
from collections.abc import Iterable
from itertools import chain
from numbers import Real
from typing import Any

import numpy as np
import pandas as pd

from alarmcall.datasets.files import PathLike
from alarmcall.datasets.tables import behaviorspace, cells, code_pages, workbooks
from alarmcall.datasets.tables.archives import read_unpacked
from alarmcall.datasets.tables.layout import find_layout
from alarmcall.datasets.tables.splitting import split_text, unwrapped
from alarmcall.datasets.tables.totals import caution_about, find_totals
from alarmcall.errors import InputError, reworded, shorten, unknown_name

_SEPARATOR_WORDS = {"tab": "\t", "\\t": "\t", "space": " ", "comma": ",", "semicolon": ";"}


def read_table(
    path: PathLike,
    *,
    separator: str | None = None,
    decimal: str | None = None,
    sheet: str | int | None = None,
    encoding: str | None = None,
) -> pd.DataFrame:
    """Read delimited text, a BehaviorSpace export, or a sheet of an Excel or OpenDocument workbook.

    The file may be compressed, and may hold up to 100 MB. The encoding, the separator and the
    decimal mark are detected; ``encoding``, ``separator`` and ``decimal`` overrule that. ``sheet``
    is a name, or a number from 1, and is needed if several sheets hold a table. Titles, comments,
    blank rows and footnotes are passed over. The index holds each row's line in the file, and an
    unnamed first column is called ``row_name``.

    A cell that is no number, or that could be two (``1,234``), stays text. An analysis that needs
    its column then names the line.

    >>> trials = read_table("trials.xlsx", sheet="spring")  # doctest: +SKIP
    """
    table = open_table(path, separator=separator, decimal=decimal, sheet=sheet, encoding=encoding)
    code_pages.check_spelling(table, table.columns)
    table.attrs.clear()
    warn_of_totals(table, path)
    return table


def warn_of_totals(table: pd.DataFrame, path: PathLike) -> None:
    if totals := find_totals(table):
        warnings.warn(f"In '{path}', {caution_about(totals)}", stacklevel=3)


def open_table(
    path: PathLike,
    *,
    separator: str | None = None,
    decimal: str | None = None,
    sheet: str | int | None = None,
    encoding: str | None = None,
) -> pd.DataFrame:
    """Do as `read_table`, but leave the caller to check the spelling of the columns it needs."""
    if decimal not in (None, ".", ","):
        raise InputError(f"The decimal mark is '.' or ',', not {shorten(repr(decimal))}.")
    if separator is not None:
        separator = _SEPARATOR_WORDS.get(separator, separator)
        if len(separator) != 1 or separator in '"\n\r':
            raise InputError(f"The separator is one character or 'tab', not {separator!r}.")
    with reworded(f"Cannot read '{path}': ", "."):
        raw = read_unpacked(path)
        if is_workbook := workbooks.is_workbook(raw):
            grid, guessed = workbooks.read_sheet(raw, sheet), False
        elif sheet is not None:
            raise InputError("it is not a workbook, so it has no sheets to choose from")
        else:
            text, guessed = code_pages.decode(raw, encoding)
            grid = split_text(text, separator)
        # In any other table, the commas in a lone column may belong to its cells.
        titled = behaviorspace.has_title(grid)
        if titled and separator is None and (inner := unwrapped(grid)) is not grid:
            grid, is_workbook = inner, False
        for row in grid.rows[-1:]:
            if row.unclosed:
                cut = f"line {row.line} has an unclosed quotation mark, so it may be cut short"
                # NetLogo closes every cell, so there it is certain.
                if titled:
                    raise InputError(cut)
                warnings.warn(f"In '{path}', {cut}.", stacklevel=3)
        layout = behaviorspace.find_layout(grid) or find_layout(grid)

    flat = list(chain.from_iterable(row.cells for row in layout.rows))
    columns = [flat[place :: len(layout.names)] for place in range(len(layout.names))]
    kept = [
        (name, col) for name, col in zip(layout.names, columns, strict=True) if name or any(col)
    ]
    names = [
        str(name) or (f"column_{place + 1}" if place else "row_name")
        for place, (name, _) in enumerate(kept)
    ]
    for name, count in Counter(names).items():
        if count > 1:
            raise InputError(f"'{path}' has {count} columns called '{name}'. Rename all but one.")
    convert = workbooks.convert if is_workbook else cells.convert
    typed = convert([column for _, column in kept], grid.separator, decimal or layout.decimal)
    lines = pd.Index([row.line for row in layout.rows], name="line")
    table = pd.DataFrame(dict(zip(names, typed, strict=True)), index=lines)
    if guessed:
        code_pages.mark_as_guessed(table, path)
    return table


def find_column(name: str, present: Iterable[Any], *, kind: str = "column") -> Any:
    """Return the name in ``present`` that means ``name``, whatever its case or spacing."""
    names = list(present)
    for fold in (str, _folded, _without_brackets, _without_unit):
        wanted = name if fold is str else _folded(name)
        found = [each for each in names if fold(each) == wanted]
        if len(found) == 1:
            return found[0]
        if found:
            listing = " and ".join(f"'{each}'" for each in found)
            raise InputError(f"The {kind} '{name}' could be {listing}. Give its exact name.")
    error = unknown_name(kind, name, names)
    if kind == "column" and len(names) == 1 and re.search("[,;|]", str(names[0])):
        raise InputError(
            f"{error} The table has only one column. If each of its cells holds a whole line, "
            "split them, as a spreadsheet's Text to Columns does."
        )
    raise error


def number_column(table: pd.DataFrame, name: str) -> np.ndarray:
    """Return a column as floats, with NaN where it is missing. Refuse text and infinities."""
    name = find_column(name, table.columns)
    column = table[name]
    if column.dtype.kind in "biuf":
        values = column.to_numpy(dtype=float, na_value=np.nan)
    else:
        values = np.array([_number(table, name, *item) for item in enumerate(column)], float)
    for place in np.flatnonzero(np.isinf(values))[:1]:
        raise InputError(
            f"Column '{name}' is infinite at {row_name(table, place)}. Correct it, or write NA."
        )
    return values


def row_name(table: pd.DataFrame, place: int) -> str:
    """Name the row at a position as its owner would look for it."""
    index = table.index
    if isinstance(index, pd.MultiIndex):
        return ", ".join(f"{k}={v}" for k, v in zip(index.names, index[place], strict=True))
    return f"{index.name or 'row'} {index[place]}"


def _number(table: pd.DataFrame, name: str, place: int, cell: Any) -> float:
    if isinstance(cell, Real | np.bool_):
        return float(cell)
    if pd.isna(cell) is True or cells.is_missing(str(cell).strip()):
        return np.nan
    text = str(cell).strip()
    point, comma = cells.readings(text)
    from_file = table.index.name == "line"
    # A DataFrame's own strings are Python's, so their point is decimal.
    if not from_file and point is not None and "," not in text:
        return point
    where = f"Column '{name}' holds '{shorten(text, 40)}' at {row_name(table, place)}"
    if from_file and cells.is_ambiguous(text):
        raise InputError(
            f"{where}, which is {point:g} if the decimal mark is a point and {comma:g} if it is a "
            "comma. Say which, with --decimal . or --decimal , (in Python, read_table's decimal)."
        )
    if re.fullmatch(r"\d+(:\d\d){1,2}", text):
        raise InputError(
            f"{where}, which is a time. Write it as a number. A column of durations may instead "
            "have hours, minutes and seconds in every row, as in 1:30:00."
        )
    raise InputError(f"{where}, which is not a number. Correct it, or write NA if it is missing.")


def _folded(name: Any) -> str:
    """Ignore case, and the dots and underscores that stand in for spaces."""
    return re.sub(r"[\s._-]+", " ", unicodedata.normalize("NFKC", str(name)).casefold()).strip()


def _without_brackets(name: Any) -> str:
    """Let "step" find NetLogo's "[step]", and the "X.step." that R makes of it."""
    return _folded(re.sub(r"^\[|\]$|^X\.(?=.*\.$)", "", str(name)))


def _without_unit(name: Any) -> str:
    return _folded(re.sub(r"(\([^()]*\)|\[[^\[\]]*\]|[*:])\s*$", "", str(name)))
