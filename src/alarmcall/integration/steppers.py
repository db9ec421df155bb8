"""One step of an explicit and of a stiff method, in Python that numba can compile.

Both methods are from Hairer, Nørsett & Wanner, Solving Ordinary Differential Equations I and
II. Each fills the rows NEW and ERROR of the work array, and the rows of its interpolant.
"""

from collections.abc import Callable
from math import isfinite
from typing import NamedTuple

import numpy as np

from alarmcall.integration.sliding import MEAN, Sliding, is_sliding, mean_flow, mean_jacobian

# Rows of the work array. The seven stages come first.
STATE, NEW, ERROR, TRIAL, SEEN, RAW, RATE, HELD, SCALE, PEAK, TOTAL = range(7, 18)
BEND, TWIST, WAVE = range(18, 21)
ROWS = 21


class Workspace(NamedTuple):
    """The equations, and every array that a step needs, so that it allocates nothing."""

    rates: Callable[[int, int, int], None]
    jacobian: Callable[[int, int, int], None]
    observe: Callable[[int, int, int], None]
    constants: np.ndarray
    floors: np.ndarray
    species: np.ndarray
    work: np.ndarray
    matrix: np.ndarray
    pivots: np.ndarray
    #: Observations at the start, middle and end of a step.
    samples: np.ndarray
    rtol: float
    #: A state beyond this has blown up.
    ceiling: float
    #: None if no rate jumps. numba then drops all that follows ``if sliding is None: return``.
    sliding: Sliding | None = None


def _triangle(*rows: list[float]) -> np.ndarray:
    return np.array([row + [0.0] * (7 - len(row)) for row in rows])


# Dormand and Prince's pair of orders 5 and 4.
DOPRI_A = _triangle(
    [],
    [1 / 5],
    [3 / 40, 9 / 40],
    [44 / 45, -56 / 15, 32 / 9],
    [19372 / 6561, -25360 / 2187, 64448 / 6561, -212 / 729],
    [9017 / 3168, -355 / 33, 46732 / 5247, 49 / 176, -5103 / 18656],
    [35 / 384, 0, 500 / 1113, 125 / 192, -2187 / 6784, 11 / 84],
)
DOPRI_ERROR = np.array([71 / 57600, 0, -71 / 16695, 71 / 1920, -17253 / 339200, 22 / 525, -1 / 40])
DOPRI_WAVE = np.array(
    [
        *(-12715105075 / 11282082432, 0, 87487479700 / 32700410799),
        *(-10690763975 / 1880347072, 701980252875 / 199316789632),
        *(-1453857185 / 822651844, 69997945 / 29380423),
    ]
)

# RODAS, an L-stable Rosenbrock pair of orders 4 and 3.
_GAMMA = 0.25
_LAST = [1.221224509226641, 6.019134481288629, 12.53708332932087, -0.6878860361058950]
_RODAS_A = _triangle(
    [],
    [1.544],
    [0.9466785280815826, 0.2557011698983284],
    [3.314825187068521, 2.896124015972201, 0.9986419139977817],
    _LAST,
    [*_LAST, 1.0],
)
_RODAS_C = _triangle(
    [],
    [-5.6688],
    [-2.430093356833875, -0.2063599157091915],
    [-0.1073529058151375, -9.594562251023355, -20.47028614809616],
    [7.496443313967647, -10.24680431464352, -33.99990352819905, 11.70890893206160],
    [8.083246795921522, -7.981132988064893, -31.52159432874371, 16.31930543123136,
     -6.058818238834054],
)  # fmt: skip
_RODAS_DENSE = _triangle(
    [10.12623508344586, -7.487995877610167, -34.80091861555747, -7.992771707568823,
     1.025137723295662],
    [-0.6762803392801253, 6.087714651680015, 16.43084320892478, 24.76722511418386,
     -6.594389125716872],
)  # fmt: skip


def evaluate(space: Workspace, source: int, target: int) -> None:
    """Put the rates at one row into another, and into RAW before any floor holds them up."""
    w = space.work
    for i in range(w.shape[1]):
        w[SEEN, i] = space.floors[i] if w[source, i] < space.floors[i] else w[source, i]
    if not slide(space.sliding, w[SEEN], w[RAW]):
        space.rates(w[SEEN].ctypes.data, space.constants.ctypes.data, w[RAW].ctypes.data)
    for i in range(w.shape[1]):
        w[target, i] = 0.0 if w[HELD, i] and w[RAW, i] < 0 else w[RAW, i]


def slide(sliding: Sliding | None, state: np.ndarray, rates: np.ndarray) -> bool:
    """If thresholds hold the state, fill in the rates along them. Return whether they do."""
    if sliding is None:
        return False
    if not is_sliding(sliding):
        return False
    mean_flow(sliding, state)
    for i in range(len(rates)):
        rates[i] = sliding.points[MEAN, i]
    return True


