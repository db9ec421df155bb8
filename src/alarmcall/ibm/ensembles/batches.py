"""Making a run and packing it as a record. This is all that a worker does."""

from collections.abc import Mapping

import numpy as np

from alarmcall.batch.jobs import Run, reason
from alarmcall.errors import ComputationError
from alarmcall.ibm.ensembles.layouts import Layout
from alarmcall.ibm.schedules import IndividualModel
from alarmcall.ibm.simulation import simulate_run
from alarmcall.ibm.variables import GROUPS, NETWORK


def attempt(model: str | IndividualModel, layout: Layout, run: Run) -> bytes | str:
    """Return a run's record, or the reason why it failed."""
    try:
        return _record(model, layout, run)
    except Exception as error:
        return reason(error)


def _record(model: str | IndividualModel, layout: Layout, run: Run) -> bytes:
    outcome = simulate_run(
        model,
        run.values,
        run.seed,
        group_cycles=_when(GROUPS, layout),
        network_cycles=_when(NETWORK, layout),
        last_outputs=layout.own,
        series_outputs=[name for name in layout.own if name in layout.series],
    )
    if outcome.stopped:
        raise ComputationError(outcome.stopped)
    measured = outcome.counts | outcome.groups | outcome.network | outcome.outputs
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
