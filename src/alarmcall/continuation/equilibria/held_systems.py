"""The equations of a state that is held on thresholds, and its stability there.

Such a state is at rest if the mean of the flows on the two sides is zero: a pseudo-equilibrium
(Kuznetsov, Rinaldi & Gragnani 2003, Int. J. Bifurcation and Chaos 13:2157). With the share of the
time above each threshold as one more unknown, and each level's being zero as one more equation,
it is an ordinary equilibrium of a larger model, which can be solved and traced as any other.
"""

from dataclasses import dataclass
from functools import cached_property, lru_cache
from itertools import combinations
from typing import Any

import numpy as np
import sympy as sp

from alarmcall.continuation.system import System
from alarmcall.continuation.tolerances import ROUNDING
from alarmcall.errors import InputError
from alarmcall.models.calculus import gross, jacobian
from alarmcall.models.communities import Community
from alarmcall.models.generated.codegen import numpy_function
from alarmcall.models.language.from_sympy import as_text
from alarmcall.models.probes import random_states
from alarmcall.models.thresholds.finding import onto_level, thresholds
from alarmcall.models.thresholds.sides import averaged
from alarmcall.models.totals.total import weight_matrix

#: The most sets of thresholds that are searched: all that five thresholds have.
MAX_SETS = 31
# A level is zero below this share of its terms. A share this near 0 or 1 is on an edge.
_ZERO = 1e-9
_PROBES = 64
# A density so small that only a rate which does not vanish with it is left.
_TRACE = 1e-100


@dataclass(frozen=True, eq=False)
class Linearised:
    """The motion near some whole points of a ``HeldSystem``. Each array has a row per point."""

    #: Whether the flows on both sides of every threshold point at it.
    trapped: np.ndarray
    #: By falling real part. Each threshold gives minus infinity, as it is reached in a finite time.
    eigenvalues: np.ndarray
    signs: np.ndarray
    invasion_rates: np.ndarray


@dataclass(frozen=True, eq=False)
class HeldSystem(System):
    """A system with one more state for each threshold that holds it.

    That state is 1 plus the share, since one that could be 0 might be taken for a species.
    """

    free: System
    #: The thresholds in words, as "N = limit".
    text: str

    @cached_property
    def communities(self) -> tuple[Community, ...]:
        """Leave out those in which a threshold can hold nothing.

        A level such as A − B may be zero only because both are absent. Or the rates may not jump,
        as when the predator that switches is absent.
        """
        found = System(self.model, self.values, self.ranges).communities
        points = _probes(self)
        rates = numpy_function(self.model.rates[self.free.size :], self.symbols)

        def can_be_held(community: Community) -> bool:
            columns = [i for i in range(self.size) if i not in community.states]
            there = points.copy()
            there[:, columns] = 0.0
            jumps = _slopes(self, self.model.rates, there)[:, :, self.free.size :]
            return bool((rates(*there.T) != 0).any(axis=0).all() and jumps.any(axis=(0, 1)).all())

        return tuple(filter(can_be_held, found))

    def shares(self, whole: np.ndarray) -> np.ndarray:
        """The share of the time that whole points spend above each threshold."""
        return whole[..., self.free.size : self.size] - 1

    def is_inside(self, whole: np.ndarray) -> np.ndarray:
        """Whether each point needs both sides of its thresholds, and so is no plain equilibrium."""
        return np.asarray((np.abs(self.shares(whole) - 0.5) < 0.5 - _ZERO).all(axis=-1))

    def without_shares(self, whole: np.ndarray) -> np.ndarray:
        """Turn whole points into those of the free system."""
        return np.delete(whole, np.s_[self.free.size : self.size], axis=-1)

    def free_community(self, whole: np.ndarray) -> Community:
        """The smallest community of the free system that holds some whole points."""
        present = set(np.flatnonzero(whole[:, : self.free.size].any(axis=0)).tolist())
        return next(each for each in self.free.communities if present.issubset(each.states))

    def linearised(self, whole: np.ndarray) -> Linearised:
        """Linearise the motion along the thresholds."""
        size, count = self.free.size, self.size - self.free.size
        community = self.free_community(whole)
        arguments = _arguments(self, whole)
        arguments[:, list(community.traces)] = community.nil
        slopes = _slopes(self, self.model.rates, arguments)
        eigenvalues = np.full((len(whole), size - len(self.model.totals)), np.nan, complex)
        trapped, signs = np.zeros(len(whole), bool), np.zeros(eigenvalues.shape, int)
        rates = np.full((len(whole), len(self.free.species)), np.nan)
        for i in np.flatnonzero(np.isfinite(slopes).all(axis=(1, 2))):
            within, jumps = np.hsplit(slopes[i, :size], [size])
            normals = slopes[i, size:, :size]
            # How each share changes the speed across each threshold. More time above must slow it.
            across = normals @ jumps
            if (across.diagonal() >= 0).any() or (np.linalg.eigvals(across).real >= 0).any():
                continue
            # The shares change with the state, by just what keeps it on the thresholds.
            answer = jumps @ np.linalg.solve(across, normals @ within)
            named = dict(zip(map(str, self.symbols), arguments[i], strict=True))
            kept = np.vstack([normals, weight_matrix(self.model, named)[:, :size]])
            units = np.abs(whole[i, :size])
            units[units == 0] = units.max() or 1.0
            along = np.linalg.svd(_unit_rows(kept * units))[2][len(kept) :]
            values = np.linalg.eigvals(along / units @ (within - answer) @ (along * units).T)
            eigenvalues[i] = np.append(-np.sort(-values), [-np.inf] * count)
            noise = ROUNDING * (np.abs(within) + np.abs(answer)).diagonal().max()
            trapped[i], real = True, eigenvalues[i].real
            signs[i] = np.sign(real) * (np.abs(real) > 100 * noise)
            for species in community.absent:
                block = within[np.ix_(species.states, species.states)]
                rates[i, self.free.species.index(species)] = np.linalg.eigvals(block).real.max()
        return Linearised(trapped, eigenvalues, signs, rates)


