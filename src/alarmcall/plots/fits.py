"""Figures of regressions: the fitted curve over the data, and the residuals."""

import math
from collections import Counter
from typing import Any

import numpy as np
import xarray as xr
from matplotlib.axes import Axes
from scipy.special import ndtri

from alarmcall.datasets.provenance import require_kind
from alarmcall.plots.facets import (
    Painter,
    axis_label,
    facets,
    grid_shape,
    group_dims,
    panel_dims,
    split,
)
from alarmcall.plots.style import GREY, line_colours, new_panels

_KINDS = ("segmented", "functional-response", "polynomial", "loess")
_MOST_CURVES = 6
_MARKERS = "vo^sDPX"
# A dot's area grows with its rows up to this many. More tied dots than _MOST_NUMBERS go unnumbered.
_LARGEST_DOT = 30
_MOST_NUMBERS = 60
# The share of each axis that a number covers. Dots closer than this are told by their size alone.
_NUMBER_SIZE = 0.025
# Groups whose counts would hide each other stand this share of the x axis apart.
_GROUP_GAP = 0.012
# Two numbers between neighbouring densities need the room of this many gaps.
_TWO_NUMBERS = 6


def regression(result: xr.Dataset, *, ax: Axes | None = None) -> Any:
    """Draw the data and each fitted curve, with its band and its break-points or turning points.

    Without ``ax``, more than six groups are spread over an array of panels.
    """
    require_kind(result, *_KINDS)
    paint = _painter(result, one_panel=ax is not None)
    return facets(result, group_dims(result), paint, ax, most=_MOST_CURVES)


def residuals(result: xr.Dataset, *, ax: Any = None) -> np.ndarray:
    """Draw residuals against fitted values, their spread, and their normal quantiles.

    ``ax`` is three Axes. Residuals are in units of their group's standard deviation.
    """
    require_kind(result, *_KINDS)
    trend, spread, normal = panels = new_panels(1, 3, (11, 3.4))[0] if ax is None else np.ravel(ax)
    dims = group_dims(result)
    groups = [group for _, group in split(result[["fitted", "residual"]], dims)]
    colours = line_colours(len(groups)) if len(groups) <= _MOST_CURVES else [GREY] * len(groups)
    for colour, group in zip(colours, groups, strict=True):
        known = group.residual.notnull().values
        fitted, residual = group.fitted.values[known], group.residual.values[known]
        if not known.any():
            continue
        residual = residual / (np.sqrt(np.mean(residual**2)) or 1)
        style = _dots(colour, result.residual.size)
        _draw_rows(trend, fitted, residual, style, side=0)
        _draw_rows(spread, fitted, np.sqrt(np.abs(residual)), style, side=0)
        quantiles = ndtri((np.arange(len(residual)) + 0.5) / len(residual))
        normal.plot(quantiles, np.sort(residual), **style)
    trend.axhline(0, color="black", linewidth=0.8)
    normal.axline((0, 0), slope=1, color="black", linewidth=0.8)
    trend.set(xlabel="fitted value", ylabel="scaled residual")
    spread.set(xlabel="fitted value", ylabel="√|scaled residual|")
    normal.set(xlabel="normal quantile", ylabel="scaled residual")
    for panel in panels:
        panel.spines[["top", "right"]].set_visible(False)
    return panels


def diagnostics(result: xr.Dataset) -> np.ndarray:
    """Draw `regression` above `residuals` in one new figure, and return all its Axes."""
    import matplotlib.pyplot as plt

    require_kind(result, *_KINDS)
    dims = group_dims(result)
    count = math.prod(result.sizes[dim] for dim in panel_dims(result, dims, _MOST_CURVES))
    rows, columns = grid_shape(count)
    height = max(4.6, 3.0 * rows)
    figure = plt.figure(figsize=(max(9, 3.6 * columns), height + 2.8), layout="constrained")
    grid = figure.add_gridspec(2, 1, height_ratios=[height, 2.8])
    top, bottom = figure.add_subfigure(grid[0]), figure.add_subfigure(grid[1])
    facets(result, dims, _painter(result, one_panel=False), None, most=_MOST_CURVES, within=top)
    residuals(result, ax=bottom.subplots(1, 3, gridspec_kw={"wspace": 0.08}))
    return np.array(figure.axes)


def _dots(colour: Any, count: int) -> dict[str, Any]:
    return {
        "color": colour,
        "linestyle": "none",
        "marker": "o",
        "markersize": 4 if count < 400 else 2.5,
        "markeredgewidth": 0,
        "alpha": 0.6 if count < 400 else 0.3,
        "rasterized": count > 5000,
    }


def _draw_rows(
    ax: Axes, x: np.ndarray, y: np.ndarray, style: dict[str, Any], *, side: int, clear: float = 0
) -> None:
    """Draw a dot for each row. Rows that coincide share a larger dot.

    Their number stands to its right if ``side`` is 1, to its left if −1, and nowhere if 0. It is
    left out if the next x on that side is within ``clear``.
    """
    pairs = np.column_stack([x, y])
    places, counts = np.unique(pairs[np.isfinite(pairs).all(axis=1)], axis=0, return_counts=True)
    tied = counts > 1
    ax.plot(*places[~tied].T, **style)
    if not tied.any():
        return
    areas = style["markersize"] ** 2 * np.minimum(counts[tied], _LARGEST_DOT)
    shared = {key: style[key] for key in ("color", "alpha", "marker", "rasterized")}
    ax.scatter(places[tied, 0], places[tied, 1], s=areas, linewidths=0, **shared)
    if not side or tied.sum() > _MOST_NUMBERS:
        return
    room = _NUMBER_SIZE * np.ptp(places, axis=0)
    for place, count, area in zip(places[tied], counts[tied], areas, strict=True):
        ahead = side * (places[:, 0] - place[0])
        alone = (np.abs(places[tied] - place) <= room).all(axis=1).sum() == 1
        if alone and not ((ahead > 0) & (ahead < clear)).any():
            beside: dict[str, Any] = {"xytext": (side * (area**0.5 / 2 + 1), 0), "va": "center"}
            beside["ha"] = "left" if side > 0 else "right"
            text = {"color": style["color"], "fontsize": "x-small", **beside}
            ax.annotate(f"×{count}", place, textcoords="offset points", **text)


