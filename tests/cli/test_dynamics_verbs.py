import json

import numpy as np
import pytest
from numpy.testing import assert_allclose

import alarmcall
from alarmcall.cli.main import main

MODEL = """
[parameters]
a = 1.0
c = 0.0
[equations]
N = "a - N + c*N^2"
[initial]
N = 0.0
[outputs]
twice = "2*N"
"""


@pytest.fixture
def call(tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    (tmp_path / "m.toml").write_text(MODEL)
    (tmp_path / "a.csv").write_text("day;supply\n0;0,5\n1;2\n")

    def run(line):
        status = main(line.split())
        out, err = capsys.readouterr()
        return status, json.loads(out) if "--json" in line else out, err

    return run


def test_simulate_with_a_file_events_and_a_floor(call, tmp_path):
    status, run, _ = call(
        "simulate m.toml --until 2 --step 1 --drive a=a.csv --floor N=0.1 --remove N@1 "
        "--introduce N=1@1 --json -o run.nc --plot run.png"
    )
    assert status == 0
    assert_allclose(run["state"]["N"], [0.1, 1.1, 2 - 0.9 / np.e], rtol=1e-8)
    assert run["drive"] == {"a": [0.5, 2, 2]}
    assert alarmcall.load("run.nc").twice.values.tolist() == run["outputs"]["twice"]
    assert (tmp_path / "run.png").stat().st_size > 10_000


def test_a_sweep_gives_labels_that_can_be_selected(call):
    status, text, err = call(
        "simulate m.toml --until 40 --transient 20 --noise a:sd=0 --sweep a_mean=0:0.9:10 "
        "--sweep a_beta=0,1 -o cube.nc --plot cube.png"
    )
    assert (status, "Means over time" in text, "20/20" in err) == (0, True, True)
    assert_allclose(alarmcall.load("cube.nc").N.sel(a_mean=0.3, statistic="mean"), 0.3)


def test_a_blow_up_exits_1_and_keeps_the_run(call):
    status, _, err = call("simulate m.toml --until 9 --set c=1 -o run.nc --plot run.png")
    assert status == 1
    assert f"blows up at time {4 * np.pi / 27**0.5:.6f}" in err
    assert alarmcall.load("run.nc").time[-1] > 2.4


@pytest.mark.parametrize(
    ("words", "message"),
    [
        ("--introduce N@1", "takes STATE=AMOUNT@TIME"),
        ("--remove Q@1", "Unknown state 'Q'"),
        ("--remove N=2@1", "share from 0 to 1"),
        ("--drive a=a.csv", "series for a is too short"),
        ("--drive a=a.csv --noise a:sd=1", "driven twice"),
        ("--noise a:sd=1,colour=2", "Unknown property of noise 'colour'"),
        ("--noise a", "needs an sd"),
        ("--sweep a=0:1", "LO:HI:COUNT"),
        ("--linear", "describes a --drive file"),
    ],
)
def test_simulate_refuses_bad_options(call, words, message):
    status, _, err = call(f"simulate m.toml --until 9 {words}")
    assert status == 2
    assert message in err


@pytest.mark.parametrize("model", ["single-species", "two-species"])
def test_portrait(call, model):
    status, found, _ = call(f"portrait {model} --set p=2.15 --grid 12 --json -o p.nc")
    assert status == 0
    assert_allclose([each["share"] for each in found["basins"]], alarmcall.load("p.nc").share)
    assert "Basins, for N" in call(f"portrait {model} --grid 12 --plot p.png")[1]
    ax = alarmcall.plots.portrait(alarmcall.load("p.nc"))
    assert sum("% to" in text.get_text() for text in ax.get_legend().texts) == len(found["basins"])


def test_facilitation(call):
    words = "facilitation two-stage-juvenile-limited"
    status, text, _ = call(f"{words} --vary m_A=0:6 --plot f.png -o f.nc")
    assert status == 0
    assert "P_J enables P_A (indirectly" in text
    assert "3.6164279" in text
    assert alarmcall.assembly_graph(alarmcall.load("f.nc")).es["species"] == ["C", "P_J", "P_A"]
    assert call(f"{words} --json")[1]["depends"]["P_A"] == ["C", "P_J"]


@pytest.mark.parametrize(
    ("name", "advice"), [("run.CSV", "--csv"), ("run.png", "--plot"), ("run.json", "--json")]
)
def test_netcdf_is_not_written_under_another_format_s_name(call, tmp_path, name, advice):
    status, _, err = call(f"simulate m.toml --until 1 -o {name}")
    assert (status, advice in err, (tmp_path / name).exists()) == (2, True, False)


def test_two_names_in_one_option_are_not_taken_for_a_decimal_comma(call):
    status, _, err = call("simulate m.toml --until 1 --set a=1,c=2")
    assert (status, "repeat the option" in err, "decimal" in err) == (2, True, False)


@pytest.mark.parametrize("sweep", ["", "--replicates 2"])
@pytest.mark.parametrize(
    ("noise", "told"), [("sd=2", True), ("sd=2,minimum=0", False), ("sd=0.01", False)]
)
def test_noise_that_turns_a_parameter_negative_is_pointed_out(call, sweep, noise, told):
    status, _, err = call(f"simulate m.toml --until 50 --noise a:{noise} {sweep}")
    assert (status, "Noise took a below zero" in err) == (0, told)


@pytest.mark.parametrize(
    ("more", "told"), [("", True), ("--initial P=0", False), ("--introduce P=1@1", False)]
)
def test_a_forgotten_initial_value_is_pointed_out(call, tmp_path, more, told):
    (tmp_path / "two.toml").write_text('[equations]\nN = "N*(1 - N - P)"\nP = "P*(N - 0.5)"')
    status, _, err = call(f"simulate two.toml --until 2 --initial N=1 {more}")
    assert (status, "P has no initial value" in err) == (0, told)
