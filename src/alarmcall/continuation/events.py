"""What happens along one curve of equilibria: turns, changes of stability, and edges."""

from dataclasses import dataclass

import numpy as np

from alarmcall.continuation.communities import Community, Species
from alarmcall.continuation.curves import SAME, Curve
from alarmcall.continuation.stability import spectrum
from alarmcall.continuation.system import System
from alarmcall.continuation.zeros import Zero, find_zeros


@dataclass(frozen=True, eq=False)
class Event:
    """One place on a curve, with all that happens there."""

    position: float
    #: The point, in the model's units, and an estimate of its error in the chart's.
    point: np.ndarray
    error: float
    #: The parameter turns back.
    turns: bool
    #: How many real eigenvalues of the residents cross zero.
    real: int
    #: The frequency of a complex pair that crosses; zero if none does.
    frequency: float
    #: The absent species whose invasion rate changes sign, and the residents that reach zero.
    invaders: tuple[Species, ...]
    vanishing: tuple[Species, ...]
    #: An eigenvalue jumps across zero.
    abrupt: bool


def find_events(system: System, community: Community, curve: Curve) -> list[Event]:
    """Locate the events of a curve, in order along it."""
    chart, own = curve.problem.chart, len(community.states)
    levels = {(column, end) for ends in chart.limits for column, end in enumerate(ends)}
    levels |= {(community.states.index(each.states[0]), 0.0) for each in community.species}
    edges = sorted(level for level in levels if np.isfinite(level[1]))
    columns = [column for column, _ in edges]
    marks = chart.inward(np.array([end for _, end in edges])[:, None])[range(len(edges)), columns]
    # The order is that of exactness, for the first zero of a place gives its point.
    roles = ["edge"] * len(edges) + ["invader"] * len(community.absent) + ["resident"] * own

    def tests(y: np.ndarray, tangents: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        found = spectrum(system, community, chart.outward(y))
        modes = [*found.invaders, *range(own)]
        values = [y[:, columns] - marks, found.eigenvalues.real[:, modes], tangents[:, -1:]]
        noise = [
            np.full(values[0].shape, 1e-12),
            found.noise[:, modes],
            np.full((len(y), 1), 1e-10),
        ]
        return np.hstack(values), np.hstack(noise)

    events = []
    for zeros in _places(find_zeros(curve, tests)):
        best = min(zeros, key=lambda zero: (max(zero.error, 1e-11), zero.test))
        point = chart.outward(best.point)
        for column, end in (edges[zero.test] for zero in zeros if zero.test < len(edges)):
            point[column] = end
        vanishing = []
        for species in community.species:
            members = [community.states.index(state) for state in species.states]
            if not point[members].all() and np.abs(best.point[members]).max() < SAME + best.error:
                point[members] = 0.0
                vanishing.append(species)
        spectral = [zero for zero in zeros if len(edges) <= zero.test < len(roles)]
        smooth = {zero.test - len(edges) for zero in spectral if not zero.abrupt}
        invaders = tuple(each for i, each in enumerate(community.absent) if i in smooth)
        modes = [i for i in range(own) if i + len(community.absent) in smooth]
        there = spectrum(system, community, point[None])
        turning = np.abs(there.eigenvalues[0, modes].imag)
        # A double real eigenvalue splits by the square root of the rounding error.
        complex_ = turning > 1e7 * there.noise[0, modes]
        events.append(
            Event(
                position=best.position,
                point=point,
                error=best.error,
                turns=any(zero.test == len(roles) for zero in zeros),
                real=int((~complex_).sum()),
                frequency=float(turning[complex_].max(initial=0)),
                invaders=invaders,
                vanishing=tuple(vanishing),
                abrupt=any(zero.abrupt for zero in spectral),
            )
        )
    return events


def _places(zeros: list[Zero]) -> list[list[Zero]]:
    """Group the zeros that lie at one point of the curve."""
    places: list[list[Zero]] = []
    for zero in zeros:
        for place in places:
            gap = np.abs(zero.point - place[0].point).max()
            # A curve that crosses itself passes one point twice, in two directions.
            parallel = abs(zero.position - place[0].position) < 1e-3 or (
                zero.tangent @ place[0].tangent > 0.9999
            )
            if parallel and gap < SAME + 3 * (zero.error + place[0].error):
                place.append(zero)
                break
        else:
            places.append([zero])
    return places
