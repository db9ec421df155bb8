"""Giving a syntax tree its meaning as a SymPy expression, within limits of size."""

import math
import re
from collections.abc import Mapping
from dataclasses import dataclass
from fractions import Fraction
from functools import reduce
from typing import Any

import sympy as sp

from alarmcall.errors import InputError, shorten, unknown_name
from alarmcall.models.codegen import numpy_function
from alarmcall.models.functions import COMPARISONS, FUNCTIONS
from alarmcall.models.grammar import NAME, Node, Source, parse

MAX_SIZE = 50_000
MAX_DEPTH = 60
MAX_EXPONENT = 1000
# Longer fractions are rounded to a float, so that arithmetic on them stays quick.
_MAX_BITS = 1200

_SIGNATURE = re.compile(rf"\s*({NAME.pattern})\s*(?:\((.*)\))?\s*", re.DOTALL)


@dataclass(frozen=True)
class _Definition:
    arguments: tuple[str, ...]
    source: Source
    tree: Node


def exact(value: float) -> Fraction:
    """Read a float as the decimal that was typed, so that 0.1 is one tenth."""
    return Fraction(repr(float(value)))


def signature(key: str) -> tuple[str, tuple[str, ...]]:
    """Split the key of a definition, ``name`` or ``name(x, y)``, into name and arguments."""
    match = _SIGNATURE.fullmatch(key)
    arguments = () if not match or match[2] is None else tuple(map(str.strip, match[2].split(",")))
    if not match or not all(map(NAME.fullmatch, arguments)) or len({*arguments}) < len(arguments):
        raise InputError(f"Cannot read the definition {shorten(key)!r}. Write name or name(x, y).")
    return match[1], arguments


