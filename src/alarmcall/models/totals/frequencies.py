"""Frequencies: states whose sum stays at 1, though the equations conserve no other value of it.

The replicator equation x' = x·(payoff − mean payoff) is the usual case. Its sum has the rate
mean payoff·(1 − sum). So where the mean payoff is negative, every strategy would pass for unstable,
by a change that frequencies cannot make.
"""

from collections.abc import Mapping, Sequence, Set
from dataclasses import dataclass
from itertools import combinations
from typing import Any

import numpy as np
import sympy as sp

from alarmcall.models.calculus import gross, per_capita
from alarmcall.models.generated.codegen import numpy_function
from alarmcall.models.model import Model
from alarmcall.models.probes import random_states
from alarmcall.models.totals.laws import BALANCED, HUGE

# Up to this many states every set of them is tried. Beyond it, only all of them together.
_ALL_SETS = 12
_MIXTURES = 64
# A sum this far short of 1 shows whether it returns, well clear of rounding.
_SHORT = 1e-6
# At a trace of the states, a rate below the second number is of second order in them.
_TRACE, _SECOND_ORDER = 1e-40, 1e-60
# Initial frequencies may be rounded, as 0.33 three times.
_ROUNDED = 0.02
# A sum of terms that misses the mean payoff by less than this share is that payoff.
_FITS = 1e-9

Settings = Sequence[Mapping[str, float]]


@dataclass(frozen=True)
class Frequencies:
    """Some states that are judged rightly only if their sum is held at 1."""

    states: tuple[int, ...]
    #: They start at a sum of 1, and are written as a replicator equation. So they are no densities.
    evident: bool


def find_frequencies(model: Model, settings: Settings, taken: Set[int]) -> list[Frequencies]:
    """Find the sets of states whose sum stays at 1 at every setting, but may not return to it.

    The states that are ``taken`` belong to a conserved total already.
    A sum that grows from rarity and always returns to 1 is left alone. It may be a logistic
    population, and holding it would change the stability of nothing.
    """
    size = len(model.states)
    free = [i for i in range(size) if i not in taken]
    counts = range(2, len(free) + 1) if len(free) <= _ALL_SETS else [len(free)]
    sets = [each for count in counts for each in combinations(free, count)]
    members = np.array([[i in each for i in range(size)] for each in sets], bool).reshape(-1, size)
    others = random_states(model, settings[0].values(), _MIXTURES)
    shares = np.random.default_rng(0).uniform(0.1, 1, others.shape)
    # One look at each set rules out nearly all.
    first = _mixed(members, np.resize(shares, members.shape), np.resize(others, members.shape), 1)
    rates, rounding = np.where(members, rates_and_rounding(model, first, settings[:1]), 0)
    found: list[Frequencies] = []
    for i in np.flatnonzero(~(np.abs(rates.sum(axis=2)) > rounding.sum(axis=2))[0]):
        states = list(sets[i])
        # Each state alone is tried too, since a mean payoff may be lowest there.
        mix = np.vstack([shares, np.eye(size)[states]])
        rest = np.resize(others, mix.shape)
        at_one, short, rare = (
            rates_and_rounding(model, _mixed(members[i], mix, rest, amount), settings)
            for amount in (1, 1 - _SHORT, _TRACE)
        )
        drift, pull, growth = (each[..., states].sum(axis=3) for each in (at_one, short, rare))
        stays = np.isfinite(drift[0]).any() and not (np.abs(drift[0]) > drift[1]).any()
        conserved = not (np.abs(pull[0]) > pull[1]).any()
        misleads = (pull[0] <= pull[1]).any() or (np.abs(growth[0]) < _SECOND_ORDER).all()
        is_new = all(set(states).isdisjoint(each.states) for each in found)
        moves = (np.abs(at_one[0]) > at_one[1])[..., states].any()
        if stays and moves and misleads and is_new and not conserved:
            start = sum(model.initial.get(model.states[state], 0) for state in states)
            probes = _mixed(members[i], shares, others, shares[:, :1])
            evident = abs(start - 1) < _ROUNDED and _lose_a_mean(model, states, probes, settings[0])
            found.append(Frequencies(sets[i], evident))
    return found


def _lose_a_mean(
    model: Model, states: list[int], probes: np.ndarray, values: Mapping[str, float]
) -> bool:
    """Whether the mean payoff is written out among the terms that all states share per head.

    Densities with a threshold or a capacity of 1 keep their sum too, but not in this way.
    """
    shared = set.intersection(*(_terms_per_head(model.rates[i], model.symbols[i]) for i in states))
    change = sp.Add(*(model.rates[i] for i in states))
    mean = change / (1 - sp.Add(*(model.symbols[i] for i in states)))
    function = numpy_function((mean, *sorted(shared, key=sp.default_sort_key)), model.symbols)
    table = function(*probes.T, *map(values.get, model.parameters))
    table = table[(np.abs(table) < HUGE).all(axis=1) & table.any(axis=1)]
    table /= np.abs(table).max(axis=1, keepdims=True)
    left = table[:, 1:] @ np.linalg.lstsq(table[:, 1:], table[:, 0])[0] - table[:, 0]
    return bool(len(table) > len(shared) and np.abs(left).max() < _FITS * np.abs(table[:, 0]).max())


def _terms_per_head(rate: Any, state: Any) -> set[Any]:
    divided = (per_capita(term, state) for term in sp.Add.make_args(rate))
    return {term for each in divided if each is not None for term in sp.Add.make_args(each)}


def conserving(model: Model, sets: Sequence[Sequence[int]]) -> Model:
    """Take each sum's rate from its states, in proportion. That changes nothing where it is 1."""
    equations = dict(model.equations)
    for states in sets:
        total = sp.Add(*(model.symbols[i] for i in states))
        drift = sp.Add(*(model.rates[i] for i in states)) / total
        for i in states:
            equations[model.states[i]] = model.rates[i] - model.symbols[i] * drift
    return model.derive(equations=equations)


def _mixed(members: np.ndarray, mix: np.ndarray, rest: np.ndarray, amount: Any) -> np.ndarray:
    """States in which the members share an amount as in ``mix``."""
    return np.where(members, amount * mix / (mix * members).sum(axis=1, keepdims=True), rest)


def rates_and_rounding(model: Model, states: np.ndarray, settings: Settings) -> np.ndarray:
    """The rates, then their rounding errors, each by setting, row and state. NaN if undefined."""
    function = numpy_function(model.rates + gross(model.rates), model.symbols)
    both = np.array([function(*states.T, *map(each.get, model.parameters)) for each in settings])
    rates, sizes = np.split(np.where(np.abs(both) < HUGE, both, np.nan), 2, axis=2)
    return np.array([rates, BALANCED * sizes])
