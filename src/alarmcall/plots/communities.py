"""Figures of community assembly."""

from itertools import product

import numpy as np
import xarray as xr
from matplotlib.axes import Axes
from matplotlib.lines import Line2D
from matplotlib.patches import FancyArrowPatch, Patch

from alarmcall.datasets.provenance import recipe_of, require_kind
from alarmcall.plots.palette import kind_name
from alarmcall.plots.style import (
    COLOURS,
    GREY,
    axes_or_new,
    community_label,
    label,
    merged,
    new_panels,
)

_ENABLED, _FINAL = COLOURS[1], "#CDE3F0"


def facilitation(result: xr.Dataset) -> np.ndarray:
    """Draw the assembly graph, and beside it the invasion windows of each varied parameter."""
    require_kind(result, "facilitation")
    ranges = recipe_of(result)["vary"]
    width, height = _graph_size(result)
    if not ranges:
        return np.array([assembly(result, ax=axes_or_new(None, (width, height)))])
    counts = [len(_window_rows(result, name)) + 1.5 for name in ranges]
    size = (width + 5, min(max(height, 0.22 * sum(counts) + 0.5 * len(counts)), 40))
    grid = new_panels(len(ranges), 2, size, width_ratios=[width, 3], height_ratios=counts)
    graph = assembly(result, ax=merged(grid[:, 0]))
    for panel, (name, span) in zip(grid[:, 1], ranges.items(), strict=True):
        _draw_windows(result, name, span, panel)
    return np.array([graph, *grid[:, 1]])


def assembly(result: xr.Dataset, *, ax: Axes | None = None, legend: bool = True) -> Axes:
    """Draw the communities, richer ones higher, with an arrow for each invasion that succeeds."""
    require_kind(result, "facilitation")
    ax = axes_or_new(ax, _graph_size(result))
    places, boxes = _layout(result), []
    size = 10 if len(places) <= 16 else 7 if len(places) <= 64 else 4
    is_final, is_assembled = ~result.invades.values.any(axis=1), result.assembled.values
    for i, name in enumerate(result.community.values):
        box = {"boxstyle": "round,pad=0.4", "facecolor": _FINAL if is_final[i] else "white"}
        box |= {"edgecolor": GREY, "linestyle": "-" if is_assembled[i] else "--"}
        text = community_label(name) + "\nfluctuating" * (
            result.community_kind.values[i] != "equilibrium"
        )
        x, y = places[i]
        boxes.append(ax.text(x, y, text, ha="center", va="center", size=size, bbox=box))
    enabled = _is_enabled(result)
    for source, species in np.argwhere(result.after_invasion.values >= 0):
        target = result.after_invasion.values[source, species]
        colour = _ENABLED if enabled[source, species] else GREY
        start, end = places[source], places[target]
        # An arrow that does not climb one level bends, to keep clear of the boxes between.
        bend = 0.0 if end[1] - start[1] == 1 else 0.3
        ends = {"patchA": boxes[source].get_bbox_patch(), "patchB": boxes[target].get_bbox_patch()}
        arrow = FancyArrowPatch(
            start, end, arrowstyle="-|>", mutation_scale=1.3 * size, color=colour, zorder=4,
            connectionstyle=f"arc3,rad={bend}", **ends,
        )  # fmt: skip
        ax.add_artist(arrow).set_in_layout(False)
        text = "+" + label(result.species.values[species])
        text += " (passes)" * int(source == target)
        place, frame = (start + 0.42 * (end - start), "data") if not bend else ((0.5, 0.5), arrow)
        if source == target:
            place, frame = (1, 1), boxes[source]
        ax.annotate(
            text,
            place,
            xycoords=frame,
            color=colour, size=size - 1, ha="center", va="center", zorder=5, in_layout=False,
            bbox={"facecolor": "white", "edgecolor": "none", "pad": 1},
        )  # fmt: skip
    ax.set(xlim=(0, 1), ylim=(places[:, 1].min(initial=0) - 0.4, places[:, 1].max(initial=0) + 0.4))
    ax.set_axis_off()
    entries = [
        (True, Line2D([], [], color=GREY, label="invasion")),
        (enabled.any(), Line2D([], [], color=_ENABLED, label="indirectly enabled")),
        (is_final.any(), Patch(facecolor=_FINAL, edgecolor=GREY, label="cannot be invaded")),
        (
            not is_assembled.all(),
            Patch(fill=False, ls="--", color=GREY, label="not reached by invasions"),
        ),
    ]
    if legend:
        handles = [handle for shown, handle in entries if shown]
        ax.legend(
            handles=handles,
            loc="upper center",
            bbox_to_anchor=(0.5, 0),
            ncols=2,
            frameon=False,
            fontsize=9,
        )
    return ax