class Scope:
    """The names of one model, in which its expressions are read."""

    def __init__(self, symbols: Mapping[str, Any], definitions: Mapping[str, str]) -> None:
        self._values = dict(symbols)
        self._definitions = {}
        for key, text in definitions.items():
            name, arguments = signature(key)
            source = Source(text, f"the definition of {name}")
            self._definitions[name] = _Definition(arguments, source, parse(source))
        self._open: list[str] = []
        self._measures: dict[Any, tuple[int, int]] = {}
        self._work = self._depth = 0
        # A mistake in a definition that nothing uses is a mistake all the same.
        for name, definition in self._definitions.items():
            dummies = [sp.Dummy() for _ in definition.arguments]
            self._expand(name, dummies, definition.source, 0)

    def read(self, text: str, where: str) -> Any:
        """Turn text into an expression."""
        source = Source(text, where)
        return self._build(parse(source), source, {})

    def _build(self, node: Node, source: Source, local: Mapping[str, Any]) -> Any:
        self._work += 1
        self._depth += 1
        if self._work > MAX_SIZE or self._depth > 2 * MAX_DEPTH:
            raise _too_large(source, node)
        if node.kind == "number":
            value = _rational(float(node.text), source, node)
        elif node.kind == "name":
            value = self._look_up(node, source, local)
        else:
            parts = [self._build(part, source, local) for part in node.parts]
            value = self._checked(self._combine(node, parts, source), source, node)
        self._depth -= 1
        return value

    def _combine(self, node: Node, parts: list[Any], source: Source) -> Any:
        pairs = list(zip(node.operators, parts, strict=False))
        if node.kind == "sum":
            return sp.Add(*(-part if operator == "-" else part for operator, part in pairs))
        if node.kind == "product":
            if ("/", 0) in pairs:
                raise source.error("division by zero.", node.offset)
            factors = [1 / part if operator == "/" else part for operator, part in pairs]
            if sum(_bits(factor) for factor in factors) > 20 * _MAX_BITS:
                raise source.error("these numbers have too many digits.", node.offset)
            return sp.Mul(*factors)
        if len(parts) > MAX_DEPTH:
            raise _too_large(source, node)
        if node.kind == "call":
            return self._call(node, parts, source)
        compare = COMPARISONS[node.operators[1]]
        return reduce(lambda a, b: self._checked(compare(a, b), source, node), parts)

    def _look_up(self, node: Node, source: Source, local: Mapping[str, Any]) -> Any:
        name = node.text
        if name in local:
            return local[name]
        if name in self._values:
            return self._values[name]
        if name in self._definitions:
            return self._expand(name, [], source, node.offset)
        if name == "pi":
            return sp.Rational(exact(math.pi))
        if name in ("t", "time"):
            problem = f"'{name}' is not declared, and equations cannot depend on time."
        else:
            problem = str(unknown_name("name", name, [*local, *self._values]))
        raise source.error(problem, node.offset)

    def _call(self, node: Node, parts: list[Any], source: Source) -> Any:
        name = "pow" if node.text == "^" else node.text
        if node.text in self._definitions and self._definitions[node.text].arguments:
            return self._expand(name, parts, source, node.offset)
        if name not in FUNCTIONS:
            if name in self._values:
                raise source.error(f"'{name}' is no function. Write * to multiply.", node.offset)
            own = [key for key, each in self._definitions.items() if each.arguments]
            raise source.error(str(unknown_name("function", name, [*own, *FUNCTIONS])), node.offset)
        count, meaning = FUNCTIONS[name]
        if len(parts) != count and (count or len(parts) < 2):
            problem = f"{name} takes {count or 'two or more'} argument(s), not {len(parts)}."
            raise source.error(problem, node.offset)
        if name == "pow" and parts[1].is_Number and abs(parts[1]) > MAX_EXPONENT:
            raise source.error(f"an exponent is above the limit of {MAX_EXPONENT}.", node.offset)
        if all(part.is_Number for part in parts) and not _exact_power(name, parts):
            dummies = tuple(sp.Dummy() for _ in parts)
            function = numpy_function((meaning(*dummies),), dummies)
            return _rational(function(*map(float, parts))[0], source, node)
        if name in ("max", "min"):
            return reduce(lambda a, b: self._checked(meaning(a, b), source, node), parts)
        if name == "sqrt":
            return _power(parts[0], sp.S.Half, source, node)
        return _power(parts[0], parts[1], source, node) if name == "pow" else meaning(*parts)

    def _expand(self, name: str, values: list[Any], source: Source, offset: int) -> Any:
        definition = self._definitions[name]
        if len(values) != len(definition.arguments):
            problem = f"{name} takes {len(definition.arguments)} argument(s), not {len(values)}."
            raise source.error(problem, offset)
        if name in self._open:
            circle = " -> ".join([*self._open[self._open.index(name) :], name])
            raise source.error(f"the definitions go in a circle: {circle}.", offset)
        self._open.append(name)
        local = dict(zip(definition.arguments, values, strict=True))
        value = self._build(definition.tree, definition.source, local)
        self._open.pop()
        if not values:
            self._values[name] = value
        return value

    def _checked(self, value: Any, source: Source, node: Node) -> Any:
        value = sp.S(value) if isinstance(value, int) else value
        if value.is_Rational and _bits(value) > _MAX_BITS:
            value = _rational(float(value), source, node)
        size, depth = self._measure(value, source, node)
        if size > MAX_SIZE or depth > MAX_DEPTH:
            raise _too_large(source, node)
        return value

    def _measure(self, value: Any, source: Source, node: Node) -> tuple[int, int]:
        """Size and depth of the expression with all its definitions written out."""
        if value not in self._measures:
            if value.is_Atom and not value.is_Symbol:
                real = value.is_Rational or value.is_NumberSymbol
                _rational(float(value) if real else math.nan, source, node)
            parts = [self._measure(part, source, node) for part in value.args]
            depth = max((depth for _, depth in parts), default=0)
            self._measures[value] = (1 + sum(size for size, _ in parts), 1 + depth)
        return self._measures[value]


def _bits(value: Any) -> int:
    number = value.as_coeff_Mul()[0]
    return max(number.p.bit_length(), number.q.bit_length())


def _exact_power(name: str, parts: list[Any]) -> bool:
    if name != "pow" or not parts[1].is_Integer or parts[0] == 0:
        return False
    return bool(_bits(parts[0]) * abs(parts[1]) <= _MAX_BITS)


def _power(base: Any, exponent: Any, source: Source, node: Node) -> Any:
    """Raise to a power without letting SymPy factorise or multiply out a long coefficient."""
    coefficient, rest = base.as_coeff_Mul()
    if abs(coefficient) == 1 or not exponent.is_Number or _exact_power("pow", [base, exponent]):
        return sp.Pow(base, exponent)
    try:
        size = float(abs(coefficient)) ** float(exponent)
    except ArithmeticError:
        size = math.inf
    return _rational(size, source, node) * sp.Pow(sp.sign(coefficient) * rest, exponent)


def _rational(value: float, source: Source, node: Node) -> Any:
    if not math.isfinite(value):
        raise source.error("this is not a finite real number.", node.offset)
    return sp.Rational(exact(value))


def _too_large(source: Source, node: Node) -> InputError:
    return source.error(
        f"with its definitions written out, the model is above the limit of {MAX_SIZE:,} terms "
        f"or {MAX_DEPTH} levels.",
        node.offset,
    )
