"""CPU time of nominal runs against plain numpy with cKDTree, and the time to compile."""

import os
import statistics
import subprocess
import sys
import tempfile
import time

from ibm_reference import reference_run

import alarmcall

CASES = {
    "toth2022": ("toth2022", {}),
    "toth2023, non-grouping": ("toth2023", {"group_living": False}),
    "toth2023, group-living": ("toth2023", {"group_living": True}),
}
ROUNDS = 3
RUNS_A_ROUND = 8

# Group-living prey use every kernel.
FIRST_RUN = """
import time
from alarmcall import run
start = time.process_time()
run("toth2023", seed=0, parameters={"group_living": True, "cycles": 2})
print(time.process_time() - start)
"""


def cpu_seconds(function, *args, **options):
    start = time.process_time()
    function(*args, **options)
    return time.process_time() - start


def compare(model, parameters):
    """Alternate the two, so that both meet the same load on the machine."""
    alarmcall.run(model, seed=0, parameters=parameters | {"cycles": 2})
    plain, ours = [], []
    for turn in range(ROUNDS):
        plain.append(cpu_seconds(reference_run, model, turn, **parameters))
        for seed in range(turn * RUNS_A_ROUND, (turn + 1) * RUNS_A_ROUND):
            options = {"seed": seed, "parameters": parameters, "groups": False}
            ours.append(cpu_seconds(alarmcall.run, model, **options))
    return statistics.median(plain), statistics.median(ours)


def first_run(cache):
    environment = os.environ | {"NUMBA_CACHE_DIR": cache}
    return float(subprocess.check_output([sys.executable, "-c", FIRST_RUN], env=environment))


def main():
    print(f"{'CPU time of a run, p_isi 0.5':30} {'baseline':>10} {'alarmcall':>10} {'ratio':>7}")
    for name, case in CASES.items():
        plain, ours = compare(*case)
        print(f"{name:30} {plain:8.2f} s {ours:8.3f} s {f'1/{plain / ours:.0f}':>7}", flush=True)
    with tempfile.TemporaryDirectory() as cache:
        print(f"First run, compiling every kernel: {first_run(cache):.1f} s")
        print(f"First run of a later process, from the cache: {first_run(cache):.1f} s")


if __name__ == "__main__":
    main()
