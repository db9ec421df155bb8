"""Compiling a loop that is written as plain Python functions in several modules."""

import hashlib
import inspect
import threading
from collections.abc import Callable
from functools import cache
from types import ModuleType
from typing import Any

from alarmcall.caches import cached_jit

# The loops allocate nothing, and counting references would take much of their time.
_OPTIONS = {"error_model": "numpy", "_nrt": False}

_lock = threading.Lock()


def compiled_entry(function: Callable[..., Any], *modules: ModuleType) -> Any:
    """Return ``function``, to be compiled or loaded from the cache at its first call.

    It may call the functions of its own module and of ``modules``, and may allocate no arrays.
    """
    with _lock:
        return _entry(function, modules)


@cache
def _entry(function: Callable[..., Any], modules: tuple[ModuleType, ...]) -> Any:
    sources = "".join(map(_registered_source, (*modules, inspect.getmodule(function))))

    def entry(*arguments: Any) -> Any:
        return function(*arguments)

    # numba watches only this file for changes, so the sources' hash goes in the cached name.
    digest = hashlib.sha256(sources.encode()).hexdigest()[:16]
    entry.__qualname__ = f"{function.__name__}_{digest}"
    return cached_jit(nogil=True, **_OPTIONS)(entry)


@cache
def _registered_source(module: ModuleType) -> str:
    """Let compiled code call a module's functions, and return the module's text."""
    from numba.extending import register_jitable

    for _, function in inspect.getmembers(module, inspect.isfunction):
        if function.__module__ == module.__name__:
            register_jitable(forceinline=True, **_OPTIONS)(function)
    return inspect.getsource(module)
