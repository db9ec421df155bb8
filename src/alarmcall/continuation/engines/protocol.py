"""What an engine is asked to do: trace the curve on which some equations hold."""

from __future__ import annotations

import os
from dataclasses import dataclass
from typing import TYPE_CHECKING, Protocol

from alarmcall.errors import InputError

# The command starts an engine's process through this module, before the slow imports.
if TYPE_CHECKING:
    import numpy as np

    from alarmcall.continuation.chart import Charted

DEFAULT_TIMEOUT = 120.0


@dataclass(frozen=True)
class Run:
    """One stretch of a curve. Points and lengths are in the chart's units."""

    problem: Charted
    #: A point on the curve, and the unit tangent along which to leave it.
    start: np.ndarray
    direction: np.ndarray
    #: The longest step, and the most points to return.
    step: float
    count: int


class Engine(Protocol):
    """A program that traces curves."""

    @property
    def name(self) -> str:
        """What ``--engine`` calls it."""

    def trace(self, run: Run) -> np.ndarray:
        """Return successive points of the curve, a row each, without the start.

        Stop at the chart's box, at ``run.count`` points, or on failing to converge. Raise
        ``ComputationError`` if the program itself hangs or dies.
        """


def timeout() -> float:
    """How many seconds one call of an engine may take."""
    text = os.environ.get("ALARMCALL_ENGINE_TIMEOUT", str(DEFAULT_TIMEOUT))
    try:
        seconds = float(text)
    except ValueError:
        seconds = 0.0
    if not 0 < seconds <= 1e6:
        raise InputError(f"ALARMCALL_ENGINE_TIMEOUT must be a number of seconds, not '{text}'.")
    return seconds
