"""A Dask cluster on this computer.

Dask's own LocalCluster starts workers through multiprocessing, which runs the calling script
again unless it has a ``__main__`` guard. Ours are plain subprocesses, so any script or notebook
works.
"""

import json
import logging
import os
import subprocess
import sys
import tempfile
import warnings
from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager, suppress
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from alarmcall.caches import cache_folder
from alarmcall.errors import ComputationError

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


@dataclass(frozen=True)
class Cluster:
    """A Dask client, the workers that we started for it, and the call that keeps them alive."""

    client: Any
    workers: int = 0
    tend: Callable[[], None] = lambda: None


@contextmanager
def local_cluster(count: int, module: str) -> Iterator[Cluster | None]:
    """Start a scheduler here and ``count`` workers that import ``module``, on loopback.

    Yield None, after a warning, if the user's Dask settings rule that out.
    """
    with ExitStack() as stack:
        folder = stack.enter_context(tempfile.TemporaryDirectory(ignore_cleanup_errors=True))
        # The workers import their libraries while we import ours.
        workers = _Workers(Path(folder), module)
        stack.callback(workers.stop)
        workers.start(count)

        import dask
        from distributed import Client, LocalCluster

        if not (protocol := _local_protocol()):
            workers.stop()
            yield None
            return
        stack.enter_context(dask.config.set(SETTINGS | {"temporary-directory": folder}))
        scheduler = LocalCluster(
            n_workers=0,
            host=LOOPBACK,
            protocol=protocol,
            dashboard_address=f"{LOOPBACK}:0",
            scheduler_kwargs={"dashboard": False},
            silence_logs=logging.CRITICAL,
        )
        stack.enter_context(scheduler)
        client = stack.enter_context(Client(scheduler, set_as_default=False))
        # Once more, so that no one waits for a busy worker to say goodbye.
        stack.callback(workers.stop)
        settings = {"distributed.comm": dask.config.get("distributed.comm")} | SETTINGS
        workers.introduce(json.dumps([scheduler.scheduler_address, settings], default=str))
        yield Cluster(client, count, workers.replace_dead)


def _local_protocol() -> str | None:
    """A demand for encryption holds on loopback too, since a computer may have other users."""
    from distributed import Security

    security = Security()
    if not security.require_encryption:
        return "tcp://"
    try:
        contexts = [security.get_listen_args(role) for role in ("scheduler", "worker")]
        contexts.append(security.get_connection_args("client"))
        if all(each["ssl_context"] for each in contexts):
            return "tls://"
        problem = "do not name TLS certificates for the scheduler, the workers and the client"
    except OSError as error:
        problem = f"their TLS certificates cannot be read ({error})"
    warnings.warn(
        f"Your Dask settings have require-encryption, but {problem}. So the runs are made on one "
        "core. Mend distributed.comm.tls there, or allow unencrypted workers on this computer "
        "with the environment variable DASK_DISTRIBUTED__COMM__REQUIRE_ENCRYPTION=False.",
        stacklevel=1,
    )
    return None


class _Workers:
    """Worker processes. Each leaves when its standard input closes, so none outlives us."""

    def __init__(self, folder: Path, module: str) -> None:
        self._folder, self._module = folder, module
        self._processes: list[subprocess.Popen[bytes]] = []
        self._introduction = ""
        self._failed_starts = 0

    def start(self, count: int) -> None:
        for at in range(count):
            self._processes.append(self._spawn(at))

    def introduce(self, introduction: str) -> None:
        self._introduction = introduction
        for process in self._processes:
            self._tell(process)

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
            self._tell(self._processes[at])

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

    def _tell(self, process: "subprocess.Popen[bytes]") -> None:
        assert process.stdin is not None
        with suppress(OSError):  # It has died already, and will be replaced.
            process.stdin.write(self._introduction.encode() + b"\n")


def _stop(process: "subprocess.Popen[bytes]") -> None:
    assert process.stdin is not None
    process.kill()
    process.wait()
    process.stdin.close()
