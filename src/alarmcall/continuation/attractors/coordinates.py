"""A model's equations with each species' density replaced by its logarithm.

On a wide cycle, and on the way to a heteroclinic one, densities fall through hundreds of decades
and come back. Their logarithms neither underflow nor need small steps. An absent species keeps
its logarithm too: it has no effect on the others, and so adds up its own rate of invasion.
"""

from dataclasses import dataclass
from functools import cache, lru_cache, reduce
from typing import Any

import numpy as np
import sympy as sp

from alarmcall.continuation.attractors.loop import PairStep
from alarmcall.continuation.attractors.pair_step import pair_step
from alarmcall.continuation.system import System
from alarmcall.models.calculus import gross, jacobian, per_capita
from alarmcall.models.cancellation import without_cancelling
from alarmcall.models.generated.native import NativeFunction, native_functions
from alarmcall.models.language.functions import Choose
from alarmcall.models.model import Model

# The equations see no logarithm below this, so that a cube of the density does not underflow.
_RAREST = -230
# They see an absent species at this one, so that N/(N + P) is not 0/0.
_ABSENT = -320
# They see no stage as rarer than this, beside the commonest stage of its species.
_RAREST_STAGE = -60
# They see one absent species as so much rarer than another that it cannot feed it.
_RARER = sp.Float(1e-40)
# A jump in the rates becomes a ramp, as wide as this share of the terms of its condition. The
# stiff method then slides along a threshold, where the jump itself would make it chatter.
_RAMP = sp.Rational(1, 10**7)


@dataclass(frozen=True, eq=False)
class Coordinates:
    """The compiled equations. Their constants are each state's sign, then the parameters.

    The sign of an absent species is 0.
    """

    rates: NativeFunction
    jacobian: NativeFunction
    step: PairStep
    is_log: np.ndarray
    has_jumps: bool


def coordinates_of(system: System) -> Coordinates:
    """Take logarithms of the states of every species."""
    return _compiled(system.model, tuple(each.states for each in system.species))


@lru_cache(maxsize=32)
def _compiled(model: Model, groups: tuple[tuple[int, ...], ...]) -> Coordinates:
    size = len(model.states)
    states, parameters = model.symbols[:size], model.symbols[size:]
    logs, signs = sp.symbols(f"#log:{size}"), sp.symbols(f"#sign:{size}")
    densities = {}
    for group in groups:
        level = reduce(_larger, [logs[i] for i in group])
        seen_level = Choose(signs[group[0]] ** 2, _larger(level, _RAREST), _ABSENT)
        for i in group:
            share = _larger(logs[i] - level, _RAREST_STAGE)
            density = sp.exp(seen_level + share)
            # The choice also keeps SymPy from merging the exponentials of a product.
            densities[states[i]] = Choose(signs[i] + sp.S.Half, density, -density)
    # Ivlev's 1 − exp(−x) and its like are to be divided by a tiny x.
    exact = tuple(without_cancelling(model.rates))
    ramped = _with_ramps(exact, states)
    rates = [rate.xreplace(densities) for rate in ramped]
    for group in groups:
        # Another absent species must not feed this one, so here it is rarer still.
        others = {
            state: density * Choose(signs[states.index(state)] ** 2, 1, _RARER)
            for state, density in densities.items()
            if states.index(state) not in group
        }
        for i in group:
            if (rate := per_capita(ramped[i], states[i])) is not None:
                rates[i] = rate.xreplace(densities)
            else:
                rate = ramped[i].xreplace(densities | others)
                rates[i] = rate / densities[states[i]]
    variables = [logs[i] if state in densities else state for i, state in enumerate(states)]
    constants = (*signs, *parameters)
    compiled = native_functions((rates, jacobian(rates, variables)), variables, constants)
    is_log = np.array([state in densities for state in states])
    step = pair_step(rates, variables, constants, is_log)
    return Coordinates(compiled[0], compiled[1], step, is_log, has_jumps=ramped != exact)


def _larger(a: Any, b: Any) -> Any:
    return Choose(a - b, a, b)


def _with_ramps(rates: tuple[Any, ...], states: tuple[Any, ...]) -> tuple[Any, ...]:
    @cache
    def ramped(node: Any) -> Any:
        parts = tuple(map(ramped, node.args))
        if isinstance(node, Choose) and _is_jump(node, states):
            test, above, otherwise = parts
            width = _RAMP * gross([test])[0].replace(sp.Abs, lambda x: Choose(x, x, -x))
            share = (test + width) / (2 * width)
            between = otherwise + (above - otherwise) * share**2 * (3 - 2 * share)
            return Choose(test - width, above, Choose(test + width, between, otherwise))
        return node if parts == node.args else node.func(*parts)

    return tuple(map(ramped, rates))


def _is_jump(choice: Any, states: tuple[Any, ...]) -> bool:
    """Tell a step from the kink of min, max or abs, and from a test of presence such as N > 0."""
    test, above, otherwise = choice.args
    is_kink = above - otherwise in (test, -test, 2 * test)
    return test.is_Add and test.has(*states) and not is_kink
