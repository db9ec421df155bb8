"""Cubes of a variant: its outputs, and what happens to old runs when its code is edited."""

import threading

import numpy as np
import pytest

import alarmcall
from alarmcall import ComputationError, InputError
from alarmcall.ibm.ensembles import running

LEVELS = {"p_isi": [0, 0.1, 0.2, 0.3, 0.4, 0.5, 0.6, 0.7, 0.8, 0.9]}


def frosty(limit, unreadable=None):
    def frost(world):
        if world.parameters.p_isi > limit and unreadable is not False:
            world.prey.keep(world.chance(world.prey, 0.5))

    return alarmcall.variant("toth2022", name="frosty", after={"hunt": frost})


def sized(scale=1.0):
    def start(world):
        world.prey.traits["mass"] = 10 * world.parameters.p_isi + world.rng.random(len(world.prey))

    def mass(world):
        return scale * world.prey.traits["mass"].mean()

    return alarmcall.variant("toth2022", name="sized", start=start, outputs={"mass": mass})


def test_an_output_goes_through_a_cube_its_replay_and_its_statistics(design, tmp_path):
    given = design(model=sized(), record=["mass_series"], parameters={"initial_predators": 0})
    cube = alarmcall.ensemble(given, tmp_path / "cube.nc", workers=1)
    np.testing.assert_array_equal(cube.mass, cube.mass_series.isel(cycle=-1))
    assert (np.floor(cube.mass_series) == 10 * cube.p_isi).all()
    again = alarmcall.replay(cube, model=sized(), p_isi=0.5, replicate=1)
    np.testing.assert_array_equal(again.mass, cube.mass_series.sel(p_isi=0.5, replicate=1))
    with pytest.raises(ComputationError, match="ends with mass"):
        alarmcall.replay(cube, model=sized(2.0), p_isi=0.5, replicate=1)

    last = alarmcall.ensemble(given | {"record": ["mass"]}, workers=1)
    assert "mass_series" not in last and last.mass.equals(cube.mass)
    summary = alarmcall.stats.summary(tmp_path / "cube.nc", y="mass")
    np.testing.assert_allclose(summary["mean"], cube.mass.mean("replicate"))
    with pytest.raises(InputError, match="Did you mean 'mass'"):
        alarmcall.ensemble(given | {"record": ["mas"]}, workers=1)


def test_an_edit_that_shows_at_few_settings_leaves_no_old_runs(design, tmp_path, assert_same_cube):
    path = tmp_path / "cube.nc"

    def make(limit, output, **options):
        given = design(model=frosty(limit), vary=LEVELS, replicates=1)
        return alarmcall.ensemble(given, output, workers=1, **options)

    first = make(0.75, path)
    for output, options in ((path, {}), (tmp_path / "other.nc", {"reuse": path})):
        with pytest.raises(InputError, match=r"come out differently.*overwrite"):
            make(0.55, output, **options)
    assert_same_cube(alarmcall.load(path), first)
    assert_same_cube(make(0.55, path, overwrite=True), make(0.55, None))


def test_a_harmless_edit_is_checked_once(design, tmp_path, seeds_run):
    counts = []
    for limit in (0.75, 0.75, 0.76, 0.76):
        seeds_run.clear()
        given = design(model=frosty(limit), vary=LEVELS, replicates=1)
        alarmcall.ensemble(given, tmp_path / "cube.nc", workers=1)
        counts.append(len(seeds_run))
    assert counts == [10, 3, 3 + 10, 3]


def test_a_checkpoint_is_held_to_the_code_that_last_added_to_it(design, tmp_path, monkeypatch):
    attempt = running.attempt

    def make(limit, stop_at=None):
        def stopping(model, layout, run):
            if run.values["p_isi"] == stop_at:
                raise KeyboardInterrupt
            return attempt(model, layout, run)

        monkeypatch.setattr(running, "attempt", stopping)
        given = design(model=frosty(limit, 1), vary=LEVELS, replicates=1)
        return alarmcall.ensemble(given, tmp_path / "cube.nc", workers=1)

    # The two differ at 0.6 and 0.7 only, which the first never reaches.
    for limit, stop_at in ((0.75, 0.5), (0.55, 0.9)):
        with pytest.raises(KeyboardInterrupt):
            make(limit, stop_at)
    with pytest.raises(InputError, match="come out differently"):
        make(0.75)
    assert make(0.55).attrs["complete"] == 1


def test_code_that_cannot_be_compared_is_said_so(design, tmp_path):
    path = tmp_path / "cube.nc"
    given = design(model=frosty(0.75, threading.Lock()))
    cube = alarmcall.ensemble(given, path, workers=1)
    with pytest.warns(UserWarning, match=r"cannot be compared in full.*frost uses a lock"):
        alarmcall.ensemble(given, path, workers=1)

    del cube.attrs["code"]
    alarmcall.save(cube, path)
    with pytest.warns(UserWarning, match="does not say which code"):
        alarmcall.ensemble(given, path, workers=1)
