"""Time averages of many long runs, as a labelled cube."""

import math
from collections.abc import Iterable, Mapping
from dataclasses import replace
from itertools import compress
from typing import Any

import numpy as np
import xarray as xr

from alarmcall.batch.jobs import Run
from alarmcall.batch.rounds import open_rounds
from alarmcall.datasets.files import PathLike, as_path
from alarmcall.datasets.netcdf import save
from alarmcall.dynamics.trajectories import arguments
from alarmcall.dynamics.trajectories.events import Event
from alarmcall.dynamics.trajectories.noise import Noise
from alarmcall.dynamics.trajectories.scenario import DEFAULT_RTOL, Plan, make_plan, starting_values
from alarmcall.dynamics.trajectories.simulate import describe
from alarmcall.dynamics.trajectories.stretches import STATISTICS, system_for
from alarmcall.dynamics.trajectories.sweep_runs import (
    Setter,
    noise_seed,
    record_type,
    sweep_job,
    sweep_runs,
)
from alarmcall.errors import InputError, finite_number, known_name, warn_incomplete, whole_number
from alarmcall.models.catalogue import ModelLike

MAX_RUNS = 1_000_000
MAX_SWEPT = 8
_OWN_NAMES = ("replicate", "statistic", "noise_seed", "failed", "problem")


