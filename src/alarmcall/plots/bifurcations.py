"""Bifurcation diagrams."""

import math
from collections.abc import Sequence
from itertools import combinations, groupby, pairwise
from typing import Any

import numpy as np
import xarray as xr
from matplotlib.axes import Axes
from matplotlib.lines import Line2D

from alarmcall.datasets.provenance import require_kind
from alarmcall.errors import InputError, unknown_name
from alarmcall.plots.annotation import kind_name, mark_points, marker
from alarmcall.plots.style import COLOURS, GREY, axes_or_new, label, new_panels

_STYLES: dict[bool, dict[str, Any]] = {
    True: {"linestyle": "-", "linewidth": 1.8, "zorder": 4},
    False: {"linestyle": (0, (3.5, 2.2)), "linewidth": 1.1, "zorder": 3},
}
_CYCLE: dict[str, Any] = {
    "marker": "o",
    "markersize": 2.6,
    "markeredgewidth": 0.6,
    "linestyle": "",
    "zorder": 2,
}


def diagram(
    result: xr.Dataset,
    *,
    states: Sequence[str] | None = None,
    labels: bool = True,
    log: str | None = None,
) -> np.ndarray:
    """Draw a diagram with a panel for each state, and return the panels.

    Stable equilibria are solid and unstable ones dashed, with a colour for each community. The
    least and greatest values of cycles are dots: filled if stable, open if not. By default, states
    that are zero throughout are left out. ``log`` names the logarithmic axes: "x", "y", "xy" or
    "none". By default x is one if the range spans a factor of 1,000.
    """
    require_kind(result, "diagram")
    if states is None:
        used = (result.density != 0).any("point").values
        states = list(result.state.values[used] if used.any() else result.state.values[:1])
    states = [states] if isinstance(states, str) else list(states)
    if not states:
        raise InputError("Name at least one state to draw.")
    columns = 1 if len(states) <= 2 else 2 if len(states) <= 6 else 3
    rows = math.ceil(len(states) / columns)
    size = ((7.0, 9.0, 11.5)[columns - 1], max(4.0, 0.5 + 2.6 * rows))
    grid = new_panels(rows, columns, size, sharex=True).ravel()
    panels, figure = grid[: len(states)], grid[0].figure
    for spare in grid[len(states) :]:
        spare.remove()
    entries = _legend_entries(result)
    figure.legend(
        *zip(*entries, strict=True), loc="outside right center", frameon=False, fontsize=9
    )
    for i, (state, ax) in enumerate(zip(states, panels, strict=True)):
        _draw_lines(result, state, ax, log)
        ax.tick_params(labelbottom=i >= len(states) - columns)
        ax.xaxis.label.set_visible(i >= len(states) - columns)
    if not result.attrs["complete"]:
        figure.suptitle("Incomplete: see the result's gaps", color=COLOURS[1], fontsize=10)
    # Labels are placed by the panels' final size.
    figure.get_layout_engine().execute(figure)
    for state, ax in zip(states, panels, strict=True):
        _draw_points(result, state, ax, labels)
    return panels


def branches(
    result: xr.Dataset,
    state: str | None = None,
    *,
    ax: Axes | None = None,
    labels: bool = True,
    legend: bool = True,
    log: str | None = None,
) -> Axes:
    """Draw one state of a diagram (by default the first) into one Axes. See ``diagram``."""
    require_kind(result, "diagram")
    state = str(result.state.values[0]) if state is None else state
    ax = axes_or_new(ax)
    _draw_lines(result, state, ax, log)
    _draw_points(result, state, ax, labels)
    if legend:
        entries = zip(*_legend_entries(result), strict=True)
        ax.legend(*entries, loc="center left", bbox_to_anchor=(1, 0.5), frameon=False, fontsize=9)
    return ax


def community_label(name: str) -> str:
    """Typeset the name of a community, such as ``N1 + N2``."""
    # A plus sign would read as a sum of densities.
    return " ".join("&" if word == "+" else label(word) for word in name.split(" "))


