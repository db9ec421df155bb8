"""Trajectories as curves, measured in units of the window."""

from dataclasses import dataclass
from functools import cached_property, lru_cache

import numpy as np

from alarmcall.integration.compiled import CompiledModel, compile_model
from alarmcall.integration.integrator import (
    compiled_advance,
    new_runs,
    new_workspace,
    steady_course,
)
from alarmcall.integration.kernel import Runs
from alarmcall.integration.steppers import Workspace
from alarmcall.models.calculus import jacobian
from alarmcall.models.generated.codegen import numpy_function
from alarmcall.models.model import Model

_RTOL = 1e-10
_ATTEMPTS = 100_000
#: The longest gap between two points of a curve, and the most points that a curve may have.
_GAP, _MOST_POINTS = 0.004, 6000
#: A trajectory this many windows away has escaped.
FAR = 1e6


@dataclass(frozen=True, eq=False)
class Flow:
    """A model at its default parameters, seen through a window."""

    model: Model
    #: The low (row 0) and high (row 1) end of each state.
    window: np.ndarray

    @cached_property
    def widths(self) -> np.ndarray:
        return self.window[1] - self.window[0]

    @cached_property
    def system(self) -> CompiledModel:
        return compile_model(self.model)

    @cached_property
    def backward(self) -> "Flow":
        """The same flow with time reversed."""
        return Flow(_reversed(self.model), self.window)

    @cached_property
    def crossing_time(self) -> float:
        """About how long a trajectory takes to cross the window."""
        shares = np.random.default_rng(0).random((200, len(self.widths)))
        speeds = self.length(self.rates(self.window[0] + shares * self.widths))
        speeds = speeds[np.isfinite(speeds) & (speeds > 0)]
        return float(1 / np.median(speeds)) if len(speeds) else 1.0

    def length(self, vectors: np.ndarray) -> np.ndarray:
        """Measure vectors in windows."""
        with np.errstate(over="ignore"):
            return np.linalg.norm(vectors / self.widths, axis=-1)

    def evaluate(self, expressions: tuple, points: np.ndarray) -> np.ndarray:
        """Evaluate expressions at points whose last axis holds the states."""
        function = numpy_function(expressions, self.model.symbols)
        return function(*np.moveaxis(points, -1, 0), *self.model.parameters.values())

    def rates(self, points: np.ndarray) -> np.ndarray:
        return self.evaluate(self.model.rates, points)

    def jacobian(self, point: np.ndarray) -> np.ndarray:
        size = len(self.widths)
        entries = jacobian(self.model.rates, self.model.symbols[:size])
        return self.evaluate(entries, point).reshape(size, size)

    def workspace(self, rtol: float) -> Workspace:
        space = new_workspace(self.system, self._constants.copy(), rtol=rtol)
        return space._replace(ceiling=float(100 * FAR * np.abs(self.window).max()))

    def runs(self, starts: np.ndarray, times: np.ndarray | None = None) -> Runs:
        return new_runs(self.system, steady_course(self.crossing_time, times), starts, 0.0)

    def at(self, start: np.ndarray, times: np.ndarray) -> np.ndarray:
        """Return the states at some times, with NaN from where the trajectory ends."""
        runs, until = self.runs(start[None], times), float(times[-1])
        course = steady_course(until / 20, times)
        compiled_advance()(self.workspace(_RTOL), course, runs, until, _ATTEMPTS)
        points = runs.records[0, :, : len(start)]
        if runs.clocks["time"][0] == until:
            points[-1] = runs.states[0]
        return points

    def path(
        self, start: np.ndarray, duration: float, *, reach: float = FAR, zoom: float = 1.0
    ) -> tuple[np.ndarray, np.ndarray]:
        """Return the times and points of a trajectory, close enough together to draw.

        It is cut short where it ends, goes ``reach`` windows from the middle, or grows too long.
        """
        times, middle = np.linspace(0, duration, 200), self.window.mean(axis=0)
        for _ in range(12):
            points = self.at(start, times)
            away = self.length(points - middle)
            count = min([len(times), *(np.flatnonzero(~(away < reach))[:1] + 1), _MOST_POINTS])
            times, points, away = times[:count], points[:count], away[:count]
            gaps = self.length(np.diff(points, axis=0)) / np.maximum(1, away[:-1])
            parts = np.ceil(np.nan_to_num(gaps * zoom / _GAP, nan=8)).clip(1, 8)
            if (parts == 1).all():
                break
            places = np.append(0, parts.cumsum())
            coarse, times = times, np.interp(np.arange(places[-1] + 1), places, times)
        else:
            times = coarse
        known = np.isfinite(points).all(axis=1)
        return times[known], points[known]

    @cached_property
    def _constants(self) -> np.ndarray:
        return self.system.constants(self.model.parameters)


@lru_cache(maxsize=8)
def _reversed(model: Model) -> Model:
    return model.replace(equations={state: f"-({text})" for state, text in model.equations.items()})
