"""The Bokeh figure of a scene.

A new scene mostly changes only the columns of data, which a browser redraws far faster than it
builds a figure.
"""

import math
from collections.abc import Callable
from functools import partial
from typing import Any

from bokeh.events import Tap
from bokeh.layouts import column
from bokeh.models import (
    CDSView,
    CheckboxGroup,
    ColumnDataSource,
    CustomJS,
    CustomJSFilter,
    CustomJSHover,
    HoverTool,
    InlineStyleSheet,
    Range1d,
    Spacer,
    Span,
)
from bokeh.plotting import figure

from alarmcall.plots.interactive import legend
from alarmcall.plots.interactive.scenes import LAYERS, Axis, Panel, Scene, packed
from alarmcall.plots.palette import GREY, PALE_GREY

_SHOWN = "return Array.from(source.data.key, key => key < 0 || switches.active.includes(key))"
# ``format`` is "text", or the place of a number among the facts' names.
_FACT = """
const {words, texts, numbers} = facts.data
if (format == "text") return words[0][texts[0][value]]
const width = numbers[0].length / texts[0].length / 2
const at = 2 * width * value + Number(format)
const [least, greatest] = [at, at + width].map(i => Number(numbers[0][i].toPrecision(6)))
return isNaN(least) ? "–" : least == greatest ? `${least}` : `${least} to ${greatest}`
"""
# A label that would lie on an earlier one is left out, until zooming makes room for it.
_UNCROWDED = """
const shares = (values, {start, end}, log) => {
    const scale = log ? Math.log : Number
    return Array.from(values, value => scale(value) / (scale(end) - scale(start)))
}
const [x, y, kept] = [shares(source.data.x, across, log_x), shares(source.data.y, up, log_y), []]
const near = (i, j) => Math.abs(x[i] - x[j]) < 0.06 && Math.abs(y[i] - y[j]) < 0.09
return x.map((_, i) => !kept.some(j => near(i, j)) && kept.push(i) > 0)
"""
# In pixels: the height of one panel, of two, and of each of more.
_HEIGHTS = (460, 260, 220)
# A panel is under a thousand pixels wide.
_CLICK_DIGITS = 4


class Canvas:
    """Panels, a legend with switches, and remarks. ``on_click`` takes the state, x and y."""

    def __init__(self, on_click: Callable[[str, float, float], None] | None = None) -> None:
        self._on_click = on_click
        self._scene: Scene | None = None
        self._facts = ColumnDataSource()
        self._sources: list[dict[str, ColumnDataSource]] = []
        self._figures: list[Any] = []
        self._samples = InlineStyleSheet(css="")
        self._switches = CheckboxGroup(
            inline=True, stylesheets=[self._samples], sizing_mode="stretch_width", name="switches"
        )
        self._keys, self._remarks = legend.text_block(), legend.text_block(name="remarks")
        self._stack = column(Spacer(), sizing_mode="stretch_width")
        self._cursor = Span(dimension="height", line_color=GREY, line_width=1)
        self.layout = column(
            self._switches, self._keys, self._stack, self._remarks, sizing_mode="stretch_width"
        )

    def show(self, scene: Scene) -> None:
        """Draw a scene. What the reader has hidden or zoomed into stays so, where it can."""
        if self._scene is None or _frame_of(scene) != _frame_of(self._scene):
            self._build(scene)
        self._scene = scene
        self._facts.data = scene.facts.columns()
        for panel, sources, plot in zip(scene.panels, self._sources, self._figures, strict=True):
            for name, source in sources.items():
                if panel.layers[name]["key"] or len(source.data["key"]):
                    source.data = packed(panel.layers[name])
            _reframe(plot.y_range, panel.y)
        self._show_switches(scene)
        self._keys.text = legend.key_list(scene.keys)
        self._remarks.text = legend.remarks(scene.gaps, scene.notes)

    def mark(self, x: float | None) -> None:
        """Draw an upright line through every panel, or take it away."""
        self._cursor.location = x

    def _show_switches(self, scene: Scene) -> None:
        old = self._switches
        hidden = {name for i, name in enumerate(old.labels) if i not in old.active}
        names = [each.name for each in scene.switches]
        old.update(labels=names, active=[i for i, name in enumerate(names) if name not in hidden])
        self._samples.css = legend.switch_style(scene.switches)

    def _build(self, scene: Scene) -> None:
        across, count = _range(scene.x), len(scene.panels)
        self._sources = [
            {name: ColumnDataSource({key: [] for key in keys}) for name, keys in LAYERS.items()}
            for _ in scene.panels
        ]
        shown = CustomJSFilter(args={"switches": self._switches}, code=_SHOWN)
        self._switches.js_property_callbacks = {"change:active": [_refilter(shown)]}
        self._figures = [
            self._figure(scene, panel, across, _HEIGHTS[min(count, 3) - 1])
            for panel in scene.panels
        ]
        for panel, plot, sources in zip(scene.panels, self._figures, self._sources, strict=True):
            answering = _draw_layers(plot, sources, shown)
            _draw_labels(plot, sources["points"], scene.x, panel.y)
            plot.add_tools(*self._hovers(scene, answering))
        self._stack.children = self._figures

    def _figure(self, scene: Scene, panel: Panel, across: Range1d, height: int) -> Any:
        plot = figure(
            name=f"panel {panel.y.name}",
            x_range=across,
            y_range=_range(panel.y),
            x_axis_label=scene.x.name,
            y_axis_label=panel.y.name,
            x_axis_type="log" if scene.x.floor else "linear",
            y_axis_type="log" if panel.y.floor else "linear",
            tools="pan,box_zoom,wheel_zoom,reset",
            active_drag="box_zoom",
            height=height,
            # Panels line up, and do not shift as the numbers on an axis change.
            min_border_left=80,
            sizing_mode="stretch_width",
        )
        plot.toolbar.logo = None
        plot.grid.visible = False
        plot.add_layout(self._cursor)
        if self._on_click is not None:
            plot.on_event(Tap, partial(self._clicked, panel.y.name))
        return plot

    def _clicked(self, state: str, event: Any) -> None:
        if self._on_click is not None:
            self._on_click(state, _rounded(event.x, self._figures[0].x_range), event.y)

    def _hovers(self, scene: Scene, answering: dict[str, Any]) -> list[HoverTool]:
        """One tool for each layer, with its box on its own side, so that none hides another."""
        reader = {"@row": CustomJSHover(args={"facts": self._facts}, code=_FACT)}
        text = [("", "@row{text}")]
        numbers = [(name, f"@row{{{i}}}") for i, name in enumerate(scene.facts.names)]
        pointer = list(zip(scene.facts.names, ("$x", "$y"), strict=False))
        boxes = {
            "targets": ("above", numbers),
            "dots": ("below", numbers),
            "cells": ("below", pointer),
        }
        return [
            HoverTool(
                renderers=[answering[name]],
                tooltips=text + rows,
                formatters=reader,
                attachment=side,
                # Special points come first among the facts, so they win over their branches.
                sort_by="row",
                limit=1,
                line_policy="interp",
                point_policy="follow_mouse",
                visible=False,
            )
            for name, (side, rows) in boxes.items()
        ]


