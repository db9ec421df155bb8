"""Introductions and removals at set times."""

from dataclasses import KW_ONLY, dataclass

import numpy as np

from alarmcall.errors import InputError, finite_number, unknown_name
from alarmcall.models.model import Model


@dataclass(frozen=True)
class Introduction:
    """Add an amount to a state at some time. A species shares it equally among its states.

    Examples
    --------
    >>> Introduction("P1", time=6000, amount=0.01).amount
    0.01
    """

    name: str
    _: KW_ONLY
    time: float
    amount: float

    def __post_init__(self) -> None:
        _keep_numbers(self, "introduction", "time", "amount")


@dataclass(frozen=True)
class Removal:
    """Take away a share of a state or of a species at some time: by default, all of it.

    Examples
    --------
    >>> Removal("P4", time=40_000).share
    1.0
    """

    name: str
    _: KW_ONLY
    time: float
    share: float = 1.0

    def __post_init__(self) -> None:
        _keep_numbers(self, "removal", "time", "share")
        if not 0 <= self.share <= 1:
            raise InputError(
                f"The removal of {self.name} takes a share from 0 to 1, not {self.share:g}."
            )


Event = Introduction | Removal


def places_of(model: Model, name: str, where: str) -> list[int]:
    """Return the positions of a state, or of all the states of a species."""
    try:
        members = model.species.get(str(name)) or (model.state_name(name),)
    except InputError:
        problem = unknown_name("state", str(name), [*model.states, *model.species])
        raise InputError(f"{where}: {problem}") from None
    # A species may bear the name of one of its states, and then the state is meant.
    return [model.states.index(state) for state in ([name] if name in members else members)]


def check_event(event: Event, model: Model, start: float, until: float) -> None:
    """Refuse an event that the model or the time span has no place for."""
    where = f"The {type(event).__name__.lower()} of {event.name} at time {event.time:g}"
    places = places_of(model, event.name, where)
    if not start <= event.time <= until:
        raise InputError(f"{where} lies outside the time span, {start:g} to {until:g}.")
    is_density = model.limits(model.states[places[0]])[0] >= 0
    if isinstance(event, Introduction) and event.amount < 0 and is_density:
        raise InputError(f"{where} has a negative amount. Use a removal to take some away.")


def apply_event(event: Event, model: Model, state: np.ndarray) -> None:
    """Change ``state`` in place."""
    places = places_of(model, event.name, "An event")
    if isinstance(event, Introduction):
        state[places] += event.amount / len(places)
    else:
        state[places] *= 1 - event.share


def _keep_numbers(event: Event, kind: str, *fields: str) -> None:
    object.__setattr__(event, "name", str(event.name))
    for field in fields:
        what = f"The {field} of the {kind} of {event.name}"
        object.__setattr__(event, field, finite_number(getattr(event, field), what))
