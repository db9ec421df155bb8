"""Eigenvalues, invasion rates and stability in the whole system.

At an equilibrium the Jacobian is block triangular: one block for the residents, and one for
each absent species, whose leading eigenvalue is that species' rate of invasion.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from itertools import pairwise

import numpy as np

from alarmcall.continuation.equations import least_norm
from alarmcall.continuation.system import System
from alarmcall.continuation.tolerances import ROUNDING
from alarmcall.models.calculus import gross
from alarmcall.models.communities import Community
from alarmcall.models.generated.codegen import numpy_function
from alarmcall.models.totals.total import along_totals

# A density too small to affect the residents, whose square is still far from underflow.
_TRACE = 1e-60
# The proportions of a trace have settled when they change by no more than their rounding.
_SETTLED = 1e-15
# The relative residual that rounding alone leaves at a root, and the most that it may move one.
_LAST_DIGITS, _MAX_SHIFT = 2e-15, 1e-4
# Numbers below this can be multiplied in pairs without overflow.
_SQUARABLE = 1e150


@dataclass(frozen=True)
class Spectrum:
    """The eigenvalues at some points of one community. Each array has one row per point."""

    #: The residents' eigenvalues, then each absent species'; in each block the largest first.
    eigenvalues: np.ndarray
    #: The size below which each real part counts as zero.
    noise: np.ndarray
    residents: int
    #: The column of each absent species' invasion rate.
    invaders: tuple[int, ...]
    #: Where the equations have no derivative, so that invasion rates were measured instead.
    singular: np.ndarray

    @property
    def signs(self) -> np.ndarray:
        """The sign of each real part: 0 where it is zero or undefined."""
        real = self.eigenvalues.real
        signs = (real > self.noise).astype(int) - (real < -self.noise)
        for first, end in pairwise([*self.invaders, real.shape[1]]) if self.singular.any() else ():
            # A measured rate speaks for its whole block.
            measured = np.isnan(real[:, first:end]) & ~np.isnan(real[:, [first]])
            signs[:, first:end][measured] = -1
        return signs

    @property
    def stable(self) -> np.ndarray:
        return np.asarray((self.signs < 0).all(axis=-1))

    @property
    def invasion_rates(self) -> np.ndarray:
        return self.eigenvalues.real[:, list(self.invaders)]

    def ordered(self) -> np.ndarray:
        """All eigenvalues, by falling real part."""
        return _descending(self.eigenvalues)


def spectrum(
    system: System, community: Community, points: np.ndarray, wanted: np.ndarray | None = None
) -> Spectrum:
    """Linearise the whole system at equilibria of one community.

    The residents' eigenvalues are costly, and are left as zero in the rows that are not ``wanted``.
    """
    size, count, equations = system.size, len(points), system.equations(community)
    outputs, sizes = equations.outputs(points), equations.sizes(points)
    # Each conserved total takes away one of the residents' eigenvalues.
    order, invaders = list(community.states[len(system.model.totals) :]), []
    own = len(order)
    blocks = [(0, own, community.states)] if own else []
    for species in community.absent:
        invaders.append(len(order))
        order += species.states
        if len(species.states) > 1 or not system.deflated[species.states[0]]:
            blocks.append((invaders[-1], len(order), species.states))
    # The rate is x·g, so its gradient is x·∇g + g. For an absent x that leaves g alone.
    eigenvalues, scale = outputs[:, order].astype(complex), sizes[:, order]
    with np.errstate(all="ignore"):
        for first, end, states in blocks:
            index = np.array(states)
            matrices = outputs[:, size + index[:, None] * system.kernel.width + index]
            diagonal = sizes[:, size + index]
            if states is community.states:
                factor = np.where(system.deflated[index], points[:, : len(index)], 1.0)
                matrices, diagonal = factor[:, :, None] * matrices, np.abs(factor) * diagonal
                if system.model.totals:
                    values = zip(map(str, system.symbols), equations.arguments(points), strict=True)
                    matrices = along_totals(system.model, dict(values), states, matrices)
                if wanted is not None:
                    matrices[~wanted] = 0.0
            eigenvalues[:, first:end] = _eigenvalues(matrices)
            terms = np.abs(eigenvalues[:, first:end]) + diagonal[:, : end - first]
            scale[:, first:end] = np.where(terms < np.inf, terms, 0.0).max(axis=1, keepdims=True)
    noise, singular = np.where(scale < np.inf, ROUNDING * scale, 0.0), np.zeros(count, bool)
    if not np.isnan(eigenvalues[:, own:]).any():
        return Spectrum(eigenvalues, noise, own, tuple(invaders), singular)
    for species, column in zip(community.absent, invaders, strict=True):
        if (rows := np.isnan(eigenvalues[:, column])).any():
            eigenvalues[rows, column] = _rare_growth(
                system, community, points[rows], species.states
            )
            singular |= rows
    if singular.any() and len(invaders) > 1:
        # Species that each decline alone may grow together, as the two sexes do.
        absent = [state for species in community.absent for state in species.states]
        rows = np.flatnonzero(singular & (eigenvalues.real[:, invaders] < 0).all(axis=1))
        together = _rare_growth(system, community, points[rows], absent)[:, None]
        cells = np.ix_(rows, np.array(invaders))
        eigenvalues[cells] = np.maximum(eigenvalues[cells].real, together)
    return Spectrum(eigenvalues, noise, own, tuple(invaders), singular)


def _rare_growth(
    system: System, community: Community, points: np.ndarray, states: Sequence[int]
) -> np.ndarray:
    """The growth rate of a trace of some absent states, once their proportions have settled.

    It stands in for the leading eigenvalue where rates depend on ratios, as with two sexes. The
    proportions follow their own equation, share′ = change − growth·share, by Euler's steps.
    """
    rates = numpy_function(system.model.rates, system.symbols)
    sizes = numpy_function(gross(system.model.rates), system.symbols)
    arguments, index = system.equations(community).arguments(points), list(states)
    # The other absent states are far rarer still, so that no ratio is 0/0.
    arguments[: system.size] = [
        each if i in community.states else _TRACE**2
        for i, each in enumerate(arguments[: system.size])
    ]
    shares = np.full((len(points), len(index)), 1 / len(index))
    with np.errstate(all="ignore"):
        for _ in range(400):
            for state, share in zip(index, shares.T, strict=True):
                arguments[state] = _TRACE * share
            change, turnover = (each(*arguments)[:, index] / _TRACE for each in (rates, sizes))
            growth = change.sum(axis=1, keepdims=True)
            # No share can change faster than its turnover, so this step is stable.
            step = (change - growth * shares) / (turnover / shares).max(axis=1, keepdims=True)
            if not (np.abs(step) > _SETTLED).any():
                break
            shares = shares + 0.4 * step
            shares /= shares.sum(axis=1, keepdims=True)
    # A growth that is not finite comes from a pole in the parameters, as N/K has at K = 0.
    return np.where(np.isfinite(growth[:, 0]), growth[:, 0], np.nan)


def singular_note(community: Community) -> str:
    """Say how far the stability of a community with no derivative can be trusted."""
    return (
        f"The equations have no derivative at '{community.name}', so its stability is judged by "
        "the growth of a trace of the absent species. It may attract orbits even where it is not "
        "stable."
    )


def classify(system: System, community: Community, points: np.ndarray) -> np.ndarray:
    """Name each equilibrium stable, saddle, unstable or non-hyperbolic."""
    signs = spectrum(system, community, points).signs
    if own := len(community.states):
        # Near a fold rounding moves the root a long way. A sign that it can flip is not known.
        equations = system.equations(community)
        sizes, scale = equations.gross(points), np.abs(points[:, :own])
        with np.errstate(all="ignore"):
            matrix = equations(points)[1][:, :, :own] * scale[:, None] / sizes[:, :, None]
        # So move it by what an irregular pattern of such residuals would, both ways.
        pattern = np.broadcast_to(_LAST_DIGITS * np.cos(np.arange(own) * 2.0), scale.shape)
        shift = np.zeros_like(points)
        shift[:, :own] = scale * np.nan_to_num(least_norm(matrix, pattern)).clip(
            -_MAX_SHIFT, _MAX_SHIFT
        )
        for moved in (points + shift, points - shift):
            signs = np.where(spectrum(system, community, moved).signs == signs, signs, 0)
    return stability_names(signs)


def stability_names(signs: np.ndarray) -> np.ndarray:
    """Turn the signs of the eigenvalues' real parts into a word."""
    cases = [(signs == 0).any(axis=-1), (signs < 0).all(axis=-1), (signs > 0).all(axis=-1)]
    return np.select(cases, ["non-hyperbolic", "stable", "unstable"], "saddle")


