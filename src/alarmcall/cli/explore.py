"""``alarmcall explore``."""

import argparse

import alarmcall
from alarmcall.cli import continuation_report as report
from alarmcall.cli import options


def add_arguments(parser: argparse.ArgumentParser) -> None:
    options.add_model(parser)
    options.add_repeated(parser, "--vary", "NAME=LO:HI", "the parameter and its range (required)")
    options.add_engine(parser)
    parser.add_argument("--cycles", action="store_true", help="start with cycles and chaos shown")
    report.add_search_options(parser)
    report.add_cuts(parser)
    parser.add_argument(
        "--port", type=int, metavar="N", help="on 127.0.0.1 (default: any free one)"
    )
    parser.add_argument("--no-browser", action="store_true", help="only print the page's address")


def run(args: argparse.Namespace) -> int:

    states = [name.strip() for item in args.states for name in item.split(",") if name.strip()]
    alarmcall.explore(
        args.model,
        options.ranges(args.vary),
        **options.keywords(args),
        bounds=options.ranges(args.bound, "--bound", open_ends=True),
        densities=args.densities,
        cycles=args.cycles,
        stable_only=args.stable_only,
        states=states or None,
        engine=args.engine,
        port=args.port,
        browser=not args.no_browser,
        wait=True,
    )
    return 0
