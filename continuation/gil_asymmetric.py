"""What Gil et al. (2019) leave open: the asymmetric equilibria, their stability, and cycles."""

from gil_shared import BOTH_POSITIVE, panels, save, shared_legend, title

import alarmcall
from alarmcall import plots

# Two unequal species with a Hopf point at p1 = 4.4545.
OSCILLATING = {
    "alpha11": 0.0066, "alpha12": 0.0065, "alpha21": 0.02, "alpha22": 0.0097,
    "b11": 0.12, "b12": 0.119, "b21": 0.083, "b22": 0.065, "p2": 1.874,
}  # fmt: skip


def whole_diagrams():
    """Each diagram in full, and under it the narrow stretch that holds the asymmetric pair."""
    figure, axes = panels(2, 3, (11, 6.8), sharey=True)
    spans = {
        "p": ((0.5, 4), (2.06, 2.22)),
        "b": ((0, 0.2), (0.098, 0.103)),
        "b_tilde": ((0, 0.25), (0.144, 0.155)),
    }
    for column, letters, (name, both) in zip(
        axes.T, ("ad", "be", "cf"), spans.items(), strict=True
    ):
        for ax, letter, span in zip(column, letters, both, strict=True):
            found = alarmcall.diagram("two-species", {name: span}, parameters=BOTH_POSITIVE)
            plots.branches(found, "N1", ax=ax, labels=False)
            ax.locator_params(axis="x", nbins=6)
            title(ax, f"({letter})")
        column[0].axvspan(*both[1], color="#F0E442", alpha=0.35, linewidth=0, zorder=0)
    for ax in axes[:, 1:].flat:
        ax.set_ylabel("")
    axes[0, 0].set_ylim(-5, 100)
    shared_legend(figure, columns=5)
    save(figure, "diagrams")


if __name__ == "__main__":
    whole_diagrams()
