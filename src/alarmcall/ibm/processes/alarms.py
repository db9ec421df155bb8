"""How prey become alarmed: by a predator, by chance, or by each other."""

from alarmcall.ibm.kernels import alarmed_by_sample, count_linked, neighbour_lists
from alarmcall.ibm.neighbours import pairs_between, pairs_within
from alarmcall.ibm.world import World


def detect(world: World) -> None:
    """Each prey with any predator within r_prey makes one trial at p_detect."""
    prey, p = world.prey, world.parameters
    watchful = world.chance(prey, p.p_detect).nonzero()[0]
    seeing, _ = pairs_between(prey.position[watchful], world.predators.position, p.r_prey, p.size)
    prey.alarmed[watchful.take(seeing)] = True


def startle(world: World) -> None:
    """Each prey becomes alarmed for no reason with probability p_random."""
    if world.parameters.p_random > 0:
        world.prey.alarmed |= world.chance(world.prey, world.parameters.p_random)


def spread(world: World) -> None:
    """Alarms pass through the detection network, with w = p_isi.

    1. An unalarmed prey with any alarmed neighbour makes one trial at w. The literal reading
       leaves this stage out.
    2. Each prey still unalarmed samples up to spread_sample prey at each network distance k up to
       spread_reach. If a_k of them are alarmed, it follows with probability 1 − Π (1 − w^k)^(a_k).
    """
    prey, p = world.prey, world.parameters
    if p.p_isi == 0:
        return
    first, second = pairs_within(prey.position, p.r_prey, p.size)
    if p.spread_rule == "calibrated":
        warned = count_linked(first, second, prey.alarmed) > 0
        prey.alarmed |= warned & world.chance(prey, p.p_isi)
    starts, members = neighbour_lists(len(prey), first, second, True)
    luck = world.rng.random(len(prey))
    prey.alarmed = alarmed_by_sample(
        starts, members, prey.alarmed, luck, p.p_isi, p.spread_reach, p.spread_sample
    )
