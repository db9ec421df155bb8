"""The workbooks in tests/data/tables were written by XlsxWriter, xlwt and odfpy."""

import bz2
import gzip
import lzma
import zipfile
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

from alarmcall import InputError, read_table
from alarmcall.datasets.tables import archives, workbooks

DATA = Path(__file__).parents[2] / "data" / "tables"
KINDS = ["xlsx", "xls", "ods"]
PLAIN = DATA / "mixed_types.csv"


def edited(folder, kind, member, old, new):
    """Copy a workbook with one change to its markup."""
    path = folder / f"edited.{kind}"
    with zipfile.ZipFile(DATA / f"trials.{kind}") as source, zipfile.ZipFile(path, "w") as copy:
        for name in source.namelist():
            markup = source.read(name)
            assert name != member or old in markup
            copy.writestr(name, markup.replace(old, new, 1) if name == member else markup)
    return path


@pytest.mark.parametrize("kind", KINDS)
@pytest.mark.parametrize("sheet", ["spring", "SPRING", 1, "1"])
def test_a_sheet_keeps_its_values_and_its_row_numbers(kind, sheet):
    table = read_table(DATA / f"trials.{kind}", sheet=sheet)
    assert table.index.tolist() == [4, 5, 6, 7]
    assert table.Site.tolist() == ["Győr", "Győr", "Pécs", "Pécs"]
    assert table.Day.iloc[0] == "2024-04-01"
    assert table.Fed.tolist() == [True, False, True, True]
    # As text, 1.234 beside 950 would be in doubt. 2,5 was typed as text.
    np.testing.assert_array_equal(table["Mass (g)"], [1.234, 950, np.nan, 2.5])


def test_a_decimal_mark_does_not_touch_stored_numbers():
    table = read_table(DATA / "trials.xlsx", sheet="spring", decimal=",")
    np.testing.assert_array_equal(table["Mass (g)"], [1.234, 950, np.nan, 2.5])


@pytest.mark.parametrize("kind", KINDS)
@pytest.mark.parametrize("sheet", ["2024", 2024, 2])
def test_a_merged_label_belongs_to_each_of_its_rows(kind, sheet):
    table = read_table(DATA / f"trials.{kind}", sheet=sheet)
    assert table.Site.tolist() == ["Győr", "Győr", "Pécs", "Pécs"]


@pytest.mark.parametrize("kind", KINDS)
@pytest.mark.parametrize(
    ("sheet", "message"),
    [
        (None, "2 sheets: 'spring', '2024'.*--sheet"),
        ("autumn", "no sheet 'autumn'.*'spring'"),
        (0, "no sheet '0'"),
        ("empty", "'empty' is empty"),
    ],
)
def test_a_sheet_is_never_guessed(kind, sheet, message):
    with pytest.raises(InputError, match=message):
        read_table(DATA / f"trials.{kind}", sheet=sheet)


def test_hidden_and_empty_sheets_leave_no_choice_to_make(tmp_path):
    path = edited(
        tmp_path, "xlsx", "xl/workbook.xml", b'name="2024"', b'name="2024" state="hidden"'
    )
    assert read_table(path).Offered.tolist() == [4, 8, 16, 32]


def test_a_sheet_of_notes_is_no_rival(tmp_path):
    notes = b'<sheetData><row r="1"><c r="A1" t="str"><v>Read me</v></c></row></sheetData>'
    path = edited(tmp_path, "xlsx", "xl/worksheets/sheet3.xml", b"<sheetData/>", notes)
    with pytest.raises(InputError, match=r"2 sheets: 'spring', '2024'\."):
        read_table(path)


