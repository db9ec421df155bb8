"""``portrait``: nullclines, flow, equilibria, separatrices and basins, as a Dataset."""

from collections.abc import Mapping
from typing import Any

import numpy as np
import xarray as xr

from alarmcall.continuation.attractors.attractor import Attractor
from alarmcall.continuation.attractors.landscape import Landscape
from alarmcall.continuation.equilibria.equilibria import equilibria
from alarmcall.continuation.labelling import stacked, variable
from alarmcall.datasets.provenance import provenance
from alarmcall.dynamics.portraits import framing
from alarmcall.dynamics.portraits.basins import MAX_STEPS, Fate, Picture, find_fates
from alarmcall.dynamics.portraits.curves import Curve, nullclines, saddle_curves
from alarmcall.dynamics.portraits.flow import Flow
from alarmcall.dynamics.portraits.orbits import Orbit, end_of, landscape_for, orbit_of
from alarmcall.dynamics.portraits.totals import reduced
from alarmcall.errors import InputError, warn_incomplete, whole_number
from alarmcall.models.catalogue import ModelLike, load_model, model_recipe
from alarmcall.models.generated.codegen import numpy_function
from alarmcall.models.model import Model
from alarmcall.progress import progress_bar

MAX_GRID = 1000
_MOST_ON_A_LINE = 20_000
_MOST_ORBITS = 12


def portrait(
    model: ModelLike,
    *,
    parameters: Mapping[Any, float] | None = None,
    window: Mapping[Any, tuple[float, float]] | None = None,
    hold: Mapping[Any, float] | None = None,
    initial: Mapping[Any, float] | None = None,
    grid: int = 150,
    seed: int = 0,
    progress: bool = False,
) -> xr.Dataset:
    """Compute the phase portrait of a model with one or two states.

    The share of an attractor is the part of the window from which trajectories reach it: its
    basin stability, in the sense of Menck et al. (2013, Nature Physics 9:89). It is found by
    integrating from the middle of every cell of a grid.

    Parameters
    ----------
    window
        The range of each state. By default, the model's bounds, or else enough to show every
        equilibrium and cycle.
    hold
        Fixed values for the other states of a larger model, which then count as parameters.
    initial
        Values of states, laid over the model's own. They fix any conserved total, and each total
        takes one state out of the picture.
    grid
        The number of cells along each side. A model with one state has the square of it.
    seed
        Seeds the search for equilibria, where they cannot be solved for.

    Returns
    -------
    xarray.Dataset
        All that :func:`equilibria` gives; ``rate`` and ``basin`` on the grid; ``share`` along
        ``attractor``; and the nullclines, separatrices and cycles along ``curve``.

    Examples
    --------
    >>> found = portrait("single-species", parameters={"p": 1.5}, window={"N": (0, 100)})
    >>> found.attractor_kind.values.tolist()
    ['equilibrium', 'equilibrium']
    """
    given = load_model(model)
    free = reduced(given, parameters, initial, is_needed=len(given.states) > 2 and not hold)
    whole = free.model
    if free.removed and hold:
        raise InputError("Either hold some states, or fix the totals, but not both.")
    values, held = whole.values(parameters), framing.held_values(whole, hold)
    grid = whole_number(grid, "The grid", 2, MAX_GRID)
    plane = framing.plane_of(whole, held, parameters=values | held)
    asked = framing.asked_window(plane, window)
    found = equilibria(plane, seed=seed)
    found = found.isel(equilibrium=free.allows(found.density.values))
    points, stability = found.density.values, found.stability.values
    marks = np.vstack([points, found.continuum_density.values])
    flow, orbits = Flow(plane, framing.fitted_window(plane, asked, marks)), {}
    landscape = landscape_for(plane, points, flow.window)
    if is_plane := len(plane.states) == 2:
        orbits = _nested_orbits(flow, landscape, points, points[stability != "saddle"])
        marks = np.vstack([marks, *(orbit.points for orbit in orbits.values())])
        flow = Flow(plane, framing.fitted_window(plane, asked, marks))

    axes, centres, starts = _grid(flow, grid if is_plane else min(grid**2, _MOST_ON_A_LINE))
    land = Picture(flow, landscape, points, stability, found.continuum_density.values, orbits)
    allowed, basin = free.allows(starts), np.full(len(starts), -1)
    if not allowed.any():
        raise InputError("The totals allow no state in this window. Make it smaller.")
    with progress_bar(total=int(allowed.sum()), unit="start", shown=progress) as bar:
        basin[allowed] = find_fates(land, starts[allowed], bar.update)
    shares = np.bincount(basin[allowed], minlength=len(land.fates)) / allowed.sum()

    dims = ("y", "x") if is_plane else ("x",)
    result = found.assign(
        rate=variable((*dims, "state"), flow.rates(centres), "rate of change of the state"),
        basin=variable(dims, basin.reshape(centres.shape[:-1]), "attractor reached", np.int32),
        window=variable(("end", "state"), flow.window, "low and high end of the window"),
        share=variable("attractor", shares, "share of the window in the basin"),
        **_fate_variables(land),
        **_curve_variables(_curves(land) if is_plane else [], len(plane.states)),
    ).assign_coords({dim: variable(dim, *axis) for dim, axis in zip("xy", axes, strict=False)})
    for name, places in (("rate", centres), ("vertex_density", result.vertex_density.values)):
        result[name].values[~free.allows(places)] = np.nan
    spans = dict(zip(plane.states, flow.window.T, strict=True))
    recipe = {"window": spans, "hold": held, "grid": grid, "seed": seed}
    gaps = [
        f"{share:.2%} of the starts had reached no attractor after {MAX_STEPS:,} steps."
        for fate, share in zip(land.fates, shares, strict=True)
        if fate.kind == "undecided"
    ]
    result.attrs = found.attrs | provenance("portrait", model_recipe(free.whole, values) | recipe)
    result.attrs.update(complete=int(not gaps), gaps="\n".join(gaps))
    note = _held_note(whole, values, held, plane.states, starts)
    result.attrs["notes"] = "\n".join(free.notes) or note
    for gap in gaps:
        warn_incomplete(gap)
    return result


