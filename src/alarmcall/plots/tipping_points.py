"""An individual-based model's growth curves, and its own bifurcation diagram."""

from itertools import groupby
from typing import Any

import numpy as np
import xarray as xr
from matplotlib import colormaps
from matplotlib.axes import Axes
from matplotlib.lines import Line2D
from matplotlib.patches import Patch
from matplotlib.ticker import FuncFormatter, MaxNLocator

from alarmcall.datasets.provenance import require_kind
from alarmcall.plots.annotation import marker, write_beside
from alarmcall.plots.style import COLOURS, GREY, label, literal, new_panels

_MEASURED, _FREE = COLOURS[0], COLOURS[1]
_LINES: dict[bool, dict[str, Any]] = {
    True: {"color": _MEASURED, "linewidth": 1.7, "zorder": 4},
    False: {"color": _MEASURED, "linewidth": 1.3, "linestyle": (0, (3.5, 2)), "zorder": 4},
}
_BAND: dict[str, Any] = {"color": _MEASURED, "alpha": 0.2, "linewidth": 0}
_EQUATION: dict[str, Any] = {"linewidth": 1.0, "linestyle": (0, (1, 1.5))}
_MEAN: dict[str, Any] = {"marker": "D", "markersize": 3.6, "color": _FREE, "linestyle": ""}
_START: dict[str, Any] = {
    "markersize": 5,
    "color": _FREE,
    "markerfacecolor": "white",
    "linestyle": "",
}
_WRONG: dict[str, Any] = {"marker": "x", "markersize": 8, "color": "black", "linestyle": ""}
_CURVES, _FONT = 5, 8
# Where a label's centre may lie beside its marker, and half its width and height, in points.
_SIDES = np.array(
    [[13, 0], [-13, 0], [0, 8], [0, -8], [-6, 8], [6, 8], [-6, -8], [6, -8], [0, 14], [0, 20]]
)
_LABEL_REACH, _ROOM = np.array([9, 3]), 6
# A hold this much noisier than the span of the curves would only hide them.
_NOISY = 0.12
# The axis of prey is logarithmic if a fold or a whole branch lies below this share of it.
_CRAMPED = 0.04


def tipping(result: xr.Dataset, *, log: bool | None = None) -> np.ndarray:
    """Draw the growth curves beside the diagram, and return the two panels.

    Bands and bars are 95% intervals. Beside each start of free runs is the number that ended above
    the threshold. ``log`` makes the axes of prey logarithmic, which by default they are only if a
    fold or a branch would be too low to see.
    """
    require_kind(result, "tipping")
    panels = new_panels(1, 2, (7.4, 4.0), gridspec_kw={"wspace": 0.05})[0]
    curves, diagram = panels
    top = float(result.density[-1])
    _draw_curves(result, curves)
    entries = _draw_diagram(result, diagram)
    curves.set_xlim(0, 1.02 * top)
    diagram.set_ylim(0, min(top, 1.15 * result.prey.values.max(initial=0)) or top)
    if _is_cramped(result, top) if log is None else log:
        curves.set_xscale("symlog", linthresh=1, linscale=0.3)
        diagram.set_yscale("symlog", linthresh=1, linscale=0.3)
        diagram.set_ylim(0, 1.5 * diagram.get_ylim()[1])
        for axis in (curves.xaxis, diagram.yaxis):
            axis.set_major_formatter(FuncFormatter(lambda value, _: f"{value:,.0f}"))
    for letter, ax in zip("ab", panels, strict=True):
        ax.set_title(letter, loc="left", fontweight="bold", fontsize=_FONT + 2)
        ax.tick_params(labelsize=_FONT)
        ax.xaxis.label.set_size(_FONT + 1)
        ax.yaxis.label.set_size(_FONT + 1)
    if remark := _remark(result):
        diagram.set_title(remark, loc="right", fontsize=_FONT, color=GREY)
    curves.figure.legend(
        entries.values(),
        entries.keys(),
        loc="outside lower center",
        ncols=4,
        frameon=False,
        fontsize=_FONT,
    )
    # Labels are placed by the panel's final size.
    curves.figure.get_layout_engine().execute(curves.figure)
    _label_starts(result, diagram)
    return panels


