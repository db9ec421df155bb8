"""The coordinator's peak memory for ten times the runs, with every time series recorded.

The runs are tiny, so that their series are large for the time that they take. Two workers make
them, and only the coordinating process is measured, from its start until the cube is written.
"""

import subprocess
import sys
import tempfile
import time
from contextlib import suppress
from pathlib import Path

import psutil
import xarray as xr

DESIGN = """model = "toth2022"
replicates = {runs}
record = ["series"]

[parameters]
size = 8
initial_prey = 5
initial_predators = 0
"""


def measure(folder, runs):
    """Return the coordinator's peak resident bytes, and the bytes of the series once loaded."""
    (folder / "design.toml").write_text(DESIGN.format(runs=runs))
    words = ["-m", "alarmcall", "ensemble", "design.toml", "-o", f"{runs}.nc", "--workers", "2"]
    quiet = {"stdout": subprocess.DEVNULL, "stderr": subprocess.DEVNULL}
    command, peak = psutil.Popen([sys.executable, *words], cwd=folder, **quiet), 0
    while command.poll() is None:
        with suppress(psutil.Error):
            peak = max(peak, command.memory_info().rss)
        time.sleep(0.01)
    with xr.open_dataset(folder / f"{runs}.nc") as cube:
        return peak, sum(each.nbytes for each in cube.values() if "cycle" in each.dims)


def main(runs):
    with tempfile.TemporaryDirectory() as scratch:
        results = {count: measure(Path(scratch), count) for count in (runs, 10 * runs)}
    for count, (peak, series) in results.items():
        print(f"{count:6,} runs: series {series / 1e6:6.1f} MB, coordinator {peak / 1e6:6.1f} MB")
    (small, few), (large, many) = results.values()
    print(f"peak memory, ten times the runs / once: {large / small:.3f} (target: 1)")
    print(f"added memory / added series:            {(large - small) / (many - few):.3f}")


if __name__ == "__main__":
    main(int(sys.argv[1]) if len(sys.argv) > 1 else 200)
