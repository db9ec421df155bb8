"""Reading a table's bytes, and unpacking them within a limit if they are compressed."""

import bz2
import gzip
import io
import lzma
import zipfile
import zlib
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from pathlib import PurePosixPath
from typing import Any

from alarmcall.datasets.files import PathLike
from alarmcall.errors import InputError, shorten

MAX_TABLE_BYTES = 100_000_000

ZIP_MARK = b"PK\x03\x04"

# A file is told by its first bytes, because downloads often lose or keep the wrong suffix.
_OPENERS: dict[bytes, Callable[..., Any]] = {
    b"\x1f\x8b": gzip.open,
    b"\xfd7zXZ\x00": lzma.open,
    **{b"BZh%d1AY&SY" % level: bz2.open for level in range(1, 10)},
}
# Workbooks are zip archives too, each with one of these members.
_WORKBOOK_MEMBERS = {"[Content_Types].xml", "mimetype", "content.xml"}


def read_unpacked(path: PathLike) -> bytes:
    """Return a file's bytes: those within it if it is gzip, bzip2, xz or a zip of one table."""
    try:
        with open(path, "rb") as stream:
            raw = _within_limit(stream, "it is larger than")
    except OSError as error:
        raise InputError(str(error.strerror)) from None
    with unpacking():
        for mark, opener in _OPENERS.items():
            if raw.startswith(mark):
                with opener(io.BytesIO(raw)) as stream:
                    return _within_limit(stream, "it unpacks to more than")
        return _only_member(raw) if raw.startswith(ZIP_MARK) else raw


@contextmanager
def unpacking() -> Iterator[None]:
    """Turn the many errors of a broken archive into one."""
    try:
        yield
    except (OSError, EOFError, zlib.error, lzma.LZMAError, zipfile.BadZipFile):
        raise InputError("it is damaged or cut short. Copy or save it again") from None
    except RuntimeError:
        raise InputError("it has a password, or an unusual compression. Unpack it first") from None


def _within_limit(stream: Any, problem: str) -> bytes:
    raw = stream.read(MAX_TABLE_BYTES + 1)
    if len(raw) > MAX_TABLE_BYTES:
        raise InputError(f"{problem} the limit of {MAX_TABLE_BYTES // 10**6} MB")
    return raw


def _only_member(raw: bytes) -> bytes:
    with zipfile.ZipFile(io.BytesIO(raw)) as archive:
        if _WORKBOOK_MEMBERS & set(archive.namelist()):
            return raw
        # macOS adds hidden files of its own to an archive.
        names = [
            member.filename
            for member in archive.infolist()
            if not member.is_dir() and not PurePosixPath(member.filename).name.startswith(".")
        ]
        if any(name.endswith(".iwa") for name in names):
            raise InputError("it is a document of Apple's Numbers. Export it as Excel or CSV")
        if len(names) != 1:
            raise InputError(
                f"it is an archive of {len(names)} files ({shorten(', '.join(names))}). "
                "Unpack it, and give one of them"
            )
        with archive.open(names[0]) as stream:
            return _within_limit(stream, "it unpacks to more than")
