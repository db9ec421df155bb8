"""A smooth surface through the holds' growth, with its uncertainty.

It is a Gaussian process (Rasmussen & Williams 2006, Gaussian Processes for Machine Learning): cubic
splines whose coefficients have a Matérn 5/2 prior. The data choose its stiffness, by the marginal
likelihood. A fixed polynomial would be too stiff for some models, and its intervals too narrow.

Its height is asinh(G − 1) for the growth factor G. Near an equilibrium that is G − 1, which has
none of the bias of a logarithm, and far from one it tames a large G.
"""

from dataclasses import dataclass
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np
from scipy.interpolate import BSpline
from scipy.linalg import cho_factor, cho_solve, solve_triangular
from scipy.optimize import minimize

from alarmcall.tipping_points.holds import Holds
from alarmcall.tipping_points.ranges import Range

_SPLINES_ALONG, _SPLINES_ACROSS = 16, 40
# Growth further than this from one decides nothing, and need be followed only to this share.
_FAR, _FAR_TOLERANCE = 0.15, 0.05
# Keeps the matrices positive definite when lengths are long, or a model has no noise.
_JITTER, _LEAST_ERROR = 1e-12, 1e-4
# If going on from one prey to none multiplies the error by this, the limit at none means nothing.
_JAGGED = 3.0
# The marginal likelihood is flat near its peak, so a rough optimum serves.
_SEARCH = {"ftol": 1e-4, "eps": 1e-3, "maxiter": 40}


class Shape(NamedTuple):
    """What the data choose.

    Density is measured as ln(1 + N/``knee``), so a small knee gives rare prey more room. The
    variance of a hold is its own times ``inflation``, plus ``scatter`` squared. These two take in
    the noise that is too slow to show between the batches of one hold.
    """

    amplitude: float
    length_along: float
    length_across: float
    knee: float
    inflation: float
    scatter: float


