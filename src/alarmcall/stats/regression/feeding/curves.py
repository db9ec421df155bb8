"""Each type of response, fitted, with what the bootstrap needs to fit it again."""

from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np

from alarmcall.errors import ComputationError
from alarmcall.stats.regression.feeding import likelihood as model
from alarmcall.stats.regression.feeding.likelihood import Counts, Settings

Named = dict[str, np.ndarray]

# Type III can have several peaks, so the climb starts from each of these.
_STARTING_EXPONENTS = (0.0, 1.0, 2.5)
# Halving this often takes the logarithm of a rate, from ±40, to the last digit.
_BISECTIONS = 60


@dataclass(frozen=True)
class Curve:
    """A fitted response, with time in units of the longest trial.

    ``named`` turns θ into the quantities that are reported. Each of those that was estimated has a
    standard error in ``se``, and in ``influence`` the pull of each trial on it.
    """

    theta: np.ndarray
    se: dict[str, float]
    influence: Named
    named: Callable[[np.ndarray], Named]
    share: Callable[[np.ndarray, Settings], np.ndarray]
    refit: Callable[[Counts], np.ndarray]


def type_one(trials: Settings, eaten: np.ndarray, counts: Counts) -> Curve:
    """Fit Nₑ = a·N·T. θ is a, and the comparable rate, which allows for depletion."""
    theta = _proportional_rates(counts)[0]
    time, offered = trials.time, trials.density
    if trials.replaced:
        rates = [(theta[0] * time, time)] * 2
    else:
        # The share eaten under each of the two rates, and its derivative by that rate.
        spared = np.exp(-theta[1] * time)
        rates = [(theta[0] * time, time), (1 - spared, time * spared)]
    se, influence = {}, {}
    for name, (share, slope) in zip(("a", "a_comparable"), rates, strict=True):
        variance = share if trials.replaced else np.maximum(share * (1 - share), 1e-300)
        se[name] = np.sum(offered * slope**2 / variance) ** -0.5
        influence[name] = (eaten - offered * share) * slope / variance * se[name] ** 2
    return Curve(
        theta,
        se,
        influence,
        named=lambda at: {"a": at[..., 0], "a_comparable": at[..., 1], "h": 0 * at[..., 0]},
        share=lambda at, settings: at[..., :1] * settings.time,
        refit=_proportional_rates,
    )


def _proportional_rates(counts: Counts) -> np.ndarray:
    """Return, for each data set, the likeliest a in a·T and in 1 − exp(−a·T), the share eaten."""
    times, place = np.unique(counts.settings.time, return_inverse=True)
    exposed = counts.offered @ counts.settings.time
    if counts.settings.replaced:
        return np.outer(counts.eaten.sum(axis=1) / exposed, [1, 1])
    if len(times) == 1:
        share = counts.eaten.sum(axis=1) / counts.offered.sum(axis=1)
        with np.errstate(divide="ignore"):
            return np.column_stack([share, -np.log1p(-share)])
    time, eaten, left = times[place], counts.eaten, counts.offered - counts.eaten

    def linear(a: np.ndarray) -> np.ndarray:
        return eaten / a - left * time / np.maximum(1 - a * time, 1e-300)

    def depleting(a: np.ndarray) -> np.ndarray:
        return time * (eaten / -np.expm1(-a * time) - counts.offered)

    roots = _root(linear, len(eaten), highest=0.0), _root(depleting, len(eaten), highest=40.0)
    return np.column_stack(roots)


def _root(score: Callable[[np.ndarray], np.ndarray], count: int, highest: float) -> np.ndarray:
    """Find where a falling score changes sign, at a rate of up to exp(``highest``)."""
    low, high = np.full(count, -40.0), np.full(count, highest)
    for _ in range(_BISECTIONS):
        middle = (low + high) / 2
        rising = score(np.exp(middle)[:, None]).sum(axis=1) > 0
        low, high = np.where(rising, middle, low), np.where(rising, high, middle)
    return np.exp(high)