def _nested_orbits(
    flow: Flow, forward: Landscape, equilibria: np.ndarray, centres: np.ndarray
) -> dict[Attractor, Orbit]:
    """Work outwards from each equilibrium that a cycle could enclose, both ways in time."""
    orbits: dict[Attractor, Orbit] = {}
    inside = centres[(centres > flow.system.floors).all(axis=1)]
    if not len(inside):
        return orbits
    starts = [centre + 0.01 * flow.widths for centre in inside]
    starts.append(flow.window[0] + flow.widths * [0.97, 0.93])
    backward = landscape_for(flow.backward.model, equilibria, flow.window)
    while starts and len(orbits) < _MOST_ORBITS:
        start = starts.pop(0)
        for land in (forward, backward):
            end = end_of(land, start)
            if end.kind == "cycle" and end not in orbits:
                orbits[end] = orbit_of(land, end, is_reversed=land is backward)
                points = orbits[end].points
                step = 0.01 * np.ptp(points, axis=0) * [1, 0]
                starts += [points[points[:, 0].argmax()] + side * step for side in (1, -1)]
    return orbits


def _grid(flow: Flow, count: int) -> tuple[list[tuple[np.ndarray, str]], np.ndarray, np.ndarray]:
    """Return each axis with its state, the middles of the cells, and the starts."""
    sides = (flow.window[0] + (np.arange(count)[:, None] + 0.5) / count * flow.widths).T
    centres = np.stack(np.meshgrid(*sides), axis=-1)
    starts = centres.copy()
    # In a symmetric model the diagonal is a separatrix, so its cells take turns at each side.
    starts[..., 0] += (-1.0) ** np.arange(count) * 1e-3 * flow.widths[0] / count
    return list(zip(sides, flow.model.states, strict=True)), centres, starts.reshape(-1, len(sides))


def _curves(land: Picture) -> list[Curve]:
    curves = list(nullclines(land.flow))
    for point, stability in zip(land.equilibria, land.stability, strict=True):
        if stability in ("saddle", "non-hyperbolic"):
            curves += saddle_curves(land.flow, point, land.equilibria)
    return curves + [
        Curve(f"{orbit.stability} cycle", orbit.points, period=orbit.period)
        for orbit in land.orbits.values()
    ]


def _curve_variables(curves: list[Curve], size: int) -> dict[str, Any]:
    owners = np.repeat(np.arange(len(curves)), [len(curve.points) for curve in curves])
    vertices = stacked((curve.points for curve in curves), size)
    return {
        "curve_kind": variable("curve", [c.kind for c in curves], "kind of curve", str),
        "curve_state": variable("curve", [c.state for c in curves], "state of a nullcline", str),
        "curve_period": variable("curve", [c.period for c in curves], "period of a cycle"),
        "vertex_density": variable(("vertex", "state"), vertices, "point on a curve"),
        "vertex_curve": variable("vertex", owners, "curve of the point", np.int32),
    }


def _fate_variables(land: Picture) -> dict[str, Any]:
    size = len(land.flow.widths)

    def place(fate: Fate) -> np.ndarray:
        if fate.orbit is not None:
            return fate.orbit.mean
        return np.full(size, np.nan) if fate.point is None else fate.point

    places = stacked((place(fate) for fate in land.fates), size)
    rows = [next(iter(np.flatnonzero((land.equilibria == p).all(axis=1))), -1) for p in places]
    periods = [fate.orbit.period if fate.orbit else np.nan for fate in land.fates]
    kinds = [fate.kind for fate in land.fates]
    return {
        "attractor_kind": variable("attractor", kinds, "kind of attractor", str),
        "attractor_density": variable(
            ("attractor", "state"), places, "state, or mean over a cycle"
        ),
        "attractor_equilibrium": variable("attractor", rows, "its equilibrium, or -1", np.int32),
        "attractor_period": variable("attractor", periods, "period of a cycle"),
    }


def _held_note(
    model: Model, values: dict[str, float], held: dict[str, float], free: Any, starts: np.ndarray
) -> str:
    if not held:
        return ""
    states = held | dict(zip(free, starts.T, strict=True))
    rates = numpy_function(model.rates, model.symbols)(
        *map(states.get, model.states), *values.values()
    )
    moved = [state for state in held if rates[:, model.states.index(state)].any()]
    listing = ", ".join(f"{state} = {value:g}" for state, value in held.items())
    note = f"With {listing} held, stability is that within the picture."
    if moved:
        note += f" The whole model would change {', '.join(moved)}, and so behave differently."
    return note
