"""Rounds of runs, each of which may depend on those before, with one crew and one checkpoint.

To resume, the caller asks for the same rounds again, and saved runs come back at once.
"""

from collections.abc import Callable, Iterator, Sequence
from contextlib import ExitStack, closing, contextmanager
from functools import cache
from pathlib import Path
from typing import Any

import numpy as np

from alarmcall.batch.checkpoints import IDENTITY_BYTES, Checkpoint, checkpoint_path
from alarmcall.batch.crews import Crew, worker_count
from alarmcall.batch.jobs import Job, Run
from alarmcall.batch.locks import sole_writer
from alarmcall.errors import InputError
from alarmcall.progress import say


class Rounds:
    """The records so far, by the identity of their runs. ``computed`` counts the runs made."""

    def __init__(self, hire: Callable[[], Crew], progress: bool) -> None:
        self.computed = 0
        self.records: dict[bytes, bytes] = {}
        self.checkpoint: Checkpoint | None = None
        self._crew, self._progress = cache(hire), progress

    def run(
        self, runs: Sequence[Run], label: str = "", *, leave: bool = False
    ) -> list[bytes | str]:
        """Return the record of each run, or the reason why it failed."""
        new = list({run.identity: run for run in runs if run.identity not in self.records}.values())
        failures = {}
        if new:
            look: dict[str, Any] = {"done": len(runs) - len(new), "shown": self._progress}
            made = self._crew().make(
                new.__getitem__, np.arange(len(new)), desc=label, leave=leave, **look
            )
            with closing(made):
                for number, outcome in made:
                    identity = new[number].identity
                    if isinstance(outcome, str):
                        failures[identity] = outcome
                        continue
                    self.records[identity] = outcome
                    if self.checkpoint:
                        self.checkpoint.add(identity + outcome)
        self.computed += len(new)
        return [failures.get(run.identity) or self.records[run.identity] for run in runs]


@contextmanager
def open_rounds(
    job: Job,
    output: Path | None,
    *,
    recipe: Any = None,
    workers: int | None = None,
    scheduler: Any = None,
    overwrite: bool = False,
    progress: bool = False,
) -> Iterator[Rounds]:
    """Keep runs beside ``output`` until the block ends well, so save the result inside it.

    ``recipe`` is whatever shapes a record and is not in its run's key, in a form that JSON takes.
    ``overwrite`` gives up the saved runs of a job of the same kind, but never those of another.
    """
    count = worker_count(workers, scheduler, threaded=job.threaded)
    with ExitStack() as stack:
        rounds = Rounds(lambda: Crew(stack, job, count, scheduler), progress)
        if output is None:
            yield rounds
            return
        stack.enter_context(sole_writer(output))
        layout = [job.kind, recipe, job.record_bytes, job.fingerprint()]
        size = IDENTITY_BYTES + job.record_bytes
        checkpoint = Checkpoint(checkpoint_path(output), job.kind, layout, size, job.fingerprint())
        for _, record in checkpoint.scan():
            rounds.records[record[:IDENTITY_BYTES]] = record[IDENTITY_BYTES:]
        _protect_foreign_runs(checkpoint, overwrite)
        if progress and rounds.records:
            say(f"{len(rounds.records):,} runs are saved already, in '{checkpoint.path.name}'.")
        with closing(checkpoint):
            rounds.checkpoint = checkpoint
            yield rounds
        checkpoint.path.unlink(missing_ok=True)


def _protect_foreign_runs(checkpoint: Checkpoint, overwrite: bool) -> None:
    if not checkpoint.foreign:
        return
    holding = f"'{checkpoint.path}' holds {checkpoint.foreign:,} runs"
    if checkpoint.foreign_kind != checkpoint.kind:
        raise InputError(
            f"{holding} of an unfinished {checkpoint.foreign_kind}, which would be lost. Choose "
            "another output, or delete that file."
        )
    if not overwrite:
        raise InputError(
            f"{holding} that were made with other settings or other code, and would be lost. "
            "Choose another output, or give --overwrite (overwrite=True)."
        )
