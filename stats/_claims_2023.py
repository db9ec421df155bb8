"""Tóth et al. (2023): the claims about abundance. Each docstring heads its part of the page."""

import itertools

import numpy as np
import toth2023_fig3
from _study import PREY, cube
from _verdicts import (
    Claim,
    Estimate,
    alike,
    cells,
    drift,
    extinctions,
    number,
    positive,
    reported,
    resampled,
)
from toth2023_fig2 import LEVELS_OF_K

GL, NG = True, False


def mean(scenario, grouped, K=2500, variable="prey"):
    runs = cube("toth2023_scenarios")
    return resampled(runs.sel(scenario=scenario, group_living=grouped, K=K), variable)


def scenarios():
    """Fig. 2: four scenarios

    M1 has no predators, M2 has p_detect 0.1, M3 has p_detect 0.5, and M4 adds p_isi 0.5.
    """
    ratios = {("M2", NG): "1.23", ("M2", GL): "2.55", ("M4", NG): "3.48", ("M4", GL): "3.81"}
    for (scenario, grouped), published in ratios.items():
        ratio = mean(scenario, grouped) / mean(scenario, grouped, variable="predators")
        statement = f"Prey for each predator, {scenario}, {PREY[grouped][0]}, K 2500"
        yield number(statement, published, ratio, calibrated=True)
    yield alike(
        "In M1 both kinds of prey are as many, at each K",
        [mean("M1", GL, K) / mean("M1", NG, K) for K in LEVELS_OF_K],
    )
    shares = {
        ("M2", NG): {500: "about 25", 1500: "about 25", 2500: "about 25"},
        ("M2", GL): {500: "43", 2500: "64"},
        ("M4", NG): {500: "64", 2500: "87"},
        ("M4", GL): {500: "89", 2500: "95"},
    }
    for (scenario, grouped), by_capacity in shares.items():
        for K, published in by_capacity.items():
            share = 100 * mean(scenario, grouped, K) / mean("M1", grouped, K)
            statement = f"{scenario} as % of M1, {PREY[grouped][0]}, K {K}"
            yield number(statement, published, share, calibrated=K == 2500)

    runs = cube("toth2023_scenarios").sel(K=LEVELS_OF_K)
    for grouped, published in ((NG, "9"), (GL, "1")):
        part = runs.sel(scenario="M2", K=500, group_living=grouped)
        statement = f"Extinct runs of {part.extinct.size} in M2, {PREY[grouped][0]}, K 500"
        yield number(statement, published, extinctions(part))
    elsewhere = runs.extinct & ((runs.scenario != "M2") | (runs.K > 500))
    yield number("Extinct runs elsewhere", "0", extinctions(runs.assign(extinct=elsewhere)))

    yield alike(
        "In M3 both kinds are as many at K 500", [mean("M3", GL, 500) / mean("M3", NG, 500)]
    )
    for K in LEVELS_OF_K[1:]:
        lead = 100 * (mean("M3", GL, K) / mean("M3", NG, K) - 1)
        statement = f"In M3 group-living prey are more, at K {K} (%)"
        yield number(statement, "about 10", lead, calibrated=K == 2500)
    yield positive(
        "From M2 to M3 non-grouping prey gain more than group-living prey, at each K: by",
        [
            mean("M3", NG, K) - mean("M2", NG, K) - mean("M3", GL, K) + mean("M2", GL, K)
            for K in LEVELS_OF_K
        ],
    )
    yield alike(
        "Non-grouping prey are as many in M4 as in M3 at K 500",
        [mean("M4", NG, 500) / mean("M3", NG, 500)],
    )
    yield number(
        "M4 minus M3 as % of M4 at K 2500, the mean of both kinds",
        "about 25",
        sum(50 * (1 - mean("M3", grouped) / mean("M4", grouped)) for grouped in PREY),
        calibrated=True,
    )


def ratio(top, bottom):
    """Divide two independent estimates, adding their relative errors in quadrature."""
    value = top.value / bottom.value
    down = np.hypot(np.log(top.value / top.lower), np.log(bottom.upper / bottom.value))
    up = np.hypot(np.log(top.upper / top.value), np.log(bottom.value / bottom.lower))
    return Estimate(value, value * np.exp(-down), value * np.exp(up))


