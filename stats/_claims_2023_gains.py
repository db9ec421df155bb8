"""Tóth et al. (2023): the claims about thresholds and gains, in Figs. 4 to 6."""

import itertools

import numpy as np
import toth2023_fig4
from _study import PREY, cube
from _verdicts import (
    TOLERANCE,
    Claim,
    cells,
    estimate,
    exceeds,
    falls_short,
    number,
    positive,
    reported,
    resampled,
    span,
)
from toth2023_fig5_fig6 import CUBES, gain_against

GL, NG = True, False
LOW, HIGH = 0.15, 0.75
COSTLY, FREE = 0.875, 1.25
COSTS = {FREE: "no cost", COSTLY: "costly"}

MORE_RUNS = "It was first judged on that fit, and here on {:,} runs of each setting."


def at(result, grouped, pressure, fecundity, **more):
    return result.sel(
        group_living=grouped, lambda_predator=pressure, lambda_reduced=fecundity, **more
    )


def gain(runs, p_isi=0.5):
    return resampled(runs.sel(p_isi=p_isi)) - resampled(runs.sel(p_isi=0))


def thresholds():
    """Fig. 4: thresholds in p_isi

    The published slopes are "per one unit" of p_isi. Their standard errors fit Table 1's unit of
    0.1, so ours are for each 0.1. A count of settings is judged by the word that the paper draws
    from it.
    """
    fits, lines = toth2023_fig4.thresholds(), toth2023_fig4.thresholds(breaks=0)
    settings = {
        grouped: list(cells(fits.sel(group_living=grouped), *toth2023_fig4.CORNERS))
        for grouped in PREY
    }
    broken = {grouped: [fit for fit in settings[grouped] if fit.n_breaks] for grouped in PREY}

    def rises(fit):
        return (fit.slopes_lower > 0).values[: int(fit.n_breaks) + 1]

    def most(statement, published, count, total):
        return Claim(statement, f"most ({published})", f"{count} of {total}", count > total / 2)

    for grouped, published in ((GL, "9 of 12"), (NG, "11 of 12")):
        statement = f"Settings with a break-point, {PREY[grouped][0]}"
        yield most(statement, published, len(broken[grouped]), len(settings[grouped]))
    capped = [fit for fit in broken[GL] if rises(fit).any() and not rises(fit)[-1]]
    statement = "Of those, group-living with an upper threshold, above which prey no longer rise"
    yield most(statement, "7 of 9", len(capped), len(broken[GL]))
    tops = [
        reported(fit.isel(breakpoint=np.flatnonzero(rises(fit))[-1]), "breakpoints", "_profile")
        for fit in capped
    ]
    below = sum(top.value < 0.5 for top in tops)
    shown = f"{below} of {len(tops)}; {span(tops)}" if tops else "none"
    yield Claim("Those thresholds below 0.5", "most", shown, below > len(tops) / 2)
    statement = "Of those with a break-point, non-grouping that rise over the whole range"
    yield most(statement, "9 of 11", sum(rises(fit).all() for fit in broken[NG]), len(broken[NG]))
    found = int((at(fits, GL, LOW, COSTLY).n_breaks > 0).sum())
    statement = "Settings with a break-point among the three costly, low-pressure, group-living"
    yield Claim(statement, "0", str(found), found == 0)
    slopes = {(GL, 0.1): "1.13", (GL, 0.5): "2.54", (GL, 0.9): "−0.10", (NG, 0.1): "3.84"}
    for (grouped, p_detect), published in slopes.items():
        line = reported(at(lines, grouped, LOW, COSTLY, p_detect=p_detect), "slopes").times(0.1)
        statement = f"Slope, costly, low pressure, {PREY[grouped][0]}, p_detect {p_detect}"
        yield number(statement, published, line)

    runs = cube("toth2023_interactions")

    def from_sharing(*cell):
        return gain(at(runs, *cell, p_detect=0.5), 0.9)

    def from_detecting(*cell, p_isi=0):
        part = at(runs, *cell, p_isi=p_isi)
        return resampled(part.sel(p_detect=0.9)) - resampled(part.sel(p_detect=0.1))

    for name, effect in (("p_isi", from_sharing), ("p_detect", from_detecting)):
        yield positive(
            f"A cost cuts the gain from raising {name} to 0.9: by",
            [effect(g, p, FREE) - effect(g, p, COSTLY) for g in PREY for p in (LOW, HIGH)],
        )
        yield positive(
            "High predation pressure raises that gain: by",
            [effect(g, HIGH, c) - effect(g, LOW, c) for g in PREY for c in COSTS],
        )
    yield positive(
        "p_detect matters more to non-grouping than to group-living prey: by",
        [from_detecting(NG, p, c) - from_detecting(GL, p, c) for p in (LOW, HIGH) for c in COSTS],
    )
    for grouped, published in ((GL, "about 0"), (NG, "above 0")):
        best = resampled(at(runs, grouped, HIGH, FREE, p_isi=0.9, p_detect=0.9))
        short = estimate(100 * from_detecting(grouped, HIGH, FREE, p_isi=0.9) / best)
        statement = f"With p_isi 0.9, % lost by p_detect 0.1, high pressure, {PREY[grouped][0]}"
        yield Claim(statement, published, str(short), (short.value <= 100 * TOLERANCE) == grouped)


