"""Tóth & Csöppü (2022), Fig. 4: mortality from predation against the number of predators."""

from _study import SCENARIOS, cube, panels, save_figure, save_table

from alarmcall import stats


def runs():
    census = cube("toth2022_mortality")
    return census.assign(mortality=census.kills / census.prey_at_hunt)


def trends(degree):
    return stats.polynomial(
        runs(), x="predators", y="mortality", degree=degree, by="scenario", extinct="drop"
    )


if __name__ == "__main__":
    fits = trends(2)
    ax = panels(1, 1, (6.4, 4.4))
    for scenario in fits.scenario.values:
        fit, (name, colour) = fits.sel(scenario=scenario), SCENARIOS[scenario]
        ax.plot(fit.x, fit.y, ".", color=colour, alpha=0.35, markeredgewidth=0)
        ax.plot(fit.curve_x, fit.curve, color=colour, linewidth=2, label=name, zorder=3)
    ax.set(xlabel="predators", ylabel="share of prey killed in the last cycle", ylim=(0, None))
    ax.legend(frameon=False)
    save_figure(ax, "toth2022_fig4")
    columns = "n n_extinct coefficients coefficients_se adjusted_r_squared"
    save_table(fits, columns, "toth2022_fig4_fits")
