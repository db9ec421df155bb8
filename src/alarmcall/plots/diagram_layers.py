"""What one panel of a diagram holds, as plain arrays that any library can draw."""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from itertools import groupby, pairwise

import numpy as np
import xarray as xr

from alarmcall.errors import known_name
from alarmcall.plots.diagram_view import View, involves
from alarmcall.plots.persistence import UNSETTLED, Span, doublings, members, runs, threshold

# A range that spans this factor gets a logarithmic axis.
_WIDE_RANGE = 1000
# A branch that goes to infinity is framed by where it spends this share of its range.
_FRAMED_SHARE = 0.93
# As a share of the range: the last doublings of a cascade, which are not followed, fit in this.
_SEAM = 1e-3
# Attractors that would fill less than the first share of a panel are given the second.
_FLATTENED, _FILLED_SHARE = 0.3, 0.65


@dataclass(frozen=True)
class Line:
    """A run of equilibria, or of the least or greatest values of cycles, of one stability."""

    x: np.ndarray
    y: np.ndarray
    community: str
    stable: bool
    #: The rows along ``point`` or ``orbit``. A zero line has none.
    rows: np.ndarray | None = None
    doublings: int = 0
    #: Whether it is held on a threshold.
    held: bool = False


@dataclass(frozen=True)
class Band:
    """The range of something that attracts and keeps moving: a stable cycle, a torus or chaos."""

    x: np.ndarray
    least: np.ndarray
    greatest: np.ndarray
    community: str
    kind: str = "cycle"


@dataclass(frozen=True)
class Cloud:
    """The local extremes of simulated attractors: an orbit diagram."""

    x: np.ndarray
    y: np.ndarray
    community: str
    #: The rows along ``attractor``.
    rows: np.ndarray


@dataclass(frozen=True)
class Layers:
    """One state of a diagram."""

    equilibria: list[Line]
    #: Where the state is absent. Later lines lie on top.
    zero_lines: list[Line]
    #: The least and the greatest values of each run of cycles.
    cycles: list[tuple[Line, Line]]
    bands: list[Band]
    clouds: list[Cloud]
    #: The rows along ``special`` to mark, and their places.
    specials: np.ndarray
    places: np.ndarray
    #: The values that the vertical axis must hold.
    extent: np.ndarray

    def only(self, communities: list[str], names: np.ndarray) -> "Layers":
        """Keep some communities. ``names`` has the community of each row along ``special``."""
        kept = np.isin(names[self.specials], communities)
        return Layers(
            [each for each in self.equilibria if each.community in communities],
            [each for each in self.zero_lines if each.community in communities],
            [pair for pair in self.cycles if pair[0].community in communities],
            [each for each in self.bands if each.community in communities],
            [each for each in self.clouds if each.community in communities],
            self.specials[kept],
            self.places[kept],
            self.extent,
        )


def drawn_states(view: View) -> list[str]:
    """The states that are not zero throughout, or else the first."""
    result = view.result
    used = np.zeros(result.sizes["state"], bool)
    for name in ("density", "orbit_max", "attractor_max"):
        if name in result:
            used |= np.nan_to_num(result[name].values).any(axis=0)
    return result.state.values[used].tolist() or result.state.values[:1].tolist()


def layers(view: View, state: str) -> Layers:
    """Sort a diagram into what is drawn for one state."""
    result = view.result
    column = result.state.values.tolist().index(state)
    lines, absent, extent = _equilibria(view, column)
    cycles = list(_cycles(view, column))
    clouds = list(_clouds(result, column))
    bands = [Band(low.x, low.y, high.y, low.community) for low, high in cycles if low.stable]
    bands += _simulated_bands(view, column)
    extent += [edge for band in bands for edge in (band.least, band.greatest)]
    extent += [line.y for pair in cycles for line in pair]
    # Runs that never settled may have started anywhere.
    extent += [c.y[~np.isin(result.attractor_kind.values[c.rows], UNSETTLED)] for c in clouds]
    zero_lines = _zero_lines(absent + _absences(view, column))
    extent += [line.y for line in zero_lines]
    # Among hundreds of points, those between unstable branches would hide the rest.
    marked = (view.decisive if view.crowded else view.specials) & involves(result, state)
    places = np.column_stack([result.special_parameter, result.special_density.values[:, column]])
    values = np.concatenate([np.empty(0), *extent])
    values, rows = values[np.isfinite(values)], np.flatnonzero(marked)
    panel = Layers(lines, zero_lines, cycles, bands, clouds, rows, places[rows], values)
    return replace(panel, extent=values.clip(max=_ceiling(panel, view.crowded))) if bands else panel


def _ceiling(panel: Layers, crowded: bool) -> float:
    """Where to cut off unstable lines that would flatten all that attracts.

    Each stays partly in sight, unless the diagram is crowded.
    """
    lines = [*panel.equilibria, *(greatest for _, greatest in panel.cycles)]
    tops = [
        line.y.max() if line.stable else line.y.min()
        for line in lines
        if line.stable or not crowded
    ]
    tops += [each.greatest.max() for each in panel.bands] + [each.y.max() for each in panel.clouds]
    top, bottom = max([*tops, *panel.places[:, 1]]), panel.extent.min()
    if top - bottom < _FLATTENED * np.ptp(panel.extent) and top > bottom:
        return float(bottom + (top - bottom) / _FILLED_SHARE)
    return np.inf


def log_axes(span: np.ndarray, log: str | None) -> str:
    """Which axes are logarithmic: "x", "y", "xy" or "none"."""
    if log is None:
        return "x" if 0 < _WIDE_RANGE * span[0] <= span[1] else "none"
    return known_name("choice of logarithmic axes", log, ("x", "y", "xy", "none"))


