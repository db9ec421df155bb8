"""Maps of an individual-based run: who is where, who sees whom, and who is alarmed."""

from pathlib import Path
from typing import Any

import numpy as np
import xarray as xr
from matplotlib.animation import FuncAnimation, PillowWriter
from matplotlib.axes import Axes
from matplotlib.collections import LineCollection

from alarmcall.datasets.files import PathLike, atomic_path, check_writable
from alarmcall.datasets.provenance import recipe_of, require_kind
from alarmcall.errors import InputError, finite_number, shorten
from alarmcall.plots.run_series import census
from alarmcall.plots.style import COLOURS, GREY, axes_or_new, literal, new_panels

# In the order of the codes in prey_state.
_PREY: tuple[tuple[str, dict[str, Any]], ...] = (
    ("unalarmed prey", {"facecolors": "white", "edgecolors": GREY, "linewidths": 0.6}),
    ("alarmed on their own", {"color": COLOURS[0], "linewidths": 0}),
    ("alarmed by others", {"color": COLOURS[4], "linewidths": 0}),
)
_PREDATORS: dict[str, Any] = {"marker": "^", "color": "black", "linewidths": 0}


def landscape(result: xr.Dataset, *, cycle: int | None = None, ax: Axes | None = None) -> Axes:
    """Map one snapshot of a run, by default the last, with its detection network and alarms.

    Where prey share one spot, as in groups, the area of each colour counts them.

    >>> import alarmcall
    >>> ax = landscape(alarmcall.run("toth2022", seed=1, snapshots="last"))
    """
    cycles = _snapshot_cycles(result)
    if cycle is not None and cycle not in cycles:
        raise InputError(
            f"This run kept no snapshot of cycle {shorten(repr(cycle))}, only of "
            f"{shorten(', '.join(map(str, cycles)))}. Ask run() for it with snapshots=."
        )
    ax = axes_or_new(ax, (5.6, 6.2))
    _prepare(ax, result)
    _draw(ax, result, cycles[-1] if cycle is None else cycle)
    _legend(ax)
    return ax


def animation(
    result: xr.Dataset, *, path: PathLike | None = None, fps: float = 5, dpi: int = 90
) -> FuncAnimation:
    """Animate the snapshots of a run beside its census, and save a GIF if ``path`` is given.

    The animation that is returned also has ``to_jshtml()`` for notebooks and ``save()`` for video.

    >>> import alarmcall
    >>> film = animation(alarmcall.run("toth2022", seed=1, snapshots="all"))
    """
    cycles = _snapshot_cycles(result)
    if finite_number(fps, "fps") <= 0:
        raise InputError(f"fps must be above 0, not {fps}.")
    if path is not None:
        if Path(path).suffix.lower() != ".gif":
            raise InputError(f"Cannot write an animation to '{path}': end the name in .gif.")
        check_writable(path)
    ax, side = new_panels(1, 2, (9.0, 5.4), width_ratios=(3, 2))[0]
    census(result, ax=side)
    side.set_box_aspect(1)
    now = side.axvline(cycles[0], color=GREY, linewidth=0.8)
    _prepare(ax, result)

    def show(cycle: int) -> list:
        for drawn in list(ax.collections):
            drawn.remove()
        _draw(ax, result, cycle)
        now.set_xdata([cycle, cycle])
        return []

    show(cycles[0])
    _legend(ax)
    # One layout serves all frames, so that the map stands still.
    ax.figure.draw_without_rendering()
    ax.figure.set_layout_engine("none")
    film = FuncAnimation(ax.figure, show, frames=cycles, interval=1000 / fps)
    if path is not None:
        with atomic_path(path) as scratch:
            film.save(scratch, writer=PillowWriter(fps=fps), dpi=dpi)  # type: ignore[arg-type]
    return film


def _snapshot_cycles(result: xr.Dataset) -> list[int]:
    require_kind(result, "run")
    if "snapshot_cycle" not in result.dims:
        raise InputError("This run kept no positions. Run it with snapshots='last' or 'all'.")
    return list(result.snapshot_cycle.values.tolist())


def _prepare(ax: Axes, result: xr.Dataset) -> None:
    size = recipe_of(result)["parameters"]["size"]
    ax.set(xlim=(0, size), ylim=(0, size), aspect="equal", xlabel="x", ylabel="y")
    ax.spines[:].set_visible(True)


def _draw(ax: Axes, result: xr.Dataset, cycle: int) -> None:
    p = recipe_of(result)["parameters"]
    snapshot = result.sel(snapshot_cycle=cycle)
    prey, predators = _positions(snapshot, "prey"), _positions(snapshot, "predator")
    states = snapshot.prey_state.values[snapshot.prey_state.values >= 0]
    area = float(np.clip(15 * (80 / p["size"]) ** 2, 1, 40))
    links = _links(prey, p["r_prey"], p["size"])
    ax.add_collection(LineCollection(links, colors="#999999", linewidths=0.6, zorder=1))
    # Prey that share a spot are drawn as nested discs, so that none hides another.
    spots, spot_of = np.unique(prey, axis=0, return_inverse=True)
    inside = np.zeros(len(spots))
    for code, (name, look) in enumerate(_PREY):
        here = np.bincount(spot_of.ravel()[states == code], minlength=len(spots))
        inside += here
        x, y = spots[here > 0].T
        ax.scatter(x, y, s=area * inside[here > 0], label=name, zorder=2.3 - code / 10, **look)
    x, y = predators.T
    ax.scatter(x, y, s=1.5 * area, label="predators", zorder=2.4, **_PREDATORS)
    kind = {None: "", False: ", non-grouping", True: ", group-living"}[p.get("group_living")]
    ax.set_title(literal(f"{result.attrs['model']}{kind}, cycle {cycle}"), loc="left")


def _legend(ax: Axes) -> None:
    legend = ax.legend(frameon=False, loc="upper center", bbox_to_anchor=(0.5, -0.09), ncols=2)
    for handle in legend.legend_handles:
        handle.set_sizes([30])  # type: ignore[union-attr]


def _positions(snapshot: xr.Dataset, kind: str) -> np.ndarray:
    xy = np.column_stack((snapshot[f"{kind}_x"].values, snapshot[f"{kind}_y"].values))
    return xy[~np.isnan(xy[:, 0])]


def _links(xy: np.ndarray, radius: float, size: float) -> list[np.ndarray]:
    """Return the network's segments. A link across an edge is drawn outward from both ends."""
    from scipy.spatial import cKDTree

    # Twice, because a tiny negative number modulo the size rounds to the size itself.
    tree = cKDTree(xy % size % size, boxsize=size)
    start, end = xy[tree.query_pairs(radius, output_type="ndarray").T]
    shift = size * np.rint((end - start) / size)
    across = shift.any(axis=1)
    outward = np.stack((start, end - shift), axis=1)
    inward = np.stack((start + shift, end), axis=1)[across]
    return [*outward, *inward]
