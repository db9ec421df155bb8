"""The points of a Morris or Sobol design, whether a cube or a table holds them."""

from collections.abc import Sequence

import numpy as np
import pandas as pd
import xarray as xr

from alarmcall.errors import InputError
from alarmcall.stats.checks import name_list
from alarmcall.stats.runs import run_and_step
from alarmcall.stats.samples import Group, Names, Request, Sample, gather
from alarmcall.stats.sources import optional, resolve

_BOOKKEEPING = ("row_name", "replicate", "extinct", "failed", "seed")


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
        taken = [resolve(source, y), *labels.values(), *(asked.by or ()), *run_and_step(source)]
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


def design_points(
    group: Group, count: int, structure: Sequence[str], *, whole: bool = True
) -> pd.DataFrame:
    """Return a row for each point, in the order given, with y averaged over its replicates.

    y is NaN at a point whose runs were all left out. Where the order of the rows alone tells the
    points, ``row`` is the first of each, and ``whole`` lets a repeated design count as replicates.
    """
    labels = [role for role in structure if role in group.columns]
    factors = [str(place) for place in range(count)]
    points = pd.DataFrame({role: group.columns[role] for role in [*labels, *factors]})
    points["y"] = np.where(group.usable, group.columns["y"], np.nan)
    if labels[-2:] != list(structure[-2:]):
        which = _point_of_each_row(points.drop(columns="y").to_numpy(), whole)
        firsts = np.unique(which, return_index=True)[1]
        means = points["y"].groupby(which).mean().to_numpy()
        return points.iloc[firsts].assign(y=means, row=firsts).reset_index(drop=True)
    return points.groupby([*labels, *factors], sort=False, as_index=False).mean()


def replicates_note(group: Group, points: pd.DataFrame) -> str:
    """Say so if replicates were recognised from the values alone."""
    each = len(group.rows) // len(points)
    return f"The {each} rows of each point were averaged." if "row" in points and each > 1 else ""


def _point_of_each_row(settings: np.ndarray, whole: bool) -> np.ndarray:
    """Find replicates: every row several times over, as in BehaviorSpace, or the whole design."""
    # Neighbouring points may be equal by chance, so only what all stretches share is replication.
    changes = np.flatnonzero((settings[1:] != settings[:-1]).any(axis=1)) + 1
    each = np.gcd.reduce([*changes, len(settings)])
    if not whole:
        return np.arange(len(settings)) // each
    points = settings[::each]
    returns = np.flatnonzero((points == points[0]).all(axis=1))[1:]
    periods = (p for p in returns if len(points) % p == 0 and (points[p:] == points[:-p]).all())
    return np.arange(len(settings)) // each % next(periods, len(points))
