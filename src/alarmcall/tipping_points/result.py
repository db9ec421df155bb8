"""The findings of ``tipping`` as the variables of a Dataset."""

from typing import Any

import numpy as np

from alarmcall.tipping_points.branches import Z95, prey_band
from alarmcall.tipping_points.checks import Check
from alarmcall.tipping_points.equation import Equation
from alarmcall.tipping_points.survey import GRID_VALUES, Survey

Variables = dict[str, tuple]

# The surface is stored on this many values and densities: enough to draw, and small on disk.
_LEVELS, _DENSITIES = 5 * (GRID_VALUES - 1) + 1, 91
# Stored growth is rounded to this, far below its error, so that it compresses.
_STEP = 2.0**-16


def coordinates(found: Survey) -> Variables:
    """The grid of the stored surfaces. It has the values of the first holds among its levels."""
    span = found.surface.span
    levels = np.sort(np.append(span.spaced(_LEVELS), span.levels(GRID_VALUES)))
    levels = levels[np.append(np.diff(span.share(levels)) > 1e-9, True)]
    return {
        "level": _column("level", levels, span.name),
        "density": _column("density", found.surface.densities(_DENSITIES), "prey held"),
    }


def branch_variables(found: Survey) -> Variables:
    branches, name = found.diagram.branches, found.surface.span.name
    band = np.concatenate([np.empty((0, 2)), *(prey_band(found.surface, b) for b in branches)])

    def joined(field: str) -> np.ndarray:
        return np.concatenate([[], *(getattr(branch, field) for branch in branches)])

    owners = np.repeat(np.arange(len(branches)), [len(branch.value) for branch in branches])
    return {
        "prey": _column("point", joined("prey"), "prey at the equilibrium"),
        "parameter": _column("point", joined("value"), name),
        "branch": _column("point", owners, "number of the branch", int),
        "stable": _column("point", joined("stable"), "whether it is stable", bool),
        "prey_lower": _column("point", band[:, 0], "lower end of the 95% interval of the prey"),
        "prey_upper": _column("point", band[:, 1], "upper end of the 95% interval of the prey"),
        "multiplier": _column("point", joined("multiplier"), "growth of a displacement in a cycle"),
    }


def special_variables(found: Survey) -> Variables:
    specials, name = found.diagram.specials, found.surface.span.name
    variables = {"special_kind": _column("special", [s.kind for s in specials], "kind", str)}
    for key, words, rows in (
        ("special_parameter", name, [(s.value, *s.interval) for s in specials]),
        ("special_prey", "prey", [(s.prey, *s.prey_interval) for s in specials]),
    ):
        variables |= _with_interval(key, "special", np.reshape(rows, (-1, 3)).T, words)
    return variables


def hold_variables(found: Survey, grid: Variables) -> Variables:
    holds, surface = found.holds, found.surface
    levels, densities = grid["level"][1], grid["density"][1]
    height, error = surface.height(levels, densities), surface.error(levels, densities)
    ends = height + np.multiply.outer([0, -1, 1], Z95 * error)
    growth = _compact(1 + np.sinh(ends))
    return _with_interval("growth", ("level", "density"), growth, "growth factor in a cycle") | {
        "held_parameter": _column("hold", holds.value, surface.span.name),
        "held_prey": _column("hold", holds.prey, "prey held", int),
        "held_growth": _column("hold", holds.growth, "mean growth factor in a cycle"),
        "held_growth_error": _column("hold", holds.growth_error, "its standard error"),
        "held_hazard": _column("hold", holds.hazard, "hazard of predation in a cycle"),
        "held_predators": _column("hold", holds.predators.mean(axis=1), "mean predators"),
        "held_cycles": _column("hold", holds.cycles, "cycles after the burn-in", int),
        "held_round": _column("hold", holds.round, "round, where 0 is the first grid", int),
    }


def check_variables(checks: list[Check], name: str) -> Variables:
    starts = [each.start for each in checks]
    columns: list[tuple[str, list[Any], str, str, type]] = [
        ("kind", starts, "kind", "on a stable branch, or below or above a threshold", str),
        ("parameter", starts, "value", name, float),
        ("start", starts, "prey", "prey at the release", int),
        ("branch", starts, "branch", "prey on the branch that is checked", float),
        ("cycles", starts, "cycles", "cycles after the release", int),
        ("runs", checks, "runs", "free runs", int),
        ("survival", checks, "survival", "share that end alive, and above the threshold", float),
        ("survival_expected", checks, "survival_expected", "the same, from the holds", float),
        ("mean", checks, "mean", "mean prey of the runs that stay with the branch", float),
        ("mean_error", checks, "mean_error", "its standard error", float),
        ("mean_expected", checks, "mean_expected", "that mean, from the holds and noise", float),
        ("verdict", checks, "verdict", "agrees, noise or disagrees", str),
    ]
    return {
        f"free_{key}": _column("check", [getattr(each, field) for each in rows], words, kind)
        for key, rows, field, words, kind in columns
    }


def equation_variables(equation: Equation, found: Survey, grid: Variables) -> Variables:
    levels, densities = grid["level"][1], grid["density"][1]
    points = equation.special_points(found.surface)
    kinds, values, prey = ([point[at] for point in points] for at in range(3))
    with np.errstate(over="ignore"):
        growth = _compact(np.exp(equation.rate(levels, densities)))
    coefficients = [each.T for each in equation.coefficients(levels)]
    return _with_interval("fit_value", ("level", "coefficient"), coefficients, "coefficient") | {
        "coefficient": _column("coefficient", equation.template.coefficients, "its name", str),
        "fit_growth": _column(("level", "density"), growth, "growth factor of the equation", "f4"),
        "fit_special_kind": _column("fit_special", kinds, "kind, in the equation", str),
        "fit_special_parameter": _column("fit_special", values, found.surface.span.name),
        "fit_special_prey": _column("fit_special", prey, "prey"),
    }


def _compact(growth: np.ndarray) -> np.ndarray:
    return (np.round(growth / _STEP) * _STEP).astype(np.float32)


def _with_interval(key: str, dims: Any, rows: Any, words: str) -> Variables:
    variables = {key: _column(dims, rows[0], words, rows[0].dtype)}
    for end, row in (("lower", rows[1]), ("upper", rows[2])):
        variables[f"{key}_{end}"] = _column(dims, row, f"{end} end of its 95% interval", row.dtype)
    return variables


def _column(dims: Any, values: Any, long_name: str, dtype: Any = float) -> tuple:
    units = {} if dtype in (str, bool) else {"units": "1"}
    return dims, np.array(values, dtype), {"long_name": long_name, **units}
