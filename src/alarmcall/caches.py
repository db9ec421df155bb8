"""Where compiled code is kept: numba's kernels, AUTO's executable and the models' libraries."""

import atexit
import os
import shutil
import tempfile
import threading
from collections.abc import Callable
from functools import cache
from pathlib import Path
from typing import Any

# All that alarmcall compiles takes a few megabytes. With less than this free, a disk is full.
_ROOM_BYTES = 20_000_000
_PROBE_BYTES = 4096

_numba_settings = threading.Lock()


def cache_folder() -> Path:
    """Return ``ALARMCALL_CACHE``, or else the user's cache folder.

    If that cannot be written, as in a container, a temporary folder serves until Python exits.
    """
    return _cache_folder(os.environ.get("ALARMCALL_CACHE"))


def cached_jit(**options: Any) -> Callable[[Callable[..., Any]], Any]:
    """Return ``numba.njit`` with these options, caching in ``cache_folder()``.

    A user's own ``NUMBA_CACHE_DIR`` comes first, if it can be written.
    """

    def decorate(function: Callable[..., Any]) -> Any:
        from numba import config, njit

        # numba reads the setting once, here. It is put back for the user's own functions.
        with _numba_settings:
            chosen = config.CACHE_DIR
            if not (chosen and _has_room(Path(chosen))):
                config.CACHE_DIR = str(cache_folder() / "numba")
            try:
                return njit(cache=True, **options)(function)
            except RuntimeError:
                # Nowhere can be written, or there is no source file. Each process compiles anew.
                return njit(**options)(function)
            finally:
                config.CACHE_DIR = chosen

    return decorate


@cache
def _cache_folder(chosen: str | None) -> Path:
    import platformdirs

    try:
        folder = Path(chosen).resolve() if chosen else platformdirs.user_cache_path("alarmcall")
        # A user who has no home at all gets a folder called "~".
        if folder.is_absolute() and _has_room(folder):
            return folder
    except RuntimeError:
        pass
    folder = Path(tempfile.mkdtemp(prefix="alarmcall-"))
    atexit.register(shutil.rmtree, folder, ignore_errors=True)
    return folder


@cache
def _has_room(folder: Path) -> bool:
    try:
        folder.mkdir(parents=True, exist_ok=True)
        with tempfile.TemporaryFile(dir=folder) as probe:
            probe.write(bytes(_PROBE_BYTES))  # A quota that is used up lets an empty file through.
        return shutil.disk_usage(folder).free > _ROOM_BYTES
    except OSError:
        return False