def saturating(
    kind: str, trials: Settings, eaten: np.ndarray, counts: Counts, reference: float
) -> Curve:
    """Fit type II or III. The comparable rate of type III is that at the density ``reference``."""
    fastest = model.fastest_rate(counts)
    theta = _peak(kind, counts, fastest)
    free = (np.arange(len(theta)) != 1) | (theta[1] > 0)
    information = model.observed_information(theta, counts)
    scale = np.sqrt(np.abs(np.diag(information)))
    if not scale.all() or np.linalg.eigvalsh(information / np.outer(scale, scale)).min() <= 1e-12:
        raise ComputationError(
            f"The type {kind} fit does not converge: the likelihood has no peak."
        )
    covariance = np.zeros((len(theta), len(theta)))
    covariance[np.ix_(free, free)] = model.solve(information, np.eye(free.sum()))
    risk, slopes = model.hazard(theta, trials)
    scores = slopes * (eaten / model.share_eaten(risk, trials.replaced) - trials.density)
    pulls = model.solve(model.likelihood(theta, counts)[2], scores.T)

    # Each rate is a at some density: b at 1, and the comparable one at the reference.
    densities = {"a": 1.0} if kind == "II" else {"b": 1.0}
    powers = {
        name: np.array([1, 0, np.log(density / trials.centre)])[: len(theta)]
        for name, density in {**densities, "a_comparable": reference}.items()
    }
    own = dict(zip(["h", "q"], np.eye(len(theta))[1:], strict=False))

    def named(at: np.ndarray) -> Named:
        rates = {name: np.exp(at[..., ::2] @ power[::2]) for name, power in powers.items()}
        return rates | {name: at[..., place] for place, name in enumerate(own, 1)}

    def share(at: np.ndarray, settings: Settings) -> np.ndarray:
        finite = np.concatenate([np.minimum(at[..., :1], fastest + 5), at[..., 1:]], axis=-1)
        return model.share_eaten(model.hazard(finite, settings)[0], settings.replaced)

    gradients = {name: named(theta)[name] * power for name, power in powers.items()} | own
    return Curve(
        theta,
        se={name: np.sqrt(g @ covariance @ g) or np.nan for name, g in gradients.items()},
        influence={name: pulls @ gradient for name, gradient in gradients.items()},
        named=named,
        share=share,
        refit=lambda resampled: model.maximise(theta, resampled, fastest),
    )


def _peak(kind: str, counts: Counts, fastest: float) -> np.ndarray:
    starts = model.starting_points(counts, _STARTING_EXPONENTS if kind == "III" else ())
    ends = np.array([model.maximise(start, counts, fastest)[0] for start in starts])
    ends = ends[~np.isnan(ends).any(axis=1)]
    if not len(ends):
        raise ComputationError(
            f"The type {kind} fit does not converge. Check the data, or fit a lower type."
        )
    capped = np.column_stack([np.minimum(ends[:, 0], fastest), ends[:, 1:]])
    with np.errstate(all="ignore"):
        theta = ends[np.argmax(model.likelihood(capped, counts)[0])]
    if (np.abs(theta[2:]) > model.RUNAWAY_EXPONENT).any():
        raise ComputationError(
            "The type III fit does not converge: the exponent grows without limit, because feeding "
            "leaps between two neighbouring densities. Add densities between them."
        )
    if np.isinf(theta[0]):
        raise ComputationError(
            f"The type {kind} fit does not converge: the attack rate grows without limit, because "
            "the predators ate all that they could handle at the lowest densities. Add lower ones."
        )
    return theta


def along(trials: Settings, density: np.ndarray, time: float) -> Settings:
    """The settings of a drawn curve. A density of 0 has no logarithm, so it is moved a little."""
    return replace(
        trials, density=np.maximum(density, 1e-6 * density.max()), time=np.full(len(density), time)
    )
