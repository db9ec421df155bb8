"""What attracts where along a diagram's parameter, for its table and its figures.

No matplotlib here. Diagrams stored by earlier releases lack some variables, and still work.
"""

import math
from collections.abc import Iterator
from dataclasses import dataclass, replace
from itertools import pairwise

import numpy as np
import xarray as xr

#: Kinds of stretch in which no attractor is known.
UNSETTLED = ("no stable equilibrium", "nothing", "undecided", "unbounded", "not simulated")

# As shares of the range: stable runs that meet at a point differ only by its error, and a gap
# thinner than a hair is where two located points nearly coincide.
_TOUCHING, _THINNEST_GAP = 1e-7, 1e-4
_EQUILIBRIA_ONLY = {
    "diagram": "This diagram shows equilibria only. Add --cycles for cycles and chaos.",
    "regimes": "This map knows only equilibria: cycles and chaos may attract too.",
}


@dataclass(frozen=True)
class Span:
    """A stretch of the parameter over which one kind of attractor holds one community."""

    kind: str
    community: str
    low: float
    high: float
    #: Found by simulation, it begins between ``below`` and ``low``, and ends between ``high`` and
    #: ``above``. At a located end the two are equal.
    below: float
    above: float
    #: The most period doublings behind any of its cycles.
    doublings: int = 0
    periods: tuple[float, float] | None = None
    lyapunov: float = math.nan
    windows: int = 0
    #: Its row along ``stretch``, or -1 if it was traced.
    stretch: int = -1


def runs(stable: np.ndarray, special: np.ndarray | None = None) -> list[tuple[bool, slice]]:
    """Split a curve at changes of stability, and at special points. Both sides share the point."""
    if len(stable) < 2:
        return [(bool(stable[0]), slice(0, 1))] if len(stable) else []
    # A special point is never stable itself, but a stable run reaches up to it.
    solid = stable[:-1] | stable[1:]
    breaks = np.diff(solid) if special is None else np.diff(solid) | special[1:-1]
    edges = [0, *(np.flatnonzero(breaks) + 1), len(solid)]
    return [(bool(solid[a]), slice(a, b + 1)) for a, b in pairwise(edges)]


def stable_runs(owners: np.ndarray, stable: np.ndarray) -> Iterator[tuple[int, np.ndarray]]:
    """The branch or family of each stable run, and the run's rows."""
    for owner in np.unique(owners[stable]):
        rows = np.flatnonzero(owners == owner)
        yield from ((int(owner), rows[run]) for solid, run in runs(stable[rows]) if solid)


def doublings(result: xr.Dataset) -> np.ndarray:
    """How many period doublings lie behind each family of cycles."""
    if "family_doublings" in result:
        return result.family_doublings.values
    return np.zeros(result.sizes["family"], int)


def threshold(result: xr.Dataset, branch: int) -> str:
    """The threshold on which a branch is held, or "" for an ordinary branch."""
    return str(result.branch_threshold.values[branch]) if "branch_threshold" in result else ""


def spans(result: xr.Dataset) -> list[Span]:
    """Everything that attracts, and each stretch in which nothing is known to, from the left."""
    width = float(np.ptp(result.attrs["range"]))
    found = _joined([*_of_branches(result), *_of_families(result)], _TOUCHING * width)
    if "stretch_kind" in result:
        found += _of_stretches(result) + _not_simulated(result)
    else:
        found += _gaps(result, found)
    return sorted(found, key=lambda each: (each.low, each.high))


def _of_branches(result: xr.Dataset) -> Iterator[Span]:
    names, x = result.branch_community.values, result.parameter.values
    for branch, rows in stable_runs(result.point_branch.values, result.stable.values):
        low, high = x[rows].min(), x[rows].max()
        yield Span("equilibrium", str(names[branch]), low, high, low, high)


def _of_families(result: xr.Dataset) -> Iterator[Span]:
    if not result.sizes.get("orbit"):
        return
    names, counts = result.family_community.values, doublings(result)
    x, period = result.orbit_parameter.values, result.orbit_period.values
    for family, rows in stable_runs(result.orbit_family.values, result.orbit_stable.values):
        low, high = x[rows].min(), x[rows].max()
        periods = (period[rows].min(), period[rows].max())
        yield Span("cycle", str(names[family]), low, high, low, high, int(counts[family]), periods)