def _is_enabled(result: xr.Dataset) -> np.ndarray:
    """Say which invasions need residents that are of no direct benefit to the invader."""
    species, enabled = result.species.values.tolist(), np.zeros(result.present.shape, bool)
    rows = result.facilitation_kind.values == "indirect"
    pairs = zip(
        result.facilitation_enablers.values[rows],
        result.facilitation_invader.values[rows],
        strict=True,
    )
    for enablers, invader in pairs:
        needed = [species.index(name) for name in enablers.split(" + ")]
        enabled[:, species.index(invader)] |= result.present.values[:, needed].all(axis=1)
    return enabled


def _layout(result: xr.Dataset) -> np.ndarray:
    """Put each community at the height of its richness, in an order with few crossings."""
    import igraph

    levels, targets = result.present.values.sum(axis=1), result.after_invasion.values
    edges = [(int(i), int(targets[i, j])) for i, j in np.argwhere(targets >= 0)]
    graph = igraph.Graph(
        len(levels), [(i, j) for i, j in edges if levels[j] > levels[i]], directed=True
    )
    order = np.reshape(graph.layout_sugiyama(layers=levels.tolist()).coords, (-1, 2))[
        : len(levels), 0
    ]
    places = np.column_stack([np.zeros(len(levels)), levels])
    for level in np.unique(levels):
        rows = np.flatnonzero(levels == level)
        places[rows[order[rows].argsort(kind="stable")], 0] = (np.arange(len(rows)) + 0.5) / len(
            rows
        )
    return places


def _graph_size(result: xr.Dataset) -> tuple[float, float]:
    counts = np.bincount(result.present.values.sum(axis=1), minlength=1)
    return min(max(4.2, 1.9 * counts.max()), 30), 1 + 0.95 * len(counts)


def _window_rows(result: xr.Dataset, parameter: str) -> dict[tuple[str, str], list[int]]:
    """Group a parameter's windows by invasion, leaving out those that span its whole range."""
    rows: dict[tuple[str, str], list[int]] = {}
    bounded = (result.window_low_end != "range") | (result.window_high_end != "range")
    for i in np.flatnonzero(bounded & (result.window_parameter == parameter)):
        key = (result.window_invader.values[i], result.window_community.values[i])
        rows.setdefault(key, []).append(int(i))
    return rows


def _draw_windows(result: xr.Dataset, parameter: str, span: list[float], ax: Axes) -> None:
    rows, species = _window_rows(result, parameter), result.species.values.tolist()
    for y, ((invader, _), windows) in enumerate(rows.items()):
        lows, highs = result.window_low.values[windows], result.window_high.values[windows]
        colour = COLOURS[species.index(invader) % len(COLOURS)]
        ax.barh(y, highs - lows, left=lows, height=0.6, color=colour, alpha=0.75)
        for i, (side, align) in product(windows, (("low", "left"), ("high", "right"))):
            reason = result[f"window_{side}_end"].values[i]
            if reason not in ("range", "invasion"):
                x, text = result[f"window_{side}"].values[i], f" {kind_name(reason)} "
                ax.text(x, y, text, ha=align, va="center", size=7, in_layout=False)
    ax.axvline(
        recipe_of(result)["parameters"][parameter], color="black", linewidth=0.8, linestyle=":"
    )
    names = [f"{label(invader)} into {community_label(name)}" for invader, name in rows]
    ax.set_yticks(range(len(rows)), names, fontsize=9)
    ax.set(xlim=span, ylim=(max(len(rows), 1) - 0.4, -0.6), xlabel=label(parameter))
    if not rows:
        ax.text(
            0.5, 0.5, "no threshold", transform=ax.transAxes, ha="center", va="center", color=GREY
        )
