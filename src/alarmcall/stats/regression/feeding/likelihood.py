"""Maximum likelihood for responses of types II and III, for many resamples at once.

Of N prey, the share p is eaten in a time T. If they are not replaced, the count is binomial, and p
solves Rogers' equation −log(1 − p) = a·(T − h·N·p). If they are, the count is Poisson, and p is
Holling's a·T/(1 + a·h·N), which may exceed 1.

The parameters are θ = (log a, h), with h ≥ 0. Type III adds q, and multiplies a by (N/centre)^q.
The data matter only through the numbers offered and eaten in each distinct setting of N and T.
"""

from dataclasses import dataclass, replace

import numpy as np
from scipy.special import wrightomega

# At this many times the fastest feeding seen, the search takes no time that a count could reveal.
_RUNAWAY_RATE = 1e4
# At this exponent, the attack rate leaps from nothing to everything between two densities.
RUNAWAY_EXPONENT = 20.0
_MAX_STEPS = 200
# The log-likelihood that a full step may still promise at a peak, and at a stalled climb.
_GAIN_AT_PEAK, _GAIN_IF_STALLED = 1e-12, 1e-5
# Keeps the information invertible where two parameters cannot be told apart.
_RIDGE = 1e-12
_TINY = 1e-300


@dataclass(frozen=True)
class Settings:
    """The density and duration of trials. Durations are in units of the longest."""

    density: np.ndarray
    time: np.ndarray
    replaced: bool
    centre: float


@dataclass(frozen=True)
class Counts:
    """Totals in each setting. ``offered`` and ``eaten`` have a row for each data set."""

    settings: Settings
    offered: np.ndarray
    eaten: np.ndarray

    def rows(self, which: np.ndarray) -> "Counts":
        return replace(self, offered=self.offered[which], eaten=self.eaten[which])


def hazard(theta: np.ndarray, at: Settings) -> tuple[np.ndarray, np.ndarray]:
    """Return the risk that one prey runs in a trial, and its derivatives by θ on a new first axis.

    That is p itself for prey that are replaced, and otherwise −log(1 − p).
    """
    log_a, h = theta[..., :1], theta[..., 1:2]
    is_type_three = theta.shape[-1] == 3
    log_density = np.log(at.density / at.centre)
    a = np.exp(log_a + theta[..., 2:] * log_density if is_type_three else log_a)
    search, handling = a * at.time, a * h * at.density
    if at.replaced:
        value = np.maximum(search / (1 + handling), _TINY)
        slopes = [value / (1 + handling), -value * a * at.density / (1 + handling)]
    else:
        with np.errstate(divide="ignore", invalid="ignore", over="ignore"):
            # ω(z) is Lambert's W(exp z), whose argument would overflow.
            omega = wrightomega(np.log(handling) - search + handling)
            value = np.where(omega > 1, np.log(handling / omega), search - handling + omega)
        value = np.maximum(value, _TINY)
        slopes = [value / (1 + omega), a * at.density * np.expm1(-value) / (1 + omega)]
    return value, np.array([*slopes, slopes[0] * log_density] if is_type_three else slopes)


def share_eaten(risk: np.ndarray, replaced: bool) -> np.ndarray:
    return risk if replaced else -np.expm1(-risk)


def likelihood(theta: np.ndarray, counts: Counts) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Return the log-likelihood (less a constant), the score and Fisher's information."""
    replaced = counts.settings.replaced
    value, slopes = hazard(theta, counts.settings)
    share = share_eaten(value, replaced)
    at_risk = counts.offered if replaced else counts.offered - counts.eaten
    log = np.sum(counts.eaten * np.log(share) - at_risk * value, axis=-1)
    score = np.einsum("i...d,...d->...i", slopes, counts.eaten / share - counts.offered)
    weighted = slopes * (counts.offered / share * (1 if replaced else np.exp(-value)))
    return log, score, np.einsum("i...d,j...d->...ij", weighted, slopes)


def fastest_rate(counts: Counts) -> float:
    """The logarithm of the attack rate beyond which it counts as infinite."""
    seen = np.max(counts.eaten / counts.offered / counts.settings.time)
    return float(np.log(_RUNAWAY_RATE * max(seen, 1)))


