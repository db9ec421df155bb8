"""Every lasting community, and where each invasion and each removal leads from it."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from alarmcall.continuation.attractors.attractor import Attractor
from alarmcall.continuation.attractors.landscape import landscape_of, surveyed
from alarmcall.continuation.attractors.starts import beside
from alarmcall.continuation.equilibria.survey import Survey
from alarmcall.continuation.labelling import presence
from alarmcall.continuation.system import System
from alarmcall.dynamics.assembly.outcomes import NOWHERE, Outcomes

MAX_COMMUNITIES = 2000
# An invader arrives at this share of the lowest density at which anything lives.
_INOCULUM = 1e-9


@dataclass(frozen=True)
class Web:
    """Lasting communities, smallest first. The tables go by community and species."""

    communities: list[Attractor]
    members: np.ndarray
    present: np.ndarray
    #: The community that follows an invasion, or a removal; ``NOWHERE`` if there is none.
    after_invasion: np.ndarray
    after_removal: np.ndarray

    def assembled(self) -> np.ndarray:
        """Say which communities a sequence of invasions can build from the smallest."""
        sizes = self.present.sum(axis=1)
        reached = sizes == sizes.min(initial=len(self.members))
        while True:
            targets = self.after_invasion[reached]
            if reached[targets := targets[targets != NOWHERE]].all():
                return reached
            reached[targets] = True


def build_web(system: System, equilibria: Survey, tick: Callable[[], object]) -> Web:
    """Start from all equilibria, and let the trajectories add what fluctuates."""
    land = landscape_of(system, np.empty(0), surveyed(system, equilibria))
    outcomes, members = Outcomes(land), land.flow.members
    unstable = [each for each in land.known if each.repels or each.is_neutral]
    for each in land.known:
        if each not in unstable:
            outcomes.place(each)
    for each in unstable:
        for start in beside(land.flow, each):
            outcomes.follow(start)
    found = outcomes.found
    rows: list[np.ndarray] = []
    sizes = np.abs([each.mean for each in found])
    inoculum = _INOCULUM * sizes[sizes > 0].min(initial=1.0)
    while len(rows) < min(len(found), MAX_COMMUNITIES):
        here = found[len(rows)]
        rows.append(np.full((2, len(members)), NOWHERE))
        for i, states in enumerate(members):
            if here.invaders[i]:
                rows[-1][0, i] = outcomes.follow(np.where(states, inoculum, here.state))
            elif system.species[i] in here.community.species:
                rows[-1][1, i] = outcomes.follow(np.where(states, 0.0, here.state))
        tick()
    present = presence(system, [each.community for each in found])
    order = sorted(
        range(len(rows)),
        key=lambda i: (present[i].sum(), (~present[i]).tolist(), found[i].mean.tolist()),
    )
    places = np.full(len(found) + 1, NOWHERE)
    places[order] = np.arange(len(order))
    targets = places[np.array(rows, int).reshape(-1, 2, len(members))[order]]
    return Web([found[i] for i in order], members, present[order], targets[:, 0], targets[:, 1])