def _frame_of(scene: Scene) -> tuple[Any, ...]:
    """What cannot change without building the figure again."""
    return scene.x, scene.facts.names, [(each.y.name, not each.y.floor) for each in scene.panels]


def _rounded(value: float, shown: Range1d) -> float:
    """Keep only the digits that a click can tell apart, which are more after zooming in."""
    magnification = abs(value) / abs(shown.end - shown.start)
    digits = _CLICK_DIGITS + int(math.log10(max(magnification, 1)))
    return float(f"{value:.{digits}g}")


def _range(axis: Axis) -> Range1d:
    return Range1d(axis.low, axis.high, reset_start=axis.low, reset_end=axis.high)


def _reframe(limits: Range1d, axis: Axis) -> None:
    if (limits.start, limits.end) == (limits.reset_start, limits.reset_end):
        limits.update(start=axis.low, end=axis.high)
    limits.update(reset_start=axis.low, reset_end=axis.high)


def _draw_layers(plot: Any, sources: dict[str, Any], shown: CustomJSFilter) -> dict[str, Any]:
    """Draw each layer, and return the renderers by name."""

    def of(name: str) -> dict[str, Any]:
        return {"source": sources[name], "view": CDSView(filter=shown), "name": name}

    hatched = {"fill_color": "colour", "hatch_pattern": {"field": "hatch"}, "hatch_weight": 0.6}
    drawn = [
        plot.vstrip(
            "left", "right", line_color=None, hatch_color=PALE_GREY, **hatched, **of("shades")
        ),
        # An outline in the cell's own colour closes the seams between rows.
        plot.quad("left", "right", "top", "bottom", line_color="colour", **hatched, **of("cells")),
        plot.patches("xs", "ys", fill_color="colour", alpha=0.11, line_color=None, **of("bands")),
        plot.scatter("x", "y", size=1.8, fill_color="colour", line_color=None, **of("dots")),
        plot.multi_line(
            "xs",
            "ys",
            line_color="colour",
            line_width="width",
            line_dash={"field": "dashes"},
            **of("lines"),
        ),
        plot.scatter("x", "y", marker="symbol", size=7, color="colour", **of("badges")),
        plot.segment("x0", "y0", "x1", "y1", line_width=12, line_color=None, **of("targets")),
        plot.scatter(
            "x",
            "y",
            marker="symbol",
            size=10,
            fill_color="colour",
            line_color="black",
            **of("points"),
        ),
    ]
    return {each.name: each for each in drawn}


def _draw_labels(plot: Any, source: ColumnDataSource, x: Axis, y: Axis) -> None:
    axes = {
        "across": plot.x_range,
        "up": plot.y_range,
        "log_x": bool(x.floor),
        "log_y": bool(y.floor),
    }
    room = CustomJSFilter(args=axes, code=_UNCROWDED)
    for limits in (plot.x_range, plot.y_range):
        limits.js_on_change("end", _refilter(room))
    look = {"x_offset": 6, "y_offset": -4, "text_font_size": "11px"}
    plot.text("x", "y", "label", source=source, view=CDSView(filter=room), name="labels", **look)


def _refilter(chooser: CustomJSFilter) -> CustomJS:
    return CustomJS(args={"chooser": chooser}, code="chooser.change.emit()")
