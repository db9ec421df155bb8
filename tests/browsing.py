"""Driving Bokeh pages in headless Chromium, with the real mouse and keyboard."""

import os
import shutil
import time
from contextlib import contextmanager

import pytest

# Chromium would otherwise call home.
QUIET = ["--disable-gpu", "--disable-quic", "--disable-component-update", "--disable-sync"]
LAPTOP, TABLET = {"width": 1366, "height": 800}, {"width": 820, "height": 1100}
PATIENCE_SECONDS = 120

_VIEW = "name => [...Bokeh.index.all_views()].find(view => view.model.name == name)"
_TEXT = f"""name => {{
    const view = ({_VIEW})(name)
    return (view.shadow_el?.querySelector(".bk-clearfix") ?? view.el).textContent
}}"""
_PLACE = f"""([name, x, y]) => {{
    const view = ({_VIEW})(name)
    view.el.scrollIntoView({{block: "nearest"}})
    const corner = view.canvas_view.el.getBoundingClientRect()
    return [corner.left + view.frame.x_scale.compute(x), corner.top + view.frame.y_scale.compute(y)]
}}"""
_LAYER = """([view, layer]) => {
    const drawn = view.model.renderers.find(each => each.name == layer)
    const rows = [...drawn.view.indices]
    const flat = Object.entries(drawn.data_source.data).filter(([key]) => !/^[xy]s$/.test(key))
    return Object.fromEntries(flat.map(([key, column]) => [key, rows.map(row => column[row])]))
}"""


@contextmanager
def chromium():
    """Skip where the browser is missing, except in CI."""
    missing = pytest.fail if os.environ.get("CI") else pytest.skip
    program = shutil.which("chromium") or shutil.which("chromium-browser")
    if program is None:
        missing("This needs Chromium: sudo apt-get install chromium")
    from playwright.sync_api import sync_playwright

    with sync_playwright() as driver:
        browser = driver.chromium.launch(executable_path=program, args=QUIET)
        try:
            yield browser
        finally:
            browser.close()


class Tab:
    """An open page. It notes the page's errors, and every address that it asks for."""

    def __init__(self, browser, url, size=LAPTOP):
        self.page, self.errors, self.requests = browser.new_page(viewport=size), [], []
        self.page.set_default_timeout(1000 * PATIENCE_SECONDS)
        self.page.on("pageerror", lambda error: self.errors.append(str(error)))
        self.page.on("console", lambda line: line.type == "error" and self.errors.append(line.text))
        self.page.on("request", lambda request: self.requests.append(request.url))
        assert self.page.goto(url).ok
        self.until(lambda: self.page.evaluate("window.Bokeh?.documents?.[0]?.is_idle"))

    def until(self, condition):
        """Wait for a condition, and return its value."""
        deadline = time.monotonic() + PATIENCE_SECONDS
        while not (value := condition()):
            assert not self.errors, self.errors
            assert time.monotonic() < deadline, "The page never came to that state."
            self.page.wait_for_timeout(100)
        return value

    def view(self, name):
        self.until(lambda: self.page.evaluate(f"name => ({_VIEW})(name)?.has_finished()", name))
        return self.page.evaluate_handle(_VIEW, name)

    def element(self, name):
        return self.view(name).get_property("el").as_element()

    def text(self, name):
        return self.page.evaluate(_TEXT, name)

    def says(self, name, words):
        return self.until(lambda: words in (text := self.text(name)) and text)

    def value(self, name, attribute="value"):
        read = "([name, key]) => Bokeh.documents[0].get_model_by_name(name)[key]"
        return self.page.evaluate(read, [name, attribute])

    def type(self, name, text):
        box = self.element(name).query_selector("input")
        box.fill(text)
        box.press("Enter")

    def drag(self, name, share):
        """Drag a slider's handle to a share of its track."""
        slider = self.element(name)
        track = slider.query_selector(".noUi-base").bounding_box()
        slider.query_selector(".noUi-handle").hover()
        self.page.mouse.down()
        self.page.mouse.move(track["x"] + share * track["width"], track["y"], steps=5)
        self.page.mouse.up()

    def place(self, state, x, y):
        return self.page.evaluate(_PLACE, [f"panel {state}", float(x), float(y)])

    def hover(self, state, x, y):
        """Point at a place in a panel, and return what the boxes there say."""
        across, down = self.place(state, x, y)
        self.page.mouse.move(across + 1, down)
        self.page.mouse.move(across, down)
        boxes = self.page.locator(".bk-tooltip-content:visible")
        return " ".join(" ".join(self.until(boxes.all_inner_texts)).split())

    def layer(self, state, name):
        """The columns of the marks that are shown."""
        return self.page.evaluate(_LAYER, [self.view(f"panel {state}"), name])
