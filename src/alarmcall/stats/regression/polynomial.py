"""Polynomial regression with its degree chosen by cross-validation, and its turning points."""

import numpy as np
import xarray as xr
from numpy.polynomial import Polynomial
from numpy.polynomial import polynomial as power

from alarmcall.errors import InputError, probability, whole_number
from alarmcall.stats.checks import (
    MAX_RESAMPLES,
    check_resamples,
    check_seed,
    count_distinct,
    level_codes,
    require_spread,
)
from alarmcall.stats.descriptive.differences import Between, draw_differences, gather_settings
from alarmcall.stats.intervals import percentile, t_interval, t_p_value
from alarmcall.stats.regression import least_squares as ls
from alarmcall.stats.results import (
    CURVE_POINTS,
    REGRESSION,
    Fit,
    Schema,
    interval_of,
    limits,
    over_groups,
    with_interval,
)
from alarmcall.stats.samples import Extinct, Group, Names, gather, request
from alarmcall.stats.sources import Data, Selection

MAX_DEGREE = 10

_SCHEMA: Schema = {
    "degree": ("", "degree of the polynomial"),
    "cv_error": ("candidate", "cross-validated mean squared error of each degree"),
    **with_interval("coefficients", "power", "the coefficient of x to this power", se=True),
    "coefficients_p": ("power", "p-value of the coefficient"),
    **with_interval("orthogonal", "power", "the coefficient as R's poly gives it", se=True),
    **with_interval("turning_points", "turn", "x at the turning point", se=True),
    **with_interval("turning_values", "turn", "y at the turning point", se=True),
    "turning_kinds": ("turn", "'maximum' or 'minimum'"),
    **ls.QUALITY,
    **REGRESSION,
}
_OVER_RUNS: Schema = {
    **interval_of("coefficients_runs", "power", "the coefficient, from resampled runs"),
    **interval_of("turning_points_runs", "turn", "x at the turning point, from resampled runs"),
    **interval_of("turning_values_runs", "turn", "y at the turning point, from resampled runs"),
    **interval_of("curve_runs", "point", "the fitted curve, from resampled runs"),
}

# The runs of the first and of the second setting, at one x.
_Cell = tuple[float, np.ndarray, np.ndarray]


def polynomial(
    data: Data,
    *,
    x: str,
    y: str,
    degree: int | None = None,
    max_degree: int = 3,
    folds: int | str = 10,
    between: Between | None = None,
    draws: int = 100,
    resamples: int = 999,
    seed: int = 0,
    select: Selection = None,
    by: Names = None,
    pool: Names = None,
    extinct: Extinct = "keep",
    level: float = 0.95,
    progress: bool = False,
) -> xr.Dataset:
    """Fit y = Σ cₖ·xᵏ by least squares, and find its turning points within the range of x.

    Unless ``degree`` is given, it is the one up to ``max_degree`` with the least cross-validated
    squared error. ``folds`` is their number, or the column that assigns them.

    With ``between``, such as ``{"p_isi": (0, 0.5)}``, the response is the gain in y: ``draws``
    differences between random pairs of runs at each x. Those share runs, so the usual intervals
    are too narrow, and the ``*_runs_*`` ones, from ``resamples`` of the runs, stand beside them.
    See `alarmcall.stats` for the other options.

    >>> polynomial("cube.nc", x="p_random", y="prey", between={"p_isi": (0, 0.5)})  # doctest: +SKIP

    Hastie, Tibshirani & Friedman (2009), The Elements of Statistical Learning, section 7.10.
    """
    max_degree = whole_number(max_degree, "max_degree", 1, MAX_DEGREE)
    if degree is not None:
        max_degree = degree = whole_number(degree, "degree", 1, MAX_DEGREE)
    draws = whole_number(draws, "draws", 1, MAX_RESAMPLES)
    resamples, seed, level = (
        check_resamples(resamples),
        check_seed(seed),
        probability(level, "level"),
    )
    if not isinstance(folds, str):
        folds = whole_number(folds, "folds", 2, 1000)
    elif between is not None:
        raise InputError("Differences are drawn at random, so a column cannot give their folds.")
    asked = request(data, select, by, pool, extinct)
    if between is not None:
        sample = gather_settings(asked, {"x": x, "y": y}, between)
    else:
        labels = {"fold": folds} if isinstance(folds, str) else None
        sample = gather(asked, {"x": x, "y": y}, labels=labels)

    def fit(group: Group) -> Fit:
        rng = np.random.default_rng(seed)
        cells = [] if between is None else _cells(group)
        xs, ys = (group["x"], group["y"]) if between is None else _gains(cells, draws, rng)
        least = degree or 1
        purpose = f"a polynomial of degree {least}"
        require_spread(xs, sample.names["x"], distinct=least + 1, rows=least + 2, purpose=purpose)
        fold = group["fold"] if isinstance(folds, str) else rng.permutation(len(xs)) % folds
        scale = ls.Scale.of(xs)
        errors = _cross_validate(scale.to_unit(xs), ys, fold, max_degree)
        coefficients, found = _describe(xs, ys, scale, degree or _choose(errors, ys), level)
        if cells and resamples:
            drawn = coefficients + _run_errors(cells, scale, found["degree"], draws, resamples, rng)
            found |= _run_intervals(coefficients, drawn, scale, level)
        return {**found, "cv_error": errors}

    options: Fit = {"x": x, "y": y, "degree": degree, "max_degree": max_degree, "folds": folds}
    options |= {"between": between, "draws": draws, "resamples": resamples, "seed": seed}
    result = over_groups(
        "polynomial",
        sample,
        fit,
        _SCHEMA if between is None else _SCHEMA | _OVER_RUNS,
        {**options, "level": level},
        coords={"candidate": np.arange(1, max_degree + 1), "power": np.arange(max_degree + 1)},
        progress=progress,
    )
    if between is not None:
        result.attrs["y_name"] = f"gain in {sample.names['y']}"
    return result


