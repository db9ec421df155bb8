"""Saving and opening results as netCDF."""

from pathlib import Path

import xarray as xr

from alarmcall.datasets.files import PathLike, atomic_path
from alarmcall.datasets.provenance import FORMAT_VERSION
from alarmcall.errors import ComputationError, InputError

# Below this size a compressed chunk's overhead outweighs its gain.
_COMPRESS_FROM_BYTES = 2048


def save(result: xr.Dataset, path: PathLike) -> None:
    """Write a result to a compressed netCDF-4 file, whole or not at all."""
    result = result.drop_encoding()
    encoding = {
        name: {"zlib": True, "complevel": 5, "shuffle": True}
        for name, variable in result.variables.items()
        if variable.dtype.kind in "biuf" and variable.nbytes >= _COMPRESS_FROM_BYTES
    }
    try:
        with atomic_path(path) as scratch:
            result.to_netcdf(scratch, engine="netcdf4", encoding=encoding)
    except (OSError, RuntimeError) as error:
        raise ComputationError(f"Could not write '{path}': {error}.") from error


def load(path: PathLike) -> xr.Dataset:
    """Read a netCDF file into memory, and refuse a format newer than this release knows."""
    if not Path(path).is_file():
        raise InputError(f"Cannot read '{path}': there is no such file.")
    try:
        result = xr.load_dataset(Path(path), engine="netcdf4", decode_timedelta=False)
    except (OSError, RuntimeError, ValueError):
        raise InputError(f"'{path}' is not a netCDF file, or it is damaged.") from None
    version = result.attrs.get("alarmcall_format", FORMAT_VERSION)
    if version > FORMAT_VERSION:
        raise InputError(
            f"'{path}' has format version {version}, and this release reads up to "
            f"{FORMAT_VERSION}. Upgrade alarmcall."
        )
    return result
