"""Diagrams and maps as single web pages."""

from pathlib import Path

import numpy as np
import pytest

import alarmcall as ac
from alarmcall.cli.main import main
from alarmcall.plots.interactive.diagram_scene import diagram_scene
from alarmcall.plots.interactive.map_scene import map_scene
from browsing import Tab, chromium

STORED = Path(__file__).parents[2] / "data" / "format1"


@pytest.fixture(scope="module")
def browser():
    with chromium() as browser:
        yield browser


def opened(browser, path):
    tab = Tab(browser, path.as_uri())
    assert [url for url in tab.requests if not url.startswith("data:")] == [path.as_uri()]
    return tab


def test_a_diagram_can_be_read_zoomed_and_thinned(browser, tmp_path):
    path = tmp_path / "diagram.HTML"
    assert main(["diagram", "two-species", "--vary", "p=0.5:5", "--plot", str(path)]) == 0
    tab = opened(browser, path)
    points = tab.layer("N1", "points")
    last = int(np.argmax(points["x"]))
    assert points["x"][last] == pytest.approx(3.4971904761904766)
    assert "fold" in tab.hover("N1", points["x"][last], points["y"][last])
    both = tab.value("switches", "labels").index("N1 + N2")
    assert both in tab.layer("N1", "lines")["key"]
    tab.page.get_by_label("N1 + N2").uncheck()
    tab.until(lambda: both not in tab.layer("N2", "lines")["key"])
    assert tab.layer("N1", "lines")["key"] and both not in tab.layer("N1", "targets")["key"]
    tab.page.mouse.move(*tab.place("N1", 2, 10))
    tab.page.mouse.down()
    tab.page.mouse.move(*tab.place("N1", 3, 40), steps=4)
    tab.page.mouse.up()
    start = "Bokeh.documents[0].get_model_by_name('panel N2').x_range.start"
    tab.until(lambda: tab.page.evaluate(start) == pytest.approx(2, abs=0.1))
    assert tab.errors == []


def test_crowded_labels_appear_as_one_zooms_in(browser, tmp_path):
    ac.plots.save_html(ac.diagram("two-species", {"p": (0.5, 80)}), tmp_path / "wide.html")
    tab = opened(browser, tmp_path / "wide.html")
    every = tab.layer("N1", "points")["label"]
    assert 0 < len(tab.layer("N1", "labels")["label"]) < len(every)
    tab.view("panel N1").evaluate("view => view.model.x_range.setv({start: 2, end: 2.5})")
    tab.until(lambda: tab.layer("N1", "labels")["label"] == every)


def test_a_map_names_the_regime_under_the_pointer(browser, tmp_path):
    result, markup = ac.load(STORED / "regimes.nc"), "</script><b>$$x$$</b>"
    result.attrs["model"] = markup
    ac.plots.save_html(result, tmp_path / "map.html")
    tab = opened(browser, tmp_path / "map.html")
    assert tab.page.title() == markup == tab.page.locator("h2").inner_text()
    x_name, y_name = result.varied.values
    cell = result.isel({x_name: -2, y_name: 1})
    assert cell.outcome.item() in tab.hover(y_name, cell[x_name], cell[y_name])
    assert tab.errors == []


def test_a_maps_rectangles_give_each_cell_its_own_regime():
    result = ac.load(STORED / "regimes.nc")
    scene = map_scene(result)
    cells = {key: np.array(column) for key, column in scene.panels[0].layers["cells"].items()}
    for (row, column), outcome in np.ndenumerate(result.outcome.values):
        x, y = result[scene.x.name].values[column], result[scene.panels[0].y.name].values[row]
        over = (
            (cells["left"] < x) & (x < cells["right"]) & (cells["bottom"] < y) & (y < cells["top"])
        )
        assert scene.facts.texts[cells["row"][over].item()].startswith(f"{outcome}. ")


@pytest.mark.parametrize("log", ["none", "xy"])
def test_a_scene_has_the_colours_of_the_printed_figure(log):
    result = ac.load(STORED / "diagram.nc")
    scene, axes = diagram_scene(result, log=log), ac.plots.diagram(result, log=log)
    for panel, ax in zip(scene.panels, axes, strict=True):
        printed = {line.get_color() for line in ax.lines if line.get_linestyle() != "None"}
        assert set(panel.layers["lines"]["colour"]) == printed
        assert log == "none" or min(map(min, panel.layers["lines"]["ys"])) > 0


def test_other_results_are_refused(tmp_path, capsys):
    with pytest.raises(ac.InputError, match="Only a diagram or a regime map"):
        ac.plots.save_html(ac.load(STORED / "portrait.nc"), tmp_path / "page.html")
    assert main(["portrait", "two-species", "--plot", str(tmp_path / "page.html")]) == 2
    assert ".png" in capsys.readouterr().err and not list(tmp_path.iterdir())
