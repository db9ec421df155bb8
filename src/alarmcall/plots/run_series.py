"""The counts of one individual-based run, cycle by cycle."""

from collections.abc import Sequence

import xarray as xr
from matplotlib.axes import Axes
from matplotlib.ticker import MaxNLocator

from alarmcall.datasets.provenance import require_kind
from alarmcall.errors import known_name
from alarmcall.plots.style import COLOURS, axes_or_new, literal

_CENSUSES = ("prey", "predators")
_NO_HEAD_COUNT = ("group_size", "singletons")


def census(
    result: xr.Dataset, *, variables: str | Sequence[str] = _CENSUSES, ax: Axes | None = None
) -> Axes:
    """Draw prey and predators, or any other ``variables`` of a run, against the cycle.

    >>> import alarmcall
    >>> ax = census(alarmcall.run("toth2022", seed=1), variables=["prey", "kills"])
    """
    require_kind(result, "run")
    names = [variables] if isinstance(variables, str) else list(variables)
    series = [str(name) for name, values in result.items() if values.dims == ("cycle",)]
    for name in names or [""]:
        known_name("time series", name, series)
    ax = axes_or_new(ax, (6.4, 3.8))
    ax.set_prop_cycle(color=COLOURS)
    for name in names:
        # Nothing has happened by cycle 0, so only a census has a value there.
        values = result[name] if name in _CENSUSES else result[name].sel(cycle=slice(1, None))
        ax.plot(values.cycle, values, linewidth=1.3, label=values.attrs.get("long_name", name))
    ax.set_xlabel("cycle")
    ax.xaxis.set_major_locator(MaxNLocator(6, integer=True, steps=[1, 2, 5, 10]))
    ax.margins(x=0)
    ax.set_ylim(bottom=0)
    if len(names) == 1:
        ax.set_ylabel(str(ax.lines[-1].get_label()))
    else:
        ax.set_ylabel("value" if set(names) & set(_NO_HEAD_COUNT) else "number")
        ax.legend(frameon=False, loc="lower left", bbox_to_anchor=(0, 1), ncols=min(len(names), 2))
    if not result.attrs.get("complete", 1):
        ax.set_title(literal(f"{result.attrs['model']}: stopped at a cap"), loc="right")
    return ax
