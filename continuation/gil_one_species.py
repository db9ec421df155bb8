"""One species: Fig. 1 of Gil et al. (2019), and Figs. S1 and S2 of its Appendix S2."""

from gil_shared import panels, save, shared_legend, title

import alarmcall
from alarmcall import plots

BLUE, PURPLE, GREY, GREEN, ORANGE = "#0072B2", "#882255", "#777777", "#009E73", "#E69F00"
GROWTH = r"growth per capita, $\dot N/N$"


def phase_line(model="single-species", **parameters):
    return alarmcall.portrait(model, parameters=parameters, window={"N": (0, 100)}, grid=20)


def rate(line):
    return line.rate.sel(state="N")


def mark_equilibria(ax, line, colour, height=lambda n: 0):
    for (n,), stability in zip(line.density.values, line.stability.values, strict=True):
        if n > 0:
            face = colour if stability == "stable" else "white"
            ax.plot(n, height(n), "o", color=colour, markerfacecolor=face, zorder=5)


def draw_growth(ax, line, colour, name):
    ax.plot(line.x, rate(line) / line.x, color=colour, label=name)
    ax.axhline(0, color="black", linewidth=0.6, linestyle=":")
    mark_equilibria(ax, line, colour)
    ax.set(xlim=(0, 100), xlabel="$N$", ylabel=GROWTH)


def draw_branches(ax, diagram, colour):
    """Draw a diagram with its living branches in one colour."""
    before = len(ax.lines)
    plots.branches(diagram, ax=ax, labels=False, legend=False)
    for line in ax.lines[before:]:
        if line.get_marker() == "None" and any(line.get_ydata()):
            line.set_color(colour)


def figure_1():
    figure, ((left, right),) = panels(1, 2, (9.5, 3.8))
    for b, colour in ((0, GREY), (0.05, BLUE)):
        draw_growth(left, phase_line(r=0.8, b=b, p=1), colour, f"$b$ = {b}")
    left.legend(frameon=False)
    title(left, "(a) Growth at $r$ = 0.8")
    # The paper gives no range for b. This one holds both folds.
    for r, colour in ((3, ORANGE), (1, GREEN), (0.3, BLUE), (0.2, PURPLE)):
        found = alarmcall.diagram("single-species", {"b": (0, 0.4)}, parameters={"r": r, "p": 1})
        draw_branches(right, found, colour)
        right.plot([], [], color=colour, label=f"$r$ = {r}")
    right.plot([], [], color="#555555", label="extinct: stable\nif $r < p$")
    right.set_ylim(-4, 102)
    right.legend(frameon=False, loc="center left", bbox_to_anchor=(1, 0.5))
    title(right, "(b) Equilibria: solid if stable, dashed if not")
    save(figure, "fig1")


def figure_s1():
    """The paper gives no parameters. With these, r = 1 and p* = 1.8."""
    figure, (axes,) = panels(1, 3, (9.5, 3.5), sharey=True)
    growth = rate(phase_line(p=0))
    cases = ((0.6, "(a) $p < r$"), (1.4, "(b) $r < p < p^*$"), (2.2, "(c) $p > p^*$"))
    for ax, (p, name) in zip(axes, cases, strict=True):
        ax.plot(growth.x, growth, color=GREEN, label="logistic growth")
        for b, colour in ((0, GREY), (0.05, BLUE)):
            line = phase_line(p=p, b=b)
            ax.plot(line.x, growth - rate(line), color=colour, label=f"predation, $b$ = {b}")
            mark_equilibria(ax, line, colour, lambda n: growth.interp(x=n))
        ax.set(xlim=(0, 100), ylim=(0, 40), xlabel="$N$")
        title(ax, f"{name}: $p$ = {p}")
    axes[0].set_ylabel("individuals per unit time")
    shared_legend(figure, columns=3)
    save(figure, "s2-fig-s1")


def figure_s2():
    """Panel c is not in the paper. It shows the narrow bistability that the caption mentions."""
    figure, ((left, middle, right),) = panels(1, 3, (10.5, 3.7))
    growth = rate(phase_line(r=0.8, p=0))
    for line, colour, name in (
        (phase_line(r=0.8, b=0, p=1), GREY, "no information"),
        (phase_line(r=0.8, b=0.15, p=1), BLUE, "information"),
        (phase_line("single-species-compensation"), PURPLE, "information and compensation"),
    ):
        left.plot(line.x, (growth - rate(line)) / line.x, color=colour)
        draw_growth(middle, line, colour, name)
    left.set(xlim=(0, 100), ylim=(0, 1.05), xlabel="$N$", ylabel="mortality per capita")
    title(left, "(a) Predation")
    title(middle, "(b) Growth")
    shared_legend(figure, columns=3)
    found = alarmcall.diagram("single-species-compensation", {"p_max": (0.8, 0.808)})
    draw_branches(right, found, PURPLE)
    right.set_yscale("asinh", linear_width=1.5)
    right.minorticks_off()
    right.set_ylim(-0.15, 40)
    right.set_yticks([0, 1, 2, 5, 10, 30], labels=[0, 1, 2, 5, 10, 30])
    title(right, "(c) Compensation, just above $p = r$")
    save(figure, "s2-fig-s2")


if __name__ == "__main__":
    figure_1()
    figure_s1()
    figure_s2()
