"""Turning a user's model into one whose equilibria can be computed."""

import math
from collections.abc import Mapping
from functools import lru_cache
from typing import Any

import sympy as sp

from alarmcall.errors import InputError, finite_number
from alarmcall.models.model import Model, as_table
from alarmcall.models.totals.fixing import When, with_totals


def prepare(
    model: Model,
    parameters: Mapping[Any, float] | None,
    ranges: Mapping[str, tuple[float, float]],
    initial: Mapping[Any, float] | None = None,
    totals: When = "required",
) -> Model:
    """Lay ``initial`` over the model's own, take infinite parameters out, and hold the totals.

    ``parameters`` and ``ranges`` may name totals, which are parameters of the model returned.
    """
    model = model.origin or model
    if start := as_table({} if initial is None else initial, "initial"):
        start = {model.state_name(state): value for state, value in start.items()}
        model = model.replace(initial={**model.initial, **start})
        for state, value in start.items():
            if value < 0 <= model.limits(state)[0]:
                raise InputError(f"{state} is a density, and cannot start at {value:g}.")
        totals = "required"
    values = as_table({} if parameters is None else parameters, "parameters")
    values = {name: finite_number(x, f"The parameter {name}") for name, x in values.items()}
    return _prepared(model, tuple(values.items()), tuple(ranges.items()), totals)


# The same model for the same question, since compiled code is cached by the model's identity.
@lru_cache(maxsize=32)
def _prepared(model: Model, values: tuple[Any, ...], ranges: tuple[Any, ...], when: When) -> Model:
    model = _without_infinities(model, dict(values), dict(ranges))
    return with_totals(model, dict(values), dict(ranges), when)


def _without_infinities(
    model: Model, values: Mapping[str, float], ranges: Mapping[str, tuple[float, float]]
) -> Model:
    """Write the equations as they are in the limit, so that N/K is gone if K is infinite."""
    infinite = {name: x for name, x in model.parameters.items() if math.isinf(x)}
    if not infinite:
        return model
    finite = dict(model.parameters)
    for name, value in [*values.items(), *((name, span[1]) for name, span in ranges.items())]:
        for own in [each for each in infinite if model.is_called(each, name)]:
            finite[own] = value
            del infinite[own]
    equations = dict(model.equations)
    for state, rate in zip(model.states, model.rates, strict=True):
        used = [name for name in infinite if rate.has(sp.Symbol(name))]
        limit = _at_infinity(rate, {sp.Symbol(name): infinite[name] for name in used})
        if limit.has(sp.oo, -sp.oo, sp.zoo, sp.nan, sp.AccumBounds):
            raise InputError(
                f"With {' and '.join(used)} infinite, the equation of {state} has no single "
                f"finite value. Give a large number instead, as with --set {used[0]}=1e6."
            )
        equations[state] = limit
    return model.derive(
        equations=equations,
        parameters={name: x for name, x in finite.items() if name not in infinite},
        definitions={},
        outputs={},
    )


def _at_infinity(node: Any, infinite: Mapping[Any, float]) -> Any:
    """Compute with infinity as floating point does, taking every other symbol as finite."""
    if not node.args or not infinite:
        return sp.S(infinite.get(node, node))
    parts = [_at_infinity(part, infinite) for part in node.args]
    endless = [part for part in parts if part.has(sp.oo, -sp.oo)]
    if node.is_Add and endless:
        return sp.Add(*endless)
    if node.is_Pow and node.exp.is_negative and parts[0].has(sp.oo, -sp.oo) and parts[0].is_Mul:
        return sp.S.Zero
    return node.func(*parts)
