"""Engines that are missing, hang or die."""

import os
import subprocess
import sys
import tempfile
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import psutil
import pytest

import alarmcall as ac
from alarmcall.cli.main import main
from alarmcall.continuation.engines import auto_build, pydstool
from alarmcall.continuation.engines.auto_files import read_solutions

JOB = ("single-species", {"p": (0.5, 3)})


@pytest.fixture
def scratch(tmp_path, monkeypatch):
    """An empty folder, with spaces in its name, that takes all temporary files."""
    (folder := tmp_path / "scratch with spaces").mkdir()
    monkeypatch.setattr(tempfile, "tempdir", str(folder))
    return folder


def fails_cleanly(engine, scratch, capsys, message):
    before = set(psutil.Process().children(recursive=True))
    words = [
        "diagram",
        JOB[0],
        "--vary",
        "p=0.5:3",
        "--engine",
        engine,
        "-o",
        str(scratch / "d.nc"),
    ]
    assert main(words) == 1
    complaint = capsys.readouterr().err
    assert message in complaint and complaint.count("\n") == 1
    assert set(psutil.Process().children(recursive=True)) <= before
    assert not list(scratch.iterdir())


def test_auto_is_preferred_and_pydstool_stands_in(auto, monkeypatch):
    assert ac.diagram(*JOB).attrs["engine"] == "auto07p"
    monkeypatch.setenv("AUTO_DIR", "/no/such/folder")
    assert ac.diagram(*JOB).attrs["engine"] == "pydstool"
    with pytest.raises(ac.InputError, match="apt-get install auto-07p"):
        ac.diagram(*JOB, engine="auto07p")
    with pytest.raises(ac.InputError, match="Did you mean 'auto07p'"):
        ac.diagram(*JOB, engine="auto")


@pytest.mark.parametrize(
    ("script", "message"),
    [("sleep 600", "no answer in 1 s"), ("kill -SEGV $$", "signal 11"), ("exit 0", "no readable")],
)
def test_a_broken_auto(auto, script, message, tmp_path, scratch, monkeypatch, capsys):
    ac.diagram(*JOB)
    (fake := tmp_path / "solver").write_text(f"#!/bin/sh\n{script}\n")
    fake.chmod(0o755)
    monkeypatch.setattr(auto_build.Installation, "executable", lambda _: fake)
    monkeypatch.setattr(auto_build.Installation, "library", lambda *_: tmp_path / "model.so")
    monkeypatch.setenv("ALARMCALL_ENGINE_TIMEOUT", "1")
    fails_cleanly(auto, scratch, capsys, message)


@pytest.mark.parametrize(
    ("code", "seconds", "message"),
    [("import time; time.sleep(600)", "1", "no answer"), ("raise SystemExit('oh')", "60", "oh")],
)
def test_a_broken_worker(code, seconds, message, scratch, monkeypatch, capsys):
    pydstool.worker_of(os.getpid()).stop()
    monkeypatch.setattr(pydstool, "WORKER_COMMAND", [sys.executable, "-c", code])
    monkeypatch.setenv("ALARMCALL_ENGINE_TIMEOUT", seconds)
    fails_cleanly("pydstool", scratch, capsys, message)


def test_the_worker_is_kept_and_is_replaced_after_death():
    worker = pydstool.worker_of(os.getpid())
    first, process = ac.diagram(*JOB, engine="pydstool"), worker.process
    ac.diagram(*JOB, engine="pydstool")
    assert worker.process is process
    process.kill()
    process.wait()
    assert ac.diagram(*JOB, engine="pydstool").equals(first)
    assert "PyDSTool" not in sys.modules and not hasattr(np, "Inf")


def test_a_script_with_no_main_guard_runs_once(tmp_path):
    (tmp_path / "parser.py").write_text("raise RuntimeError('a module of the user')")
    (script := tmp_path / "my script.py").write_text(
        f"import alarmcall\nprint(alarmcall.diagram(*{JOB!r}, engine='pydstool').sizes['special'])"
    )
    done = subprocess.run([sys.executable, script], cwd=tmp_path, capture_output=True, text=True)
    assert (done.stdout, done.stderr) == ("2\n", "")


def test_a_cold_cache_with_spaces_can_be_shared(auto, scratch, monkeypatch):
    monkeypatch.setenv("ALARMCALL_CACHE", str(scratch / "a cache"))
    with ThreadPoolExecutor(3) as pool:
        results = list(pool.map(lambda _: ac.diagram(*JOB, engine=auto), range(3)))
    assert all(each.equals(results[0]) for each in results)
    assert sorted(path.suffix for path in scratch.rglob("*") if path.is_file()) == [".exe", ".so"]


def test_fortrans_three_digit_exponents_are_read():
    text = "1 1 9 1 1 1 1 3 2 0 0 2 0 2 0 0\n 0.0E+00 1.5-100 -2.0+101\n 3.0E+00 4.0E-01\n"
    (solution,) = read_solutions(text)
    assert solution.table.tolist() == [[0, 1.5e-100, -2e101]]
    assert solution.parameters.tolist() == [3, 0.4]
