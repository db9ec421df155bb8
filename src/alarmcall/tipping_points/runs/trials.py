"""The four kinds of run. Each takes a held run and its order, and returns a few numbers."""

import math
from collections.abc import Callable, Mapping
from functools import cache
from pathlib import Path
from typing import Any

import numpy as np

from alarmcall.batch.jobs import Run, fingerprint_of
from alarmcall.ibm import simulation
from alarmcall.ibm.neighbours import Overcrowded
from alarmcall.ibm.schedules import IndividualModel, get_model
from alarmcall.ibm.world import World
from alarmcall.tipping_points.runs.holding import HeldRun, Unfit
from alarmcall.tipping_points.runs.settling import settling_time, unrest

#: The numbers in every record. Those that a trial does not use are NaN.
RECORD_LENGTH = 64
#: A hold reports its means in this many batches of cycles, whose scatter gives its error.
BATCHES = 8
#: A scout starts from this many prey, and doubles them.
FIRST_RUNG = 4

# A rung sees about this many prey-cycles, which gives its growth to about 0.02.
_RUNG_PREY_CYCLES = 4000
_RUNG_CYCLES = 2, 64
# Beyond its last growth a population may grow again, as in an outbreak. Look this many times on.
_LOOK_BEYOND = 32
# Growth this far below one and below its own peak does not recover.
_COLLAPSED = 0.5
#: Births pass the census within a cycle, so stay this many times below max_population.
HEADROOM = 4

_PILOT_CYCLES = 256, 512, 1024, 2048, 4096


def attempt(model: str | IndividualModel, values: Mapping[str, Any], name: str, run: Run) -> bytes:
    """Make one run, with the parameter ``name`` at the value that it orders."""
    order = dict(run.values)
    trial, value = order.pop("trial"), order.pop("value")
    where = f"{name} = {value:.4g}"
    held = HeldRun(get_model(model), {**values, name: value}, int(order["prey"]), run.seed, where)
    try:
        numbers = _TRIALS[str(trial)](held, **order)
    except Overcrowded as cause:
        raise _overcrowded(held, cause) from None
    record = np.full(RECORD_LENGTH, np.nan)
    record[: numbers.size] = numbers.ravel()
    return record.tobytes()


@cache
def fingerprint() -> str:
    """Name the code behind a run."""
    models = Path(simulation.__file__).parent
    folders = models, models / "processes", Path(__file__).parent
    files = [path for folder in folders for path in folder.glob("*.py")]
    return fingerprint_of(files, ("numpy", "numba"))


