"""``alarmcall portrait``."""

import argparse
from typing import Any

import alarmcall
from alarmcall.cli import continuation_report as report
from alarmcall.cli import options, output


def add_arguments(parser: argparse.ArgumentParser) -> None:
    options.add_model(parser)
    options.add_repeated(parser, "--window", "STATE=LO:HI", "the range to show (default: fitted)")
    options.add_repeated(parser, "--hold", "STATE=VALUE", "fix a state of a larger model")
    parser.add_argument(
        "--grid", type=int, default=150, metavar="N", help="cells along each side (default: 150)"
    )
    report.add_search_options(parser)
    options.add_outputs(parser)


def run(args: argparse.Namespace) -> int:
    keywords: dict[str, Any] = options.keywords(args) | {
        "window": options.ranges(args.window, "--window"),
        "hold": options.assignments(args.hold, "--hold"),
    }
    output.check_outputs(args, args.model)
    model = report.bounded_model(args)

    result = alarmcall.portrait(model, grid=args.grid, progress=True, **keywords)
    output.deliver(args, result, _as_text, _as_json)
    return report.exit_status(result)


def _as_json(result: Any) -> dict[str, Any]:
    def state(values: Any) -> dict[str, Any]:
        return report.by_name(result.state, values)

    return report.trust(result) | {
        "window": state(result.window.values),
        "equilibria": [
            {"state": state(row["density"]), "stability": row["stability"]}
            for row in output.records(result, "equilibrium")
        ],
        "continua": result.continuum_equation.values,
        "basins": [
            {"kind": row["kind"], "state": state(row["density"])}
            | {"period": row["period"], "share": row["share"]}
            for row in output.records(result, "attractor")
        ],
        "curves": [
            {
                "kind": row["kind"],
                "of": row["state"] or None,
                "period": row["period"],
                "state": state(result.vertex_density.values[result.vertex_curve.values == i]),
            }
            for i, row in enumerate(output.records(result, "curve"))
        ],
    }


def _as_text(result: Any) -> str:
    content, names = _as_json(result), result.state.values.tolist()
    window = ", ".join(f"{name} from {a:g} to {b:g}" for name, (a, b) in content["window"].items())
    points = [[each["stability"], *each["state"].values()] for each in content["equilibria"]]
    basins = [[each["kind"], *each["state"].values(), each["share"]] for each in content["basins"]]
    lines = [
        f"A continuum of equilibria{f': {text}' if text else ''}." for text in content["continua"]
    ]
    lines += [
        f"{'An' if each['kind'][0] == 'u' else 'A'} {each['kind']} of period {each['period']:.7g}."
        for each in content["curves"]
        if each["kind"].endswith("cycle")
    ]
    return output.paragraphs(
        report.heading(result),
        output.table(["equilibrium", *names], points, digits=8) if points else "",
        "\n".join(lines),
        f"Basins, for {window}:\n" + output.table(["ends at", *names, "share"], basins, digits=4),
        "\n".join(report.notes(result)),
    )
