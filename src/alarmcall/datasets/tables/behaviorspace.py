"""NetLogo's BehaviorSpace exports. A "spreadsheet" is turned into the "table" of the same runs."""

import re
import warnings
from itertools import groupby, pairwise

from alarmcall.datasets.tables.cells import is_number
from alarmcall.datasets.tables.layout import Layout, fitted
from alarmcall.datasets.tables.splitting import Grid, Row
from alarmcall.errors import InputError, shorten

RUN, STEP = "[run number]", "[step]"

# The program, the model, the experiment, the date, and two rows for the size of the world.
_OPENING_ROWS = 6
_TITLE = "BehaviorSpace results"
_WORLD_EDGE = re.compile(r"(min|max).p[xyz]cor", re.IGNORECASE)

# The names differ between versions of NetLogo.
_RUN_LENGTH = ("[steps]", "[total steps]")
_EVERY_STEP = "[all run data]"
_MEASUREMENTS = (_EVERY_STEP, "[initial & final values]", "[final value]", "[final values]")
_SUMMARIES = ("[reporter]", "[final]", "[min]", "[max]", "[mean]")


def has_title(grid: Grid) -> bool:
    """Say whether the first line is that of an export."""
    return bool(grid.rows) and grid.rows[0].cells[0].lstrip('"').startswith(f"{_TITLE} (NetLogo")


def find_layout(grid: Grid) -> Layout | None:
    """Return one row for each run and measured step, or None if this is no such export."""
    if (header := _header_place(grid.rows)) is None:
        return None
    cuts = [at for at, row in enumerate(grid.rows) if _TITLE in row.cells[0] and at > header]
    first, *others = (
        _one_export(grid, grid.rows[start:end]) for start, end in pairwise([0, *cuts, None])
    )
    for other in others:
        if other.names != first.names:
            raise InputError(
                f"it joins BehaviorSpace exports, and from line {other.rows[0].line} their "
                "columns differ. Analyse each in a file of its own"
            )
        if RUN in first.names:
            _number_on(other.rows, first.rows, first.names.index(RUN))
        first.rows.extend(other.rows)
    return first


def _number_on(rows: list[Row], earlier: list[Row], run: int) -> None:
    """Each export counts its runs from 1. Count on from the one before instead."""
    if all(row.cells[run].isdecimal() for row in [earlier[-1], *rows]):
        for row in rows:
            row.cells[run] = str(int(earlier[-1].cells[run]) + int(row.cells[run]))


def _one_export(grid: Grid, part: list[Row]) -> Layout:
    start = _header_place(part)
    if start is None:
        raise InputError(f"the BehaviorSpace export at line {part[0].line} holds no runs")
    header, *body = part[start:]
    names = _names(header)
    if not body:
        raise InputError("this BehaviorSpace export holds no runs")
    if _is_spreadsheet(names):
        names, rows = _from_spreadsheet(names, body)
    else:
        # In the export of lists, each row is as long as its list.
        ragged = "[0]" in names
        rows = [
            fitted(_padded(row, len(names)) if ragged else row, names, header, grid.separator)
            for row in body
            if row.cells != header.cells and not grid.lines[row.line - 1].startswith("#")
        ]
    if not rows:
        raise InputError("this BehaviorSpace export holds no runs")
    if RUN in names:
        rows = _in_order(rows, names.index(RUN))
    # A workbook has no lines of text to search, so its first run stands for all.
    if '"' in "".join(rows[0].cells) or any('"""' in line for line in grid.lines):
        rows = [Row(row.line, [_unquoted(cell) for cell in row.cells]) for row in rows]
    # A reporter may have the name of a parameter.
    names = [f"{name} (reported)" if name in names[:at] else name for at, name in enumerate(names)]
    return Layout(names, rows, "." if grid.separator == "," else None)


def _in_order(rows: list[Row], run: int) -> list[Row]:
    """Sort the runs, which are written as they finish. Leave out rows that are none, as means."""
    runs = [row for row in rows if row.cells[run].isdecimal()]
    if len(runs) < len(rows):
        added = [row for row in rows if not row.cells[run].isdecimal()]
        if len(added) >= len(runs) or any(is_number(row.cells[run]) for row in added):
            return rows
        warnings.warn(
            "Rows with no run number are not runs, and were left out: line "
            f"{shorten(', '.join(str(row.line) for row in added))}.",
            stacklevel=2,
        )
    return sorted(runs, key=lambda row: int(row.cells[run]))


def _header_place(rows: list[Row]) -> int | None:
    """Find the row under the size of the world, or the first row of a spreadsheet without that."""
    for place, row in enumerate(rows[: 3 * _OPENING_ROWS]):
        if _is_spreadsheet(_names(row)):
            return place
        if place and sum(bool(_WORLD_EDGE.fullmatch(cell)) for cell in row.cells) == row.filled > 2:
            if place + 2 >= len(rows):
                raise InputError("this BehaviorSpace export holds no runs")
            if not all(map(is_number, _names(rows[place + 2]))):
                return place + 2
    return None


def _names(header: Row) -> list[str]:
    return [" ".join(cell.split()) for cell in header.cells[: header.filled]]


def _is_spreadsheet(names: list[str]) -> bool:
    return len(names) > 1 and names[0] == RUN and all(name.isdecimal() for name in names[1:])


def _from_spreadsheet(numbers: list[str], body: list[Row]) -> tuple[list[str], list[Row]]:
    """Each run has a column for each reporter, with its parameters above the first of them."""
    body = [_padded(row, len(numbers)) for row in body]
    labels = [row.cells[0] for row in body]
    lengths = next((row for row in body if row.cells[0] in _RUN_LENGTH), None)
    if lengths is None:
        raise InputError("this BehaviorSpace spreadsheet has no row [steps], so it is cut short")
    split = next((at for at, label in enumerate(labels) if label in _MEASUREMENTS), len(body))
    settings = [row for row in body[:split] if row.cells[0] not in _RUN_LENGTH + _SUMMARIES]
    runs = [list(own) for _, own in groupby(range(1, len(numbers)), key=numbers.__getitem__)]
    if len({len(columns) for columns in runs}) > 1:
        raise InputError("the runs of this BehaviorSpace spreadsheet differ in their columns")
    has_reporters = split < len(body)
    reporters = [body[split].cells[column] for column in runs[0]] if has_reporters else []
    every_step = has_reporters and labels[split] == _EVERY_STEP
    measured = [row for row in body[split + 1 :] if not row.cells[0]]
    if not every_step:
        measured = measured[-1:] if has_reporters else [lengths]

    rows = []
    for columns in runs:
        first = columns[0]
        run = [numbers[first], *(row.cells[first] for row in settings)]
        for count, row in enumerate(measured):
            values = row.cells[first : first + len(reporters)]
            if every_step and not any(values):
                continue
            # Only later versions write the step beside the values.
            step = str(count) if every_step else lengths.cells[first]
            rows.append(Row(row.line, run + values if STEP in reporters else [*run, step, *values]))
    names = [RUN, *(row.cells[0] for row in settings), *([] if STEP in reporters else [STEP])]
    return names + reporters, rows


def _padded(row: Row, width: int) -> Row:
    return Row(row.line, row.cells + [""] * (width - len(row.cells)))


def _unquoted(cell: str) -> str:
    """NetLogo writes a string with quotation marks of its own."""
    return cell[1:-1] if len(cell) > 1 and cell[0] == cell[-1] == '"' else cell