def _colours(result: xr.Dataset) -> dict[str, str]:
    """With up to three species a community always has one colour, so panels can share a legend."""
    rows = (tuple(np.flatnonzero(row).tolist()) for row in result.branch_present.values)
    members, count = (
        dict(zip(result.branch_community.values, rows, strict=True)),
        result.sizes["species"],
    )
    if 1 <= count <= 3:
        order = [each for size in (1, 2, 3) for each in combinations(range(count), size)]
    else:
        order = [each for each in members.values() if each or not count]
    return {
        name: COLOURS[order.index(each) % len(COLOURS)] if each in order else GREY
        for name, each in members.items()
    }


def _draw_lines(result: xr.Dataset, state: str, ax: Axes, log: str | None) -> None:
    if state not in result.state.values:
        raise unknown_name("state", state, result.state.values)
    colours, x = _colours(result), result.parameter.values
    y, stable = result.density.sel(state=state).values, result.stable.values
    on_axis, extent = [], [np.empty(0)]
    for i, community in enumerate(result.branch_community.values):
        rows = np.flatnonzero(result.point_branch.values == i)
        extent.append(_in_view(x[rows], y[rows]) if result.branch_unbounded[i] else y[rows])
        for solid, run in _runs(stable[rows], result.point_special.values[rows] >= 0):
            if y[rows].any():
                (line,) = ax.plot(
                    x[rows][run], y[rows][run], color=colours[community], **_STYLES[solid]
                )
                # Mirror images lie on one line, and would fill each other's gaps.
                line.set_gapcolor(None if solid else ax.get_facecolor())
            else:
                on_axis.append((not solid, i, x[rows][run].min(), x[rows][run].max()))
    _draw_zero_line(result, ax, sorted(on_axis), colours)
    extent += _draw_cycles(result, state, ax, colours)
    _frame(ax, result.attrs["range"], np.concatenate(extent), log)
    ax.set(xlabel=label(result.attrs["varied"]), ylabel=label(state))


def _frame(ax: Axes, span: np.ndarray, values: np.ndarray, log: str | None) -> None:
    """Set the scales and the limits."""
    if log is None:
        log = "x" if 0 < 1000 * span[0] <= span[1] else "none"
    if log not in ("x", "y", "xy", "none"):
        raise unknown_name("choice of logarithmic axes", log, ("x", "y", "xy", "none"))
    # An axis that reaches zero is linear close to it.
    if "x" in log and span[0] > 0:
        ax.set_xscale("log")
    elif "x" in log:
        ax.set_xscale("symlog", linthresh=1e-4 * np.abs(span).max())
    if "y" in log and values.any():
        sizes = np.abs(values[values != 0])
        least = max(np.quantile(sizes, 0.02), 1e-8 * sizes.max())
        ax.set_yscale("symlog", linthresh=10 ** np.floor(np.log10(least)))
    scale = ax.yaxis.get_transform()
    low, high = scale.transform([values.min(), values.max()]) if len(values) else (0.0, 1.0)
    pad = 0.06 * max(high - low, 1e-6 * abs(high)) or 0.5
    ax.set(xlim=tuple(span), ylim=tuple(scale.inverted().transform([low - pad, high + pad])))


def _runs(stable: np.ndarray, special: np.ndarray) -> list[tuple[bool, slice]]:
    """Split a branch at special points and at changes of stability. Both sides share the point."""
    solid = stable[:-1] | stable[1:]
    edges = [0, *(np.flatnonzero(np.diff(solid) | special[1:-1]) + 1), len(solid)]
    return [(bool(solid[a]), slice(a, b + 1)) for a, b in pairwise(edges)]


