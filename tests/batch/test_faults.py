"""Real processes, really killed. Each test ends with the cube of an undisturbed command.

Tests wait for events and never for a fixed time, so a loaded machine only makes them slower.
"""

import json
import os
import pickle
import signal
import subprocess
import sys
import time
from contextlib import suppress

import psutil
import pytest

import alarmcall
from alarmcall.batch import cluster
from alarmcall.batch.execution import run_batch
from alarmcall.batch.jobs import Job
from alarmcall.cli.main import main

pytestmark = pytest.mark.skipif(os.name != "posix", reason="uses POSIX signals and limits")

PATIENCE = 300
RUNS = 200
DESIGN = """model = "toth2022"
replicates = 100
record = ["prey_series"]

[parameters]
size = 16
initial_prey = 20
initial_predators = 6
cycles = 20

[vary]
p_isi = [0.0, 0.5]
"""
COMMAND = ["ensemble", "design.toml", "-o", "cube.nc", "--json"]


@pytest.fixture(scope="module")
def undisturbed(tmp_path_factory):
    path = tmp_path_factory.mktemp("undisturbed") / "design.toml"
    path.write_text(DESIGN)
    return alarmcall.ensemble(path, workers=1)


@pytest.fixture
def folder(tmp_path, monkeypatch, undisturbed):
    (tmp_path / "design.toml").write_text(DESIGN)
    monkeypatch.chdir(tmp_path)
    return tmp_path


@pytest.fixture
def launch(folder):
    """Start Python in a process group of its own, as a shell would, and clear it away after."""
    started = []

    def start(*words, output=subprocess.PIPE, file_limit=None):
        def prepare():
            import resource

            signal.signal(signal.SIGINT, signal.SIG_DFL)
            if file_limit:
                resource.setrlimit(resource.RLIMIT_FSIZE, (file_limit, file_limit))

        options = {"stdout": output, "stderr": output, "text": True, "process_group": 0}
        started.append(subprocess.Popen([sys.executable, *words], preexec_fn=prepare, **options))
        return started[-1]

    yield start
    for process in started:
        if process.poll() is None:
            with suppress(ProcessLookupError):
                os.killpg(process.pid, signal.SIGKILL)
            process.communicate()


@pytest.fixture
def check_cube(folder, undisturbed, assert_same_cube):
    def check():
        assert_same_cube(alarmcall.load("cube.nc"), undisturbed)
        assert [path.name for path in folder.glob("*cube*")] == ["cube.nc"]

    return check


@pytest.fixture
def rerun(capsys, check_cube):
    """Give the command again, check its cube, and return how many runs it reused."""

    def again():
        assert not os.path.exists("cube.nc")
        assert main([*COMMAND, "--workers", "1"]) == 0
        check_cube()
        return json.loads(capsys.readouterr().out)["reused"]

    return again


def wait_for(condition):
    deadline = time.monotonic() + PATIENCE
    while not condition():
        assert time.monotonic() < deadline
        time.sleep(0.005)


def under_way(launch, *options):
    """Start the command, pause it when ten runs or so are saved, and return it and its workers."""
    command = launch("-m", "alarmcall", *COMMAND, *options)

    def saved_some():
        assert command.poll() is None, command.communicate()
        return os.path.exists("cube.nc.checkpoint") and os.path.getsize("cube.nc.checkpoint") > 4000

    wait_for(saved_some)
    command.send_signal(signal.SIGSTOP)
    return command, psutil.Process(command.pid).children()


def gone(process):
    try:
        return process.status() == psutil.STATUS_ZOMBIE
    except psutil.NoSuchProcess:
        return True


def test_sigkill_and_a_rerun(launch, rerun, capsys):
    command, workers = under_way(launch, "--workers=2")
    command.kill()
    command.communicate(timeout=PATIENCE)
    assert len(workers) == 2
    wait_for(lambda: all(map(gone, workers)))
    assert main(["show", "cube.nc"]) == 2
    assert "unfinished" in capsys.readouterr().err
    assert 0 < rerun() < RUNS


@pytest.mark.parametrize("count", [1, 2])
def test_ctrl_c_and_a_rerun(launch, rerun, count):
    command, workers = under_way(launch, f"--workers={count}")
    os.killpg(command.pid, signal.SIGINT)
    command.send_signal(signal.SIGCONT)
    _, errors = command.communicate(timeout=PATIENCE)
    assert command.returncode == 130
    assert "again to resume" in errors
    assert "Traceback" not in errors
    assert all(map(gone, workers))
    assert 0 < rerun() < RUNS


def test_killed_workers_are_replaced(launch, check_cube):
    command, workers = under_way(launch, "--workers=2")
    listening = {
        connection.laddr.ip
        for process in (psutil.Process(command.pid), *workers)
        for connection in process.net_connections()
        if connection.status == psutil.CONN_LISTEN
    }
    for worker in workers:
        worker.kill()
    command.send_signal(signal.SIGCONT)
    _, errors = command.communicate(timeout=PATIENCE)
    assert command.returncode == 0, errors
    assert "Traceback" not in errors
    assert listening == {"127.0.0.1"}
    check_cube()


