"""Branches of states that are held on a threshold."""

from dataclasses import dataclass
from typing import Any

import numpy as np
import xarray as xr

from alarmcall.continuation.branches.branch import Branch
from alarmcall.continuation.branches.tracing import Traced, trace_diagram
from alarmcall.continuation.engines.protocol import Engine
from alarmcall.continuation.equations import least_norm
from alarmcall.continuation.equilibria.held_systems import HeldSystem, held_systems, jumps_at_zero
from alarmcall.continuation.equilibria.on_thresholds import with_rows
from alarmcall.continuation.labelling import presence, short_labels, variable, verdict
from alarmcall.continuation.system import System
from alarmcall.errors import ComputationError
from alarmcall.models.thresholds.finding import thresholds

# Halvings of a step that leave only its rounding, and the relative error that is then claimed.
_HALVINGS, _HOPF_ERROR = 45, 1e-10


@dataclass(frozen=True, eq=False)
class _Stretch:
    """A part of a branch along which its thresholds attract."""

    held: HeldSystem
    #: Whole points of ``held``, and what the result says of those that are special.
    points: np.ndarray
    specials: list[dict[str, Any] | None]
    closed: bool
    unbounded: bool


def add_threshold_branches(
    result: xr.Dataset, system: System, engine: Engine, rng: np.random.Generator
) -> xr.Dataset:
    """Add the branches of held states, if there are any, to a result of ``diagram``."""
    if not thresholds(system.model):
        return result
    systems, gaps = held_systems(system)
    stretches, exact = [], result.attrs["method"] == "exact"
    for held in systems:
        try:
            traced = trace_diagram(held, engine, rng, may_be_empty=True)
        except ComputationError as error:
            gaps.append(f"On the threshold {held.text}: {error}")
            continue
        exact = exact and traced.exact
        gaps += [f"On the threshold {held.text}: {gap}" for gap in traced.gaps]
        stretches += _stretches(held, traced)
    notes = result.attrs["notes"].splitlines() + jumps_at_zero(system)
    if not stretches and not result.sizes["branch"]:
        gaps.append("No equilibrium was found, on the thresholds or off them. Try simulating.")
    if stretches:
        blank = [""] * result.sizes["branch"]
        result["branch_threshold"] = variable("branch", blank, "threshold that holds it", str)
    listed: list[dict[str, Any]] = []
    for stretch in stretches:
        result, note = _added(result, stretch, listed)
        notes.append(note)
    earlier = result.attrs["gaps"].splitlines()
    result.attrs |= verdict(engine.name, exact, gaps, notes)
    result.attrs.update(gaps="\n".join(earlier + gaps), complete=int(not earlier + gaps))
    return result


def _stretches(held: HeldSystem, traced: Traced) -> list[_Stretch]:
    # A Hopf point of the larger model means nothing, as its shares have no motion of their own.
    described = {
        i: {
            "kind": each.kind,
            "invader": " + ".join(species.name for species in each.invaders),
            "error": each.error,
        }
        for i, each in enumerate(traced.specials)
        if each.kind != "hopf"
    }
    stretches = []
    for branch in traced.branches:
        points, specials = _with_hopf_points(
            held, branch, [described.get(i) for i in branch.specials]
        )
        trapped = held.linearised(points).trapped
        specials = [each if holds else None for each, holds in zip(specials, trapped, strict=True)]
        kept = trapped & held.is_inside(points)
        # An end of the branch belongs to it, though there the threshold only just holds.
        kept[[0, -1]] = kept[[1, -2]] if len(kept) > 2 else kept.any()
        edges = np.flatnonzero(np.diff(np.concatenate([[0], kept, [0]])))
        stretches += [
            _Stretch(
                held, points[a:b], specials[a:b], branch.closed and kept.all(), branch.unbounded
            )
            for a, b in edges.reshape(-1, 2)
            if b - a > 1
        ]
    return stretches


def _with_hopf_points(
    held: HeldSystem, branch: Branch, specials: list[dict[str, Any] | None]
) -> tuple[np.ndarray, list[dict[str, Any] | None]]:
    """Put in a branch each point at which the motion along its thresholds starts to oscillate."""
    whole = held.whole(branch.community, branch.points)
    motion = held.linearised(whole)
    rising = (motion.signs > 0).sum(axis=1)
    changes = (np.abs(np.diff(rising)) == 2) & motion.trapped[:-1] & motion.trapped[1:]
    for i in np.flatnonzero(changes)[::-1]:
        point = _bisected(held, branch, i, rising[i])
        values = held.linearised(point[None]).eigenvalues[0]
        if frequency := abs(values[np.abs(values.real).argmin()].imag):
            whole = np.insert(whole, i + 1, point, axis=0)
            hopf = {"kind": "hopf", "frequency": frequency, "criticality": "on a threshold"}
            specials.insert(i + 1, hopf | {"error": _HOPF_ERROR})
    return whole, specials


def _bisected(held: HeldSystem, branch: Branch, i: int, rising: int) -> np.ndarray:
    """Find where in a step the number of growing modes stops being ``rising``."""
    equations, (low, high) = held.equations(branch.community), branch.points[i : i + 2]
    units = np.abs(low) + np.abs(high) + np.finfo(float).tiny
    for _ in range(_HALVINGS):
        middle = (low + high) / 2
        for _ in range(3):
            residuals, matrix = equations(middle)
            sizes = np.abs(matrix * units).max(axis=1)
            middle = middle - units * least_norm(matrix * units / sizes[:, None], residuals / sizes)
        real = held.linearised(held.whole(branch.community, middle[None])).eigenvalues.real
        low, high = (middle, high) if (real > 0).sum() == rising else (low, middle)
    return held.whole(branch.community, low)


def _added(
    result: xr.Dataset, stretch: _Stretch, listed: list[dict[str, Any]]
) -> tuple[xr.Dataset, str]:
    """Return the result with one more branch, and a note on it. Its special points get listed."""
    held, number = stretch.held, result.sizes["branch"]
    whole, motion = held.without_shares(stretch.points), held.linearised(stretch.points)
    marks = np.full(len(whole), -1)
    for i, special in enumerate(stretch.specials):
        if special is None:
            continue
        # Branches that cross share the point's description.
        if not any(special is each for each in listed):
            listed.append(special)
            special |= {
                "index": result.sizes["special"],
                "label": short_labels([*result.special_kind.values, special["kind"]])[-1],
                "parameter": whole[i, -1],
                "density": whole[i, :-1],
                "community": held.free_community(stretch.points[[i]]).name,
            }
            result = with_rows(result, "special", {f"special_{k}": [x] for k, x in special.items()})
        marks[i] = special["index"]
    stable = (motion.signs < 0).all(axis=1) & (marks < 0)
    community = held.free_community(stretch.points)
    points = {
        "parameter": whole[:, -1],
        "density": whole[:, :-1],
        "stable": stable,
        "eigenvalue_real": motion.eigenvalues.real,
        "eigenvalue_imag": motion.eigenvalues.imag,
        "invasion_rate": motion.invasion_rates,
        "point_branch": np.full(len(whole), number),
        "point_special": marks,
    }
    branch = {
        "branch_community": [community.name],
        "branch_present": presence(held.free, [community]),
        "branch_closed": [stretch.closed],
        "branch_unbounded": [stretch.unbounded],
        "branch_threshold": [held.text],
    }
    note = (
        f"Branch {number} lies on the threshold {held.text}. The rates jump there, and the flows "
        "on both sides push the state back, so it attracts wherever it is marked stable."
    )
    return with_rows(with_rows(result, "point", points), "branch", branch), note
