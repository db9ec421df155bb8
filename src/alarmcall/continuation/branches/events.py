"""What happens along one curve of equilibria: turns, changes of stability, and edges."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from alarmcall.continuation.curves.edges import Edges
from alarmcall.continuation.curves.geometry import Curve
from alarmcall.continuation.curves.zeros import by_place, find_zeros
from alarmcall.continuation.stability import Spectrum, spectrum
from alarmcall.continuation.system import System
from alarmcall.continuation.tolerances import FLAT, SAME, SHARP
from alarmcall.models.communities import Community, Species

# How far from a crossing a curve may mislocate it.
_BESIDE = 0.02
# A rise of the parameter in the chart that is clearly more than its rounding error.
_CLEAR_RISE = 3e-14
# Rounding splits a double real eigenvalue by its square root. A pair that is complex by this many
# times the noise is truly so.
_SPLIT = 1e7
# So is one whose frequency changes by less than this share over this many times a point's error.
_STEADY, _ERRORS = 0.01, 30
# A turn with a zero eigenvalue that is located this well is a true fold, though beside a crossing.
_TRUE_FOLD = 1e-9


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
    #: Another curve of the community has found a crossing here.
    crossed: bool = False
    #: The rates have no value here: it is a pole, or they are 0/0.
    undefined: bool = False

    @property
    def notable(self) -> bool:
        """Whether it is a bifurcation, and not only the place where the curve passes a limit."""
        return any(
            (self.turns, self.real, self.frequency, self.invaders, self.vanishing, self.crossed)
        )


def find_events(system: System, community: Community, curve: Curve) -> list[Event]:
    """Locate the events of a curve, in order along it.

    The test functions are the distance to each edge, each absent species' rate of invasion, the
    residents' real parts from the largest down, and last the parameter's share of the tangent.
    """
    chart, own = curve.problem.chart, len(community.states)
    edges = Edges.of(chart, [members[0] for members in community.groups])
    count = len(edges.columns)
    # The order is that of exactness, for the first zero of a place gives its point.
    residents = own - len(system.model.totals)
    roles = ["edge"] * count + ["invader"] * len(community.absent) + ["resident"] * residents

    tilt = np.inf if curve.upright else SHARP

    def tests(
        y: np.ndarray, tangents: np.ndarray, only: np.ndarray | None = None
    ) -> tuple[np.ndarray, np.ndarray]:
        values, noise = np.zeros((2, len(y), len(roles) + 1))
        values[:, :count], noise[:, :count] = y[:, edges.columns] - edges.marks, FLAT
        values[:, -1], noise[:, -1] = tangents[:, -1], tilt
        rows = slice(None) if only is None else (only >= count) & (only < len(roles))
        if len(z := chart.outward(y[rows])):
            wanted = None if only is None else only[rows] >= len(roles) - residents
            found = spectrum(system, community, z, wanted)
            modes = [*found.invaders, *range(residents)]
            values[rows, count:-1] = found.eigenvalues.real[:, modes]
            noise[rows, count:-1] = found.noise[:, modes]
        return values, noise

    events = []
    for zeros in by_place(find_zeros(curve, tests)):
        best = zeros[0]
        point = edges.snapped(best.point, zeros)
        vanishing = []
        for species, members in zip(community.species, community.groups, strict=True):
            if not point[members].all() and np.abs(best.point[members]).max() < SAME + best.error:
                point[members] = 0.0
                vanishing.append(species)
        spectral = [zero for zero in zeros if count <= zero.test < len(roles)]
        smooth = {zero.test - count for zero in spectral if not zero.abrupt}
        invaders = tuple(each for i, each in enumerate(community.absent) if i in smooth)
        modes = [i for i in range(residents) if i + len(community.absent) in smooth]
        turning = np.zeros(len(modes))
        if modes and own > 1:
            aside = max(_ERRORS * best.error, SHARP) * np.outer([-1, 1], best.tangent)
            around = np.vstack([point, chart.outward(best.point + aside)])
            turning = _frequencies(spectrum(system, community, around), modes)
        events.append(
            Event(
                position=best.position,
                point=point,
                error=best.error,
                turns=any(zero.test == len(roles) for zero in zeros),
                real=int((turning == 0).sum()),
                frequency=float(turning.max(initial=0)),
                invaders=invaders,
                vanishing=tuple(vanishing),
                abrupt=any(zero.abrupt for zero in spectral),
                undefined=_is_undefined(system, community, point, vanishing, invaders),
            )
        )
    return events


def _frequencies(around: Spectrum, modes: list[int]) -> np.ndarray:
    """Some modes' frequencies at the first of a few points, or zero where one is only rounding.

    In a stiff model a true one can be as small as what rounding makes of the fastest rate. But it
    is then the same at the other points, which lie just beyond the error of the first.
    """
    turning, noise = np.abs(around.eigenvalues[:, modes].imag), around.noise[0, modes]
    steady = (np.ptp(turning, axis=0) < _STEADY * turning[0]) & (turning[0] > noise)
    return np.where(steady | (turning[0] > _SPLIT * noise), turning[0], 0.0)


def _is_undefined(
    system: System,
    community: Community,
    point: np.ndarray,
    vanishing: Sequence[Species],
    invaders: Sequence[Species],
) -> bool:
    """Whether the equations have no value at an event, for the residents or for its invaders."""
    equations = system.equations(community)
    outputs = equations.outputs(point)
    rows = [*community.states, *(state for each in invaders for state in each.states)]
    if not np.isfinite(outputs[rows]).all():
        return True
    # A pole may be missed by rounding. But a species' rate per head is then far from zero at zero.
    rows = [each.states[0] for each in vanishing if system.deflated[each.states[0]]]
    return bool(rows and (np.abs(outputs[rows]) > equations.sizes(point)[rows] / 2).any())


def adopt_crossings(curve: Curve, events: list[Event], others: list[Event]) -> None:
    """Put among a curve's ``events`` the crossings with it that another curve has located.

    A curve sees a crossing badly if none of its own eigenvalues passes through zero there, as
    at the turn of a pitchfork. What it made of the place gives way to the other's finding.
    """
    for other in others:
        if other.real <= other.turns or other.vanishing:
            continue
        y = curve.problem.chart.inward(other.point)
        position = curve.find(y[None], SAME + 10 * other.error)[0]
        if np.isnan(position):
            continue
        near = [event for event in events if abs(event.position - position) < _BESIDE]
        # What this curve found nearby that is only a blurred view of the same crossing.
        vague = [
            event
            for event in near
            if not (event.frequency or event.invaders or event.vanishing)
            and (event.turns or event.real or event.abrupt)
            and (not event.real or event.error > max(_TRUE_FOLD * event.turns, 30 * other.error))
        ]
        there = [event for event in near if abs(event.position - position) < SAME + 3 * other.error]
        if any(event not in vague for event in there):
            continue
        folds = [event.position for event in events if event.turns and event not in vague]
        turns = _turns_back(curve, position, y[-1], folds)
        adopted = Event(position, other.point, other.error, turns, 0, 0.0, (), (), False, True)
        events[:] = [*(event for event in events if event not in vague), adopted]


def _turns_back(curve: Curve, position: float, level: float, folds: list[float]) -> bool:
    """Whether the parameter leaves ``level`` the same way on both sides, folds apart."""
    offsets, rises = curve.positions - position, curve.points[:, -1] - level
    if curve.closed:
        length = curve.positions[-1]
        offsets = (offsets + length / 2) % length - length / 2
    # Stay nearer than any fold, and far enough off for the difference to be more than rounding.
    clear = min((abs(fold - position) for fold in folds), default=np.inf)
    # Points beside a crossing are the least exact, so more is asked if the curve has more to give.
    least = np.clip(np.abs(rises).max() / 10, _CLEAR_RISE, 100 * _CLEAR_RISE) * max(1, abs(level))
    offsets = np.append(offsets[np.abs(rises) > least], [-np.inf, np.inf])
    nearest = [offsets[offsets < 0].max(), offsets[offsets > 0].min()]
    if curve.upright or not np.isfinite(nearest).all():
        return False
    reach = min(clear, max(np.abs(nearest).max(), min(_BESIDE, curve.positions[-1] / 8)))
    sides = curve.at(position + reach * np.array([-1, 1]))[:, -1] - level
    return bool(sides.prod() > 0)
