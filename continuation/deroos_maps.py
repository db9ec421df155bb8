"""Which predators persist at which mortalities, after De Roos et al. (2008).

Fig. S3 follows the supplement's text. The two-stage maps use calibrated values. Where no
equilibrium is stable the community cycles, which the supplement does not mention.
"""

from deroos_shared import new_figure, save, with_predators

import alarmcall
from alarmcall import plots


def draw_map(ax, model, vary, grid):
    plots.regimes(alarmcall.regimes(model, vary, grid=grid), ax=ax)
    ax.set_title(alarmcall.load_model(model).name, fontsize=10)


def figure_s3():
    figure, axes = new_figure(1, 1, (10, 5))
    model = with_predators("four-stage-juvenile-limited", "P1", "P3", "P4")
    draw_map(axes[0, 0], model, {"m1": (0, 16), "m4": (0, 10)}, grid=80)
    save(figure, "s3")


def two_stages():
    figure, axes = new_figure(2, 1, (9, 8))
    draw_map(axes[0, 0], "two-stage-juvenile-limited", {"m_J": (0, 16), "m_A": (0, 5)}, grid=80)
    draw_map(axes[1, 0], "two-stage-adult-limited", {"m_A": (0, 16), "m_J": (0, 13)}, grid=80)
    save(figure, "two-stage-map")


if __name__ == "__main__":
    figure_s3()
    two_stages()
