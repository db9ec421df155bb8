"""Turning a table's cells into numbers, whichever way the decimal mark is written."""

import re
from collections.abc import Iterable, Sequence
from functools import lru_cache
from itertools import islice

import numpy as np

# In a column of text only these are missing: "None", "-" or "N/A" may name a treatment.
_ALWAYS_MISSING = frozenset({"", "NA", "#N/A", "#NV", "NaN", "nan", "<NA>"})
_MISSING = frozenset(
    {"", "na", "n/a", "n.a.", "nan", "<na>", "#n/a", "#nv", "null", "none", ".", "-", "–", "—"}
)
_LOGICAL = {"true": True, "false": False}
_INFINITE = {"inf": np.inf, "+inf": np.inf, "-inf": -np.inf}

_TIDY = str.maketrans({"−": "-", "–": "-", "\xa0": " ", "\u202f": " ", "\u2009": " ", "’": "'"})


def _pattern(decimal: str, thousands: str) -> re.Pattern[str]:
    mark = re.escape(decimal)
    grouped = rf"[1-9]\d{{0,2}}([{thousands} '])\d{{3}}(?:\1\d{{3}})*(?:{mark}\d*)?"
    plain = rf"(?:\d+(?:{mark}\d*)?|{mark}\d+)(?:[eE][+-]?\d+)?"
    return re.compile(rf"[+-]?(?:{plain}|{grouped})", re.ASCII)


_WITH_POINT, _WITH_COMMA = _pattern(".", ","), _pattern(",", ".")
_NOT_PLAIN = re.compile(r"[^0-9eE+\-.,\t]")
_AS_POINT = str.maketrans("", "", ", '")
_AS_COMMA = str.maketrans(",", ".", ". '")

Readings = tuple[float | None, float | None]


@lru_cache(maxsize=4096)
def readings(cell: str) -> Readings:
    """Return the value with a decimal point, and with a decimal comma; None where it has none."""
    text = cell if cell.isascii() else cell.translate(_TIDY)
    if text.lower() in _INFINITE:
        return _INFINITE[text.lower()], _INFINITE[text.lower()]
    return (
        float(text.translate(_AS_POINT)) if _WITH_POINT.fullmatch(text) else None,
        float(text.translate(_AS_COMMA)) if _WITH_COMMA.fullmatch(text) else None,
    )


def is_number(cell: str) -> bool:
    """Say whether the cell is a number under either decimal mark."""
    return readings(cell) != (None, None)


def is_missing(cell: str) -> bool:
    """Say whether the cell is one of the usual ways to write a missing number."""
    return cell.lower() in _MISSING


def is_ambiguous(cell: str) -> bool:
    """Say whether the cell, like 1,234, has one value under each decimal mark."""
    point, comma = readings(cell)
    return point is not None and comma is not None and point != comma


def convert(
    columns: Sequence[Sequence[str]], separator: str, decimal: str | None
) -> list[np.ndarray]:
    """Type each column. A cell that is no number, or might be two, stays as its text."""
    plain = [_plain_numbers(column, decimal) for column in columns]
    read = [
        {cell: readings(cell) for cell in (set(column) if found is None else found[1])}
        for column, found in zip(columns, plain, strict=True)
    ]
    shown = [_marks_shown(each.values()) for each in read]
    # A column of labels or dates says nothing about how the file writes numbers.
    in_file = set().union(
        *(marks for marks, each in zip(shown, read, strict=True) if _all_numbers(each))
    )
    typed = []
    for column, found, each, marks in zip(columns, plain, read, shown, strict=True):
        if found is not None:
            typed.append(found[0])
            continue
        evidence = marks or in_file
        mark = decimal or (next(iter(evidence)) if len(evidence) == 1 else None)
        if mark is None and not evidence:
            mark = _customary_mark(each, separator)
        typed.append(_typed(column, each, mark, strict=decimal is not None))
    return typed


def _plain_numbers(
    column: Sequence[str], decimal: str | None
) -> tuple[np.ndarray, list[str]] | None:
    """Convert at once a column that leaves no doubt. Also give a cell that shows its mark."""
    text = "\t".join(column)
    marks = [mark for mark in ".," if mark in text]
    if len(marks) > 1 or _NOT_PLAIN.search(text) or (decimal and marks not in ([], [decimal])):
        return None
    telling = (cell for mark in marks for cell in column if mark in cell and not is_ambiguous(cell))
    witness = list(islice(telling, 1))
    try:
        pointed = text.replace(",", ".").split("\t") if "," in marks else column
        values = np.array(pointed, dtype=float)
    except ValueError:
        return None
    return (values, witness) if len(witness) == len(marks) and len(values) == len(column) else None


def _all_numbers(read: dict[str, Readings]) -> bool:
    return all(pair != (None, None) or is_missing(cell) for cell, pair in read.items())


def _marks_shown(pairs: Iterable[Readings]) -> set[str]:
    return {
        "." if comma is None else ","
        for point, comma in pairs
        if (point is None) != (comma is None)
    }


def _customary_mark(read: dict[str, Readings], separator: str) -> str | None:
    """Settle cells such as 1.234 by the separator's custom, unless the column casts doubt on it."""
    mark = "," if separator == ";" else "."
    for cell, (point, comma) in read.items():
        if point is None:
            continue
        foreign = point != comma and mark not in cell
        # Beside 950, the cell 1.234 is as likely to be a grouped thousand.
        hundreds = point == comma and 100 <= abs(point) < 1000
        if foreign or hundreds:
            return None
    return mark


def _typed(
    column: Sequence[str], read: dict[str, Readings], mark: str | None, *, strict: bool
) -> np.ndarray:
    values: dict[str, object] = {}
    for cell, (point, comma) in read.items():
        if strict or (mark and point is not None and comma is not None):
            value = point if mark == "." else comma
        elif point is None or comma is None or point == comma:
            value = comma if point is None else point
        else:
            value = None
        values[cell] = cell if value is None else value
    words = [cell for cell, value in values.items() if isinstance(value, str)]
    others = [word for word in words if not is_missing(word)]
    if others and len(words) == len(values):
        if all(word.lower() in _LOGICAL for word in others):
            flags = [_LOGICAL.get(cell.lower(), np.nan) for cell in column]
            return np.array(flags, dtype=bool if others == words else float)
        return np.array([None if cell in _ALWAYS_MISSING else cell for cell in column], object)
    values.update({word: np.nan for word in words if is_missing(word)})
    return np.array([values[cell] for cell in column], dtype=object if others else float)
