"""Figures of global sensitivity analyses."""

from typing import Any

import numpy as np
import xarray as xr
from matplotlib.axes import Axes

from alarmcall.datasets.provenance import require_kind
from alarmcall.plots.facets import error_lengths, facets, group_dims
from alarmcall.plots.style import COLOURS, GREY, label, line_colours, literal


def morris(result: xr.Dataset, *, ax: Axes | None = None) -> Any:
    """Draw σ against μ* with their intervals. Above the dotted line, σ exceeds μ*."""
    require_kind(result, "morris")

    def paint(panel: Axes, part: xr.Dataset, colour: Any, name: str) -> None:
        order = np.argsort(part["rank"].values, kind="stable")
        colours = line_colours(len(order))
        for place in order:
            one = part.isel(factor=place)
            span = f"{one.factor_lower.item():.4g} to {one.factor_upper.item():.4g}"
            panel.errorbar(
                one.mu_star.values.ravel(),
                one.sigma.values.ravel(),
                error_lengths(one, "sigma"),
                error_lengths(one, "mu_star"),
                fmt="osD^vP"[place % 6],
                color=colours[place],
                label=f"{label(one.factor.item())}, {span}  (GI {one.gi.item():.3g})",
            )
        panel.axline((0, 0), slope=1, color=GREY, linestyle=":", linewidth=1)
        panel.set(xlabel=f"μ* ({literal(part.attrs['effect_units'])})", ylabel="σ")
        # Effects that are all alike have a σ of rounding error, which must not fill the axis.
        top = max(panel.get_ylim()[1], 0.1 * panel.get_xlim()[1])
        panel.set(xlim=(0, None), ylim=(0, top))
        panel.legend(frameon=False, fontsize="small", loc="upper left", bbox_to_anchor=(1, 1))

    return facets(result, group_dims(result), paint, ax, most=1)


def sobol(result: xr.Dataset, *, ax: Axes | None = None) -> Any:
    """Draw each factor's first-order and total index with their intervals."""
    require_kind(result, "sobol")

    def paint(panel: Axes, part: xr.Dataset, colour: Any, name: str) -> None:
        x = np.arange(part.sizes["factor"])
        for side, index in enumerate(("first_order", "total_order")):
            style: dict[str, Any] = {"color": COLOURS[side], "label": index.replace("_", " ")}
            panel.bar(
                x + 0.4 * side - 0.2, part[index], 0.4, yerr=error_lengths(part, index), **style
            )
        panel.set_xticks(x, [label(factor) for factor in part.factor.values])
        panel.axhline(0, color=GREY, linewidth=0.8)
        panel.set_ylabel(f"share of the variance of {literal(part.attrs['y_name'])}")

    return facets(result, group_dims(result), paint, ax, most=1)
