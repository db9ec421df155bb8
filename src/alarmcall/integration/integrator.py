"""Setting up the kernel's arrays, and running it as Python or compiled, whichever is sooner."""

import time
from collections.abc import Callable

import numpy as np

from alarmcall.integration import kernel, sliding, steppers
from alarmcall.integration.compiled import CompiledModel
from alarmcall.integration.compiling import compiled_entry
from alarmcall.integration.kernel import CLOCK, Course, Runs
from alarmcall.integration.steppers import ROWS, Workspace
from alarmcall.progress import step

# Loading the compiled kernel takes about this long, so shorter work is left to Python.
_PATIENCE_SECONDS = 1.0
# Models with thresholds have a kernel of their own, which is less likely to be compiled already.
_PATIENCE_AT_THRESHOLDS = 5.0
_PYTHON_ATTEMPTS, _COMPILED_ATTEMPTS = 100, 250_000

# Whether the kernel is loaded for models with thresholds (True), and for those without.
_loaded: set[bool] = set()
_python_seconds = 0.0


def new_workspace(
    system: CompiledModel, constants: np.ndarray, *, rtol: float, floors: np.ndarray | None = None
) -> Workspace:
    """Allocate what one thread needs."""
    size, count = len(system.floors), system.threshold_count
    floors = system.floors if floors is None else floors
    along = None
    if count:
        sides, points = np.zeros((2, size + count + count * size)), np.zeros((4, size))
        along = sliding.Sliding(system.flow, constants, floors, constants[-count:], sides, points)
    return Workspace(
        system.rates,
        system.jacobian,
        system.observe,
        constants,
        floors,
        system.species,
        work=np.zeros((ROWS, size)),
        matrix=np.zeros((size, size)),
        pivots=np.zeros(size, np.int64),
        samples=np.zeros((4, len(system.observed))),
        rtol=rtol,
        ceiling=1e100,
        sliding=along,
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
    slides = space.sliding is not None
    patience = _PATIENCE_AT_THRESHOLDS if slides else _PATIENCE_SECONDS
    if is_long or _python_seconds > patience or slides in _loaded:
        compiled_advance()(space, course, runs, until, _COMPILED_ATTEMPTS)
        return
    began = time.process_time()
    with np.errstate(all="ignore"):
        kernel.advance(space, course, runs, until, _PYTHON_ATTEMPTS)
    _python_seconds += time.process_time() - began


def compiled_advance() -> Callable[[Workspace, Course, Runs, float, int], None]:
    """Return the compiled ``kernel.advance``. numba keeps it on disk, for every model."""
    return _advance_compiled


def _advance_compiled(
    space: Workspace, course: Course, runs: Runs, until: float, attempts: int
) -> None:
    advance = compiled_entry(kernel.advance, steppers, sliding)
    if (space.sliding is not None) not in _loaded:
        with step("compiling the integrator, which is kept for later runs"):
            advance(space, course, runs, until, 0)
        _loaded.add(space.sliding is not None)
    advance(space, course, runs, until, attempts)
