"""A diagram as the tables that the command prints."""

import math
from typing import Any

import numpy as np

from alarmcall.cli import continuation_report as report
from alarmcall.cli import output
from alarmcall.cli.diagram_json import families, special_points
from alarmcall.plots.diagram_view import View
from alarmcall.plots.palette import SHADES
from alarmcall.plots.persistence import Span, looked_for, runs, threshold

# With more rows than this the tables do not fit on a screen.
_SCREENFUL = 40
# A special point's relative error is worth a remark above this.
_ROUGH = 1e-9


def as_text(view: View, model: Any) -> str:
    """The tables, and then what attracts and the verdict, which so stay on the screen."""
    result = view.result
    name, (low, high) = result.attrs["varied"], result.attrs["range"]
    title = f"{name} from {low:g} to {high:g}, traced by {result.attrs['engine']}"
    if result.attrs.get("cycle_engine", "") not in ("", result.attrs["engine"]):
        title += f", and the cycles by {result.attrs['cycle_engine']}"
    cycles = "family" in result.dims
    return output.paragraphs(
        f"{report.heading(result)}\n{title}",
        _branch_table(view),
        _special_table(view, special_points(view, model)),
        _cycle_table(view) if cycles else "",
        _attractor_table(view) if cycles or view.crowded else "",
        "\n".join([*_cuts(view), *report.notes(result, model), *_verdict(view)]),
    )


def _verdict(view: View) -> list[str]:
    result = view.result
    audit = f"Audited at {result.sizes['audit']} values of {result.attrs['varied']}"
    if not result.attrs["complete"]:
        audit = "INCOMPLETE: " + " ".join(result.attrs["gaps"].splitlines())
    elif result.attrs["method"] == "exact":
        audit += " against exact equilibria: no branch of them is missing."
    else:
        audit += ": the branches hold every equilibrium that was searched out."
    return [line for line in (looked_for(result), audit) if line]


def _cuts(view: View) -> list[str]:
    """Say what was left out, or else, if the diagram is crowded, how to leave things out."""
    flags = {
        ("branch", "branches"): view.branches,
        ("family of cycles", "families of cycles"): view.families,
        ("special point", "special points"): view.specials,
    }
    if left_out := [
        f"{count} {nouns[count > 1]}"
        for nouns, shown in flags.items()
        if (count := int((~shown).sum()))
    ]:
        lacking = "" if view.stable_only else f" and without {' or '.join(view.states)}"
        return [f"Left out, as unstable{lacking}: {', '.join(left_out)}."]
    rows = sum(len(shown) for shown in flags.values())
    if view.stable_only or not (view.crowded or rows > _SCREENFUL):
        return []
    return [
        "This diagram is crowded. --stable-only leaves out what is never stable, and "
        f"--states {','.join(view.states[-2:])} keeps only the states that you name."
    ]


def _branch_table(view: View) -> str:
    result, rows = view.result, []
    owners, x, stable = result.point_branch.values, result.parameter.values, result.stable.values
    for i in np.flatnonzero(view.branches).tolist():
        own = owners == i
        shape = [word for word in ("closed", "unbounded") if result[f"branch_{word}"].values[i]]
        if held := threshold(result, i):
            shape.append(f"held on the threshold {held}")
        spans = [_span(x[own]), _stable_spans(x[own], stable[own], "closed" in shape)]
        rows.append([i, result.branch_community.values[i], *spans, ", ".join(shape)])
    header = ["branch", "community", result.attrs["varied"], "stable for", ""]
    if rows:
        return output.table(header, rows)
    return f"No {'stable ' if result.sizes['branch'] else ''}equilibrium in this range."


def _cycle_table(view: View) -> str:
    name, rows = view.result.attrs["varied"], []
    for each in families(view):
        values = each["parameters"][name]
        stable = _stable_spans(values, each["stable"], each["end"] == "closed")
        spans = [_span(values), stable, _span(each["period"])]
        end = f"{each['end']} ({each['stop']})" if each["stop"] else each["end"]
        rows.append([each["start"] or each["origin"], each["community"], *spans, end])
    header = ["cycles from", "community", name, "stable for", "period", "end"]
    if rows:
        return output.table(header, rows)
    return f"No family of {'stable ' if len(view.families) else ''}cycles was found."


def _stable_spans(values: np.ndarray, stable: np.ndarray, is_loop: bool) -> str:
    parts = [values[run] for solid, run in runs(stable) if solid]
    if is_loop and len(parts) > 1 and stable[0] and stable[-1]:
        # A loop is cut where it happened to be found, which is no end of a stretch.
        parts = [np.append(parts[-1], parts[0]), *parts[1:-1]]
    return ", ".join(map(_span, parts)) or "nowhere"


def _span(values: np.ndarray) -> str:
    return f"{values.min():.7g} to {values.max():.7g}"


def _special_table(view: View, specials: list[dict[str, Any]]) -> str:
    if not specials:
        return "" if len(view.specials) else "No special point in this range."
    name = view.result.attrs["varied"]
    checked = any("closed_form" in point for point in specials)
    header = ["point", "kind", name, *view.states]
    header += ["closed form", "difference"] * checked
    rows = []
    for point in specials:
        value = point["parameters"][name]
        row = [point["label"], point["kind"], _known_digits(point, value), *point["state"].values()]
        if checked:
            exact = point.get("closed_form", {}).get("value", math.nan)
            row += ["-", "-"] if math.isnan(exact) else [f"{exact:.13g}", f"{value - exact:+.1e}"]
        rows.append([*row, _remark(point)])
    return output.table([*header, ""], rows, digits=report.digits(view.states))


def _known_digits(point: dict[str, Any], value: float) -> str:
    """Points of equilibria are refined to rounding error. Those of cycles are not."""
    on_cycle = "frequency" in point and point["kind"] != "hopf"
    return f"{value:.{8 if on_cycle else 13}g}"


def _remark(point: dict[str, Any]) -> str:
    if point["kind"] == "hopf":
        return f"{point['criticality']}, frequency {point['frequency']:.7g}"
    remarks = [f"invasion by {point['invader']}"] if "invader" in point else []
    if "period" in point:
        remarks.append(f"period {point['period']:.7g}")
    elif point.get("error", 0) > _ROUGH:
        remarks.append(f"only to {point['error']:.0e}")
    return ", ".join(remarks)


def _attractor_table(view: View) -> str:
    name, rows = view.result.attrs["varied"], []
    for span in view.spans:
        kind = SHADES[span.kind].name if span.kind in SHADES else span.kind
        ends = [_bracket(span.below, span.low), _bracket(span.high, span.above)]
        rows.append([kind, span.community or "-", *ends, _about(span)])
    table = output.table(["what attracts", "community", f"from {name}", "to", ""], rows)
    if any(span.below != span.low or span.high != span.above for span in view.spans):
        table += "\nAn end in brackets was found by simulation, and lies between the two values."
    return table


def _bracket(low: float, high: float) -> str:
    return f"{low:.7g}" if low == high else f"[{low:.7g}, {high:.7g}]"


def _about(span: Span) -> str:
    remarks = []
    if span.doublings:
        remarks.append(f"doubling up to {2**span.doublings} loops")
    if span.periods:
        remarks.append("period {:.5g} to {:.5g}".format(*span.periods))
    if span.kind == "chaos" and math.isfinite(span.lyapunov):
        remarks.append(f"Lyapunov exponent up to {span.lyapunov:.2g}")
    if span.windows and span.kind != "cycle":
        remarks.append("with periodic windows")
    return ", ".join(remarks)
