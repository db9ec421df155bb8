"""Durations that are written as times, and the figure of trials of several lengths."""

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

from alarmcall import ComputationError, InputError, plots, stats
from alarmcall.stats.sources import ORIGIN

TRIALS = pd.DataFrame(
    {"n": np.repeat([4, 16, 64], 3), "e": [2, 4, 9, 4, 7, 21, 5, 9, 30], "t": [0.5, 1.5, 26] * 3}
)


def fit(table):
    options = {"density": "n", "eaten": "e", "duration": "t", "replaced": True, "type": "II"}
    return stats.functional_response(table, resamples=0, **options)


@pytest.mark.parametrize(
    "times",
    [
        ["00:30:00", "01:30:00", "1 day, 2:00:00"] * 3,
        ["0:30:00", "1:30:00", "26:00:00"] * 3,
        pd.to_timedelta(TRIALS.t, unit="h"),
    ],
)
def test_times_are_read_as_hours(times):
    found, expected = fit(TRIALS.assign(t=times)), fit(TRIALS)
    assert_allclose([found.a, found.h], [expected.a, expected.h])
    assert "The unit of time is an hour" in found.note.item()


def test_a_time_without_seconds_is_refused():
    with pytest.raises(InputError, match="'1:30' at row 0, which is a time"):
        fit(TRIALS.assign(t="1:30"))


@pytest.mark.parametrize(("length", "noted"), [(2 / 24, True), (0.5, False)])
def test_a_workbooks_share_of_a_day_gets_a_note(length, noted):
    table = TRIALS.assign(t=length)
    table.attrs[ORIGIN] = {"file": "trials.xlsx"}
    assert ("count in days (0.08333 is 2 hours)" in fit(table).note.item()) == noted


def test_each_duration_has_a_whole_curve_and_its_own_dots():
    result = fit(TRIALS)
    lines = plots.regression(result).lines
    a, h = result.a.item(), result.h.item()
    dashed = [line.get_xydata().T for line in lines if line.get_linestyle() == "--"]
    for (n, eaten), length in zip(dashed, [0.5, 26], strict=True):
        assert_allclose(n, np.linspace(0, 64, 101))
        assert_allclose(eaten, a * n * length / (1 + a * h * n))
    dots = {
        line.get_marker(): list(line.get_ydata()) for line in lines if len(line.get_xdata()) == 3
    }
    assert list(dots.values()) == [[2, 4, 5], [4, 7, 9], [9, 21, 30]]


def test_trials_in_which_nothing_was_eaten_are_called_so():
    with pytest.raises(ComputationError, match="no prey were eaten in any trial"):
        fit(TRIALS.assign(e=0))
