"""The special points of Gil et al.'s models in closed form, when any one parameter is varied.

Each relation is a polynomial in the varied parameter, and is solved in rational arithmetic.
They are for checking a diagram: nothing that traces one may use them.
"""

import math
from collections.abc import Callable, Iterator, Mapping
from dataclasses import dataclass
from functools import lru_cache
from typing import Any

from flint import fmpq, fmpq_poly

from alarmcall.models.catalogue import load_model
from alarmcall.models.language.expressions import exact
from alarmcall.models.model import Model

_Found = Iterator[tuple[str, str, Any, tuple[Any, ...]]]
_UNKNOWN = fmpq_poly([0, 1])
_PRIME = 2**127 - 1


@dataclass(frozen=True)
class KnownPoint:
    """A special point: its kind, its formula's name, the varied parameter's value, its state."""

    kind: str
    label: str
    value: float
    state: dict[str, float]


def known_points(model: Model, values: Mapping[str, float], varied: str) -> list[KnownPoint]:
    """Return every point that has a closed form, in rising order of ``varied``.

    The list is empty unless the model has the parameters and the equations of
    ``single-species``, ``two-species`` or ``two-species-asymmetric``. The last has closed forms
    only on its axes.
    """
    solve = _solver(model)
    if solve is None:
        return []
    terms = {
        name.lower(): fmpq_poly([fmpq(*exact(value).as_integer_ratio())])
        for name, value in model.values(values).items()
    }
    terms[model.parameter_name(varied).lower()] = _UNKNOWN
    points: dict[tuple[float, ...], KnownPoint] = {}
    for kind, label, value, state in solve(**terms):
        place = dict(zip(model.states, map(float, state), strict=True))
        if all(model.limits(name)[0] <= x <= model.limits(name)[1] for name, x in place.items()):
            key = (float(value), *place.values())
            points.setdefault(key, KnownPoint(kind, label, key[0], place))
    return [points[key] for key in sorted(points)]


def _one_species(r: Any, alpha: Any, b: Any, p: Any) -> _Found:
    for x in _roots(p - r, r):
        yield "transcritical", "p = r", x, (0,)
    for x in _roots(4 * p * alpha * b - r * (alpha + b) ** 2, r, p, alpha, b):
        density = (1 / alpha(x) - 1 / b(x)) / 2
        if density > 0:
            yield "fold", "p*", x, (density,)
        elif density == 0:
            yield "transcritical", "p = r", x, (0,)


def _equal_species(r: Any, alpha: Any, alpha_tilde: Any, b: Any, b_tilde: Any, p: Any) -> _Found:
    for kind, label, x, (density,) in _one_species(r, alpha, b, p):
        for state in ((density, 0), (0, density)):
            yield kind if density else "branch-point", label, x, state
    for kind, label, x, (density,) in _one_species(r, alpha + alpha_tilde, b + b_tilde, p):
        yield kind if density else "branch-point", label.replace("*", "**"), x, (density, density)

    m, n, c = alpha_tilde - alpha, b_tilde - b, alpha_tilde * b_tilde - alpha * b
    index, strength = n - m, alpha + alpha_tilde + b + b_tilde

    def totals(relation: Any) -> list[tuple[Any, Any]]:
        found = [(x, index(x) / c(x)) for x in _roots(relation, r, p, m, n, c)]
        return [(x, total) for x, total in found if total > 0]

    for x, total in totals(p * c**2 - r * m * n * (alpha + b_tilde) * (alpha_tilde + b)):
        for state in ((total, 0), (0, total)):
            yield "transcritical", "invasion", x, state
    # 4c² times the pitchfork's p.
    top = r * m * n * strength**2
    for x, total in totals(4 * p * c**2 - top):
        yield "pitchfork", "p_pf", x, (total / 2, total / 2)
    divisor = index * (alpha * n + b * m) + 2 * b * m * strength
    for x, total in totals(p * c**2 * divisor - top * b * m * (alpha + b_tilde)):
        square = (top(x) / (4 * c(x) ** 2) - p(x)) / (r * m * n)(x)
        # With the other sign of the determinant, a zero trace is only a neutral saddle.
        if 0 < square < total**2 / 4 and (c * p * r)(x) > 0:
            for half_gap in (float(square) ** 0.5, -(float(square) ** 0.5)):
                yield "hopf", "p_H", x, (float(total) / 2 + half_gap, float(total) / 2 - half_gap)


