"""Tóth et al. (2023), Figs. S1 to S6, drawn from what the main text says of them."""

import numpy as np
from _study import (
    BLUE,
    GREY,
    ORANGE,
    PREY,
    RED,
    SCENARIOS,
    boxes,
    cube,
    panels,
    save_figure,
    survivors,
    time_course,
)


def non_grouping(scenario):
    return cube("toth2023_scenarios").sel(scenario=scenario, K=2500, group_living=False)


def against_m(ax, grouped, alone, variable):
    """Draw non-grouping prey once, and group-living prey at each m."""
    x = np.arange(grouped.sizes["m"] + 1)
    boxes(ax, [survivors(alone, variable)], x[:1], 0.6, BLUE, label=PREY[False][0])
    boxes(ax, survivors(grouped, variable), x[1:], 0.6, RED, label=PREY[True][0])
    ax.set_xticks(x, ["–", *(f"{m:g}" for m in grouped.m.values)])
    ax.set(xlabel="$m$, the size above which a group splits", ylim=(0, None))


def social_organisation():
    axes = panels(1, 2, (10, 3.8))
    labels = {"singletons": "share of prey that are alone", "group_size": "mean group size"}
    for ax, (variable, label) in zip(axes, labels.items(), strict=True):
        against_m(ax, cube("toth2023_grouping"), non_grouping("M4"), variable)
        ax.set_ylabel(label)
    axes[0].legend(frameon=False)
    return axes


def carrying_capacity():
    ax = panels(1, 1, (6.4, 4))
    for grouped, (name, colour, _) in PREY.items():
        runs = cube("toth2023_scenarios").sel(scenario="M1", group_living=grouped)
        boxes(ax, runs.prey, runs.K.values + (-45 if grouped else 45), 80, colour, label=name)
    ax.set(xlabel="$K$", ylabel="prey, without predators", ylim=(0, None))
    ax.legend(frameon=False)
    return ax


def predator_numbers():
    ax, runs = panels(1, 1, (6.4, 4)), cube("toth2023_predators")
    boxes(ax, runs.predators, runs.lambda_predator.values, 0.1, GREY)
    ax.set_xticks(runs.lambda_predator.values)
    ax.set(xlabel=r"$\lambda_\mathrm{predator}$", ylabel="predators", ylim=(0, None))
    return ax


def order_of_processes():
    axes, runs = panels(1, 2, (10, 3.8), sharey=True), cube("toth2023_order")
    x = np.arange(runs.sizes["scenario"])
    for ax, (grouped, (title, _, _)) in zip(axes, PREY.items(), strict=True):
        for first, name, colour in ((False, "prey first", GREY), (True, "predators first", ORANGE)):
            prey = survivors(runs.sel(group_living=grouped, predators_first=first))
            boxes(ax, prey, x + (0.17 if first else -0.17), 0.3, colour, label=name)
        ax.set_xticks(x, runs.scenario.values)
        ax.set(title=title, ylabel="prey", ylim=(0, None))
    axes[0].legend(frameon=False, loc="lower left")
    return axes


def approach_to_stable_numbers():
    axes = panels(1, 2, (10, 3.8), sharey=True)
    for ax, (grouped, (title, _, _)) in zip(axes, PREY.items(), strict=True):
        time_course(ax, cube("toth2023_series").sel(group_living=grouped))
        ax.set_title(title)
    axes[0].legend(frameon=False, fontsize="small", ncols=2, loc="lower center")
    return axes


def size_of_groups():
    axes, runs = panels(2, 2, (9, 6.4), sharex=True, sharey=True), cube("toth2023_group_size")
    for ax, scenario in zip(axes.flat, runs.scenario.values, strict=True):
        against_m(ax, runs.sel(scenario=scenario), non_grouping(scenario), "prey")
        ax.set(title=SCENARIOS[scenario][0], ylabel="prey")
        ax.label_outer()
    axes[0, 0].legend(frameon=False, loc="lower left")
    return axes


FIGURES = [
    social_organisation,
    carrying_capacity,
    predator_numbers,
    order_of_processes,
    approach_to_stable_numbers,
    size_of_groups,
]

if __name__ == "__main__":
    for number, draw in enumerate(FIGURES, 1):
        save_figure(draw(), f"toth2023_figS{number}")
