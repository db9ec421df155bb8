"""Finding the header and the data among a table's rows."""

import math
import re
from dataclasses import dataclass
from itertools import pairwise

from alarmcall.datasets.tables.cells import is_missing, is_number, readings
from alarmcall.datasets.tables.splitting import COMMENT, SAMPLE_ROWS, Grid, Row, usual_width
from alarmcall.errors import InputError, shorten

_NAMES = {"\t": "tabs", ";": "semicolons", "|": "bars", ",": "commas", " ": "spaces"}

_UNIT = re.compile(r"\(.*\)|\[.*\]|[-–—]+")
_TOTAL = re.compile(r"(grand |sub)?(totals?|sum|summe|gesamt):?", re.IGNORECASE)
_MEAN = re.compile(r"(mean|average|mittelwert):?", re.IGNORECASE)


@dataclass(frozen=True)
class Layout:
    """A table's parts. Every row has one cell for each name. ``decimal`` is a known mark."""

    names: list[str]
    rows: list[Row]
    decimal: str | None = None


def find_layout(grid: Grid) -> Layout:
    """Find the header and the rows of data, passing over titles, comments and footnotes."""
    rows, lines, separator = grid.rows, grid.lines, grid.separator
    comments = [row for row in rows if "#" in (line := lines[row.line - 1]) and COMMENT.match(line)]
    commented = {row.line for row in comments}
    plain = [row for row in rows if row.line not in commented]
    if not plain:
        raise InputError("it holds no table")
    width = usual_width(plain[:SAMPLE_ROWS])
    header = _find_header(plain[:SAMPLE_ROWS], comments, width)
    body = [
        row
        for row in rows
        if row.line > header.line
        and row.cells != header.cells
        and (row.line not in commented or _is_labelled_data(row, width))
    ]
    body = _without_notes(body, width)
    if not body:
        raise InputError("it has a header but no rows of data")
    names = _with_row_names(header, body, separator, lines)
    if any(len(row.cells) != len(names) for row in body):
        body = [fitted(row, names, header, separator) for row in body]
    return Layout(names, body)


def _find_header(rows: list[Row], comments: list[Row], width: int) -> Row:
    """Find the row of names that stands over the first data, below any title."""
    numeric = [row for row in rows if row.has_number and len(row.cells) == width]
    used = max((sum(map(bool, row.cells)) for row in numeric), default=width)
    # Only a column of row names may go without a name.
    wide = [row for row in rows if sum(map(bool, row.cells)) >= max(used - 1, min(used, 2))]
    wide = wide[_count_settings(wide) :]
    candidates: list[Row] = []
    for row in wide:
        if row.has_number:
            if candidates or is_number(row.cells[0]):
                break
        elif not _is_units(row) and not all(map(is_missing, row.cells)):
            candidates.append(row)
    if candidates:
        return min(candidates, key=lambda row: _unlikeness(row, rows, width, bool(numeric)))
    first = (wide or rows)[0]
    # numpy.savetxt writes its header as a comment.
    for row in reversed([row for row in comments if row.line < first.line]):
        cells = [row.cells[0].lstrip("# "), *row.cells[1:]]
        cells = cells[1:] if len(cells) > width and not cells[0] else cells
        if len(cells) == width:
            return Row(row.line, cells)
    above = [row for row in rows if row.line < first.line]
    if above and is_number(first.cells[0]):
        return above[-1]
    if all(is_number(cell) or is_missing(cell) for cell in first.cells):
        raise InputError(
            f"line {first.line} holds numbers where the column names should be. Add a header line"
        )
    return first


def _count_settings(rows: list[Row]) -> int:
    """Count the opening lines such as "Year,2024" that a blank line sets apart from the header."""
    for count, (row, following) in enumerate(pairwise(rows[:20]), 1):
        if row.filled != 2 or is_number(row.cells[0]):
            break
        fresh = all(following.cells != earlier.cells for earlier in rows[:count])
        worded = not any(is_number(cell) or is_missing(cell) for cell in following.cells)
        if following.line > row.line + 1 and fresh and worded:
            return count
    return 0


