import pytest
import xarray as xr

import alarmcall as ac
from alarmcall.datasets.files import atomic_path, parse_toml, read_text

TEXT = "Pécs = 1\nb = 2\n"


@pytest.mark.parametrize(
    "encoding", ["utf-8", "utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "utf-32", "cp1252"]
)
@pytest.mark.parametrize("ending", ["\n", "\r\n", "\r"])
def test_text_is_read_however_it_was_saved(encoding, ending, tmp_path):
    (path := tmp_path / "file").write_bytes(TEXT.replace("\n", ending).encode(encoding))
    assert read_text(path, max_bytes=100) == TEXT


@pytest.mark.parametrize(
    ("content", "message"),
    [
        (TEXT.encode() + b"\xe9", "line 3"),
        (b"\x89PNG\0\x01\x02\x03\x04", "not a text"),
        (b"x" * 101, "limit"),
    ],
)
def test_what_is_not_plain_text_is_refused(content, message, tmp_path):
    (path := tmp_path / "file").write_bytes(content)
    with pytest.raises(ac.InputError, match=message):
        read_text(path, max_bytes=100)


def test_an_interrupted_write_leaves_the_old_file_and_nothing_else(tmp_path):
    (path := tmp_path / "result.nc").write_text("old")
    with pytest.raises(KeyboardInterrupt), atomic_path(path) as scratch:
        scratch.write_text("half")
        raise KeyboardInterrupt
    assert list(tmp_path.iterdir()) == [path] and path.read_text() == "old"


def test_a_newer_format_and_a_damaged_file_are_refused(tmp_path):
    ac.save(xr.Dataset(attrs={"alarmcall_format": 99}), path := tmp_path / "result.nc")
    with pytest.raises(ac.InputError, match="Upgrade alarmcall"):
        ac.load(path)
    path.write_bytes(path.read_bytes()[:100])
    with pytest.raises(ac.InputError, match="damaged"):
        ac.load(path)


@pytest.mark.parametrize(
    ("line", "advice"),
    [
        ("r <- 1.5", "in place of <-"),
        ("group_living = TRUE", "lower case"),
        ("group_living = [FALSE, TRUE]", "lower case"),
        ("p_isi = c(0, 0.5)", "square brackets"),
        ("r = 1,5", "decimal point"),
        ("p_isi = [0, .5]", "digit before"),
        ("N = r*N", "in quotes"),
        ("N = 1 - N", "in quotes"),
    ],
)
def test_a_habit_from_r_gets_advice(line, advice):
    with pytest.raises(ac.InputError, match=advice):
        parse_toml(f"a = 1\n{line}\n", "'file'")


@pytest.mark.parametrize("line", ["a = 2", "a = true", 'a = "TRUE"', "a = 1e-3"])
def test_a_repeated_key_gets_no_advice_about_its_value(line):
    with pytest.raises(ac.InputError, match=r"column \d+\)\.\n"):
        parse_toml(f"a = 1\n{line}\n", "'file'")


def test_a_path_in_place_of_a_result_is_told_to_load_it():
    with pytest.raises(ac.InputError, match=r"alarmcall\.load"):
        ac.plots.diagram("diagram.nc")
