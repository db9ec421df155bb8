"""Finding the curves of a regime map, and checking map and curves against each other."""

from collections.abc import Iterable
from itertools import compress, product

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from alarmcall.continuation.branches.atlas import Atlas
from alarmcall.continuation.branches.audit import describe
from alarmcall.continuation.branches.special_points import SpecialPoint, special_points
from alarmcall.continuation.engines.protocol import Engine
from alarmcall.continuation.equilibria.newton import RootFinder
from alarmcall.continuation.regimes.boundaries import Boundary, trace_boundary
from alarmcall.continuation.regimes.extended import Extended, Extender
from alarmcall.continuation.regimes.outcomes import Census
from alarmcall.continuation.system import System
from alarmcall.models.communities import Community, Species
from alarmcall.progress import counted

# The most short diagrams that each stage of the exploration may trace.
_MAX_TRANSECTS = 60
# A curve that stalls this near an edge of the chart has reached it.
_AT_EDGE = 1e-4
_CROSSINGS = ("pitchfork", "transcritical", "branch-point")


class Cartographer:
    """Traces short diagrams across the map, and follows their special points in both parameters."""

    def __init__(
        self, system: System, engine: Engine, census: Census, rng: np.random.Generator
    ) -> None:
        self.system, self.engine, self.census, self.rng = system, engine, census, rng
        self.boundaries: list[Boundary] = []
        self._cells = np.arange(np.prod(census.shape)).reshape(census.shape)
        self._cell_size = np.ptp(system.limits[:, -2:], axis=0) / census.shape[::-1]
        # Pairs of neighbouring cells, along the first parameter and then the second.
        cells = self._cells
        self._pairs = np.vstack(
            [sliding_window_view(cells, 2, axis).reshape(-1, 2) for axis in (1, 0)]
        )

    def explore(self) -> None:
        """Cross the whole map once each way, then wherever a change has no curve yet."""
        rows, columns = self.census.shape
        # Off the middle, where a symmetric model has its most degenerate points.
        self._across(self._cells[round(0.43 * (rows - 1))], 0)
        self._across(self._cells[:, round(0.57 * (columns - 1))], 1)
        # A curve can hide beside another, so each kind of change is crossed once, the rarest first.
        for pair in counted(self._each_change()[:_MAX_TRANSECTS], "tracing curves", "borders"):
            self._across(pair, int(pair[1] - pair[0] == columns))
        junctions = {
            f"{each.community.name} {z[0]:.6g} {z[1]:.6g}": (z, each.community)
            for each in self.boundaries
            for z in each.junctions
        }
        for junction in list(junctions.values())[: _MAX_TRANSECTS // 4]:
            self._around(*junction)
        tried = np.zeros(len(self._pairs), bool)
        for _ in range(_MAX_TRANSECTS):
            # Changes of outcome come first, and those among unstable states after them.
            wanting = self._unexplained(self.census.stable) & ~tried
            if not wanting.any():
                wanting = self._unexplained(self.census.fingerprints) & ~tried
            if not wanting.any():
                return
            chosen = self.rng.choice(np.flatnonzero(wanting))
            tried[chosen], pair = True, self._pairs[chosen]
            self._across(pair, int(pair[1] - pair[0] == columns))

    def unexplained_cells(self) -> tuple[np.ndarray, np.ndarray]:
        """The cells with no curve beside a change of outcome, and beside any other change."""
        flags = np.zeros((2, self._cells.size), bool)
        for flag, counts in zip(flags, (self.census.stable, self.census.fingerprints), strict=True):
            flag[self._pairs[self._unexplained(counts)]] = True
        return flags[0], flags[1] & ~flags[0]

    def stalls(self) -> list[str]:
        """Say where an engine gave up inside the map."""
        found = []
        for each in self.boundaries:
            chart = each.curve.problem.chart
            for end, y in zip(each.curve.ends, each.curve.points[[0, -1]], strict=True):
                at_edge = np.abs(y - chart.inward(chart.limits)).min() < _AT_EDGE
                if end in ("stalled", "endless") and chart.allows(y) and not at_edge:
                    point = chart.outward(y)[[*range(len(each.community.states)), -2, -1]]
                    place = describe(self.system, each.community, point)
                    found.append(
                        f"A {each.kind} curve of '{each.community.name}' stops at {place}."
                    )
        return found

    def _each_change(self) -> list[np.ndarray]:
        """One pair of neighbouring cells for each way in which such a pair can differ."""
        kinds: dict[frozenset[bytes], list[np.ndarray]] = {}
        prints = self.census.fingerprints.T
        differing = (prints[self._pairs[:, 0]] != prints[self._pairs[:, 1]]).any(axis=1)
        for pair in self._pairs[differing]:
            kinds.setdefault(frozenset(prints[cell].tobytes() for cell in pair), []).append(pair)
        return [pairs[len(pairs) // 2] for pairs in sorted(kinds.values(), key=len)]

    def _unexplained(self, counts: np.ndarray) -> np.ndarray:
        """The pairs of cells between which a community's count changes with no curve of its own."""
        wanting = np.zeros(len(self._pairs), bool)
        marks = {each: self._beside(each) for each in self.boundaries}
        for community, row in zip(self.system.communities, counts, strict=True):
            near = self.census.continuum.copy()
            for boundary, cells in marks.items():
                # A community's equilibria also come and go where its members invade a smaller one.
                smaller = {*boundary.community.species, boundary.invader} <= {*community.species}
                if boundary.community == community or smaller:
                    near[cells] = True
            wanting |= (np.diff(row[self._pairs])[:, 0] != 0) & ~near[self._pairs].any(axis=1)
        return wanting

    def _beside(self, boundary: Boundary) -> np.ndarray:
        """The cells that a curve passes through."""
        low, high = self.system.limits[:, -2:]
        grid, cells = np.array(self.census.shape[::-1]), [np.empty(0, int)]
        for part in boundary.parts:
            path = (part[:, -2:] - low) / (high - low) * grid
            along = np.append(0, np.linalg.norm(np.diff(path, axis=0), axis=1).cumsum())
            even = np.append(np.arange(0, along[-1], 0.2), along[-1])
            dense = np.column_stack([np.interp(even, along, column) for column in path.T])
            for shift in ((-0.2, -0.2), (-0.2, 0.2), (0.2, -0.2), (0.2, 0.2)):
                cells.append(np.clip(dense + shift, 0, grid - 1).astype(int) @ [1, grid[0]])
        return np.unique(np.concatenate(cells))

    def _across(self, cells: np.ndarray, varied: int) -> None:
        """Trace the diagram along a line of cells."""
        places = np.divmod(cells, self.census.shape[1])[::-1]
        centres = [axis[place] for axis, place in zip(self.census.axes, places, strict=True)]
        # A little wider, in case a special point sits exactly on a cell's centre.
        pad = 0.01 * self._cell_size[varied]
        span = (centres[varied][0] - pad, centres[varied][-1] + pad)
        changing = np.ptp(self.census.fingerprints[:, cells], axis=1) > 0
        if len(cells) > 2:
            span, changing[:] = tuple(self.system.limits[:, varied - 2]), True
        communities = list(compress(self.system.communities, changing))
        self._transect(
            varied, span, centres[1 - varied][0], cells[:: 1 + len(cells) // 40], communities
        )

    def _around(self, junction: np.ndarray, community: Community) -> None:
        """Trace diagrams that pass close to a junction on each side."""
        low, high = self.system.limits[:, -2:]
        column, row = ((junction - low) / self._cell_size).astype(int)
        cells = self._cells[max(row - 2, 0) : row + 3, max(column - 2, 0) : column + 3].ravel()
        for varied, side in product((0, 1), (-0.07, 0.07)):
            ends = np.clip(junction + np.outer([-1, 1], 2 * self._cell_size), low, high)[:, varied]
            level = np.clip(junction + side * self._cell_size, low, high)[1 - varied]
            self._transect(varied, (ends[0], ends[1]), level, cells, [community])

    def _transect(
        self,
        varied: int,
        span: tuple[float, float],
        level: float,
        cells: np.ndarray,
        communities: list[Community],
    ) -> None:
        """Trace a diagram in one parameter, from the equilibria of cells on or near its line."""
        names, system = list(self.system.ranges), self.system
        line = System(
            system.model, system.values | {names[1 - varied]: level}, {names[varied]: span}
        )
        if line.communities != system.communities:
            return
        seeds = {}
        for community in communities:
            sheet = self.census.sheets[community]
            points = np.delete(sheet.points[np.isin(sheet.cells, cells)], -1 - varied, axis=1)
            if community.states and len(points):
                points, good = RootFinder(line, community).converge(points, varied=False)
                points = points[good]
            seeds[community] = points
        atlas = Atlas(line, self.engine)
        atlas.grow(seeds)
        for special in special_points(atlas):
            point = special.point[line.columns(special.community)]
            self._extend(special, np.insert(point, len(point) - varied, level), varied)

    def _extend(self, special: SpecialPoint, point: np.ndarray, varied: int) -> None:
        """Follow the curves through a special point of a transect along parameter ``varied``."""
        extender = self._extender(special.community, point)
        if special.kind == "fold":
            self._follow("fold", extender, [extender.fold()])
        elif special.kind == "hopf":
            self._follow("hopf", extender, [extender.hopf(special.frequency)])
        elif special.invaders:
            for species in special.invaders:
                self._follow("invasion", extender, [extender.invasion(species)], species)
        elif not any(event.vanishing for event in special.events):
            kind = "pitchfork" if extender.is_mirrored() else special.kind
            self._follow(kind, extender, extender.crossings(varied))

    def _extender(self, community: Community, point: np.ndarray) -> Extender:
        sheet = self.census.sheets[community].points
        return Extender(
            self.system, community, point, np.vstack([sheet[:: 1 + len(sheet) // 500], point])
        )

    def _follow(
        self,
        kind: str,
        extender: Extender,
        attempts: Iterable[Extended],
        invader: Species | None = None,
    ) -> None:
        """Trace a curve with the first equations that describe it, unless it is known."""
        alike = (kind, extender.community, invader)
        if self._is_known(*alike, extender.point):
            return
        traced = (trace_boundary(self.system, self.engine, each, *alike) for each in attempts)
        found = next(filter(None, traced), None)
        if found is None or not found.parts:
            return
        # The curve's own points can be more exact than its seed was.
        if not self._is_known(*alike, found.parts[0][len(found.parts[0]) // 2]):
            self.boundaries.append(found)
            for name, point in found.specials:
                if name == "bogdanov-takens":
                    there = self._extender(found.community, point)
                    self._follow("hopf", there, [there.hopf(0.0)])

    def _is_known(
        self, kind: str, community: Community, invader: Species | None, point: np.ndarray
    ) -> bool:
        kinds = _CROSSINGS if kind in _CROSSINGS else (kind,)
        return any(
            old.kind in kinds
            and (old.community, old.invader) == (community, invader)
            and old.holds(point)
            for old in self.boundaries
        )
