import matplotlib.pyplot as plt
import numpy as np
import pytest
from numpy.testing import assert_allclose

from alarmcall import InputError, plots, stats


@pytest.fixture(autouse=True)
def close_figures():
    plt.switch_backend("Agg")
    yield
    plt.close("all")


def test_a_regression_draws_each_group_under_its_label(cube):
    fits = stats.polynomial(cube, x="p_isi", y="prey", degree=1)
    lines, names = plots.regression(fits).get_legend_handles_labels()
    assert names == [f"$K$ = {K}" for K in cube.K.values]
    assert_allclose([line.get_ydata() for line in lines], fits.curve)


def test_one_selected_group_is_drawn_on_the_callers_axes(cube):
    fit = stats.segmented(cube, x="p_isi", y="prey", breaks=1).sel(K=1000)
    ax = plt.subplots()[1]
    assert plots.regression(fit, ax=ax) is ax
    assert_allclose(ax.lines[-1].get_xdata(), fit.breakpoints)


def test_many_groups_are_spread_over_panels(cube):
    fits = stats.polynomial(cube, x="p_isi", y="prey", degree=1, by=["replicate", "K"])
    assert sum(ax.get_visible() for ax in plots.regression(fits).flat) == 12


def test_normal_residuals_lie_along_the_diagonal(cube):
    fit = stats.polynomial(cube, x="p_isi", y="prey", degree=1, select={"K": 2000})
    x, y = plots.residuals(fit)[2].lines[0].get_data()
    assert np.abs(x - y).mean() < 0.2


def test_a_summary_marks_its_extinct_runs(cube):
    assert [text.get_text() for text in plots.summary(stats.summary(cube)).texts] == ["3†"]


def test_a_result_of_another_kind_is_refused(cube):
    with pytest.raises(InputError, match="kind 'summary'"):
        plots.regression(stats.summary(cube))
