"""What the data do not say is neither printed as 0 nor left to a warning from numpy."""

import contextlib
import warnings

import matplotlib.pyplot as plt
import numpy as np
import pandas as pd
import pytest

from alarmcall import AlarmcallError, IncompleteWarning, InputError, plots, stats
from alarmcall.cli import stats_report


def test_extinctions_without_a_flag_are_not_known(tables):
    result = stats.summary(tables / "extinct.csv")
    assert result[["n_extinct", "extinct_share", "extinct_share_upper"]].isnull().to_array().all()
    assert "Extinctions are not known" in stats_report.as_text(result)
    assert not plots.summary(result).texts
    plt.close("all")


@pytest.mark.parametrize("flags", [[1, 0, np.nan, 0], ["yes", "No", None, "no"]])
def test_a_run_without_a_flag_is_not_counted_as_a_survivor(flags):
    result = stats.summary(pd.DataFrame({"prey": [0, 5, 0, 7], "extinct": flags}))
    assert (result.n_extinct, result.extinct_share) == (1, 1 / 3)


@pytest.mark.parametrize("gap", ["NA", "", "#N/A", "NaN"])
@pytest.mark.parametrize("labels", ["FM", "12"])
def test_a_row_without_a_group_is_left_out_and_counted(tmp_path, gap, labels):
    first, second = labels
    (tmp_path / "t.csv").write_text(
        f"sex,mass\n{first},1\n{first},2\n{gap},3\n{second},4\n{second},5\n"
    )
    result = stats.summary(tmp_path / "t.csv", y="mass", by="sex")
    assert (result["mean"].values.tolist(), result.n_ungrouped) == ([1.5, 4.5], 1)
    assert "left out for a missing value of sex: 1" in stats_report.as_text(result)


@pytest.mark.parametrize("label", ["N/A", "n/a", "-"])
def test_a_label_that_may_name_the_controls_stays_a_group_with_a_note(tmp_path, label):
    (tmp_path / "t.csv").write_text(f"predator,prey\n{label},9\n{label},11\npike,4\npike,6\n")
    result = stats.summary(tmp_path / "t.csv", against={"predator": label})
    assert result.ratio.sel(predator="pike") == 0.5
    assert "write NA" in result.note.sel(predator=label).item()


@pytest.mark.parametrize(
    ("sites", "message"), [(["a", None, "b", None], "Fill the labels down"), ([None] * 4, "No row")]
)
def test_a_grouping_column_that_was_not_filled_in_is_refused(sites, message):
    with pytest.raises(InputError, match=message):
        stats.summary(pd.DataFrame({"site": sites, "prey": [1, 2, 3, 4]}), by="site")


def awkward_table(rng):
    """A few rows, with ties, zeros, constants, gaps, or very large or small numbers."""
    rows = int(rng.choice([1, 2, 3, 4, 6, 12, 24]))
    x = rng.choice([0, 1, 2, 5, 10, 40, 1000][: rng.integers(2, 8)], rows).astype(float)
    shapes = [0 * x, 0 * x + 1, x, x // 2, np.minimum(x, 3), x * (x > 2), rng.integers(0, x + 1)]
    y = np.array(shapes[rng.integers(len(shapes))], dtype=float)
    y *= rng.choice([1, 1, 1, 1, 1, -1, 1e-200, 1e-140, 1e50, 1e140, 1e300])
    y[rng.random(rows) < rng.choice([0, 0.3])] = np.nan
    return pd.DataFrame(
        {"x": x, "y": y, "g": rng.integers(2, size=rows), "t": rng.choice([1, 3], rows)}
    )


XY, FEEDING = {"x": "x", "y": "y"}, {"density": "x", "eaten": "y", "resamples": 50}
CALLS = [
    ("summary", {"y": "y", "against": {"g": 0}}),
    ("differences", {"y": "y", "between": {"g": (0, 1)}}),
    ("segmented", XY),
    ("segmented", XY | {"breaks": 1}),
    ("polynomial", XY),
    ("polynomial", XY | {"degree": 2, "between": {"g": (0, 1)}, "resamples": 50}),
    ("loess", XY),
    ("functional_response", FEEDING),
    ("functional_response", FEEDING | {"type": "I", "duration": "t"}),
    ("functional_response", FEEDING | {"type": "III"}),
    ("functional_response", FEEDING | {"replaced": True, "duration": "t"}),
    ("functional_response", FEEDING | {"replaced": True, "type": "III"}),
    ("networks", {"source": "x", "target": "t", "rewirings": 19}),
]


@pytest.mark.parametrize("count", [25, pytest.param(400, marks=pytest.mark.extensive)])
@pytest.mark.parametrize(("method", "options"), CALLS)
def test_awkward_data_give_a_result_or_a_message_of_our_own(method, options, count):
    rng, results = np.random.default_rng(0), 0
    for _ in range(count):
        with warnings.catch_warnings(action="error"), contextlib.suppress(AlarmcallError):
            warnings.simplefilter("ignore", IncompleteWarning)
            results += bool(
                stats_report.as_text(getattr(stats, method)(awkward_table(rng), **options))
            )
    assert results or count < 100
