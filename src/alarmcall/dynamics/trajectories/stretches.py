"""Carrying out a plan: the drives, the events between stretches of integration, and failure."""

import zlib
from collections.abc import Callable
from dataclasses import dataclass
from itertools import groupby

import numpy as np

from alarmcall.dynamics.trajectories.arguments import even_times, intervals_in
from alarmcall.dynamics.trajectories.events import apply_event
from alarmcall.dynamics.trajectories.noise import Noise, coloured_noise
from alarmcall.dynamics.trajectories.scenario import Plan
from alarmcall.dynamics.trajectories.series import Series
from alarmcall.integration import kernel
from alarmcall.integration.compiled import CompiledModel, compile_model
from alarmcall.integration.integrator import advance_a_while, new_runs, new_workspace
from alarmcall.integration.kernel import Course, Runs
from alarmcall.integration.sliding import resume
from alarmcall.integration.steppers import Workspace, slide

STATISTICS = ("mean", "sd", "minimum", "maximum", "final")

#: A run stops if, at its present pace, it would need more steps than this.
MAX_STEPS = 500_000_000
_PACE_WINDOW = 1_000_000
# No step is longer than this share of the span, so that a brief pulse is not stepped over.
_FEWEST_STEPS = 200
_LONG_FROM_STEPS = 3000


@dataclass(frozen=True)
class Outcome:
    """What one run gave. Each array's last axis follows its system's ``observed``."""

    records: np.ndarray
    statistics: np.ndarray
    #: The time reached, and why the run stopped there if that is before its end.
    reached: float
    problem: str
    held_at_zero: tuple[str, ...]


def system_for(plan: Plan) -> CompiledModel:
    """Return the compiled equations of a plan."""
    ramped = tuple(k for k, each in plan.drive.items() if isinstance(each, Series) and each.linear)
    return compile_model(plan.model, tuple(k for k in plan.drive if k not in ramped), ramped)


def carry_out(
    plan: Plan,
    *,
    times: np.ndarray,
    average_from: float = np.inf,
    one_of: int = 1,
    tick: Callable[[float], None],
) -> Outcome:
    """Make a run. ``tick`` hears the time reached, and ``one_of`` says how many runs there are."""
    model, system = plan.model, system_for(plan)
    drive = {name: _realised(plan, name) for name in plan.drive}
    changes, inputs, ramp_starts = _inputs(plan, drive)
    longest = (plan.until - plan.start) / _FEWEST_STEPS
    course = Course(times, changes, inputs, longest, float(average_from))
    floors = system.floors.copy()
    for state, floor in plan.floors.items():
        floors[model.states.index(state)] = floor
    space = new_workspace(system, system.constants(plan.parameters), rtol=plan.rtol, floors=floors)
    first = np.maximum([*(plan.initial[state] for state in model.states), *ramp_starts], floors)
    runs = new_runs(system, course, first[None], plan.start)
    state = runs.states[0]
    is_long = one_of * (_FEWEST_STEPS + max(len(changes), len(times))) > _LONG_FROM_STEPS
    due = {when: list(group) for when, group in groupby(plan.events, lambda event: event.time)}
    for stop in sorted({*due, plan.until, min(average_from, plan.until)}):
        if problem := _advance(space, course, runs, float(stop), is_long, tick):
            where = ", ".join(f"{k} = {v:.6g}" for k, v in zip(model.states, state, strict=False))
            problem = problem.format(f"at time {runs.clocks['time'][0]:.8g}, with {where}")
            break
        for event in due.get(stop, ()):
            apply_event(event, model, state)
            np.maximum(state, floors, out=state)
    if plan.until in due and space.sliding is not None:
        # No step follows the last event, to find that it has moved the state off its thresholds.
        resume(space.sliding, runs.clocks["sliding"][0], state, runs.peaks[0], plan.rtol, 0.0)
        slide(space.sliding, state, np.empty_like(state))
    clock = runs.clocks[0]
    statistics = np.full((len(STATISTICS), len(system.observed)), np.nan)
    if not problem:
        space.observe(state.ctypes.data, space.constants.ctypes.data, statistics[-1].ctypes.data)
        runs.records[0, clock["recorded"] :] = statistics[-1]
        if clock["averaged"]:
            statistics[:-1] = _statistics(runs.sums[0], clock["averaged"])
    return Outcome(
        runs.records[0],
        statistics,
        float(clock["time"]),
        problem,
        tuple(name for i, name in enumerate(model.states) if clock["pushed_down"] >> i & 1),
    )


