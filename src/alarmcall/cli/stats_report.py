"""A statistical result as readable tables, and as JSON."""

import json
from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any

import numpy as np
import xarray as xr

from alarmcall.cli.output import paragraphs, table

# Dimensions that hold the data or a drawn curve belong in the saved file.
_BULKY = {"observation", "trajectory", "sample", "other"}
_WHOLE = {
    "n_extinct",
    "n_breaks",
    "degree",
    "rank",
    "n_effects",
    "n_compared",
    "n_samples",
    "n_failed_resamples",
}
_JSON_ATTRIBUTES = ("n_ungrouped", "model", "reference_density")
_MAX_REMARKS = 20


@dataclass(frozen=True)
class _Section:
    """One table. A column ``name[]`` is that variable's interval, and ``head=name`` renames one.

    The table is left out if its first column is empty, or if the variable ``unless`` is not.
    """

    title: str
    columns: str
    along: tuple[str, ...] = ()
    unless: str = ""


_FIT = "sigma adj_R2=adjusted_r_squared AIC=aic"
_SECTIONS = {
    "summary": [
        _Section("", "n extinct=n_extinct mean mean[] sd min median max"),
        _Section(
            "Against the reference", "difference difference[] ratio ratio[] hedges_g hedges_g[]"
        ),
    ],
    "differences": [_Section("", "n extinct=n_extinct difference=mean mean[] sd")],
    "morris": [_Section("", "rank mu mu*=mu_star mu_star[] sigma GI=gi gi[] gi_sd", ("factor",))],
    "sobol": [
        _Section("", "first_order first_order[] total_order total_order[]", ("factor",)),
        _Section("", "total_order total_order[]", ("factor",), unless="first_order"),
        _Section("Interactions", "second_order second_order[]", ("factor", "partner")),
    ],
    "networks": [
        _Section("", "observed rewired difference difference[] p=p_value", ("measure",)),
    ],
    "segmented": [
        _Section("", f"n breaks=n_breaks intercept {_FIT}"),
        _Section(
            "Break-points",
            "estimate=breakpoints se=breakpoints_se breakpoints[] breakpoints_profile[]",
            ("breakpoint",),
        ),
        _Section("Slopes", "estimate=slopes se=slopes_se slopes[]", ("segment",)),
        _Section("Score tests for the number of breaks", "statistic=score p=score_p", ("test",)),
    ],
    "functional-response": [
        _Section("", "n type type_test=evidence AIC=aic dispersion"),
        _Section("Attack rate", "a se=a_se a[]"),
        _Section("Attack rate b·N^q: coefficient", "b se=b_se b[]"),
        _Section("Attack rate b·N^q: exponent", "q se=q_se q[]"),
        _Section("Comparable attack rate", "a_comparable se=a_comparable_se a_comparable[]"),
        _Section("Handling time", "h se=h_se h[]"),
        _Section(
            "Type test: regressions of the share eaten",
            "estimate=test_estimate se=test_se p=test_p",
            ("term",),
        ),
    ],
    "polynomial": [
        _Section("", f"n degree df {_FIT}"),
        _Section(
            "Coefficients",
            "estimate=coefficients se=coefficients_se coefficients[] coefficients_runs[] "
            "p=coefficients_p",
            ("power",),
        ),
        _Section(
            "Turning points",
            "x=turning_points turning_points[] turning_points_runs[] kind=turning_kinds "
            "y=turning_values turning_values[] turning_values_runs[]",
            ("turn",),
        ),
        _Section("Cross-validation of the degree", "mean_squared_error=cv_error", ("candidate",)),
    ],
    "loess": [
        _Section("", "n sigma enp"),
        _Section("Curve", "x=curve_x y=curve curve[]", ("point",)),
    ],
}


def as_text(result: xr.Dataset) -> str:
    kind = result.attrs["alarmcall_kind"]
    names = " against ".join(
        result.attrs[key] for key in ("y_name", "x_name") if key in result.attrs
    )
    heading = f"{kind}: {names}" if names else kind
    if "effect_units" in result.attrs:
        heading += f" (effects in {result.attrs['effect_units']})"
    if "model" in result.attrs:
        heading += f" ({result.attrs['model']})"
    shown = result
    if "point" in result.dims:
        shown = result.isel(
            point=np.unique(np.linspace(0, result.sizes["point"] - 1, 11).astype(int))
        )
    if "a_comparable" in result and _has_one_attack_rate(result):
        shown = shown.drop_vars("a_comparable")
    tables = [_table(shown, section) for section in _SECTIONS[kind]]
    if "a_comparable" in shown:
        tables.append(f"The comparable attack rate is {result.a_comparable.attrs['comment']}.")
    if "factor_range_from" in result.coords:
        tables.append(_ranges(result))
    if "coefficients_runs_lower" in result:
        tables.append(
            "The differences share runs, so se, p and the plain intervals overstate the evidence.\n"
            "Report the intervals marked (runs)."
        )
    return paragraphs(heading, *tables, "\n".join(_remarks(result)))


def as_json(result: xr.Dataset) -> dict[str, Any]:
    """One object. With groups, their values are listed under ``groups``."""
    dims = _group_dims(result)
    bulky = _BULKY if result.attrs["alarmcall_kind"] == "loess" else _BULKY | {"point"}
    kept = result.drop_dims(bulky & set(result.dims) - set(dims))
    shared = {
        "method": result.attrs["alarmcall_kind"],
        "complete": bool(result.attrs["complete"]),
        "level": result.attrs["level"],
        "extinct_runs": result.attrs["extinct_runs"],
        **{name: result.attrs[name] for name in _JSON_ATTRIBUTES if name in result.attrs},
        **{str(name): kept[name].values for name in kept.coords if name not in dims},
    }
    arrays = {str(name): variable.values for name, variable in kept.data_vars.items()}
    groups = [
        (
            labels,
            {name: _plain(name, values[place], kept[name].dims) for name, values in arrays.items()},
        )
        for place, labels in _groups(result)
    ]
    if not dims:
        return {**shared, **groups[0][1]}
    return {**shared, "groups": [{"labels": labels, **values} for labels, values in groups]}


