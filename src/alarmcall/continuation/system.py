"""A model with its parameters set, and some of them free to vary."""

import math
from collections.abc import Mapping
from dataclasses import dataclass, field
from functools import cached_property, lru_cache
from typing import Any

import numpy as np
import sympy as sp

from alarmcall.continuation.equations import Equations, Kernel, kernel
from alarmcall.errors import InputError, finite_number, shorten
from alarmcall.models.calculus import degree_in, exponents, per_capita
from alarmcall.models.catalogue import ModelLike, load_model, model_recipe
from alarmcall.models.communities import Community, Species, find_communities
from alarmcall.models.generated.codegen import numpy_function
from alarmcall.models.model import Model
from alarmcall.models.preparation import prepare
from alarmcall.models.totals.fixing import When
from alarmcall.models.totals.total import can_hold_totals

Ranges = Mapping[str, tuple[float, float]]

# A range narrower than this share of its ends leaves too few digits to step through it.
_NARROWEST = 1e-7
# The square of a wider range, as in a step's length, would come near to overflow.
_WIDEST = 1e100
# Beyond this exponent, an exponential or its inverse is below 1e-11 of an ordinary term.
_SATURATED = 25.0


@dataclass(frozen=True, eq=False)
class System:
    """A model, the values of its parameters, and the ranges of those that vary.

    A *point* of a community lists the community's own states, then the varied parameters.
    A *whole* point lists every state of the model, then the varied parameters.
    """

    model: Model
    values: dict[str, float]
    ranges: dict[str, tuple[float, float]]
    _equations: dict[Community, Equations] = field(default_factory=dict, init=False, repr=False)
    _degrees: dict[tuple, float] = field(default_factory=dict, init=False, repr=False)

    @cached_property
    def size(self) -> int:
        """The number of states."""
        return len(self.model.states)

    @cached_property
    def symbols(self) -> tuple[Any, ...]:
        """The states, the varied parameters, then the fixed ones."""
        fixed = [name for name in self.values if name not in self.ranges]
        return tuple(sp.Symbol(name) for name in (*self.model.states, *self.ranges, *fixed))

    @cached_property
    def deflated(self) -> np.ndarray:
        """Which states' equations are used per capita, with their root at zero divided out."""
        alone = {each.states[0] for each in self.species if len(each.states) == 1}
        divided = _per_capita(self.model.rates, self.symbols[: self.size])
        return np.array([i in alone and rate is not None for i, rate in enumerate(divided)])

    @cached_property
    def kernel(self) -> Kernel:
        """The equilibrium conditions: per-capita rates where ``deflated``, else plain rates."""
        divided = _per_capita(self.model.rates, self.symbols[: self.size])
        choices = zip(divided, self.model.rates, self.deflated, strict=True)
        conditions = tuple(share if deflated else rate for share, rate, deflated in choices)
        return kernel(conditions, self.symbols, self.size + len(self.ranges))

    @cached_property
    def communities(self) -> tuple[Community, ...]:
        """Every set of species that can be present, smallest first."""
        found = find_communities(self.model, self._probes)
        return tuple(each for each in found if can_hold_totals(self.model, each.states))

    @property
    def species(self) -> tuple[Species, ...]:
        return self.communities[-1].species

    @cached_property
    def limits(self) -> np.ndarray:
        """The lowest (row 0) and highest (row 1) value of each coordinate of a whole point."""
        return np.array([*map(self.model.limits, self.model.states), *self.ranges.values()]).T

    @cached_property
    def decades(self) -> float:
        """How many powers of ten from 1 the model's numbers, and so its densities, reach."""
        numbers = [*self.values.values(), *self.limits.flat, *self.model.initial.values()]
        numbers += _numbers_in(self.model.rates)
        return max((abs(math.log10(abs(x))) for x in numbers if 0 < abs(x) < math.inf), default=0)

    def columns(self, community: Community) -> list[int]:
        """Where a community's coordinates lie in a whole point."""
        return [*community.states, *range(self.size, self.size + len(self.ranges))]

    def equations(self, community: Community) -> Equations:
        """The conditions for an equilibrium of one community."""
        if community not in self._equations:
            values = self._constants.copy()
            values[list(community.traces)] = community.nil
            unknowns = tuple(self.columns(community))
            self._equations[community] = Equations(self.kernel, community.states, unknowns, values)
        return self._equations[community]

    def is_linear(self, community: Community, *, fewest: int = 3) -> bool:
        """Whether its conditions are linear. Elimination usually serves one of under 3 states."""
        return len(community.states) >= fewest and self._degree(community, community.states) <= 1

    def is_indifferent(self, community: Community) -> bool:
        """Whether the varied parameters leave its equilibria alone, as an absent species' do."""
        return self._degree(community, tuple(range(self.size, self.kernel.width))) <= 0

    def _degree(self, community: Community, columns: tuple[int, ...]) -> float:
        """The degree of a community's conditions in some coordinates of a whole point."""
        if community.traces:
            return math.inf
        if (key := (community, columns)) not in self._degrees:
            absent = {self.symbols[i] for i in range(self.size) if i not in community.states}
            conditions = [self.kernel.expressions[state] for state in community.states]
            self._degrees[key] = degree_in(conditions, {self.symbols[i] for i in columns}, absent)
        return self._degrees[key]

    def probes(self, community: Community) -> np.ndarray:
        """Random points of a community, at every scale that the model might use."""
        order = [*self.model.states, *self.values]
        return self._probes[:, [*community.states, *map(order.index, self.ranges)]]

    def is_saturated(self, community: Community, points: np.ndarray) -> np.ndarray:
        """Where some exponential is so small or large that it, or all else, is lost in rounding."""
        powers = exponents(self.kernel.expressions, set(self.symbols[: self.size]))
        values = numpy_function(powers, self.symbols)(*self.equations(community).arguments(points))
        return np.asarray((np.abs(values) > _SATURATED).any(axis=-1))

    def is_hopeless(self, community: Community) -> bool:
        """Whether some member only ever dies or only grows, whatever the densities."""
        residuals, matrix = self.equations(community)(self.probes(community))
        constant = (matrix[:, :, : len(community.states)] == 0).all(axis=(0, 2))
        if not constant.any():
            return False
        # Zero slopes at every probe are not proof where a rate has a step, so ask the expression.
        rows = np.array(community.states)[
            constant & ((residuals > 0).all(0) | (residuals < 0).all(0))
        ]
        present = {self.symbols[state] for state in community.states}
        return any(not self.kernel.expressions[row].free_symbols & present for row in rows)

    def whole(self, community: Community, points: np.ndarray) -> np.ndarray:
        """Fill in the absent states."""
        whole = np.zeros((*points.shape[:-1], self.size + len(self.ranges)))
        whole[..., self.columns(community)] = points
        return whole

    def recipe(self) -> dict[str, Any]:
        """What a result needs to record in order to be computed again."""
        fixed = {name: value for name, value in self.values.items() if name not in self.ranges}
        return model_recipe(self.model, fixed) | ({"vary": self.ranges} if self.ranges else {})

    @cached_property
    def _constants(self) -> np.ndarray:
        """A value for each symbol: the parameter's own, or zero for a state."""
        return np.array([self.values.get(each.name, 0.0) for each in self.symbols])

    @cached_property
    def _probes(self) -> np.ndarray:
        """Random values of the model's symbols, at every scale that the model might use."""
        rng, count = np.random.default_rng(0), 96
        reach = min(self.decades + 1, 20) * rng.uniform(0, 1, (count, 1))
        states = 10 ** (reach * rng.uniform(-1, 1, (count, self.size)))
        low, high = self.limits[:, : self.size]
        states *= np.where(low < 0, rng.choice([-1, 1], states.shape), 1)
        # Logarithms and roots of many states have a value only if all are positive, or all large.
        states[::4] = np.abs(states[::4])
        states[::8] = 10 ** reach[::8] * rng.uniform(1, 3, states[::8].shape)
        # Never on a bound, where a model of fractions such as M/(1 − C) may have a pole.
        shares = rng.uniform(0.01, 0.99, states.shape)
        with np.errstate(invalid="ignore"):
            inside = np.where(np.isfinite(low), low + np.abs(states), high - np.abs(states))
            inside = np.where(np.isfinite(high - low), low + shares * (high - low), inside)
        states = np.where((states > low) & (states < high), states, inside)
        spans = [self.ranges.get(name, (value, value)) for name, value in self.values.items()]
        others = [rng.uniform(*span, count) for span in spans]
        return np.column_stack([states, *others])