def held_systems(system: System) -> tuple[list[HeldSystem], list[str]]:
    """Return a system for each set of thresholds that may trap a state, and what was left out."""
    surfaces, found, gaps = _surfaces(system), list[HeldSystem](), []
    for count in range(1, min(len(surfaces), system.size - len(system.model.totals)) + 1):
        for chosen in combinations(surfaces, count):
            if len(found) == MAX_SETS:
                gaps.append(
                    f"The model has {len(surfaces)} thresholds. States that are held on {count} "
                    "or more of them at once were not all looked for, and one may attract."
                )
                return found, gaps
            levels = tuple(next(iter(each)) for each in chosen)
            normals = _slopes(system, levels, _probes(system))
            # Two limits on one stock cannot both hold it.
            if count > 1 and np.linalg.matrix_rank(np.nan_to_num(normals)).max() < count:
                continue
            text = " and ".join(_in_words(system, level) for level in levels)
            try:
                found.append(_held(system, chosen, text))
            except InputError:
                gaps.append(f"The model is too large to look for states held at {text}.")
    return [each for each in found if each.communities], gaps


def thresholds_left_out(system: System) -> list[str]:
    """Say, for an analysis that knows only plain equilibria, where else a state may rest."""
    texts = [_in_words(system, next(iter(each))) for each in _surfaces(system)]
    if not texts:
        return []
    return [
        f"The rates jump at {' and at '.join(texts)}. A state can be held on such a threshold, and "
        "attract there, but it is not counted here. 'diagram' and 'equilibria' show those states."
    ]


def jumps_at_zero(system: System) -> list[str]:
    """Warn of each density that a jump at zero drives extinct, as a fixed catch does.

    Zero has only one side, so neither eigenvalues nor a mean of two flows show that it attracts.
    """
    notes = []
    for i, state in enumerate(system.symbols[: system.size]):
        if state in thresholds(system.model) and system.limits[0, i] == 0:
            points = _probes(system)
            points[:, i] = _TRACE
            rate = numpy_function((system.model.rates[i],), system.symbols)(*points.T)
            if (rate < -np.sqrt(_TRACE)).any():
                notes.append(
                    f"The rates jump at {state} = 0. Wherever {state} falls just above that, "
                    f"{state} = 0 attracts, even if it is not listed as stable."
                )
    return notes


