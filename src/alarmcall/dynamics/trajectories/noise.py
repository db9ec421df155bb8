"""Coloured noise with a chosen mean, standard deviation and spectrum."""

from dataclasses import dataclass

import numpy as np

from alarmcall.dynamics.trajectories.arguments import MAX_POINTS
from alarmcall.errors import InputError, finite_number, positive_number, whole_number

MAX_SEED = 2**63 - 1
FEWEST_VALUES = 4
_STEEPEST = 10.0


@dataclass(frozen=True, kw_only=True)
class Noise:
    """A drive by 1/f^β noise, made by :func:`coloured_noise`.

    Parameters
    ----------
    sd
        The standard deviation.
    beta
        The colour: 0 is white, 1 pink, 2 brown, and below 0 blue.
    mean
        By default, the value that the parameter has without noise.
    interval
        How long each value holds.
    minimum, maximum
        Values beyond these are clipped, which moves the mean and narrows the spread.

    Examples
    --------
    >>> Noise(sd=0.5, beta=1.5, minimum=0).interval
    1.0
    """

    sd: float
    beta: float = 0.0
    mean: float | None = None
    interval: float = 1.0
    minimum: float | None = None
    maximum: float | None = None

    def __post_init__(self) -> None:
        for name, value in vars(self).items():
            if value is not None or name in ("sd", "beta", "interval"):
                object.__setattr__(self, name, finite_number(value, f"The noise's {name}"))
        positive_number(self.interval, "The noise's interval")
        if self.sd < 0:
            raise InputError(f"The noise's sd cannot be negative, but it is {self.sd:g}.")
        if abs(self.beta) > _STEEPEST:
            raise InputError(f"The noise's beta must lie within ±{_STEEPEST:g}, not {self.beta:g}.")
        if self.minimum is not None and self.maximum is not None and self.minimum >= self.maximum:
            raise InputError("The noise's minimum must lie below its maximum.")


def coloured_noise(
    count: int,
    *,
    beta: float = 0.0,
    mean: float = 0.0,
    sd: float = 1.0,
    seed: int | np.random.Generator = 0,
) -> np.ndarray:
    """Draw normal values whose power falls with frequency as 1/f^β, by spectral mimicry.

    The template is Σ f^(−β/2)·sin(2πft/n + φ_f) over f = 1 … n/2, with uniform random phases.
    Then n normal values, scaled to exactly the asked mean and standard deviation, are put in
    the template's rank order. So the colour changes the order of the values, and not their
    distribution. De Roos et al. (2008, PNAS, doi:10.1073/pnas.0803834105, supplement) use such
    noise.

    Examples
    --------
    >>> values = coloured_noise(1000, beta=1.5, mean=2, sd=0.5, seed=7)
    >>> print(round(values.mean(), 12), round(values.std(), 12))
    2.0 0.5
    """
    count = whole_number(count, "The number of values", FEWEST_VALUES, MAX_POINTS)
    noise = Noise(sd=sd, beta=beta)
    if not isinstance(seed, np.random.Generator):
        seed = np.random.default_rng(whole_number(seed, "The seed", 0, MAX_SEED))
    frequencies = np.arange(1.0, count // 2 + 1)
    phases = seed.uniform(0, 2 * np.pi, frequencies.size)
    spectrum = np.concatenate([[0], frequencies ** (-noise.beta / 2) * np.exp(1j * phases)])
    template = np.fft.irfft(spectrum, count)
    draws = np.sort(seed.standard_normal(count))
    values = np.empty(count)
    values[np.argsort(template)] = (draws - draws.mean()) / draws.std()
    return finite_number(mean, "The noise's mean") + noise.sd * values
