"""Tóth & Csöppü (2022), Fig. 5: prey against p_isi, by detection, predation pressure and cost."""

import itertools
import warnings

from _study import BLUE, GREEN, PURPLE, boxes, cube, panels, save_figure, setting, survivors

from alarmcall import IncompleteWarning, stats

if __name__ == "__main__":
    runs = cube("toth2022_interactions")
    with warnings.catch_warnings():
        # Where nearly every run dies out there is no trend to draw.
        warnings.simplefilter("ignore", IncompleteWarning)
        trends = stats.loess(runs, x="p_isi", y="prey", extinct="drop")
    axes = panels(1, runs.sizes["p_detect"], (12, 5), sharey=True)
    colours = dict(zip(runs.lambda_predator.values, (GREEN, BLUE, PURPLE), strict=True))
    for ax, p_detect in zip(axes, runs.p_detect.values, strict=True):
        for pressure, fecundity in itertools.product(colours, runs.lambda_reduced.values):
            at = {"p_detect": p_detect, "lambda_predator": pressure, "lambda_reduced": fecundity}
            part, trend = runs.sel(at), trends.sel(at)
            costly = fecundity < runs.lambda_reduced.max().item()
            places = part.p_isi.values + (-0.018 if costly else 0.018)
            style = {"label": setting(part), "alpha": 0.9 if costly else 0.25}
            boxes(ax, survivors(part), places, 0.03, colours[pressure], **style)
            ax.plot(trend.curve_x, trend.curve, "-" if costly else "--", color=colours[pressure])
        lost = runs.extinct.sel(p_detect=p_detect).sum().item()
        title = rf"$p_\mathrm{{detect}}$ = {p_detect:g}; {lost} extinct runs left out"
        ax.set(title=title, xlabel=r"$p_\mathrm{isi}$")
    axes[0].set(ylabel="prey", ylim=(0, None))
    legend = axes[0].get_legend_handles_labels()
    axes[0].figure.legend(*legend, loc="outside lower center", ncols=3, frameon=False)
    save_figure(axes, "toth2022_fig5")