def _surfaces(system: System) -> list[dict[Any, bool]]:
    """List the thresholds, each of which may be written in several ways.

    Each maps its levels to whether they rise with the first of them.
    """
    levels, surfaces = thresholds(system.model), list[dict[Any, bool]]()
    for k, level in enumerate(levels):
        if any(level in each for each in surfaces):
            continue
        surfaces.append({level: True})
        points = onto_level(level, system.symbols, system.size, _probes(system))[0]
        if len(points):
            both = numpy_function(levels + gross(levels), system.symbols)(*points.T)
            values, sizes = np.hsplit(both, 2)
            is_same = (np.abs(values) <= _ZERO * sizes).all(axis=0)
            normals = _slopes(system, levels, points)
            rises = (normals * normals[:, [k]]).sum(axis=2)[0] > 0
            surfaces[-1] |= {levels[j]: bool(rises[j]) for j in np.flatnonzero(is_same) if j != k}
    return surfaces


def _shares(surface: dict[Any, bool], share: Any) -> dict[Any, Any]:
    return {level: share if rises else 1 - share for level, rises in surface.items()}


def _held(system: System, surfaces: tuple[dict[Any, bool], ...], text: str) -> HeldSystem:
    model, shares = system.model, dict[Any, Any]()
    taken = {symbol.name.lower() for symbol in model.symbols}
    free_names = (f"share{k}" for k in range(1, len(taken) + 99) if f"share{k}" not in taken)
    levels = {name: next(iter(each)) for name, each in zip(free_names, surfaces, strict=False)}
    for name, surface in zip(levels, surfaces, strict=True):
        shares |= _shares(surface, sp.Symbol(name) - 1)
    larger = model.replace(
        equations=dict(zip(model.states, averaged(model.rates, shares), strict=True)) | levels,
        definitions={},
        outputs={},
        bounds={**model.bounds, **dict.fromkeys(levels, (1, 2))},
        initial={**model.initial, **dict.fromkeys(levels, 1.5)} if model.initial else {},
    )
    totals = [each.padded(len(levels)) for each in model.totals]
    return HeldSystem(larger.derive(totals=totals), system.values, system.ranges, system, text)


def _probes(system: System) -> np.ndarray:
    """Random values of the system's symbols."""
    rng = np.random.default_rng(0)
    states = random_states(system.model, system.values.values(), _PROBES)
    varied = [rng.uniform(*span, _PROBES) for span in system.ranges.values()]
    return _arguments(system, np.column_stack([states, *varied]))


def _arguments(system: System, whole: np.ndarray) -> np.ndarray:
    fixed = [system.values[symbol.name] for symbol in system.symbols[whole.shape[1] :]]
    return np.hstack([whole, np.tile(fixed, (len(whole), 1))])


def _slopes(system: System, expressions: tuple[Any, ...], arguments: np.ndarray) -> np.ndarray:
    """The derivatives of expressions by the states, for each row of arguments."""
    flat = _slope_function(expressions, system.symbols, system.size)(*arguments.T)
    return np.asarray(flat.reshape(len(arguments), len(expressions), system.size))


@lru_cache(maxsize=64)
def _slope_function(expressions: tuple[Any, ...], symbols: tuple[Any, ...], size: int) -> Any:
    return numpy_function(jacobian(expressions, symbols[:size]), symbols)


def _unit_rows(matrix: np.ndarray) -> np.ndarray:
    return np.asarray(matrix / np.abs(matrix).max(axis=1, keepdims=True))


def _in_words(system: System, level: Any) -> str:
    """Write a level as an equation, with the first state's term on the left."""
    states = system.symbols[: system.size]
    first = next(term for x in states for term in sp.Add.make_args(level) if term.has(x))
    scaled = level / first.as_coeff_Mul()[0]
    terms = sp.Add.make_args(scaled)
    left = sp.Add(*(each for each in terms if each.has(*states) and each.as_coeff_Mul()[0] > 0))
    sides = (left, left - scaled)
    decimals = {x: sp.Float(x) for x in scaled.atoms(sp.Rational) if not x.is_Integer}
    decimals |= {-x: -value for x, value in decimals.items()}
    return " = ".join(as_text(side.xreplace(decimals), "a threshold") for side in sides)
