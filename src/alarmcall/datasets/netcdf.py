"""Saving and opening results as netCDF."""

import os
import shutil
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from pathlib import Path
from typing import Any

import xarray as xr

from alarmcall.datasets.detours import NO_LOCKS, can_lock, detour_folder, needs_detour
from alarmcall.datasets.files import PathLike, atomic_path, check_writable, scratch_beside
from alarmcall.datasets.lazy import LIBRARY_LOCK, naming_damage, open_lazily
from alarmcall.errors import AlarmcallError, ComputationError, InputError

# Below this size a compressed chunk's overhead outweighs its gain.
_COMPRESS_FROM_BYTES = 2048
# More than the library leaves free when it runs out of room.
_PROBE_BYTES = 4_000_000


def save(result: xr.Dataset, path: PathLike) -> None:
    """Write a result to a compressed netCDF-4 file, whole or not at all."""
    result = result.drop_encoding()
    if any(variable.chunks for variable in result.variables.values()):
        result = result.compute()  # Dask's threads may have to read, so not while we write.
    encoding: dict[Any, dict[str, Any]] = {
        name: {"zlib": True, "complevel": 5, "shuffle": True}
        for name, variable in result.variables.items()
        if variable.dtype.kind in "biuf" and variable.nbytes >= _COMPRESS_FROM_BYTES
    }
    for name in result.dims:
        if name in result.coords and result[name].dtype.kind == "f":
            encoding.setdefault(name, {})["_FillValue"] = None  # A label is never missing.
    with writing(path) as scratch:
        result.to_netcdf(scratch, engine="netcdf4", encoding=encoding)


@contextmanager
def writing(path: PathLike, advice: str = "") -> Iterator[Path]:
    """Yield a path for the library to write, which replaces ``path`` if the block finishes.

    ``advice`` says what is left of the work if writing fails, and ends the message.
    """
    try:
        with atomic_path(path) as scratch, _written_at(scratch) as reachable:
            yield reachable
    except InputError as error:
        raise (ComputationError(f"{error}{advice}") if advice else error) from None
    except ComputationError:
        raise
    except (OSError, RuntimeError) as error:
        raise ComputationError(f"Could not write '{path}': {_cause(error)}.{advice}") from error


def check_saves(path: PathLike) -> None:
    """Write and delete a small netCDF file beside ``path``, before any work is put into it."""
    check_writable(path)
    scratch = scratch_beside(Path(path).resolve())
    try:
        with _written_at(scratch) as reachable:
            xr.Dataset().to_netcdf(reachable, engine="netcdf4")
    except (OSError, RuntimeError) as error:
        raise InputError(f"Cannot write '{path}': {_cause(error)}.") from None
    finally:
        scratch.unlink(missing_ok=True)


@contextmanager
def _written_at(scratch: Path) -> Iterator[Path]:
    with ExitStack() as stack:
        scratch.touch()
        reachable = scratch
        if needs_detour(scratch):
            reachable = Path(stack.enter_context(detour_folder()), "result.nc")
        try:
            with LIBRARY_LOCK:
                yield reachable
        except (OSError, RuntimeError) as error:
            # The library says "HDF error" for a full disk. If Python fails too, it says why.
            if not isinstance(error, AlarmcallError):
                with open(reachable, "ab") as stream:
                    stream.write(os.urandom(_PROBE_BYTES))
                    os.fsync(stream.fileno())
                if not can_lock(reachable):
                    raise OSError(NO_LOCKS) from error
            raise
        if reachable != scratch:
            shutil.copyfile(reachable, scratch)


def _cause(error: Exception) -> str:
    return str(getattr(error, "strerror", None) or error).rstrip(".")


def load(path: PathLike) -> xr.Dataset:
    """Read a netCDF file into memory, and refuse a format newer than this release knows."""
    with LIBRARY_LOCK, open_lazily(path) as opened, naming_damage(path):
        return opened.compute()
