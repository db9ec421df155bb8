"""Starting and ending the command quickly. Most of a small diagram's time goes on imports.

``trim_process`` changes the whole process, so only the command may call it, never the library.
"""

import atexit
import contextlib
import gc
import sys
from importlib.machinery import ModuleSpec, PathFinder
from typing import Any

from alarmcall.errors import AlarmcallError, InputError

_VERBS_WITHOUT_DASK = (
    *("equilibria", "diagram", "regimes", "attractors"),
    *("portrait", "facilitation", "explore"),
)
# Imports make about half a million objects that never die. Python's default, a collection for
# each 700, goes through them again and again.
_OBJECTS_PER_COLLECTION = 200_000


def trim_process(verb: str) -> None:
    """Spare this process the work that ``verb`` does not need."""
    gc.set_threshold(_OBJECTS_PER_COLLECTION, 2, 5)
    # The system frees everything at once. Files and workers are closed by their own handlers.
    atexit.register(gc.freeze)
    if verb in _VERBS_WITHOUT_DASK and "dask" not in sys.modules:
        # Wherever xarray finds dask, it imports dask.array, and with it much of scipy.
        sys.meta_path[:] = [_WithoutDask if each is PathFinder else each for each in sys.meta_path]


class _WithoutDask(PathFinder):
    """Python's search for modules, as it would be if dask were not installed."""

    @classmethod
    def find_spec(cls, fullname: str, path: Any = None, target: Any = None) -> ModuleSpec | None:
        return None if fullname == "dask" else super().find_spec(fullname, path, target)


def start_engine(name: str | None) -> None:
    """If PyDSTool will trace, start its process, whose imports then run beside ours."""
    from alarmcall.continuation.engines.auto_build import find_installation

    if name is None:
        with contextlib.suppress(InputError):
            find_installation()
            return
    elif name.lower() != "pydstool":
        return
    from alarmcall.continuation.engines.pydstool import PyDSTool

    # The verb chooses its engine again, and then says what is wrong.
    with contextlib.suppress(AlarmcallError):
        PyDSTool()
