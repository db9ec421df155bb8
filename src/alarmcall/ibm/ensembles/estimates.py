"""What a design will cost, before it is run."""

import math
import time
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
from numpy.typing import NDArray

from alarmcall.batch.crews import worker_count
from alarmcall.batch.jobs import Run
from alarmcall.datasets.files import PathLike
from alarmcall.ibm.ensembles.batches import attempt
from alarmcall.ibm.ensembles.earlier import earlier_work
from alarmcall.ibm.ensembles.layouts import last_cycle
from alarmcall.ibm.ensembles.plans import Plan
from alarmcall.ibm.ensembles.running import checked_plan, cube_path

_TRIAL_SECONDS = 3.0
_MOST_TRIALS = 30
_PROBE_CYCLES = 5


def estimate_ensemble(
    design: PathLike | Mapping[str, Any],
    output: PathLike | None = None,
    *,
    workers: int | None = None,
    reuse: PathLike | Sequence[PathLike] = (),
    overwrite: bool = False,
) -> dict[str, Any]:
    """Check a design as ``ensemble`` would, and say what it will cost. No file is changed.

    The keys are ``dimensions``, ``runs``, ``remaining`` (those not yet in ``output`` or
    ``reuse``), ``bytes`` (before compression), ``seconds_per_run``, ``workers`` and ``seconds``.
    Times come from a few seconds of trial runs, drawn at random from the remaining ones.

    >>> estimate_ensemble({"model": "toth2022", "replicates": 50})["runs"]
    50
    """
    workers = worker_count(workers)
    with cube_path(output) as path:
        plan = checked_plan(design, path)
        with earlier_work(plan, path, reuse, overwrite=overwrite) as earlier:
            todo = np.flatnonzero(~earlier.done)
            for source in earlier.edited:
                todo = np.union1d(todo, source.numbers)
    seconds = _seconds_per_run(plan, todo)
    return {
        "dimensions": plan.design.sizes,
        "runs": plan.runs,
        "remaining": len(todo),
        "bytes": math.prod(plan.design.sizes.values()) * plan.layout.dtype.itemsize,
        "seconds_per_run": seconds,
        "workers": workers,
        "seconds": seconds * math.ceil(len(todo) / workers),
    }


def _seconds_per_run(plan: Plan, todo: NDArray[np.intp]) -> float:
    trials = np.random.default_rng(0).choice(todo, min(len(todo), _MOST_TRIALS), replace=False)
    times: list[float] = []
    spent = 0.0
    for run in map(plan.run, trials):
        cycles = last_cycle(plan.design.simulator, [run.values])
        probe = min(cycles, _PROBE_CYCLES)
        _timed(plan, run, probe)  # This loads or compiles the kernels, which a real run does once.
        # A long run is cut short, and its time scaled up.
        affordable = int(probe * _TRIAL_SECONDS / 3 / _timed(plan, run, probe))
        tried = min(cycles, max(probe, affordable))
        seconds = _timed(plan, run, tried)
        times.append(seconds * cycles / tried)
        spent += seconds
        if spent > _TRIAL_SECONDS:
            break
    return sum(times) / max(1, len(times))


def _timed(plan: Plan, run: Run, cycles: int) -> float:
    shortened = run._replace(values={**run.values, "cycles": cycles})
    start = time.perf_counter()
    attempt(plan.design.simulator.model, plan.layout, shortened)
    return max(time.perf_counter() - start, 1e-6)
