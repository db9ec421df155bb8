"""The random turns and distances of movement.

A direction is a complex number of length 1, so to turn is to multiply and to step is to add.
"""

from collections.abc import Callable

import numpy as np
from numpy.random import Generator

# A few hundred values cost more in calls than in arithmetic, so they are drawn in blocks.
_BLOCK = 8192


def stream(seed: int, *purpose: int) -> Generator:
    """Return one of the independent random streams that belong to a seed."""
    return Generator(np.random.SFC64(np.random.SeedSequence(seed, spawn_key=purpose)))


def wrapped_cauchy(rng: Generator, n: int, rho: float) -> np.ndarray:
    """Draw turns exp(iθ) with tan(θ/2) = (1 − ρ)/(1 + ρ) × a standard Cauchy variable.

    The mean cosine is ρ, and ρ = 0 gives uniform directions.
    """
    tangent = (1 - rho) / (1 + rho) * np.tan(np.pi * (rng.random(n) - 0.5))
    one_plus_cosine = 2 / (1 + tangent * tangent)
    turns = np.empty(n, complex)
    turns.real = one_plus_cosine - 1
    turns.imag = one_plus_cosine * tangent
    return turns


def whole_distances(rng: Generator, n: int, shortest: int, longest: int) -> np.ndarray:
    """Draw whole distances from ``shortest`` to ``longest``, all equally likely."""
    return shortest + np.floor(rng.random(n) * (longest - shortest + 1))


def weibull_distances(rng: Generator, n: int, d: float) -> np.ndarray:
    """Draw Weibull distances of shape d/2 and scale d."""
    return d * (-np.log(1 - rng.random(n))) ** (2 / d)


class Draws:
    """Hands out values of any distribution, each distribution from a stream of its own."""

    def __init__(self, seed: int) -> None:
        self._seed = seed
        self._stocks: dict[tuple, tuple[Generator, np.ndarray]] = {}

    def take(self, distribution: Callable[..., np.ndarray], n: int, *shape: float) -> np.ndarray:
        """Return the next ``n`` values of ``distribution(rng, n, *shape)``."""
        key = (distribution, shape)
        if key not in self._stocks:
            self._stocks[key] = stream(self._seed, 1, len(self._stocks)), np.empty(0)
        rng, stock = self._stocks[key]
        if n > len(stock):
            stock = np.concatenate((stock, distribution(rng, max(n, _BLOCK), *shape)))
        self._stocks[key] = rng, stock[n:]
        return stock[:n]
