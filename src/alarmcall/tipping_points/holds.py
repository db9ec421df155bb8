"""What the holds measured, and how noisy that is."""

from dataclasses import dataclass, fields
from functools import cached_property
from typing import Any

import numpy as np

from alarmcall.tipping_points.laboratory import Laboratory, cycle_cost
from alarmcall.tipping_points.ranges import Range
from alarmcall.tipping_points.runs.trials import BATCHES

_LEAST_CYCLES = 3 * BATCHES
# Noise is averaged over neighbours within about this share of the range, and this step in ln N.
_NEAR_SHARE, _NEAR_LOG_PREY = 0.2, 0.4


@dataclass(frozen=True)
class Holds:
    """One entry for each hold. The last four have a column for each batch of its cycles."""

    span: Range
    value: np.ndarray
    prey: np.ndarray
    cycles: np.ndarray
    round: np.ndarray
    census: np.ndarray
    at_hunt: np.ndarray
    kills: np.ndarray
    predators: np.ndarray

    def __add__(self, other: "Holds") -> "Holds":
        names = [field.name for field in fields(self)][1:]
        joined = (np.concatenate((getattr(self, name), getattr(other, name))) for name in names)
        return Holds(self.span, *joined)

    @cached_property
    def batch_growth(self) -> np.ndarray:
        return self.census / self.prey[:, None]

    @cached_property
    def growth(self) -> np.ndarray:
        """The mean factor by which the prey multiply in one cycle."""
        return self.batch_growth.mean(axis=1)

    @cached_property
    def growth_error(self) -> np.ndarray:
        return self.error(self.batch_growth)

    @cached_property
    def hazard(self) -> np.ndarray:
        """Predation as a rate: minus the logarithm of the share that survives the hunt."""
        with np.errstate(divide="ignore", invalid="ignore"):
            return -np.log(1 - self.kills.sum(axis=1) / self.at_hunt.sum(axis=1))

    def error(self, batches: np.ndarray) -> np.ndarray:
        """Return the standard error of each hold's mean of some quantity."""
        return np.sqrt(self.noise(batches, self.value, self.prey) / self.cycles)

    def noise(self, batches: np.ndarray, value: Any, prey: Any) -> np.ndarray:
        """Return the variance that one cycle adds to a quantity's sum, at any values and densities.

        Neighbouring holds are pooled. A hold's own scatter would be a poor weight: it is rough,
        and a hold that grew little by chance also scattered little.
        """
        own = batches.var(axis=1, ddof=1) * self.cycles / BATCHES * self.prey
        known = np.isfinite(own)
        along = np.subtract.outer(self.span.share(value), self.span.share(self.value[known]))
        across = np.subtract.outer(np.log(prey), np.log(self.prey[known]))
        distance = (along / _NEAR_SHARE) ** 2 + (across / _NEAR_LOG_PREY) ** 2
        weights = np.exp((distance.min(axis=-1, keepdims=True) - distance) / 2)
        return weights @ own[known] / weights.sum(axis=-1) / prey

    def drift(self) -> float:
        """Say by how many standard errors growth changed within holds, taken together.

        It may rise at one end of the range and fall at the other, so each end is tried alone too.
        """
        half = BATCHES // 2
        change = self.batch_growth[:, half:].mean(axis=1) - self.batch_growth[:, :half].mean(axis=1)
        scores = change / np.maximum(2 * self.growth_error, np.finfo(float).eps)
        share = self.span.share(self.value)
        parts = scores, scores[share < 1 / 3], scores[share > 2 / 3]
        totals = [float(each.sum() / np.sqrt(len(each)) / max(1.0, each.std())) for each in parts]
        return max(totals, key=abs)


def hold_cycles(prey: np.ndarray, work: float, burn_in: int) -> np.ndarray:
    """Return the cycles that ``work`` pays for. A slow model has slow noise, and needs more."""
    cycles = np.maximum(work / cycle_cost(prey) - burn_in, max(burn_in, _LEAST_CYCLES))
    return BATCHES * np.ceil(cycles / BATCHES).astype(int)


def measure(
    lab: Laboratory, value: np.ndarray, prey: np.ndarray, work: float, burn_in: int, round: int
) -> Holds:
    """Hold each number of prey at its value of the parameter, for about ``work`` each."""
    cycles = hold_cycles(prey, work, burn_in)
    orders = [
        {"value": at, "prey": number, "burn_in": burn_in, "cycles": length}
        for at, number, length in zip(value, prey, cycles, strict=True)
    ]
    doing = f"refining, round {round}" if round else "holding the prey"
    batches = lab.run("hold", orders, doing)[:, : 4 * BATCHES].reshape(-1, BATCHES, 4)
    return Holds(
        lab.span, value, prey, cycles, np.full(len(prey), round), *batches.transpose(2, 0, 1)
    )
