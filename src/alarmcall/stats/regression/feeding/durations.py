"""The lengths of trials, where a spreadsheet holds them as times such as 1:30:00."""

import re
from dataclasses import replace

import numpy as np
import pandas as pd

from alarmcall.stats.samples import Request
from alarmcall.stats.sources import resolve

# Seconds are required, since 1:30 could be hours or minutes.
_CLOCK = re.compile(r"^(?:(\d+) days?,? )?(\d+):([0-5]\d):([0-5]\d(?:\.\d+)?)$")
_HOURS_IN_EACH = np.array([24, 1, 1 / 60, 1 / 3600])
_WORKBOOKS = (".xlsx", ".xlsm", ".xls", ".ods")


def with_hours(asked: Request, duration: str) -> tuple[Request, str]:
    """Turn a column of times into hours. Also return a note on the unit, if it needs one."""
    table = asked.source
    if not isinstance(table, pd.DataFrame):
        return asked, ""
    name = resolve(table, duration)
    column = table[name]
    if column.dtype.kind == "f":
        # A time that has lost its format is a share of a day: whole minutes, in endless decimals.
        odd = column[(column.round(6) != column) & ((1440 * column).round(6) % 1 == 0)]
        if len(odd) and str(asked.recipe["data"].get("file")).lower().endswith(_WORKBOOKS):
            return asked, (
                f"If '{name}' held times, they count in days ({odd.iloc[0]:.4g} is "
                f"{24 * odd.iloc[0]:.4g} hours), and so do the attack rate and the handling time."
            )
        return asked, ""
    parts = column.map(str).astype(object).str.extract(_CLOCK).astype(float)
    is_time = parts[1].notna().to_numpy()
    if not is_time.any() or (column.notna().to_numpy() & ~is_time).any():
        return asked, ""
    table = table.copy()
    table[name] = np.where(is_time, parts.fillna(0).to_numpy() @ _HOURS_IN_EACH, np.nan)
    note = f"The times in '{name}' were read as hours:minutes:seconds. The unit of time is an hour."
    return replace(asked, source=table), note
