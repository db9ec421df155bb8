"""One step along a family: by AUTO-07p where it is the engine, and else by our own continuation.

Either way the orbit is last corrected by the same collocation, so the two agree.
"""

from dataclasses import dataclass

from alarmcall.continuation.cycles.auto_tracer import run_ahead
from alarmcall.continuation.cycles.collocation import NoOrbitError, Solved
from alarmcall.continuation.cycles.field import Field
from alarmcall.continuation.cycles.fronts import front_glide
from alarmcall.continuation.cycles.loops import Loop, Metric
from alarmcall.continuation.cycles.meshes import refitted, settle, settle_along
from alarmcall.continuation.engines.auto07p import Auto07p
from alarmcall.continuation.engines.protocol import Engine
from alarmcall.errors import ComputationError

OWN = "collocation"

# One of AUTO's orbits is taken if it is within these multiples of the step that was asked for.
_TOO_NEAR, _TOO_FAR = 0.3, 1.5
# It must lie ahead: the cosine of the angle between the tangent and the way to it is above this.
_AHEAD = 0.8
# After a run of AUTO that gives nothing, so many steps are our own before it is tried again.
_REST = 8


@dataclass(frozen=True)
class Step:
    """The orbit that a step has reached, how long the step was, and by what angle it turned."""

    solved: Solved
    length: float
    bend: float


class Tracer:
    """Takes steps along families, and remembers what took them."""

    def __init__(self, engine: Engine) -> None:
        self._auto = engine if isinstance(engine, Auto07p) else None
        self._first = self._auto.name if self._auto else OWN
        self._used: set[str] = set()
        self._ahead: list[Loop] = []
        self._resting = 0
        #: Why AUTO was given up, if it was.
        self.trouble = ""

    @property
    def name(self) -> str:
        return " and ".join(sorted(self._used)) or self._first

    def restart(self) -> None:
        """Forget what lay ahead, before another family or direction."""
        self._ahead, self._resting = [], 0

    def step(self, field: Field, loop: Loop, tangent: Loop, step: float, longest: float) -> Step:
        """The next orbit, about ``step`` away. Later steps may be as long as ``longest``."""
        loop = refitted(field, loop)
        if glide := front_glide(loop, tangent):
            # AUTO's mesh stands still during a step, so it would only creep.
            self._ahead = []
            solved = settle_along(field, glide, step)
            self._used.add(OWN)
            # On a circle, the way back from the tangent is half the angle times the step.
            return Step(solved, step, 2 * solved.correction / (step * glide.length))
        guess = self._from_auto(field, loop, tangent, step, longest)
        try:
            solved = settle(field, guess or loop.moved(tangent, step), tangent)
        except NoOrbitError:
            self._ahead = []
            raise
        self._used.add(Auto07p.name if guess else OWN)
        metric, chord = Metric.near(loop), solved.loop.moved(loop, -1.0)
        # Past a Hopf point the same orbits come again, half a turn out of step.
        if metric.dot(loop.swing(), solved.loop.swing()) <= 0:
            raise NoOrbitError
        return Step(solved, metric.length(chord), metric.bend(chord, tangent, solved.tangent))

    def _from_auto(
        self, field: Field, loop: Loop, tangent: Loop, step: float, longest: float
    ) -> Loop | None:
        self._resting -= 1
        if self._auto is None or self._resting >= 0:
            return None
        if (guess := self._next(loop, tangent, step)) is not None:
            return guess
        try:
            self._ahead = run_ahead(self._auto, field, loop, tangent, step, longest)
        except ComputationError as error:
            self._auto, self.trouble = None, str(error)
            return None
        if (guess := self._next(loop, tangent, step)) is None:
            self._resting = _REST
        return guess

    def _next(self, loop: Loop, tangent: Loop, step: float) -> Loop | None:
        """AUTO's next orbit; or a point on the way to it, if the step must be shorter."""
        metric = Metric.near(loop)
        while self._ahead:
            target = self._ahead[0]
            chord = target.moved(loop, -1.0)
            length = metric.length(chord)
            if length < _TOO_NEAR * step:
                self._ahead.pop(0)
            elif metric.dot(chord, tangent) < _AHEAD * length:
                self._ahead = []
            else:
                return (
                    target if length < _TOO_FAR * step else target.moved(chord, step / length - 1)
                )
        return None
