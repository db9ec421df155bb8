"""Closing a nearly periodic trajectory into a cycle, and judging it by its multipliers."""

import numpy as np

from alarmcall.continuation.attractors.attractor import Attractor
from alarmcall.continuation.attractors.flow import Flow, Lap
from alarmcall.continuation.attractors.loop import KIND, OUT_OF_TIME, POINT, SHARPNESS
from alarmcall.continuation.attractors.sections import safest_point
from alarmcall.models.communities import Community

_RTOL = 1e-10
_MOST_ITERATIONS = 12
# An orbit is closed when it misses its start by this share of its swing, plus what the
# integration itself may miss by.
_CLOSED, _NOISE = 1e-8, 30 * _RTOL
# Steps across a kink are less exact. There, Newton's method may stall at this miss.
_STALLED = 1e-6
# No step of Newton's method goes further, as a share of the swing, or in the flow's units.
_LONGEST_STEP = 0.5
# A multiplier this near to 1 in size cannot be told from it. Its estimated error may widen that
# to the second figure.
_NEUTRAL, _MOST_DOUBT = 2e-6, 0.01
# Two turns of one orbit are the same passage within this share of its swing.
_SAME_PASSAGE = 1e-5
# An absent species neither gains nor loses if its logarithm changes less than this in a period.
_NO_GAIN = 1e-8


def close_cycle(
    flow: Flow,
    point: np.ndarray,
    signs: np.ndarray,
    community: Community,
    period: float,
    steps: int,
) -> Attractor | None:
    """Solve by Newton's method for a cycle near a point. A turn may take ``steps`` steps."""
    point, signs = flow.confined(point, signs, community)
    own = flow.residents(community)
    # Start just after the turn that the point is, so that the lap holds that turn exactly once.
    first = flow.lap(point, signs, steps=steps, until=period / 97, step=period / 1e3, rtol=_RTOL)
    point, guess = first.end, period
    last_miss, first_swing, setbacks = np.inf, 0.0, 0
    units = np.where(own, flow.units(np.where(flow.is_log, point, flow.sizes)), np.inf)
    for _ in range(_MOST_ITERATIONS):
        point, signs = flow.confined(point, signs, community)
        lap, monodromy = _turn(flow, point, signs, period, steps, units)
        swing = ((lap.highest - lap.lowest) / units).max()
        first_swing = first_swing or swing
        # An orbit that shrinks so much is closing on the equilibrium inside it.
        if lap.status != OUT_OF_TIME or not swing > first_swing / 4:
            return None
        residual, heading = ((lap.end - point) / units)[own], (lap.rates / units)[own]
        miss = np.abs(residual).max()
        if miss < _CLOSED * swing + _NOISE or last_miss / 2 < miss < _STALLED * swing:
            if (repeats := _repeats(lap, units, swing)) > 1:
                return close_cycle(flow, point, signs, community, period / repeats, steps)
            return _described(flow, lap, community, monodromy, units, steps)
        setbacks += miss > last_miss
        if setbacks > 1:
            return None
        change = _newton_step(monodromy, heading * period, residual)
        change /= max(1.0, np.abs(change).max() / (_LONGEST_STEP * min(swing, 1.0)))
        # The stages of an absent species go on settling into their proportions.
        point = np.where(own, point, lap.end)
        point[own] = np.maximum(point[own] + change[:-1] * units[own], flow.floors[own])
        period, last_miss = period * (1 + change[-1]), miss
        if not guess / 2 < period < guess * 2:
            return None
    return None


def _turn(
    flow: Flow,
    point: np.ndarray,
    signs: np.ndarray,
    period: float,
    steps: int,
    units: np.ndarray,
    side: int = 1,
) -> tuple[Lap, np.ndarray]:
    """One turn, and its monodromy matrix from twins that start on one side of the point."""
    own = np.isfinite(units)
    lap = flow.lap(
        point,
        signs,
        steps=steps,
        until=period,
        step=period / 1e3,
        rtol=_RTOL,
        twins=side * np.eye(flow.size)[own],
        units=units,
    )
    return lap, side * (lap.twins[:, own] * np.exp(np.minimum(lap.gains, 200))[:, None]).T


