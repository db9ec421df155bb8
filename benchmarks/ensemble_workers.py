"""What the ensemble command adds to a bare loop, and what a second worker gains.

All are whole processes, from start to exit, so imports, starting Dask and writing the cube all
count. They are compared by CPU time, that of the workers included, which other programs disturb
far less than they do the clock. The design is sized so that one worker needs about a minute. An
argument gives another number of seconds. Only the figure by the clock needs two idle cores.
"""

import os
import subprocess
import sys
import tempfile
import time
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path
from typing import NamedTuple

import alarmcall

DESIGN = """model = "toth2022"
replicates = {replicates}

[vary]
p_isi = [0.0, 0.5]
"""

# The same runs, with the same seeds, and nothing saved.
BARE_LOOP = """
import json
from alarmcall.ibm.simulation import simulate_run

runs = json.load(open("runs.json"))
print(sum(simulate_run("toth2022", {"p_isi": p}, seed).counts["prey"][-1] for p, seed in runs))
"""


class Timing(NamedTuple):
    cpu: float
    clock: float
    printed: str


def timed(folder, *words):
    start = time.perf_counter()
    options = {"stdout": subprocess.PIPE, "stderr": subprocess.DEVNULL, "text": True}
    with subprocess.Popen([sys.executable, *words], cwd=folder, **options) as process:
        printed = process.stdout.read()
        _, status, usage = os.wait4(process.pid, 0)
    assert status == 0
    return Timing(usage.ru_utime + usage.ru_stime, time.perf_counter() - start, printed)


def main(seconds):
    with tempfile.TemporaryDirectory() as scratch:
        folder = Path(scratch)
        design = folder / "design.toml"
        design.write_text(DESIGN.format(replicates=50))
        # This also fills the cache of compiled kernels.
        per_run = alarmcall.estimate_ensemble(design)["seconds_per_run"]
        design.write_text(DESIGN.format(replicates=max(1, round(seconds / per_run / 2))))

        command = ("-m", "alarmcall", "ensemble", "design.toml", "-o")
        two = timed(folder, *command, "two.nc", "--workers", "2")
        cube = alarmcall.load(folder / "two.nc")
        runs = cube.seed.to_dataframe().reset_index()[["p_isi", "seed"]]
        runs.to_json(folder / "runs.json", orient="values")
        # Side by side, since a core's speed drifts, and depends on whether its neighbour is busy.
        with ThreadPoolExecutor() as pool:
            beside = pool.submit(timed, folder, *command, "one.nc", "--workers", "1")
            bare, one = timed(folder, "-c", BARE_LOOP), beside.result()
        assert cube.equals(alarmcall.load(folder / "one.nc"))
        assert int(bare.printed) == cube.prey.sum()

    print(f"{cube.seed.size:,} runs of toth2022")
    for name, timing in (("bare loop", bare), ("one worker", one), ("two workers", two)):
        print(f"{name:12} {timing.cpu:6.1f} s of CPU, {timing.clock:6.1f} s by the clock")
    print(f"one worker / bare loop, CPU:       {one.cpu / bare.cpu:.3f} (target: below 1.05)")
    print(f"speed-up of two workers, from CPU: {2 * one.cpu / two.cpu:.2f} (target: at least 1.8)")
    print(f"speed-up of two workers, by clock: {one.clock / two.clock:.2f}")


if __name__ == "__main__":
    main(float(sys.argv[1]) if len(sys.argv) > 1 else 60)
