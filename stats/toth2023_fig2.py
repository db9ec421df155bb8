"""Tóth et al. (2023), Fig. 2 and Table S2: both kinds of prey in four scenarios."""

import numpy as np
from _study import PREY, boxes, cube, panels, save_figure, save_table, survivors

from alarmcall import stats

LEVELS_OF_K = [500, 1500, 2500]

if __name__ == "__main__":
    runs = cube("toth2023_scenarios").sel(K=LEVELS_OF_K)
    axes = panels(1, len(LEVELS_OF_K), (11, 3.8))
    x = np.arange(runs.sizes["scenario"])
    for ax, K in zip(axes, LEVELS_OF_K, strict=True):
        for grouped, (name, colour, _) in PREY.items():
            prey = survivors(runs.sel(K=K, group_living=grouped))
            places = x + (-0.17 if grouped else 0.17)
            boxes(ax, prey, places, 0.3, colour, label=name)
            ax.plot(places, prey.median("replicate"), color=colour, linewidth=0.8)
        ax.set_xticks(x, runs.scenario.values)
        ax.set(title=f"$K$ = {K}", ylabel="prey", ylim=(0, None))
    axes[-1].legend(frameon=False, loc="lower right")
    save_figure(axes, "toth2023_fig2")

    table = stats.summary(runs, against={"scenario": "M1"}, extinct="drop")
    columns = "n n_extinct mean sd min max ratio ratio_lower ratio_upper"
    save_table(table, columns, "toth2023_tableS2")
