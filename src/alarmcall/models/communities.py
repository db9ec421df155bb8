"""Which states can be absent, and so which communities a model has.

A set of states can be absent if their rates are all zero whenever they are. States that can
be absent only together, such as the stages of one animal, are one species. A state whose rate is
zero whenever it alone is zero is always a species, whatever becomes of the other rates without it.
"""

from collections.abc import Iterable
from dataclasses import dataclass
from functools import cached_property
from itertools import combinations, compress

import numpy as np

from alarmcall.errors import InputError
from alarmcall.models.generated.codegen import numpy_function
from alarmcall.models.model import Model

MAX_SPECIES = 10

# Stands in for zero where a rate such as (N/P)/(1 + N/P) has a limit there but no value.
_TRACE = 1e-140
# At a trace of the states, a rate below this vanishes with them, even as their square root does.
# The second serves traces of mixed sizes, of which the largest is 1e-28.
_VANISHED, _VANISHED_IF_MIXED = 1e-70, 1e-20


@dataclass(frozen=True)
class Species:
    """States that are present only together."""

    name: str
    states: tuple[int, ...]


@dataclass(frozen=True)
class Community:
    """A set of species that can be present, with the states that are never absent."""

    name: str
    species: tuple[Species, ...]
    absent: tuple[Species, ...]
    states: tuple[int, ...]
    #: The absent states without a trace of which the others' rates are 0/0.
    traces: tuple[int, ...] = ()

    def __hash__(self) -> int:
        # Communities are keys everywhere, and hashing every species is slow.
        return hash(self.states)

    @property
    def nil(self) -> float:
        """The value at which to evaluate the ``traces``; zero if there are none."""
        return _TRACE if self.traces else 0.0

    @cached_property
    def groups(self) -> list[list[int]]:
        """Where the states of each species lie among the community's own."""
        return [[self.states.index(state) for state in each.states] for each in self.species]


def find_communities(model: Model, probes: np.ndarray) -> tuple[Community, ...]:
    """List the communities, smallest first. ``probes`` are random values of every symbol."""
    limits = [model.limits(state) for state in model.states]
    # Zero holds these whatever the rest do, as it holds a factor of its own rate.
    solitary = {
        i
        for i, (low, high) in enumerate(limits)
        if low <= 0 <= high and _stay_zero(model, probes, {i})
    }
    # Any other state that may be negative is no density.
    densities = {i for i, (low, _) in enumerate(limits) if low == 0}
    species = _find_species(model, probes, solitary | densities, solitary)
    if len(species) > MAX_SPECIES:
        raise InputError(
            f"The model has {len(species)} species that can each be absent, and the limit is "
            f"{MAX_SPECIES} ({2**MAX_SPECIES} communities). Give some a lower bound above zero."
        )
    communities = []
    for size in range(len(species) + 1):
        for present in combinations(species, size):
            absent = tuple(each for each in species if each not in present)
            gone = {state for each in absent for state in each.states}
            if gone - solitary and not gone - solitary <= _stay_zero(model, probes, gone):
                continue
            states = tuple(i for i in range(len(model.states)) if i not in gone)
            if (traces := _needed_traces(model, probes, gone) if gone else ()) is not None:
                name = _name(model, present, states, bool(species))
                communities.append(Community(name, present, absent, states, traces))
    return tuple(communities)


def _needed_traces(model: Model, probes: np.ndarray, gone: set[int]) -> tuple[int, ...] | None:
    """The fewest absent states of which a trace gives the residents' rates a value.

    None means that the residents cannot do without the absent states: a rate is infinite, as is
    that of a predator whose capacity is its prey.
    """
    residents = [i for i in range(len(model.states)) if i not in gone]

    def rates(traces: set[int]) -> np.ndarray:
        nil = np.array([_TRACE * (i in traces) for i in gone])
        return _rates(model, probes, gone, nil)[:, residents]

    def is_defined(traces: set[int]) -> bool:
        return not np.isnan(rates(traces)).all(axis=0).any()

    traces: set[int] = set()
    if not is_defined(traces):
        # An exact zero is best: with traces of both, B/S would be 1, where no B should mean 0.
        traces = set(gone)
        for state in sorted(gone):
            if is_defined(traces - {state}):
                traces.remove(state)
    infinite = (np.abs(rates(traces)) > 1 / _VANISHED).all(axis=0).any()
    return None if infinite else tuple(sorted(traces))


