"""Tóth et al. (2023): the claims about abundance. Each docstring heads its part of the page."""

import itertools

import numpy as np
import toth2023_fig3
import xarray as xr
from _study import PREY, cube
from _verdicts import (
    TOLERANCE,
    Claim,
    Estimate,
    alike,
    cells,
    drift,
    exceeds,
    extinctions,
    falls_short,
    number,
    positive,
    reported,
    resampled,
)
from toth2023_fig2 import LEVELS_OF_K

from alarmcall import stats

GL, NG = True, False

UNEXPLAINED = "We have no explanation for group-living prey at K 500."
SECOND_READING = "This reading was added after the literal one missed."
BY_RATIO = (
    "The ratio's interval first ran between the extremes of its two parts, which was too wide."
)


def mean(scenario, grouped, K=2500, variable="prey"):
    runs = cube("toth2023_scenarios")
    return resampled(runs.sel(scenario=scenario, group_living=grouped, K=K), variable)


def scenarios():
    """Fig. 2: four scenarios

    M1 has no predators, M2 has p_detect 0.1, M3 has p_detect 0.5, and M4 adds p_isi 0.5.

    Two of the paper's round figures disagree with its own exact ones. We judge each as it is
    written, and then add rows for what the exact figures imply.

    - For non-grouping prey it puts M2 at about 25% of M1. But at K 2500 it has 1.23 prey for each
      predator in M2 and 3.48 in M4, and M4 is 87% of M1. The predators' numbers do not depend on
      the prey, so that makes M2 87% × 1.23/3.48 = 30.7% of M1.
    - It finds about 10% more group-living than non-grouping prey in M3. But its gains in Fig. 5
      imply 550 against 463 at K 2500. That is 19% more, or 11 percentage points of M1.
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
            claim = number(statement, published, share, calibrated=K == 2500)
            if (scenario, grouped) == ("M2", NG):
                yield claim.but(remark="The paper's own ratios imply 30.7 at K 2500.")
            else:
                yield claim.but(remark=UNEXPLAINED if grouped and not claim.holds else "")
        if (scenario, grouped) == ("M2", NG):
            statement = "The same, against what the paper's ratios imply"
            yield number(statement, "30.7", share, calibrated=True).but(changed=SECOND_READING)

    runs = cube("toth2023_scenarios").sel(K=LEVELS_OF_K)
    for grouped, published in ((NG, "9"), (GL, "1")):
        part = runs.sel(scenario="M2", K=500, group_living=grouped)
        statement = f"Extinct runs of {part.extinct.size} in M2, {PREY[grouped][0]}, K 500"
        yield number(statement, published, extinctions(part))
    elsewhere = runs.extinct & ((runs.scenario != "M2") | (runs.K > 500))
    yield number("Extinct runs elsewhere", "0", extinctions(runs.assign(extinct=elsewhere)))

    yield alike(
        "In M3 both kinds are as many at K 500", [mean("M3", GL, 500) / mean("M3", NG, 500)]
    ).but(remark=UNEXPLAINED)
    for K in LEVELS_OF_K[1:]:
        lead = 100 * (mean("M3", GL, K) / mean("M3", NG, K) - 1)
        statement = f"In M3 group-living prey are more, at K {K} (%)"
        yield number(statement, "about 10", lead, calibrated=K == 2500).but(
            remark="The paper's own numbers imply 19 at K 2500. Its 10 fits if it means "
            "percentage points of M1, as in the rows below."
        )
    for K in LEVELS_OF_K[1:]:
        shares = [100 * mean("M3", grouped, K) / mean("M1", grouped, K) for grouped in (GL, NG)]
        statement = f"The same in percentage points of M1, at K {K}"
        claim = number(statement, "about 10", shares[0] - shares[1], calibrated=K == 2500)
        yield claim.but(changed=SECOND_READING)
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
    ).but(changed="It first judged each kind of prey apart.")


def ratio(top, bottom):
    """Divide two independent estimates, adding their relative errors in quadrature."""
    value = top.value / bottom.value
    down = np.hypot(np.log(top.value / top.lower), np.log(bottom.upper / bottom.value))
    up = np.hypot(np.log(top.upper / top.value), np.log(bottom.value / bottom.lower))
    return Estimate(value, value * np.exp(-down), value * np.exp(up))


def share_of_type_two(samples=500, runs_at_each_k=100):
    """How often a sample of the paper's size makes the response of non-grouping M3 type II."""
    runs = cube("toth2023_response")[["prey_at_hunt", "kills"]]
    size = (samples, runs.sizes["K"], runs_at_each_k)
    drawn = np.random.default_rng(0).integers(runs.sizes["replicate"], size=size)
    chosen = runs.isel(replicate=xr.DataArray(drawn, dims=("sample", "K", "run")))
    fits = stats.functional_response(
        chosen, density="prey_at_hunt", eaten="kills", by="sample", type="I", resamples=0
    )
    return (fits.evidence == "II").mean().item()


