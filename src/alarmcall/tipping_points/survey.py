"""The holds, round by round: first a grid, and then more where the diagram is vague."""

import math
from dataclasses import dataclass

import numpy as np

from alarmcall.progress import step
from alarmcall.tipping_points.branches import Z95, Diagram, read_diagram
from alarmcall.tipping_points.holds import Holds, measure
from alarmcall.tipping_points.laboratory import Laboratory
from alarmcall.tipping_points.refining import next_holds
from alarmcall.tipping_points.runs.holding import Unfit
from alarmcall.tipping_points.surface import Surface, fit_surface

#: The values of the parameter in the first grid.
GRID_VALUES = 9

# The work of the grid and of all later rounds, at an effort of one. A nominal run takes about 400.
_GRID_WORK, _REFINING_WORK = 50_000, 90_000
_ROUNDS, _HOLDS_IN_A_ROUND = 4, 24
# The grid's densities double until their steps are this share of the top, and then step evenly.
_EVEN_STEP = 1 / 8
# The scouts were hasty, so the grid is raised until prey clearly decline at its top: by this
# factor, at most so many times.
_RAISE, _MOST_RAISES = 1.3, 12
# Standard errors of change within holds that chance gives once in about 25,000 surveys.
_MOST_DRIFT = 4.5
# A burn-in that proves too short is made this many times longer, at most so many times.
_LONGER, _MOST_RETRIES = 4, 2


@dataclass(frozen=True)
class Survey:
    """All that the holds show."""

    holds: Holds
    burn_in: int
    surface: Surface
    diagram: Diagram


def survey(lab: Laboratory, top: int, burn_in: int, effort: float) -> Survey:
    """Measure growth up to about ``top`` prey, and read the diagram from it."""
    holds, burn_in = _settled_grid(lab, top, burn_in, effort)
    surface, diagram = _read(holds, None)
    # More effort buys both more holds and longer ones. The cost of a fit grows with their number.
    count = round(_HOLDS_IN_A_ROUND * np.clip(math.sqrt(effort), 0.5, 4))
    work = effort * _REFINING_WORK / (_ROUNDS * count)
    for number in range(1, _ROUNDS + 1):
        value, prey = next_holds(
            surface, diagram, holds, count=count, work=work, burn_in=burn_in, effort=effort
        )
        if not len(value):
            break
        holds += measure(lab, value, prey, work, burn_in, number)
        surface, diagram = _read(holds, surface if number < _ROUNDS else None)
    if abs(holds.drift()) >= _MOST_DRIFT:
        raise _drifting(holds)
    return Survey(holds, burn_in, surface, diagram)


def _read(holds: Holds, earlier: Surface | None) -> tuple[Surface, Diagram]:
    with step("fitting the surface"):
        surface = fit_surface(holds, earlier)
        return surface, read_diagram(surface)


def _settled_grid(lab: Laboratory, top: int, burn_in: int, effort: float) -> tuple[Holds, int]:
    """A hundred holds together show a drift that was too slight for any one pilot."""
    for _ in range(_MOST_RETRIES + 1):
        holds = _grid(lab, top, burn_in, effort)
        if abs(holds.drift()) < _MOST_DRIFT:
            return holds, burn_in
        burn_in *= _LONGER
    raise _drifting(holds)


def _drifting(holds: Holds) -> Unfit:
    return Unfit(
        f"The model never settles: the growth of held prey keeps "
        f"{'rising' if holds.drift() > 0 else 'falling'} long after the burn-in. An average over "
        "that would mean nothing. Look for a trait or a process that changes slowly with time."
    )


def _grid(lab: Laboratory, top: int, burn_in: int, effort: float) -> Holds:
    values = lab.span.levels(GRID_VALUES)
    ladders = [_ladder(top, staggered=at % 2 == 1) for at in range(len(values))]
    value = np.repeat(values, [len(ladder) for ladder in ladders])
    work = effort * _GRID_WORK / len(value)
    holds = measure(lab, value, np.concatenate(ladders), work, burn_in, 0)
    for _ in range(_MOST_RAISES):
        highest = holds.prey == top
        if np.all(holds.growth[highest] < 1 - Z95 * holds.growth_error[highest]):
            break
        if (top := math.ceil(_RAISE * top)) > lab.most_prey:
            break
        holds += measure(lab, values, np.full(len(values), top), work, burn_in, 0)
    return holds


def _ladder(top: int, *, staggered: bool) -> np.ndarray:
    """Neighbouring values hold different densities, so that a narrow hump cannot fall between."""
    rungs, prey = [top], 3.0 if staggered else 2.0
    while prey < _EVEN_STEP * top:
        rungs.append(round(prey))
        prey *= 2
    even = np.arange(1.5 if staggered else 1, 1 / _EVEN_STEP) * _EVEN_STEP * top
    return np.unique([*rungs, *np.round(even).astype(int)])
