"""What a regime map holds, as plain values that any library can draw. No matplotlib here."""

import re
from collections.abc import Callable
from dataclasses import dataclass
from itertools import product

import numpy as np
import xarray as xr

from alarmcall.plots.palette import Fill

# Mostly Paul Tol's light set, which is safe for colour-blind readers and lets black lines show.
_FILLS = (
    *("#77AADD", "#EE8866", "#EEDD88", "#44BB99", "#FFAABB"),
    *("#99DDFF", "#BBCC33", "#B39DDB", "#F5A623", "#C4A484"),
    *("#888888", "#CC6677"),
)
# When the colours run out they are used again, under one of these hatches.
_HATCHES = ("", "/", ".", "x")
# The stable communities that take the first colours: 1 and 2 are single species, 3 is both.
_USUAL = [(1,), (2,), (1, 2), (3,), (3, 3), (1, 3), (2, 3), (1, 2, 3)]
_FIXED = {"extinction": "#DDDDDD", "no stable equilibrium": "#FFFFFF"}
# An Allee threshold pales a colour to this share.
_PALED = 0.45
# As a share of the map: the width of a line.
_LINE_WIDTH = 5e-4
# Three species make eight communities. A map of more has curves everywhere.
_FEW_COMMUNITIES = 8
# In cells: a curve that only crosses a border runs beside it for less than this.
_SHORTEST_BORDER = 4


@dataclass(frozen=True)
class Stroke:
    """How a kind of curve is drawn. ``dashes`` are in widths of the line, and empty if solid."""

    colour: str
    dashes: tuple[float, ...] = ()


OTHER_REGIMES = Fill("other regimes", "#444444")
_STROKES = {
    "fold": Stroke("black"),
    "invasion": Stroke("black", (4, 2)),
    "pitchfork": Stroke("black", (1, 1.5)),
    "hopf": Stroke("#882255"),
}


def stroke_of(kind: str) -> Stroke:
    """How a kind of curve is drawn."""
    return _STROKES.get(kind, Stroke("black", (5, 1.5, 1, 1.5)))


def fills(result: xr.Dataset, typeset: Callable[[str], str] = str) -> list[Fill]:
    """The fill of each regime. ``typeset`` is applied to the communities in its name.

    With one or two species a regime always has one colour, so panels can share a legend. If there
    are more regimes than fills, the smallest share ``OTHER_REGIMES``.
    """
    names, colours = _names(result, typeset), _usual_colours(result)
    has_usual = any(colour and colour not in _FIXED.values() for colour in colours)
    spare = [
        (hatch, colour)
        for hatch, colour in product(_HATCHES, _FILLS)
        if hatch or not (has_usual and colour in _FILLS[: len(_USUAL)])
    ]
    areas = np.bincount(result.regime_index.values.ravel(), minlength=len(names))
    waiting = [i for i in np.argsort(-areas, kind="stable").tolist() if not colours[i]]
    # The largest regimes get the plain fills.
    given = {i: Fill(names[i], colour) for i, colour in enumerate(colours) if colour}
    for i, (hatch, colour) in zip(waiting, spare, strict=False):
        given[i] = Fill(names[i], colour, hatch)
    return [given.get(i, OTHER_REGIMES) for i in range(len(names))]


def _usual_colours(result: xr.Dataset) -> list[str]:
    """The colour that a regime has in every map, or "" if it has none."""
    _, firsts = np.unique(result.regime_index.values, return_index=True)
    counts = result.stable_count.values.reshape(result.sizes["community"], -1)[:, firsts].T
    codes = result.present.values @ 2 ** np.arange(result.sizes["species"])
    colours = []
    for name, row in zip(result.regime_outcome.values, counts, strict=True):
        key, empty_states = tuple(np.repeat(codes, row)[row[0] :]), row[0]
        usual = result.sizes["species"] <= 2 and key in _USUAL and "continuum" not in name
        if name in _FIXED and _FIXED[name] not in colours:
            colours.append(_FIXED[name])
        elif usual and empty_states < 2:
            colour = _FILLS[_USUAL.index(key)]
            colours.append(_paled(colour) if empty_states else colour)
        else:
            colours.append("")
    return colours


def _paled(colour: str) -> str:
    channels = (round(255 - (255 - each) * _PALED) for each in bytes.fromhex(colour[1:]))
    return "#" + bytes(channels).hex().upper()


