"""One writer for each output.

The system's lock ends with its process. Some network disks have none. There the lock is a file
that names its holder, and it outlives a kill.
"""

import glob
import os
import socket
import sys
import tempfile
import time
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager, suppress
from pathlib import Path

from alarmcall.batch.checkpoints import checkpoint_path
from alarmcall.datasets.files import check_writable
from alarmcall.datasets.netcdf import check_saves
from alarmcall.errors import InputError, system_errors

# A process's start is known only roughly, since the clock may have been corrected since.
_CLOCK_SLACK_SECONDS = 600


@contextmanager
def sole_writer(output: Path) -> Iterator[None]:
    """Make sure that ``output`` can be written, and keep other commands from writing it."""
    check_saves(output)
    check_writable(checkpoint_path(output))
    target = output.resolve()
    path = target.with_name(target.name + ".lock")
    with ExitStack() as stack:
        hold = _system_lock if _has_locks(target.parent) else _named_lock
        with system_errors(f"Cannot lock '{path}'"):
            stack.enter_context(hold(path, output))
        # A command that was killed while writing the result has left its scratch file.
        pattern = f".{glob.escape(target.stem)}.{'[0-9a-f]' * 8}.part{glob.escape(target.suffix)}"
        for scratch in target.parent.glob(pattern):
            scratch.unlink(missing_ok=True)
        yield


def _has_locks(folder: Path) -> bool:
    if sys.platform == "win32":
        return True
    import fcntl

    try:
        with tempfile.TemporaryFile(dir=folder) as probe:
            fcntl.flock(probe, fcntl.LOCK_EX | fcntl.LOCK_NB)
    except OSError:
        return False
    return True


@contextmanager
def _system_lock(path: Path, output: Path) -> Iterator[None]:
    from filelock import FileLock, Timeout

    lock = FileLock(path)
    try:
        lock.acquire(timeout=0)
    except Timeout:
        raise InputError(
            f"Another command is writing '{output}'. Wait for it, or choose another output."
        ) from None
    try:
        yield
    finally:
        # Removed while held: filelock notices if it has locked a file that is gone.
        with suppress(OSError):
            path.unlink()
        lock.release()


@contextmanager
def _named_lock(path: Path, output: Path) -> Iterator[None]:
    ours = f"{os.getpid()}\n{socket.gethostname()}\nsince {time.time()}\n{_process_space()}\n"
    _remove_if_stale(path)
    try:
        with open(path, "x", encoding="utf-8") as stream:
            stream.write(ours)
    except FileExistsError:
        process, host, _, _ = _holder(path)
        who = f"process {process} on {host}" if host else "a command that left no name"
        raise InputError(
            f"Another command is writing '{output}', or was killed while it did: {who}. This "
            f"disk cannot tell which. If that command has ended, delete '{path}' and run this "
            "one again. The saved runs are kept."
        ) from None
    try:
        yield
    finally:
        if _holder(path) == ours.split("\n")[:4]:
            path.unlink()


def _remove_if_stale(path: Path) -> None:
    if not _has_ended(*_holder(path)):
        return
    # Of two commands that found it stale, the later must not remove the lock of the earlier.
    turn = path.with_name(path.name + ".stale")
    with suppress(FileExistsError):
        turn.touch(exist_ok=False)
        try:
            if _has_ended(*_holder(path)):
                path.unlink()
        finally:
            turn.unlink()


def _holder(path: Path) -> list[str]:
    """Read the process, host, time and process space in a lock. Any of them may be empty."""
    try:
        lines = path.read_text(encoding="utf-8", errors="replace").split("\n")
    except OSError:
        lines = []
    return [*lines, "", "", "", ""][:4]


def _has_ended(process: str, host: str, since: str, space: str) -> bool:
    """Say whether the holder is certainly gone, which only its own computer can know."""
    import psutil

    if host != socket.gethostname() or (space.startswith("pid:") and space != _process_space()):
        return False
    try:
        found = psutil.Process(int(process))
        # A process that began after the lock was made has only inherited the number.
        made = float(since.removeprefix("since ")) if since.startswith("since ") else time.time()
        is_heir = found.create_time() > made + _CLOCK_SLACK_SECONDS
        return is_heir or found.status() == psutil.STATUS_ZOMBIE
    except psutil.NoSuchProcess:
        return not psutil.pid_exists(int(process))  # Other users' processes may be hidden.
    except (ValueError, OverflowError, psutil.Error):
        return False


def _process_space() -> str:
    """Containers may share a host name, and yet not see each other's processes."""
    try:
        return os.readlink("/proc/self/ns/pid")
    except OSError:
        return ""
