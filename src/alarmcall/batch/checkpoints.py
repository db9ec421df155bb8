"""The file beside a result in which finished runs wait until all are done.

It has two lines of header and then records of one size, each followed by its CRC-32. Records are
only ever appended. So whatever cuts or damages the file costs just the records that it touches.
"""

import json
import os
import time
import zlib
from collections.abc import Iterable, Iterator
from contextlib import AbstractContextManager, contextmanager
from dataclasses import dataclass
from pathlib import Path
from typing import IO, Any

from alarmcall.batch.jobs import Run
from alarmcall.batch.seeds import KEY_BYTES
from alarmcall.errors import ComputationError, system_errors
from alarmcall.progress import say

SUFFIX = ".checkpoint"
# A record begins with its run's key and replicate.
IDENTITY_BYTES = KEY_BYTES + 4

_MAGIC = b"alarmcall checkpoint 1\n"
_CRC_BYTES = 4
_MAX_HEADER_BYTES = 10_000_000
# A killed command loses nothing that was written. This bounds the loss in a power cut.
_SYNC_SECONDS = 5.0


@dataclass
class Checkpoint:
    """A file of records. Those under another ``layout`` are foreign, and the first add ends them.

    ``fingerprint`` names the code that makes runs now, and ``made_by`` that of the saved runs.
    """

    path: Path
    kind: str
    layout: list[Any]
    record_bytes: int
    fingerprint: str
    made_by: str = ""
    end: int = 0
    foreign: int = 0
    foreign_kind: str = ""
    damaged: int = 0
    _stream: IO[bytes] | None = None
    _synced: float = 0.0

    def scan(self) -> Iterator[tuple[int, bytes]]:
        """Yield each sound record with its offset, and count the rest. Nothing is written."""
        if not self.path.exists():
            return
        size = self.record_bytes + _CRC_BYTES
        with _explained(self.path, "read"), open(self.path, "rb") as stream:
            header = _read_header(stream)
            if header is None:
                self.damaged = 1
            elif json.dumps(header["layout"]) != json.dumps(self.layout):
                self.foreign = (self.path.stat().st_size - stream.tell()) // header["record_bytes"]
                self.foreign_kind = _kind_of(header)
            else:
                self.made_by, self.end = header["fingerprint"], stream.tell()
                while len(frame := stream.read(size)) == size:
                    if _sound(frame):
                        yield self.end, frame[:-_CRC_BYTES]
                    else:
                        self.damaged += 1
                    self.end += size
                self.damaged += bool(frame)

    def read(self, places: Iterable[tuple[int, Run]]) -> Iterator[bytes]:
        """Yield the record at each offset, which must be that of the run beside it."""
        with _explained(self.path, "read"), open(self.path, "rb", buffering=0) as stream:
            for offset, run in places:
                stream.seek(offset)
                frame = stream.read(self.record_bytes + _CRC_BYTES)
                if not _sound(frame) or not frame.startswith(run.identity):
                    raise ComputationError(
                        f"'{self.path}' was changed while in use. Run the same command again."
                    )
                yield frame[:-_CRC_BYTES]

    def open(self) -> None:
        """Cut off any broken tail, and get ready to add records."""
        with _explained(self.path, "write"):
            self._stream = open(self.path, "ab", buffering=0)  # noqa: SIM115
            self._stream.truncate(self.end)
        self._synced = time.monotonic()
        if self.end == 0:
            header: dict[str, Any] = {"kind": self.kind, "layout": self.layout}
            header["record_bytes"] = self.record_bytes + _CRC_BYTES
            header["fingerprint"] = self.fingerprint
            self._write(_MAGIC + json.dumps(header).encode() + b"\n")

    def add(self, record: bytes) -> int:
        """Append a record, and return its offset."""
        if self._stream is None:
            self.open()
        self._write(record + _crc(record))
        return self.end - len(record) - _CRC_BYTES

    def close(self) -> None:
        if self._stream:
            self._stream.close()

    def _write(self, data: bytes) -> None:
        assert self._stream is not None
        with _explained(self.path, "write"):
            rest = memoryview(data)
            while rest:
                rest = rest[self._stream.write(rest) :]
            if time.monotonic() - self._synced > _SYNC_SECONDS:
                os.fsync(self._stream.fileno())
                self._synced = time.monotonic()
        self.end += len(data)


def checkpoint_path(output: Path) -> Path:
    output = output.resolve()
    return output.with_name(output.name + SUFFIX)


def unfinished_note(path: Path) -> str:
    """Say how much is saved of an unfinished result at ``path``, or nothing if there is none."""
    try:
        source = path if path.suffix == SUFFIX else checkpoint_path(path)
        with open(source, "rb") as stream:
            header = _read_header(stream)
            rest = source.stat().st_size - stream.tell()
    except (OSError, ValueError):
        return ""
    count = rest // header["record_bytes"] if header else 0
    kind = _kind_of(header or {})
    return (
        f"The {kind} for '{source.stem}' is unfinished, with {count:,} runs saved in "
        f"'{source.name}'. Unless it is still running, give the same command again to resume."
    )


@contextmanager
def resume_hint(output: str | None) -> Iterator[None]:
    """After Ctrl-C, tell the user what is saved."""
    try:
        yield
    except KeyboardInterrupt:
        if output and (note := unfinished_note(Path(output))):
            say(note)
        raise


def _read_header(stream: IO[bytes]) -> dict[str, Any] | None:
    if stream.read(len(_MAGIC)) != _MAGIC:
        return None
    line = stream.readline(_MAX_HEADER_BYTES)
    try:
        header = json.loads(line)
        usable = header["layout"] and header["fingerprint"] and header["record_bytes"] > 0
    except (ValueError, KeyError, TypeError):
        return None
    return header if usable and line.endswith(b"\n") else None


def _kind_of(header: dict[str, Any]) -> str:
    # The first release had only ensembles, and did not name the kind.
    return str(header.get("kind", "ensemble"))


def _crc(record: bytes) -> bytes:
    return zlib.crc32(record).to_bytes(_CRC_BYTES, "little")


def _sound(frame: bytes) -> bool:
    return _crc(frame[:-_CRC_BYTES]) == frame[-_CRC_BYTES:]


def _explained(path: Path, verb: str) -> AbstractContextManager[None]:
    advice = "The runs saved so far are kept. Mend the cause, and run the same command again."
    return system_errors(f"Could not {verb} the checkpoint '{path}'", advice, ComputationError)
