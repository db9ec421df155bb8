"""``alarmcall ensemble``: run a design of individual-based simulations into a cube."""

import argparse
import sys
from pathlib import Path
from typing import Any

import alarmcall
from alarmcall import progress
from alarmcall.cli import options
from alarmcall.cli.output import check_outputs, to_json
from alarmcall.errors import InputError


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("design", metavar="DESIGN.toml", help="which runs to make")
    parser.add_argument("-o", "--output", metavar="CUBE.nc", help="the cube to write or resume")
    options.add_workers(parser)
    options.add_repeated(parser, "--reuse", "CUBE.nc", "take shared runs from another cube")
    parser.add_argument(
        "--overwrite", action="store_true", help="replace whatever is at the output"
    )
    parser.add_argument(
        "--dry-run", action="store_true", help="check the design, and estimate its size and time"
    )
    parser.add_argument("--json", action="store_true", help="print one JSON object")


def run(args: argparse.Namespace) -> int:
    check_outputs(args, args.design)
    keywords = {"workers": args.workers, "reuse": args.reuse, "overwrite": args.overwrite}
    if args.dry_run:
        return _dry_run(args, keywords)
    if args.output is None:
        raise InputError("Name the cube with -o CUBE.nc, or try the design with --dry-run.")

    from alarmcall.batch.checkpoints import resume_hint
    from alarmcall.ibm.ensembles.running import build_cube

    with resume_hint(args.output):
        report = build_cube(
            args.design, Path(args.output), scheduler=args.scheduler, progress=True, **keywords
        )
    progress.finish()
    runs, sizes = report.plan.runs, report.plan.design.sizes
    if args.json:
        summary = {"output": args.output, "complete": not report.failures, "dimensions": sizes}
        summary |= {"runs": runs, "computed": report.computed, "reused": runs - report.computed}
        print(to_json(summary | {"failed": list(report.failed_runs())}))
    else:
        print(f"{args.output}: {runs:,} runs ({_shape(sizes)}), {report.computed:,} made now.")
    if report.failures:
        print(f"alarmcall: {report.failure_note()}", file=sys.stderr)
    return 1 if report.failures else 0


def _dry_run(args: argparse.Namespace, keywords: dict[str, Any]) -> int:

    cost = alarmcall.estimate_ensemble(args.design, args.output, **keywords)
    progress.finish()
    print(to_json(cost) if args.json else _cost_text(cost))
    return 0


def _cost_text(cost: dict[str, Any]) -> str:
    size = _in_units(cost["bytes"], (("GB", 1e9), ("MB", 1e6), ("kB", 1e3)))
    time = _in_units(cost["seconds"], (("days", 86400), ("h", 3600), ("min", 60), ("s", 1)))
    lines = [
        f"Runs: {cost['runs']:,} ({_shape(cost['dimensions'])})",
        f"Still to make: {cost['remaining']:,}",
        f"Size: {size} before compression",
    ]
    if cost["remaining"]:
        lines.append(
            f"Time: about {time} on {cost['workers']} of this computer's cores, "
            f"at {cost['seconds_per_run']:.2g} s a run"
        )
    return "\n".join(lines)


def _shape(sizes: dict[str, int]) -> str:
    return " x ".join(f"{name} {size:,}" for name, size in sizes.items())


def _in_units(amount: float, units: tuple[tuple[str, float], ...]) -> str:
    name, scale = next((unit for unit in units if amount >= 2 * unit[1]), units[-1])
    return f"{amount / scale:,.{1 if amount < 10 * scale else 0}f} {name}"
