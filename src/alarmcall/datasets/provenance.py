"""The attributes that say what a result is and how to compute it again."""

import json
import os
import platform
from collections.abc import Mapping
from datetime import UTC, datetime
from functools import cache
from importlib import metadata
from typing import Any

from alarmcall._version import __version__
from alarmcall.errors import InputError

FORMAT_VERSION = 1

_LIBRARIES = ("numpy", "scipy", "sympy", "xarray", "numba", "igraph", "PyDSTool", "python-flint")


def provenance(kind: str, recipe: Mapping[str, Any]) -> dict[str, Any]:
    """Return the global attributes of a result.

    ``kind`` names the result's schema. ``recipe`` holds every input that shaped it.
    """
    return {
        # Not CF, which allows no dimension to be labelled by text.
        "Conventions": f"alarmcall-{FORMAT_VERSION}",
        "alarmcall_kind": kind,
        "alarmcall_format": FORMAT_VERSION,
        "source": f"alarmcall {__version__}",
        "date_created": datetime.now(UTC).isoformat(timespec="seconds"),
        "recipe": json.dumps(recipe, default=_plain),
        "versions": _versions(),
    }


def recipe_of(result: Any) -> dict[str, Any]:
    """Return the inputs that a result was computed from."""
    if "recipe" not in result.attrs:
        raise InputError("This Dataset has no recipe: it is not a result of alarmcall.")
    return dict(json.loads(result.attrs["recipe"]))


def require_kind(result: Any, *kinds: str) -> None:
    """Refuse a Dataset that holds another kind of result."""
    if isinstance(result, str | os.PathLike):
        raise InputError(
            f"Expected a result, not the path '{result}'. Open it with alarmcall.load."
        )
    found = getattr(result, "attrs", {}).get("alarmcall_kind")
    if found not in kinds:
        given = f"a result of kind '{found}'" if found else "no result of alarmcall"
        raise InputError(f"Expected a result of kind '{' or '.join(kinds)}', but this is {given}.")


def _plain(value: Any) -> Any:
    """Let JSON take numpy values and read-only mappings."""
    return dict(value) if isinstance(value, Mapping) else value.tolist()


@cache
def _versions() -> str:
    versions = {"alarmcall": __version__, "python": platform.python_version()}
    for library in _LIBRARIES:
        try:
            versions[library] = metadata.version(library)
        except metadata.PackageNotFoundError:
            continue
    return json.dumps(versions)
