"""Options that several verbs share, and the reading of their values."""

import argparse
import math
from collections.abc import Iterable
from typing import Any

from alarmcall.errors import InputError, number_or_nan


def add_model(parser: argparse.ArgumentParser) -> None:
    """Add MODEL and ``--set``."""
    parser.add_argument("model", metavar="MODEL", help="a built-in name, or a .toml or .ode file")
    add_repeated(parser, "--set", "NAME=VALUE", "give a parameter another value")


def add_densities(parser: argparse.ArgumentParser) -> None:
    """Add ``--densities``."""
    parser.add_argument(
        "--densities", action="store_true", help="let no state be negative (for .ode files)"
    )


def keywords(args: argparse.Namespace) -> dict[str, Any]:
    """Read ``--set``, ``--initial`` and ``--seed`` as the keywords that the library takes."""
    parameters, initial = assignments(args.set), assignments(args.initial, "--initial")
    return {"parameters": parameters, "initial": initial, "seed": args.seed}


def add_repeated(parser: argparse.ArgumentParser, flag: str, form: str, summary: str) -> None:
    """Add an option that may be given many times."""
    parser.add_argument(flag, action="append", default=[], metavar=form, help=summary)


def add_engine(parser: argparse.ArgumentParser) -> None:
    """Add ``--engine``."""
    parser.add_argument(
        "--engine", metavar="auto07p|pydstool", help="default: AUTO-07p if it is installed"
    )


def add_workers(parser: argparse.ArgumentParser) -> None:
    """Add ``--workers`` and ``--scheduler``, for the verbs that run in other processes."""
    parser.add_argument(
        "--workers", type=int, metavar="N", help="local processes (default: all cores)"
    )
    parser.add_argument("--scheduler", metavar="ADDRESS", help="run on this Dask scheduler")


def add_outputs(parser: argparse.ArgumentParser, *, plot: bool = True) -> None:
    """Add ``-o``, ``--json`` and, where a verb draws, ``--plot``."""
    parser.add_argument("-o", "--output", metavar="FILE.nc", help="save the result as netCDF")
    if plot:
        parser.add_argument("--plot", metavar="FILE", help="draw the result (png, pdf or svg)")
    parser.add_argument("--json", action="store_true", help="print one JSON object")


def named_texts(items: Iterable[str], flag: str, form: str) -> dict[str, str]:
    """Split each ``NAME=TEXT``, and refuse a name that comes twice."""
    named: dict[str, str] = {}
    for item in items:
        name, equals, text = (part.strip() for part in item.partition("="))
        if not (name and equals and text):
            raise InputError(f"{flag} takes {form}, not '{item}'.")
        if name in named:
            raise InputError(f"{flag} names '{name}' twice. Keep one.")
        named[name] = text
    return named


def number(text: str, where: str) -> float:
    """Read a finite number that was typed in the option ``where``."""
    value = number_or_nan(text)
    if not math.isfinite(value):
        hint = " Use a decimal point." if "," in text else ""
        if "=" in text:
            hint = " Give one name at a time, and repeat the option for the next."
        raise InputError(f"In {where}, '{text}' is not a finite number.{hint}")
    return value


def assignments(items: Iterable[str], flag: str = "--set") -> dict[str, float]:
    """Read ``NAME=VALUE`` options."""
    texts = named_texts(items, flag, "NAME=VALUE")
    return {name: number(text, f"{flag} {name}={text}") for name, text in texts.items()}


def ranges(
    items: Iterable[str], flag: str = "--vary", *, open_ends: bool = False
) -> dict[str, tuple[float, float]]:
    """Read ``NAME=LO:HI`` options. With ``open_ends``, an end that is left out is infinite."""
    spans = {}
    for name, text in named_texts(items, flag, "NAME=LO:HI").items():
        ends, where = text.split(":"), f"{flag} {name}={text}"
        if len(ends) != 2:
            raise InputError(f"{flag} takes NAME=LO:HI, such as p=0.5:5, not '{name}={text}'.")
        low, high = (
            float(far) if open_ends and end.strip() in ("", far) else number(end, where)
            for end, far in zip(ends, ("-inf", "inf"), strict=True)
        )
        spans[name] = (low, high)
    return spans
