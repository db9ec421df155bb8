"""The widgets that set a diagram: the varied parameter, its range, and a slider for each other."""

import math
from collections.abc import Callable, Mapping
from typing import Any

from bokeh.layouts import column, row
from bokeh.models import Checkbox, Select, Slider, TextInput

from alarmcall.errors import InputError, typed_number
from alarmcall.explorer.setting import Setting, written

# A slider has at least this many positions, which are round numbers.
_POSITIONS = 200
# A long list of sliders scrolls by itself, so that the diagram stays in sight.
_SCROLLING = {"max-height": "max(200px, 100vh - 260px)", "overflow": "hidden auto"}


def span_around(value: float) -> tuple[float, float]:
    """From zero to twice a value."""
    far = 2 * value if 0 < abs(2 * value) < math.inf else 1.0
    return min(0.0, far), max(0.0, far)


class Dial:
    """A slider and a box for one parameter. The box holds the value, and the slider follows it."""

    def __init__(self, name: str, value: float, changed: Callable[[], None]) -> None:
        self.name, self._changed, self._following = name, changed, False
        self.box = TextInput(value=written(value), width=96, align="end", name=f"box {name}")
        self.slider = Slider(
            start=0,
            end=1,
            value=0,
            title=name,
            show_value=False,
            # Both would round the value, which the box shows whole.
            tooltips=False,
            sizing_mode="stretch_width",
            name=f"slider {name}",
        )
        self.layout = row(
            self.slider, self.box, sizing_mode="stretch_width", styles={"flex": "none"}
        )
        self.reach(span_around(value))
        self.slider.on_change("value", self._slid)
        self.box.on_change("value", self._typed)

    def reach(self, span: tuple[float, float]) -> None:
        """Let the slider cover a span, and the value in the box."""
        low, high = span
        try:
            value = typed_number(self.box.value, self.name)
        except InputError:
            value = self.slider.value
        if not low <= value <= high:
            ends = [low, high, value, *span_around(value)]
            low, high = min(ends), max(ends)
        width = min(max(high - low, 1e-300), 1e300)
        step = 10.0 ** math.floor(math.log10(width / _POSITIONS))
        self._following = True
        self.slider.update(start=low, end=high, step=step, value=value)
        self._following = False

    def _slid(self, _attribute: str, _old: float, value: float) -> None:
        if not self._following:
            self.box.value = written(float(f"{value:.12g}"))

    def _typed(self, _attribute: str, _old: str, text: str) -> None:
        # While a slider is dragged, a value sent back to it would pull it from under the pointer.
        if text != written(float(f"{self.slider.value:.12g}")):
            self.reach((self.slider.start, self.slider.end))
        self._changed()


class Controls:
    """All the widgets. ``changed`` is called when the user has changed one."""

    def __init__(
        self, defaults: Mapping[str, float], first: Setting, changed: Callable[[], None]
    ) -> None:
        self._defaults, self._changed, self._quiet = dict(defaults), changed, False
        self._spans = {first.varied: first.span}
        self._dials: dict[str, Dial] = {}
        low, high = map(written, first.span)
        self._varied = Select(
            title="Vary", value=first.varied, sizing_mode="stretch_width", name="varied"
        )
        self._low = TextInput(title="from", value=low, width=80, name="low")
        self._high = TextInput(title="to", value=high, width=80, name="high")
        self._cycles = Checkbox(label="Cycles and chaos", active=first.cycles, name="cycles")
        self._stable = Checkbox(label="Stable only", active=first.stable_only, name="stable only")
        self._list = column(sizing_mode="stretch_width", styles=_SCROLLING, name="dials")
        self.layout = column(
            row(self._varied, self._low, self._high, sizing_mode="stretch_width"),
            row(self._cycles, self._stable),
            self._list,
            sizing_mode="stretch_width",
        )
        middle = {first.varied: sum(first.span) / 2}
        self.offer({**defaults, **middle, **defaults, **first.values})
        self._dials[first.varied].reach(first.span)
        self._varied.on_change("value", self._vary_another)
        for widget in (self._low, self._high):
            widget.on_change("value", self._notice)
        for widget in (self._cycles, self._stable):
            widget.on_change("active", self._notice)

    def offer(self, values: Mapping[str, float], *, usual: bool = False) -> None:
        """Add a dial for each name that has none. A conserved total is known only from a result."""
        new = {name: value for name, value in values.items() if name not in self._dials}
        self._defaults |= new if usual else {}
        if new:
            self._dials |= {name: Dial(name, value, self._changed) for name, value in new.items()}
            self._varied.options = list(self._dials)
            self._list.children = [dial.layout for dial in self._dials.values()]
            self._hide_varied()

    def setting(self) -> Setting:
        """Read the widgets, or say which one is wrong."""
        varied = self._varied.value
        low = typed_number(self._low.value, f"The start of the range of {varied}")
        high = typed_number(self._high.value, f"The end of the range of {varied}")
        if low < high:
            self._spans[varied] = low, high
        values = {
            name: typed_number(dial.box.value, name)
            for name, dial in self._dials.items()
            if name != varied and dial.box.value != written(self._defaults.get(name, math.nan))
        }
        return Setting(varied, (low, high), values, self._cycles.active, self._stable.active)

    def _vary_another(self, _attribute: str, _old: str, name: str) -> None:
        slider = self._dials[name].slider
        span = self._spans.get(name, (slider.start, slider.end))
        self._quiet = True
        self._low.value, self._high.value = map(written, span)
        self._quiet = False
        self._hide_varied()
        self._changed()

    def _hide_varied(self) -> None:
        for name, dial in self._dials.items():
            dial.layout.visible = name != self._varied.value

    def _notice(self, _attribute: str, _old: Any, _new: Any) -> None:
        if not self._quiet:
            self._changed()
