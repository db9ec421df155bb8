"""The scene of a regime map."""

import numpy as np
import xarray as xr

from alarmcall.datasets.provenance import require_kind
from alarmcall.plots.interactive.scenes import ALWAYS, Axis, Facts, Key, Panel, Scene, point_keys
from alarmcall.plots.map_layers import (
    borders,
    curves,
    fills,
    rectangles,
    stroke_of,
    unexplained_cells,
)
from alarmcall.plots.palette import COLOURS, kind_name
from alarmcall.plots.persistence import looked_for

# In pixels: a curve between two regimes, and any other.
_BOLD, _FAINT = 1.6, 0.4
# How the legend draws each kind of curve.
_STYLES = {"fold": "solid", "hopf": "solid", "invasion": "dashed", "pitchfork": "dotted"}


def map_scene(result: xr.Dataset) -> Scene:
    """Lay a map out as ``plots.regimes`` does, with a switch for each regime and kind of curve."""
    require_kind(result, "regimes")
    names, ranges = result.varied.values.tolist(), result["range"].values.tolist()
    x, y = (Axis(name, *ends) for name, ends in zip(names, ranges, strict=True))
    panel, facts = Panel(y), Facts([*names, *result.state.values.tolist()])
    kinds, labels = result.special_kind.values.tolist(), result.special_label.values.tolist()
    rows = zip(result.special_community.values, kinds, labels, strict=True)
    first = facts.add(
        [f"{community}: {kind_name(kind)} {label}" for community, kind, label in rows],
        np.hstack([result.special_parameter.values, result.special_density.values]),
    )
    across, up = result.special_parameter.values.T
    panel.add_points(across, up, kinds, labels, first + np.arange(len(kinds)))
    switches = _add_cells(result, panel, facts)
    _add_curves(result, panel, facts, switches)
    keys = point_keys(kinds)
    if result.unexplained.any():
        across, up = unexplained_cells(result)
        panel.add("badges", len(up), key=ALWAYS, x=across, y=up, colour=COLOURS[1], symbol="x")
        keys.append(Key("no curve found", COLOURS[1], "x"))
    notes = filter(None, [*result.attrs["notes"].splitlines(), looked_for(result)])
    gaps = result.attrs["gaps"].splitlines()
    return Scene(x, [panel], facts, switches, keys, gaps, list(dict.fromkeys(notes)))


def _add_cells(result: xr.Dataset, panel: Panel, facts: Facts) -> list[Key]:
    """Add a rectangle for each run of cells in a row, and return the regimes' switches."""
    looks = fills(result)
    distinct = list(dict.fromkeys(looks))
    described = zip(result.regime_outcome.values, result.regime_states.values, strict=True)
    for regime, (outcome, states) in enumerate(described):
        fill, (left, right, bottom, top) = looks[regime], rectangles(result, regime)
        panel.add(
            "cells",
            len(left),
            key=distinct.index(fill),
            left=left,
            right=right,
            bottom=bottom,
            top=top,
            colour=fill.colour,
            hatch=fill.hatch or " ",
            row=facts.add([f"{outcome}. Stable: {states.replace(' | ', ' or ')}"]),
        )
    return [Key(" ".join(each.name.split()), each.colour, "area", each.hatch) for each in distinct]


def _add_curves(result: xr.Dataset, panel: Panel, facts: Facts, switches: list[Key]) -> None:
    for row, path in curves(result):
        kind, invader = str(result.curve_kind.values[row]), result.curve_invader.values[row]
        stroke = stroke_of(kind)
        switch = Key(kind_name(kind), stroke.colour, _STYLES.get(kind, "dashed"))
        switches += [switch] * (switch not in switches)
        key, bold = switches.index(switch), borders(result, path)
        faint = [] if any(part is path for part in bold) else [(path, _FAINT)]
        for part, width in faint + [(part, _BOLD) for part in bold]:
            panel.add_line(key, part[:, 0], part[:, 1], stroke.colour, width, stroke.dashes)
        text = f"{result.curve_community.values[row]}: {kind_name(kind)}"
        text += f" by {invader}" if invader else ""
        states = result.density.values[result.point_curve.values == row]
        first = facts.add([text] * len(path), np.hstack([path, states]))
        panel.add_targets(key, path[:, 0], path[:, 1], first + np.arange(len(path)))
