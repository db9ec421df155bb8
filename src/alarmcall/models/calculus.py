"""Exact derivatives and other rewritings of a model's expressions.

Each visits a shared subexpression once, where ``sympy.diff`` would visit it at every use.
"""

import math
from collections.abc import Collection, Mapping, Sequence, Set
from functools import cache
from typing import Any

import sympy as sp

from alarmcall.models.language.functions import Choose, XOverExpm1, tanh


def directional(expressions: Sequence[Any], direction: Mapping[Any, Any]) -> tuple[Any, ...]:
    """Differentiate along a direction, given as each symbol's rate of change."""

    @cache
    def rate(node: Any) -> Any:
        if node.is_Atom:
            return sp.S(direction.get(node, 0))
        if isinstance(node, Choose):
            return Choose(node.args[0], rate(node.args[1]), rate(node.args[2]))
        rates = [rate(part) for part in node.args]
        return sp.Add(*(_partial(node, i) * each for i, each in enumerate(rates) if each != 0))

    return tuple(rate(expression) for expression in expressions)


def _partial(node: Any, index: int) -> Any:
    if node.is_Add:
        return sp.S.One
    if node.is_Mul:
        return sp.Mul(*node.args[:index], *node.args[index + 1 :])
    if node.is_Pow:
        base, exponent = node.args
        if index == 0:
            # SymPy's own form divides by the base, which is 0/0 at zero density.
            return exponent * base ** (exponent - 1)
        return Choose(base, node * sp.log(base), 0)
    if isinstance(node, XOverExpm1):
        return XOverExpm1(node.args[0], node.args[1] + 1)
    return node.fdiff(index + 1)


def jacobian(expressions: Sequence[Any], symbols: Sequence[Any]) -> tuple[Any, ...]:
    """Return the Jacobian matrix, flattened row by row."""
    columns = [directional(expressions, {symbol: sp.S.One}) for symbol in symbols]
    return tuple(entry for row in zip(*columns, strict=True) for entry in row)


def per_capita(rate: Any, state: Any) -> Any | None:
    """Divide a rate by a state that is a factor of each of its terms; else return None."""

    @cache
    def divided(node: Any) -> Any | None:
        if node == state:
            return sp.S.One
        if node == 0:
            return node
        if node.is_Add or isinstance(node, Choose):
            kept = 0 if node.is_Add else 1
            parts = [divided(part) for part in node.args[kept:]]
            return None if None in parts else node.func(*node.args[:kept], *parts)
        if node.is_Mul:
            for i, factor in enumerate(node.args):
                if (rest := divided(factor)) is not None:
                    return sp.Mul(*node.args[:i], rest, *node.args[i + 1 :])
        if node.is_Pow and node.exp.is_Number and node.exp >= 1:
            rest = divided(node.base)
            return None if rest is None else rest * node.base ** (node.exp - 1)
        return None

    return divided(rate)


def degree_in(expressions: Sequence[Any], unknowns: Set[Any], zeros: Set[Any]) -> float:
    """The highest degree of some expressions in some symbols, once some others are zero."""

    @cache
    def degree(node: Any) -> float:
        """The degree in the unknowns: −∞ for zero itself, and ∞ for what is no polynomial."""
        if node.is_Atom:
            return -math.inf if node in zeros or node == 0 else int(node in unknowns)
        degrees = [degree(part) for part in node.args]
        if node.is_Add:
            return max(degrees)
        if node.is_Mul:
            return -math.inf if -math.inf in degrees else sum(degrees)
        if node.is_Pow and node.exp.is_Integer and node.exp > 0:
            return degrees[0] * int(node.exp)
        return 0 if max(degrees) <= 0 else math.inf

    return max(map(degree, expressions), default=0)


def moving_nodes(expressions: Sequence[Any], moving: Collection[Any]) -> dict[Any, list[bool]]:
    """Each subexpression, innermost first, and which of its parts depend on some symbols."""
    parts: dict[Any, list[bool]] = {}

    def moves(node: Any) -> bool:
        if node not in parts:
            parts[node] = [moves(part) for part in node.args]
        return node in moving or any(parts[node])

    for expression in expressions:
        moves(expression)
    return parts


def exponents(expressions: Sequence[Any], unknowns: Set[Any]) -> tuple[Any, ...]:
    """Each x for which the expressions hold exp(x) in some form, and that depends on unknowns."""
    found: dict[Any, None] = {}
    for node, varying in moving_nodes(expressions, unknowns).items():
        if node.is_Pow and varying[1]:
            found[node.exp * sp.log(node.base)] = None
        elif isinstance(node, sp.exp | tanh) and varying[0]:
            found[node.args[0] * (2 if isinstance(node, tanh) else 1)] = None
    return tuple(found)


def gross(expressions: Sequence[Any]) -> tuple[Any, ...]:
    """Return each expression's size if none of its terms cancelled.

    Rounding errors are in proportion to it, so it says what counts as zero, in any units.
    """

    @cache
    def size(node: Any) -> Any:
        if node.is_Number:
            return abs(node)
        if node.is_Add or node.is_Mul:
            return node.func(*map(size, node.args))
        if node.is_Pow and node.exp.is_Integer and node.exp > 0:
            return size(node.base) ** node.exp
        if isinstance(node, Choose):
            return Choose(node.args[0], size(node.args[1]), size(node.args[2]))
        return sp.Abs(node, evaluate=False)

    return tuple(size(expression) for expression in expressions)
