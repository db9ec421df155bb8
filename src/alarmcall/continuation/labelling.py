"""The labelled variables that all results of this wing share."""

import warnings
from collections import Counter
from collections.abc import Iterable, Sequence
from typing import Any

import numpy as np

from alarmcall.continuation.stability import Spectrum
from alarmcall.continuation.system import System
from alarmcall.errors import IncompleteWarning
from alarmcall.models.communities import Community

_INITIALS = {
    "fold": "F",
    "transcritical": "T",
    "pitchfork": "P",
    "branch-point": "B",
    "hopf": "H",
    "cycle-fold": "CF",
    "period-doubling": "PD",
    "torus": "TR",
    "cycle-transcritical": "CT",
    "cycle-branch-point": "CB",
    "homoclinic": "HC",
    "heteroclinic": "HT",
    "cusp": "CP",
    "bogdanov-takens": "BT",
    "generalized-hopf": "GH",
}


def variable(dims: str | tuple[str, ...], data: Any, long_name: str, dtype: Any = float) -> tuple:
    """Describe one variable for ``xarray.Dataset``."""
    return dims, np.asarray(data, dtype=dtype), {"long_name": long_name}


def stacked(blocks: Iterable[np.ndarray], width: int) -> np.ndarray:
    """Join blocks of rows, of which there may be none."""
    return np.vstack([np.empty((0, width)), *blocks])


def coordinates(system: System) -> dict[str, tuple]:
    """Label the states and the species."""
    names = [each.name for each in system.species]
    owner = {state: each.name for each in system.species for state in each.states}
    owners = [owner.get(i, "") for i in range(system.size)]
    return {
        "state": variable("state", system.model.states, "state variable", str),
        "species": variable("species", names, "set of states that can be absent", str),
        "state_species": variable("state", owners, "species of the state, if any", str),
    }


def presence(system: System, communities: Sequence[Community]) -> np.ndarray:
    """Which species each community holds."""
    rows = [[each in community.species for each in system.species] for community in communities]
    return np.array(rows, bool).reshape(len(communities), len(system.species))


def linearisation(
    system: System, dim: str, spectra: Sequence[tuple[Community, Spectrum]]
) -> dict[str, tuple]:
    """Label the eigenvalues and invasion rates of successive blocks of points."""
    modes = system.size - len(system.model.totals)
    eigenvalues = stacked((each.ordered() for _, each in spectra), modes)
    blocks = []
    for community, each in spectra:
        rates = np.full((len(each.eigenvalues), len(system.species)), np.nan)
        rates[:, [system.species.index(absent) for absent in community.absent]] = (
            each.invasion_rates
        )
        blocks.append(rates)
    return {
        "eigenvalue_real": variable((dim, "mode"), eigenvalues.real, "eigenvalue, real part"),
        "eigenvalue_imag": variable((dim, "mode"), eigenvalues.imag, "eigenvalue, imaginary part"),
        "invasion_rate": variable(
            (dim, "species"),
            stacked(blocks, len(system.species)),
            "growth rate of an absent species when rare",
        ),
    }


def verdict(engine: str, exact: bool, gaps: Sequence[str], notes: Sequence[str]) -> dict[str, Any]:
    """The attributes that say how far a result can be trusted. Warn if it has gaps."""
    if gaps:
        warnings.warn(
            "The result is incomplete. " + " ".join(gaps), IncompleteWarning, stacklevel=3
        )
    return {
        "engine": engine,
        "method": "exact" if exact else "searched",
        "complete": int(not gaps),
        "gaps": "\n".join(dict.fromkeys(gaps)),
        "notes": "\n".join(dict.fromkeys(notes)),
    }


def short_labels(kinds: Sequence[str]) -> list[str]:
    """Number the special points of each kind: F1, F2, H1."""
    counts: Counter[str] = Counter()
    labels = []
    for kind in kinds:
        counts[kind] += 1
        labels.append(f"{_INITIALS[kind]}{counts[kind]}")
    return labels
