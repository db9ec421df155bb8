"""Phase portraits."""

from typing import Any

import numpy as np
import xarray as xr
from matplotlib.axes import Axes
from matplotlib.colors import ListedColormap, to_rgb
from matplotlib.lines import Line2D
from matplotlib.patches import Patch

from alarmcall.datasets.provenance import require_kind
from alarmcall.plots.style import COLOURS, axes_or_new, label

_NULLCLINE_COLOURS = ("#C1272D", "#E69F00")
_BASIN_COLOURS = (COLOURS[0], COLOURS[2], COLOURS[3], *COLOURS[6:], COLOURS[5])
_CURVES: dict[str, dict[str, Any]] = {
    "separatrix": {"color": "black", "linewidth": 1.1, "linestyle": (0, (4, 2))},
    "outflow": {"color": "#444444", "linewidth": 0.8},
    "stable cycle": {"color": "black", "linewidth": 2.0},
    "unstable cycle": {"color": "black", "linewidth": 1.6, "linestyle": (0, (1, 1.2))},
}
_MARKERS: dict[str, dict[str, Any]] = {
    "stable": {"markerfacecolor": "black"},
    "saddle": {"markerfacecolor": "black", "fillstyle": "left", "markerfacecoloralt": "white"},
    "unstable": {"markerfacecolor": "white"},
    "non-hyperbolic": {"markerfacecolor": "#999999", "marker": "D", "markersize": 5.5},
}
_POINT: dict[str, Any] = {
    "marker": "o", "markersize": 7, "markeredgecolor": "black", "linestyle": "",
    "clip_on": False, "zorder": 7,
}  # fmt: skip


def portrait(
    result: xr.Dataset,
    *,
    ax: Axes | None = None,
    basins: bool = True,
    flow: bool = True,
    legend: bool = True,
) -> Axes:
    """Draw a result of ``portrait``. A model with one state gets its rate against that state.

    Basins are tinted, and the legend gives each one's share of the window. Stable equilibria
    are filled, saddles half filled and unstable ones open.
    """
    require_kind(result, "portrait")
    ax = axes_or_new(ax, (8.0 if legend else 5.0, 4.8))
    window, states = result.window.values, result.state.values
    ax.set(xlim=window[:, 0], xlabel=label(states[0]))
    handles: list[Any] = []
    if len(states) == 2:
        ax.set(ylim=window[:, 1], ylabel=label(states[1]))
        if flow:
            _draw_flow(result, ax)
        handles += _draw_curves(result, ax)
    else:
        _draw_phase_line(result, ax, flow)
    handles += _draw_equilibria(result, ax)
    if basins:
        handles += _draw_basins(result, ax)
    if legend and handles:
        ax.legend(
            handles=handles, loc="upper left", bbox_to_anchor=(1.02, 1), frameon=False, fontsize=9
        )
    return ax


def _draw_flow(result: xr.Dataset, ax: Axes) -> None:
    u, v = np.ma.masked_invalid(result.rate.transpose("state", "y", "x").values)
    if u.any() or v.any():
        look: dict[str, Any] = {"color": "#9A9A9A", "linewidth": 0.5, "arrowsize": 0.7, "zorder": 1}
        ax.streamplot(result.x.values, result.y.values, u, v, density=0.8, **look)


def _draw_phase_line(result: xr.Dataset, ax: Axes, flow: bool) -> None:
    x, rate = result.x.values, np.ma.masked_invalid(result.rate.values[:, 0])
    ax.plot(x, rate, color=_NULLCLINE_COLOURS[0], linewidth=1.8)
    ax.axhline(0, color="#555555", linewidth=0.8)
    # A pole must not flatten the rest of the curve.
    low, high = np.percentile(np.append(rate.compressed(), 0), [2, 98])
    low, high = min(low, 0), max(high, 0)
    pad = 0.15 * (high - low) or 1
    ax.set(ylim=(low - pad, high + pad), ylabel=f"rate of change of {label(result.state.item())}")
    for i in np.linspace(0, len(x) - 1, 22).astype(int)[1:-1] if flow else ():
        if rate[i]:
            ax.plot(x[i], 0, ">" if rate[i] > 0 else "<", color="#555555", markersize=4)


def _draw_curves(result: xr.Dataset, ax: Axes) -> list[Line2D]:
    handles = {}
    states = result.state.values.tolist()
    for i, kind in enumerate(result.curve_kind.values.tolist()):
        points = result.vertex_density.values[result.vertex_curve.values == i]
        if kind == "nullcline":
            place = states.index(state := result.curve_state.values[i])
            kind = f"{label(state)} nullcline"
            # The first is wider, so that both show where they coincide.
            look = {
                "color": _NULLCLINE_COLOURS[place],
                "linewidth": 2.4 - place,
                "zorder": 2 + place,
            }
            look["clip_on"] = len(points) > 2
        else:
            look = {**_CURVES[kind], "zorder": 4}
        (handles[kind],) = ax.plot(*points.T, label=kind, **look)
    return list(handles.values())


def _draw_equilibria(result: xr.Dataset, ax: Axes) -> list[Line2D]:
    low, high = result.window.values

    def draw(points: np.ndarray, name: str, look: dict[str, Any]) -> list[Line2D]:
        points = points[((points >= low) & (points <= high)).all(axis=1)]
        y = points[:, 1] if points.shape[1] == 2 else np.zeros(len(points))
        return ax.plot(points[:, 0], y, label=name, **_POINT | look) if len(points) else []

    dots = {"markersize": 3, "markerfacecolor": "black", "zorder": 6}
    handles = draw(result.continuum_density.values, "continuum of equilibria", dots)
    for name, look in _MARKERS.items():
        handles += draw(result.density.values[result.stability.values == name], name, look)
    return handles


def _draw_basins(result: xr.Dataset, ax: Axes) -> list[Patch]:
    tints, handles, living = [], [], 0
    for i, kind in enumerate(result.attractor_kind.values.tolist()):
        place = result.attractor_density.values[i]
        if kind in ("undecided", "escape") or not place.any():
            colour = {"undecided": "white", "escape": COLOURS[1]}.get(kind, "#777777")
        else:
            colour, living = _BASIN_COLOURS[living % len(_BASIN_COLOURS)], living + 1
        tints.append(0.82 + 0.18 * np.array(to_rgb(colour)))
        name = kind
        if kind != "cycle" and np.isfinite(place).all():
            name = ", ".join(f"{value:.3g}" for value in place)
            name = f"({name})" if len(place) > 1 else name
        text = f"{result.share.values[i]:.1%} to {name}".replace("to undecided", "undecided")
        handles.append(Patch(facecolor=tints[-1], edgecolor="#999999", linewidth=0.5, label=text))
    ax.imshow(
        np.ma.masked_less(np.atleast_2d(result.basin.values), 0),
        cmap=ListedColormap(np.array(tints)),
        vmin=-0.5,
        vmax=len(tints) - 0.5,
        extent=(*ax.get_xlim(), *ax.get_ylim()),
        origin="lower",
        aspect="auto",
        interpolation="nearest",
        zorder=0,
    )
    return handles
