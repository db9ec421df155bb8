"""Regime maps."""

import re
from typing import Any

import numpy as np
import xarray as xr
from matplotlib import colormaps
from matplotlib.axes import Axes
from matplotlib.colors import to_rgb
from matplotlib.lines import Line2D
from matplotlib.patches import Patch

from alarmcall.datasets.provenance import require_kind
from alarmcall.plots.annotation import kind_name, mark_points, marker
from alarmcall.plots.style import COLOURS, axes_or_new, community_label, label

# Paul Tol's light set, which is safe for colour-blind readers and lets black lines show.
_FILLS = (
    *("#77AADD", "#EE8866", "#EEDD88", "#44BB99", "#FFAABB"),
    *("#99DDFF", "#BBCC33", "#B39DDB", "#AAAA00", "#C4A484"),
    *("#888888", "#CC6677"),
)
# The stable communities that take the first colours: 1 and 2 are single species, 3 is both.
_USUAL = [(1,), (2,), (1, 2), (3,), (3, 3), (1, 3), (2, 3), (1, 2, 3)]
_FIXED = {"extinction": "#DDDDDD", "no stable equilibrium": "#FFFFFF"}
_LINES: dict[str, dict[str, Any]] = {
    "fold": {"color": "black", "linestyle": "-"},
    "invasion": {"color": "black", "linestyle": (0, (4, 2))},
    "pitchfork": {"color": "black", "linestyle": (0, (1, 1.5))},
    "hopf": {"color": "#882255", "linestyle": "-"},
}
_OTHER_LINE: dict[str, Any] = {"color": "black", "linestyle": (0, (5, 1.5, 1, 1.5))}


def regimes(
    result: xr.Dataset, *, ax: Axes | None = None, labels: bool = True, legend: bool = True
) -> Axes:
    """Draw a regime map: a colour for each set of stable states, with the curves on top.

    Cells in which the outcome changes with no curve beside them are crossed.
    """
    require_kind(result, "regimes")
    ax, (x_range, y_range) = axes_or_new(ax, (9.0, 5.0)), result["range"].values
    fills = _fills(result)
    image = np.array([to_rgb(each) for each in fills])[result.regime_index.values]
    ax.imshow(
        image, origin="lower", extent=(*x_range, *y_range), aspect="auto", interpolation="none"
    )
    entries: list[tuple[Any, str]] = [
        (Patch(facecolor=fill, edgecolor="black", linewidth=0.4), name)
        for fill, name in zip(fills, _names(result), strict=True)
    ]
    drawn: list[tuple[str, np.ndarray]] = []
    for i, kind in enumerate(result.curve_kind.values):
        path = result.parameter.values[result.point_curve.values == i]
        # Mirror images lie on one line, where their dashes would fill each other's gaps.
        if not any(kind == other and _follows(path, old, result) for other, old in drawn):
            ax.plot(*path.T, linewidth=1.1, **_LINES.get(kind, _OTHER_LINE))
            drawn.append((kind, path))
    for kind in dict.fromkeys(kind for kind, _ in drawn):
        entries.append(
            (Line2D([], [], linewidth=1.1, **_LINES.get(kind, _OTHER_LINE)), kind_name(kind))
        )
    if result.unexplained.any():
        y, x = (
            result[d].values[i]
            for d, i in zip(
                result.unexplained.dims, np.nonzero(result.unexplained.values), strict=True
            )
        )
        entries.append(
            (ax.scatter(x, y, s=8, marker="x", linewidths=0.6, color=COLOURS[1]), "no curve found")
        )
    x_name, y_name = map(label, result.varied.values)
    ax.set(xlim=x_range, ylim=y_range, xlabel=x_name, ylabel=y_name)
    ax.spines[:].set_visible(True)
    kinds = result.special_kind.values.tolist()
    entries += [(marker(kind), kind_name(kind)) for kind in dict.fromkeys(kinds)]
    if legend:
        place: dict[str, Any] = {"loc": "center left", "bbox_to_anchor": (1.02, 0.5)}
        ax.legend(*zip(*entries, strict=True), frameon=False, fontsize=8, **place)
    names = result.special_label.values.tolist() if labels else None
    mark_points(ax, kinds, names, result.special_parameter.values)
    return ax


def _fills(result: xr.Dataset) -> list[Any]:
    """With one or two species a regime always has one colour, so panels can share a legend."""
    _, firsts = np.unique(result.regime_index.values, return_index=True)
    counts = result.stable_count.values.reshape(result.sizes["community"], -1)[:, firsts].T
    codes = result.present.values @ 2 ** np.arange(result.sizes["species"])
    fills: list[Any] = []
    for name, row in zip(result.regime_outcome.values, counts, strict=True):
        key, allee = tuple(np.repeat(codes, row)[row[0] :]), row[0]
        if name in _FIXED:
            fills.append(_FIXED[name])
        elif (
            result.sizes["species"] <= 2 and key in _USUAL and allee < 2 and "continuum" not in name
        ):
            # An Allee threshold pales the colour.
            fills.append(
                1 - (1 - np.array(to_rgb(_FILLS[_USUAL.index(key)]))) * (0.45 if allee else 1)
            )
        else:
            fills.append(None)
    count = sum(fill is None for fill in fills)
    spare = _FILLS[len(_USUAL) :] if any(isinstance(each, np.ndarray) for each in fills) else _FILLS
    many = 0.35 + 0.65 * colormaps["turbo"](np.linspace(0, 1, count))[:, :3]
    palette = iter(spare if count <= len(spare) else many)
    return [next(palette) if fill is None else fill for fill in fills]


def _names(result: xr.Dataset) -> list[str]:
    """Each regime's outcome, with its stable states where the outcome alone does not tell."""
    names = []
    for name, states in zip(result.regime_outcome.values, result.regime_states.values, strict=True):
        parts = [
            part for part in states.split(" | ") if part != "extinct" or result.sizes["species"] > 2
        ]
        listing = re.sub(r"\((\d+)\)", r"(\1 states)", community_label(" or ".join(parts)))
        vague = name.startswith(("one species", "coexistence or")) and result.sizes["species"] == 2
        if name in _FIXED:
            names.append(name)
        elif result.sizes["species"] > 2:
            names.append(listing)
        else:
            names.append(f"{name}:\n{listing}" if vague or "(" in states else name)
    return names


def _follows(path: np.ndarray, other: np.ndarray, result: xr.Dataset) -> bool:
    """Whether one path lies along another, to within a line's width."""
    widths = np.ptp(result["range"].values, axis=1)
    points, starts, steps = (
        path[:: 1 + len(path) // 50, None] / widths,
        other[:-1] / widths,
        np.diff(other, axis=0) / widths,
    )
    share = ((points - starts) * steps).sum(axis=2) / ((steps**2).sum(axis=1) + 1e-300)
    gaps = points - starts - np.clip(share, 0, 1)[:, :, None] * steps
    return bool(np.linalg.norm(gaps, axis=2).min(axis=1).max() < 5e-4)