def _eigenvalues(matrices: np.ndarray) -> np.ndarray:
    if matrices.shape[-1] <= 1:
        return matrices.reshape(matrices.shape[:2]).astype(complex)
    if matrices.shape[-1] == 2 and np.abs(matrices).max(initial=0) < _SQUARABLE:
        return _pair(*matrices.reshape(-1, 4).T)
    finite = np.isfinite(matrices).all(axis=(1, 2))
    if finite.all():
        return _descending(np.linalg.eigvals(matrices).astype(complex))
    values = np.linalg.eigvals(np.where(finite[:, None, None], matrices, 0.0)).astype(complex)
    values[~finite] = np.nan
    return _descending(values)


def _pair(a: np.ndarray, b: np.ndarray, c: np.ndarray, d: np.ndarray) -> np.ndarray:
    """The eigenvalues of [[a, b], [c, d]], the larger first, at a quarter of LAPACK's cost.

    Real ones are written as corrections to a and d, so that a slow rate keeps its digits beside a
    fast one, and those of a triangular matrix are exact.
    """
    half, coupling = (a - d) / 2, b * c
    square = half * half + coupling
    root = np.sqrt(np.abs(square))
    gap = half + np.copysign(root, half)
    shift = np.where(square < 0, -half, coupling / np.where(gap == 0, 1.0, gap))
    first, values = a + shift, np.empty((len(a), 2), complex)
    second = np.where(square < 0, first, d - shift)
    values.real[:, 0], values.real[:, 1] = np.maximum(first, second), np.minimum(first, second)
    values.imag[:, 0] = root * (square < 0)
    values.imag[:, 1] = 0.0 - values.imag[:, 0]
    return values


def _descending(values: np.ndarray) -> np.ndarray:
    return -np.sort(-values, axis=-1)