def _draw_other_durations(ax: Axes, fit: xr.Dataset, colour: Any) -> None:
    """The curve holds for one length of trial. Dash those of the others."""
    for duration, curve in zip(fit.other_durations.values, fit.other_curves.values, strict=True):
        if np.isfinite(duration):
            ax.plot(fit.curve_x, curve, "--", color=colour, linewidth=1)
            end: dict[str, Any] = {"xytext": (-8, 5), "textcoords": "offset points", "ha": "right"}
            place = fit.curve_x.values[-1], curve[-1]
            ax.annotate(f"length {duration:g}", place, color=colour, fontsize="x-small", **end)


def _duration_markers(result: xr.Dataset) -> dict[float, str]:
    """Give each length of trial its own shape of dot, if there are several but not too many."""
    lengths = np.unique(result.duration) if "duration" in result else np.empty(0)
    lengths = lengths[np.isfinite(lengths)]
    return dict(zip(lengths, _MARKERS, strict=False)) if 1 < len(lengths) <= len(_MARKERS) else {}


def _painter(result: xr.Dataset, *, one_panel: bool) -> Painter:
    """Paint each group's rows and fit, with the rows of one panel's groups clear of each other."""
    dims = group_dims(result)
    outer = [] if one_panel else panel_dims(result, dims, _MOST_CURVES)
    together = math.prod(result.sizes[dim] for dim in dims if dim not in outer)
    crowded = together > 1 and _groups_share_dots(result)
    moved = crowded and result.attrs["alarmcall_kind"] == "functional-response"
    gap = _GROUP_GAP * float(result.x.max()) if moved and together <= _MOST_CURVES else 0.0
    painted: Counter[Axes] = Counter()
    markers = _duration_markers(result)

    def paint(ax: Axes, fit: xr.Dataset, colour: Any, name: str) -> None:
        from_middle = painted[ax] - (together - 1) / 2
        painted[ax] += 1
        side = 1
        if crowded:
            # A cluster of dots has room for one number on either side.
            side = int(np.sign(from_middle)) if together == 2 else 0
        x = fit.x.values + gap * from_middle
        dots, clear = _dots(colour, fit.x.size), _TWO_NUMBERS * gap
        if not markers:
            _draw_rows(ax, x, fit.y.values, dots, side=side, clear=clear)
        for length, marker in markers.items():
            own = fit.duration.values == length
            shaped = {**dots, "marker": marker, "markersize": 1.3 * dots["markersize"]}
            _draw_rows(ax, x[own], fit.y.values[own], shaped, side=side, clear=clear)
        _draw_fit(ax, fit, colour, name)
        if painted[ax] == together:
            for length, marker in markers.items():
                ax.plot([], [], marker, color=GREY, markersize=5, label=f"length {length:g}")

    return paint


def _groups_share_dots(result: xr.Dataset) -> bool:
    points = (result.x + 1j * result.y).transpose(..., "observation").values
    by_group = points.reshape(-1, points.shape[-1])
    dots = np.concatenate([np.unique(own[np.isfinite(own)]) for own in by_group])
    return len(np.unique(dots)) < len(dots)


def _draw_fit(ax: Axes, fit: xr.Dataset, colour: Any, name: str) -> None:
    if "other_curves" in fit:
        _draw_other_durations(ax, fit, colour)
    if "curve_duration" in fit and fit.curve_duration.notnull():
        length = f"trials of length {fit.curve_duration.item():g}"
        name = f"{name} ({length})" if name else length
    # Intervals from resampled runs are the honest ones, where there are any.
    runs = "_runs" if "curve_runs_lower" in fit and fit.curve_runs_lower.notnull().any() else ""
    band = fit[f"curve{runs}_lower"], fit[f"curve{runs}_upper"]
    ax.fill_between(fit.curve_x, *band, color=colour, alpha=0.25, linewidth=0)
    ax.plot(fit.curve_x, fit.curve, color=colour, linewidth=1.8, label=name or None, zorder=3)
    drawn = fit.curve_x.notnull().values
    x, y = fit.curve_x.values[drawn], fit.curve.values[drawn]
    for mark, interval in (("breakpoints", "_profile"), ("turning_points", runs)):
        if mark in fit and drawn.any():
            height = np.interp(fit[mark], x, y)
            low, high = (
                fit[f"{mark}{interval}_{end}"].clip(x[0], x[-1]) for end in ("lower", "upper")
            )
            ax.hlines(height, low, high, color="black", linewidth=1.2, zorder=4)
            ax.plot(fit[mark], height, "D", color=colour, markeredgecolor="black", zorder=5)
    ax.set(xlabel=axis_label(fit.attrs["x_name"]), ylabel=axis_label(fit.attrs["y_name"]))
