"""What an ecologist would call the stable equilibria of a cell.

The names count the species that persist. States that are never absent may be alive too: algae
with an inflow, or hosts that are born at a constant rate. Where those would make a count
misleading, the name says who is present.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from itertools import compress

import numpy as np

from alarmcall.continuation.system import System
from alarmcall.continuation.tolerances import SHARP
from alarmcall.models.calculus import jacobian
from alarmcall.models.communities import Community, Species
from alarmcall.models.generated.codegen import numpy_function


@dataclass(frozen=True)
class Cast:
    """What is alive in a model."""

    communities: tuple[Community, ...]
    #: The species that are organisms, as detritus and the recovered are not.
    living: frozenset[Species]
    #: The names of the states that are never absent, and that multiply or seem to be hosts.
    growers: tuple[str, ...]
    hosts: tuple[str, ...]


def cast_of(system: System) -> Cast:
    """Tell what is alive from the equations. What multiplies gains more, somewhere, if denser."""

    def multiplying(community: Community) -> set[int]:
        slopes = system.equations(community)(system.probes(community))[1].diagonal(0, 1, 2)
        return set(compress(community.states, np.asarray((slopes > 0).any(axis=0))))

    owned = {state for each in system.species for state in each.states}
    smallest, names = system.communities[0], system.model.states
    growers = multiplying(smallest) - owned
    supplied = set(smallest.states) - owned - growers if owned else set()
    rising = multiplying(system.communities[-1])
    living = frozenset(
        each
        for each in system.species
        if len(each.states) > 1 or system.deflated[each.states[0]] or each.states[0] in rising
    )
    return Cast(
        system.communities,
        living,
        tuple(names[i] for i in sorted(growers)),
        tuple(names[i] for i in sorted(supplied) if _seems_a_host(system, i, sorted(owned))),
    )


def _seems_a_host(system: System, state: int, owned: list[int]) -> bool:
    """Whether a supplied state is taken by rare species as hosts are by an infection.

    Hosts pass into the infected one for one, and the passage does not saturate as they grow
    denser. A nutrient has a yield or a half-saturation constant. One with neither cannot be told
    from a host, which is why hosts are named and never counted.
    """
    smallest = system.communities[0]
    rates = [system.model.rates[i] for i in (state, *owned)]
    slopes = numpy_function(jacobian(rates, [system.symbols[i] for i in owned]), system.symbols)
    arguments = system.equations(smallest).arguments(system.probes(smallest))
    density, samples = arguments[state], []
    for factor in (1, 2, 3):
        arguments[state] = factor * density
        samples.append(slopes(*arguments).reshape(-1, len(rates), len(owned)))
    # By density, probe, rate and rare state. A probe at which there is no value says nothing.
    effects = np.where(np.isfinite(samples).all(axis=(0, 2), keepdims=True), samples, 0.0)
    losses, balances = effects[:, :, 0], effects.sum(axis=2)
    rounding = SHARP * np.abs(effects).sum(axis=(0, 2))
    unsaturated = np.abs(losses[0] - 2 * losses[1] + losses[2]) <= rounding
    one_for_one = np.abs(balances[1] - balances[0]) <= rounding
    return bool(((losses[0] < 0).any(axis=0) & (unsaturated & one_for_one).all(axis=0)).any())


def outcome(cast: Cast, counts: np.ndarray, continuum: bool) -> str:
    """Name a cell, given how many stable equilibria each community has there."""
    if not counts.any():
        return "continuum of equilibria" if continuum else "no stable equilibrium"
    if len(cast.communities) == 1:
        name = "one stable state" if counts.sum() == 1 else "alternative stable states"
    else:
        name = _who_persists(cast, list(compress(cast.communities, counts)))
    return name + ", and a continuum" * bool(continuum)


def _who_persists(cast: Cast, stable: Sequence[Community]) -> str:
    sizes = [len(cast.living.intersection(each.species)) for each in stable]
    alone = sizes.count(1)
    if max(sizes) > 1:
        name = "coexistence or exclusion" if alone else "coexistence"
    elif alone > 1:
        name = "mutual exclusion"
    elif cast.hosts or (len(cast.growers) > 1 and not alone):
        # Two growers may be two species, or one in two patches.
        always = " + ".join(cast.growers + cast.hosts)
        return " or ".join(
            f"{always} with {each.name}" if each.species else f"{always} only" for each in stable
        )
    else:
        name = ("extinction", "one species", "coexistence")[alone + bool(cast.growers)]
    return name + " with an Allee threshold" * (0 in sizes and max(sizes) > 0)


def stable_states(communities: Sequence[Community], counts: np.ndarray) -> str:
    """List a cell's stable equilibria by community, as in ``extinct | N1 + N2 (2)``."""
    pairs = zip(communities, counts, strict=True)
    return " | ".join(c.name + f" ({n})" * bool(n > 1) for c, n in pairs if n) or "none"
