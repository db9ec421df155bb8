"""Telling apart the runs in a table from BehaviorSpace, even after R has renamed its columns."""

import re
import warnings
from typing import Any

import numpy as np
import pandas as pd

from alarmcall.datasets.tables.reading import row_name
from alarmcall.errors import InputError

# As NetLogo writes them, as R's read.csv renames them, and as people tidy them.
_RUN = re.compile(r"(\[|X\.)?run[ ._]number[\].]?", re.IGNORECASE)
_STEP = re.compile(r"(\[|X\.)step[\].]", re.IGNORECASE)


def run_and_step(table: pd.DataFrame) -> tuple[Any, Any]:
    """Name the columns of run numbers and of steps. Either may be None."""
    run, step = (
        next((name for name in table.columns if pattern.fullmatch(str(name))), None)
        for pattern in (_RUN, _STEP)
    )
    return run, "step" if step is None and run is not None and "step" in table else step


def run_codes(table: pd.DataFrame) -> np.ndarray | None:
    """Give each run a number of its own, though joined experiments each count theirs from 1."""
    run, step = run_and_step(table)
    if step is None or table[step].dtype.kind not in "iuf":
        return None if run is None else _codes(table, [run])
    steps = pd.Series(table[step].to_numpy())
    # The parameters stand before the step. The export of statistics has no run numbers.
    names = list(table.columns)
    before = names[0 if run is None else names.index(run) : names.index(step)]
    if run is not None:
        codes = _codes(table, [run])
        if not _repeats_steps(codes, steps) and steps.groupby(codes).min().nunique() == 1:
            return codes
    codes = _codes(table, [name for name in [run, *before] if name not in (None, "row_name")])
    if not _repeats_steps(codes, steps):
        return codes
    # Runs with the same number and parameters are told apart by where the steps start again.
    turn = (steps.groupby(codes).diff() <= 0).groupby(codes).cumsum()
    apart = steps.groupby([codes, turn]).ngroup().to_numpy()
    return apart if steps.groupby(apart).first().nunique() == 1 else codes


def last_steps(table: pd.DataFrame, step: Any) -> pd.DataFrame:
    """Keep the last row of each run."""
    codes, steps = run_codes(table), pd.Series(table[step].to_numpy())
    if codes is None or steps.dtype.kind not in "iuf":
        raise InputError(f"'{step}' must hold only numbers, for the last to be found.")
    if _repeats_steps(codes, steps):
        raise InputError(
            "Several runs have the same number and parameters, so their last steps cannot be "
            "told. Give each run its own number, or join the exports with their opening lines."
        )
    run, starts = run_and_step(table)[0], steps.groupby(codes).transform("min")
    # One mistyped parameter would split a run in two, of which the second begins late.
    if run is not None and table[run].nunique() < len(np.unique(codes)) < len(codes):
        for place in np.flatnonzero(starts > starts.min())[:1]:
            warnings.warn(
                "Runs of the same number were told apart by their parameters, but the one at "
                f"{row_name(table, place)} begins late. Check that its parameters do not change.",
                stacklevel=2,
            )
    return table[(steps == steps.groupby(codes).transform("max")).to_numpy()]


def _codes(table: pd.DataFrame, names: list[Any]) -> np.ndarray:
    if not names:
        return np.zeros(len(table), dtype=int)
    keys = [table[name].to_numpy() for name in names]
    return table.groupby(keys, dropna=False, sort=False).ngroup().to_numpy()


def _repeats_steps(codes: np.ndarray, steps: pd.Series) -> bool:
    return bool(pd.DataFrame({"run": codes, "step": steps}).duplicated().any())
