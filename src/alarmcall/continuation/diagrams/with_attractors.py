"""What ``cycles=True`` adds to a diagram: families of cycles, and every attractor simulated."""

from dataclasses import replace
from typing import Any

import numpy as np

from alarmcall.continuation.attractors.attractor import Attractor
from alarmcall.continuation.attractors.fates import NO_VALUE
from alarmcall.continuation.attractors.variables import (
    attractor_variables,
    extreme_variables,
    extremes,
)
from alarmcall.continuation.branches.tracing import Traced
from alarmcall.continuation.cycles.collection import Cycles
from alarmcall.continuation.cycles.variables import family_variables
from alarmcall.continuation.diagrams.simulated_audit import SimulatedAudit
from alarmcall.continuation.diagrams.stations import Station, Stations
from alarmcall.continuation.diagrams.stretches import IRREGULAR, Stretch, stretches_of
from alarmcall.continuation.engines.protocol import Engine
from alarmcall.continuation.labelling import variable
from alarmcall.progress import step

# A gap or a note lists at most so many places.
_MOST_LISTED = 4


def with_attractors(
    traced: Traced, engine: Engine, max_period: float | None, rng: np.random.Generator
) -> tuple[Traced, dict[str, tuple], dict[str, Any]]:
    """Return the diagram with its cycles' points and remarks, then variables and attributes."""
    (name,) = traced.system.ranges
    cycles = Cycles(traced, engine, max_period)
    audit, gaps = SimulatedAudit(Stations(traced, cycles, rng)), []
    stations = audit.stations
    try:
        cycles.follow_hopf_points()
        with np.errstate(all="ignore"), step("checking the diagram by simulation"):
            audit.run()
    except KeyboardInterrupt:
        reach = f"beyond {name} = {stations.all[-1].value:.7g}" if stations.all else "at all"
        is_through = bool(stations.all) and stations.all[-1].value == stations.ends[1]
        gaps.append(
            "The search for attractors was interrupted"
            + ("." if is_through else f", and nothing was simulated {reach}.")
        )
        # The station that was being filled would pass for one at which nothing attracts.
        stations.all = [each for each in stations.all if each.attractors]
    is_interrupted, stretches = bool(gaps), stretches_of(stations)
    more_gaps, notes = _remarks(audit, stretches, name)
    traced = cycles.finished()
    traced = replace(traced, gaps=traced.gaps + gaps + more_gaps, notes=traced.notes + notes)
    data = family_variables(cycles, traced, name) | _stretch_variables(stations, stretches, name)
    data |= _attractor_variables(stations, stretches, name)
    searched = sum(each.is_searched for each in stations.all)
    looked_for = (
        f"Attractors were searched by simulating {sum(s.census.followed for s in stations.all):,} "
        f"starts at {len(stations.all)} values of {name}: a full census at {searched} of them, "
        "and each attractor carried to the next value both ways. "
        "One with a very small basin, or over a very short stretch, may be missing."
    )
    attrs = {"cycle_engine": cycles.traced_by, "looked_for": looked_for}
    return traced, data, attrs | {"interrupted": int(is_interrupted)}


def _remarks(
    audit: SimulatedAudit, stretches: list[Stretch], name: str
) -> tuple[list[str], list[str]]:
    """The gaps and the notes. Each is said once, for all the stretches that it holds for."""
    gaps = [
        f"At {name} = {value:.7g} the {what} is called stable, but simulations leave it."
        for value, what in dict.fromkeys(audit.refuted)
    ]
    remarks: dict[tuple[bool, str], list[Stretch]] = {}
    for stretch in stretches:
        if remark := _remark(stretch):
            remarks.setdefault(remark, []).append(stretch)
    notes: list[str] = []
    for (is_gap, text), group in remarks.items():
        places = [_place(each) for each in group[:_MOST_LISTED]]
        places += ["elsewhere"] * (len(group) > _MOST_LISTED)
        (gaps if is_gap else notes).append(f"For {name} {' and '.join(places)}: {text}")
    ends = (end for each in stretches if each.kind == "chaos" for end in (each.low, each.high))
    if crises := [f"{each.value:.5g}" for each in dict.fromkeys(ends) if each in audit.crises]:
        notes.append(
            f"Chaos ends in a crisis near {name} = {' and '.join(crises)}. Just beyond a crisis it "
            "lingers for longer than can be simulated, so it may truly end a little sooner."
        )
    if any(end.note == NO_VALUE for each in audit.stations.all for end in each.census.reached):
        notes.append("From some starts, t" + NO_VALUE[1:])
    return gaps, notes


