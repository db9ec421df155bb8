"""Choosing an engine by name, or by what is installed."""

import warnings
from collections.abc import Callable

from alarmcall.continuation.engines.auto07p import Auto07p
from alarmcall.continuation.engines.auto_build import is_expected
from alarmcall.continuation.engines.protocol import Engine, timeout
from alarmcall.continuation.engines.pydstool import PyDSTool
from alarmcall.errors import InputError, unknown_name

# In order of preference. Building one raises InputError if it is not installed.
ENGINES: dict[str, Callable[[], Engine]] = {"auto07p": Auto07p, "pydstool": PyDSTool}


def choose_engine(name: str | None) -> Engine:
    """Return the named engine, or else the first that is installed."""
    timeout()
    if name is not None:
        key = str(name).lower().replace("-", "")
        if key not in ENGINES:
            raise unknown_name("engine", name, ENGINES)
        return ENGINES[key]()
    reasons: list[str] = []
    for build in ENGINES.values():
        try:
            engine = build()
        except InputError as error:
            reasons.append(str(error))
            continue
        if reasons and is_expected():
            warnings.warn(f"PyDSTool is used, which is slower. {reasons[0]}", stacklevel=2)
        return engine
    raise InputError(" ".join(reasons))
