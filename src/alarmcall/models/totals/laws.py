"""Finding the weighted sums of states that the equations never change.

Weights w are a conservation law if w·f(x) = 0 at every state x. So they are the null vectors of
a table of the rates f at random states, however the equations happen to be written.
"""

import math
from collections.abc import Mapping, Sequence
from fractions import Fraction
from functools import lru_cache
from itertools import compress
from typing import Any

import numpy as np
import sympy as sp

from alarmcall.models.calculus import gross
from alarmcall.models.generated.codegen import numpy_function
from alarmcall.models.language.expressions import exact
from alarmcall.models.model import Model
from alarmcall.models.probes import random_states
from alarmcall.models.thresholds.sides import choices, level, with_sides

#: The weight of each state that a law holds, by the state's position.
Law = dict[int, Any]

# A sum of rates is zero below this share of its terms: some hundreds of rounding errors.
BALANCED = 1e-13
# Weights come from a decomposition, so they are less exact than the rates are.
_SAME_WEIGHT = 1e-11
# In units in which all rates are alike, a weight below this is the rounding of zero.
_NO_WEIGHT = 1e-8
# Rates beyond this are left out, as undefined ones are, so that no ratio of two overflows.
HUGE = 1e150
# Parameters within this factor of 1 lose no flow in the rounding of another.
_MILD = 100.0
# Where in its range a varied parameter is tried. None is a round number, which may be special.
_PLACES = (0.618034, 0.0137036, 0.271828, 0.981221)


def find_laws(
    model: Model, values: Mapping[str, float], ranges: Mapping[str, tuple[float, float]]
) -> list[Law]:
    """Return independent laws that hold at ``values``, all through the ``ranges``.

    Each has as few states as it can, and positive weights if it can. A weight is an expression
    of the parameters where one is found, and else its number at ``values``.
    """
    settings = trial_settings(values, ranges)
    balance = _Balance(model, settings[0])
    found = [_laws_at(balance, settings[0])]
    # A slow flow is lost in the rounding of a far faster one. But most laws hold at any speeds, so
    # they are looked for with milder ones too.
    if (mild := {name: _milder(x) for name, x in settings[0].items()}) != settings[0]:
        found.insert(0, _laws_at(_Balance(model, mild), mild))
    true = [[law for law in laws if all(balance.holds(law, x) for x in settings)] for laws in found]
    return max(true, key=len)


def _milder(value: float) -> float:
    return value if 1 / _MILD < abs(value) < _MILD else math.copysign(abs(value) ** 0.1, value)


def _laws_at(balance: "_Balance", values: Mapping[str, float]) -> list[Law]:
    null = _null_vectors(balance.table(values, range(len(balance.model.states)))[0])
    sets = {balance.needed(states, values) for states in _smallest_sets(null)} - {()}
    return [law for states in sorted(sets) if (law := _law(balance, list(states), values))]


def trial_settings(
    values: Mapping[str, float], ranges: Mapping[str, tuple[float, float]]
) -> list[dict[str, float]]:
    """Values of the parameters that stand for the whole of the ranges."""
    return [
        {**values, **{name: low + place * (high - low) for name, (low, high) in ranges.items()}}
        for place in np.array(_PLACES)
    ]


def weights_at(model: Model, weights: Sequence[Any], values: Mapping[str, Any]) -> np.ndarray:
    """Evaluate weights, along the last axis. A parameter's value may be an array."""
    function = numpy_function(tuple(map(sp.S, weights)), model.symbols[len(model.states) :])
    return function(*(values[name] for name in model.parameters))


