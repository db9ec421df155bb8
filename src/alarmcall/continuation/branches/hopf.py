"""Whether the cycles born at a Hopf point are stable."""

from collections.abc import Callable
from functools import lru_cache
from itertools import product
from typing import Any

import numpy as np
import sympy as sp

from alarmcall.continuation.system import System
from alarmcall.continuation.tolerances import SINGULAR
from alarmcall.models.calculus import directional
from alarmcall.models.communities import Community
from alarmcall.models.generated.codegen import numpy_function


def first_lyapunov(
    system: System, community: Community, point: np.ndarray, frequency: float
) -> tuple[float, str]:
    """Return the first Lyapunov coefficient, and the criticality that its sign means.

    With Aq = iωq, |q| = 1, the left eigenvector p, and the second and third derivatives B and C,
    l₁ = Re p·[C(q, q, q̄) − 2B(q, A⁻¹B(q, q̄)) + B(q̄, (2iω − A)⁻¹B(q, q))] / 2ω
    (Kuznetsov, Elements of Applied Bifurcation Theory).
    """
    own, arguments = list(community.states), system.equations(community).arguments(point)
    forms = _forms(system.model.rates, system.symbols, system.size)

    def form(*vectors: np.ndarray) -> np.ndarray:
        """A derivative along complex vectors, from their real and imaginary parts."""
        choices = np.array(list(product((0, 1), repeat=len(vectors))))
        parts = np.zeros((len(vectors), system.size, len(choices)))
        for i, vector in enumerate(vectors):
            parts[i, own] = np.where(choices[:, i], vector.imag[:, None], vector.real[:, None])
        values = forms[len(vectors) - 1](*arguments, *parts.reshape(-1, len(choices)))
        return 1j ** choices.sum(axis=1) @ values[:, own]

    matrix = np.array([form(axis).real for axis in np.eye(len(own))]).T
    try:
        eigenvalues, vectors = np.linalg.eig(matrix)
        mode = np.abs(eigenvalues - 1j * frequency).argmin()
        q, p = vectors[:, mode], np.linalg.inv(vectors)[mode]
        steady = np.linalg.solve(matrix, form(q, q.conj()))
        doubled = np.linalg.solve(2j * frequency * np.eye(len(own)) - matrix, form(q, q))
    except np.linalg.LinAlgError:
        return np.nan, "degenerate"
    terms = p * np.array([form(q, q, q.conj()), -2 * form(q, steady), form(q.conj(), doubled)])
    total = terms.sum().real
    # A sum that cancels this far has no sign, as at a centre.
    if not abs(total) > SINGULAR * np.abs(terms).sum():
        return total / (2 * frequency), "degenerate"
    return total / (2 * frequency), "supercritical" if total < 0 else "subcritical"


@lru_cache(maxsize=16)
def _forms(
    rates: tuple[Any, ...], symbols: tuple[Any, ...], size: int
) -> list[Callable[..., np.ndarray]]:
    """The first three derivatives, as functions of the symbols and of one to three directions."""
    forms, arguments = [], symbols
    for _ in range(3):
        direction = tuple(sp.Dummy() for _ in range(size))
        rates = directional(rates, dict(zip(symbols, direction, strict=False)))
        arguments += direction
        forms.append(numpy_function(rates, arguments))
    return forms
