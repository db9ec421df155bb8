"""What is known of installed libraries: which code is theirs, and what it reads and caches."""

import re
import site
import sys
import sysconfig
from functools import cache, cached_property
from pathlib import Path
from types import ModuleType
from typing import Any

import numpy as np

# Any other library may read a file, a database or the clock. A leading _ is ignored.
_SELF_CONTAINED = {
    *("numpy", "scipy", "numba", "pandas", "xarray", "pyarrow", "builtins", "math", "cmath"),
    *("statistics", "fractions", "decimal", "numbers", "itertools", "functools", "operator"),
    *("collections", "bisect", "heapq", "copy", "copyreg", "dataclasses", "enum", "typing", "abc"),
    *("types", "contextlib", "string", "re", "warnings", "logging", "reprlib", "thread"),
}
_OUR_SELF_CONTAINED = ("alarmcall.ibm.", "alarmcall.errors")
#: The parts of those libraries that do look outside.
LOOKS_OUTSIDE = re.compile(
    r"open|input|eval|exec|globals|__import__|__builtins__|io|datasets|ctypeslib|read_\w+"
    r"|load(txt|_npz)?|(open|load)_(\w*data\w+|zarr|groups|memmap)|genfromtxt|fromfile|fromregex"
    r"|fromtextfile|memmap|DataSource|ExcelFile|HDFStore"
)
# What their objects note on first use.
_LAZY = re.compile(r"\w*_cache|_has_\w+|_transform|_vertex_\w+")


def module_of(value: Any) -> str:
    """Name the module that something is, or in which it or its class was defined."""
    if isinstance(value, ModuleType):
        return value.__name__
    name = getattr(value, "__module__", None) if callable(value) else None
    return name if isinstance(name, str) else type(value).__module__


def package_of(value: Any) -> str:
    return module_of(value).partition(".")[0]


def is_own(value: Any, home: str) -> bool:
    """A process is the user's own wherever it is installed, and so is its package, ``home``."""
    package = package_of(value) if getattr(value, "__module__", "") is not None else ""
    if package == "alarmcall" or package in sys.builtin_module_names:
        return False
    file = getattr(sys.modules.get(package), "__file__", None)
    if file is None or not _is_installed(file):
        return True
    is_common = package == "numpy" or package in sys.stdlib_module_names
    return not is_common and home == package


def outside_source(value: Any) -> str:
    """Name a library's module, function or object, unless it is known to be self-contained."""
    module = module_of(value)
    name = getattr(value, "__name__", "") if callable(value) else ""
    path = [*module.split("."), *([name] if name and isinstance(name, str) else [])]
    is_listed = path[0].lstrip("_") in _SELF_CONTAINED or module.startswith(_OUR_SELF_CONTAINED)
    return "" if is_listed and not any(map(LOOKS_OUTSIDE.fullmatch, path)) else ".".join(path)


def without_caches(owner: Any, state: Any) -> Any:
    """Take from an object's pickled state what it works out for itself on first use."""
    if isinstance(owner, np.ma.MaskedArray):
        return state[:-1], owner.fill_value
    if type(state) is tuple:
        parts = enumerate(without_caches(owner, part) for part in state)
        return [(at, part) for at, part in parts if part is not None]
    if type(state) is not dict:
        return state
    is_library = package_of(type(owner)) in ("scipy", "pandas", "xarray")
    # A spline keeps all that it needs in _eval_args, and its _data has memory that was never set.
    spare = "_data" if "_eval_args" in state else None
    kept = {
        name: each
        for name, each in state.items()
        if not isinstance(getattr(type(owner), str(name), None), cached_property)
        and not (is_library and (_is_blank(each) or name == spare or _LAZY.fullmatch(str(name))))
    }
    return kept or None


def _is_blank(value: Any) -> bool:
    return value is None or (type(value) is dict and not value)


@cache
def _is_installed(file: str) -> bool:
    homes = [sysconfig.get_path("stdlib"), site.getusersitepackages(), *site.getsitepackages()]
    return any(Path(file).resolve().is_relative_to(Path(home).resolve()) for home in homes)
