"""Saying what any result holds and how it was made."""

import json
from collections.abc import Iterator, Mapping, Sequence
from typing import Any

import numpy as np
import xarray as xr

from alarmcall.datasets.blocks import blocks
from alarmcall.datasets.selection import label_text, listing
from alarmcall.errors import shorten

_VALUES_AT_ONCE = 1_000_000
_IN_HEADING = ("alarmcall_kind", "alarmcall_format", "Conventions", "source", "date_created")
_SHOWN_APART = (*_IN_HEADING, "title", "complete", "recipe", "versions")


def describe(result: xr.Dataset) -> str:
    """Describe a result in plain text: its labels, its variables, its recipe and its versions.

    >>> print(describe(load("cube.nc")))  # doctest: +SKIP
    """
    facts = contents(result)
    attrs = result.attrs
    heading = [f"Kind: {facts['kind'] or 'not a result of alarmcall'}"]
    if attrs.get("title"):
        heading.append(f"Title: {attrs['title']}")
    if "source" in attrs:
        heading.append(
            f"Made by {attrs['source']} on {attrs.get('date_created', 'an unknown day')}"
        )
    if facts["complete"] is not None:
        heading.append("Complete: " + ("yes" if facts["complete"] else "NO, see the attributes"))
    dimensions = [
        (name, f"{about['size']:,}", listing(about["labels"] or []))
        for name, about in facts["dimensions"].items()
    ]
    sections = {
        "Dimensions": _columns(dimensions),
        **dict(_variable_sections(facts["variables"])),
        "Attributes": list(_entries(facts["attributes"])),
        "Recipe": list(_entries(facts["recipe"])),
        "Versions": [", ".join(f"{name} {value}" for name, value in facts["versions"].items())],
    }
    parts = ["\n".join(heading)]
    parts += ["\n  ".join([title, *lines]) for title, lines in sections.items() if any(lines)]
    # A file's text must not be able to steer the terminal.
    return "".join(c if c.isprintable() or c == "\n" else " " for c in "\n\n".join(parts))


def contents(result: xr.Dataset) -> dict[str, Any]:
    """Return what ``describe`` says, as plain data."""
    attrs = result.attrs
    return {
        "kind": attrs.get("alarmcall_kind"),
        "title": attrs.get("title"),
        "complete": bool(attrs["complete"] == 1) if "complete" in attrs else None,
        "source": attrs.get("source"),
        "date_created": attrs.get("date_created"),
        "dimensions": {
            str(name): {
                "size": size,
                "labels": _labels(result[name].variable) if name in result.coords else None,
            }
            for name, size in result.sizes.items()
        },
        "variables": {
            str(name): _summary(variable)
            for name, variable in result.variables.items()
            if name not in result.dims
        },
        "attributes": {name: value for name, value in attrs.items() if name not in _SHOWN_APART},
        "recipe": _json_table(attrs.get("recipe")),
        "versions": _json_table(attrs.get("versions")),
    }


def _labels(variable: xr.Variable) -> list[Any]:
    values = variable.values.ravel()
    return list((values if values.dtype.kind in "biuf" else values.astype(str)).tolist())


def _json_table(text: Any) -> dict[str, Any]:
    try:
        table = json.loads(text)
    except (TypeError, ValueError, RecursionError):
        table = text
    return table if isinstance(table, dict) else {} if table is None else {"text": str(text)}


def _summary(variable: xr.Variable) -> dict[str, Any]:
    about: dict[str, Any] = {
        "dimensions": [str(dim) for dim in variable.dims],
        "long_name": str(variable.attrs.get("long_name", "")),
        "units": str(variable.attrs.get("units", "")),
        "size": variable.size,
    }
    if variable.size == 1:
        return about | {"value": _labels(variable)[0]}
    parts = (variable[block].values for block in blocks(variable.shape, _VALUES_AT_ONCE))
    if variable.dtype.kind == "b":
        return about | {"true": sum(int(part.sum()) for part in parts)}
    if variable.dtype.kind not in "iuf":
        return about | {"distinct": list(dict.fromkeys(_labels(variable)))}
    ends, missing = [], 0
    for part in parts:
        known = part[~np.isnan(part)]
        missing += part.size - known.size
        ends += [known.min().item(), known.max().item()] if known.size else []
    return about | {
        "min": min(ends, default=None),
        "max": max(ends, default=None),
        "missing": missing,
    }


def _variable_sections(variables: dict[str, Any]) -> Iterator[tuple[str, list[str]]]:
    groups: dict[str, list[tuple[str, ...]]] = {}
    for name, about in variables.items():
        dims = ", ".join(about["dimensions"])
        units = f" [{about['units']}]" if about["units"] not in ("", "1") else ""
        row = (name, shorten(_extent(about), 50), about["long_name"] + units)
        groups.setdefault(f"Variables along {dims}" if dims else "Single values", []).append(row)
    return ((title, _columns(rows)) for title, rows in groups.items())


def _extent(about: dict[str, Any]) -> str:
    if about["size"] == 0:
        return "empty"
    if "value" in about:
        return label_text(about["value"])
    if "true" in about:
        return f"true for {about['true']:,} of {about['size']:,}"
    if "distinct" in about:
        return listing([text for text in about["distinct"] if text], 4)
    if about["min"] is None:
        return "all missing"
    span = " to ".join(dict.fromkeys(label_text(about[end]) for end in ("min", "max")))
    return span + (f", {about['missing']:,} missing" if about["missing"] else "")


def _columns(rows: Sequence[tuple[str, ...]]) -> list[str]:
    widths = [max(map(len, column)) for column in zip(*rows, strict=True)]
    return ["  ".join(map(str.ljust, row, widths)).rstrip() for row in rows]


def _entries(table: Mapping[str, Any], depth: int = 0) -> Iterator[str]:
    for name, value in table.items():
        if isinstance(value, str) and "\n" in value.strip():
            yield from (f"{name}:", *("  " + line for line in value.strip().split("\n")))
        elif not isinstance(value, dict) or depth > 5:
            if (text := _inline(value)) != "":
                yield f"{name}: {text}"
        elif any(isinstance(item, dict | list) or "\n" in str(item) for item in value.values()):
            yield from (f"{name}:", *("  " + line for line in _entries(value, depth + 1)))
        elif value:
            yield f"{name}: " + ", ".join(f"{key} = {_inline(item)}" for key, item in value.items())


def _inline(value: Any) -> str:
    if isinstance(value, list | np.ndarray):
        return listing(value)
    # A recipe's numbers are shown in full: they are what one would type to repeat the work.
    return repr(float(value)).removesuffix(".0") if isinstance(value, float) else label_text(value)
