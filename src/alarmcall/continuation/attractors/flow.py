"""A model at one setting of its parameters, integrated lap by lap in logarithms."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property, lru_cache
from itertools import combinations
from threading import get_ident

import numpy as np

from alarmcall.continuation.attractors import loop
from alarmcall.continuation.attractors.coordinates import coordinates_of
from alarmcall.continuation.system import System
from alarmcall.integration import steppers
from alarmcall.integration.compiled import compile_model
from alarmcall.integration.compiling import compiled_entry
from alarmcall.integration.integrator import new_workspace
from alarmcall.models.communities import Community
from alarmcall.models.generated.native import NativeFunction
from alarmcall.progress import step as stage

#: A first step, as a share of the fastest time or of a period. The steps soon find their own size.
FIRST_STEP = 1e-3
_MOST_TURNS = 40_000
# A state has blown up at this many times its usual size.
_CEILING = 1e30
# A logarithm is followed to an absolute tolerance down to about this depth, then a relative one.
_DEPTH = 30.0
# Any other state is followed to a relative tolerance, down to these shares of its usual size.
_SMALL_DENSITY, _SMALL_SIGNED = 1e-6, 1e-2
# A twin's distance: near the square root of the rounding error, or wider than a jump's ramp.
_GAP, _GAP_AT_JUMPS = 1e-7, 1e-5
# A species is rare below this share of its least density at any equilibrium, and in any case
# between these shares of its usual size.
_RARE, _RARE_SHARES = 1e-5, (1e-14, 1e-6)
# A logarithm that is well below anything rare, and well above the least that the equations see.
_VANISHING = -150.0
# The two logarithms at which losses per head are compared. The second is the least that is seen.
_PLUNGE = (-190.0, -230.0)
# A loss of N^q grows per head as N falls. One with 1 − q above this is more than rounding.
_LEAST_STEEPNESS = 1e-4
# A death is sure if no other state moves this many units in the time that it takes.
_SUDDEN = 0.01
# Rates that agree this closely differ only by rounding. A ratio changes them by far more.
_SAME_RATE = 1e-6

_machine_code: list[Callable[[tuple], None]] = []


@dataclass(frozen=True, eq=False)
class Lap:
    """A stretch of a trajectory. All but ``mean`` is in the flow's coordinates."""

    signs: np.ndarray
    start: np.ndarray
    end: np.ndarray
    #: The rates at the end, and the step to go on with.
    rates: np.ndarray
    step: float
    lowest: np.ndarray
    highest: np.ndarray
    duration: float
    steps: int
    status: int
    turns: np.ndarray
    #: If ``twins`` was given: the mean densities, what became of each twin's direction, and the
    #: logarithm of a further factor by which it grew.
    mean: np.ndarray
    twins: np.ndarray
    gains: np.ndarray


