"""What a reader should know beside the numbers, in sentences."""

from collections.abc import Iterator

import numpy as np

from alarmcall.tipping_points.branches import GRID, Special, doubtful_ends
from alarmcall.tipping_points.checks import Check
from alarmcall.tipping_points.equation import Equation
from alarmcall.tipping_points.ranges import Range
from alarmcall.tipping_points.survey import Survey

_NAMES = {"fold": "fold", "transcritical": "point at which rare prey stop growing"}
# Below this many prey, chance decides a population's fate more than an equilibrium does.
_FEW = 10
# Holds that scatter this much in growth, beyond their own noise, have something slow in them.
_SCATTERED = 0.02


def fold_verdict(found: Survey) -> str:
    """Return "found", "hidden" if noise leaves it open, or "none"."""
    if any(special.kind == "fold" for special in found.diagram.specials):
        return "found"
    return "hidden" if found.diagram.hidden or found.diagram.near_misses else "none"


def gaps(found: Survey) -> Iterator[str]:
    """Say if a branch may be missing."""
    surface = found.surface
    values = surface.span.spaced(GRID[0])
    if len(growing := values[surface.height(values, surface.top)[:, 0] >= 0]):
        yield (
            f"From {surface.span.name} = {growing.min():.4g} to {growing.max():.4g} the prey still "
            f"grow at {surface.top:,}, the most that were held, so a branch above that is missing."
        )


def diagram_notes(found: Survey) -> Iterator[str]:
    """Say what is absent, doubtful or beyond the range."""
    diagram, span = found.diagram, found.surface.span
    if not diagram.branches:
        yield f"The prey decline at every density, across the whole range. {_at_best(found)}"
    elif fold_verdict(found) == "none":
        threshold = any(branch.is_threshold for branch in diagram.branches)
        beyond = " There is a threshold, so a fold may lie beyond it." if threshold else ""
        yield f"No fold was found in this range.{beyond}"
    for bend in diagram.hidden:
        fewest, most = np.floor(bend.extent[0]), np.ceil(bend.extent[1])
        yield (
            f"Noise hides whether there is a fold near {span.name} = {bend.value:.4g}, between "
            f"{fewest:,.0f} and {most:,.0f} prey, so none is drawn there. More effort "
            "may settle it."
        )
    for value, prey in diagram.near_misses:
        remedy = "Widen the range" if value in (span.low, span.high) else "Use more effort"
        yield (
            f"Growth is level, and within noise of one, at {span.name} = {value:.4g} with "
            f"{prey:,.0f} prey. A fold may lie near there, but none is drawn. {remedy} to see."
        )
    crossings = [each.interval for each in diagram.specials if each.kind == "transcritical"]
    if crossings and found.surface.rare:
        yield "Growth changes sharply from one prey to the next, so a rare prey means a lone one."
    for end in doubtful_ends(found.surface):
        if not any(end in interval for interval in crossings):
            yield f"Rare prey may stop growing near {span.name} = {end:g}. Widen the range to see."
    for special in diagram.specials:
        yield from _special_notes(special, span)
    for branch in diagram.branches:
        if len(values := branch.value[branch.multiplier <= -1]):
            yield (
                f"From {span.name} = {values.min():.4g} to {values.max():.4g} the prey overshoot "
                "their equilibrium further in each cycle, so it is unstable and they oscillate."
            )
    if found.surface.shape.scatter > _SCATTERED:
        yield (
            f"Holds scatter about the smooth surface by {found.surface.shape.scatter:.2g} in "
            "growth, beyond their own noise. Either growth jumps somewhere, or runs differ in "
            "something that lasts. The intervals allow for the second, but not for a jump."
        )


def _at_best(found: Survey) -> str:
    """Say where the prey come closest to lasting, which shows where to look next."""
    surface = found.surface
    values, prey = surface.span.spaced(GRID[0]), surface.densities(GRID[1])
    growth = surface.growth(values, prey)
    row, column = np.unravel_index(growth.argmax(), growth.shape)
    density = f"with {prey[column]:,.0f} prey" if prey[column] > 1 else "when rare"
    return (
        f"At best they multiply by {growth.max():.3f} in a cycle, at {surface.span.name} = "
        f"{values[row]:.4g} {density}."
    )


def _special_notes(special: Special, span: Range) -> Iterator[str]:
    name = _NAMES[special.kind]
    if special.interval[0] == span.low or special.interval[1] == span.high:
        yield f"The interval of the {name} is cut by an end of the range. Widen the range."
    if span.whole:
        yield (
            f"{span.name} takes whole numbers, so the {name} is interpolated, between "
            f"{np.floor(special.value):.0f} and {np.floor(special.value) + 1:.0f}."
        )
    if special.kind == "fold" and special.prey < _FEW:
        yield f"The fold has under {_FEW} prey. Chance decides the fate of so few."


def check_notes(checks: list[Check], span: Range) -> Iterator[str]:
    """Say where free runs do not do what the diagram shows."""
    for each in checks:
        start, lasted = each.start, round(each.survival * each.runs)
        place = f"At {span.name} = {start.value:.4g}"
        fate = "stayed above the threshold" if start.threshold else "survived"
        facts = f"{lasted} of {each.runs} free runs from {start.prey:,} prey {fate}"
        if np.isfinite(each.mean):
            facts += f", with a mean of {each.mean:,.0f} ({each.mean / start.branch - 1:+.0%})"
        if each.verdict == "noise":
            yield f"{place}, {facts}. Chance in a finite population explains that."
        elif each.verdict == "disagrees":
            expected = f"{each.survival_expected:.0%} of them"
            if np.isfinite(each.mean_expected):
                expected += f", with a mean of {each.mean_expected:,.0f}"
            yield (
                f"{place} the free runs DISAGREE with the holds: {facts}. The holds predict "
                f"{expected}. Something besides the number of prey may change slowly."
            )


def equation_notes(equation: Equation, found: Survey) -> Iterator[str]:
    """Say if the equation has another shape than the diagram, and which coefficients are vague."""
    fitted = sum(kind == "fold" for kind, _, _ in equation.special_points(found.surface))
    measured = sum(special.kind == "fold" for special in found.diagram.specials)
    if fitted != measured and fold_verdict(found) != "hidden":
        yield (
            f"The number of folds in this range is {fitted} in the equation, but {measured} as "
            "measured. Trust the measurement, and fit another form with --fit (fit=)."
        )
    template = equation.template
    best, lower, upper = equation.coefficients(template.span.spaced(3)[1:2])
    vague = np.ravel(~(upper - lower < np.abs(best)))
    names = ", ".join(np.array(template.coefficients)[vague])
    if names and equation.in_parts:
        yield f"The holds say little about {names}, or cannot tell it from zero."
    elif names:
        yield (
            f"Only net growth was fitted, which leaves {names} vague. The parts are fitted apart "
            "if the equation has an output named hazard, and the runs count deaths as predation."
        )
