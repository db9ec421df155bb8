"""What the families of cycles leave out (gaps), and what is unusual in them (notes)."""

from collections.abc import Iterable, Sequence
from itertools import pairwise

from alarmcall.continuation.branches.special_points import SpecialPoint
from alarmcall.continuation.cycles.families import Family
from alarmcall.continuation.system import System

# A sentence lists at most so many values.
_LISTED = 4

_NOTES = {
    "period": "Cycles stop at the limit on the period, at {}.",
    "neutral": "The cycles at {} are neutral: they all lie at that value, and only some are shown.",
    "extinction": "Cycles lose a species at {}.",
    "equilibrium": "Cycles shrink into an equilibrium at {}, where there is no Hopf point.",
    "unbounded": "Cycles grow without bound near {}.",
    "unstable": "Cycles that attract nothing were not followed beyond {}.",
}


class Remarks:
    """Collects the points at which no family was started, and words all the gaps and notes."""

    def __init__(self, system: System) -> None:
        (self._name,) = system.ranges
        #: Points whose cycles are born with a period above the limit.
        self.too_slow: list[SpecialPoint] = []
        #: Points beside which no first orbit was found.
        self.unborn: list[SpecialPoint] = []
        self.interrupted = False

    def on(self, families: Sequence[Family], trouble: str) -> tuple[list[str], list[str]]:
        """The gaps and the notes. ``trouble`` is why AUTO was given up, if it was."""
        unborn = [(each.kind == "cycle-transcritical", each.point[-1]) for each in self.unborn]
        gaps = {
            "Cycles could not be followed beyond {}.": _ends(families, "failed"),
            "The cycles born at {} could not be started.": [x for flag, x in unborn if not flag],
            "Cycles change stability near {}, but no special point could be located.": [
                first.parameter
                for family in families
                for first, second in pairwise(family.orbits)
                if first.stable != second.stable and not (first.point or second.point)
            ],
        }
        notes = {sentence: _ends(families, word) for word, sentence in _NOTES.items()}
        notes["The cycles born at {} start with a period above the limit."] = [
            each.point[-1] for each in self.too_slow
        ]
        notes["At {} an absent species can invade a cycle, but no cycle with it branches off."] = [
            value for flag, value in unborn if flag
        ]
        said_gaps, said_notes = self._said(gaps), self._said(notes)
        if any(each.field.switches and "failed" in (each.origin, each.end) for each in families):
            said_gaps[0] += " No cycle is followed across a step in the rates."
        if self.interrupted:
            said_gaps.append("Following the cycles was interrupted, so some may be missing.")
        if trouble:
            said_notes.append(f"The cycles were traced without AUTO-07p after it failed: {trouble}")
        return said_gaps, said_notes

    def _said(self, sentences: dict[str, list[float]]) -> list[str]:
        return [text.format(self._listed(values)) for text, values in sentences.items() if values]

    def _listed(self, values: Iterable[float]) -> str:
        words = list(dict.fromkeys(f"{value:.7g}" for value in sorted(values)))
        if len(words) > _LISTED:
            return f"{len(words)} values of {self._name} from {words[0]} to {words[-1]}"
        return f"{self._name} = " + " and ".join(filter(None, [", ".join(words[:-1]), words[-1]]))


def _ends(families: Sequence[Family], word: str) -> list[float]:
    """The values of the parameter at which families end for one reason."""
    firsts = [each.orbits[0].parameter for each in families if each.origin == word]
    return firsts + [each.orbits[-1].parameter for each in families if each.end == word]
