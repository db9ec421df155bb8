"""Running a method over every group, and assembling its labelled Dataset."""

import json
import warnings
from collections.abc import Callable, Mapping
from typing import Any

import numpy as np
import xarray as xr

from alarmcall.datasets.provenance import provenance
from alarmcall.datasets.tables.totals import caution_about
from alarmcall.errors import AlarmcallError, InputError, warn_incomplete
from alarmcall.progress import progress_bar
from alarmcall.stats.samples import Group, Sample
from alarmcall.stats.sources import label_text

# For each variable: its own dimensions, separated by spaces, and its long name.
Schema = dict[str, tuple[str, str]]
Fit = dict[str, Any]

_COUNTS: Schema = {
    "n": ("", "rows analysed"),
    "n_extinct": ("", "runs flagged extinct; NaN if the data have no such flag"),
    "n_missing": ("", "rows left out for a missing value"),
    "status": ("", "'ok', 'no data', or why the analysis failed"),
    "note": ("", "a caution about the result"),
}

_REPEATED_RUNS = (
    "Warning: several steps of each run were taken as separate rows, though they are not "
    "independent. For one row a run, use --select step=last, or --by step."
)

CURVE_POINTS = 101

# The square of a smaller spread rounds to 0.
_SMALLEST_SPREAD = 1e-150
# Beyond this size, or its inverse, a fit's higher powers may overflow.
_EXTREME = 1e15
_RESCALE = "Change the unit, or take logarithms."

# These could name a treatment, as "not applicable" does a control, or stand for a missing label.
_DOUBTFUL_LABELS = {"na", "n/a", "n.a.", "null", "-", ".", "?"}


def with_interval(name: str, dims: str, meaning: str, *, se: bool = False) -> Schema:
    """Describe an estimate and the variables that go with it."""
    error = {f"{name}_se": (dims, f"standard error of {meaning}")} if se else {}
    return {name: (dims, meaning), **error, **interval_of(name, dims, meaning)}


def interval_of(name: str, dims: str, meaning: str) -> Schema:
    return {
        f"{name}_lower": (dims, f"lower confidence limit of {meaning}"),
        f"{name}_upper": (dims, f"upper confidence limit of {meaning}"),
    }


def limits(name: str, ends: Any) -> Fit:
    """Name the two ends of an interval."""
    return {f"{name}_lower": ends[0], f"{name}_upper": ends[1]}


REGRESSION: Schema = {
    "x": ("observation", "predictor"),
    "y": ("observation", "response"),
    "fitted": ("observation", "fitted response"),
    "residual": ("observation", "response minus fitted response"),
    "curve_x": ("point", "predictor along the fitted curve"),
    **with_interval("curve", "point", "the fitted curve"),
}


def over_groups(
    kind: str,
    sample: Sample,
    method: Callable[[Group], Fit],
    schema: Schema,
    options: Mapping[str, Any],
    *,
    coords: Mapping[str, Any] | None = None,
    progress: bool = False,
) -> xr.Dataset:
    """Apply ``method`` to each group. A group that fails holds NaN, and its status says why."""
    fits: dict[tuple[int, ...], Fit] = {}
    failures: list[tuple[tuple[int, ...], AlarmcallError]] = []
    groups, lookalikes = list(sample.groups()), _lookalikes(sample)
    for group in progress_bar(groups, shown=progress and len(groups) > 1, desc=kind, unit="group"):
        fit = {
            "n": int(group.usable.sum()),
            "n_extinct": group.n_extinct,
            "n_missing": group.n_missing,
            "status": "ok",
        }
        try:
            fit.update(_minding_scale(method, group, sample))
        except AlarmcallError as error:
            cause = error if group.usable.any() else _nothing_left(group, sample)
            fit["status"] = str(cause)
            failures.append((group.place, cause))
        notes = [lookalikes.get(at) for at in enumerate(group.place)]
        notes += [f"Warning: {caution_about(group.totals)}" if group.totals else None]
        notes += [_REPEATED_RUNS if group.repeats_runs else None, fit.get("note")]
        fit["note"] = " ".join(filter(None, notes))
        fits[group.place] = fit
    if sample.totals:
        warnings.warn(f"In this table, {caution_about([*sample.totals.values()])}", stacklevel=3)
    if failures:
        place, first = failures[0]
        problem = f"{_describe(sample, place)}{first}"
        if len(failures) == len(groups):
            raise type(first)(problem) from None
        message = f"{len(failures)} of {len(groups)} groups could not be analysed. {problem}"
        warn_incomplete(message, depth=2)

    result = _assemble(sample, fits, {**schema, **_COUNTS}, coords or {})
    result.attrs.update(
        provenance(kind, {**sample.recipe, **options}),
        complete=int(not failures),
        extinct_runs="dropped" if sample.recipe["extinct"] == "drop" else "kept",
        level=options["level"],
        n_ungrouped=sample.n_ungrouped,
        **{f"{role}_name": sample.names[role] for role in ("x", "y") if role in sample.names},
    )
    return result


