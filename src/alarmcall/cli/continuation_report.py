"""What the continuation verbs print in common."""

import argparse
import sys
import warnings
from collections.abc import Sequence
from typing import Any

import alarmcall
from alarmcall.cli import options, output, startup
from alarmcall.errors import InputError
from alarmcall.progress import step

_COMPUTING_OPTIONS = (
    *("vary", "set", "initial", "bound", "densities", "seed"),
    *("engine", "cycles", "max_period", "grid", "no_curves"),
)
# 'alarmcall show --variables' can save a result without some of these.
_NEEDED = {
    "diagram": "parameter density stable point_branch point_special branch_community "
    "branch_present special_kind special_label special_parameter special_density audit_parameter",
    "regimes": "parameter density range regime_index regime_outcome regime_states stable_count "
    "present point_curve curve_kind special_kind special_label special_parameter special_density",
}


def add_search_options(parser: argparse.ArgumentParser) -> None:
    """Add ``--bound``, ``--densities``, ``--initial`` and ``--seed``."""
    options.add_repeated(parser, "--bound", "STATE=LO:HI", "where to look; an end may be left open")
    options.add_repeated(
        parser, "--initial", "STATE=VALUE", "a starting state; it fixes conserved totals"
    )
    options.add_densities(parser)
    parser.add_argument(
        "--seed", type=int, default=0, help="seeds the search, where one is needed (default: 0)"
    )


def add_outputs(parser: argparse.ArgumentParser) -> None:
    """Add the outputs of a diagram or a map, which can also be an interactive page."""
    options.add_outputs(parser, plot=False)
    parser.add_argument("--plot", metavar="FILE", help="draw the result (png, pdf, svg or html)")
    parser.set_defaults(takes_html=True)
    parser.epilog = "In place of MODEL, a FILE.nc saved by -o is printed and drawn again."


def add_cuts(parser: argparse.ArgumentParser) -> None:
    """Add ``--stable-only`` and ``--states``, which cut what is shown but not what is saved."""
    parser.add_argument("--stable-only", action="store_true", help="show only what is stable")
    options.add_repeated(parser, "--states", "A,B", "show only these states")


def chosen_states(args: argparse.Namespace, model: Any) -> list[str] | None:
    """The states of ``--states`` as the model spells them, or None for all."""
    if not args.states:
        return None
    names = [name.strip() for item in args.states for name in item.split(",") if name.strip()]
    if not names:
        raise InputError(f"--states takes names, such as {','.join(model.states[:2])}.")
    return list(dict.fromkeys(model.state_name(name) for name in names))


def names_a_result(args: argparse.Namespace) -> bool:
    """Whether MODEL is a saved result."""
    return bool(args.model.lower().endswith(".nc"))


def saved_result(args: argparse.Namespace, kind: str) -> tuple[Any, Any]:
    """Open the result that stands for MODEL. Return it, and the model in its recipe."""
    for name in _COMPUTING_OPTIONS:
        if getattr(args, name, None):
            raise InputError(
                f"'{args.model}' is a saved result, which --{name.replace('_', '-')} cannot "
                "change. Leave that out to see it again, or give the model to compute anew."
            )
    output.check_outputs(args, args.model)

    from alarmcall.datasets.provenance import recipe_of, require_kind
    from alarmcall.models.formats.toml_format import from_toml

    result = alarmcall.load(args.model)
    require_kind(result, kind)
    if "selection" in result.attrs or not set(_NEEDED[kind].split()) <= set(result.variables):
        raise InputError(f"'{args.model}' holds only part of a result. Give the whole file.")
    # It was interrupted when it was made, not now.
    result.attrs.pop("interrupted", None)
    recipe = recipe_of(result)
    return result, from_toml(recipe["model_text"], name=recipe["model"], source=args.model)


def bounded_model(args: argparse.Namespace) -> Any:
    """Load MODEL, with ``--bound`` in place of its own bounds."""
    bounds = options.ranges(args.bound, "--bound", open_ends=True)

    with step("reading the model"):
        return alarmcall.load_model(args.model, bounds=bounds, densities=args.densities)


def read_inputs(args: argparse.Namespace) -> tuple[Any, dict[str, Any]]:
    """Check the options of a diagram or a map. Return the model, and the library's keywords."""
    vary, keywords = options.ranges(args.vary), options.keywords(args)
    output.check_outputs(args, args.model)
    for name in vary.keys() & keywords["parameters"].keys():
        warnings.warn(
            f"{name} is varied, so --set {name} has no effect on the curves.", stacklevel=1
        )
    startup.start_engine(args.engine)
    return bounded_model(args), keywords | {"vary": vary, "engine": args.engine}


def by_name(names: Any, values: Any) -> dict[str, Any]:
    """Pair a coordinate with a list, or with the last axis of an array."""
    columns = values if isinstance(values, list) else values.T
    return dict(zip(names.values.tolist(), columns, strict=True))


def only(states: Sequence[str], values: dict[str, Any]) -> dict[str, Any]:
    """The values of the chosen states."""
    return {name: values[name] for name in states if name in values}


def digits(states: Sequence[str]) -> int:
    """How many digits of each state to print, so that a row still fits on a screen."""
    return 8 if len(states) <= 5 else 5


def heading(result: Any) -> str:
    """Name the model and its fixed parameters."""
    values = alarmcall.recipe_of(result)["parameters"]
    listing = ", ".join(f"{name}={value:.12g}" for name, value in values.items())
    return f"{result.attrs['model']}: {listing}" if listing else str(result.attrs["model"])


def trust(result: Any, model: Any = None) -> dict[str, Any]:
    """The JSON keys that say how far a result can be trusted."""
    return {
        "model": result.attrs["model"],
        "complete": bool(result.attrs["complete"]),
        "method": result.attrs["method"],
        "gaps": result.attrs["gaps"].splitlines(),
        "notes": remarks(result, model),
    }


def remarks(result: Any, model: Any) -> list[str]:
    """The result's notes, and the offer of ``--densities`` if it has negative states."""
    from alarmcall.models.catalogue import densities_note

    lines = result.attrs["notes"].splitlines()
    if model is not None and "density" in result:
        lines.append(densities_note(model, result.density.values))
    return [line for line in dict.fromkeys(lines) if line]


def notes(result: Any, model: Any = None) -> list[str]:
    """A line for each note."""
    return [f"Note: {line}" for line in remarks(result, model)]


def exit_status(result: Any) -> int:
    """Say what is missing, if anything is."""
    if result.attrs["complete"]:
        return 0
    gaps = "\n  ".join(result.attrs["gaps"].splitlines())
    print(f"alarmcall: the result is incomplete.\n  {gaps}", file=sys.stderr)
    return 130 if result.attrs.get("interrupted") else 1
