"""``regimes``: a map of outcomes over two parameters, with the curves between them."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
import xarray as xr

from alarmcall.continuation.branches.special_points import sort_key
from alarmcall.continuation.engines.choice import choose_engine
from alarmcall.continuation.equilibria.held_systems import thresholds_left_out
from alarmcall.continuation.equilibria.survey import generator
from alarmcall.continuation.labelling import (
    coordinates,
    presence,
    short_labels,
    stacked,
    variable,
    verdict,
)
from alarmcall.continuation.regimes.boundaries import Boundary
from alarmcall.continuation.regimes.cartography import Cartographer
from alarmcall.continuation.regimes.names import cast_of, outcome, stable_states
from alarmcall.continuation.regimes.outcomes import Census, take_census
from alarmcall.continuation.system import Ranges, System, make_system
from alarmcall.datasets.provenance import provenance
from alarmcall.errors import ComputationError, InputError, shorten
from alarmcall.models.catalogue import ModelLike
from alarmcall.progress import reporting, step

MAX_CELLS = 1_000_000

# Special points that differ by less than this share are one, seen from two curves.
_COPY = 1e-6
_ONLY_EQUILIBRIA = (
    "This map knows only equilibria: cycles and chaos may attract too, and are not shown."
)


def regimes(
    model: ModelLike,
    vary: Ranges,
    *,
    parameters: Mapping[str, float] | None = None,
    initial: Mapping[str, float] | None = None,
    grid: int | Sequence[int] = 100,
    curves: bool = True,
    engine: str | None = None,
    seed: int = 0,
    progress: bool = False,
) -> xr.Dataset:
    """Map the stable states over two parameters, and continue the curves that separate them.

    The map comes from the equilibria at the centre of each cell, and the curves from an engine.
    A change of outcome with no curve beside it makes the result incomplete.

    Parameters
    ----------
    model
        A built-in name, a path or a ``Model``.
    vary
        The two parameters and their ranges. The first runs across the map.
    parameters
        Values to use in place of the model's defaults.
    initial
        Values of states, laid over the model's own. They fix any conserved total.
    grid
        The number of cells along both parameters, or along each.
    curves
        Whether to continue the fold, invasion, pitchfork and Hopf curves.
    engine
        "auto07p" or "pydstool". By default, AUTO-07p if it is installed.
    seed
        Seeds the search for equilibria, where they cannot be solved for.
    progress
        Whether to show progress on standard error, if the work is long.

    Returns
    -------
    xarray.Dataset
        ``outcome`` and ``stable_count`` over the two parameters; the curves along ``point``;
        cusp, Bogdanov-Takens and generalized Hopf points along ``special``.

    Examples
    --------
    >>> found = regimes("single-species", {"p": (0, 3), "b": (0, 0.1)}, grid=30)
    >>> found.outcome.sel(p=1.5, b=0.08, method="nearest").item()
    'one species with an Allee threshold'
    """
    system = make_system(model, parameters, vary, varied=2, initial=initial)
    cells, rng = _grid(grid), generator(seed)
    tracer = choose_engine(engine) if curves else None
    gaps = thresholds_left_out(system)
    with reporting(progress), step("making the map"):
        census = take_census(system, cells, rng)
        cartographer = Cartographer(system, tracer, census, rng) if tracer else None
        try:
            if cartographer:
                cartographer.explore()
        except ComputationError as error:
            gaps.append(str(error))
    boundaries: list[Boundary] = []
    unexplained, notes = (
        np.zeros(census.continuum.shape, bool),
        [*system.model.notes, *census.notes],
    )
    if cartographer:
        boundaries, notes = cartographer.boundaries, notes + cartographer.stalls()
        unexplained, minor = cartographer.unexplained_cells()
        gaps += _complaint(system, census, unexplained, "The outcome changes")
        notes += _complaint(system, census, minor, "Unstable equilibria change")
    data = _curve_variables(system, boundaries) | _special_variables(system, boundaries)
    dims = _dimensions(system, [*data, *_MAP_NAMES])
    data = _map_variables(system, census, dims[::-1], unexplained) | data
    coords = coordinates(system) | {
        "varied": variable("varied", list(system.ranges), "varied parameter", str),
        "community": variable(
            "community", [c.name for c in system.communities], "species present", str
        ),
        **{
            dim: variable(dim, axis, name)
            for dim, axis, name in zip(dims, census.axes, system.ranges, strict=True)
        },
    }
    choices = {
        "grid": cells,
        "curves": bool(curves),
        "engine": tracer and tracer.name,
        "seed": seed,
    }
    attrs = provenance("regimes", system.recipe() | choices) | {"model": system.model.name}
    attrs["looked_for"] = _ONLY_EQUILIBRIA if system.size - len(system.model.totals) > 1 else ""
    exact = all(sheet.exact for sheet in census.sheets.values())
    return xr.Dataset(
        data, coords, attrs | verdict(tracer.name if tracer else "", exact, gaps, notes)
    )


_MAP_NAMES = (
    *("outcome", "regime", "regime_outcome", "regime_states", "regime_index", "unexplained"),
    *("equilibrium_count", "stable_count", "present", "range", "end", "varied", "community"),
    *("state", "species", "state_species", "point", "curve", "special"),
)


def _dimensions(system: System, taken: Sequence[str]) -> tuple[str, ...]:
    return tuple(f"{name}_" if name in taken else name for name in system.ranges)


def _grid(grid: Any) -> tuple[int, int]:
    pair = tuple(grid) if isinstance(grid, list | tuple) else (grid, grid)
    if len(pair) != 2 or not all(isinstance(n, int | np.integer) and n >= 2 for n in pair):
        raise InputError(
            f"The grid takes one or two whole numbers from 2 up, not {shorten(repr(grid))}."
        )
    if pair[0] * pair[1] > MAX_CELLS:
        raise InputError(
            f"A grid of {pair[0]} by {pair[1]} is above the limit of {MAX_CELLS:,} cells."
        )
    return int(pair[0]), int(pair[1])


def _complaint(system: System, census: Census, cells: np.ndarray, what: str) -> list[str]:
    if not cells.any():
        return []
    places = np.divmod(np.flatnonzero(cells)[cells.sum() // 2], census.shape[1])[::-1]
    triples = zip(system.ranges, census.axes, places, strict=True)
    where = ", ".join(f"{name} = {axis[i]:.6g}" for name, axis, i in triples)
    return [
        f"{what} with no curve beside it in {cells.sum()} cells, as near {where}. There may be "
        "an equilibrium that leaves its bounds, goes to infinity or meets a kink: see a diagram."
    ]


def _map_variables(
    system: System, census: Census, dims: tuple[str, ...], unexplained: np.ndarray
) -> dict[str, tuple]:
    communities, shape = system.communities, census.shape
    table = np.ascontiguousarray(np.vstack([census.continuum, census.stable[::-1]]).T, np.uint8)
    # As one value each, the rows sort many times faster.
    _, firsts, index = np.unique(table.view(f"V{table.shape[1]}")[:, 0], True, True)
    cast = cast_of(system)
    names = np.array(
        [outcome(cast, census.stable[:, i], census.continuum[i]) for i in firsts], object
    )
    states = [stable_states(communities, census.stable[:, i]) for i in firsts]
    layers, layered = ("community", *dims), (len(communities), *shape)
    return {
        "outcome": variable(dims, names[index].reshape(shape), "outcome", object),
        "regime_index": variable(dims, index.reshape(shape), "regime of the cell", np.int32),
        "regime_outcome": variable("regime", names, "outcome", str),
        "regime_states": variable("regime", states, "stable equilibria, by community", str),
        "stable_count": variable(
            layers, census.stable.reshape(layered), "stable equilibria", np.int16
        ),
        "equilibrium_count": variable(
            layers, census.counts.reshape(layered), "isolated equilibria", np.int16
        ),
        "unexplained": variable(
            dims, unexplained.reshape(shape), "outcome changes with no curve", bool
        ),
        "present": variable(
            ("community", "species"), presence(system, communities), "is present", bool
        ),
        "range": variable(("varied", "end"), list(system.ranges.values()), "ends of the range"),
    }


def _curve_variables(system: System, boundaries: list[Boundary]) -> dict[str, tuple]:
    parts = [(each, part) for each in boundaries for part in each.parts]
    parts.sort(key=lambda pair: (system.communities.index(pair[0].community), pair[0].kind))
    whole = stacked((system.whole(each.community, part) for each, part in parts), system.size + 2)
    owners = np.repeat(np.arange(len(parts)), [len(part) for _, part in parts])
    invaders = [each.invader.name if each.invader else "" for each, _ in parts]
    return {
        "parameter": variable(("point", "varied"), whole[:, -2:], "value of the parameter"),
        "density": variable(("point", "state"), whole[:, :-2], "value of the state"),
        "point_curve": variable("point", owners, "curve of the point", np.int32),
        "curve_kind": variable("curve", [each.kind for each, _ in parts], "kind of curve", str),
        "curve_community": variable(
            "curve", [each.community.name for each, _ in parts], "species present", str
        ),
        "curve_invader": variable(
            "curve", invaders, "absent species whose invasion rate is zero", str
        ),
    }


def _special_variables(system: System, boundaries: list[Boundary]) -> dict[str, tuple]:
    found: list[tuple[str, str, np.ndarray]] = []
    widths = np.ptp(system.limits[:, -2:], axis=0)
    for each in boundaries:
        for kind, point in each.specials:
            whole = system.whole(each.community, point)
            near = _COPY * np.append(np.full(system.size, np.abs(whole[:-2]).max()), widths)
            # A closed curve is passed twice if its null vector comes back reversed.
            if not any(kind == k and (np.abs(whole - z) <= near).all() for k, _, z in found):
                found.append((kind, each.community.name, whole))
    found.sort(key=lambda item: sort_key((*item[2][-2:], *-item[2][:-2])))
    kinds = [item[0] for item in found]
    whole = stacked((item[2] for item in found), system.size + 2)
    return {
        "special_kind": variable("special", kinds, "kind of special point", str),
        "special_label": variable(
            "special", short_labels(kinds), "label in tables and figures", str
        ),
        "special_community": variable(
            "special", [item[1] for item in found], "species present", str
        ),
        "special_parameter": variable(
            ("special", "varied"), whole[:, -2:], "value of the parameter"
        ),
        "special_density": variable(("special", "state"), whole[:, :-2], "value of the state"),
    }
