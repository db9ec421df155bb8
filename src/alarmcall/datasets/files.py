"""Reading users' text files, and writing any file whole or not at all."""

import codecs
import errno
import os
import re
import secrets
import stat
import sys
import tomllib
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import Any

from alarmcall.errors import InputError, shorten, system_errors

PathLike = str | os.PathLike[str]

MAX_TOML_BYTES = 1_000_000
_PROBE_BYTES = 4096

# UTF-32 comes first because its little-endian mark begins with UTF-16's.
_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF8, "utf-8-sig"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)

# Habits from R and from spreadsheets. The first that matches the line is named.
_TOML_SLIPS = (
    (r"\s*\w+\s*<-", "Write = in place of <-."),
    (r"[^\"'#]*=[^\"'#]*\b(TRUE|FALSE|True|False)\b", "Write true and false in lower case."),
    (r"\s*\w+\s*=\s*c\(", "Write a list in square brackets, as [1, 2]."),
    (r"\s*\w+\s*=\s*-?\d+,\d+\s*(#|$)", "Use a decimal point."),
    (r"[^\"'#]*[=,\[]\s*-?\.\d+\s*([,\]}#]|$)", "Write a digit before the point, as 0.5."),
    (
        r"\s*\w+\s*=\s*(?!(true|false|inf|nan)\b)(-?[A-Za-z(]|-?[\d.]+\s*[-+*/^])",
        'Put text and formulas in quotes, as N = "r*N". A number cannot be a formula.',
    ),
)


def as_path(given: Any, what: str) -> Path:
    """Return the path of a file, or refuse it by the name ``what``."""
    if not isinstance(given, str | os.PathLike):
        raise InputError(f"{what} takes the path of a file, not {shorten(repr(given))}.")
    return Path(given)


def read_text(path: PathLike, *, max_bytes: int) -> str:
    """Read a text file in any common encoding, with every line ending turned into ``\\n``."""
    with system_errors(f"Cannot read '{path}'"), open(path, "rb") as stream:
        raw = stream.read(max_bytes + 1)
    if len(raw) > max_bytes:
        raise InputError(f"'{path}' is larger than the limit of {max_bytes:,} bytes.")
    try:
        text = _decode(raw, path)
    except UnicodeDecodeError:
        text = "\0"
    if "\0" in text:
        raise InputError(f"'{path}' is not a text file. Save it as UTF-8 text.")
    return text.replace("\r\n", "\n").replace("\r", "\n")


def unicode_encoding(raw: bytes) -> str | None:
    """Name the encoding that the bytes give away, by a mark or by their zeros."""
    for mark, encoding in _MARKS:
        if raw.startswith(mark):
            return encoding
    # Mostly-ASCII UTF-16 with no mark has a zero in every other byte.
    if raw[1::2].count(0) > len(raw) / 4:
        return "utf-16-le"
    if raw[0::2].count(0) > len(raw) / 4:
        return "utf-16-be"
    return None


def _decode(raw: bytes, path: PathLike) -> str:
    if encoding := unicode_encoding(raw):
        return raw.decode(encoding)
    try:
        return raw.decode("utf-8")
    except UnicodeDecodeError as error:
        if raw.decode("utf-8", "ignore").isascii():
            return raw.decode("cp1252")
        line = raw.count(b"\n", 0, error.start) + 1
    # Reading such a file in either encoding would garble some of it.
    raise InputError(f"'{path}' is UTF-8 but for a stray byte in line {line}. Retype that line.")


def parse_toml(text: str, source: str) -> dict[str, Any]:
    """Parse TOML, and show the offending line when it is malformed."""
    try:
        return tomllib.loads(text)
    except RecursionError:
        raise InputError(f"{source} is nested too deeply to read.") from None
    except ValueError as error:
        message = f"{source} is not valid TOML: {error}."
        _, found, place = str(error).rpartition("(at line ")
        if found:
            line = text.split("\n")[int(place.split(",")[0]) - 1][:200]
            message += f"{_toml_advice(line)}\n    {line}"
        raise InputError(message) from None


def _toml_advice(line: str) -> str:
    return next((f" {advice}" for slip, advice in _TOML_SLIPS if re.match(slip, line)), "")


def check_writable(path: PathLike) -> None:
    """Refuse an output path now, so that no computation is lost to it later."""
    target = Path(path)
    with system_errors(f"Cannot write '{path}'"):
        if target.is_dir():
            raise InputError(f"Cannot write '{path}': it is a folder. Give a file name.")
        if not target.parent.is_dir():
            raise InputError(f"Cannot write '{path}': the folder '{target.parent}' does not exist.")
        if target.exists() and not target.is_file():
            raise InputError(f"Cannot write '{path}': it is not an ordinary file.")
        # A link is written where it leads.
        _try_writing(Path(os.path.realpath(target)))


def _try_writing(target: Path) -> None:
    with suppress(FileNotFoundError):
        owner, folder = target.stat().st_uid, target.parent.stat()
        if sys.platform == "win32":
            # There, a file that is read-only or open in another program cannot be replaced.
            open(target, "rb+").close()
        elif folder.st_mode & stat.S_ISVTX and os.geteuid() not in (0, owner, folder.st_uid):
            raise PermissionError(errno.EPERM, "it belongs to another user")
    probe = scratch_beside(target)
    try:
        with open(probe, "xb") as stream:
            stream.write(bytes(_PROBE_BYTES))  # A full disk lets an empty file through.
    finally:
        if probe.exists():
            probe.unlink()


@contextmanager
def atomic_path(path: PathLike) -> Iterator[Path]:
    """Yield a scratch path that replaces ``path`` only if the block finishes."""
    check_writable(path)
    target = Path(path).resolve()
    scratch = scratch_beside(target)
    try:
        yield scratch
        with open(scratch, "rb+") as stream:
            os.fsync(stream.fileno())
        os.replace(scratch, target)
    finally:
        scratch.unlink(missing_ok=True)


def scratch_beside(target: Path) -> Path:
    """Name a hidden file. The suffix stays, because writers choose their format by it."""
    return target.with_name(f".{target.stem[:100]}.{secrets.token_hex(4)}.part{target.suffix}")