@dataclass(frozen=True)
class Surface:
    """The height over the range, and from 0 to ``top`` prey."""

    span: Range
    top: int
    shape: Shape
    mean: np.ndarray
    #: Of the coefficients, with the axes (along, across, along, across).
    covariance: np.ndarray

    @cached_property
    def rare(self) -> float:
        """The density of rare prey: 0, or 1 if growth changes sharply from one prey to the next."""
        of_none, of_one = self.error(self.span.spaced(_SPLINES_ALONG), [0, 1]).T
        return float(np.any(of_none > _JAGGED * of_one))

    def densities(self, count: int) -> np.ndarray:
        """Return densities from rare to the top, closer together where the surface bends more."""
        knee = self.shape.knee
        prey = np.geomspace(knee + self.rare, knee + self.top, count) - knee
        prey[[0, -1]] = self.rare, self.top
        return prey

    def along(self, values: Any) -> np.ndarray:
        return _splines(self.span.share(values), _SPLINES_ALONG)

    def across(self, prey: Any) -> np.ndarray:
        return _across(prey, self.top, self.shape.knee)

    def height(self, values: Any, prey: Any) -> np.ndarray:
        """Return a row for each value of the parameter, and a column for each density."""
        return self.along(values) @ self.mean @ self.across(prey).T

    def error(self, values: Any, prey: Any) -> np.ndarray:
        """Return the standard error of ``height``."""
        across = self.across(prey)
        return np.sqrt(np.sum(across @ self._at(values) * across, axis=-1))

    def growth(self, values: Any, prey: Any) -> np.ndarray:
        return 1 + np.sinh(self.height(values, prey))

    def slope(self, values: np.ndarray, prey: np.ndarray) -> np.ndarray:
        """Return the change in height for one more prey, at each pair of value and density."""
        return np.sum(self.along(values) @ self.mean * self.across_slope(prey), axis=1)

    def across_slope(self, prey: Any) -> np.ndarray:
        prey, knee = np.atleast_1d(prey), self.shape.knee
        whole = np.log1p(self.top / knee)
        splines = _splines(np.log1p(prey / knee) / whole, _SPLINES_ACROSS, derivative=1)
        return splines / (whole * (knee + prey[:, None]))

    def joint(self, value: float, rows: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """Return the means and the covariance of some rows of ``across``, at one value."""
        return rows @ (self.along(value) @ self.mean)[0], rows @ self._at(value)[0] @ rows.T

    def _at(self, values: Any) -> np.ndarray:
        along = self.along(values)
        return np.einsum("va,vb,aibj->vij", along, along, self.covariance, optimize=True)


def fit_surface(holds: Holds, earlier: Surface | None = None) -> Surface:
    """Fit the surface. An ``earlier`` one shortens the search for its shape."""
    top = int(holds.prey.max())
    along = _splines(holds.span.share(holds.value), _SPLINES_ALONG)
    height = np.arcsinh(holds.growth - 1)

    def misfit(logarithms: np.ndarray) -> float:
        """Minus the log of the marginal likelihood, less a constant."""
        shape = Shape(*np.exp(logarithms))
        across = _across(holds.prey, top, shape.knee)
        prior = along @ _matern(_SPLINES_ALONG, shape.length_along) @ along.T
        prior *= across @ _matern(_SPLINES_ACROSS, shape.length_across) @ across.T
        factor = cho_factor(shape.amplitude**2 * prior + np.diag(variances(holds, shape)))
        return float(height @ cho_solve(factor, height) / 2 + np.log(np.diag(factor[0])).sum())

    lowest = Shape(0.01, 0.1, 0.05, 1.0, 1.0, _LEAST_ERROR)
    highest = Shape(30.0, 20.0, 10.0, 2.0 * top, 30.0, 0.5)
    starts = [Shape(0.5, 2.0, 1.0, knee, 1.1, 0.002) for knee in (3.0, top / 3)]
    if earlier is not None:
        starts = [earlier.shape]
    bounds = np.log([lowest, highest]).T
    searches = [
        minimize(misfit, np.log(start), method="L-BFGS-B", bounds=bounds, options=_SEARCH)
        for start in starts
    ]
    shape = Shape(*np.exp(min(searches, key=lambda search: search.fun).x))
    return _posterior(holds, top, shape)


def variances(holds: Holds, shape: Shape) -> np.ndarray:
    """Return the variance of each hold's height about the surface."""
    distance = np.abs(holds.growth - 1)
    own = shape.inflation * holds.growth_error**2 / (1 + distance**2)
    far = _FAR_TOLERANCE * np.maximum(np.arcsinh(distance) - _FAR, 0)
    return own + shape.scatter**2 + far**2


def _posterior(holds: Holds, top: int, shape: Shape) -> Surface:
    """Work with coefficients that are independent in the prior, so that no variance cancels."""
    root_along = np.linalg.cholesky(_matern(_SPLINES_ALONG, shape.length_along))
    root_across = np.linalg.cholesky(_matern(_SPLINES_ACROSS, shape.length_across))
    root = shape.amplitude * np.kron(root_along, root_across)
    along = _splines(holds.span.share(holds.value), _SPLINES_ALONG)
    error = np.sqrt(variances(holds, shape))
    design = products(along, _across(holds.prey, top, shape.knee)) @ root / error[:, None]
    factor = np.linalg.cholesky(np.eye(len(root)) + design.T @ design)
    spread = solve_triangular(factor, root.T, lower=True)
    scores = solve_triangular(factor, design.T @ (np.arcsinh(holds.growth - 1) / error), lower=True)
    sizes = _SPLINES_ALONG, _SPLINES_ACROSS
    mean, covariance = spread.T @ scores, spread.T @ spread
    return Surface(holds.span, top, shape, mean.reshape(sizes), covariance.reshape(2 * sizes))


def products(along: np.ndarray, across: np.ndarray) -> np.ndarray:
    """Turn paired rows of splines into rows that weigh all coefficients."""
    return (along[:, :, None] * across[:, None, :]).reshape(len(along), -1)


def _across(prey: Any, top: int, knee: float) -> np.ndarray:
    return _splines(np.log1p(np.asarray(prey) / knee) / np.log1p(top / knee), _SPLINES_ACROSS)


def _splines(shares: Any, count: int, derivative: int = 0) -> np.ndarray:
    """Evaluate ``count`` equal cubic splines that together cover 0 to 1."""
    knots = np.arange(-3, count + 1) / (count - 3)
    return BSpline(knots, np.eye(count), 3)(np.atleast_1d(shares), derivative)


def _matern(count: int, length: float) -> np.ndarray:
    centres = np.arange(count) / (count - 3)
    gap = np.sqrt(5) * np.abs(np.subtract.outer(centres, centres)) / length
    return (1 + gap + gap**2 / 3) * np.exp(-gap) + _JITTER * np.eye(count)
