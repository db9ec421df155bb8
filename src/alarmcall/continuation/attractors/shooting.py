"""Closing a nearly periodic trajectory into a cycle, and judging it by its multipliers."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import partial

import numpy as np

from alarmcall.continuation.attractors.attractor import Attractor
from alarmcall.continuation.attractors.flow import FIRST_STEP, Flow, Lap
from alarmcall.continuation.attractors.loop import KIND, OUT_OF_TIME, POINT, TIME
from alarmcall.continuation.attractors.sections import clearest, safest_point
from alarmcall.continuation.tolerances import NEARLY_SINGULAR, ROUNDING
from alarmcall.models.communities import Community

# The orbit is closed roughly at the first tolerance, which is cheap, and then at the second.
_ROUGH_RTOL, _RTOL = 1e-7, 1e-10
_MOST_ITERATIONS = 14
# It is closed when it misses its start by this share of its swing, plus 30 tolerances.
_ROUGHLY_CLOSED, _CLOSED = 1e-5, 1e-8
# Steps across a kink are less exact. There, Newton's method may stall at so many times that miss,
# and at a jump in the rates at still more.
_STALLED, _STALLED_AT_JUMPS = 1e2, 1e4
# No step of Newton's method goes further, as a share of the swing, or in the flow's units.
_LONGEST_STEP = 0.5
# A multiplier this near to 1 in size cannot be told from it. Its estimated error may widen that
# to the second figure, within which it is computed with care.
_NEUTRAL, _MOST_DOUBT = 2e-6, 0.01
# The error of a multiplier, for each unit by which a twin runs ahead in a turn.
_PER_SHEAR = 3e-7
# Two turns of one orbit are the same passage within this share of its swing.
_SAME_PASSAGE = 1e-5
# An absent species neither gains nor loses if its logarithm changes less than this in a period.
_NO_GAIN = 1e-8


@dataclass(frozen=True)
class _Shot:
    """One turn from a start, which may not quite close."""

    lap: Lap
    #: The size of a large change in each resident's coordinate, and infinity for the others.
    units: np.ndarray
    monodromy: np.ndarray

    def scaled(self, vector: np.ndarray) -> np.ndarray:
        return np.asarray((vector / self.units)[np.isfinite(self.units)])

    @property
    def swing(self) -> float:
        return float(self.scaled(self.lap.highest - self.lap.lowest).max())

    @property
    def residual(self) -> np.ndarray:
        return self.scaled(self.lap.end - self.lap.start)

    def multipliers(self) -> tuple[np.ndarray, float]:
        """The multipliers across the flow, largest first, and an estimate of their error."""
        basis = np.linalg.svd(self.scaled(self.lap.rates)[None])[2]
        turned = basis @ self.monodromy @ basis.T
        multipliers = np.linalg.eigvals(turned[1:, 1:])
        # The trivial one is 1. The others lose digits as neighbours are sheared along the flow.
        error = abs(turned[0, 0] - 1) + _PER_SHEAR * np.abs(turned[0, 1:]).max()
        return multipliers[np.argsort(-np.abs(multipliers))], error


def close_cycle(
    flow: Flow,
    point: np.ndarray,
    signs: np.ndarray,
    community: Community,
    period: float,
    steps: int,
) -> Attractor | None:
    """Solve by Newton's method for a cycle near a point. A turn may take ``steps`` steps."""
    if len(community.states) < 2:
        return None
    point, signs = flow.confined(point, signs, community)
    units = flow.units(np.where(flow.is_log, point, flow.sizes))
    units = np.where(flow.residents(community), units, np.inf)
    # The point may be a turn. Start just after it, so that the lap holds that turn exactly once.
    point = flow.lap(
        point, signs, steps=steps, until=period / 97, step=FIRST_STEP * period, rtol=_RTOL
    ).end
    shoot = partial(_shoot, flow, signs, units, steps)
    is_rough = not flow.coordinates.has_jumps
    shot = _closed(flow, partial(shoot, is_rough=is_rough), point, period, is_rough=is_rough)
    if shot is not None and is_rough:
        # The twins run again: in a window of chaos, the rough multipliers may be out by a half.
        finer = partial(shoot, is_rough=False)
        shot = _closed(flow, finer, shot.lap.start, shot.lap.duration, is_rough=False)
    if shot is None:
        return None
    if (repeats := _repeats(flow, shot)) > 1:
        return close_cycle(
            flow, shot.lap.start, signs, community, shot.lap.duration / repeats, steps
        )
    multipliers, error = shot.multipliers()
    if abs((one_sided := abs(multipliers[0])) - 1) < _MOST_DOUBT:
        # So near to 1, the error of twins on one side matters. Those on the other cancel it.
        mirrored = shoot(shot.lap.start, shot.lap.duration, is_rough=False, side=-1)
        both = replace(shot, monodromy=(shot.monodromy + mirrored.monodromy) / 2)
        multipliers, error = both.multipliers()
        error += abs(abs(multipliers[0]) - one_sided)
    doubt = float(np.clip(3 * error, _NEUTRAL, _MOST_DOUBT))
    if _keeps_volume(flow, shot) and (len(multipliers) == 1 or abs(multipliers[0]) < 1):
        # The product of the multipliers is then 1, however badly a huge orbit has measured them.
        multipliers = np.exp(1j * np.angle(multipliers))
    return _described(flow, shot.lap, community, multipliers, doubt, steps)


