"""Any one run of a cube, made again in full from what the cube holds."""

import os
from collections.abc import Mapping
from typing import Any

import numpy as np
import xarray as xr

from alarmcall.batch.seeds import run_seed, setting_key
from alarmcall.datasets.files import PathLike
from alarmcall.datasets.lazy import open_lazily
from alarmcall.datasets.provenance import recipe_of, require_kind
from alarmcall.datasets.selection import select_labels
from alarmcall.errors import ComputationError, InputError
from alarmcall.ibm.ensembles.layouts import ROUNDING
from alarmcall.ibm.ensembles.saved import KIND
from alarmcall.ibm.observation import Cycles
from alarmcall.ibm.runs import run
from alarmcall.ibm.schedules import MODELS, IndividualModel, get_model
from alarmcall.ibm.variables import COUNTS


def replay(
    cube: xr.Dataset | PathLike,
    /,
    *,
    model: IndividualModel | None = None,
    networks: Cycles = (),
    snapshots: Cycles = (),
    groups: bool | None = None,
    **labels: Any,
) -> xr.Dataset:
    """Make one run of a cube again, and return it as ``run`` does, with every cycle.

    ``labels`` choose the run, unless ``cube`` is a selection of one already. ``networks``,
    ``snapshots`` and ``groups`` are as in ``run``. A cube of your own model needs that ``model``
    again. It is an error if the run does not end as the cube says.

    >>> replay("cube.nc", p_isi=0.3, replicate=7, snapshots="last")  # doctest: +SKIP
    """
    if isinstance(cube, str | os.PathLike):
        with open_lazily(cube) as opened:
            cell = _one_run(opened, labels).load()
    else:
        cell = _one_run(cube, labels)
    recipe, seed = recipe_of(cell), int(cell["seed"])
    values = recipe["nominal"] | recipe["parameters"]
    values |= {name: cell[name].item() for name in recipe["nominal"] if name in cell.coords}
    key = setting_key(recipe["model"], recipe["seed"], values, recipe["nominal"])
    if "replicate" not in cell.coords or run_seed(key, int(cell["replicate"])) != seed:
        raise InputError(
            "This run's labels no longer match its seed: some were dropped or changed. "
            "Replay from the cube as it was saved."
        )
    again = run(
        _model(recipe["model"], model),
        seed=seed,
        parameters=values,
        networks=networks,
        snapshots=snapshots,
        groups=groups,
    )
    for name in (*COUNTS, *(get_model(model).outputs if model else ())):
        if name not in cell or not np.isfinite(cell[name]):
            continue
        if not np.isclose(again[name].values[-1], cell[name], rtol=ROUNDING, atol=0):
            raise ComputationError(
                f"The replay ends with {name} = {again[name].values[-1]:.12g}, but the cube has "
                f"{float(cell[name]):.12g}. The model or a library has changed. The cube was "
                f"made with {cell.attrs.get('versions')}."
            )
    return again


def _one_run(cube: xr.Dataset, labels: Mapping[str, Any]) -> xr.Dataset:
    require_kind(cube, KIND)
    if "seed" not in cube:
        raise InputError("This selection has lost the variable 'seed'. Replay from the whole cube.")
    cell = select_labels(cube, labels)
    sizes = cell["seed"].sizes
    if unchosen := [str(dim) for dim, size in sizes.items() if size != 1]:
        raise InputError(f"Choose one run: give a single label for {', '.join(unchosen)}.")
    return cell.isel(dict.fromkeys(sizes, 0))


def _model(name: str, given: IndividualModel | None) -> str | IndividualModel:
    if given is None and name not in MODELS:
        raise InputError(f"This cube is of your own model '{name}'. Pass it as model=.")
    if given is not None and get_model(given).name != name:
        raise InputError(f"This cube is of the model '{name}', not '{get_model(given).name}'.")
    return name if given is None else given
