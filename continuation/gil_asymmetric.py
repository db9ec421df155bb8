"""What Gil et al. (2019) leave open: the asymmetric equilibria, their stability, and cycles."""

import numpy as np
from gil_shared import BOTH_POSITIVE, panels, save, shared_legend, take_legend, title
from matplotlib.colors import ListedColormap
from matplotlib.patches import Patch

import alarmcall
from alarmcall import closed_forms, plots

# Each lies a little below a Hopf point.
EQUAL = {"alpha_tilde": 0.02, "b_tilde": 0.24, "p": 3.14}
UNEQUAL = {
    "alpha11": 0.0066, "alpha12": 0.0065, "alpha21": 0.02, "alpha22": 0.0097,
    "b11": 0.12, "b12": 0.119, "b21": 0.083, "b22": 0.065, "p1": 4.4, "p2": 1.874,
}  # fmt: skip


def whole_diagrams():
    """Each diagram in full, and under it the narrow stretch that holds the asymmetric pair."""
    figure, axes = panels(2, 3, (11, 6.8), sharey=True)
    spans = {
        "p": ((0.5, 4), (2.06, 2.22)),
        "b": ((0, 0.2), (0.098, 0.103)),
        "b_tilde": ((0, 0.25), (0.144, 0.155)),
    }
    for column, letters, (name, both) in zip(
        axes.T, ("ad", "be", "cf"), spans.items(), strict=True
    ):
        for ax, letter, span in zip(column, letters, both, strict=True):
            found = alarmcall.diagram("two-species", {name: span}, parameters=BOTH_POSITIVE)
            plots.branches(found, "N1", ax=ax, labels=False)
            ax.locator_params(axis="x", nbins=6)
            title(ax, f"({letter})")
        column[0].axvspan(*both[1], color="#F0E442", alpha=0.35, linewidth=0, zorder=0)
    for ax in axes[:, 1:].flat:
        ax.set_ylabel("")
    axes[0, 0].set_ylim(-5, 100)
    shared_legend(figure, columns=5)
    save(figure, "diagrams")


def stable_pair():
    figure, ((left, right),) = panels(1, 2, (10.5, 5.6))
    alpha_tilde, b_tilde = np.meshgrid(np.linspace(0.005, 0.02, 600), np.linspace(0.05, 0.2, 600))
    values = BOTH_POSITIVE | {"alpha_tilde": alpha_tilde, "b_tilde": b_tilde}
    exists = np.isfinite(closed_forms.asymmetric_total(**values))
    classes = {
        "no pair": ("white", ~exists),
        "saddles": ("#99DDFF", alpha_tilde < values["alpha"]),
        "unstable": ("#77AADD", closed_forms.strong_index(**values) <= 0),
        "stable above a Hopf point": ("#882255", closed_forms.asymmetric_hopf(**values) > 0),
        "stable": ("#FFAABB", exists),
    }
    colours, tests = zip(*classes.values(), strict=True)
    first = np.argmax(tests, axis=0)
    left.pcolormesh(alpha_tilde, b_tilde, first, cmap=ListedColormap(colours), vmin=0, vmax=4)
    left.set(xlabel=r"$\tilde\alpha$", ylabel=r"$\tilde b$")
    left.locator_params(nbins=6)
    title(left, r"(a) The pair in closed form, at $\alpha$ = 0.01 and $b$ = 0.1")
    vary = {"b_tilde": (0.1, 0.3), "p": (0.5, 4)}
    plots.regimes(alarmcall.regimes("two-species", vary, grid=300), ax=right)
    title(right, r"(b) Computed outcomes, at $\tilde\alpha$ = 0.011")
    shared_legend(figure, columns=3)
    patches = [
        Patch(fc=fill, ec="black", lw=0.4, label=name) for name, (fill, _) in classes.items()
    ]
    left.legend(handles=patches, loc="lower right", frameon=False, fontsize=9)
    save(figure, "stable-pair")


def draw_cycles(axes, letters, model, parameters, name, span, window):
    """Draw a diagram over ``span``, and the portrait and a path at the parameters as given."""
    others = {key: value for key, value in parameters.items() if key != name}
    try:
        found = alarmcall.diagram(model, {name: span}, parameters=others, cycles=True)
    except alarmcall.InputError as error:
        print(f"Drawing no branch of cycles. {error}")
        found = alarmcall.diagram(model, {name: span}, parameters=others)
    plots.branches(found, "N1", ax=axes[0], labels=False)
    axes[0].set_ylim(-0.04 * window, window)
    plane = alarmcall.portrait(
        model, parameters=parameters, window=dict.fromkeys(("N1", "N2"), (0, window))
    )
    plots.portrait(plane, ax=axes[1], legend=False)
    hopf = found.special_density.values[found.special_kind.values == "hopf"][0]
    initial = {"N1": hopf[0], "N2": hopf[1]}
    run = alarmcall.simulate(model, parameters=parameters, initial=initial, until=1200)
    plots.trajectory(run, ax=axes[2])
    axes[2].set_ylabel("density")
    kind = "Equal species" if model == "two-species" else "Unequal species"
    at = f"${name[0]}_{{{name[1:]}}}$ = {parameters[name]}"
    for ax, letter, text in zip(axes, letters, (kind, at, at), strict=True):
        title(ax, f"({letter}) {text}")


def oscillations():
    figure, (top, bottom) = panels(2, 3, (11, 8.2))
    draw_cycles(top, "abc", "two-species-asymmetric", UNEQUAL, "p1", (4.3, 4.5), 65)
    draw_cycles(bottom, "def", "two-species", EQUAL, "p", (3.12, 3.17), 55)
    below = {"loc": "upper center", "bbox_to_anchor": (0.5, -0.18), "ncols": 2, "frameon": False}
    for upper, ax in zip(top, bottom, strict=True):
        entries = take_legend(upper) | take_legend(ax)
        ax.legend(entries.values(), entries, **below)
    save(figure, "oscillations")


if __name__ == "__main__":
    whole_diagrams()
    stable_pair()
    oscillations()
