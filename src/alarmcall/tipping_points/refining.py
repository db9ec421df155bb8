"""Choosing the next holds: those that would most narrow what is still vague."""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from alarmcall.tipping_points.branches import Z95, Diagram, doubtful_ends
from alarmcall.tipping_points.holds import Holds, hold_cycles
from alarmcall.tipping_points.laboratory import cycle_cost
from alarmcall.tipping_points.surface import Surface, products

# Half-widths of 95% intervals that are good enough at an effort of one: a share of the range for
# a special point, and a share of its prey for a branch.
_SPECIAL_GOAL, _BRANCH_GOAL = 0.0025, 0.01
# Until they are that good, questions share the runs in about these proportions.
_FOLD, _FOLD_DENSITY, _TRANSCRITICAL, _DOUBTS, _BRANCHES = 3.0, 0.5, 2.0, 2.0, 2.0
_POINTS_ON_A_BRANCH = 7
_CANDIDATE_VALUES, _CANDIDATE_DENSITIES = 41, 50


@dataclass(frozen=True)
class _Question:
    """A weighted sum of the surface's coefficients, and the standard error that would do."""

    row: np.ndarray
    weight: float
    goal: float


def next_holds(
    surface: Surface,
    diagram: Diagram,
    holds: Holds,
    *,
    count: int,
    work: float,
    burn_in: int,
    effort: float,
) -> tuple[np.ndarray, np.ndarray]:
    """Return the values and densities of up to ``count`` holds. None is needed if all is sharp.

    What a hold does to the covariance does not depend on its outcome. So holds are chosen one
    after another, each for the greatest gain for its cost, given those before it.
    """
    questions = list(_questions(surface, diagram))
    if not questions:
        return np.empty(0), np.empty(0, int)
    asked = np.array([question.row for question in questions])
    weights = np.array([question.weight for question in questions])
    goals = np.array([question.goal for question in questions]) ** 2 / effort

    values = surface.span.levels(_CANDIDATE_VALUES)
    prey = np.unique(np.round(surface.densities(_CANDIDATE_DENSITIES)).clip(1).astype(int))
    along, across = surface.along(values), surface.across(prey)
    cycles = hold_cycles(prey, work, burn_in)
    cost = (cycles + burn_in) * cycle_cost(prey)
    noise = holds.noise(holds.batch_growth, *np.meshgrid(values, prey, indexing="ij")) / cycles
    noise = surface.shape.inflation * noise + surface.shape.scatter**2

    def at_candidates(rows: np.ndarray) -> np.ndarray:
        return along @ rows.reshape(-1, *surface.mean.shape) @ across.T

    covariance = surface.covariance.reshape(surface.mean.size, -1).copy()
    variance = surface.error(values, prey) ** 2
    chosen: list[tuple[float, int]] = []
    while len(chosen) < count:
        shared = asked @ covariance
        doubt = np.sum(shared * asked, axis=1)
        if np.all(doubt <= goals):
            break
        worth = np.where(doubt > goals, weights / doubt, 0)
        gain = np.tensordot(worth, at_candidates(shared) ** 2, 1) / (variance + noise) / cost
        i, j = np.unravel_index(gain.argmax(), gain.shape)
        chosen.append((values[i], prey[j]))
        learnt = covariance @ np.kron(along[i], across[j]) / np.sqrt(variance[i, j] + noise[i, j])
        covariance -= np.outer(learnt, learnt)
        variance -= at_candidates(learnt)[0] ** 2
    return np.array([value for value, _ in chosen]), np.array([n for _, n in chosen], int)


def _questions(surface: Surface, diagram: Diagram) -> Iterator[_Question]:
    def height_at(value: float, prey: float) -> np.ndarray:
        return products(surface.along(value), surface.across(prey))[0]

    for special in diagram.specials:
        is_fold = special.kind == "fold"
        place = special.value, special.prey if is_fold else surface.rare
        weight = _FOLD if is_fold else _TRANSCRITICAL
        yield _Question(height_at(*place), weight, _goal(surface, *place))
        if is_fold and np.ptp(special.prey_interval) > 2 * _BRANCH_GOAL * special.prey:
            slope = products(surface.along(special.value), surface.across_slope(special.prey))
            yield _Question(slope[0], _FOLD_DENSITY, 0.0)
    doubts = [
        height_at(bend.value, bend.upper) - height_at(bend.value, bend.lower)
        for bend in diagram.hidden
    ]
    doubts += [height_at(*place) for place in diagram.near_misses]
    doubts += [height_at(end, surface.rare) for end in doubtful_ends(surface)]
    for row in doubts:
        yield _Question(row, _DOUBTS / len(doubts), 0.0)
    for branch in diagram.branches:
        share = _BRANCHES / len(diagram.branches) / _POINTS_ON_A_BRANCH
        for at in np.linspace(0, len(branch.value) - 1, _POINTS_ON_A_BRANCH).astype(int):
            value, prey = branch.value[at], branch.prey[at]
            in_prey = _BRANCH_GOAL * abs(branch.multiplier[at] - 1) / Z95
            goal = max(in_prey, _goal(surface, value, prey))
            yield _Question(height_at(value, prey), share, goal)


def _goal(surface: Surface, value: float, prey: float) -> float:
    """Return the error in height that places a curve well enough in the parameter."""
    values = surface.span.spaced(_CANDIDATE_VALUES)
    slope = np.gradient(surface.height(values, prey)[:, 0], 1 / (len(values) - 1))
    return _SPECIAL_GOAL * abs(float(np.interp(value, values, slope))) / Z95
