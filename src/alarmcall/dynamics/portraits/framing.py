"""Choosing the plane of a larger model, and the window on it."""

import math
from collections.abc import Mapping
from typing import Any

import numpy as np

from alarmcall.dynamics.trajectories import arguments
from alarmcall.dynamics.trajectories.events import places_of
from alarmcall.dynamics.trajectories.scenario import starting_values
from alarmcall.errors import InputError, finite_number, shorten
from alarmcall.models.model import Model

_ROUND_NUMBERS = np.array([1, 1.2, 1.5, 2, 2.5, 3, 4, 5, 6, 8, 10])


def held_values(model: Model, hold: Mapping[Any, float] | None) -> dict[str, float]:
    """Check the states to hold, which must leave one or two free."""
    given = arguments.table(hold, "hold")
    for name in given:
        places_of(model, name, "The states to hold")
    held = starting_values(model, {}, given)
    free = [state for state in model.states if state not in held]
    if not free:
        raise InputError("Every state is held. Leave one or two free.")
    if len(free) > 2:
        raise InputError(
            f"A portrait shows one or two states, and this model has {len(free)} free: "
            f"{', '.join(free)}. Hold all but two at fixed values, as with --hold {free[-1]}=0 "
            f"(in Python, hold={{'{free[-1]}': 0}}), or use equilibria or simulate."
        )
    return held


def plane_of(model: Model, gone: Mapping[str, Any], **changes: Any) -> Model:
    """Return the model of the states that are not ``gone``. The changes must stand in for those."""

    def free(table: Mapping[str, Any]) -> dict[str, Any]:
        return {state: item for state, item in table.items() if state not in gone}

    return model.replace(
        equations=free(model.equations),
        bounds=free(model.bounds),
        initial=free(model.initial),
        species={name: each for name, each in model.species.items() if not gone.keys() & each},
        outputs={},
        **changes,
    )


def asked_window(model: Model, window: Mapping[Any, Any] | None) -> np.ndarray:
    """Return the ends that the caller or the model's bounds give, with infinity for the rest."""
    ends = np.array([model.limits(state) for state in model.states]).T
    for name, span in arguments.table(window, "window").items():
        state = model.state_name(name)
        if not isinstance(span, tuple | list | np.ndarray) or len(span) != 2:
            raise InputError(
                f"The window of {state} must be (low, high), not {shorten(repr(span))}."
            )
        low, high = (finite_number(end, f"Each end of the window of {state}") for end in span)
        if not 1e-6 * max(abs(low), abs(high)) < high - low < 1e90:
            raise InputError(
                f"The window {state}={low:g}:{high:g} is reversed, too thin or too wide."
            )
        if low < 0 <= model.limits(state)[0]:
            raise InputError(f"{state} is a density, so its window cannot begin at {low:g}.")
        ends[:, model.states.index(state)] = low, high
    return ends


def fitted_window(model: Model, asked: np.ndarray, points: np.ndarray) -> np.ndarray:
    """Close the open ends of a window round some points, with room to see the flow about them."""
    window = asked.copy()
    for i, state in enumerate(model.states):
        values = points[:, i]
        # With nothing on an axis to mark a carrying capacity, a lone point belongs in the middle.
        on_axis = (np.delete(points, i, axis=1) == 0).all(axis=1) & (values != 0)
        is_framed = on_axis.any() or len(np.unique(values[values != 0])) > 1
        if not values.any():
            size = max(abs(model.initial.get(state, 0)), np.abs(points).max(initial=0)) or 1.0
            values, is_framed = np.array([-size, size]).clip(min=min(asked[0, i], 0)), True
        low = asked[0, i] if np.isfinite(asked[0, i]) else values.min()
        high = max(values.max(), low)
        pad = (high - low) * (1 if not is_framed else 0.15 if low >= 0 else 0.3) or abs(high) or 1.0
        if np.isinf(asked[0, i]):
            window[0, i] = -_rounded_up(pad - low)
        if np.isinf(asked[1, i]):
            window[1, i] = _rounded_up(high + pad)
    return window


def _rounded_up(value: float) -> float:
    if value <= 0:
        return value
    power = 10.0 ** math.floor(math.log10(value))
    return float(f"{_ROUND_NUMBERS[_ROUND_NUMBERS * power >= value * (1 - 1e-9)][0] * power:.3g}")
