"""Who is near whom on a torus, by cell lists.

Points are sorted into square cells at least as wide as the range, so a point's neighbours lie
in the three by three cells around it. "Within" includes the range itself. No process depends on
the order in which pairs are found, so this search can be tuned without changing any run.
"""

import numpy as np
from numba import njit

from alarmcall.caches import cached_jit
from alarmcall.errors import ComputationError, InputError

# A bound on the pairs that one search compares, which keeps its memory under 2 GB.
MAX_PAIRS = 50_000_000

# numba's cache is renewed file by file, so a kernel calls only kernels of its own file.
kernel = cached_jit(nogil=True, error_model="numpy", no_cfunc_wrapper=True)
# A part is only ever called by kernels. Without a wrapper for Python, it compiles sooner.
part = njit(error_model="numpy", no_cfunc_wrapper=True, no_cpython_wrapper=True)

# Unsigned indices spare numba its test for negative ones.
u32, u64 = np.uint32, np.uint64

_BATCH = 8
_AROUND = np.array([(row, column) for row in (0, -1, 1) for column in (0, -1, 1)])
_OFF_THE_MAP = "A position is off the landscape or not a number. Move individuals with move()."
_TOO_DENSE = (
    f"individuals are so dense that one search would compare over {MAX_PAIRS:,} pairs. "
    "Lower the birth rates or the ranges, or enlarge the landscape"
)


class Overcrowded(ComputationError):
    """A population has outgrown a stated cap."""


@part
def _squared_distance(a: complex, b: complex, size: float) -> float:
    dx, dy = abs(a.real - b.real), abs(a.imag - b.imag)
    dx, dy = min(dx, size - dx), min(dy, size - dy)
    return dx * dx + dy * dy


@part
def _cells_per_side(n: int, radius: float, size: float) -> int:
    # Empty cells cost time too. The margin keeps rounding from hiding a pair at the very range.
    side = int(min(size / (radius + 1e-8 * size), 2 * np.sqrt(n) + 1))
    return side if side >= 3 else 1


@part
def _cell(point: complex, side: int, size: float) -> int:
    """Cells are numbered row by row, and a row has a spare cell at either end."""
    scale = side / size
    row, column = min(int(point.imag * scale), side - 1), min(int(point.real * scale), side - 1)
    return row * (side + 2) + column + 1


@part
def _cells(points: np.ndarray, side: int, size: float) -> np.ndarray:
    cells = np.empty(len(points), u32)
    half = 0.5 * size
    limit = half * (1 + 1e-9)
    on_map = True
    for i in range(len(points)):
        on_map &= (abs(points[i].real - half) <= limit) & (abs(points[i].imag - half) <= limit)
        cells[i] = _cell(points[i], side, size)
    if not on_map:
        raise InputError(_OFF_THE_MAP)
    return cells


@part
def _sort_into_cells(cells: np.ndarray, side: int) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """List points cell by cell; return the list, each cell's start and each point's place.

    The spare cells repeat the far end of their row, so that any three cells abreast are one span.
    """
    width = side + 2
    counts = np.zeros(side * width, u32)
    places = np.empty(len(cells), u32)
    for i in range(len(cells)):
        places[i] = counts[cells[i]]
        counts[cells[i]] += 1
    for left in range(0, side * width if side > 1 else 0, width):
        counts[left], counts[left + side + 1] = counts[left + side], counts[left + 1]
    starts = np.empty(len(counts) + 1, u32)
    starts[0] = total = 0
    for cell in range(len(counts)):
        total += counts[cell]
        starts[cell + 1] = total
    listed = np.empty(total, u32)
    for i in range(len(cells)):
        places[i] += starts[cells[i]]
        listed[places[i]] = i
    for left in range(0, side * width, width):
        for spare, far in ((left, left + side), (left + side + 1, left + 1)):
            for k in range(counts[spare]):
                listed[starts[spare] + k] = listed[starts[far] + k]
    return listed, starts, places


