"""Runs that exist already, in a checkpoint or a cube, and whether they may be used again."""

import json
from collections.abc import Iterator, Sequence
from contextlib import ExitStack, contextmanager
from dataclasses import dataclass
from pathlib import Path

import numpy as np
import xarray as xr
from numpy.typing import NDArray

from alarmcall.batch.checkpoints import checkpoint_path
from alarmcall.batch.seeds import run_seed, setting_key
from alarmcall.datasets.blocks import blocks
from alarmcall.datasets.lazy import open_lazily
from alarmcall.datasets.provenance import recipe_of
from alarmcall.errors import InputError
from alarmcall.ibm.ensembles.batches import attempt
from alarmcall.ibm.ensembles.cubes import runs_per_block
from alarmcall.ibm.ensembles.layouts import SERIES, last_cycle
from alarmcall.ibm.ensembles.plans import Plan, point_values
from alarmcall.ibm.ensembles.saved import KIND, PlanCheckpoint
from alarmcall.ibm.ensembles.simulators import fingerprint

_SPOT_CHECKS = 3
_REMEDY = "Choose another output, or give --overwrite (overwrite=True)."


@dataclass(frozen=True)
class StoredCube:
    """A cube on disk, with each cell's run number in the new plan (−1 if it has none)."""

    plan: Plan
    cube: xr.Dataset
    numbers: NDArray[np.intp]
    usable: NDArray[np.bool_]

    def records(self, wanted: NDArray[np.bool_]) -> Iterator[tuple[int, np.ndarray]]:
        """Yield the number and record of each cell that is marked in ``wanted``."""
        layout, dims = self.plan.layout, self.cube["seed"].dims
        for block in blocks(self.numbers.shape, runs_per_block(layout)):
            here = wanted[block]
            if not here.any():
                continue
            part = self.cube[layout.names].isel(dict(zip(dims, block, strict=True)))
            part = part.transpose(*dims, ...)
            records = layout.blank(int(here.sum()))
            for at, name in enumerate(layout.last):
                records["last"][:, at] = part[name].values[here]
            for at, name in enumerate(layout.series):
                values = part[name + SERIES].values[here][:, : layout.length]
                records["series"][:, at, : values.shape[1]] = values
            for record, number in zip(records, self.numbers[block][here].tolist(), strict=True):
                run = self.plan.run(number)
                record["key"], record["replicate"] = np.void(run.key), run.replicate
                yield number, record


@dataclass(frozen=True)
class Earlier:
    """All earlier work. ``finished`` says that the output is this design's cube already."""

    checkpoint: PlanCheckpoint
    cubes: list[StoredCube]
    finished: bool

    @property
    def done(self) -> NDArray[np.bool_]:
        done = self.checkpoint.saved
        for stored in self.cubes:
            done[stored.numbers[stored.usable]] = True
        return done


@contextmanager
def earlier_work(
    plan: Plan, output: Path, reuse: Sequence[Path], *, overwrite: bool
) -> Iterator[Earlier]:
    """Find what need not be run, and refuse to destroy other work. Nothing is written."""
    with ExitStack() as stack:
        cubes, finished = [], False
        if not overwrite and output.exists() and output.stat().st_size:
            try:
                stored = _stored(stack, output, plan)
                _refuse_loss(stored, output)
                _refuse_changed_model(stored, output)
            except InputError as error:
                raise InputError(f"{error} {_REMEDY}") from None
            cubes.append(stored)
            finished = _is_finished(stored)
        for path in reuse:
            cubes.append(_stored(stack, path, plan))
            _refuse_changed_model(cubes[-1], path)
        yield Earlier(_checkpoint(plan, checkpoint_path(output), overwrite), cubes, finished)


def _checkpoint(plan: Plan, path: Path, overwrite: bool) -> PlanCheckpoint:
    checkpoint = PlanCheckpoint(path, plan)
    checkpoint.find_runs()
    if checkpoint.foreign and not overwrite:
        raise InputError(
            f"'{path}' holds {checkpoint.foreign:,} runs of an unfinished ensemble of another "
            f"design, which would be lost. {_REMEDY}"
        )
    if not _trusted(plan, checkpoint.made_by) and checkpoint.saved.any():
        numbers = _spread_over(checkpoint.saved)
        saved = zip(numbers, checkpoint.records(numbers), strict=True)
        if not all(_comes_out_equal(plan, *each) for each in saved):
            if not overwrite:
                raise InputError(f"{_changed(path)} {_REMEDY}")
            return PlanCheckpoint(path, plan)
    return checkpoint


