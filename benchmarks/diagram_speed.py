"""The default diagram on each engine, audit included, against a hand-seeded PyDSTool script."""

import json
import os
import subprocess
import sys
import time
from pathlib import Path
from statistics import median

os.environ["OPENBLAS_NUM_THREADS"] = "1"

import alarmcall as ac

BY_HAND = [sys.executable, str(Path(__file__).with_name("diagram_by_hand.py"))]
COMMAND = [sys.executable, "-m", "alarmcall", "diagram", "two-species", "--vary", "p=0.5:5"]


def seconds(function, *arguments, **options):
    began = time.perf_counter()
    function(*arguments, **options)
    return time.perf_counter() - began


def whole_command(command):
    return median(
        seconds(subprocess.run, command, check=True, capture_output=True) for _ in range(3)
    )


def main():
    script = json.loads(subprocess.run([*BY_HAND, "5"], check=True, capture_output=True).stdout)
    warm, cold = median(script["repeats"]), whole_command([*BY_HAND, "1"])
    print(f"{'':16}{'points':>7}{'warm s':>9}{'ratio':>7}{'command s':>11}{'ratio':>7}")
    print(f"{'script by hand':16}{script['points']:7}{warm:9.3f}{1:7.1f}{cold:11.2f}{1:7.1f}")
    for engine in ("auto07p", "pydstool"):
        job = ("two-species", {"p": (0.5, 5)})
        points = ac.diagram(*job, engine=engine).sizes["point"]
        ours = median(seconds(ac.diagram, *job, engine=engine) for _ in range(11))
        whole = whole_command([*COMMAND, "--engine", engine])
        print(f"{engine:16}{points:7}{ours:9.3f}{warm / ours:7.1f}{whole:11.2f}{cold / whole:7.1f}")


if __name__ == "__main__":
    main()