def _find_species(
    model: Model, probes: np.ndarray, candidates: set[int], solitary: set[int]
) -> tuple[Species, ...]:
    optional = _largest_absent(model, probes, candidates, solitary)
    # Two states are one species if the presence of either brings the same states with it.
    without = {
        i: frozenset(_largest_absent(model, probes, optional - {i}, solitary)) for i in optional
    }
    groups = [{j for j in optional if without[j] == rest} for rest in set(without.values())]

    def merge(states: set[int]) -> set[int]:
        merged = states.union(*(group for group in groups if group & states))
        groups[:] = [group for group in groups if not group & merged] + [merged]
        return merged

    # So are stages that give rise to each other, though adults without food bear no young.
    staged = optional - solitary
    fed = {frozenset(_largest_absent(model, probes, staged - {i}, solitary)) for i in optional}
    for gone in fed.union(without.values()):
        for stages in _life_cycles(model, probes, gone, sorted(gone & staged)):
            merge(stages)
    names = {}
    for name, members in model.species.items():
        declared = {model.states.index(state) for state in members}
        if declared <= optional:
            names[min(merge(declared))] = name
    return tuple(
        Species(names.get(group[0], "/".join(model.states[i] for i in group)), group)
        for group in sorted(tuple(sorted(group)) for group in groups)
    )


def _life_cycles(
    model: Model, probes: np.ndarray, gone: frozenset[int], stages: list[int]
) -> list[set[int]]:
    """The sets of ``stages`` that give rise to each other, where the states ``gone`` are absent."""
    if len(stages) < 2:
        return []
    alone = [_rates(model, probes, gone - {stage}, 0.0)[:, stages] for stage in stages]
    leads = (np.isfinite(alone) & (np.array(alone) != 0)).any(axis=1)
    for via in range(len(stages)):
        leads |= leads[:, [via]] & leads[via]
    return [set(compress(stages, row)) for row in leads & leads.T if row.sum() > 1]


def _largest_absent(
    model: Model, probes: np.ndarray, states: set[int], solitary: set[int]
) -> set[int]:
    """The largest subset of ``states`` that can be absent together."""
    while states - solitary:
        # A ratio such as I/(S + I) may be 0/0 only because S was zeroed too. So the first to go are
        # those whose rate does not vanish in any order of rarity.
        traces = _TRACE ** np.random.default_rng(0).uniform(0.2, 1, (len(probes), len(states)))
        rates = np.abs(_rates(model, probes, states, traces))
        failed = {i for i in states - solitary if (rates[:, i] > _VANISHED_IF_MIXED).all()}
        kept = states - failed if failed else _stay_zero(model, probes, states)
        kept |= states & solitary
        if kept == states:
            break
        states = kept
    return states


def _stay_zero(model: Model, probes: np.ndarray, states: set[int]) -> set[int]:
    """Those of ``states`` whose rate is zero when all of them are."""
    rates = _rates(model, probes, states, 0.0)
    if np.isnan(rates).any():
        limit = _rates(model, probes, states, _TRACE)
        rates = np.where(np.isnan(rates), np.where(np.abs(limit) < _VANISHED, 0.0, limit), rates)
    zero = ((rates == 0) | ~np.isfinite(rates)).all(axis=0) & (rates == 0).any(axis=0)
    return {i for i in states if zero[i]}


def _rates(
    model: Model, probes: np.ndarray, absent: Iterable[int], nil: float | np.ndarray
) -> np.ndarray:
    points = probes.copy()
    points[:, list(absent)] = nil
    return numpy_function(model.rates, model.symbols)(*points.T)


def _name(model: Model, present: tuple[Species, ...], states: tuple[int, ...], some: bool) -> str:
    if present:
        return " + ".join(each.name for each in present)
    if not states:
        return "extinct"
    permanent = " + ".join(model.states[i] for i in states)
    return f"{permanent} only" if some else permanent if len(states) <= 3 else "all states"
