"""Random states at which to test what holds for a model's equations everywhere."""

import math
from collections.abc import Iterable
from functools import lru_cache
from typing import Any

import numpy as np
import sympy as sp

from alarmcall.models.model import Model

# Beyond this many powers of ten from 1, products of a few states overflow.
_FURTHEST = 20


def random_states(model: Model, numbers: Iterable[float], count: int) -> np.ndarray:
    """Draw states within the bounds, at every scale that the model's ``numbers`` suggest."""
    low, high = np.array([model.limits(state) for state in model.states]).T
    numbers = [*numbers, *low, *high, *model.initial.values(), *_constants(model.rates)]
    decades = max((abs(math.log10(abs(x))) for x in numbers if 0 < abs(x) < math.inf), default=0)
    rng = np.random.default_rng(0)
    reach = min(decades + 1, _FURTHEST) * rng.uniform(0, 1, (count, 1))
    states = 10 ** (reach * rng.uniform(-1, 1, (count, len(low))))
    states *= np.where(low < 0, rng.choice([-1, 1, 1, 1], states.shape), 1)
    with np.errstate(invalid="ignore"):
        inside = np.where(np.isfinite(low), low + np.abs(states), high - np.abs(states))
        between = low + rng.uniform(0.01, 0.99, states.shape) * (high - low)
    inside = np.where(np.isfinite(high - low), between, inside)
    return np.where((states > low) & (states < high), states, inside)


@lru_cache(maxsize=64)
def _constants(rates: tuple[Any, ...]) -> tuple[float, ...]:
    return tuple(float(number) for number in sp.Tuple(*rates).atoms(sp.Rational))
