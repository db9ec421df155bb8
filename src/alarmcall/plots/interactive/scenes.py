"""An interactive figure as plain columns, which can be made in one process and drawn in another."""

from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from alarmcall.plots.palette import FILLED, kind_name, symbol_of

Columns = dict[str, Any]

#: The ``key`` of a mark that no switch hides.
ALWAYS = -1

# Numbers travel faster in an array than as text, but each array costs two messages of its own.
_ARRAYS_FROM = 200
# Each line is an array, so it takes more numbers in all before those pay.
_LINES_AS_ARRAYS_FROM = 2000

#: The columns of each layer, from the bottom up. ``key`` is the switch that hides a mark, and
#: ``row`` is the row of the scene's facts that hovering shows.
LAYERS = {
    "shades": ("key", "left", "right", "colour", "hatch"),
    "cells": ("key", "left", "right", "bottom", "top", "colour", "hatch", "row"),
    "bands": ("key", "xs", "ys", "colour"),
    "dots": ("key", "x", "y", "colour", "row"),
    "lines": ("key", "xs", "ys", "colour", "width", "dashes"),
    "badges": ("key", "x", "y", "colour", "symbol"),
    # Unseen and broad, so that the pointer need not be exactly on a line.
    "targets": ("key", "x0", "y0", "x1", "y1", "row"),
    "points": ("key", "x", "y", "symbol", "colour", "label"),
}


@dataclass(frozen=True)
class Axis:
    """A name and its limits. A logarithmic axis draws whatever is lower at its ``floor``."""

    name: str
    low: float
    high: float
    floor: float | None = None

    def place(self, values: Any) -> np.ndarray:
        """Where values are drawn."""
        values = np.asarray(values, float)
        return values if self.floor is None else np.maximum(values, self.floor)


@dataclass(frozen=True)
class Panel:
    """One pair of axes. It shares the scene's horizontal axis."""

    y: Axis
    layers: dict[str, Columns] = field(
        default_factory=lambda: {name: {key: [] for key in keys} for name, keys in LAYERS.items()}
    )

    def add(self, layer: str, count: int, **columns: Any) -> None:
        """Add ``count`` marks. A column is a list or an array of that length, or one value."""
        for name, values in columns.items():
            values = values.tolist() if isinstance(values, np.ndarray) else values
            self.layers[layer][name] += values if isinstance(values, list) else [values] * count

    def add_line(
        self, key: int, x: np.ndarray, y: np.ndarray, colour: str, width: float, dashes: Any = ()
    ) -> None:
        """Add a line. Its ``dashes`` are in widths of the line."""
        pattern = [max(1, round(each * width)) for each in dashes]
        self.add("lines", 1, key=key, xs=[x], ys=[y], colour=colour, width=width, dashes=[pattern])

    def add_targets(self, key: int, x: np.ndarray, y: np.ndarray, rows: np.ndarray) -> None:
        """Let each point of a line answer for the stretch that is nearest to it."""
        xs, ys = (np.concatenate([v[:1], (v[:-1] + v[1:]) / 2, v[-1:]]) for v in (x, y))
        self.add("targets", len(x), key=key, x0=xs[:-1], y0=ys[:-1], x1=xs[1:], y1=ys[1:], row=rows)

    def add_points(
        self, x: np.ndarray, y: np.ndarray, kinds: list[str], labels: list[str], rows: np.ndarray
    ) -> None:
        """Add special points."""
        symbols = [symbol_of(kind) for kind in kinds]
        colours = [face_of(kind) for kind in kinds]
        columns = {"symbol": symbols, "colour": colours, "label": labels}
        self.add("points", len(kinds), key=ALWAYS, x=x, y=y, **columns)
        self.add("targets", len(kinds), key=ALWAYS, x0=x, y0=y, x1=x, y1=y, row=rows)


class Facts:
    """What hovering can show: a line of text and some numbers for each row."""

    def __init__(self, names: Sequence[str]) -> None:
        self.names = list(names)
        self.texts: list[str] = []
        self._blocks = [np.empty((0, 2, len(names)))]

    def add(self, texts: Sequence[str], least: Any = np.nan, greatest: Any = None) -> int:
        """Add rows with a value, or a range, for each name. Return the first one's number."""
        block = np.empty((len(texts), 2, len(self.names)))
        block[:, 0], block[:, 1] = least, least if greatest is None else greatest
        self._blocks.append(block)
        self.texts += texts
        return len(self.texts) - len(texts)

    def columns(self) -> Columns:
        """The table that the page reads. Each distinct text is listed once, in ``words``."""
        numbers = np.concatenate(self._blocks)
        places = {text: i for i, text in enumerate(dict.fromkeys(self.texts))}
        texts = np.array([places[text] for text in self.texts], np.int32)
        return {"words": [list(places)], "texts": [texts], "numbers": [numbers.ravel()]}


@dataclass(frozen=True)
class Key:
    """An entry of the legend. Its ``shape`` is a symbol, "area", or the style of a line."""

    name: str
    colour: str
    shape: str
    hatch: str = ""


@dataclass(frozen=True)
class Scene:
    """A whole figure."""

    x: Axis
    panels: list[Panel]
    facts: Facts
    #: The entries of the legend that hide their marks, and those that only explain.
    switches: list[Key]
    keys: list[Key]
    #: What is missing from the result, and what else a reader should know.
    gaps: list[str]
    notes: list[str]


def face_of(kind: str) -> str:
    """The colour inside a special point's symbol."""
    return "black" if kind in FILLED else "white"


def point_keys(kinds: Sequence[str]) -> list[Key]:
    """The legend's entries for some special points."""
    return [Key(kind_name(kind), face_of(kind), symbol_of(kind)) for kind in dict.fromkeys(kinds)]


def packed(layer: Columns) -> Columns:
    """A layer in the form that reaches a browser soonest."""
    return {name: _packed(column) for name, column in layer.items()}


def _packed(column: Any) -> Any:
    if len(column) and isinstance(column[0], np.ndarray):
        is_small = sum(map(len, column)) < _LINES_AS_ARRAYS_FROM
        return [line.tolist() for line in column] if is_small else column
    types = {int: np.int32, float: np.float64}
    if len(column) >= _ARRAYS_FROM and type(column[0]) in types:
        return np.array(column, types[type(column[0])])
    return column
