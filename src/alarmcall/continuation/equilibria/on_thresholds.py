"""Equilibria that lie on a threshold, where the flows on its two sides cancel."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np
import xarray as xr

from alarmcall.continuation.equilibria.held_systems import held_systems, jumps_at_zero
from alarmcall.continuation.equilibria.survey import survey
from alarmcall.continuation.labelling import presence, variable
from alarmcall.continuation.stability import stability_names
from alarmcall.continuation.system import System
from alarmcall.models.communities import Community

# What a variable holds, by its kind of data, in a row for which nothing is known.
_BLANKS = {"f": np.nan, "i": -1, "b": False}


@dataclass(frozen=True, eq=False)
class HeldState:
    """An equilibrium on one or more thresholds that attract."""

    community: Community
    #: The whole point.
    point: np.ndarray
    threshold: str
    #: The share of the time that is spent above each threshold.
    shares: np.ndarray
    eigenvalues: np.ndarray
    invasion_rates: np.ndarray
    stability: str


def threshold_equilibria(
    system: System, rng: np.random.Generator, setting: np.ndarray | None = None
) -> tuple[list[HeldState], bool, list[str]]:
    """Find the held states, with any varied parameters at ``setting``.

    Also return whether there can be no others, and notes on what is not listed.
    """
    systems, notes = held_systems(system)
    found, exact = [], not notes
    for held in systems:
        settings = np.empty((1, 0)) if setting is None else setting[None]
        for community, (roots,) in survey(held, settings, rng).items():
            exact = exact and roots.exact
            for point in held.whole(community, roots.points):
                motion = held.linearised(point[None])
                if held.is_inside(point) and motion.trapped[0]:
                    state = HeldState(
                        held.free_community(point[None]),
                        held.without_shares(point),
                        held.text,
                        held.shares(point),
                        motion.eigenvalues[0],
                        motion.invasion_rates[0],
                        str(stability_names(motion.signs)[0]),
                    )
                    found.append(state)
            lines = [held.whole(community, each.points) for each in roots.continua]
            if any(held.linearised(line).trapped.any() for line in lines):
                notes.append(f"A continuum of states is held on the threshold {held.text}.")
    return found, exact, notes


def add_threshold_states(
    result: xr.Dataset, system: System, rng: np.random.Generator
) -> xr.Dataset:
    """Add the held states, if there are any, to a result of ``equilibria``."""
    found, exact, notes = threshold_equilibria(system, rng)
    if found:
        count = result.sizes["equilibrium"]
        result["threshold"] = variable("equilibrium", [""] * count, "threshold that holds it", str)
        eigenvalues = np.array([each.eigenvalues for each in found])
        rows = {
            "density": [each.point for each in found],
            "stability": [each.stability for each in found],
            "community": [each.community.name for each in found],
            "present": presence(system, [each.community for each in found]),
            "eigenvalue_real": eigenvalues.real,
            "eigenvalue_imag": eigenvalues.imag,
            "invasion_rate": [each.invasion_rates for each in found],
            "threshold": [each.threshold for each in found],
        }
        result = with_rows(result, "equilibrium", rows)
    notes += [_note(system, each) for each in found] + jumps_at_zero(system)
    result.attrs["notes"] = "\n".join([*result.attrs["notes"].splitlines(), *notes])
    if not exact:
        result.attrs["method"] = "searched"
    return result


def _note(system: System, state: HeldState) -> str:
    pairs = zip(system.model.states, state.point, strict=True)
    place = ", ".join(f"{name} = {value:.7g}" for name, value in pairs)
    verdict = "attracts" if state.stability == "stable" else "is an equilibrium"
    return (
        f"The state {place} {verdict} on the threshold {state.threshold}: the rates jump there, "
        "and the flows on both sides push the state back."
    )


def with_rows(result: xr.Dataset, dim: str, rows: Mapping[str, Any]) -> xr.Dataset:
    """Lengthen one dimension of a result. A variable that ``rows`` does not name is left blank."""
    count, longer = len(next(iter(rows.values()))), {}
    for name, old in result.data_vars.items():
        if dim in old.dims:
            shape = [count if each == dim else size for each, size in old.sizes.items()]
            blank = np.full(shape, _BLANKS.get(old.dtype.kind, ""))
            new = np.reshape(rows[str(name)], shape) if name in rows else blank
            kind = str if old.dtype.kind == "U" else old.dtype
            values = np.concatenate([old.values, new.astype(kind)], axis=old.dims.index(dim))
            longer[name] = (old.dims, values, old.attrs)
    # The order is kept, since an export takes its rows from the first variable.
    data = {name: longer.get(name, old.variable) for name, old in result.data_vars.items()}
    return xr.Dataset(data, result.coords, result.attrs)
