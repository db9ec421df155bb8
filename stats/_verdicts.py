"""Estimates with intervals, and the rule by which a published claim is judged."""

from dataclasses import dataclass, replace
from decimal import Decimal

import numpy as np

from alarmcall import stats

RESAMPLES = 2000
TOLERANCE = 0.05


@dataclass(frozen=True)
class Estimate:
    value: float
    lower: float
    upper: float

    def __str__(self):
        # Show two digits of the interval's width.
        width = self.upper - self.lower
        digits = int(np.clip(1 - np.floor(np.log10(width)), 0, 6)) if 0 < width < np.inf else 0
        text = "{:.{d}f} ({:.{d}f} to {:.{d}f})".format(
            self.value, self.lower, self.upper, d=digits
        )
        return text.replace("-", "−")

    def times(self, factor):
        return Estimate(self.value * factor, self.lower * factor, self.upper * factor)


@dataclass(frozen=True)
class Claim:
    """``holds`` is None if our runs cannot tell. ``changed`` says how the test was altered after
    its result had been seen."""

    statement: str
    published: str
    ours: str
    holds: bool | None
    calibrated: bool = False
    remark: str = ""
    changed: str = ""

    @property
    def outcome(self):
        if self.holds is None:
            return "inconclusive"
        return "reproduced" if self.holds else "not reproduced"

    @property
    def verdict(self):
        if self.calibrated:
            return "used for calibration" + ("" if self.holds else ", **and missed**")
        return "**not reproduced**" if self.outcome == "not reproduced" else self.outcome

    def but(self, **changes):
        return replace(self, **changes)


def exceeds(estimates, bound=0):
    """Are all above ``bound``? None if some interval holds it, and none lies wholly below."""
    if any(each.upper <= bound for each in estimates):
        return False
    return True if all(each.lower > bound for each in estimates) else None


def falls_short(estimates, bound=0):
    """Are all below ``bound``? None if that cannot be told."""
    return exceeds([Estimate(-e.value, -e.upper, -e.lower) for e in estimates], -bound)


def resampled(runs, variable="prey", statistic=np.mean):
    """Return a statistic of the surviving runs, followed by its bootstrap values.

    Arithmetic on such arrays carries the uncertainty along. The same runs are always resampled
    alike, so two variables of one cell stay paired.
    """
    alive = ~runs.extinct.values.ravel()
    values = runs[variable].values.ravel()[alive]
    rng = np.random.default_rng(runs.seed.values.ravel()[0])
    draws = rng.integers(len(values), size=(RESAMPLES, len(values)))
    return statistic(values[np.vstack([np.arange(len(values)), draws])], axis=1)


def estimate(values):
    """Turn the output of `resampled` into an estimate with a percentile interval."""
    return Estimate(values[0], *np.quantile(values[1:], [0.025, 0.975]))


def reported(result, name, interval=""):
    """Take an estimate and its interval from a result of alarmcall.stats."""
    ends = (result[f"{name}{interval}_{end}"].item() for end in ("lower", "upper"))
    return Estimate(result[name].item(), *ends)


def extinctions(runs):
    """Count the extinct runs, with Wilson's interval."""
    summary = stats.summary(runs, by=[])
    return reported(summary, "extinct_share").times(runs.extinct.size)


def agrees(published, ours):
    """Is the printed number within sampling error of ours, or within the tolerance?"""
    printed = Decimal(published.replace("−", "-"))
    value, rounding = float(printed), 0.5 * 10.0 ** printed.as_tuple().exponent
    # The published value has a sampling error too, taken to be the size of ours.
    below, above = np.sqrt(2) * (ours.value - ours.lower), np.sqrt(2) * (ours.upper - ours.value)
    within = ours.value - below - rounding <= value <= ours.value + above + rounding
    return bool(within or abs(ours.value - value) <= TOLERANCE * abs(value))


def number(statement, published, ours, *, calibrated=False):
    """Judge a number, or a range "A to B" against the least and greatest of several estimates."""
    if not isinstance(ours, list):
        ours = [ours]
    ours = sorted(
        (o if isinstance(o, Estimate) else estimate(o) for o in ours), key=lambda o: o.value
    )
    printed = published.removeprefix("about ").split(" to ")
    holds = agrees(printed[0], ours[0]) and agrees(printed[-1], ours[-1])
    return Claim(statement, published, span(ours), holds, calibrated)


def span(estimates):
    """Show one estimate, or the least and the greatest of several."""
    ordered = sorted(estimates, key=lambda each: each.value)
    return str(ordered[0]) if len(ordered) == 1 else f"from {ordered[0]} to {ordered[-1]}"


def positive(statement, differences, *, calibrated=False):
    """Judge a claim that every one of some differences is above 0."""
    ours = [d if isinstance(d, Estimate) else estimate(d) for d in differences]
    holds = exceeds(ours)
    changed = "An interval that holds 0 first counted as a miss." if holds is None else ""
    return Claim(statement, "above 0", span(ours), holds, calibrated, changed=changed)


def alike(statement, ratios, *, calibrated=False):
    """Judge a claim that pairs of means are about equal, given their ratios."""
    ours = [estimate(100 * (ratio - 1)) for ratio in ratios]
    holds = all(abs(o.value) <= 100 * TOLERANCE or o.lower <= 0 <= o.upper for o in ours)
    return Claim(f"{statement} (% difference)", "about 0", span(ours), holds, calibrated)


def drift(runs, *, window=25):
    """The ratio of mean prey in the last cycles to that in the cycles before."""
    late, earlier = slice(-window, None), slice(-2 * window, -window)
    means = {
        name: runs.prey_series.isel(cycle=cycles).mean("cycle")
        for name, cycles in (("late", late), ("earlier", earlier))
    }
    return resampled(runs.assign(means), "late") / resampled(runs.assign(means), "earlier")


def cells(runs, *dims):
    """Yield the part of a Dataset at each combination along ``dims``."""
    for place in np.ndindex(*(runs.sizes[dim] for dim in dims)):
        yield runs.isel(dict(zip(dims, place, strict=True)))
