"""Paths that the netCDF library cannot open, and the temporary folder that stands in for them."""

import errno
import os
import sys
import tempfile
from pathlib import Path

from alarmcall.errors import InputError

NO_LOCKS = (
    "the netCDF library cannot lock files on this disk or in the temporary folder. Set the "
    "environment variable HDF5_USE_FILE_LOCKING=FALSE before starting Python"
)

_WINDOWS = sys.platform == "win32"


def needs_detour(file: Path) -> bool:
    """Say whether the library would fail on a file that Python can open."""
    return not _can_spell(file) or not can_lock(file)


def detour_folder() -> "tempfile.TemporaryDirectory[str]":
    """Make a folder of our own, in a place that the library can spell."""
    # On Windows, the usual place is below the user's name too.
    places = [tempfile.gettempdir(), *map(os.environ.get, ("ProgramData", "PUBLIC"))]
    for place in places:
        if place and _can_spell(Path(place).resolve()):
            try:
                return tempfile.TemporaryDirectory("", "alarmcall-", place, True)
            except OSError:
                continue
    raise InputError(
        "The netCDF library needs a folder with only English letters in its path, and none could "
        "be made. Set the environment variable TMPDIR to such a folder."
    )


def _can_spell(path: Path) -> bool:
    text = str(path)
    if _WINDOWS:
        return text.isascii()  # https://github.com/Unidata/netcdf4-python/issues/1482
    # It takes a backslash for a slash. A name that is not UTF-8 is not printable.
    return "\\" not in text and text.isprintable()


def can_lock(file: Path) -> bool:
    """HDF5 locks each file that it opens, and forgives only one way of refusing."""
    if sys.platform == "win32" or os.environ.get("HDF5_USE_FILE_LOCKING") in ("FALSE", "0"):
        return True
    import fcntl

    with open(file, "rb") as stream:
        try:
            fcntl.flock(stream, fcntl.LOCK_SH | fcntl.LOCK_NB)
        except OSError as error:
            return error.errno in (errno.ENOSYS, errno.EWOULDBLOCK)
    return True
