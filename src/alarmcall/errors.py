"""The errors that alarmcall raises on purpose, and the checks that every layer shares."""

import difflib
import math
import warnings
from collections.abc import Collection, Iterable, Iterator
from contextlib import contextmanager
from numbers import Integral, Real
from typing import Any


class AlarmcallError(Exception):
    """Base of every error that alarmcall raises on purpose."""


class InputError(AlarmcallError, ValueError):
    """The input is wrong. The command exits with status 2."""


class ComputationError(AlarmcallError, RuntimeError):
    """The input was sound, but the computation failed. The command exits with status 1."""


class IncompleteWarning(UserWarning):
    """A result was returned with something missing. Its attributes say what."""


def warn_incomplete(problem: str, *, depth: int = 1) -> None:
    """Warn at the user's own line, which is ``depth`` calls above the function that calls this."""
    warnings.warn(problem, IncompleteWarning, stacklevel=depth + 2)


def unknown_name(kind: str, name: object, known: Iterable[str]) -> InputError:
    """Build the error for a name that is not among ``known``, with the nearest one."""
    names = [str(each) for each in known]
    folded = {each.casefold(): each for each in names}
    nearest = difflib.get_close_matches(str(name).casefold(), list(folded), n=1, cutoff=0.5)
    hint = f" Did you mean '{folded[nearest[0]]}'?" if nearest else ""
    listing = ", ".join(names[:40]) + (", ..." if len(names) > 40 else "")
    choices = f" Choose from: {listing}." if names else " There are none to choose from."
    return InputError(f"Unknown {kind} {shorten(repr(name))}.{hint}{choices}")


def known_name(kind: str, name: str, known: Collection[str]) -> str:
    """Return a name that is among ``known``, or refuse it."""
    if name not in known:
        raise unknown_name(kind, name, known)
    return name


@contextmanager
def reworded(before: str = "", after: str = "") -> Iterator[None]:
    """Add to the message of any InputError inside: where the fault lies, or what to do."""
    try:
        yield
    except InputError as error:
        raise InputError(f"{before}{error}{after}") from None


@contextmanager
def system_errors(
    failure: str, advice: str = "", kind: type[AlarmcallError] = InputError
) -> Iterator[None]:
    """Turn an OSError inside into one of ours, which gives the system's reason for ``failure``."""
    try:
        yield
    except OSError as error:
        raise kind(f"{failure}: {error.strerror}. {advice}".rstrip()) from None


def finite_number(value: Any, what: str) -> float:
    """Return ``value`` as a float, or refuse it by the name ``what``."""
    try:
        number = math.nan if isinstance(value, bool | str | bytes) else float(value)
    except (TypeError, ValueError, OverflowError):
        number = math.nan
    if not math.isfinite(number):
        raise InputError(f"{what} must be a finite number, not {shorten(repr(value))}.")
    return number


def number_or_nan(text: str) -> float:
    """Read a number that was typed, or pasted with a typeset minus. Anything else is NaN."""
    try:
        return float(text.replace("−", "-"))
    except ValueError:
        return math.nan


def typed_number(text: str, what: str) -> float:
    """Read a finite number that was typed, or refuse it by the name ``what``."""
    value = number_or_nan(text)
    if not math.isfinite(value):
        hint = " Use a decimal point." if "," in text else ""
        raise InputError(f"{what} must be a finite number, not '{shorten(text)}'.{hint}")
    return value


def positive_number(value: Any, what: str) -> float:
    """Return a finite number above zero."""
    number = finite_number(value, what)
    if number <= 0:
        raise InputError(f"{what} must be above zero, not {number:g}.")
    return number


def number_within(value: Any, what: str, low: float, high: float) -> float:
    """Return a number from ``low`` to ``high``."""
    number = finite_number(value, what)
    if not low <= number <= high:
        raise InputError(f"{what} must lie from {low:,} to {high:,}, not {number:g}.")
    return number


def probability(value: Any, what: str) -> float:
    """Return ``value`` as a float strictly between 0 and 1."""
    number = finite_number(value, what)
    if not 0 < number < 1:
        raise InputError(f"{what} must lie between 0 and 1, not {number:g}.")
    return number


def whole_number(value: Any, what: str, low: int, high: int) -> int:
    """Return an integer from ``low`` to ``high``. A file may write 3 as 3.0."""
    is_whole = isinstance(value, Integral) or (isinstance(value, Real) and value % 1 == 0)
    if isinstance(value, bool) or not is_whole or not low <= int(value) <= high:
        shown = value if isinstance(value, Real) else shorten(repr(value))
        raise InputError(f"{what} must be a whole number from {low:,} to {high:,}, not {shown}.")
    return int(value)


def shorten(text: str, limit: int = 80) -> str:
    """Cut a user's text to a length that suits a message."""
    return text if len(text) <= limit else text[: limit - 3] + "..."