def _cross_validate(u: np.ndarray, y: np.ndarray, fold: np.ndarray, max_degree: int) -> np.ndarray:
    """Pool the squared errors of all folds. A degree that some fold cannot fit gets NaN."""
    design = power.polyvander(u, max_degree)
    errors = np.zeros(max_degree)
    for label in np.unique(fold):
        out = fold == label
        highest = min(count_distinct(u[~out]) - 1, len(u) - 2, max_degree)
        errors[max(highest, 0) :] = np.nan
        for degree in range(1, highest + 1):
            part = design[:, : degree + 1]
            errors[degree - 1] += np.sum((y[out] - part[out] @ ls.solve(part[~out], y[~out])) ** 2)
    return errors / len(y)


def _choose(errors: np.ndarray, y: np.ndarray) -> int:
    if np.isnan(errors).all():
        raise InputError("Too few distinct values of x to cross-validate. Give the degree.")
    # Among exact fits, rounding error must not pick a higher degree.
    rounding = (1e-12 * np.abs(y).max()) ** 2
    return int(np.argmax(errors <= np.nanmin(errors) + rounding)) + 1


def _to_raw(scale: ls.Scale, degree: int) -> np.ndarray:
    """The matrix that turns coefficients on the unit scale into those of x."""
    unit = Polynomial([-scale.centre / scale.half, 1 / scale.half])
    return np.array([np.pad((unit**k).coef, (0, degree - k)) for k in range(degree + 1)]).T


