"""Floquet multipliers: how much a small disturbance of an orbit grows in one period.

They are kept as complex logarithms, since on long or stiff orbits they pass the range of a float.
The trivial multiplier 1 is removed before any product is formed, by following disturbances only
across the flow. So it cannot be confused with one that is near 1, nor spoil it.
"""

from collections.abc import Callable

import numpy as np

from alarmcall.continuation.cycles.collocation import piece_matrices
from alarmcall.continuation.cycles.field import Field
from alarmcall.continuation.cycles.loops import DEGREE, GAUSS, GAUSS_WEIGHTS, Loop, basis, slopes

# One step follows growth or rotation by e^±this to about 1e-8.
_LONGEST_STEP = 2.5
# The most steps for one piece: for a mode that only decays, and for any other.
_DECAY_STEPS, _MOST_STEPS = 4, 30
# A step whose leading mode still changes by more than e^±this is taken with its matrix frozen.
_FROZEN = 4.0
# A step is stiff if its length times the Jacobian's norm exceeds this.
_STIFF = 30.0
# A product resolves multipliers down to e^−this of its largest, with half its digits.
_RESOLVED = 16.0
# If two pieces meet at an angle with a cosine below this, the orbit's direction is lost in error.
_LOST = 0.95
# The logarithm that stands for a multiplier of zero.
_NOTHING = -700.0

