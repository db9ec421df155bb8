"""Figures of one trajectory, and of the time averages of a sweep."""

from collections.abc import Sequence
from itertools import cycle, product
from typing import Any

import numpy as np
import xarray as xr
from matplotlib.axes import Axes

from alarmcall.datasets.provenance import recipe_of, require_kind
from alarmcall.errors import InputError, known_name
from alarmcall.plots.style import COLOURS, GREY, label, line_colours, new_panels

_LINE_STYLES = ("-", "--", ":", "-.")
_MOST_MARKED_EVENTS = 40
_MOST_LABELLED_LINES = 10


def trajectory(
    result: xr.Dataset,
    *,
    ax: Axes | None = None,
    variables: Sequence[str] | None = None,
    log: bool = False,
) -> np.ndarray:
    """Draw a result of ``simulate``, with a mark at each introduction (+) and removal (−).

    The states share a panel, the outputs another, and each driven parameter has its own. With
    ``ax`` or ``variables`` there is one panel. Return the panels as an array.
    """
    require_kind(result, "trajectory")
    groups = [_chosen(result, variables)]
    if ax is None and variables is None:
        groups += [_with_role(result, "output"), *([name] for name in _with_role(result, "drive"))]
        groups = [group for group in groups if group]
    heights = [3.6] + [1.4] * (len(groups) - 1)
    if ax is None:
        panels = new_panels(len(groups), 1, (7.5, sum(heights)), sharex=True, height_ratios=heights)
    else:
        panels = np.array([[ax]])
    width = 1.5 if result.sizes["time"] <= 5000 else 0.9
    # A state keeps its colour whichever others are drawn with it.
    looks = dict(zip(result, cycle(product(_LINE_STYLES, COLOURS)), strict=False))
    for panel, names in zip(panels[:, 0], groups, strict=True):
        for name in names:
            style, colour = looks[name]
            if result[name].attrs.get("role") == "drive":
                look: dict[str, Any] = {"color": GREY, "linewidth": width / 2}
            else:
                look = {"color": colour, "linestyle": style, "linewidth": width}
            panel.plot(result.time, result[name], label=label(name), **look)
        panel.margins(x=0)
        panel.set_ylabel(label(names[0]) if len(names) == 1 else result[names[0]].attrs["role"])
        if len(names) > 1:
            columns = 1 + (len(names) - 1) // 14
            panel.legend(loc="upper left", bbox_to_anchor=(1, 1), frameon=False, ncols=columns)
    if log:
        panels[0, 0].set_yscale("log", nonpositive="mask")
    panels[-1, 0].set_xlabel("time")
    _mark_events(panels[0, 0], recipe_of(result)["events"])
    return panels[:, 0]


def sweep(
    result: xr.Dataset, *, ax: Any = None, variables: Sequence[str] | None = None
) -> np.ndarray:
    """Draw a result of ``sweep``: each state's time average against the longest swept dimension.

    The other dimensions give one line for each of their values, and replicates are averaged.
    A band spans one standard deviation over time. ``ax`` is one Axes for each variable. Return
    the panels as an array.
    """
    require_kind(result, "sweep")
    names = _chosen(result, variables)
    if "statistic" not in result.dims:
        raise InputError("Keep the dimension 'statistic' in the cube that you draw.")
    dims = [str(dim) for dim in result[names[0]].dims if dim not in ("replicate", "statistic")]
    if not dims and "replicate" not in result.dims:
        raise InputError("This selection holds one run, so there is no sweep to draw.")
    across = max(dims, key=lambda dim: result.sizes[dim]) if dims else "replicate"
    others = [dim for dim in dims if dim != across]
    if dims and "replicate" in result.dims:
        result = result[names].mean("replicate", skipna=False)
    result = result.sortby(across)
    panels = _panels(ax, len(names))
    lines = list(product(*(result[dim].values for dim in others)))
    for panel, name in zip(panels, names, strict=True):
        for values, colour in zip(lines, line_colours(len(lines), 6), strict=True):
            line = result[name].sel(dict(zip(others, values, strict=True)))
            mean, sd = (line.sel(statistic=each).values for each in ("mean", "sd"))
            text = ", ".join(f"{label(k)} = {v:g}" for k, v in zip(others, values, strict=True))
            marker = "o" if len(mean) <= 30 else ""
            panel.plot(line[across], mean, color=colour, marker=marker, ms=3, lw=1.2, label=text)
            if len(lines) <= 4:
                low = np.maximum(mean - sd, line.sel(statistic="minimum").values)
                high = np.minimum(mean + sd, line.sel(statistic="maximum").values)
                panel.fill_between(line[across], low, high, color=colour, alpha=0.18, linewidth=0)
        panel.set(xlabel=label(across), ylabel=f"mean {label(name)}")
    if others:
        drawn = panels[0].lines[-len(lines) :]
        picks = np.linspace(0, len(lines) - 1, min(len(lines), _MOST_LABELLED_LINES)).round()
        panels[0].legend(handles=[drawn[int(i)] for i in picks], frameon=False, fontsize="small")
    return panels


def _with_role(result: xr.Dataset, role: str) -> list[str]:
    return [str(name) for name, each in result.items() if each.attrs.get("role") == role]


def _chosen(result: xr.Dataset, variables: Sequence[str] | None) -> list[str]:
    known = [name for role in ("state", "output", "drive") for name in _with_role(result, role)]
    if variables is None:
        variables = _with_role(result, "state") or known
    names = [variables] if isinstance(variables, str) else list(variables)
    if not names:
        raise InputError("There is no variable to draw.")
    return [known_name("variable", name, known) for name in names]


def _panels(ax: Any, count: int) -> np.ndarray:
    if ax is not None:
        panels = np.ravel(np.asarray(ax, dtype=object))
        if len(panels) != count:
            raise InputError(
                f"Give {count} Axes, one for each variable, or choose fewer variables."
            )
        return panels
    columns = min(count, 2 if count == 4 else 3)
    rows = -(-count // columns)
    panels = new_panels(rows, columns, (1 + 3.2 * columns, 0.5 + 2.6 * rows)).ravel()
    for spare in panels[count:]:
        spare.remove()
    return panels[:count]


def _mark_events(ax: Axes, events: list[dict[str, Any]]) -> None:
    low, high = ax.get_xlim()
    texts: dict[float, list[str]] = {}
    for event in events:
        if low <= event["time"] <= high:
            sign = "+" if event["kind"] == "Introduction" else "−"
            texts.setdefault(event["time"], []).append(sign + label(event["name"]))
    for time, words in texts.items() if len(texts) <= _MOST_MARKED_EVENTS else ():
        ax.axvline(time, color=GREY, linewidth=0.6, linestyle=":", zorder=0)
        place = ax.get_xaxis_transform()
        ax.text(
            time, 1.01, " ".join(words), transform=place, ha="center", va="bottom", size="small"
        )
