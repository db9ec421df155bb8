"""The legend and the remarks beside an interactive figure, as HTML. Users' text is escaped here."""

from collections.abc import Sequence
from html import escape
from typing import Any
from urllib.parse import quote

from bokeh.models import Div

from alarmcall.plots.interactive.scenes import Key
from alarmcall.plots.palette import COLOURS

#: The colour of a message that something is wrong or missing.
ALERT = COLOURS[1]

_DASHES = {"solid": "none", "dashed": "5 3", "dotted": "1.5 3"}
_OUTLINES = {
    "circle": "M9.5 7a4.5 4.5 0 1 0 9 0a4.5 4.5 0 1 0 -9 0",
    "square": "M10 3h8v8h-8z",
    "triangle": "M14 2l5 9h-10z",
    "inverted_triangle": "M14 12l5 -9h-10z",
    "diamond": "M14 2l4 5l-4 5l-4 -5z",
    "hex": "M9 7l2.5 -4.3h5l2.5 4.3l-2.5 4.3h-5z",
    "star": "M14 1l1.4 4.2h4.4l-3.6 2.6l1.4 4.2l-3.6 -2.6l-3.6 2.6l1.4 -4.2l-3.6 -2.6h4.4z",
    "plus": "M12.5 2h3v3.5h3.5v3h-3.5v3.5h-3v-3.5h-3.5v-3h3.5z",
    "x": "M10 3l8 8m0 -8l-8 8",
    "dots": "M6 6h1M10 10h1M13 4h1M16 8h1M20 5h1M21 10h1",
}
_HATCHES = {
    "/": "M3 13l12 -12M13 13l12 -12",
    "\\": "M3 1l12 12M13 1l12 12",
    "x": "M8 13l12 -12M8 1l12 12",
    ".": _OUTLINES["dots"],
}


def text_block(html: str = "", **options: Any) -> Div:
    """A block of HTML in which a user's dollar signs are not read as mathematics."""
    return Div(text=html, disable_math=True, sizing_mode="stretch_width", **options)


def paragraphs(lines: Sequence[str], colour: str = "inherit") -> str:
    """Some plain text, a paragraph for each line."""
    style = f"margin: 3px 0; color: {colour}; overflow-wrap: anywhere"
    return "".join(f'<p style="{style}">{escape(line)}</p>' for line in lines)


def remarks(gaps: Sequence[str], notes: Sequence[str]) -> str:
    """What is missing from a result, then its notes."""
    return paragraphs([f"Incomplete: {gap}" for gap in gaps], ALERT) + paragraphs(notes)


def key_list(keys: Sequence[Key]) -> str:
    """The entries that only explain, side by side."""
    return " ".join(
        f'<span style="white-space: nowrap; margin-right: 10px"><img src="{_picture(key)}" alt="" '
        f'style="vertical-align: middle"> {escape(key.name)}</span>'
        for key in keys
    )


def switch_style(switches: Sequence[Key]) -> str:
    """The CSS that puts a sample of each mark before its checkbox's label."""
    return ".bk-input-group { flex-wrap: wrap; gap: 2px 12px; white-space: normal }" + "".join(
        f"label:nth-child({place}) span::before {{ content: url({_picture(key)}); "
        "vertical-align: middle; margin-right: 4px }"
        for place, key in enumerate(switches, 1)
    )


def _picture(key: Key) -> str:
    if key.shape in _DASHES:
        width = 3 if key.shape == "solid" else 1.5
        drawing = (
            f'<path d="M1 7h26" stroke="{key.colour}" stroke-width="{width}" '
            f'stroke-dasharray="{_DASHES[key.shape]}"/>'
        )
    else:
        outline = _OUTLINES.get(key.shape, "M1.5 1.5h25v11h-25z")
        edge = key.colour if key.shape == "x" else "black"
        drawing = f'<path d="{outline}" fill="{key.colour}" stroke="{edge}"/>'
        drawing += f'<path d="{_HATCHES.get(key.hatch, "")}" stroke="#555555"/>'
    svg = f'<svg xmlns="http://www.w3.org/2000/svg" width="28" height="14">{drawing}</svg>'
    return f"data:image/svg+xml,{quote(svg)}"