def _unlikeness(row: Row, rows: list[Row], width: int, any_numbers: bool) -> tuple[int, ...]:
    """Rank rows of text as headers: a title is set apart or wordy; data recur or have gaps."""
    if not any_numbers:
        return (row.line,)
    below = [other for other in rows if other.line > row.line]
    recurs = any(
        mine and mine == theirs
        for other in below
        if other.has_number
        for mine, theirs in zip(row.cells, other.cells, strict=False)
    )
    set_apart = bool(below) and below[0].line > row.line + 1 and not below[0].has_number
    gaps = sum(map(is_missing, row.cells[1:]))
    wordy = any(len(_UNIT.sub("", cell).split()) > 2 for cell in row.cells)
    return (recurs, len(row.cells) != width, gaps, set_apart, row.spaced, wordy, row.line)


def _is_units(row: Row) -> bool:
    return all(_UNIT.fullmatch(cell) for cell in row.cells if cell)


def _is_labelled_data(row: Row, width: int) -> bool:
    """Tell a row whose label begins with # from a comment or a row that was commented out."""
    return len(row.cells) == width and bool(re.match(r"#\w", row.cells[0])) and row.has_number


def _without_notes(body: list[Row], width: int) -> list[Row]:
    if body and _is_units(body[0]):
        body = body[1:]
    end = len(body)
    while width > 1 and end and _is_note(body[end - 1], width):
        end -= 1
    for place in range(max(end - 5, 1), end):
        if _sums_up(body[place], body[:place]):
            raise InputError(f"line {body[place].line} sums up the other rows. Delete it")
    return body[:end]


def _sums_up(row: Row, above: list[Row]) -> bool:
    """Recognise a spreadsheet's row of totals or of means."""

    def column(place: int) -> list[str]:
        return [other.cells[place] for other in above if place < len(other.cells)]

    def is_mean(place: int, mark: int) -> bool:
        value = readings(row.cells[place])[mark]
        others = [number for cell in column(place) if (number := readings(cell)[mark]) is not None]
        if value is None or len(others) < 2:
            return False
        return math.isclose(value, sum(others) / len(others), rel_tol=0.03)

    for place, cell in enumerate(row.cells):
        if _TOTAL.fullmatch(cell) and cell not in column(place):
            return True
        # "Average" may also name a treatment, so the numbers must bear it out.
        if _MEAN.fullmatch(cell) and cell not in column(place):
            return any(is_mean(other, mark) for other in range(len(row.cells)) for mark in (0, 1))
    return False


def _is_note(row: Row, width: int) -> bool:
    first = row.cells[0]
    alone = row.filled == 1 and (len(row.cells) < width or " " in first)
    return alone and not is_number(first) and not is_missing(first) and not first[0].isdigit()


def _with_row_names(header: Row, body: list[Row], separator: str, lines: list[str]) -> list[str]:
    """Add the blank name that R's write.table leaves out above its row names."""
    names = [" ".join(cell.split()) for cell in header.cells]
    count = len(names)
    if not all(len(row.cells) == count + 1 for row in body):
        return names
    labels = [row.cells[0] for row in body]
    if not any(row.cells[-1] for row in body) or len(set(labels)) < len(labels):
        return names
    quoted = lines[body[0].line - 1].lstrip().startswith('"')
    worded = not any(map(is_number, labels))
    counted = all(label.isdecimal() for label in labels)
    # Unquoted decimal commas also give a row one cell too many.
    pointed = any("." in cell for row in body for cell in row.cells)
    if quoted or ((worded or counted) and (separator != "," or pointed)):
        return ["", *names]
    return names


def fitted(row: Row, names: list[str], header: Row, separator: str) -> Row:
    """Give a row one cell for each name, if only empty cells have to come or go."""
    if len(row.cells) == len(names):
        return row
    if row.filled <= len(names) < len(row.cells):
        return Row(row.line, row.cells[: len(names)])
    if len(row.cells) < len(names) and not any(names[len(row.cells) :]):
        return Row(row.line, row.cells + [""] * (len(names) - len(row.cells)))
    remedy = "Give every row one cell for each column, with NA where a value is missing"
    if separator == "," and len(row.cells) > len(names):
        remedy = "If the numbers hold commas, save the file with semicolons or tabs between cells"
    raise InputError(
        f"split at {_NAMES.get(separator, repr(separator))}, line {row.line} "
        f"('{shorten(separator.join(row.cells), 50)}') has {len(row.cells)} cells, but the "
        f"header on line {header.line} has {len(names)}. {remedy}"
    )
