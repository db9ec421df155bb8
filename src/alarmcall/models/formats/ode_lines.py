"""The lines of an XPPAUT file: joined, cleared of comments, and with arrays written out."""

import re
from collections.abc import Iterator
from dataclasses import dataclass

from alarmcall.errors import InputError, shorten

MAX_LINES = 20_000
_MAX_CHARACTERS = 1_000_000

_RANGE = re.compile(r"\[ *([0-9]{1,9}) *\.\. *([0-9]{1,9}) *\]")
_INDEX = re.compile(r"\[ *(?:[jJ] *(?:([-+*]) *([0-9]{1,9}) *)?|([0-9]{1,9}) *)\]")
_DIRECTIVE = re.compile(r"#\s*alarmcall\s*:", re.IGNORECASE)
_END = re.compile(r"d|done(\s+[^=\s].*)?", re.IGNORECASE)


@dataclass(frozen=True)
class Line:
    """One statement, and the number of the line on which it starts."""

    number: int
    text: str

    def error(self, problem: object) -> InputError:
        """Build an error that shows the line."""
        return InputError(f"line {self.number}: {problem}\n    {shorten(self.text, 160)}")


def statements(text: str) -> Iterator[Line]:
    """Yield what XPPAUT would read, up to ``done``."""
    count = size = 0
    for block, indices in _blocks(text):
        for j in indices:
            for line in block:
                count, size = count + 1, size + len(line.text)
                if count > MAX_LINES or size > _MAX_CHARACTERS:
                    raise line.error(
                        f"with its arrays written out, the file is above the limit of "
                        f"{MAX_LINES:,} lines or {_MAX_CHARACTERS:,} characters."
                    )
                yield Line(line.number, _indexed(line.text, j))


def directives(text: str) -> Iterator[Line]:
    """Yield what follows ``# alarmcall:``, which XPPAUT takes for a comment."""
    for number, line in enumerate(text.split("\n"), 1):
        if match := _DIRECTIVE.match(line.strip()):
            yield Line(number, line.strip()[match.end() :].partition("#")[0].strip())


def description(text: str) -> str:
    """Return the first words of the opening comment."""
    for line in filter(None, map(str.strip, text.split("\n"))):
        if not line.startswith(("#", "%", '"')):
            break
        words = line.replace("\xa0", " ").strip('#%"-=* \t')
        if words and not words.lower().endswith(".ode") and not _DIRECTIVE.match(line):
            return shorten(words, 200)
    return ""


def _blocks(text: str) -> Iterator[tuple[list[Line], range | list[None]]]:
    """Yield groups of lines, each with the values of j for which it is repeated."""
    lines = _joined(text)
    for line in lines:
        if line.text.startswith("%"):
            if _RANGE.fullmatch(line.text[1:].strip()):
                block = []
                for inner in lines:
                    if inner.text.startswith("%"):
                        break
                    block.append(inner)
                else:
                    raise line.error("this block is never closed by a line with %.")
                yield block, _indices(line) if block else []
        elif _END.fullmatch(line.text):
            return
        else:
            yield [line], _indices(line)


def _joined(text: str) -> Iterator[Line]:
    """Join continued lines, and drop comments but for those that start with %."""
    parts: list[str] = []
    for number, raw in enumerate([*text.split("\n"), ""], 1):
        parts.append(raw.rstrip().rstrip("\\"))
        if raw.rstrip().endswith("\\"):
            continue
        line, parts = Line(number - len(parts) + 1, "".join(parts).strip()), []
        if re.fullmatch(r"#include\s+\S+", line.text):
            raise line.error("#include is not read. Paste that file's lines here.")
        # Editors turn the prime into a typeset quote.
        code = re.split(r"#|(?<=.)%", line.text, maxsplit=1)[0].translate(
            {0x2019: "'", 0x2032: "'"}
        )
        if code.strip("; \t") and not code.startswith(('"', "“", "”")):
            yield Line(line.number, code.rstrip("; \t"))


def _indices(line: Line) -> range | list[None]:
    spans = {(int(first), int(last)) for first, last in _RANGE.findall(line.text)}
    if not spans:
        return [None]
    first, last = spans.pop()
    if spans or first > last:
        raise line.error("a line takes one range of indices, from low to high.")
    return range(first, last + 1)


def _indexed(text: str, j: int | None) -> str:
    def index(match: re.Match[str]) -> str:
        if match[3] or j is None:
            return match[3] or match[0]
        step = int(match[2] or 0)
        return str({"-": j - step, "*": j * step}.get(match[1], j + step))

    return _INDEX.sub(index, _RANGE.sub("[j]", text))