class Flow:
    """The flow of a system, with its varied parameters at ``setting``.

    A *point* has the logarithm of each species' size, and other states as they are. Its *signs*
    are 0 for an absent species, and −1 for one that is negative. ``landmarks`` are states, such
    as the equilibria, that tell the usual sizes.
    """

    def __init__(self, system: System, setting: np.ndarray, landmarks: np.ndarray) -> None:
        self.system, self.setting, self.size = system, setting, system.size
        self.values = system.values | dict(zip(system.ranges, setting.tolist(), strict=True))
        self.coordinates = coordinates_of(system)
        self.is_log = self.coordinates.is_log
        self.is_density = system.limits[0, : self.size] >= 0
        self.floors = np.where(self.is_density & ~self.is_log, 0.0, -np.inf)
        rows = [[i in each.states for i in range(self.size)] for each in system.species]
        #: Which states (columns) each species (rows) has.
        self.members = np.array(rows, bool).reshape(-1, self.size)
        self._measure(np.abs(landmarks))
        self._constants = np.array([*np.ones(self.size), *self.values.values()])
        self._space = new_workspace(
            compile_model(system.model), self._constants, rtol=0.0, floors=self.floors
        )._replace(rates=self.coordinates.rates, jacobian=self.coordinates.jacobian, sliding=None)
        #: About the rate of the model's fastest process.
        self.pace = self._pace()
        # A lap ends where a species may die out in finite time, or where two become so rare that
        # the equations would soon lose their ratio.
        self._ratio_frailty = 0.5 * self._has_ratios()
        self._vanishing = _VANISHING if self._ratio_frailty else _PLUNGE[1]
        self._frailties: dict[bytes, np.ndarray] = {}

    def _pace(self) -> float:
        point, signs = self.inward(self.sizes * np.linspace(0.3, 0.4, self.size))
        units = self.units(point)
        with np.errstate(all="ignore"):
            slopes = np.abs(self.jacobian(point, signs)).diagonal()
            rates = np.append(np.abs(self.rates(point, signs)) / units, slopes)
        return float(rates[np.isfinite(rates)].max(initial=0)) or 1.0

    def _steepness(self, point: np.ndarray, signs: np.ndarray) -> np.ndarray:
        """Return 1 − q for each species that has a loss of N^q when very rare, and else 0.

        Such a loss, as by √N, takes it to zero in finite time.
        """
        with np.errstate(all="ignore"):
            losses = [
                [-self.rates(np.where(own, level, point), signs)[own].max() for level in _PLUNGE]
                for own in self.members
            ]
            steepness = -np.diff(np.log(np.reshape(losses, (-1, 2))))[:, 0] / np.diff(_PLUNGE)
        return np.where(steepness > _LEAST_STEEPNESS, steepness, 0.0)

    def _frailty(self, signs: np.ndarray) -> np.ndarray:
        """How far each state's vanishing goes to end a lap. An absent species kills no other."""
        if (key := signs.tobytes()) not in self._frailties:
            is_mortal = (self._steepness(self.inward(self.sizes)[0], signs) > 0) @ self.members
            self._frailties[key] = np.where(is_mortal, 1.0, self._ratio_frailty)
        return self._frailties[key]

    @property
    def has_sudden_deaths(self) -> bool:
        """Whether some species can reach zero in finite time."""
        return bool((self._frailty(np.ones(self.size)) == 1).any())

    def dying(self, lap: Lap) -> np.ndarray:
        """Say which species reach zero at the end of a lap, too soon for their killers to fall."""
        is_common = self.members @ ((lap.end >= self._vanishing) | (lap.signs == 0))
        losses = -np.where(self.members, lap.rates, -np.inf).max(axis=1)
        # The inverse of the time that is left to it.
        speeds = ~is_common * self._steepness(lap.end, lap.signs) * losses
        others = ~((speeds > 0) @ self.members) & (lap.signs != 0)
        units = np.where(self.is_log, 1.0, self.units(lap.end))
        return np.asarray(_SUDDEN * speeds > np.abs(lap.rates / units)[others].max(initial=0))

    def _has_ratios(self) -> bool:
        """Whether rare species' rates depend on which is the rarer, as with N/(N + P)."""
        usual, signs = self.inward(self.sizes)
        for one, other in combinations(self.members, 2):
            rare, tilt = np.where(one | other, _VANISHING, usual), 1.0 * one - other
            with np.errstate(all="ignore"):
                first, second = (self.rates(rare + side * tilt, signs) for side in (1, -1))
            if not np.allclose(first, second, _SAME_RATE, _SAME_RATE * self.pace, equal_nan=True):
                return True
        return False

    def _measure(self, landmarks: np.ndarray) -> None:
        """Set each state's usual size, and the size below which it is rare."""
        largest = landmarks.max(axis=0, initial=0)
        self.sizes = np.where(largest > 0, largest, largest.max() or 1.0)
        least = np.where(landmarks > 0, landmarks, np.inf).min(axis=0, initial=np.inf)
        self.rare = np.clip(_RARE * least, *np.outer(_RARE_SHARES, self.sizes))
        self._rare_level = np.log(self.rare)
        small = self.sizes * np.where(self.is_density, _SMALL_DENSITY, _SMALL_SIGNED)
        self._base = np.where(self.is_log, 1.0, small)
        self._slope = np.where(self.is_log, 1 / _DEPTH, 1.0)

    def inward(self, state: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """Return the point and the signs of a state."""
        there = self.residents(self.community_of(self.members @ (state != 0)))
        # A missing stage starts as a trace, and so does a species that the others feed.
        state = np.where(self.is_log & (state == 0), np.where(there, self.rare, 1.0), state)
        point = np.log(np.abs(state), where=self.is_log, out=state.astype(float))
        return point, np.where(self.is_log, np.sign(state) * there, 1.0)

    def signs_of(self, state: np.ndarray, community: Community) -> np.ndarray:
        """The signs of a state of a community, even where a density has underflowed."""
        return np.where(self.is_log, np.copysign(1.0, state) * self.residents(community), 1.0)

    def outward(self, points: np.ndarray, signs: np.ndarray) -> np.ndarray:
        """Return the states of some points."""
        return np.where(self.is_log, signs * np.exp(np.minimum(points, 700)), points)

    def units(self, points: np.ndarray) -> np.ndarray:
        """The size of a change that counts as large, in each coordinate."""
        return self._base + self._slope * np.abs(points)

    def community(self, highest: np.ndarray, signs: np.ndarray) -> Community:
        """The smallest community that holds every species which is not rare at a point."""
        return self.community_of(self.members @ ((highest > self._rare_level) & (signs != 0)))

    def community_of(self, present: np.ndarray) -> Community:
        """The smallest community that holds some species."""
        holds = (self._presence >= present).all(axis=1)
        return self.system.communities[int(holds.argmax())]

    def residents(self, community: Community) -> np.ndarray:
        """Say which states a community has."""
        own = np.zeros(self.size, bool)
        own[list(community.states)] = True
        return own

    def confined(
        self, point: np.ndarray, signs: np.ndarray, community: Community
    ) -> tuple[np.ndarray, np.ndarray]:
        """Take every species but those of a community out of a point."""
        own = self.residents(community)
        # The stages of an absent species keep their proportions, at a level that loses no digits.
        levels = np.where(self.members, point, -np.inf).max(axis=1) @ self.members
        point = np.where(own, point, point - levels)
        return point, np.where(own, signs, 0.0)

    def rates(self, point: np.ndarray, signs: np.ndarray) -> np.ndarray:
        """The rates of the coordinates."""
        return self._call(self.coordinates.rates, point, signs, np.empty(self.size))

    def jacobian(self, point: np.ndarray, signs: np.ndarray) -> np.ndarray:
        """The derivatives of the rates of the coordinates."""
        return self._call(self.coordinates.jacobian, point, signs, np.empty((self.size, self.size)))

    def _call(
        self, function: NativeFunction, point: np.ndarray, signs: np.ndarray, result: np.ndarray
    ) -> np.ndarray:
        self._constants[: self.size], point = signs, np.maximum(point, self.floors)
        function(point.ctypes.data, self._constants.ctypes.data, result.ctypes.data)
        return result

    def lap(
        self,
        point: np.ndarray,
        signs: np.ndarray,
        *,
        steps: int,
        until: float,
        step: float,
        rtol: float,
        twins: np.ndarray | None = None,
        units: np.ndarray | None = None,
    ) -> Lap:
        """Integrate for so many attempted steps, or for a time.

        Each row of ``twins`` is a direction in ``units``, which are infinite for the
        coordinates that do not count in a twin's distance.
        """
        frailty = self._frailty(signs)
        lane, count = self._lane, 0 if twins is None else len(twins)
        gap = _GAP_AT_JUMPS if self.coordinates.has_jumps else _GAP
        timing = (0.0, until, step, rtol, gap, self._vanishing)
        lane.clock[0] = (*timing, steps, 0, 0, count + 1, twins is not None, 0, 0, 0.0)
        self._constants[: self.size] = signs
        lane.runners[: count + 1, 0] = lane.sums[:] = point
        lane.sums[loop.INTEGRAL] = lane.gains[:] = 0.0
        lane.scales[loop.SIGN] = signs * self.is_log
        lane.scales[loop.FRAILTY] = frailty
        lane.scales[loop.CEILING] = np.where(signs == 0, np.inf, self._ceiling)
        if twins is not None and units is not None:
            lane.scales[loop.WEIGHT] = 1 / units
            lane.runners[1 : count + 1, 0] += gap * twins * np.where(np.isinf(units), 0.0, units)
        _run_lap(self._space, lane)
        clock, (end, rates) = lane.clock[0], lane.runners[0, :2].copy()
        duration, sums = float(clock["time"]), lane.sums.copy()
        return Lap(
            signs,
            point,
            end,
            rates,
            step=float(clock["step"]),
            lowest=sums[loop.LOWEST],
            highest=sums[loop.HIGHEST],
            duration=duration,
            steps=int(clock["attempts"]),
            status=int(clock["status"]),
            turns=lane.turns[: clock["turns"]].copy(),
            mean=sums[loop.INTEGRAL] / (duration or 1.0) * (signs != 0),
            twins=(lane.runners[1 : count + 1, 0] - end) * lane.scales[loop.WEIGHT] / gap,
            gains=lane.gains[1 : count + 1].copy(),
        )

    def extent(self, lap: Lap) -> tuple[np.ndarray, np.ndarray]:
        """Each state's lowest and highest value in a lap."""
        one, other = self.outward(lap.lowest, lap.signs), self.outward(lap.highest, lap.signs)
        return np.minimum(one, other), np.maximum(one, other)

    def magnitude(self, lap: Lap) -> np.ndarray:
        """The point at which each state of a lap is farthest from zero."""
        return np.where(self.is_log, lap.highest, np.maximum(lap.highest, -lap.lowest))

    def growth(self, lap: Lap, community: Community) -> np.ndarray:
        """The mean growth rate, over a lap, of each species that a community lacks."""
        return self.gains(lap.start, lap.end, community) / (lap.duration or 1.0)

    def gains(self, start: np.ndarray, end: np.ndarray, community: Community) -> np.ndarray:
        """By how many powers of e each species that a community lacks grew between two points."""
        absent = [each in community.absent for each in self.system.species]
        gains = np.where(self.members, end, -np.inf).max(axis=1)
        gains -= np.where(self.members, start, -np.inf).max(axis=1)
        return np.where(absent, gains, np.nan)

    @cached_property
    def _presence(self) -> np.ndarray:
        species, communities = self.system.species, self.system.communities
        rows = [[each in community.species for each in species] for community in communities]
        return np.array(rows, bool).reshape(len(communities), len(species))

    @cached_property
    def _ceiling(self) -> np.ndarray:
        return np.where(self.is_log, np.log(_CEILING * self.sizes), _CEILING * self.sizes)

    @cached_property
    def _lane(self) -> loop.Lane:
        size = self.size
        scales = np.zeros((7, size))
        scales[loop.FLOOR] = self.floors
        scales[loop.BASE], scales[loop.SLOPE] = self._base, self._slope
        return loop.Lane(
            pair_step=self.coordinates.step,
            clock=np.zeros(1, loop.CLOCK),
            runners=np.zeros((size + 1, 4, size)),
            gains=np.zeros(size + 1),
            scales=scales,
            sums=np.zeros((3, size)),
            turns=_room_for_turns(size, get_ident()),
        )


def _run_lap(space: steppers.Workspace, lane: loop.Lane) -> None:
    """Call the machine code directly: numba would take longer than a lap to find the types."""
    if _machine_code:
        _machine_code[0]((space, lane))
        return
    with stage("compiling the integrator"):
        entry = compiled_entry(loop.run_lap, steppers)
        entry(space, lane)
        _machine_code.extend(each.entry_point for each in entry.overloads.values())


@lru_cache(maxsize=8)
def _room_for_turns(size: int, thread: int) -> np.ndarray:
    """One buffer serves the hundreds of flows of a diagram, since a lap copies what it needs."""
    return np.empty((_MOST_TURNS, loop.POINT + size))
