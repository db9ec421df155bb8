"""Equations to be solved for some of their symbols, compiled with their exact Jacobian."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property, lru_cache
from typing import Any

import numpy as np

from alarmcall.continuation.tolerances import ROUNDING
from alarmcall.models.calculus import gross, jacobian
from alarmcall.models.generated.batched import Batched, batched
from alarmcall.models.generated.codegen import c_source, numpy_function, python_source


@dataclass(frozen=True, eq=False)
class Kernel:
    """Expressions and their derivatives by the first ``width`` symbols, in every dialect."""

    expressions: tuple[Any, ...]
    symbols: tuple[Any, ...]
    width: int

    @cached_property
    def outputs(self) -> tuple[Any, ...]:
        """The expressions, then their Jacobian row by row."""
        return self.expressions + jacobian(self.expressions, self.symbols[: self.width])

    @cached_property
    def function(self) -> Callable[..., np.ndarray]:
        return numpy_function(self.outputs, self.symbols)

    @cached_property
    def evaluate(self) -> Batched:
        """The same as ``function``, for the many calls that ``Equations`` makes."""
        return batched(self.outputs, self.symbols, self.width)

    @cached_property
    def sizes(self) -> Batched:
        """The uncancelled size of each expression, then of each diagonal entry of the Jacobian."""
        count = len(self.expressions)
        diagonal = self.outputs[count :: self.width + 1][:count]
        return batched(gross([*self.expressions, *diagonal]), self.symbols, self.width)

    @cached_property
    def python(self) -> str:
        return python_source(self.outputs, self.symbols)

    @cached_property
    def c(self) -> str:
        return c_source(self.outputs, self.symbols)


kernel = lru_cache(maxsize=64)(Kernel)


@dataclass(frozen=True, eq=False)
class Equations:
    """Some rows of a kernel, as functions of some of its symbols.

    The symbols that are not ``unknowns`` keep their ``values``. One kernel thus serves every
    community of a model, and is compiled once.
    """

    kernel: Kernel
    rows: tuple[int, ...]
    unknowns: tuple[int, ...]
    values: np.ndarray

    @cached_property
    def picks(self) -> tuple[np.ndarray, np.ndarray]:
        """Where the residuals and the Jacobian's entries lie among the kernel's outputs."""
        rows, columns = np.array(self.rows, int), np.array(self.unknowns, int)
        return rows, len(self.kernel.expressions) + rows[:, None] * self.kernel.width + columns

    def arguments(self, z: np.ndarray) -> list[Any]:
        """One value or array per symbol, for points whose unknowns lie along the last axis."""
        arguments = list(self.values)
        for position, index in enumerate(self.unknowns):
            arguments[index] = np.array(z[..., position])
        if not self.unknowns:
            arguments[0] = np.full(z.shape[:-1], arguments[0])
        return arguments

    def __call__(self, z: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """Return the residuals and the Jacobian."""
        outputs = self.outputs(z)
        return outputs[..., self.picks[0]], outputs[..., self.picks[1]]

    def gross(self, z: np.ndarray) -> np.ndarray:
        """Return the size against which each residual counts as zero."""
        return self.sizes(z)[..., self.picks[0]]

    def outputs(self, z: np.ndarray) -> np.ndarray:
        """All the kernel's outputs, and not only these rows'."""
        return self.kernel.evaluate(self.values, self._columns, z)

    def sizes(self, z: np.ndarray) -> np.ndarray:
        """All the kernel's ``sizes``."""
        return self.kernel.sizes(self.values, self._columns, z)

    @cached_property
    def _columns(self) -> np.ndarray:
        return np.array(self.unknowns, int)


def solve(matrices: np.ndarray, right: np.ndarray) -> np.ndarray:
    """Solve a stack of square systems. One that is singular or not finite spoils only itself."""
    try:
        return np.linalg.solve(matrices, right[..., None])[..., 0]
    except np.linalg.LinAlgError:
        singular = np.linalg.slogdet(matrices)[0] == 0
        regular = np.where(singular[..., None, None], np.eye(matrices.shape[-1]), matrices)
        solution = np.linalg.solve(regular, right[..., None])[..., 0]
        solution[singular] = least_norm(matrices[singular], right[singular])
        return solution


def least_norm(matrices: np.ndarray, right: np.ndarray) -> np.ndarray:
    """Return the shortest least-squares solution of each system; NaN where it is not finite."""
    finite = np.isfinite(matrices).all(axis=(-2, -1))
    inverses = np.linalg.pinv(np.where(finite[..., None, None], matrices, 0.0), rcond=ROUNDING)
    with np.errstate(all="ignore"):
        return np.where(finite[..., None], (inverses @ right[..., None])[..., 0], np.nan)
