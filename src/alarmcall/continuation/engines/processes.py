"""Running an outside program so that nothing of it outlives the call."""

import contextlib
import os
import re
import signal
import subprocess
import threading
from collections.abc import Callable, Iterator, Mapping, Sequence
from pathlib import Path

from alarmcall.continuation.engines.protocol import timeout
from alarmcall.errors import ComputationError

_CAUSE = re.compile(r"\berror: |\bld: |undefined reference")


def run_program(
    title: str, command: Sequence[str | Path], folder: Path, env: Mapping[str, str] | None = None
) -> None:
    """Run a program in ``folder``. Raise ``ComputationError`` if it hangs or fails."""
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

    def kill() -> None:
        # A compiler has children of its own, so the whole group goes.
        if process.returncode is None:
            with contextlib.suppress(ProcessLookupError):
                os.killpg(process.pid, signal.SIGKILL)

    with process, watched(title, kill):
        complaint = process.communicate()[1]
        if process.returncode:
            raise ComputationError(death_message(title, process.returncode, complaint))


@contextlib.contextmanager
def watched(title: str, kill: Callable[[], None]) -> Iterator[None]:
    """Kill a program if the block that waits for it takes too long, fails or is interrupted.

    The timeout of ``subprocess`` sleeps between looks, which slows each short run of AUTO.
    """
    expired = threading.Event()

    def expire() -> None:
        expired.set()
        kill()

    watchdog = threading.Timer(timeout(), expire)
    try:
        watchdog.start()
        yield
    except BaseException as error:
        kill()
        if expired.is_set() and isinstance(error, ComputationError):
            raise ComputationError(
                f"{title} gave no answer in {timeout():g} s, and was stopped. "
                "Raise ALARMCALL_ENGINE_TIMEOUT, or try the other engine."
            ) from None
        raise
    finally:
        watchdog.cancel()


def death_message(title: str, status: int, complaint: bytes) -> str:
    """Say how a program ended, with the line that names the cause, or else its last."""
    how = f"signal {-status}" if status < 0 else f"exit status {status}"
    lines = complaint.decode(errors="replace").strip().splitlines()
    # A compiler names the cause first, and ends with "compilation terminated" or the like.
    words = [line for line in lines if _CAUSE.search(line)][:1] or lines[-1:]
    return f"{title} died ({'; '.join([how, *words])[:300]}). Try again, or try the other engine."
