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
_DECAY_STEPS, _MOST_STEPS = 3, 100
# A product resolves multipliers down to e^−this of its largest, with half its digits.
_RESOLVED = 16.0
# If the steps turn the flow's own direction wrongly by this angle, it is lost in rounding.
_LOST = 0.3
# The logarithm that stands for a multiplier of zero.
_NOTHING = -700.0

# Radau's points damp a stiff mode, where Gauss's would carry it on undiminished.
_RADAU = (np.polynomial.legendre.legroots([0] * (DEGREE - 1) + [-1, 1]) + 1) / 2
_VALUES, _SLOPES, _AT_GAUSS = basis(_RADAU), slopes(_RADAU), basis(GAUSS)
_ENDS_AND_MIDDLE = [0, DEGREE // 2, DEGREE]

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
    fine, steps = _transfers(loop, jacobians)
    frames = _frames(field(fine.values[:, 0], loop.place)[0])
    steps = np.roll(frames, -1, axis=0) @ steps @ frames
    slips = np.linalg.norm(steps[:, 1:, 0], axis=1) / np.abs(steps[:, 0, 0])
    return product_exponents(steps[:, 1:, 1:]) if slips.max() < _LOST else None


def invasion_exponents(field: Field, loop: Loop) -> np.ndarray:
    """The logarithm of each absent species' gain over one period, while it is rare."""
    gains = []
    for i, matrices in enumerate(field.invasion_matrices(_AT_GAUSS @ loop.pieces, loop.place)):
        if matrices.shape[-1] == 1:
            gains.append(_integral(loop, matrices[..., 0, 0]))
            continue

        def stages(coordinates: np.ndarray, i: int = i) -> np.ndarray:
            return field.invasion_matrices(coordinates, loop.place)[i]

        gains.append(_leading(_transfers(loop, stages)[1])[0][0].real)
    return np.array(gains, float)


def product_exponents(steps: np.ndarray) -> np.ndarray:
    """The logarithms of the eigenvalues of a product of matrices, the first applied first.

    A huge eigenvalue drowns the rest. So its directions are carried round and split off, and the
    product of what remains gives the others.
    """
    exponents, vectors = _leading(steps)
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
    return np.concatenate([exponents[clear], product_exponents(rest)])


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


def _transfers(loop: Loop, matrices: Matrices) -> tuple[Loop, np.ndarray]:
    """Cut the loop finely enough for v' = matrices·v, and solve that across each piece."""
    counts = _steps_needed(loop, matrices(loop.pieces[:, _ENDS_AND_MIDDLE]))
    if counts.max() > 1:
        total = np.append(0, np.cumsum(counts))
        loop = loop.on(np.interp(np.arange(total[-1] + 1), total, loop.mesh))
    durations = loop.period * loop.widths[:, None, None, None]
    jacobians = np.nan_to_num(durations * matrices(_VALUES @ loop.pieces))
    system, size = piece_matrices(jacobians, _VALUES, _SLOPES), jacobians.shape[-1]
    return loop, np.linalg.solve(system[:, :, size:], -system[:, :, :size])[:, -size:]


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


def _frames(directions: np.ndarray) -> np.ndarray:
    """For each direction, a reflection (Householder's) whose first column lies along it."""
    mirrors = directions / np.linalg.norm(directions, axis=1, keepdims=True)
    mirrors[:, 0] += np.where(mirrors[:, 0] < 0, -1.0, 1.0)
    mirrors /= np.linalg.norm(mirrors, axis=1, keepdims=True)
    return np.eye(directions.shape[1]) - 2 * mirrors[:, :, None] * mirrors[:, None, :]
