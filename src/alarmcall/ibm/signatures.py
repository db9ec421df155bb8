"""A digest of a variant's own code, to tell whether stored runs were made by it.

It covers each function's compiled code and all that this reaches: defaults, closed-over values,
globals, and the user's other functions, classes and modules. Comments and line numbers do not
count. Installed libraries count by name alone, since an upgrade is no edit.
"""

import dis
import hashlib
import importlib
import site
import sys
import sysconfig
from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from functools import cache, cached_property, partial
from pathlib import Path
from types import CodeType, FunctionType, MappingProxyType, MethodType, ModuleType
from typing import Any

import numpy as np

from alarmcall.ibm.schedules import IndividualModel

_PLAIN = (type(None), type(...), bool, int, float, complex, str, bytes, range, slice)
# A function that uses one of these depends on more than its code and its values.
_LOOKS_OUTSIDE = {
    *("open", "environ", "getenv", "eval", "exec", "globals", "import_module", "load", "loadtxt"),
    *("genfromtxt", "fromfile", "read_text", "read_bytes", "read_csv", "read_table", "read_excel"),
    *("open_dataset", "load_dataset", "open_dataarray", "load_dataarray", "read_parquet"),
    *("read_json", "read_pickle", "read_file", "imread", "memmap", "listdir", "glob", "argv"),
}
# Reading this many objects takes some seconds. A variant that reaches more is not compared.
_MOST_OBJECTS = 300_000


@dataclass(frozen=True)
class Signature:
    """Equal digests mean equal code, apart from what is listed as ``unknown``."""

    digest: str
    unknown: tuple[str, ...]

    def doubt(self) -> str:
        """Say why an edit could go unseen, or nothing if none could."""
        if not self.unknown:
            return ""
        return f"The variant cannot be compared in full with its earlier self: {self.unknown[0]}."


def signature(model: IndividualModel, outputs: Iterable[str]) -> Signature:
    """Digest a model's processes, start and nominal values, and the ``outputs`` that are named."""
    nominal = {name: parameter.nominal for name, parameter in model.table.items()}
    recorded = {name: model.outputs[name] for name in sorted(outputs)}
    parts = model.schedule, model.start, nominal, recorded
    # A module may be handed to a function that is read later, so read until no new name turns up.
    reader = _Reader(frozenset())
    try:
        digest = reader.digest(parts, _User("", ""))
        while (reader.words & reader.members) - reader.wanted:
            reader = _Reader(reader.wanted | reader.words)
            digest = reader.digest(parts, _User("", ""))
    except RecursionError:
        return Signature("unknown", ("its values are too many, or nested too deeply",))
    return Signature(digest[:32], tuple(reader.unknown))


@dataclass(frozen=True)
class _User:
    """The function through which a value was reached, and the package of its process."""

    name: str
    package: str


