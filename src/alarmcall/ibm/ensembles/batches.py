"""Making runs and packing them as records. This is all that a worker does."""

import pickle
import time
from collections.abc import Mapping
from typing import NamedTuple

import numpy as np

from alarmcall.errors import AlarmcallError, ComputationError, shorten
from alarmcall.ibm.ensembles.layouts import Layout
from alarmcall.ibm.ensembles.levels import Value
from alarmcall.ibm.ensembles.seeds import run_seed
from alarmcall.ibm.ensembles.simulators import fingerprint
from alarmcall.ibm.schedules import IndividualModel
from alarmcall.ibm.simulation import simulate_run
from alarmcall.ibm.variables import GROUPS, NETWORK


class Run(NamedTuple):
    """One replicate of one setting."""

    values: Mapping[str, Value]
    key: bytes
    replicate: int

    @property
    def seed(self) -> int:
        return run_seed(self.key, self.replicate)


def attempt(model: str | IndividualModel, layout: Layout, run: Run) -> bytes | str:
    """Return a run's record, or the reason why it failed."""
    try:
        return _record(model, layout, run)
    except Exception as error:
        # Ctrl-C inside a compiled kernel comes out as the cause of a SystemError.
        cause: BaseException | None = error
        for _ in range(10):
            if isinstance(cause, KeyboardInterrupt):
                raise KeyboardInterrupt from None
            cause = cause and (cause.__cause__ or cause.__context__)
        kind = "" if isinstance(error, AlarmcallError) else f"{type(error).__name__}: "
        text = shorten(" ".join(f"{kind}{error}".split()), 500)
        return "".join(c if c.isprintable() else "?" for c in text) or "unknown error"


def run_batch(job: bytes, runs: bytes) -> tuple[list[bytes | str], float]:
    """Attempt pickled runs, and time them. Dask would search through any richer argument."""
    model, layout, expected = pickle.loads(job)
    if fingerprint() != expected:
        raise ComputationError(
            f"A worker has other code ({fingerprint()}) than this command ({expected}), so its "
            "runs might differ. Install the same versions on both, and start both again."
        )
    start = time.perf_counter()
    outcomes = [attempt(model, layout, run) for run in pickle.loads(runs)]
    return outcomes, time.perf_counter() - start


def _record(model: str | IndividualModel, layout: Layout, run: Run) -> bytes:
    outcome = simulate_run(
        model,
        run.values,
        run.seed,
        group_cycles=_when(GROUPS, layout),
        network_cycles=_when(NETWORK, layout),
    )
    if outcome.stopped:
        raise ComputationError(outcome.stopped)
    measured = outcome.counts | outcome.groups | outcome.network
    end = len(outcome.counts["prey"])
    record = layout.blank(1)
    record["key"], record["replicate"] = np.void(run.key), run.replicate
    record["last"] = [measured[name][-1] for name in layout.last]
    for row, name in zip(record["series"][0], layout.series, strict=True):
        # Groups and networks are not measured at the start.
        row[end - len(measured[name]) : end] = measured[name]
    return record.tobytes()


def _when(names: Mapping[str, object], layout: Layout) -> str | tuple[()]:
    if any(name in names for name in layout.series):
        return "all"
    return "last" if any(name in names for name in layout.last) else ()