def _remark(stretch: Stretch) -> tuple[bool, str] | None:
    """Whether a stretch is a gap in the diagram, and what there is to say of it."""
    if stretch.kind == "nothing":
        return False, "nothing was found to attract."
    ends = [end for _, end in stretch.members]
    if any(end.is_unsettled and end.note != NO_VALUE for end in ends):
        return True, "some trajectories had not settled, so an attractor may be missing."
    if stretch.kind == "equilibrium" and not any(end.note for end in ends):
        return (
            True,
            f"simulations end at an equilibrium of '{ends[0].community.name}' on no branch.",
        )
    note = next((end.note for end in ends if end.note and end.note != NO_VALUE), "")
    if note and stretch.kind in ("equilibrium", "undecided"):
        return False, f"simulations end in '{ends[0].community.name}'. {note}"
    return None


def _place(stretch: Stretch) -> str:
    low, high = stretch.low.value, stretch.high.value
    return f"at {low:.5g}" if low == high else f"from {low:.5g} to {high:.5g}"


def _windows(stations: Stations, stretch: Stretch) -> int:
    """Count the values within a stretch at which it gives way to something else."""
    inside = {each for each in stations.all if stretch.low.value < each.value < stretch.high.value}
    return len(inside - {station for station, _ in stretch.members}) * (stretch.kind in IRREGULAR)


def _stretch_variables(stations: Stations, stretches: list[Stretch], name: str) -> dict[str, tuple]:
    def community(stretch: Stretch) -> str:
        return stretch.members[0][1].community.name if stretch.members else ""

    def exponent(stretch: Stretch) -> float:
        is_known = stretch.kind in IRREGULAR
        return max(end.lyapunov for _, end in stretch.members) if is_known else np.nan

    columns = {
        "kind": ([each.kind for each in stretches], "kind of attractor, or nothing", str),
        "community": ([community(each) for each in stretches], "species present", str),
        "low": ([each.low.value for each in stretches], f"lowest {name} with it", float),
        "high": ([each.high.value for each in stretches], f"highest {name} with it", float),
        "below": (
            [each.below.value for each in stretches],
            f"next {name} below, without it",
            float,
        ),
        "above": (
            [each.above.value for each in stretches],
            f"next {name} above, without it",
            float,
        ),
        "lyapunov": ([exponent(each) for each in stretches], "largest Lyapunov exponent", float),
        "windows": (
            [_windows(stations, each) for each in stretches],
            "number of values inside it at which a cycle attracts",
            np.int32,
        ),
    }
    return {f"stretch_{key}": variable("stretch", *column) for key, column in columns.items()}


def _attractor_variables(
    stations: Stations, stretches: list[Stretch], name: str
) -> dict[str, tuple]:
    rows = [(station, end) for station in stations.all for end in station.attractors]
    owners = {end: i for i, each in enumerate(stretches) for _, end in each.members + each.windows}
    values = np.array([station.value for station, _ in rows])
    blocks = [_orbit_diagram(station, end, end in owners) for station, end in rows]
    data = attractor_variables(stations.traced.system, [end for _, end in rows])
    return data | {
        "attractor_parameter": variable("attractor", values, name),
        "attractor_stretch": variable(
            "attractor",
            [owners.get(end, -1) for _, end in rows],
            "its stretch, or -1 if a branch or a family shows it",
            np.int32,
        ),
        **extreme_variables(blocks),
        "extreme_parameter": variable("extreme", np.repeat(values, list(map(len, blocks))), name),
    }


def _orbit_diagram(station: Station, end: Attractor, is_loose: bool) -> np.ndarray:
    """An attractor's extremes, unless a family's least and greatest values say it all."""
    block = extremes(station.flow, end)
    peaks = np.bincount(block[block[:, 2] == 1, 0].astype(int), minlength=1)
    return block if is_loose or peaks.max() > 1 else block[:0]
