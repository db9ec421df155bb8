"""The parameter that is varied, and its range."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np

from alarmcall.errors import InputError, finite_number, known_name, shorten
from alarmcall.ibm.schedules import IndividualModel

# A range that spans this factor or more is spaced by ratios.
_GEOMETRIC_FROM = 4.0
# Holds must differ in the parameter by more than rounding.
_NARROWEST = 1e-9
_SET_BY_TIPPING = ("cycles", "initial_prey", "max_population")


@dataclass(frozen=True)
class Range:
    """A parameter from ``low`` to ``high``. A share says how far along the range a value lies."""

    name: str
    low: float
    high: float
    whole: bool = False

    @property
    def geometric(self) -> bool:
        return self.low > 0 and self.high >= _GEOMETRIC_FROM * self.low

    def share(self, values: Any) -> np.ndarray:
        if self.geometric:
            return np.log(np.asarray(values) / self.low) / np.log(self.high / self.low)
        return (np.asarray(values) - self.low) / (self.high - self.low)

    def spaced(self, count: int) -> np.ndarray:
        """Return values at equal shares, ends included."""
        return (np.geomspace if self.geometric else np.linspace)(self.low, self.high, count)

    def runnable(self, values: Any) -> np.ndarray:
        """Return the nearest values that the model takes."""
        return np.clip(np.round(values) if self.whole else values, self.low, self.high)

    def levels(self, count: int) -> np.ndarray:
        """Return up to ``count`` different values that the model takes, ends included."""
        return np.unique(self.runnable(self.spaced(count)))


def read_range(model: IndividualModel, vary: Any, fixed: Mapping[str, Any]) -> Range:
    """Check ``vary``, which is ``{name: (low, high)}``."""
    if not isinstance(vary, Mapping) or len(vary) != 1:
        raise InputError(
            "Vary exactly one parameter: --vary p_kill=0.5:0.9, or {'p_kill': (0.5, 0.9)}."
        )
    ((name, ends),) = vary.items()
    parameter = model.table[known_name(f"parameter of {model.name}", name, model.table)]
    if parameter.type not in (int, float):
        kind = "true or false" if parameter.type is bool else " or ".join(parameter.choices)
        raise InputError(
            f"{name} is not a number but {kind}, so it has no range. Set it, and vary another."
        )
    if name in _SET_BY_TIPPING:
        raise InputError(f"{name} has no bearing on the growth of held prey. Vary another.")
    if name in fixed:
        raise InputError(f"{name} is both set and varied. Keep one.")
    if isinstance(ends, str | Mapping) or not np.iterable(ends) or len(ends := list(ends)) != 2:
        raise InputError(f"The range of {name} must be (low, high), not {shorten(repr(ends))}.")
    low, high = (finite_number(end, f"An end of the range of {name}") for end in ends)
    if high - low <= _NARROWEST * max(abs(low), abs(high)):
        raise InputError(
            f"The range of {name} is empty: {low:g} to {high:g}. Give the lower end first, and "
            "a higher one after it."
        )
    for end in (low, high):
        model.schedule(model.parameters({**fixed, name: end}))
    return Range(name, low, high, parameter.type is int)
