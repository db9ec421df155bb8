"""Free runs, as a second opinion on the diagram.

A finite population does not sit on its equilibrium, nor always obey its threshold. So free runs
are also compared with a chain that knows only the held growth and its noise. If they differ from
that, the number of prey is not the only slow variable, and the diagram misleads.
"""

import math
from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np
from scipy.special import bdtr

from alarmcall.tipping_points.branches import GRID, Branch
from alarmcall.tipping_points.laboratory import Laboratory, cycle_cost
from alarmcall.tipping_points.survey import Survey

#: A mean within this share of the branch agrees with it.
CLOSE = 0.03

# How far along a stable branch, and along a threshold, runs are let go.
_ON_STABLE, _ON_THRESHOLD = (0.1, 0.3, 0.5, 0.7, 0.9), (0.25, 0.65)
# The least and the usual number of runs from one start, and the work that they may take.
_RUNS_ON_STABLE, _RUNS_ON_THRESHOLD, _WORK = (3, 6), (4, 16), 8000
# Runs last this many times as long as a displacement takes to change by a factor of e, in limits.
_RELAXATIONS, _CYCLES = 6, (100, 400)
_STABLE_RUNS_LONGER = 3
# A run that passes this many times the top density has escaped, and is stopped.
_CEILING = 4
_CHAINS = 400
# A check fails by chance about once in a thousand.
_SURPRISE, _RARE = 3.3, 0.001
# The chain is an approximation, and its chance of survival may be out by this much.
_SURVIVAL_SLACK = 0.1


@dataclass(frozen=True)
class Start:
    """Where runs are let go. ``kind`` is "stable", or "below" or "above" a threshold.

    A run survives if it ends above ``threshold``. Beyond ``upper`` it belongs to another branch.
    """

    kind: str
    value: float
    prey: int
    branch: float
    threshold: float
    upper: float
    cycles: int


@dataclass(frozen=True)
class Check:
    """What the runs from one start did, and what was expected.

    ``verdict`` is "agrees", "noise" (off the branch, as its noise predicts) or "disagrees".
    """

    start: Start
    runs: int
    survival: float
    survival_expected: float
    mean: float
    mean_error: float
    mean_expected: float
    verdict: str


def check(lab: Laboratory, found: Survey, effort: float) -> list[Check]:
    """Let prey go on each stable branch, and on either side of each threshold."""
    starts = list(_starts(found))
    counts = [_run_count(start, found.burn_in, effort) for start in starts]
    shared = {"burn_in": found.burn_in, "ceiling": _CEILING * found.surface.top}
    orders = [
        {"value": start.value, "prey": start.prey, "cycles": start.cycles, **shared}
        for start, count in zip(starts, counts, strict=True)
        for _ in range(count)
    ]
    records = np.split(lab.run("release", orders, "checking with free runs"), np.cumsum(counts))
    rng = np.random.default_rng(lab.seed)
    return [_judge(found, start, own, rng) for start, own in zip(starts, records, strict=False)]


def _starts(found: Survey) -> Iterator[Start]:
    branches = found.diagram.branches
    for branch in branches:
        shares = _ON_THRESHOLD if branch.is_threshold else _ON_STABLE
        span = found.surface.span
        values = span.spaced(GRID[0])
        places = np.interp(shares, (0, 1), span.share(branch.value[[0, -1]]))
        for value in np.unique(span.runnable(np.interp(places, span.share(values), values))):
            if branch.value[0] <= value <= branch.value[-1]:
                yield from _starts_at(branch, float(value), branches, found.surface.top)


