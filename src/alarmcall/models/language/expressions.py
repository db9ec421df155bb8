"""Giving a syntax tree its meaning as a SymPy expression, within limits of size."""

import math
import re
from collections.abc import Mapping
from dataclasses import dataclass
from fractions import Fraction
from functools import reduce
from graphlib import CycleError, TopologicalSorter
from typing import Any, NamedTuple

import sympy as sp

from alarmcall.errors import InputError, shorten, unknown_name
from alarmcall.models.generated.codegen import numpy_function
from alarmcall.models.language.functions import COMPARISONS, FUNCTIONS
from alarmcall.models.language.grammar import NAME, Node, Source, parse

MAX_SIZE = 50_000
MAX_DEPTH = 60
MAX_EXPONENT = 1000
# The product of exponents that stand one inside another.
MAX_POWER = 100_000
# Longer fractions are rounded to a float, so that arithmetic on them stays quick.
_MAX_BITS = 1200

_SIGNATURE = re.compile(rf"\s*({NAME.pattern})\s*(?:\((.*)\))?\s*", re.DOTALL)


@dataclass(frozen=True)
class _Definition:
    arguments: tuple[str, ...]
    source: Source
    tree: Node


class _Measure(NamedTuple):
    size: int
    depth: int
    power: float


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
        self._calls: dict[tuple[Any, ...], Any] = {}
        self._measures: dict[Any, _Measure] = {}
        self._bare_logs: dict[Any, Any] = {}
        self._work = self._depth = 0
        # A mistake in a definition that nothing uses is a mistake all the same.
        for name in _in_order(self._definitions):
            definition = self._definitions[name]
            dummies = [sp.Dummy(dummy_index=i, name="_") for i in range(len(definition.arguments))]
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
            problem = str(
                unknown_name("name", name, {**local, **self._values, **self._definitions})
            )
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
        count, meaning, _ = FUNCTIONS[name]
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
            # In rounds, as a tournament: one after another, the size would double with each.
            while len(parts) > 1:
                pairs = (parts[i : i + 2] for i in range(0, len(parts), 2))
                parts = [self._checked(meaning(*pair), source, node) for pair in pairs]
            return parts[0]
        if name in ("exp", "expm1"):
            return meaning(self._with_bare_logs(parts[0]))
        if name == "sqrt":
            return _power(parts[0], sp.S.Half, source, node)
        return _power(parts[0], parts[1], source, node) if name == "pow" else meaning(*parts)

    def _expand(self, name: str, values: list[Any], source: Source, offset: int) -> Any:
        definition = self._definitions[name]
        if len(values) != len(definition.arguments):
            problem = f"{name} takes {len(definition.arguments)} argument(s), not {len(values)}."
            raise source.error(problem, offset)
        if (name, *values) not in self._calls:
            local = dict(zip(definition.arguments, values, strict=True))
            self._calls[name, *values] = self._build(definition.tree, definition.source, local)
        if not values:
            self._values[name] = self._calls[name,]
        return self._calls[name, *values]

    def _with_bare_logs(self, value: Any) -> Any:
        """Write log(3x) as log 3 + log x. SymPy would multiply out 3ⁿ in exp(n·log(3x))."""
        if value not in self._bare_logs:
            parts = tuple(map(self._with_bare_logs, value.args))
            result = value if parts == value.args else value.func(*parts)
            if isinstance(result, sp.log):
                factor, rest = result.args[0].as_coeff_Mul()
                shift = math.log(abs(factor.p)) - math.log(factor.q)
                result = sp.Rational(exact(shift)) + sp.log(sp.sign(factor) * rest)
            self._bare_logs[value] = result
        return self._bare_logs[value]

    def _checked(self, value: Any, source: Source, node: Node) -> Any:
        value = sp.S(value) if isinstance(value, int) else value
        if value.is_Rational and _bits(value) > _MAX_BITS:
            value = _rational(float(value), source, node)
        size, depth, power = self._measure(value, source, node)
        if size > MAX_SIZE or depth > MAX_DEPTH:
            raise _too_large(source, node)
        if power > MAX_POWER:
            raise source.error(f"nested exponents multiply to over {MAX_POWER:,}.", node.offset)
        return value

    def _measure(self, value: Any, source: Source, node: Node) -> _Measure:
        """Measure the expression with all its definitions written out."""
        if value not in self._measures:
            if value.is_Atom and not value.is_Symbol:
                real = value.is_Rational or value.is_NumberSymbol
                _rational(float(value) if real else math.nan, source, node)
            parts = [self._measure(part, source, node) for part in value.args]
            exponent = abs(float(value.exp)) if value.is_Pow and value.exp.is_Number else 1
            self._measures[value] = _Measure(
                size=1 + sum(part.size for part in parts),
                depth=1 + max((part.depth for part in parts), default=0),
                power=max(exponent, 1) * max((part.power for part in parts), default=1),
            )
        return self._measures[value]


def _in_order(definitions: Mapping[str, _Definition]) -> list[str]:
    """List each definition after those that it uses, so that a long chain needs no recursion."""
    uses: dict[str, dict[str, int]] = {}
    for name, definition in definitions.items():
        uses[name], nodes = {}, [definition.tree]
        for node in nodes:
            nodes.extend(node.parts)
            used = definitions.get(node.text)
            called = used and used.arguments and node.kind == "call"
            if called or (used and node.kind == "name" and node.text not in definition.arguments):
                uses[name].setdefault(node.text, node.offset)
    try:
        return list(TopologicalSorter(uses).static_order())
    except CycleError as error:
        circle = error.args[1][::-1]
        problem = f"the definitions go in a circle: {shorten(' -> '.join(circle), 200)}."
        raise definitions[circle[0]].source.error(problem, uses[circle[0]][circle[1]]) from None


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
        return _raised(base, exponent)
    try:
        size = float(abs(coefficient)) ** float(exponent)
    except ArithmeticError:
        size = math.inf
    return _rational(size, source, node) * _raised(sp.sign(coefficient) * rest, exponent)


def _raised(base: Any, exponent: Any) -> Any:
    """Merge (xᵐ)ⁿ as real numbers allow. SymPy would first multiply out x, to find its phase."""
    if base == 1:
        return base
    if not (base.is_Pow and base.exp.is_Number) or exponent.is_Integer:
        return sp.Pow(base, exponent)
    inner = FUNCTIONS["abs"].meaning(base.base) if base.exp.is_even else base.base
    return sp.Pow(inner, base.exp * exponent)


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
