"""What is to be done: a job, its runs, and the outcome of each."""

import hashlib
from collections.abc import Callable, Generator, Iterable, Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import Any, NamedTuple, Protocol

from alarmcall.batch.seeds import Value, run_seed
from alarmcall.errors import AlarmcallError, shorten

# A run's number, and its record or the reason why it failed.
Outcomes = Generator[tuple[int, bytes | str], None, None]


class Run(NamedTuple):
    """One replicate of one setting."""

    values: Mapping[str, Value]
    key: bytes
    replicate: int

    @property
    def seed(self) -> int:
        return run_seed(self.key, self.replicate)

    @property
    def identity(self) -> bytes:
        """The bytes with which its record begins in a checkpoint."""
        return self.key + self.replicate.to_bytes(4, "little")


class Watch(Protocol):
    """Looks after a job whose runs call a user's code."""

    def arrive(self) -> None:
        """Called in a worker before its first run. Raise if it would run other code."""

    def leak(self) -> str:
        """Called after some runs. Return a warning if they may bear on later ones."""


@dataclass(frozen=True)
class Job:
    """``attempt(*shared, run)`` returns a record of ``record_bytes``, or why the run failed.

    An exception stops the whole job. ``fingerprint`` names the code behind a run, and must say
    the same on every worker. ``threaded`` suits runs that spend their time outside the GIL.
    """

    kind: str
    attempt: Callable[..., bytes | str]
    shared: tuple[Any, ...]
    record_bytes: int
    fingerprint: Callable[[], str]
    threaded: bool = False
    watch: Watch | None = None

    def make(self, run: Run) -> bytes | str:
        return self.attempt(*self.shared, run)

    def leak(self) -> str:
        return self.watch.leak() if self.watch else ""


def fingerprint_of(files: Iterable[Path], libraries: Iterable[str]) -> str:
    """Name some source files by their hash, and some libraries by their minor releases."""
    from importlib.metadata import version

    digest = hashlib.sha256()
    for path in sorted(files, key=Path.as_posix):
        digest.update(path.read_text(encoding="utf-8").encode())
    releases = [f"{name} {'.'.join(version(name).split('.')[:2])}" for name in libraries]
    return ", ".join([f"models {digest.hexdigest()[:12]}", *releases])


def reason(error: Exception) -> str:
    """Turn an error into one printable line, so that the other runs can go on."""
    # Ctrl-C inside a compiled kernel comes out as the cause of a SystemError.
    cause: BaseException | None = error
    for _ in range(10):
        if isinstance(cause, KeyboardInterrupt):
            raise KeyboardInterrupt from None
        cause = cause and (cause.__cause__ or cause.__context__)
    kind = "" if isinstance(error, AlarmcallError) else f"{type(error).__name__}: "
    text = shorten(" ".join(f"{kind}{error}".split()), 500)
    return "".join(c if c.isprintable() else "?" for c in text) or "unknown error"
