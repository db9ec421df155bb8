"""From a design to its cube."""

import glob
import os
import sys
import tempfile
import time
import warnings
from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import ExitStack, closing, contextmanager, suppress
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np
import xarray as xr
from filelock import FileLock, Timeout
from numpy.typing import NDArray

from alarmcall.datasets.files import PathLike, check_writable
from alarmcall.datasets.lazy import open_lazily
from alarmcall.datasets.netcdf import load
from alarmcall.errors import IncompleteWarning, InputError, shorten, whole_number
from alarmcall.ibm.ensembles.checkpoints import Appender, Checkpoint, checkpoint_path
from alarmcall.ibm.ensembles.cluster import available_cores, local_cluster, remote_cluster
from alarmcall.ibm.ensembles.cubes import write_cube
from alarmcall.ibm.ensembles.designs import read_design
from alarmcall.ibm.ensembles.earlier import earlier_work
from alarmcall.ibm.ensembles.execution import Outcomes, pack_job, run_here, run_on
from alarmcall.ibm.ensembles.plans import Plan, make_plan
from alarmcall.ibm.ensembles.simulators import fingerprint
from alarmcall.progress import progress_bar

MAX_WORKERS = 1024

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
    unless ``overwrite`` is set. ``reuse`` names other cubes to take shared runs from.

    ``workers`` is the number of local processes: all cores by default, and with 1 the runs are
    made in this process. ``scheduler`` is the address of a Dask scheduler, a ``Client`` or a
    cluster object. If a run fails the rest go on, and an ``IncompleteWarning`` says so.

    >>> design = {"model": "toth2022", "replicates": 2, "vary": {"p_isi": [0.0, 0.5]}}
    >>> ensemble(design, workers=1).prey.sel(p_isi=0.5).shape
    (2,)
    """
    with ExitStack() as stack:
        if output is None:
            path = Path(stack.enter_context(tempfile.TemporaryDirectory()), "cube.nc")
        else:
            path = as_paths(output, "output")[0]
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
            warnings.warn(report.failure_note(), IncompleteWarning, stacklevel=2)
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
    if workers is not None and scheduler is not None:
        raise InputError("Give workers or a scheduler, not both: a cluster has its own workers.")
    workers = worker_count(workers)
    check_output(output, design)
    plan = make_plan(read_design(design))

    def say(text: str) -> None:
        if progress:
            print(text, file=sys.stderr)

    with _sole_writer(output), ExitStack() as stack:
        with earlier_work(plan, output, as_paths(reuse, "reuse"), overwrite=overwrite) as earlier:
            checkpoint, todo = earlier.checkpoint, np.flatnonzero(~earlier.done)
            if earlier.finished:
                checkpoint.path.unlink(missing_ok=True)
                return Report(plan, 0, {})
            if checkpoint.damaged:
                say("Part of the checkpoint is cut or damaged. Those runs will be made again.")
            if len(todo) < plan.runs:
                say(f"{plan.runs - len(todo):,} of {plan.runs:,} runs are done already.")
            start = _runner(stack, plan, todo, workers, scheduler)
            appender = stack.enter_context(checkpoint.appending(fingerprint()))
            for stored in earlier.cubes:
                for number, record in stored.records(stored.usable):
                    if not checkpoint.offsets[number]:
                        appender.add(number, record.tobytes())
        failures = _gather(start, checkpoint, appender, progress)
        stack.close()
        write_cube(output, checkpoint, failures)
        checkpoint.path.unlink()
    return Report(plan, len(todo), failures)


def worker_count(workers: Any) -> int:
    if workers is None:
        return available_cores()
    return whole_number(workers, "The number of workers", 1, MAX_WORKERS)


def check_output(output: Path, design: Any) -> None:
    check_writable(output)
    check_writable(checkpoint_path(output))
    if isinstance(design, str | os.PathLike) and Path(design).resolve() == output.resolve():
        raise InputError(f"'{output}' is the design, and would be overwritten.")


def as_paths(given: Any, what: str) -> list[Path]:
    items = given if what == "reuse" and isinstance(given, list | tuple) else [given]
    for item in items:
        if not isinstance(item, str | os.PathLike):
            raise InputError(f"{what} takes the path of a file, not {shorten(repr(item))}.")
    return [Path(item) for item in items]


def _runner(
    stack: ExitStack, plan: Plan, todo: NDArray[np.intp], workers: int, scheduler: Any
) -> Callable[[Callable[[int], None]], Outcomes]:
    """Start or reach the workers now, so that a wrong address leaves no files behind."""
    workers = min(workers, len(todo))
    if not len(todo) or (scheduler is None and workers == 1):
        return lambda _: run_here(plan, todo)
    job = pack_job(plan)
    cluster = stack.enter_context(
        local_cluster(workers) if scheduler is None else remote_cluster(scheduler)
    )
    return lambda report_workers: run_on(cluster, plan, job, todo, report_workers)


def _gather(
    start: Callable[[Callable[[int], None]], Outcomes],
    checkpoint: Checkpoint,
    appender: Appender,
    progress: bool,
) -> dict[int, str]:
    failures = {}
    bar = progress_bar(
        total=checkpoint.plan.runs,
        initial=int(checkpoint.saved.sum()),
        unit="run",
        shown=progress,
        delay=0,
        leave=True,
        smoothing=0,
        miniters=1,
    )

    def report_workers(count: int) -> None:
        text = f"workers: {count}" if count else "waiting for workers"
        if text != getattr(bar, "postfix", None):
            bar.set_postfix_str(text)

    with bar, closing(start(report_workers)) as outcomes:
        for count, (number, outcome) in enumerate(outcomes):
            if progress and count == 0:
                # The wait for a queue or a compiler says nothing of the time left.
                bar.start_t = bar.last_print_t = time.time()
                bar.initial = bar.n + 1
            if isinstance(outcome, str):
                failures[int(number)] = outcome
                if progress and len(failures) == 1:
                    bar.write(f"A run failed, and the rest go on: {outcome}", file=sys.stderr)
            else:
                appender.add(number, outcome)
            bar.update()
    return failures


@contextmanager
def _sole_writer(output: Path) -> Iterator[None]:
    """Hold the output's lock, which the system frees however the command ends."""
    target = output.resolve()
    path = target.with_name(target.name + ".lock")
    lock = FileLock(path)
    try:
        lock.acquire(timeout=0)
    except Timeout:
        raise InputError(
            f"Another command is writing '{output}'. Wait for it, or choose another output."
        ) from None
    except (OSError, NotImplementedError) as error:
        raise InputError(f"Cannot lock '{path}': {error}. Write to another disk.") from None
    try:
        # A command that was killed while writing the cube has left its scratch file.
        pattern = f".{glob.escape(target.stem)}.{'[0-9a-f]' * 8}.part{glob.escape(target.suffix)}"
        for scratch in target.parent.glob(pattern):
            scratch.unlink(missing_ok=True)
        yield
    finally:
        # Removed while held: filelock notices if it has locked a file that is gone.
        with suppress(OSError):
            path.unlink()
        lock.release()
