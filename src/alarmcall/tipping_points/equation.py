"""Fitting an equation to the holds. Its rate per head stands for ln G, the growth in one cycle.

Net growth alone cannot tell Gil's births from his predation. So where the model has a hazard and
the runs count kills, the two parts are fitted: the hazard, and ln G with the hazard added back.
"""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
from scipy.optimize import least_squares

from alarmcall.errors import ComputationError
from alarmcall.tipping_points.branches import GRID, Z95, joints, split_at_folds, zero_curves
from alarmcall.tipping_points.holds import Holds
from alarmcall.tipping_points.surface import Surface
from alarmcall.tipping_points.survey import GRID_VALUES
from alarmcall.tipping_points.templates import DEGREE, HAZARD, Template, bernstein

# Where prey shrink faster than this, the logarithm is wild and has no bearing on an equilibrium.
_LEAST_GROWTH = 0.2
# The fit ends where growth has fallen this far below one, or below its best, but not before this
# many prey.
_DECLINE, _FEWEST = 0.05, 16
# A model's defaults may suit quite other numbers of prey, so starts are scaled by up to this.
_STARTS, _WIDEST_SCALING = 12, 1000.0
_ROUGH_STEPS, _FINE_STEPS = 40, 200
# A coefficient is expected to change along the range by no more than about this many times its
# size. That is too loose to bend a fit, but it holds coefficients that the data leave free.
_LOOSE = 10.0
# Stands in for a residual where the equation is undefined.
_UNDEFINED = 1e3
_LEAST_ERROR = 1e-4
# The rate per head of rare prey is taken at this share of the top density.
_RARE = 1e-9


@dataclass(frozen=True)
class Equation:
    """A fitted template. ``misfit`` is the root mean square error in ln G that is not noise."""

    template: Template
    nodes: np.ndarray
    covariance: np.ndarray
    misfit: float
    in_parts: bool

    def coefficients(self, values: np.ndarray) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """Return the coefficients at some values, and the two ends of their 95% intervals."""
        template, (count, width) = self.template, self.nodes.shape
        weights = bernstein(template.span.share(values), width - 1)
        blocks = self.covariance.reshape(count, width, count, width)
        reach = Z95 * np.sqrt(np.einsum("av,cacb,bv->cv", weights, blocks, weights))
        best = template.along(self.nodes, values)
        ends = []
        for shift in (-reach, reach):
            with np.errstate(over="ignore", invalid="ignore"):
                end = np.where(template.logarithmic[:, None], best * np.exp(shift), best + shift)
            ends.append(np.where(template.defaults[:, None] > 0, end.clip(0), end))
        return best, ends[0], ends[1]

    def rate(self, values: np.ndarray, prey: np.ndarray) -> np.ndarray:
        """Return ln G, with a row for each value and a column for each density."""
        coefficients = self.template.along(self.nodes, values)[:, :, None]
        prey = prey.clip(_RARE * prey.max())
        return self.template.rates(coefficients, values[:, None], prey)[0]

    def special_points(self, surface: Surface) -> list[tuple[str, float, float]]:
        """Return the kind, value and density of each, within the reach of the holds."""
        values, prey = surface.span.spaced(2 * GRID[0]), surface.densities(4 * GRID[1])
        prey[0] = 0
        found = []
        for curve in zero_curves(values, prey, self.rate(values, prey)):
            found += [("transcritical", value, 0.0) for value, n in curve[[0, -1]] if n == 0]
            found += [("fold", value, n) for value, n in joints(split_at_folds(curve))]
        return sorted(found, key=lambda point: point[1])


def fit_equation(template: Template, holds: Holds, surface: Surface, seed: int) -> Equation:
    """Fit by weighted least squares: first constant coefficients, and then smooth ones."""
    used = (holds.growth > _LEAST_GROWTH) & _within_reach(holds, surface)
    if used.sum() <= (DEGREE + 1) * len(template.coefficients):
        raise ComputationError("the prey shrink too fast at nearly every density")
    has_kills = holds.kills.any() and np.isfinite(holds.hazard[used]).all()
    in_parts = bool(HAZARD in template.model.outputs and has_kills)
    measured, noise = (each[:, used] for each in _parts(holds, in_parts))
    value, prey, crowding = holds.value[used], holds.prey[used], _crowding(holds)[used]

    def errors(nodes: np.ndarray) -> np.ndarray:
        rate, hazard = template.rates(template.along(nodes, value), value, prey)
        fitted = np.array([rate + hazard, hazard] if in_parts else [rate])
        return np.nan_to_num(fitted - measured, nan=_UNDEFINED).clip(-_UNDEFINED, _UNDEFINED)

    # An equation is only roughly right. Its misfit counts as a further error, shared by the holds
    # in one place, or else the many at a fold would pull the equation's own fold there.
    weights = 1 / np.sqrt(noise + crowding * measured.var(axis=1, keepdims=True) / 100)
    nodes = _constant_fit(template, lambda nodes: errors(nodes) * weights, seed)
    size = np.where(template.logarithmic, 1, np.abs(nodes[:, 0]) + np.abs(template.defaults) / 1000)
    size = np.where(size > 0, size, 1)[:, None]
    nodes = np.repeat(nodes, min(DEGREE + 1, len(np.unique(value))), axis=1)

    def scaled(nodes: np.ndarray) -> np.ndarray:
        return np.append(errors(nodes) * weights, np.diff(nodes) / size / _LOOSE)

    for _ in range(3):
        nodes, _, jacobian = _descend(template, scaled, nodes, _FINE_STEPS)
        misfits = [_misfit(*part, crowding) for part in zip(errors(nodes), noise, strict=True)]
        weights = 1 / np.sqrt(noise + crowding * np.array(misfits)[:, None] ** 2)
    if np.abs(errors(nodes)).max() >= _UNDEFINED:
        raise ComputationError(f"'{template.model.name}' is undefined at some of the densities")
    net = errors(nodes)[0] - errors(nodes)[1] if in_parts else errors(nodes)[0]
    misfit = _misfit(net, _parts(holds, False)[1][0, used], crowding)
    return Equation(template, nodes, _covariance(jacobian), misfit, in_parts)