@part
def _spans(
    cells: np.ndarray, starts: np.ndarray, places: np.ndarray, side: int, same: bool
) -> tuple[np.ndarray, int]:
    """Return (point, start, length) for each stretch of the list to compare, and the total.

    Within one set of points, each looks only ahead in its row and at the row above.
    """
    width, area = side + 2, side * (side + 2)
    rows = 1 if side == 1 else 2 if same else 3
    spans = np.empty((rows * len(cells), 3), u32)
    used, total = u64(0), 0
    for i in range(len(cells)):
        for row in range(rows):
            cell = cells[i] + (0 if row == 0 else width if row == 1 else area - width)
            cell = cell - area if cell >= area else cell
            begin = places[i] + 1 if same and row == 0 else np.int64(starts[u64(cell - 1)])
            length = starts[u64(cell + 2)] - begin
            spans[used, 0], spans[used, 1], spans[used, 2] = i, begin, length
            used += u64(length > 0)
            total += length
    return spans[:used], total


@kernel
def _search(
    points: np.ndarray, others: np.ndarray, radius: float, size: float, same: bool
) -> tuple[np.ndarray, np.ndarray]:
    """Find pairs in flat passes, because short loops of uneven length stall the processor."""
    side = _cells_per_side(len(others), radius, size)
    cells = _cells(others, side, size)
    listed, starts, places = _sort_into_cells(cells, side)
    spans, total = _spans(cells if same else _cells(points, side, size), starts, places, side, same)
    if total > MAX_PAIRS:
        raise Overcrowded(_TOO_DENSE)

    first, second = np.empty(total + _BATCH, u32), np.empty(total + _BATCH, u32)
    filled = found = u64(0)
    if total > _BATCH * len(spans) // 2:
        # Among dense groups the spans are long, and are best walked as they are.
        for span in range(u64(len(spans))):
            i, begin, length = spans[span, 0], spans[span, 1], spans[span, 2]
            point = points[i]
            for k in range(u64(begin), u64(begin + length)):
                j = listed[k]
                first[found], second[found] = i, j
                found += u64(_squared_distance(point, others[j], size) <= radius * radius)
        return first[:found], second[:found]

    for span in range(u64(len(spans))):
        owner, begin, length = spans[span, 0], spans[span, 1], spans[span, 2]
        # Whole batches are written, and the next span overwrites the excess.
        done = u64(0)
        while True:
            for k in range(u64(_BATCH)):
                first[filled + done + k] = owner
            for k in range(u64(_BATCH)):
                second[filled + done + k] = begin + done + k
            done += u64(_BATCH)
            if done >= length:
                break
        filled += length

    for k in range(filled):
        i, j = first[k], listed[second[k]]
        first[found], second[found] = i, j
        found += u64(_squared_distance(points[i], others[j], size) <= radius * radius)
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
    width, cells = side + 2, _cells(points, side, size)
    # Linked lists by cell. Entry 0 ends a list, 1 + i is point i, and 1 + n + i is point i after
    # its move. Its old entry does no harm.
    head = np.zeros(side * width, u32)
    following = np.empty(2 * n + 1, u32)
    # Company is never lost, because only the lone move. Most find it next to them in their list.
    has_company = np.zeros(n, u32)
    for i in range(n):
        following[1 + i], head[cells[i]] = head[cells[i]], 1 + i
        j = max(following[1 + i] - 1, 0)
        together = (j != i) & (_squared_distance(points[i], points[j], size) <= near * near)
        has_company[i] |= together
        has_company[j] |= together
    for i in range(n):
        if has_company[i]:
            continue
        row, column = cells[i] // width, cells[i] % width - 1
        least, nearest = np.inf, i
        for around in range(9 if side > 1 else 1):
            r, c = row + _AROUND[around, 0], column + _AROUND[around, 1]
            r, c = r + side * ((r < 0) - (r == side)), c + side * ((c < 0) - (c == side))
            entry = head[r * width + c + 1]
            while entry > 0 and least > near * near:
                j = entry - 1 - n if entry > n else entry - 1
                squared = _squared_distance(points[i], points[j], size)
                if j != i and squared < least:
                    least, nearest = squared, j
                entry = following[entry]
            if least <= near * near:
                break
        if near * near < least <= far * far:
            offset = points[nearest] - points[i]
            offset -= size * complex(np.rint(offset.real / size), np.rint(offset.imag / size))
            goal = points[i] + offset * (1 - gaps[i] / np.sqrt(least))
            points[i] = complex(goal.real % size, goal.imag % size)
            cell = _cell(points[i], side, size)
            following[1 + n + i], head[cell] = head[cell], 1 + n + i
    return points
