"""Translating a formula of an XPPAUT file into the model language.

XPPAUT groups powers to the left, which is kept. It also binds comparisons as tightly as powers,
so that ``x > a + 1`` is ``(x > a) + 1``. Few who write that mean it, so it is refused.
"""

import re
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field

from alarmcall.errors import InputError, shorten
from alarmcall.models.language.expressions import Scope
from alarmcall.models.language.functions import FUNCTIONS
from alarmcall.models.language.grammar import MAX_LENGTH, MAX_NESTING, NAME, NUMBER, plain_signs

_TOKEN = re.compile(rf"{NUMBER.pattern}|[iI]'|{NAME.pattern}|\*\*|[<>=!]=|\S")
_COMPARISONS = ("<", "<=", ">", ">=", "==", "!=")
_OPERATORS = (*_COMPARISONS, "&", "|", "+", "-", "*", "/", "^")
_REFUSED = {
    "t": "time (t), so it is not autonomous",
    **{name: f"a delay ({name})" for name in ("delay", "del_shft")},
    **{name: f"noise ({name})" for name in ("ran", "normal", "poisson")},
    **{
        name: f"the function {name}, which the model language lacks"
        for name in ("flr", "ceil", "mod", "lgamma", "besselj", "bessely", "besseli", "ishift")
        if name not in FUNCTIONS
    },
}
_REWRITTEN = {"not": "(({}) == 0)", "erfc": "(1 - erf({}))"}
_MAX_TERMS = 1000
_MAX_TOKENS = 300_000

# A token, or the contents of a pair of brackets.
_Item = str | list["_Item"]


class Unsupported(InputError):
    """The formula is sound in XPPAUT, but uses what an autonomous ODE here cannot."""


@dataclass
class Translator:
    """Translates the formulas of one file."""

    #: Each declared name in lower case, and as its declaration spells it.
    spelling: Mapping[str, str]
    #: The lists along which ``shift`` counts.
    sequences: Sequence[Sequence[str]]
    #: The values that the limits of a sum may use.
    numbers: Mapping[str, str]
    _tokens: int = 0
    _used: set[str] = field(default_factory=set)

    def translate(self, formula: str, arguments: Sequence[str] = ()) -> tuple[str, set[str]]:
        """Return the formula in the model language, and the declared names that it uses."""
        self._used = set()
        local = {name.lower(): name for name in arguments}
        return self._list(_bracketed(formula), local), self._used

    def _list(self, items: list[_Item], local: Mapping[str, str]) -> str:
        self._tokens += len(items) + 1
        text = ", ".join(self._expression(part, local) for part in _split(items))
        if self._tokens > _MAX_TOKENS or len(text) > MAX_LENGTH:
            raise InputError("written out, the formulas are above the limit of size.")
        return text

    def _expression(self, items: list[_Item], local: Mapping[str, str]) -> str:
        rest = items[::-1]
        words: list[str] = []
        while rest:
            words.append(self._word(rest, local))
        _refuse_ambiguity(words)
        grouped: list[str] = []
        for word in words:
            if word == "^" and grouped[-2:-1] == ["^"]:
                grouped[-3:] = [f"({''.join(grouped[-3:])})"]
            grouped.append(word)
        return _joined(grouped)

    def _word(self, rest: list[_Item], local: Mapping[str, str]) -> str:
        """Take one operand or operator off the end of the reversed list."""
        item = rest.pop()
        if isinstance(item, list):
            return f"({self._list(item, local)})"
        key = item.lower()
        called = rest[-1] if rest and isinstance(rest[-1], list) else None
        if key in local:
            name = local[key]
        elif key in self.spelling:
            name = self.spelling[key]
            self._used.add(name)
        elif key in _REFUSED:
            raise Unsupported(f"the model uses {_REFUSED[key]}.")
        elif key == "if":
            parts = _clauses(rest, ("then", "else"), "if(test)then(a)else(b)")
            return f"ifelse({', '.join(self._list(part, local) for part in parts)})"
        elif key == "sum":
            return self._sum(*_clauses(rest, ("of",), "sum(first,last)of(term)"), local=local)
        elif key == "shift" and called:
            rest.pop()
            return self._shift(called, local)
        else:
            name = "^" if item == "**" else key if called is not None or key == "pi" else item
        if called is None or not NAME.fullmatch(name):
            return name
        rest.pop()
        form = f"{name}({{}})" if key in self.spelling else _REWRITTEN.get(key, f"{name}({{}})")
        return form.format(self._list(called, local))

    def _sum(self, limits: list[_Item], term: list[_Item], *, local: Mapping[str, str]) -> str:
        ends = [self._whole_number(part, local) for part in _split(limits)]
        if len(ends) != 2 or not 0 <= ends[1] - ends[0] < _MAX_TERMS:
            raise InputError(f"a sum takes its first and last index, for 1 to {_MAX_TERMS} terms.")
        indices = range(ends[0], ends[1] + 1)
        terms = (self._list(term, {**local, "i'": f"({i})"}) for i in indices)
        return f"({' + '.join(f'({each})' for each in terms)})"

    def _shift(self, items: list[_Item], local: Mapping[str, str]) -> str:
        first, *offsets = _split(items)
        name = self._expression(first, local)
        for names in self.sequences:
            if name in names and len(offsets) == 1:
                index = names.index(name) + self._whole_number(offsets[0], local)
                if 0 <= index < len(names):
                    self._used.add(names[index])
                    return names[index]
        raise InputError(f"shift({shorten(name)}, ...) points to no state or parameter.")

    def _whole_number(self, items: list[_Item], local: Mapping[str, str]) -> int:
        text = self._expression(items, local)
        known = {name: self.numbers[name] for name in NAME.findall(text) if name in self.numbers}
        self._tokens += 10
        try:
            return int(Scope({}, known).read(text, "an index"))
        except InputError:
            raise Unsupported(
                f"the index '{shorten(text)}' is not a constant. Declare its names with 'number'."
            ) from None


