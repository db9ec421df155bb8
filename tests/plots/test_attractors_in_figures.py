"""Simulated attractors in tables and figures. They are written out here, so no search runs."""

import json
from pathlib import Path

import matplotlib.pyplot as plt
import numpy as np
import pytest

import alarmcall as ac
from alarmcall.cli.diagram_json import as_json
from alarmcall.cli.diagram_table import as_text
from alarmcall.cli.output import to_json
from alarmcall.plots.annotation import marker
from alarmcall.plots.diagram_layers import layers
from alarmcall.plots.diagram_panel import _smooth
from alarmcall.plots.diagram_view import close_up, figure_labels, minor_points, view_of
from alarmcall.plots.palette import SYMBOLS
from alarmcall.plots.persistence import spans, uncovered

CASES = Path(__file__).parents[1] / "data" / "cases"
# y invades x at k = 1, and all is stable from there on.
MODEL = ac.Model({"x": "x*(k - x - y)", "y": "y*(x - 1)"}, {"k": 1})


@pytest.fixture(autouse=True)
def close_figures():
    yield
    plt.close("all")


@pytest.fixture(scope="module")
def with_chaos():
    """Chaos of x alone from 2 to 2.2, between 3 and 4, and no verdict from 2.6 to 2.8."""
    values, count = np.linspace(2, 2.2, 5), 5
    ranges = {"min": 3.0, "max": 4.0, "mean": 3.5, "density": 3.5}
    added = {
        "family_community": ("family", np.array([], str)),
        "attractor_parameter": ("attractor", values),
        "attractor_kind": ("attractor", ["chaos"] * count),
        "attractor_community": ("attractor", ["x"] * count),
        "attractor_present": (("attractor", "species"), [[True, False]] * count),
        "attractor_invasion_rate": (("attractor", "species"), [[np.nan, -1]] * count),
        "attractor_stretch": ("attractor", [0] * count),
        "attractor_note": ("attractor", [""] * count),
        **{f"attractor_{k}": (("attractor", "state"), [[x, 0]] * count) for k, x in ranges.items()},
        **{f"attractor_{k}": ("attractor", [np.nan] * count) for k in ("period", "multiplier")},
        "attractor_lyapunov": ("attractor", [0.02] * count),
        "extreme_attractor": ("extreme", np.repeat(range(count), 2)),
        "extreme_parameter": ("extreme", np.repeat(values, 2)),
        "extreme_state": ("extreme", [0] * 2 * count),
        "extreme_value": ("extreme", [3.0, 4.0] * count),
        "stretch_kind": ("stretch", ["chaos", "undecided"]),
        "stretch_community": ("stretch", ["x", "x + y"]),
        "stretch_below": ("stretch", [1.99, 2.55]),
        "stretch_low": ("stretch", [2, 2.6]),
        "stretch_high": ("stretch", [2.2, 2.8]),
        "stretch_above": ("stretch", [2.21, 2.85]),
        "stretch_lyapunov": ("stretch", [0.02, np.nan]),
        "stretch_windows": ("stretch", [0, 0]),
    }
    return ac.diagram(MODEL, {"k": (0.5, 3)}).assign(added)


def test_chaos_is_in_the_table_and_the_json_with_bracketed_ends(with_chaos):
    lines = as_text(view_of(with_chaos), MODEL).splitlines()
    (row,) = [" ".join(line.split()) for line in lines if line.startswith("chaos")]
    assert row == "chaos x [1.99, 2] [2.2, 2.21] Lyapunov exponent up to 0.02"
    assert any(line.startswith("undecided") for line in lines)
    found = json.loads(to_json(as_json(view_of(with_chaos, ["x"]), MODEL)))
    first = found["attractors"][0]
    assert (first["kind"], first["parameters"], first["max"]) == ("chaos", {"k": 2}, {"x": 4})
    (stretch,) = [each for each in found["stretches"] if each["kind"] == "chaos"]
    assert (stretch["from"], stretch["to"]) == ({"k": [1.99, 2]}, {"k": [2.2, 2.21]})


def test_chaos_is_a_cloud_in_a_band_and_an_absent_species_gets_a_zero_line(with_chaos):
    x, y = (layers(view_of(with_chaos), state) for state in "xy")
    assert [set(cloud.y) for cloud in x.clouds] == [{3, 4}] and x.extent.max() == 4
    assert [(band.x[0], band.x[-1], band.least.min()) for band in x.bands] == [(1.99, 2.21, 3)]
    assert not y.clouds and not y.bands
    solid = [(line.community, *line.x) for line in y.zero_lines if line.stable]
    assert solid == [("x", 0.5, pytest.approx(1)), ("x", 2, 2.2)]


