"""The runs of a sweep as a job: their keys, their seeds, and the record that each leaves."""

import hashlib
from collections.abc import Callable, Mapping
from dataclasses import replace
from functools import cache
from itertools import product
from pathlib import Path
from typing import Any

import numpy as np

from alarmcall.batch.jobs import Job, Run, fingerprint_of
from alarmcall.batch.seeds import KEY_BYTES
from alarmcall.batch.threads import leave_if_abandoned
from alarmcall.dynamics.trajectories.scenario import Plan
from alarmcall.dynamics.trajectories.stretches import STATISTICS, carry_out, system_for

Setter = Callable[[Plan, float], Plan]


class Stopped(str):
    """Why a run stopped early. ``held`` marks the states that it had held at zero by then."""

    held: list[bool]


def record_type(plan: Plan) -> np.dtype[np.void]:
    shape = (len(STATISTICS), len(system_for(plan).observed))
    return np.dtype([("statistics", "<f8", shape), ("held", "?", (len(plan.model.states),))])


def sweep_job(plan: Plan, setters: dict[str, Setter], transient: float, total: int) -> Job:
    shared = (plan, setters, transient, total)
    return Job("sweep", _attempt, shared, record_type(plan).itemsize, _fingerprint, threaded=True)


def sweep_runs(
    plan: Plan, levels: dict[str, np.ndarray], transient: float, replicates: int
) -> list[Run]:
    """List the runs in the cube's order. A key covers all that shapes a run, but not the others."""
    about = plan.attributes("sweep", transient=transient)
    series = [about[name].tobytes() for name in about if name.startswith("series_")]
    shared = hashlib.sha256(about["recipe"].encode() + b"".join(series)).digest()
    runs = []
    for values in product(*(each.tolist() for each in levels.values())):
        labels = dict(zip(levels, values, strict=True))
        key = hashlib.sha256(shared + repr(labels).encode()).digest()[:KEY_BYTES]
        runs += [Run(labels, key, replicate) for replicate in range(replicates)]
    return runs


def noise_seed(seed: int, labels: Mapping[str, Any], replicate: int) -> int:
    """Give a run the same seed in every cube that holds it. It fits a double, for R and JSON."""
    text = repr((seed, sorted((k, f"{v + 0.0:.12g}") for k, v in labels.items()), replicate))
    return int.from_bytes(hashlib.sha256(text.encode()).digest()[:6])


def _attempt(
    plan: Plan, setters: dict[str, Setter], transient: float, total: int, run: Run
) -> bytes | str:
    plan = replace(plan, seed=noise_seed(plan.seed, run.values, run.replicate))
    for name, value in run.values.items():
        plan = setters[name](plan, float(value))
    outcome = carry_out(
        plan,
        times=np.empty(0),
        average_from=plan.start + transient,
        one_of=total,
        tick=leave_if_abandoned,
    )
    held = [state in outcome.held_at_zero for state in plan.model.states]
    if not outcome.problem:
        return outcome.statistics.astype("<f8").tobytes() + bytes(held)
    stopped = Stopped(outcome.problem)
    stopped.held = held
    return stopped


@cache
def _fingerprint() -> str:
    package = Path(__file__).parents[2]
    rooms = ("models", "integration", "dynamics/trajectories")
    files = [path for room in rooms for path in (package / room).rglob("*.py")]
    return fingerprint_of(files, ("numpy", "numba", "sympy"))
