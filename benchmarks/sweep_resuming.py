"""What a sweep's checkpoint costs, and what it saves after a kill.

The long sweep is a whole command, and is compared by CPU time. The small one is a call from Python,
compared with a bare loop over the same runs.
"""

import os
import subprocess
import sys
import tempfile
import time
from dataclasses import replace
from pathlib import Path

import numpy as np

import alarmcall
from alarmcall.batch.checkpoints import unfinished_note
from alarmcall.dynamics.trajectories.scenario import DEFAULT_RTOL, make_plan
from alarmcall.dynamics.trajectories.stretches import carry_out

RUNS = 600
COMMAND = [
    *(sys.executable, "-m", "alarmcall", "simulate", "two-stage-juvenile-limited"),
    *("--until=10000", "--transient=5000", "--noise=R_max:sd=0.5,minimum=0"),
    *("--sweep=m_A=0:6:30", f"--replicates={RUNS // 30}"),
]


def start(*words):
    quiet = {"stdout": subprocess.DEVNULL, "stderr": subprocess.DEVNULL}
    return subprocess.Popen([*COMMAND, *map(str, words)], **quiet)


def cpu_seconds(*words):
    with start(*words) as process:
        _, status, usage = os.wait4(process.pid, 0)
    assert status == 0
    return usage.ru_utime + usage.ru_stime


def saved_runs(output):
    note = unfinished_note(output)
    return int(note.split("with ")[1].split()[0].replace(",", "")) if note else 0


def long_sweep(folder):
    whole, killed = folder / "whole.nc", folder / "killed.nc"
    unsaved, saved = cpu_seconds(), cpu_seconds("-o", whole)
    with start("-o", killed) as process:
        while saved_runs(killed) < 0.75 * RUNS:
            assert process.poll() is None
            time.sleep(0.02)
        process.kill()
    kept, resumed = saved_runs(killed), cpu_seconds("-o", killed)
    assert alarmcall.load(killed).equals(alarmcall.load(whole))
    print(f"{RUNS} runs: {unsaved:.1f} s of CPU with no output, {saved:.1f} s with one")
    print(f"killed after {kept} runs, the rest took {resumed:.1f} s")
    print(f"with a checkpoint and a file / without: {saved / unsaved:.2f}")
    print(f"resumed / whole:                        {resumed / saved:.2f} (target: below 0.5)")


def small_sweep():
    model, levels = alarmcall.load_model("single-species"), np.linspace(0, 5, 20)
    asked = {"initial": {"N": 60}, "until": 100}
    usual = {"parameters": None, "start": 0, "events": (), "floors": None, "drive": None}

    def bare():
        plan = make_plan(model, seed=0, rtol=DEFAULT_RTOL, **asked, **usual)
        for p in levels:
            own = replace(plan, parameters={**plan.parameters, "p": p})
            carry_out(own, times=np.empty(0), average_from=0, one_of=len(levels), tick=float)

    def swept():
        alarmcall.sweep(model, over={"p": levels}, **asked)

    best = {bare: np.inf, swept: np.inf}
    for work in [bare, swept] * 30:
        began = time.process_time()
        work()
        best[work] = min(best[work], time.process_time() - began)
    print(f"20 short runs: sweep {1e3 * best[swept]:.1f} ms, bare loop {1e3 * best[bare]:.1f} ms")
    print(f"small sweep / bare loop:                {best[swept] / best[bare]:.2f}")


if __name__ == "__main__":
    small_sweep()  # This also fills the cache of compiled code.
    with tempfile.TemporaryDirectory() as scratch:
        long_sweep(Path(scratch))
