"""The result of ``tipping`` as tables, and as JSON."""

import math
import textwrap
from typing import Any

import numpy as np
import xarray as xr

from alarmcall.cli.output import paragraphs, records, table
from alarmcall.datasets.provenance import recipe_of

_MEANINGS = {"fold": "fold", "transcritical": "transcritical (rare prey stop growing)"}
_STARTS = {"stable": "on stable branch", "below": "below threshold", "above": "above threshold"}
_VALUES_SHOWN, _VALUES_IN_JSON = 3, 9
_WIDTH = 100


def as_text(result: xr.Dataset) -> str:
    name, (low, high) = result.attrs["varied"], result.attrs["range"]
    heading = (
        f"{result.attrs['model']}, {name} from {low:g} to {high:g}: {result.sizes['hold']:,} holds "
        f"of up to {int(result.held_prey.max()):,} prey, each after a burn-in of "
        f"{result.attrs['burn_in']:,} cycles."
    )
    notes = [
        textwrap.fill(note, _WIDTH, initial_indent="- ", subsequent_indent="  ")
        for note in result.attrs["notes"].splitlines()
    ]
    parts = [heading, _specials(result), _branches(result), _free_runs(result), _equation(result)]
    return paragraphs(*parts, "\n".join(notes))


def as_json(result: xr.Dataset) -> dict[str, Any]:
    name = result.attrs["varied"]
    levels = _some_levels(result, _VALUES_IN_JSON)
    return {
        "model": result.attrs["model"],
        "vary": {name: result.attrs["range"]},
        "complete": bool(result.attrs["complete"]),
        "fold": result.attrs["fold"],
        "disagreements": result.attrs["disagreements"],
        "special_points": [
            _point(row, name)
            | {"interval": _interval(row, "parameter")}
            | {"state_interval": {"prey": _interval(row, "prey")}}
            for row in records(result, "special")
        ],
        "branches": [
            {
                "parameters": {name: branch.parameter.values},
                "state": {"prey": branch.prey.values},
                "stable": branch.stable.values,
                "lower": {"prey": branch.prey_lower.values},
                "upper": {"prey": branch.prey_upper.values},
            }
            for branch in _each_branch(result)
        ],
        "rare_prey": {
            "parameters": {name: levels.level.values},
            "growth": levels.growth.values[:, 0],
        },
        "free_runs": [
            {"parameters": {name: check.pop("free_parameter")}}
            | {key.removeprefix("free_"): value for key, value in check.items()}
            for check in records(result, "check")
        ],
        "fit": _equation_json(result, levels) if "fit_value" in result else None,
        "burn_in": result.attrs["burn_in"],
        "notes": result.attrs["notes"].splitlines(),
        "gaps": result.attrs["gaps"].splitlines(),
    }


def _equation_json(result: xr.Dataset, levels: xr.Dataset) -> dict[str, Any]:
    name = result.attrs["varied"]
    return {
        "model": result.attrs["fit_model"],
        "model_text": recipe_of(result)["model_text"],
        "misfit": result.attrs["fit_misfit"],
        "parameters": {name: levels.level.values},
        "coefficients": {
            each.coefficient.item(): {
                "value": each.fit_value.values,
                "lower": each.fit_value_lower.values,
                "upper": each.fit_value_upper.values,
            }
            for each in _rows(levels, "coefficient")
        },
        "special_points": [_point(row, name) for row in records(result, "fit_special")],
    }


def _point(row: dict[str, Any], name: str) -> dict[str, Any]:
    """A special point, whether measured or of the fitted equation."""
    parameters, state = {name: row["parameter"]}, {"prey": row["prey"]}
    return {"kind": row["kind"], "parameters": parameters, "state": state}


def _specials(result: xr.Dataset) -> str:
    rows = []
    for point in records(result, "special"):
        prey = _estimate(point, "prey") if point["kind"] == "fold" else "0"
        rows.append((_MEANINGS[point["kind"]], _estimate(point, "parameter"), prey))
    header = "special point", f"{result.attrs['varied']} (95% interval)", "prey"
    return table(header, rows) if rows else ""