class _Reader:
    """One reading. Of the user's modules, it takes the members whose names are ``wanted``."""

    def __init__(self, wanted: frozenset[str]) -> None:
        self.wanted = wanted
        #: Every name and text that was met, and the names of all members of those modules.
        self.words: set[str] = set()
        self.members: set[str] = set()
        self.unknown: list[str] = []
        self._objects = 0
        # What is being read, so that a function that calls itself is not read for ever.
        self._open: list[int] = []

    def digest(self, value: Any, user: _User) -> str:
        if type(value) is str:
            self.words.add(value)
        if type(value) in _PLAIN:
            return repr(value)
        self._objects += 1
        if self._objects > _MOST_OBJECTS:
            raise RecursionError
        if id(value) in self._open:
            return f"back {self._open[::-1].index(id(value))}"
        self._open.append(id(value))
        parts = [type(value).__qualname__, *self._parts(value, user)]
        self._open.pop()
        return hashlib.sha256(repr(parts).encode()).hexdigest()

    def _parts(self, value: Any, user: _User) -> list[str]:
        if type(value) in (set, frozenset):
            return sorted(self.digest(item, user) for item in value)
        if isinstance(value, np.ndarray) and type(value) is np.ndarray and value.dtype != object:
            return [str(value.dtype), str(value.shape), hashlib.sha256(value.tobytes()).hexdigest()]
        if not user.package:
            user = _User(user.name, _home(value))
        if isinstance(value, FunctionType | type | ModuleType) and not _is_own(value, user):
            return [_library_name(value)]
        if isinstance(value, FunctionType):
            user = _User(value.__qualname__, _package(value))
        try:
            contents = list(self._contents(value, user))
        except RecursionError:
            raise
        except Exception:
            self.unknown.append(f"{user.name or 'it'} uses a {type(value).__name__}")
            return []
        return [self.digest(item, user) for item in contents]

    def _contents(self, value: Any, user: _User) -> Iterable[Any]:
        if type(value) in (list, tuple):
            return list(value)
        if type(value) is dict:
            return list(value.items())
        if isinstance(value, FunctionType):
            return self._function(value, user)
        if isinstance(value, CodeType):
            arguments = value.co_varnames[: value.co_argcount + value.co_kwonlyargcount]
            handlers = value.co_exceptiontable
            return value.co_code, value.co_consts, value.co_names, arguments, handlers
        if isinstance(value, ModuleType):
            members = {name: each for name, each in vars(value).items() if name[:2] != "__"}
            self.members |= members.keys()
            return [(name, members[name]) for name in sorted(self.wanted & members.keys())]
        if isinstance(value, type):
            behaviour = [each for each in vars(value).items() if _is_behaviour(*each)]
            return [*value.__bases__, *behaviour]
        if isinstance(value, MethodType):
            return value.__func__, value.__self__
        if isinstance(value, partial):
            return value.func, value.args, value.keywords
        if isinstance(value, property):
            return value.fget, value.fset
        if isinstance(value, cached_property):
            return [value.func]
        # Cached, compiled and static functions keep the plain one. The user's wrappers have state.
        for name in ("py_func", "__wrapped__", "pyfunc"):
            inner = getattr(value, name, None)
            if isinstance(inner, FunctionType) and not _is_own(type(value), user):
                return [inner]
        if isinstance(value, MappingProxyType):
            return list(value.items())
        return _state(value)

    def _function(self, function: FunctionType, user: _User) -> Iterator[Any]:
        code = function.__code__
        names = {name for part in _codes(code) for name in part.co_names}
        if outside := sorted(names & _LOOKS_OUTSIDE):
            self.unknown.append(f"{user.name} reads from outside its code, with {outside[0]}")
        if function.__doc__ is not None and code.co_consts[:1] == (function.__doc__,):
            code = code.replace(co_consts=(None, *code.co_consts[1:]))
        yield from (code, function.__defaults__, function.__kwdefaults__, vars(function))
        yield from (cell.cell_contents for cell in function.__closure__ or ())
        for step in (each for part in _codes(code) for each in dis.get_instructions(part)):
            if step.opname in ("LOAD_GLOBAL", "LOAD_NAME"):
                yield function.__globals__.get(step.argval)
            elif step.opname == "IMPORT_NAME":
                yield importlib.import_module(step.argval)


def _codes(code: CodeType) -> Iterator[CodeType]:
    """Yield some code, and that of the functions and comprehensions inside it."""
    yield code
    for constant in code.co_consts:
        if isinstance(constant, CodeType):
            yield from _codes(constant)


def _is_behaviour(name: str, member: Any) -> bool:
    """Leave out what Python itself notes in a class."""
    is_special = name.startswith(("__", "_abc_"))
    return isinstance(member, FunctionType | staticmethod) or not is_special


def _state(value: Any) -> list[Any]:
    """Take any other object apart as pickle would."""
    parts = repr(value) if isinstance(value, np.ufunc) else value.__reduce_ex__(4)
    if isinstance(parts, str):
        return [parts]
    return [list(part) if isinstance(part, Iterator) else part for part in parts]


def _package(value: Any) -> str:
    name = value.__name__ if isinstance(value, ModuleType) else value.__module__
    return str(name).partition(".")[0]


def _home(value: Any) -> str:
    """Name the package of a process. It is empty for alarmcall's own wrappers and containers."""
    while isinstance(value, partial):
        value = value.func
    package = _package(value) if callable(value) and hasattr(value, "__module__") else ""
    return "" if package == "alarmcall" else package


def _is_own(value: Any, user: _User) -> bool:
    """A process is the user's own wherever it is installed, and so is the rest of its package."""
    package = _package(value)
    if package == "alarmcall" or package in sys.builtin_module_names:
        return False
    file = getattr(sys.modules.get(package), "__file__", None)
    if file is None or not _is_installed(file):
        return True
    is_common = package == "numpy" or package in sys.stdlib_module_names
    return not is_common and user.package == package


@cache
def _is_installed(file: str) -> bool:
    homes = [sysconfig.get_path("stdlib"), site.getusersitepackages(), *site.getsitepackages()]
    return any(Path(file).resolve().is_relative_to(Path(home).resolve()) for home in homes)


def _library_name(value: Any) -> str:
    return f"{_package(value)} {getattr(value, '__qualname__', value.__name__)}"