def _advance(
    space: Workspace,
    course: Course,
    runs: Runs,
    stop: float,
    is_long: bool,
    tick: Callable[[float], None],
) -> str:
    """Integrate up to a time. Return what went wrong, with a gap for the time and state."""
    clock = runs.clocks[0]
    mark_time, mark_steps = clock["time"], clock["steps"]
    while clock["time"] < stop and clock["status"] == kernel.RUNNING:
        advance_a_while(space, course, runs, stop, is_long=is_long)
        tick(float(clock["time"]))
        if (steps := clock["steps"] - mark_steps) >= _PACE_WINDOW:
            if steps * (stop - clock["time"]) > MAX_STEPS * (clock["time"] - mark_time):
                return (
                    f"The run stalls {{}}: it would need more than {MAX_STEPS:,} steps. A rate "
                    "may be infinite there, or switches may set each other off without end. "
                    "Smooth them, raise rtol or shorten the run."
                )
            mark_time, mark_steps = clock["time"], clock["steps"]
    if clock["status"] == kernel.BLOWN_UP:
        return "The solution blows up {}."
    if clock["status"] == kernel.UNDEFINED:
        return "The solution blows up or leaves the domain of its equations {}."
    return ""


def _realised(plan: Plan, name: str) -> Series:
    """Return a drive's values. Each noise has its own stream, which no other drive shifts."""
    noise = plan.drive[name]
    if not isinstance(noise, Noise):
        return noise
    count = intervals_in(plan.until - plan.start, noise.interval, "The interval")
    values = coloured_noise(
        count,
        beta=noise.beta,
        mean=plan.parameters[name] if noise.mean is None else noise.mean,
        sd=noise.sd,
        seed=np.random.default_rng([plan.seed, zlib.crc32(name.encode())]),
    )
    if noise.minimum is not None or noise.maximum is not None:
        values = np.clip(values, noise.minimum, noise.maximum)
    return Series(values, times=even_times(plan.start, noise.interval, count))


def _inputs(plan: Plan, drive: dict[str, Series]) -> tuple[np.ndarray, np.ndarray, list[float]]:
    """Return the times at which any input changes, the inputs from then, and the ramps' starts."""
    changes = np.array([plan.start])
    for series in drive.values():
        within = series.times[(series.times > plan.start) & (series.times < plan.until)]
        changes = np.union1d(changes, within) if len(changes) > 1 else np.append(changes, within)
    inputs, ramp_starts = np.empty((len(changes), len(drive))), []
    for column, series in enumerate(sorted(drive.values(), key=lambda each: bool(each.linear))):
        levels = series.values
        if series.linear:
            levels = np.diff(series.values) / np.diff(series.times)
            ramp_starts.append(float(np.interp(plan.start, series.times, series.values)))
        pieces = np.searchsorted(series.times, changes, side="right") - 1
        inputs[:, column] = levels[pieces.clip(0, len(levels) - 1)]
    return changes, inputs, ramp_starts


def _statistics(sums: np.ndarray, duration: float) -> list[np.ndarray]:
    with np.errstate(all="ignore"):
        mean = sums[kernel.SUM] / duration
        variance = sums[kernel.SQUARES] / duration - (mean - sums[kernel.FIRST]) ** 2
    return [mean, np.sqrt(variance.clip(0)), sums[kernel.LOWEST], sums[kernel.HIGHEST]]
