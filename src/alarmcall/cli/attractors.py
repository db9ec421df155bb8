"""``alarmcall attractors``."""

import argparse
import math
from typing import Any

import alarmcall
from alarmcall.cli import continuation_report as report
from alarmcall.cli import options, output


def add_arguments(parser: argparse.ArgumentParser) -> None:
    options.add_model(parser)
    parser.add_argument(
        "--starts", type=int, default=200, help="the number of random starts (default: 200)"
    )
    report.add_search_options(parser)
    options.add_outputs(parser)


def run(args: argparse.Namespace) -> int:
    keywords = options.keywords(args)
    output.check_outputs(args, args.model)
    model = report.bounded_model(args)

    result = alarmcall.attractors(model, starts=args.starts, progress=True, **keywords)
    output.deliver(args, result, _as_text, _as_json)
    return report.exit_status(result)


def attractor_objects(result: Any) -> list[dict[str, Any]]:
    """The JSON object of each attractor of a census, or of a diagram."""
    states, species = result.state.values.tolist(), result.species.values.tolist()
    objects = []
    for row in output.records(result, "attractor"):
        each = {
            "kind": row["kind"],
            "community": row["community"],
            "species": [name for name, here in zip(species, row["present"], strict=True) if here],
            **{key: dict(zip(states, row[key], strict=True)) for key in ("min", "max", "mean")},
            "state": dict(zip(states, row["density"], strict=True)),
            **{key: row[key] for key in ("period", "lyapunov", "multiplier")},
            "invasion_rates": {
                name: rate
                for name, rate in zip(species, row["invasion_rate"], strict=True)
                if not math.isnan(rate)
            },
            "note": row["note"] or None,
        }
        if "parameter" in row:
            each["parameters"] = {result.attrs["varied"]: row["parameter"]}
        objects.append(each)
    return objects


def _as_json(result: Any) -> dict[str, Any]:
    found = {"starts": result.attrs["starts"], "attractors": attractor_objects(result)}
    return report.trust(result) | found


def _as_text(result: Any) -> str:
    found = attractor_objects(result)
    blocks = [_paragraph(number, each) for number, each in enumerate(found, start=1)]
    verdict = (
        f"Simulated from {result.attrs['starts']:,} starts: "
        "an attractor with a very small basin may be missing."
    )
    return output.paragraphs(
        report.heading(result),
        *(blocks or ["Nothing was found to attract."]),
        "\n".join(report.notes(result)),
        verdict,
    )


def _paragraph(number: int, each: dict[str, Any]) -> str:
    """A title, a table of the states that are not zero, and any remarks."""
    title = f"{number}. {each['kind']} of '{each['community']}'"
    if not math.isnan(each["period"]):
        title += f", with period {each['period']:.8g}"
    if each["kind"] == "chaos":
        title += f", with Lyapunov exponent {each['lyapunov']:.2g}"
    lows, highs, lines = each["min"], each["max"], []
    shown = [name for name in lows if abs(lows[name]) > 0 or abs(highs[name]) > 0]
    if shown and lows == highs:
        lines = [", ".join(f"{name} = {lows[name]:.8g}" for name in shown)]
    elif shown:
        # The extremes of what never repeats depend on how long it was watched.
        digits = 7 if each["kind"] == "cycle" else 4
        rows = [[name, lows[name], highs[name], each["mean"][name]] for name in shown]
        lines = output.table(["state", "min", "max", "mean"], rows, digits=digits).splitlines()
    if rates := each["invasion_rates"]:
        lines.append("Growth when rare: " + ", ".join(f"{k} {x:+.4g}" for k, x in rates.items()))
    if each["note"]:
        lines.append(each["note"])
    return "\n   ".join([title, *lines])