def _draw_curves(result: xr.Dataset, ax: Axes) -> None:
    """Draw a few values of the first grid, each with the holds that were made there."""
    values = np.unique(result.held_parameter.values[result.held_round.values == 0])
    values = values[np.unique(np.linspace(0, len(values) - 1, _CURVES).round().astype(int))]
    shown = result.sel(level=values, method="nearest")
    low, high = min(float(shown.growth.min()), 1), max(float(shown.growth.max()), 1)
    # Far below one, growth has no bearing on the equilibria.
    low = max(low, 1 - max(2 * (high - 1), 0.35)) if high > 1 else low
    colours = colormaps["viridis"](np.linspace(0.05, 0.8, len(values)))
    ax.axhline(1, color="black", linewidth=0.7)
    for at, (value, colour) in enumerate(zip(values, colours, strict=True)):
        curve = shown.isel(level=at)
        band = _BAND | {"color": colour}
        ax.fill_between(curve.density, curve.growth_lower, curve.growth_upper, **band)
        words = f"{value:.3g}" if abs(value) < 1000 else f"{value:,.0f}"
        ax.plot(curve.density, curve.growth, color=colour, linewidth=1.3, label=words)
        if "fit_growth" in result:
            ax.plot(curve.density, curve.fit_growth, color=colour, **_EQUATION)
        prey, growth, error = _pooled_holds(result, value)
        clear = error < _NOISY * (high - low) / 2
        style = {"color": colour, "markersize": 2.4, "elinewidth": 0.6, "fmt": "o"}
        ax.errorbar(prey[clear], growth[clear], 1.96 * error[clear], **style)
    margin = 0.06 * (high - low)
    ax.set(xlabel="prey held", ylabel="growth factor per cycle", ylim=(low - margin, high + margin))
    ax.legend(
        title=label(result.attrs["varied"]),
        loc="lower center",
        bbox_to_anchor=(0.52, 0.98),
        ncols=_CURVES,
        frameon=False,
        fontsize=_FONT,
        title_fontsize=_FONT + 1,
        handlelength=1.0,
        handletextpad=0.4,
        columnspacing=0.9,
        labelspacing=0.35,
        borderpad=0,
    )


def _pooled_holds(result: xr.Dataset, value: float) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    holds = result.isel(hold=np.isclose(result.held_parameter.values, value, rtol=1e-9, atol=0))
    prey, group = np.unique(holds.held_prey.values, return_inverse=True)
    weights = holds.held_cycles.values / np.bincount(group, holds.held_cycles.values)[group]
    variance = np.bincount(group, (weights * holds.held_growth_error.values) ** 2)
    return prey, np.bincount(group, weights * holds.held_growth.values), np.sqrt(variance)


def _draw_diagram(result: xr.Dataset, ax: Axes) -> dict[str, Any]:
    """Return the legend's entries."""
    entries: dict[str, Any] = {
        "stable": Line2D([], [], **_LINES[True]),
        "unstable": Line2D([], [], **_LINES[False]),
        "95% interval": Patch(**_BAND),
    }
    levels, densities = result.level.values, result.density.values
    # The band is wherever growth is within noise of one.
    lower, upper = result.growth_lower.values.T, result.growth_upper.values.T
    score = (lower + upper - 2) / np.maximum(upper - lower, np.finfo(float).eps)
    ax.contourf(levels, densities, score, [-1, 1], colors=[_MEASURED], alpha=_BAND["alpha"])
    for number in np.unique(result.branch.values):
        branch = result.isel(point=result.branch.values == number)
        _draw_line(ax, branch.parameter.values, branch.prey.values, branch.stable.values)
    values = np.union1d(levels, result.special_parameter.values)
    midway = np.append((values[:-1] + values[1:]) / 2, values[-1])
    rare = np.interp(midway, levels, result.growth.values[:, 0])
    _draw_line(ax, values, np.zeros(len(values)), rare < 1)
    if "fit_growth" in result:
        growth = np.ma.masked_invalid(result.fit_growth.values.T)
        if growth.min() < 1 < growth.max():
            lines = ax.contour(levels, densities, growth, [1], colors=["black"], zorder=3)
            lines.set(**_EQUATION)
        name = result.attrs["fit_model"]
        name = "Gil's equation" if name == "single-species" else literal(name)
        entries[f"{name}, fitted"] = Line2D([], [], color="black", **_EQUATION)
    entries |= _draw_specials(result, ax) | _draw_free_runs(result, ax)
    name, words = result.attrs["varied"], result.attrs["varied_long_name"]
    ax.set_xlabel(label(name) if words == name else f"{label(name)}, {literal(words)}", wrap=True)
    ax.set(ylabel="prey", xlim=result.attrs["range"])
    if result.attrs["spacing"] == "geometric" and levels[-1] > 10 * levels[0]:
        ax.set_xscale("log")
        ax.xaxis.set_major_formatter(FuncFormatter(lambda value, _: f"{value:g}"))
    else:
        is_whole = bool(np.all(result.held_parameter % 1 == 0))
        ax.xaxis.set_major_locator(MaxNLocator(6, integer=is_whole, steps=[1, 2, 5, 10]))
    # The axis stands clear of the extinct state, which is a branch too.
    ax.spines["bottom"].set_position(("outward", 6))
    return entries


