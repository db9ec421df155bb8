"""Equilibria as ends of trajectories: settling on one exactly, and leaving one that repels."""

from dataclasses import replace

import numpy as np

from alarmcall.continuation.attractors.attractor import Attractor
from alarmcall.continuation.attractors.flow import Flow, Lap
from alarmcall.continuation.stability import spectrum
from alarmcall.models.communities import Community

# Newton's method has converged when its step is below this, in the flow's units.
_CONVERGED, _MOST_ITERATIONS = 1e-10, 30
# A rate below this share of a neutral one comes from the trace that stands for an absent species.
_BY_A_TRACE = 1e-30
# A real part is zero below this share of the fastest rate.
_NEUTRAL = 1e-11
# Species that die out together keep pace within this share of the fastest rate. A start that
# leads there again has them at most this many powers of e apart.
_KEEPING_PACE, _WIDEST_RATIO = 1e-4, 50.0

HELD_AT_ZERO = "would fall further, and is held at zero."


def settle(
    flow: Flow, point: np.ndarray, signs: np.ndarray, community: Community, reach: float
) -> Attractor | None:
    """Find by Newton's method the equilibrium of a community within ``reach`` of a point."""
    point, signs = flow.confined(point, signs, community)
    start, units = point.copy(), flow.units(point)
    for _ in range(_MOST_ITERATIONS):
        rates = flow.rates(point, signs)
        free = _free(flow, point, rates, community)
        matrix = flow.jacobian(point, signs)[np.ix_(free, free)] * units[free]
        if not (np.isfinite(matrix).all() and np.isfinite(rates[free]).all()):
            return None
        # Each equation in its own units. On a continuum the shortest step leads to a point of it.
        weights = np.maximum(np.abs(matrix).max(axis=1, initial=0), np.abs(rates[free]))
        weights = 1 / np.maximum(weights, _NEUTRAL * flow.pace * units[free])
        matrix, residual = matrix * weights[:, None], rates[free] * weights
        if community.absent and (np.abs(residual) < _BY_A_TRACE).all():
            return equilibrium_at(flow, point, signs, community)
        step = np.linalg.lstsq(matrix, residual, rcond=_NEUTRAL)[0]
        point[free] = np.maximum(point[free] - step * units[free], flow.floors[free])
        if (np.abs(point - start) > reach * units).any():
            return None
        if (np.abs(step) < _CONVERGED).all():
            is_root = (np.abs(residual) < 100 * _CONVERGED).all()
            return equilibrium_at(flow, point, signs, community) if is_root else None
    return None


def equilibrium_at(
    flow: Flow, point: np.ndarray, signs: np.ndarray, community: Community
) -> Attractor:
    """Describe an equilibrium whose place is known."""
    system, state = flow.system, flow.outward(point, signs)
    free, values, _ = _modes(flow, point, signs, community)
    leading = values.real.max(initial=-np.inf)
    zero = _NEUTRAL * max(np.abs(values).max(initial=0), flow.pace)
    rates = np.full(len(system.species), np.nan)
    if community.absent:
        whole = np.append(state, flow.setting)
        modes = spectrum(system, community, whole[None, system.columns(community)])
        is_zero = modes.signs[0, list(modes.invaders)] == 0
        absent = [system.species.index(each) for each in community.absent]
        rates[absent] = np.where(is_zero, 0.0, modes.invasion_rates[0])
    held = [system.model.states[i] for i in community.states if not free[i]]
    is_pressed = (flow.rates(point, signs)[flow.residents(community) & ~free] < 0).any()
    return Attractor(
        "equilibrium",
        community,
        *(state, state, state, state),
        invasion_rates=rates,
        point=point,
        lyapunov=leading,
        repels=bool(leading > zero),
        is_neutral=bool(abs(leading) <= zero),
        note=f"{' and '.join(held)} {HELD_AT_ZERO}" * bool(is_pressed),
    )


def drawing_in(flow: Flow, equilibrium: Attractor, lap: Lap) -> Attractor:
    """Describe an equilibrium with no derivative by how a trajectory that is very near it fares.

    With ratio dependence, a prey and its predator can die out together though the prey alone grows.
    """
    carried = flow.members @ (flow.is_log & (lap.signs != 0))
    seen = np.where(flow.members, lap.rates, -np.inf).max(axis=1)
    invaders = carried & equilibrium.invaders
    others = carried & ~invaders & ~np.isnan(equilibrium.invasion_rates)
    # An invader that gains on those which hold it down will get away from them in the end.
    limit = min(0.0, seen[others].max(initial=-np.inf) + _KEEPING_PACE * flow.pace)
    if not invaders.any() or (seen[invaders] >= (limit if others.any() else 0.0)).any():
        return equilibrium
    rare = flow.is_log & ~flow.residents(equilibrium.community)
    depths = lap.end - lap.end[rare & (lap.signs != 0)].max()
    nearby = np.where(rare, np.log(flow.rare) + np.maximum(depths, -_WIDEST_RATIO), lap.end)
    return replace(
        equilibrium,
        invasion_rates=np.where(invaders, seen, equilibrium.invasion_rates),
        origin=flow.outward(nearby, lap.signs),
        note="It is not stable, but it draws in trajectories on which species decline together.",
    )


def is_centre(flow: Flow, equilibrium: Attractor) -> bool:
    """Whether trajectories circle an equilibrium that is neutral, as at a Hopf point."""
    signs = flow.signs_of(equilibrium.state, equilibrium.community)
    _, values, _ = _modes(flow, equilibrium.point, signs, equilibrium.community)
    return bool(abs(values[values.real.argmax()].imag) > np.sqrt(_NEUTRAL) * flow.pace)


def way_out(flow: Flow, equilibrium: Attractor) -> np.ndarray:
    """The direction in which residents leave an equilibrium fastest, one unit long."""
    point, community = equilibrium.point, equilibrium.community
    free, values, vectors = _modes(
        flow, point, flow.signs_of(equilibrium.state, community), community
    )
    way = np.zeros(flow.size)
    if free.any():
        vector = vectors[:, values.real.argmax()]
        way[free] = (vector / vector[np.abs(vector).argmax()]).real
    return way * flow.units(point)


def _free(flow: Flow, point: np.ndarray, rates: np.ndarray, community: Community) -> np.ndarray:
    """The residents that do not rest on a floor."""
    return np.asarray(flow.residents(community) & ~((point <= flow.floors) & (rates < 0)))


def _modes(
    flow: Flow, point: np.ndarray, signs: np.ndarray, community: Community
) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """The free states, with their eigenvalues and their eigenvectors in the flow's units."""
    free = _free(flow, point, flow.rates(point, signs), community)
    units = flow.units(point)[free]
    matrix = flow.jacobian(point, signs)[np.ix_(free, free)] * units / units[:, None]
    values, vectors = np.linalg.eig(np.where(np.isfinite(matrix), matrix, 0.0))
    return free, values, vectors
