"""The fixed grammar of expressions: text in, a small syntax tree out.

Nothing that a user types is evaluated. From loosest to tightest, the operators are ``|``,
``&``, comparisons, ``+ -``, ``* /``, a sign, and ``^`` or ``**``, which groups to the right.
"""

import re
from dataclasses import dataclass

from alarmcall.errors import InputError

MAX_LENGTH = 20_000
MAX_NESTING = 40

NAME = re.compile(r"[^\W\d]\w*")
NUMBER = re.compile(r"(?:[0-9]+(?:\.[0-9]*)?|\.[0-9]+)(?:[eE][+-]?[0-9]+)?")
_TOKEN = re.compile(
    rf"(?P<number>{NUMBER.pattern})"
    rf"|(?P<name>{NAME.pattern})|(?P<operator>\*\*|<=|>=|==|!=|[-+*/^(),<>&|])|(?P<other>\S)"
)
# Equations pasted from a paper carry these.
_TYPOGRAPHY = str.maketrans({"−": "-", "–": "-", "×": "*", "·": "*", "⋅": "*"})
_LEVELS = (("|",), ("&",), ("<", "<=", ">", ">=", "==", "!="), ("+", "-"), ("*", "/"))
_LEVEL_KINDS = ("or", "and", "compare", "sum", "product")


@dataclass(frozen=True)
class Node:
    """One piece of an expression. A chain such as a sum lists the operator before each part."""

    kind: str
    text: str
    offset: int
    parts: tuple["Node", ...] = ()
    operators: tuple[str, ...] = ()


@dataclass(frozen=True)
class Source:
    """An expression's text, and what to call it in a message."""

    text: str
    where: str

    def error(self, problem: str, offset: int) -> InputError:
        """Build an error that points at a place in the text."""
        start = max(0, offset - 50)
        excerpt = re.sub(r"\s", " ", self.text[start : offset + 30])
        return InputError(
            f"In {self.where}: {problem}\n    {excerpt}\n    {' ' * (offset - start)}^"
        )


def plain_signs(text: str) -> str:
    """Turn typeset minus and multiplication signs into those of a keyboard."""
    return text.translate(_TYPOGRAPHY)


def parse(source: Source) -> Node:
    """Parse an expression, or show where it goes wrong."""
    if len(source.text) > MAX_LENGTH:
        raise InputError(f"In {source.where}: longer than the limit of {MAX_LENGTH:,} characters.")
    parser = _Parser(source)
    tree = parser.chain()
    parser.expect("")
    return tree


class _Parser:
    def __init__(self, source: Source) -> None:
        self.source = source
        self.tokens = [
            Node(str(match.lastgroup), match.group(), match.start())
            for match in _TOKEN.finditer(plain_signs(source.text))
        ]
        self.tokens.append(Node("end", "", len(source.text)))
        self.tokens.reverse()
        self.nesting = 0

    @property
    def ahead(self) -> Node:
        return self.tokens[-1]

    def expect(self, text: str) -> None:
        token = self.tokens.pop()
        if token.text == text:
            return
        if token.kind in ("name", "number") or token.text == "(":
            problem = f"an operator is missing before '{token.text[:40]}'. Write * to multiply."
        elif token.kind == "end":
            problem = "a '(' is never closed."
        else:
            problem = f"unexpected {token.text!r}."
        raise self.source.error(problem, token.offset)

    def chain(self, level: int = 0) -> Node:
        if level == len(_LEVELS):
            return self.signed()
        parts, operators = [self.chain(level + 1)], [""]
        while self.ahead.text in _LEVELS[level]:
            if _LEVEL_KINDS[level] == "compare" and len(parts) == 2:
                raise self.source.error("join two comparisons with &.", self.ahead.offset)
            operators.append(self.tokens.pop().text)
            parts.append(self.chain(level + 1))
        if len(parts) == 1:
            return parts[0]
        return Node(_LEVEL_KINDS[level], "", parts[0].offset, tuple(parts), tuple(operators))

    def signed(self) -> Node:
        # Every route of recursion passes here.
        self.nesting += 1
        if self.nesting > MAX_NESTING:
            problem = f"nested deeper than the limit of {MAX_NESTING} levels."
            raise self.source.error(problem, self.ahead.offset)
        if self.ahead.text in ("+", "-"):
            sign = self.tokens.pop()
            node = Node("sum", "", sign.offset, (self.signed(),), (sign.text,))
        else:
            node = self.atom()
            if self.ahead.text in ("^", "**"):
                node = Node("call", "^", self.tokens.pop().offset, (node, self.signed()))
        self.nesting -= 1
        return node

    def atom(self) -> Node:
        token = self.tokens.pop()
        if token.kind == "name" and self.ahead.text == "(":
            self.tokens.pop()
            arguments = [self.chain()]
            while self.ahead.text == ",":
                self.tokens.pop()
                arguments.append(self.chain())
            self.expect(")")
            return Node("call", token.text, token.offset, tuple(arguments))
        if token.kind in ("name", "number"):
            return token
        if token.text == "(":
            inner = self.chain()
            self.expect(")")
            return inner
        found = "the end" if token.kind == "end" else repr(token.text)
        raise self.source.error(f"expected a number, a name or '(', not {found}.", token.offset)