def scout(held: HeldRun, prey: int, usual: int) -> np.ndarray:
    """Double the prey until they have no prospect of growth. Return each rung's growth and error.

    ``usual`` is the number that the model's own runs start from.
    """
    rungs: list[tuple[float, float]] = []
    last_growth, peak = usual, 0.0
    while prey <= held.world.parameters.max_population // HEADROOM:
        cycles = int(np.clip(_RUNG_PREY_CYCLES // prey, *_RUNG_CYCLES))
        for _ in range(1 + cycles // 4):
            held.held_cycle(prey)
        growth = np.array([held.held_cycle(prey) for _ in range(cycles)]) / prey
        mean, error = float(growth.mean()), float(growth.std(ddof=1)) / math.sqrt(cycles)
        rising = bool(rungs) and mean - rungs[-1][0] > 2 * math.hypot(error, rungs[-1][1])
        rungs.append((mean, error))
        peak = max(peak, mean - 2 * error)
        if mean >= 1:
            last_growth = max(last_growth, prey)
        collapsed = prey >= usual and mean < _COLLAPSED * min(1, peak)
        if not rising and (collapsed or prey >= _LOOK_BEYOND * last_growth):
            break
        prey *= 2
    else:
        if not rungs or rungs[-1][0] >= 1:
            raise _explosion(held, prey // 2)
    return np.array(rungs)


def pilot(held: HeldRun, prey: int, least: int) -> np.ndarray:
    """Hold the prey for ``least`` cycles, or until all has settled. Return when it did settle."""
    watched: dict[str, list[float]] = {}
    cycle = predator_births = 0
    for length in _PILOT_CYCLES:
        while cycle < length:
            cycle += 1
            growth = held.held_cycle(prey) / prey
            predator_births += held.world.tally["predator_births"]
            for name, value in (_state(held.world) | {"the growth of the prey": growth}).items():
                watched.setdefault(name, []).append(value)
        left = len(held.world.predators)
        if not predator_births and 2 * left < held.first_predators:
            trend = np.diff(watched["the number of predators"])
            if trend.any() and trend.max() <= 0:
                how = f"none is born, and {left} of {held.first_predators} are left"
                raise held.predators_lost(f"{how} after {cycle} cycles", prey)
        # A trait that a process makes late has been absent until then.
        series = {name: np.pad(each, (cycle - len(each), 0)) for name, each in watched.items()}
        restless = {name: fault for name, each in series.items() if (fault := unrest(each))}
        if not restless and cycle >= least:
            return np.array([max(map(settling_time, series.values()))])
    name, fault = next(iter(restless.items()))
    advice = " If it has no bearing on growth, begin its name with _." if "trait" in name else ""
    raise Unfit(
        f"The model never settles at {held.where}: with {prey:,} prey held, {name} {fault} after "
        f"{cycle:,} cycles. An average over that would mean nothing.{advice}"
    )


def hold(held: HeldRun, prey: int, burn_in: int, cycles: int) -> np.ndarray:
    """Return each batch's mean census, prey at the hunt, kills and predators."""
    for _ in range(burn_in):
        held.held_cycle(prey)
    rows = []
    for _ in range(cycles):
        left = held.held_cycle(prey)
        tally = held.world.tally
        rows.append((left, tally["prey_at_hunt"], tally["kills"], len(held.world.predators)))
    return np.reshape(rows, (BATCHES, -1, 4)).mean(axis=1)


def release(held: HeldRun, prey: int, burn_in: int, cycles: int, ceiling: int) -> np.ndarray:
    """Let the prey go once all else has settled. Return their last number, and their late mean."""
    for _ in range(burn_in):
        held.held_cycle(prey)
    held.bring_to(prey)
    census = np.empty(cycles)
    for cycle in range(cycles):
        census[cycle:] = left = held.free_cycle()
        if not 0 < left < ceiling:
            break
    return np.array([census[-1], census[cycles // 4 :].mean()])


_TRIALS: dict[str, Callable[..., np.ndarray]] = {
    trial.__name__: trial for trial in (scout, pilot, hold, release)
}


def _state(world: World) -> dict[str, float]:
    """All that could change slowly while the prey are held."""
    state = {"the number of predators": float(len(world.predators))}
    for population in (world.prey, world.predators):
        for name, values in population.traits.items():
            if str(name).startswith("_") or not values.size:
                continue
            trait = f"the {population.kind} trait '{name}'"
            if values.dtype.kind not in "biufc":
                state[f"the share of the commonest value of {trait}"] = _commonest(values)
            elif len(known := values[~np.isnan(values)].real.astype(float)):
                with np.errstate(over="ignore", invalid="ignore"):
                    state[f"the mean of {trait}"] = float(known.mean())
                    state[f"the spread of {trait}"] = float(known.std())
    return state


def _commonest(labels: np.ndarray) -> float:
    return float(np.unique(labels.astype(str), return_counts=True)[1].max() / labels.size)


def _explosion(held: HeldRun, prey: int) -> Unfit:
    return Unfit(
        f"The prey explode at {held.where}: they still grow when {prey:,} are held, so no density "
        "stops them. Strengthen their density dependence, narrow the range, or raise "
        "max_population if they do level off further up."
    )


def _overcrowded(held: HeldRun, cause: Overcrowded) -> Unfit:
    prey, predators = len(held.world.prey), len(held.world.predators)
    if predators > prey:
        return Unfit(
            f"The model never settles at {held.where}: the number of predators keeps rising, and "
            f"has reached {predators:,}. Give them a density dependence, or narrow the range."
        )
    return Unfit(f"The prey explode at {held.where}: with {prey:,} of them, {cause}.")