def _stored(stack: ExitStack, path: Path, plan: Plan) -> StoredCube:
    cube = stack.enter_context(open_lazily(path))
    needed = {"seed", "failed", "replicate"}
    if cube.attrs.get("alarmcall_kind") != KIND or not needed <= set(cube.variables):
        raise InputError(f"'{path}' exists, and is not the cube of an ensemble.")
    try:
        numbers = _numbers(cube, plan)
        usable = (numbers >= 0) & ~cube["failed"].values.astype(bool)
    except (KeyError, ValueError, RuntimeError):
        raise InputError(f"'{path}' is damaged, or was altered after it was made.") from None
    if not _has_variables(cube, plan, numbers[usable]):
        usable = np.zeros_like(usable)
    return StoredCube(plan, cube, numbers, np.asarray(usable))


def _numbers(cube: xr.Dataset, plan: Plan) -> NDArray[np.intp]:
    recipe, nominal, seeds = recipe_of(cube), plan.design.simulator.nominal, cube["seed"]
    numbers = np.full(seeds.size, -1)
    if recipe["model"] != plan.design.simulator.name or not set(recipe["nominal"]) <= set(nominal):
        return numbers.reshape(seeds.shape)
    base = recipe["nominal"] | recipe["parameters"]
    cells = point_values(cube, seeds.sizes, nominal | {"replicate": 0})
    previous, key = None, b""
    for at, (values, seed) in enumerate(zip(cells, seeds.values.flat, strict=True)):
        replicate = int(values.pop("replicate"))
        if values != previous:
            key = setting_key(recipe["model"], recipe["seed"], base | values, nominal)
            previous = values
        # The seed proves that the labels still belong to the values.
        if run_seed(key, replicate) == seed:
            numbers[at] = plan.number(key, replicate)
    return numbers.reshape(seeds.shape)


def _has_variables(cube: xr.Dataset, plan: Plan, numbers: NDArray[np.intp]) -> bool:
    if not numbers.size or not set(plan.layout.names) <= set(cube.data_vars):
        return False
    if not plan.layout.series:
        return True
    settings = (plan.settings[at] for at in np.unique(numbers % len(plan.settings)))
    cycles = np.arange(last_cycle(plan.design.simulator, settings) + 1)
    return "cycle" in cube.dims and np.array_equal(cube["cycle"].values[: len(cycles)], cycles)


def _refuse_loss(stored: StoredCube, path: Path) -> None:
    if lost := int((stored.numbers < 0).sum()):
        raise InputError(
            f"'{path}' is the cube of another design: {lost:,} of its {stored.numbers.size:,} "
            "runs are not in this one."
        )
    kept = {*stored.plan.layout.names, "extinct", "failed", "seed", "error"}
    if dropped := [str(name) for name in stored.cube.data_vars if name not in kept]:
        raise InputError(f"'{path}' holds '{dropped[0]}', which this design does not record.")


def _is_finished(stored: StoredCube) -> bool:
    plan = stored.plan
    return (
        stored.cube.attrs["recipe"] == json.dumps(plan.design.recipe())
        and stored.numbers.shape == tuple(plan.design.sizes.values())
        and bool(stored.usable.all())
    )


def _refuse_changed_model(stored: StoredCube, path: Path) -> None:
    if _trusted(stored.plan, stored.cube.attrs.get("fingerprint")) or not stored.usable.any():
        return
    wanted = np.zeros(stored.usable.shape, bool)
    wanted.flat[_spread_over(stored.usable)] = True
    if not all(_comes_out_equal(stored.plan, *each) for each in stored.records(wanted)):
        raise InputError(_changed(path))


def _trusted(plan: Plan, made_by: str | None) -> bool:
    """The fingerprint does not cover a user's own processes."""
    return plan.design.simulator.built_in and made_by == fingerprint()


def _spread_over(marked: NDArray[np.bool_]) -> NDArray[np.intp]:
    places = np.flatnonzero(marked)
    return np.unique(places[np.linspace(0, len(places) - 1, _SPOT_CHECKS).astype(int)])


def _comes_out_equal(plan: Plan, number: int, record: np.ndarray) -> bool:
    outcome = attempt(plan.design.simulator.model, plan.layout, plan.run(number))
    if isinstance(outcome, str):
        return False
    again = np.frombuffer(outcome, plan.layout.dtype)[0]
    return all(
        np.allclose(again[part], record[part], rtol=1e-12, atol=0, equal_nan=True)
        for part in ("last", "series")
    )


def _changed(path: Path) -> str:
    return (
        f"The runs in '{path}' come out differently now, so the model or a library has changed "
        "and old runs cannot be mixed with new."
    )
