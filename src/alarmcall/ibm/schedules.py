"""The two published models as ordered lists of processes, and users' variants of them."""

from collections.abc import Callable, Iterable, Mapping
from dataclasses import dataclass, field
from functools import partial
from typing import Any

from alarmcall.errors import InputError, shorten, unknown_name
from alarmcall.ibm import tables
from alarmcall.ibm.outputs import Output, checked_outputs
from alarmcall.ibm.parameters import Parameter, Parameters
from alarmcall.ibm.processes import alarms, births, deaths, movement, records
from alarmcall.ibm.variables import COUNTS
from alarmcall.ibm.world import Process, World

Schedule = list[tuple[str, Process]]


@dataclass(frozen=True, eq=False)
class IndividualModel:
    """An individual-based model: its parameters, and the named steps of one cycle.

    ``schedule`` takes the parameters' values and returns (step name, process) pairs. The
    processes in ``start`` act once, before the first cycle. ``outputs`` are measured at a census.
    """

    name: str
    table: Mapping[str, Parameter]
    schedule: Callable[[Parameters], Schedule]
    start: tuple[Process, ...] = ()
    outputs: Mapping[str, Output] = field(default_factory=dict)

    def parameters(self, overrides: Mapping[str, Any] | None = None) -> Parameters:
        """Return the nominal values with ``overrides``, all checked."""
        p = Parameters(self.table, {} if overrides is None else overrides)
        for lower, upper in (
            ("dispersal_min", "dispersal_max"),
            ("initial_prey", "max_population"),
            ("initial_predators", "max_population"),
        ):
            if p[lower] > p[upper]:
                raise InputError(f"{lower} ({p[lower]:,}) must not exceed {upper} ({p[upper]:,}).")
        return p

    def describe(self, parameters: Parameters) -> list[str]:
        """Name the function behind each step, in order."""
        return [_qualified(process) for _, process in self.schedule(parameters)]

    def __repr__(self) -> str:
        return f"<individual-based model '{self.name}'>"


_ALARM: Schedule = [
    ("detect", alarms.detect),
    ("startle", alarms.startle),
    ("before_spread", records.before_spread),
    ("spread", alarms.spread),
    ("after_spread", records.after_spread),
]
_HUNT: Schedule = [("before_hunt", records.before_hunt), ("hunt", deaths.hunt)]
_PREDATORS_BREED: Schedule = [
    ("breed_predators", births.breed_predators),
    ("predators_compete", deaths.predators_compete),
]


def toth2022(p: Parameters) -> Schedule:
    """Tóth & Csöppü (2022), Behavioral Ecology and Sociobiology 76:110."""
    prey_move: Schedule = [
        ("move_prey", movement.move_prey_whole_steps),
        ("prey_compete", deaths.prey_compete),
    ]
    predators_move: Schedule = [
        ("move_predators", movement.move_predators_whole_steps),
        ("predators_compete", deaths.predators_compete),
    ]
    prey_breed: Schedule = [
        ("breed_prey", births.breed_prey),
        ("prey_compete", deaths.prey_compete),
    ]
    if p.detection_order == "literal":
        return prey_move + predators_move + _ALARM + _HUNT + prey_breed + _PREDATORS_BREED
    return prey_move + _ALARM + predators_move + _HUNT + prey_breed + _PREDATORS_BREED


def toth2023(p: Parameters) -> Schedule:
    """Tóth, Bartók, Nagy & Szappanos (2023), doi:10.1016/j.jtbi.2023.111626."""
    prey_move: Schedule
    prey_breed: Schedule
    if p.group_living:
        prey_move = [("join_groups", movement.join_groups), ("move_prey", movement.move_groups)]
        prey_breed = [("breed_prey", births.breed_prey_in_groups)]
    else:
        prey_move = [("move_prey", movement.move_prey_weibull_steps)]
        prey_breed = [("breed_prey", births.breed_prey)]
    prey_move.append(("crowd", deaths.crowd))
    prey_breed.append(("crowd", deaths.crowd))
    predators_move: Schedule = [
        ("move_predators", movement.move_predators_weibull_steps),
        ("predators_compete", deaths.predators_compete),
    ]
    if p.predators_first:
        return predators_move + prey_move + _ALARM + _HUNT + _PREDATORS_BREED + prey_breed
    return prey_move + predators_move + _ALARM + _HUNT + prey_breed + _PREDATORS_BREED


