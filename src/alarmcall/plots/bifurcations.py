"""Bifurcation diagrams: the panels of a figure, and its legend."""

import math
from collections.abc import Sequence
from typing import Any

import numpy as np
import xarray as xr
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.gridspec import SubplotSpec

from alarmcall.plots.diagram_layers import drawn_states, log_axes
from alarmcall.plots.diagram_legend import legend_entries
from alarmcall.plots.diagram_panel import Painting, draw_close_up, draw_panel, scale_parameter
from alarmcall.plots.diagram_view import View, checked_states, close_up, irregular, looks, view_of
from alarmcall.plots.palette import COLOURS
from alarmcall.plots.strip import draw_strip, strip_height, strip_rows
from alarmcall.plots.style import axes_or_new, community_label, label

# In inches: the width of the panels, by their number of columns, and a line of the legend.
_WIDTHS, _LEGEND_LINE = (5.6, 7.6, 10.0), 0.2


def diagram(
    result: xr.Dataset,
    *,
    states: Sequence[str] | None = None,
    labels: bool = True,
    log: str | None = None,
    stable_only: bool = False,
    strip: bool | None = None,
) -> np.ndarray:
    """Draw a diagram with a panel for each state, and return the panels.

    Stable equilibria are solid and unstable ones dashed, with a colour for each community. A stable
    cycle is a band from its least to its greatest value, and chaos is a cloud of peaks and troughs.
    Narrow chaos gets a close-up beside each panel. A stretch with no known attractor is shaded.

    Parameters
    ----------
    states
        The states to draw. By default, all that are not zero throughout.
    labels
        Whether to write each special point's label beside it.
    log
        The logarithmic axes: "x", "y", "xy" or "none". By default x is one if the range spans a
        factor of 1,000.
    stable_only
        Whether to leave out all that is unstable.
    strip
        Whether to add a chart of who persists where. By default, if there are over 8 communities.
    """
    import matplotlib.pyplot as plt

    view = view_of(result, states, stable_only)
    log_axes(result.attrs["range"], log)
    names, colours = drawn_states(view) if states is None else view.states, looks(view)
    wanted = view.crowded if strip is None else strip
    rows = strip_rows(view, colours) if wanted and result.sizes["species"] else {}
    columns = _columns(len(names))
    window = close_up(view) if len(columns) == 1 and not rows else None
    painting = Painting(view, colours, labels, log, window)
    width = _WIDTHS[max(len(columns) - 1, bool(rows or window))]
    height = max(4.0, 0.5 + columns[0] * (2.3 if columns[0] <= 3 else 1.8))
    heights = [strip_height(rows), height] if rows else [height]
    figure = plt.figure(figsize=(width, sum(heights)), layout="constrained")
    grid = figure.add_gridspec(len(heights), 1, height_ratios=heights)
    stacks = _stacks(figure, grid[-1], columns, close_ups=bool(window))
    close_ups = stacks.pop() if window else []
    panels = [ax for stack in stacks for ax in stack]
    panels.sort(key=lambda ax: ax.get_subplotspec().num1)  # type: ignore[union-attr]
    tops = [] if rows or window else [stack[0] for stack in stacks]
    kinds = []
    for state, ax in zip(names, panels, strict=True):
        kinds += draw_panel(painting, state, ax, brackets=ax in tops)
    for state, ax in zip(names, close_ups, strict=False):
        kinds += draw_close_up(painting, state, ax, brackets=ax is close_ups[0])
    if close_ups:
        held = community_label(" or ".join(irregular(view)))
        title = f"Close-up: attractors with {held}" if result.sizes["species"] else "Close-up"
        close_ups[0].set_title(title, fontsize=9, loc="left", wrap=True)
    if rows:
        bars = draw_strip(view, colours, rows, grid[0], width - 1.8)
        scale_parameter(bars, result.attrs["range"], log)
        bars.set_xlabel(label(result.attrs["varied"]))
    _add_legend(figure, legend_entries(view, colours, kinds), view)
    if not result.attrs["complete"]:
        figure.suptitle("Incomplete: see the result's gaps", color=COLOURS[1], fontsize=10)
    return np.array(panels)


def branches(
    result: xr.Dataset,
    state: str | None = None,
    *,
    ax: Axes | None = None,
    labels: bool = True,
    legend: bool = True,
    log: str | None = None,
    stable_only: bool = False,
) -> Axes:
    """Draw one state of a diagram (by default the first) into one Axes. See ``diagram``."""
    view = view_of(result, None, stable_only)
    (state,) = checked_states([state or view.states[0]], view.states)
    log_axes(result.attrs["range"], log)
    ax, colours = axes_or_new(ax), looks(view)
    kinds = draw_panel(Painting(view, colours, labels, log), state, ax, brackets=True)
    if legend:
        entries = zip(*legend_entries(view, colours, kinds), strict=True)
        ax.legend(*entries, loc="center left", bbox_to_anchor=(1, 0.5), **_legend_style(view))
    return ax


def _columns(panels: int) -> list[int]:
    """How many panels each column holds. A shorter column has taller panels, and so no hole."""
    count = 1 if panels <= 3 or panels == 5 else 2 if panels <= 10 and panels != 9 else 3
    return [len(each) for each in np.array_split(range(panels), count)]


def _stacks(
    figure: Figure, place: SubplotSpec, columns: list[int], *, close_ups: bool
) -> list[list[Axes]]:
    """Add the panels, column by column. Each column has the parameter's axis at its foot.

    Close-ups are one more column, with an axis of its own.
    """
    stacks: list[list[Axes]] = []
    rows = math.lcm(*columns)
    widths = [5, 4] if close_ups else [1] * len(columns)
    columns = columns * 2 if close_ups else columns
    grid = place.subgridspec(rows, len(columns), hspace=0, width_ratios=widths)
    for column, count in enumerate(columns):
        stack: list[Axes] = []
        stacks.append(stack)
        for top in range(0, rows, rows // count):
            first = next(iter(stack if close_ups else stacks[0]), None)
            ax = figure.add_subplot(grid[top : top + rows // count, column], sharex=first)
            ax.spines[["top", "right"]].set_visible(False)
            stack.append(ax)
        for ax in stack[:-1]:
            ax.tick_params(labelbottom=False, which="both")
            ax.xaxis.label.set_visible(False)
        figure.align_ylabels(stack)
    return stacks


def _legend_style(view: View) -> dict[str, Any]:
    style: dict[str, Any] = {"frameon": False, "fontsize": 9}
    if "family" not in view.result.dims and view.result.sizes["state"] > 1:
        style |= {"title": "Equilibria only", "title_fontsize": 9, "alignment": "left"}
    return style


def _add_legend(figure: Figure, entries: list[tuple[Any, str]], view: View) -> None:
    """Put the legend on the right, and widen the figure by as much, so that no panel shrinks."""
    width, height = figure.get_size_inches()
    columns = math.ceil(_LEGEND_LINE * (len(entries) + 2) / height)
    handles, names = zip(*entries, strict=True)
    legend = figure.legend(
        handles, names, loc="outside right center", ncols=columns, **_legend_style(view)
    )
    figure.set_size_inches(width + legend.get_window_extent().width / figure.dpi, height)