def explicit_step(space: Workspace, h: float) -> None:
    """Step from STATE, whose rates are in row 0."""
    w = space.work
    for stage in range(1, 7):
        for i in range(w.shape[1]):
            total = 0.0
            for earlier in range(stage):
                total += DOPRI_A[stage, earlier] * w[earlier, i]
            w[NEW, i] = w[STATE, i] + h * total
        evaluate(space, NEW, stage)
    for i in range(w.shape[1]):
        error = wave = 0.0
        for stage in range(7):
            error += DOPRI_ERROR[stage] * w[stage, i]
            wave += DOPRI_WAVE[stage] * w[stage, i]
        change = w[NEW, i] - w[STATE, i]
        w[ERROR, i] = h * error
        w[BEND, i] = h * w[0, i] - change
        w[TWIST, i] = change - h * w[6, i] - w[BEND, i]
        w[WAVE, i] = h * wave


def stiff_step(space: Workspace, h: float) -> None:
    """Step from STATE, whose rates are in row 0, with the scaled Jacobian in the matrix."""
    w, matrix = space.work, space.matrix
    size = w.shape[1]
    for i in range(size):
        for j in range(size):
            matrix[i, j] = (1.0 if i == j else 0.0) - _GAMMA * h * matrix[i, j]
    _factorise(matrix, space.pivots)
    for stage in range(6):
        if stage:
            for i in range(size):
                total = 0.0
                for earlier in range(stage):
                    total += _RODAS_A[stage, earlier] * w[earlier, i]
                w[NEW, i] = w[STATE, i] + total
            evaluate(space, NEW, stage)
        for i in range(size):
            total = h * w[stage, i]
            for earlier in range(stage):
                total += _RODAS_C[stage, earlier] * w[earlier, i]
            w[stage, i] = _GAMMA * total / w[SCALE, i]
        _solve(matrix, space.pivots, w[stage])
        for i in range(size):
            w[stage, i] *= w[SCALE, i]
    for i in range(size):
        w[NEW, i] += w[5, i]
        w[ERROR, i] = w[5, i]
        w[BEND, i] = w[TWIST, i] = w[WAVE, i] = 0.0
        for stage in range(5):
            w[BEND, i] += _RODAS_DENSE[0, stage] * w[stage, i]
            w[TWIST, i] += _RODAS_DENSE[1, stage] * w[stage, i]
    evaluate(space, NEW, 6)


def interpolate(w: np.ndarray, i: int, share: float) -> float:
    """Return a state at some share of the way through the step."""
    curve = w[BEND, i] + share * (w[TWIST, i] + (1 - share) * w[WAVE, i])
    return w[STATE, i] + share * (w[NEW, i] - w[STATE, i] + (1 - share) * curve)


def scaled_jacobian(space: Workspace) -> None:
    """Fill the matrix with the Jacobian at STATE, in units of each state's own size.

    So the rounding errors of a common species never leak into a rare or absent one.
    """
    w, matrix = space.work, space.matrix
    space.jacobian(w[STATE].ctypes.data, space.constants.ctypes.data, matrix.ctypes.data)
    _slide_jacobian(space.sliding, w, matrix)
    for i in range(w.shape[1]):
        for j in range(w.shape[1]):
            entry = matrix[i, j] * w[SCALE, j] / w[SCALE, i]
            matrix[i, j] = entry if isfinite(entry) and not (w[HELD, i] or w[HELD, j]) else 0.0


def _slide_jacobian(sliding: Sliding | None, w: np.ndarray, matrix: np.ndarray) -> None:
    if sliding is None:
        return
    if is_sliding(sliding):
        mean_jacobian(sliding, w[STATE], w[SCALE], matrix)


def fastest_rate(space: Workspace) -> float:
    """Estimate the matrix's spectral radius by power iteration."""
    w, size = space.work, space.work.shape[1]
    for i in range(size):
        w[TRIAL, i] = 1.0 / (i + 1.37)
    rate = 1.0
    for iteration in range(10):
        largest = 0.0
        for i in range(size):
            total = 0.0
            for j in range(size):
                total += space.matrix[i, j] * w[TRIAL, j]
            w[SEEN, i] = total
            largest = max(largest, abs(total))
        if largest == 0:
            return 0.0
        for i in range(size):
            w[TRIAL, i] = w[SEEN, i] / largest
        if iteration >= 4:
            rate *= largest
    return rate ** (1 / 6)


def _factorise(matrix: np.ndarray, pivots: np.ndarray) -> None:
    size = len(pivots)
    for column in range(size):
        best = column
        for row in range(column + 1, size):
            if abs(matrix[row, column]) > abs(matrix[best, column]):
                best = row
        pivots[column] = best
        for j in range(size):
            matrix[column, j], matrix[best, j] = matrix[best, j], matrix[column, j]
        for row in range(column + 1, size):
            matrix[row, column] /= matrix[column, column]
            for j in range(column + 1, size):
                matrix[row, j] -= matrix[row, column] * matrix[column, j]


def _solve(factors: np.ndarray, pivots: np.ndarray, x: np.ndarray) -> None:
    size = len(pivots)
    for i in range(size):
        x[i], x[pivots[i]] = x[pivots[i]], x[i]
        for j in range(i):
            x[i] -= factors[i, j] * x[j]
    for i in range(size - 1, -1, -1):
        for j in range(i + 1, size):
            x[i] -= factors[i, j] * x[j]
        x[i] /= factors[i, i]
