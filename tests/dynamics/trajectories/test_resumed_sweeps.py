"""A sweep that is interrupted, or made on a cluster, gives the cube of an undisturbed one."""

import os
from contextlib import closing

import pytest
from distributed import Client, LocalCluster

import alarmcall
from alarmcall import IncompleteWarning, InputError, Model, Noise, Series, sweep
from alarmcall.batch.checkpoints import Checkpoint
from alarmcall.cli.main import main
from alarmcall.dynamics.trajectories import sweep_runs

FED = Model({"N": "a + c - k*N"}, {"a": 1, "c": 0, "k": 1}, initial={"N": 1})
SWEEP = {"over": {"k": [1, 2], "a_beta": [0, 1]}, "replicates": 2, "until": 20}
SWEEP["drive"] = {"a": Noise(sd=0.1), "c": Series([0, 1], times=[0, 20], linear=True)}


def assert_same(first, second):
    assert first.assign_attrs(date_created="").identical(second.assign_attrs(date_created=""))


@pytest.fixture
def runs(monkeypatch):
    """Count the runs made, and press Ctrl-C once when ``limit`` of them are done."""
    carry_out, count = sweep_runs.carry_out, {"made": 0, "limit": None}

    def counting(*arguments, **options):
        if count["made"] == count["limit"]:
            count.update(made=0, limit=None)
            raise KeyboardInterrupt
        count["made"] += 1
        return carry_out(*arguments, **options)

    monkeypatch.setattr(sweep_runs, "carry_out", counting)
    return count


@pytest.mark.parametrize(
    ("changes", "made"),
    [
        ({}, 2),
        ({"replicates": 3}, 6),
        ({"over": {"k": [2, 1], "a_beta": [0]}}, 0),
        ({"seed": 1}, 8),
        ({"transient": 1}, 8),
        ({"rtol": 1e-6}, 8),
        ({"initial": {"N": 2}}, 8),
        ({"drive": SWEEP["drive"] | {"c": Series([0, 2], times=[0, 20], linear=True)}}, 8),
        ({"model": Model({"N": "a - c - k*N"}, FED.parameters, initial={"N": 1})}, 8),
    ],
)
def test_only_the_saved_runs_that_still_hold_are_used(tmp_path, runs, changes, made):
    runs["limit"], output = 6, tmp_path / "sweep.nc"
    with pytest.raises(KeyboardInterrupt):
        sweep(FED, output=output, workers=1, **SWEEP)
    assert os.listdir(tmp_path) == ["sweep.nc.checkpoint"]
    asked = {"model": FED} | SWEEP | changes
    resumed = sweep(output=output, workers=1, **asked)
    assert runs["made"] == made
    assert_same(resumed, sweep(workers=2, **asked))
    assert alarmcall.load(output).equals(resumed)
    assert os.listdir(tmp_path) == ["sweep.nc"]


def test_an_unfinished_ensemble_at_the_output_is_not_lost(tmp_path):
    path = tmp_path / "cube.nc.checkpoint"
    with closing(Checkpoint(path, "ensemble", ["a design"], 40, "its code")) as checkpoint:
        checkpoint.add(bytes(40))
    saved = path.read_bytes()
    with pytest.raises(InputError, match=r"unfinished ensemble.*another output"):
        sweep(FED, output=tmp_path / "cube.nc", **SWEEP)
    assert os.listdir(tmp_path) == [path.name] and path.read_bytes() == saved


def test_the_command_says_how_to_resume(tmp_path, runs, capsys):
    runs["limit"], output = 3, str(tmp_path / "sweep.nc")
    words = ["simulate", "single-species", "--initial=N=50", "--until=5", "--sweep=p=0:1:4"]
    assert main([*words, "--workers=1", "-o", output]) == 130
    assert "The sweep for 'sweep.nc' is unfinished, with 3 runs" in capsys.readouterr().err
    assert main([*words, "-o", output]) == 0
    assert runs["made"] == 1
    assert main([*words[:-1], "--scheduler=ADDRESS"]) == 2
    assert "--scheduler is for sweeps" in capsys.readouterr().err


def test_a_cluster_gives_the_same_cube_failures_included():
    model = Model({"N": "a*N^2", "M": "-1"}, {"a": 1}, initial={"N": 1, "M": 0.1})
    asked = {"over": {"a": [-1, 0, 1]}, "until": 2}
    options = {"host": "127.0.0.1", "dashboard_address": "127.0.0.1:0", "protocol": "tcp://"}
    options |= {
        "threads_per_worker": 1,
        "processes": False,
        "scheduler_kwargs": {"dashboard": False},
    }
    with LocalCluster(n_workers=1, **options) as cluster, Client(cluster) as client:
        assert_same(sweep(FED, scheduler=cluster.scheduler_address, **SWEEP), sweep(FED, **SWEEP))
        with pytest.warns(IncompleteWarning):
            assert_same(sweep(model, scheduler=client, **asked), sweep(model, **asked))
        with pytest.raises(InputError, match="not both"):
            sweep(FED, scheduler=client, workers=2, **SWEEP)
