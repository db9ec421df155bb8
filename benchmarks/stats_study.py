"""Time every script in stats/, against only starting Python with the same libraries."""

import os
import subprocess
import sys
import tempfile
from pathlib import Path

SCRIPTS = sorted((Path(__file__).resolve().parents[1] / "stats").glob("[!_]*.py"))


def cpu_seconds(*arguments):
    environment = os.environ | {"MPLBACKEND": "Agg", "OPENBLAS_NUM_THREADS": "1"}
    before = os.times()
    subprocess.run(
        [sys.executable, *arguments], check=True, env=environment, stdout=subprocess.PIPE
    )
    after = os.times()
    return sum(after[2:4]) - sum(before[2:4])


if __name__ == "__main__":
    start_up = cpu_seconds("-c", "import xarray, netCDF4, scipy.special, matplotlib.pyplot")
    total = 0
    with tempfile.TemporaryDirectory() as folder:
        for script in SCRIPTS:
            seconds = cpu_seconds(script, folder)
            total += seconds
            print(f"{script.name}: {seconds:.1f} s")
    ratio = total / (start_up * len(SCRIPTS))
    print(f"All {len(SCRIPTS)} scripts: {total:.0f} s of CPU; ratio to starting Python {ratio:.1f}")
