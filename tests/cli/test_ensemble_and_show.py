import json
import socket
from pathlib import Path

import pandas as pd
import pytest

import alarmcall
from alarmcall.batch import remote
from alarmcall.cli.main import main

DESIGN = """model = "toth2022"
replicates = 2
record = ["prey_series"]

[parameters]
size = 16
initial_prey = 20
initial_predators = 6
cycles = 8

[vary]
p_isi = { from = 0, to = 0.3, step = 0.1 }
"""
ENSEMBLE = "ensemble design.toml -o cube.nc --workers 1"


@pytest.fixture
def command(tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    Path("design.toml").write_text(DESIGN)

    def call(line, status=0):
        assert main(line.split()) == status
        return capsys.readouterr()

    return call


def files():
    return sorted(path.name for path in Path().iterdir())


def test_results_go_to_stdout_and_progress_to_stderr(command):
    printed = command(ENSEMBLE)
    assert printed.out == "cube.nc: 8 runs (p_isi 4 x replicate 2), 8 made now.\n"
    assert "8/8" in printed.err
    again = json.loads(command(ENSEMBLE + " --json").out)
    assert (again["computed"], again["reused"], again["complete"]) == (0, 8, True)


def test_a_dry_run_gives_runs_size_and_time_and_writes_nothing(command):
    lines = command("ensemble design.toml --dry-run").out.splitlines()
    assert [line.split(":")[0] for line in lines] == ["Runs", "Still to make", "Size", "Time"]
    assert json.loads(command(ENSEMBLE + " --dry-run --json").out)["remaining"] == 8
    assert files() == ["design.toml"]


@pytest.mark.parametrize(
    ("line", "message"),
    [
        ("ensemble design.toml", "-o CUBE.nc"),
        ("ensemble missing.toml -o cube.nc", "Cannot read"),
        ("ensemble design.toml -o nowhere/cube.nc", "does not exist"),
        ("ensemble design.toml -o .", "is a folder"),
        ("ensemble design.toml -o design.toml --overwrite", "would be overwritten"),
        ("ensemble design.toml -o cube.nc --workers 0", "number of workers"),
        (ENSEMBLE + " --scheduler tcp://127.0.0.1:1", "not both"),
        (ENSEMBLE + " --reuse missing.nc", "no such file"),
        ("show missing.nc", "no such file"),
        ("show design.toml", "not a netCDF file"),
    ],
)
def test_bad_input_exits_2_and_leaves_nothing(command, line, message):
    assert message in command(line, 2).err
    assert files() == ["design.toml"]


def test_a_scheduler_that_is_not_there_is_refused(command, monkeypatch):
    monkeypatch.setattr(remote, "_CONNECT_SECONDS", 0.3)
    with socket.socket() as ours:
        ours.bind(("127.0.0.1", 0))
        address = f"tcp://127.0.0.1:{ours.getsockname()[1]}"
        printed = command(f"ensemble design.toml -o cube.nc --scheduler {address}", 2)
    assert "Cannot reach a Dask scheduler" in printed.err
    assert files() == ["design.toml"]


def test_failed_runs_exit_1_and_keep_the_rest(command):
    Path("design.toml").write_text(DESIGN + "max_population = [21, 1000]\n")
    printed = command(ENSEMBLE + " --json", 1)
    failed = json.loads(printed.out)["failed"]
    cube = alarmcall.load("cube.nc")
    assert {run["seed"] for run in failed} == set(cube.seed.values[cube.failed.values])
    assert {run["parameters"]["max_population"] for run in failed} == {21}
    assert f"seed={failed[0]['seed']}: The run stopped" in printed.err
    shown = command("show cube.nc --csv runs.csv")
    assert "Complete: NO" in shown.out
    assert "incomplete" in shown.err
    assert pd.read_csv("runs.csv").prey.isna().sum() == len(failed)


def test_show_describes_selects_and_exports(command):
    command(ENSEMBLE)
    cube = alarmcall.load("cube.nc")
    text = command("show cube.nc").out
    for expected in (
        "Kind: ensemble",
        "0, 0.1, 0.2, 0.3",
        "model: toth2022",
        "cycles = 8",
        "numpy",
    ):
        assert expected in text
    assert json.loads(command("show cube.nc --json").out)["dimensions"]["cycle"]["size"] == 9

    printed = command("show cube.nc --select p_isi=0.3 --csv runs.csv -o part.nc")
    runs = pd.read_csv("runs.csv")
    assert runs.p_isi.tolist() == [0.3, 0.3]
    assert runs.seed.tolist() == cube.seed.sel(p_isi=0.3).values.tolist()
    assert runs.prey.tolist() == cube.prey.sel(p_isi=0.3).values.tolist()
    assert "--variables prey_series" in printed.err
    assert alarmcall.replay("part.nc", replicate=1).prey[-1] == runs.prey[1]

    command("show cube.nc --variables prey_series --csv series.csv")
    series = pd.read_csv("series.csv").set_index(["p_isi", "replicate", "cycle"]).to_xarray()
    assert (series.prey_series == cube.prey_series).sum() == 4 * 2 * 9

    assert "It has: 0, 0.1, 0.2, 0.3" in command("show cube.nc --select p_isi=0.5", 2).err
    assert "would be overwritten" in command("show cube.nc --csv cube.nc", 2).err


def test_show_refuses_a_truncated_file(command):
    command(ENSEMBLE)
    Path("cut.nc").write_bytes(Path("cube.nc").read_bytes()[:20_000])
    assert "damaged" in command("show cut.nc", 2).err
