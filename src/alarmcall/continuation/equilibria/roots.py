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

    def moved_to(self, setting: np.ndarray) -> "Roots":
        """The same states at another setting, for a community that is indifferent to it."""
        lines = (Continuum(each.equation, at(setting, each.points)) for each in self.continua)
        return Roots(at(setting, self.points), tuple(lines), self.exact)


def at(setting: np.ndarray, points: np.ndarray) -> np.ndarray:
    """Points with their varied parameters replaced."""
    moved = points.copy()
    moved[:, points.shape[1] - len(setting) :] = setting
    return moved
