"""The one-state model that is fitted, and its form once its coefficients follow the parameter."""

import re
from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property
from math import comb
from typing import Any

import numpy as np

from alarmcall.errors import InputError
from alarmcall.models.catalogue import ModelLike, load_model
from alarmcall.models.generated.codegen import numpy_function
from alarmcall.models.model import Model
from alarmcall.tipping_points.ranges import Range

#: An output of this name is fitted to the measured hazard of predation.
HAZARD = "hazard"
#: Each coefficient is a polynomial of this degree in the share of the range.
DEGREE = 2

_GIL = "single-species"
# Each coefficient adds three unknowns, and a hundred holds cannot tell many apart.
_MOST_COEFFICIENTS = 12


@dataclass(frozen=True)
class Template:
    """A model, and those of its parameters that are fitted: its coefficients.

    A coefficient is given by its nodes, which weigh the Bernstein polynomials. So it is positive
    if they are. Over a geometric range, that polynomial is a positive coefficient's logarithm.
    """

    model: Model
    span: Range
    coefficients: tuple[str, ...]

    @cached_property
    def defaults(self) -> np.ndarray:
        return np.array([self.model.parameters[name] for name in self.coefficients])

    @property
    def logarithmic(self) -> np.ndarray:
        return (self.defaults > 0) & self.span.geometric

    def along(self, nodes: np.ndarray, values: np.ndarray) -> np.ndarray:
        """Return a row for each coefficient, and a column for each value of the parameter."""
        curves = nodes @ bernstein(self.span.share(values), nodes.shape[1] - 1)
        with np.errstate(over="ignore"):
            return np.where(self.logarithmic[:, None], np.exp(curves), curves)

    def rates(self, coefficients: Any, value: Any, prey: Any) -> tuple[np.ndarray, np.ndarray]:
        """Return the growth rate per head, and the hazard, which is zero if there is none."""
        fitted = dict(zip(self.coefficients, coefficients, strict=True))
        known = {**self.model.parameters, self.span.name: value, **fitted}
        both = self._function(prey, *(known[name] for name in self.model.parameters))
        return both[..., 0] / prey, both[..., 1]

    def written(self, nodes: np.ndarray, name: str, start: float) -> Model:
        """Return the model whose only parameter is the one that was varied."""
        model, span = self.model, self.span
        # The varied parameter keeps its name, and a part of the model that shares it gives way.
        taken = {*model.states, *model.parameters, *model.outputs, span.name}
        taken |= {key.partition("(")[0].strip() for key in model.definitions}
        is_shared = span.name in model.parameters and span.name not in self.coefficients
        other = span.name if is_shared else _unused(f"{span.name}_fit", taken)

        def renamed(text: str) -> str:
            return re.sub(rf"(?<![\w.]){re.escape(span.name)}\b", other, text)

        share = _unused("share", taken)
        definitions = {share: _share_text(span)}
        for coefficient, row, log in zip(self.coefficients, nodes, self.logarithmic, strict=True):
            polynomial = _polynomial_text(row, share)
            definitions[renamed(coefficient)] = f"exp({polynomial})" if log else polynomial
        definitions |= {renamed(key): renamed(text) for key, text in model.definitions.items()}
        (state,) = model.states
        return Model(
            {renamed(state): renamed(model.equations[state])},
            {span.name: (span.low + span.high) / 2},
            definitions=definitions,
            initial={renamed(state): start},
            outputs={renamed(key): renamed(text) for key, text in model.outputs.items()},
            name=f"{model.name}-fitted",
            description=f"{model.name} fitted to {name} for {span.name} from {span.low:g} to "
            f"{span.high:g}. Time is in cycles",
            ignore_case=model.ignore_case,
        )

    @cached_property
    def _function(self) -> Callable[..., np.ndarray]:
        model = self.model
        outputs = dict(zip(model.outputs, model.output_expressions, strict=True))
        hazard = outputs.get(HAZARD, 0 * model.symbols[0])
        return numpy_function((model.rates[0], hazard), model.symbols)


def read_template(fit: ModelLike | None, span: Range) -> Template:
    """Take Gil's one-species model, or the user's own.

    A parameter of the user's model that has the varied one's name is that parameter itself.
    """
    if fit is None or (isinstance(fit, str) and fit == _GIL):
        model = load_model(_GIL).replace(outputs={HAZARD: "p/(1 + b*N)"})
        return Template(model, span, ("r", "alpha", "b", "p"))
    model = load_model(fit)
    if len(model.states) != 1:
        raise InputError(
            f"The model to fit must have one state, the prey, but '{model.name}' has "
            f"{len(model.states)}: {', '.join(model.states)}."
        )
    names = tuple(name for name in model.parameters if name != span.name)
    if not 0 < len(names) <= _MOST_COEFFICIENTS:
        raise InputError(
            f"The model to fit needs from 1 to {_MOST_COEFFICIENTS} parameters to fit, but "
            f"'{model.name}' has {len(names)}. A number written in an equation stays fixed."
        )
    return Template(model, span, names)


def bernstein(shares: np.ndarray, degree: int) -> np.ndarray:
    """Return a row for each Bernstein polynomial. At any share, they are weights that sum to 1."""
    return np.array(
        [comb(degree, k) * shares**k * (1 - shares) ** (degree - k) for k in range(degree + 1)]
    )


def _unused(name: str, taken: set[str]) -> str:
    while name.lower() in {each.lower() for each in taken}:
        name += "_"
    return name


def _share_text(span: Range) -> str:
    if span.geometric:
        return f"log({span.name}/{span.low!r})/log({span.high / span.low:.12g})"
    sign = "-" if span.low >= 0 else "+"
    return f"({span.name} {sign} {abs(span.low)!r})/{span.high - span.low:.12g}"


def _polynomial_text(nodes: np.ndarray, share: str) -> str:
    """Write the polynomial in ordinary powers, whose factors are the nodes' differences."""
    degree, text = len(nodes) - 1, f"{nodes[0]:.8g}"
    for power in range(1, degree + 1):
        factor = comb(degree, power) * np.diff(nodes, power)[0]
        term = share if power == 1 else f"{share}^{power}"
        text += f" {'-' if factor < 0 else '+'} {abs(factor):.8g}*{term}"
    return text
