"""Local regression, by the same Fortran as R's ``loess``."""

import numpy as np
import xarray as xr

from alarmcall.errors import ComputationError, InputError, finite_number, probability, whole_number
from alarmcall.stats.checks import require_spread
from alarmcall.stats.intervals import t_interval
from alarmcall.stats.results import CURVE_POINTS, REGRESSION, Fit, Schema, limits, over_groups
from alarmcall.stats.samples import Extinct, Names, gather, request
from alarmcall.stats.sources import Data, Selection

# Standard errors need a work space that grows with the square of the rows.
MAX_ROWS_WITH_ERRORS = 5_000

_SCHEMA: Schema = {
    "sigma": ("", "residual scale"),
    "enp": ("", "equivalent number of parameters"),
    "df": ("", "degrees of freedom of the intervals"),
    **REGRESSION,
    "curve_se": ("point", "standard error of the fitted curve"),
}


def loess(
    data: Data,
    *,
    x: str,
    y: str,
    span: float = 0.75,
    degree: int = 2,
    points: int = CURVE_POINTS,
    select: Selection = None,
    by: Names = None,
    pool: Names = None,
    extinct: Extinct = "keep",
    level: float = 0.95,
    progress: bool = False,
) -> xr.Dataset:
    """Smooth y by fitting, near each x, a polynomial of ``degree`` to a share ``span`` of the rows.

    The weights are tricubic, (1 − (d/d_max)³)³, and the defaults are R's. The curve is given at
    ``points`` evenly spaced x, with a confidence band for up to 5,000 rows. See `alarmcall.stats`
    for the other options.

    >>> loess("cube.nc", x="p_isi", y="prey").curve  # doctest: +SKIP

    Cleveland & Devlin (1988), JASA 83:596.
    """
    if finite_number(span, "span") <= 0:
        raise InputError(f"span must be positive, not {span}.")
    degree, points = whole_number(degree, "degree", 1, 2), whole_number(points, "points", 2, 1000)
    level = probability(level, "level")
    sample = gather(request(data, select, by, pool, extinct), {"x": x, "y": y})
    return over_groups(
        "loess",
        sample,
        lambda group: _fit(group["x"], group["y"], sample.names["x"], span, degree, points, level),
        _SCHEMA,
        {"x": x, "y": y, "span": span, "degree": degree, "points": points, "level": level},
        progress=progress,
    )


def _fit(
    x: np.ndarray, y: np.ndarray, name: str, span: float, degree: int, points: int, level: float
) -> Fit:
    from skmisc.loess import loess as smoother

    rows = int(np.ceil((degree + 2) / min(span, 1)))
    require_spread(x, name, distinct=degree + 2, rows=rows, purpose=f"LOESS with span {span:g}")
    grid = np.linspace(x.min(), x.max(), points)
    with_errors = len(x) <= MAX_ROWS_WITH_ERRORS
    try:
        trace = "exact" if with_errors else "approximate"
        model = smoother(x, y, span=span, degree=degree, trace_hat=trace)
        model.fit()
        prediction = model.predict(grid, stderror=with_errors)
    except ValueError:
        raise ComputationError(
            f"LOESS fails with span {span:g}: some neighbourhoods hold too few distinct values of "
            f"'{name}'. Raise the span, or lower the degree."
        ) from None
    # The arrays belong to the model's C structures, which are freed with it.
    curve, fitted = np.array(prediction.values), np.array(model.outputs.fitted_values)
    fit = {"x": x, "y": y, "fitted": fitted, "residual": y - fitted, "curve_x": grid}
    fit |= {"curve": curve, "sigma": model.outputs.residual_scale, "enp": model.outputs.enp}
    if not with_errors:
        return {**fit, "note": f"Above {MAX_ROWS_WITH_ERRORS:,} rows there is no confidence band."}
    se = np.array(prediction.stderr)
    band = t_interval(curve, se, prediction.df, level)
    return {**fit, "df": prediction.df, "curve_se": se, **limits("curve", band)}