def _minding_scale(method: Callable[[Group], Fit], group: Group, sample: Sample) -> Fit:
    """Apply the method, and say if the values, such as a vanished species', are beyond it."""
    roles = [role for role in "xy" if role in sample.names and group.usable.any()]
    for role in roles:
        name, spread = sample.names[role], np.ptp(group[role])
        if 0 < spread < _SMALLEST_SPREAD:
            problem = f"'{name}' varies by only {spread:.2g}, which is too little"
            if "x" in roles:
                raise InputError(f"{problem} to compute with. {_RESCALE}")
            fit = method(group)
            caution = f"Warning: {problem} for its SD and intervals to be right. {_RESCALE}"
            return {**fit, "note": f"{caution} {fit.get('note', '')}".strip()}
    extreme = [
        f"'{sample.names[role]}'"
        for role in roles
        if np.abs(group[role]).max() > _EXTREME or 0 < np.ptp(group[role]) < 1 / _EXTREME
    ]
    if not extreme:
        return method(group)
    try:
        with np.errstate(over="raise", invalid="raise", divide="raise"):
            return method(group)
    except FloatingPointError:
        raise InputError(
            f"The values of {' and '.join(extreme)} are too large or too small for this method. "
            + _RESCALE
        ) from None


def _nothing_left(group: Group, sample: Sample) -> InputError:
    names = " or ".join(f"'{name}'" for name in sample.names.values())
    counts = {
        f"lack a value of {names}": group.n_missing,
        "are extinct runs": len(group.usable) - group.n_missing,
    }
    reasons = " and ".join(f"{count} {reason}" for reason, count in counts.items() if count)
    return InputError(f"No rows are left to analyse: {reasons}.")


def _lookalikes(sample: Sample) -> dict[tuple[int, int], str]:
    """Warn of labels that may be mistyped or missing. They stay apart, as AA and Aa must."""
    cautions = {}
    for axis, labels in enumerate(sample.levels.values()):
        seen: dict[str, str] = {}
        for place, label in enumerate(labels if labels.dtype.kind == "O" else ()):
            first = seen.setdefault("".join(label.casefold().split()).rstrip("."), label)
            if first != label:
                cautions[axis, place] = f"'{label}' and '{first}' were analysed as two groups."
            elif label.casefold() in _DOUBTFUL_LABELS:
                cautions[axis, place] = (
                    f"'{label}' was analysed as a group. If it means that the label is missing, "
                    "write NA."
                )
    return cautions


def _describe(sample: Sample, place: tuple[int, ...]) -> str:
    pairs = zip(sample.levels.items(), place, strict=True)
    where = ", ".join(f"{name}={label_text(labels[at])}" for (name, labels), at in pairs)
    return f"At {where}: " if where else ""


def _assemble(
    sample: Sample, fits: dict[tuple[int, ...], Fit], schema: Schema, coords: Mapping[str, Any]
) -> xr.Dataset:
    """Stack the groups' values, padding with NaN where one has fewer than another."""
    sizes = {dim: len(labels) for dim, labels in coords.items()}
    for name, (dims, _) in schema.items():
        shapes = [np.shape(fit[name]) for fit in fits.values() if name in fit]
        for axis, dim in enumerate(dims.split()):
            sizes[dim] = max([sizes.get(dim, 0), *(shape[axis] for shape in shapes)])
    outer = [group_dimension(name, [*schema, *sizes]) for name in sample.levels]

    variables = {}
    for name, (dims, meaning) in schema.items():
        given = {place: np.asarray(fit[name]) for place, fit in fits.items() if name in fit}
        kinds = {value.dtype.kind for value in given.values()}
        shape = sample.shape + tuple(sizes[dim] for dim in dims.split())
        if name == "note" or "U" in kinds:
            values = np.full(shape, "no data" if name == "status" else "", dtype=object)
        elif name in _COUNTS and not np.isnan(list(given.values())).any():
            values = np.zeros(shape, dtype=np.int64)
        else:
            values = np.full(shape, np.nan)
        for place, value in given.items():
            values[place + tuple(map(slice, value.shape))] = (
                value[()] if value.ndim else value.item()
            )
        if values.dtype.kind == "O":
            values = values.astype(str)
        variables[name] = xr.Variable([*outer, *dims.split()], values, {"long_name": meaning})
    labels = {
        dim: values.astype(str) if values.dtype.kind == "O" else values
        for dim, values in zip(outer, sample.levels.values(), strict=True)
    }
    return xr.Dataset(variables, {**labels, **coords}, {"groups": json.dumps(outer)})


def group_dimension(name: str, taken: Any) -> str:
    """Name a group's dimension so that netCDF takes it and no variable of the result has it."""
    safe = name.replace("/", "_")
    return f"group_{safe}" if safe in taken or not (safe[0].isalnum() or safe[0] == "_") else safe
