"""``alarmcall equilibria``."""

import argparse
import math
from typing import Any

from alarmcall.cli import continuation_report as report
from alarmcall.cli import options, output

_METHODS = {
    "exact": "Complete: solved exactly, so there are no other equilibria.",
    "searched": "Searched from many starts: there may be other equilibria.",
}


def add_arguments(parser: argparse.ArgumentParser) -> None:
    options.add_model(parser)
    report.add_search_options(parser)
    options.add_outputs(parser, plot=False)


def run(args: argparse.Namespace) -> int:
    parameters = options.assignments(args.set)
    output.check_outputs(args, args.model)
    model = report.bounded_model(args)

    from alarmcall.continuation.equilibria.equilibria import equilibria

    result = equilibria(model, parameters=parameters, seed=args.seed)
    output.deliver(args, result, as_text=_as_text, as_json=_as_json)
    return 0


def _as_json(result: Any) -> dict[str, Any]:
    equilibria = []
    for i in range(result.sizes["equilibrium"]):
        row = result.isel(equilibrium=i)
        rates = report.by_name(result.species, row.invasion_rate.values)
        pairs = zip(row.eigenvalue_real.values, row.eigenvalue_imag.values, strict=True)
        equilibria.append(
            {
                "state": report.by_name(result.state, row.density.values),
                "stability": row.stability.item(),
                "community": row.community.item(),
                "eigenvalues": [{"real": real, "imag": imag} for real, imag in pairs],
                "invasion_rates": {name: x for name, x in rates.items() if not math.isnan(x)},
            }
        )
    continua = [
        {
            "community": community,
            "equation": result.continuum_equation.values[i] or None,
            "state": report.by_name(
                result.state, result.continuum_density.values[result.continuum_index.values == i]
            ),
        }
        for i, community in enumerate(result.continuum_community.values)
    ]
    return {
        "model": result.attrs["model"],
        "complete": result.attrs["method"] == "exact",
        "method": result.attrs["method"],
        "equilibria": equilibria,
        "continua": continua,
        "notes": result.attrs["notes"].splitlines(),
    }


def _as_text(result: Any) -> str:
    content = _as_json(result)
    rows = [
        [
            each["community"],
            *each["state"].values(),
            each["stability"],
            _eigenvalues(each["eigenvalues"]),
            ", ".join(f"{name} {rate:+.4g}" for name, rate in each["invasion_rates"].items()),
        ]
        for each in content["equilibria"]
    ]
    header = ["community", *result.state.values, "stability", "eigenvalues", "invasion rates"]
    lines = [
        f"A continuum of equilibria in '{each['community']}'"
        + (f": {each['equation']}." if each["equation"] else ". --json lists points on it.")
        for each in content["continua"]
    ]
    body = output.table(header, rows, digits=8) if rows else "No isolated equilibrium."
    return report.paragraphs(
        [
            report.heading(result),
            body,
            "\n".join(lines + report.notes(result)),
            _METHODS[result.method],
        ]
    )


def _eigenvalues(eigenvalues: list[dict[str, float]]) -> str:
    """The leading few, with a complex pair written once."""
    texts = [
        f"{each['real']:.4g}" + (f"±{each['imag']:.4g}i" if each["imag"] > 0 else "")
        for each in eigenvalues
        if not each["imag"] < 0
    ]
    return ", ".join(texts[:3] + ["..."] * (len(texts) > 3))
