"""A Dask cluster on this computer, or a connection to one elsewhere.

Dask's own LocalCluster starts workers through multiprocessing, which runs the calling script
again unless it has a ``__main__`` guard. Ours are plain subprocesses, so any script or notebook
works.
"""

import logging
import os
import subprocess
import sys
import tempfile
from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager, suppress
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from alarmcall.caches import cache_folder
from alarmcall.errors import ComputationError, InputError, shorten

LOOPBACK = "127.0.0.1"

# Dask's monitors wake many times a second, which costs a busy core a few per cent.
SETTINGS = {
    "distributed.worker.profile.enabled": False,
    "distributed.admin.tick.interval": "1s",
    "distributed.admin.tick.limit": "1000h",
    "distributed.admin.system-monitor.interval": "1h",
    "distributed.admin.system-monitor.gil.enabled": False,
    "distributed.scheduler.active-memory-manager.start": False,
    "distributed.scheduler.http.routes": [],
    "distributed.worker.http.routes": [],
    # A laptop that wakes from sleep has not lost its workers.
    "distributed.scheduler.worker-ttl": None,
    "distributed.comm.timeouts.connect": "120s",
    # A batch whose worker died comes back at once, to be split and tried again.
    "distributed.scheduler.allowed-failures": 0,
}

_ONE_THREAD = ("OPENBLAS_NUM_THREADS", "OMP_NUM_THREADS", "MKL_NUM_THREADS", "NUMBA_NUM_THREADS")
_PROGRAM = "alarmcall.batch.worker"
_MOST_FAILED_STARTS = 3
_CONNECT_SECONDS = 15


@dataclass(frozen=True)
class Cluster:
    """A Dask client, the workers that we started for it, and the call that keeps them alive."""

    client: Any
    workers: int = 0
    tend: Callable[[], None] = lambda: None


@contextmanager
def remote_cluster(scheduler: Any) -> Iterator[Cluster]:
    """Use a Client as it is, or connect to an address or to a cluster object."""
    from distributed import Client

    if isinstance(scheduler, Client):
        if scheduler.status != "running":
            raise InputError("The Dask client is closed. Make a new one.")
        yield Cluster(scheduler)
        return
    address = getattr(scheduler, "scheduler_address", scheduler)
    if not isinstance(address, str) or not address.strip():
        raise InputError(
            f"The scheduler must be an address such as tcp://{LOOPBACK}:8786, a Dask Client or a "
            f"Dask cluster, not {shorten(repr(scheduler))}."
        )
    try:
        client = Client(scheduler, timeout=_CONNECT_SECONDS, set_as_default=False)
    except (OSError, ValueError, TypeError) as error:
        raise InputError(
            f"Cannot reach a Dask scheduler at '{shorten(address)}': {error}. "
            "Check the address, and that 'dask scheduler' is running."
        ) from None
    # If the scheduler dies, Dask logs tracebacks, where our one message says enough.
    with ExitStack() as stack:
        for handler in logging.getLogger("distributed").handlers:
            stack.callback(handler.setLevel, handler.level)
            handler.setLevel(logging.CRITICAL)
        yield Cluster(stack.enter_context(client))


@contextmanager
def local_cluster(count: int, module: str) -> Iterator[Cluster]:
    """Start a scheduler here and ``count`` workers that import ``module``, on loopback."""
    with ExitStack() as stack:
        folder = stack.enter_context(tempfile.TemporaryDirectory(ignore_cleanup_errors=True))
        # The workers import their libraries while we import ours.
        workers = _Workers(Path(folder), module)
        stack.callback(workers.stop)
        workers.start(count)

        import dask
        from distributed import Client, LocalCluster

        stack.enter_context(dask.config.set(SETTINGS | {"temporary-directory": folder}))
        scheduler = LocalCluster(
            n_workers=0,
            host=LOOPBACK,
            protocol="tcp://",
            dashboard_address=f"{LOOPBACK}:0",
            scheduler_kwargs={"dashboard": False},
            silence_logs=logging.CRITICAL,
        )
        stack.enter_context(scheduler)
        client = stack.enter_context(Client(scheduler, set_as_default=False))
        # Once more, so that no one waits for a busy worker to say goodbye.
        stack.callback(workers.stop)
        workers.introduce(scheduler.scheduler_address)
        yield Cluster(client, count, workers.replace_dead)


class _Workers:
    """Worker processes. Each leaves when its standard input closes, so none outlives us."""

    def __init__(self, folder: Path, module: str) -> None:
        self._folder, self._module = folder, module
        self._processes: list[subprocess.Popen[bytes]] = []
        self._address = ""
        self._failed_starts = 0

    def start(self, count: int) -> None:
        for at in range(count):
            self._processes.append(self._spawn(at))

    def introduce(self, address: str) -> None:
        self._address = address
        for process in self._processes:
            self._tell(process, address)

    def replace_dead(self) -> None:
        for at, process in enumerate(self._processes):
            if process.poll() is None:
                continue
            self._failed_starts = 0 if self._joined(at).exists() else self._failed_starts + 1
            if self._failed_starts > _MOST_FAILED_STARTS * len(self._processes):
                log = (self._folder / "workers.log").read_text(errors="replace").strip()
                raise ComputationError(
                    f"The workers stop as soon as they start (status {process.returncode}). "
                    f"Try --workers 1, which needs none. Their last words:\n{log[-1000:]}"
                )
            _stop(process)
            self._processes[at] = self._spawn(at)
            self._tell(self._processes[at], self._address)

    def stop(self) -> None:
        while self._processes:
            _stop(self._processes.pop())

    def _joined(self, at: int) -> Path:
        return self._folder / f"{at}.joined"

    def _spawn(self, at: int) -> "subprocess.Popen[bytes]":
        self._joined(at).unlink(missing_ok=True)
        # With our own search path, workers find this alarmcall and the user's modules.
        search_path = os.pathsep.join(os.path.abspath(entry) for entry in sys.path)
        ours = {"PYTHONPATH": search_path, "ALARMCALL_CACHE": str(cache_folder())}
        with open(self._folder / "workers.log", "ab") as log:
            return subprocess.Popen(
                [sys.executable, "-P", "-m", _PROGRAM, str(self._joined(at)), self._module],
                stdin=subprocess.PIPE,
                stdout=log,
                stderr=log,
                bufsize=0,
                env=dict.fromkeys(_ONE_THREAD, "1") | os.environ | ours,
            )

    @staticmethod
    def _tell(process: "subprocess.Popen[bytes]", address: str) -> None:
        assert process.stdin is not None
        with suppress(OSError):  # It has died already, and will be replaced.
            process.stdin.write(address.encode() + b"\n")


def _stop(process: "subprocess.Popen[bytes]") -> None:
    assert process.stdin is not None
    process.kill()
    process.wait()
    process.stdin.close()