class _Balance:
    """The rates of a model at some random states."""

    def __init__(self, model: Model, values: Mapping[str, float]) -> None:
        self.model, size = model, len(model.states)
        self.function, switches = _switched(model)
        count = 60 + 4 * size
        self.states = random_states(model, values.values(), count).T
        self.sides = np.random.default_rng(1).choice([-1.0, 1.0], (switches, count))

    def rates(self, values: Mapping[str, float]) -> list[np.ndarray]:
        """Return the rates and their uncancelled sizes, wherever all of them are defined."""
        both = self.function(*self.states, *map(values.get, self.model.parameters), *self.sides)
        return np.hsplit(both[(np.abs(both) < HUGE).all(axis=1)], 2)

    def table(
        self, values: Mapping[str, float], states: Sequence[int]
    ) -> tuple[np.ndarray, np.ndarray]:
        """Return some states' rates in units that make them alike, and the unit of each."""
        rates, sizes = (each[:, list(states)] for each in self.rates(values))
        units = np.array([np.median(each[each > 0]) if each.any() else 1.0 for each in sizes.T])
        units = units.clip(min=1 / HUGE)
        largest = (sizes / units).max(axis=1, keepdims=True)
        return rates / units / np.where(largest > 0, largest, 1.0), units

    def needed(self, states: Sequence[int], values: Mapping[str, float]) -> tuple[int, ...]:
        """Leave out the states that only the tolerance of a linear program put into a law."""
        null = _null_vectors(self.table(values, states)[0])
        return tuple(compress(states, np.abs(null).max(axis=0, initial=0) >= _NO_WEIGHT))

    def weights(self, states: Sequence[int], values: Mapping[str, float]) -> np.ndarray | None:
        """Return the weights of the one law among some states, with the first at 1."""
        table, units = self.table(values, states)
        null = _null_vectors(table)
        if len(null) != 1 or np.abs(null).min() < _NO_WEIGHT:
            return None
        weights = null[0] / units
        return np.asarray(weights / weights[0])

    def holds(self, law: Law, values: Mapping[str, float]) -> bool:
        """Whether the weighted rates cancel at every state, small terms and all."""
        rates, sizes = (each[:, list(law)] for each in self.rates(values))
        weights = weights_at(self.model, list(law.values()), values)
        return bool((np.abs(rates @ weights) <= _SAME_WEIGHT * sizes @ np.abs(weights)).all())


@lru_cache(maxsize=32)
def _switched(model: Model) -> tuple[Any, int]:
    """Compile the rates with a switch for each test, and count the switches.

    A law must hold on both sides of a test, even where no random state falls on one of them.
    """
    states = model.symbols[: len(model.states)]
    positive = {each for each in states if model.limits(each.name)[0] >= 0}
    levels = [level(each.args[0])[0] for each in choices(model.rates, set(states))]
    sides = {each: sp.Dummy() for each in levels if each not in positive}
    rates = with_sides(model.rates, sides) if sides else model.rates
    return numpy_function(rates + gross(rates), (*model.symbols, *sides.values())), len(sides)


def _null_vectors(table: np.ndarray) -> np.ndarray:
    count, size = table.shape
    if count < size + 8:
        # The rates are defined at too few of the states to show anything.
        return np.empty((0, size))
    _, singular, vectors = np.linalg.svd(table, full_matrices=False)
    return np.asarray(vectors[singular < BALANCED * np.sqrt(count)])


def _smallest_sets(null: np.ndarray) -> list[list[int]]:
    """Choose a basis of the laws that a biologist would, and return the states of each."""
    candidates = _echelon(null)
    if len(null) > 1 and (candidates < -_NO_WEIGHT).any():
        candidates = np.vstack([*_positive_laws(null), candidates])
    chosen: list[np.ndarray] = []
    for law in candidates:
        if np.linalg.matrix_rank([*chosen, law], _NO_WEIGHT) > len(chosen):
            chosen.append(law)
    return sorted(np.flatnonzero(np.abs(law) > _NO_WEIGHT).tolist() for law in chosen)


def _echelon(null: np.ndarray) -> np.ndarray:
    """Combine the laws until each has a state of its own, by Gauss-Jordan elimination."""
    rows = null.copy()
    for i in range(len(rows)):
        column = np.abs(rows[i]).argmax()
        own = rows[i] / rows[i, column]
        rows -= np.outer(rows[:, column], own)
        rows[i] = own
    return rows


