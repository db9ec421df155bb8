"""Rewriting the functional responses that round to zero when the prey is very rare.

In floating point, Ivlev's 1 − exp(−N) has no correct digit below N = 1e-16. That does no harm to a
rate, but it does to a rate per capita, and the troughs of a wide cycle lie far deeper.
"""

from functools import cache
from itertools import chain, combinations
from typing import Any

import sympy as sp
from sympy.codegen.cfunctions import expm1, log1p


def without_cancelling(rates: tuple[Any, ...]) -> tuple[Any, ...]:
    """Write exp(x) − 1, (1 + x)^k − 1 and log(1 + x) with expm1 and log1p, at any depth."""

    @cache
    def rewritten(node: Any) -> Any:
        parts = tuple(map(rewritten, node.args))
        node = node if parts == node.args else node.func(*parts)
        if isinstance(node, sp.log) and (small := _excess_over_one(node.args[0])) is not None:
            return log1p(small)
        return _paired(node) if node.is_Add else node

    return tuple(map(rewritten, rates))


def _paired(total: Any) -> Any:
    """Join each term a·exp(x) of a sum with its −a.

    Two responses may share one constant, since SymPy adds the numbers in 2 − 2eˣ + 3 − 3eʸ.
    """
    terms = sp.Add.make_args(total)
    exponentials = [
        (term, term / factor, exponent)
        for term in terms
        for factor in sp.Mul.make_args(term)
        if (exponent := _logarithm(factor)) is not None
    ]
    for chosen in chain(combinations(exponentials, 1), combinations(exponentials, 2)):
        own = {term for term, _, _ in chosen}
        constant = -sum(size for _, size, _ in chosen)
        if constant in terms and len(own) == len(chosen):
            joined = sum(size * expm1(exponent) for _, size, exponent in chosen)
            return joined + _paired(total - sum(own) - constant)
    return total


def _logarithm(factor: Any) -> Any | None:
    """The logarithm of exp(x) or of (1 + x)^k. A whole power is left, since its base may be < 0."""
    if isinstance(factor, sp.exp):
        return factor.args[0]
    is_power = factor.is_Pow and not factor.exp.is_Integer
    if is_power and (small := _excess_over_one(factor.base)) is not None:
        return factor.exp * log1p(small)
    return None


def _excess_over_one(node: Any) -> Any | None:
    """The x of a sum that is written 1 + x."""
    return node - 1 if node.is_Add and sp.S.One in node.args else None
