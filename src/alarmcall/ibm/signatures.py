"""A digest of a variant's own code, to tell whether stored runs were made by it.

It covers each function's compiled code and all that this reaches: defaults, closed-over values,
globals, and the user's other functions, classes and modules. Comments and line numbers do not
count. Installed libraries count by name alone, since an upgrade is no edit.
"""

import dis
import hashlib
import sys
from collections.abc import Iterable, Iterator
from contextlib import suppress
from dataclasses import dataclass
from functools import cached_property, partial, reduce
from types import CodeType, FunctionType, GeneratorType, MappingProxyType, MethodType, ModuleType
from typing import Any

import numpy as np

from alarmcall.ibm.libraries import (
    LOOKS_OUTSIDE,
    is_own,
    module_of,
    outside_source,
    package_of,
    without_caches,
)
from alarmcall.ibm.schedules import IndividualModel

_PLAIN = (type(None), type(...), bool, int, float, complex, str, bytes, range, slice)
# With one of these, a function can reach any member of a module without naming it.
_BY_ANY_NAME = {"getattr", "vars", "__dict__", "__getattribute__", "attrgetter", "methodcaller"}
# Reading this many objects takes some seconds. A variant that reaches more is not compared.
_MOST_OBJECTS = 300_000
#: The digest of such a variant.
TOO_LARGE = "unknown"


@dataclass(frozen=True)
class Signature:
    """Equal digests mean equal code, apart from what is listed as ``unknown``."""

    digest: str
    unknown: tuple[str, ...]
    #: The name and digest of each of the user's functions, classes and objects, innermost first.
    pieces: tuple[tuple[str, str], ...] = ()
    #: The module and name of all that a worker would import, and the members that count there.
    imported: tuple[tuple[str, str], ...] = ()
    wanted: frozenset[str] = frozenset()

    def doubt(self) -> str:
        """Say why an edit could go unseen, or nothing if none could."""
        if not self.unknown:
            return ""
        return f"The variant cannot be compared in full with its earlier self: {self.unknown[0]}."


def signature(model: IndividualModel, outputs: Iterable[str], *, caches: bool = True) -> Signature:
    """Digest a model's processes, start and nominal values, and the ``outputs`` that are named.

    Without ``caches``, what objects have worked out for themselves on first use does not count.
    """
    nominal = {name: parameter.nominal for name, parameter in model.table.items()}
    recorded = {name: model.outputs[name] for name in sorted(outputs)}
    parts = model.schedule, model.start, nominal, recorded
    # A module may be handed to a function that is read later, so read until no new name turns up.
    reader = _Reader(frozenset(), caches)
    try:
        digest = reader.digest(parts, _User("", ""))
        while missed := reader.reachable() - reader.wanted:
            reader = _Reader(reader.wanted | missed, caches)
            digest = reader.digest(parts, _User("", ""))
    except RecursionError:
        return Signature(TOO_LARGE, ("its values are too many, or nested too deeply",))
    unknown, pieces = tuple(reader.unknown), tuple(reader.pieces)
    return Signature(digest[:32], unknown, pieces, tuple(reader.imported), reader.wanted)


def digest_by_name(module: str, name: str, wanted: frozenset[str]) -> str:
    """Digest one of a signature's ``imported``, as this process has it."""
    home = _User(name, module.partition(".")[0])
    return _Reader(wanted, caches=False).digest(_look_up(module, name), home)


@dataclass(frozen=True)
class _User:
    """The function through which a value was reached, and the package of its process."""

    name: str
    package: str


