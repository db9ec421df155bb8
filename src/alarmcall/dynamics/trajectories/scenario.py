"""The checked description of one run: its start, its span and all that happens on the way."""

import os
from collections.abc import Iterable, Mapping
from dataclasses import asdict, dataclass
from typing import Any

import numpy as np

from alarmcall.datasets.provenance import provenance
from alarmcall.dynamics.trajectories import arguments
from alarmcall.dynamics.trajectories.events import Event, check_event, places_of
from alarmcall.dynamics.trajectories.noise import FEWEST_VALUES, MAX_SEED, Noise
from alarmcall.dynamics.trajectories.series import Series, read_series, timed
from alarmcall.errors import InputError, finite_number, number_within, shorten, whole_number
from alarmcall.models.catalogue import load_model, model_recipe
from alarmcall.models.model import Model

DEFAULT_RTOL = 1e-8
_RTOL_RANGE = (1e-13, 1e-2)


@dataclass(frozen=True)
class Plan:
    """One run, with every name spelled as the model spells it and every series timed."""

    model: Model
    parameters: Mapping[str, float]
    initial: Mapping[str, float]
    start: float
    until: float
    events: tuple[Event, ...]
    floors: Mapping[str, float]
    drive: Mapping[str, Noise | Series]
    seed: int
    rtol: float

    @property
    def is_noisy(self) -> bool:
        """Whether the seed matters."""
        return any(isinstance(each, Noise) for each in self.drive.values())

    def check_start_given(self, initial: Mapping[Any, float] | None) -> None:
        """Refuse a run that would start from nothing only because no start was given."""
        first = self.model.states[0]
        if not (initial or self.model.initial or self.events or self.floors):
            raise InputError(
                f"The model does not say where to start. Give initial values, such as --initial "
                f"{first}=1 (in Python, initial={{'{first}': 1}}), or add an [initial] table to it."
            )

    def check_names_free(self, needed: Iterable[str]) -> None:
        """Refuse a model whose variables bear a name that the result needs for itself."""
        for name in set(needed) & {*self.model.states, *self.model.outputs, *self.drive}:
            raise InputError(
                f"The result needs the name '{name}' for itself. Rename it in the model."
            )

    def attributes(self, kind: str, **more: Any) -> dict[str, Any]:
        """Return a result's attributes, with all that it takes to make the run again."""
        recipe = {
            **model_recipe(self.model, dict(self.parameters)),
            "initial": self.initial,
            "start": self.start,
            "until": self.until,
            "events": [_described(event) for event in self.events],
            "floors": self.floors,
            "drive": {name: _described(each) for name, each in self.drive.items()},
            "seed": self.seed,
            "rtol": self.rtol,
        }
        attrs = provenance(kind, recipe | more) | {"model": self.model.name}
        for name, each in self.drive.items():
            if isinstance(each, Series):
                attrs |= {f"series_times_{name}": each.times, f"series_values_{name}": each.values}
        return attrs


def make_plan(
    model: Any,
    *,
    parameters: Mapping[Any, float] | None,
    initial: Mapping[Any, float] | None,
    start: float,
    until: float,
    events: Iterable[Event],
    floors: Mapping[Any, float] | None,
    drive: Mapping[Any, Any] | None,
    seed: int,
    rtol: float,
) -> Plan:
    """Check the arguments of ``simulate`` or ``sweep``."""
    model = load_model(model)
    values = model.values(parameters)
    start, until = finite_number(start, "The start"), finite_number(until, "The end (until)")
    if not 1e-9 * abs(start) < until - start < np.inf:
        raise InputError(f"The run must end after it starts at {start:g}, not at {until:g}.")
    rtol = number_within(rtol, "rtol", *_RTOL_RANGE)
    listed = list(events) if isinstance(events, Iterable) else [events]
    for event in listed:
        if not isinstance(event, Event):
            raise InputError(
                f"An event is an Introduction or a Removal, not {shorten(repr(event))}."
            )
        check_event(event, model, start, until)
    drives = {
        model.parameter_name(name): _drive(model.parameter_name(name), each, start, until)
        for name, each in arguments.table(drive, "drive").items()
    }
    given = arguments.table(initial, "initial")
    return Plan(
        model,
        values,
        initial=starting_values(
            model, {**dict.fromkeys(model.states, 0.0), **model.initial}, given
        ),
        start=start,
        until=until,
        events=tuple(sorted(listed, key=lambda event: event.time)),
        floors=dict(_floor(model, *item) for item in arguments.table(floors, "floors").items()),
        drive=drives,
        seed=whole_number(seed, "The seed", 0, MAX_SEED),
        rtol=rtol,
    )


def starting_values(
    model: Model, values: Mapping[str, float], changes: Mapping[str, Any]
) -> dict[str, float]:
    """Lay changes over the initial values. A species shares its value equally among its states."""
    values = dict(values)
    # Species come first, so that a value for one of their states overrules the share.
    for name in sorted(changes, key=lambda name: name in model.states):
        places = places_of(model, name, "The initial values")
        amount = finite_number(changes[name], f"The initial value of {name}")
        values.update({model.states[place]: amount / len(places) for place in places})
    for state, value in values.items():
        if value < 0 <= model.limits(state)[0]:
            raise InputError(
                f"{state} is a density, and cannot start at {value:g}. If it may be negative, "
                "give it a negative lower bound under [bounds]."
            )
    return values


def _floor(model: Model, name: str, value: Any) -> tuple[str, float]:
    state, floor = model.state_name(name), finite_number(value, f"The floor of {name}")
    if floor < 0 <= model.limits(state)[0]:
        raise InputError(f"{state} is a density, so its floor cannot be {floor:g}.")
    return state, floor


def _drive(name: str, given: Any, start: float, until: float) -> Noise | Series:
    if isinstance(given, Noise):
        count = arguments.intervals_in(
            until - start, given.interval, f"The interval of {name}'s noise"
        )
        if count < FEWEST_VALUES:
            raise InputError(
                f"The run holds only {count} value(s) of the noise in {name}, and needs "
                f"{FEWEST_VALUES}. Shorten the noise's interval of {given.interval:g}."
            )
        return given
    if isinstance(given, str | os.PathLike):
        given = read_series(given, parameter=name)
    elif not isinstance(given, Series):
        times = getattr(given, "coords", {}).get("time")
        given = Series(arguments.numbers(given, f"The values that drive {name}"), times=times)
    return timed(given, name, start, until)


def _described(item: Any) -> dict[str, Any]:
    # A series may be long, so its numbers are kept as arrays beside the recipe.
    settings = {"linear": bool(item.linear)} if isinstance(item, Series) else asdict(item)
    return {"kind": type(item).__name__, **settings}
