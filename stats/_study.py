"""What the study's scripts share: where the cubes are, where output goes, and the colours."""

import sys
from functools import cache
from pathlib import Path

import matplotlib.pyplot as plt
import numpy as np

import alarmcall

DATASETS = Path(__file__).resolve().parents[1] / "datasets"

BLUE, RED, GREEN, PURPLE, ORANGE, SKY, GREY = (
    *("#0072B2", "#D55E00", "#009E73", "#882255", "#E69F00", "#56B4E9", "#777777"),
)

# For each value of group_living: name, colour and marker.
PREY = {True: ("group-living", RED, "o"), False: ("non-grouping", BLUE, "s")}

SCENARIOS = {
    "no_predators": ("no predators", GREY),
    "minimal_detection": (r"$p_\mathrm{detect}$ = 0.1", SKY),
    "nominal_detection": (r"$p_\mathrm{detect}$ = 0.5", BLUE),
    "social_information": (r"$p_\mathrm{detect}$ = $p_\mathrm{isi}$ = 0.5", ORANGE),
}
SCENARIOS |= {
    f"M{k}": (f"M{k}: {name}", colour) for k, (name, colour) in enumerate(SCENARIOS.values(), 1)
}


class MissingCube(SystemExit):
    """Ends a script with the command that makes the cube."""


@cache
def cube(name):
    path = DATASETS / f"{name}.nc"
    if not path.is_file():
        raise MissingCube(f"Run `alarmcall ensemble ibm/{name}.toml -o datasets/{name}.nc` first.")
    return alarmcall.load(path)


def output(name):
    """Place a file in figures/, or in the folder that the first argument names."""
    folder = Path(sys.argv[1] if len(sys.argv) > 1 else "figures")
    folder.mkdir(parents=True, exist_ok=True)
    print(folder / name)
    return folder / name


def panels(rows, columns, size, **options):
    _, axes = plt.subplots(rows, columns, figsize=size, layout="constrained", **options)
    for ax in np.ravel(axes):
        ax.spines[["top", "right"]].set_visible(False)
    return axes


def save_figure(axes, name):
    alarmcall.plots.save_figure(axes, output(f"{name}.png"))


def save_table(result, variables, name):
    """Write a CSV with one row for each group. A list of values becomes numbered columns."""
    groups = result["n"].dims
    columns = {}
    for variable in variables.split():
        values = result[variable]
        inner = [dim for dim in values.dims if dim not in groups]
        if not inner:
            columns[variable] = values
            continue
        labels = values[inner[0]].values + 1 if inner[0] not in values.coords else values[inner[0]]
        for place, label in enumerate(np.asarray(labels)):
            columns[f"{variable} {label}"] = values.isel({inner[0]: place}, drop=True)
    table = result[[]].assign(columns).reset_coords(drop=True).to_dataframe(dim_order=groups)
    table.to_csv(output(f"{name}.csv"), float_format="%.6g")


def boxes(ax, samples, positions, width, colour, *, label=None, alpha=0.6):
    """Draw a box for each row of ``samples``, leaving out NaN."""
    ax.boxplot(
        [row[~np.isnan(row)] for row in np.asarray(samples)],
        positions=positions,
        widths=width,
        patch_artist=True,
        manage_ticks=False,
        label=label,
        boxprops={"facecolor": (colour, alpha), "edgecolor": colour},
        medianprops={"color": "black", "linewidth": 0.8},
        whiskerprops={"color": colour},
        showcaps=False,
        flierprops={"marker": ".", "markersize": 2, "markeredgecolor": colour},
    )


def survivors(runs, variable="prey"):
    """Both papers leave extinct runs out of their figures."""
    return runs[variable].where(~runs.extinct)


def setting(part):
    """Name a predation pressure and a cost."""
    return (
        rf"$\lambda_\mathrm{{predator}}$ = {part.lambda_predator.item():g}, "
        rf"$\lambda_\mathrm{{reduced}}$ = {part.lambda_reduced.item():g}"
    )


def time_course(ax, runs, variable="prey_series"):
    """Draw each scenario's mean and range against the cycle."""
    for scenario in runs.scenario.values:
        name, colour = SCENARIOS[scenario]
        series = survivors(runs.sel(scenario=scenario), variable)
        low, high = series.min("replicate"), series.max("replicate")
        ax.fill_between(runs.cycle, low, high, color=colour, alpha=0.25, linewidth=0)
        ax.plot(runs.cycle, series.mean("replicate"), color=colour, label=name)
    ax.set(xlabel="cycle", ylabel="prey (mean and range)", ylim=(0, None))
