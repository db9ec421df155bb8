"""``alarmcall stats METHOD FILE``: analyse a cube or a table."""

import argparse
import re
import sys
from collections.abc import Callable
from typing import Any

from alarmcall.cli import options
from alarmcall.cli.output import check_outputs, deliver
from alarmcall.errors import InputError


def _names(text: str) -> list[str]:
    return [name.strip() for name in text.split(",")]


def _type(text: str) -> str:
    return {"1": "I", "2": "II", "3": "III"}.get(text, text.upper())


def _duration(text: str) -> float | str:
    """Take a number, or else the name of a column."""
    return _number(text) if re.fullmatch(r"[-+]?[\d.,]+([eE][-+]?\d+)?", text) else text


def _folds(text: str) -> int | str:
    return int(text) if text.lstrip("-").isdecimal() else text


def _number(text: str) -> float:
    try:
        return options.number(text, "it")
    except InputError:
        raise argparse.ArgumentTypeError(f"'{text}' is not a number with a decimal point") from None


# Each option is the library's keyword of the same name, and its default is the library's.
_OPTIONS: dict[str, tuple[str, Callable[[str], Any], str]] = {
    "x": ("COLUMN", str, "the predictor"),
    "y": ("COLUMN", str, "the response"),
    "density": ("COLUMN", str, "the number of prey offered"),
    "eaten": ("COLUMN", str, "the number of prey eaten"),
    "against": ("NAME=VALUE", str, "the reference for effect sizes"),
    "between": ("NAME=FIRST,SECOND", str, "two settings, to take the second minus the first"),
    "draws": ("N", int, "differences to draw (default: 100)"),
    "factors": ("NAME,...", _names, "the factors (default: a cube's own, or all other columns)"),
    "bounds": ("NAME=LO:HI", str, "a factor's range (default: the design's, or that of the data)"),
    "measures": ("NAME,...", _names, "default: components, component_size, ego_size, efficiency"),
    "source": ("COLUMN", str, "one end of each link (default: from)"),
    "target": ("COLUMN", str, "the other end (default: to)"),
    "rewirings": ("N", int, "rewirings of a list of links (default: 199)"),
    "breaks": ("N", int, "break-points, 0 to 5 (default: score tests choose 0, 1 or 2)"),
    "alpha": ("P", _number, "significance level of that choice (default: 0.05)"),
    "type": ("I|II|III", _type, "the type to fit (default: the type test chooses I or II)"),
    "duration": ("T|COLUMN", _duration, "the length of every trial, or of each (default: 1)"),
    "degree": ("N", int, "the polynomial's degree (default: cross-validated, or 2 for loess)"),
    "max_degree": ("N", int, "the highest degree to cross-validate (default: 3)"),
    "folds": ("N|COLUMN", _folds, "the folds of the cross-validation (default: 10)"),
    "span": ("SHARE", _number, "the share of the rows in a neighbourhood (default: 0.75)"),
    "points": ("N", int, "points along the curve (default: 101)"),
    "resamples": ("N", int, "bootstrap resamples (default: 999)"),
    "seed": ("N", int, "the seed of every random step (default: 0)"),
}
_REPEATED = ("against", "between", "bounds")
_READING = ("separator", "decimal", "sheet", "encoding")

# Each method's summary, required options and further options.
_METHODS = {
    "summary": ("means, intervals, extinctions and effect sizes", "", "y against"),
    "differences": ("differences between paired runs of two settings", "between", "y draws seed"),
    "morris": ("rank factors by elementary effects", "", "y factors bounds resamples seed"),
    "sobol": ("split the variance among factors", "", "y factors resamples seed"),
    "networks": ("compare networks with rewired ones", "", "measures source target rewirings seed"),
    "segmented": ("fit a line with break-points", "x y", "breaks alpha"),
    "functional-response": (
        "fit prey eaten against prey offered",
        "density eaten",
        "type duration resamples seed",
    ),
    "polynomial": (
        "fit a polynomial, and find its turning points",
        "x y",
        "degree max_degree folds between draws resamples seed",
    ),
    "loess": ("smooth by local regression", "x y", "span degree points"),
}