def responses():
    """Fig. 3: functional responses

    We fit the last cycle's kills to the prey alive when its hunt begins, for K from 500 to 2500.
    The paper does not say which census it took. Its estimates are in Table S3, which we lack.
    """
    fits = toth2023_fig3.responses()

    def fit(scenario, grouped):
        return fits.sel(scenario=scenario, group_living=grouped)

    def a(*cell):
        return reported(fit(*cell), "a")

    def h(*cell):
        one = fit(*cell)
        return reported(one, "h").times(1000) if one.type == "II" else Estimate(0, 0, 0)

    for grouped, scenario in itertools.product(PREY, fits.scenario.values):
        published, ours = "I" if (scenario, grouped) == ("M2", NG) else "II", fit(scenario, grouped)
        shown = f"{ours.type.item()}; a {a(scenario, grouped)}"
        shown += f", 1000·h {h(scenario, grouped)}" if ours.type == "II" else ""
        statement = f"Type in {scenario}, {PREY[grouped][0]}"
        yield Claim(statement, published, shown, ours.type.item() == published)
    for grouped, published in ((GL, "6"), (NG, "11")):
        runs = cube("toth2023_scenarios").sel(scenario="M2", group_living=grouped, K=slice(0, 2500))
        yield number(f"Extinct runs left out, {PREY[grouped][0]}", published, extinctions(runs))

    growth = {}
    for grouped, (name, _, _) in PREY.items():
        before = max(h("M2", grouped), h("M3", grouped), key=lambda each: each.value)
        statement = f"h in M4 over the greater of M2 and M3, {name}"
        if before.value:
            growth[grouped] = ratio(h("M4", grouped), before)
            yield Claim(statement, "many times", str(growth[grouped]), growth[grouped].lower > 2)
        else:
            yield Claim(statement, "many times", "h rises from 0", h("M4", grouped).lower > 0)
    statement = "That factor, by which the asymptote 1/h falls: group-living over non-grouping"
    if len(growth) == len(PREY):
        yield number(statement, "about 2", ratio(growth[GL], growth[NG]))
    else:
        yield Claim(statement, "about 2", "undefined, since type I has no asymptote", False)
    fall = ratio(h("M3", GL), h("M2", GL))
    yield Claim("h in M3 over M2, group-living", "slightly below 1", str(fall), fall.upper < 1)
    for grouped, published in ((GL, "below 1"), (NG, "not below 1")):
        change = ratio(a("M4", grouped), a("M3", grouped))
        statement = f"a in M4 over M3, {PREY[grouped][0]}"
        yield Claim(statement, published, str(change), (change.upper < 1) == grouped)
    for scenario in fits.scenario.values:
        statement = f"The asymptote in {scenario}: non-grouping over group-living"
        if h(scenario, NG).value and h(scenario, GL).value:
            lead = ratio(h(scenario, GL), h(scenario, NG))
            yield Claim(statement, "above 1", str(lead), lead.lower > 1)
        else:
            only = bool(h(scenario, GL).value)
            shown = "non-grouping prey have none" if only else "group-living prey have none"
            yield Claim(statement, "above 1", shown, only)


def supplement():
    """Figs. S1 to S6

    We lack the supplement, so these are the claims that the main text makes of it.
    """
    grouping = list(cells(cube("toth2023_grouping"), "m"))
    yield positive(
        "S1: at every m, groups are larger than those of non-grouping prey: by",
        [resampled(m, "group_size") - mean("M4", NG, variable="group_size") for m in grouping],
    )
    yield positive(
        "S1: and a smaller share of prey is alone: by",
        [mean("M4", NG, variable="singletons") - resampled(m, "singletons") for m in grouping],
    )
    yield positive(
        "S2: without predators, each step in K raises both kinds of prey: by",
        [
            mean("M1", grouped, high) - mean("M1", grouped, low)
            for grouped in PREY
            for low, high in itertools.pairwise(cube("toth2023_scenarios").K.values)
        ],
    )
    fecundities = cells(cube("toth2023_predators"), "lambda_predator")
    steps = np.diff([resampled(part, "predators") for part in fecundities], axis=0)
    yield positive("S3: each step in the predators' fecundity raises their number: by", steps)
    yield positive("S3: not linearly: the first step exceeds the last by", [steps[0] - steps[-1]])
    yield alike(
        "S4: prey are as many when predators act first",
        [
            resampled(part.sel(predators_first=True)) / resampled(part.sel(predators_first=False))
            for part in cells(cube("toth2023_order"), "scenario", "group_living")
        ],
    )
    yield alike(
        "S5: numbers have settled: the last 25 cycles against the 25 before",
        [drift(part) for part in cells(cube("toth2023_series"), "scenario", "group_living")],
    )
    sizes = cube("toth2023_group_size").sel(scenario=["M2", "M3", "M4"])
    yield positive(
        "S6: with predators, group-living prey are more at every m: by",
        [resampled(p) - mean(p.scenario.item(), NG) for p in cells(sizes, "scenario", "m")],
    )
    yield positive(
        "S6: and more at m 30 than at m 2: by",
        [resampled(p.sel(m=30)) - resampled(p.sel(m=2)) for p in cells(sizes, "scenario")],
    )
