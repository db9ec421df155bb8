"""Cubes that were written earlier must open, replay and extend for ever.

Never write the files in tests/data/format1 again: they stand for the files that users have.
"""

import shutil
from pathlib import Path

import numpy as np
import pytest
import xarray as xr

import alarmcall
from alarmcall.datasets.provenance import recipe_of
from alarmcall.ibm.ensembles.designs import read_design

ROOT = Path(__file__).parents[3]
STORED = ROOT / "tests" / "data" / "format1"
DIMENSIONS = {
    "grid": ("p_isi", "replicate"),
    "scenarios": ("scenario", "group_living", "replicate"),
    "morris": ("repeat", "trajectory", "step", "replicate"),
    "sobol": ("sample", "matrix", "replicate"),
}
STUDY = sorted((ROOT / "datasets").glob("*.nc"))


@pytest.fixture(params=DIMENSIONS)
def stored(request):
    return STORED / f"ensemble_{request.param}.nc"


def test_a_stored_cube_opens_in_bare_xarray_and_in_show(stored, tmp_path):
    with xr.open_dataset(stored) as cube:
        assert cube.attrs["alarmcall_format"] == cube.attrs["complete"] == 1
        for name in ("prey", "predators", "extinct", "failed", "seed"):
            assert cube[name].dims == DIMENSIONS[stored.stem.removeprefix("ensemble_")]
    cube = alarmcall.load(stored)
    assert "Kind: ensemble" in alarmcall.describe(cube)
    alarmcall.save_csv(cube, tmp_path / "runs.csv")
    assert len((tmp_path / "runs.csv").read_text().splitlines()) == cube.seed.size + 1


def test_a_stored_recipe_still_gives_the_stored_cube(stored):
    old = alarmcall.load(stored)
    new = alarmcall.ensemble(recipe_of(old), workers=1)
    xr.testing.assert_allclose(new[list(old.variables)], old, rtol=1e-12)
    assert (new.seed == old.seed).all()


def test_a_stored_cube_is_extended(stored, tmp_path):
    old, path = alarmcall.load(stored), shutil.copy(stored, tmp_path)
    larger = recipe_of(old) | {"replicates": old.sizes["replicate"] + 1}
    remaining = alarmcall.estimate_ensemble(larger, path, workers=1)["remaining"]
    assert remaining == len(np.unique(old.seed.isel(replicate=0)))
    new = alarmcall.ensemble(larger, path, workers=1)
    xr.testing.assert_equal(new.isel(replicate=slice(-1))[list(old.variables)], old)


def replay_some(path, count):
    cube, rng = alarmcall.load(path), np.random.default_rng(0)
    for _ in range(count):
        cell = cube.isel({dim: rng.integers(size) for dim, size in cube.seed.sizes.items()})
        assert alarmcall.replay(cell).prey[-1] == cell.prey


@pytest.mark.parametrize("path", STUDY, ids=lambda path: path.stem)
def test_a_cube_of_the_study_is_whole_and_of_its_design(path):
    cube, design = alarmcall.load(path), read_design(ROOT / "ibm" / f"{path.stem}.toml")
    assert read_design(recipe_of(cube)) == design
    assert dict(cube.seed.sizes) == design.sizes
    assert cube.prey.notnull().all()
    replay_some(path, 2)


@pytest.mark.extensive
@pytest.mark.parametrize("path", STUDY, ids=lambda path: path.stem)
def test_many_runs_of_the_study_replay(path):
    replay_some(path, 40)
