"""``facilitation``: the assembly of a model's communities, as a Dataset and as a graph."""

from collections.abc import Mapping
from dataclasses import fields
from typing import TYPE_CHECKING, Any

import numpy as np
import xarray as xr

from alarmcall.continuation.branches.tracing import trace_diagram
from alarmcall.continuation.engines.choice import choose_engine
from alarmcall.continuation.equilibria.held_systems import thresholds_left_out
from alarmcall.continuation.equilibria.survey import generator, survey
from alarmcall.continuation.labelling import coordinates, stacked, variable
from alarmcall.continuation.system import Ranges, System, make_system
from alarmcall.datasets.provenance import provenance, require_kind
from alarmcall.dynamics.assembly.enabling import enablings
from alarmcall.dynamics.assembly.outcomes import NOWHERE, kind_of
from alarmcall.dynamics.assembly.transitions import Web, build_web
from alarmcall.dynamics.assembly.windows import Window, invasion_windows
from alarmcall.dynamics.trajectories import arguments
from alarmcall.errors import InputError, warn_incomplete
from alarmcall.models.catalogue import ModelLike
from alarmcall.progress import progress_bar

if TYPE_CHECKING:
    import igraph

_WINDOW_NAMES = {
    "parameter": "parameter that varies",
    "community": "species present",
    "invader": "species that can invade",
    "low": "lowest value at which it can",
    "high": "highest value at which it can",
    "low_end": "what ends the window below",
    "high_end": "what ends the window above",
}


def facilitation(
    model: ModelLike,
    vary: Ranges | None = None,
    *,
    parameters: Mapping[str, float] | None = None,
    initial: Mapping[str, float] | None = None,
    engine: str | None = None,
    seed: int = 0,
    progress: bool = False,
) -> xr.Dataset:
    """Find which species can invade which community, and who depends on whom.

    A species can invade if its growth rate when rare, lim (1/t)·ln(n(t)/n(0)), is positive. A
    resident *enables* it if it can invade their community, but not what remains once that
    resident is removed. Where the resident is of no direct benefit to it, this is the emergent
    facilitation of De Roos et al. (2008, PNAS, doi:10.1073/pnas.0803834105).

    Parameters
    ----------
    vary
        Parameters and their ranges. Each is varied on its own, to find the values at which
        each species can invade each community.
    initial
        Values of states, laid over the model's own. They fix any conserved total.
    engine
        "auto07p" or "pydstool", for ``vary``.
    seed
        Seeds the search for equilibria, where they cannot be solved for.

    Returns
    -------
    xarray.Dataset
        ``invasion_rate``, ``after_invasion`` and ``after_removal`` by ``community`` and
        ``species``; ``depends``; the enablers along ``facilitation``; the ranges along ``window``.

    Examples
    --------
    >>> found = facilitation("two-stage-juvenile-limited")
    >>> found.depends.sel(species="P_A", on="P_J").item()
    True
    """
    system = make_system(model, parameters, initial=initial, totals="if fixed")
    if not system.species:
        raise InputError(
            "No state of this model stays at zero once it is there, so nothing can invade. "
            "Look for immigration, or for a lower bound that is not zero."
        )
    varied = [
        make_system(system.model, parameters, {name: span}, varied=1, totals="if fixed")
        for name, span in arguments.table(vary, "vary").items()
    ]
    tracer = choose_engine(engine) if varied or engine else None
    found = survey(system, np.empty((1, 0)), generator(seed))
    with progress_bar(unit="communities", shown=progress) as bar:
        web = build_web(system, found, bar.update)
    names = _names(web)
    gaps, exact = _gaps(system, web, names), all(roots.exact for (roots,) in found.values())
    notes = [
        f"'{community.name}' has a continuum of equilibria, which is left out."
        for community, (roots,) in found.items()
        if roots.continua
    ]
    notes += system.model.notes
    gaps += thresholds_left_out(system)
    notes += [
        f"{system.species[i].name} neither grows nor declines when rare in '{name}', and is "
        "counted as unable to invade."
        for name, here in zip(names, web.communities, strict=True)
        for i in np.flatnonzero(here.invasion_rates == 0)
    ]
    windows: list[Window] = []
    for each in progress_bar(varied, unit="diagram", shown=progress):
        assert tracer is not None
        traced = trace_diagram(each, tracer, generator(seed))
        windows += invasion_windows(traced)
        gaps, notes, exact = gaps + traced.gaps, notes + traced.notes, exact and traced.exact
    data = _community_variables(system, web) | _facilitation_variables(system, web, names)
    for field in fields(Window):
        column = [getattr(window, field.name) for window in windows]
        data[f"window_{field.name}"] = variable(
            "window", column, _WINDOW_NAMES[field.name], field.type
        )
    coords = coordinates(system) | {
        "community": variable("community", names, "species present", str),
        "on": variable("on", [each.name for each in system.species], "species depended on", str),
    }
    ranges = {name: span for each in varied for name, span in each.ranges.items()}
    recipe = {"vary": ranges, "engine": tracer.name if tracer else None, "seed": seed}
    attrs = provenance("facilitation", system.recipe() | recipe) | {
        "model": system.model.name,
        "method": "exact" if exact else "searched",
        "complete": int(not gaps),
        "gaps": "\n".join(gaps),
        "notes": "\n".join(dict.fromkeys(notes)),
    }
    if gaps:
        warn_incomplete("The result is incomplete. " + " ".join(gaps))
    return xr.Dataset(data, coords, attrs)


