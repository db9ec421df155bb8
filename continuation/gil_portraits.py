"""Phase portraits: Figs. 2b-d, 4 and 5 of Gil et al. (2019), and those of Appendices S3 and S4."""

from functools import cache

from gil_shared import (
    BOTH_NEGATIVE,
    BOTH_POSITIVE,
    INTERSPECIFIC,
    INTRASPECIFIC,
    equal_species,
    panels,
    save,
    shared_legend,
    title,
)

import alarmcall
from alarmcall import closed_forms, plots

NUMERALS = ("i", "ii", "iii", "iv", "v", "vi", "vii", "viii")

# Each series: its name, parameters and values of p. The paper swaps the two lists of its
# Fig. S2, and rounds two folds up, past the last equilibrium. Here they are rounded down.
ONE_STRONG = (
    ("Strong within species", INTRASPECIFIC, (0.1, 0.38, 0.8, 1.004, 1.010817, 1.1)),
    ("Strong between species", INTERSPECIFIC, (0.3, 0.6, 0.9, 1.5, 1.8, 2)),
)
BOTH_STRONG = (
    ("Both strong", BOTH_NEGATIVE, (0.9, 3, 4, 4.35, 4.44448, 4.5, 4.606186, 4.7)),
    ("Both strong", BOTH_POSITIVE, (0.9, 2, 2.15, 2.7, 3.025, 3.2, 3.49719, 3.6)),
)

# Appendix S4: the one b that is doubled in each panel.
DOUBLED = {"a": (None, "b21", "b12", "b22", "b11"), "b": (None, "b22", "b11", "b21", "b12")}


@cache
def portrait(model, **parameters):
    """Frame the equilibria, or the whole plane where there are none but extinction."""
    reach = alarmcall.equilibria(model, parameters=parameters).density.sum("state").max().item()
    window = dict.fromkeys(("N1", "N2"), (0, 1.2 * reach or 75))
    return alarmcall.portrait(model, parameters=parameters, window=window, grid=80)


def draw(ax, text, model, parameters):
    plots.portrait(portrait(model, **parameters), ax=ax, legend=False)
    ax.tick_params(labelsize=8)
    title(ax, text)


def finish(figure, axes, name):
    for ax in axes[:-1].flat:
        ax.set_xlabel("")
    for ax in axes[:, 1:].flat:
        ax.set_ylabel("")
    shared_legend(figure, columns=8 if axes.shape[1] > 4 else 5)
    save(figure, name)


def figure_2():
    figure, axes = panels(1, 3, (9, 3.7))
    cases = (
        ("(b) No information", 0, 0),
        ("(c) Between species only", 0, 0.1),
        ("(d) Within species only", 0.1, 0),
    )
    for ax, (name, b, b_tilde) in zip(axes.flat, cases, strict=True):
        draw(ax, name, "two-species", equal_species(0.01, 0.01, b, b_tilde) | {"p": 0.5})
    finish(figure, axes, "fig2")


def rising_predation(name, series, shown, columns=4):
    """Draw the panels ``shown`` of two series."""
    rows = len(shown) // columns
    figure, axes = panels(2 * rows, columns, (2.6 * columns, 0.8 + 5.3 * rows))
    for letter, block, (kind, parameters, rates) in zip(
        "ab", axes.reshape(2, -1), series, strict=True
    ):
        heading = f"({letter}) {kind}, $I_s = {closed_forms.strong_index(**parameters):.2g}$\n"
        for i, (ax, p) in enumerate(zip(block, [rates[k] for k in shown], strict=True)):
            text = f"{'' if i else heading}{NUMERALS[i]}. $p$ = {p}"
            draw(ax, text, "two-species", parameters | {"p": p})
    finish(figure, axes, name)


def unequal_species(name, predation, competition):
    """``competition`` gives each row's heading and its α₁₁ = α₂₂, α₁₂ and α₂₁."""
    figure, axes = panels(2, 5, (12.5, 6))
    for letter, row, (heading, own, alpha12, alpha21) in zip("ab", axes, competition, strict=True):
        parameters = {"p1": predation[0], "p2": predation[1], "alpha11": own, "alpha22": own}
        parameters |= {"alpha12": alpha12, "alpha21": alpha21}
        for numeral, ax, doubled in zip(NUMERALS, row, DOUBLED[letter], strict=False):
            information = {b: 0.02 if b == doubled else 0.01 for b in ("b11", "b12", "b21", "b22")}
            text = f"({letter}) {heading}\ni. every $b$ = 0.01"
            if doubled:
                text = f"{numeral}. $b_{{{doubled[1:]}}}$ = 0.02"
            draw(ax, text, "two-species-asymmetric", parameters | information)
    finish(figure, axes, name)


if __name__ == "__main__":
    figure_2()
    rising_predation("fig4", ONE_STRONG, (0, 1, 2, 3))
    # The paper does not say which four of its eight panels make Fig. 5. These fit its text.
    rising_predation("fig5", BOTH_STRONG, (0, 1, 3, 5))
    rising_predation("s3-fig-s1", ONE_STRONG, range(6), columns=6)
    rising_predation("s3-fig-s2", BOTH_STRONG, range(8))
    weak = "Weak competition"
    unequal_species(
        "s4-fig-s1",
        (0.9, 0.9),
        (("Strong competition", 0.01, 0.011, 0.015), (weak, 0.015, 0.010, 0.011)),
    )
    # The text has stronger competition between species in (a). This follows the caption.
    unequal_species(
        "s4-fig-s2",
        (0.9, 0.8),
        ((r"Every $\alpha$ equal", 0.01, 0.01, 0.01), (weak, 0.015, 0.01, 0.01)),
    )
