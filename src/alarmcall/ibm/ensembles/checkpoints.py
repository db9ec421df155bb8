"""The file beside a cube in which finished runs wait until all are done.

It has two lines of header and then records of one size, each followed by its CRC-32. Records are
only ever appended. So whatever cuts or damages the file costs just the records that it touches.
"""

import json
import os
import time
import zlib
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from pathlib import Path
from typing import IO, TYPE_CHECKING, Any

import numpy as np
from numpy.typing import NDArray

from alarmcall.errors import ComputationError
from alarmcall.ibm.ensembles.seeds import KEY_BYTES

if TYPE_CHECKING:
    from alarmcall.ibm.ensembles.plans import Plan

SUFFIX = ".checkpoint"

_MAGIC = b"alarmcall checkpoint 1\n"
_CRC_BYTES = 4
# A killed command loses nothing that was written. This bounds the loss in a power cut.
_SYNC_SECONDS = 5.0


@dataclass
class Checkpoint:
    """What a checkpoint holds: where each run's record starts, or 0 if it has none."""

    path: Path
    plan: "Plan"
    offsets: NDArray[np.int64]
    end: int = 0
    foreign: int = 0
    damaged: int = 0
    fingerprint: str = ""

    @classmethod
    def empty(cls, path: Path, plan: "Plan") -> "Checkpoint":
        return cls(path, plan, np.zeros(plan.runs, np.int64))

    @classmethod
    def scan(cls, path: Path, plan: "Plan") -> "Checkpoint":
        """Find the sound records, and count those of other designs. Nothing is written."""
        found = cls.empty(path, plan)
        if not path.exists():
            return found
        with _explained(path, "read"), open(path, "rb") as stream:
            header = _read_header(stream)
            if header is None:
                found.damaged = 1
            elif header["layout"] != _layout(plan):
                found.foreign = (path.stat().st_size - stream.tell()) // header["record_bytes"]
            else:
                found.fingerprint = header["fingerprint"]
                found._scan_records(stream)
        return found

    @property
    def saved(self) -> NDArray[np.bool_]:
        return self.offsets > 0

    def read(self, numbers: NDArray[np.intp]) -> np.ndarray:
        """Return the records of some runs. A run that has none is blank."""
        records = self.plan.layout.blank(len(numbers))
        raw = records.view(np.uint8).reshape(len(numbers), records.itemsize)
        with _explained(self.path, "read"), open(self.path, "rb", buffering=0) as stream:
            for row, number in zip(raw, numbers.tolist(), strict=True):
                if offset := int(self.offsets[number]):
                    stream.seek(offset)
                    frame = stream.read(records.itemsize + _CRC_BYTES)
                    if not _sound(frame) or self._number(frame) != number:
                        raise ComputationError(
                            f"'{self.path}' was changed while in use. Run the same command again."
                        )
                    row[:] = np.frombuffer(frame, np.uint8, records.itemsize)
        return records

    @contextmanager
    def appending(self, fingerprint: str) -> Iterator["Appender"]:
        """Cut off any broken tail, and open the file to add records."""
        with _explained(self.path, "write"):
            stream = open(self.path, "ab", buffering=0)  # noqa: SIM115
        with stream:
            with _explained(self.path, "write"):
                stream.truncate(self.end)
            appender = Appender(self, stream)
            if self.end == 0:
                header = {
                    "layout": _layout(self.plan),
                    "record_bytes": self.plan.layout.dtype.itemsize + _CRC_BYTES,
                    "fingerprint": fingerprint,
                }
                appender.write(_MAGIC + json.dumps(header).encode() + b"\n")
            yield appender

    def _number(self, frame: bytes) -> int:
        replicate = int.from_bytes(frame[KEY_BYTES : KEY_BYTES + 4], "little")
        return self.plan.number(frame[:KEY_BYTES], replicate)

    def _scan_records(self, stream: IO[bytes]) -> None:
        size = self.plan.layout.dtype.itemsize + _CRC_BYTES
        self.end = stream.tell()
        while len(frame := stream.read(size)) == size:
            if not _sound(frame):
                self.damaged += 1
            elif (number := self._number(frame)) < 0:
                self.foreign += 1
            else:
                self.offsets[number] = self.end
            self.end += size
        self.damaged += bool(frame)


class Appender:
    """Adds records to a checkpoint."""

    def __init__(self, checkpoint: Checkpoint, stream: IO[bytes]) -> None:
        self._checkpoint, self._stream = checkpoint, stream
        self._synced = time.monotonic()

    def add(self, number: int, record: bytes) -> None:
        offset = self._checkpoint.end
        self.write(record + _crc(record))
        self._checkpoint.offsets[number] = offset

    def write(self, data: bytes) -> None:
        with _explained(self._checkpoint.path, "write"):
            rest = memoryview(data)
            while rest:
                rest = rest[self._stream.write(rest) :]
            if time.monotonic() - self._synced > _SYNC_SECONDS:
                os.fsync(self._stream.fileno())
                self._synced = time.monotonic()
        self._checkpoint.end += len(data)


def checkpoint_path(output: Path) -> Path:
    output = output.resolve()
    return output.with_name(output.name + SUFFIX)


def unfinished_note(path: Path) -> str:
    """Say how much is saved of an unfinished ensemble at ``path``, or nothing if there is none."""
    try:
        source = path if path.suffix == SUFFIX else checkpoint_path(path)
        with open(source, "rb") as stream:
            header = _read_header(stream)
            rest = source.stat().st_size - stream.tell()
    except (OSError, ValueError):
        return ""
    count = rest // header["record_bytes"] if header else 0
    return (
        f"The ensemble for '{source.stem}' is unfinished, with {count:,} runs saved in "
        f"'{source.name}'. Unless it is still running, give the same 'alarmcall ensemble' command "
        "again to resume."
    )


def _layout(plan: "Plan") -> list[Any]:
    return [plan.layout.names, plan.layout.length]


def _read_header(stream: IO[bytes]) -> dict[str, Any] | None:
    if stream.read(len(_MAGIC)) != _MAGIC:
        return None
    line = stream.readline(100_000)
    try:
        header = json.loads(line)
        usable = header["layout"] and header["fingerprint"] and header["record_bytes"] > 0
    except (ValueError, KeyError, TypeError):
        return None
    return header if usable and line.endswith(b"\n") else None


def _crc(record: bytes) -> bytes:
    return zlib.crc32(record).to_bytes(_CRC_BYTES, "little")


def _sound(frame: bytes) -> bool:
    return _crc(frame[:-_CRC_BYTES]) == frame[-_CRC_BYTES:]


@contextmanager
def _explained(path: Path, verb: str) -> Iterator[None]:
    try:
        yield
    except OSError as error:
        raise ComputationError(
            f"Could not {verb} the checkpoint '{path}': {error.strerror}. The runs saved so far "
            "are kept. Mend the cause, and run the same command again."
        ) from error
