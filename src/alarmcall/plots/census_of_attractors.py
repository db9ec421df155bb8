"""The figure of all that attracts at one setting."""

from typing import Any

import numpy as np
import xarray as xr
from matplotlib.axes import Axes

from alarmcall.datasets.provenance import require_kind
from alarmcall.plots.style import COLOURS, GREY, community_label, label, merged, new_panels

# The legend names this many attractors, and this many have their course in time drawn.
_MOST_NAMED, _MOST_COURSES = 10, 3
# A course in time shows at most so many states, and so many of its samples unless it is a cycle.
_MOST_STATES, _SAMPLES = 6, 1500


def attractors(result: xr.Dataset) -> np.ndarray:
    """Draw the attractors in the plane of two states, and beside it how those that move do so."""
    require_kind(result, "attractors")
    counts = np.bincount(result.sample_attractor.values, minlength=result.sizes["attractor"])
    moving = np.flatnonzero(counts > 1)[:_MOST_COURSES]
    states = _liveliest(result)[:_MOST_STATES]
    size = (5 + 3.2 * len(moving), max(4.4, 0.9 * len(states) * bool(len(moving))))
    ratios = [5, *[3.2] * len(moving)]
    grid = new_panels(len(states), len(ratios), size, width_ratios=ratios, sharex="col")
    plane = merged(grid[:, 0])
    plane.spines[["top", "right"]].set_visible(False)
    _draw_plane(result, sorted(states[:2]), plane)
    for column, row in zip(grid[:, 1:].T, moving, strict=True):
        _draw_course(result, row, sorted(states), column)
    return np.array([plane, *grid[:, 1:].flat])


def _liveliest(result: xr.Dataset) -> list[int]:
    """Order the states: first those that tell the attractors apart, then those that swing most."""
    low, high = (
        np.nan_to_num(result.attractor_min.values),
        np.nan_to_num(result.attractor_max.values),
    )
    if not len(low):
        return list(range(result.sizes["state"]))
    sizes = np.maximum(np.abs(low), np.abs(high)).max(axis=0) + 1e-300
    spread = np.ptp(high, axis=0) + high.max(axis=0) - low.min(axis=0)
    return np.argsort(-spread / sizes, kind="stable").tolist()


def _trajectory(result: xr.Dataset, row: int) -> tuple[np.ndarray, np.ndarray]:
    own = result.sample_attractor.values == row
    return result.sample_time.values[own], result.sample_density.values[own]


def _title(result: xr.Dataset, row: int) -> str:
    kind, community = result.attractor_kind.values[row], result.attractor_community.values[row]
    return f"{kind}: {community_label(community)}"


def _draw_plane(result: xr.Dataset, states: list[int], ax: Axes) -> None:
    for row, kind in enumerate(result.attractor_kind.values):
        points, colour = _trajectory(result, row)[1][:, states], COLOURS[row % len(COLOURS)]
        if len(states) == 1:
            points = np.column_stack([points, np.zeros(len(points))])
        name = _title(result, row) if row < _MOST_NAMED else None
        style: dict[str, Any] = {"color": colour, "label": name}
        if np.isnan(result.attractor_max.values[row]).any():
            ax.plot([], [], linestyle="none", **style)
        elif len(points) == 1:
            ax.plot(*points.T, "o", clip_on=False, zorder=3, **style)
        else:
            ax.plot(*points.T, linewidth=0.4 if kind in ("chaos", "torus") else 1.6, **style)
    names = [label(name) for name in result.state.values[states]]
    ax.set_xlabel(names[0])
    if len(names) == 2:
        ax.set_ylabel(names[1])
    else:
        ax.set_yticks([])
        ax.spines["left"].set_visible(False)
    if result.sizes["attractor"]:
        ax.legend(frameon=False, loc="lower left", bbox_to_anchor=(0, 1), ncols=2, fontsize="small")
    else:
        ax.set_title("Nothing was found to attract", color=GREY)


def _draw_course(result: xr.Dataset, row: int, states: list[int], column: np.ndarray) -> None:
    times, points = _trajectory(result, row)
    if result.attractor_kind.values[row] == "cycle":
        times, points = np.append(times, times + times[-1]), np.vstack([points, points])
    else:
        times, points = times[:_SAMPLES], points[:_SAMPLES]
    for ax, state in zip(column, states, strict=True):
        ax.plot(times, points[:, state], color=COLOURS[row % len(COLOURS)], linewidth=0.9)
        ax.set_ylabel(label(result.state.values[state]))
    if result.attractor_kind.values[row] == "heteroclinic":
        # Each round takes a multiple of the time of the one before.
        column[0].set_xscale("log")
        column[0].set_xlim(times[len(times) // 50], times[-1])
    column[0].set_title(_title(result, row), fontsize="medium")
    column[-1].set_xlabel("time")
