import json
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
import xarray as xr

import alarmcall
from alarmcall.cli.main import main

DATA = Path(__file__).parents[1] / "data" / "statistics"


@pytest.fixture
def stats(capsys, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)

    def run(method, file, options=""):
        status = main(["stats", method, str(file), *options.split()])
        return status, *capsys.readouterr()

    return run


@pytest.fixture(scope="module")
def cubes(tmp_path_factory):
    """Tiny cubes of each kind of design, made by the real model."""
    folder = tmp_path_factory.mktemp("cubes")
    base = {"model": "toth2022", "seed": 1, "parameters": {"cycles": 3}}
    levels = {"p_detect": [0.1, 0.5, 0.9], "p_isi": [0.0, 0.2, 0.4, 0.6, 0.8]}
    ranges = {"p_detect": [0.1, 0.9], "p_isi": [0.0, 0.8]}
    designs = {
        "grid": {"replicates": 3, "vary": levels, "record": ["networks"]},
        "morris": {"replicates": 2, "morris": {"trajectories": 4, "repeats": 2, "factors": levels}},
        "sobol": {"replicates": 2, "sobol": {"samples": 8, "factors": ranges}},
    }
    for name, design in designs.items():
        alarmcall.ensemble(base | design, folder / f"{name}.nc", workers=1)
    return folder


def test_segmented_prints_the_promised_keys(stats):
    status, out, _ = stats("segmented", DATA / "segmented_2.csv", "--x X --y y1 --breaks 1 --json")
    printed = json.loads(out)
    assert status == 0
    assert printed["breakpoints"] == pytest.approx([0.44814793])
    assert printed["slopes"] == pytest.approx([62.358923, 603.88531])


@pytest.mark.parametrize(("kind", "a", "h"), [("", 1.2033, 0.04008), ("--type I", 0.39087, 0)])
def test_functional_response_prints_the_promised_keys(stats, kind, a, h):
    options = f"--density density --eaten eaten --json {kind}"
    printed = json.loads(stats("functional-response", DATA / "frair_1.csv", options)[1])
    assert (printed["a"], printed["h"]) == pytest.approx((a, h), rel=1e-3)


@pytest.mark.parametrize(
    ("method", "cube", "options", "shown"),
    [
        ("summary", "grid", "--against p_isi=0", "hedges_g"),
        ("differences", "grid", "--between p_isi=0,0.8", "difference"),
        ("networks", "grid", "--select p_detect=0.5 --select p_isi=0,0.8", "efficiency"),
        ("segmented", "grid", "--x p_isi --y prey --breaks 1", "Break-points"),
        ("polynomial", "grid", "--x p_detect --y prey --between p_isi=0,0.8", "(runs)"),
        ("loess", "grid", "--x p_isi --y prey --pool p_detect --span 1", "Curve"),
        (
            "functional-response",
            "grid",
            "--density prey_at_hunt --eaten kills --by p_detect --type I",
            "AIC",
        ),
        ("morris", "morris", "", "per whole range"),
        ("sobol", "sobol", "--resamples 50", "total_order"),
    ],
)
def test_every_method_prints_saves_and_draws_from_a_cube(
    stats, cubes, method, cube, options, shown
):
    status, out, err = stats(method, cubes / f"{cube}.nc", f"{options} -o r.nc --plot r.svg")
    assert (status, err) == (0, "")
    assert shown in out
    assert "<path" in Path("r.svg").read_text()
    printed = json.loads(stats(method, cubes / f"{cube}.nc", f"{options} --json")[1])
    counts = [group["n"] for group in printed.get("groups", [printed])]
    assert counts == xr.load_dataset("r.nc").n.values.ravel().tolist()


def test_design_cubes_give_back_a_planted_linear_response(cubes):
    morris, sobol = (alarmcall.load(cubes / f"{name}.nc") for name in ("morris", "sobol"))
    for cube in (morris, sobol):
        cube["prey"] = 0 * cube.prey + 10 * cube.p_detect
    np.testing.assert_allclose(alarmcall.stats.morris(morris).mu, [8, 0], atol=1e-12)
    assert alarmcall.stats.sobol(sobol).total_order.sel(factor="p_isi") == 0