# Radau's points damp a stiff mode, where Gauss's would carry it on undiminished.
# NumPy 2.5 returns the roots as complex numbers.
_RADAU = (np.polynomial.legendre.legroots([0] * (DEGREE - 1) + [-1, 1]).real + 1) / 2
_VALUES, _SLOPES, _AT_GAUSS = basis(_RADAU), slopes(_RADAU), basis(GAUSS)
_START_AND_MIDDLE, _ENDS_AND_MIDDLE = [0, DEGREE // 2], [0, DEGREE // 2, DEGREE]
_TANGENTS = slopes(np.array([0.0, 0.5, 1.0]))

Matrices = Callable[[np.ndarray], np.ndarray]


def resident_exponents(field: Field, loop: Loop) -> np.ndarray | None:
    """The logarithms of the non-trivial multipliers within the community, the largest first.

    None if the orbit passes so near an equilibrium that its direction there is not known.
    """

    def jacobians(coordinates: np.ndarray) -> np.ndarray:
        return field(coordinates, loop.place)[1]

    if loop.values.shape[-1] == 2:
        # Liouville's formula: in the plane the one multiplier is exp ∮ trace, however long.
        traces = np.einsum("...ii->...", jacobians(_AT_GAUSS @ loop.pieces))
        return np.array([_integral(loop, traces)], complex)
    fine = _cut_finely(loop, jacobians)
    rates, matrices, _ = field(fine.pieces[:, _START_AND_MIDDLE], fine.place)
    matrices = np.nan_to_num(matrices * (fine.period * fine.widths)[:, None, None, None])
    stiff = np.abs(matrices).sum(axis=-1).max(axis=(1, 2)) > _STIFF
    tangents = _TANGENTS @ fine.pieces
    if not _cosines(tangents[:, 0], np.roll(tangents[:, -1], 1, axis=0)).min() > _LOST:
        return None
    # The rates give the direction best, except where they magnify the orbit's error.
    starts = _across(np.where((stiff | np.roll(stiff, 1))[:, None], tangents[:, 0], rates[:, 0]))
    ends = np.roll(starts, -1, axis=0).mT
    steps, gains = ends @ _transfers(fine, jacobians) @ starts, np.zeros(len(starts))
    if len(rows := _too_fast_across(matrices[:, 1])):
        middles = _across(tangents[rows, 1])
        fast, frozen, gain = _frozen(middles.mT @ matrices[rows, 1] @ middles)
        rows, middles = rows[fast], middles[fast]
        steps[rows], gains[rows] = ends[rows] @ middles @ frozen @ middles.mT @ starts[rows], gain
    exponents = product_exponents(steps, np.minimum(gains, _RESOLVED).sum())
    # Rounding would pass for a second direction of growth, were all of a huge gain shared.
    leading = exponents.real == exponents[0].real
    return np.asarray(exponents + leading * np.maximum(gains - _RESOLVED, 0).sum())


def invasion_exponents(field: Field, loop: Loop) -> np.ndarray:
    """The logarithm of each absent species' gain over one period, while it is rare."""
    gains = []
    for i, matrices in enumerate(field.invasion_matrices(_AT_GAUSS @ loop.pieces, loop.place)):
        if matrices.shape[-1] == 1:
            gains.append(_integral(loop, matrices[..., 0, 0]))
            continue

        def stages(coordinates: np.ndarray, i: int = i) -> np.ndarray:
            return field.invasion_matrices(coordinates, loop.place)[i]

        gains.append(_invader_gain(loop, stages))
    return np.array(gains, float)


def _invader_gain(loop: Loop, matrices: Matrices) -> float:
    fine = _cut_finely(loop, matrices)
    steps, durations = _transfers(fine, matrices), fine.period * fine.widths[:, None, None]
    fast, frozen, gains = _frozen(durations * matrices(fine.values[:, DEGREE // 2]))
    steps[fast] = frozen
    return float(_leading(steps)[0][0].real + gains.sum())


def product_exponents(steps: np.ndarray, gain: float = 0.0) -> np.ndarray:
    """The logarithms of the eigenvalues of e^gain times a product, its first matrix applied first.

    A huge eigenvalue drowns the rest. So its directions are carried round and split off, and the
    product of what remains gives the others.
    """
    exponents, vectors = _leading(steps)
    exponents += gain
    clear = exponents.real > exponents[0].real - _RESOLVED
    if clear.all() or exponents[0].real < _RESOLVED / 2:
        return exponents
    count = int(clear.sum())
    spanning = np.hstack([vectors[:, clear].real, vectors[:, clear].imag])
    first = frame = np.linalg.svd(spanning)[0]
    rest = np.empty_like(steps[:, count:, count:])
    for j, step in enumerate(steps):
        carried = step @ frame
        frame = np.linalg.qr(carried)[0] if j < len(steps) - 1 else first
        rest[j] = frame[:, count:].T @ carried[:, count:]
    return np.concatenate([exponents[clear], product_exponents(rest, gain)])


def _leading(steps: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The logarithms of a product's eigenvalues, the largest first, and its eigenvectors."""
    steps, logarithm = np.nan_to_num(steps), 0.0
    while len(steps) > 1:
        paired = len(steps) // 2 * 2
        steps = np.concatenate([steps[1:paired:2] @ steps[:paired:2], steps[paired:]])
        sizes = np.maximum(np.abs(steps).max(axis=(1, 2)), np.exp(_NOTHING))
        steps, logarithm = steps / sizes[:, None, None], logarithm + np.log(sizes).sum()
    values, vectors = np.linalg.eig(steps[0])
    order = np.argsort(-np.abs(values))
    moduli = np.log(np.maximum(np.abs(values), np.exp(_NOTHING)))
    return (logarithm + moduli + 1j * np.angle(values))[order], vectors[:, order]


def _integral(loop: Loop, at_gauss: np.ndarray) -> float:
    return float(loop.period * loop.widths @ at_gauss @ GAUSS_WEIGHTS)


def _cut_finely(loop: Loop, matrices: Matrices) -> Loop:
    """The loop in pieces that are short enough to solve v' = matrices·v."""
    counts = _steps_needed(loop, matrices(loop.pieces[:, _ENDS_AND_MIDDLE]))
    if counts.max() == 1:
        return loop
    total = np.append(0, np.cumsum(counts))
    return loop.on(np.interp(np.arange(total[-1] + 1), total, loop.mesh))


def _transfers(loop: Loop, matrices: Matrices) -> np.ndarray:
    """The matrices that carry a solution of v' = matrices·v across each piece."""
    durations = loop.period * loop.widths[:, None, None, None]
    jacobians = np.nan_to_num(durations * matrices(_VALUES @ loop.pieces))
    system, size = piece_matrices(jacobians, _VALUES, _SLOPES), jacobians.shape[-1]
    return np.linalg.solve(system[:, :, size:], -system[:, :, :size])[:, -size:]


def _too_fast_across(matrices: np.ndarray) -> np.ndarray:
    """The steps in which a mode grows very fast, or all but the one along the flow decay so."""
    rows = np.flatnonzero(np.abs(matrices).sum(axis=-1).max(axis=-1) > _FROZEN)
    rates = np.sort(np.linalg.eigvals(matrices[rows]).real)
    return rows[(rates[:, -1] > _FROZEN) | (rates[:, -2] < -_FROZEN)]


def _frozen(matrices: np.ndarray) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Pick the steps in which even the leading mode is too fast for a polynomial to follow.

    Return which they are, and their exponentials as matrices of order 1 and logarithmic gains.
    """
    from scipy.linalg import expm

    gains = np.linalg.eigvals(matrices).real.max(axis=-1)
    fast = np.abs(gains) > _FROZEN
    shifted = matrices[fast] - gains[fast, None, None] * np.eye(matrices.shape[-1])
    return fast, expm(shifted) if fast.any() else shifted, gains[fast]


def _steps_needed(loop: Loop, matrices: np.ndarray) -> np.ndarray:
    scaled = np.nan_to_num(
        matrices * (loop.period * loop.widths / _LONGEST_STEP)[:, None, None, None]
    )
    counts = np.ones(len(scaled), int)
    long = np.abs(scaled).sum(axis=-1).max(axis=(1, 2)) > 1
    if long.any():
        rates = np.linalg.eigvals(scaled[long])
        most = np.where(rates.real < -np.abs(rates.imag), _DECAY_STEPS, _MOST_STEPS)
        counts[long] = np.ceil(np.clip(np.abs(rates), 1, most).max(axis=(1, 2)))
    return counts


def _cosines(first: np.ndarray, second: np.ndarray) -> np.ndarray:
    lengths = np.linalg.norm(first, axis=1) * np.linalg.norm(second, axis=1)
    return np.asarray((first * second).sum(axis=1) / lengths)


def _across(directions: np.ndarray) -> np.ndarray:
    """For each direction, orthonormal columns across it, from Householder's reflection."""
    mirrors = directions / np.linalg.norm(directions, axis=1, keepdims=True)
    mirrors[:, 0] += np.where(mirrors[:, 0] < 0, -1.0, 1.0)
    mirrors /= np.linalg.norm(mirrors, axis=1, keepdims=True)
    return np.eye(directions.shape[1])[:, 1:] - 2 * mirrors[:, :, None] * mirrors[:, None, 1:]
