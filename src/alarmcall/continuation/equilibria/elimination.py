"""Every equilibrium of a rational community of one or two states, by exact elimination.

Resultants in rational arithmetic leave one polynomial per state. flint encloses and polishes
their real roots, and interval arithmetic says which pairs solve the system.
"""

import math
from collections.abc import Sequence
from functools import lru_cache
from itertools import pairwise, product
from typing import Any

import flint
import numpy as np

from alarmcall.continuation.equilibria import polynomials as poly
from alarmcall.continuation.equilibria.linear import linear_critical_values, solve_linear
from alarmcall.continuation.equilibria.polynomials import RING, NotRational, Polynomial, Ratio
from alarmcall.continuation.equilibria.roots import Continuum, Roots
from alarmcall.continuation.system import System
from alarmcall.models.communities import Community

# Three times a double's digits, so that two roots which differ as doubles are told apart.
_BITS = 160
# Bézout's bound on the number of roots, above which elimination takes too long.
_MAX_ROOTS = 100
# The product of a resultant's degrees above which its discriminant takes too long.
_MAX_DISCRIMINANT_WORK = 1600
# The product of the two conditions' degrees above which free parameters make it take too long.
MAX_FREE_WORK = 64
# Enough to draw a continuum.
_POINTS_PER_STRETCH = 40


def conditions(
    system: System, community: Community, setting: Sequence[float] | None = None
) -> list[Ratio] | None:
    """The community's two conditions in x and y, or None if they are not rational.

    With no ``setting`` the varied parameters stay as the variables p and q. A community of one
    state is given a second, y = 1.
    """
    if not 1 <= len(community.states) <= 2 or community.nil:
        return None
    values = system.equations(community).values.copy()
    if setting is not None:
        values[system.size : system.size + len(setting)] = setting
    meanings = [RING.constant(poly.rational(value)) for value in values]
    for variable, state in zip(RING.gens(), community.states, strict=False):
        meanings[state] = variable
    if setting is None:
        meanings[system.size : system.kernel.width] = RING.gens()[2 : 2 + len(system.ranges)]
    expressions = [system.kernel.expressions[state] for state in community.states]
    try:
        ratios = poly.as_ratios(expressions, dict(zip(system.symbols, meanings, strict=True)))
    except NotRational:
        return None
    degrees = [max((sum(powers[:2]) for powers in top.monoms()), default=0) for top, _ in ratios]
    if math.prod(degrees) > _MAX_ROOTS:
        return None
    return ratios if len(ratios) == 2 else [*ratios, (RING.gen(1) - 1, poly.ONE)]


# A diagram asks for each community's conditions once in each round of its audit.
_general = lru_cache(maxsize=128)(conditions)


def eliminate(system: System, community: Community, settings: np.ndarray) -> list[Roots] | None:
    """Solve a community at each setting of the varied parameters, if that can be done exactly."""
    general = _general(system, community)
    # Converting the equations afresh at each setting is slow. A linear community needs none.
    if general is None and (solved := solve_linear(system, community, settings)):
        return solved
    found = []
    for setting in settings:
        if general is None:
            # It may be only the varied parameter that is not rational, as in exp(-p).
            ratios = conditions(system, community, setting)
            if ratios is None:
                return None
        else:
            given = {2 + i: poly.rational(value) for i, value in enumerate(setting)}
            ratios = [(top.subs(given), bottom.subs(given)) for top, bottom in general]
        with flint.ctx.workprec(_BITS):
            found.append(_Plane(system, community, ratios, setting).solve())
    return found


def critical_values(system: System, community: Community) -> tuple[list[float], bool] | None:
    """Values of the one varied parameter between which the number of equilibria cannot change.

    A setting between each neighbouring pair meets every branch, however small, unless the
    branch is upright: a continuum at one value. The flag says whether there may be such a one.
    None means that the community is not rational in that parameter, or of too high a degree.
    """
    if system.is_linear(community):
        return linear_critical_values(system, community)
    ratios = _general(system, community)
    if ratios is None:
        return None
    (first, _), (second, _) = ratios
    if first.is_zero() or second.is_zero():
        return [], False
    shared = first.gcd(second)
    first, second = first / shared, second / shared
    # A shared factor in the parameter alone marks a continuum at one value.
    curves = [(factor, 0) for factor in poly.square_free(shared) if not any(factor.degrees()[:2])]
    if first.total_degree() * second.total_degree() > MAX_FREE_WORK:
        return None
    for keep in range(len(community.states)):
        curves.append((first.resultant(second, 1 - keep), keep))
    values: set[float] = set()
    upright = False
    low, high = system.limits[:, -1]
    for curve, keep in curves:
        ends = system.limits[:, community.states[keep]].tolist()
        for factor in poly.square_free(curve):
            degree = factor.degrees()[keep]
            if degree**2 * factor.degrees()[2] > _MAX_DISCRIMINANT_WORK:
                return None
            inside = [x for x in poly.turning_values(factor, 2, keep, ends) if low < x < high]
            values.update(inside)
            upright |= bool(inside) and degree == 0
    return sorted(values), upright


