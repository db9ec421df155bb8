"""``alarmcall models``: list the built-in models, or print one as a model file."""

import argparse
from typing import Any

from alarmcall import progress
from alarmcall.cli.output import table, to_json


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "name",
        metavar="NAME",
        nargs="?",
        help="a built-in name, or a .toml or .ode file, to check and print as TOML",
    )
    parser.add_argument("--json", action="store_true", help="print one JSON object")


def run(args: argparse.Namespace) -> int:
    from alarmcall.models.catalogue import builtin_models, load_model, model_text

    models = [load_model(name) for name in (builtin_models() if args.name is None else [args.name])]
    progress.finish()
    if args.name is None:
        if args.json:
            print(to_json({"models": [_as_json(model) for model in models]}))
        else:
            rows = [(each.name, _states(each.states), each.description) for each in models]
            print(table(("model", "states", "description"), rows))
            print("\n'alarmcall models NAME' prints one as a file that you can save and edit.")
    elif args.json:
        print(to_json(_as_json(models[0])))
    else:
        print(model_text(args.name if args.name in builtin_models() else models[0]), end="")
    return 0


def _states(names: tuple[str, ...]) -> str:
    return " ".join(names if len(names) <= 4 else (*names[:2], "...", names[-1]))


def _as_json(model: Any) -> dict[str, Any]:
    from alarmcall.models.model import TABLES

    return {
        "name": model.name,
        "description": model.description,
        "states": model.states,
        **{name: dict(getattr(model, name)) for name in TABLES},
        "bounds": {state: model.limits(state) for state in model.states},
    }
