"""``alarmcall diagram``."""

import argparse
import math
from functools import partial
from typing import Any

from alarmcall.cli import continuation_report as report
from alarmcall.cli import options, output


def add_arguments(parser: argparse.ArgumentParser) -> None:
    options.add_model(parser)
    options.add_repeated(parser, "--vary", "NAME=LO:HI", "the parameter and its range (required)")
    options.add_engine(parser)
    parser.add_argument("--cycles", action="store_true", help="follow periodic orbits (needs AUTO)")
    parser.add_argument("--max-period", type=float, metavar="T", help="where the cycles stop")
    report.add_search_options(parser)
    options.add_outputs(parser)
    parser.add_argument(
        "--log",
        choices=("x", "y", "xy", "none"),
        help="logarithmic axes of the figure (default: x, if the range spans a factor of 1,000)",
    )


def run(args: argparse.Namespace) -> int:
    model, vary, parameters = report.read_inputs(args)

    from alarmcall import plots
    from alarmcall.continuation.diagrams.diagram import diagram

    result = diagram(
        model,
        vary,
        parameters=parameters,
        engine=args.engine,
        cycles=args.cycles,
        max_period=args.max_period,
        seed=args.seed,
    )
    specials = _special_points(result, model)
    output.deliver(
        args,
        result,
        as_text=partial(_as_text, specials),
        as_json=partial(_as_json, specials),
        draw=lambda found: plots.diagram(found, log=args.log),
    )
    return report.exit_status(result)


def _special_points(result: Any, model: Any) -> list[dict[str, Any]]:
    from alarmcall.datasets.provenance import recipe_of
    from alarmcall.models.gil.known_points import known_points

    name = result.attrs["varied"]
    known = known_points(model, model.values(recipe_of(result)["parameters"]), name)
    points = []
    for i in range(result.sizes["special"]):
        row = {key[8:]: x.values[i] for key, x in result.items() if key.startswith("special_")}
        point = {key: row.pop(key) for key in ("kind", "label")}
        point["parameters"] = {name: row.pop("parameter")}
        point["state"] = report.by_name(result.state, row.pop("density"))
        point |= {key: value for key, value in row.items() if value != "" and value == value}
        if "frequency" in point:
            point["period"] = 2 * math.pi / point["frequency"]
        if match := _closed_form(point, known, name):
            point["closed_form"] = {"name": match.label, "value": match.value}
        points.append(point)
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


def _as_json(specials: list[dict[str, Any]], result: Any) -> dict[str, Any]:
    branches = []
    for i, community in enumerate(result.branch_community.values):
        rows = result.point_branch.values == i
        branches.append(
            {
                "community": community,
                "parameters": {result.attrs["varied"]: result.parameter.values[rows]},
                "state": report.by_name(result.state, result.density.values[rows]),
                "stable": result.stable.values[rows],
                "closed": result.branch_closed.values[i],
                "unbounded": result.branch_unbounded.values[i],
            }
        )
    content = report.trust(result) | {"special_points": specials, "branches": branches}
    return content | ({"cycles": _families(result)} if "family" in result.dims else {})


def _families(result: Any) -> list[dict[str, Any]]:
    families = []
    for i, community in enumerate(result.family_community.values):
        orbits = result.isel(orbit=result.orbit_family.values == i)
        families.append(
            {
                "community": community,
                "start": result.special_label.values[result.family_start.values[i]],
                "end": result.family_end.values[i],
                "parameters": {result.attrs["varied"]: orbits.orbit_parameter.values},
                "period": orbits.orbit_period.values,
                **{
                    key: report.by_name(result.state, orbits[f"orbit_{key}"].values)
                    for key in ("min", "max", "mean")
                },
                "stable": orbits.orbit_stable.values,
            }
        )
    return families


def _as_text(specials: list[dict[str, Any]], result: Any) -> str:
    name, (low, high) = result.attrs["varied"], result.attrs["range"]
    title = f"{name} from {low:g} to {high:g}, traced by {result.attrs['engine']}"
    audit = f"Audited at {result.sizes['audit']} values of {name}"
    if not result.attrs["complete"]:
        audit = "INCOMPLETE: " + " ".join(result.attrs["gaps"].splitlines())
    elif result.attrs["method"] == "exact":
        audit += " against exact equilibria: no branch of them is missing."
    else:
        audit += ": the branches hold every equilibrium that was searched out."
    return report.paragraphs(
        [
            f"{report.heading(result)}\n{title}",
            _branch_table(result),
            _special_table(specials, result) if specials else "No special point in this range.",
            _cycle_table(result) if "family" in result.dims else "",
            "\n".join([*report.notes(result), audit]),
        ]
    )


def _branch_table(result: Any) -> str:
    name, rows = result.attrs["varied"], []
    for i, community in enumerate(result.branch_community.values):
        own = result.point_branch.values == i
        values, stable = result.parameter.values[own], result.stable.values[own]
        shape = "closed" * int(result.branch_closed[i]) + "unbounded" * int(
            result.branch_unbounded[i]
        )
        rows.append([i, community, _span(values), _stable_spans(values, stable), shape])
    header = ["branch", "community", name, "stable for", ""]
    return output.table(header, rows) if rows else "No equilibrium in this range."


def _cycle_table(result: Any) -> str:
    name, rows = result.attrs["varied"], []
    for each in _families(result):
        values = each["parameters"][name]
        spans = [_span(values), _stable_spans(values, each["stable"]), _span(each["period"])]
        rows.append([each["start"], each["community"], *spans, each["end"]])
    header = ["cycles from", "community", name, "stable for", "period", "end"]
    return output.table(header, rows) if rows else "No cycles to follow from a Hopf point."


def _stable_spans(values: Any, stable: Any) -> str:
    import numpy as np

    # A stable stretch reaches up to the special points at its ends.
    edges = np.flatnonzero(np.diff(np.concatenate([[0], stable, [0]]))).reshape(-1, 2)
    return ", ".join(_span(values[max(a - 1, 0) : b + 1]) for a, b in edges) or "nowhere"


def _span(values: Any) -> str:
    return f"{values.min():.7g} to {values.max():.7g}"


def _special_table(specials: list[dict[str, Any]], result: Any) -> str:
    name = result.attrs["varied"]
    checked = any("closed_form" in point for point in specials)
    header = ["point", "kind", name, *result.state.values]
    header += ["closed form", "difference"] * checked
    rows = []
    for point in specials:
        value = point["parameters"][name]
        row = [point["label"], point["kind"], f"{value:.13g}", *point["state"].values()]
        if checked:
            exact = point.get("closed_form", {}).get("value", math.nan)
            row += ["-", "-"] if math.isnan(exact) else [f"{exact:.13g}", f"{value - exact:+.1e}"]
        rows.append([*row, _remark(point)])
    return output.table([*header, ""], rows, digits=8)


def _remark(point: dict[str, Any]) -> str:
    if point["kind"] == "hopf":
        return f"{point['criticality']}, frequency {point['frequency']:.7g}"
    if "period" in point:
        return f"period {point['period']:.7g}"
    rough = [f"only to {point['error']:.0e}"] if point["error"] > 1e-9 else []
    invasion = [f"invasion by {point['invader']}"] if "invader" in point else []
    return ", ".join(invasion + rough)
