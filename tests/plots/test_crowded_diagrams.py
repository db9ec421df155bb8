import subprocess
import sys
from itertools import combinations

import matplotlib.pyplot as plt
import numpy as np
import pytest
from matplotlib.colors import to_rgb

import alarmcall as ac
from alarmcall.plots.annotation import mark_points, shared_label
from alarmcall.plots.diagram_view import looks, view_of
from alarmcall.plots.map_layers import _FILLS, fills
from alarmcall.plots.palette import COMMUNITY_COLOURS, GREY, PALE_GREY
from alarmcall.plots.persistence import spans


@pytest.fixture(autouse=True)
def close_figures():
    yield
    plt.close("all")


@pytest.fixture(scope="module")
def ladder():
    """Species i persists where k > i, whatever the others do."""
    model = ac.Model({f"x{i}": f"x{i}*(k - {i} - x{i})" for i in range(1, 5)}, {"k": 1})
    return ac.diagram(model, {"k": (0.5, 5)})


@pytest.fixture(scope="module")
def switches():
    """Each of four species is bistable where 2 < k < 3, so all 16 communities attract."""
    rates = {f"x{i}": f"x{i}*(k - 3 + 2*x{i}/{i} - (x{i}/{i})^2)" for i in range(1, 5)}
    return ac.diagram(ac.Model(rates, {"k": 1}), {"k": (2.2, 2.8)})


def cielab(colour):
    rgb = np.array(to_rgb(colour))
    linear = np.where(rgb > 0.04045, ((rgb + 0.055) / 1.055) ** 2.4, rgb / 12.92)
    to_xyz = [[0.4124, 0.3576, 0.1805], [0.2126, 0.7152, 0.0722], [0.0193, 0.1192, 0.9505]]
    xyz = to_xyz @ linear / [0.9505, 1, 1.089]
    x, y, z = np.where(xyz > 0.008856, np.cbrt(xyz), 7.787 * xyz + 16 / 116)
    return np.array([116 * y - 16, 500 * (x - y), 200 * (y - z)])


@pytest.mark.parametrize("palette", [(*COMMUNITY_COLOURS, GREY, PALE_GREY), _FILLS])
def test_no_two_colours_look_alike(palette):
    # A difference of about 2 is just noticeable.
    assert min(np.linalg.norm(cielab(a) - cielab(b)) for a, b in combinations(palette, 2)) > 20


def test_who_persists_where(ladder):
    found = [(each.community, each.low, each.high) for each in spans(ladder)]
    names = ["extinct", "x1", "x1 + x2", "x1 + x2 + x3", "x1 + x2 + x3 + x4"]
    assert [name for name, *_ in found] == names
    ends = [(0.5, 1), (1, 2), (2, 3), (3, 4), (4, 5)]
    np.testing.assert_allclose([each[1:] for each in found], ends)
    figure = ac.plots.diagram(ladder)[0].figure
    dots, bars = figure.axes[-2:]
    assert [len(line.get_xdata()) for line in dots.lines[1::2]] == [0, 1, 2, 3, 4]
    assert bars.get_yticklabels()[2].get_text() == "equilibrium, 2 to 3"
    assert len(ac.plots.diagram(ladder, strip=False)[0].figure.axes) == 4


def test_more_communities_than_colours_still_differ_in_the_legend(switches):
    (legend,) = ac.plots.diagram(switches)[0].figure.legends
    keys = [(line.get_color(), line.get_marker()) for line in legend.legend_handles[:16]]
    assert len(set(keys)) == 16
    assert len({text.get_text() for text in legend.texts[:16]}) == 16


def test_cutting_a_diagram_changes_no_colour(ladder):
    whole = looks(view_of(ladder))
    assert looks(view_of(ladder, ["x4"], stable_only=True)).items() < whole.items()


def test_stable_only_draws_no_dashes_and_states_chooses_the_panels(ladder):
    panels = ac.plots.diagram(ladder, states=["x3", "x1"], stable_only=True)
    assert [ax.get_ylabel() for ax in panels] == ["$x_{3}$", "$x_{1}$"]
    assert {line.get_linestyle() for ax in panels for line in ax.lines} == {"-", "None"}
    with pytest.raises(ac.InputError, match="x5"):
        ac.plots.diagram(ladder, states=["x5"])


@pytest.mark.parametrize("count", [3, 5, 7, 11])
def test_panels_leave_no_hole(ladder, count):
    many = ladder.isel(state=np.arange(count) % 4)
    many = many.assign_coords(state=[f"s{i}" for i in range(count)])
    panels = ac.plots.diagram(many, stable_only=True, strip=False, labels=False)
    grid = panels[0].get_gridspec()
    covered = np.zeros((grid.nrows, grid.ncols), int)
    for ax in panels:
        place = ax.get_subplotspec()
        covered[np.ix_(place.rowspan, place.colspan)] += 1
    assert len(panels) == count and (covered == 1).all()


@pytest.mark.parametrize("seed", range(3))
def test_labels_never_collide_even_after_a_resize(seed):
    figure, ax = plt.subplots()
    places = np.random.default_rng(seed).beta(2, 5, (60, 2))
    mark_points(ax, ["fold"] * 60, [f"F{i + 1}" for i in range(60)], places)
    for size in ((6, 4), (2.5, 2)):
        figure.set_size_inches(size)
        figure.canvas.draw()
        boxes = [text.get_window_extent() for text in ax.texts if text.get_text()]
        assert len(boxes) > 10
        assert not any(a.overlaps(b) for a, b in combinations(boxes, 2))


def test_points_on_one_spot_share_a_label():
    assert shared_label(["PD2", "PD1", "PD3", "F4"]) == "F4, PD1–PD3"
    assert shared_label(["T9", "T12", "T10"]) == "T9, T10, T12"


def test_a_map_with_many_regimes_hatches_some():
    rates = {
        "a": "a*(1 - a - 1.1*s*b - 0.4*u*c - 0.9*d)",
        "b": "b*(u - 0.7*s*a - b - 1.3*s*c - 0.5*d)",
        "c": "c*(1 - 0.6*a - 0.8*u*b - c - 1.2*s*d)",
        "d": "d*(s - 1.2*u*a - 0.3*b - 0.8*s*c - d)",
    }
    vary = {"s": (0.1, 2.5), "u": (0.1, 2.5)}
    result = ac.regimes(ac.Model(rates, {"s": 1, "u": 1}), vary, grid=80, curves=False)
    found = fills(result)
    assert len({(each.colour, each.hatch) for each in found}) == len(found) > len(_FILLS)
    assert len({each.name for each in found}) == len(found)
    assert len(ac.plots.regimes(result).patches) == sum(bool(each.hatch) for each in found)


def test_what_to_draw_needs_no_matplotlib():
    script = (
        "import sys, alarmcall.plots.diagram_layers, alarmcall.plots.map_layers\n"
        "sys.exit('matplotlib' in sys.modules)"
    )
    assert subprocess.run([sys.executable, "-c", script]).returncode == 0