MODELS = {
    "toth2022": IndividualModel(
        "toth2022", {each.name: each for each in tables.TOTH2022}, toth2022
    ),
    "toth2023": IndividualModel(
        "toth2023", {each.name: each for each in tables.TOTH2023}, toth2023
    ),
}


def get_model(model: str | IndividualModel) -> IndividualModel:
    """Return the individual-based model of a name. An IndividualModel is returned as it is."""
    if isinstance(model, IndividualModel):
        return model
    if not isinstance(model, str) or model not in MODELS:
        raise unknown_name("individual-based model", model, MODELS)
    return MODELS[model]


def variant(
    model: str | IndividualModel,
    *,
    name: str,
    replace: Mapping[str, Process] | None = None,
    after: Mapping[str, Process] | None = None,
    parameters: Iterable[Parameter] = (),
    start: Process | None = None,
    outputs: Mapping[str, Output] | None = None,
) -> IndividualModel:
    """Derive a model with processes, parameters and outputs of your own.

    ``replace`` maps a step's name to the process that takes its place, and ``after`` to a
    process that follows it. A step that occurs twice in a cycle is changed both times.

    ``start`` acts once, before the first cycle: give individuals their traits there. ``outputs``
    maps names to functions of the world that each return one number, measured at every census.

    >>> def frost(world):
    ...     world.prey.keep(world.chance(world.prey, 0.9))
    >>> cold = variant("toth2022", name="cold", after={"hunt": frost})
    """
    base = get_model(model)
    if not isinstance(name, str) or not name or name in MODELS:
        raise InputError(f"A variant needs a name of its own, not {shorten(repr(name))}.")
    replace, after = _guarded(replace, "replace"), _guarded(after, "after")
    for step in ("before_spread", "after_spread", "before_hunt"):
        if step in replace:
            raise InputError(f"The step '{step}' only takes notes, and cannot be replaced.")
    table = dict(base.table)
    for parameter in parameters:
        if not isinstance(parameter, Parameter):
            raise InputError("A variant's parameters are a list of Parameter objects.")
        if parameter.name in table:
            raise InputError(f"The model '{base.name}' has a parameter '{parameter.name}' already.")
        table[parameter.name] = parameter
    if start is not None and not callable(start):
        raise InputError(f"start must be a function of the world, not {shorten(repr(start))}.")
    return IndividualModel(
        name,
        table,
        partial(_edited, base.schedule, replace, after),
        base.start if start is None else (*base.start, _Guarded(start)),
        checked_outputs(base.outputs, outputs, table),
    )


def _guarded(processes: Mapping[str, Process] | None, option: str) -> dict[str, Process]:
    if processes is None:
        return {}
    if not isinstance(processes, Mapping):
        raise InputError(f"{option} must map the names of steps to processes.")
    for step, process in processes.items():
        if not callable(process):
            raise InputError(f"The process for '{step}' must be a function of the world.")
    return {step: _Guarded(process) for step, process in processes.items()}


@dataclass(frozen=True)
class _Guarded:
    """A user's process, checked after each call so that a slip cannot pass for a result."""

    func: Callable[[World], object]

    def __call__(self, world: World) -> None:
        if self.func(world) is not None:
            self._refuse("returned a value. A process changes the world in place")
        if len(world.tally) != len(COUNTS):
            self._refuse("changed the names in the tally, which are fixed")
        for name, population in (("prey", world.prey), ("predators", world.predators)):
            if fault := population.fault():
                self._refuse(f"left the world unusable: {name}.{fault}")

    def _refuse(self, fault: str) -> None:
        raise InputError(f"The process {_qualified(self.func)} {fault}.")


def _edited(
    schedule: Callable[[Parameters], Schedule],
    replace: Mapping[str, Process],
    after: Mapping[str, Process],
    p: Parameters,
) -> Schedule:
    steps = schedule(p)
    for name in (*replace, *after):
        if name not in dict(steps):
            raise unknown_name("step", name, dict(steps))
    edited = []
    for name, process in steps:
        edited.append((name, replace.get(name, process)))
        if name in after:
            edited.append((f"following_{name}", after[name]))
    return edited


def _qualified(process: Any) -> str:
    while isinstance(process, partial | _Guarded):
        process = process.func
    named = process if hasattr(process, "__qualname__") else type(process)
    return f"{named.__module__}.{named.__qualname__}"
