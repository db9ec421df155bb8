"""The states from which a census simulates."""

import numpy as np

from alarmcall.continuation.attractors import rest
from alarmcall.continuation.attractors.attractor import Attractor
from alarmcall.continuation.attractors.flow import Flow
from alarmcall.continuation.attractors.landscape import Landscape

# An invader arrives at this many times the density below which it is rare.
_TRACE = 3.0
# A start beside an equilibrium or a cycle lies this far from it, in the flow's units.
_BESIDE = 1e-2


def own_start(flow: Flow) -> list[np.ndarray]:
    """The model's initial state, if it has one. A species that it leaves out starts as a trace."""
    model = flow.system.model
    state = np.array([model.initial.get(name, 0.0) for name in model.states])
    return [with_traces(flow, state)] if model.initial else []


def with_traces(flow: Flow, state: np.ndarray, species: np.ndarray | None = None) -> np.ndarray:
    """Add a trace of every absent species, or of some and of those that these feed."""
    present = flow.members @ (state != 0)
    wanted = np.ones_like(present) if species is None else present | species
    own = flow.residents(flow.community_of(wanted))
    return np.where(own & (~present @ flow.members), _TRACE * flow.rare, state)


def on(flow: Flow, end: Attractor, offset: np.ndarray | float = 0.0) -> np.ndarray:
    """A state on an end, or beside it by an offset in the flow's coordinates."""
    point = end.point + offset * flow.residents(end.community)
    # No resident may underflow to zero, which would take it out for good.
    point = np.maximum(point, np.where(flow.is_log, -690.0, flow.floors))
    return flow.outward(point, flow.signs_of(end.state, end.community))


def beside(flow: Flow, end: Attractor, distance: float = _BESIDE) -> list[np.ndarray]:
    """A state on each side of an equilibrium or a cycle, with the same species."""
    if end.kind == "equilibrium":
        way = rest.way_out(flow, end)
    else:
        way = np.cos(1.0 + 2.0 * np.arange(flow.size)) * flow.units(end.point)
    return [on(flow, end, side * distance * way) for side in (1, -1)]


def scattered(land: Landscape, rng: np.random.Generator, count: int) -> np.ndarray:
    """Random states with every species present, within the bounds.

    They take turns: at the usual sizes, around something known, and over many decades.
    """
    flow, shape = land.flow, (count, land.flow.size)
    marks = np.array([each.high for each in land.known]).reshape(-1, flow.size)
    marks = marks[np.isfinite(marks).all(axis=1)]
    # Where no equilibrium tells a state's size, any size that the model's numbers reach may be it.
    is_unknown = ~marks.any(axis=0)
    decades = min(flow.system.decades + 1, 12) * rng.uniform(-1, 1, (count, 1)) ** 3
    sizes = flow.sizes * 10 ** (decades * is_unknown)
    centres = marks[rng.integers(len(marks), size=count)] if len(marks) else np.zeros(shape)
    centres = np.where(centres != 0, centres, sizes * 10 ** rng.uniform(-3, 0, shape))
    usual = sizes * rng.uniform(0.01, 1.2, shape)
    around = centres * np.exp(rng.normal(0, 0.6, shape))
    nearly = sizes * 10 ** rng.uniform(-2, 0.5, shape)
    wide = sizes * 10 ** rng.uniform(-5, 1.5, shape)
    turn = (rng.integers(4) + np.arange(count)[:, None]) % 4
    states = np.choose(turn, [usual, around, nearly, wide])
    # A species is taken below zero only in a model where some of them are known to settle there.
    settled = np.array([each.state for each in land.known if each.attracts]).reshape(-1, flow.size)
    is_signed = ~flow.is_density & (~flow.is_log | (settled < 0).any(axis=0))
    states = np.where(is_signed & (turn != 1), states * rng.choice([-1, 1], shape), states)
    states = np.where(is_signed, states, np.abs(states))
    return _within(states, flow.system.limits[:, : flow.size], rng)


def _within(states: np.ndarray, limits: np.ndarray, rng: np.random.Generator) -> np.ndarray:
    low, high = limits
    with np.errstate(invalid="ignore"):
        inside = np.where(np.isfinite(low), low + np.abs(states), high - np.abs(states))
        between = low + rng.uniform(0.01, 0.99, states.shape) * (high - low)
    inside = np.where(np.isfinite(high - low), between, inside)
    return np.where((states > low) & (states < high), states, inside)
