"""Writing the cube from a checkpoint, a block of runs at a time."""

import json
from collections.abc import Mapping
from pathlib import Path
from typing import Any

import netCDF4
import numpy as np

from alarmcall.datasets.blocks import block_shape, blocks
from alarmcall.datasets.netcdf import writing
from alarmcall.datasets.provenance import provenance
from alarmcall.errors import ComputationError
from alarmcall.ibm.ensembles.layouts import Layout
from alarmcall.ibm.ensembles.plans import Plan
from alarmcall.ibm.ensembles.saved import KIND, PlanCheckpoint
from alarmcall.ibm.ensembles.simulators import fingerprint
from alarmcall.ibm.outputs import describe_outputs
from alarmcall.ibm.variables import COUNTS, GROUPS, NETWORK, SERIES

_BLOCK_BYTES = 1_000_000
_MISSING_COUNT = -1


def runs_per_block(layout: Layout) -> int:
    return max(1, _BLOCK_BYTES // layout.dtype.itemsize)


def write_cube(path: Path, checkpoint: PlanCheckpoint, failures: Mapping[int, str]) -> None:
    """Write the cube whole or not at all. Every run is either saved or among ``failures``."""
    plan = checkpoint.plan
    if np.flatnonzero(~checkpoint.saved).tolist() != sorted(failures):
        raise ComputationError("Some runs never came back. Run the same command again.")
    labels = plan.labels.assign_attrs(_attributes(plan, len(failures)))
    encoding: dict[Any, dict[str, Any]] = {
        name: {"_FillValue": None} | ({"zlib": True} if coordinate.ndim > 1 else {})
        for name, coordinate in labels.coords.items()
    }
    shape = tuple(plan.design.sizes.values())
    kept = f" Every run is kept in '{checkpoint.path.name}'."
    with writing(path, f"{kept} Mend the cause, and run the same command again.") as scratch:
        labels.to_netcdf(scratch, engine="netcdf4", encoding=encoding)
        with netCDF4.Dataset(scratch, "a") as cube:
            _define(cube, plan, with_errors=bool(failures))
            for block in blocks(shape, runs_per_block(plan.layout)):
                _fill(cube, block, checkpoint, failures)


def _attributes(plan: Plan, failed: int) -> dict[str, Any]:
    design, model = plan.design, plan.design.simulator.model
    return provenance(KIND, design.recipe()) | {
        "title": design.title or f"Ensemble of {model.name}",
        "model": model.name,
        "design_kind": design.kind,
        "complete": int(not failed),
        "failed_runs": failed,
        "fingerprint": fingerprint(),
        **({} if design.simulator.built_in else _own_code(plan)),
    }


def _own_code(plan: Plan) -> dict[str, str]:
    model = plan.design.simulator.model
    processes = model.describe(model.parameters(plan.settings[0]))
    return {"processes": json.dumps(processes), "code": plan.signature.digest}


def _define(cube: Any, plan: Plan, *, with_errors: bool) -> None:
    dims = tuple(plan.design.sizes)
    chunk = block_shape(tuple(plan.design.sizes.values()), runs_per_block(plan.layout))
    auxiliary = " ".join(
        str(name)
        for name, coordinate in plan.labels.coords.items()
        if name not in dims and set(coordinate.dims) <= set(dims)
    )

    def add(name: str, dtype: Any, about: dict[str, Any], **options: Any) -> None:
        over_time = name.endswith(SERIES)
        variable = cube.createVariable(
            name,
            dtype,
            (*dims, "cycle") if over_time else dims,
            compression=None if dtype is str else "zlib",
            complevel=5,
            chunksizes=(*chunk, plan.layout.length) if over_time else chunk,
            **options,
        )
        # Each chunk is written once, so a cache would only hold memory.
        variable.set_var_chunk_cache(size=1, nelems=1)
        variable.setncatts(about | ({"coordinates": auxiliary} if auxiliary else {}))

    described = COUNTS | GROUPS | NETWORK | describe_outputs(plan.design.simulator.model.outputs)
    for name in plan.layout.names:
        source = name.removesuffix(SERIES)
        when = "in the last cycle" if source == name else "in each cycle"
        about = described[source] | {"long_name": f"{described[source]['long_name']}, {when}"}
        if source in COUNTS:
            add(name, "i4", about, fill_value=_MISSING_COUNT)
        else:
            add(name, "f8", about, fill_value=np.nan)
    add("extinct", "i1", _flag("no prey are left", "surviving extinct"))
    add("failed", "i1", _flag("the run failed, so its values are missing", "finished failed"))
    add("seed", "i8", {"long_name": "seed of the run", "units": "1"})
    if with_errors:
        add("error", str, {"long_name": "why the run failed"})


def _flag(meaning: str, states: str) -> dict[str, Any]:
    # netCDF has no booleans. xarray reads a byte with this `dtype` attribute as one.
    values = np.array([0, 1], np.int8)
    return {"long_name": meaning, "flag_values": values, "flag_meanings": states, "dtype": "bool"}


def _fill(
    cube: Any, block: tuple[slice, ...], checkpoint: PlanCheckpoint, failures: Mapping[int, str]
) -> None:
    plan, layout = checkpoint.plan, checkpoint.plan.layout
    numbers = plan.numbers(block)
    records = checkpoint.records(numbers.ravel()).reshape(numbers.shape)
    columns = {name: records["last"][..., at] for at, name in enumerate(layout.last)}
    for at, name in enumerate(layout.series):
        columns[name + SERIES] = records["series"][..., at, :]
    for name, values in columns.items():
        if name.removesuffix(SERIES) in COUNTS:
            values = np.where(np.isnan(values), _MISSING_COUNT, values).astype(np.int32)
        cube[name][block] = values
    cube["extinct"][block] = (columns["prey"] == 0).astype(np.int8)
    cube["failed"][block] = (checkpoint.offsets[numbers] == 0).astype(np.int8)
    seeds = [plan.run(number).seed for number in numbers.ravel().tolist()]
    cube["seed"][block] = np.reshape(np.array(seeds, np.int64), numbers.shape)
    if failures:
        reasons = [failures.get(int(number), "") for number in numbers.flat]
        cube["error"][block] = np.array(reasons, object).reshape(numbers.shape)
