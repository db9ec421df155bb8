"""Snapshots as the variables of a Dataset."""

import math
import re
from typing import Any

import numpy as np

from alarmcall.ibm.observation import Snapshot

STATES = ("absent", "unalarmed", "alarmed_alone", "alarmed_by_others")


def snapshot_variables(snapshots: list[Snapshot]) -> dict[str, tuple]:
    """Lay snapshots out with a row for each cycle and a column for each individual."""
    variables = {}
    for kind in ("prey", "predator"):
        dims = ("snapshot_cycle", f"{kind}_index")
        gap = complex(np.nan, np.nan)
        position = _padded([getattr(each, f"{kind}_position") for each in snapshots], gap)
        heading = _padded([getattr(each, f"{kind}_heading") for each in snapshots], gap)
        for name, values, units in (
            ("x", position.real.copy(), "1"),
            ("y", position.imag.copy(), "1"),
            ("heading", np.angle(heading), "radian"),
        ):
            attrs = {"long_name": f"{kind} {name}", "units": units}
            variables[f"{kind}_{name}"] = (dims, values, attrs)
        variables |= _trait_variables(snapshots, kind, position.shape)
    flags: dict[str, Any] = {
        "long_name": "prey state after the spread",
        "flag_values": np.arange(-1, 3, dtype=np.int8),
        "flag_meanings": " ".join(STATES),
    }
    states = _padded([each.prey_state for each in snapshots], -1)
    return variables | {"prey_state": (("snapshot_cycle", "prey_index"), states, flags)}


def _trait_variables(
    snapshots: list[Snapshot], kind: str, shape: tuple[int, ...]
) -> dict[str, tuple]:
    held = [getattr(each, f"{kind}_traits") for each in snapshots]
    variables: dict[str, tuple] = {}
    for trait in dict.fromkeys(name for traits in held for name in traits):
        rows = {at: traits[trait] for at, traits in enumerate(held) if trait in traits}
        # A trait's name is free text, but netCDF's names are not.
        name = f"{kind}_trait_" + re.sub(r"\W", "_", str(trait))
        while name in variables:
            name += "_"
        rows = {at: _as_columns(values) for at, values in rows.items()}
        width = max(values.shape[1] for values in rows.values())
        is_text = any(values.dtype == object for values in rows.values())
        table = (
            np.full((*shape, width), "", object) if is_text else np.full((*shape, width), np.nan)
        )
        for at, values in rows.items():
            table[at, : len(values), : values.shape[1]] = values.astype(str) if is_text else values
        dims, about = ("snapshot_cycle", f"{kind}_index"), {"long_name": f"{trait} of {kind}"}
        if width == 1:
            variables[name] = (dims, table[..., 0], about)
        else:
            variables[name] = ((*dims, f"{name}_part"), table, about)
    return variables


def _as_columns(values: np.ndarray) -> np.ndarray:
    """Give each number of an individual's trait a column. A complex one takes two, x and y."""
    columns = values.reshape(len(values), math.prod(values.shape[1:]))
    if values.dtype.kind == "c":
        return np.ascontiguousarray(columns, complex).view(float)
    return columns.astype(float if values.dtype.kind in "biuf" else object)


def _padded(rows: list[np.ndarray], gap: complex) -> np.ndarray:
    # netCDF reads a dimension of length 0 as unlimited, so there is always one column.
    table = np.full((len(rows), max(1, *map(len, rows))), gap, rows[0].dtype)
    for target, row in zip(table, rows, strict=True):
        target[: len(row)] = row
    return table
