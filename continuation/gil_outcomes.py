"""Maps of outcomes: Figs. 3 and 6 of Gil et al. (2019), and Fig. S3 of its Appendix S3."""

import numpy as np
from gil_shared import equal_species, panels, save, shared_legend, take_legend, title
from matplotlib.lines import Line2D

import alarmcall
from alarmcall import closed_forms, plots

BAND = "#3377CC88"

# The paper gives no ranges for Fig. 6. These are those of its Fig. 3.
SPAN = (0, 0.1)
FIGURE_3 = {
    "a": {"p": 0.999999, "alpha": 0.011, "b": 0.010},
    "b": {"p": 1.002271, "alpha": 0.010, "b": 0.011},
}
FIGURE_6 = {
    "a": {"p": 1.2, "alpha_tilde": 0.009},
    "b": {"p": 1.2, "alpha_tilde": 0.011},
    "c": {"p": 0.9, "alpha_tilde": 0.009},
    "d": {"p": 0.9, "alpha_tilde": 0.011},
}


def draw_map(ax, across, parameters, index, name):
    """Draw the outcomes over ``across`` and b̃, and the line on which an index is zero."""
    vary = {across: SPAN, "b_tilde": SPAN}
    plots.regimes(alarmcall.regimes("two-species", vary, parameters=parameters, grid=300), ax=ax)
    x, y = np.meshgrid(*[np.linspace(1e-5, SPAN[1], 200)] * 2)
    values = alarmcall.load_model("two-species").values(parameters) | {across: x, "b_tilde": y}
    ax.contour(x, y, index(**values), [0], linewidths=5, colors=BAND, zorder=1.5)
    entries = take_legend(ax) | {name: Line2D([], [], linewidth=5, color=BAND)}
    ax.legend(entries.values(), entries)


def figure_3():
    figure, ((left, right),) = panels(1, 2, (9.5, 5.8))
    draw_map(left, "alpha_tilde", FIGURE_3["a"], closed_forms.weak_index, "$I_w = 0$ in (a)")
    draw_map(right, "alpha_tilde", FIGURE_3["b"], closed_forms.strong_index, "$I_s = 0$ in (b)")
    title(left, r"(a) $b < \alpha$, and $p$ just below $r$")
    title(right, r"(b) $b > \alpha$, and $p$ just below $p^*$")
    shared_legend(figure, columns=3)
    save(figure, "fig3")


def figure_6():
    figure, axes = panels(2, 2, (9.5, 10))
    for ax, (letter, parameters) in zip(axes.flat, FIGURE_6.items(), strict=True):
        draw_map(ax, "b", parameters, closed_forms.strong_index, "$I_s = 0$")
        title(ax, r"({}) $p$ = {p}, $\tilde\alpha$ = {alpha_tilde}".format(letter, **parameters))
    shared_legend(figure, columns=3)
    save(figure, "fig6")


def outcome(parameters):
    """Name the stable equilibria."""
    found = alarmcall.equilibria("two-species", parameters=parameters)
    counts = set(found.present.sum("species").values[found.stability.values == "stable"])
    names = {2: "coexistence", 1: "mutual exclusion", 0: "extinction"}
    return "\nor ".join(name for count, name in names.items() if count in counts)


def figure_s3():
    """The paper's summary gives no parameters. Each row's are in the class that it names."""
    rows = {
        "no information": (0, 0),
        "strong within species": (0.018, 0),
        "strong between species": (0.005, 0.05),
        "both strong, $I_s < 0$": (0.05, 0.02),
        "both strong, $I_s > 0$": (0.02, 0.05),
    }
    figure, (axes,) = panels(1, 2, (9, 4), sharey=True)
    for ax, alpha_tilde, name in zip(axes, (0.009, 0.011), ("(a) Low", "(b) High"), strict=True):
        cells = np.array(
            [
                [outcome(equal_species(0.01, alpha_tilde, *pair) | {"p": p}) for p in (0.9, 1.05)]
                for pair in rows.values()
            ]
        )
        shifted = cells != cells[0]
        ax.pcolormesh(shifted, cmap="Greys", vmin=0, vmax=4, edgecolor="grey", linewidth=0.5)
        for (row, column), text in np.ndenumerate(cells):
            ax.text(column + 0.5, row + 0.5, text, ha="center", va="center")
        ax.set_xticks([0.5, 1.5], ["$p$ = 0.9, below $r$", "$p$ = 1.05, above $r$"])
        ax.tick_params(length=0)
        ax.spines[:].set_visible(False)
        title(ax, rf"{name} competition: $\alpha$ = 0.01, $\tilde\alpha$ = {alpha_tilde}")
    labels = [f"{name}\n$b$ = {b}, $\\tilde b$ = {other}" for name, (b, other) in rows.items()]
    axes[0].set_yticks(np.arange(len(rows)) + 0.5, labels)
    axes[0].invert_yaxis()
    figure.supxlabel("Shaded: information changes the outcome", fontsize=10)
    save(figure, "s3-fig-s3")


if __name__ == "__main__":
    figure_3()
    figure_6()
    figure_s3()
