"""The equilibria of a community over a grid, where they must be searched for.

A few cells are searched in full. Each equilibrium found is then carried from cell to cell.
"""

import numpy as np

from alarmcall.continuation.equilibria.multistart import search
from alarmcall.continuation.equilibria.newton import RootFinder
from alarmcall.continuation.equilibria.starts import destinations
from alarmcall.continuation.regimes.grid_roots import Sheet, sheet_of
from alarmcall.continuation.system import System
from alarmcall.continuation.tolerances import FLAT, NEARLY_SINGULAR, TINY
from alarmcall.models.communities import Community

# The cells along each side that are searched first, and those of each suspect kind that follow.
_LATTICE, _EXTRA = 5, 30
# Roots within the first share are one. Within the second, a neighbour's root has been carried over.
_COPY, _CARRIED = 1e-6, 0.03


def searched_sheet(
    system: System,
    community: Community,
    settings: np.ndarray,
    shape: tuple[int, int],
    known: np.ndarray,
    promising: np.ndarray,
    others: np.ndarray,
    rng: np.random.Generator,
) -> Sheet:
    """Search a community over a grid of ``shape`` rows by columns.

    ``known`` are whole points of other equilibria. In ``promising`` cells one of the community's
    species can invade an equilibrium of the rest. ``others`` is a number for each cell that
    changes wherever a smaller community has a bifurcation.
    """
    flood = _Flood(RootFinder(system, community), settings, shape)
    rows, columns = (np.unique(np.linspace(0, n - 1, _LATTICE).round().astype(int)) for n in shape)
    cells = (rows[:, None] * shape[1] + columns).ravel()
    continua = np.zeros(len(settings), bool)
    for first in (True, False, False):
        leads = destinations(system, settings[cells], rng)
        found = sheet_of(search(system, community, settings[cells], known, leads, rng), cells)
        if first and len(found.continua) == len(cells):
            continua[:] = True
        continua[found.continua] = True
        if not flood.spread(found.cells, found.points) and not first:
            break
        # Look again where an invasion led to nothing, and beside the curves, where slivers lie.
        suspects = [
            np.flatnonzero(promising & (flood.counts == 0)),
            flood.edges(flood.counts),
            flood.edges(others),
        ]
        most = _EXTRA * (10 if len(community.states) <= 2 else 1)
        cells = np.unique(np.concatenate([rng.permutation(each)[:most] for each in suspects]))
        if not len(cells):
            break
        known = np.vstack([known, system.whole(community, rng.permutation(flood.points())[:200])])
    owners = np.repeat(np.arange(len(settings)), flood.counts)
    return Sheet(owners, flood.points(), np.flatnonzero(continua), False)


class _Flood:
    """The roots of each cell so far."""

    def __init__(self, finder: RootFinder, settings: np.ndarray, shape: tuple[int, int]) -> None:
        self.finder, self.settings, self.shape = finder, settings, shape
        self.counts = np.zeros(len(settings), int)
        self.states = np.full((len(settings), 1, finder.size), np.nan)

    def points(self) -> np.ndarray:
        """Every root, in order of its cell."""
        filled = np.arange(self.states.shape[1]) < self.counts[:, None]
        return np.hstack([self.states[filled], np.repeat(self.settings, self.counts, axis=0)])

    def edges(self, values: np.ndarray) -> np.ndarray:
        """The cells whose value differs from a neighbour's."""
        cells, others = self._neighbours(np.arange(len(self.settings)))
        return np.unique(cells[values[cells] != values[others]])

    def spread(self, cells: np.ndarray, points: np.ndarray) -> bool:
        """Add roots, and carry them as far as they go. Return whether any was new."""
        before = self.counts.sum()
        states = points[:, : self.finder.size]
        while len(cells):
            new = self._add(cells, states)
            rows, targets = self._neighbours(cells[new])
            sources, states = cells[new][rows], states[new][rows]
            done = self._near(targets, states, _CARRIED) & (
                self.counts[targets] >= self.counts[sources]
            )
            starts = np.hstack([states, self.settings[targets]])[~done]
            points, good = self.finder.converge(starts, iterations=12, varied=False)
            cells, states = targets[~done][good], points[good, : self.finder.size]
            # Near a fold Newton stops short, and its copies of one root would differ.
            _, matrix = self.finder.linearise(points[good], self.finder.units(points[good], TINY))
            weights = np.abs(matrix).max(axis=1, keepdims=True, initial=0)
            values = np.linalg.svd(np.nan_to_num(matrix / np.maximum(weights, FLAT)))[1]
            regular = (values[:, -1] > NEARLY_SINGULAR) | (states == 0).any(axis=1)
            cells, states = cells[regular], states[regular]
        return bool(self.counts.sum() > before)

    def _neighbours(self, cells: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """Pairs of an index into ``cells`` and a cell beside that one."""
        # Diagonals too, since a thin region may touch its next cell only at a corner.
        moves = np.array([(i, j) for i in (-1, 0, 1) for j in (-1, 0, 1) if i or j])
        places = np.column_stack(np.divmod(cells, self.shape[1]))[:, None] + moves
        inside = ((places >= 0) & (places < self.shape)).all(axis=2)
        return np.nonzero(inside)[0], places[inside] @ [self.shape[1], 1]

    def _near(self, cells: np.ndarray, states: np.ndarray, tolerance: float) -> np.ndarray:
        held, states = self.states[cells], states[:, None]
        close = np.abs(held - states) <= tolerance * (np.abs(held) + np.abs(states))
        return close.all(axis=2).any(axis=1)

    def _add(self, cells: np.ndarray, states: np.ndarray) -> np.ndarray:
        """Store the roots that are new, and say which they were."""
        new, waiting = np.zeros(len(cells), bool), np.arange(len(cells))
        while len(waiting := waiting[~self._near(cells[waiting], states[waiting], _COPY)]):
            # One for each cell at a time, so that it is compared with those before it.
            firsts = waiting[np.unique(cells[waiting], return_index=True)[1]]
            if self.counts[cells[firsts]].max() == self.states.shape[1]:
                self.states = np.hstack([self.states, np.full_like(self.states[:, :1], np.nan)])
            self.states[cells[firsts], self.counts[cells[firsts]]] = states[firsts]
            self.counts[cells[firsts]] += 1
            new[firsts] = True
        return new
