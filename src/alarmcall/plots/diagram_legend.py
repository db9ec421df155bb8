"""The keys of a diagram's legend."""

from typing import Any

import numpy as np
from matplotlib.lines import Line2D
from matplotlib.patches import Patch
from matplotlib.path import Path

from alarmcall.plots.annotation import MARKERS, marker
from alarmcall.plots.diagram_panel import BAND_OPACITY, CYCLES, EQUILIBRIA, HELD, shading
from alarmcall.plots.diagram_view import NEVER_STABLE, View
from alarmcall.plots.palette import SHADES, SYMBOLS, Look, kind_name
from alarmcall.plots.persistence import UNSETTLED, runs
from alarmcall.plots.style import community_label

Entries = list[tuple[Any, str]]


def legend_entries(view: View, looks: dict[str, Look], kinds: list[str]) -> Entries:
    """The keys to the communities, the lines, the shaded stretches and the marked ``kinds``."""
    entries: Entries = []
    for look in dict.fromkeys(looks.values()):
        style: dict[str, Any] = {
            "color": look.colour,
            "marker": MARKERS[look.symbol],
            "markersize": 5,
        }
        line = Line2D([], [], **EQUILIBRIA[look is not NEVER_STABLE], **style)
        entries.append((line, community_label(look.name)))
    entries += _line_keys(view)
    for shade in dict.fromkeys(SHADES[each.kind] for each in view.spans if each.kind in SHADES):
        entries.append((Patch(linewidth=0.4, **shading(shade)), shade.name))
    in_order = dict.fromkeys([*(kind for kind in SYMBOLS if kind in kinds), *kinds])
    return entries + [(marker(kind), kind_name(kind)) for kind in in_order]


def _line_keys(view: View) -> Entries:
    result = view.result
    words = {True: "stable"} if view.stable_only else {True: "stable", False: "unstable"}
    noun = " equilibrium" if "family" in result.dims else ""
    keys: Entries = [
        (Line2D([], [], color="black", **EQUILIBRIA[solid]), word + noun)
        for solid, word in words.items()
    ]
    if "branch_threshold" in result:
        keys.append((Line2D([], [], color="black", **HELD), "held on a threshold"))
    moving = {each.kind for each in view.spans} - {"equilibrium", *UNSETTLED}
    if moving:
        band = Patch(facecolor=(0, 0, 0, BAND_OPACITY), edgecolor="black", linewidth=0.9)
        name = "a stable cycle" if moving == {"cycle"} else "oscillations"
        keys.append((band, f"range of {name}"))
    if not view.stable_only and _has_unstable_cycles(view):
        keys.append((Line2D([], [], color="black", **CYCLES[False]), "unstable cycle"))
    if result.sizes.get("extreme"):
        dots = Line2D([], [], color="black", linewidth=0, marker=_dots(), markersize=12, mew=0)
        keys.append((dots, "peaks and troughs"))
    return keys


def _has_unstable_cycles(view: View) -> bool:
    if not view.families.any():
        return False
    owners, stable = view.result.orbit_family.values, view.result.orbit_stable.values
    families = np.flatnonzero(view.families)
    return any(not solid for i in families for solid, _ in runs(stable[owners == i]))


def _dots() -> Path:
    """A marker that is itself a few dots."""
    centres = [(-1, 0.3), (-0.6, -0.5), (-0.2, 0.6), (0.1, -0.1), (0.6, 0.5), (1, -0.4)]
    return Path.make_compound_path(*(Path.circle(centre, 0.13) for centre in centres))
