"""Observed networks against rewirings that keep every degree."""

import numpy as np
import pandas as pd
import xarray as xr

from alarmcall.errors import InputError, probability, whole_number
from alarmcall.progress import progress_bar
from alarmcall.stats.checks import (
    MAX_RESAMPLES,
    check_seed,
    name_list,
)
from alarmcall.stats.graphs.measures import network_measures, rewired
from alarmcall.stats.intervals import percentile, t_interval, t_p_value
from alarmcall.stats.results import Fit, Schema, limits, over_groups, with_interval
from alarmcall.stats.samples import Extinct, Group, Names, Request, gather, request
from alarmcall.stats.sources import Data, Selection, names_in, optional

_MEASURES = ["components", "component_size", "ego_size", "efficiency"]
_KINDS = ["observed", "rewired"]

_SCHEMA: Schema = {
    "observed": ("measure", "mean of the observed networks"),
    "observed_sd": ("measure", "standard deviation of the observed networks"),
    "rewired": ("measure", "mean of the rewired networks"),
    "rewired_sd": ("measure", "standard deviation of the rewired networks"),
    **with_interval("difference", "measure", "observed minus rewired"),
    "p_value": ("measure", "two-sided p-value of the difference"),
    "n_compared": ("measure", "rewired networks in the comparison"),
    "value": ("measure network sample", "each network's measure"),
}


def networks(
    data: Data,
    *,
    measures: Names = None,
    source: str | None = None,
    target: str | None = None,
    rewirings: int = 199,
    seed: int = 0,
    select: Selection = None,
    by: Names = None,
    pool: Names = None,
    extinct: Extinct = "keep",
    level: float = 0.95,
    progress: bool = False,
) -> xr.Dataset:
    """Compare observed networks with random ones in which every individual keeps its degree.

    A cube that recorded networks pairs each run's network with its own rewiring, and the mean
    difference gets a paired t interval. Any other table is a list of undirected links, from
    ``source`` to ``target`` (by default the columns ``from`` and ``to``). It is rewired
    ``rewirings`` times, and the interval is the observed value minus the central rewired ones.

    The ``measures`` leave out isolated individuals: ``components``, ``component_size``,
    ``ego_size`` (within two steps, the ego included) and ``efficiency`` (the mean of 1/distance in
    the largest component). See `alarmcall.stats` for the other options.

    >>> networks("links.csv").difference.sel(measure="efficiency")  # doctest: +SKIP

    Tóth & Csöppü (2022), Behav Ecol Sociobiol 76:110.
    """
    rewirings = whole_number(rewirings, "rewirings", 19, MAX_RESAMPLES)
    seed, level = check_seed(seed), probability(level, "level")
    asked = request(data, select, by, pool, extinct)
    names = list(dict.fromkeys(name_list(measures))) or _MEASURES
    options = {"measures": names, "level": level}
    paired = any(str(name).casefold().endswith("_rewired") for name in names_in(asked.source))
    if paired:
        columns = {name + end: name + end for name in names for end in ("", "_rewired")}
        sample = gather(asked, columns, may_be_missing=list(columns))
    elif isinstance(asked.source, xr.Dataset):
        raise InputError('This cube holds no networks. Put record = ["networks"] in its design.')
    else:
        for name in set(names) - set(_MEASURES):
            raise InputError(f"The measures of a list of links are {_MEASURES}, not '{name}'.")
        ends = _ends(asked, source, target)
        options |= {**ends, "rewirings": rewirings, "seed": seed}
        sample = gather(asked, {}, labels=ends)

    def compare(group: Group) -> Fit:
        if paired:
            return _paired(group, names, level)
        return _against_rewirings(group, names, rewirings, seed, level, progress)

    coords = {"measure": names, "network": _KINDS}
    return over_groups("networks", sample, compare, _SCHEMA, options, coords=coords)


def _ends(asked: Request, source: str | None, target: str | None) -> dict[str, str]:
    table = asked.source
    source = source or optional(table, "from") or optional(table, "source")
    target = target or optional(table, "to") or optional(table, "target")
    columns = [name for name in table if name not in ("row_name", *(asked.by or ()))]
    if not source and not target and len(columns) == 2:
        source, target = map(str, columns)
    if not source or not target:
        raise InputError(
            "Name the two ends of a link with --source and --target. The columns are: "
            f"{', '.join(map(str, columns))}."
        )
    return {"source": source, "target": target}


def _paired(group: Group, names: list[str], level: float) -> Fit:
    observed, random = (np.array([group[name + end] for name in names]) for end in ("", "_rewired"))
    if not observed.size:
        raise InputError("Every run went extinct, so there are no networks.")
    gaps = pd.DataFrame((observed - random).T)
    # A measure is undefined in a network without links, and then its pair is left out too.
    observed, random = (np.where(gaps.T.isna(), np.nan, each) for each in (observed, random))
    mean, se, count = gaps.mean().to_numpy(), gaps.sem().to_numpy(), gaps.count().to_numpy()
    with np.errstate(divide="ignore", invalid="ignore"):
        p_value = t_p_value(mean / se, count - 1)
    return {
        **_spreads(observed, random),
        **limits("difference", t_interval(mean, se, count - 1, level)),
        "difference": mean,
        "p_value": p_value,
        "n_compared": count,
        "n_missing": int(gaps.isna().any(axis=1).sum()),
    }


def _against_rewirings(
    group: Group, names: list[str], rewirings: int, seed: int, level: float, progress: bool
) -> Fit:
    import igraph

    # One end's column may hold only numbers, and the other's words as well.
    ends = [
        f"{v:.15g}" if isinstance(v, float) else str(v)
        for r in ("source", "target")
        for v in group[r]
    ]
    links = np.unique(ends, return_inverse=True)[1].reshape(2, -1).T
    simple = np.unique(np.sort(links[links[:, 0] != links[:, 1]], axis=1), axis=0)
    if not len(simple):
        raise InputError("The network has no links between two individuals.")
    graph = igraph.Graph(edges=simple.tolist())

    def measure(network: igraph.Graph) -> list[float]:
        measured = network_measures(network)
        return [measured[name] for name in names]

    seeds = np.random.default_rng(seed).integers(2**63, size=rewirings)
    rounds = progress_bar(seeds, shown=progress, desc="rewiring", unit="network")
    random = np.array([measure(rewired(graph, seed=each)) for each in rounds])
    observed = np.array(measure(graph))
    gaps = np.round(observed - random, 12)
    rarer = np.minimum((gaps >= 0).sum(axis=0), (gaps <= 0).sum(axis=0))
    padded = np.pad(observed[:, None], ((0, 0), (0, rewirings - 1)), constant_values=np.nan)
    extra = len(links) - len(simple)
    return {
        **_spreads(padded, random.T),
        **limits("difference", percentile(gaps, level)),
        "difference": gaps.mean(axis=0),
        "p_value": np.minimum(2 * (rarer + 1) / (rewirings + 1), 1),
        "n_compared": np.full(len(names), rewirings),
        "n": len(simple),
        "note": f"{extra} loops and repeated links were left out." if extra else "",
    }


def _spreads(observed: np.ndarray, random: np.ndarray) -> Fit:
    fit: Fit = {"value": np.stack([observed, random], axis=1)}
    for kind, values in zip(_KINDS, (observed, random), strict=True):
        table = pd.DataFrame(values.T)
        fit |= {kind: table.mean().to_numpy(), f"{kind}_sd": table.std().to_numpy()}
    return fit
