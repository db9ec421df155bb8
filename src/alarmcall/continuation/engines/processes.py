"""Running an outside program so that nothing of it outlives the call."""

import contextlib
import os
import re
import signal
import subprocess
from collections.abc import Mapping, Sequence
from pathlib import Path

from alarmcall.continuation.engines.protocol import hang_message, timeout
from alarmcall.errors import ComputationError

_CAUSE = re.compile(r"\berror: |\bld: |undefined reference")


def run_program(
    title: str, command: Sequence[str | Path], folder: Path, env: Mapping[str, str] | None = None
) -> None:
    """Run a program in ``folder``. Raise ``ComputationError`` if it hangs or fails."""
    seconds = timeout()
    try:
        process = subprocess.Popen(
            command,
            cwd=folder,
            env={**os.environ, **(env or {})},
            stdin=subprocess.DEVNULL,
            stdout=subprocess.DEVNULL,
            stderr=subprocess.PIPE,
            start_new_session=True,
        )
    except OSError as error:
        raise ComputationError(f"{title} could not be started: {error.strerror}.") from None
    with process:
        try:
            complaint = process.communicate(timeout=seconds)[1]
        except BaseException as error:
            # A compiler has children of its own, so the whole group goes.
            with contextlib.suppress(ProcessLookupError):
                os.killpg(process.pid, signal.SIGKILL)
            process.wait()
            if isinstance(error, subprocess.TimeoutExpired):
                raise ComputationError(hang_message(title)) from None
            raise
    if process.returncode:
        raise ComputationError(death_message(title, process.returncode, complaint))


def death_message(title: str, status: int, complaint: bytes) -> str:
    """Say how a program ended, with the line that names the cause, or else its last."""
    how = f"signal {-status}" if status < 0 else f"exit status {status}"
    lines = complaint.decode(errors="replace").strip().splitlines()
    # A compiler names the cause first, and ends with "compilation terminated" or the like.
    words = [line for line in lines if _CAUSE.search(line)][:1] or lines[-1:]
    return f"{title} died ({'; '.join([how, *words])[:300]}). Try again, or try the other engine."
