"""All equilibria of all communities, at some settings of the varied parameters."""

from collections.abc import Mapping

import numpy as np

from alarmcall.continuation.equilibria.elimination import eliminate
from alarmcall.continuation.equilibria.multistart import search
from alarmcall.continuation.equilibria.roots import Roots, at
from alarmcall.continuation.equilibria.starts import destinations
from alarmcall.continuation.system import System
from alarmcall.errors import InputError
from alarmcall.models.communities import Community
from alarmcall.progress import counted

Survey = dict[Community, list[Roots]]


def survey(
    system: System,
    settings: np.ndarray | Mapping[Community, np.ndarray],
    rng: np.random.Generator,
    known: np.ndarray | None = None,
    leads: np.ndarray | None = None,
) -> Survey:
    """Solve each community exactly where that can be done, and search the others.

    ``settings`` has a row for each setting, for all communities or for each of some. Communities
    go from small to large, so that each search can start from the equilibria found so far, and
    from the whole points ``known``. ``leads`` take the place of the usual ``destinations``.
    """
    plan = (
        settings if isinstance(settings, Mapping) else dict.fromkeys(system.communities, settings)
    )
    pool = [np.empty((0, system.kernel.width)) if known is None else known]
    found: Survey = {}
    for community, asked in counted(plan.items(), "finding equilibria", "communities"):
        # Where the setting makes no difference, one serves for all.
        once = len(asked) > 1 and system.is_indifferent(community)
        own = asked[-1:] if once else asked
        if not community.states:
            roots = [Roots(setting[None], exact=True) for setting in own]
        elif exact := eliminate(system, community, own):
            roots = exact
        else:
            if leads is None:
                leads = destinations(system, np.unique(np.vstack([*plan.values()]), axis=0), rng)
            starts = at(own[0], leads) if once else leads
            roots = search(system, community, own, np.vstack(pool), starts, rng)
        if once:
            roots = [roots[0].moved_to(setting) for setting in asked]
        found[community] = roots
        pool.append(system.whole(community, np.vstack([each.points for each in roots])))
    return found


def generator(seed: int) -> np.random.Generator:
    """Check a caller's seed, and start the search's random numbers from it."""
    if isinstance(seed, bool) or not isinstance(seed, int | np.integer) or seed < 0:
        raise InputError(f"The seed must be a whole number, 0 or more, not {seed!r}.")
    return np.random.default_rng(seed)
