"""What is kept of each run, and the fixed-size record that holds it."""

from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np

from alarmcall.batch.seeds import KEY_BYTES, Value
from alarmcall.errors import InputError, shorten, unknown_name
from alarmcall.ibm.ensembles.simulators import Simulator
from alarmcall.ibm.variables import COUNTS, GROUPS, NETWORK, SERIES

MAX_RECORD_BYTES = 256_000_000
#: Two records of one run agree to this share. Another processor may round a mean differently.
ROUNDING = 1e-12


@dataclass(frozen=True)
class Layout:
    """The variables kept for the last cycle, and those kept for all ``length`` cycles from 0."""

    last: tuple[str, ...]
    series: tuple[str, ...]
    length: int

    @property
    def names(self) -> list[str]:
        """The variables as the cube calls them."""
        return [*self.last, *(name + SERIES for name in self.series)]

    @property
    def own(self) -> list[str]:
        """The outputs of a variant that are kept."""
        return [name for name in self.last if name not in COUNTS | GROUPS | NETWORK]

    @cached_property
    def dtype(self) -> np.dtype[np.void]:
        return np.dtype(
            [
                ("key", f"V{KEY_BYTES}"),
                ("replicate", "<u4"),
                ("last", "<f8", (len(self.last),)),
                ("series", "<f8", (len(self.series), self.length)),
            ]
        )

    def blank(self, count: int) -> np.ndarray:
        """Return records whose values are all missing."""
        records = np.zeros(count, self.dtype)
        records["last"] = records["series"] = np.nan
        return records


def read_record(given: Any, simulator: Simulator) -> list[str]:
    """Read a design's ``record``. The last census is always kept."""
    items = [given] if isinstance(given, str) else given
    if not isinstance(items, list | tuple):
        raise InputError(
            f"""'record' must be a list such as ["series", "networks"], """
            f"not {shorten(repr(given))}."
        )
    choices = ["census", "series", "networks"]
    choices += [name + end for name in simulator.model.outputs for end in ("", SERIES)]
    choices += [name + SERIES for name in (*_census(simulator), *NETWORK)]
    for item in items:
        if not isinstance(item, str) or item not in choices:
            raise unknown_name("thing to record", item, choices)
    return [choice for choice in choices if choice == "census" or choice in items]


def layout_for(
    record: list[str], simulator: Simulator, settings: Iterable[Mapping[str, Value]]
) -> Layout:
    """Decide what a design's runs keep."""
    own = [name for name in simulator.model.outputs if name in record or name + SERIES in record]
    last = (*_census(simulator), *(NETWORK if "networks" in record else ()), *own)
    series = tuple(
        name
        for name in (*COUNTS, *GROUPS, *NETWORK, *own)
        if name + SERIES in record or ("series" in record and name in COUNTS)
    )
    length = last_cycle(simulator, settings) + 1 if series else 0
    if 8 * len(series) * length > MAX_RECORD_BYTES:
        raise InputError(
            f"One run's time series would exceed {MAX_RECORD_BYTES // 10**6} MB. "
            "Record fewer series, or run fewer cycles."
        )
    layout = Layout(last, series, length)
    if taken := [name for name in layout.names if name in simulator.nominal]:
        raise InputError(f"A cube uses the name '{taken[0]}' itself. Rename that parameter.")
    return layout


def last_cycle(simulator: Simulator, settings: Iterable[Mapping[str, Value]]) -> int:
    """Return the length of the longest run."""
    return max(int(values.get("cycles", simulator.nominal["cycles"])) for values in settings)


def _census(simulator: Simulator) -> tuple[str, ...]:
    return (*COUNTS, *(GROUPS if "r_social" in simulator.nominal else ()))
