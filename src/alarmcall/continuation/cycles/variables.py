"""The variables in which a diagram holds its families of cycles. docs/cycles.md describes them."""

import numpy as np

from alarmcall.continuation.branches.tracing import Traced
from alarmcall.continuation.cycles.collection import Cycles
from alarmcall.continuation.cycles.orbits import Orbit
from alarmcall.continuation.labelling import stacked, variable


def family_variables(cycles: Cycles, traced: Traced, name: str) -> dict[str, tuple]:
    """Label the orbits and the families. ``traced`` is what ``cycles.finished`` returned."""
    families = cycles.families
    orbits = [orbit for family in families for orbit in family.orbits]
    owners = np.repeat(np.arange(len(families)), [len(family.orbits) for family in families])
    indices = {point: i for i, point in enumerate(traced.specials)}

    def special(orbit: Orbit) -> int:
        return indices[orbit.point] if orbit.point else -1

    of_orbits = {
        "parameter": ([each.parameter for each in orbits], name, float),
        "period": ([each.period for each in orbits], "period", float),
        "stable": ([each.stable for each in orbits], "is stable in the whole system", bool),
        "multiplier": (
            [np.abs(each.multipliers).max() for each in orbits],
            "modulus of the largest non-trivial Floquet multiplier",
            float,
        ),
        "family": (owners, "family of the orbit", np.int32),
        "special": ([special(each) for each in orbits], "special point here, or -1", np.int32),
    }
    firsts, lasts = ([special(each.orbits[i]) for each in families] for i in (0, -1))
    of_families = {
        "community": ([each.community.name for each in families], "species present", str),
        "start": (firsts, "special point at its first orbit, or -1", np.int32),
        "stop": (lasts, "special point at its last orbit, or -1", np.int32),
        "origin": ([each.origin for each in families], "why it stops at its first orbit", str),
        "end": ([each.end for each in families], "why it stops", str),
        "doublings": (
            [each.doublings for each in families],
            "period doublings that lead to it",
            np.int32,
        ),
    }
    data = {f"orbit_{key}": variable("orbit", *column) for key, column in of_orbits.items()}
    data |= {f"family_{key}": variable("family", *column) for key, column in of_families.items()}
    for key, field in (("min", "lowest"), ("max", "highest"), ("mean", "mean")):
        values = stacked((getattr(each, field) for each in orbits), traced.system.size)
        data[f"orbit_{key}"] = variable(("orbit", "state"), values, f"{field} value over a period")
    return data
