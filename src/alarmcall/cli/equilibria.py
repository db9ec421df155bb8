"""``alarmcall equilibria``."""

import argparse
import math
from functools import partial
from typing import Any

import alarmcall
from alarmcall.cli import continuation_report as report
from alarmcall.cli import options, output

_METHODS = {
    "exact": "Complete: solved exactly, so there are no other equilibria.",
    "searched": "Searched from many starts: there may be other equilibria.",
}
# With more equilibria than this the table does not fit on a screen.
_SCREENFUL = 40


def add_arguments(parser: argparse.ArgumentParser) -> None:
    options.add_model(parser)
    report.add_search_options(parser)
    report.add_cuts(parser)
    options.add_outputs(parser, plot=False)


def run(args: argparse.Namespace) -> int:
    keywords = options.keywords(args)
    output.check_outputs(args, args.model)
    model = report.bounded_model(args)
    states = report.chosen_states(args, model) or list(model.states)

    result = alarmcall.equilibria(model, **keywords)
    content = _content(result, model, states, args.stable_only)
    output.deliver(args, result, partial(_as_text, content, states), lambda _: content)
    return 0


def _content(result: Any, model: Any, states: list[str], stable_only: bool) -> dict[str, Any]:
    def state(values: Any) -> dict[str, Any]:
        return report.only(states, report.by_name(result.state, values))

    equilibria = []
    for row in output.records(result, "equilibrium"):
        if stable_only and row["stability"] != "stable":
            continue
        rates = report.by_name(result.species, row["invasion_rate"])
        pairs = zip(row["eigenvalue_real"], row["eigenvalue_imag"], strict=True)
        equilibria.append(
            {
                "state": state(row["density"]),
                "stability": row["stability"],
                "community": row["community"],
                "threshold": row.get("threshold") or None,
                "eigenvalues": [{"real": real, "imag": imag} for real, imag in pairs],
                "invasion_rates": {name: x for name, x in rates.items() if not math.isnan(x)},
            }
        )
    continua = [
        {
            "community": community,
            "equation": result.continuum_equation.values[i] or None,
            "state": state(result.continuum_density.values[result.continuum_index.values == i]),
        }
        for i, community in enumerate(result.continuum_community.values)
    ]
    return {
        "model": result.attrs["model"],
        "complete": result.attrs["method"] == "exact",
        "method": result.attrs["method"],
        "equilibria": equilibria,
        "continua": continua,
        "notes": report.remarks(result, model),
    }


def _as_text(content: dict[str, Any], states: list[str], result: Any) -> str:
    rows = [
        [
            each["community"],
            *each["state"].values(),
            each["stability"] + (", on a threshold" if each["threshold"] else ""),
            _eigenvalues(each["eigenvalues"]),
            ", ".join(f"{name} {rate:+.4g}" for name, rate in each["invasion_rates"].items()),
        ]
        for each in content["equilibria"]
    ]
    header = ["community", *states, "stability", "eigenvalues", "invasion rates"]
    lines = [
        f"A continuum of equilibria in '{each['community']}'"
        + (f": {each['equation']}." if each["equation"] else ". --json lists points on it.")
        for each in content["continua"]
    ]
    lines += [f"Note: {line}" for line in content["notes"]]
    if left_out := result.sizes["equilibrium"] - len(rows):
        lines.append(f"Left out, as not stable: {left_out} of {left_out + len(rows)} equilibria.")
    elif len(rows) > _SCREENFUL:
        lines.append("--stable-only lists just the stable ones, and --states A,B fewer columns.")
    empty = f"No {'stable' if left_out else 'isolated'} equilibrium."
    body = output.table(header, rows, digits=report.digits(states)) if rows else empty
    return output.paragraphs(
        report.heading(result), body, "\n".join(lines), _METHODS[result.method]
    )


def _eigenvalues(eigenvalues: list[dict[str, float]]) -> str:
    """The leading few, with a complex pair written once."""
    texts = [
        f"{each['real']:.4g}" + (f"±{each['imag']:.4g}i" if each["imag"] > 0 else "")
        for each in eigenvalues
        if not each["imag"] < 0 and not math.isinf(each["real"])
    ]
    return ", ".join(texts[:3] + ["..."] * (len(texts) > 3))
