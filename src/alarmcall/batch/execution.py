"""Making runs on a Dask cluster, in batches."""

import io
import math
import pickle
import sys
import time
from collections import Counter, deque
from collections.abc import Callable, Iterator
from concurrent.futures import CancelledError
from contextlib import suppress
from functools import cached_property, lru_cache
from typing import Any

import numpy as np
from numpy.typing import NDArray

from alarmcall.batch.cluster import Cluster
from alarmcall.batch.jobs import Job, Outcomes, Run
from alarmcall.errors import AlarmcallError, ComputationError, InputError, shorten

# A batch this long hides Dask's cost per task, and is little to lose.
_BATCH_SECONDS = 1.0
_BATCH_BYTES = 500_000
_POLL_SECONDS = 0.1
# A run whose worker died twice is tried with nothing beside it, and has failed at four.
_ALONE_FROM, _FAILED_AT = 2, 4
_CACHED = type(lru_cache(print))


def pack_job(job: Job) -> bytes:
    """Pickle what all runs share. Functions from a script or notebook travel by value."""
    import cloudpickle

    class Packer(cloudpickle.Pickler):
        def reducer_override(self, value: Any) -> Any:
            # cloudpickle would send only the name of a script's cached function.
            if isinstance(value, _CACHED) and not _is_importable(value):
                return _cached, (value.__wrapped__, value.cache_parameters())
            if type(value) is cached_property:  # In Python 3.11 it holds a lock.
                return cached_property, (value.func,), {"attrname": value.attrname}
            return super().reducer_override(value)

    try:
        Packer(packed := io.BytesIO()).dump((job, job.fingerprint()))
        return packed.getvalue()
    except Exception as error:
        raise InputError(
            f"The model cannot be sent to workers: {error}. "
            "Keep open files and locks out of its processes, or use workers=1."
        ) from None


def _is_importable(function: Any) -> bool:
    module = function.__module__
    return module != "__main__" and module in sys.modules and "<" not in function.__qualname__


def _cached(function: Callable[..., Any], options: dict[str, Any]) -> Callable[..., Any]:
    return lru_cache(**options)(function)


@lru_cache(maxsize=1)
def _unpack(packed: bytes) -> Job:
    """A worker keeps its job from batch to batch, and with it whatever was compiled for the job."""
    job: Job
    job, expected = pickle.loads(packed)
    if job.fingerprint() != expected:
        raise ComputationError(
            f"A worker has other code ({job.fingerprint()}) than this command ({expected}), so its "
            "runs might differ. Install the same versions on both, and start both again."
        )
    if job.watch:
        job.watch.arrive()
    return job


def run_batch(packed: bytes, runs: bytes) -> tuple[list[bytes | str], float, str]:
    """Attempt pickled runs, time them, and look for a leak. Dask would search a richer argument."""
    job = _unpack(packed)
    start = time.perf_counter()
    outcomes = [job.make(run) for run in pickle.loads(runs)]
    return outcomes, time.perf_counter() - start, job.leak()


def run_on(
    cluster: Cluster,
    packed: bytes,
    record_bytes: int,
    run_of: Callable[[int], Run],
    numbers: NDArray[np.intp],
    report_workers: Callable[[int], None],
    report_leak: Callable[[str], None],
) -> Outcomes:
    """Make the runs on a cluster, with only a few batches for each worker under way at once."""
    client = cluster.client
    backlog = _Backlog(numbers, record_bytes)
    flying: dict[Any, list[int]] = {}
    threads, next_count = 0, 0.0
    try:
        while flying or backlog:
            cluster.tend()
            if client.status != "running":
                raise ConnectionError("it has closed")
            if time.monotonic() >= next_count:
                threads = sum(client.nthreads().values())
                report_workers(threads)
                next_count = time.monotonic() + (5.0 if threads else 0.5)
            slots = max(threads, cluster.workers, 1)
            while len(flying) < 2 * slots + 1 and (batch := backlog.take(slots, idle=not flying)):
                runs = pickle.dumps([run_of(number) for number in batch])
                flying[client.submit(run_batch, packed, runs, pure=False)] = batch
            landed = [future for future in flying if future.done()]
            for future in landed:
                yield from _collect(future, flying, backlog, report_leak)
            if not landed:
                time.sleep(_POLL_SECONDS)
    except (OSError, CancelledError) as error:
        raise ComputationError(
            f"Lost the Dask scheduler: {shorten(str(error), 200)}. "
            "The finished runs are kept, so run the same command again."
        ) from error
    finally:
        for future in flying:
            with suppress(Exception):
                future.release()


def _collect(
    future: Any,
    flying: dict[Any, list[int]],
    backlog: "_Backlog",
    report_leak: Callable[[str], None],
) -> Iterator[tuple[int, bytes | str]]:
    from distributed import KilledWorker

    try:
        outcomes, seconds, leak = future.result(timeout=5)
    except TimeoutError:
        return  # Its worker has gone since, and Dask will run it again.
    except KilledWorker:
        for number in backlog.put_back(flying.pop(future)):
            yield number, "The worker died each time, perhaps for want of memory."
        return
    except (AlarmcallError, OSError, CancelledError):
        raise
    except Exception as error:
        raise ComputationError(
            f"A worker could not start its runs: {type(error).__name__}: {error}. Workers need "
            "this alarmcall, and any module that your own processes come from. If you edited one "
            "after importing it, restart Python."
        ) from error
    report_leak(leak)
    backlog.seconds_per_run = seconds / len(outcomes)
    yield from zip(flying.pop(future), outcomes, strict=True)


class _Backlog:
    """The runs that no worker has yet, handed out in batches that shrink toward the end."""

    def __init__(self, numbers: NDArray[np.intp], record_bytes: int) -> None:
        self.seconds_per_run = math.inf
        self._fresh = numbers
        self._most = _BATCH_BYTES // record_bytes
        self._size = 1
        self._deaths: Counter[int] = Counter()
        self._again: deque[int] = deque()
        self._alone: deque[int] = deque()

    def __bool__(self) -> bool:
        return bool(len(self._fresh) or self._again or self._alone)

    def take(self, slots: int, *, idle: bool) -> list[int]:
        if self._again:
            return [self._again.popleft()]
        if not len(self._fresh):
            return [self._alone.popleft()] if self._alone and idle else []
        timely = int(_BATCH_SECONDS / max(self.seconds_per_run, 1e-6))
        share = len(self._fresh) // (4 * slots)
        self._size = max(1, min(timely, share, self._most, 2 * self._size))
        batch, self._fresh = self._fresh[: self._size], self._fresh[self._size :]
        return list(batch.tolist())

    def put_back(self, batch: list[int]) -> list[int]:
        """Take back the runs of a worker that died, and return those that have had their tries."""
        self._deaths.update(batch)
        for number in batch:
            if self._deaths[number] < _FAILED_AT:
                (self._alone if self._deaths[number] >= _ALONE_FROM else self._again).append(number)
        return [number for number in batch if self._deaths[number] >= _FAILED_AT]
