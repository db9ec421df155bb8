"""Rational equations as exact polynomials, and the real roots of polynomials."""

import math
from collections.abc import Mapping, Sequence
from fractions import Fraction
from functools import cache, lru_cache
from typing import Any

import flint
import sympy as sp

from alarmcall.models.generated.codegen import numpy_function
from alarmcall.models.language.expressions import exact
from alarmcall.models.language.functions import Choose

# Above this total degree elimination takes too long, and a model is searched.
MAX_DEGREE = 16
# So it does with coefficients longer than this, as repeated powers of a decimal make.
_MAX_BITS = 20_000

RING = flint.fmpq_mpoly_ctx.get(("x", "y", "p", "q"), "lex")
ONE = RING.constant(1)

Polynomial = Any
Ratio = tuple[Polynomial, Polynomial]


class NotRational(Exception):
    """The expression is not a ratio of polynomials of modest degree."""


@lru_cache(maxsize=4096)
def rational(value: float | Fraction) -> Any:
    """Convert a number exactly, reading a float as the decimal that was typed."""
    fraction = value if isinstance(value, Fraction) else exact(value)
    return flint.fmpq(fraction.numerator, fraction.denominator)


def as_float(number: Any) -> float:
    """Round an exact number. Before python-flint 0.9, ``float`` refuses one."""
    try:
        return int(number.p) / int(number.q)
    except OverflowError:
        return math.inf if number > 0 else -math.inf


def as_ratios(expressions: Sequence[Any], meanings: Mapping[Any, Polynomial]) -> list[Ratio]:
    """Write each expression in lowest terms, given a polynomial for each symbol."""

    @cache
    def ratio(node: Any) -> Ratio:
        if node.is_Symbol:
            return meanings[node], ONE
        if node.is_Atom:
            value = Fraction(node.p, node.q) if node.is_Rational else float(node)
            return RING.constant(rational(value)), ONE
        if node.is_Mul:
            return product(node.args)
        if isinstance(node, Choose):
            return ratio(node.args[1] if constant(ratio(node.args[0])) > 0 else node.args[2])
        parts = [ratio(part) for part in node.args]
        if node.is_Add:
            top, bottom = parts[0]
            for over, under in parts[1:]:
                top, bottom = _lowest(top * under + over * bottom, bottom * under)
            return top, bottom
        if node.is_Pow and (power := constant(parts[1])).q == 1:
            top, bottom = parts[0] if power >= 0 else parts[0][::-1]
            if abs(power) * max(top.total_degree(), bottom.total_degree()) > MAX_DEGREE:
                raise NotRational
            if abs(power) <= MAX_DEGREE:
                return _lowest(top ** abs(int(power.p)), bottom ** abs(int(power.p)))
        return _evaluated(node, [as_float(constant(part)) for part in parts])

    def product(factors: Sequence[Any]) -> Ratio:
        # A zero factor, such as an absent species, removes whatever it multiplies.
        top, bottom, irrational = ONE, ONE, False
        for factor in factors:
            try:
                over, under = ratio(factor)
            except NotRational:
                irrational = True
                continue
            top, bottom = _lowest(top * over, bottom * under)
        if irrational and not top.is_zero():
            raise NotRational
        return top, bottom

    return [ratio(expression) for expression in expressions]


def _lowest(top: Polynomial, bottom: Polynomial) -> Ratio:
    if bottom.is_zero():
        raise NotRational
    common = top.gcd(bottom)
    top, bottom = top / common, bottom / common
    lead = bottom.leading_coefficient()
    too_long = max(top.leading_coefficient().height_bits(), lead.height_bits()) > _MAX_BITS
    if too_long or max(top.total_degree(), bottom.total_degree()) > MAX_DEGREE:
        raise NotRational
    return top / lead, bottom / lead


def constant(ratio: Ratio) -> Any:
    """The value of a ratio that holds no variable."""
    if not (ratio[0].is_constant() and ratio[1].is_constant()):
        raise NotRational
    return ratio[0](0, 0, 0, 0) / ratio[1](0, 0, 0, 0)


def _evaluated(node: Any, values: list[float]) -> Ratio:
    """A function of constants, such as mass^(-1/4), is rounded to a float."""
    names = sp.symbols(f"c:{len(values)}")
    parts = [part if part.is_Number else name for part, name in zip(node.args, names, strict=True)]
    value = float(numpy_function((node.func(*parts),), names)(*values)[0])
    if not math.isfinite(value):
        raise NotRational
    return RING.constant(rational(value)), ONE