def starting_points(counts: Counts, exponents: tuple[float, ...] = ()) -> np.ndarray:
    """Take the best θ of a grid that spans every plausible scale: one for each exponent, if any."""
    at = counts.settings
    share = counts.eaten.sum() / counts.offered.sum()
    risk = share if at.replaced else -np.log1p(-share)
    rate = risk / np.average(at.time, weights=counts.offered[0])
    most = np.max(counts.eaten / counts.offered * at.density / at.time)
    log_a = np.minimum(np.log(rate) + np.linspace(0, 4, 9), fastest_rate(counts) - 4)
    plane = np.stack(np.meshgrid(log_a, np.linspace(0, 1.5, 11) / most), axis=-1).reshape(-1, 2)
    grids = [np.insert(plane, 2, q, axis=1) for q in exponents] or [plane]
    with np.errstate(all="ignore"):
        return np.array([grid[np.nanargmax(likelihood(grid, counts)[0])] for grid in grids])


# A trial step may overflow. Its likelihood is then NaN, and the step is turned down.
@np.errstate(all="ignore")
def maximise(start: np.ndarray, counts: Counts, fastest: float) -> np.ndarray:
    """Climb by Fisher scoring. Return θ for each data set.

    log a is infinite where it passes ``fastest``, and θ is NaN where the climb fails.
    """
    theta = np.tile(start, (len(counts.offered), 1))
    log, score, information = likelihood(theta, counts)
    stride = np.ones(len(theta))
    active = np.arange(len(theta))
    for _ in range(_MAX_STEPS):
        step = _step(theta[active], score[active], information[active])
        # h has units, so only log a and q say how long a step is.
        length = np.abs(step[:, ::2]).max(axis=1)
        # The gain left is in units of log-likelihood, but it also dies away as a runs off.
        gain = np.sum(step * score[active], axis=1)
        small = (gain < _GAIN_AT_PEAK) | (stride[active] * gain < 1e-14 * np.abs(log[active]))
        arrived = small & (stride[active] * length < 1e-3)
        too_fast = theta[active, 0] > fastest
        runaway = too_fast | (np.abs(theta[active, 2:]) > RUNAWAY_EXPONENT).any(axis=1)
        lost = ~np.isfinite(gain) | (arrived & (gain > _GAIN_IF_STALLED))
        theta[active[lost & ~runaway]] = np.nan
        theta[active[too_fast], 0] = np.inf
        going = ~(arrived | runaway | lost)
        active, step = active[going], step[going]
        if not len(active):
            return theta
        step *= (stride[active] / np.maximum(length[going], 1))[:, None]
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
    step = solve(information, score)
    held = step[:, 1] < -theta[:, 1]
    if held.any():
        step[held, 1] = -theta[held, 1]
        pull = score[held, ::2] - information[held, ::2, 1] * step[held, 1:2]
        step[held, ::2] = solve(information[held, ::2, ::2], pull)
    return step


def solve(information: np.ndarray, score: np.ndarray) -> np.ndarray:
    """Solve many systems, whatever the units of their parameters. A broken one gives NaN."""
    identity = np.eye(score.shape[-1])
    with np.errstate(all="ignore"):
        scale = 1 / np.sqrt(np.diagonal(information, axis1=-2, axis2=-1))
        scaled = information * scale[..., :, None] * scale[..., None, :] + _RIDGE * identity
        sound = np.isfinite(scaled).all(axis=(-2, -1))[..., None]
        scaled = np.where(sound[..., None], scaled, identity)
        solution = scale * np.linalg.solve(scaled, (scale * score)[..., None])[..., 0]
    return np.where(sound, solution, np.nan)


def observed_information(theta: np.ndarray, counts: Counts) -> np.ndarray:
    """Minus the Hessian of the log-likelihood, from central differences of the exact score."""
    widths = np.minimum(1e-4 / np.sqrt(np.diag(likelihood(theta, counts)[2])), 1e-2)
    # The difference in h must not cross 0. At 0 itself, h is held and has no row.
    widths[1] = min(widths[1], theta[1])
    free = widths > 0
    shifts = np.diag(widths)[free]
    ahead, behind = (likelihood(theta + sign * shifts, counts)[1][:, free] for sign in (1, -1))
    hessian = (ahead - behind) / (2 * widths[free, None])
    return -(hessian + hessian.T) / 2