def _positive_laws(null: np.ndarray) -> list[np.ndarray]:
    """For each state, the lightest law with no negative weight that holds it. Smallest first."""
    from scipy.optimize import linprog

    laws, zeros = [], np.zeros(null.shape[1])
    for column in null.T:
        found = linprog(null.sum(axis=1), -null.T, zeros, [column], [1], bounds=(None, None))
        if found.success:
            laws.append(found.x @ null)
    return sorted(laws, key=lambda law: np.count_nonzero(law > _NO_WEIGHT))


def _law(balance: _Balance, states: list[int], values: Mapping[str, float]) -> Law:
    """Find the weights of some states, and write them in terms of the parameters."""
    weights = balance.weights(states, values)
    if weights is None:
        return {}
    # Whole numbers are the usual case, and are worth a try even where few digits are sure.
    numbers = {state: _simplest(x, _NO_WEIGHT) for state, x in zip(states, weights, strict=True)}
    if not balance.holds(numbers, values):
        numbers = dict(zip(states, map(_simplest, weights), strict=True))
    # A parameter that breaks the law when it moves, as a birth rate equal to a death rate does,
    # cannot be in a weight.
    shaping = []
    for name, value in values.items():
        moved = balance.weights(states, {**values, name: 0.87 * value})
        if moved is not None and not np.allclose(moved, weights, rtol=_NO_WEIGHT, atol=0):
            shaping.append(sp.Symbol(name))
    if not shaping:
        return numbers
    terms = _terms_of(balance.model, set(shaping))
    for factors in (shaping, shaping + terms):
        if products := _as_products(balance, states, values, shaping, factors):
            return products
    return numbers


def _terms_of(model: Model, shaping: set[Any]) -> list[Any]:
    """The sums and functions of some parameters that the equations hold, such as 1 − e."""
    states = set(model.symbols[: len(model.states)])
    nodes = sp.Tuple(*model.rates).atoms(sp.Add, sp.Function)
    terms = {
        level(node)[0] if node.is_Add else node
        for node in nodes
        if node.free_symbols & shaping and not node.free_symbols & states
    }
    return sorted(terms, key=sp.default_sort_key)


def _as_products(
    balance: _Balance,
    states: list[int],
    values: Mapping[str, float],
    shaping: list[Any],
    factors: list[Any],
) -> Law:
    """Fit each weight as a product of whole powers of ``factors``: a linear fit in logarithms."""
    rng = np.random.default_rng(0)
    trials = [
        {**values, **{each.name: values[each.name] * rng.uniform(0.8, 1) for each in shaping}}
        for _ in range(len(factors) + 4)
    ]
    found = [balance.weights(states, each) for each in trials]
    sizes = np.array([weights_at(balance.model, factors, each) for each in trials])
    if any(each is None for each in found) or not (np.isfinite(sizes) & (sizes != 0)).all():
        return {}
    logs = np.column_stack([np.log(np.abs(sizes)), np.ones(len(trials))])
    law = {}
    for state, weights in zip(states, np.array(found).T, strict=True):
        powers = np.linalg.lstsq(logs, np.log(np.abs(weights)))[0][:-1].round()
        scales = weights / (sizes**powers).prod(axis=1)
        if not np.allclose(scales, scales[0], rtol=_SAME_WEIGHT, atol=0):
            return {}
        product = sp.Mul(*(each ** int(n) for each, n in zip(factors, powers, strict=True)))
        law[state] = _simplest(np.median(scales)) * product
    return law


def _simplest(value: float, within: float = _SAME_WEIGHT / 10) -> Any:
    """Return the short decimal or the fraction that a computed number stands for."""
    for guess in (Fraction(value).limit_denominator(1000), exact(float(f"{value:.7g}"))):
        if abs(guess - value) < within * abs(value):
            return sp.Rational(guess)
    return sp.Rational(exact(value))