def test_a_failed_group_exits_1_and_keeps_the_others(stats):
    x = [*range(8), 1, 1, 2]
    table = pd.DataFrame(
        {"site": list("a" * 8 + "b" * 3), "x": x, "y": np.abs(np.subtract(x, 3.5))}
    )
    table.to_csv("t.csv")
    status, out, err = stats("segmented", "t.csv", "--x x --y y --by site --breaks 1 --json")
    good, bad = json.loads(out)["groups"]
    assert status == 1
    assert "site=b: Too few distinct" in err
    assert (good["breakpoints"], bad["breakpoints"]) == (pytest.approx([3.5]), [])


@pytest.mark.parametrize(
    ("rows", "options", "status", "message"),
    [
        ("5,2\n10,3\n20,4", "--eaten killed", 2, "Choose from: n, e"),
        ("5,2\n10,few\n20,4", "--eaten e", 2, "'few' at line 3"),
        ("5,2\n10,30\n20,4", "--eaten e", 2, "line 3, more prey were eaten than offered"),
        ("5,2\n5,3\n5,4", "--eaten e --type II", 2, "Too few distinct"),
        ("5,5\n10,10\n20,20", "--eaten e", 1, "does not converge"),
        ("5,2\n10,3\n20,4", "--eaten e --type IV", 2, "'I', 'II' or 'III'"),
        ("5,2\n10,3\n20,4", "--eaten e -o t.csv", 2, "overwritten"),
        ("5,2\n10,3\n20,4", "", 2, "--eaten"),
    ],
)
def test_bad_input_gives_a_message_and_no_number(stats, rows, options, status, message):
    Path("t.csv").write_text(f"n,e\n{rows}\n")
    found, out, err = stats("functional-response", "t.csv", f"--density n {options}")
    assert (found, out) == (status, "")
    assert message in err


def test_the_decimal_mark_can_be_stated(stats):
    Path("t.csv").write_text("site;prey\na;1.500\nb;2.500\n")
    assert stats("summary", "t.csv")[0] == 2
    assert json.loads(stats("summary", "t.csv", "--decimal , --json")[1])["mean"] == 2000


def test_a_sheet_and_an_encoding_can_be_named(stats):
    book = DATA.parent / "tables" / "trials.ods"
    assert json.loads(stats("summary", book, "--y offered --sheet spring --json")[1])["mean"] == 15
    Path("t.csv").write_bytes("site;prey\nGyőr;1\n".encode("cp1250"))
    assert stats("summary", "t.csv", "--by site")[0] == 2
    assert "Győr" in stats("summary", "t.csv", "--by site --encoding cp1250 -o r.nc")[1]
    assert alarmcall.recipe_of(alarmcall.load("r.nc"))["data"]["encoding"] == "cp1250"


def test_replaced_prey_and_a_column_of_durations(stats):
    Path("t.csv").write_text("n,hours,e\n2,1,3\n2,2,6\n4,1,6\n4,2,12\n")
    options = "--density n --eaten e --duration hours --replaced --json"
    printed = json.loads(stats("functional-response", "t.csv", options)[1])
    assert (printed["type"], printed["a"]) == ("I", pytest.approx(1.5))


def test_morris_prints_the_ranges_that_it_used(stats):
    out = stats("morris", DATA.parent / "tables" / "morris_range.csv", "--y y")[1]
    assert ["b", "0.2", "0.8", "the", "data"] in [line.split() for line in out.splitlines()]
    assert "--bounds" in out


@pytest.mark.parametrize("between", ["--between p_isi=0,0.8", ""])
def test_only_a_gain_warns_that_its_p_values_are_too_small(stats, cubes, between):
    status, text, _ = stats("polynomial", cubes / "grid.nc", f"--x p_detect --y prey {between}")
    assert (status, "overstate the evidence" in text) == (0, bool(between))
