"""The AUTO-07p engine: its solver, driven directly, in a scratch folder for each run."""

import tempfile
from collections.abc import Callable, Mapping
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np

from alarmcall.continuation.chart import Charted
from alarmcall.continuation.engines.auto_build import INSTALL_LINE, find_installation
from alarmcall.continuation.engines.auto_files import (
    CHARTED,
    constants_text,
    job_bytes,
    read_points,
)
from alarmcall.continuation.engines.processes import run_program
from alarmcall.continuation.engines.protocol import Run
from alarmcall.errors import ComputationError, InputError

NO_CONVERGENCE = -9

# AUTO gives up when its step has shrunk by this factor, and the caller then starts afresh.
_SHRINKAGE = 1000
# Newton's method stops at this relative change: near enough for our own refinement to take over.
_CONVERGED = 1e-9
# The one point that AUTO locates is the exit from the box, which lies beyond what is kept.
_EXIT = 1e-4


class Auto07p:
    """Traces curves by AUTO's pseudo-arclength continuation."""

    name = "auto07p"

    def __init__(self) -> None:
        self._installation = find_installation()
        try:
            self._executable = self._installation.executable()
        except ComputationError as error:
            raise InputError(
                f"AUTO-07p cannot be linked. {error} It needs: {INSTALL_LINE}"
            ) from None

    def trace(self, run: Run) -> np.ndarray:
        """See ``Engine.trace``."""
        size = len(run.start) - 1
        frame = np.linalg.svd(run.direction[None])[2][::-1].T.copy()
        frame[:, -1] = run.direction
        weights = 1 / run.problem.row_sizes(run.start[None])
        constants = {
            "NDIM": size,
            "IPS": 0,
            "ICP": [1],
            "NPAR": 2,
            "ILP": 0,
            "ISP": 0,
            "MXBF": 0,
            "DS": run.step / 2,
            "DSMIN": run.step / _SHRINKAGE,
            "DSMAX": run.step,
            "NMX": run.count + 1,
            "EPSL": _CONVERGED,
            "EPSU": _CONVERGED,
            "EPSS": _EXIT,
            "UZSTOP": {2: 0.0},
            "PAR": {1: 0.0},
            "U": dict.fromkeys(range(1, size + 1), 0.0),
        }
        job = job_bytes(run.problem, weights, run.start, frame, np.full(size + 1, CHARTED))
        rows = self.solve(run.problem, job, constants, partial(read_points, size=size))[1:]
        return run.start + rows[rows[:, 0] != NO_CONVERGENCE, 1:] @ frame.T

    def solve(
        self,
        problem: Charted,
        job: bytes,
        constants: Mapping[str, Any],
        read: Callable[[str], Any],
        files: Mapping[str, str] | None = None,
    ) -> Any:
        """Run AUTO once, and return what ``read`` makes of ``fort.8``."""
        common = {"IRS": 0, "ISW": 1, "JAC": 1, "NPR": 1, "IID": 0, "IADS": 1, "ITNW": 7, "NWTN": 7}
        executable = (
            self._executable if self._executable.is_file() else self._installation.executable()
        )
        library = self._installation.library(problem.equations.kernel.c)
        with tempfile.TemporaryDirectory(prefix="alarmcall-") as scratch:
            folder = Path(scratch)
            (folder / "job").write_bytes(job)
            texts = {"fort.2": constants_text(common | dict(constants)), **(files or {})}
            for name, text in texts.items():
                (folder / name).write_text(text, encoding="ascii")
            env = {"ALARMCALL_MODEL": str(library), "OMP_NUM_THREADS": "1"}
            try:
                run_program(
                    "AUTO-07p", [executable], folder, env | {"GFORTRAN_ERROR_BACKTRACE": "0"}
                )
                return _results(folder, read)
            except ComputationError:
                # A damaged file in the cache would otherwise fail for ever.
                library.unlink(missing_ok=True)
                executable.unlink(missing_ok=True)
                raise


def _results(folder: Path, read: Callable[[str], Any]) -> Any:
    # AUTO exits with 0 even when it refuses to run.
    try:
        return read((folder / "fort.8").read_text(encoding="ascii"))
    except (OSError, ValueError, IndexError):
        raise ComputationError("AUTO-07p left no readable output. Try the other engine.") from None
