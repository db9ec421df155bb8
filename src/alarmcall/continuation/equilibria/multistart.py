"""A seeded search for the equilibria of one community, where they cannot be solved for."""

import numpy as np

from alarmcall.continuation.equilibria.newton import RootFinder
from alarmcall.continuation.equilibria.roots import Continuum, Roots
from alarmcall.continuation.equilibria.starts import assembled, blind, in_domain, near, recombined
from alarmcall.continuation.system import System
from alarmcall.continuation.tolerances import (
    NEARLY_SINGULAR,
    OFF_CENTRE,
    RESIDUAL,
    SAME,
    SCATTER,
    TINY,
)
from alarmcall.errors import InputError
from alarmcall.models.communities import Community

MAX_ROOTS = 100

# Starts in one round, shared among the settings, and the fewest for any one setting.
# Small communities, which are cheap, get eight times as many.
_BUDGET, _FEWEST = 150, 9
# With this many roots at a setting, each gets so many more starts that mix it with the others.
_CROWD, _MIXES = 10, 6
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
    leads: np.ndarray,
    rng: np.random.Generator,
) -> list[Roots]:
    """Search at each setting of the varied parameters.

    ``known`` are whole points of equilibria of any community. Blind starts seldom converge in
    a large model, so the search also assembles: it adds the missing species to known states.
    ``leads`` are whole points to start from, each at its own setting: see ``destinations``.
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
        points, good = finder.converge(
            in_domain(finder, np.hstack([states, settings[owners]]), rng)
        )
        before = sum(map(len, found))
        points, owners = points[good], owners[good]
        lying, false = _degenerate(finder, points)
        points, owners, lying = points[~false], owners[~false], lying[~false]
        for i in np.unique(owners):
            lines[i] = np.vstack([lines[i], points[lying & (owners == i)]])[:MAX_ROOTS]
            found[i] = distinct(finder, np.vstack([found[i], points[~lying & (owners == i)]]))
            if len(found[i]) > MAX_ROOTS:
                raise InputError(
                    f"The community '{community.name}' has more than {MAX_ROOTS} equilibria. "
                    "If a state is an angle, give it bounds."
                )
        return sum(map(len, found)) - before

    fresh = [blind(finder, len(owners), rng), assembled(finder, known, settings[owners], rng)]
    # Each lead is tried with all three kinds of step.
    rows, places = (
        each.repeat(3)
        for each in np.nonzero((leads[:, None, system.size :] == settings).all(axis=2))
    )
    led = leads[rows][:, list(community.states)]
    attempt(np.vstack([*fresh, led]), np.concatenate([owners, owners, places]))
    for _ in range(4):
        own = np.vstack(found + lines)
        if not len(own):
            break
        # Try each root at the settings nearby, and look around it for its unstable partners.
        nearby = near(system, own, settings[owners], rng)[:, : finder.size]
        spread = rng.choice([0.0, 0.1, 0.4, 1.0, 2.0], (len(owners), 1))
        scattered = nearby * np.exp(spread * rng.normal(size=nearby.shape))
        typical = np.abs(own[:, : finder.size]).max(axis=0)
        scattered += finder.signed * typical * spread * rng.normal(size=nearby.shape) / 2
        if not attempt(scattered, owners):
            break
    # Many roots arise as parts of a model each choose among a few states, so mix those choices.
    while crowded := [i for i, points in enumerate(found) if len(points) >= _CROWD]:
        mixed = [recombined(found[i][:, : finder.size], _MIXES, rng) for i in crowded]
        if not attempt(np.vstack(mixed), np.repeat(crowded, list(map(len, mixed)))):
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
    states = np.vstack([blind(fixed, len(settings), rng), assembled(fixed, known, settings, rng)])
    finder = RootFinder(system, community, roaming=True)
    points, good = finder.converge(
        in_domain(finder, np.hstack([states, np.vstack([settings, settings])]), rng)
    )
    return points[good][~np.logical_or(*_degenerate(fixed, points[good]))]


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


def _sorted(points: np.ndarray) -> np.ndarray:
    return points[np.lexsort(points.T[::-1])]


def _degenerate(finder: RootFinder, points: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Which roots lie on a continuum, and which are false: roots only by rounding.

    A root lies on a continuum if one can walk from it along a null vector and still be on roots.
    """
    system, (lying, false) = finder.system, np.zeros((2, len(points)), bool)
    if not len(points):
        return lying, false
    with np.errstate(all="ignore"):
        units = finder.units(points)
        # A state at zero has no size of its own to step by.
        units = np.where(units > 0, units, units.max(axis=1, keepdims=True, initial=0))
        units[units == 0] = 1.0
        matrices = np.nan_to_num(finder.linearise(points, units)[1], posinf=1.0, neginf=-1.0)
    # The determinant is far cheaper than the singular values, and its size bounds the least.
    with np.errstate(all="ignore"):
        largest = np.linalg.norm(matrices, axis=(1, 2))
        bound = np.abs(np.linalg.det(matrices)) / largest ** (finder.size - 1)
    rows = np.flatnonzero(~(bound > NEARLY_SINGULAR))
    _, values, vectors = np.linalg.svd(matrices[rows])
    rows, vectors = rows[values[:, -1] < NEARLY_SINGULAR], vectors[values[:, -1] < NEARLY_SINGULAR]
    ways = vectors[:, -1]
    # A line on which some state is zero must not be left by rounding.
    ways[(points[rows, : finder.size] == 0) & (np.abs(ways) < SAME)] = 0.0
    for sign in (1, -1) if len(rows) else ():
        moved = points[rows]
        moved[:, : finder.size] += sign * _WALK * units[rows] * ways
        moved = finder.polish(moved, 6)
        distance = np.abs((moved - points[rows])[:, : finder.size] / units[rows]).max(axis=1)
        lying[rows] |= (finder.error(moved) <= RESIDUAL) & (distance > 0.3 * _WALK / finder.size)
    if len(rows):
        # Where rates depend only on ratios, all states near zero or infinity seem to be roots.
        with np.errstate(divide="ignore"):
            remote = np.abs(np.log10(np.abs(points[:, : finder.size]).max(axis=1)))
        false = lying & ~(remote < system.decades + _REMOTE_DECADES)
        # So do those at which the exponential that would tell them apart is lost.
        false[rows] |= system.is_saturated(finder.community, points[rows])
    return lying, false