class _Reader:
    """One reading. Of the user's modules, it takes the members whose names are ``wanted``."""

    def __init__(self, wanted: frozenset[str], caches: bool) -> None:
        self.wanted, self._caches = wanted, caches
        #: Every name and text that was met, and the names of all members of those modules.
        self.words: set[str] = set()
        self.members: set[str] = set()
        self.unknown: list[str] = []
        self.pieces: list[tuple[str, str]] = []
        self.imported: dict[tuple[str, str], None] = {}
        self._objects = 0
        # What is being read, so that a function that calls itself is not read for ever.
        self._open: list[int] = []

    def reachable(self) -> set[str]:
        """Name the members of the user's modules that the code read so far could use."""
        return self.members if self.words & _BY_ANY_NAME else self.members & self.words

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
        digest = hashlib.sha256(repr(parts).encode()).hexdigest()
        named = value if isinstance(value, FunctionType | type) else type(value)
        if is_own(named, user.package):
            self.pieces.append((named.__qualname__, digest))
        return digest

    def _parts(self, value: Any, user: _User) -> list[str]:
        if type(value) in (set, frozenset):
            return sorted(self.digest(item, user) for item in value)
        if isinstance(value, np.ndarray) and type(value) is np.ndarray and value.dtype != object:
            return [str(value.dtype), str(value.shape), hashlib.sha256(value.tobytes()).hexdigest()]
        if not user.package:
            user = _User(user.name, _home(value))
        is_code = isinstance(value, FunctionType | type | ModuleType)
        if not is_own(value if is_code or _is_named(value) else type(value), user.package):
            if source := outside_source(value):
                self._reads_outside(user, source)
            if is_code:
                return [f"{package_of(value)} {getattr(value, '__qualname__', value.__name__)}"]
        elif place := _importable(value):
            self.imported[place] = None
        if isinstance(value, FunctionType):
            user = _User(value.__qualname__, package_of(value))
        try:
            contents = list(self._contents(value, user))
        except RecursionError:
            raise
        except Exception:
            self.unknown.append(f"{user.name or 'it'} uses a {type(value).__name__}")
            return []
        return [self.digest(item, user) for item in contents]

    def _reads_outside(self, user: _User, source: str) -> None:
        self.unknown.append(f"{user.name or 'it'} reads from outside its code, with {source}")

    def _contents(self, value: Any, user: _User) -> Iterable[Any]:
        if type(value) in (list, tuple):
            return list(value)
        if type(value) is dict:
            return list(value.items())
        if isinstance(value, FunctionType):
            dispatches = value.__code__.co_qualname.startswith("singledispatch.")
            return [vars(value).get("registry")] if dispatches else self._function(value, user)
        if isinstance(value, GeneratorType) and (frame := value.gi_frame):
            self.unknown.append(f"{user.name or 'it'} uses a generator")
            return frame.f_lasti, dict(frame.f_locals)
        if isinstance(value, CodeType):
            arguments = value.co_varnames[: value.co_argcount + value.co_kwonlyargcount]
            handlers = value.co_exceptiontable
            return value.co_code, value.co_consts, value.co_names, arguments, handlers
        if isinstance(value, ModuleType):
            members = {name: each for name, each in vars(value).items() if name[:2] != "__"}
            self.members |= members.keys()
            used = [(name, members[name]) for name in sorted(self.wanted & members.keys())]
            return [*used, vars(value).get("__getattr__")]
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
            if isinstance(inner, FunctionType) and not is_own(type(value), user.package):
                return [inner]
        if isinstance(value, MappingProxyType):
            return list(value.items())
        if value is np.random.mtrand._rand:
            # scipy's distributions hold it, and it starts afresh in every process.
            return []
        return _state(value, self._caches)

    def _function(self, function: FunctionType, user: _User) -> Iterator[Any]:
        code = function.__code__
        names = {name for part in _codes(code) for name in part.co_names}
        if outside := sorted(filter(LOOKS_OUTSIDE.fullmatch, names)):
            self._reads_outside(user, outside[0])
        if function.__doc__ is not None and code.co_consts[:1] == (function.__doc__,):
            code = code.replace(co_consts=(None, *code.co_consts[1:]))
        yield from (code, function.__defaults__, function.__kwdefaults__, vars(function))
        yield from (cell.cell_contents for cell in function.__closure__ or ())
        every = (step for part in _codes(code) for step in dis.get_instructions(part))
        steps = [step for step in every if step.opname != "EXTENDED_ARG"]
        for at, step in enumerate(steps):
            if step.opname in ("LOAD_GLOBAL", "LOAD_NAME"):
                yield function.__globals__.get(step.argval)
            elif step.opname == "IMPORT_NAME":
                # Import as the statement will, or a submodule would not be there to be read.
                level, members = steps[at - 2].argval, steps[at - 1].argval
                try:
                    yield __import__(step.argval, function.__globals__, None, members, level)
                except ImportError:
                    self._reads_outside(user, step.argval)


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


def _state(value: Any, caches: bool) -> list[Any]:
    """Take any other object apart as pickle would."""
    parts = repr(value) if isinstance(value, np.ufunc) else value.__reduce_ex__(4)
    if isinstance(parts, str):
        return [parts]
    state = [list(part) if isinstance(part, Iterator) else part for part in parts]
    if not caches and len(state) > 2:
        state[2] = without_caches(value, state[2])
    return state


def _is_named(value: Any) -> bool:
    """Cached and compiled functions carry the name of the plain one."""
    return callable(value) and isinstance(getattr(value, "__qualname__", None), str)


def _importable(value: Any) -> tuple[str, str] | None:
    """Say under which module and name a worker would look for this, if it is not sent whole."""
    module, name = module_of(value), value.__qualname__ if _is_named(value) else ""
    return (module, name) if module != "__main__" and _look_up(module, name) is value else None


def _look_up(module: str, name: str) -> Any:
    with suppress(KeyError, AttributeError):
        return reduce(getattr, name.split(".") if name else [], sys.modules[module])
    return None


def _home(value: Any) -> str:
    """Name the package of a process. It is empty for alarmcall's own wrappers and containers."""
    while isinstance(value, partial):
        value = value.func
    package = package_of(value) if callable(value) and hasattr(value, "__module__") else ""
    return "" if package == "alarmcall" else package