def _draw_zero_line(
    result: xr.Dataset,
    ax: Axes,
    runs: list[tuple[bool, int, float, float]],
    colours: dict[str, str],
) -> None:
    """Draw the branches that lack this state. Piled up, their dashes would look solid.

    So each stretch shows one of them, a stable one if there is one, and extinction on top.
    """
    names = result.branch_community.values
    edges = sorted({end for *_, low, high in runs for end in (low, high)})

    def shown(span: tuple[float, float]) -> tuple[bool, int] | None:
        return next((run[:2] for run in runs if run[2] <= span[0] and span[1] <= run[3]), None)

    lines = [run for run in runs if names[run[1]] == "extinct"]
    for choice, group in groupby(pairwise(edges), shown):
        if choice is not None and names[choice[1]] != "extinct":
            spans = list(group)
            lines.insert(0, (*choice, spans[0][0], spans[-1][1]))
    for dashed, branch, *span in lines:
        ax.plot(span, (0, 0), color=colours[names[branch]], **_STYLES[not dashed])[0].set_zorder(2)


def _in_view(x: np.ndarray, y: np.ndarray) -> np.ndarray:
    """The part of a branch that goes to infinity which is worth showing."""
    order, covered = np.abs(y[:-1]).argsort(), np.abs(np.diff(x))
    if covered.sum() < 1e-9 * np.abs(x).max() or not covered.any():
        return np.empty(0)
    return y[:-1][order][covered[order].cumsum() <= 0.93 * covered.sum()]


def _draw_cycles(
    result: xr.Dataset, state: str, ax: Axes, colours: dict[str, str]
) -> list[np.ndarray]:
    if not result.sizes.get("orbit"):
        return []
    x, width = result.orbit_parameter.values, np.ptp(result.attrs["range"])
    extremes = [result[name].sel(state=state).values for name in ("orbit_min", "orbit_max")]
    height = np.ptp(np.append(extremes, result.density.sel(state=state).values)) or 1.0
    for i, community in enumerate(result.family_community.values):
        rows = np.flatnonzero(result.orbit_family.values == i)
        for y in (each[rows] for each in extremes if extremes[1][rows].any()):
            along = np.append(
                0, np.hypot(np.diff(x[rows]) / width, np.diff(y) / height / 2).cumsum()
            )
            even = np.arange(0.005, max(along[-1], 0.006), 0.011)
            dots = np.array([np.interp(even, along, each) for each in (x[rows], y)])
            stable = np.interp(even, along, result.orbit_stable.values[rows]) > 0.25
            ax.plot(*dots[:, stable], color=colours[community], **_CYCLE)
            ax.plot(*dots[:, ~stable], color=colours[community], markerfacecolor="white", **_CYCLE)
    return extremes


def _draw_points(result: xr.Dataset, state: str, ax: Axes, labels: bool) -> None:
    y = result.special_density.sel(state=state).values
    owner = result.state_species.sel(state=state).item()
    # A point that lacks this state belongs here only if a branch with it starts there.
    rows = [
        i
        for i, (community, invader) in enumerate(
            zip(result.special_community.values, result.special_invader.values, strict=True)
        )
        if y[i] or not owner or owner in f"{community} + {invader}".split(" + ")
    ]
    places = np.column_stack([result.special_parameter.values, y])[rows]
    names = result.special_label.values[rows].tolist() if labels else None
    mark_points(ax, result.special_kind.values[rows].tolist(), names, places)


def _legend_entries(result: xr.Dataset) -> list[tuple[Line2D, str]]:
    entries = [
        (Line2D([], [], color=colour, **_STYLES[True]), community_label(name))
        for name, colour in _colours(result).items()
    ]
    for solid, word in ((True, "stable"), (False, "unstable")):
        entries.append((Line2D([], [], color="black", **_STYLES[solid]), word))
    for solid, face in ((True, "black"), (False, "white")):
        if result.sizes.get("orbit") and (result.orbit_stable.values == solid).any():
            dot = Line2D([], [], color="black", markerfacecolor=face, **_CYCLE)
            entries.append((dot, "stable cycle" if solid else "unstable cycle"))
    kinds = dict.fromkeys(result.special_kind.values.tolist())
    return entries + [(marker(kind), kind_name(kind)) for kind in kinds]
