"""Expressions as single operations, so that Python, C and machine code compute them alike."""

from collections.abc import Callable, Mapping, Sequence
from functools import cache
from typing import Any

import sympy as sp

from alarmcall.models.language.functions import CALLS, SechSquared, XOverExpm1


def spell_out(
    expressions: Sequence[Any],
    given: Mapping[Any, Any],
    number: Callable[[float], Any],
    apply: Callable[..., Any],
) -> list[Any]:
    """Build each expression in some target language, and each shared subexpression once.

    ``given`` holds what is built already, such as the symbols. ``apply(name, *operands)`` builds
    one of ``+ * /`` or a call that ``NUMPY_NAMES`` lists.
    """

    @cache
    def value(node: Any) -> Any:
        if node in given:
            return given[node]
        if node.is_Number or node.is_NumberSymbol:
            return number(float(node))
        if node.is_Add or node.is_Mul:
            return apply("+" if node.is_Add else "*", *map(value, node.args))
        if node.is_Pow:
            base, exponent = node.args
            if exponent.is_Integer and exponent < 0:
                return apply("/", number(1.0), value(sp.Pow(base, -exponent)))
            if exponent.is_Integer and exponent <= 4:
                return apply("*", *[value(base)] * int(exponent))
            if exponent == sp.S.Half:
                return apply("sqrt", value(base))
            return apply("pow", value(base), value(exponent))
        if isinstance(node, SechSquared):
            return apply("pow", apply("cosh", value(node.args[0])), number(-2.0))
        if isinstance(node, XOverExpm1):
            return apply("x_over_expm1", value(node.args[0]), int(node.args[1]))
        return apply(CALLS[node.func], *map(value, node.args))

    return [value(expression) for expression in expressions]
