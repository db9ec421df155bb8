"""Segmented regression, and the score test for a break."""

import numpy as np
import xarray as xr
from scipy import special

from alarmcall.errors import ComputationError, probability, whole_number
from alarmcall.stats.checks import count_distinct, require_spread
from alarmcall.stats.intervals import t_interval, t_p_value
from alarmcall.stats.regression import least_squares as ls
from alarmcall.stats.regression.break_search import Breaks, best_breaks, profile_limits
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
from alarmcall.stats.samples import Extinct, Names, gather, request
from alarmcall.stats.sources import Data, Selection

MAX_BREAKS = 5

_TESTS = ["1 against 0", "2 against 0", "2 against 1"]
_NONE = np.empty(0)

_SCHEMA: Schema = {
    "n_breaks": ("", "number of break-points"),
    **with_interval("breakpoints", "breakpoint", "the break-point", se=True),
    **interval_of("breakpoints_profile", "breakpoint", "the break-point, by profile likelihood"),
    **with_interval("slopes", "segment", "the segment's slope", se=True),
    **with_interval("intercept", "", "the first segment's intercept", se=True),
    "score": ("test", "score statistic: t, or chi-squared for 2 against 0"),
    "score_p": ("test", "p-value of the score test"),
    **ls.QUALITY,
    **REGRESSION,
}


def segmented(
    data: Data,
    *,
    x: str,
    y: str,
    breaks: int | None = None,
    alpha: float = 0.05,
    select: Selection = None,
    by: Names = None,
    pool: Names = None,
    extinct: Extinct = "keep",
    level: float = 0.95,
    progress: bool = False,
) -> xr.Dataset:
    """Fit a continuous broken line, y = a + b·x + Σ cⱼ·max(x − ψⱼ, 0), with no starting guess.

    ``breaks`` fixes the number of break-points ψ, from 0 to 5. By default score tests choose: there
    is a break if the test for one or for two is significant at ``alpha``/2, and a second if the
    test for one more is significant at ``alpha``. Intervals are the delta method's, on t with
    n − 2 − 2·breaks degrees of freedom, as in R. Those of a break are too narrow unless it is
    sharp, so a profile-likelihood interval stands beside them. See `alarmcall.stats` for the other
    options.

    >>> fit = segmented("cube.nc", x="p_isi", y="prey")  # doctest: +SKIP
    >>> fit.breakpoints, fit.slopes  # doctest: +SKIP

    Muggeo (2003), Stat Med 22:3055; Muggeo (2016), J Stat Comput Simul 86:3059.
    """
    if breaks is not None:
        breaks = whole_number(breaks, "breaks", 0, MAX_BREAKS)
    alpha, level = probability(alpha, "alpha"), probability(level, "level")
    sample = gather(request(data, select, by, pool, extinct), {"x": x, "y": y})
    return over_groups(
        "segmented",
        sample,
        lambda group: _fit(group["x"], group["y"], sample.names["x"], breaks, alpha, level),
        _SCHEMA,
        {"x": x, "y": y, "breaks": breaks, "alpha": alpha, "level": level},
        coords={"test": _TESTS},
        progress=progress,
    )


def score_test(
    x: np.ndarray, y: np.ndarray, *, extra: int, known: np.ndarray, points: int = 10
) -> tuple[float, float]:
    """Test for 1 or 2 ``extra`` breaks beyond the ``known`` ones. Return the statistic and p."""
    null = _design(x, known)
    residual = ls.residuals(null, y)
    if ls.is_exact(residual, y):
        return 0.0, 1.0
    df = len(y) - 2 - 2 * len(known)
    hinges = np.maximum(x[:, None] - np.linspace(x.min(), x.max(), points), 0)
    weights = np.column_stack([np.ones(points), np.arange(points)])[:, :extra]
    directions = ls.residuals(null, hinges @ weights)
    score, information = directions.T @ residual, directions.T @ directions
    variance = residual @ residual / df
    if extra == 1:
        statistic = score[0] / np.sqrt(variance * information[0, 0])
        return statistic, t_p_value(statistic, df)
    statistic = score @ ls.solve(information, score) / variance
    return statistic, special.chdtrc(2, statistic)