class _Plane:
    """Two rational conditions in x and y, and the part of the plane that counts."""

    def __init__(
        self, system: System, community: Community, ratios: list[Ratio], setting: np.ndarray
    ) -> None:
        self.tops = [top for top, _ in ratios]
        self.bottom = ratios[0][1] * ratios[1][1]
        self.setting = setting
        self.names = [system.model.states[state] for state in community.states]
        self.limits: list[tuple[float, float]] = [
            tuple(system.limits[:, state].tolist()) for state in community.states
        ] + [(0.5, 1.5)]
        self.species = community.groups

    def solve(self) -> Roots:
        first, second = self.tops
        if self.bottom.is_zero():
            return Roots(self._points([]), exact=True)
        if first.is_zero() and second.is_zero():
            grid = product(*(_between([], *self.limits[axis], 7) for axis in (0, 1)))
            whole = Continuum("every state", self._points(list(grid)))
            return Roots(self._points([]), (whole,), exact=True)
        shared = first.gcd(second)
        pairs = self._crossings(first / shared, second / shared)
        continua = []
        for factor in poly.square_free(shared):
            if (self.bottom % factor).is_zero():
                continue
            if len(points := self._along(factor)):
                equation = (
                    poly.as_text(factor, self.names) if len(self.names) == 2 else "every state"
                )
                continua.append(Continuum(equation, points))
                pairs = poly.zeros_among(factor, pairs, zero=False)
            else:
                # A curve with no real arc, such as x² + y² = 0, may still have real points.
                slope = factor.derivative(0 if factor.degrees()[0] else 1)
                pairs += self._crossings(factor, slope)
        kept = {(float(x), float(y)) for x, y in poly.zeros_among(self.bottom, pairs, zero=False)}
        return Roots(self._points(sorted(kept)), tuple(continua), exact=True)

    def _crossings(self, first: Polynomial, second: Polynomial) -> list[tuple[Any, Any]]:
        """The common real roots of two polynomials that share no factor."""
        if first.is_constant() or second.is_constant():
            return []
        across = first.resultant(second, 1)
        xs = self._roots(across, 0)
        if len(self.names) == 1 and not first.degrees()[1] and not second.degrees()[0]:
            return [(x, flint.arb(1)) for x in xs]
        up = first.resultant(second, 0) if xs else poly.ONE
        # Equal species have equal resultants.
        mirrored = across.compose(*RING.gens()[1::-1], *RING.gens()[2:]) in (up, -up)
        ys = xs if mirrored and self.limits[0] == self.limits[1] else self._roots(up, 1)
        return poly.zeros_among(second, poly.zeros_among(first, list(product(xs, ys))))

    def _roots(self, polynomial: Polynomial, axis: int) -> list[Any]:
        low, high = self.limits[axis]
        return [root for root in poly.real_roots(polynomial, axis) if low <= float(root) <= high]

    def _along(self, curve: Polynomial) -> np.ndarray:
        """Points on every arc of a curve."""
        axis = 0 if curve.degrees()[1] else 1
        cuts = poly.turning_values(curve, axis, 1 - axis, self.limits[1 - axis])
        pairs = []
        for value in _between(cuts, *self.limits[axis], _POINTS_PER_STRETCH):
            for root in self._roots(curve.subs({axis: poly.rational(value)}), 1 - axis):
                pairs.append((value, float(root)) if axis == 0 else (float(root), value))
        return self._points(pairs)

    def _points(self, pairs: Sequence[tuple[float, ...]]) -> np.ndarray:
        own, setting = len(self.names), self.setting.tolist()
        present = [p for p in pairs if all(any(p[i] for i in each) for each in self.species)]
        return np.array([[*p[:own], *setting] for p in present]).reshape(-1, own + len(setting))


def _between(cuts: Sequence[float], low: float, high: float, count: int) -> list[float]:
    """``count`` values inside each stretch into which ``cuts`` divide an interval."""
    reach = 2 * max((abs(x) for x in (*cuts, low, high) if math.isfinite(x)), default=0) or 1.0
    ends = [max(low, -reach), *(cut for cut in cuts if low < cut < high), min(high, reach)]
    # Crowded toward the ends, where an arc turns or meets an axis.
    shares = (1 - np.cos(np.pi * (np.arange(count) + 0.5) / count)) / 2
    return [float(a + share * (b - a)) for a, b in pairwise(ends) for share in shares]