def assembly_graph(result: xr.Dataset, *, removals: bool = False) -> "igraph.Graph":
    """Turn a result of :func:`facilitation` into a directed graph of communities.

    A vertex has ``name``, ``kind``, ``richness``, ``assembled`` and ``invadable``. An edge is an
    invasion, with ``species``, ``rate`` and the ``kind`` "invasion". With ``removals``, the loss
    of each resident is an edge too, of the kind "removal".

    Examples
    --------
    >>> graph = assembly_graph(facilitation("two-stage-juvenile-limited"))
    >>> graph.es["species"]
    ['C', 'P_J', 'P_A']
    """
    import igraph

    require_kind(result, "facilitation")
    vertices = {
        "name": result.community.values,
        "kind": result.community_kind.values,
        "richness": result.present.values.sum(axis=1),
        "assembled": result.assembled.values,
        "invadable": result.invades.values.any(axis=1),
    }
    graph = igraph.Graph(
        result.sizes["community"],
        directed=True,
        vertex_attrs={key: values.tolist() for key, values in vertices.items()},
        edge_attrs={"species": [], "rate": [], "kind": []},
    )
    for kind in ("invasion", "removal")[: 1 + bool(removals)]:
        targets = result[f"after_{kind}"].values
        sources, species = np.nonzero(targets != NOWHERE)
        graph.add_edges(
            np.column_stack([sources, targets[sources, species]]).tolist(),
            {
                "species": result.species.values[species].tolist(),
                "rate": result.invasion_rate.values[sources, species].tolist(),
                "kind": [kind] * len(sources),
            },
        )
    return graph


def _names(web: Web) -> list[str]:
    """Name the communities. Alternative states of the same species are numbered."""
    names = [each.community.name for each in web.communities]
    return [
        f"{name} ({names[: i + 1].count(name)})" if names.count(name) > 1 else name
        for i, name in enumerate(names)
    ]


def _joined(system: System, species: Any) -> str:
    return " + ".join(system.species[i].name for i in sorted(species))


def _gaps(system: System, web: Web, names: list[str]) -> list[str]:
    gaps = [] if names else ["No community lasts."]
    for place, here in enumerate(web.communities):
        for change, tried, targets in (
            ("invasion", here.invaders, web.after_invasion[place]),
            ("removal", web.present[place], web.after_removal[place]),
        ):
            for i in np.flatnonzero(tried & (targets == NOWHERE)):
                gaps.append(
                    f"After the {change} of {system.species[i].name}, '{names[place]}' grows "
                    "without bound or never settles."
                )
    return gaps


def _community_variables(system: System, web: Web) -> dict[str, Any]:
    def table(field: str, dim: str, long_name: str, dtype: type = float) -> tuple:
        width = system.size if dim == "state" else len(system.species)
        rows = stacked((getattr(each, field) for each in web.communities), width)
        return variable(("community", dim), rows, long_name, dtype)

    both, kinds = ("community", "species"), [kind_of(each) for each in web.communities]
    return {
        "community_kind": variable("community", kinds, "equilibrium or fluctuating", str),
        "assembled": variable("community", web.assembled(), "is reached by invasions", bool),
        "density": table("mean", "state", "value of the state, or its mean over time"),
        "density_min": table("low", "state", "lowest value of the state"),
        "density_max": table("high", "state", "highest value of the state"),
        "present": variable(both, web.present, "is present", bool),
        "invasion_rate": table(
            "invasion_rates", "species", "growth rate of an absent species when rare"
        ),
        "invades": table("invaders", "species", "can invade", bool),
        "after_invasion": variable(
            both, web.after_invasion, "community that follows, or -1", np.int32
        ),
        "after_removal": variable(
            both, web.after_removal, "community that remains, or -1", np.int32
        ),
    }


def _facilitation_variables(system: System, web: Web, names: list[str]) -> dict[str, Any]:
    persists = web.present.sum(axis=0) > 0
    depends = ~(web.present.T @ ~web.present) & persists[:, None]
    np.fill_diagonal(depends, False)
    rows = enablings(system, web)
    columns = {
        "enablers": ([_joined(system, each.enablers) for each in rows], "residents all needed"),
        "invader": ([system.species[each.invader].name for each in rows], "species enabled"),
        "kind": ([each.kind for each in rows], "direct or indirect"),
        "community": ([names[each.community] for each in rows], "smallest community that shows it"),
    }
    return {
        "persists": variable("species", persists, "is in some lasting community", bool),
        "depends": variable(("species", "on"), depends, "never lasts without the other", bool),
        **{
            f"facilitation_{k}": variable("facilitation", *each, str) for k, each in columns.items()
        },
    }
