"""Opening a result without reading its values, for files that may not fit in memory."""

from pathlib import Path

import xarray as xr

from alarmcall.datasets.files import PathLike
from alarmcall.datasets.netcdf import load
from alarmcall.datasets.provenance import FORMAT_VERSION


def open_lazily(path: PathLike) -> xr.Dataset:
    """Open a netCDF file that ``load`` would accept. The caller closes it."""
    try:
        if Path(path).is_file():
            result = xr.open_dataset(
                Path(path), engine="netcdf4", decode_timedelta=False, cache=False
            )
            if result.attrs.get("alarmcall_format", FORMAT_VERSION) <= FORMAT_VERSION:
                return result
            result.close()
    except (OSError, RuntimeError, ValueError):
        pass
    return load(path)  # It fails too, and says why.