def _turns(coefficients: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Return the turning points on the unit scale, wherever they lie, and the curvature there."""
    noise = 1e-12 * np.abs(coefficients).max()
    roots = power.polyroots(power.polytrim(power.polyder(coefficients), noise))
    points = np.sort(roots[roots.imag == 0].real)
    curvature = power.polyval(points, power.polyder(coefficients, 2))
    # Where the curvature vanishes too, as in x³, the curve only pauses.
    real = np.abs(curvature) > 1e-6 * np.abs(coefficients[1:]).max()
    return points[real], curvature[real]


def _describe(
    x: np.ndarray, y: np.ndarray, scale: ls.Scale, degree: int, level: float
) -> tuple[np.ndarray, Fit]:
    design = power.polyvander(scale.to_unit(x), degree)
    if np.linalg.cond(design) > 1e7:
        raise InputError(f"The values of x are too bunched for degree {degree}. Use a lower one.")
    coefficients = ls.solve(design, y)
    fit = ls.quality(x, y, design @ coefficients, degree + 1)
    covariance = fit["sigma"] ** 2 * ls.unscaled_covariance(design)

    def estimate(name: str, gradients: np.ndarray, value: np.ndarray | None = None) -> Fit:
        value = gradients @ coefficients if value is None else value
        return ls.estimate(name, value, ls.standard_errors(gradients, covariance), fit["df"], level)

    triangle = np.linalg.qr(design, mode="r")
    to_orthogonal = triangle * np.sign(np.diag(triangle))[:, None]
    to_orthogonal[0] /= np.sqrt(len(x))
    points, curvature = _turns(coefficients)
    points, curvature = points[np.abs(points) <= 1], curvature[np.abs(points) <= 1]
    slope_terms = power.polyvander(points, degree - 1) @ power.polyder(np.eye(degree + 1))
    movement = -scale.half * slope_terms / curvature[:, None]
    grid = np.linspace(-1, 1, CURVE_POINTS)
    along = power.polyvander(grid, degree)
    band = t_interval(along @ coefficients, ls.standard_errors(along, covariance), fit["df"], level)
    fit |= estimate("coefficients", _to_raw(scale, degree))
    with np.errstate(divide="ignore", invalid="ignore"):
        p_values = t_p_value(fit["coefficients"] / fit["coefficients_se"], fit["df"])
    return coefficients, {
        **fit,
        "degree": degree,
        "coefficients_p": p_values,
        **estimate("orthogonal", to_orthogonal),
        **estimate("turning_points", movement, scale.from_unit(points)),
        **estimate("turning_values", power.polyvander(points, degree)),
        "turning_kinds": np.where(curvature < 0, "maximum", "minimum"),
        "curve_x": scale.from_unit(grid),
        "curve": along @ coefficients,
        **limits("curve", band),
    }


def _cells(group: Group) -> list[_Cell]:
    x, y, second = group["x"], group["y"], group["second"]
    if not len(x):
        raise InputError("There are no runs to pair.")
    codes = level_codes(x)
    cells = [
        (x[at][0], y[at & ~second], y[at & second])
        for at in (codes == code for code in range(codes.max() + 1))
    ]
    for value, first, other in cells:
        if not len(first) or not len(other):
            raise InputError(f"Where x is {value:g}, one of the two settings has no runs to pair.")
    return cells


def _gains(
    cells: list[_Cell], draws: int, rng: np.random.Generator
) -> tuple[np.ndarray, np.ndarray]:
    gains = [draw_differences(first, second, draws, rng) for _, first, second in cells]
    return np.repeat([cell[0] for cell in cells], list(map(len, gains))), np.concatenate(gains)


def _run_errors(
    cells: list[_Cell],
    scale: ls.Scale,
    degree: int,
    draws: int,
    resamples: int,
    rng: np.random.Generator,
) -> np.ndarray:
    """Bootstrap the coefficients' error: resample the runs at each x, and draw the pairs anew.

    The fit depends on the differences only through their mean at each x.
    """
    errors, weights = np.empty((len(cells), resamples)), np.empty((len(cells), 1))
    for row, (_, first, second) in enumerate(cells):
        if min(len(first), len(second)) < 2:
            return np.empty((0, degree + 1))
        # Resampling n runs shrinks their variance by (n − 1)/n.
        first, second = ((y - y.mean()) * np.sqrt(len(y) / (len(y) - 1)) for y in (first, second))
        for column in range(resamples):
            again = [y[rng.integers(len(y), size=len(y))] for y in (first, second)]
            gains = draw_differences(again[0], again[1], draws, rng)
            errors[row, column] = gains.sum() / len(gains)
        weights[row] = np.sqrt(len(gains))
    design = power.polyvander(scale.to_unit(np.array([cell[0] for cell in cells])), degree)
    return ls.solve(weights * design, weights * errors).T


def _run_intervals(
    coefficients: np.ndarray, drawn: np.ndarray, scale: ls.Scale, level: float
) -> Fit:
    if not len(drawn):
        return {"note": "With a single run of a setting at some x, runs cannot be resampled."}
    degree = len(coefficients) - 1
    along = power.polyvander(np.linspace(-1, 1, CURVE_POINTS), degree)
    points, curvature = _turns(coefficients)
    points, curvature = points[np.abs(points) <= 1], curvature[np.abs(points) <= 1]
    places = np.empty((len(drawn), len(points)))
    for row, each in enumerate(drawn if len(points) else ()):
        others, bends = _turns(each)
        for column, (point, bend) in enumerate(zip(points, curvature, strict=True)):
            alike = others[bends * bend > 0]
            # A resample without this turn has its extreme at one end of the range.
            end = np.sign(-bend * (power.polyval(1, each) - power.polyval(-1, each)))
            places[row, column] = alike[np.argmin(np.abs(alike - point))] if len(alike) else end
    places = np.clip(places, -1, 1)
    values = np.einsum("rtk,rk->rt", power.polyvander(places, degree), drawn)
    return {
        **limits("coefficients_runs", percentile(drawn @ _to_raw(scale, degree).T, level)),
        **limits("turning_points_runs", percentile(scale.from_unit(places), level)),
        **limits("turning_values_runs", percentile(values, level)),
        **limits("curve_runs", percentile(drawn @ along.T, level)),
    }