def _fit(
    x: np.ndarray, y: np.ndarray, name: str, wanted: int | None, alpha: float, level: float
) -> Fit:
    least = 1 if wanted is None else wanted
    purpose = f"a line with {least} break{'' if least == 1 else 's'}"
    require_spread(x, name, distinct=2 * least + 2, rows=2 * least + 3, purpose=purpose)
    most = min((count_distinct(x) - 2) // 2, (len(x) - 3) // 2)
    scale = ls.Scale.of(x)
    u = scale.to_unit(x)

    found: dict[int, Breaks] = {}
    tests = np.full((3, 2), np.nan)
    if most >= 1:
        found[1] = best_breaks(u, y, 1)
        tests[0] = score_test(u, y, extra=1, known=_NONE)
    if most >= 2:
        tests[1] = score_test(u, y, extra=2, known=_NONE)
        tests[2] = score_test(u, y, extra=1, known=found[1].points)
    count = _choose(tests[:, 1], alpha) if wanted is None else wanted
    scores = {"score": tests[:, 0], "score_p": tests[:, 1]}
    if not count:
        return _describe(x, y, scale, _NONE, _NONE, level) | scores

    breaks = found[count] if count in found else best_breaks(u, y, count)
    fit = _describe(x, y, scale, breaks.points, breaks.last_left, level)
    allowance = t_interval(0, fit["sigma"], fit["df"], level)[1] ** 2
    fit |= limits("breakpoints_profile", scale.from_unit(profile_limits(breaks, allowance)))
    notes = []
    if np.nanmin(tests[:2, 1]) >= alpha:
        notes.append("The score tests find no evidence of a break.")
    if not breaks.exhaustive:
        notes.append("There were too many placings of the breaks to try all; a better may exist.")
    sizes = np.bincount(np.searchsorted(breaks.last_left, u))
    if sizes.min() < 4:
        notes.append(f"One segment rests on only {sizes.min()} rows.")
    return {**fit, **scores, "note": " ".join(notes)}


def _choose(p: np.ndarray, alpha: float) -> int:
    # An S-shaped line can hide from the test for one break, so both tests get a share of alpha.
    first = p[:2][~np.isnan(p[:2])]
    if first.min() >= alpha / len(first):
        return 0
    return 2 if p[2] < alpha else 1


def _design(u: np.ndarray, points: np.ndarray) -> np.ndarray:
    return np.column_stack([np.ones_like(u), u, np.maximum(u[:, None] - points, 0)])


def _describe(
    x: np.ndarray,
    y: np.ndarray,
    scale: ls.Scale,
    points: np.ndarray,
    last_left: np.ndarray,
    level: float,
) -> Fit:
    """Estimate the slopes and every error, given the break-points."""
    u, count = scale.to_unit(x), len(points)
    design = _design(u, points)
    coefficients = ls.solve(design, y)
    changes = coefficients[2:]
    if np.any(np.abs(changes) <= 1e-9 * np.ptp(y) + 1e-13 * np.abs(y).max()):
        raise ComputationError(
            "A break cannot be placed, because the slope does not change. Ask for fewer breaks."
        )
    fit = ls.quality(x, y, design @ coefficients, 2 + 2 * count)
    # Moving a break by δ adds −change·δ to the right of it, so these steps carry its error.
    steps = u[:, None] > last_left
    covariance = fit["sigma"] ** 2 * ls.unscaled_covariance(np.hstack([design, steps]))

    def estimate(name: str, gradients: np.ndarray) -> Fit:
        size = len(coefficients)
        se = ls.standard_errors(gradients, covariance[:size, :size])
        return ls.estimate(name, gradients @ coefficients, se, fit["df"], level)

    point_errors = scale.half * np.sqrt(np.diag(covariance)[2 + count :]) / np.abs(changes)
    grid = np.sort(np.concatenate([np.linspace(-1, 1, CURVE_POINTS), points]))
    along = _design(grid, points)
    curve = along @ coefficients
    band = ls.standard_errors(np.hstack([along, grid[:, None] > points]), covariance)
    return {
        **fit,
        "n_breaks": count,
        **ls.estimate("breakpoints", scale.from_unit(points), point_errors, fit["df"], level),
        **estimate("slopes", np.pad(np.tri(count + 1), ((0, 0), (1, 0))) / scale.half),
        **estimate("intercept", np.array([1, -scale.centre / scale.half, *[0] * count])),
        "curve_x": scale.from_unit(grid),
        "curve": curve,
        **limits("curve", t_interval(curve, band, fit["df"], level)),
    }
