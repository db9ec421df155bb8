"""Figures that compare groups: summaries, differences, and observed against rewired networks."""

from typing import Any

import numpy as np
import xarray as xr
from matplotlib.axes import Axes

from alarmcall.datasets.provenance import require_kind
from alarmcall.plots.facets import axis_label, error_lengths, facets, group_dims, split
from alarmcall.plots.style import COLOURS, GREY, literal, new_panels

# More levels than this are drawn as a line in a band.
_MOST_MARKS = 30


def summary(result: xr.Dataset, *, ax: Axes | None = None) -> Any:
    """Draw each mean with its interval over the pale interquartile range, and mark extinctions.

    The group dimension with the most levels runs along the x axis.
    """
    require_kind(result, "summary")
    return _means(result, result.attrs["y_name"], ax)


def differences(result: xr.Dataset, *, ax: Axes | None = None) -> Any:
    """Draw each mean difference with its interval, over a pale bar of one SD either way."""
    require_kind(result, "differences")
    spread = result.assign(q1=result["mean"] - result.sd, q3=result["mean"] + result.sd)
    panels = _means(spread, f"difference in {result.attrs['y_name']}", ax)
    for panel in np.ravel(panels):
        panel.axhline(0, color=GREY, linewidth=0.8)
    return panels


def _means(result: xr.Dataset, response: str, ax: Axes | None) -> Any:
    dims = group_dims(result)
    if not dims:
        result, dims = result.expand_dims({" ": ["all runs"]}), [" "]
    along = max(reversed(dims), key=lambda dim: result.sizes[dim])
    levels = result[along].values
    numeric = levels.dtype.kind in "iuf"
    x = levels if numeric else np.arange(len(levels))

    def paint(panel: Axes, part: xr.Dataset, colour: Any, name: str) -> None:
        if len(x) > _MOST_MARKS:
            panel.fill_between(x, part.q1, part.q3, color=colour, alpha=0.25, linewidth=0)
            panel.plot(x, part["mean"], color=colour, label=name or None)
        else:
            panel.vlines(x, part.q1, part.q3, color=colour, alpha=0.25, linewidth=7)
            style: dict[str, Any] = {
                "fmt": "o-" if numeric else "o",
                "markersize": 4,
                "label": name or None,
            }
            panel.errorbar(x, part["mean"], error_lengths(part, "mean"), color=colour, **style)
            for at, height, lost in zip(x, part["mean"].values, part.n_extinct.values, strict=True):
                if lost > 0:
                    point = (at, 0 if np.isnan(height) else height)
                    shift: dict[str, Any] = {"xytext": (5, 5), "textcoords": "offset points"}
                    panel.annotate(f"{lost:.0f}†", point, color=colour, fontsize="x-small", **shift)
        if not numeric:
            slant: dict[str, Any] = (
                {"rotation": 20, "ha": "right"} if sum(len(str(v)) for v in levels) > 30 else {}
            )
            panel.set_xticks(x, [literal(str(level)) for level in levels], **slant)
            panel.set_xlim(-0.5, len(x) - 0.5)
        any_lost = (result.n_extinct > 0).any()
        note = "  († extinct runs)" if any_lost and len(x) <= _MOST_MARKS else ""
        panel.set(xlabel=axis_label(along) + note, ylabel=axis_label(response))

    return facets(result, [dim for dim in dims if dim != along], paint, ax)


def networks(result: xr.Dataset, *, ax: Any = None) -> np.ndarray:
    """Draw one panel for each measure, with the observed and the rewired networks side by side.

    ``ax`` is one Axes for each measure.
    """
    require_kind(result, "networks")
    groups = list(split(result, group_dims(result)))
    count = result.sizes["measure"]
    size = (count * min(max(2.8, 0.9 * len(groups)), 9), 3.6)
    panels = new_panels(1, count, size)[0] if ax is None else np.ravel(ax)
    for panel, measure in zip(panels, result.measure.values, strict=True):
        for place, (_, group) in enumerate(groups):
            for side, (kind, marker) in enumerate([("observed", "o"), ("rewired", "D")]):
                values = group.value.sel(measure=measure, network=kind).dropna("sample").values
                centre = place + 0.4 * side - 0.2
                # The golden ratio spreads the dots evenly, and the same way every time.
                jitter = 0.2 * ((0.5 + 0.618034 * np.arange(len(values))) % 1 - 0.5)
                style = {"markersize": 8 if len(values) == 1 else 3, "markeredgewidth": 0}
                name = None if place else kind
                panel.plot(
                    centre + jitter, values, marker, color=COLOURS[side], label=name, **style
                )
                if len(values) > 1:
                    box = {"showfliers": False, "medianprops": {"color": "black"}, "zorder": 3}
                    panel.boxplot(values, positions=[centre], widths=0.3, manage_ticks=False, **box)
        slant = {"rotation": 30, "ha": "right"} if len(groups) > 3 else {}
        panel.set_xticks(range(len(groups)), [name for name, _ in groups], **slant)
        panel.set(xlim=(-0.5, len(groups) - 0.5), ylabel=literal(measure.replace("_", " ")))
    panels[0].legend(frameon=False, fontsize="small", ncols=2, loc=(0, 1.01))
    return panels
