"""How a predator's mortality reshapes its prey, after De Roos et al. (2008).

Figs. S1 and S2 follow the supplement's text. The two-stage diagram uses calibrated values. The
last figure shows cycles that the supplement does not mention.
"""

import numpy as np
from deroos_shared import COLOURS, GREY, new_figure, save, symbol, with_predators

import alarmcall
from alarmcall import plots

STAGES = ["C1", "C2", "C3", "C4"]
# At background mortality a predator needs 30 C/(1 + C) − 10 = 1.
SUBSISTENCE = 11 / 19


def draw_branches(ax, diagram, names):
    """Draw the equilibria that hold the consumer: solid where stable, and faint where not."""
    for name in names:
        ax.plot([], [], color=COLOURS[name], label=symbol(name))
        for branch in np.flatnonzero(diagram.branch_present.sel(species="C")):
            points = diagram.isel(point=diagram.point_branch == branch)
            x, y = points.parameter, points.density.sel(state=name)
            ax.plot(x, y, color=COLOURS[name], linewidth=0.7, linestyle=":")
            ax.plot(x, y.where(points.stable | (points.point_special >= 0)), color=COLOURS[name])
    ax.margins(x=0)
    ax.legend(frameon=False, loc="upper left", bbox_to_anchor=(1, 1), handlelength=1.2)


def one_predator(axes, model, predator, stages):
    mortality = "m" + predator[1:]
    diagram = alarmcall.diagram(with_predators(model, predator), {mortality: (0, 18)})
    upper, lower = axes
    upper.axhline(SUBSISTENCE, color=GREY, linewidth=0.8, linestyle="--", label="subsistence")
    draw_branches(upper, diagram, stages)
    draw_branches(lower, diagram, [predator])
    upper.set_title(model, fontsize=10)
    upper.set_ylabel("consumer biomass")
    lower.set(xlabel=f"mortality {symbol(mortality)}, over background", ylabel="predator biomass")
    report(diagram)


def report(diagram):
    for i in range(diagram.sizes["special"]):
        point = diagram.isel(special=i)
        detail = point.special_criticality.item() or point.special_invader.item()
        print(
            f"  {diagram.model}, {point.special_community.item()}: {point.special_kind.item()} "
            f"{detail} at {diagram.varied} = {point.special_parameter.item():.6f}"
        )


def four_stages():
    for name, stage, predator in (("s1", "adult", "P3"), ("s2", "juvenile", "P1")):
        figure, axes = new_figure(2, 1, (6.5, 5.6), sharex=True, height_ratios=[2, 1])
        one_predator(axes[:, 0], f"four-stage-{stage}-limited", predator, STAGES)
        save(figure, name)


def two_stages():
    figure, axes = new_figure(2, 2, (10, 5.2), sharex=True, height_ratios=[2, 1])
    one_predator(axes[:, 0], "two-stage-juvenile-limited", "P_J", ["J", "A"])
    one_predator(axes[:, 1], "two-stage-adult-limited", "P_A", ["J", "A"])
    save(figure, "two-stage")


def cycles():
    """Lay the extremes of long runs over the diagrams of communities with two predators."""
    figure, axes = new_figure(1, 2, (10, 4))
    cases = (("juvenile", "P1", "P4"), ("adult", "P3", "P1"))
    for ax, (stage, first, second) in zip(axes.flat, cases, strict=True):
        model = with_predators(f"four-stage-{stage}-limited", first, second)
        mortality = f"m{first[1]}"
        diagram = alarmcall.diagram(model, {mortality: (0, 16)})
        cube = alarmcall.sweep(
            model,
            over={mortality: np.arange(1, 64) / 4},
            initial={"R": 1, "C": 4, first: 0.1, second: 0.1},
            until=400_000,
            transient=350_000,
        )
        extremes = cube[second].sel(statistic=["minimum", "maximum"], replicate=0)
        swings = extremes.where(extremes.diff("statistic").values > 1e-2)
        plots.branches(diagram, second, ax=ax, legend=False)
        ax.plot(cube[mortality], swings, "o", color="black", markersize=2.5, clip_on=False)
        ax.set_ylim(top=1.08 * extremes.max().item())
        ax.set_title(f"{stage}s limited, with {symbol(first)} and {symbol(second)}", fontsize=10)
        report(diagram)
    save(figure, "cycles")


if __name__ == "__main__":
    four_stages()
    two_stages()
    cycles()
