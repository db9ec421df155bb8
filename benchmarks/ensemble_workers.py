"""What the ensemble command adds to a bare loop, and what a second worker gains.

All are whole processes, timed by the clock from start to exit, so imports, starting Dask
and writing the cube all count. The design is sized so that one worker needs about a minute.
Use an idle computer with two cores or more. An argument gives another number of seconds.
"""

import subprocess
import sys
import tempfile
import time
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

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


def timed(folder, *words):
    """Return a command's seconds by the clock, and what it printed."""
    start = time.perf_counter()
    done = subprocess.run(
        [sys.executable, *words], cwd=folder, check=True, capture_output=True, text=True
    )
    return time.perf_counter() - start, done.stdout


def main(seconds):
    with tempfile.TemporaryDirectory() as scratch:
        folder = Path(scratch)
        design = folder / "design.toml"
        design.write_text(DESIGN.format(replicates=50))
        # This also fills the cache of compiled kernels.
        per_run = alarmcall.estimate_ensemble(design)["seconds_per_run"]
        design.write_text(DESIGN.format(replicates=max(1, round(seconds / per_run / 2))))

        command = ("-m", "alarmcall", "ensemble", "design.toml", "-o")
        one = timed(folder, *command, "one.nc", "--workers", "1")
        two = timed(folder, *command, "two.nc", "--workers", "2")
        cube = alarmcall.load(folder / "one.nc")
        runs = cube.seed.to_dataframe().reset_index()[["p_isi", "seed"]]
        runs.to_json(folder / "runs.json", orient="values")
        # Side by side, since a machine's speed drifts by more than the difference between them.
        with ThreadPoolExecutor() as pool:
            beside = pool.submit(timed, folder, *command, "beside.nc", "--workers", "1")
            bare = timed(folder, "-c", BARE_LOOP)
        assert cube.equals(alarmcall.load(folder / "two.nc"))
        assert int(bare[1]) == cube.prey.sum()

    print(f"{cube.seed.size:,} runs of toth2022")
    print(f"one worker {one[0]:.1f} s, two workers {two[0]:.1f} s")
    print(f"side by side: one worker {beside.result()[0]:.1f} s, bare loop {bare[0]:.1f} s")
    print(f"one worker / bare loop:   {beside.result()[0] / bare[0]:.3f} (target: below 1.05)")
    print(f"speed-up of two workers:  {one[0] / two[0]:.2f} (target: at least 1.8)")


if __name__ == "__main__":
    main(float(sys.argv[1]) if len(sys.argv) > 1 else 60)
