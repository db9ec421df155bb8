"""Finding the separator, the header and the data rows in a table's text."""

import csv
import math
import re
from collections import Counter
from collections.abc import Iterator
from dataclasses import dataclass
from itertools import islice, pairwise

from alarmcall.datasets.tables.cells import is_missing, is_number, readings
from alarmcall.errors import InputError, shorten

# In order of precedence: a comma or a space is often part of a cell in files split by the others.
SEPARATORS = ("\t", ";", "|", ",", " ")
_NAMES = {"\t": "tabs", ";": "semicolons", "|": "bars", ",": "commas", " ": "spaces"}

# The separator and the header are decided from this many rows.
_SAMPLE_ROWS = 300

_BLANKS = " \t\xa0\u2009\u202f\u200b\ufeff\x1a"
_EXCEL_HINT = re.compile(r'"?sep=(.)"?[,;\t]*', re.IGNORECASE)
_COMMENT = re.compile(r"\s*#(?![A-Z/0]+[!?]?(?:[,;\t| ]|$))")
_UNIT = re.compile(r"\(.*\)|\[.*\]|[-–—]+")
_TOTAL = re.compile(r"(grand |sub)?(totals?|sum|summe|gesamt):?", re.IGNORECASE)
_MEAN = re.compile(r"(mean|average|mittelwert):?", re.IGNORECASE)
_SPACED_CELL = re.compile(r'"((?:[^"]|"")*)"|(\S+)')


@dataclass(frozen=True, slots=True)
class Row:
    """The cells that begin on one line. ``spaced`` says that they are punctuated like prose."""

    line: int
    cells: list[str]
    spaced: bool = False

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
class Layout:
    """A table's parts. Every row has one cell for each name."""

    separator: str
    names: list[str]
    rows: list[Row]


def find_layout(text: str, separator: str | None) -> Layout:
    """Split ``text`` into a header and rows, passing over titles, comments and footnotes."""
    lines = text.split("\n")
    hint = _EXCEL_HINT.fullmatch(lines[0].strip(" "))
    if hint:
        lines[0], separator = "", separator or hint[1]
    separator = separator or _choose_separator(lines)
    rows = list(_split(lines, separator))
    comments = [row for row in rows if _COMMENT.match(lines[row.line - 1])]
    commented = {row.line for row in comments}
    plain = [row for row in rows if row.line not in commented]
    if not plain:
        raise InputError("it holds no table")
    width = _usual_width(plain[:_SAMPLE_ROWS])
    header = _find_header(plain[:_SAMPLE_ROWS], comments, width)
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
    return Layout(separator, names, [_fitted(row, names, header, separator) for row in body])


def _split(lines: list[str], separator: str) -> Iterator[Row]:
    """Yield the rows that hold anything."""
    if separator == " ":
        for number, line in enumerate(lines, 1):
            cells = [bare or quoted.strip() for quoted, bare in _SPACED_CELL.findall(line)]
            if any(cells):
                yield Row(number, cells)
        return
    # A stray quotation mark in a comment must not open a cell.
    source = (line.replace('"', "") if line.startswith("# ") else line for line in lines)
    reader = csv.reader(
        (line + "\n" for line in source), delimiter=separator, skipinitialspace=True
    )
    start = 1
    try:
        for raw in reader:
            if reader.line_num > start:
                _check_quotes(raw, start, separator, at_end=reader.line_num == len(lines))
            cells = [cell.strip(_BLANKS + "\n") for cell in raw]
            if any(cells):
                yield Row(start, cells, f"{separator} " in lines[start - 1])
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
    sample = [line for line in lines[: 3 * _SAMPLE_ROWS] if not _COMMENT.match(line)]
    scores = {}
    for separator in SEPARATORS:
        try:
            rows = list(islice(_split(sample, separator), _SAMPLE_ROWS))
        except InputError:
            rows = [
                Row(0, line.replace('"', "").split(separator)) for line in sample if line.strip()
            ]
        width = _usual_width(rows) if rows else 1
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


def _usual_width(rows: list[Row]) -> int:
    counts = Counter(len(row.cells) for row in [r for r in rows if r.has_number] or rows)
    return max(counts, key=lambda width: (counts[width], width))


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


def _fitted(row: Row, names: list[str], header: Row, separator: str) -> Row:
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
