"""The equations of a bifurcation's curve in two parameters.

Each adds to the equilibrium conditions some more, in more unknowns. The unknowns are the
community's states, then those that were added, then the two parameters.
"""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from functools import lru_cache
from typing import Any

import numpy as np
import sympy as sp

from alarmcall.continuation.chart import Chart, Charted, make_chart
from alarmcall.continuation.equations import Equations, Kernel, kernel
from alarmcall.continuation.system import System
from alarmcall.continuation.tolerances import SINGULAR, TINY
from alarmcall.models.calculus import directional
from alarmcall.models.communities import Community, Species

# Where all of a condition's slopes vanish, this share of its terms serves as their size.
_LEAST_SLOPE = 1e-6
# A signed state below this share of its typical size is passing through zero.
_PASSING_ZERO = 1e-9
# At a pitchfork, less than this share of the conditions' bend lies along the left null vector.
_MIRRORED = 1e-3


@dataclass(frozen=True)
class Extended:
    """A curve's equations, and a point on it in the model's units."""

    problem: Charted
    start: np.ndarray
    #: The unknowns that unfold a crossing. Only where they are zero is it one.
    slack: tuple[int, ...] = ()


def slope_sizes(
    system: System, community: Community, points: np.ndarray, units: np.ndarray
) -> np.ndarray:
    """The size against which each condition's change over ``units`` of the states is zero."""
    equations, own = system.equations(community), list(community.states)
    sizes = equations.sizes(points)
    slopes = (np.abs(equations(points)[1][..., : len(own)]) * units[..., None, :]).sum(axis=-1)
    diagonal = sizes[..., system.size :][..., own] * units
    return slopes + diagonal + _LEAST_SLOPE * sizes[..., own] + TINY


class Extender:
    """Sets up curves through one equilibrium of one community."""

    def __init__(
        self, system: System, community: Community, point: np.ndarray, samples: np.ndarray
    ) -> None:
        self.system, self.community, self.point, self.samples = system, community, point, samples
        self.own, size = list(community.states), system.size
        # Vectors are measured against the sizes of the states, whatever their units.
        self.units = np.ones(size)
        typical = np.abs(samples[:, :-2]).max(axis=0)
        fallback = np.where(typical > 0, typical, 1.0)
        tiny = (np.abs(point[:-2]) < _PASSING_ZERO * fallback) & (system.limits[0, self.own] < 0)
        self.units[self.own] = np.where(tiny | (point[:-2] == 0), fallback, np.abs(point[:-2]))
        plain, every = system.equations(community), tuple(range(size))
        whole = system.whole(community, point)
        whole[list(community.traces)] = community.nil
        everything = Equations(system.kernel, every, (*every, size, size + 1), plain.values)
        self.matrix = everything(whole)[1]
        self.block = self.matrix[np.ix_(self.own, self.own)] * self.units[self.own]
        self.weights = np.ones(size)
        self.weights[self.own] = 1 / slope_sizes(system, community, point, self.units[self.own])

    def fold(self) -> Extended:
        """g = 0, g′v = 0 and |v| = 1."""
        vector = self._singular_vectors()[1][-1]
        return self._assembled("null", self.own, [(self.own, vector)], norms=1)

    def invasion(self, species: Species) -> Extended:
        """g = 0, and the invader's rate of growth is zero."""
        states, plain = list(species.states), self.system.equations(self.community)
        if self.system.deflated[states].all():
            equations = Equations(
                plain.kernel, (*plain.rows, *states), plain.unknowns, plain.values
            )
            return Extended(Charted(equations, self._chart([])), self.point)
        values, vectors = np.linalg.eig(self.matrix[np.ix_(states, states)])
        vector = vectors[:, values.real.argmax()].real
        return self._assembled("null", states, [(states, vector)], norms=1)

    def hopf(self, frequency: float) -> Extended:
        """g = 0, (A² + κ)v = 0, |v| = 1 and l·v = 0. It stays regular where κ = ω² reaches zero."""
        factors = np.where(self.system.deflated[self.own], self.point[:-2], 1.0)
        matrix = self.block * (factors / self.units[self.own])[:, None]
        plane = np.linalg.svd(matrix @ matrix + frequency**2 * np.eye(len(matrix)))[2][-2:]
        # Of the plane's vectors take the one that A moves most, which at κ = 0 is no eigenvector.
        _, speeds, turn = np.linalg.svd(matrix @ plane.T)
        vector, normal = turn @ plane
        added = [(self.own, vector), ([self.system.size], np.array([frequency**2]))]
        size = max(frequency, 0.1 * speeds[0]) ** 2
        return self._assembled(
            "hopf", self.own, added, norms=2, fixed=[self._spread(normal)], kappa=size
        )

    def crossings(self, varied: int) -> Iterator[Extended]:
        """Ways to follow a crossing that was found along parameter ``varied``, best first.

        Where it breaks a symmetry, its null vectors V are the same all along the curve, and the
        trunk keeps V·x = const. That holds for any number of them. Otherwise Moore's system for
        a simple crossing serves: g + εψ = 0, ψg′ = 0 in the states and the parameter, |ψ| = 1.
        """
        size = self.system.size
        left, right, values = self._singular_vectors()
        count = max(1, int((values < SINGULAR).sum()))
        slack = list(range(size, size + count))
        fixed = [self._spread(each) for each in (self.point[:-2], *right[-count:])]
        yield self._assembled(
            f"symmetry {count}", [], [(slack, np.zeros(count))], norms=count + 1, fixed=fixed
        )
        if count == 1:
            added = [(self.own, left[-1]), ([size], np.zeros(1))]
            yield self._assembled(f"crossing {varied}", self.own, added, norms=2)

    def is_mirrored(self) -> bool:
        """Whether the conditions bend at right angles to their one null vector, as at a pitchfork.

        A diagram may not see a pitchfork turn if its prongs span next to nothing of the parameter.
        """
        left, right, values = self._singular_vectors()
        if len(values) < 2 or values[-2] < SINGULAR:
            return False
        step = np.append(0.1 * right[-1] * self.units[self.own], [0, 0])
        matrices = self.system.equations(self.community)(self.point + np.array([step, -step]))[1]
        bend = self.weights[self.own] * ((matrices[0] - matrices[1]) @ step)
        return bool(abs(left[-1] @ bend) < _MIRRORED * np.linalg.norm(bend))

    def _singular_vectors(self) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        left, values, right = np.linalg.svd(self.block * self.weights[self.own, None])
        return left.T, right, values

    def _spread(self, values: np.ndarray) -> np.ndarray:
        spread = np.zeros(self.system.size)
        spread[self.own] = values
        return spread

    def _assembled(
        self,
        form: str,
        second: Sequence[int],
        added: Sequence[tuple[Sequence[int], np.ndarray]],
        *,
        norms: int,
        fixed: Sequence[np.ndarray] = (),
        kappa: float = 0.0,
    ) -> Extended:
        """Choose the rows and unknowns of one of ``_kernel``'s forms. ``kappa`` is κ's size."""
        system, size = self.system, self.system.size
        compiled = _kernel(form, system.kernel, system.model.rates, len(fixed))
        indices = [i for places, _ in added for i in places]
        extra = np.concatenate([values for _, values in added])
        plain = system.equations(self.community).values
        constants = [plain[size + 2 :], self.units, self.weights, *fixed]
        values = np.concatenate([plain[: size + 2], np.zeros(2 * size), *constants])
        rows = (*self.own, *(size + i for i in second), *range(2 * size, 2 * size + norms))
        unknowns = (*self.own, *(size + 2 + i for i in indices), size, size + 1)
        scalars = [len(self.own) + k for k, i in enumerate(indices) if i >= size]
        axes = [(1.0, -np.inf)] * len(extra)
        if kappa:
            axes[-1], scalars = (kappa, 0.0), []
        problem = Charted(Equations(compiled, rows, unknowns, values), self._chart(axes))
        start = np.concatenate([self.point[:-2], extra, self.point[-2:]])
        return Extended(problem, start, tuple(scalars))

    def _chart(self, axes: Sequence[tuple[float, float]]) -> Chart:
        """A chart, given the size and the lower limit of each added unknown."""
        limits = self.system.limits[:, self.system.columns(self.community)]
        added = np.array([[low for _, low in axes], [np.inf] * len(axes)])
        samples = [*np.vstack([self.samples, self.point])[:, :-2].T]
        samples += [np.array([3 * size]) for size, _ in axes]
        return make_chart(
            np.hstack([limits[:, :-2], added, limits[:, -2:]]), [*samples, None, None]
        )


