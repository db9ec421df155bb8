"""The sequence of five invasions in De Roos et al. (2008), and the assembly of both food webs."""

from deroos_shared import GREY, consumer_alone, draw_run, new_figure, save, symbol

import alarmcall
from alarmcall import Introduction, Removal, plots

MODEL = "four-stage-juvenile-limited"
ARRIVALS = [("P3", 1000), ("P1", 6000), ("P3", 14_000), ("P4", 17_000), ("P3", 25_000)]
# The supplement gives neither the inoculum nor the mortalities, which are the model's defaults.
INOCULUM = 0.01


def invasion_sequence():
    events = [Introduction(name, time=time, amount=INOCULUM) for name, time in ARRIVALS]
    events.append(Removal("P4", time=40_000))
    run = alarmcall.simulate(
        MODEL, until=50_000, step=10, initial=consumer_alone(MODEL), events=events
    )
    figure, axes = new_figure(3, 1, (8, 6.4), sharex=True)
    prey, predators, rare = axes[:, 0]
    draw_run(prey, run, ["C1", "C2", "C3", "C4"])
    draw_run(predators, run, ["P1", "P3", "P4"])
    draw_run(rare, run.where(run > 0), ["P1", "P3", "P4"])
    prey.set_ylabel("consumer biomass")
    predators.set_ylabel("predator biomass")
    rare.set(yscale="log", ylim=(1e-5, 3), xlabel="time (days)", ylabel="the same, on a log scale")
    for ax in (prey, predators):
        ax.legend(loc="upper left", bbox_to_anchor=(1, 1), frameon=False)
    for event in events:
        for ax in axes.flat:
            ax.axvline(event.time, color=GREY, linewidth=0.6, linestyle=":")
        text = ("+" if isinstance(event, Introduction) else "−") + symbol(event.name)
        prey.text(event.time, 1.02, text, ha="center", transform=prey.get_xaxis_transform())
    save(figure, "invasions")
    for name, time in ARRIVALS:
        later = run[name].sel(time=time + 2500).item()
        verdict = "succeeds" if later > INOCULUM else "fails"
        print(f"  {name} at {time:,} {verdict}: {later:.2g} after 2,500 days")
    print(f"  P3 is at {run.P3[-1].item():.1g}, 10,000 days after the removal of P4")


def assembly():
    figure, axes = new_figure(1, 2, (9, 5.6))
    for ax, stage in zip(axes.flat, ("juvenile", "adult"), strict=True):
        plots.assembly(alarmcall.facilitation(f"four-stage-{stage}-limited"), ax=ax)
        ax.set_title(f"{stage}s compete for food", fontsize=10)
    save(figure, "assembly")


if __name__ == "__main__":
    invasion_sequence()
    assembly()