def _draw_line(ax: Axes, values: np.ndarray, prey: np.ndarray, stable: np.ndarray) -> None:
    start = 0
    for is_stable, run in groupby(stable.tolist()):
        end = start + len(list(run))
        ax.plot(values[start : end + 1], prey[start : end + 1], clip_on=False, **_LINES[is_stable])
        start = end


def _draw_specials(result: xr.Dataset, ax: Axes) -> dict[str, Any]:
    entries = {}
    for at in range(result.sizes["special"]):
        point = result.isel(special=at)
        kind, prey = point.special_kind.item(), point.special_prey.item()
        ends = [point.special_parameter_lower.item(), point.special_parameter_upper.item()]
        style: dict[str, Any] = {"linewidth": 0.9, "marker": "|", "markersize": 5, "zorder": 5}
        ax.plot(ends, [prey, prey], color="black", clip_on=False, **style)
        ax.add_line(marker(kind, [point.special_parameter.item()], [prey]))
        entries["fold" if kind == "fold" else "rare prey stop growing"] = marker(kind)
    return entries


def _draw_free_runs(result: xr.Dataset, ax: Axes) -> dict[str, Any]:
    entries: dict[str, Any] = {}
    for at in range(result.sizes["check"]):
        check = result.isel(check=at)
        value, prey = check.free_parameter.item(), check.free_mean.item()
        if np.isfinite(prey):
            error = 1.96 * check.free_mean_error.item()
            ax.errorbar(value, prey, error, elinewidth=0.8, zorder=7, **_MEAN)
            entries["free runs: mean"] = Line2D([], [], **_MEAN)
        else:
            prey = check.free_start.item()
            ax.plot(value, prey, marker="^", zorder=7, **_START)
            entries["free runs: start, and how many last"] = Line2D([], [], marker="^", **_START)
        if check.free_verdict.item() == "disagrees":
            ax.plot(value, prey, zorder=8, **_WRONG)
            entries["free runs disagree"] = Line2D([], [], **_WRONG)
    return entries


def _label_starts(result: xr.Dataset, ax: Axes) -> None:
    """Write how many runs last beside each start, on the side that is clearest."""

    def in_points(values: Any, prey: Any) -> np.ndarray:
        return ax.transData.transform(np.column_stack((values, prey))) * 72 / ax.figure.dpi

    starts = result.isel(check=result.free_mean.isnull().values)
    shown = result.free_mean.fillna(result.free_start)
    ink = [in_points(result.parameter, result.prey), in_points(result.free_parameter, shown)]
    extinct = in_points(result.level, 0 * result.level)
    ink.append(extinct)
    equations = [each for each in ax.collections if getattr(each, "filled", True) is False]
    ink += [
        in_points(*np.transpose(path.vertices)) for each in equations for path in each.get_paths()
    ]
    for at, spot in enumerate(in_points(starts.free_parameter, starts.free_start)):
        gaps = np.abs((spot + _SIDES)[:, None] - np.concatenate(ink)) - _LABEL_REACH
        # A label's own marker is no obstacle. Of the sides with room enough, the first will do.
        others = np.any(np.concatenate(ink) != spot, axis=1)
        room = gaps[:, others].max(axis=2).min(axis=1).clip(max=_ROOM)
        # Below the line of extinction lies the axis.
        room[spot[1] + _SIDES[:, 1] < extinct[0, 1]] = -np.inf
        side = _SIDES[room.argmax()]
        ink.append(
            spot + side + _LABEL_REACH * np.array([[-1, -1], [-1, 1], [1, -1], [1, 1], [0, 0]])
        )
        start = starts.isel(check=at)
        words = f"{float(start.free_survival * start.free_runs):.0f}/{int(start.free_runs)}"
        place = start.free_parameter.item(), start.free_start.item()
        write_beside(ax, words, place, side, fontsize=_FONT - 1.5, color=_FREE)


def _is_cramped(result: xr.Dataset, top: float) -> bool:
    folds = result.special_prey.values[result.special_kind.values == "fold"]
    numbers = result.branch.values
    heights = [result.prey.values[numbers == number].max() for number in np.unique(numbers)]
    return any(prey < _CRAMPED * top for prey in (*folds, *heights))


def _remark(result: xr.Dataset) -> str:
    if (result.free_verdict.values == "disagrees").any():
        return "free runs disagree: see the notes"
    if not result.sizes["point"]:
        return "prey decline at every density"
    remarks = {"none": "no fold in this range", "hidden": "noise hides whether there is a fold"}
    return remarks.get(result.attrs["fold"], "")
