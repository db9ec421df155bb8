"""Setting up the kernel's arrays, and running it as Python or compiled, whichever is sooner."""

import hashlib
import inspect
import threading
import time
from collections.abc import Callable
from functools import cache
from typing import Any

import numpy as np

from alarmcall.integration import kernel, steppers
from alarmcall.integration.compiled import CompiledModel
from alarmcall.integration.kernel import CLOCK, Course, Runs
from alarmcall.integration.steppers import ROWS, Workspace

# Loading the compiled kernel takes about this long, so shorter work is left to Python.
_PATIENCE_SECONDS = 1.0
_PYTHON_ATTEMPTS, _COMPILED_ATTEMPTS = 100, 250_000

_lock = threading.Lock()
_python_seconds = 0.0


def new_workspace(
    system: CompiledModel, constants: np.ndarray, *, rtol: float, floors: np.ndarray | None = None
) -> Workspace:
    """Allocate what one thread needs."""
    size = len(system.floors)
    return Workspace(
        system.rates,
        system.jacobian,
        system.observe,
        constants,
        system.floors if floors is None else floors,
        system.species,
        work=np.zeros((ROWS, size)),
        matrix=np.zeros((size, size)),
        pivots=np.zeros(size, np.int64),
        samples=np.zeros((4, len(system.observed))),
        rtol=rtol,
        ceiling=1e100,
    )


def steady_course(longest_step: float, times: np.ndarray | None = None) -> Course:
    """Return a course with no drive and no averages."""
    times = np.empty(0) if times is None else times
    return Course(times, np.array([-np.inf]), np.empty((1, 0)), longest_step, np.inf)


def new_runs(system: CompiledModel, course: Course, states: np.ndarray, start: float) -> Runs:
    """Start one run from each row of ``states``."""
    count, observed = len(states), len(system.observed)
    clocks = np.zeros(count, CLOCK)
    clocks["time"], clocks["step"] = start, course.longest_step / 100
    states = np.array(states, float, order="C")
    records = np.full((count, len(course.times), observed), np.nan)
    sums = np.zeros((count, 5, observed if course.average_from < np.inf else 0))
    return Runs(clocks, states, np.abs(states), records, sums)


def advance_a_while(
    space: Workspace, course: Course, runs: Runs, until: float, *, is_long: bool
) -> None:
    """Advance for a fraction of a second, so that progress shows and Ctrl-C is heard."""
    global _python_seconds
    if is_long or _python_seconds > _PATIENCE_SECONDS or _compile.cache_info().currsize:
        compiled_advance()(space, course, runs, until, _COMPILED_ATTEMPTS)
        return
    began = time.process_time()
    with np.errstate(all="ignore"):
        kernel.advance(space, course, runs, until, _PYTHON_ATTEMPTS)
    _python_seconds += time.process_time() - began


def compiled_advance() -> Callable[[Workspace, Course, Runs, float, int], None]:
    """Return the compiled ``kernel.advance``. numba keeps it on disk, for every model."""
    with _lock:
        return _compile()


@cache
def _compile() -> Any:
    from numba import njit
    from numba.extending import register_jitable

    # The kernel allocates nothing, and counting references would take much of its time.
    options = {"error_model": "numpy", "_nrt": False}
    digest = hashlib.sha256()
    for module in (steppers, kernel):
        digest.update(inspect.getsource(module).encode())
        for _, function in inspect.getmembers(module, inspect.isfunction):
            if function.__module__ == module.__name__:
                register_jitable(forceinline=True, **options)(function)
    sources, advance = digest.hexdigest(), kernel.advance

    def entry(space: Workspace, course: Course, runs: Runs, until: float, attempts: int) -> None:
        # numba's cache watches this file and this closure only, so the sources' hash is in it.
        _ = sources
        advance(space, course, runs, until, attempts)

    try:
        return njit(cache=True, nogil=True, **options)(entry)
    except RuntimeError:
        # No folder can be written to, so each process compiles for itself.
        return njit(nogil=True, **options)(entry)
