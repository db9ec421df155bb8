"""The files through which AUTO-07p is driven: its constants, our job, and its solutions."""

import math
import re
from collections.abc import Mapping
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from alarmcall.continuation.chart import Charted
from alarmcall.continuation.engines.protocol import timeout

# Fortran drops the E from a three-digit exponent.
_BARE_EXPONENT = re.compile(r"(?<=\d)(?=[+-]\d{3})")


@dataclass(frozen=True)
class Solution:
    """One labelled solution of ``fort.8``."""

    #: AUTO's code for the type of point.
    code: int
    #: A row for each time of the mesh: the time, then the states. An equilibrium has one row.
    table: np.ndarray
    parameters: np.ndarray
    label: int
    #: As AUTO wrote it, and will read it from ``fort.3`` to start again.
    text: str

    def labelled_as_hopf(self) -> "Solution":
        """The same point, with the code from which AUTO starts a family of cycles."""
        head, _, body = self.text.partition("\n")
        fields = head.split()
        fields[2] = "3"
        return replace(self, code=3, text=" ".join(fields) + "\n" + body)


def constants_text(constants: Mapping[str, Any]) -> str:
    """Write ``fort.2``."""
    return "".join(f"{name} = {value!r}\n" for name, value in constants.items())


def job_bytes(
    problem: Charted, weights: np.ndarray, origin: np.ndarray, frame: np.ndarray
) -> bytes:
    """Write the job in the order in which ``auto_driver.c`` reads it."""
    equations, chart = problem.equations, problem.chart
    parts: list[Any] = [equations.values, equations.unknowns, *equations.picks, weights]
    parts += [chart.centre, chart.scale, chart.gain, chart.box, origin, frame]
    body = np.concatenate([np.ravel(part) for part in parts])
    sizes = [len(body), len(origin), len(equations.values), len(equations.kernel.outputs)]
    return np.concatenate([[*sizes, math.ceil(timeout()) + 5], body]).astype(float).tobytes()


def read_solutions(text: str) -> list[Solution]:
    """Read ``fort.8``. A solution that is cut short ends the list."""
    lines, solutions, at = text.splitlines(), [], 0
    while at < len(lines):
        head = lines[at].split()
        code, label, times, columns, length, count = (int(head[i]) for i in (2, 3, 6, 7, 8, 11))
        if at + length >= len(lines):
            break
        whole = "\n".join(lines[at : at + 1 + length]) + "\n"
        # Between the states and the parameters lie derivatives, which only AUTO needs.
        words = whole.split()[len(head) :]
        words = words[: times * columns] + words[-count:]
        numbers = _numbers(words)
        table = numbers[:-count].reshape(times, columns)
        solutions.append(Solution(code, table, numbers[-count:], label, whole))
        at += 1 + length
    return solutions


def read_points(text: str, size: int) -> np.ndarray:
    """Read a ``fort.8`` of equilibria in one go: a row of code, states and PAR(1) for each."""
    words, head = text.split(), len(text.partition("\n")[0].split())
    if not words:
        return np.empty((0, size + 2))
    # Records are all alike: a head, a time, the states, a direction, and last the parameters.
    table = np.array(words, dtype=object).reshape(text.count("\n") // (1 + int(words[8])), -1)
    columns = [2, *range(head + 1, head + 1 + size), -int(words[11])]
    return _numbers(table[:, columns].ravel()).reshape(-1, size + 2)


def _numbers(words: Any) -> np.ndarray:
    try:
        return np.array(words, dtype=float)
    except ValueError:
        return np.array([_BARE_EXPONENT.sub("E", word) for word in words], dtype=float)
