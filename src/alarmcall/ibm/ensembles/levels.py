"""Reading the small pieces of a design: tables, whole numbers, and lists or ranges of levels."""

import math
from collections.abc import Iterable, Mapping
from fractions import Fraction
from typing import Any

from alarmcall.errors import InputError, finite_number, shorten, unknown_name, whole_number

MAX_LEVELS = 100_000


def read_table(given: Any, where: str, keys: Iterable[str] | None = None) -> dict[str, Any]:
    """Return ``given`` as a dict, and refuse any key outside ``keys``."""
    if not isinstance(given, Mapping):
        raise InputError(f"{where} must be a table of NAME = VALUE, not {shorten(repr(given))}.")
    for key in given:
        if keys is not None and key not in keys:
            raise unknown_name(f"key of {where}", key, keys)
        if not isinstance(key, str) or not key.strip() or not key.isprintable():
            raise InputError(f"In {where}, {shorten(repr(key))} is not a usable name.")
    return dict(given)


def plain(value: Any) -> Any:
    """Turn numpy values into Python's, and 0.30000000000000004 into the 0.3 that was meant."""
    if hasattr(value, "tolist"):
        value = value.tolist()
    if isinstance(value, float) and math.isfinite(value):
        decimal = float(f"{value:.10g}") + 0.0  # The sum turns −0 into 0.
        if abs(decimal - value) <= 4 * math.ulp(value):
            return decimal
    return value


def read_levels(given: Any, where: str) -> list[Any]:
    """Read a list of levels, or a range with ``from``, ``to`` and either ``step`` or ``levels``."""
    if isinstance(given, Mapping):
        return _range(read_table(given, where, ("from", "to", "step", "levels")), where)
    given = plain(given)
    if not isinstance(given, list | tuple | range):
        raise InputError(
            f"{where} must be a list such as [0.1, 0.5] or a range such as "
            f"{{ from = 0, to = 0.9, step = 0.1 }}, not {shorten(repr(given))}."
        )
    if not 1 <= len(given) <= MAX_LEVELS:
        raise InputError(f"{where} must have 1 to {MAX_LEVELS:,} levels, not {len(given):,}.")
    return [plain(level) for level in given]


def _range(table: dict[str, Any], where: str) -> list[float]:
    if not {"from", "to"} <= set(table) or ("step" in table) == ("levels" in table):
        raise InputError(f"The range {where} needs 'from', 'to', and either 'step' or 'levels'.")

    # Exact arithmetic on the numbers as typed, so that three steps of 0.1 are 0.3.
    def exact(key: str) -> Fraction:
        return Fraction(repr(finite_number(plain(table[key]), f"'{key}' of {where}")))

    first, last = exact("from"), exact("to")
    if first >= last:
        raise InputError(f"In {where}, 'from' must be below 'to'.")
    if "levels" in table:
        steps = whole_number(table["levels"], f"'levels' of {where}", 2, MAX_LEVELS) - 1
    else:
        if exact("step") <= 0:
            raise InputError(f"In {where}, 'step' must be above 0.")
        ratio = (last - first) / exact("step")
        steps = round(ratio)
        if steps >= MAX_LEVELS:
            raise InputError(f"{where} has more than {MAX_LEVELS:,} levels. Use a larger step.")
        if steps == 0 or abs(ratio - steps) > 1e-9:
            raise InputError(
                f"In {where}, steps of {table['step']} from {table['from']} do not land on "
                f"{table['to']}. Change 'to' or 'step', or give the number of 'levels'."
            )
    return [float(first + (last - first) * index / steps) for index in range(steps + 1)]
