"""Where a search for equilibria starts.

Starts are blind, or assembled from smaller communities, or taken from the model's initial state
and from where trajectories lead. All are moved into the domain of the equations.
"""

import numpy as np

from alarmcall.continuation.equations import solve
from alarmcall.continuation.equilibria.newton import RootFinder
from alarmcall.continuation.system import System
from alarmcall.continuation.tolerances import SAME, TINY

# Trajectories at each setting: one from the initial state, and the rest from blind starts.
_TRAJECTORIES = 4
# Each step of one aims to change no state by more than this share, for at most so many steps.
_STRIDE, _MAX_STRIDES = 0.5, 80
# No density falls by more than this share in a step, so that it stays above zero.
_FALL = 0.9


def blind(finder: RootFinder, count: int, rng: np.random.Generator) -> np.ndarray:
    """Random states of every magnitude, since a model does not say what its units are."""
    reach, shape = min(finder.system.decades + 1.5, 30), (count, finder.size)
    together = reach * rng.permutation(np.linspace(-1, 1, count))[:, None]
    apart = rng.choice([0.2, 0.7, 1.5, reach / 2], (count, 1)) * rng.normal(size=shape)
    states = 10 ** (together + apart * (finder.size > 1))
    low, high = finder.limits[:, : finder.size]
    states *= np.where(finder.signed, rng.choice([-1, 1], shape), 1)
    states = np.where(states < low, low + np.abs(states), states)
    states = np.where(states > high, high - np.abs(states), states)
    boxed = np.isfinite(high - low)
    anywhere = np.where(boxed, low, 0) + np.where(boxed, high - low, 0) * rng.random(shape)
    return np.where(boxed & ((states <= low) | (rng.random((count, 1)) < 0.5)), anywhere, states)


def assembled(
    finder: RootFinder, known: np.ndarray, settings: np.ndarray, rng: np.random.Generator
) -> np.ndarray:
    """States of the most similar known communities, with the missing species added."""
    states, own = blind(finder, len(settings), rng), list(finder.community.states)
    overlap = (known[:, own] != 0).sum(axis=1)
    if not overlap.any():
        return states
    best = known[overlap >= min(overlap.max(), finder.size - 1)]
    parents = near(finder.system, best, settings, rng)[:, own]
    # A newcomer starts near a density that it has elsewhere, or else near the residents'.
    elsewhere = np.abs(known[:, own]).max(axis=0)
    size = np.where(elsewhere > 0, elsewhere, np.abs(parents).max(axis=1, keepdims=True))
    guided = size * np.sign(states) * 10 ** rng.uniform(-2.5, 1, states.shape)
    newcomers = np.where((rng.random((len(states), 1)) < 0.8) & (size > 0), guided, states)
    spread = rng.choice([0.0, 0.3, 1.0], (len(states), 1)) * rng.normal(size=states.shape)
    return np.where(parents != 0, parents * np.exp(spread), newcomers)


def recombined(roots: np.ndarray, copies: int, rng: np.random.Generator) -> np.ndarray:
    """Copies of each root, each with one state taken from another root."""
    states = roots.repeat(copies, axis=0)
    columns = rng.integers(roots.shape[1], size=len(states))
    states[np.arange(len(states)), columns] = roots[
        rng.integers(len(roots), size=len(states)), columns
    ]
    return states


def near(
    system: System, points: np.ndarray, settings: np.ndarray, rng: np.random.Generator
) -> np.ndarray:
    """For each setting, a random one of ``points``, most often from a setting close to it."""
    picks = rng.integers(len(points), size=(len(settings), 8))
    if not system.ranges:
        return points[picks[:, 0]]
    widths = np.ptp(system.limits[:, system.size :], axis=0)
    distance = np.abs((points[picks][..., -len(widths) :] - settings[:, None]) / widths).sum(axis=2)
    return points[picks[np.arange(len(picks)), distance.argmin(axis=1)]]


def initial(finder: RootFinder, count: int, rng: np.random.Generator) -> np.ndarray:
    """The model's initial state, with blind values for the states that it leaves out."""
    model, states = finder.system.model, blind(finder, count, rng)
    given = np.array([model.initial.get(model.states[i], np.nan) for i in finder.community.states])
    # A density that starts at zero would stay there.
    return np.where(np.isfinite(given) & (finder.signed | (given > 0)), given, states)


def in_domain(finder: RootFinder, starts: np.ndarray, rng: np.random.Generator) -> np.ndarray:
    """Move the starts at which the equations have no value to where they have one."""

    def undefined() -> np.ndarray:
        return np.flatnonzero(~np.isfinite(finder.equations(starts)[0]).all(axis=1))

    starts = starts.copy()
    states = starts[:, : finder.size]
    if len(rows := undefined()):
        # Logarithms and roots most often need positive states, which few of many signs give.
        states[rows] = np.abs(states[rows]).clip(*finder.limits[:, : finder.size])
    for spread in (1.0, 0.3, 0.1) if len(rows) else ():
        if not 0 < len(rows := undefined()) < len(starts):
            break
        anchors = rng.choice(np.delete(states, rows, axis=0), len(rows))
        states[rows] = anchors * np.exp(spread * rng.normal(size=anchors.shape))
    return starts


def destinations(system: System, settings: np.ndarray, rng: np.random.Generator) -> np.ndarray:
    """Whole points at each setting: the initial state, and where it and some others lead.

    Trajectories are followed roughly, by implicit Euler steps that lengthen as the state settles
    (pseudo-transient continuation). Such steps also damp a cycle, and so lead to its centre.
    """
    finder, size = RootFinder(system, system.communities[-1]), system.size
    others = blind(finder, (_TRAJECTORIES - 1) * len(settings), rng)
    states = np.vstack([initial(finder, len(settings), rng), others])
    starts = in_domain(finder, np.hstack([states, np.tile(settings, (_TRAJECTORIES, 1))]), rng)
    points, before = starts.copy(), starts.copy()
    states, pace = points[:, :size], np.zeros(len(points))
    # A state that may pass through zero needs a unit that does not vanish there.
    floor = finder.signed * np.where(states != 0, np.abs(states), 1.0) / 100
    with np.errstate(all="ignore"):
        for _ in range(_MAX_STRIDES):
            conditions, matrix = finder.equations(points)
            if (outside := ~np.isfinite(conditions).all(axis=1)).any():
                points[outside], pace[outside] = before[outside], 4 * pace[outside]
                conditions, matrix = finder.equations(points)
            # The rates and their Jacobian, in steps relative to each state.
            units = np.abs(states) + floor
            factors = np.where(system.deflated, states, 1.0) / units
            rates = factors * conditions
            matrix = factors[:, :, None] * matrix[:, :, :size] * units[:, None]
            # ``pace`` is one over the step in time.
            pace = np.where(pace > 0, pace, np.abs(rates).max(axis=1) / _STRIDE + TINY)
            step = np.nan_to_num(solve(pace[:, None, None] * np.eye(size) - matrix, rates))
            # A species on its way out must not hold the others back.
            leaving = system.deflated & ~finder.signed & (step < 0)
            stride = np.where(leaving, 0.0, np.abs(step)).max(axis=1)
            if not (stride > SAME).any():
                break
            before[:] = points
            states += units * step.clip(-_FALL, 2 * _STRIDE)
            pace *= (stride / _STRIDE).clip(0.5, 4)
    return np.vstack([starts[: len(settings)], before])