def _names(result: xr.Dataset, typeset: Callable[[str], str]) -> list[str]:
    """Each regime's outcome, with its stable states where the outcome alone does not tell."""
    names: list[str] = []
    species = result.sizes["species"]
    for name, states in zip(result.regime_outcome.values, result.regime_states.values, strict=True):
        parts = [part for part in states.split(" | ") if part != "extinct" or species > 2]
        listing = re.sub(r"\((\d+)\)", r"(\1 states)", typeset(" or ".join(parts)))
        vague = name.startswith(("one species", "coexistence or")) and species == 2
        if states in ("none", "extinct"):
            names.append(name)
        elif species > 2:
            names.append(listing + ", and a continuum" * ("continuum" in name))
        elif vague or "(" in states or name in names:
            names.append(f"{name}:\n{listing}")
        else:
            names.append(name)
    return names


def curves(result: xr.Dataset) -> list[tuple[int, np.ndarray]]:
    """The row along ``curve`` and the path of each curve to draw.

    Mirror images lie on one line, where their dashes would fill each other's gaps, so one is kept.
    """
    kinds, widths = result.curve_kind.values, np.ptp(result["range"].values, axis=1)
    kept: list[tuple[int, np.ndarray]] = []
    for i, kind in enumerate(kinds):
        path = result.parameter.values[result.point_curve.values == i]
        if not any(kind == kinds[j] and _follows(path / widths, old / widths) for j, old in kept):
            kept.append((i, path))
    return kept


def _follows(path: np.ndarray, other: np.ndarray) -> bool:
    """Whether one path lies along another, to within a line's width."""
    outside = (path < other.min(axis=0) - _LINE_WIDTH) | (path > other.max(axis=0) + _LINE_WIDTH)
    if outside.any() or len(other) < 2:
        return False
    points, starts, steps = path[:: 1 + len(path) // 50, None], other[:-1], np.diff(other, axis=0)
    share = ((points - starts) * steps).sum(axis=2) / ((steps**2).sum(axis=1) + 1e-300)
    gaps = points - starts - np.clip(share, 0, 1)[:, :, None] * steps
    return bool(np.linalg.norm(gaps, axis=2).min(axis=1).max() < _LINE_WIDTH)


def borders(result: xr.Dataset, path: np.ndarray) -> list[np.ndarray]:
    """The parts of a curve to draw boldly: all of it, or in a crowded map those between regimes."""
    if result.sizes["community"] <= _FEW_COMMUNITIES:
        return [path]
    index, (low, high) = result.regime_index.values, result["range"].values.T
    counts = np.array(index.shape[::-1])
    cells = (path - low) / (high - low) * counts
    along = np.append(0, np.linalg.norm(np.diff(cells, axis=0), axis=1).cumsum())
    even = np.linspace(0, along[-1], 2 * int(along[-1]) + 2)
    cells = np.column_stack([np.interp(even, along, column) for column in cells.T])
    normals = np.gradient(cells, axis=0)[:, ::-1] * [1, -1]
    normals /= np.abs(normals).max(axis=1, keepdims=True) + 1e-300
    sides = [np.clip(cells + way * normals, 0, counts - 1).astype(int) for way in (-1, 1)]
    left, right = (index[side[:, 1], side[:, 0]] for side in sides)
    edges = np.flatnonzero(np.diff(left != right, prepend=False, append=False)).reshape(-1, 2)
    return [
        low + cells[a:b] / counts * (high - low)
        for a, b in edges
        if even[b - 1] - even[a] >= min(_SHORTEST_BORDER, along[-1] / 2)
    ]


def rectangles(result: xr.Dataset, regime: int) -> tuple[np.ndarray, ...]:
    """The left, right, bottom and top of a rectangle for each run of a regime's cells in a row."""
    chosen, (across, up) = result.regime_index.values == regime, result["range"].values
    x = np.linspace(across[0], across[1], chosen.shape[1] + 1)
    y = np.linspace(up[0], up[1], chosen.shape[0] + 1)
    rows, edges = np.nonzero(np.diff(chosen, prepend=False, append=False))
    return x[edges[::2]], x[edges[1::2]], y[rows[::2]], y[rows[::2] + 1]


def unexplained_cells(result: xr.Dataset) -> tuple[np.ndarray, np.ndarray]:
    """The x and y of the cells in which the outcome changes with no curve beside them."""
    rows, columns = np.nonzero(result.unexplained.values)
    y_name, x_name = result.unexplained.dims
    return result[x_name].values[columns], result[y_name].values[rows]
