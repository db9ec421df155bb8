"""The check on a search that has found no equilibrium at all: where do trajectories go?"""

from dataclasses import dataclass

import numpy as np

from alarmcall.continuation.equilibria.newton import RootFinder
from alarmcall.continuation.equilibria.starts import blind, in_domain, initial
from alarmcall.continuation.system import System
from alarmcall.progress import counted

# Runs at each setting: one from the initial state, and the rest from blind starts.
_RUNS = 3
# A run has this many stages. Each lasts so many times longer than the last, or so many steps.
_STAGES, _GROWTH, _STEPS = 16, 5.0, 60
# Only where a run ends matters, and not its exact path.
_RTOL = 1e-4
# A run that grows this many times beyond its start and the model's numbers has escaped.
_ESCAPED = 1e6


@dataclass(frozen=True)
class Simulated:
    """What became of some trajectories."""

    #: Whole points along them, to search from.
    visited: np.ndarray
    #: Whether some stay within bounds. There is then an attractor, and often an equilibrium in it.
    stay: bool

    @property
    def verdict(self) -> str:
        """What to say if even a search from the points visited finds nothing."""
        if self.stay:
            return (
                "No equilibrium was found, yet simulated trajectories stay within bounds, so one "
                "may have been missed. Give the states bounds or initial values, or simulate."
            )
        return (
            "No equilibrium was found. Simulations agree: each grows without limit, or leaves "
            "the bounds or the domain of the equations."
        )


def simulate_from_starts(
    system: System, settings: np.ndarray, rng: np.random.Generator
) -> Simulated:
    """Integrate from the initial state and from some others, at each setting."""
    # The integrator is slow to import, and few models need it here.
    from alarmcall.integration import kernel
    from alarmcall.integration.compiled import compile_model
    from alarmcall.integration.integrator import new_runs, new_workspace, steady_course

    finder, size = RootFinder(system, system.communities[-1]), system.size
    compiled, (low, high) = compile_model(system.model), system.limits[:, :size]
    visited, stay = [], False
    for setting in counted(settings, "simulating", "values"):
        values = system.values | dict(zip(system.ranges, setting, strict=True))
        space = new_workspace(compiled, compiled.constants(values), rtol=_RTOL)
        states = np.vstack([initial(finder, 1, rng), blind(finder, _RUNS - 1, rng)])
        starts = in_domain(finder, np.hstack([states, np.tile(setting, (_RUNS, 1))]), rng)
        for start in starts:
            scale = max(np.abs(start[:size]).max(), 10**system.decades)
            # The rates at the start give the first time scale, whatever the unit of time.
            until = scale / (np.nan_to_num(finder.equations.gross(start)).max() or scale)
            course = steady_course(until * _GROWTH**_STAGES)
            runs = new_runs(compiled, course, start[None, :size], 0.0)
            (clock,), (state,) = runs.clocks, runs.states
            clock["step"], path = until * _RTOL, []
            for _ in range(_STAGES):
                until *= _GROWTH
                with np.errstate(all="ignore"):
                    kernel.advance(space, course, runs, until, _STEPS)
                path.append(np.append(state, setting))
                within = (state >= low) & (state <= high) & (np.abs(state) < _ESCAPED * scale)
                if clock["status"] != kernel.RUNNING or not within.all():
                    break
            else:
                stay |= not (_is_drifting(np.array(path)))
            visited += path
    return Simulated(np.array(visited), stay)


def _is_drifting(path: np.ndarray) -> bool:
    """Whether some state goes on one way and does not slow, as when it escapes like a logarithm."""
    moves = np.diff(path[len(path) // 2 :], axis=0)
    steady = (moves * moves[-1] > 0).all(axis=0) & (np.abs(moves[-1]) > np.abs(moves[0]) / 3)
    return bool((steady & (np.abs(moves[-1]) > 10 * _RTOL * np.abs(path[-1]))).any())
