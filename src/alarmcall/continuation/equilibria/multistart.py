"""A seeded search for the equilibria of one community, where they cannot be solved for."""

import numpy as np

from alarmcall.continuation.equilibria.newton import RootFinder
from alarmcall.continuation.equilibria.roots import Continuum, Roots
from alarmcall.continuation.system import System
from alarmcall.continuation.tolerances import NEARLY_SINGULAR, OFF_CENTRE, RESIDUAL, SCATTER, TINY
from alarmcall.errors import InputError
from alarmcall.models.communities import Community

MAX_ROOTS = 100

# Starts in one round, shared among the settings, and the fewest for any one setting.
# Small communities, which are cheap, get eight times as many.
_BUDGET, _FEWEST = 150, 9
# Two simple roots that differ by less than this share are copies of one.
_COPY = 1e-9
# A continuum this many powers of ten beyond the model's own numbers is an asymptote.
_REMOTE_DECADES = 9
# The relative length of the walk that shows a root to lie on a continuum.
_WALK = 0.03


def search(
    system: System,
    community: Community,
    settings: np.ndarray,
    known: np.ndarray,
    rng: np.random.Generator,
) -> list[Roots]:
    """Search at each setting of the varied parameters.

    ``known`` are whole points of equilibria of any community. Blind starts seldom converge in
    a large model, so the search also assembles: it adds the missing species to known states.
    """
    finder = RootFinder(system, community)
    found = [np.empty((0, len(finder.equations.unknowns))) for _ in settings]
    lines = found.copy()
    if system.is_hopeless(community):
        return [Roots(points) for points in found]
    count = max(_FEWEST, _BUDGET // len(settings)) * (8 if finder.size <= 4 else 1)
    owners = np.repeat(np.arange(len(settings)), count)

    def attempt(states: np.ndarray, owners: np.ndarray) -> int:
        """Converge from some starts, each at the setting that owns it. Count the new roots."""
        points, good = finder.converge(np.hstack([states, settings[owners]]))
        before = sum(map(len, found))
        points, owners = points[good], owners[good]
        lying = _on_continuum(finder, points)
        # Where rates depend only on ratios, all states near zero or infinity seem to be roots.
        with np.errstate(divide="ignore"):
            remote = np.abs(np.log10(np.abs(points[:, : finder.size]).max(axis=1, initial=0)))
        kept = ~lying | (remote < system.decades + _REMOTE_DECADES)
        points, owners, lying = points[kept], owners[kept], lying[kept]
        for i in np.unique(owners):
            lines[i] = np.vstack([lines[i], points[lying & (owners == i)]])[:MAX_ROOTS]
            found[i] = distinct(finder, np.vstack([found[i], points[~lying & (owners == i)]]))
            if len(found[i]) > MAX_ROOTS:
                raise InputError(
                    f"The community '{community.name}' has more than {MAX_ROOTS} equilibria. "
                    "If a state is an angle, give it bounds."
                )
        return sum(map(len, found)) - before

    blind = _blind(finder, len(owners), rng)
    attempt(
        np.vstack([blind, _assembled(finder, known, settings[owners], rng)]), np.tile(owners, 2)
    )
    for _ in range(4):
        own = np.vstack(found + lines)
        if not len(own):
            break
        # Try each root at the settings nearby, and look around it for its unstable partners.
        nearby = _near(system, own, settings[owners], rng)[:, : finder.size]
        spread = rng.choice([0.0, 0.1, 0.4, 1.0, 2.0], (len(owners), 1))
        scattered = nearby * np.exp(spread * rng.normal(size=nearby.shape))
        typical = np.abs(own[:, : finder.size]).max(axis=0)
        scattered += finder.signed * typical * spread * rng.normal(size=nearby.shape) / 2
        if not attempt(scattered, owners):
            break
    return [
        Roots(_sorted(points), (Continuum("", _sorted(line)),) if len(line) else ())
        for points, line in zip(found, lines, strict=True)
    ]


def roam(
    system: System, community: Community, known: np.ndarray, rng: np.random.Generator
) -> np.ndarray:
    """Find equilibria with the parameter free as well.

    Such a start slides to the nearest branch, so it can meet a closed one that is too small for
    any fixed setting to cut.
    """
    fixed = RootFinder(system, community)
    if system.is_hopeless(community):
        return np.empty((0, len(fixed.equations.unknowns)))
    low, high = system.limits[:, system.size :]
    settings = rng.uniform(low, high, (_BUDGET if fixed.size <= 4 else _BUDGET // 3, len(low)))
    states = np.vstack([_blind(fixed, len(settings), rng), _assembled(fixed, known, settings, rng)])
    finder = RootFinder(system, community, roaming=True)
    points, good = finder.converge(np.hstack([states, np.vstack([settings, settings])]))
    return points[good][~_on_continuum(fixed, points[good])]


def distinct(finder: RootFinder, points: np.ndarray) -> np.ndarray:
    """Keep one copy of each root."""
    kept: list[np.ndarray] = []
    while len(points) and len(kept) <= MAX_ROOTS:
        first = points[0]
        gap = np.abs(points - first) / np.maximum(np.abs(points) + np.abs(first), TINY)
        same = gap.max(axis=1) < _COPY
        if len(close := np.flatnonzero(~same & (gap.max(axis=1) < SCATTER))):
            # Copies of a multiple root scatter, but unlike two roots have no ridge between them.
            same[close] = finder.error(first + OFF_CENTRE * (points[close] - first)) <= RESIDUAL
        kept.append(first)
        points = points[~same]
    return np.array(kept).reshape(-1, points.shape[1])


def _blind(finder: RootFinder, count: int, rng: np.random.Generator) -> np.ndarray:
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


def _assembled(
    finder: RootFinder, known: np.ndarray, settings: np.ndarray, rng: np.random.Generator
) -> np.ndarray:
    """States of the most similar known communities, with the missing species added."""
    states, own = _blind(finder, len(settings), rng), list(finder.community.states)
    overlap = (known[:, own] != 0).sum(axis=1)
    if not overlap.any():
        return states
    best = known[overlap >= min(overlap.max(), finder.size - 1)]
    parents = _near(finder.system, best, settings, rng)[:, own]
    # A newcomer starts near a density that it has elsewhere, or else near the residents'.
    elsewhere = np.abs(known[:, own]).max(axis=0)
    size = np.where(elsewhere > 0, elsewhere, np.abs(parents).max(axis=1, keepdims=True))
    guided = size * np.sign(states) * 10 ** rng.uniform(-2.5, 1, states.shape)
    newcomers = np.where((rng.random((len(states), 1)) < 0.8) & (size > 0), guided, states)
    spread = rng.choice([0.0, 0.3, 1.0], (len(states), 1)) * rng.normal(size=states.shape)
    return np.where(parents != 0, parents * np.exp(spread), newcomers)


def _near(
    system: System, points: np.ndarray, settings: np.ndarray, rng: np.random.Generator
) -> np.ndarray:
    """For each setting, a random one of ``points``, most often from a setting close to it."""
    picks = rng.integers(len(points), size=(len(settings), 8))
    if not system.ranges:
        return points[picks[:, 0]]
    widths = np.ptp(system.limits[:, system.size :], axis=0)
    distance = np.abs((points[picks][..., -len(widths) :] - settings[:, None]) / widths).sum(axis=2)
    return points[picks[np.arange(len(picks)), distance.argmin(axis=1)]]


def _sorted(points: np.ndarray) -> np.ndarray:
    return points[np.lexsort(points.T[::-1])]


def _on_continuum(finder: RootFinder, points: np.ndarray) -> np.ndarray:
    """Whether one can walk from each root along a null vector and still be on roots."""
    lying = np.zeros(len(points), bool)
    if not len(points):
        return lying
    with np.errstate(all="ignore"):
        units = finder.units(points)
        # A state at zero has no size of its own to step by.
        units = np.where(units > 0, units, units.max(axis=1, keepdims=True, initial=0))
        units[units == 0] = 1.0
        matrices = np.nan_to_num(finder.linearise(points, units)[1], posinf=1.0, neginf=-1.0)
    _, values, vectors = np.linalg.svd(matrices)
    rows = np.flatnonzero(values[:, -1] < NEARLY_SINGULAR)
    for sign in (1, -1) if len(rows) else ():
        moved = points[rows]
        moved[:, : finder.size] += sign * _WALK * units[rows] * vectors[rows, -1]
        moved = finder.polish(moved, 6)
        distance = np.abs((moved - points[rows])[:, : finder.size] / units[rows]).max(axis=1)
        lying[rows] |= (finder.error(moved) <= RESIDUAL) & (distance > 0.3 * _WALK / finder.size)
    return lying
