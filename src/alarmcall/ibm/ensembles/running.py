"""From a design to its cube."""

import os
import tempfile
from collections.abc import Iterator, Mapping, Sequence
from contextlib import ExitStack, closing, contextmanager
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np
import xarray as xr

from alarmcall.batch.crews import Crew, worker_count
from alarmcall.batch.jobs import Job
from alarmcall.batch.locks import sole_writer
from alarmcall.datasets.files import PathLike, as_path, check_writable
from alarmcall.datasets.lazy import open_lazily
from alarmcall.datasets.netcdf import load
from alarmcall.errors import InputError, warn_incomplete
from alarmcall.ibm.ensembles.batches import attempt
from alarmcall.ibm.ensembles.changes import rerun
from alarmcall.ibm.ensembles.cubes import write_cube
from alarmcall.ibm.ensembles.designs import read_design
from alarmcall.ibm.ensembles.earlier import earlier_work
from alarmcall.ibm.ensembles.plans import Plan, make_plan
from alarmcall.ibm.ensembles.saved import KIND
from alarmcall.ibm.ensembles.simulators import fingerprint
from alarmcall.ibm.watching import VariantWatch
from alarmcall.progress import say

# A larger cube is returned unread, to be read from its file as needed.
_LOAD_BELOW_BYTES = 100_000_000
_FAILURES_LISTED = 5


@dataclass(frozen=True)
class Report:
    """What a call did. ``failures`` maps the number of each failed run to its reason."""

    plan: Plan
    computed: int
    failures: dict[int, str]

    def failed_runs(self) -> Iterator[dict[str, Any]]:
        for number in sorted(self.failures):
            run = self.plan.run(number)
            yield {
                "parameters": dict(run.values),
                "replicate": run.replicate,
                "seed": run.seed,
                "error": self.failures[number],
            }

    def failure_note(self) -> str:
        lines = [
            f"{len(self.failures):,} of {self.plan.runs:,} runs failed. The cube marks them in "
            "'failed' and 'error', and the same command tries them again."
        ]
        for _, run in zip(range(_FAILURES_LISTED), self.failed_runs(), strict=False):
            labels = run["parameters"] | {"replicate": run["replicate"], "seed": run["seed"]}
            lines.append(", ".join(f"{k}={v}" for k, v in labels.items()) + f": {run['error']}")
        return "\n  ".join(lines)


def ensemble(
    design: PathLike | Mapping[str, Any],
    output: PathLike | None = None,
    *,
    workers: int | None = None,
    scheduler: Any = None,
    reuse: PathLike | Sequence[PathLike] = (),
    overwrite: bool = False,
    progress: bool = False,
) -> xr.Dataset:
    """Make every run of a design, and return the cube.

    ``design`` is the path of a TOML file, or a dict of the same shape. A run's seed comes from
    the design's seed, its parameter values and its replicate number, so the cube does not depend
    on workers, order or interruptions.

    With ``output``, runs are saved as they finish and the same call resumes. A design with more
    levels or replicates extends the cube that is there. Anything else at ``output`` is refused
    unless ``overwrite`` is set. ``reuse`` names other cubes to take shared runs from. If a
    variant's code was edited, its old runs are kept only if every one comes out the same again.

    ``workers`` is the number of local processes: all cores by default, and with 1 the runs are
    made in this process. ``scheduler`` is the address of a Dask scheduler, a ``Client`` or a
    cluster object. If a run fails the rest go on, and an ``IncompleteWarning`` says so.

    >>> design = {"model": "toth2022", "replicates": 2, "vary": {"p_isi": [0.0, 0.5]}}
    >>> ensemble(design, workers=1).prey.sel(p_isi=0.5).shape
    (2,)
    """
    with cube_path(output) as path:
        report = build_cube(
            design,
            path,
            workers=workers,
            scheduler=scheduler,
            reuse=reuse,
            overwrite=overwrite,
            progress=progress,
        )
        if report.failures:
            warn_incomplete(report.failure_note())
        small = report.plan.runs * report.plan.layout.dtype.itemsize < _LOAD_BELOW_BYTES
        return load(path) if output is None or small else open_lazily(path)


def build_cube(
    design: Any,
    output: Path,
    *,
    workers: int | None,
    scheduler: Any,
    reuse: Any,
    overwrite: bool,
    progress: bool,
) -> Report:
    """Bring ``output`` up to date with a design, without holding the cube in memory."""
    workers = worker_count(workers, scheduler)
    plan = checked_plan(design, output)
    job = _job(plan)

    with sole_writer(output), ExitStack() as stack:
        with earlier_work(plan, output, reuse, overwrite=overwrite) as earlier:
            checkpoint, todo = earlier.checkpoint, np.flatnonzero(~earlier.done)
            if earlier.finished:
                checkpoint.path.unlink(missing_ok=True)
                return Report(plan, 0, {})
            if progress and checkpoint.damaged:
                say("Part of the checkpoint is cut or damaged. Those runs will be made again.")
            if progress and len(todo) < plan.runs:
                say(f"{plan.runs - len(todo):,} of {plan.runs:,} runs are done already.")
            # The workers come first, so that a wrong address leaves no files behind.
            work = len(todo) + sum(len(source.numbers) for source in earlier.edited)
            crew = Crew(stack, job, min(workers, work), scheduler if work else None)
            for source in earlier.edited:
                rerun(plan, source, crew, progress)
                if source.path == checkpoint.path:
                    checkpoint.restamp()
            stack.enter_context(closing(checkpoint)).open()
            for stored in earlier.cubes:
                for number, record in stored.records(stored.usable):
                    if not checkpoint.offsets[number]:
                        checkpoint.offsets[number] = checkpoint.add(record.tobytes())
        failures = {}
        made = crew.make(plan.run, todo, done=plan.runs - len(todo), shown=progress, leave=True)
        for number, outcome in stack.enter_context(closing(made)):
            if isinstance(outcome, str):
                failures[number] = outcome
            else:
                checkpoint.offsets[number] = checkpoint.add(outcome)
        stack.close()
        write_cube(output, checkpoint, failures)
        checkpoint.path.unlink()
    return Report(plan, min(work, plan.runs), failures)


def checked_plan(design: Any, output: Path) -> Plan:
    """Make sure that the cube can be written, and then lay its design out."""
    check_writable(output)
    if isinstance(design, str | os.PathLike) and Path(design).resolve() == output.resolve():
        raise InputError(f"'{output}' is the design, and would be overwritten.")
    return make_plan(read_design(design))


@contextmanager
def cube_path(output: PathLike | None) -> Iterator[Path]:
    """Yield the path of the cube, which is in a temporary folder if the caller named none."""
    if output is not None:
        yield as_path(output, "output")
        return
    with tempfile.TemporaryDirectory() as folder:
        yield Path(folder, "cube.nc")


def _job(plan: Plan) -> Job:
    simulator = plan.design.simulator
    model = simulator.name if simulator.built_in else simulator.model
    watch = None if simulator.built_in else VariantWatch(simulator.model, plan.layout.own)
    size = plan.layout.dtype.itemsize
    return Job(KIND, attempt, (model, plan.layout), size, fingerprint, watch=watch)