def _branches(result: xr.Dataset) -> str:
    rows = []
    for branch in _each_branch(result):
        stable, values, prey = branch.stable.values, branch.parameter.values, branch.prey.values
        kind = "stable" if stable.all() else "partly stable" if stable.any() else "unstable"
        if np.median(branch.multiplier) > 1:
            kind = "unstable (threshold)"
        rows.append(
            (kind, f"{values[0]:.4g} to {values[-1]:.4g}", f"{prey[0]:,.0f} to {prey[-1]:,.0f}")
        )
    return table(("branch", result.attrs["varied"], "prey"), rows) if rows else ""


def _free_runs(result: xr.Dataset) -> str:
    rows = [
        (
            _STARTS[check.free_kind.item()],
            check.free_parameter.item(),
            check.free_start.item(),
            f"{float(check.free_survival * check.free_runs):.0f} of {int(check.free_runs)}",
            f"{check.free_survival_expected.item():.0%}",
            *(
                round(mean) if math.isfinite(mean) else None
                for mean in (check.free_mean.item(), check.free_mean_expected.item())
            ),
            check.free_verdict.item(),
        )
        for check in _rows(result, "check")
    ]
    header = "free runs", result.attrs["varied"], "from", "last", "expected", "mean", "expected"
    return table((*header, "verdict"), rows, digits=4) if rows else ""


def _equation(result: xr.Dataset) -> str:
    if "fit_value" not in result:
        return ""
    name, levels = result.attrs["varied"], _some_levels(result, _VALUES_SHOWN)
    header = ["", *(f"at {name} = {value:.4g}" for value in levels.level.values)]
    rows = [
        [each.coefficient.item(), *(_estimate(at, "fit_value") for at in _rows(each, "level"))]
        for each in _rows(levels, "coefficient")
    ]
    lines = [
        f"Fitted equation: {result.attrs['fit_model']}, with a misfit of "
        f"{result.attrs['fit_misfit']:.2g} in the growth rate.",
        table(header, rows),
    ]
    for kind in _MEANINGS:
        fitted = result.fit_special_parameter.values[result.fit_special_kind.values == kind]
        measured = result.special_parameter.values[result.special_kind.values == kind]
        found = [" and ".join(f"{x:.4g}" for x in each) or "none" for each in (fitted, measured)]
        if len(fitted) or len(measured):
            lines.append(f"{kind.capitalize()}: {found[0]} in the equation, {found[1]} measured.")
    return "\n".join(lines)


def _estimate(row: Any, key: str) -> str:
    """Write a value and its interval, to the digits that the interval warrants."""
    value, (lower, upper) = float(row[key]), _interval(row, key)
    width = upper - lower
    if not 1e-7 < width < 1e7:
        return f"{value:.4g} ({lower:.4g} to {upper:.4g})"
    decimals = max(0, 1 - math.floor(math.log10(width)))
    if 0 < lower < 10.0**-decimals:
        # The interval spans orders of magnitude, and its lower end would be rounded away.
        return f"{value:.2g} ({lower:.2g} to {upper:.2g})"
    return f"{value:.{decimals}f} ({lower:.{decimals}f} to {upper:.{decimals}f})"


def _interval(row: Any, key: str) -> list[float]:
    return [float(row[f"{key}_{end}"]) for end in ("lower", "upper")]


def _rows(result: xr.Dataset, dim: str) -> list[xr.Dataset]:
    return [result.isel({dim: at}) for at in range(result.sizes[dim])]


def _each_branch(result: xr.Dataset) -> list[xr.Dataset]:
    numbers = result.branch.values
    return [result.isel(point=numbers == number) for number in np.unique(numbers)]


def _some_levels(result: xr.Dataset, count: int) -> xr.Dataset:
    return result.isel(level=np.linspace(0, result.sizes["level"] - 1, count).round().astype(int))
