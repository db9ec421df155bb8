"""What the gil_*.py scripts share: the paper's parameter sets, panels and saving.

The paper is Gil, Baskett & Schreiber (2019), Ecology 100:e02835. Each script takes the folder
for its figures as its first argument, or else writes to ./figures.
"""

import sys
from pathlib import Path

import matplotlib.pyplot as plt
from matplotlib.patches import Patch

import alarmcall


def equal_species(alpha, alpha_tilde, b, b_tilde):
    return {"r": 1, "alpha": alpha, "alpha_tilde": alpha_tilde, "b": b, "b_tilde": b_tilde}


# Appendix S3, Figs. S1a, S1b, S2a and S2b.
INTRASPECIFIC = equal_species(0.013, 0.012, 0.016, 0.008)
INTERSPECIFIC = equal_species(0.010, 0.012, 0.010, 0.100)
BOTH_NEGATIVE = equal_species(0.011, 0.010, 0.180, 0.150)
BOTH_POSITIVE = equal_species(0.010, 0.011, 0.100, 0.150)


def panels(rows, columns, size, **options):
    """Open a figure, and return it with its axes as a rows by columns array."""
    figure, axes = plt.subplots(
        rows, columns, figsize=size, layout="constrained", squeeze=False, **options
    )
    for ax in axes.flat:
        ax.spines[["top", "right"]].set_visible(False)
    return figure, axes


def title(ax, text):
    ax.set_title(text, loc="left", fontsize=10)


def take_legend(ax):
    """Remove a panel's legend, and return its handles by label."""
    handles, labels = ax.get_legend_handles_labels()
    if legend := ax.get_legend():
        handles, labels = legend.legend_handles, [text.get_text() for text in legend.texts]
        legend.remove()
    return dict(zip(labels, handles, strict=True))


def shared_legend(figure, *, columns):
    """Put one legend under the figure, with each entry of any panel once."""
    entries = {}
    for ax in figure.axes:
        entries |= take_legend(ax)
    # Areas come before lines and points.
    names = sorted(entries, key=lambda name: not isinstance(entries[name], Patch))
    look = {"loc": "outside lower center", "ncols": columns, "frameon": False, "fontsize": 9}
    figure.legend([entries[name] for name in names], names, **look)


def save(figure, name):
    folder = Path(sys.argv[1] if len(sys.argv) > 1 else "figures")
    folder.mkdir(parents=True, exist_ok=True)
    alarmcall.plots.save_figure(figure, folder / f"gil-{name}.png")
    print(folder / f"gil-{name}.png", flush=True)