def responses():
    """Fig. 3: functional responses

    We fit the last cycle's kills to the prey alive when its hunt begins, for K from 500 to 2500.
    The attack rate is a, and the handling time h. A type I response is a straight line, and a type
    II response levels off at 1/h. The paper does not say which census it took. Its estimates
    are in Table S3, which we lack.

    For non-grouping prey in M3 the response bends so little that the type test's answer depends on
    the sample. The share of type II below comes from 500 samples of the paper's size, drawn from
    300 runs at each K. It is rough, since the samples share those runs. A separate trial, whose
    runs are not stored, found type II in about 4 samples of 10. Either way one sample cannot tell,
    so its type is inconclusive, and so are the four comparisons that need its a or h.
    """
    fits = toth2023_fig3.responses()

    def fit(scenario, grouped):
        return fits.sel(scenario=scenario, group_living=grouped)

    def a(*cell):
        return reported(fit(*cell), "a")

    def h(*cell):
        one = fit(*cell)
        return reported(one, "h").times(1000) if one.type == "II" else Estimate(*[np.nan] * 3)

    def published_type(*cell):
        return "I" if cell == ("M2", NG) else "II"

    def on_like_fits(claim, *used):
        """A comparison of parameters tests the paper only if our fits are of its types."""
        for scenario, grouped in used:
            if (ours := fit(scenario, grouped).type.item()) != published_type(scenario, grouped):
                shown = f"not comparable: our {PREY[grouped][0]} {scenario} is type {ours}"
                changed = "It first compared fits of different types."
                return claim.but(ours=shown, holds=None, changed=changed)
        return claim.but(changed=BY_RATIO)

    def compare(statement, published, parameter, top, bottom, test):
        value = ratio(parameter(*top), parameter(*bottom))
        return on_like_fits(Claim(statement, published, str(value), test(value)), top, bottom)

    for grouped, scenario in itertools.product(PREY, fits.scenario.values):
        published, ours = published_type(scenario, grouped), fit(scenario, grouped).type.item()
        shown = f"{ours}; a {a(scenario, grouped)}"
        shown += f", 1000·h {h(scenario, grouped)}" if ours == "II" else ""
        claim = Claim(
            f"Type in {scenario}, {PREY[grouped][0]}", published, shown, ours == published
        )
        if (scenario, grouped) == ("M3", NG):
            share = share_of_type_two()
            claim = claim.but(
                holds=None if TOLERANCE < share < 1 - TOLERANCE else share > 0.5,
                remark=f"It is type II in about {10 * share:.0f} samples of 10 here, and 4 in a "
                "separate trial.",
                changed="It was first judged on one sample.",
            )
        yield claim
    for grouped, published in ((GL, "6"), (NG, "11")):
        runs = cube("toth2023_scenarios").sel(scenario="M2", group_living=grouped, K=slice(0, 2500))
        claim = number(f"Extinct runs left out, {PREY[grouped][0]}", published, extinctions(runs))
        yield claim.but(remark=UNEXPLAINED if grouped else "")

    for top, bottom in [(("M4", g), (s, g)) for s, g in (("M2", GL), ("M3", GL), ("M3", NG))]:
        statement = f"h in M4 over {bottom[0]}, {PREY[top[1]][0]}"
        yield compare(statement, "many times", h, top, bottom, lambda r: exceeds([r], 2))
    growth = {grouped: ratio(h("M4", grouped), h("M3", grouped)) for grouped in PREY}
    statement = "That factor, by which the asymptote 1/h falls: group-living over non-grouping"
    claim = number(statement, "about 2", ratio(growth[GL], growth[NG]))
    yield on_like_fits(claim, *itertools.product(["M3", "M4"], PREY))
    statement = "h in M3 over M2, group-living"
    yield compare(
        statement, "slightly below 1", h, ("M3", GL), ("M2", GL), lambda r: falls_short([r], 1)
    )
    statement = "a in M4 over M3, group-living"
    yield compare(statement, "below 1", a, ("M4", GL), ("M3", GL), lambda r: falls_short([r], 1))
    statement = "a in M4 over M3, non-grouping"
    yield compare(statement, "not below 1", a, ("M4", NG), ("M3", NG), lambda r: r.upper >= 1)
    # In M2 the claim only repeats the types, since type I has no asymptote.
    for scenario in ("M3", "M4"):
        statement = f"The asymptote in {scenario}: non-grouping over group-living"
        yield compare(
            statement, "above 1", h, (scenario, GL), (scenario, NG), lambda r: exceeds([r], 1)
        )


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
