"""The verb ``tipping``, and its stored results."""

import json
from pathlib import Path

import pytest

import alarmcall
from alarmcall import plots
from alarmcall.cli import tipping_report
from alarmcall.cli.main import main

ROOT = Path(__file__).parents[2]
STORED = [ROOT / "tests/data/format1/tipping.nc", *sorted(ROOT.glob("datasets/tipping/*.nc"))]

SCRIPT = """
import numpy as np
import alarmcall

def rest(world):
    pass

def hunt(world):
    hazard = world.parameters.risk / (1 + len(world.prey) / 60)
    world.prey.keep(world.chance(world.prey, np.exp(-hazard)), "predation")

def crowd(world):
    world.prey.keep(world.chance(world.prey, np.exp(-len(world.prey) / 1200)), "crowding")

idle = ["move_prey", "move_predators", "detect", "spread", "breed_predators", "predators_compete"]
herd = alarmcall.variant(
    "toth2023",
    name="herd",
    replace=dict.fromkeys(idle, rest) | {"hunt": hunt, "crowd": crowd},
    parameters=[alarmcall.Parameter("risk", 1.0, "hazard of a lone prey")],
)
"""


def test_a_variant_in_a_script_gives_json_a_figure_and_a_model(tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    Path("herd.py").write_text(SCRIPT)
    words = "tipping herd.py:herd --vary risk=0.6:2.4 --set predators_first=false --effort 0.05"
    words += " --workers 1 --json -o herd.nc --plot herd.svg --save-model herd.toml"
    assert main(words.split()) == 0
    printed = json.loads(capsys.readouterr().out)
    rare, fold = printed["special_points"]
    assert (rare["kind"], fold["kind"]) == ("transcritical", "fold")
    assert rare["parameters"]["risk"] == pytest.approx(0.811, abs=0.15)  # ln(1 + lambda_max)
    assert fold["interval"][0] < fold["parameters"]["risk"] < fold["interval"][1]
    stable, threshold = printed["branches"]
    assert all(stable["stable"]) and not any(threshold["stable"])
    assert min(stable["state"]["prey"]) == pytest.approx(fold["state"]["prey"], rel=0.05)
    assert len(threshold["parameters"]["risk"]) == len(threshold["state"]["prey"])
    assert list(alarmcall.load_model("herd.toml").parameters) == ["risk"]
    assert alarmcall.load("herd.nc").attrs["fold"] == "found" and Path("herd.svg").exists()


@pytest.mark.parametrize(
    ("words", "message"),
    [
        ("toth2023", "Vary exactly one parameter"),
        ("toth2023 --vary group_living=0:1", "not a number"),
        ("toth2023 --vary p_kill=a:b", "not a finite number"),
        ("toth2023 --vary p_kill=0.5:0.5", "is empty"),
        ("toth2023 --vary p_kill=0:1 --set group_living=maybe", "true or false"),
        ("toth2023 --vary p_kill=0:1 --save-model fit.nc", "end the name in .toml"),
        ("single-species --vary p=0:1", "alarmcall diagram"),
        ("herd.py:hred --vary risk=0:1", "Did you mean 'herd'"),
        ("absent.py --vary risk=0:1", "absent.py"),
    ],
)
def test_bad_input_gets_one_line(words, message, tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    Path("herd.py").write_text(SCRIPT)
    assert main(["tipping", *words.split()]) == 2
    (line,) = capsys.readouterr().err.splitlines()
    assert message in line


def test_a_script_may_define_a_dataclass_and_print(tmp_path, capsys):
    script = tmp_path / "herd.py"
    ending = "import dataclasses\n@dataclasses.dataclass\nclass Site:\n    area: float\nprint('hi')"
    script.write_text(f"from __future__ import annotations\n{SCRIPT}{ending}")
    assert main(["tipping", str(script), "--vary", "risk=1:1", "--json"]) == 2
    printed = capsys.readouterr()
    assert "is empty" in printed.err and not printed.out


@pytest.mark.parametrize("path", STORED, ids=lambda path: path.stem)
def test_a_stored_result_opens_prints_and_exports(path, tmp_path):
    result = alarmcall.load(path)
    assert "Fitted equation" in tipping_report.as_text(result)
    assert list(alarmcall.load_model(result).parameters) == [result.attrs["varied"]]
    alarmcall.save_csv(result, tmp_path / "branches.csv")
    header, *rows = (tmp_path / "branches.csv").read_text().splitlines()
    assert {"prey", "parameter", "stable"} <= set(header.split(","))
    assert len(rows) == result.sizes["point"]


def test_a_stored_result_draws_what_it_holds(tmp_path):
    result = alarmcall.load(STORED[0])
    curves, diagram = plots.tipping(result)
    assert len(curves.get_legend().get_texts()) == 5
    (fold,) = [line.get_xydata() for line in diagram.lines if line.get_marker() == "o"]
    assert fold.tolist() == [[result.special_parameter[1], result.special_prey[1]]]
    assert len(diagram.texts) == (result.free_kind != "stable").sum()
    plots.save_figure(diagram, tmp_path / "tipping.pdf")


@pytest.mark.extensive
@pytest.mark.parametrize("p_isi", [0.9, 0])
def test_shared_alarms_make_the_fold_that_a_plain_grid_of_holds_gave(p_isi, capsys):
    words = "tipping toth2023 --vary p_kill=0.5:0.9 --set p_detect=0.3 --set p_random=0 --json"
    assert main([*words.split(), "--set", f"p_isi={p_isi}", "--workers", "1"]) == 0
    printed = json.loads(capsys.readouterr().out)
    rare, *folds = printed["special_points"]
    assert rare["parameters"]["p_kill"] == pytest.approx(0.730, abs=0.008)
    assert printed["fold"] == ("found" if p_isi else "none") and not printed["disagreements"]
    assert len(folds) == (1 if p_isi else 0)
    for fold in folds:
        assert fold["parameters"]["p_kill"] == pytest.approx(0.7765, abs=0.004)
        assert fold["state"]["prey"] == pytest.approx(255, abs=30)


@pytest.mark.extensive
def test_the_branch_of_group_living_prey_is_where_their_runs_settle():
    weak = {"group_living": True, "p_detect": 0.1, "p_isi": 0}
    found = alarmcall.tipping(
        "toth2023", {"p_kill": (0.3, 0.7)}, parameters=weak, effort=0.5, workers=1
    )
    branch = found.isel(point=found.branch == 0).set_index(point="parameter").prey
    runs = [
        alarmcall.run("toth2023", seed=seed, parameters=weak, groups=False) for seed in range(20)
    ]
    mean = sum(float(run.prey[50:].mean()) for run in runs) / len(runs)
    assert float(branch.drop_duplicates("point").interp(point=0.5)) == pytest.approx(mean, rel=0.03)
