"""Drawing one state of a diagram into one Axes, and the legend's keys to it."""

from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.lines import Line2D
from matplotlib.patches import Patch
from matplotlib.path import Path

from alarmcall.plots.annotation import MARKERS, mark_points, marker
from alarmcall.plots.diagram_layers import Layers, Line, layers, log_axes
from alarmcall.plots.diagram_view import NEVER_STABLE, View
from alarmcall.plots.palette import GREY, PALE_GREY, SHADES, Look, Shade, kind_name
from alarmcall.plots.persistence import Span
from alarmcall.plots.style import community_label, label

_EQUILIBRIA: dict[bool, dict[str, Any]] = {
    True: {"linestyle": "-", "linewidth": 2.0, "zorder": 4, "solid_capstyle": "butt"},
    False: {"linestyle": (0, (3.5, 2.2)), "linewidth": 1.0, "zorder": 3},
}
_CYCLES: dict[bool, dict[str, Any]] = {
    True: {"linestyle": "-", "linewidth": 0.9, "zorder": 3.5},
    False: {"linestyle": (0, (1, 1.6)), "linewidth": 0.9, "zorder": 2.5},
}
_BAND_OPACITY = 0.11
# Shares of a panel: the margin around the data, a row of brackets, and a letter of their text.
_MARGIN, _BRACKET_ROW, _LETTER = 0.06, 0.13, 0.014
_BRACKETED = ("chaos", "torus", "heteroclinic")

Entries = list[tuple[Any, str]]


def draw_panel(
    view: View,
    looks: dict[str, Look],
    state: str,
    ax: Axes,
    *,
    labels: bool,
    log: str | None,
    brackets: bool,
) -> list[str]:
    """Draw one state, and return the kinds of the special points that were marked."""
    result, panel = view.result, layers(view, state)
    for span in view.spans:
        if span.kind in SHADES:
            # Up to where something else was seen, so that no doubtful value is left white.
            ax.axvspan(span.below, span.above, linewidth=0, zorder=0, **_shading(SHADES[span.kind]))
    _draw_equilibria(panel, looks, ax)
    _draw_cycles(panel, looks, ax)
    for cloud in panel.clouds:
        colour = looks[cloud.community].colour if cloud.community in looks else GREY
        ax.plot(cloud.x, cloud.y, "o", color=colour, ms=0.75, mew=0, zorder=3.2, rasterized=True)
    levels = _bracket_levels(view) if brackets else []
    _frame(ax, result.attrs["range"], panel.extent, log, _BRACKET_ROW * len(levels))
    for level, spans in enumerate(levels):
        for span in spans:
            _draw_bracket(ax, span, looks[span.community].colour, level, len(levels))
    ax.set(xlabel=label(result.attrs["varied"]), ylabel=label(state))
    names = result.special_label.values[panel.specials].tolist() if labels else None
    return mark_points(ax, result.special_kind.values[panel.specials].tolist(), names, panel.places)


def scale_parameter(ax: Axes, span: np.ndarray, log: str | None) -> None:
    """Set the scale and limits of the horizontal axis. One that reaches zero is linear near it."""
    if "x" in log_axes(span, log) and span[0] > 0:
        ax.set_xscale("log")
    elif "x" in log_axes(span, log):
        ax.set_xscale("symlog", linthresh=1e-4 * np.abs(span).max())
    ax.set_xlim(*span)


def _frame(
    ax: Axes, span: np.ndarray, values: np.ndarray, log: str | None, headroom: float
) -> None:
    scale_parameter(ax, span, log)
    if "y" in log_axes(span, log) and values.any():
        sizes = np.abs(values[values != 0])
        least = max(np.quantile(sizes, 0.02), 1e-8 * sizes.max())
        ax.set_yscale("symlog", linthresh=10 ** np.floor(np.log10(least)))
    scale = ax.yaxis.get_transform()
    low, high = scale.transform([values.min(), values.max()]) if len(values) else (0.0, 1.0)
    height = max(high - low, 1e-6 * abs(high)) or 0.5 / _MARGIN
    limits = [low - _MARGIN * height, high + (_MARGIN + headroom) * height]
    ax.set_ylim(*scale.inverted().transform(limits))


def _style(look: Look, styles: dict[bool, dict[str, Any]], line: Line) -> dict[str, Any]:
    style = styles[line.stable] | {"color": look.colour}
    if look is NEVER_STABLE:
        style |= {"linewidth": 0.5, "zorder": 1}
    elif look.symbol and line.stable:
        style |= {"marker": MARKERS[look.symbol], "markersize": 5, "markevery": (0.02, 0.08)}
    return style


def _draw_equilibria(panel: Layers, looks: dict[str, Look], ax: Axes) -> None:
    for line in panel.equilibria:
        look = looks[line.community]
        (drawn,) = ax.plot(line.x, line.y, **_style(look, _EQUILIBRIA, line))
        if not line.stable and look is not NEVER_STABLE:
            # Mirror images lie on one line, and would fill each other's gaps.
            drawn.set_gapcolor(ax.get_facecolor())
    for line in panel.zero_lines:
        style = _style(looks[line.community], _EQUILIBRIA, line)
        style["zorder"] = 3.1 if line.stable else 2
        ax.plot(line.x, line.y, **style)