def failures(result: xr.Dataset) -> list[str]:
    """Say which groups could not be analysed, and why."""
    return _capped(_by_group(result, "status", quiet="ok"))


def _has_one_attack_rate(result: xr.Dataset) -> bool:
    """Say whether the comparable attack rate would only repeat a, as it does for type II."""
    return np.allclose(result["a"], result["a_comparable"], equal_nan=True, atol=0)


def _ranges(result: xr.Dataset) -> str:
    names = ("factor", "factor_lower", "factor_upper", "factor_range_from")
    rows = list(zip(*(result[name].values.tolist() for name in names), strict=True))
    return "Ranges used\n" + table(["factor", "from", "to", "taken from"], rows, digits=5)


def _group_dims(result: xr.Dataset) -> list[str]:
    return list(json.loads(result.attrs["groups"]))


def _groups(result: xr.Dataset) -> Iterator[tuple[tuple[int, ...], dict[str, Any]]]:
    labels = {dim: result[dim].values.tolist() for dim in _group_dims(result)}
    status = result["status"].values
    for place in np.ndindex(status.shape):
        if status[place] != "no data":
            yield place, {dim: labels[dim][at] for dim, at in zip(labels, place, strict=True)}


def _plain(name: str, values: Any, dims: tuple[Any, ...]) -> Any:
    """Drop the padding of lists whose length differs between groups; make counts whole."""
    if dims and dims[-1] in ("breakpoint", "segment", "turn", "draw") and np.ndim(values):
        values = values[values != "" if values.dtype.kind == "U" else ~np.isnan(values)]
    return values.astype(int) if name in _WHOLE and np.isfinite(values).all() else values


def _table(result: xr.Dataset, section: _Section) -> str:
    if section.unless and result[section.unless].notnull().any():
        return ""
    header, columns = [], []
    for column in section.columns.split():
        head, _, name = column.rpartition("=")
        parts = [f"{name[:-2]}_lower", f"{name[:-2]}_upper"] if name.endswith("[]") else [name]
        if parts[0] in result and not result[parts[0]].isnull().all():
            interval = f"{100 * result.attrs['level']:g}% interval"
            interval += "".join(f" ({how})" for how in ("runs", "profile") if f"_{how}[" in name)
            header.append(interval if len(parts) == 2 else head or name)
            columns.append([result[part].values for part in parts])
        elif not header:
            return ""
    inner = {
        dim: result[dim].values.tolist()
        if dim in result.coords
        else range(1, result.sizes[dim] + 1)
        for dim in section.along
    }
    named = [dim for dim in inner if dim != "point"]
    rows = []
    for place, labels in _groups(result):
        for at in np.ndindex(*map(len, inner.values())):
            cells = [_cell([values[place + at] for values in column]) for column in columns]
            if cells[0] is not None and (len(at) < 2 or at[0] < at[1]):
                own = [inner[dim][index] for dim, index in zip(named, at, strict=False)]
                rows.append([*map(_label, [*labels.values(), *own]), *cells])
    body = table([*_group_dims(result), *named, *header], rows, digits=5)
    return f"{section.title}\n{body}" if section.title else body


def _cell(values: list[Any]) -> Any:
    first = values[0].item()
    if isinstance(first, float) and np.isnan(first):
        return None
    return first if len(values) == 1 else "{:.5g} to {:.5g}".format(*values)


def _label(value: Any) -> str:
    return f"{value:.12g}" if isinstance(value, float) else " ".join(str(value).split())


def _remarks(result: xr.Dataset) -> list[str]:
    remarks = []
    # A run in a time series stands in the group of every cycle.
    if extinct := int(result["n_extinct"].isel(cycle=0, missing_dims="ignore").sum()):
        kept = result.attrs["extinct_runs"] == "kept"
        fate = "kept in; --extinct drop leaves them out" if kept else "left out"
        remarks.append(f"Extinct runs: {extinct}, {fate}.")
    # Zeros could be taken for extinctions that were counted.
    if (
        "extinct_share" in result
        and result["n_extinct"].isnull().all()
        and (result["min"] == 0).any()
    ):
        remarks.append("Extinctions are not known: the data have no column 'extinct' of flags.")
    if missing := int(result["n_missing"].sum()):
        remarks.append(f"Rows left out for a missing value: {missing}.")
    if ungrouped := result.attrs.get("n_ungrouped"):
        names = " or ".join(_group_dims(result))
        remarks.append(f"Rows left out for a missing value of {names}: {ungrouped}.")
    return remarks + _capped(_by_group(result, "note", quiet=""))


def _by_group(result: xr.Dataset, name: str, *, quiet: str) -> list[str]:
    texts, lines = result[name].values, []
    if name == "note" and texts.size > 1 and quiet != texts.flat[0] and len(np.unique(texts)) == 1:
        return [f"In every group: {texts.flat[0]}"]
    for place, labels in _groups(result):
        where = ", ".join(f"{dim}={_label(value)}" for dim, value in labels.items())
        if texts[place] != quiet:
            lines.append(f"At {where}: {texts[place]}" if where else str(texts[place]))
    return lines


def _capped(lines: list[str]) -> list[str]:
    more = len(lines) - _MAX_REMARKS
    return lines if more <= 0 else [*lines[:_MAX_REMARKS], f"{more} more are in --json and -o."]
