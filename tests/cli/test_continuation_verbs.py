import json
import subprocess
import sys

import pytest
import xarray as xr

from alarmcall.cli.main import VERBS, main

GRAZING = """
[parameters]
h = 1.0
[equations]
V = "V*(1 - V/10) - h*V^2/(1 + V^2)"
"""


def printed(capsys, *words, status=0):
    assert main([str(word) for word in words]) == status
    return capsys.readouterr()


def test_the_default_diagram_is_printed_saved_and_drawn(engine, tmp_path, capsys):
    data, figure = tmp_path / "my diagram.nc", tmp_path / "my diagram.png"
    words = ["diagram", "two-species", "--vary", "p=0.5:5", "--engine", engine]
    text = printed(capsys, *words, "-o", data, "--plot", figure).out
    (row,) = [line.split() for line in text.splitlines() if line.startswith("P1")]
    assert row[1:3] == ["pitchfork", "2.172810650888"] and row[5] == "2.172810650888"
    assert abs(float(row[6])) < 1e-12 and engine in text and "no branch of them is missing" in text
    assert figure.read_bytes().startswith(b"\x89PNG")
    with xr.open_dataset(data) as stored:
        assert (stored.attrs["engine"], stored.attrs["alarmcall_format"]) == (engine, 1)
    assert sorted(tmp_path.iterdir()) == [data, figure]


def test_the_json_of_each_verb_has_its_promised_keys(capsys):
    found = json.loads(
        printed(capsys, "equilibria", "single-species", "--set", "p=1.5", "--json").out
    )
    assert found["complete"] is True
    assert [each["stability"] for each in found["equilibria"]] == ["stable", "unstable", "stable"]
    assert found["equilibria"][0]["state"] == {"N": 0.0}
    found = json.loads(
        printed(capsys, "diagram", "single-species", "--vary", "p=0:3", "--json").out
    )
    fold = found["special_points"][1]
    assert (fold["kind"], fold["parameters"], fold["state"]) == (
        "fold", {"p": pytest.approx(1.8, rel=1e-13)}, {"N": pytest.approx(40, rel=1e-12)},
    )  # fmt: skip
    for branch in found["branches"]:
        assert len(branch["parameters"]["p"]) == len(branch["state"]["N"]) == len(branch["stable"])
    assert found["engine"] in ("auto07p", "pydstool")


def test_a_regime_map_of_a_users_file(tmp_path, capsys):
    (model := tmp_path / "grazing.toml").write_text(
        GRAZING.replace("/10", "/K").replace("h = 1.0", "h = 1.0\nK = 10")
    )
    words = ["regimes", model, "--vary", "h=0.5:4", "--vary", "K=2:12", "--grid", "20x16"]
    (cusp,) = json.loads(printed(capsys, *words, "--json").out)["special_points"]
    assert cusp["kind"] == "cusp"
    assert cusp["parameters"] == pytest.approx({"h": 8 / 27**0.5, "K": 27**0.5}, rel=1e-9)
    assert "V (2)" in printed(capsys, *words, "--plot", tmp_path / "map.svg").out


def test_cycles_are_listed(auto, tmp_path, capsys):
    (model := tmp_path / "rm.ode").write_text(
        "par K=1\nN'=N*(1-N/K)-N*P/(1+N/2)\nP'=P*(N/(2+N)-0.3)\n"
    )
    words = ["diagram", model, "--vary", "k=1:5", "--cycles", "--bound", "n=0:", "--bound", "P=0:"]
    (family,) = json.loads(printed(capsys, *words, "--json").out)["cycles"]
    assert family["parameters"]["K"][0] == pytest.approx(26 / 7) and all(family["stable"])
    assert "supercritical" in printed(capsys, *words, "--plot", tmp_path / "rm.pdf").out


def test_a_continuum_and_a_search_say_so(capsys):
    neutral = ["two-species", "--set", "alpha_tilde=0.01", "--set", "b_tilde=0.1"]
    assert "A continuum of equilibria in 'N1 + N2'" in printed(capsys, "equilibria", *neutral).out
    assert "Searched" in printed(capsys, "equilibria", "two-stage-juvenile-limited").out


def test_an_incomplete_diagram_exits_1_and_keeps_what_it_has(tmp_path, capsys):
    neutral = [
        "two-species",
        "--set",
        "alpha_tilde=0.01",
        "--set",
        "b_tilde=0.1",
        "--vary",
        "p=0:4",
    ]
    out, err = printed(capsys, "diagram", *neutral, "-o", tmp_path / "d.nc", status=1)
    assert "INCOMPLETE" in out and "continuum" in err
    assert xr.load_dataset(tmp_path / "d.nc").attrs["complete"] == 0


@pytest.mark.parametrize(
    ("words", "message"),
    [
        ("diagram two-specie --vary p=0:1", "Did you mean 'two-species'"),
        ("diagrm two-species", "Did you mean 'diagram'"),
        ("diagram two-species", "--vary p=0.5:5"),
        ("diagram two-species --vary p=5:1", "reversed"),
        ("diagram two-species --vary p=nan:1", "not a finite number"),
        ("diagram two-species --vary p=0,5:1", "decimal point"),
        ("diagram two-species --vary p=1", "NAME=LO:HI"),
        ("diagram two-species --vary p=0:1 --set b=1 --set b=2", "twice"),
        ("diagram two-species --vary p=0:1 --engine matcont", "auto07p, pydstool"),
        ("diagram two-species --vary p=0:1 --plot d.jpg", ".png, .pdf or .svg"),
        ("diagram two-species --vary p=0:1 -o missing/d.nc", "does not exist"),
        ("diagram two-species --vary p=0:1 --max-period 3", "goes with cycles"),
        ("equilibria model.toml -o model.toml", "overwritten"),
        ("equilibria broken.toml", "V*(1 - V/10 - h"),
        ("equilibria model.toml --bound V=2:1", "reversed"),
        ("regimes two-species --vary p=0:1", "two parameters"),
        ("regimes two-species --vary p=0:1 --vary b=0:1 --grid many", "NxM"),
    ],
)
def test_bad_input_exits_2_with_one_message(words, message, tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    (tmp_path / "model.toml").write_text(GRAZING)
    (tmp_path / "broken.toml").write_text(GRAZING.replace("10)", "10"))
    out, err = printed(capsys, *words.split(), status=2)
    assert not out and message in err and err.count("alarmcall:") == 1
    assert len(list(tmp_path.iterdir())) == 2


def test_help_imports_no_numerical_library():
    code = f"""
import contextlib, sys
from alarmcall.cli.main import main
for words in [[], *([verb] for verb in {list(VERBS)})]:
    with contextlib.suppress(SystemExit):
        main([*words, "--help"])
print(sorted(set(sys.modules) & {{"numpy", "scipy", "sympy", "xarray", "matplotlib", "flint"}}))
"""
    done = subprocess.run([sys.executable, "-c", code], capture_output=True, text=True, check=True)
    assert done.stdout.count("usage:") == len(VERBS) + 1 and done.stdout.endswith("[]\n")