def _starts_at(branch: Branch, value: float, branches: list[Branch], top: int) -> Iterator[Start]:
    here = float(np.interp(value, branch.value, branch.prey))
    others = [
        float(np.interp(value, other.value, other.prey))
        for other in branches
        if other is not branch and other.value[0] <= value <= other.value[-1]
    ]
    below = max((prey for prey in others if prey < here), default=0.0)
    above = min((prey for prey in others if prey > here), default=math.inf)
    multiplier = float(np.interp(value, branch.value, branch.multiplier))
    needed = _RELAXATIONS / max(abs(multiplier - 1), 1 / _CYCLES[1])
    if branch.is_threshold:
        cycles = int(np.clip(needed, *_CYCLES))
        for kind, neighbour in (("below", below), ("above", min(above, top))):
            prey = round((here + neighbour) / 2)
            if prey >= 1 and (prey > here) == (kind == "above"):
                yield Start(kind, value, prey, here, here, math.inf, cycles)
    elif multiplier > -1 and round(here) >= 1:
        cycles = int(np.clip(_STABLE_RUNS_LONGER * needed, 2 * _CYCLES[0], _CYCLES[1]))
        yield Start("stable", value, round(here), here, below, above, cycles)


def _run_count(start: Start, burn_in: int, effort: float) -> int:
    least, usual = _RUNS_ON_STABLE if start.kind == "stable" else _RUNS_ON_THRESHOLD
    affordable = _WORK / ((burn_in + start.cycles) * cycle_cost(start.prey))
    return max(least, round(effort * min(usual, affordable)))


def _chain(found: Survey, start: Start, rng: np.random.Generator) -> tuple[np.ndarray, ...]:
    """Return the last number and the late mean of many chains, and the error of the branch."""
    surface, holds = found.surface, found.holds
    prey = surface.densities(GRID[1]).clip(1)
    growth, error = surface.growth(start.value, prey)[0], surface.error(start.value, prey)[0]
    noise = holds.noise(holds.batch_growth, np.full(len(prey), start.value), prey)
    # Each chain has its own error in the surface, so that their spread includes the doubt about it.
    luck = rng.standard_normal(_CHAINS)
    census = np.empty((start.cycles, _CHAINS))
    now = np.full(_CHAINS, float(start.prey))
    tiny = np.finfo(float).eps
    for cycle in range(start.cycles):
        mean = np.maximum(np.interp(now, prey, growth) + luck * np.interp(now, prey, error), tiny)
        variance = np.maximum(np.interp(now, prey, noise), tiny)
        factor = rng.gamma(mean**2 / variance, variance / mean)
        now = np.floor(now * factor + rng.random(_CHAINS)).clip(max=_CEILING * surface.top)
        census[cycle] = now
    return now, census[start.cycles // 4 :].mean(axis=0), luck


def _judge(found: Survey, start: Start, records: np.ndarray, rng: np.random.Generator) -> Check:
    """Compare the free runs from one start with the chains from there."""
    last, means = records[:, 0], records[:, 1]
    chain_last, chain_means, luck = _chain(found, start, rng)
    runs, survivors = len(last), int(np.sum(last > start.threshold))
    expected = float(np.mean(chain_last > start.threshold))
    too_few = bdtr(survivors, runs, max(expected - _SURVIVAL_SLACK, 0)) < _RARE
    too_many = bdtr(runs - survivors, runs, max(1 - expected - _SURVIVAL_SLACK, 0)) < _RARE
    verdict = "disagrees" if too_few or too_many else "agrees"
    mean = error = mean_expected = math.nan
    stayed = (start.threshold < last) & (last < start.upper)
    chain_stayed = (start.threshold < chain_last) & (chain_last < start.upper)
    if start.kind == "stable" and stayed.any() and chain_stayed.sum() > 2:
        mean, mean_expected = float(means[stayed].mean()), float(chain_means[chain_stayed].mean())
        doubt, offset = np.polyfit(luck[chain_stayed], chain_means[chain_stayed], 1)
        scatter = np.std(chain_means[chain_stayed] - doubt * luck[chain_stayed] - offset)
        error = max(scatter, means[stayed].std()) / math.sqrt(stayed.sum())
        allowed = max(CLOSE * start.branch, _SURPRISE * math.hypot(error, doubt))
        if min(abs(mean - mean_expected), abs(mean - start.branch)) > allowed:
            verdict = "disagrees"
    if start.kind == "stable" and verdict == "agrees":
        near = abs(mean - start.branch) <= CLOSE * start.branch
        if not near or survivors < runs:
            verdict = "noise"
    return Check(start, runs, survivors / runs, expected, mean, error, mean_expected, verdict)
