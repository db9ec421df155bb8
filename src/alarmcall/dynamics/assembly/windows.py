"""The values of a parameter at which a species can invade a community, read off a diagram."""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from alarmcall.continuation.branches.branch import Branch
from alarmcall.continuation.branches.tracing import Traced
from alarmcall.continuation.stability import spectrum


@dataclass(frozen=True)
class Window:
    """A range in which a community is at a stable equilibrium, and a species can invade it."""

    parameter: str
    community: str
    invader: str
    low: float
    high: float
    #: What ends the range on each side.
    low_end: str
    high_end: str


def invasion_windows(traced: Traced) -> Iterator[Window]:
    """Find every window of a traced diagram."""
    (name,) = traced.system.ranges
    for branch in traced.branches:
        modes = spectrum(traced.system, branch.community, branch.points)
        values, plain = branch.points[:, -1], branch.specials < 0
        stable = (modes.signs[:, : modes.residents] < 0).all(axis=1)
        for species, column in zip(branch.community.absent, modes.invaders, strict=True):
            signs = modes.signs[:, column]
            against = plain & (~stable | (signs < 0))
            # Signs are in doubt at a special point, so its neighbours speak for each stretch.
            favoured = plain & stable & (signs > 0)
            inside = (favoured[:-1] | favoured[1:]) & ~against[:-1] & ~against[1:]
            spans = np.flatnonzero(np.diff([0, *inside, 0])).reshape(-1, 2).tolist()
            if branch.closed and len(spans) > 1 and inside[0] and inside[-1]:
                spans[0][0] = spans.pop()[0]
            for span in spans:
                low, high = sorted(span, key=lambda i: values[i])
                ends = (_end(traced, branch, i, species.name) for i in (low, high))
                yield Window(
                    name, branch.community.name, species.name, values[low], values[high], *ends
                )


def _end(traced: Traced, branch: Branch, index: int, invader: str) -> str:
    if branch.specials[index] < 0:
        is_edge = np.isclose(branch.points[index, -1], traced.system.limits[:, -1], 1e-9, 0).any()
        return "range" if is_edge else "bounds"
    special = traced.specials[branch.specials[index]]
    if special.community != branch.community:
        return "resident lost"
    if invader in (each.name for each in special.invaders):
        return "invasion"
    return special.kind
