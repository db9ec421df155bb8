"""Tóth & Csöppü (2022), Fig. 6: observed and rewired detection networks."""

from _study import cube, save_figure, save_table

from alarmcall import plots, stats


def contrasts():
    return stats.networks(cube("toth2022_networks"), extinct="drop")


if __name__ == "__main__":
    result = contrasts()
    save_figure(plots.networks(result), "toth2022_fig6")
    columns = "n n_extinct observed rewired difference difference_lower difference_upper"
    save_table(result, columns, "toth2022_fig6_contrasts")