def sweep(
    model: ModelLike,
    *,
    over: Mapping[Any, Any],
    until: float,
    transient: float = 0.0,
    replicates: int = 1,
    parameters: Mapping[Any, float] | None = None,
    initial: Mapping[Any, float] | None = None,
    start: float = 0.0,
    events: Iterable[Event] = (),
    floors: Mapping[Any, float] | None = None,
    drive: Mapping[Any, Any] | None = None,
    seed: int = 0,
    rtol: float = DEFAULT_RTOL,
    workers: int | None = None,
    scheduler: Any = None,
    output: PathLike | None = None,
    progress: bool = False,
) -> xr.Dataset:
    """Run :func:`simulate` at every combination of some values, and keep each run's averages.

    The mean of x is ∫x dt / T over the time T that follows the transient, and its standard
    deviation is taken in the same way. Both are integrated along the run, not sampled.

    Parameters
    ----------
    over
        The values to try, under the name of a parameter, of an initial value (``N_initial``)
        or of a noise's property (``p_beta``, ``p_sd``, ``p_mean``).
    transient
        How long to wait before averaging.
    replicates
        The number of runs at each combination. Each run has noise of its own, which depends
        only on ``seed``, its values and its replicate.
    workers
        The number of threads. The default is one for each core.
    scheduler
        The address of a Dask scheduler, a ``Client`` or a cluster object, in place of threads.
    output
        A netCDF file for the cube. Runs are then saved as they finish, and after an
        interruption the same call makes only the rest.

    Returns
    -------
    xarray.Dataset
        Each state, output and driven parameter, with one dimension for each swept name, then
        ``replicate`` and ``statistic`` (mean, sd, minimum, maximum, final).

    Examples
    --------
    >>> cube = sweep("single-species", over={"p": [0, 5]}, initial={"N": 60}, until=99)
    >>> cube.N.sel(statistic="final", replicate=0).values.round()
    array([100.,   0.])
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
    transient = finite_number(transient, "The transient")
    if not 0 <= transient < plan.until - plan.start:
        raise InputError(
            f"The transient ({transient:g}) must be from zero up to the length of the run "
            f"({plan.until - plan.start:g}), and leave some time to average over."
        )
    replicates = whole_number(replicates, "The number of replicates", 1, MAX_RUNS)
    if replicates > 1 and not plan.is_noisy:
        raise InputError("With no noise, replicates would all be the same. Add noise, or run one.")
    path = None if output is None else as_path(output, "output")
    levels, setters = _axes(plan, arguments.table(over, "over"))
    if all(name in plan.parameters or not name.endswith("_initial") for name in levels):
        plan.check_start_given(initial)
    plan.check_names_free([*_OWN_NAMES, *levels])
    shape = (*map(len, levels.values()), replicates)
    if math.prod(shape) > MAX_RUNS:
        raise InputError(f"The sweep has {math.prod(shape):,} runs, and the limit is {MAX_RUNS:,}.")

    runs = sweep_runs(plan, levels, transient, replicates)
    # A sweep replaces an earlier one at its output, and the keys keep that one's runs out of it.
    with open_rounds(
        sweep_job(plan, setters, transient, len(runs)),
        path,
        workers=workers,
        scheduler=scheduler,
        overwrite=True,
        progress=progress,
    ) as rounds:
        cube = _cube(plan, levels, transient, runs, rounds.run(runs, leave=True))
        if output is not None:
            save(cube, output)
    if not cube.attrs["complete"]:
        warn_incomplete(cube.attrs["problem"])
    return cube


def _cube(
    plan: Plan,
    levels: dict[str, np.ndarray],
    transient: float,
    runs: list[Run],
    outcomes: list[bytes | str],
) -> xr.Dataset:
    replicates = runs[-1].replicate + 1
    shape = (*map(len, levels.values()), replicates)
    records, problems = np.zeros(shape, record_type(plan)), np.full(shape, "", object)
    for index, outcome in zip(np.ndindex(shape), outcomes, strict=True):
        if isinstance(outcome, str):
            records[index], problems[index] = (np.nan, getattr(outcome, "held", False)), outcome
        else:
            records[index] = np.frombuffer(outcome, records.dtype)[0]
    statistics, held = records["statistics"].copy(), records["held"].reshape(len(runs), -1).any(0)
    dims, failed = (*levels, "replicate"), problems != ""
    cube = xr.Dataset(
        {
            name: ((*dims, "statistic"), statistics[..., i], describe(plan.model, name))
            for i, name in enumerate(system_for(plan).observed)
        },
        coords={
            **{name: (name, values, {"long_name": name}) for name, values in levels.items()},
            "replicate": ("replicate", np.arange(replicates), {"long_name": "replicate"}),
            "statistic": ("statistic", list(STATISTICS), {"long_name": "statistic over time"}),
        },
        attrs=plan.attributes("sweep", over=levels, transient=transient, replicates=replicates),
    )
    cube["failed"] = dims, failed, {"long_name": "whether the run stopped early"}
    cube.attrs["complete"] = int(not failed.any())
    if plan.is_noisy:
        seeds = np.reshape(
            [noise_seed(plan.seed, run.values, run.replicate) for run in runs], shape
        )
        cube["noise_seed"] = dims, seeds, {"long_name": "seed with which simulate repeats the run"}
    if held.any():
        cube.attrs["held_at_zero"] = " ".join(compress(plan.model.states, np.ravel(held).tolist()))
    if failed.any():
        cube["problem"] = dims, problems.astype(str), {"long_name": "why the run stopped"}
        first = tuple(np.argwhere(failed)[0])
        where = ", ".join(
            f"{dim} = {cube[dim].values[i]:g}" for dim, i in zip(dims, first, strict=True)
        )
        cube.attrs["problem"] = (
            f"{failed.sum()} of {failed.size} runs stopped early. The first has {where}: "
            f"{problems[first]}"
        )
    return cube


def _axes(plan: Plan, over: dict[str, Any]) -> tuple[dict[str, np.ndarray], dict[str, Setter]]:
    """Return the values along each swept dimension, and what each does to a plan."""
    if len(over) > MAX_SWEPT:
        raise InputError(f"A sweep can vary up to {MAX_SWEPT} names, not {len(over)}.")
    known, levels, setters = _setters(plan), {}, {}
    for given, values in over.items():
        name = next((each for each in known if plan.model.is_called(each, given)), given)
        if name in plan.drive:
            hint = f" Sweep {name}_mean." if f"{name}_mean" in known else ""
            raise InputError(f"{name} is driven, so it cannot be swept too.{hint}")
        if name in plan.model.states:
            raise InputError(f"{name} is a state. To sweep its start, name it {name}_initial.")
        setters[name] = known[known_name("name to sweep", name, known)]
        if name in _OWN_NAMES:
            raise InputError(
                f"The result needs the name '{name}' for itself. Rename the parameter."
            )
        levels[name] = arguments.numbers(values, f"The values of {name}")
        if len(np.unique(levels[name])) < len(levels[name]):
            raise InputError(f"The values of {name} hold the same one twice. Use replicates.")
        for extreme in (levels[name].min(), levels[name].max()):
            known[name](plan, float(extreme))
    return levels, setters


def _setters(plan: Plan) -> dict[str, Setter]:
    def parameter(name: str) -> Setter:
        return lambda own, value: replace(own, parameters={**own.parameters, name: value})

    def start(name: str) -> Setter:
        return lambda own, value: replace(
            own, initial=starting_values(own.model, own.initial, {name: value})
        )

    def noise(name: str, field: str) -> Setter:
        def setter(own: Plan, value: float) -> Plan:
            changed = Noise(**vars(own.drive[name]) | {field: value})
            return replace(own, drive={**own.drive, name: changed})

        return setter

    noisy = [name for name, each in plan.drive.items() if isinstance(each, Noise)]
    parameters = {name: parameter(name) for name in plan.parameters if name not in plan.drive}
    others = {
        **{f"{k}_{field}": noise(k, field) for k in noisy for field in ("beta", "sd", "mean")},
        **{f"{name}_initial": start(name) for name in (*plan.model.states, *plan.model.species)},
    }
    return parameters | {name: each for name, each in others.items() if name not in parameters}
