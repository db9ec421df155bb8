"""Who persists where: a row for each attractor, with its species as dots and its range as a bar."""

import numpy as np
from matplotlib.axes import Axes
from matplotlib.gridspec import SubplotSpec

from alarmcall.plots.diagram_view import OTHERS, View
from alarmcall.plots.palette import GREY, SHADES, Look
from alarmcall.plots.persistence import UNSETTLED, Span, members
from alarmcall.plots.style import label

# In inches.
_ROW, _COLUMN, _MARGINS = 0.19, 0.24, 0.75

Rows = dict[tuple[str, str], list[Span]]


def strip_rows(view: View, looks: dict[str, Look]) -> Rows:
    """The spans of each community and kind. Communities without a colour share a row."""
    rows: Rows = {}
    for span in view.spans:
        unnamed = looks.get(span.community) is OTHERS
        community = "" if unnamed or span.kind in UNSETTLED else span.community
        rows.setdefault((community, OTHERS.name if unnamed else span.kind), []).append(span)
    return dict(sorted(rows.items(), key=lambda row: not row[0][0]))


def strip_height(rows: Rows) -> float:
    """The inches that a strip needs."""
    return _MARGINS + _ROW * len(rows)


def draw_strip(
    view: View, looks: dict[str, Look], rows: Rows, place: SubplotSpec, width: float
) -> Axes:
    """Draw the strip in a place ``width`` inches wide, and return the axes of its bars."""
    species = view.result.species.values.tolist()
    figure, dots_width = place.get_gridspec().figure, _COLUMN * len(species)  # type: ignore[attr-defined]
    grid = place.subgridspec(1, 2, width_ratios=[dots_width, width - dots_width], wspace=0)
    dots, bars = figure.add_subplot(grid[0]), figure.add_subplot(grid[1])
    for y, ((community, kind), spans) in enumerate(rows.items()):
        colour = looks[community].colour if community else GREY
        held = members(view.result, community) if community else ()
        if community:
            dots.plot(range(len(species)), [y] * len(species), "o", color="#E4E4E4", markersize=3)
            dots.plot(held, [y] * len(held), "o", color=colour, markersize=7)
        # An edge keeps the narrowest stretch in sight.
        bars.broken_barh(
            [(span.low, span.high - span.low) for span in spans],
            (y - 0.3, 0.6),
            facecolor=SHADES[kind].colour if kind in SHADES else colour,
            edgecolor=colour,
            linewidth=0.4 if kind in SHADES else 0.8,
            zorder=2,
        )
    for ax in (dots, bars):
        ax.set(ylim=(len(rows) - 0.5, -0.5), yticks=[])
        ax.spines[:].set_visible(False)
    names = [label(name) for name in species]
    upright = max(map(len, species)) > 3
    dots.set_xticks(range(len(species)), names, fontsize=9, rotation=90 if upright else 0)
    dots.set_xlim(-0.5, len(species) - 0.5)
    dots.tick_params(length=0)
    bars.spines["bottom"].set_visible(True)
    bars.set_title("Who persists where", fontsize=10, loc="left")
    bars.set_yticks(np.arange(len(rows)), [_caption(*key, spans) for key, spans in rows.items()])
    bars.tick_params(axis="y", length=0, labelleft=False, labelright=True, labelsize=8)
    bars.grid(axis="y", color="#E4E4E4", linewidth=0.5)
    return bars


def _caption(community: str, kind: str, spans: list[Span]) -> str:
    name = SHADES[kind].name if kind in SHADES else kind
    if not community and kind not in SHADES:
        return name
    low, high = min(span.low for span in spans), max(span.high for span in spans)
    digits = next((n for n in range(3, 9) if f"{low:.{n}g}" != f"{high:.{n}g}"), 3)
    ends = (float(f"{end:.{digits}g}") for end in (low, high))
    reached = np.maximum.accumulate([span.high for span in spans])
    has_gaps = any(span.low > end for span, end in zip(spans[1:], reached, strict=False))
    parts = "parts of " if has_gaps else ""
    return "{}, {}{:.8g} to {:.8g}".format(name, parts, *ends)
