"""A lap's sharpest peaks, which serve as a Poincaré section that needs no choosing."""

from dataclasses import dataclass

import numpy as np

from alarmcall.continuation.attractors.flow import Flow, Lap
from alarmcall.continuation.attractors.loop import KIND, POINT, SHARPNESS, TIME
from alarmcall.models.communities import Community

# A turn that is this much blunter than the sharpest is badly located, or mere rounding.
_BLUNT = 0.05
# A trajectory nearly repeats itself within this share of its swing, and this share of the spread
# of its passages, which in chaos may all lie close together.
_REPEATS, _NEAR_RETURN = 3e-3, 0.03
# A shorter return is as good as the closest one if it is within this share.
_AS_GOOD = 1e-4
# A swing below this, in the flow's units, is rounding around an equilibrium.
_SMALLEST_SWING = 1e-6
# A state is slaved if it relaxes this many times as fast as anything turns.
_SLAVED = 1e5


@dataclass(frozen=True, eq=False)
class Section:
    """The passages of a lap through one kind of turn, such as the peaks of the predator."""

    kind: int
    times: np.ndarray
    points: np.ndarray
    #: Which states are residents, and the swing against which a distance in each is measured.
    own: np.ndarray
    swings: np.ndarray

    def scaled(self, points: np.ndarray) -> np.ndarray:
        """The residents' coordinates, as shares of the swing."""
        return np.asarray(points[..., self.own] / self.swings)

    def distances(self, turns: np.ndarray, last: int) -> np.ndarray:
        """How far each of the last passages lies from the nearest of some other turns."""
        others = self.scaled(turns[turns[:, KIND] == self.kind, POINT:])
        gaps = np.abs(self.scaled(self.points[-last:])[:, None] - others).max(axis=2, initial=0)
        return np.asarray(gaps.min(axis=1, initial=np.inf))

    @property
    def spread(self) -> float:
        """How widely the later half of the passages lie apart, as a share of the swing."""
        return float(np.ptp(self.scaled(self.points[len(self.points) // 2 :]), axis=0).max())

    def period(self, *, is_strict: bool) -> float | None:
        """The time after which the trajectory has nearly repeated itself, three times running."""
        points, ages = self.scaled(self.points[::-1]), self.times[-1] - self.times[::-1]
        lags = np.arange(1, (len(points) + 2) // 3)
        returns = points[np.arange(4)[:, None] * lags]
        gaps = np.abs(np.diff(returns, axis=0)).max(axis=(0, 2))
        near = np.clip(_NEAR_RETURN * np.ptp(points, axis=0).max(), _AS_GOOD, _REPEATS)
        near = _AS_GOOD if is_strict else near
        is_near = (gaps < near) & (np.abs(ages[3 * lags] / ages[lags] - 3) < 0.1)
        if not is_near.any():
            return None
        is_best = is_near & (gaps <= max(3 * gaps[is_near].min(), _AS_GOOD))
        return float(ages[lags[is_best.argmax()]])

    def keeps_to(self, period: float) -> bool:
        """Whether all the later half of the passages repeat those of a period before."""
        lag = int(np.abs(self.times[-1] - self.times[::-1] - period).argmin())
        points = self.scaled(self.points)
        gaps = np.abs(points[lag:] - points[:-lag])[-(len(points) // 2) :]
        return bool(gaps.max() < _AS_GOOD)


def section_of(flow: Flow, lap: Lap, community: Community) -> Section | None:
    """Cut a lap where the sharpest turn of its second half lies, if it turns at all."""
    own, units = flow.residents(community), flow.units(flow.magnitude(lap))
    turning = (lap.turns[:, KIND] // 2).astype(int)
    turns = lap.turns[own[turning]]
    if len(turns) < 4:
        return None
    sharpness, half = turns[:, SHARPNESS] / units[turning[own[turning]]], len(turns) // 2
    swing = (np.ptp(turns[half:, POINT:], axis=0) / units)[own].max()
    if not swing > _SMALLEST_SWING:
        return None
    sharpest = half + clearest(flow, turns[half:], units, lap.signs)
    kind = turns[sharpest, KIND]
    turns = turns[(turns[:, KIND] == kind) & (sharpness >= _BLUNT * sharpness[sharpest])]
    return Section(int(kind), turns[:, TIME], turns[:, POINT:], own, swing * units[own])


def clearest(flow: Flow, turns: np.ndarray, units: np.ndarray, signs: np.ndarray) -> int:
    """The row of the turn that is best located."""
    kinds = turns[:, KIND].astype(int)
    sharpness = turns[:, SHARPNESS] / units[kinds // 2]
    # The rate of a state that is slaved to the others is mostly their error, and so are its turns.
    relaxing = np.abs(flow.jacobian(turns[-1, POINT:], signs).diagonal())[kinds // 2]
    if not (is_slaved := relaxing > _SLAVED * np.sqrt(sharpness.max())).all():
        sharpness = sharpness * ~is_slaved
    if flow.coordinates.has_jumps:
        # A turn on a threshold seems as sharp as its step is short, and may lie anywhere along a
        # slide. So take the kind of turn whose sharpness varies least.
        blocks = {kind: sharpness[kinds == kind] for kind in kinds[sharpness > 0]}
        best = max(blocks, key=lambda kind: blocks[kind].min() / blocks[kind].max(), default=-1)
        sharpness = sharpness * (kinds == best)
    return int(sharpness.argmax())


def safest_point(flow: Flow, lap: Lap, community: Community) -> np.ndarray:
    """The turn of a lap at which the rarest resident is commonest, so that none underflows."""
    points = np.vstack([lap.turns[len(lap.turns) // 2 :, POINT:], lap.end])
    logs = flow.residents(community) & flow.is_log
    depths = (points - lap.highest)[:, logs].min(axis=1, initial=0)
    return np.asarray(points[depths.argmax()])