def explained(fit):
    """Adjusted R², with an interval from resampled rows."""
    x, y = (fit[name].dropna("observation").values for name in "xy")
    degree, rng = int(fit.degree), np.random.default_rng(0)
    values = [fit.adjusted_r_squared.item()]
    for rows in rng.integers(len(x), size=(400, len(x))):
        residual = y[rows] - np.polynomial.Polynomial.fit(x[rows], y[rows], degree)(x[rows])
        values.append(1 - residual.var(ddof=degree + 1) / y[rows].var(ddof=1))
    return estimate(np.array(values))


def poor_fit(statement, limit, fits):
    ours = [explained(fit) for fit in fits]
    return Claim(statement, f"below {limit}", span(ours), all(o.lower < limit for o in ours))


def shape(fit):
    """Name a curve by its quadratic part."""
    if fit.degree == 1:
        return "linear", "linear"
    bend = reported(fit.sel(power=2), "orthogonal")
    word = "convex" if bend.lower > 0 else "concave" if bend.upper < 0 else "S-shaped"
    return word, f"{word}, degree {fit.degree:.0f}; orthogonal x² term {bend}"


def bend(runs):
    """How far the straight line between the gains at K 500 and 2500 passes above that at 1500."""
    low, middle, high = (gain(runs.sel(K=K)) for K in (500, 1500, 2500))
    return estimate((low + high) / 2 - middle)


def shape_on_more_runs(claim, runs):
    ours = bend(runs)
    holds = {
        "convex": exceeds([ours]),
        "concave": falls_short([ours]),
        "linear": ours.lower <= 0 <= ours.upper,
    }
    return claim.but(
        ours=f"bend {ours}",
        holds=holds[claim.published],
        remark=f"The fit to 100 runs is {claim.ours}.",
        changed=MORE_RUNS.format(runs.sizes["replicate"]),
    )


def density():
    """Fig. 5: the gain from social information against K

    The gain is the prey with p_isi 0.5 minus those with p_isi 0. Intervals of fitted gains come
    from resampled runs. As in the paper, each fit rests on 100 random pairs of runs at each K, so a
    weak curvature can come or go with the draw. The four weakly bent curves are therefore judged on
    more runs, by their bend: the mean of the gains at K 500 and 2500, minus the gain at K 1500. A
    convex curve has a bend above 0, a concave one below 0, and a straight line has none. The figure
    shows the fits to 100 runs.
    """
    fits, runs = gain_against("K"), cube(CUBES["K"])
    for pressure, name in ((LOW, "low"), (HIGH, "high")):
        parts = cells(runs.sel(lambda_predator=pressure), "group_living", "lambda_reduced")
        yield positive(
            f"The gain at K 2500 exceeds that at K 500, {name} pressure: by",
            [gain(part.sel(K=2500)) - gain(part.sel(K=500)) for part in parts],
        )
    yield poor_fit(
        "Adjusted R², low pressure, costly", 0.11, [at(fits, g, LOW, COSTLY) for g in PREY]
    )
    high = list(itertools.product(PREY, [HIGH], COSTS))
    ours = [explained(at(fits, *cell)) for cell in high]
    yield number("Adjusted R², high pressure", "0.57 to 0.81", ours)
    shapes = {(GL, LOW, FREE): "linear", (NG, LOW, FREE): "convex"}
    shapes |= {cell: "concave" if cell[0] else "convex" for cell in high}
    for (grouped, pressure, fecundity), published in shapes.items():
        word, shown = shape(at(fits, grouped, pressure, fecundity))
        level = "low" if pressure == LOW else "high"
        statement = f"Shape, {PREY[grouped][0]}, {level} pressure, {COSTS[fecundity]}"
        claim = Claim(statement, published, shown, word == published)
        kind, cost = PREY[grouped][0].replace("-", "_"), "free" if fecundity == FREE else "costly"
        more, scenario = cube("toth2023_density_shapes"), f"{kind}_{level}_{cost}"
        if scenario in more.scenario:
            claim = shape_on_more_runs(claim, more.sel(scenario=scenario))
        yield claim
    turns = int(fits.turning_points.sel(group_living=GL, lambda_predator=HIGH).count())
    yield Claim("Turning points, group-living, high pressure", "0", str(turns), turns == 0)
    yield positive(
        "Gain at K 500, group-living, high pressure",
        [gain(at(runs, GL, HIGH, fecundity, K=500)) for fecundity in COSTS],
    )
    sparse = [gain(at(runs, NG, HIGH, fecundity, K=500)) for fecundity in COSTS]
    yield number("Gain at K 500, non-grouping, high pressure", "0", sparse)
    yield positive(
        "A cost cuts the gain at K 2500 under high pressure: by",
        [
            gain(at(runs, g, HIGH, FREE, K=2500)) - gain(at(runs, g, HIGH, COSTLY, K=2500))
            for g in PREY
        ],
    )
    for grouped, count, share in ((GL, "173.79", "24.02"), (NG, "197.70", "29.92")):
        fitted = reported(at(fits, grouped, HIGH, FREE).isel(point=-1), "curve", "_runs")
        statement = f"Gain at K 2500, high pressure, no cost, {PREY[grouped][0]}"
        prey = resampled(at(runs, grouped, HIGH, FREE, K=2500, p_isi=0.5))[0]
        absolute = number(statement, count, fitted, calibrated=True)
        relative = number("As % of the prey", share, fitted.times(100 / prey), calibrated=True)
        if grouped:
            more = cube("toth2023_density_gain")
            percent = 100 * gain(more) / resampled(more.sel(p_isi=0.5))
            for claim, ours in ((absolute, gain(more)), (relative, percent)):
                yield number(claim.statement, claim.published, ours, calibrated=True).but(
                    remark=f"The fit to 100 runs gives {claim.ours}.",
                    changed=MORE_RUNS.format(more.sizes["replicate"]),
                )
        else:
            yield from (absolute, relative)