def real_roots(polynomial: Polynomial, variable: int) -> list[Any]:
    """Enclose each distinct real root of a polynomial in one variable, at flint's precision."""
    if polynomial.is_constant():
        return []
    coefficients = _coefficients(polynomial, variable)
    if len(coefficients) == 2:
        return [flint.arb(-flint.fmpq(coefficients[0]) / coefficients[1])]
    if len(coefficients) == 3 and coefficients[0]:
        return _quadratic_roots(*coefficients)
    roots = flint.fmpq_poly(coefficients).complex_roots()
    # flint proves a root real, and then makes its imaginary part exactly zero.
    return [root.real for root, _ in roots if root.imag.is_zero()]


def _quadratic_roots(c: Any, b: Any, a: Any) -> list[Any]:
    """The real roots of ax² + bx + c, by the formula in which nothing cancels."""
    discriminant = b * b - 4 * a * c
    if discriminant <= 0:
        return [flint.arb(-b / (2 * a))] if discriminant == 0 else []
    half = -(flint.arb(b) + flint.arb(discriminant).sqrt() * (1 if b > 0 else -1)) / 2
    return sorted([half / flint.arb(a), flint.arb(c) / half], key=float)


def roots_between(polynomial: Polynomial, variable: int, low: float, high: float) -> list[float]:
    """The distinct real roots inside an interval."""
    if polynomial.is_constant():
        return []
    # Descartes' rule shows cheaply that most have none. The map t → low + (high − low)/(1 + t)
    # takes t > 0 onto the interval, and coefficients of one sign leave no positive root.
    first, last = rational(low), rational(high)
    scaled = flint.fmpq_poly(_coefficients(polynomial, variable))(
        flint.fmpq_poly([first, last - first])
    )
    mapped = flint.fmpq_poly(scaled.coeffs()[::-1])(flint.fmpq_poly([1, 1]))
    if len({each > 0 for each in mapped.numer().coeffs() if each}) < 2:
        return []
    return [x for x in map(float, real_roots(polynomial, variable)) if low < x < high]


def _coefficients(polynomial: Polynomial, variable: int) -> list[Any]:
    coefficients = [0] * (polynomial.degrees()[variable] + 1)
    for powers, coefficient in polynomial.terms():
        coefficients[powers[variable]] = coefficient
    return coefficients


def zeros_among(
    polynomial: Polynomial, pairs: list[tuple[Any, Any]], *, zero: bool = True
) -> list[tuple[Any, Any]]:
    """The pairs of enclosures at which interval arithmetic allows a zero, or else the others."""
    terms = (
        [(int(i), int(j), flint.arb(c)) for (i, j, *_), c in polynomial.terms()] if pairs else []
    )

    def vanishes(x: Any, y: Any) -> bool:
        return bool(sum((c * x**i * y**j for i, j, c in terms), flint.arb(0)).contains(0))

    return [pair for pair in pairs if vanishes(*pair) == zero]


def square_free(polynomial: Polynomial) -> list[Polynomial]:
    """The distinct irreducible factors."""
    return [] if polynomial.is_constant() else [factor for factor, _ in polynomial.factor()[1]]


def turning_values(
    curve: Polynomial, along: int, across: int, ends: Sequence[float]
) -> list[float]:
    """The values of one variable at which a plane curve can gain or lose a root in the other.

    There two roots meet, or one leaves for infinity, or one passes zero or one of ``ends``.
    """
    conditions = []
    for factor in square_free(curve):
        if factor.degrees()[across] == 0:
            conditions.append(factor)
            continue
        # This resultant is the discriminant times the leading coefficient.
        conditions.append(factor.resultant(factor.derivative(across), across))
        finite = {0.0, *(end for end in ends if math.isfinite(end))}
        conditions += [factor.subs({across: rational(end)}) for end in finite]
    return sorted({float(root) for each in conditions for root in real_roots(each, along)})


def as_text(polynomial: Polynomial, names: Sequence[str]) -> str:
    """Write ``polynomial = 0`` with the model's names."""
    terms = []
    for powers, coefficient in (polynomial / polynomial.leading_coefficient()).terms():
        pairs = zip(names, powers, strict=False)
        factors = [name if power == 1 else f"{name}^{power}" for name, power in pairs if power]
        terms.append((as_float(coefficient), factors))
    return equation_text(terms)


def equation_text(terms: Sequence[tuple[float, list[str]]]) -> str:
    """Write that a sum is zero, given its terms' coefficients, the first positive, and factors."""
    text, right = "", 0.0
    for value, factors in terms:
        if not factors:
            right = -value
            continue
        factors = factors if abs(value) == 1 else [f"{abs(value):.12g}", *factors]
        text += (" - " if value < 0 else " + ") + "*".join(factors)
    return f"{text[3:]} = {right:.12g}"