def _newton_step(monodromy: np.ndarray, heading: np.ndarray, residual: np.ndarray) -> np.ndarray:
    """The change of the start, across the flow, and then the relative change of the period."""
    size = len(heading)
    matrix = np.zeros((size + 1, size + 1))
    matrix[:size, :size], matrix[:size, size] = monodromy - np.eye(size), heading
    matrix[size, :size] = heading / (np.linalg.norm(heading) or 1.0)
    return np.linalg.lstsq(np.nan_to_num(matrix), np.append(-residual, 0.0), rcond=1e-9)[0]


def _repeats(lap: Lap, units: np.ndarray, swing: float) -> int:
    """Count how many times a closed orbit goes round the same cycle."""
    if not len(lap.turns):
        return 1
    turning = (lap.turns[:, KIND] // 2).astype(int)
    sharpest = lap.turns[(lap.turns[:, SHARPNESS] / units[turning]).argmax()]
    alike = lap.turns[lap.turns[:, KIND] == sharpest[KIND], POINT:]
    gaps = (np.abs(alike - sharpest[POINT:]) / units).max(axis=1)
    return int((gaps < _SAME_PASSAGE * swing).sum())


def _multipliers(monodromy: np.ndarray, heading: np.ndarray) -> tuple[np.ndarray, float]:
    """The multipliers across the flow, largest first, and how far the trivial one is from 1."""
    basis = np.linalg.svd(heading[None])[2]
    turned = basis @ np.nan_to_num(monodromy) @ basis.T
    multipliers = np.linalg.eigvals(turned[1:, 1:])
    return multipliers[np.argsort(-np.abs(multipliers))], abs(turned[0, 0] - 1)


def _described(
    flow: Flow,
    lap: Lap,
    community: Community,
    monodromy: np.ndarray,
    units: np.ndarray,
    steps: int,
) -> Attractor | None:
    heading = (lap.rates / units)[np.isfinite(units)]
    if len(heading) < 2 or not np.isfinite(monodromy).all() or not heading.any():
        return None
    multipliers, error = _multipliers(monodromy, heading)
    if abs((one_sided := abs(multipliers[0])) - 1) < _MOST_DOUBT:
        # So near to 1, the error of twins on one side matters. Those on the other cancel it.
        mirrored = _turn(flow, lap.start, lap.signs, lap.duration, steps, units, side=-1)[1]
        multipliers, error = _multipliers((monodromy + mirrored) / 2, heading)
        error += abs(abs(multipliers[0]) - one_sided)
    doubt = np.clip(3 * error, _NEUTRAL, _MOST_DOUBT)
    largest, point = abs(multipliers[0]), safest_point(flow, lap, community)
    is_neutral = bool(abs(largest - 1) <= doubt)
    repels = bool(largest > 1 + doubt)
    return Attractor(
        "undecided" if is_neutral else "cycle",
        community,
        flow.outward(point, lap.signs),
        *flow.extent(lap),
        lap.mean,
        invasion_rates=_invasion_rates(flow, lap, community, steps),
        point=point,
        period=lap.duration,
        lyapunov=np.log(largest) / lap.duration if repels else 0.0,
        multipliers=multipliers,
        turns=lap.turns,
        repels=repels,
        is_neutral=is_neutral,
        note="Closed orbits that neither attract nor repel: the start decides which." * is_neutral,
    )


def _invasion_rates(flow: Flow, lap: Lap, community: Community, steps: int) -> np.ndarray:
    """Each absent species' gain over one turn, once its stages have found their proportions."""
    rates, period, own = flow.growth(lap, community), lap.duration, flow.residents(community)
    for _ in range(100 * any(len(each.states) > 1 for each in community.absent)):
        point, signs = flow.confined(np.where(own, lap.start, lap.end), lap.signs, community)
        lap = flow.lap(point, signs, steps=steps, until=period, step=period / 1e3, rtol=_RTOL)
        rates, before = flow.growth(lap, community), rates
        if np.allclose(rates, before, rtol=0, atol=_NO_GAIN / period, equal_nan=True):
            break
    return np.where(np.abs(rates) * period < _NO_GAIN, 0.0, rates)