def _equilibria(view: View, column: int) -> tuple[list[Line], list[Line], list[np.ndarray]]:
    """The runs that have the state, those that lack it, and the values to frame."""
    result = view.result
    x, y = result.parameter.values, result.density.values[:, column]
    stable, special = result.stable.values, result.point_special.values >= 0
    owners, names = result.point_branch.values, result.branch_community.values
    unbounded = result.branch_unbounded.values
    lines, absent, extent = [], [], []
    for i, community in enumerate(names.tolist()):
        rows, held = np.flatnonzero(owners == i), bool(threshold(result, i))
        own = [
            Line(x[rows[run]], y[rows[run]], community, solid, rows[run], held=held)
            for solid, run in runs(stable[rows], special[rows])
            if solid or (view.branches[i] and not view.stable_only)
        ]
        if not y[rows].any():
            absent += own
            continue
        lines += own
        if unbounded[i] and not view.stable_only:
            extent.append(_in_view(x[rows], y[rows]))
        else:
            extent += [_in_view(each.x, each.y) if unbounded[i] else each.y for each in own]
    return lines, absent, extent


def _in_view(x: np.ndarray, y: np.ndarray) -> np.ndarray:
    """The part of a branch that goes to infinity which is worth showing."""
    order, covered = np.abs(y[:-1]).argsort(), np.abs(np.diff(x))
    if covered.sum() < 1e-9 * np.abs(x).max() or not covered.any():
        return np.empty(0)
    return y[:-1][order][covered[order].cumsum() <= _FRAMED_SHARE * covered.sum()]


def _cycles(view: View, column: int) -> Iterator[tuple[Line, Line]]:
    result = view.result
    if not result.sizes.get("orbit"):
        return
    x, stable = result.orbit_parameter.values, result.orbit_stable.values
    least, greatest = result.orbit_min.values[:, column], result.orbit_max.values[:, column]
    for i in np.flatnonzero(view.families):
        rows = np.flatnonzero(result.orbit_family.values == i)
        lacks_state = not (least[rows].any() or greatest[rows].any())
        if lacks_state or (view.crowded and not stable[rows].any()):
            continue
        community, count = str(result.family_community.values[i]), int(doublings(result)[i])
        for solid, run in runs(stable[rows]):
            if solid or not view.stable_only:
                own = rows[run]
                yield (
                    Line(x[own], least[own], community, solid, own, count),
                    Line(x[own], greatest[own], community, solid, own, count),
                )


def _clouds(result: xr.Dataset, column: int) -> Iterator[Cloud]:
    if not result.sizes.get("extreme"):
        return
    rows = np.flatnonzero(result.extreme_state.values == column)
    owners = result.extreme_attractor.values[rows]
    names = result.attractor_community.values[owners]
    for name in dict.fromkeys(names.tolist()):
        own = rows[names == name]
        x, y = result.extreme_parameter.values[own], result.extreme_value.values[own]
        yield Cloud(x, y, name, owners[names == name])


def _simulated_bands(view: View, column: int) -> Iterator[Band]:
    """The ranges of the attractors that lie on no branch or family. A rest has no width."""
    result = view.result
    for span in view.spans:
        if span.stretch < 0 or span.kind in UNSETTLED:
            continue
        rows = np.flatnonzero(result.attractor_stretch.values == span.stretch)
        x, firsts = np.unique(result.attractor_parameter.values[rows], return_index=True)
        least, greatest = (
            result[f"attractor_{end}"].values[rows, column] for end in ("min", "max")
        )
        if least.any() or greatest.any():
            below, above = _reach(view, span)
            yield Band(
                np.concatenate([[below], x, [above]]),
                np.pad(np.fmin.reduceat(least, firsts), 1, mode="edge"),
                np.pad(np.fmax.reduceat(greatest, firsts), 1, mode="edge"),
                span.community,
                span.kind,
            )


def _reach(view: View, span: Span) -> tuple[float, float]:
    """A span's outer brackets, moved out to meet a cycle that stops just short of it."""
    seam = _SEAM * np.ptp(view.result.attrs["range"])
    kin = [each for each in view.spans if each.community == span.community and each.doublings]
    before = [each.high for each in kin if span.below - seam < each.high < span.below]
    after = [each.low for each in kin if span.above < each.low < span.above + seam]
    return min([span.below, *before]), max([span.above, *after])


def _absences(view: View, column: int) -> list[Line]:
    """Where the state is absent from a stable cycle, a torus or chaos."""
    result = view.result
    owner = result.state_species.values[column]
    return [
        Line(np.array([span.low, span.high]), np.zeros(2), span.community, True)
        for span in view.spans
        if owner
        and span.kind not in UNSETTLED
        and (span.kind != "equilibrium" or span.stretch >= 0)
        and owner not in result.species.values[list(members(result, span.community))]
    ]


def _zero_lines(absent: list[Line]) -> list[Line]:
    """One line for each stretch, since piled up their dashes would look solid.

    A stable line comes before an unstable one, and extinction before the rest.
    """
    if not absent:
        return []
    ranked = sorted(absent, key=lambda line: (not line.stable, line.community != "extinct"))
    lows, highs = np.array([(line.x.min(), line.x.max()) for line in ranked]).T

    def first_over(stretch: tuple[float, float]) -> tuple[str, bool] | None:
        over = np.flatnonzero((lows <= stretch[0]) & (stretch[1] <= highs))
        return (ranked[over[0]].community, ranked[over[0]].stable) if len(over) else None

    lines = []
    for choice, group in groupby(pairwise(np.unique([lows, highs])), first_over):
        if choice is not None:
            stretches = list(group)
            lines.append(Line(np.array([stretches[0][0], stretches[-1][1]]), np.zeros(2), *choice))
    return sorted(lines, key=lambda line: line.stable)
