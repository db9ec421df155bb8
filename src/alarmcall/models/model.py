"""The model: autonomous differential equations, written once."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import KW_ONLY, dataclass, field, fields
from functools import partial
from numbers import Real
from types import MappingProxyType
from typing import Any

import sympy as sp

from alarmcall.errors import InputError, finite_number, shorten, unknown_name
from alarmcall.models.language.expressions import Scope, signature
from alarmcall.models.language.from_sympy import as_text
from alarmcall.models.language.grammar import NAME

MAX_STATES = 50
MAX_NAMES = 6000
MAX_NAME_LENGTH = 64

TABLES = ("parameters", "definitions", "equations", "bounds", "species", "initial", "outputs")


@dataclass(frozen=True)
class Total:
    """A weighted sum of states that the equations conserve."""

    #: The parameter that holds its value, and the sum as a reader sees it.
    name: str
    text: str
    #: The weight of each state, as an expression of the parameters and at their usual values.
    weights: tuple[Any, ...]
    numbers: tuple[float, ...]
    #: A state that is never absent while the total is not, such as free nutrient or empty space.
    pool: int | None

    def padded(self, count: int) -> "Total":
        """The same sum in a model with some more states, which it does not hold."""
        zeros = (0,) * count
        return Total(self.name, self.text, self.weights + zeros, self.numbers + zeros, self.pool)


@dataclass(frozen=True, eq=False, repr=False)
class Model:
    """A system of autonomous ordinary differential equations.

    The arguments are the tables of a model file. An expression is text or SymPy.

    Parameters
    ----------
    equations
        The time derivative of each state.
    parameters
        The default value of each parameter.
    definitions
        Named terms, and functions under keys such as ``"risk(N)"``.
    bounds
        Where to look for each state, as (low, high). The default is (0, inf), a density.
    species
        Names for states that are present only together, such as the stages of one animal.
    initial
        Where a simulation starts.
    outputs
        Quantities that a simulation reports beside the states.
    ignore_case
        Whether a caller may write the model's names in any case.

    Examples
    --------
    >>> Model({"N": "r*N*(1 - N/K) - h"}, {"r": 1, "K": 100, "h": 10}).states
    ('N',)
    """

    equations: Mapping[Any, Any]
    parameters: Mapping[Any, float] = field(default_factory=dict)
    _: KW_ONLY
    definitions: Mapping[Any, Any] = field(default_factory=dict)
    bounds: Mapping[Any, Sequence[float]] = field(default_factory=dict)
    species: Mapping[str, Sequence[str]] = field(default_factory=dict)
    initial: Mapping[Any, float] = field(default_factory=dict)
    outputs: Mapping[Any, Any] = field(default_factory=dict)
    name: str = "model"
    description: str = ""
    ignore_case: bool = False

    #: The SymPy symbols of the states, then of the parameters.
    symbols: tuple[Any, ...] = field(init=False)
    #: The time derivatives, in SymPy, with the definitions written out.
    rates: tuple[Any, ...] = field(init=False)
    #: The outputs, in the same form.
    output_expressions: tuple[Any, ...] = field(init=False)

    #: Set by ``derive``: the user's own model, the totals that are held, and what to tell the user.
    origin: "Model | None" = field(init=False, default=None)
    totals: tuple[Total, ...] = field(init=False, default=())
    notes: tuple[str, ...] = field(init=False, default=())

    def __post_init__(self) -> None:
        keep = partial(object.__setattr__, self)
        for table in TABLES:
            keep(table, as_table(getattr(self, table), table))
        self._check_header()
        self._check_names()
        for table, convert in (
            ("equations", lambda key, value: as_text(value, f"the equation of {key}")),
            ("parameters", lambda key, value: _number_or_inf(value, f"The parameter {key}")),
            ("definitions", lambda key, value: as_text(value, f"the definition of {key}")),
            ("outputs", lambda key, value: as_text(value, f"the output {key}")),
            ("bounds", _bounds),
            ("initial", lambda key, value: finite_number(value, f"The initial value of {key}")),
            ("species", self._members),
        ):
            key_of = self.state_name if table in ("bounds", "initial") else str
            items = getattr(self, table).items()
            keep(table, MappingProxyType({key_of(k): convert(k, value) for k, value in items}))
        members = [state for group in self.species.values() for state in group]
        if twice := {state for state in members if members.count(state) > 1}:
            raise InputError(f"The state {min(twice)} is listed twice under species.")
        symbols = {name: sp.Symbol(name) for name in (*self.equations, *self.parameters)}
        scope = Scope(symbols, self.definitions)
        keep("symbols", tuple(symbols.values()))
        for target, texts, where in (
            ("rates", self.equations, "the equation of"),
            ("output_expressions", self.outputs, "the output"),
        ):
            keep(target, tuple(scope.read(text, f"{where} {key}") for key, text in texts.items()))

    @property
    def states(self) -> tuple[str, ...]:
        """The names of the states, in the order of the equations."""
        return tuple(self.equations)

    def state_name(self, name: Any) -> str:
        """Return a state's name as the model spells it, or refuse it."""
        return self._spelling("state", name, self.states)

    def parameter_name(self, name: Any) -> str:
        """Return a parameter's name as the model spells it, or refuse it."""
        return self._spelling("parameter", name, tuple(self.parameters))

    def values(self, changes: Mapping[Any, float] | None = None) -> dict[str, float]:
        """Return every parameter's value, with ``changes`` in place of the defaults."""
        values = dict(self.parameters)
        for name, value in as_table({} if changes is None else changes, "parameters").items():
            values[self.parameter_name(name)] = finite_number(value, f"The parameter {name}")
        return values

    def limits(self, state: str) -> tuple[float, float]:
        """Return the bounds of a state."""
        low, high = self.bounds.get(self.state_name(state), (0.0, math.inf))
        return low, high

    def replace(self, **changes: Any) -> "Model":
        """Return a copy with some arguments replaced."""
        return Model(**{**self._arguments(), **changes})

    def derive(
        self, *, totals: Sequence[Total] = (), notes: Sequence[str] = (), **changes: Any
    ) -> "Model":
        """Return a copy for an analysis to work on, which results record as the user's model."""
        model = self.replace(**changes)
        keep = partial(object.__setattr__, model)
        keep("origin", self.origin or self)
        keep("totals", (*self.totals, *totals))
        keep("notes", (*self.notes, *notes))
        return model

    def is_called(self, own: str, name: Any) -> bool:
        """Whether a caller's name means one of the model's own."""
        return own == str(name) or (self.ignore_case and own.lower() == str(name).lower())

    def __repr__(self) -> str:
        return f"<Model {self.name}: states {self.states}, parameters {dict(self.parameters)}>"

    def __reduce__(self) -> tuple[Any, ...]:
        derived = {"origin": self.origin, "totals": self.totals, "notes": self.notes}
        return partial(Model, **self._arguments()), (), derived

    def _arguments(self) -> dict[str, Any]:
        given = {each.name: getattr(self, each.name) for each in fields(self) if each.init}
        return {name: dict(value) if name in TABLES else value for name, value in given.items()}

    def _spelling(self, kind: str, name: Any, known: Sequence[str]) -> str:
        for each in known:
            if self.is_called(each, name):
                return each
        raise unknown_name(kind, str(name), known)

    def _check_header(self) -> None:
        for key, kind in (("name", str), ("description", str), ("ignore_case", bool)):
            if not isinstance(getattr(self, key), kind):
                expected = "text in quotes" if kind is str else "true or false"
                raise InputError(f"The model's {key} must be {expected}.")

    def _check_names(self) -> None:
        if not self.equations:
            raise InputError("The model has no equations. Give one for each state.")
        if len(self.equations) > MAX_STATES:
            raise InputError(f"The model has more states than the limit of {MAX_STATES}.")
        roles = [
            *((name, "a state") for name in self.equations),
            *((name, "a parameter") for name in self.parameters),
            *((signature(key)[0], "a definition") for key in self.definitions),
        ]
        # An output may repeat the name of the definition that it reports.
        defined = {name for name, role in roles if role == "a definition"}
        roles += [(name, "an output") for name in self.outputs if name not in defined]
        if len(roles) > MAX_NAMES:
            raise InputError(f"The model has more names than the limit of {MAX_NAMES}.")
        seen: dict[str, str] = {}
        for name, role in roles:
            if not NAME.fullmatch(name) or len(name) > MAX_NAME_LENGTH:
                raise InputError(
                    f"{shorten(name)!r} cannot be the name of {role}. Use up to "
                    f"{MAX_NAME_LENGTH} letters, digits and _, and start with a letter."
                )
            key = name.lower() if self.ignore_case else name
            if key in seen:
                raise InputError(f"'{name}' is both {seen[key]} and {role}. Rename one.")
            seen[key] = role

    def _members(self, name: str, states: Any) -> tuple[str, ...]:
        if not isinstance(states, list | tuple) or not states:
            raise InputError(f'The species {name} takes a list of states, such as ["J", "A"].')
        members = tuple(self.state_name(state) for state in states)
        if not NAME.fullmatch(name) or (name in self.equations and name not in members):
            raise InputError(f"{shorten(name)!r} cannot be the name of a species.")
        return members


def as_table(value: Any, name: str, kind: str = "table") -> dict[str, Any]:
    """Return a mapping with its keys as text, or refuse it by ``name``."""
    if not isinstance(value, Mapping):
        raise InputError(
            f"'{name}' must be a {kind} of names and values, not {shorten(repr(value))}."
        )
    return {str(key): item for key, item in value.items()}


def _number_or_inf(value: Any, what: str) -> float:
    is_infinite = isinstance(value, Real | sp.Number) and abs(value) == math.inf
    return float(value) if is_infinite else finite_number(value, what)


def _bounds(state: str, ends: Any) -> tuple[float, float]:
    if not isinstance(ends, list | tuple) or len(ends) != 2:
        raise InputError(f"The bounds of {state} must be [low, high], such as [0, 200].")
    low, high = (_number_or_inf(end, f"A bound of {state}") for end in ends)
    if low >= high:
        raise InputError(f"The bounds of {state} are empty or reversed: [{low:g}, {high:g}].")
    return low, high