def add_arguments(parser: argparse.ArgumentParser) -> None:
    methods = parser.add_subparsers(title="methods", metavar="METHOD", dest="method", required=True)
    for name, (summary, required, further) in _METHODS.items():
        method = methods.add_parser(name, help=summary, description=summary, allow_abbrev=False)
        method.add_argument("file", metavar="FILE", help="a cube (netCDF), a table or a workbook")
        for option in [*required.split(), *further.split()]:
            form, read, meaning = _OPTIONS[option]
            method.add_argument(
                f"--{option.replace('_', '-')}",
                metavar=form,
                type=read,
                required=option in required.split(),
                action="append" if option in _REPEATED else "store",
                help=meaning
                + (" (default: prey)" if option == "y" and "y" not in required else ""),
            )
        if name == "functional-response":
            method.add_argument(
                "--replaced",
                action="store_true",
                default=None,
                help="eaten prey were replaced, so that their density stayed the same",
            )
        _add_shared(method)


def _add_shared(parser: argparse.ArgumentParser) -> None:
    rows = parser.add_argument_group("choosing and grouping the runs")
    rows.add_argument(
        "--select", action="append", metavar="NAME=VALUE,...", help="keep only these labels"
    )
    for flag, meaning in (
        ("--by", "analyse each combination apart (default: a cube's remaining dimensions)"),
        ("--pool", "analyse the runs along these dimensions together"),
    ):
        rows.add_argument(flag, action="extend", type=_names, metavar="NAME,...", help=meaning)
    rows.add_argument(
        "--extinct", choices=["keep", "drop"], help="runs flagged extinct (default: keep)"
    )
    table = parser.add_argument_group("reading a table")
    table.add_argument("--separator", metavar="CHARACTER", help="or 'tab' (default: detected)")
    table.add_argument("--decimal", metavar="MARK", help="'.' or ',' (default: detected)")
    table.add_argument("--sheet", metavar="NAME", help="of a workbook; or its number, from 1")
    table.add_argument("--encoding", metavar="NAME", help="such as cp1250 (default: detected)")
    parser.add_argument("--level", type=_number, help="confidence level (default: 0.95)")
    options.add_outputs(parser)


def run(args: argparse.Namespace) -> int:
    check_outputs(args, args.file)
    keywords = _keywords(args)

    from alarmcall import stats
    from alarmcall.cli import stats_report

    data: Any = args.file
    reading = {name: getattr(args, name) for name in _READING if getattr(args, name) is not None}
    if reading:
        from alarmcall.stats.sources import open_with

        data = open_with(args.file, reading)
    result = getattr(stats, args.method.replace("-", "_"))(data, **keywords)
    deliver(args, result, stats_report.as_text, stats_report.as_json)
    for failure in stats_report.failures(result):
        print(f"alarmcall: {failure}", file=sys.stderr)
    return 0 if result.attrs["complete"] else 1


def _keywords(args: argparse.Namespace) -> dict[str, Any]:
    names = [*_OPTIONS, "replaced", "select", "by", "pool", "extinct", "level"]
    given = {name: value for name in names if (value := getattr(args, name, None)) is not None}
    for name, form in (("select", "NAME=VALUE"), ("between", "NAME=FIRST,SECOND")):
        if name in given:
            texts = options.named_texts(given[name], f"--{name}", form)
            given[name] = {key: _names(t) if "," in t else t for key, t in texts.items()}
    if "against" in given:
        given["against"] = options.named_texts(given["against"], "--against", "NAME=VALUE")
    if "bounds" in given:
        given["bounds"] = options.ranges(given["bounds"], "--bounds")
    return given if args.method == "differences" else {**given, "progress": True}