def test_a_file_is_told_by_its_contents(tmp_path):
    (tmp_path / "text.xls").write_bytes(PLAIN.read_bytes())
    (tmp_path / "book.csv").write_bytes(gzip.compress((DATA / "trials.xlsx").read_bytes()))
    pd.testing.assert_frame_equal(read_table(tmp_path / "text.xls"), read_table(PLAIN))
    assert len(read_table(tmp_path / "book.csv", sheet=1)) == 4
    with pytest.raises(InputError, match="not a workbook"):
        read_table(PLAIN, sheet=1)


@pytest.mark.parametrize("kind", KINDS)
def test_a_workbook_that_was_cut_short_is_refused(tmp_path, kind):
    (tmp_path / "half").write_bytes((DATA / f"trials.{kind}").read_bytes()[:1000])
    with pytest.raises(InputError, match="damaged"):
        read_table(tmp_path / "half", sheet=1)


@pytest.mark.parametrize(
    ("kind", "member", "old", "new"),
    [
        ("xlsx", "xl/worksheets/sheet1.xml", b'r="F7"', b'r="XFD1048576"'),
        (
            "ods",
            "content.xml",
            b"<table:table-row>",
            b'<table:table-row table:number-rows-repeated="9999999">',
        ),
    ],
)
def test_a_sheet_that_spans_too_many_cells_is_refused(tmp_path, kind, member, old, new):
    with pytest.raises(InputError, match="limit of 10,000,000 cells"):
        read_table(edited(tmp_path, kind, member, old, new), sheet=1)


def test_a_workbook_that_unpacks_too_far_is_refused(monkeypatch):
    monkeypatch.setattr(workbooks, "MAX_WORKBOOK_BYTES", 10_000)
    with pytest.raises(InputError, match="unpacks to more than"):
        read_table(DATA / "trials.xlsx", sheet=1)


@pytest.mark.parametrize("packer", [gzip, bz2, lzma])
def test_a_compressed_table_reads_as_the_plain_one(tmp_path, packer, monkeypatch):
    path, packed = tmp_path / "table", packer.compress(PLAIN.read_bytes())
    path.write_bytes(packed)
    pd.testing.assert_frame_equal(read_table(path), read_table(PLAIN))
    path.write_bytes(packed[:-12])
    with pytest.raises(InputError, match="cut short"):
        read_table(path)
    monkeypatch.setattr(archives, "MAX_TABLE_BYTES", 1_000_000)
    path.write_bytes(packer.compress(b"1,2\n" * 250_001))
    with pytest.raises(InputError, match="unpacks to more than the limit of 1 MB"):
        read_table(path)


def test_a_zip_must_hold_one_table(tmp_path):
    with zipfile.ZipFile(tmp_path / "a.zip", "w", zipfile.ZIP_DEFLATED) as archive:
        archive.write(PLAIN, "data/trials.csv")
        archive.writestr("__MACOSX/data/._trials.csv", b"\0")
    pd.testing.assert_frame_equal(read_table(tmp_path / "a.zip"), read_table(PLAIN))
    with zipfile.ZipFile(tmp_path / "a.zip", "a") as archive:
        archive.write(PLAIN, "more.csv")
    with pytest.raises(InputError, match=r"2 files \(data/trials.csv, more.csv\)"):
        read_table(tmp_path / "a.zip")


@pytest.mark.parametrize("value", [b"", b"<v />", b"<v></v>", b"<v>0</v>"])
def test_a_formula_that_was_never_worked_out_is_refused(tmp_path, value):
    formula = b"<f>5*190</f>" + value
    path = edited(tmp_path, "xlsx", "xl/worksheets/sheet1.xml", b"<v>950</v>", formula)
    with pytest.raises(InputError, match="formula in cell E5 has no saved value"):
        read_table(path, sheet="spring")
    assert len(read_table(path, sheet="2024")) == 4


def test_a_formula_gives_its_saved_value(tmp_path):
    path = edited(tmp_path, "xlsx", "xl/worksheets/sheet1.xml", b"<v>950", b"<f>5*190</f><v>950")
    assert read_table(path, sheet="spring")["Mass (g)"].iloc[1] == 950
