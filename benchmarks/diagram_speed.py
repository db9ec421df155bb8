"""The default diagram on each engine, audit included, against a hand-seeded PyDSTool script."""

import json
import os
import subprocess
import sys
import time
from collections import defaultdict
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


def command(words):
    return seconds(subprocess.run, words, check=True, capture_output=True)


def main():
    engines, job = ("auto07p", "pydstool"), ("two-species", {"p": (0.5, 5)})
    points = {each: ac.diagram(*job, engine=each).sizes["point"] for each in engines}
    warm, whole = defaultdict(list), defaultdict(list)
    # In turns, since a machine's speed drifts.
    for _ in range(5):
        script = json.loads(subprocess.run([*BY_HAND, "2"], check=True, capture_output=True).stdout)
        points["script"] = script["points"]
        warm["script"].append(script["repeats"][-1])
        for each in engines:
            warm[each].append(median(seconds(ac.diagram, *job, engine=each) for _ in range(7)))
        whole["script"].append(command([*BY_HAND, "1"]))
        for each in engines:
            whole[each].append(command([*COMMAND, "--engine", each]))
    for title, times in (("warm", warm), ("whole command", whole)):
        for name, own in times.items():
            ratios = [a / b for a, b in zip(times["script"], own, strict=True)]
            print(
                f"{title:14}{name:9}{points[name]:4} points {median(own):6.3f} s, "
                f"{median(ratios):4.1f} times faster ({min(ratios):.1f} to {max(ratios):.1f})"
            )


if __name__ == "__main__":
    main()
