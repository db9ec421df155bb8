"""Attractors as labelled variables, the same in a census and in a diagram."""

from collections.abc import Sequence

import numpy as np

from alarmcall.continuation.attractors.attractor import Attractor
from alarmcall.continuation.attractors.flow import Flow
from alarmcall.continuation.attractors.loop import KIND, POINT
from alarmcall.continuation.labelling import presence, stacked, variable
from alarmcall.continuation.system import System

# A peak and a trough that differ by less than this share of the state's range are rounding.
_RIPPLE = 1e-5
# The latest peaks and troughs that are kept of each state.
_MOST_EXTREMES = 300


def attractor_variables(system: System, found: Sequence[Attractor]) -> dict[str, tuple]:
    """Label some attractors, along the dimension ``attractor``."""
    row = "attractor"
    communities = [each.community for each in found]
    columns = {
        "kind": ([each.kind for each in found], "kind of attractor", str),
        "community": ([each.name for each in communities], "species present", str),
        "period": ([each.period for each in found], "period of a cycle", float),
        "lyapunov": ([_lyapunov(each) for each in found], "largest Lyapunov exponent", float),
        "multiplier": (
            [abs(each.multipliers[0]) if each.kind == "cycle" else np.nan for each in found],
            "size of a cycle's largest multiplier among the residents, besides the trivial one",
            float,
        ),
        "note": ([each.note for each in found], "remark", str),
    }
    data = {f"attractor_{key}": variable(row, *column) for key, column in columns.items()}
    for key, field, long_name in (
        ("min", "low", "lowest value of the state"),
        ("max", "high", "highest value of the state"),
        ("mean", "mean", "mean of the state over time"),
        ("density", "state", "one state on the attractor"),
    ):
        values = stacked((getattr(each, field) for each in found), system.size)
        data[f"attractor_{key}"] = variable((row, "state"), values + 0.0, long_name)
    rates = np.reshape([each.invasion_rates for each in found], (len(found), len(system.species)))
    return data | {
        "attractor_present": variable(
            (row, "species"), presence(system, communities), "is present", bool
        ),
        "attractor_invasion_rate": variable(
            (row, "species"),
            np.where(np.isfinite(rates), rates, np.nan),
            "growth rate of an absent species when rare",
        ),
    }


def _lyapunov(end: Attractor) -> float:
    """The largest exponent in the whole system, where an absent species' decline is one too."""
    if np.isnan(end.lyapunov):
        return np.nan
    largest = np.nanmax([end.lyapunov, *end.invasion_rates])
    return float(largest) if np.isfinite(largest) else np.nan


def extremes(flow: Flow, end: Attractor) -> np.ndarray:
    """List the local extremes of the residents: the state, the value, and 1 for a maximum."""
    blocks, signs = [], flow.signs_of(end.state, end.community)
    for i in end.community.states if len(end.turns) else ():
        turns = end.turns[end.turns[:, KIND] // 2 == i]
        levels = turns[:, POINT + i]
        if len(turns) > 2:
            is_ripple = np.abs(np.diff(levels)) < _RIPPLE * np.ptp(levels)
            is_kept = ~(np.append(is_ripple, False) | np.append(False, is_ripple))
            # A plateau is all ripples, and yet it may be the highest or lowest that a state gets.
            is_kept[[levels.argmin(), levels.argmax()]] = True
            turns = turns[is_kept][-_MOST_EXTREMES:]
        values = flow.outward(turns[:, POINT:], signs)[:, i]
        is_peak = (turns[:, KIND] % 2 == 1) == (signs[i] > 0)
        blocks.append(np.column_stack([np.full(len(turns), i), values, is_peak]))
    return stacked(blocks, 3)


def extreme_variables(blocks: Sequence[np.ndarray]) -> dict[str, tuple]:
    """Label what ``extremes`` gave for each attractor, along the dimension ``extreme``."""
    owners = np.repeat(np.arange(len(blocks)), [len(block) for block in blocks])
    states, values, peaks = stacked(blocks, 3).T
    return {
        "extreme_attractor": variable("extreme", owners, "attractor of the extreme", np.int32),
        "extreme_state": variable("extreme", states, "place of its state", np.int32),
        "extreme_value": variable("extreme", values, "local extreme of the state"),
        "extreme_is_max": variable("extreme", peaks, "is a maximum, and not a minimum", bool),
    }
