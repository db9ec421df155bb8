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


#: How the driver makes a state of a coordinate; see ``auto_driver.c``.
CHARTED, LINEAR, LOGARITHMIC, PER_CAPITA = range(4)
#: The period is AUTO's last parameter.
PERIOD = 11
# AUTO writes and skips records by lines of so many numbers.
_PER_LINE = 7
_HEAD = "%6d" * 6 + "%8d%6d%8d" + "%5d" * 7 + "\n"


@dataclass(frozen=True)
class Solution:
    """A periodic orbit as AUTO keeps it, or a direction in which one can change."""

    #: A row for each node of the mesh: the time, then the states.
    table: np.ndarray
    #: The varied parameter comes first, and the period last.
    parameters: np.ndarray
    #: AUTO's code for the type of point.
    code: int = 0


def constants_text(constants: Mapping[str, Any]) -> str:
    """Write ``fort.2``."""
    return "".join(f"{name} = {value!r}\n" for name, value in constants.items())


def job_bytes(
    problem: Charted, weights: np.ndarray, origin: np.ndarray, frame: np.ndarray, forms: np.ndarray
) -> bytes:
    """Write the job in the order in which ``auto_driver.c`` reads it."""
    equations, chart = problem.equations, problem.chart
    parts: list[Any] = [equations.values, equations.unknowns, *equations.picks, weights]
    parts += [chart.centre, chart.scale, chart.gain, chart.box, origin, frame, forms]
    body = np.concatenate([np.ravel(part) for part in parts])
    sizes = [len(body), len(origin), len(equations.values), len(equations.kernel.outputs)]
    return np.concatenate([[*sizes, math.ceil(timeout()) + 5], body]).astype(float).tobytes()


def restart_text(orbit: Solution, direction: Solution, degree: int) -> str:
    """Write ``fort.3``: an orbit, with the label 1, and the direction in which to leave it."""
    parameters = np.zeros((1, PERIOD))
    parameters[0, [0, -1]] = orbit.parameters[[0, -1]]
    body = _lines(orbit.table) + f"{1:5d}{PERIOD:5d}\n"
    body += _lines(direction.parameters[None, [0, -1]])
    body += _lines(direction.table[:, 1:]) + _lines(parameters)
    nodes, columns = orbit.table.shape
    # Branch, point, type, label, free parameters and ISW; the sizes; NPARI, NDIM, IPS and IPRIV.
    head = [1, 1, 4, 1, 2, 1]
    head += [nodes, columns, body.count("\n"), (nodes - 1) // degree, degree, PERIOD]
    head += [0, columns - 1, 2, 0]
    return _HEAD % tuple(head) + body


def _lines(rows: np.ndarray) -> str:
    count = rows.shape[1]
    widths = [min(_PER_LINE, count - done) for done in range(0, count, _PER_LINE)]
    row = "".join("    " + "%19.10E" * width + "\n" for width in widths)
    return (row * len(rows)) % tuple(rows.ravel().tolist())


def read_solutions(text: str) -> list[Solution]:
    """Read a ``fort.8`` of periodic orbits. One that is cut short ends the list."""
    lines, solutions, at = text.splitlines(), [], 0
    while at < len(lines):
        head = lines[at].split()
        code, nodes, columns, length, count = (int(head[i]) for i in (2, 6, 7, 8, 11))
        end = at + 1 + length
        if end > len(lines):
            break
        # Between the states and the parameters lie derivatives, which only AUTO needs.
        states = lines[at + 1 : at + 1 + nodes * math.ceil(columns / _PER_LINE)]
        table = _numbers(" ".join(states).split()).reshape(nodes, columns)
        parameters = _numbers(" ".join(lines[end - math.ceil(count / _PER_LINE) : end]).split())
        solutions.append(Solution(table, parameters[:PERIOD], code))
        at = end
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
