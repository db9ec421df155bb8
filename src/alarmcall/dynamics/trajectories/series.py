"""A measured or invented time series that drives a parameter."""

from collections.abc import Iterable
from contextlib import suppress
from dataclasses import KW_ONLY, dataclass
from typing import Any

import numpy as np

from alarmcall.datasets.files import PathLike
from alarmcall.dynamics.trajectories.arguments import even_times, numbers
from alarmcall.errors import InputError, positive_number, reworded

_TIME_NAMES = ("time", "t", *(
    unit + ending for unit in ("hour", "day", "week", "month", "year") for ending in ("", "s")
))  # fmt: skip


@dataclass(frozen=True, eq=False)
class Series:
    """A drive by given values.

    Parameters
    ----------
    values
        The parameter's values, in order.
    times
        When each value begins. Without it, the first begins at the start of the run.
    interval
        The time between values, where ``times`` is not given. The default is 1.
    linear
        Whether to join the values by straight lines. Otherwise each holds until the next, and
        the last holds for as long as the one before it.

    Examples
    --------
    >>> Series([2.0, 1.5, 2.5], times=[0, 30, 60]).values
    array([2. , 1.5, 2.5])
    """

    values: Any
    _: KW_ONLY
    times: Any = None
    interval: float | None = None
    linear: bool = False

    def __post_init__(self) -> None:
        keep = object.__setattr__
        keep(self, "values", numbers(self.values, "The values of a series"))
        if self.interval is not None:
            keep(self, "interval", positive_number(self.interval, "The interval of a series"))
        if self.times is None:
            return
        if self.interval is not None:
            raise InputError("A series takes its times or an interval, not both.")
        keep(self, "times", numbers(self.times, "The times of a series", rising=True))
        if len(self.times) != len(self.values):
            raise InputError(f"A series has {len(self.values)} values but {len(self.times)} times.")

    @classmethod
    def read(
        cls,
        path: PathLike,
        column: str | None = None,
        *,
        time: str | None = None,
        interval: float | None = None,
        linear: bool = False,
        separator: str | None = None,
        decimal: str | None = None,
        sheet: str | int | None = None,
        encoding: str | None = None,
    ) -> "Series":
        """Read a series from a table or a workbook, as :func:`alarmcall.read_table` does.

        ``column`` holds the values; it may be left out if there is only one beside the times.
        ``time`` holds the times; one called time, t, hour, day, week, month or year is found
        unaided. With ``interval``, the rows are evenly spaced and no times are read.
        """
        reading: Any = dict(separator=separator, decimal=decimal, sheet=sheet, encoding=encoding)
        return read_series(path, column, time=time, interval=interval, linear=linear, **reading)


def read_series(
    path: PathLike,
    column: str | None = None,
    *,
    parameter: str | None = None,
    time: str | None = None,
    interval: float | None = None,
    linear: bool = False,
    **reading: Any,
) -> Series:
    """Do as `Series.read`. With no ``column``, one named after ``parameter`` is used."""
    from alarmcall.datasets.tables.code_pages import check_spelling
    from alarmcall.datasets.tables.reading import (
        find_column,
        number_column,
        open_table,
        row_name,
        warn_of_totals,
    )

    rows = open_table(path, **reading)
    check_spelling(rows, rows.columns)

    with reworded(f"'{path}': "):
        names = [name for name in rows.columns if name != "row_name"]
        chosen = [find_column(column, rows.columns)] if column else _matching([parameter], names)
        others = [name for name in names if name not in chosen]
        clocks = [find_column(time, rows.columns)] if time else _matching(_TIME_NAMES, others)
        chosen = chosen or [name for name in names if name not in clocks]
        listing = ", ".join(map(str, names))
        if len(chosen) != 1:
            raise InputError(
                f"Say which column holds the values ({listing}), with --column "
                "(in Python, Series.read's column)."
            )
        if interval is None and len(names) > 1 and len(clocks) != 1:
            raise InputError(
                f"Say which column holds the times ({listing}) with --time-column, or how far "
                "apart the rows are with --interval (in Python, Series.read's time or interval)."
            )
        wanted = chosen + (clocks if time or interval is None else [])
        values, *times = columns = [number_column(rows, name) for name in wanted]
        for name, cells in zip(wanted, columns, strict=True):
            for place in np.flatnonzero(np.isnan(cells))[:1]:
                raise InputError(f"Column '{name}' has no value at {row_name(rows, place)}.")
        # Round times often add up, and a row that has a time is no total.
        if not times:
            warn_of_totals(rows, path)
        return Series(values, times=times[0] if times else None, interval=interval, linear=linear)


def timed(series: Series, name: str, start: float, until: float) -> Series:
    """Give a series its times, and refuse it if it does not cover the run."""
    count, times = len(series.values), series.times
    if times is None:
        times = even_times(start, series.interval or 1.0, count)
        last_holds = series.interval or 1.0
    else:
        last_holds = times[-1] - times[-2] if count > 1 else 0.0
    end, slack = times[-1] + (0 if series.linear else last_holds), 1e-12 * (until - start)
    if times[0] > start + slack or end < until - slack:
        raise InputError(
            f"The series for {name} is too short: its {count:,} values cover the times "
            f"{times[0]:g} to {end:g}, and the run lasts from {start:g} to {until:g}. "
            "Give a longer series, or shorten the run."
        )
    return Series(series.values, times=times, linear=series.linear)


def _matching(wanted: Iterable[str | None], names: list[Any]) -> list[Any]:
    from alarmcall.datasets.tables.reading import find_column

    found: dict[Any, None] = {}
    for name in filter(None, wanted):
        with suppress(InputError):
            found[find_column(name, names)] = None
    return list(found)
