"""One trajectory of a model."""

from collections.abc import Iterable, Mapping
from typing import Any

import numpy as np
import xarray as xr

from alarmcall.dynamics.trajectories import arguments
from alarmcall.dynamics.trajectories.events import Event
from alarmcall.dynamics.trajectories.noise import Noise
from alarmcall.dynamics.trajectories.scenario import DEFAULT_RTOL, Plan, make_plan
from alarmcall.dynamics.trajectories.stretches import carry_out, system_for
from alarmcall.errors import InputError, positive_number, warn_incomplete
from alarmcall.models.catalogue import ModelLike
from alarmcall.models.model import Model
from alarmcall.progress import progress_bar

MAX_VALUES = 100_000_000
_DEFAULT_INTERVALS = 1000
_MOST_DEFAULT_INTERVALS = 1_000_000


def simulate(
    model: ModelLike,
    *,
    until: float,
    parameters: Mapping[Any, float] | None = None,
    initial: Mapping[Any, float] | None = None,
    start: float = 0.0,
    step: float | None = None,
    times: Any = None,
    events: Iterable[Event] = (),
    floors: Mapping[Any, float] | None = None,
    drive: Mapping[Any, Any] | None = None,
    seed: int = 0,
    rtol: float = DEFAULT_RTOL,
    progress: bool = False,
) -> xr.Dataset:
    """Integrate dx/dt = f(x, p(t)) from ``start`` to ``until``.

    The method is Dormand and Prince's of order 5, and changes to the Rosenbrock method RODAS
    wherever the equations are stiff (Hairer & Wanner 1996, Solving Ordinary Differential
    Equations II). A density never falls below zero.

    Parameters
    ----------
    initial
        Values of states or of species, laid over the model's own. The rest start at zero.
    step, times
        The time between records, or the times themselves. Neither affects the accuracy.
    events
        Any number of :class:`Introduction` and :class:`Removal`.
    floors
        For some states, a level below which they are not let fall.
    drive
        For some parameters, a :class:`Noise`, a :class:`Series`, a file, or one value for each
        unit of time.
    seed
        The seed of all noise.
    rtol
        The relative error allowed in one step.

    Returns
    -------
    xarray.Dataset
        Each state, output and driven parameter along ``time``. If the solution blows up, the
        records end there, ``attrs["problem"]`` gives the time and state, and an
        :class:`IncompleteWarning` is raised.

    Examples
    --------
    >>> run = simulate("single-species", until=100, initial={"N": 60}, parameters={"p": 0})
    >>> round(run.N.values[-1])
    100
    """
    plan = make_plan(
        model,
        parameters=parameters,
        initial=initial,
        start=start,
        until=until,
        events=events,
        floors=floors,
        drive=drive,
        seed=seed,
        rtol=rtol,
    )
    plan.check_start_given(initial)
    plan.check_names_free(["time"])
    recorded, names = _record_times(plan, step, times), system_for(plan).observed
    if len(recorded) * len(names) > MAX_VALUES:
        raise InputError(f"The result would hold over {MAX_VALUES:,} values. Record less often.")
    span = plan.until - plan.start
    with progress_bar(total=span, shown=progress) as bar:
        outcome = carry_out(
            plan, times=recorded, tick=lambda t: bar.update(min(t - plan.start, span) - bar.n)
        )
    kept = np.searchsorted(recorded, outcome.reached) if outcome.problem else len(recorded)
    result = xr.Dataset(
        {
            name: ("time", outcome.records[:kept, i], describe(plan.model, name))
            for i, name in enumerate(names)
        },
        coords={"time": ("time", recorded[:kept], {"long_name": "time"})},
        attrs=plan.attributes("trajectory", step=step, times=None if times is None else recorded),
    )
    result.attrs["complete"] = int(not outcome.problem)
    if outcome.held_at_zero:
        result.attrs["held_at_zero"] = " ".join(outcome.held_at_zero)
    if outcome.problem:
        result.attrs.update(problem=outcome.problem, stopped_at=outcome.reached)
        warn_incomplete(outcome.problem)
    return result


def describe(model: Model, name: str) -> dict[str, str]:
    """Return the attributes of an observed variable."""
    role = "state" if name in model.states else "output" if name in model.outputs else "drive"
    return {"long_name": f"{'driven parameter' if role == 'drive' else role} {name}", "role": role}


def _record_times(plan: Plan, step: float | None, times: Any) -> np.ndarray:
    span = plan.until - plan.start
    if times is not None:
        if step is not None:
            raise InputError("Give the step between records or their times, not both.")
        times = arguments.numbers(times, "The times to record", rising=True)
        for outside in times[(times < plan.start) | (times > plan.until)][:1]:
            raise InputError(
                f"The time {outside:g} lies outside the span, {plan.start:g} to {plan.until:g}."
            )
        return times
    if step is None:
        # Each value of a drive gets a record, unless that makes too many.
        holds = [
            each.interval if isinstance(each, Noise) else float(np.median(np.diff(each.times)))
            for each in plan.drive.values()
            if isinstance(each, Noise) or len(each.times) > 1
        ]
        step = min([span / _DEFAULT_INTERVALS, *holds])
        step *= np.ceil(span / step / _MOST_DEFAULT_INTERVALS)
    step = positive_number(step, "The step")
    count = arguments.intervals_in(span, step, "A step")
    return np.append(arguments.even_times(plan.start, step, count), plan.until)
