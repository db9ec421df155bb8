"""The points of a Morris or Sobol design, whether a cube or a table holds them."""

from collections.abc import Sequence

import numpy as np
import pandas as pd
import xarray as xr

from alarmcall.datasets.tables import behaviorspace
from alarmcall.errors import InputError
from alarmcall.stats.checks import name_list
from alarmcall.stats.samples import Group, Names, Request, Sample, gather
from alarmcall.stats.sources import optional, resolve

_BOOKKEEPING = (
    "row_name",
    "replicate",
    "extinct",
    "failed",
    "seed",
    behaviorspace.RUN,
    behaviorspace.STEP,
)


def gather_design(
    asked: Request, y: str, factors: Names, *, method: str, structure: Sequence[str]
) -> tuple[Sample, list[str]]:
    """Gather y, the factors (as roles 0, 1, ...) and whichever ``structure`` labels there are."""
    source = asked.source
    labels = {role: name for role in structure if (name := optional(source, role))}
    names = [resolve(source, name) for name in name_list(factors)]
    if isinstance(source, xr.Dataset):
        if structure[-1] not in labels or not (names or "factor" in source.coords):
            raise InputError(
                f"This cube is not from a {method.title()} design. "
                f"Run a design with a [{method}] table."
            )
        names = names or [str(name) for name in source["factor"].values]
    elif not names:
        taken = [resolve(source, y), *labels.values(), *(asked.by or ())]
        taken += [optional(source, name) for name in _BOOKKEEPING]
        names = [name for name in source.columns if name not in taken]
    if not names or len(set(names)) < len(names):
        raise InputError("Name each factor once, with --factors.")
    numbers = {"y": y, **{str(place): name for place, name in enumerate(names)}}
    sample = gather(asked, numbers, labels=labels)
    for place, name in enumerate(names):
        if np.isnan(sample.columns[str(place)]).any():
            raise InputError(f"The factor '{name}' has a missing value, so the design is broken.")
    return sample, [str(name) for name in names]


def design_points(group: Group, count: int, structure: Sequence[str]) -> pd.DataFrame:
    """Return a row for each point, in the order given, with y averaged over its replicates.

    y is NaN at a point whose runs were all left out.
    """
    labels = [role for role in structure if role in group.columns]
    factors = [str(place) for place in range(count)]
    points = pd.DataFrame({role: group.columns[role] for role in [*labels, *factors]})
    points["y"] = np.where(group.usable, group.columns["y"], np.nan)
    if labels[-2:] != list(structure[-2:]):
        return points
    return points.groupby([*labels, *factors], sort=False, as_index=False).mean()
