"""The functions of the model language, as SymPy objects and as numbers.

To add one, give it a row in ``FUNCTIONS``. The grammar, the readers of files and all generated
code follow from that table.
"""

import math
from collections.abc import Callable
from fractions import Fraction
from functools import reduce
from typing import Any, NamedTuple

import numpy as np
import sympy as sp
from sympy.codegen.cfunctions import expm1, log1p


class Choose(sp.Function):
    """``Choose(c, a, b)`` is a where c > 0 and b elsewhere. Every kink and step is built on it."""

    @classmethod
    def eval(cls, test: Any, above: Any, otherwise: Any) -> Any:
        if test.is_Number and test is not sp.nan:
            return above if test > 0 else otherwise
        return above if above == otherwise else None


class XOverExpm1(sp.Function):
    """``XOverExpm1(x, k)`` is the k-th derivative of x/(exp(x) − 1), smooth through x = 0."""


# SymPy's sinh, cosh, tanh and atan2 multiply out their argument to find its imaginary part,
# which takes minutes for log(cosh((x + y)^100)). These bear the same names and do not.
class _Hyperbolic(sp.Function):
    at_zero = sp.S.Zero

    @classmethod
    def eval(cls, x: Any) -> Any:
        return cls.at_zero if x == 0 else None


class sinh(_Hyperbolic):
    def fdiff(self, argindex: int = 1) -> Any:
        return cosh(*self.args)


class cosh(_Hyperbolic):
    at_zero = sp.S.One

    def fdiff(self, argindex: int = 1) -> Any:
        return sinh(*self.args)


class tanh(_Hyperbolic):
    def fdiff(self, argindex: int = 1) -> Any:
        return SechSquared(*self.args)


class SechSquared(_Hyperbolic):
    """1/cosh²(x), which keeps the digits that 1 − tanh²(x) loses on a sigmoid's flanks."""

    at_zero = sp.S.One

    def fdiff(self, argindex: int = 1) -> Any:
        return -2 * tanh(*self.args) * self


class atan2(sp.Function):
    def fdiff(self, argindex: int = 1) -> Any:
        y, x = self.args
        return (x if argindex == 1 else -y) / (x**2 + y**2)


def _larger(a: Any, b: Any) -> Any:
    return Choose(a - b, a, b)


def _smaller(a: Any, b: Any) -> Any:
    return Choose(a - b, b, a)


def _ifelse(condition: Any, yes: Any, no: Any) -> Any:
    """Take ``yes`` where the condition is not zero."""
    if isinstance(condition, Choose) and all(part.is_Number for part in condition.args[1:]):
        test, above, otherwise = condition.args
        return Choose(test, yes if above else no, yes if otherwise else no)
    return Choose(_larger(condition, -condition), yes, no)


COMPARISONS: dict[str, Callable[[Any, Any], Any]] = {
    ">": lambda a, b: Choose(a - b, 1, 0),
    "<": lambda a, b: Choose(b - a, 1, 0),
    ">=": lambda a, b: Choose(b - a, 0, 1),
    "<=": lambda a, b: Choose(a - b, 0, 1),
    "==": lambda a, b: _ifelse(a - b, 0, 1),
    "!=": lambda a, b: _ifelse(a - b, 1, 0),
    "&": lambda a, b: _ifelse(a, _ifelse(b, 1, 0), 0),
    "|": lambda a, b: _ifelse(a, 1, _ifelse(b, 1, 0)),
}


class Function(NamedTuple):
    """One function of the language.

    Either ``meaning`` writes it in terms of others, or ``meaning`` is a SymPy function, with its
    derivative, that C's maths library has under the same name. Then ``numpy`` computes it.
    """

    #: None stands for two or more.
    arguments: int | None
    meaning: Callable[..., Any]
    numpy: Callable[..., Any] | None = None


def _erf(x: Any) -> Any:
    from scipy.special import erf

    return erf(x)


