"""Tóth et al. (2023), Fig. 3 and Table S3: the predators' functional response."""

from _study import PREY, SCENARIOS, cube, panels, save_figure, save_table

from alarmcall import plots, stats


def responses():
    """Fit the last cycle's kills to the prey alive at the hunt, over Table 1's range of K."""
    runs = cube("toth2023_scenarios").sel(scenario=["M2", "M3", "M4"], K=slice(500, 2500))
    return stats.functional_response(
        runs, density="prey_at_hunt", eaten="kills", pool="K", extinct="drop"
    )


if __name__ == "__main__":
    fits = responses()
    axes = panels(1, 2, (11, 4.4), sharex=True, sharey=True)
    for ax, (grouped, (title, _, marker)) in zip(axes, PREY.items(), strict=True):
        for scenario in fits.scenario.values:
            fit = fits.sel(scenario=scenario, group_living=grouped)
            name, colour = SCENARIOS[scenario]
            ax.plot(fit.x, fit.y, marker, color=colour, markersize=2.5, alpha=0.4, mew=0)
            label = f"{name} (type {fit.type.item()})"
            ax.plot(fit.curve_x, fit.curve, color=colour, linewidth=2, label=label, zorder=3)
        ax.set(title=title, xlabel="prey at the hunt", ylabel="prey killed")
        ax.legend(frameon=False, fontsize="small", loc="upper left")
    save_figure(axes, "toth2023_fig3")
    save_figure(plots.residuals(fits), "toth2023_fig3_residuals")
    columns = "n n_extinct evidence type a a_lower a_upper h h_lower h_upper dispersion note"
    save_table(fits, columns, "toth2023_tableS3")
