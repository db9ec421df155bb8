"""Opening a result without reading its values, and the lock around the netCDF library."""

import os
import shutil
import threading
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from pathlib import Path
from typing import Any

import xarray as xr

from alarmcall.datasets.detours import NO_LOCKS, can_lock, detour_folder, needs_detour
from alarmcall.datasets.files import PathLike
from alarmcall.datasets.provenance import FORMAT_VERSION
from alarmcall.errors import InputError, system_errors

# Two threads inside the library kill Python, and xarray's own lock covers only some calls.
LIBRARY_LOCK = threading.RLock()


def open_lazily(path: PathLike) -> xr.Dataset:
    """Open a file without reading its values, which may not fit in memory. The caller closes it."""
    if not os.path.isfile(path):
        raise InputError(f"Cannot read '{path}': there is no such file.")
    with ExitStack() as stack:
        file = Path(path).resolve()
        with system_errors(f"Cannot read '{path}'"):
            if needs_detour(file):
                copy = Path(stack.enter_context(detour_folder()), "result.nc")
                file = shutil.copyfile(file, copy)
        with LIBRARY_LOCK, naming_damage(path, file):
            opened = xr.open_dataset(
                file, engine="netcdf4", decode_timedelta=False, cache=False, lock=_ReadLock()
            )
        stack.callback(_close, opened)
        version = opened.attrs.get("alarmcall_format", FORMAT_VERSION)
        if version > FORMAT_VERSION:
            raise InputError(
                f"'{path}' has format version {version}, and this release reads up to "
                f"{FORMAT_VERSION}. Upgrade alarmcall."
            )
        result = opened.copy()
        result.set_close(_Closer(stack.pop_all()))
    return result


@contextmanager
def naming_damage(path: PathLike, opened: Path | None = None) -> Iterator[None]:
    """Explain the library's errors. ``opened`` is the file that it is about to open."""
    try:
        yield
    except (OSError, RuntimeError, ValueError):
        if opened and not can_lock(opened):
            raise InputError(f"Cannot read '{path}': {NO_LOCKS}.") from None
        raise InputError(f"'{path}' is not a netCDF file, or it is damaged.") from None


def _close(opened: xr.Dataset) -> None:
    with LIBRARY_LOCK:
        opened.close()


class _Closer:
    """Closes a file and clears its detour away. A pickled copy owns neither."""

    def __init__(self, stack: ExitStack | None = None) -> None:
        self._stack = stack or ExitStack()

    def __call__(self) -> None:
        self._stack.close()

    def __reduce__(self) -> tuple[Any, ...]:
        return _Closer, ()


class _ReadLock:
    """What xarray takes whenever it reads from an open file: our lock, and then its usual one."""

    def acquire(self, blocking: bool = True) -> bool:
        from xarray.backends.netCDF4_ import NETCDF4_PYTHON_LOCK

        if not LIBRARY_LOCK.acquire(blocking):
            return False
        if not NETCDF4_PYTHON_LOCK.acquire(blocking):
            LIBRARY_LOCK.release()
            return False
        return True

    def release(self, *_: object) -> None:
        from xarray.backends.netCDF4_ import NETCDF4_PYTHON_LOCK

        NETCDF4_PYTHON_LOCK.release()
        LIBRARY_LOCK.release()

    __enter__, __exit__ = acquire, release