def _within_reach(holds: Holds, surface: Surface) -> np.ndarray:
    """Leave out densities that free prey never reach, which would bend the fit where they live."""
    prey = surface.densities(GRID[1])
    growth = surface.growth(holds.value, prey)
    viable = growth >= np.minimum(growth.max(axis=1, keepdims=True), 1) - _DECLINE
    return holds.prey <= np.maximum((viable * prey).max(axis=1), _FEWEST)


def _parts(holds: Holds, in_parts: bool) -> tuple[np.ndarray, np.ndarray]:
    """Return what is fitted and its variance, with a row for each part."""
    growth = holds.growth.clip(_LEAST_GROWTH / 2)
    batches = holds.batch_growth / growth[:, None]
    # The logarithm of a noisy mean is too low by half its variance.
    rate = np.log(growth) + holds.error(batches) ** 2 / 2
    parts = [(rate, batches)]
    if in_parts:
        spared = holds.at_hunt - holds.kills
        with np.errstate(divide="ignore", invalid="ignore"):
            hunted = holds.at_hunt / holds.at_hunt.mean(axis=1, keepdims=True)
            hunted -= spared / spared.mean(axis=1, keepdims=True)
        hazard = holds.hazard - holds.error(hunted) ** 2 / 2
        parts = [(rate + hazard, batches + hunted), (hazard, hunted)]
    variances = [holds.error(batches) ** 2 + _LEAST_ERROR**2 for _, batches in parts]
    return np.array([mean for mean, _ in parts]), np.array(variances)


def _crowding(holds: Holds) -> np.ndarray:
    """Count the holds that share each one's cell, in a coarse grid over values and densities."""
    cells = np.round(
        (GRID_VALUES - 1) * np.array([holds.span.share(holds.value), holds.prey / holds.prey.max()])
    )
    _, cell, count = np.unique(cells, axis=1, return_inverse=True, return_counts=True)
    return count[cell.ravel()]


def _misfit(errors: np.ndarray, noise: np.ndarray, crowding: np.ndarray) -> float:
    """Return the root mean square of the errors beyond their noise, counting each place once."""
    variance = float(np.mean(errors**2))
    for _ in range(20):
        weights = 1 / (crowding * (noise + variance) ** 2)
        variance = max(float(np.average(errors**2 - noise, weights=weights)), 0.0)
    return float(np.sqrt(variance))


def _constant_fit(
    template: Template, residuals: Callable[[np.ndarray], np.ndarray], seed: int
) -> np.ndarray:
    rng = np.random.default_rng(seed)
    scalings = _WIDEST_SCALING ** rng.triangular(-1, 0, 1, (_STARTS, len(template.defaults)))
    scalings[0] = 1
    starts = template.defaults * scalings
    starts[:, template.logarithmic] = np.log(starts[:, template.logarithmic])
    fits = [_descend(template, residuals, start[:, None], _ROUGH_STEPS) for start in starts]
    return min(fits, key=lambda fit: fit[1])[0]


def _descend(
    template: Template, residuals: Callable[[np.ndarray], np.ndarray], start: np.ndarray, steps: int
) -> tuple[np.ndarray, float, np.ndarray]:
    """Return the best nodes, their cost and the Jacobian. A positive default stays positive."""
    bounded = (template.defaults > 0) & ~template.logarithmic
    lowest = np.repeat(np.where(bounded, 0, -np.inf), start.shape[1])
    with np.errstate(all="ignore"):
        found = least_squares(
            lambda flat: residuals(flat.reshape(start.shape)).ravel(),
            start.ravel(),
            bounds=(lowest, np.inf),
            x_scale="jac",
            max_nfev=steps,
        )
    return found.x.reshape(start.shape), found.cost, found.jac


def _covariance(jacobian: np.ndarray) -> np.ndarray:
    """A direction that the data leave free gets a vast variance. A pseudoinverse would give 0."""
    scale = np.linalg.norm(jacobian, axis=0).clip(np.finfo(float).eps)
    _, singular, directions = np.linalg.svd(jacobian / scale, full_matrices=False)
    root = directions / singular.clip(np.finfo(float).eps)[:, None] / scale
    return root.T @ root
