"""Measuring one periodic orbit: its extremes, its mean, and its stability in the whole system."""

from dataclasses import dataclass

import numpy as np

from alarmcall.continuation.engines.auto_orbits import DEGREE
from alarmcall.continuation.equations import Equations, kernel, solve
from alarmcall.continuation.system import System
from alarmcall.models.communities import Community

_NODES = np.linspace(0, 1, DEGREE + 1)
_FIT = np.linalg.inv(np.vander(_NODES, increasing=True))
# From the values at an interval's nodes to those on a fine grid, and to their mean.
_REFINE = np.vander(np.linspace(0, 1, 100), DEGREE + 1, increasing=True) @ _FIT
_AVERAGE = 1 / np.arange(1, DEGREE + 2) @ _FIT


@dataclass(frozen=True)
class Orbit:
    """A periodic orbit. The arrays hold every state of the model."""

    parameter: float
    period: float
    lowest: np.ndarray
    highest: np.ndarray
    mean: np.ndarray
    stable: bool
    #: Whether an absent species can invade it.
    invaded: bool
    #: Whether it passes close to a saddle, as it does when its period grows without bound.
    near_saddle: bool = False
    #: The kind of special point that it is, if any.
    kind: str = ""


def measure(
    system: System,
    community: Community,
    times: np.ndarray,
    points: np.ndarray,
    factors: np.ndarray,
    stable: bool,
) -> Orbit:
    """Measure an orbit that is given on AUTO's mesh, where AUTO finds it ``stable`` or not.

    Where ``factors`` is not zero, a state is given as the logarithm of its ratio to that factor.
    """

    def densities(values: np.ndarray) -> np.ndarray:
        states = np.where(
            factors > 0, factors * np.exp(np.minimum(values[..., :-1], 700)), values[..., :-1]
        )
        return system.whole(community, np.concatenate([states, values[..., -1:]], axis=-1))

    starts = np.arange(0, len(times) - 1, DEGREE)
    pieces, widths = points[starts[:, None] + np.arange(DEGREE + 1)], np.diff(times[::DEGREE])
    fine, nodes = densities(_REFINE @ pieces)[..., :-1], densities(pieces)
    every, values = tuple(range(system.size)), system.equations(community).values
    rates = kernel(system.model.rates, system.symbols, system.size + 1)
    matrices = Equations(rates, every, (*every, system.size), values)(nodes)[1][..., :-1]
    # The Jacobian's integral over each interval.
    integrals = np.einsum("i,k,ikab->iab", widths, _AVERAGE, np.nan_to_num(matrices))
    if len(community.states) == 2:
        # In the plane the one multiplier that matters is exp ∮ trace, however long the period.
        stable = sum(integrals[:, i, i].sum() for i in community.states) < 0
    invaded = any(_grows(integrals[:, each.states][:, :, each.states]) for each in community.absent)
    mean = widths @ (_AVERAGE @ nodes[..., :-1]) / times[-1]
    lowest, highest = fine.min(axis=(0, 1)), fine.max(axis=(0, 1))
    columns = system.columns(community)
    own = Equations(rates, community.states, tuple(columns), values)
    saddle = _near_saddle(own, nodes[:, 0, columns], (highest - lowest)[columns[:-1]])
    stable = bool(stable and not invaded)
    return Orbit(points[0, -1], times[-1], lowest, highest, mean, stable, invaded, saddle)


def _near_saddle(rates: Equations, points: np.ndarray, extent: np.ndarray) -> bool:
    """Whether Newton's method leads from some point of an orbit to a saddle close by."""
    moved = points.copy()
    with np.errstate(all="ignore"):
        for _ in range(6):
            speeds, matrices = rates(moved)
            step = solve(matrices[..., :-1], speeds)
            moved[:, :-1] -= step
            near = (np.abs(moved - points)[:, :-1] <= 0.02 * extent).all(axis=1)
            points, moved, matrices, step = points[near], moved[near], matrices[near], step[near]
            if not len(points):
                return False
    settled = (np.abs(step) <= 1e-8 * extent).all(axis=1)
    real = np.linalg.eigvals(np.nan_to_num(matrices[settled, :, :-1])).real
    return bool(((real > 0).any(axis=1) & (real < 0).any(axis=1)).any())


def _grows(integrals: np.ndarray) -> bool:
    """Whether a rare species gains over one period."""
    if integrals.shape[1] == 1:
        return bool(integrals.sum() > 0)
    from scipy.linalg import expm

    product, logarithm = np.eye(integrals.shape[1]), 0.0
    for step in expm(integrals):
        product = step @ product
        size = np.abs(product).max() or 1.0
        product, logarithm = product / size, logarithm + np.log(size)
    return bool(
        np.abs(np.linalg.eigvals(np.nan_to_num(product))).max()
        > np.exp(np.clip(-logarithm, -700, 700))
    )
