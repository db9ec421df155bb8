import json
from pathlib import Path

import numpy as np
import pytest
import xarray as xr

REFERENCE = Path(__file__).parents[1] / "data" / "statistics"


@pytest.fixture
def from_r():
    """Give a reference table's path, and what R computed from it."""

    def load(name):
        expected = json.loads((REFERENCE / f"{name}_expected.json").read_text())
        return REFERENCE / f"{name}.csv", expected

    return load


@pytest.fixture
def cube():
    """Prey that gain 0.2·K·p_isi, in noise of SD 5. Three runs at K 500, p_isi 0 are extinct."""
    coords = {"K": [500, 1000, 1500, 2000], "p_isi": np.arange(6) / 10, "replicate": range(12)}
    axes = xr.Dataset(coords=coords)
    noise = xr.DataArray(np.random.default_rng(1).normal(0, 5, (4, 6, 12)), coords)
    prey = 100 + 0.2 * axes.K * axes.p_isi + noise
    prey[0, 0, :3] = 0
    return xr.Dataset({"prey": prey, "extinct": prey == 0})


@pytest.fixture
def tables():
    """The folder of small tables such as users have."""
    return REFERENCE.parent / "tables"
