"""The lasting states of a model's communities, and which of them a trajectory comes to."""

from dataclasses import dataclass, field
from functools import cached_property

import numpy as np

from alarmcall.continuation.system import System
from alarmcall.integration import kernel
from alarmcall.integration.compiled import compile_model
from alarmcall.integration.integrator import (
    compiled_advance,
    new_runs,
    new_workspace,
    steady_course,
)
from alarmcall.integration.steppers import Workspace
from alarmcall.models.calculus import jacobian
from alarmcall.models.generated.codegen import numpy_function

#: The outcome of a trajectory that blows up or never settles.
NOWHERE = -1

_RTOL = 1e-8
# What still moves after so many steps, which is some thousands of turns, is taken to fluctuate.
_STEPS = 150_000
# A trajectory gets this many while any state still rises or falls from lap to lap.
_MOST_STEPS = 3_000_000
_LAPS = 50
# A trajectory has reached an equilibrium within this share of each density.
_NEAR = 1e-4
_TRACE = 1e-100
_PIECES = 400


@dataclass(frozen=True, eq=False)
class Lasting:
    """An equilibrium or a fluctuation that attracts, so long as no other species arrives."""

    present: np.ndarray
    #: One state on it; then each state's mean, lowest and highest value over time.
    state: np.ndarray
    mean: np.ndarray
    low: np.ndarray
    high: np.ndarray
    #: Each absent species' growth rate when rare (NaN for a resident), and whether it invades.
    rates: np.ndarray
    invades: np.ndarray
    kind: str = "equilibrium"


def jacobian_at(system: System, state: np.ndarray) -> np.ndarray:
    """Linearise the whole model at any state."""
    model = system.model
    entries = numpy_function(jacobian(model.rates, model.symbols[: system.size]), model.symbols)
    return np.nan_to_num(entries(*state, *system.values.values())).reshape(system.size, -1)


