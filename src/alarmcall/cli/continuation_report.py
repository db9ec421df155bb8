"""What the continuation verbs print in common."""

import argparse
import sys
import warnings
from collections.abc import Sequence
from typing import Any

from alarmcall.cli import options, output


def add_search_options(parser: argparse.ArgumentParser) -> None:
    """Add ``--bound`` and ``--seed``."""
    options.add_repeated(parser, "--bound", "STATE=LO:HI", "where to look; an end may be left open")
    parser.add_argument(
        "--seed", type=int, default=0, help="seeds the search, where one is needed (default: 0)"
    )


def bounded_model(args: argparse.Namespace) -> Any:
    """Load MODEL, with ``--bound`` in place of its own bounds."""
    bounds = options.ranges(args.bound, "--bound", open_ends=True)

    from alarmcall.models.catalogue import load_model

    return load_model(args.model, bounds=bounds)


def read_inputs(args: argparse.Namespace) -> tuple[Any, dict[str, Any], dict[str, float]]:
    """Check the options of a verb that takes ``--vary``. Return the model, ranges and values."""
    vary, parameters = options.ranges(args.vary), options.assignments(args.set)
    output.check_outputs(args, args.model)
    for name in vary.keys() & parameters.keys():
        warnings.warn(
            f"{name} is varied, so --set {name} has no effect on the curves.", stacklevel=1
        )
    return bounded_model(args), vary, parameters


def by_name(names: Any, values: Any) -> dict[str, Any]:
    """Pair a coordinate with the last axis of an array."""
    return dict(zip(names.values.tolist(), values.T, strict=True))


def heading(result: Any) -> str:
    """Name the model and its fixed parameters."""
    from alarmcall.datasets.provenance import recipe_of

    values = recipe_of(result)["parameters"]
    listing = ", ".join(f"{name}={value:.12g}" for name, value in values.items())
    return f"{result.attrs['model']}: {listing}" if listing else str(result.attrs["model"])


def trust(result: Any) -> dict[str, Any]:
    """The JSON keys that say how far a result can be trusted."""
    return {
        "model": result.attrs["model"],
        "engine": result.attrs["engine"],
        "complete": bool(result.attrs["complete"]),
        "method": result.attrs["method"],
        "gaps": result.attrs["gaps"].splitlines(),
        "notes": result.attrs["notes"].splitlines(),
    }


def notes(result: Any) -> list[str]:
    """A line for each note."""
    return [f"Note: {line}" for line in result.attrs["notes"].splitlines()]


def exit_status(result: Any) -> int:
    """Say what is missing, if anything is."""
    if result.attrs["complete"]:
        return 0
    gaps = "\n  ".join(result.attrs["gaps"].splitlines())
    print(f"alarmcall: the result is incomplete.\n  {gaps}", file=sys.stderr)
    return 1


def paragraphs(parts: Sequence[str]) -> str:
    """Join the parts that are not empty."""
    return "\n\n".join(part for part in parts if part)
