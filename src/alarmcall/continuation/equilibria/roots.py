"""What a solver finds for one community at one setting of the parameters."""

from dataclasses import dataclass

import numpy as np


@dataclass(frozen=True)
class Continuum:
    """A line or surface of equilibria."""

    #: Its equation, or an empty string where it was only searched.
    equation: str
    #: Some points of the community that lie on it.
    points: np.ndarray


@dataclass(frozen=True)
class Roots:
    """The equilibria in which exactly one community is present."""

    #: The isolated ones, as points of the community.
    points: np.ndarray
    continua: tuple[Continuum, ...] = ()
    #: True if it is proved that there are no others.
    exact: bool = False
