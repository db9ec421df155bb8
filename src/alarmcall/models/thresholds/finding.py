"""Telling the tests at which a model's flow jumps from those at which it only bends."""

from functools import lru_cache
from typing import Any

import numpy as np
import sympy as sp

from alarmcall.models.calculus import gross, jacobian
from alarmcall.models.generated.codegen import numpy_function
from alarmcall.models.language.functions import Choose
from alarmcall.models.model import Model
from alarmcall.models.probes import random_states
from alarmcall.models.thresholds.sides import choices, level, with_sides

_PROBES, _NEWTON_STEPS = 64, 40
# A level is zero below this share of its terms.
_ARRIVED = 1e-14
# Two distances from a threshold, as shares of its terms. A jump is the same at both.
_NEAR, _NEARER = 1e-10, 1e-13


@lru_cache(maxsize=64)
def thresholds(model: Model) -> tuple[Any, ...]:
    """Return the level of each threshold that could trap a state, whatever the parameters are.

    A level is an expression that is zero on the threshold. Only a jump in the speed across it
    can trap.
    """
    states, levels = model.symbols[: len(model.states)], {}
    for choice in choices(model.rates, set(states)):
        test, above, below = choice.args
        # max, min and abs join their two sides, and a test for equality has only one side.
        is_kink = level(above - below)[0] == level(test)[0]
        is_equality = isinstance(test, Choose) and test.args[1] == -test.args[2]
        if not (is_kink or is_equality) and any(each != 0 for each in jacobian([test], states)):
            levels[level(test)[0]] = sp.Dummy()
    if not levels:
        return ()
    rates = numpy_function(with_sides(model.rates, levels), (*model.symbols, *levels.values()))
    rng = np.random.default_rng(0)
    usual = [x if 0 < abs(x) < np.inf else 1.0 for x in model.parameters.values()]
    probes = np.hstack(
        [random_states(model, usual, _PROBES), rng.uniform(0.8, 1, (_PROBES, len(usual))) * usual]
    )

    def jumps(k: int, which: Any) -> bool:
        points, normals, sizes = onto_level(which, model.symbols, len(states), probes)
        # Other tests take either side, so that a jump counts even if it needs a rare state.
        sides, changes = rng.choice([-1.0, 1.0], (len(levels), len(points))), []
        for distance in (_NEAR, _NEARER):
            ends = []
            for side in (1, -1):
                moved, sides[k] = points.copy(), side
                moved[:, : len(states)] += side * distance * _step(normals, sizes)
                ends.append(rates(*moved.T, *sides))
            changes.append(np.abs(((ends[0] - ends[1]) * normals).sum(axis=1)))
        known = np.isfinite(changes).all(axis=0)
        # With no state to judge by, it is safer to look for a trap than to miss one.
        return not known.any() or bool((np.abs(changes[1] / changes[0] - 1) < 0.5).any())

    with np.errstate(all="ignore"):
        return tuple(which for k, which in enumerate(levels) if jumps(k, which))


def onto_level(
    which: Any, symbols: tuple[Any, ...], size: int, points: np.ndarray
) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Move points to where a level is zero, by Newton's method in the first ``size`` symbols.

    Return those that arrive, the level's gradient at each, and the size of its terms.
    """
    function = numpy_function((which, *gross([which]), *jacobian([which], symbols[:size])), symbols)
    points = points.copy()
    with np.errstate(all="ignore"):
        # A level such as N has no terms left at zero, so it keeps the size that it had.
        start = function(*points.T)[:, 1:2]
        for _ in range(_NEWTON_STEPS):
            levels, sizes, normals = np.hsplit(function(*points.T), [1, 2])
            arrived = np.abs(levels) <= _ARRIVED * sizes
            if (arrived | ~np.isfinite(levels)).all():
                break
            points[:, :size] -= np.where(arrived, 0.0, _step(normals, levels))
    kept = arrived[:, 0] & np.isfinite(sizes[:, 0])
    return points[kept], normals[kept], np.where(sizes > 0, sizes, start)[kept]


def _step(normals: np.ndarray, rise: np.ndarray) -> np.ndarray:
    """The shortest change of state that raises a level by so much."""
    return np.asarray(normals * rise / (normals**2).sum(axis=1, keepdims=True))
