"""From letting go of a slider to the new default diagram on the screen, against a warm call.

The slider jumps as it is let go, so nothing is computed ahead, as it would be during a real drag.
The page's own clock times it, up to the frame after the one that draws the new diagram.
"""

import sys
import time
from pathlib import Path
from statistics import median

import alarmcall

sys.path.insert(0, str(Path(__file__).parents[1] / "tests"))
from browsing import Tab, chromium

VARY = {"p": (0.5, 5)}
JUMP = """([name, value]) => new Promise(resolve => {
    const page = Bokeh.documents[0], command = page.get_model_by_name("command")
    const began = performance.now()
    const drawn = () => {
        command.disconnect(command.properties.html.change, drawn)
        requestAnimationFrame(() => requestAnimationFrame(() => resolve(performance.now() - began)))
    }
    command.connect(command.properties.html.change, drawn)
    page.get_model_by_name(`slider ${name}`).value = value
})"""


def main():
    model = alarmcall.load_model("two-species")
    name = "b_tilde"
    values = [round(model.parameters[name] * (1 + step / 100), 8) for step in range(1, 19)]
    explorer = alarmcall.explore("two-species", VARY, browser=False, wait=False)
    with explorer, chromium() as browser:
        tab = Tab(browser, explorer.url)
        tab.says("status", "Up to date")
        turns = []
        for value in values:
            shown = tab.page.evaluate(JUMP, [name, value]) / 1000
            time.sleep(0.3)
            began = time.perf_counter()
            result = alarmcall.diagram(model, VARY, parameters={name: value})
            turns.append((time.perf_counter() - began, shown))
    warm = turns[3:]
    ratios = sorted(shown / call for call, shown in warm)
    call, shown = (median(column) for column in zip(*warm, strict=True))
    print(f"{result.engine}: a warm call takes {call:.3f} s, and the page {shown:.3f} s")
    print(f"ratio {median(ratios):.2f} ({ratios[0]:.2f} to {ratios[-1]:.2f}); the aim is at most 2")


if __name__ == "__main__":
    main()