def _unequal_species(**terms: Any) -> _Found:
    for i, j, order in (("1", "2", 1), ("2", "1", -1)):
        resident = [terms[name] for name in (f"r{i}", f"alpha{i}{i}", f"b{i}{i}", f"p{i}")]
        invader = [terms[name] for name in (f"r{j}", f"alpha{j}{i}", f"b{j}{i}", f"p{j}")]
        for kind, label, x, (density,) in _one_species(*resident):
            yield kind, label, x, (density, 0)[::order]
        # The varied parameter is in at most one of the two growth rates. The other fixes N.
        fixed, free = sorted((resident, invader), key=lambda four: max(t.degree() for t in four))
        for n in _roots(_net_growth(_UNKNOWN, *fixed), 1 + fixed[2] * _UNKNOWN):
            for x in _roots(_net_growth(n, *free), 1 + free[2] * n) if n > 0 else ():
                yield "transcritical", "invasion", x, (n, 0)[::order]


def _net_growth(density: Any, r: Any, alpha: Any, b: Any, p: Any) -> Any:
    return r * (1 - alpha * density) * (1 + b * density) - p


def _roots(relation: Any, *not_zero: Any) -> list[Any]:
    """Return the real roots at which none of ``not_zero`` vanishes; rational ones exactly."""
    roots = []
    for factor, _ in relation.factor()[1] if relation.degree() > 0 else ():
        if any(term % factor == 0 for term in not_zero):
            continue
        if factor.degree() == 1:
            roots.append(-factor[0] / factor[1])
            continue
        for root, _ in factor.complex_roots():
            if root.imag == 0:
                mantissa, exponent = root.real.mid().man_exp()
                x = mantissa * fmpq(2) ** int(exponent)
                roots.append(x - factor(x) / factor.derivative()(x))
    return roots


@lru_cache(maxsize=16)
def _solver(model: Model) -> Callable[..., _Found] | None:
    solvers: dict[str, Callable[..., _Found]] = {
        "single-species": _one_species,
        "two-species": _equal_species,
        "two-species-asymmetric": _unequal_species,
    }
    names = sorted(name.lower() for name in model.parameters)
    for name, solve in solvers.items():
        known = load_model(name)
        if names == sorted(known.parameters) and _fingerprint(model) == _fingerprint(known):
            return solve
    return None


def _fingerprint(model: Model) -> list[int] | None:
    """Evaluate rational equations at an arbitrary point, modulo a large prime.

    Equal equations agree however they are written, and unequal ones all but never do.
    """
    count = len(model.states)
    order = [*model.symbols[:count], *sorted(model.symbols[count:], key=lambda s: s.name.lower())]
    seen = {symbol: pow(3, 1000 + 97 * i**3, _PRIME) + i for i, symbol in enumerate(order)}

    def value(node: Any) -> int:
        if node not in seen:
            if node.is_Rational:
                seen[node] = node.p * pow(node.q, -1, _PRIME) % _PRIME
            elif node.is_Pow and node.exp.is_Integer:
                seen[node] = pow(value(node.base), int(node.exp), _PRIME)
            elif node.is_Add or node.is_Mul:
                parts = [value(part) for part in node.args]
                seen[node] = (sum(parts) if node.is_Add else math.prod(parts)) % _PRIME
            else:
                raise ValueError("not rational")
        return seen[node]

    try:
        return [value(rate) for rate in model.rates]
    except ValueError:
        return None
