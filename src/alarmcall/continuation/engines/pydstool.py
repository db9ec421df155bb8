"""The PyDSTool engine: a worker process that stays alive between calls."""

import atexit
import contextlib
import importlib.util
import os
import pickle
import subprocess
import sys
import tempfile
import threading
from functools import cache
from pathlib import Path
from typing import Any

import numpy as np

from alarmcall.continuation.engines.processes import death_message, watched
from alarmcall.continuation.engines.protocol import Run
from alarmcall.errors import ComputationError, InputError

# A plain subprocess, since multiprocessing would import the user's script again.
WORKER_COMMAND = [sys.executable, "-P", "-m", "alarmcall.continuation.engines.pydstool_worker"]


class PyDSTool:
    """Traces curves by PyCont's Moore-Penrose continuation."""

    name = "pydstool"

    def __init__(self) -> None:
        if importlib.util.find_spec("PyDSTool") is None:
            raise InputError("PyDSTool is not installed. Run: pip install PyDSTool==0.91.0")
        # Its import takes seconds, which the caller can spend on finding start points.
        worker_of(os.getpid()).start()

    def trace(self, run: Run) -> np.ndarray:
        """See ``Engine.trace``."""
        equations, chart = run.problem.equations, run.problem.chart
        job = {
            "source": equations.kernel.python,
            "values": equations.values,
            "unknowns": np.array(equations.unknowns),
            "picks": equations.picks,
            "centre": chart.centre,
            "scale": chart.scale,
            "gain": chart.gain,
            "box": chart.box,
            "start": run.start,
            "direction": run.direction,
            "step": run.step,
            "count": run.count,
            "weights": 1 / run.problem.row_sizes(run.start[None]),
        }
        return worker_of(os.getpid()).ask(job)


class Worker:
    """The handle of the process. After any failure the next request starts a new one."""

    def __init__(self) -> None:
        self.process: subprocess.Popen[bytes] | None = None
        self._owner = os.getpid()
        self._lock = threading.RLock()
        atexit.register(self.stop)

    def start(self) -> subprocess.Popen[bytes]:
        """Return the running process."""
        with self._lock:
            if self.process is None or self.process.poll() is not None:
                self.stop()
                path = [str(Path(__file__).parents[3]), os.environ.get("PYTHONPATH", "")]
                threads = ("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS")
                env = {**os.environ, **dict.fromkeys(threads, "1"), "MPLBACKEND": "Agg"}
                self._log = tempfile.TemporaryFile()  # noqa: SIM115 (closed by stop)
                self.process = subprocess.Popen(
                    WORKER_COMMAND,
                    stdin=subprocess.PIPE,
                    stdout=subprocess.PIPE,
                    stderr=self._log,
                    env=env | {"PYTHONPATH": os.pathsep.join(filter(None, path))},
                )
            return self.process

    def ask(self, job: dict[str, Any]) -> np.ndarray:
        """Send one request, and wait for its answer."""
        with self._lock:
            process = self.start()
            try:
                with watched("PyDSTool", process.kill):
                    return self._exchange(process, job)
            except BaseException:
                # An answer still on its way would be taken for that of the next request.
                self.stop()
                raise

    def _exchange(self, process: subprocess.Popen[bytes], job: dict[str, Any]) -> np.ndarray:
        assert process.stdin and process.stdout
        try:
            pickle.dump(job, process.stdin)
            process.stdin.flush()
            return pickle.load(process.stdout)
        except (EOFError, OSError, pickle.UnpicklingError):
            status = process.wait()
            self._log.seek(0)
            raise ComputationError(death_message("PyDSTool", status, self._log.read())) from None

    def stop(self) -> None:
        """End the process, if there is one and it is ours."""
        process, self.process = self.process, None
        if process is not None and self._owner == os.getpid():
            with contextlib.suppress(OSError), self._log, process:
                process.kill()


@cache
def worker_of(pid: int) -> Worker:
    """One worker for each process, so that a fork does not share its parent's pipes."""
    return Worker()
