"""A process that carries out tasks one at a time, and only the latest that each caller asked for.

A process, unlike a thread, cannot slow the page, and can be stopped in the middle of anything.
"""

import contextlib
import os
import pickle
import subprocess
import sys
import threading
import time
from collections.abc import Callable, Hashable
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from alarmcall.errors import ComputationError

_PROGRAM = [sys.executable, "-P", "-m", "alarmcall.explorer.worker"]
# A task that is no longer wanted may run for this long, since a new process needs about as long
# to start. Most finish, and so a diagram moves while its slider is still being dragged.
_PATIENCE_SECONDS = 3.0
# How long a process gets to stop its engines before it is killed.
_GRACE_SECONDS = 2.0


@dataclass(frozen=True)
class Request:
    """A task that can be pickled, and where to send news of it, from the lane's own thread.

    ``hear`` gets "doing" with a line of progress, then "done" with the answer or "failed" with
    the error. A task that gives way to a later one may end without either.
    """

    task: Callable[[], Any]
    hear: Callable[[str, Any], None]


class Lane:
    """One process, started at the first request."""

    def __init__(self) -> None:
        self._waiting: dict[Hashable, Request | None] = {}
        self._changed = threading.Condition()
        self._closed = False
        self._process: subprocess.Popen[bytes] | None = None
        self._thread = threading.Thread(target=self._serve, daemon=True)
        self._thread.start()

    def ask(self, caller: Hashable, request: Request | None) -> None:
        """Put a request, or None, in the place of the caller's last one."""
        with self._changed:
            self._waiting[caller] = request
            self._changed.notify()

    def close(self) -> None:
        """Stop whatever runs, and wait until the process is gone."""
        with self._changed:
            self._closed = True
            self._changed.notify()
            process = self._process
        if process is not None:
            _end(process)
        self._thread.join()

    def _serve(self) -> None:
        while True:
            with self._changed:
                self._changed.wait_for(lambda: self._waiting or self._closed)
                if self._closed:
                    break
                caller = next(iter(self._waiting))
                request = self._waiting.pop(caller)
            if request is None:
                continue
            try:
                self._carry_out(caller, request)
            except (EOFError, OSError, pickle.UnpicklingError):
                self._discard_process()
                reason = "The computation was stopped, perhaps for lack of memory."
                if not self._closed:
                    request.hear("failed", ComputationError(reason))
        self._discard_process()

    def _carry_out(self, caller: Hashable, request: Request) -> None:
        if self._process is None or self._process.poll() is not None:
            self._start_process()
        process = self._process
        if process is None or caller in self._waiting:
            return
        assert process.stdin and process.stdout
        process.stdin.write(pickle.dumps(request.task))
        process.stdin.flush()
        began, word = time.monotonic(), "doing"
        while word == "doing":
            if caller in self._waiting and time.monotonic() - began > _PATIENCE_SECONDS:
                self._discard_process()
                return
            word, content = pickle.load(process.stdout)
            request.hear(word, content)

    def _start_process(self) -> None:
        self._discard_process()
        path = [str(Path(__file__).parents[2]), os.environ.get("PYTHONPATH", "")]
        env = {"OPENBLAS_NUM_THREADS": "1", **os.environ, "MPLBACKEND": "Agg"}
        with self._changed:
            if self._closed:
                return
            self._process = process = subprocess.Popen(
                _PROGRAM,
                stdin=subprocess.PIPE,
                stdout=subprocess.PIPE,
                env=env | {"PYTHONPATH": os.pathsep.join(filter(None, path))},
                # Ctrl-C, and a notebook's interrupt, are for the explorer to act on.
                start_new_session=True,
            )
        assert process.stdout
        pickle.load(process.stdout)

    def _discard_process(self) -> None:
        process, self._process = self._process, None
        if process is not None:
            # With its pipes closed first, it cannot hang on writing a partial result.
            for pipe in filter(None, (process.stdin, process.stdout)):
                with contextlib.suppress(OSError):
                    pipe.close()
            _end(process)


def _end(process: subprocess.Popen[bytes]) -> None:
    process.terminate()
    try:
        process.wait(_GRACE_SECONDS)
    except subprocess.TimeoutExpired:
        process.kill()
        process.wait()
