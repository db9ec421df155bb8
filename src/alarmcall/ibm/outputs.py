"""Outputs of your own: functions of the world that each return one number at a census."""

import inspect
import math
import warnings
from collections.abc import Callable, Collection, Mapping

import numpy as np

from alarmcall.errors import AlarmcallError, InputError, shorten
from alarmcall.ibm.draws import Draws, stream
from alarmcall.ibm.variables import COUNTS, GROUPS, LABELS, NETWORK, SERIES
from alarmcall.ibm.world import World

Output = Callable[[World], float]

_MOST_LETTERS = 64
_IN_RUNS = (
    *("network_cycle", "snapshot_cycle", "prey_state"),
    *(f"{kind}_{part}" for kind in ("prey", "predator") for part in ("x", "y", "heading", "index")),
)
_IN_DESIGNS = ("census", "series", "networks")
_TAKEN = {*COUNTS, *GROUPS, *NETWORK, *LABELS, *_IN_RUNS, *_IN_DESIGNS}


def checked_outputs(
    inherited: Mapping[str, Output], given: Mapping[str, Output] | None, parameters: Collection[str]
) -> dict[str, Output]:
    """Join a variant's outputs to those of its base, and refuse names that a result cannot hold."""
    if given is not None and not isinstance(given, Mapping):
        raise InputError("outputs must map names to functions, as in {'boldness': mean_boldness}.")
    outputs = {**inherited, **(given or {})}
    for name, output in outputs.items():
        usable = isinstance(name, str) and name.isidentifier() and len(name) <= _MOST_LETTERS
        if not usable or name.startswith("_"):
            raise InputError(
                f"{shorten(repr(name))} cannot be the name of an output. Use up to "
                f"{_MOST_LETTERS} letters, digits and _, and start with a letter."
            )
        if name in parameters:
            raise InputError(f"'{name}' is both a parameter and an output. Rename one.")
        of_a_trait = name.startswith(("prey_trait_", "predator_trait_"))
        if name in _TAKEN or name.endswith(SERIES) or of_a_trait:
            raise InputError(f"Results use names like '{name}' themselves. Rename that output.")
        if not callable(output):
            raise InputError(f"The output '{name}' must be a function of the world.")
    return outputs


def describe_outputs(outputs: Mapping[str, Output]) -> dict[str, dict[str, str]]:
    """Give each output the first line of its docstring as a long name, or else its own name."""
    described = {}
    for name, output in outputs.items():
        words = (inspect.getdoc(output) if inspect.isfunction(output) else None) or name
        described[name] = {"long_name": words.splitlines()[0].rstrip("."), "units": "1"}
    return described


def measure_outputs(world: World, outputs: Mapping[str, Output], seed: int) -> dict[str, float]:
    """Measure outputs, and leave the run as it would have been without them."""
    if not outputs:
        return {}
    streams = world.rng, world.draws
    measured = {}
    try:
        for name, output in outputs.items():
            # An output may sample at random. Its draws depend on nothing else that is measured.
            world.rng = stream(seed, 3, world.cycle)
            world.draws = Draws(int(world.rng.integers(2**63)))
            before = _contents(world)
            measured[name] = _one_number(name, _call(output, world))
            if _contents(world) != before:
                raise InputError(
                    f"The output '{name}' changed the world. An output only looks: make the change "
                    "in a process, and sort or edit a copy of an array."
                )
    finally:
        world.rng, world.draws = streams
    return measured


def _call(output: Output, world: World) -> object:
    """A mean over nobody is missing, which is no fault of the output."""
    with warnings.catch_warnings(), np.errstate(divide="ignore", invalid="ignore"):
        warnings.filterwarnings("ignore", "Mean of empty slice|Degrees of freedom", RuntimeWarning)
        try:
            return output(world)
        except (ValueError, IndexError, ZeroDivisionError) as error:
            lost_predators = world.parameters.initial_predators and not len(world.predators)
            if isinstance(error, AlarmcallError) or (len(world.prey) and not lost_predators):
                raise
            return math.nan


def _contents(world: World) -> list[bytes]:
    return [
        values.tobytes()
        for each in (world.prey, world.predators)
        for values in map(np.asarray, (each.position, each.heading, *each.traits.values()))
    ]


def _one_number(name: str, value: object) -> float:
    if isinstance(value, int | float):
        return float(value)
    if isinstance(value, np.generic | np.ndarray) and not value.ndim and value.dtype.kind in "biuf":
        return float(value)
    given = f"an array of {value.size}" if isinstance(value, np.ndarray) else shorten(repr(value))
    raise InputError(
        f"The output '{name}' must return one number, not {given}. Take a mean or a count, and "
        "return math.nan where there is no value."
    )
