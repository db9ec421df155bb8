"""``alarmcall tipping``: an individual-based model's own bifurcation diagram."""

import argparse
import sys
from contextlib import redirect_stdout
from pathlib import Path
from types import ModuleType
from typing import Any

import alarmcall
from alarmcall.cli import options
from alarmcall.cli.output import check_named_once, check_outputs, deliver
from alarmcall.datasets.files import atomic_path, check_writable, read_text
from alarmcall.errors import InputError, known_name

_MAX_SCRIPT_BYTES = 1_000_000


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "model", metavar="IBM", help="toth2022, toth2023, or FILE.py:NAME for a variant (runs FILE)"
    )
    options.add_repeated(parser, "--vary", "NAME=LO:HI", "the parameter and its range")
    options.add_repeated(parser, "--set", "NAME=VALUE", "give a parameter another value")
    parser.add_argument(
        "--effort", default="1", metavar="X", help="run X times as much; 4 halves the intervals"
    )
    parser.add_argument("--fit", metavar="MODEL", help="fit this one-state model in place of Gil's")
    parser.add_argument("--save-model", metavar="FILE.toml", help="write the fitted equation")
    parser.add_argument("--seed", type=int, default=0, metavar="N", help="default: 0")
    options.add_workers(parser)
    parser.add_argument(
        "--overwrite", action="store_true", help="discard saved runs that other code made"
    )
    options.add_outputs(parser)


def run(args: argparse.Namespace) -> int:
    vary = options.ranges(args.vary)
    texts = options.named_texts(args.set, "--set", "NAME=VALUE")
    effort = options.number(args.effort, "--effort")
    inputs = [name for name in (args.model.rpartition(":")[0] or args.model, args.fit) if name]
    check_outputs(args, *inputs)
    if args.save_model is not None:
        _check_model_path(args.save_model, [*inputs, args.output, args.plot])

    from alarmcall.batch.checkpoints import resume_hint
    from alarmcall.cli import tipping_report

    model = _model(args.model)
    with resume_hint(args.output):
        result = alarmcall.tipping(
            model,
            vary,
            parameters={name: _value(model, name, text) for name, text in texts.items()},
            fit=args.fit,
            effort=effort,
            seed=args.seed,
            output=args.output,
            workers=args.workers,
            scheduler=args.scheduler,
            overwrite=args.overwrite,
            progress=True,
        )
    if args.save_model and (text := alarmcall.recipe_of(result).get("model_text")):
        with atomic_path(args.save_model) as scratch:
            scratch.write_text(text, encoding="utf-8")
    args.output = None  # The result is saved already, before its checkpoint was cleared.
    deliver(args, result, tipping_report.as_text, tipping_report.as_json)
    for gap in result.attrs["gaps"].splitlines():
        print(f"alarmcall: {gap}", file=sys.stderr)
    return 0 if result.attrs["complete"] else 1


def _check_model_path(path: str, others: list[str | None]) -> None:
    if Path(path).suffix.lower() != ".toml":
        raise InputError(f"--save-model writes TOML, so end the name in .toml, not '{path}'.")
    check_named_once(path, others)
    check_writable(path)


def _model(given: str) -> Any:
    """Take a built-in model, or run a script and take the variant that it defines."""
    from alarmcall.ibm.schedules import IndividualModel, get_model

    script, name = (given, "") if given.lower().endswith(".py") else given.rpartition(":")[::2]
    if not script.lower().endswith(".py"):
        if given in alarmcall.builtin_models() or given.lower().endswith((".toml", ".ode")):
            raise InputError(
                f"'{given}' is a model of equations, and tipping is for individual-based ones. "
                "Use 'alarmcall diagram' to find its folds."
            )
        return get_model(given)
    names = _run_script(script)
    models = {key: each for key, each in names.items() if isinstance(each, IndividualModel)}
    if not name and len(models) != 1:
        found = ", ".join(models) or "none"
        raise InputError(f"Name one variant, as {script}:NAME. That script defines: {found}.")
    return models[known_name(f"variant in '{script}'", name or next(iter(models)), models)]


def _run_script(script: str) -> dict[str, Any]:
    """Run a Python file, and return the names that it defines."""
    path = Path(script).resolve()
    source = read_text(script, max_bytes=_MAX_SCRIPT_BYTES)
    try:
        code = compile(source, script, "exec")
    except SyntaxError as error:
        raise InputError(f"'{script}', line {error.lineno}: {error.msg}.") from None
    # Under a name that cannot be imported, its functions are sent to workers whole.
    module = ModuleType(f"<{path.name}>")
    module.__file__ = str(path)
    sys.path.insert(0, str(path.parent))
    # A dataclass looks its module up while it is being defined.
    sys.modules[module.__name__] = module
    try:
        # What the script prints must not spoil the JSON.
        with redirect_stdout(sys.stderr):
            exec(code, vars(module))
    finally:
        del sys.modules[module.__name__]
    return vars(module)


def _value(model: Any, name: str, text: str) -> Any:
    """Read a value in its parameter's own type."""
    kind = model.table[known_name(f"parameter of {model.name}", name, model.table)].type
    if kind is bool:
        return {"true": True, "1": True, "false": False, "0": False}.get(text.lower(), text)
    return text if kind is str else options.number(text, f"--set {name}={text}")
