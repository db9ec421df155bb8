"""Tóth et al. (2023), Fig. 4 and Table S4: prey against p_isi, and its thresholds."""

import matplotlib.pyplot as plt
import numpy as np
from _study import PREY, cube, panels, save_figure, save_table, setting

from alarmcall import plots, stats

CORNERS = {
    "lambda_predator": [0.15, 0.75],
    "lambda_reduced": [0.875, 1.25],
    "p_detect": [0.1, 0.5, 0.9],
}


def thresholds(breaks=None):
    runs = cube("toth2023_interactions")
    return stats.segmented(runs, x="p_isi", y="prey", breaks=breaks, select=CORNERS, extinct="drop")


def draw(medians, trends, grouped):
    title, _, marker = PREY[grouped]
    shape = medians.sizes["lambda_predator"], medians.sizes["lambda_reduced"]
    axes = panels(*shape, (11, 10), sharex=True, sharey="row")
    colours = plt.colormaps["viridis"](np.linspace(0, 0.85, medians.sizes["p_detect"]))
    for (row, column), ax in np.ndenumerate(axes):
        for place, colour in enumerate(colours):
            # The cost rises to the right.
            at = {"lambda_predator": row, "lambda_reduced": -1 - column, "p_detect": place}
            part, trend = (each.sel(group_living=grouped).isel(at) for each in (medians, trends))
            ax.vlines(part.p_isi, part.q1, part.q3, color=colour, linewidth=1)
            name = rf"$p_\mathrm{{detect}}$ = {part.p_detect.item():g}"
            ax.plot(part.p_isi, part["median"], marker, color=colour, markersize=3.5, label=name)
            ax.plot(trend.curve_x, trend.curve, color=colour, linewidth=1)
        ax.set_title(setting(part), fontsize="medium")
    figure = axes[0, 0].figure
    figure.supylabel(f"{title} prey (median and quartiles)")
    plt.setp(axes[-1], xlabel=r"$p_\mathrm{isi}$")
    legend = axes[0, 0].get_legend_handles_labels()
    figure.legend(*legend, loc="outside lower center", ncols=len(colours), frameon=False)
    save_figure(axes, f"toth2023_fig4_{title.replace('-', '_')}")


if __name__ == "__main__":
    runs = cube("toth2023_interactions")
    medians = stats.summary(runs, extinct="drop")
    trends = stats.loess(runs, x="p_isi", y="prey", extinct="drop")
    for grouped in PREY:
        draw(medians, trends, grouped)

    fits = thresholds()
    save_figure(plots.diagnostics(fits), "toth2023_tableS4_fits")
    columns = (
        "n n_extinct score_p n_breaks breakpoints breakpoints_lower breakpoints_upper "
        "breakpoints_profile_lower breakpoints_profile_upper slopes slopes_lower slopes_upper"
    )
    save_table(fits, columns, "toth2023_tableS4")
