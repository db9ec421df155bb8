"""What is stable in each cell of a grid over two parameters."""

from dataclasses import dataclass

import numpy as np

from alarmcall.continuation.equilibria.elimination import eliminate
from alarmcall.continuation.regimes.grid_roots import (
    Sheet,
    eliminated_sheet,
    linear_sheet,
    sheet_of,
)
from alarmcall.continuation.regimes.grid_search import searched_sheet
from alarmcall.continuation.stability import singular_note, spectrum
from alarmcall.continuation.system import System
from alarmcall.models.communities import Community
from alarmcall.progress import counted

_CHUNK = 20_000


@dataclass(frozen=True)
class Census:
    """The equilibria in every cell. Cells run along the first parameter, row by row."""

    #: The centres of the cells along each parameter.
    axes: tuple[np.ndarray, np.ndarray]
    sheets: dict[Community, Sheet]
    #: By community and cell: how many equilibria, and how many of them are stable.
    counts: np.ndarray
    stable: np.ndarray
    #: By community and cell, a number that changes at any bifurcation, even of an unstable state.
    fingerprints: np.ndarray
    continuum: np.ndarray
    notes: list[str]

    @property
    def shape(self) -> tuple[int, int]:
        return len(self.axes[1]), len(self.axes[0])


def take_census(system: System, grid: tuple[int, int], rng: np.random.Generator) -> Census:
    """Find and judge the equilibria at the centre of each cell."""
    x, y = (
        low + (high - low) * (np.arange(count) + 0.5) / count
        for (low, high), count in zip(system.ranges.values(), grid, strict=True)
    )
    settings = np.stack(np.meshgrid(x, y), axis=-1).reshape(-1, 2)
    cells, known = np.arange(len(settings)), np.empty((0, system.size + 2))
    counts, stable, fingerprints = np.zeros((3, len(system.communities), len(cells)), np.int32)
    invasions = {frozenset(each.species): np.zeros(len(cells), bool) for each in system.communities}
    (continuum, balanced), sheets = np.zeros((2, len(cells)), bool), {}
    notes: list[str] = []
    for i, community in enumerate(counted(system.communities, "mapping", "communities")):
        if not community.states:
            sheet: Sheet | None = Sheet(cells, settings, cells[:0], True)
        elif system.is_linear(community):
            sheet = linear_sheet(system, community, settings)
        else:
            sheet = eliminated_sheet(system, community, settings)
        if sheet is None and (found := eliminate(system, community, settings)):
            sheet = sheet_of(found, cells)
        if sheet is None:
            promising = invasions[frozenset(community.species)]
            hints = (known, promising, fingerprints[:i].sum(axis=0))
            sheet = searched_sheet(system, community, settings, grid[::-1], *hints, rng)
        sheets[community], continuum[sheet.continua] = sheet, True
        sample = sheet.points[rng.permutation(len(sheet.points))[:300]]
        known = np.vstack([known, system.whole(community, sample)])
        for start in range(0, len(sheet.cells), _CHUNK):
            owners = sheet.cells[start : start + _CHUNK]
            modes = spectrum(system, community, sheet.points[start : start + _CHUNK])
            notes += [singular_note(community)] * bool(modes.singular.any())
            growing = modes.signs > 0
            balanced[owners[(modes.signs == 0).any(axis=1)]] = True
            invading = growing[:, list(modes.invaders)]
            # A hash of how many modes grow, and of who can invade.
            weights = 1 + 7 * growing[:, : modes.residents].sum(axis=1) ** 2
            weights += invading @ (1009 * 3 ** np.arange(len(community.absent)))
            np.add.at(counts[i], owners, 1)
            np.add.at(stable[i], owners, modes.stable.astype(np.int32))
            np.add.at(fingerprints[i], owners, weights.astype(np.int32))
            for species, flags in zip(community.absent, invading.T, strict=True):
                if (larger := frozenset((*community.species, species))) in invasions:
                    invasions[larger][owners[flags]] = True
    # A centre that lies exactly on a curve belongs to neither side, so it takes a neighbour's.
    for cell in np.flatnonzero(balanced & ~continuum):
        row, column = divmod(cell, len(x))
        around = cells.reshape(len(y), -1)[
            max(row - 1, 0) : row + 2, max(column - 1, 0) : column + 2
        ]
        if 2 * len(clear := around[~balanced[around]]) >= around.size:
            donor = clear[np.abs(stable[:, clear] - stable[:, [cell]]).sum(axis=0).argmin()]
            stable[:, cell], fingerprints[:, cell] = stable[:, donor], fingerprints[:, donor]
    return Census((x, y), sheets, counts, stable, fingerprints, continuum, notes)
