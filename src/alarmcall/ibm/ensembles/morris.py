"""Morris trajectories on a grid with its own number of levels for each factor.

Morris (1991), Technometrics 33:161, gives the trajectories. Campolongo, Cariboni and Saltelli
(2007), Environ Model Softw 22:1509, keep the most spread of many. The search for those follows
Ruano et al. (2012), Environ Model Softw 37:103, as SALib's does.
"""

from collections.abc import Sequence

import numpy as np
from numpy.typing import NDArray
from scipy.spatial.distance import cdist

# Distances between points are taken in blocks of about this many, to bound the memory.
_BLOCK = 2_000_000


def sample_trajectories(
    levels: Sequence[int],
    jumps: Sequence[int],
    *,
    trajectories: int,
    candidates: int,
    rng: np.random.Generator,
) -> NDArray[np.int64]:
    """Return the level numbers of the most spread candidates, as (trajectory, step, factor)."""
    pool = random_trajectories(levels, jumps, candidates, rng)
    if candidates == trajectories:
        return pool
    return pool[most_spread(pool / (np.asarray(levels) - 1), trajectories)]


def random_trajectories(
    levels: Sequence[int], jumps: Sequence[int], count: int, rng: np.random.Generator
) -> NDArray[np.int64]:
    """Draw trajectories that move each factor once, up or down by its jump, in random order."""
    factors, jump = len(levels), np.asarray(jumps)
    paths = np.empty((count, factors + 1, factors), dtype=np.int64)
    steps = np.arange(factors + 1)[:, None]
    # One at a time, so that a larger count begins with the same trajectories.
    for path in paths:
        low = rng.integers(np.asarray(levels) - jump)
        rising = rng.random(factors) < 0.5
        moved = steps > rng.permutation(factors)
        path[:] = low + jump * (moved == rising)
    return paths


def most_spread(paths: NDArray[np.float64], count: int) -> NDArray[np.intp]:
    """Choose ``count`` of the trajectories (on the unit scale) with a large Σ d², in order.

    d is the sum of the distances between all points of two trajectories. For each size of core,
    the search takes the trajectory whose farthest others make the best core, and adds the best
    of the rest one at a time. It is a heuristic: the best set of all may be missed.
    """
    squared = trajectory_distances(paths) ** 2
    farthest = np.argsort(-squared, axis=1, kind="stable")[:, : count - 1]
    cores = np.column_stack([np.arange(len(paths)), farthest])
    core_spread = np.zeros(len(paths))
    best, best_spread = np.arange(count), -1.0
    for size in range(2, count + 1):
        core_spread += squared[cores[:, size - 1, None], cores[:, : size - 1]].sum(axis=1)
        chosen = _grow(squared, cores[_first_largest(core_spread), :size], count)
        spread = squared[np.ix_(chosen, chosen)].sum()
        if spread > best_spread * (1 + 1e-12):
            best, best_spread = chosen, spread
    return np.sort(best)


def trajectory_distances(paths: NDArray[np.float64]) -> NDArray[np.float64]:
    """Return Campolongo's distance between each pair of trajectories."""
    count, steps, factors = paths.shape
    points = paths.reshape(-1, factors)
    distances = np.zeros((count, count))
    rows = max(1, _BLOCK // (count * steps * steps))
    for start in range(0, count, rows):
        stop = min(start + rows, count)
        block = cdist(points[start * steps : stop * steps], points[start * steps :])
        block = block.reshape(stop - start, steps, count - start, steps)
        distances[start:stop, start:] = block.sum(axis=1).sum(axis=2)
    distances = np.triu(distances, 1)
    return distances + distances.T


def _grow(squared: NDArray[np.float64], core: NDArray[np.intp], count: int) -> NDArray[np.intp]:
    chosen = list(core)
    gain = squared[chosen].sum(axis=0)
    gain[chosen] = -np.inf
    while len(chosen) < count:
        chosen.append(_first_largest(gain))
        gain += squared[chosen[-1]]
        gain[chosen[-1]] = -np.inf
    return np.array(chosen)


def _first_largest(values: NDArray[np.float64]) -> int:
    """Break ties by order, since on a grid rounding would otherwise decide them."""
    return int(np.argmax(values >= values.max() * (1 - 1e-12)))