def _draw_cycles(panel: Layers, looks: dict[str, Look], ax: Axes) -> None:
    for least, greatest in panel.cycles:
        look = looks[least.community]
        style = _style(look, _CYCLES, least)
        if least.doublings and not least.stable:
            # They crowd the chaos that follows, and tell nothing about it.
            style |= {"linewidth": 0.4, "alpha": 0.5}
        for line in (least, greatest):
            ax.plot(line.x, line.y, **style)
        if least.stable:
            colour = (look.colour, _BAND_OPACITY)
            ax.fill_between(least.x, least.y, greatest.y, color=colour, linewidth=0, zorder=0.5)


def _shading(shade: Shade) -> dict[str, Any]:
    hatch = shade.hatch * 3
    return {"facecolor": shade.colour, "edgecolor": PALE_GREY, "hatch": hatch}


def _bracket_levels(view: View) -> list[list[Span]]:
    """Stack the brackets whose bars or words would run into each other."""
    width = float(np.ptp(view.result.attrs["range"]))

    def reach(span: Span) -> tuple[float, float]:
        middle, half = (span.low + span.high) / 2, _LETTER * width * (len(span.kind) + 2) / 2
        return min(span.low, middle - half), max(span.high, middle + half)

    levels: list[list[Span]] = []
    for span in sorted((each for each in view.spans if each.kind in _BRACKETED), key=reach):
        free = next((level for level in levels if reach(level[-1])[1] <= reach(span)[0]), None)
        if free is not None:
            free.append(span)
        elif len(levels) < 3:
            levels.append([span])
    return levels


def _draw_bracket(ax: Axes, span: Span, colour: str, level: int, levels: int) -> None:
    row = _BRACKET_ROW / (1 + 2 * _MARGIN + levels * _BRACKET_ROW)
    y, place = 1 - (levels - level) * row + 0.1 * row, ax.get_xaxis_transform()
    xs, ys = [span.low, span.low, span.high, span.high], [y - 0.2 * row, y, y, y - 0.2 * row]
    ax.plot(xs, ys, color=colour, linewidth=0.9, transform=place, scalex=False, scaley=False)
    ends = (ax.transScale + ax.transLimits).transform([(span.low, 0), (span.high, 0)])[:, 0]
    half = _LETTER * len(span.kind) / 2
    ax.annotate(
        span.kind,
        (np.clip(ends.mean(), half, 1 - half), y),
        (0, 1.5),
        xycoords="axes fraction",
        textcoords="offset points",
        ha="center",
        va="bottom",
        fontsize=8,
        color=colour,
    )


def legend_entries(view: View, looks: dict[str, Look], kinds: list[str]) -> Entries:
    """The keys to the communities, the lines, the shaded stretches and the marked ``kinds``."""
    entries: Entries = []
    for look in dict.fromkeys(looks.values()):
        style: dict[str, Any] = {
            "color": look.colour,
            "marker": MARKERS[look.symbol],
            "markersize": 5,
        }
        line = Line2D([], [], **_EQUILIBRIA[look is not NEVER_STABLE], **style)
        entries.append((line, community_label(look.name)))
    entries += _line_keys(view)
    for shade in dict.fromkeys(SHADES[each.kind] for each in view.spans if each.kind in SHADES):
        entries.append((Patch(linewidth=0.4, **_shading(shade)), shade.name))
    return entries + [(marker(kind), kind_name(kind)) for kind in dict.fromkeys(kinds)]


def _line_keys(view: View) -> Entries:
    result = view.result
    words = {True: "stable"} if view.stable_only else {True: "stable", False: "unstable"}
    noun = " equilibrium" if "family" in result.dims else ""
    keys: Entries = [
        (Line2D([], [], color="black", **_EQUILIBRIA[solid]), word + noun)
        for solid, word in words.items()
    ]
    if result.sizes.get("orbit") and result.orbit_stable.any():
        band = Patch(facecolor=(0, 0, 0, _BAND_OPACITY), edgecolor="black", linewidth=0.9)
        keys.append((band, "range of a stable cycle"))
    if result.sizes.get("orbit") and not (view.stable_only or result.orbit_stable.all()):
        keys.append((Line2D([], [], color="black", **_CYCLES[False]), "unstable cycle"))
    if result.sizes.get("extreme"):
        dots = Line2D([], [], color="black", linewidth=0, marker=_dots(), markersize=12, mew=0)
        keys.append((dots, "peaks and troughs"))
    return keys


def _dots() -> Path:
    """A marker that is itself a few dots."""
    centres = [(-1, 0.3), (-0.6, -0.5), (-0.2, 0.6), (0.1, -0.1), (0.6, 0.5), (1, -0.4)]
    return Path.make_compound_path(*(Path.circle(centre, 0.13) for centre in centres))
