"""Telling apart the runs in a table from BehaviorSpace, even after R has renamed its columns."""

import warnings
from typing import Any

import numpy as np
import pandas as pd

from alarmcall.datasets.tables.behaviorspace import RUN, STEP
from alarmcall.datasets.tables.reading import row_name
from alarmcall.errors import InputError

# As NetLogo writes them, and as R's read.csv renames them. Plainer names could be anyone's.
_RUN = (RUN, "X.run.number.")
_STEP = (STEP, "X.step.")


def run_and_step(table: pd.DataFrame) -> tuple[Any, Any]:
    """Name the columns of run numbers and of steps. Either may be None."""
    run, step = (next((name for name in names if name in table), None) for names in (_RUN, _STEP))
    return run, step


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
    return _codes(table, [name for name in [run, *before] if name not in (None, "row_name")])


def last_steps(table: pd.DataFrame, step: Any) -> pd.DataFrame:
    """Keep the last row of each run."""
    codes, steps = run_codes(table), pd.Series(table[step].to_numpy())
    if codes is None or steps.dtype.kind not in "iuf":
        raise InputError(f"'{step}' must hold only numbers, for the last to be found.")
    copies = np.zeros(len(table), dtype=bool)
    if _repeats_steps(codes, steps):
        cells = table.drop(columns="row_name", errors="ignore").astype(str)
        copies = cells.duplicated().to_numpy()
        if _repeats_steps(codes[~copies], steps[~copies]):
            codes = _split_at_restarts(table, codes, steps, copies)
        else:
            _warn(table, copies, "The row at {} is a copy of an earlier one. Copies count once.")
    run, starts = run_and_step(table)[0], steps.groupby(codes).transform("min")
    # One mistyped parameter would split a run in two, of which the second begins late.
    if run is not None and table[run].nunique() < len(np.unique(codes)) < (~copies).sum():
        _warn(
            table,
            starts > starts.min(),
            "Runs of the same number were told apart by their parameters, but the one at {} "
            "begins late. Check that its parameters do not change.",
        )
    # Two runs may well begin or end alike, but one made of nothing but copies is no run.
    real = np.isin(codes, codes[~copies]) & steps.notna()
    return table.iloc[np.sort(steps[real].groupby(codes[real]).idxmax())]


def _split_at_restarts(
    table: pd.DataFrame, codes: np.ndarray, steps: pd.Series, copies: np.ndarray
) -> np.ndarray:
    """Tell apart runs with the same number and parameters by where the steps start again."""
    rise = steps.groupby(codes).diff()
    restarts = (rise < 0) | ((rise == 0) & ~copies)
    apart = steps.groupby([codes, restarts.groupby(codes).cumsum()]).ngroup().to_numpy()
    if steps.groupby(apart).first().nunique() > 1:
        raise InputError(
            "Several runs have the same number and parameters, so their last steps cannot be "
            "told. Give each run its own number, or join the exports with their opening lines."
        )
    _warn(
        table,
        restarts,
        "The steps of a run start again at {}. Each such start was taken for a new run, which is "
        "right for joined exports, but wrong if the model resets its ticks.",
    )
    return apart


def _warn(table: pd.DataFrame, rows: np.ndarray | pd.Series, problem: str) -> None:
    for place in np.flatnonzero(rows)[:1]:
        warnings.warn(problem.format(row_name(table, place)), stacklevel=3)


def _codes(table: pd.DataFrame, names: list[Any]) -> np.ndarray:
    if not names:
        return np.zeros(len(table), dtype=int)
    keys = [table[name].to_numpy() for name in names]
    return table.groupby(keys, dropna=False, sort=False).ngroup().to_numpy()


def _repeats_steps(codes: np.ndarray, steps: pd.Series) -> bool:
    return bool(pd.DataFrame({"run": codes, "step": steps}).duplicated().any())