def false_alarms():
    """Fig. 6: the best rate of false alarms

    The best rate is the maximum of the fitted polynomial. Its interval comes from resampled runs.
    """
    fits, runs = gain_against("p_random"), cube(CUBES["p_random"])

    def peak(cell, name="turning_points"):
        fit = at(fits, *cell)
        maxima = np.flatnonzero(fit.turning_kinds == "maximum")
        return reported(fit.isel(turn=maxima[0]), name, "_runs") if len(maxima) else None

    def best(statement, published, cell, name="turning_points", calibrated=False):
        ours = peak(cell, name)
        if ours is None:
            return Claim(statement, published, "no maximum", False, calibrated)
        return number(statement, published, ours, calibrated=calibrated)

    every = list(itertools.product(PREY, (LOW, HIGH), COSTS))
    peaked = sum(peak(cell) is not None for cell in every)
    yield Claim("Settings with a best rate above 0", "8 of 8", f"{peaked} of 8", peaked == 8)
    low = {(GL, COSTLY): "0.61", (NG, COSTLY): "0.43", (GL, FREE): "0.36", (NG, FREE): "0.30"}
    for (grouped, fecundity), published in low.items():
        statement = f"Best p_random, low pressure, {COSTS[fecundity]}, {PREY[grouped][0]}"
        yield best(statement, published, (grouped, LOW, fecundity))
    for grouped, (name, _, _) in PREY.items():
        for fecundity, cost in COSTS.items():
            ours = peak((grouped, HIGH, fecundity))
            holds = ours is not None and ours.lower <= 0.355 and ours.upper >= 0.265
            statement = f"Best p_random, high pressure, {cost}, {name}"
            yield Claim(statement, "within 0.27 to 0.35", str(ours), holds, grouped == NG)
        statement = f"Gain at that rate, costly, {name}"
        yield best(statement, "about 164", (grouped, HIGH, COSTLY), "turning_values", grouped == NG)
        free = peak((grouped, HIGH, FREE), "turning_values")
        holds = free is not None and free.upper > 200
        yield Claim(
            f"Gain at that rate, no cost, {name}", "above 200", str(free), holds, grouped == NG
        )
    calm = [at(fits, *cell) for cell in every if cell[1] == LOW]
    yield poor_fit("Adjusted R², low pressure", 0.29, calm)
    ours = [explained(at(fits, *cell)) for cell in every if cell[1] == HIGH]
    yield number("Adjusted R², high pressure", "0.55 to 0.72", ours)
    steps = {
        g: gain(at(runs, g, HIGH, FREE, p_random=0.1)) - gain(at(runs, g, HIGH, FREE, p_random=0))
        for g in PREY
    }
    yield positive(
        "From p_random 0 to 0.1 the gain grows more for non-grouping prey, without a cost: by",
        [steps[NG] - steps[GL]],
    )
