"""The runs of a plan that are in its checkpoint. They stay on disk, however many there are."""

from pathlib import Path

import numpy as np
from numpy.typing import NDArray

from alarmcall.batch.checkpoints import IDENTITY_BYTES, Checkpoint
from alarmcall.batch.seeds import KEY_BYTES
from alarmcall.ibm.ensembles.plans import Plan
from alarmcall.ibm.ensembles.simulators import fingerprint

KIND = "ensemble"


class PlanCheckpoint(Checkpoint):
    """``offsets`` says where each run's record starts, or is 0 if it has none."""

    def __init__(self, path: Path, plan: Plan) -> None:
        layout = plan.layout
        super().__init__(
            path, KIND, [layout.names, layout.length], layout.dtype.itemsize, fingerprint()
        )
        self.plan, self.offsets = plan, np.zeros(plan.runs, np.int64)

    @property
    def saved(self) -> NDArray[np.bool_]:
        return self.offsets > 0

    def find_runs(self) -> None:
        """Note where the plan's runs are, and count those of other designs."""
        for offset, record in self.scan():
            replicate = int.from_bytes(record[KEY_BYTES:IDENTITY_BYTES], "little")
            if (number := self.plan.number(record[:KEY_BYTES], replicate)) < 0:
                self.foreign += 1
            else:
                self.offsets[number] = offset

    def records(self, numbers: NDArray[np.intp]) -> np.ndarray:
        """Return the records of some runs. A run that has none is blank."""
        records = self.plan.layout.blank(len(numbers))
        raw = records.view(np.uint8).reshape(len(numbers), records.itemsize)
        rows = np.flatnonzero(self.offsets[numbers])
        places = ((int(self.offsets[number]), self.plan.run(number)) for number in numbers[rows])
        for row, record in zip(rows, self.read(places), strict=True):
            raw[row] = np.frombuffer(record, np.uint8)
        return records