@lru_cache(maxsize=32)
def _kernel(form: str, plain: Kernel, rates: tuple[Any, ...], vectors: int) -> Kernel:
    """The expressions of one form for all of a model's communities: n rows, n more, then norms."""
    size = len(rates)
    x, parameters, conditions = (
        plain.symbols[:size],
        plain.symbols[size : size + 2],
        plain.expressions,
    )
    v, scalars, units, weights, *fixed = (
        np.array(sp.symbols(f"#{name}_:{size}"))
        for name in ("v", "s", "unit", "weight", *(f"fixed{i}" for i in range(vectors)))
    )

    def along(expressions: Sequence[Any], direction: Any) -> np.ndarray:
        return np.array(directional(expressions, dict(zip(x, direction, strict=True))))

    first, norm = np.array(conditions), v @ v - 1
    if form == "null":
        second, rest = along(conditions, units * v), [norm]
    elif form == "hopf":
        twice = along(rates, along(rates, units * v))
        second, rest = twice + scalars[0] * units * v, [norm, fixed[0] @ v]
    elif form.startswith("symmetry"):
        anchor, *nulls = fixed
        first = weights * first + sum(s * each for s, each in zip(scalars, nulls, strict=False))
        second = np.full(size, sp.S.Zero)
        rest = [each @ ((np.array(x) - anchor) / units) for each in nulls]
        rest.append(nulls[0] @ (weights * along(conditions, units * nulls[0])))
    else:
        mixed = [(weights * v) @ first]
        first = weights * first + scalars[0] * v
        targets = (*x, parameters[int(form[-1])])
        *slopes, last = (directional(mixed, {target: sp.S.One})[0] for target in targets)
        second, rest = np.array(slopes), [norm, last]
    constants = (*plain.symbols[size + 2 :], *units, *weights, *(s for each in fixed for s in each))
    return kernel(
        (*first, *second, *rest), (*x, *parameters, *v, *scalars, *constants), 3 * size + 2
    )