def _bracketed(formula: str) -> list[_Item]:
    if len(formula) > MAX_LENGTH:
        raise InputError(f"the formula is longer than the limit of {MAX_LENGTH:,} characters.")
    stack: list[list[_Item]] = [[]]
    for token in _TOKEN.findall(plain_signs(formula)):
        if token == "(":
            stack.append([])
            if len(stack) > MAX_NESTING:
                raise InputError(f"brackets are nested deeper than the limit of {MAX_NESTING}.")
        elif token == ")":
            if len(stack) == 1:
                raise InputError("a ')' has no '('.")
            stack[-2].append(stack.pop())
        else:
            stack[-1].append(token)
    if len(stack) > 1:
        raise InputError("a '(' is never closed.")
    return stack[0]


def _split(items: list[_Item]) -> list[list[_Item]]:
    parts: list[list[_Item]] = [[]]
    for item in items:
        if item == ",":
            parts.append([])
        else:
            parts[-1].append(item)
    return parts


def _clauses(rest: list[_Item], keywords: tuple[str, ...], form: str) -> list[list[_Item]]:
    """Take the bracketed clauses of an ``if`` or a ``sum``."""
    items = [rest.pop() if rest else "" for _ in range(2 * len(keywords) + 1)]
    clauses = [item for item in items[::2] if isinstance(item, list)]
    if len(clauses) <= len(keywords) or tuple(str(x).lower() for x in items[1::2]) != keywords:
        raise InputError(f"write {form}, with all its brackets.")
    return clauses


def _refuse_ambiguity(words: list[str]) -> None:
    if not any(word in (*_COMPARISONS, "&", "|") for word in words):
        return
    compared = False
    for before, word in zip(["", *words], words, strict=False):
        signed_limit = word == "-" and before in _COMPARISONS
        arithmetic = word in ("+", "-", "*", "/") and not signed_limit
        if arithmetic or (compared and word in (*_COMPARISONS, "^")):
            raise InputError(
                f"'{shorten(_joined(words))}' is ambiguous, because XPPAUT compares before it "
                "does arithmetic. Add brackets, as in x>(a+1) or (x>a)+1."
            )
        compared = word in _COMPARISONS or (compared and word not in ("&", "|"))


def _joined(words: list[str]) -> str:
    """Join with spaces, but for products, powers and signs."""
    text, tight = "", True
    for before, word in zip(["", *words], words, strict=False):
        after_operator = before in ("", *_OPERATORS)
        factor = word in ("*", "/", "^")
        # A stray star keeps its space, or it would fuse with another into a power.
        spaced = after_operator if factor else not tight
        text += f" {word}" if spaced else word
        tight = factor or (word in ("+", "-") and after_operator)
    return text
