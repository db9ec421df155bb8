"""Who enables whom to invade, and whether by a direct benefit or through other species."""

from dataclasses import dataclass

import numpy as np

from alarmcall.continuation.system import System
from alarmcall.dynamics.assembly.outcomes import NOWHERE, jacobian_at
from alarmcall.dynamics.assembly.transitions import Web


@dataclass(frozen=True)
class Enabling:
    """Some residents without any one of which a species could not invade their community."""

    enablers: frozenset[int]
    invader: int
    kind: str
    community: int


def enablings(system: System, web: Web) -> list[Enabling]:
    """List each smallest set of enablers once, with the smallest community that shows it."""
    found: dict[tuple[frozenset[int], int, str], Enabling] = {}
    for place, here in enumerate(web.communities):
        for invader in np.flatnonzero(here.invaders).tolist():
            needed = {
                resident
                for resident, rest in enumerate(web.after_removal[place].tolist())
                if rest != NOWHERE and not web.communities[rest].invaders[invader]
            }
            direct = _benefactors(system, web, place, invader) if needed else set()
            for kind, group in (("direct", needed & direct), ("indirect", needed - direct)):
                key = (frozenset(group), invader, kind)
                if group:
                    found.setdefault(key, Enabling(*key, place))
    return [
        each
        for each in found.values()
        if not any(key[0] < each.enablers and key[1:] == (each.invader, each.kind) for key in found)
    ]


def _benefactors(system: System, web: Web, place: int, invader: int) -> set[int]:
    """Find the residents that raise a species' growth, as its food does; then theirs, and so on."""
    here = web.communities[place]

    def growth(species: int, without: int | None) -> float:
        members = web.members[species]
        # Traces stand in for zeros, so that a rate such as N/(N + P) keeps its meaning.
        state = np.where(members, 1e-20 * np.abs(here.mean).max(), here.mean)
        if without is not None:
            state[web.members[without]] *= 1e-40
        block = jacobian_at(system, state)[np.ix_(members, members)]
        return float(np.linalg.eigvals(block).real.max())

    found: set[int] = set()
    waiting = [invader]
    while waiting:
        species = waiting.pop()
        usual = growth(species, None)
        for resident in set(np.flatnonzero(web.present[place]).tolist()) - found - {species}:
            if usual - growth(species, resident) > 1e-9 * abs(usual):
                found.add(resident)
                waiting.append(resident)
    return found
