"""Rounds of runs that know no model."""

import os
import shutil
import stat
import subprocess
import threading
import time

import dask
import distributed
import pytest

from alarmcall import ComputationError, InputError
from alarmcall.batch import remote
from alarmcall.batch.jobs import Job, Run
from alarmcall.batch.rounds import open_rounds
from alarmcall.batch.threads import leave_if_abandoned

RUNS = [Run({}, bytes([at]) * 16, replicate) for at in range(4) for replicate in range(3)]
SEEDS = [run.seed.to_bytes(8) for run in RUNS]


def job_of(attempt=lambda run: run.seed.to_bytes(8), fingerprint=lambda: "one", **options):
    return Job("trial", attempt, (), 8, fingerprint, **options)


def killed_after(count, job, output, **options):
    with pytest.raises(KeyboardInterrupt), open_rounds(job, output, workers=1, **options) as rounds:
        rounds.run(RUNS[:count])
        raise KeyboardInterrupt


@pytest.mark.parametrize("workers", [1, 3])
def test_rounds_resume_and_share_their_runs(tmp_path, workers):
    killed_after(5, job_of(), tmp_path / "a.nc")
    with open_rounds(job_of(threaded=True), tmp_path / "a.nc", workers=workers) as rounds:
        assert rounds.run(RUNS[:8]) == SEEDS[:8]
        assert rounds.run(RUNS[::-1] * 2) == SEEDS[::-1] * 2
        assert rounds.run([]) == []
    assert rounds.computed == len(RUNS) - 5
    assert not os.listdir(tmp_path)


def test_a_failed_run_is_not_saved(tmp_path):
    killed_after(3, job_of(lambda run: "no luck" if run.replicate else bytes(8)), tmp_path / "a.nc")
    with open_rounds(job_of(), tmp_path / "a.nc", workers=1) as rounds:
        assert rounds.run(RUNS[:3]) == [bytes(8), *SEEDS[1:3]]


@pytest.mark.parametrize(("code", "recipe"), [("two", (1, "a")), ("one", (2, "a"))])
def test_runs_of_other_code_or_settings_are_never_used(tmp_path, code, recipe):
    output, job = tmp_path / "a.nc", job_of(fingerprint=lambda: code)
    killed_after(5, job_of(lambda run: bytes(8)), output, recipe=(1, "a"))
    with pytest.raises(InputError, match="holds 5 runs"), open_rounds(job, output, recipe=recipe):
        pass
    with open_rounds(job, output, recipe=recipe, workers=1, overwrite=True) as rounds:
        assert rounds.run(RUNS) == SEEDS


def test_an_error_in_one_thread_stops_a_long_run_in_another():
    started = threading.Event()

    def attempt(run):
        while run.replicate == 0:
            started.set()
            leave_if_abandoned()
            time.sleep(0.001)
        started.wait()
        raise InputError("a bad run")

    job = job_of(attempt, threaded=True)
    with pytest.raises(InputError, match="a bad run"), open_rounds(job, None, workers=2) as rounds:
        rounds.run(RUNS[:2])


@pytest.mark.skipif(not shutil.which("openssl"), reason="makes a certificate with openssl")
def test_one_encrypted_cluster_serves_all_rounds_and_leaves_standard_input_alone(tmp_path):
    pem, key = str(tmp_path / "certificate.pem"), str(tmp_path / "key.pem")
    request = "req -x509 -newkey rsa:2048 -nodes -subj /CN=test".split()  # noqa: SIM905
    subprocess.run(["openssl", *request, "-keyout", key, "-out", pem], capture_output=True)
    settings = {"distributed.comm.require-encryption": True, "distributed.comm.tls.ca-file": pem}
    for role in ("scheduler", "worker", "client"):
        settings |= {f"distributed.comm.tls.{role}": {"cert": pem, "key": key}}

    def attempt(run):
        # On Windows, a pipe there that a thread is reading hangs the import of scipy.
        piped = stat.S_ISFIFO(os.fstat(0).st_mode)
        return f"{distributed.get_worker().address[:3]} {piped} {os.getpid()}"

    with dask.config.set(settings), open_rounds(job_of(attempt), None, workers=2) as rounds:
        answers = {answer for _ in range(3) for answer in rounds.run(RUNS)}
    assert len(answers) <= 2
    assert all(answer.startswith("tls False") for answer in answers)


def test_encryption_with_no_certificates_is_named_and_the_runs_are_made_here():
    with (
        dask.config.set({"distributed.comm.require-encryption": True}),
        pytest.warns(UserWarning, match="require-encryption.*one core"),
        open_rounds(job_of(), None, workers=2) as rounds,
    ):
        assert rounds.run(RUNS) == SEEDS


@pytest.mark.filterwarnings("ignore:Mismatched versions")
def test_a_scheduler_with_another_dask_is_named(monkeypatch):
    monkeypatch.setattr(remote, "_VERSION_SECONDS", 300)
    options = {"host": "127.0.0.1", "dashboard_address": "127.0.0.1:0", "silence_logs": 50}
    with distributed.LocalCluster(0, scheduler_kwargs={"dashboard": False}, **options) as cluster:
        address, handlers = cluster.scheduler_address, cluster.scheduler.handlers
        handlers["versions"] = lambda: {"packages": {"distributed": "2020.1.0"}}
        with pytest.raises(ComputationError, match=r"has Dask 2020\.1\.0.*Lost"):  # noqa: SIM117
            with remote.remote_cluster(address):
                raise ComputationError("Lost the scheduler.")
        # An older scheduler does not know a newer client's arguments.
        handlers["identity"] = lambda unknown: None
        with pytest.raises(InputError, match=r"has Dask 2020\.1\.0"):  # noqa: SIM117
            with remote.remote_cluster(address):
                pass
