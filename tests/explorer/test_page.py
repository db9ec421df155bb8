"""The explorer as a user meets it, in a real browser."""

import shlex
import sys

import pytest
import xarray as xr
from bokeh.models import Div

import alarmcall as ac
from alarmcall.cli.main import main
from alarmcall.explorer.server import LocalServer
from browsing import TABLET, Tab, chromium

MARKUP = '<img src=x onerror="window.broken=1"> $$x$$'
MODEL = f"""
name = 'prey {MARKUP}'
description = 'Prey that share alarms {MARKUP}'
[parameters]
r = 1
alpha = 0.01
b = 0.05
p = 1
[equations]
N = "r*N*(1 - alpha*N) - p*N/(1 + b*N)"
"""


def fold(b, r=1, alpha=0.01):
    """Where r(1 − αN)(1 + bN), a parabola, has its top."""
    return r * (alpha + b) ** 2 / (4 * alpha * b)


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    path = tmp_path_factory.mktemp("explorer")
    (path / "my prey.toml").write_text(MODEL, encoding="utf-8")
    return path


@pytest.fixture(scope="module")
def browser():
    with chromium() as browser:
        yield browser


@pytest.fixture(scope="module")
def explorer(folder):
    with pytest.MonkeyPatch.context() as patch:
        patch.chdir(folder)
        explorer = ac.explore("my prey.toml", {"p": (0, 4)}, browser=False, wait=False)
    with explorer:
        yield explorer


@pytest.fixture
def tab(browser, explorer):
    tab = Tab(browser, explorer.url)
    tab.says("status", "Up to date")
    yield tab
    tab.page.close()
    assert tab.errors == []
    assert [url for url in tab.requests if not url.startswith((explorer.url, "data:"))] == []


def fold_shown(tab):
    points = tab.layer("N", "points")
    return points["x"][points["label"].index("F1")]


def test_the_fold_follows_a_slider_to_its_closed_form(tab):
    assert fold_shown(tab) == pytest.approx(fold(0.05), rel=1e-9)
    tab.drag("slider b", 0.9)
    b = tab.value("slider b")
    assert b == pytest.approx(0.09, abs=0.005)
    tab.says("command", f"--set b={b:.12g} ")
    assert fold_shown(tab) == pytest.approx(fold(b), rel=1e-9)
    # A box may go beyond its slider's end.
    tab.type("box b", "0.125")
    tab.says("command", "--set b=0.125 ")
    assert tab.value("slider b") == 0.125 < tab.value("slider b", "end")
    assert fold_shown(tab) == pytest.approx(fold(0.125), rel=1e-9)


def test_hovering_gives_an_equilibrium(tab):
    # At N = 80, p = (1 − 0.8)(1 + 4).
    text = tab.hover("N", 1, 80)
    assert "N: stable equilibrium" in text
    words = text.split()
    p, n = float(words[words.index("p:") + 1]), float(words[-1])
    assert n == pytest.approx(80, abs=3)
    assert p == pytest.approx((1 - 0.01 * n) * (1 + 0.05 * n), rel=1e-4)


def test_a_bad_value_keeps_the_last_good_diagram(tab):
    for name, bad, good, words in [
        ("box b", "0,07", "0.05", "b must be a finite number, not '0,07'. Use a decimal point."),
        ("high", "-1", "4", "reversed"),
    ]:
        tab.type(name, bad)
        assert "last good one" in tab.says("status", words)
        assert fold_shown(tab) == pytest.approx(fold(0.05), rel=1e-9)
        tab.type(name, good)
        tab.says("status", "Up to date")


def test_another_parameter_can_be_varied(tab):
    tab.element("varied").query_selector("select").select_option("r")
    tab.type("box p", "2")
    tab.says("command", "--set p=2 --vary r=0:2")
    assert fold_shown(tab) == pytest.approx(2 / fold(0.05), rel=1e-9)


def test_a_click_shows_what_happens_there(tab):
    tab.page.mouse.click(*tab.place("N", 1.5, 50))
    assert float(tab.says("caption", "Phase portrait at p").split()[-1]) == pytest.approx(1.5, 0.01)
    tab.page.get_by_text("Trajectory", exact=True).click()
    tab.says("caption", "Trajectory at p")
    command = shlex.split(tab.text("picture"))
    assert float(command[command.index("--initial") + 1][2:]) == pytest.approx(50, abs=1)
    assert tab.element("picture").query_selector("img").evaluate("img => img.naturalWidth") > 300


@pytest.mark.skipif(sys.platform == "win32", reason="reads the command as a POSIX shell does")
def test_saving_overwrites_nothing_and_its_command_gives_the_same(tab, folder, monkeypatch):
    tab.type("box b", "0.08")
    tab.says("command", "b=0.08")
    tab.element("save").click()
    tab.says("saved", "-p.png in")
    tab.element("save").click()
    command = shlex.split(tab.says("saved", "-p-2.png in").partition(str(folder))[2])
    saved = ac.load(folder / command[-1])
    assert saved.special_parameter.max() == pytest.approx(fold(0.08), rel=1e-9)
    assert (folder / command[-3]).stat().st_size > 10_000
    monkeypatch.chdir(folder)
    assert main([*command[1:-1], "again.nc"]) == 0
    xr.testing.assert_equal(ac.load("again.nc"), saved)


def test_a_models_text_stays_text_and_the_page_fits_a_tablet(tab):
    assert tab.text("title").count(MARKUP) == 2 and MARKUP in tab.page.title()
    assert tab.page.evaluate("window.broken") is None
    tab.page.set_viewport_size(TABLET)
    tab.until(lambda: tab.page.evaluate("document.body.scrollWidth") <= TABLET["width"])
    panel = tab.element("panel N").bounding_box()
    assert 400 < panel["width"] < TABLET["width"] - panel["x"]


def test_a_click_after_zooming_in_keeps_the_digits_that_it_needs(tab):
    zoom = "view => view.model.x_range.setv({start: 1.79999, end: 1.80001})"
    tab.page.evaluate(zoom, tab.view("panel N"))
    tab.until(lambda: tab.place("N", 1.80001, 50)[0] - tab.place("N", 1.79999, 50)[0] > 100)
    tab.page.mouse.click(*tab.place("N", 1.799995, 50))
    clicked = float(tab.says("caption", "Phase portrait at p").split()[-1])
    assert clicked == pytest.approx(1.799995, abs=1e-7)


def test_a_closed_tab_gives_up_its_work_at_once(browser, caplog):
    opened, left = [], []
    server = LocalServer(lambda tab: opened.append(tab) or tab.add_root(Div()), 0, left.append)
    try:
        first, second = (Tab(browser, f"http://127.0.0.1:{server.port}/") for _ in range(2))
        first.page.close()
        assert second.until(lambda: left) == opened[:1]
    finally:
        server.stop()
    # Stopping takes leave of the other tab, and in silence.
    assert left == opened and [each for each in caplog.records if each.levelname == "ERROR"] == []
    second.page.close()