@dataclass(eq=False)
class Outcomes:
    """A list of lasting states, which grows when a trajectory finds a new one."""

    system: System
    #: About the time that the fastest process takes.
    time_scale: float
    found: list[Lasting] = field(default_factory=list)

    @cached_property
    def members(self) -> np.ndarray:
        """Which states (columns) each species (rows) has."""
        rows = [np.isin(range(self.system.size), each.states) for each in self.system.species]
        return np.array(rows).reshape(-1, self.system.size)

    @property
    def long_time(self) -> float:
        """How long to watch a rare species at an equilibrium."""
        return 1e4 * self.time_scale

    def totals(self, states: np.ndarray) -> np.ndarray:
        return np.abs(states) @ self.members.T

    def departures(self, state: np.ndarray, present: np.ndarray) -> tuple[bool, list[np.ndarray]]:
        """Say whether an equilibrium repels its residents, and give a start on each side of it."""
        own = np.flatnonzero(~self.members[~present].any(axis=0))
        values, vectors = np.linalg.eig(jacobian_at(self.system, state)[np.ix_(own, own)])
        way, shift = vectors[:, values.real.argmax()].real, np.zeros(len(state))
        sizes = np.where(state[own] != 0, np.abs(state[own]), 1.0)
        shift[own] = 1e-3 * way / np.abs(way / sizes).max()
        is_density = self.system.limits[0] >= 0
        starts = [np.where(is_density, np.abs(x), x) for x in (state + shift, state - shift)]
        return bool(values.real.max() > 1e-7 * np.abs(values).max()), starts

    def follow(self, start: np.ndarray, pushes: int = 5) -> int:
        """Integrate until the outcome is plain, and return its place in the list."""
        compiled, size = compile_model(self.system.model), self.system.size
        course = steady_course(self.time_scale)._replace(average_from=0.0)
        runs = new_runs(compiled, course, start[None], 0.0)
        clock, state, laps = runs.clocks[0], runs.states[0], []
        for until in self.time_scale * 2.0 ** np.arange(4, _LAPS):
            runs.sums[:], clock["averaged"] = 0, 0
            course = course._replace(longest_step=until / 8)
            compiled_advance()(self._space, course, runs, until, 2 * _MOST_STEPS)
            if clock["status"] != kernel.RUNNING or clock["time"] < until:
                return NOWHERE
            if (reached := self._equilibrium_at(state, runs.peaks[0])) is not None:
                return reached
            sums = runs.sums[0, :, :size]
            laps.append((sums[kernel.SUM] / clock["averaged"], *sums[kernel.LOWEST :].copy()))
            if clock["steps"] > _STEPS and len(laps) > 1:
                is_level = np.allclose(laps[-1][2], laps[-2][2], rtol=0.1, atol=0)
                if is_level or clock["steps"] > _MOST_STEPS:
                    break
        return self._unlisted(state, laps[-2], laps[-1], float(clock["averaged"]), pushes)

    def _equilibrium_at(self, state: np.ndarray, peaks: np.ndarray) -> int | None:
        totals = self.totals(state)
        dwindled = totals <= 1e-6 * self.totals(peaks)
        for i, each in enumerate(self.found):
            # Any other species that is left must be rare, and unable to come back.
            gone = (totals == 0) | (dwindled & (each.rates < 0))
            if each.kind != "equilibrium" or not (gone | each.present).all():
                continue
            own = ~self.members[~each.present].any(axis=0)
            sizes = np.where(each.state != 0, np.abs(each.state), 1e-3 * peaks)
            if (np.abs(state - each.state) <= _NEAR * sizes)[own].all():
                return i
        return None

    def _unlisted(
        self, state: np.ndarray, before: tuple, last: tuple, duration: float, pushes: int
    ) -> int:
        """Place a trajectory that has come to no listed equilibrium, by its last two laps."""
        mean, low, high = last
        tops, earlier_tops = (self.totals(np.maximum(lap[2], -lap[1])) for lap in (last, before))
        present = (tops > 0.5 * earlier_tops) & (self.totals(state) > 0)
        own = ~self.members[~present].any(axis=0)
        mean, low, high, state = (np.where(own, each, 0.0) for each in (mean, low, high, state))
        sizes = np.maximum(np.abs(low), np.abs(high))
        if (sizes > 1.5 * np.maximum(np.abs(before[1]), np.abs(before[2])) + 1e-200).any():
            return NOWHERE
        swing = high - low
        is_damped = (swing <= 0.95 * (before[2] - before[1]))[own].all()
        kind = "fluctuating" if (swing > _NEAR * sizes).any() else "equilibrium"
        if kind == "equilibrium" and own.any():
            # Symmetry can carry a trajectory right into a saddle.
            repels, starts = self.departures(state, present)
            if repels:
                return self.follow(starts[0], pushes - 1) if pushes else NOWHERE
        for i, each in enumerate(self.found):
            if np.array_equal(each.present, present):
                is_inside = ((low <= each.state) & (each.state <= high)).all()
                is_alike = (np.abs([each.low - low, each.high - high]) <= 0.05 * sizes).all()
                if is_alike or (each.kind == "equilibrium" and is_damped and is_inside):
                    return i
        duration = duration if kind == "fluctuating" else self.long_time
        rates = np.full(len(present), np.nan)
        for absent in np.flatnonzero(~present):
            rates[absent] = self.growth_when_rare(state, self.members[absent], duration)
        invades = rates * duration > 1e-3
        self.found.append(Lasting(present, state, mean, low, high, rates, invades, kind))
        return len(self.found) - 1

    def growth_when_rare(self, state: np.ndarray, members: np.ndarray, duration: float) -> float:
        """Measure the long-run growth rate of a trace of a species: its Lyapunov exponent."""
        pieces = max(_PIECES, min(int(duration / self.time_scale / 50), 20 * _PIECES))
        piece = min(duration / pieces, 50 * self.time_scale)
        course = steady_course(piece)
        start = np.where(members, _TRACE / members.sum(), state)
        runs = new_runs(compile_model(self.system.model), course, start[None], 0.0)
        gains = np.empty(pieces)
        for i in range(pieces):
            compiled_advance()(self._space, course, runs, (i + 1) * piece, _STEPS)
            gain = max(np.abs(runs.states[0, members]).sum() / _TRACE, 1e-140)
            runs.states[0, members] /= gain
            gains[i] = np.log(gain)
        # Tapered weights remove the error that a part of a turn would leave at either end.
        shares = (np.arange(pieces) + 0.5) / pieces
        return float(np.average(gains, weights=np.exp(-1 / (shares * (1 - shares)))) / piece)

    @cached_property
    def _space(self) -> Workspace:
        compiled = compile_model(self.system.model)
        return new_workspace(compiled, compiled.constants(self.system.values), rtol=_RTOL)