def _of_stretches(result: xr.Dataset) -> list[Span]:
    keys = ("kind", "community", "low", "high", "below", "above", "lyapunov", "windows")
    columns = {key: result[f"stretch_{key}"].values.tolist() for key in keys}
    return [
        Span(**{key: column[i] for key, column in columns.items()}, stretch=i)
        for i in range(result.sizes["stretch"])
    ]


def _not_simulated(result: xr.Dataset) -> list[Span]:
    """The rest of the range, if Ctrl-C came before the simulations had crossed it."""
    start, end = result.attrs["range"]
    reached = result.attractor_parameter.values.max(initial=start)
    is_cut_short = result.attrs.get("interrupted") and reached < end
    return [Span("not simulated", "", reached, end, reached, end)] if is_cut_short else []


def _joined(parts: list[Span], touching: float) -> list[Span]:
    """Join the spans of one kind and community that meet end to end.

    Those that overlap stay apart, since they are alternative states, as of a clear or turbid lake.
    """
    joined: list[Span] = []
    for part in sorted(parts, key=lambda each: (each.low, each.high)):
        before = [i for i, each in enumerate(joined) if _continues(each, part, touching)]
        if not before:
            joined.append(part)
            continue
        last = joined[before[0]]
        high, periods = max(last.high, part.high), [*(last.periods or ()), *(part.periods or ())]
        both = (min(periods), max(periods)) if periods else None
        most = max(last.doublings, part.doublings)
        joined[before[0]] = replace(last, high=high, above=high, periods=both, doublings=most)
    return sorted(joined, key=lambda each: (each.kind, each.community))


def _continues(first: Span, second: Span, touching: float) -> bool:
    """Whether a span that begins no sooner than another neither overlaps it nor leaves a gap."""
    overlap = min(first.high, second.high) - second.low
    is_alike = (first.kind, first.community) == (second.kind, second.community)
    return is_alike and abs(overlap) <= touching


def _gaps(result: xr.Dataset, stable: list[Span]) -> list[Span]:
    """Where nothing traced is stable, in a diagram that was not simulated."""
    kind = "nothing" if "family" in result.dims else "no stable equilibrium"
    start, end = result.attrs["range"]
    gaps = uncovered(start, end, stable)
    return [Span(kind, "", low, high, low, high) for low, high in gaps]


def uncovered(start: float, end: float, found: list[Span]) -> list[tuple[float, float]]:
    """The parts of an interval in which none of some spans has an attractor."""
    covered = [(each.below, each.above) for each in found if each.kind not in UNSETTLED]
    reached, thinnest, gaps = start, _THINNEST_GAP * (end - start), []
    for low, high in sorted([*covered, (end, end)]):
        if min(low, end) - reached > thinnest:
            gaps.append((reached, min(low, end)))
        reached = max(reached, high)
    return gaps


def looked_for(result: xr.Dataset) -> str:
    """Say which kinds of attractor were sought. Files of earlier releases do not record it."""
    if "looked_for" in result.attrs:
        return str(result.attrs["looked_for"])
    if "family" in result.dims:
        return "Cycles were followed from the Hopf points. No other attractor was looked for."
    kind = result.attrs["alarmcall_kind"]
    return _EQUILIBRIA_ONLY[kind] if kind in _EQUILIBRIA_ONLY and result.sizes["state"] > 1 else ""


def members(result: xr.Dataset, community: str) -> tuple[int, ...]:
    """The positions, along ``species``, of those in a community."""
    for dim in ("branch", "attractor"):
        if f"{dim}_present" in result:
            rows = np.flatnonzero(result[f"{dim}_community"].values == community)
            if len(rows):
                return tuple(np.flatnonzero(result[f"{dim}_present"].values[rows[0]]).tolist())
    return tuple(np.flatnonzero(np.isin(result.species.values, community.split(" + "))).tolist())
