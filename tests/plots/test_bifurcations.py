import matplotlib.pyplot as plt
import numpy as np
import pytest

import alarmcall as ac
from alarmcall.plots.style import label


@pytest.fixture(autouse=True)
def close_figures():
    yield
    plt.close("all")


def test_stable_is_solid_and_unstable_is_dashed():
    ax = ac.plots.branches(ac.diagram("single-species", {"p": (0.5, 3)}))
    lines = [line for line in ax.lines if len(line.get_xdata()) > 1]
    ends = sorted(
        (line.get_linestyle(), *np.round(line.get_xydata()[[0, -1]], 6).ravel()) for line in lines
    )
    top = round(40 + 2600**0.5, 6)
    assert ends == [
        ("-", 0.5, top, 1.8, 40),
        ("-", 1, 0, 3, 0),
        ("--", 0.5, 0, 1, 0),
        ("--", 1.8, 40, 1, 0),
    ]
    assert (ax.get_xlabel(), ax.get_ylabel()) == ("$p$", "$N$")


def test_labels_keep_apart_and_inside_their_panels():
    panels = ac.plots.diagram(ac.diagram("two-species", {"p": (0.5, 5)}))
    panels[0].figure.canvas.draw()
    for ax in panels:
        boxes = [plt.Text.get_window_extent(text) for text in ax.texts]
        assert len(boxes) == 6
        assert not any(a.overlaps(b) for i, a in enumerate(boxes) for b in boxes[:i])
        assert all(ax.bbox.contains(*corner) for box in boxes for corner in box.corners())


def test_a_regime_and_a_community_keep_their_colours_between_figures():
    def colours(ax):
        legend = ax.get_legend()
        paints = [
            getattr(each, "get_facecolor", None) or each.get_color for each in legend.legend_handles
        ]
        return {text.get_text(): paint() for text, paint in zip(legend.texts, paints, strict=True)}

    spans = [(0.5, 5), (3.1, 5)]
    diagrams = [ac.plots.branches(ac.diagram("two-species", {"p": span})) for span in spans]
    maps = [
        ac.plots.regimes(
            ac.regimes("two-species", {"p": span, "b_tilde": (0, 0.3)}, grid=20, curves=False)
        )
        for span in spans
    ]
    for wide, narrow in (diagrams, maps):
        assert colours(narrow).items() < colours(wide).items()


def test_a_wide_range_gets_a_logarithmic_axis():
    result = ac.diagram("single-species", {"b": (1e-3, 10)}, parameters={"p": 1.5})
    assert ac.plots.branches(result).get_xscale() == "log"
    ax = ac.plots.branches(result, log="y")
    assert (ax.get_xscale(), ax.get_yscale()) == ("linear", "symlog")


@pytest.mark.parametrize(
    ("name", "text"),
    [
        ("N1", "$N_{1}$"),
        ("alpha_tilde", r"$\tilde{\alpha}$"),
        ("R_max", r"$R_{\mathrm{max}}$"),
        ("fish", "fish"),
    ],
)
def test_names_are_typeset(name, text):
    assert label(name) == text
