"""Tóth et al. (2023), Figs. 5 and 6, Tables S5 and S6: the gain from social information."""

import numpy as np
from _study import PREY, cube, panels, save_figure, save_table, setting

from alarmcall import plots, stats

SHARING = {"p_isi": (0, 0.5)}
CUBES = {"K": "toth2023_density", "p_random": "toth2023_false_alarms"}


def gain_against(x):
    return stats.polynomial(cube(CUBES[x]), x=x, y="prey", between=SHARING, extinct="drop")


def draw(x, label, number):
    fits = gain_against(x)
    gains = stats.differences(cube(CUBES[x]), between=SHARING, extinct="drop")
    axes = panels(2, 2, (9, 6.6), sharex=True, sharey="row")
    for (row, column), ax in np.ndenumerate(axes):
        at = {"lambda_predator": row, "lambda_reduced": -1 - column}
        for grouped, (name, colour, marker) in PREY.items():
            gain, fit = (each.sel(group_living=grouped).isel(at) for each in (gains, fits))
            shift = np.ptp(gain[x].values) * (-0.008 if grouped else 0.008)
            style = {"fmt": marker, "color": colour, "markersize": 4, "elinewidth": 0.8}
            ax.errorbar(gain[x] + shift, gain["mean"], gain.sd, label=name, **style)
            band = fit.curve_runs_lower, fit.curve_runs_upper
            ax.fill_between(fit.curve_x, *band, color=colour, alpha=0.25, linewidth=0)
            ax.plot(fit.curve_x, fit.curve, color=colour)
        ax.axhline(0, color="black", linewidth=0.6)
        ax.set(title=setting(fit), xlabel=label, ylabel="gain in prey (mean ± SD)")
        ax.label_outer()
    axes[0, 1].legend(frameon=False)
    save_figure(axes, f"toth2023_fig{number}")
    save_figure(plots.residuals(fits), f"toth2023_fig{number}_residuals")
    columns = (
        "n n_extinct degree adjusted_r_squared coefficients coefficients_lower coefficients_upper "
        "coefficients_runs_lower coefficients_runs_upper orthogonal orthogonal_se turning_kinds "
        "turning_points turning_points_runs_lower turning_points_runs_upper turning_values"
    )
    save_table(fits, columns, f"toth2023_tableS{number}")


if __name__ == "__main__":
    draw("K", "$K$", 5)
    draw("p_random", r"$p_\mathrm{random}$", 6)
