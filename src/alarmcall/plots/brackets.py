"""Brackets along the top of a panel, over the stretches that no line can stand for."""

import numpy as np
from matplotlib.axes import Axes

from alarmcall.plots.persistence import Span

_BRACKETED = ("chaos", "torus", "heteroclinic")
# More rows would leave the data no room. The table lists every stretch.
_MOST_ROWS = 3
# As shares of a panel's width: a gap too thin to see, and a letter of a bracket's word.
_HAIR, _LETTER = 0.008, 0.02


def bracket_rows(spans: list[Span]) -> list[list[Span]]:
    """A row for each kind and community, the widest first."""
    rows: dict[tuple[str, str], list[Span]] = {}
    for span in spans:
        # What was seen at one value alone has no width to bracket.
        if span.kind in _BRACKETED and span.low < span.high:
            rows.setdefault((span.kind, span.community), []).append(span)
    widest = sorted(rows.values(), key=lambda row: -sum(each.high - each.low for each in row))
    return widest[:_MOST_ROWS]


def draw_brackets(ax: Axes, row: list[Span], colour: str, *, foot: float, height: float) -> None:
    """Draw a row, once the limits are set. ``foot`` and ``height`` are shares of the panel."""
    to_shares = ax.transScale + ax.transLimits
    ends = [to_shares.transform([(each.low, 0), (each.high, 0)])[:, 0] for each in row]
    bar, word = foot + 0.2 * height, row[0].kind
    for left, right in _joined(ends, _HAIR):
        xs, ys = [left, left, right, right], [foot, bar, bar, foot]
        ax.plot(xs, ys, color=colour, linewidth=0.9, transform=ax.transAxes)
    # Brackets that stand close together share their word.
    half = _LETTER * len(word) / 2
    for left, right in _joined(ends, 2 * half):
        ax.annotate(
            word,
            (np.clip((left + right) / 2, half, 1 - half), bar),
            (0, 1.5),
            xycoords="axes fraction",
            textcoords="offset points",
            ha="center",
            va="bottom",
            fontsize=8,
            color=colour,
        )


def _joined(ends: list[np.ndarray], gap: float) -> list[tuple[float, float]]:
    """Join the stretches, in order from the left, that are less than ``gap`` apart."""
    joined: list[tuple[float, float]] = []
    for left, right in ends:
        if joined and left - joined[-1][1] < gap:
            joined[-1] = (joined[-1][0], max(right, joined[-1][1]))
        else:
            joined.append((left, right))
    return joined
