"""``equilibria``: every equilibrium of a model at one setting of its parameters."""

from collections.abc import Mapping

import numpy as np
import xarray as xr

from alarmcall.continuation.equilibria.on_thresholds import add_threshold_states
from alarmcall.continuation.equilibria.simulating import simulate_from_starts
from alarmcall.continuation.equilibria.survey import Survey, generator, survey
from alarmcall.continuation.labelling import coordinates, linearisation, presence, stacked, variable
from alarmcall.continuation.stability import classify, singular_note, spectrum
from alarmcall.continuation.system import make_system
from alarmcall.datasets.provenance import provenance
from alarmcall.models.catalogue import ModelLike
from alarmcall.models.thresholds.finding import thresholds
from alarmcall.progress import reporting


def equilibria(
    model: ModelLike,
    *,
    parameters: Mapping[str, float] | None = None,
    initial: Mapping[str, float] | None = None,
    seed: int = 0,
    progress: bool = False,
) -> xr.Dataset:
    """Find the equilibria of every set of species that can be present.

    A community is solved exactly if its rates per head are linear, or if it has one or two states
    and rational equations. Any other is searched from many starts. Stability is that of the whole
    system, so it counts invasion by the absent species.

    Parameters
    ----------
    model
        A built-in name, a path or a ``Model``.
    parameters
        Values to use in place of the model's defaults.
    initial
        Values of states, laid over the model's own. They fix any conserved total.
        Without them, or a total among ``parameters``, the continua of all totals are reported.
    seed
        Seeds the search.
    progress
        Whether to show progress on standard error, if the work is long.

    Returns
    -------
    xarray.Dataset
        ``density``, ``stability``, ``community``, eigenvalues and ``invasion_rate`` along the
        dimension ``equilibrium``. Lines of equilibria lie along ``continuum``. The attribute
        ``method`` is "exact" if there can be no other equilibria, and else "searched".

    Examples
    --------
    >>> found = equilibria("single-species", parameters={"p": 1.5})
    >>> found.stability.values.tolist()
    ['stable', 'unstable', 'stable']
    """
    system = make_system(model, parameters, initial=initial, totals="asked")
    setting, rng, notes = np.empty((1, 0)), generator(seed), list(system.model.notes)
    with reporting(progress):
        surveyed = survey(system, setting, rng)
        if _is_fruitless(surveyed):
            simulated = simulate_from_starts(system, setting, rng)
            surveyed = survey(system, setting, rng, leads=simulated.visited)
            notes += [simulated.verdict] * (
                _is_fruitless(surveyed) and not thresholds(system.model)
            )
    found = {community: roots for community, (roots,) in surveyed.items()}
    blocks = [(c, roots.points) for c, roots in found.items() if len(roots.points)]
    owners = [community for community, points in blocks for _ in points]
    continua = [(c, each) for c, roots in found.items() for each in roots.continua]
    exact = all(roots.exact for roots in found.values())
    spectra = [(c, spectrum(system, c, points)) for c, points in blocks]
    row, line = "equilibrium", "continuum"
    stability = [word for block in blocks for word in classify(system, *block)]
    densities = stacked((system.whole(*block) for block in blocks), system.size)
    on_lines = stacked((system.whole(c, each.points) for c, each in continua), system.size)
    line_of = [i for i, (_, each) in enumerate(continua) for _ in each.points]
    data = {
        "density": variable((row, "state"), densities, "value of the state"),
        "stability": variable(row, stability, "stability in the whole system", str),
        "community": variable(row, [each.name for each in owners], "species present", str),
        "present": variable((row, "species"), presence(system, owners), "is present", bool),
        **linearisation(system, row, spectra),
        "continuum_community": variable(
            line, [c.name for c, _ in continua], "species present", str
        ),
        "continuum_equation": variable(
            line, [each.equation for _, each in continua], "equation, where it is known", str
        ),
        "continuum_density": variable(("sample", "state"), on_lines, "point on a continuum"),
        "continuum_index": variable("sample", line_of, "continuum of the point", np.int32),
    }
    attrs = provenance("equilibria", system.recipe() | {"seed": seed})
    attrs |= {"model": system.model.name, "method": "exact" if exact else "searched"}
    notes += [singular_note(c) for c, each in spectra if each.singular.any()]
    attrs["notes"] = "\n".join(notes)
    with reporting(progress):
        return add_threshold_states(xr.Dataset(data, coordinates(system), attrs), system, rng)


def _is_fruitless(surveyed: Survey) -> bool:
    """Whether nothing at all was found, though it is not proved that there is nothing."""
    found = [roots for (roots,) in surveyed.values()]
    return not any(len(r.points) or r.continua for r in found) and not all(r.exact for r in found)