def make_system(
    model: ModelLike,
    parameters: Mapping[str, float] | None = None,
    vary: Ranges | None = None,
    *,
    varied: int = 0,
    initial: Mapping[str, float] | None = None,
    totals: When = "required",
) -> System:
    """Check a caller's model, values and ``varied`` ranges, and bind them together."""
    model = load_model(model)
    vary = {} if vary is None else vary
    if not isinstance(vary, Mapping) or len(vary) != varied:
        count = ("no parameter", "one parameter", "two parameters")[varied]
        raise InputError(
            f"Vary exactly {count}, each as --vary p=0.5:5, or in vary={{'p': (0.5, 5)}}."
        )
    spans = {str(name): _span(str(name), ends) for name, ends in vary.items()}
    model = prepare(model, parameters, spans, initial, totals)
    ranges = {model.parameter_name(name): span for name, span in spans.items()}
    if len(ranges) < varied:
        raise InputError("Vary two different parameters.")
    system = System(model, model.values(parameters), ranges)
    probes = system._probes.copy()
    for state, value in model.initial.items():
        probes[0, model.states.index(state)] = value
    rates = numpy_function(model.rates, model.symbols)(*probes.T)
    for state, defined in zip(model.states, np.isfinite(rates).any(axis=0), strict=True):
        if not defined:
            raise InputError(
                f"With these parameters the equation of {state} has no finite value. "
                "Look for a division by zero, or the root or logarithm of a negative number."
            )
    return system


def _span(name: str, ends: Any) -> tuple[float, float]:
    if not isinstance(ends, tuple | list | np.ndarray) or len(ends) != 2:
        raise InputError(f"The range of {name} must be (low, high), not {shorten(repr(ends))}.")
    low, high = (finite_number(end, f"Each end of the range of {name}") for end in ends)
    if low >= high:
        fault = "empty" if low == high else "reversed"
        raise InputError(f"The range {name}={low:g}:{high:g} is {fault}. Give LO:HI with LO < HI.")
    if not _NARROWEST * max(abs(low), abs(high)) < high - low < _WIDEST:
        raise InputError(
            f"The range of {name} must be wider than {_NARROWEST:g} of its ends, and below 1e100."
        )
    return low, high


@lru_cache(maxsize=64)
def _per_capita(rates: tuple[Any, ...], states: tuple[Any, ...]) -> tuple[Any, ...]:
    return tuple(per_capita(rate, state) for rate, state in zip(rates, states, strict=True))


@lru_cache(maxsize=64)
def _numbers_in(rates: tuple[Any, ...]) -> tuple[float, ...]:
    return tuple(float(number) for number in sp.Tuple(*rates).atoms(sp.Rational))
