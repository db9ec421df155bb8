"""Finding the densities that matter, and how long the rest of the model takes to settle."""

import math

import numpy as np

from alarmcall.tipping_points.laboratory import Laboratory
from alarmcall.tipping_points.runs.trials import FIRST_RUNG

_SCOUTS, _PILOTS = 5, 3
# Holds reach this many times beyond the highest equilibrium, so that the fall through it is seen.
_MARGIN = 1.3
# A hump of growth this close to one may pass it between two rungs, or between two scouts.
_NEAR_MISS = 0.9
# Among very many prey even a trifling rise stands out from the noise, but it makes no hump.
_LEAST_RISE = 0.01
# Where prey never grow, densities matter until growth has fallen this far below its best.
_DROP = 0.1
_LEAST_TOP = 16
# Pilots are held at these shares of the top density, within these numbers of prey.
_PILOT_SHARES, _PILOT_PREY = (0.6, 0.15), (8, 2000)
# One pilot goes on for this many cycles, in case of a drift that is too slow for the others.
_LONG_PILOT = 1024
# Groups and spacing form within this many cycles, unseen by a pilot.
_LEAST_BURN_IN = 20
# A series that has come within its noise of the mean has half as far again to go.
_SAFETY = 1.5


def top_density(lab: Laboratory, usual: int) -> int:
    """Return a number of prey above every equilibrium. Runs usually start from ``usual``."""
    orders = [
        {"value": value, "prey": FIRST_RUNG, "usual": max(usual, _LEAST_TOP)}
        for value in lab.span.levels(_SCOUTS)
    ]
    records = lab.run("scout", orders, "finding the densities")
    ladders = [record[np.isfinite(record)].reshape(-1, 2).T for record in records]
    best = max(np.max(growth - 2 * error) for growth, error in ladders)
    level = 1.0 if best > 1 else best - _DROP
    reach = max(_reach(growth, error, level) for growth, error in ladders)
    highest = FIRST_RUNG * 2 ** (max(len(growth) for growth, _ in ladders) - 1)
    return max(_LEAST_TOP, min(math.ceil(_MARGIN * reach), highest))


def _reach(growth: np.ndarray, error: np.ndarray, level: float) -> float:
    """Return the density beyond which growth stays below ``level``."""
    prey = FIRST_RUNG * 2.0 ** np.arange(len(growth))
    reach = 0.0
    for at in range(len(growth) - 1):
        rose = at > 0 and growth[at] - growth[at - 1] > max(error[at] + error[at - 1], _LEAST_RISE)
        if growth[at] >= level > growth[at + 1]:
            reach = prey[at] * (1 + (growth[at] - level) / (growth[at] - growth[at + 1]))
        elif rose and growth[at] >= max(_NEAR_MISS * level, growth[at + 1]):
            reach = prey[at + 1]
    return prey[-1] if growth[-1] >= level else reach


def burn_in(lab: Laboratory, top: int) -> int:
    """Return the cycles after which predators, traits and growth have settled in every pilot."""
    orders = [
        {"value": value, "prey": np.clip(share * top, *_PILOT_PREY), "least": 0}
        for share in _PILOT_SHARES
        for value in lab.span.levels(_PILOTS)
    ]
    orders[1]["least"] = _LONG_PILOT
    slowest = lab.run("pilot", orders, "waiting for the model to settle")[:, 0].max()
    return max(_LEAST_BURN_IN, math.ceil(_SAFETY * slowest))
