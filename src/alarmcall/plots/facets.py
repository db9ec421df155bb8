"""Laying the groups of a statistical result out in colours and panels."""

import json
import math
import textwrap
from collections.abc import Callable, Iterator
from typing import Any

import numpy as np
import xarray as xr
from matplotlib.axes import Axes
from matplotlib.figure import SubFigure

from alarmcall.plots.style import label, line_colours, literal, new_panels

MAX_PANELS = 48

# Draws one group on the axes, in a colour, under a name for the legend.
Painter = Callable[[Axes, xr.Dataset, Any, str], None]


def group_dims(result: xr.Dataset) -> list[str]:
    """The dimensions that split the runs into groups, without those since selected away."""
    return [dim for dim in json.loads(result.attrs["groups"]) if dim in result.dims]


def split(result: xr.Dataset, dims: list[str]) -> Iterator[tuple[str, xr.Dataset]]:
    """Yield the name and the part of the result for each combination along ``dims``."""
    for place in np.ndindex(*(result.sizes[dim] for dim in dims)):
        part = result.isel(dict(zip(dims, place, strict=True)))
        yield ", ".join(_name(dim, part[dim].item()) for dim in dims), part


def _name(dim: str, value: Any) -> str:
    if isinstance(value, str):
        return literal(value)
    return f"{label(dim)} = {value if isinstance(value, bool) else format(value, 'g')}"


def panel_dims(result: xr.Dataset, dims: list[str], most: int) -> list[str]:
    """The leading dimensions that must go to panels, to leave ``most`` groups in each."""
    cut = len(dims)
    while cut and math.prod(result.sizes[dim] for dim in dims[cut - 1 :]) <= most:
        cut -= 1
    return dims[:cut]


def grid_shape(count: int) -> tuple[int, int]:
    count = min(count, MAX_PANELS)
    columns = count if count <= 3 else math.ceil(math.sqrt(count))
    return math.ceil(count / columns), columns


def facets(
    result: xr.Dataset,
    dims: list[str],
    paint: Painter,
    ax: Axes | None,
    *,
    most: int = 6,
    within: SubFigure | None = None,
) -> Any:
    """Paint each group along ``dims``, in panels of up to ``most`` unless the caller has axes."""
    outer = panel_dims(result, dims, most) if ax is None else []
    count = math.prod(result.sizes[dim] for dim in outer)
    rows, columns = grid_shape(count)
    if ax is not None:
        panels = np.array([[ax]])
    elif within is not None:
        panels = within.subplots(rows, columns, squeeze=False)
    else:
        size = (6.4, 4.4) if count == 1 else (4.0 * columns, 3.2 * rows)
        panels = new_panels(rows, columns, size)
    for panel, (title, part) in zip(panels.flat, split(result, outer), strict=False):
        groups = list(split(part, dims[len(outer) :]))
        for colour, (name, group) in zip(line_colours(len(groups)), groups, strict=True):
            paint(panel, group, colour, name)
        panel.spines[["top", "right"]].set_visible(False)
        if title:
            panel.set_title("\n".join(map(", ".join, _pairs(title))), fontsize="small")
    for panel in panels.flat[count:]:
        panel.set_visible(False)
    first = panels[0, 0]
    handles, names = first.get_legend_handles_labels()
    if first.get_legend() is None and 0 < len(handles) <= 12:
        # Small panels have no room for a legend within them.
        beside = {"loc": "upper left", "bbox_to_anchor": (1, 1)} if count > 1 else {}
        panels[0, -1].legend(handles, names, frameon=False, fontsize="small", **beside)
    if count > MAX_PANELS:
        first.figure.suptitle(f"The first {MAX_PANELS} of {count} panels")
    return first if count == 1 else panels


def _pairs(title: str) -> list[list[str]]:
    parts = title.split(", ")
    return [parts[at : at + 2] for at in range(0, len(parts), 2)]


def axis_label(name: str) -> str:
    typeset = label(name)
    return typeset if typeset.startswith("$") else textwrap.shorten(typeset, 60)


def error_lengths(part: xr.Dataset, name: str) -> np.ndarray:
    """The lengths of a variable's error bars, below and above."""
    value = part[name].values
    ends = [value - part[f"{name}_lower"].values, part[f"{name}_upper"].values - value]
    return np.maximum(np.reshape(ends, (2, -1)), 0)
