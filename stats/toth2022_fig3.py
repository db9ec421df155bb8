"""Tóth & Csöppü (2022), Fig. 3: prey through time, and the Morris screening."""

from _study import cube, panels, save_figure, time_course

from alarmcall import plots, stats


def screening():
    # An extinction is an outcome of the parameters, so it counts as 0 prey.
    return stats.morris(cube("toth2022_morris"), extinct="keep")


if __name__ == "__main__":
    left, right = axes = panels(1, 2, (11, 4.2))
    time_course(left, cube("toth2022_scenarios"))
    left.set_ylim(0, left.get_ylim()[1] * 1.15)
    left.legend(frameon=False, fontsize="small", ncols=2, loc="upper center")
    result = screening()
    # The paper's bars are the SD between its five repeats.
    for index in ("mu_star", "sigma"):
        result[f"{index}_lower"] = result[index] - result[f"{index}_sd"]
        result[f"{index}_upper"] = result[index] + result[f"{index}_sd"]
    plots.morris(result, ax=right)
    left.set_title("(a)", loc="left")
    right.set_title("(b) mean ± SD of the repeats", loc="left")
    save_figure(axes, "toth2022_fig3")
