"""The runs of a plan that are in its checkpoint. They stay on disk, however many there are."""

from contextlib import closing
from pathlib import Path

import numpy as np
from numpy.typing import NDArray

from alarmcall.batch.checkpoints import IDENTITY_BYTES, Checkpoint
from alarmcall.batch.seeds import KEY_BYTES
from alarmcall.datasets.files import atomic_path
from alarmcall.ibm.ensembles.plans import Plan
from alarmcall.ibm.ensembles.simulators import fingerprint

KIND = "ensemble"

_CODE = ", code "


class PlanCheckpoint(Checkpoint):
    """``offsets`` says where each run's record starts, or is 0 if it has none."""

    def __init__(self, path: Path, plan: Plan) -> None:
        layout = plan.layout
        stamp = fingerprint()
        if not plan.design.simulator.built_in:
            stamp += _CODE + plan.signature.digest
        super().__init__(path, KIND, [layout.names, layout.length], layout.dtype.itemsize, stamp)
        self.plan, self.offsets = plan, np.zeros(plan.runs, np.int64)

    @property
    def saved(self) -> NDArray[np.bool_]:
        return self.offsets > 0

    @property
    def code(self) -> str:
        """The digest of the variant that made the saved runs, or nothing if it is not known."""
        return self.made_by.partition(_CODE)[2]

    def restamp(self) -> None:
        """Write the file anew, with the present code named as the maker of its runs."""
        numbers = np.flatnonzero(self.saved)
        places = ((int(self.offsets[number]), self.plan.run(int(number))) for number in numbers)
        with atomic_path(self.path) as scratch, closing(PlanCheckpoint(scratch, self.plan)) as new:
            for number, record in zip(numbers, self.read(places), strict=True):
                new.offsets[number] = new.add(record)
        self.offsets, self.end, self.made_by = new.offsets, new.end, self.fingerprint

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
