"""The files through which AUTO-07p is driven: its constants, our job, and its solutions."""

import math
import re
from collections.abc import Mapping
from dataclasses import dataclass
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


def constants_text(constants: Mapping[str, Any]) -> str:
    """Write ``fort.2``."""
    return "".join(f"{name} = {value!r}\n" for name, value in constants.items())


def job_bytes(
    problem: Charted, weights: np.ndarray, origin: np.ndarray, frame: np.ndarray
) -> bytes:
    """Write the job in the order in which ``auto_driver.c`` reads it."""
    equations, chart = problem.equations, problem.chart
    parts = [equations.values, equations.unknowns, *equations.picks, weights]
    parts += [chart.centre, chart.scale, chart.gain, chart.box, origin, frame]
    body = np.concatenate([np.ravel(part) for part in parts])
    sizes = [len(body), len(origin), len(equations.values), len(equations.kernel.outputs)]
    return np.concatenate([[*sizes, math.ceil(timeout()) + 5], body]).astype(float).tobytes()


def read_solutions(text: str) -> list[Solution]:
    """Read ``fort.8``. A solution that is cut short ends the list."""
    lines, solutions, at = text.splitlines(), [], 0
    while at < len(lines):
        head = lines[at].split()
        code, times, columns, length, count = (int(head[i]) for i in (2, 6, 7, 8, 11))
        if at + length >= len(lines):
            break
        block = " ".join(lines[at + 1 : at + 1 + length])
        try:
            numbers = np.array(block.split(), dtype=float)
        except ValueError:
            numbers = np.array(_BARE_EXPONENT.sub("E", block).split(), dtype=float)
        table = numbers[: times * columns].reshape(times, columns)
        solutions.append(Solution(code, table, numbers[-count:]))
        at += 1 + length
    return solutions