def _shoot(
    flow: Flow,
    signs: np.ndarray,
    units: np.ndarray,
    steps: int,
    point: np.ndarray,
    period: float,
    *,
    is_rough: bool,
    side: int = 1,
) -> _Shot:
    """Run one turn, with twins on one side to measure the monodromy matrix."""
    own = np.isfinite(units)
    lap = flow.lap(
        point,
        signs,
        steps=steps,
        until=period,
        step=FIRST_STEP * period,
        rtol=_ROUGH_RTOL if is_rough else _RTOL,
        twins=side * np.eye(flow.size)[own],
        units=units,
    )
    growth = np.exp(np.minimum(lap.gains, 200))[:, None]
    return _Shot(lap, units, side * np.nan_to_num(lap.twins[:, own] * growth).T)


def _closed(
    flow: Flow,
    shoot: Callable[[np.ndarray, float], _Shot],
    point: np.ndarray,
    guess: float,
    *,
    is_rough: bool,
) -> _Shot | None:
    """Move the start and the period until a shot closes."""
    closed, noise = (_ROUGHLY_CLOSED, 30 * _ROUGH_RTOL) if is_rough else (_CLOSED, 30 * _RTOL)
    stalled = _STALLED_AT_JUMPS if flow.coordinates.has_jumps else _STALLED
    period, last_miss, first_swing, setbacks = guess, np.inf, 0.0, 0
    for _ in range(_MOST_ITERATIONS):
        shot = shoot(point, period)
        first_swing, own = first_swing or shot.swing, np.isfinite(shot.units)
        # An orbit that shrinks so much is closing on the equilibrium inside it.
        if shot.lap.status != OUT_OF_TIME or not shot.swing > first_swing / 4:
            return None
        miss = np.abs(shot.residual).max()
        is_stalled = last_miss / 2 < miss < stalled * closed * shot.swing
        if miss < closed * shot.swing + noise or is_stalled:
            return shot
        setbacks += miss > last_miss
        change = _newton_step(shot, closed * shot.swing + noise)
        change /= max(1.0, np.abs(change).max() / (_LONGEST_STEP * min(shot.swing, 1.0)))
        point = point.copy()
        point[own] = np.maximum(point[own] + change[:-1] * shot.units[own], flow.floors[own])
        period, last_miss = period * (1 + change[-1]), miss
        if setbacks > 1 or not guess / 2 < period < guess * 2:
            return None
    return None


def _newton_step(shot: _Shot, tolerance: float) -> np.ndarray:
    """The change of the start, across the flow, and then the relative change of the period."""
    heading, residual = shot.scaled(shot.lap.rates) * shot.lap.duration, shot.residual
    size, length = len(heading), np.linalg.norm(heading) or 1.0
    late = residual @ heading / length**2
    # Among neutral orbits only the period is wrong, and the whole system is singular.
    if np.abs(residual - late * heading).max() < tolerance + late**2:
        return np.append(np.zeros(size), -late)
    matrix = np.zeros((size + 1, size + 1))
    matrix[:size, :size], matrix[:size, size] = shot.monodromy - np.eye(size), heading
    matrix[size, :size] = heading / length
    return np.linalg.lstsq(np.nan_to_num(matrix), np.append(-residual, 0.0), rcond=NEARLY_SINGULAR)[
        0
    ]


def _keeps_volume(flow: Flow, shot: _Shot) -> bool:
    """Whether the divergence is zero on an orbit, as in the logarithms of Lotka and Volterra."""
    own, lap = np.isfinite(shot.units), shot.lap
    points = [lap.start, *lap.turns[:8, POINT:]]
    traces = [flow.jacobian(point, lap.signs).diagonal()[own].sum() for point in points]
    return bool(np.abs(traces).max() * lap.duration < ROUNDING)


def _repeats(flow: Flow, shot: _Shot) -> int:
    """Count how many times a closed orbit goes round the same cycle."""
    turns = shot.lap.turns
    if not len(turns):
        return 1
    sharpest = turns[clearest(flow, turns, shot.units, shot.lap.signs)]
    gaps = (np.abs(turns[:, POINT:] - sharpest[POINT:]) / shot.units).max(axis=1)
    times = turns[(turns[:, KIND] == sharpest[KIND]) & (gaps < _SAME_PASSAGE * shot.swing), TIME]
    # True repeats are evenly spaced, unlike the trembling of a state on a threshold.
    is_even = np.allclose(np.diff(times), shot.lap.duration / len(times), rtol=0.01)
    return len(times) if is_even else 1


def _described(
    flow: Flow, lap: Lap, community: Community, multipliers: np.ndarray, doubt: float, steps: int
) -> Attractor:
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
    for _ in range(300 * any(len(each.states) > 1 for each in community.absent)):
        point, signs = flow.confined(np.where(own, lap.start, lap.end), lap.signs, community)
        lap = flow.lap(
            point, signs, steps=steps, until=period, step=FIRST_STEP * period, rtol=_RTOL
        )
        rates, before = flow.growth(lap, community), rates
        if np.allclose(rates, before, rtol=0, atol=_NO_GAIN / period, equal_nan=True):
            break
    return np.where(np.abs(rates) * period < _NO_GAIN, 0.0, rates)
