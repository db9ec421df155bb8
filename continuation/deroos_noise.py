"""Facilitation in a fluctuating environment: Figs. S4 and S5 of De Roos et al. (2008)."""

import numpy as np
from deroos_shared import COLOURS, GREY, consumer_alone, draw_run, new_figure, output, save, symbol

import alarmcall
from alarmcall import Introduction, Noise

MODEL = alarmcall.load_model("two-stage-juvenile-limited")
BETAS = [0.5, 1.5]
MORTALITIES = np.arange(601) / 100
# The supplement averages 50,000 days, and does not say how long its transient is.
LONG_RUN = {"until": 100_000, "transient": 50_000, "seed": 1, "progress": True}


def noise(beta=0.0, sd=0.5):
    return {"R_max": Noise(mean=2, sd=sd, beta=beta, minimum=0)}


def figure_s4():
    figure, axes = new_figure(2, 3, (11, 4.8), sharex=True, sharey="row", height_ratios=[3, 1])
    cases = {"no noise": noise(sd=0), **{rf"$\beta$ = {beta}": noise(beta) for beta in BETAS}}
    for (upper, lower), (title, drive) in zip(axes.T, cases.items(), strict=True):
        run = alarmcall.simulate(
            MODEL,
            until=20_000,
            initial=consumer_alone(MODEL),
            floors={"P_A": 0.003},
            events=[Introduction("P_J", time=6000, amount=0.01)],
            drive=drive,
            seed=1,
        )
        draw_run(upper, run, ["J", "A", "P_J", "P_A"], linewidth=1)
        upper.set(title=title, yscale="log", ylim=(2e-3, 12))
        lower.plot(run.time, run.R_max, color=GREY, linewidth=0.4)
        lower.set(xlabel="time (days)", xticks=[0, 6000, 12_000, 18_000])
    axes[0, 0].set_ylabel("biomass")
    axes[1, 0].set_ylabel(symbol("R_max"))
    axes[0, 2].legend(loc="upper left", bbox_to_anchor=(1, 1), frameon=False)
    save(figure, "s4")


def thresholds():
    """Print the mortality below which the adult specialist grows when rare, with and without noise.

    Its growth rate is linear in its mortality, so that is the time average of one expression.
    """
    limit = "(sigma*ingestion*A/(1 + A) - maintenance)/mortality"
    cube = alarmcall.sweep(
        MODEL.replace(outputs={"limit": limit}),
        over={"R_max_beta": BETAS},
        replicates=100,
        initial={"P_A": 0},
        drive=noise(),
        **LONG_RUN,
    )
    steady = alarmcall.facilitation(MODEL, {"m_A": (0, 6)})
    without = steady.window_high[steady.window_invader == "P_A"].item()
    print(f"  With no noise, P_A invades below m_A = {without:.6f}")
    for beta in BETAS:
        limits = cube.limit.sel(R_max_beta=beta, statistic="mean").values
        spread = limits.std(ddof=1)
        print(
            f"  beta = {beta}: below {limits.mean():.3f} ± {spread / len(limits) ** 0.5:.3f} (SE); "
            f"SD among runs {spread:.3f}; wider in {(limits > without).sum()} of {len(limits)}"
        )
    return without


def figure_s5(threshold):
    over = {"m_A": MORTALITIES, "R_max_beta": BETAS}
    cube = alarmcall.sweep(MODEL, over=over, drive=noise(), **LONG_RUN)
    alarmcall.save(cube, output("s5.nc"))
    noisy = cube.sel(statistic="mean", replicate=0)
    steady = alarmcall.sweep(MODEL, over={"m_A": MORTALITIES}, **LONG_RUN)
    steady = steady.sel(statistic="mean", replicate=0)
    figure, axes = new_figure(3, 2, (9, 7), sharex=True, sharey="row")
    for column, beta in zip(axes.T, BETAS, strict=True):
        for ax, names in zip(column, (["J", "A"], ["P_J"], ["P_A"]), strict=True):
            for name in names:
                means = noisy[name].sel(R_max_beta=beta)
                ax.plot(MORTALITIES, means, ".", color=COLOURS[name], markersize=2, alpha=0.7)
                ax.plot(MORTALITIES, steady[name], color=COLOURS[name], label=symbol(name))
            ax.axvline(threshold, color=GREY, linewidth=0.6, linestyle=":")
        column[0].set_title(rf"$\beta$ = {beta} (dots), and no noise (lines)", fontsize=10)
        column[2].set_xlabel(f"mortality of the adult specialist, {symbol('m_A')}")
    for ax in axes[:, 0]:
        ax.set_ylabel("mean biomass")
        ax.legend(frameon=False, loc="center right")
    save(figure, "s5")
    cases = {"no noise": steady, **{f"beta = {b}": noisy.sel(R_max_beta=b) for b in BETAS}}
    for title, case in cases.items():
        lives = case.P_A.values > 1e-3
        print(
            f"  {title}: mean P_A is above 0.001 in {lives.sum()} of {lives.size} runs, first not "
            f"at m_A = {MORTALITIES[~lives].min()} and last at {MORTALITIES[lives].max()}"
        )


if __name__ == "__main__":
    figure_s4()
    figure_s5(thresholds())
