"""Every lasting community, and where each invasion and each removal leads from it."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass

import numpy as np

from alarmcall.continuation.equilibria.survey import Survey
from alarmcall.continuation.labelling import presence
from alarmcall.continuation.stability import spectrum
from alarmcall.continuation.system import System
from alarmcall.dynamics.assembly.outcomes import NOWHERE, Lasting, Outcomes

MAX_COMMUNITIES = 2000
# An invader arrives at this share of the lowest density at which anything lives.
_INOCULUM = 1e-9


@dataclass(frozen=True)
class Web:
    """Lasting communities, smallest first. The tables go by community and species."""

    communities: list[Lasting]
    members: np.ndarray
    #: The community that follows an invasion, or a removal; ``NOWHERE`` if there is none.
    after_invasion: np.ndarray
    after_removal: np.ndarray

    def assembled(self) -> np.ndarray:
        """Say which communities a sequence of invasions can build from the smallest."""
        sizes = np.array([each.present.sum() for each in self.communities])
        reached = sizes == sizes.min(initial=len(self.members))
        while True:
            targets = self.after_invasion[reached]
            if reached[targets := targets[targets != NOWHERE]].all():
                return reached
            reached[targets] = True


def build_web(system: System, equilibria: Survey, tick: Callable[[], object]) -> Web:
    """Start from all equilibria, and let the trajectories add what fluctuates."""
    outcomes = Outcomes(system, _time_scale(system, equilibria))
    for start in list(_list_stable(outcomes, equilibria)):
        outcomes.follow(start)
    found = outcomes.found
    rows: list[np.ndarray] = []
    sizes = np.abs([each.mean for each in found])
    inoculum = _INOCULUM * sizes[sizes > 0].min(initial=1.0)
    while len(rows) < min(len(found), MAX_COMMUNITIES):
        here = found[len(rows)]
        rows.append(np.full((2, len(here.present)), NOWHERE))
        for i, members in enumerate(outcomes.members):
            if here.invades[i]:
                rows[-1][0, i] = outcomes.follow(np.where(members, inoculum, here.state))
            elif here.present[i]:
                rows[-1][1, i] = outcomes.follow(np.where(members, 0.0, here.state))
        tick()
    order = sorted(
        range(len(rows)),
        key=lambda i: (
            found[i].present.sum(),
            (~found[i].present).tolist(),
            found[i].mean.tolist(),
        ),
    )
    places = np.full(len(found) + 1, NOWHERE)
    places[order] = np.arange(len(order))
    targets = places[np.array(rows, int).reshape(-1, 2, len(outcomes.members))[order]]
    return Web([found[i] for i in order], outcomes.members, targets[:, 0], targets[:, 1])


def _list_stable(outcomes: Outcomes, equilibria: Survey) -> Iterator[np.ndarray]:
    """List the equilibria that are stable among their residents. Yield starts beside the rest."""
    system = outcomes.system
    for community, (roots,) in equilibria.items():
        if not len(roots.points):
            continue
        modes, (present,) = spectrum(system, community, roots.points), presence(system, [community])
        for i, state in enumerate(system.whole(community, roots.points)):
            if (modes.signs[i, : modes.residents] < 0).all():
                rates, invades = np.full(len(present), np.nan), np.zeros(len(present), bool)
                rates[~present] = modes.invasion_rates[i]
                invades[~present] = modes.signs[i, list(modes.invaders)] > 0
                # Where a rate is 0/0 with no invader, a trace of one shows how it fares.
                for j in np.flatnonzero(np.isnan(rates) & ~present):
                    members, duration = outcomes.members[j], outcomes.long_time
                    rates[j] = outcomes.growth_when_rare(state, members, duration)
                    invades[j] = rates[j] * duration > 1e-3
                outcomes.found.append(Lasting(present, state, state, state, state, rates, invades))
            else:
                yield from outcomes.departures(state, present)[1]


def _time_scale(system: System, equilibria: Survey) -> float:
    rates = [
        np.abs(np.nan_to_num(spectrum(system, community, roots.points).eigenvalues)).max()
        for community, (roots,) in equilibria.items()
        if len(roots.points)
    ]
    return 1 / (max(rates, default=0.0) or 1.0)
