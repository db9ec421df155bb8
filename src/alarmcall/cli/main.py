"""The ``alarmcall`` command: choose a verb, run it, and turn errors into exit codes.

A verb's module has ``add_arguments(parser)`` and ``run(args) -> int``. It imports numerical
libraries inside ``run``, so that help and usage errors are instant.
"""

import _thread
import argparse
import importlib
import io
import os
import signal
import sys
import threading
import warnings
from collections.abc import Sequence
from types import FrameType
from typing import Any, NoReturn

from alarmcall import progress
from alarmcall._version import __version__
from alarmcall.cli import startup
from alarmcall.errors import AlarmcallError, IncompleteWarning, InputError, unknown_name

VERBS = {
    "models": "list the built-in models, or print one",
    "equilibria": "find every equilibrium, with its stability",
    "attractors": "find everything that attracts: equilibria, cycles and chaos",
    "diagram": "draw the whole bifurcation diagram in one parameter",
    "regimes": "map the outcomes over two parameters",
    "portrait": "draw nullclines, flow and basins of attraction",
    "facilitation": "find who can invade whom, and who depends on whom",
    "explore": "move a model's parameters in the browser, and see its diagram follow",
    "simulate": "integrate a model, with events and noise",
    "ensemble": "run a design of individual-based simulations into a cube",
    "tipping": "find the thresholds and tipping points of an individual-based model",
    "show": "describe a result file, select from it or export it",
    "stats": "analyse a cube or a table",
}


class _Parser(argparse.ArgumentParser):
    def error(self, message: str) -> NoReturn:
        raise InputError(f"{message}. See '{self.prog} --help'.")


def main(argv: Sequence[str] | None = None) -> int:
    """Run the command, and return its exit status."""
    words = list(sys.argv[1:] if argv is None else argv)
    if argv is None:
        _prepare_process()
        startup.trim_process(words[0] if words else "")
    try:
        args = _parser(words[0] if words else "").parse_args(words or ["--help"])
        with warnings.catch_warnings(), progress.reporting():
            # A verb prints what is missing itself.
            warnings.simplefilter("ignore", IncompleteWarning)
            warnings.showwarning = _warn
            return int(args.run(args))
    except AlarmcallError as error:
        print(f"alarmcall: {error}", file=sys.stderr)
        return 2 if isinstance(error, InputError) else 1
    except KeyboardInterrupt:
        print("alarmcall: interrupted.", file=sys.stderr)
        return 130
    except BrokenPipeError:
        # The reader has left (`| head`); keep Python from complaining at exit.
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
        return 1


def _parser(chosen: str) -> argparse.ArgumentParser:
    if chosen and not chosen.startswith("-") and chosen not in VERBS:
        raise unknown_name("verb", chosen, VERBS)
    parser = _Parser(
        prog="alarmcall",
        description="Bifurcation diagrams and individual-based ensembles for ecologists.",
    )
    parser.add_argument("--version", action="version", version=f"alarmcall {__version__}")
    verbs = parser.add_subparsers(title="verbs", metavar="VERB", required=True)
    for name, summary in VERBS.items():
        # An abbreviated flag that works today would break when a flag is added.
        verb = verbs.add_parser(name, help=summary, description=summary, allow_abbrev=False)
        if name == chosen:
            module = importlib.import_module(f"alarmcall.cli.{name}")
            module.add_arguments(verb)
            verb.set_defaults(run=module.run)
    return parser


def _warn(message: Warning | str, *_: object, **__: object) -> None:
    progress.say(f"alarmcall: warning: {message}")


def _prepare_process() -> None:
    # The command only saves figures, even when a notebook has passed on its own backend.
    os.environ["MPLBACKEND"] = "Agg"
    # Our matrices are tiny, so BLAS threads only get in each other's way.
    os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
    # Results are written aside and renamed, so they need no lock, and some network disks have none.
    os.environ.setdefault("HDF5_USE_FILE_LOCKING", "FALSE")
    signal.signal(signal.SIGTERM, _interrupt)
    sys.unraisablehook = _repeat_interrupt
    for stream in (sys.stdout, sys.stderr):
        if isinstance(stream, io.TextIOWrapper):
            stream.reconfigure(errors="backslashreplace")


def _interrupt(number: int, frame: FrameType | None) -> NoReturn:
    """Unwind on SIGTERM as on Ctrl-C, so that engines and scratch files are cleared away."""
    raise KeyboardInterrupt


def _repeat_interrupt(unraisable: Any) -> None:
    """Python drops a Ctrl-C that lands in a callback from C, as in a compile, so send it again."""
    if not issubclass(unraisable.exc_type, KeyboardInterrupt):
        return sys.__unraisablehook__(unraisable)
    # A little later, when the callback has returned.
    timer = threading.Timer(0.05, _thread.interrupt_main)
    timer.daemon = True
    return timer.start()