def test_a_second_command_is_refused_and_a_truncated_checkpoint_is_resumed(launch, rerun, capsys):
    command, _ = under_way(launch, "--workers=1")
    assert main([*COMMAND, "--overwrite"]) == 2
    assert "Another command is writing" in capsys.readouterr().err
    assert os.path.exists("cube.nc.lock")
    command.kill()
    command.communicate(timeout=PATIENCE)
    os.truncate("cube.nc.checkpoint", 3333)
    assert 0 < rerun() < 11


def test_a_failed_write_of_the_checkpoint(launch, rerun):
    command = launch("-m", "alarmcall", *COMMAND, "--workers", "1", file_limit=40_000)
    _, errors = command.communicate(timeout=PATIENCE)
    assert command.returncode == 1
    assert "Could not write the checkpoint" in errors
    assert "Traceback" not in errors
    assert RUNS / 2 < rerun() < RUNS


def test_a_failed_write_of_the_cube(launch, rerun, folder):
    # The disk fills when every run is saved.
    (folder / "full.py").write_text(
        f"""
import resource, sys
from alarmcall.cli.main import main
from alarmcall.ibm.ensembles import running

def write_cube(*arguments, write=running.write_cube):
    resource.setrlimit(resource.RLIMIT_FSIZE, (50_000, 50_000))
    write(*arguments)

running.write_cube = write_cube
sys.exit(main({[*COMMAND, "--workers", "1"]}))
"""
    )
    command = launch("full.py")
    _, errors = command.communicate(timeout=PATIENCE)
    assert command.returncode == 1
    assert "Every run is kept" in errors
    assert "Traceback" not in errors
    assert rerun() == RUNS


def test_a_real_scheduler_with_two_workers(launch, folder, check_cube, assert_same_cube):
    from distributed import Client

    loopback = ["--host", "127.0.0.1", "--no-dashboard", "--dashboard-address", "127.0.0.1:0"]
    loopback += ["--scheduler-file", "scheduler.json"]
    scheduler = launch("-m", "dask", "scheduler", "--port=0", *loopback, output=subprocess.DEVNULL)
    alone = ["--nthreads=1", "--no-nanny", f"--local-directory={folder}"]
    for _ in range(2):
        launch("-m", "dask", "worker", *alone, *loopback, output=subprocess.DEVNULL)
    wait_for((folder / "scheduler.json").exists)
    with Client(scheduler_file="scheduler.json", timeout=PATIENCE, set_as_default=False) as client:
        address = client.scheduler.address
        assert address.startswith("tcp://127.0.0.1:")
        client.wait_for_workers(2, timeout=PATIENCE)
        assert main([*COMMAND, "--scheduler", address]) == 0
        check_cube()
        made = client.run(lambda dask_worker: dask_worker.state.executed_count)
        assert len(made) == 2
        assert min(made.values()) > 0

        small = {"model": "toth2022", "replicates": 4, "parameters": {"cycles": 3}}
        on_client = alarmcall.ensemble(small, scheduler=client)
        assert_same_cube(on_client, alarmcall.ensemble(small, workers=1))
        assert client.status == "running"

    # And when the scheduler dies, the command stops and keeps what it has.
    os.remove("cube.nc")
    command, _ = under_way(launch, "--scheduler", address)
    scheduler.kill()
    scheduler.wait()
    command.send_signal(signal.SIGCONT)
    _, errors = command.communicate(timeout=PATIENCE)
    assert command.returncode == 1
    assert "Lost the Dask scheduler" in errors
    assert "Traceback" not in errors
    assert os.path.exists("cube.nc.checkpoint")


def test_a_script_with_no_main_guard_and_a_run_that_kills_its_worker(launch, folder):
    # The call is made inside a running event loop, as in a notebook.
    (folder / "script.py").write_text(
        """
import asyncio, os, warnings
import alarmcall
from alarmcall.ibm.schedules import variant

print("started")
warnings.simplefilter("ignore", alarmcall.IncompleteWarning)

def crash(world):
    if world.parameters.p_isi == 1:
        os._exit(1)

async def cell():
    model = variant("toth2022", name="crashing", after={"hunt": crash})
    design = {"model": model, "parameters": {"cycles": 2}, "vary": {"p_isi": [0, 1, 0.2, 0.4]}}
    return alarmcall.ensemble(design, workers=2)

cube = asyncio.run(cell())
print(cube.failed.values.ravel().tolist(), cube.error.sel(p_isi=1).item())
"""
    )
    script = launch("script.py")
    printed, errors = script.communicate(timeout=PATIENCE)
    assert (script.returncode, errors) == (0, "")
    assert printed.count("started") == 1
    assert "[False, True, False, False] The worker died each time" in printed


def test_workers_that_cannot_start_are_reported(folder, monkeypatch, capsys):
    monkeypatch.setattr(cluster, "_PROGRAM", "a_module_that_is_missing")
    assert main([*COMMAND, "--workers", "2"]) == 1
    assert "No module named a_module_that_is_missing" in capsys.readouterr().err
    assert not os.path.exists("cube.nc")


def test_a_worker_with_other_code_makes_no_runs():
    job = Job("test", print, (), 8, str)
    with pytest.raises(alarmcall.ComputationError, match="Install the same versions"):
        run_batch(pickle.dumps((job, "another release")), pickle.dumps([]))
