"""Reading one sheet of an Excel or OpenDocument workbook, through calamine."""

import html
import io
import re
import unicodedata
import zipfile
from collections.abc import Iterator, Sequence
from typing import Any

import numpy as np

from alarmcall.datasets.tables import cells
from alarmcall.datasets.tables.archives import ZIP_MARK, unpacking
from alarmcall.datasets.tables.splitting import BLANKS, Grid, Row
from alarmcall.errors import InputError, shorten

# A workbook spends about 40 bytes of markup on each cell.
MAX_WORKBOOK_BYTES = 250_000_000
# calamine holds the whole rectangle around the filled cells, however empty it is.
MAX_CELLS = 10_000_000

_OLD_EXCEL_MARK = b"\xd0\xcf\x11\xe0"

_FILLED_EXCEL_CELL = re.compile(
    rb"""<(?:\w+:)?c\s[^<>]*?\br=["']([A-Z]{1,7})(\d{1,12})[^<>]*(?<!/)>"""
)
_FORMULA = re.compile(rb"<f\b[^<>]*(?:/>|>[^<]*</f>)\s*(?:<v>([^<]*))?")
_OPEN_DOCUMENT_TAG = re.compile(rb"<table:(table|table-row|(?:covered-)?table-cell)([\s/][^<>]*)?>")
_REPEATS = re.compile(rb"""-repeated=["'](\d{1,18})""")
_ROWS_SPANNED = re.compile(rb"""rows-spanned=["'](\d{1,9})""")
_SHEET_NAME = re.compile(rb"""table:name=(["'])(.*?)\1""")

# A row and a column, counted from 0.
Place = tuple[int, int]


class _Number(str):
    """The text of a cell that the workbook stores as a number, whatever mark it is shown with."""


def is_workbook(raw: bytes) -> bool:
    return raw.startswith((ZIP_MARK, _OLD_EXCEL_MARK))


def read_sheet(raw: bytes, wanted: str | int | None) -> Grid:
    """Return the rows of the sheet with that name or number, or of the only sheet in use."""
    from python_calamine import CalamineError, CalamineWorkbook, PasswordError

    if raw.startswith(ZIP_MARK):
        _check_size(raw)
    try:
        sheet = _chosen(CalamineWorkbook.from_filelike(io.BytesIO(raw)), wanted)
        values = sheet.to_python(skip_empty_area=True)
    except PasswordError:
        raise InputError("the workbook has a password. Save a copy without one") from None
    except BaseException as error:
        # Some damage makes calamine's Rust panic, and a panic's class cannot be imported.
        if not isinstance(error, CalamineError) and type(error).__name__ != "PanicException":
            raise
        raise InputError(
            "it is not a workbook that can be read: it may be damaged, or have a password. "
            "Save it again as .xlsx, .ods or CSV"
        ) from None
    if raw.startswith(ZIP_MARK):
        _check_formulas(raw, sheet.name)
    if not values:
        raise InputError(f"the sheet '{sheet.name}' is empty")
    top, left = sheet.start
    # A label that is merged down over several rows belongs to each of them.
    for (first, column), (last, _) in sheet.merged_cell_ranges or _merged_ranges(raw, sheet.name):
        if 0 <= first - top < len(values) and 0 <= column - left < len(values[0]):
            for row in values[first - top + 1 : last - top + 1]:
                row[column - left] = values[first - top][column - left]
    texts = [[_text(value) for value in row] for row in values]
    rows = [Row(line, row) for line, row in enumerate(texts, top + 1) if any(row)]
    return Grid(rows, [""] * top + [row[0] for row in texts], "\t")


def convert(
    columns: Sequence[Sequence[str]], separator: str, decimal: str | None
) -> list[np.ndarray]:
    """Type each column. Only cells stored as text have a decimal mark to be found out."""
    texts = [["" if type(cell) is _Number else cell for cell in column] for column in columns]
    typed = cells.convert(texts, separator, decimal)
    for place, column in enumerate(columns):
        stored = [at for at, cell in enumerate(column) if type(cell) is _Number]
        typed[place][stored] = [float(column[at]) for at in stored]
    return typed


def _text(value: Any) -> str:
    if isinstance(value, bool):
        return str(value).upper()
    if isinstance(value, int | float):
        return _Number(repr(value).removesuffix(".0"))
    return unicodedata.normalize("NFC", str(value)).strip(BLANKS)


def _chosen(book: Any, wanted: str | int | None) -> Any:
    from python_calamine import SheetTypeEnum, SheetVisibleEnum

    tables = [each for each in book.sheets_metadata if each.typ == SheetTypeEnum.WorkSheet]
    names = [each.name for each in tables]
    shown = [each.name for each in tables if each.visible == SheetVisibleEnum.Visible]
    if wanted is None:
        used = [sheet for sheet in map(book.get_sheet_by_name, shown) if sheet.start is not None]
        used = [sheet for sheet in used if not _is_prose(sheet)] or used
        if len(used) == 1:
            return used[0]
        if not used:
            raise InputError("it holds no table")
        raise InputError(
            f"it has {len(used)} sheets: {_listing([sheet.name for sheet in used])}. "
            "Choose one with --sheet (in Python, read_table's sheet)"
        )
    text = str(wanted).strip()
    named = [name for name in names if name.strip().casefold() == text.casefold()]
    numbered = shown[int(text) - 1 : int(text)] if text.isdecimal() and int(text) else []
    # A sheet may be called 2024, or even 2. Text is a name first, and an integer a number first.
    for name in named + numbered if isinstance(wanted, str) else numbered + named:
        return book.get_sheet_by_name(name)
    raise InputError(
        f"it has no sheet '{shorten(text)}'. Give a number from 1, or one of {_listing(names)}"
    )