def test_narrow_chaos_gets_a_close_up_and_what_is_undecided_is_shaded(with_chaos):
    assert close_up(view_of(with_chaos)) == pytest.approx((1.98, 2.22))
    panels = ac.plots.diagram(with_chaos)
    figure = panels[0].figure
    assert len(panels) == 2 and len(figure.axes) == 4
    assert figure.axes[2].get_xlim() == pytest.approx((1.98, 2.22))
    assert "chaos" in [text.get_text() for text in figure.axes[2].texts]
    for ax in panels:
        (shade,) = [patch for patch in ax.patches if patch.get_hatch()]
        assert (shade.get_x(), shade.get_width()) == pytest.approx((2.55, 0.3))
    assert {"undecided", "peaks and troughs"} <= {t.get_text() for t in figure.legends[0].texts}


def test_what_an_interrupted_search_never_reached_is_shaded(with_chaos):
    assert "not simulated" not in [each.kind for each in spans(with_chaos)]
    cut_short = with_chaos.assign_attrs(interrupted=1)
    (rest,) = [each for each in spans(cut_short) if each.kind == "not simulated"]
    assert (rest.low, rest.high) == (2.2, 3)
    legend = ac.plots.branches(cut_short).get_legend()
    assert "not simulated" in [text.get_text() for text in legend.texts]


def test_growth_without_bound_does_not_veil_the_attractors_beside_it(with_chaos):
    found = with_chaos.assign(stretch_kind=("stretch", ["chaos", "unbounded"]))
    (strip,) = [patch for patch in ac.plots.branches(found).patches if patch.get_hatch()]
    assert strip.get_height() < 0.05
    assert uncovered(2.55, 4, spans(found)) == [(3, 4)]


def test_a_stretch_without_a_stable_equilibrium_is_shaded():
    # The Hopf point of this predator and prey is at K = 26/7.
    model = ac.Model({"N": "N*(1 - N/K) - N*P/(1 + N/2)", "P": "P*(N/(2 + N) - 0.3)"}, {"K": 1})
    result = ac.diagram(model, {"K": (1, 5)})
    gap = spans(result)[-1]
    assert (gap.kind, gap.low, gap.high) == ("no stable equilibrium", pytest.approx(26 / 7), 5)
    ax = ac.plots.branches(result)
    assert [patch.get_x() for patch in ax.patches] == [gap.low]
    assert ax.get_legend().get_title().get_text() == "Equilibria only"


def test_kinds_of_point_that_share_a_diagram_have_different_markers():
    kinds = [
        kind for kind in SYMBOLS if kind not in ("cusp", "bogdanov-takens", "generalized-hopf")
    ]
    keys = {(marker(kind).get_marker(), marker(kind).get_markerfacecolor()) for kind in kinds}
    assert len(keys) == len(kinds)


@pytest.mark.parametrize("seed", range(5))
def test_a_smoothed_curve_keeps_its_points_and_never_overshoots(seed):
    x, y = np.random.default_rng(seed).exponential(size=(2, 12)) ** 3
    fine = _smooth(x, y)
    assert all(np.isclose(fine, point).all(axis=1).any() for point in zip(x, y, strict=True))
    np.testing.assert_allclose(fine.min(axis=0), [x.min(), y.min()], atol=1e-12)
    np.testing.assert_allclose(fine.max(axis=0), [x.max(), y.max()])


def test_a_state_held_on_a_threshold_says_so():
    model = ac.load_model(CASES / "models" / "threshold-harvest.toml")
    view = view_of(ac.diagram(model, {"limit": (0.1, 2)}))
    (held,) = [line for line in layers(view, "N").equilibria if line.held]
    np.testing.assert_allclose(held.y, held.x)
    assert held.stable and "held on the threshold N = limit" in as_text(view, model)


@pytest.mark.extensive
def test_the_food_chains_figure_marks_the_first_cascade_and_not_the_windows():
    result = ac.diagram(CASES / "attractors/food-chain-crisis.toml", {"K": (0.1, 1.2)}, cycles=True)
    view = view_of(result)
    marked = result.special_parameter.values[~minor_points(view)]
    doublings = np.sort(marked[(marked > 0.85) & (marked < 1)])
    np.testing.assert_allclose(doublings, [0.8974185, 0.9206228, 0.9272876], rtol=1e-5)
    labels = np.array(figure_labels(view))[~minor_points(view)]
    assert [each for each in labels if each.startswith("PD")] == ["PD1", "PD2", "PD3", "PD"]
    # The cycle without P attracts up to the end of the range.
    assert any(line.stable and line.x[-1] == 1.2 for line in layers(view, "P").zero_lines)
