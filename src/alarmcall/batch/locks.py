"""One writer for each output."""

import glob
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path

from alarmcall.batch.checkpoints import checkpoint_path
from alarmcall.datasets.files import check_writable
from alarmcall.datasets.netcdf import check_saves
from alarmcall.errors import InputError


@contextmanager
def sole_writer(output: Path) -> Iterator[None]:
    """Hold the output's lock, which the system frees however the command ends."""
    from filelock import FileLock, Timeout

    check_saves(output)
    check_writable(checkpoint_path(output))
    target = output.resolve()
    path = target.with_name(target.name + ".lock")
    lock = FileLock(path)
    try:
        lock.acquire(timeout=0)
    except Timeout:
        raise InputError(
            f"Another command is writing '{output}'. Wait for it, or choose another output."
        ) from None
    except (OSError, NotImplementedError) as error:
        raise InputError(f"Cannot lock '{path}': {error}. Write to another disk.") from None
    try:
        # A command that was killed while writing the cube has left its scratch file.
        pattern = f".{glob.escape(target.stem)}.{'[0-9a-f]' * 8}.part{glob.escape(target.suffix)}"
        for scratch in target.parent.glob(pattern):
            scratch.unlink(missing_ok=True)
        yield
    finally:
        # Removed while held: filelock notices if it has locked a file that is gone.
        with suppress(OSError):
            path.unlink()
        lock.release()
