"""What the deroos_*.py scripts share: smaller food webs, colours, panels and saving.

The paper is De Roos et al. (2008), PNAS, doi:10.1073/pnas.0803834105. Each script takes the
folder for its figures as its first argument, or else writes to ./figures.
"""

import sys
from pathlib import Path

import matplotlib.pyplot as plt
import numpy as np

import alarmcall

BLUE, RED, GREEN, PINK, BLACK, GREY = "#0072B2", "#D55E00", "#009E73", "#CC79A7", "black", "#777777"
COLOURS = {"J": BLUE, "A": RED, "P_J": BLACK, "P_A": GREEN} | {
    f"{kind}{i}": colour for kind in "CP" for i, colour in enumerate((BLUE, PINK, GREEN, RED), 1)
}


def with_predators(name, *kept):
    """Return a built-in model in which the other predators never occur."""
    model = alarmcall.load_model(name)
    absent = {state: 0 for state in model.states if state.startswith("P") and state not in kept}
    return model.replace(
        equations={k: text for k, text in model.equations.items() if k not in absent},
        initial={k: value for k, value in model.initial.items() if k not in absent},
        parameters={**model.parameters, **absent},
    )


def consumer_alone(name):
    """Return the equilibrium of the resource and the consumer, with no predator."""
    found = alarmcall.equilibria(name)
    (row,) = np.flatnonzero(found.community == "C")
    return found.density[row].to_series().to_dict()


def symbol(name):
    return rf"${name[0]}_\mathrm{{{name[1:].lstrip('_')}}}$" if len(name) > 1 else f"${name}$"


def draw_run(ax, run, names, **look):
    for name in names:
        ax.plot(run.time, run[name], color=COLOURS[name], label=symbol(name), **look)
    ax.margins(x=0)


def new_figure(rows, columns, size, **options):
    figure = plt.figure(figsize=size, layout="constrained")
    with plt.rc_context({"axes.spines.top": False, "axes.spines.right": False}):
        return figure, figure.subplots(rows, columns, squeeze=False, **options)


def output(name):
    folder = Path(sys.argv[1] if len(sys.argv) > 1 else "figures")
    folder.mkdir(parents=True, exist_ok=True)
    print(path := folder / f"deroos-{name}", flush=True)
    return path


def save(figure, name):
    alarmcall.plots.save_figure(figure, output(f"{name}.png"))
