"""The plane of a larger model whose totals leave only one or two states free."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np
import sympy as sp

from alarmcall.dynamics.portraits.framing import plane_of
from alarmcall.models.calculus import per_capita
from alarmcall.models.generated.codegen import numpy_function
from alarmcall.models.language.from_sympy import as_text
from alarmcall.models.model import Model
from alarmcall.models.preparation import prepare
from alarmcall.models.totals.total import dependent_states

# A state that is found by subtraction may pass its bound by this share of the total.
_ROUNDING = 1e-9


@dataclass(frozen=True, eq=False)
class Reduced:
    """A model with one state removed for each total. With no totals, it is the model itself."""

    whole: Model
    model: Model
    #: Each removed state, as an expression of the rest.
    removed: dict[str, Any]
    notes: list[str]

    def allows(self, points: np.ndarray) -> np.ndarray:
        """Whether the removed states are within their bounds at some points of the plane."""
        if not self.removed:
            return np.ones(points.shape[:-1], bool)
        function = numpy_function(tuple(self.removed.values()), self.model.symbols)
        values = function(*np.moveaxis(points, -1, 0), *self.model.parameters.values())
        low, high = np.array([self.whole.limits(state) for state in self.removed]).T
        slack = _ROUNDING * max(abs(self.model.parameters[each.name]) for each in self.whole.totals)
        return np.asarray(((values >= low - slack) & (values <= high + slack)).all(axis=-1))


def reduced(
    model: Model,
    parameters: Mapping[Any, float] | None,
    initial: Mapping[Any, float] | None,
    *,
    is_needed: bool,
) -> Reduced:
    """Remove the totals, if that ``is_needed`` or if the caller names them."""
    whole = prepare(model, parameters, {}, initial, "required" if is_needed else "asked")
    if not whole.totals:
        return Reduced(whole, whole.origin or whole, {}, [])
    own, values = whole.origin or whole, whole.values(parameters)
    # A reader misses least the last state that is no species, such as the recovered.
    is_species = [
        per_capita(*pair) is not None for pair in zip(own.rates, own.symbols, strict=False)
    ]
    order = sorted(range(len(own.states)), key=lambda i: (is_species[i], -i))
    gone = [whole.symbols[order[i]] for i in dependent_states(whole, order)]
    sums = [
        sp.Add(*(w * x for w, x in zip(each.weights, whole.symbols, strict=False)))
        - sp.Symbol(each.name)
        for each in whole.totals
    ]
    removed = dict(zip(map(str, gone), *sp.linsolve(sums, gone), strict=True))

    definitions = {**own.definitions, **removed}
    plane = plane_of(own, removed, parameters={**own.parameters, **values}, definitions=definitions)
    formulas = ", ".join(f"{name} = {as_text(x, 'a total')}" for name, x in removed.items())
    note = f"Here {formulas}. Where that is out of bounds, the picture is blank and has no share."
    return Reduced(whole, plane, removed, [*whole.notes, note])
