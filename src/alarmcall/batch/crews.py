"""Whoever makes a job's runs: this process, its threads, local workers or a cluster."""

import os
import warnings
from collections.abc import Callable
from contextlib import ExitStack, closing
from typing import Any

import numpy as np
from numpy.typing import NDArray

from alarmcall.batch.cluster import Cluster, local_cluster
from alarmcall.batch.execution import pack_job, run_on
from alarmcall.batch.jobs import Job, Outcomes, Run
from alarmcall.batch.remote import remote_cluster
from alarmcall.batch.threads import run_on_threads
from alarmcall.errors import InputError, whole_number
from alarmcall.progress import progress_bar, say

MAX_WORKERS = 1024


def worker_count(workers: Any, scheduler: Any = None, *, threaded: bool = False) -> int:
    """Check the user's choice of workers. The default is one for each core."""
    if workers is None and threaded:
        # Dask's count heeds a container's limit too, but importing it would slow a small job.
        cores = os.sched_getaffinity(0) if hasattr(os, "sched_getaffinity") else ()
        return len(cores) or os.cpu_count() or 1
    if workers is None:
        from dask.system import cpu_count

        return int(cpu_count())
    if scheduler is not None:
        raise InputError("Give workers or a scheduler, not both: a cluster has its own workers.")
    return whole_number(workers, "The number of workers", 1, MAX_WORKERS)


class Crew:
    """Starts or reaches the workers, which stay until ``stack`` is closed."""

    def __init__(self, stack: ExitStack, job: Job, workers: int, scheduler: Any = None) -> None:
        self._job, self._workers = job, workers
        self._cluster: Cluster | None = None
        self._has_leaked = False
        if scheduler is not None or (workers > 1 and not job.threaded):
            self._packed = pack_job(job)
            self._cluster = stack.enter_context(
                local_cluster(workers, job.attempt.__module__)
                if scheduler is None
                else remote_cluster(scheduler)
            )
            self._workers = 1  # In case there is no cluster: threads do not suit this job.

    def make(
        self,
        run_of: Callable[[int], Run],
        numbers: NDArray[np.intp],
        *,
        done: int,
        shown: bool,
        **look: Any,
    ) -> Outcomes:
        """Yield the outcomes of the runs with these numbers, in any order.

        Progress is counted from ``done``, and ``look`` holds further options of its bar.
        """
        has_failed = False
        look |= {"total": done + len(numbers), "initial": done, "unit": "runs"}
        with (
            progress_bar(shown=shown, **look) as bar,
            closing(self._outcomes(run_of, numbers, bar)) as outcomes,
        ):
            for number, outcome in outcomes:
                if shown and isinstance(outcome, str) and not has_failed:
                    say(f"A run failed, and the rest go on: {outcome}")
                    has_failed = True
                yield int(number), outcome
                bar.update()
                if bar.n == done + 1:
                    # The wait for a queue or a compiler says nothing of the time left.
                    bar.restart_clock()

    def _outcomes(
        self, run_of: Callable[[int], Run], numbers: NDArray[np.intp], bar: Any
    ) -> Outcomes:
        def make(number: int) -> bytes | str:
            return self._job.make(run_of(number))

        def report_workers(count: int) -> None:
            bar.remark = f"workers: {count}" if count else "waiting for workers"

        if self._cluster:
            size = self._job.record_bytes
            reports = report_workers, self._report_leak
            return run_on(self._cluster, self._packed, size, run_of, numbers, *reports)
        if (threads := min(self._workers, len(numbers))) > 1:
            return run_on_threads(make, numbers, threads)
        return self._one_by_one(make, numbers)

    def _one_by_one(
        self, make: Callable[[int], bytes | str], numbers: NDArray[np.intp]
    ) -> Outcomes:
        for count, number in enumerate(numbers, 1):
            yield number, make(number)
            # Early, so that little time is lost, and then ever more rarely.
            if not self._has_leaked and (count.bit_count() == 1 or count == len(numbers)):
                self._report_leak(self._job.leak())

    def _report_leak(self, leak: str) -> None:
        if leak and not self._has_leaked:
            self._has_leaked = True
            warnings.warn(leak, stacklevel=1)
