"""A model's equations in the form that the integrator calls."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from functools import cache, lru_cache
from typing import Any

import numpy as np
import sympy as sp

from alarmcall.errors import InputError
from alarmcall.integration.sliding import FREE
from alarmcall.models.calculus import jacobian, per_capita
from alarmcall.models.communities import find_communities
from alarmcall.models.generated.codegen import numpy_function
from alarmcall.models.generated.native import NativeFunction, native_functions
from alarmcall.models.language.functions import Choose
from alarmcall.models.model import Model
from alarmcall.models.thresholds.finding import thresholds
from alarmcall.models.thresholds.sides import averaged

# A run keeps one bit of a 64-bit number for each. Any further threshold traps nothing.
MAX_THRESHOLDS = 62
# Below this density, a product of four may underflow.
_RARE = sp.Rational(1, 10**60)


@dataclass(frozen=True, eq=False)
class CompiledModel:
    """The compiled rates, Jacobian and observations of a model.

    The first constants are the inputs, which a drive may change as time passes. A ramped
    parameter is integrated as one more state, and its input is its slope. The last constants are
    the shares of the thresholds.
    """

    model: Model
    rates: NativeFunction
    jacobian: NativeFunction
    observe: NativeFunction
    #: What ``observe`` returns: the states, the outputs and the driven parameters.
    observed: tuple[str, ...]
    #: Zero for a density, and minus infinity for any other state.
    floors: np.ndarray
    #: The first state of the species that a state belongs to, or −1. A species at zero stays
    #: there, so it matters however rare it is.
    species: np.ndarray
    input_count: int
    terms: tuple[Any, ...]
    threshold_count: int
    #: See ``Sliding.flow``.
    flow: NativeFunction

    def constants(self, values: Mapping[str, float]) -> np.ndarray:
        """Make room for the inputs, and compute each term that depends on parameters alone."""
        names = tuple(self.model.parameters)
        terms = numpy_function(self.terms, self.model.symbols[len(self.model.states) :])
        computed = terms(*(values[name] for name in names))
        shares = np.full(self.threshold_count, FREE)
        return np.concatenate([np.zeros(self.input_count), computed, shares])


@lru_cache(maxsize=32)
def compile_model(
    model: Model, held: tuple[str, ...] = (), ramped: tuple[str, ...] = ()
) -> CompiledModel:
    """Compile a model, with some parameters driven in steps and some along ramps."""
    count = len(model.states)
    states = (*model.symbols[:count], *map(sp.Symbol, ramped))
    slopes = tuple(sp.Dummy() for _ in ramped)
    inputs = (*map(sp.Symbol, held), *slopes)
    densities = [model.limits(state)[0] >= 0 for state in model.states]
    species = np.full(len(states), -1)
    rates = [*model.rates, *slopes]
    derivatives = jacobian(rates, states)
    levels = thresholds(model)[:MAX_THRESHOLDS]
    shares = tuple(sp.Dummy() for _ in levels)
    means, outputs = _on_thresholds(rates, model.output_expressions, levels, shares)
    for i in range(count):
        if densities[i] and (per_head := per_capita(rates[i], states[i])) is not None:
            species[i] = i
            if _depends_on_ratios(per_head, states[:count]):
                # N·P would underflow long before N·P/(N + P) is negligible beside N.
                rare = states[i] * Choose(states[i], per_head, 0)
                rates[i] = Choose(states[i] - _RARE, rates[i], rare)
            # An absent species stays absent even where its rate per head is 0/0.
            rates[i] = Choose(states[i], rates[i], 0)
            means[i] = Choose(states[i], means[i], 0)
    others = {i for i in range(count) if densities[i] and species[i] < 0}
    for places in _stage_groups(model) if others else ():
        if others.issuperset(places):
            species[list(places)] = min(places)
    observations = (*states[:count], *outputs, *map(sp.Symbol, held + ramped))
    flow = (*means, *levels, *jacobian(levels, states)) if levels else ()
    groups = (rates, derivatives, observations, flow)
    terms = _fixed_terms([each for group in groups for each in group], {*states, *inputs, *shares})
    functions = native_functions(groups, states, inputs + terms + shares)
    compiled_rates, compiled_jacobian, observe, compiled_flow = functions
    return CompiledModel(
        model,
        compiled_rates,
        compiled_jacobian,
        observe,
        observed=(*model.states, *model.outputs, *held, *ramped),
        floors=np.where(densities + [False] * len(ramped), 0.0, -np.inf),
        species=species,
        input_count=len(inputs),
        terms=terms,
        threshold_count=len(levels),
        flow=compiled_flow,
    )


def _depends_on_ratios(rate: Any, states: Sequence[Any]) -> bool:
    """Whether a rate divides by something that vanishes with the states."""
    nothing = dict.fromkeys(states, sp.S.Zero)
    divisors = (each.base for each in rate.atoms(sp.Pow) if each.exp.is_negative)
    return any(not each.has(Choose) and each.xreplace(nothing) == 0 for each in divisors)


def _on_thresholds(
    rates: Sequence[Any], outputs: Sequence[Any], levels: Sequence[Any], shares: Sequence[Any]
) -> tuple[list[Any], list[Any]]:
    """Write the rates and outputs as means over the sides of the thresholds that hold the state."""
    if not levels:
        return list(rates), list(outputs)
    above = {
        level: Choose(share - int(FREE), share, Choose(level, 1, 0))
        for level, share in zip(levels, shares, strict=True)
    }
    any_holds = sp.Add(*(share - int(FREE) for share in shares))
    pairs = zip(averaged(outputs, above, guarded=True), outputs, strict=True)
    return list(averaged(rates, above, guarded=True)), [Choose(any_holds, *pair) for pair in pairs]


def _stage_groups(model: Model) -> list[tuple[int, ...]]:
    """Find the sets of states that stay absent together, whatever the parameters are."""
    defaults = [1.0] * len(model.states) + [value or 1.0 for value in model.parameters.values()]
    probes = np.random.default_rng(0).uniform(0.5, 1.5, (16, len(defaults))) * defaults
    try:
        return [each.states for each in find_communities(model, probes)[-1].species]
    except InputError:
        # There are too many species to list their communities.
        return [tuple(map(model.states.index, members)) for members in model.species.values()]


def _fixed_terms(expressions: Sequence[Any], moving: set[Any]) -> tuple[Any, ...]:
    """Find the largest subexpressions that stay the same all through a run."""
    terms: dict[Any, None] = {}

    @cache
    def moves(node: Any) -> bool:
        return node in moving or any(map(moves, node.args))

    @cache
    def collect(node: Any) -> None:
        if moves(node):
            for part in node.args:
                collect(part)
        elif not node.is_Number:
            terms[node] = None

    for expression in expressions:
        collect(expression)
    return tuple(terms)
