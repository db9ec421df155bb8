"""``alarmcall diagram``."""

import argparse

import alarmcall
from alarmcall.cli import continuation_report as report
from alarmcall.cli import options, output


def add_arguments(parser: argparse.ArgumentParser) -> None:
    options.add_model(parser)
    options.add_repeated(parser, "--vary", "NAME=LO:HI", "the parameter and its range (required)")
    options.add_engine(parser)
    parser.add_argument(
        "--cycles", action="store_true", help="find cycles, chaos and every other attractor too"
    )
    parser.add_argument("--max-period", type=float, metavar="T", help="where the cycles stop")
    report.add_search_options(parser)
    report.add_cuts(parser)
    report.add_outputs(parser)
    parser.add_argument(
        "--log",
        choices=("x", "y", "xy", "none"),
        help="logarithmic axes of the figure (default: x, if the range spans a factor of 1,000)",
    )


def run(args: argparse.Namespace) -> int:
    if report.names_a_result(args):
        result, model = report.saved_result(args, "diagram")
        states = report.chosen_states(args, model)
    else:
        model, keywords = report.read_inputs(args)
        states = report.chosen_states(args, model)
        result = alarmcall.diagram(
            model, cycles=args.cycles, max_period=args.max_period, **keywords
        )

    from alarmcall.cli.diagram_json import as_json
    from alarmcall.cli.diagram_table import as_text
    from alarmcall.plots.diagram_view import view_of

    view = view_of(result, states, args.stable_only)
    shown = {"states": states, "stable_only": args.stable_only, "log": args.log}
    output.deliver(
        args, result, lambda _: as_text(view, model), lambda _: as_json(view, model), **shown
    )
    return report.exit_status(result)
