"""Who is near whom on a torus, by cell lists.

Points are sorted into square cells at least as wide as the range, so a point's neighbours lie
in the three by three cells around it. "Within" includes the range itself. No process depends on
the order in which pairs are found, so this search can be tuned without changing any run.
"""

import numpy as np
from numba import njit

from alarmcall.errors import ComputationError, InputError

# A bound on the pairs that one search compares, which keeps its memory under about 1 GB.
MAX_PAIRS = 50_000_000

# numba's cache is renewed file by file, so a kernel calls only kernels of its own file.
kernel = njit(cache=True, nogil=True, error_model="numpy")

_OFF_THE_MAP = "A position is off the landscape or not a number. Move individuals with move()."
_TOO_DENSE = (
    f"individuals are so dense that one search would compare over {MAX_PAIRS:,} pairs. "
    "Lower the birth rates or the ranges, or enlarge the landscape"
)


class Overcrowded(ComputationError):
    """A population has outgrown a stated cap."""


@kernel
def _cells_per_side(n: int, radius: float, size: float) -> int:
    # Empty cells cost time too. The margin keeps rounding from hiding a pair at the very range.
    side = int(min(size / (radius + 1e-8 * size), 2 * np.sqrt(n) + 1))
    return side if side >= 3 else 1


@kernel
def _cell(point: complex, side: int, size: float) -> tuple[int, int]:
    half = 0.5 * size
    if not (abs(point.real - half) <= 1.000000001 * half >= abs(point.imag - half)):
        raise InputError(_OFF_THE_MAP)
    scale = side / size
    return min(int(point.imag * scale), side - 1), min(int(point.real * scale), side - 1)


@kernel
def _sort_into_cells(points: np.ndarray, side: int, size: float) -> tuple[np.ndarray, np.ndarray]:
    """Return the points' indices cell by cell, and where each cell starts among them."""
    cells = np.empty(len(points), np.uint32)
    starts = np.zeros(side * side + 2, np.uint32)
    for i in range(len(points)):
        row, column = _cell(points[i], side, size)
        cells[i] = row * side + column
        starts[cells[i] + 2] += 1
    for cell in range(2, len(starts)):
        starts[cell] += starts[cell - 1]
    order = np.empty(len(points), np.uint32)
    for i in range(len(points)):
        order[starts[cells[i] + 1]] = i
        starts[cells[i] + 1] += 1
    return order, starts


@kernel
def _search(
    points: np.ndarray, others: np.ndarray, radius: float, size: float, same: bool
) -> tuple[np.ndarray, np.ndarray]:
    side = _cells_per_side(len(others), radius, size)
    order, starts = _sort_into_cells(others, side, size)
    first = np.empty(1024, np.uint32)
    second = np.empty(1024, np.uint32)
    found = 0
    reach = 1 if side > 1 else 0
    for i in range(len(points)):
        row, column = _cell(points[i], side, size)
        for r in range(row - reach, row + reach + 1):
            for c in range(column - reach, column + reach + 1):
                cell = (r % side) * side + c % side
                for k in range(starts[cell], starts[cell + 1]):
                    j = order[k]
                    dx = abs(points[i].real - others[j].real)
                    dy = abs(points[i].imag - others[j].imag)
                    dx, dy = min(dx, size - dx), min(dy, size - dy)
                    if dx * dx + dy * dy <= radius * radius and (not same or j > i):
                        if found == len(first):
                            if found > MAX_PAIRS:
                                raise Overcrowded(_TOO_DENSE)
                            first = np.concatenate((first, first))
                            second = np.concatenate((second, second))
                        first[found], second[found] = i, j
                        found += 1
    return first[:found], second[:found]


def pairs_within(points: np.ndarray, radius: float, size: float) -> tuple[np.ndarray, np.ndarray]:
    """Return the indices (i, j) of each pair of points within ``radius``, once."""
    return _search(points, points, radius, size, True)


def pairs_between(
    points: np.ndarray, others: np.ndarray, radius: float, size: float
) -> tuple[np.ndarray, np.ndarray]:
    """Return the indices (i, j) of each point and other within ``radius``, with i rising."""
    return _search(points, others, radius, size, False)


@kernel
def approach_in_turn(
    points: np.ndarray, gaps: np.ndarray, near: float, far: float, size: float
) -> np.ndarray:
    """Let each point with nobody within ``near`` approach the nearest within ``far``.

    Point i stops ``gaps[i]`` short. Points act in order, and each sees the moves before its own.
    """
    n = len(points)
    points = points.copy()
    side = _cells_per_side(n, max(near, far), size)
    # Linked lists by cell. Entry n + i is point i after its move; its old entry does no harm.
    head = np.full(side * side, -1, np.int32)
    following = np.empty(2 * n, np.int32)
    for i in range(n):
        row, column = _cell(points[i], side, size)
        following[i], head[row * side + column] = head[row * side + column], i
    for i in range(n):
        row, column = _cell(points[i], side, size)
        least, towards = np.inf, 0j
        for around in range(9 if side > 1 else 1):
            # The own cell comes first, because most find company there.
            r, c = row + (around // 3 + 1) % 3 - 1, column + (around + 1) % 3 - 1
            entry = head[(r % side) * side + c % side]
            while entry >= 0 and least > near * near:
                j = entry - n if entry >= n else entry
                dx, dy = points[j].real - points[i].real, points[j].imag - points[i].imag
                dx, dy = dx - size * np.rint(dx / size), dy - size * np.rint(dy / size)
                if j != i and dx * dx + dy * dy < least:
                    least, towards = dx * dx + dy * dy, complex(dx, dy)
                entry = following[entry]
            if least <= near * near:
                break
        if near * near < least <= far * far:
            goal = points[i] + towards * (1 - gaps[i] / np.sqrt(least))
            points[i] = complex(goal.real % size, goal.imag % size)
            row, column = _cell(points[i], side, size)
            following[n + i], head[row * side + column] = head[row * side + column], n + i
    return points
