"""What a parameter of an individual-based model is, and a checked set of values."""

import math
from collections.abc import Iterator, Mapping
from dataclasses import KW_ONLY, dataclass
from typing import Any, NoReturn

import numpy as np

from alarmcall.errors import InputError, finite_number, shorten, unknown_name

Value = float | int | bool | str


@dataclass(frozen=True)
class Parameter:
    """One parameter: its name, its nominal value and the values that it may take.

    The nominal value sets the type, so write ``2.0`` for a real number and ``2`` for a count.

    >>> Parameter("quorum", 2, "alarmed neighbours needed", low=1).check(3.0)
    3
    """

    name: str
    nominal: Value
    long_name: str
    _: KW_ONLY
    units: str = "1"
    low: float = 0
    high: float = math.inf
    choices: tuple[str, ...] = ()

    def __post_init__(self) -> None:
        usable = isinstance(self.name, str) and self.name.isidentifier()
        if not usable or self.name.startswith("_") or hasattr(Parameters, self.name):
            raise InputError(f"{shorten(repr(self.name))} cannot be the name of a parameter.")
        if isinstance(self.nominal, np.generic):
            object.__setattr__(self, "nominal", self.nominal.item())
        self.check(self.nominal)

    @property
    def type(self) -> type:
        """``float``, ``int``, ``bool`` or ``str``."""
        return type(self.nominal)

    def check(self, value: Any) -> Value:
        """Return ``value`` in this parameter's type, or refuse it by name."""
        if isinstance(value, np.generic | np.ndarray) and value.ndim == 0:
            value = value.item()
        if self.type is str:
            if not isinstance(value, str) or value not in self.choices:
                raise unknown_name(self.name, value, self.choices)
            return value
        if self.type is bool:
            # netCDF has no booleans, so a stored flag comes back as 0 or 1.
            if not isinstance(value, int | float) or value not in (0, 1):
                raise InputError(f"{self.name} must be true or false, not {shorten(repr(value))}.")
            return bool(value)
        number = finite_number(value, self.name)
        if not self.low <= number <= self.high:
            raise InputError(f"{self.name} must be {self._range()}, not {shorten(repr(value))}.")
        if self.type is int and not number.is_integer():
            raise InputError(f"{self.name} must be a whole number, not {value!r}.")
        return int(number) if self.type is int else number

    def _range(self) -> str:
        if self.high == math.inf:
            return f"at least {self.low:,}"
        return f"between {self.low:,} and {self.high:,}"


class Parameters(Mapping[str, Any]):
    """Checked values that cannot be changed. Read one as ``p.p_isi`` or ``p["p_isi"]``."""

    def __init__(self, table: Mapping[str, Parameter], overrides: Mapping[str, Any]) -> None:
        if not isinstance(overrides, Mapping):
            raise InputError(
                "parameters must map names to values, as in {'p_isi': 0.5}, "
                f"not {shorten(repr(overrides))}."
            )
        values = {name: parameter.nominal for name, parameter in table.items()}
        for name, value in overrides.items():
            if name not in table:
                raise unknown_name("parameter", name, table)
            values[name] = table[name].check(value)
        vars(self).update(values)

    def __getitem__(self, name: str) -> Any:
        return vars(self)[name]

    def __iter__(self) -> Iterator[str]:
        return iter(vars(self))

    def __len__(self) -> int:
        return len(vars(self))

    def __getattr__(self, name: str) -> Any:
        raise AttributeError(f"This model has no parameter '{name}'.")

    def __setattr__(self, name: str, value: Any) -> NoReturn:
        raise AttributeError("Parameters cannot be changed. Ask the model for a new set.")

    def __hash__(self) -> int:
        return hash(frozenset(vars(self).items()))

    def __repr__(self) -> str:
        return f"Parameters({vars(self)})"