FUNCTIONS = {
    "exp": Function(1, sp.exp, np.exp),
    "log": Function(1, sp.log, np.log),
    "sin": Function(1, sp.sin, np.sin),
    "cos": Function(1, sp.cos, np.cos),
    "tan": Function(1, sp.tan, np.tan),
    "asin": Function(1, sp.asin, np.asin),
    "acos": Function(1, sp.acos, np.acos),
    "atan": Function(1, sp.atan, np.atan),
    "erf": Function(1, sp.erf, _erf),
    "sinh": Function(1, sinh, np.sinh),
    "cosh": Function(1, cosh, np.cosh),
    "tanh": Function(1, tanh, np.tanh),
    "ln": Function(1, sp.log),
    "log10": Function(1, lambda x: sp.log(x) / sp.Rational(math.log(10))),
    "sqrt": Function(1, sp.sqrt, np.sqrt),
    "pow": Function(2, sp.Pow, np.pow),
    "atan2": Function(2, atan2, np.atan2),
    "expm1": Function(1, expm1, np.expm1),
    "log1p": Function(1, log1p, np.log1p),
    "x_over_expm1": Function(1, lambda x: XOverExpm1(x, 0)),
    "abs": Function(1, lambda x: Choose(x, x, -x)),
    "sign": Function(1, lambda x: Choose(x, 1, Choose(-x, -1, 0))),
    "heav": Function(1, lambda x: Choose(-x, 0, 1)),
    "max": Function(None, lambda *values: reduce(_larger, values)),
    "min": Function(None, lambda *values: reduce(_smaller, values)),
    "ifelse": Function(3, _ifelse),
}

#: The name by which generated code calls each SymPy function.
CALLS = {each.meaning: name for name, each in FUNCTIONS.items() if each.numpy}
CALLS |= {sp.Abs: "fabs", Choose: "choose"}

# x/expm1(x) = Σ Bₙ xⁿ/n!, with the Bernoulli numbers. Thirty terms are exact for |x| < 1.
SERIES_TERMS = 30
HIGHEST_ORDER = 4
_BERNOULLI = [Fraction(1)]
for _n in range(1, SERIES_TERMS + HIGHEST_ORDER):
    _BERNOULLI.append(
        sum(math.comb(_n + 1, k) * b for k, b in enumerate(_BERNOULLI)) / Fraction(-_n - 1)
    )
SERIES = np.array(
    [
        [float(_BERNOULLI[n + order]) / math.factorial(n) for n in reversed(range(SERIES_TERMS))]
        for order in range(HIGHEST_ORDER + 1)
    ]
)
# With w = 1/expm1(x), w' = −w − w². Row k holds the k-th derivative of w in powers w⁵ … w⁰.
W_DERIVATIVES = np.array(
    [
        [0.0, 0, 0, 0, 1, 0],
        [0, 0, 0, -1, -1, 0],
        [0, 0, 2, 3, 1, 0],
        [0, -6, -12, -7, -1, 0],
        [24, 60, 50, 15, 1, 0],
    ]
)


def x_over_expm1(x: Any, order: int) -> Any:
    """Evaluate a derivative of x/expm1(x) with no 0/0 at zero and no overflow far from it."""
    flat = np.ravel(x)
    size = np.minimum(np.abs(flat), 800.0)
    # Tables of powers take far fewer array operations than Horner's rule.
    powers = np.vander(1.0 / np.expm1(size), W_DERIVATIVES.shape[1])
    values = size * (powers @ W_DERIVATIVES[order])
    if order:
        values += order * (powers @ W_DERIVATIVES[order - 1])
    # f(−x) = f(x) + x gives the negative side.
    mirrored = (-1) ** order * values - (flat if order == 0 else float(order == 1))
    values, near = np.where(flat < 0, mirrored, values), size < 1.0
    if near.any():
        values[near] = np.vander(flat[near], SERIES_TERMS) @ SERIES[order]
    return values.reshape(np.shape(x))
