"""Finding the separator in a table's text, and splitting the text into rows of cells."""

import csv
import re
from collections import Counter
from collections.abc import Iterator
from dataclasses import dataclass
from itertools import islice

from alarmcall.datasets.tables.cells import is_number
from alarmcall.errors import InputError

# In order of precedence: a comma or a space is often part of a cell in files split by the others.
SEPARATORS = ("\t", ";", "|", ",", " ")

# The separator and the header are decided from this many rows.
SAMPLE_ROWS = 300

BLANKS = " \t\n\xa0\u2009\u202f\u200b\ufeff\x1a"
COMMENT = re.compile(r"\s*#(?![A-Z/0]+[!?]?(?:[,;\t| ]|$))")
_EXCEL_HINT = re.compile(r'"?sep=(.)"?[,;\t]*', re.IGNORECASE)
_SPACED_CELL = re.compile(r'"((?:[^"]|"")*)"|(\S+)')
# NetLogo's rows differ too much in width to show their separator, but this cell is before one.
_NETLOGO_HINT = re.compile(r'"?(?:min-pxcor|\[run number\])"? *([,;\t|])')


# Not frozen, because that would add a tenth to the time of reading a table.
@dataclass(slots=True)
class Row:
    """The cells that begin on one line. ``spaced`` says that they are punctuated like prose.

    ``unclosed`` says that the text ends inside the last cell's quotation marks.
    """

    line: int
    cells: list[str]
    spaced: bool = False
    unclosed: bool = False

    @property
    def filled(self) -> int:
        """The number of cells up to the last that holds anything."""
        count = len(self.cells)
        while count and not self.cells[count - 1]:
            count -= 1
        return count

    @property
    def has_number(self) -> bool:
        return any(map(is_number, self.cells))


@dataclass(frozen=True)
class Grid:
    """The rows that hold anything, with the ``lines`` of the file that they were split from."""

    rows: list[Row]
    lines: list[str]
    separator: str


def split_text(text: str, separator: str | None) -> Grid:
    """Split ``text`` at ``separator``, or at the one that it turns out to have."""
    lines = text.split("\n")
    hint = _EXCEL_HINT.fullmatch(lines[0].strip(" "))
    if hint:
        lines[0] = ""
    hint = hint or next(filter(None, map(_NETLOGO_HINT.match, lines[:30])), None)
    separator = separator or (hint[1] if hint else _choose_separator(lines))
    return Grid(list(_split(lines, separator)), lines, separator)


def unwrapped(grid: Grid) -> Grid:
    """Split a table again if its lines each stand whole in one cell, as in a sheet's column A."""
    if any(row.filled > 1 for row in grid.rows):
        return grid
    lines = [""] * grid.rows[-1].line
    for row in grid.rows:
        lines[row.line - 1] = row.cells[0].replace("\n", " ")
    return split_text("\n".join(lines), None)


def _split(lines: list[str], separator: str) -> Iterator[Row]:
    """Yield the rows that hold anything."""
    if separator == " ":
        for number, line in enumerate(lines, 1):
            cells = [bare or quoted.strip() for quoted, bare in _SPACED_CELL.findall(line)]
            if any(cells):
                yield Row(number, cells)
        return
    # A stray quotation mark in a comment must not open a cell.
    source = ((line.replace('"', "") if line[:2] == "# " else line) + "\n" for line in lines)
    reader = csv.reader(source, delimiter=separator, skipinitialspace=True)
    start, spaced = 1, f"{separator} "
    try:
        for raw in reader:
            if reader.line_num > start:
                _check_quotes(raw, start, separator, at_end=reader.line_num == len(lines))
            cells = [cell.strip(BLANKS) for cell in raw]
            if any(cells):
                unclosed = reader.line_num == len(lines) and raw[-1].endswith("\n")
                yield Row(start, cells, spaced in lines[start - 1], unclosed)
            start = reader.line_num + 1
    except csv.Error:
        raise InputError(
            f"line {start} has an unclosed quotation mark, or a cell above "
            f"{csv.field_size_limit():,} characters"
        ) from None


def _check_quotes(cells: list[str], line: int, separator: str, *, at_end: bool) -> None:
    """Refuse a cell of several lines that has swallowed rows of data."""
    for cell in cells:
        inner = [part.split(separator) for part in cell.split("\n")[1:]]
        swallowed = any(
            len(parts) >= max(len(cells), 2) and any(map(is_number, parts)) for parts in inner
        )
        if swallowed or (at_end and cell.endswith("\n")):
            raise InputError(f"line {line} has an unclosed quotation mark")


def _choose_separator(lines: list[str]) -> str:
    """Take the separator that gives a header over rows of one width, and the most numbers."""
    sample = [line for line in lines[: 3 * SAMPLE_ROWS] if not COMMENT.match(line)]
    scores = {}
    for separator in SEPARATORS:
        try:
            rows = list(islice(_split(sample, separator), SAMPLE_ROWS))
        except InputError:
            rows = [
                Row(0, line.replace('"', "").split(separator)) for line in sample if line.strip()
            ]
        width = usual_width(rows) if rows else 1
        full = [row for row in rows if len(row.cells) == width]
        if width == 1:
            continue
        headed = any(len(row.cells) >= max(width - 1, 2) and not row.has_number for row in rows)
        cells = [cell for row in full for cell in row.cells]
        clean = sum(is_number(cell) or not re.search("[\t;|,]", cell) for cell in cells)
        if headed or separator != "," or not all(is_number(",".join(r.cells)) for r in full):
            scores[separator] = len(full) / len(rows) + clean / len(cells) + headed
    # With one column there is nothing to split, and its commas are decimal.
    if not scores or (max(scores, key=scores.__getitem__) == " " and scores[" "] < 2):
        return "\t"
    best = max(scores.values())
    return next(separator for separator, score in scores.items() if score >= best - 0.25)


def usual_width(rows: list[Row]) -> int:
    counts = Counter(len(row.cells) for row in [r for r in rows if r.has_number] or rows)
    return max(counts, key=lambda width: (counts[width], width))
