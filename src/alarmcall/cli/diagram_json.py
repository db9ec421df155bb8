"""A diagram as the object that ``--json`` prints."""

import math
from itertools import compress
from typing import Any

import numpy as np

from alarmcall.cli import continuation_report as report
from alarmcall.cli.attractors import attractor_objects
from alarmcall.cli.output import records
from alarmcall.datasets.provenance import recipe_of
from alarmcall.models.gil.known_points import known_points
from alarmcall.plots.diagram_view import View
from alarmcall.plots.persistence import Span, doublings, looked_for, threshold


def as_json(view: View, model: Any) -> dict[str, Any]:
    """The branches, families and points that are shown, with the states that are chosen."""
    result = view.result
    content = report.trust(result, model) | {
        "engine": result.attrs["engine"],
        "looked_for": looked_for(result),
        "special_points": special_points(view, model),
        "branches": _branches(view),
        "stretches": [_stretch(span, result.attrs["varied"]) for span in view.spans],
    }
    if "family" in result.dims:
        content["cycles"] = families(view)
        content["attractors"] = _attractors(view)
    return content


def special_points(view: View, model: Any) -> list[dict[str, Any]]:
    """Each special point, beside its closed form if one is known."""
    result, name = view.result, view.result.attrs["varied"]
    values = recipe_of(result)["parameters"]
    own = {key: value for key, value in values.items() if key in model.parameters}
    known = known_points(model, model.values(own), name) if name in model.parameters else []
    points = []
    for row in compress(records(result, "special"), view.specials):
        point = {key: row.pop(key) for key in ("kind", "label")}
        point["parameters"] = {name: row.pop("parameter")}
        point["state"] = report.by_name(result.state, row.pop("density"))
        point |= {key: value for key, value in row.items() if value != "" and value == value}
        if point.get("frequency"):
            point["period"] = 2 * math.pi / point["frequency"]
        if match := _closed_form(point, known, name):
            point["closed_form"] = {"name": match.label, "value": match.value}
        points.append(point | {"state": report.only(view.states, point["state"])})
    return points


def _closed_form(point: dict[str, Any], known: list[Any], name: str) -> Any:
    """The nearest point of the same kind and community that is known in closed form."""
    state = point["state"]
    alike = [
        each
        for each in known
        if each.kind == point["kind"] and all(bool(each.state[s]) == bool(state[s]) for s in state)
    ]

    def distance(each: Any) -> float:
        pairs = [
            (each.value, point["parameters"][name]),
            *((each.state[s], state[s]) for s in state),
        ]
        return sum(abs(a - b) / (abs(a) + abs(b)) for a, b in pairs if a != b)

    return min(alike, key=distance, default=None)


def _by_state(view: View, values: np.ndarray) -> dict[str, Any]:
    return report.only(view.states, report.by_name(view.result.state, values))


def _branches(view: View) -> list[dict[str, Any]]:
    result, branches = view.result, []
    for i in np.flatnonzero(view.branches):
        rows = result.point_branch.values == i
        branches.append(
            {
                "community": result.branch_community.values[i],
                "parameters": {result.attrs["varied"]: result.parameter.values[rows]},
                "state": _by_state(view, result.density.values[rows]),
                "stable": result.stable.values[rows],
                "closed": result.branch_closed.values[i],
                "unbounded": result.branch_unbounded.values[i],
                "threshold": threshold(result, int(i)) or None,
            }
        )
    return branches


def families(view: View) -> list[dict[str, Any]]:
    """Each family of cycles. ``start`` and ``stop`` are labels of special points, or None."""
    result, found = view.result, []

    def point(variable: str, family: int) -> str | None:
        index = result[variable].values[family] if variable in result else -1
        return str(result.special_label.values[index]) if index >= 0 else None

    for i in np.flatnonzero(view.families).tolist():
        rows = result.orbit_family.values == i
        family = {
            "community": result.family_community.values[i],
            "start": point("family_start", i),
            "stop": point("family_stop", i),
            "origin": result.family_origin.values[i] if "family_origin" in result else "hopf",
            "end": result.family_end.values[i],
            "doublings": doublings(result)[i],
            "parameters": {result.attrs["varied"]: result.orbit_parameter.values[rows]},
            "period": result.orbit_period.values[rows],
            "stable": result.orbit_stable.values[rows],
        }
        for key in ("min", "max", "mean"):
            family[key] = _by_state(view, result[f"orbit_{key}"].values[rows])
        found.append(family)
    return found


def _stretch(span: Span, name: str) -> dict[str, Any]:
    """What attracts over one stretch. Each end is a bracket, of no width if it was located."""
    return {
        "kind": span.kind,
        "community": span.community or None,
        "from": {name: [span.below, span.low]},
        "to": {name: [span.high, span.above]},
    }


def _attractors(view: View) -> list[dict[str, Any]]:
    if "attractor_kind" not in view.result:
        return []

    objects = attractor_objects(view.result)
    for each in objects:
        for key in each.keys() & {"min", "max", "mean", "state"}:
            each[key] = report.only(view.states, each[key])
    return objects