def _is_prose(sheet: Any) -> bool:
    """Tell a sheet of notes, which is one column of text, from a table."""
    return sheet.width == 1 and all(
        isinstance(cell, str) and not cells.is_number(cell) for (cell,) in sheet.to_python()
    )


def _listing(names: list[str]) -> str:
    return shorten(", ".join(f"'{name}'" for name in names), 400)


def _check_size(raw: bytes) -> None:
    """Refuse a workbook that is small on disk but would fill the memory."""
    with unpacking(), zipfile.ZipFile(io.BytesIO(raw)) as archive:
        if sum(member.file_size for member in archive.infolist()) > MAX_WORKBOOK_BYTES:
            raise InputError(
                f"the workbook unpacks to more than the limit of {MAX_WORKBOOK_BYTES // 10**6} MB. "
                "Save the sheet as CSV"
            )
        if "xl/workbook.bin" in archive.namelist():
            raise InputError("it is a binary workbook (.xlsb). Save it as .xlsx or CSV")
        spanned = 0
        for member in archive.infolist():
            # Reading also proves that the member is no larger than it claims.
            with archive.open(member) as stream:
                markup = stream.read(member.file_size + 1)
            is_open_document = member.filename == "content.xml"
            spanned += _open_document_span(markup) if is_open_document else _excel_span(markup)
            if spanned > MAX_CELLS:
                raise InputError(
                    f"its sheets span more than the limit of {MAX_CELLS:,} cells. Delete any stray "
                    "cell far from the table, or save the sheet as CSV"
                )


def _check_formulas(raw: bytes, name: str) -> None:
    """Refuse formulas that a program wrote and none worked out. calamine takes them for gaps."""
    with zipfile.ZipFile(io.BytesIO(raw)) as archive:
        try:
            book = archive.read("xl/workbook.xml")
            link = _tag(book, "name", name, "id")
            target = _tag(archive.read("xl/_rels/workbook.xml.rels"), "Id", link, "Target")
            markup = archive.read(target[1:] if target.startswith("/") else f"xl/{target}")
        except KeyError:
            return
    formulas = list(_FORMULA.finditer(markup))
    # XlsxWriter saves 0 for every formula, and asks that they be worked out on opening.
    stand_ins = b'fullCalcOnLoad="1"' in book and all(each[1] == b"0" for each in formulas)
    for formula in formulas:
        if stand_ins or not formula[1]:
            cell = markup[markup.rfind(b"<c", 0, formula.start()) : formula.start()]
            # A formula may well give empty text.
            if b't="str"' not in cell and (place := re.search(rb'\br="(\w+)"', cell)):
                raise InputError(
                    f"the formula in cell {place[1].decode()} has no saved value. Open the "
                    "workbook in Excel, or recalculate it in LibreOffice, and save it again"
                )


def _tag(markup: bytes, key: str, value: str, wanted: str) -> str:
    """Return one attribute of the tag in which another has this value."""
    for tag in markup.decode(errors="replace").split("<"):
        given = {name: html.unescape(text) for name, text in re.findall(r'(\w+)="([^"]*)"', tag)}
        if given.get(key) == value and wanted in given:
            return given[wanted]
    raise KeyError(value)


def _excel_span(markup: bytes) -> int:
    """Count the cells from A1 to the last row and column that hold anything."""
    filled = _FILLED_EXCEL_CELL.findall(markup)
    if not filled:
        return 0
    last = max({letters for letters, _ in filled}, key=lambda letters: (len(letters), letters))
    width = 0
    for letter in last:
        width = 26 * width + letter - ord("A") + 1
    return width * max(int(row) for _, row in filled)


def _open_document_span(markup: bytes) -> int:
    """Count likewise in every sheet."""
    corners: dict[str, tuple[int, int]] = {}
    for sheet, _, (row, column), _ in _open_document_cells(markup):
        corners[sheet] = row, max(column, corners.get(sheet, (0, 0))[1])
    return sum(height * width for height, width in corners.values())


def _merged_ranges(raw: bytes, name: str) -> list[tuple[Place, Place]]:
    """Find the cells of an OpenDocument sheet that are merged down, which calamine does not."""
    if not raw.startswith(ZIP_MARK):
        return []
    with zipfile.ZipFile(io.BytesIO(raw)) as archive:
        markup = archive.read("content.xml") if "content.xml" in archive.namelist() else b""
    if not _ROWS_SPANNED.search(markup):
        return []
    return [
        ((row, column), (row + int(spanned[1]) - 1, column))
        for sheet, (row, column), _, attributes in _open_document_cells(markup)
        if sheet == name and (spanned := _ROWS_SPANNED.search(attributes))
    ]


def _open_document_cells(markup: bytes) -> Iterator[tuple[str, Place, Place, bytes]]:
    """Yield each filled cell's sheet, start, end and attributes. One tag may stand for many."""
    sheet, top, bottom, column = "", 0, 0, 0
    for tag, attributes in _OPEN_DOCUMENT_TAG.findall(markup):
        repeats = _REPEATS.search(attributes) if b"-repeated" in attributes else None
        count = int(repeats[1]) if repeats else 1
        if tag == b"table":
            name = _SHEET_NAME.search(attributes)
            sheet, bottom = html.unescape(name[2].decode(errors="replace")) if name else "", 0
        elif tag == b"table-row":
            top, bottom, column = bottom, bottom + count, 0
        else:
            if b"value" in attributes or b"formula" in attributes:
                yield sheet, (top, column), (bottom, column + count), attributes
            column += count
