"""What the page's controls say, and the commands that give the same results."""

import os
import re
import shlex
import subprocess
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any


@dataclass(frozen=True)
class Subject:
    """The model that is explored, and the options that the page cannot change."""

    model: Any
    #: The model's name or path. It is empty for a model that exists only in Python.
    source: str = ""
    #: The options that change the model's bounds, and those that change its start, as typed.
    limits: tuple[str, ...] = ()
    starts: tuple[str, ...] = ()
    engine: str | None = None
    seed: int = 0
    states: list[str] | None = None

    @property
    def stem(self) -> str:
        """The model's name, made fit to begin a file's."""
        return re.sub(r"[^\w-]+", "-", self.model.name).strip("-")[:60] or "model"

    def command(self, verb: str, values: Mapping[str, float], *more: str, file: str = "") -> str:
        """The line to type. ``file`` is where a model without a source has been saved."""
        source = self.source or file or f"{self.stem}.toml"
        words = ["alarmcall", verb, f"./{source}" if source.startswith("-") else source]
        words += repeated("--set", values)
        words += self.limits
        # A trajectory is given a whole start of its own.
        words += self.starts if verb != "simulate" else ()
        words += more
        return subprocess.list2cmdline(words) if os.name == "nt" else shlex.join(words)


@dataclass(frozen=True)
class Setting:
    """One diagram."""

    varied: str
    span: tuple[float, float]
    #: The other parameters that differ from the model's own values.
    values: Mapping[str, float]
    cycles: bool = False
    stable_only: bool = False

    def command(self, subject: Subject, *more: str, file: str = "") -> str:
        """The line that computes it."""
        low, high = map(written, self.span)
        words = ["--vary", f"{self.varied}={low}:{high}"]
        words += ["--cycles"] * self.cycles + ["--stable-only"] * self.stable_only
        words += ["--states", ",".join(subject.states)] if subject.states else []
        words += ["--engine", subject.engine] if subject.engine else []
        words += ["--seed", str(subject.seed)] if subject.seed else []
        return subject.command("diagram", self.values, *words, *more, file=file)


def written(value: float) -> str:
    """The shortest text that reads back as the same number."""
    return repr(float(value)).removesuffix(".0")


def repeated(flag: str, values: Mapping[str, float]) -> list[str]:
    """``FLAG NAME=VALUE`` for each value."""
    return [word for name, x in values.items() for word in (flag, f"{name}={written(x)}")]
