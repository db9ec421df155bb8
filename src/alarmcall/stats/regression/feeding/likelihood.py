"""Maximum likelihood for Rogers' equation, for many resamples at once.

With time in units of the trial, the share p of N prey that is eaten solves
−log(1 − p) = a·(1 − h·N·p). The parameters are θ = (log a, h), with h ≥ 0. The likelihood depends
on the data only through the numbers offered and eaten at each distinct density.
"""

from dataclasses import dataclass

import numpy as np
from scipy.special import wrightomega

# At this attack rate the search for prey takes no time that a count could reveal.
_RUNAWAY_LOG_A = np.log(1e4)
_MAX_STEPS = 200


@dataclass(frozen=True)
class Counts:
    """Totals at each ``density``. ``offered`` and ``eaten`` have a row for each data set."""

    density: np.ndarray
    offered: np.ndarray
    eaten: np.ndarray

    def rows(self, which: np.ndarray) -> "Counts":
        return Counts(self.density, self.offered[which], self.eaten[which])


def hazard(theta: np.ndarray, density: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Return −log(1 − p) at each density, and its derivatives by θ along a new first axis."""
    a, h = np.exp(theta[..., :1]), theta[..., 1:]
    handling = a * h * density
    with np.errstate(divide="ignore", invalid="ignore"):
        # ω(z) is Lambert's W(exp z), whose argument would overflow.
        omega = wrightomega(np.log(handling) - a + handling)
        value = np.where(omega > 1, np.log(handling / omega), a - handling + omega)
    value = np.maximum(value, 1e-300)
    return value, np.array([value, a * density * np.expm1(-value)]) / (1 + omega)


def likelihood(theta: np.ndarray, counts: Counts) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Return the log-likelihood (less a constant), the score and Fisher's information."""
    value, slopes = hazard(theta, counts.density)
    share = -np.expm1(-value)
    log = np.sum(counts.eaten * np.log(share) - (counts.offered - counts.eaten) * value, axis=-1)
    score = np.einsum("i...d,...d->...i", slopes, counts.eaten / share - counts.offered)
    weighted = slopes * (counts.offered * np.exp(-value) / share)
    return log, score, np.einsum("i...d,j...d->...ij", weighted, slopes)


def starting_point(counts: Counts) -> np.ndarray:
    """Take the best θ of a grid that spans every plausible scale."""
    share = counts.eaten.sum() / counts.offered.sum()
    most = np.max(counts.eaten / counts.offered * counts.density)
    log_a = np.minimum(np.log(-np.log1p(-share)) + np.linspace(0, 4, 9), 5)
    grid = np.stack(np.meshgrid(log_a, np.linspace(0, 1.5, 11) / most), axis=-1).reshape(-1, 2)
    return grid[np.argmax(likelihood(grid, counts)[0])]


def maximise(start: np.ndarray, counts: Counts) -> np.ndarray:
    """Climb by Fisher scoring. Return θ for each data set.

    log a is infinite where the likelihood rises without end, and θ is NaN where the climb fails.
    """
    theta = np.tile(start, (len(counts.offered), 1))
    log, score, information = likelihood(theta, counts)
    stride = np.ones(len(theta))
    active = np.arange(len(theta))
    for _ in range(_MAX_STEPS):
        step = _step(theta[active], score[active], information[active])
        # The gain left is in units of log-likelihood, but it also dies away as a runs off.
        gain = np.sum(step * score[active], axis=1)
        small = (gain < 1e-12) | (stride[active] * gain < 1e-14 * np.abs(log[active]))
        arrived = small & (stride[active] * np.abs(step[:, 0]) < 1e-3)
        runaway = theta[active, 0] > _RUNAWAY_LOG_A
        lost = ~np.isfinite(gain) | (arrived & (gain > 1e-5))
        theta[active[lost & ~runaway]] = np.nan
        theta[active[runaway], 0] = np.inf
        going = ~(arrived | runaway | lost)
        active, step = active[going], step[going]
        if not len(active):
            return theta
        step *= (stride[active] / np.maximum(np.abs(step[:, 0]), 1))[:, None]
        trial = theta[active] + step
        trial[:, 1] = np.maximum(trial[:, 1], 0)
        new = likelihood(trial, counts.rows(active))
        better = new[0] >= log[active]
        # A slope that has turned against the step means that it overshot the summit.
        overshot = np.sum(new[1] * step, axis=1) < -0.5 * np.sum(score[active] * step, axis=1)
        moved = active[better]
        theta[moved] = trial[better]
        log[moved], score[moved], information[moved] = (part[better] for part in new)
        stride[active] = np.minimum(stride[active] * np.where(better & ~overshot, 1.5, 0.5), 1)
    theta[active] = np.nan
    return theta


def _step(theta: np.ndarray, score: np.ndarray, information: np.ndarray) -> np.ndarray:
    """Solve information·step = score, holding h at 0 where the step would take it below."""
    (aa, ah), (_, hh) = information.transpose(1, 2, 0)
    by_a, by_h = score.T
    with np.errstate(divide="ignore", invalid="ignore", over="ignore"):
        hh = hh * (1 + 1e-12)
        h = np.maximum((aa * by_h - ah * by_a) / (aa * hh - ah**2), -theta[:, 1])
        return np.column_stack([(by_a - ah * h) / aa, h])


def observed_information(theta: np.ndarray, counts: Counts) -> np.ndarray:
    """Minus the Hessian of the log-likelihood, from central differences of the exact score."""
    widths = 1e-4 / np.sqrt(np.diag(likelihood(theta, counts)[2]))
    widths[1] = min(widths[1], theta[1])
    ahead, behind = (likelihood(theta + sign * np.diag(widths), counts)[1] for sign in (1, -1))
    hessian = (ahead - behind) / (2 * widths[:, None])
    return -(hessian + hessian.T) / 2
