"""What a trajectory can come to."""

from dataclasses import dataclass, field

import numpy as np

from alarmcall.models.communities import Community


@dataclass(frozen=True, eq=False)
class Attractor:
    """An end of trajectories, so long as no absent species arrives.

    The search meets unstable equilibria and cycles too, and keeps them in the same form.
    """

    #: "equilibrium", "cycle", "torus", "chaos", "heteroclinic", "unbounded" or "undecided".
    kind: str
    community: Community
    #: One state on it; then each state's lowest, highest and mean value over time.
    state: np.ndarray
    low: np.ndarray
    high: np.ndarray
    mean: np.ndarray
    #: Each absent species' growth rate when rare, and NaN for a resident.
    invasion_rates: np.ndarray
    #: ``state`` in the flow's coordinates, where no density underflows.
    point: np.ndarray
    period: float = np.nan
    #: The largest Lyapunov exponent among the residents.
    lyapunov: float = np.nan
    #: A cycle's multipliers among the residents, without the trivial one.
    multipliers: np.ndarray = field(default_factory=lambda: np.empty(0))
    #: Its peaks and troughs, as ``loop`` notes them.
    turns: np.ndarray = field(default_factory=lambda: np.empty((0, 0)))
    #: Whether it repels its own residents, and whether it neither repels nor attracts them.
    repels: bool = False
    is_neutral: bool = False
    note: str = ""
    #: A start that leads to it, where no state on it would, as for a trajectory that blew up.
    origin: np.ndarray | None = None

    @property
    def invaders(self) -> np.ndarray:
        """Say which species can invade it."""
        return self.invasion_rates > 0

    @property
    def attracts(self) -> bool:
        """Whether trajectories of the whole system end here, with every species let in."""
        return not (self.repels or self.invaders.any())

    @property
    def is_unsettled(self) -> bool:
        """Whether it stands for a trajectory on which the search gave up."""
        return self.kind == "undecided" and not self.is_neutral
