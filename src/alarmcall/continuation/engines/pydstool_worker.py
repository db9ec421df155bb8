"""The process in which PyDSTool runs. It answers each pickled request with an array of points."""

import contextlib
import gc
import os
import pickle
import sys
from collections.abc import Callable
from functools import lru_cache
from typing import Any

import numpy as np

from alarmcall.continuation.engines.pydstool_shim import import_for_tracing

# PyCont sizes its steps by convergence alone, and would cut corners.
_MIN_COSINE = 0.99
# PyDSTool's corrector may be rough, in its last move and in the residual: we polish every point.
_LAST_MOVE, _RESIDUAL = 1e-5, 1e-8


def serve() -> None:
    """Answer requests until the caller closes the pipe."""
    answers = os.fdopen(os.dup(1), "wb")
    # PyDSTool prints its progress.
    os.dup2(os.open(os.devnull, os.O_WRONLY), 1)
    # What an import makes is never garbage.
    gc.disable()
    pydstool = import_for_tracing()
    gc.freeze()
    gc.enable()
    np.seterr(all="ignore")
    # A user-defined curve needs a generator to belong to, though it never calls it.
    host = pydstool.args(name="host", varspecs={"u": "-u"}, pars={"c": 0.0}, ics={"u": 0.0})
    host.tdata = [0, 1]
    pycont = pydstool.ContClass(pydstool.Generator.Euler_ODEsystem(host))
    with contextlib.suppress(EOFError, BrokenPipeError):
        while True:
            pickle.dump(_trace(pydstool, pycont, pickle.load(sys.stdin.buffer)), answers)
            answers.flush()


def _trace(pydstool: Any, pycont: Any, job: dict[str, Any]) -> np.ndarray:
    # PyDSTool orders variables by name.
    names = [f"y{i:04}" for i in range(len(job["start"]))]
    linearise = _linearisation(job)
    options = pydstool.args(name="curve", type="UD-C", force=True, verbosity=0, userfunc=None)
    options.uservars, options.freepars, options.userpars = names[:-1], names[-1:], {names[-1]: 0.0}
    options.initpoint = dict(zip(names, job["start"], strict=True))
    options.initdirec = dict(zip(names, job["direction"], strict=True))
    options.userpars[names[-1]] = options.initpoint.pop(names[-1])
    options.StepSize, options.MaxStepSize = job["step"] / 2, job["step"]
    options.MinStepSize, options.MaxNumPoints = job["step"] / 1000, job["count"] + 1
    options.VarTol = min(_LAST_MOVE, options.MinStepSize)
    options.FuncTol, options.MaxCorrIters = _RESIDUAL, 6
    # The caller tells a closed curve from one that only passes near its start.
    options.ClosedCurve = job["count"] + 2
    pycont.newCurve(options)
    curve = pycont["curve"]
    curve.sysfunc.func = lambda y: linearise(y)[0]
    curve.sysfunc.jac = lambda y: linearise(y)[1]
    correct, points = curve.Corrector, []

    def corrector(y: np.ndarray, tangent: np.ndarray) -> tuple[int, bool, bool, Any]:
        before = tangent.copy()
        try:
            steps, converged, _, report = correct(y, tangent)
        except (ValueError, np.linalg.LinAlgError):
            return options.MaxCorrIters, False, False, None
        converged = converged and before @ tangent > _MIN_COSINE
        if converged:
            points.append(y.copy())
        outside = ((y < job["box"][0]) | (y > job["box"][1])).any()
        return steps, converged, converged and outside, report

    curve.Corrector = corrector
    # It raises when it stops converging, and the points so far still count.
    with contextlib.suppress(pydstool.PyDSTool_ExistError):
        curve._compute(v0=curve.initdirec)
    return np.reshape(points, (-1, len(names)))


def _linearisation(job: dict[str, Any]) -> Callable[[np.ndarray], tuple[np.ndarray, np.ndarray]]:
    evaluate, symbols, (rows, entries) = _compiled(job["source"]), job["values"], job["picks"]
    centre, scale, gain, weights = job["centre"], job["scale"], job["gain"], job["weights"]

    # PyCont asks for the residuals and the Jacobian of one point several times.
    @lru_cache(maxsize=1)
    def at(key: bytes) -> tuple[np.ndarray, np.ndarray]:
        y = np.frombuffer(key) / gain
        symbols[job["unknowns"]] = centre + scale * np.sinh(y)
        outputs = np.array(evaluate(*symbols), dtype=float)
        stretch = scale / gain * np.cosh(y)
        return weights * outputs[rows], weights[:, None] * outputs[entries] * stretch

    return lambda y: at(y.tobytes())


@lru_cache(maxsize=16)
def _compiled(source: str) -> Callable[..., tuple[float, ...]]:
    from alarmcall.models.generated.codegen import NUMPY_NAMES

    namespace = NUMPY_NAMES | {"choose": lambda test, above, other: above if test > 0 else other}
    exec(source, namespace)
    return namespace["evaluate"]


if __name__ == "__main__":
    serve()
