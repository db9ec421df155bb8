"""Runs that exist already, in a checkpoint or a cube, and whether they may be used again."""

import json
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np
import xarray as xr
from numpy.typing import NDArray

from alarmcall.batch.checkpoints import checkpoint_path
from alarmcall.batch.seeds import run_seed, setting_key
from alarmcall.datasets.blocks import blocks
from alarmcall.datasets.files import as_path
from alarmcall.datasets.lazy import open_lazily
from alarmcall.datasets.provenance import recipe_of
from alarmcall.errors import InputError, reworded
from alarmcall.ibm.ensembles.changes import REMEDY, Source, must_be_rerun
from alarmcall.ibm.ensembles.cubes import runs_per_block
from alarmcall.ibm.ensembles.layouts import last_cycle
from alarmcall.ibm.ensembles.plans import Plan, point_values
from alarmcall.ibm.ensembles.saved import KIND, PlanCheckpoint
from alarmcall.ibm.variables import SERIES


@dataclass(frozen=True)
class StoredCube:
    """A cube on disk, with each cell's run number in the new plan (−1 if it has none)."""

    plan: Plan
    cube: xr.Dataset
    numbers: NDArray[np.intp]
    usable: NDArray[np.bool_]

    def source(self, path: Path) -> Source:
        def read(numbers: NDArray[np.intp]) -> Iterator[tuple[int, np.ndarray]]:
            return self.records(self.usable & np.isin(self.numbers, numbers))

        made_by, code = (self.cube.attrs.get(name, "") for name in ("fingerprint", "code"))
        return Source(path, np.unique(self.numbers[self.usable]), read, made_by, code)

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
    """All earlier work. ``finished`` says that the output is this design's cube already.

    The runs of the ``edited`` sources count as done only once each has come out the same again.
    """

    checkpoint: PlanCheckpoint
    cubes: list[StoredCube]
    finished: bool
    edited: list[Source]

    @property
    def done(self) -> NDArray[np.bool_]:
        done = self.checkpoint.saved
        for stored in self.cubes:
            done[stored.numbers[stored.usable]] = True
        return done


@contextmanager
def earlier_work(plan: Plan, output: Path, reuse: Any, *, overwrite: bool) -> Iterator[Earlier]:
    """Find what need not be run, and refuse to destroy other work. Nothing is written.

    ``reuse`` is the path of another cube, or a list of them.
    """
    several = reuse if isinstance(reuse, list | tuple) else [reuse]
    others = [as_path(each, "reuse") for each in several]
    with ExitStack() as stack:
        cubes, edited, finished = [], [], False
        if not overwrite and output.exists() and output.stat().st_size:
            with reworded(after=f" {REMEDY}"):
                stored = _stored(stack, output, plan)
                _refuse_loss(stored, output)
                edited += must_be_rerun(plan, stored.source(output))
            cubes.append(stored)
            finished = _is_finished(stored) and not edited
        for path in others:
            cubes.append(_stored(stack, path, plan))
            edited += must_be_rerun(plan, cubes[-1].source(path))
        checkpoint, doubted = _checkpoint(plan, checkpoint_path(output), overwrite)
        yield Earlier(checkpoint, cubes, finished, edited + doubted)


def _checkpoint(plan: Plan, path: Path, overwrite: bool) -> tuple[PlanCheckpoint, list[Source]]:
    checkpoint = PlanCheckpoint(path, plan)
    checkpoint.find_runs()
    if checkpoint.foreign and not overwrite:
        raise InputError(
            f"'{path}' holds {checkpoint.foreign:,} runs of an unfinished ensemble of another "
            f"design, which would be lost. {REMEDY}"
        )

    def read(numbers: NDArray[np.intp]) -> Iterator[tuple[int, np.ndarray]]:
        return zip(numbers.tolist(), checkpoint.records(numbers), strict=True)

    saved = np.flatnonzero(checkpoint.saved)
    try:
        edited = must_be_rerun(plan, Source(path, saved, read, checkpoint.made_by, checkpoint.code))
    except InputError as error:
        if not overwrite:
            raise InputError(f"{error} {REMEDY}") from None
        return PlanCheckpoint(path, plan), []
    if not len(saved) or (edited and overwrite):
        # New runs must not go under the name of other code.
        checkpoint.offsets[:], checkpoint.end = 0, 0
        return checkpoint, []
    return checkpoint, edited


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
