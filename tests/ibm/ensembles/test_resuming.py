import os

import numpy as np
import pytest
import xarray as xr

import alarmcall
from alarmcall import ComputationError, InputError
from alarmcall.ibm.ensembles import changes, running
from alarmcall.ibm.schedules import variant


@pytest.fixture
def path(tmp_path):
    return tmp_path / "cube.nc"


@pytest.fixture
def interrupt(monkeypatch, path):
    """Start a design, press Ctrl-C after some runs, and return the checkpoint."""

    def start(given, after, **options):
        attempt, made = running.attempt, []

        def limited(*arguments):
            if len(made) == after:
                raise KeyboardInterrupt
            made.append(1)
            return attempt(*arguments)

        with monkeypatch.context() as patch, pytest.raises(KeyboardInterrupt):
            patch.setattr(running, "attempt", limited)
            alarmcall.ensemble(given, path, workers=1, **options)
        return path.with_name("cube.nc.checkpoint")

    return start


def test_a_finished_cube_is_left_alone(design, path, seeds_run):
    alarmcall.ensemble(design(), path, workers=1)
    before = path.stat()
    alarmcall.ensemble(design(), path)
    assert len(seeds_run) == 6
    assert (path.stat().st_ino, path.stat().st_mtime_ns) == (before.st_ino, before.st_mtime_ns)


@pytest.mark.parametrize(
    ("changes", "new"),
    [
        ({"replicates": 5}, 4),
        ({"vary": {"p_isi": [0.5, 0.25, 0.0]}}, 3),
        ({"vary": {"p_detect": [0.1, 0.5], "p_isi": [0.0, 0.5]}}, 6),
        ({"scenarios": {"usual": {}, "longer": {"cycles": 12}}}, 6),
        ({"title": "Another title"}, 0),
        ({"record": ["prey_series", "networks"]}, 6),
    ],
)
def test_a_larger_design_makes_only_its_new_runs(
    design, path, seeds_run, assert_same_cube, changes, new
):
    small = design(record=["prey_series"])
    alarmcall.ensemble(small, path, workers=1)
    seeds_run.clear()
    extended = alarmcall.ensemble(small | changes, path, workers=1)
    assert len(seeds_run) == new
    assert_same_cube(extended, alarmcall.ensemble(small | changes, workers=1))


def test_more_sobol_samples_make_only_the_new_runs(design, path, seeds_run):
    for samples in (2, 4):
        sobol = {"factors": {"p_isi": [0, 1], "p_detect": [0, 1]}, "samples": samples}
        alarmcall.ensemble(design(vary={}, replicates=1, sobol=sobol), path, workers=1)
    assert len(seeds_run) == len(set(seeds_run)) == 4 * 4


def test_shared_runs_come_from_other_cubes(design, path, seeds_run, assert_same_cube):
    other = design(vary={"p_isi": [0.5, 0.9]}, replicates=2, record=["series"])
    cube = alarmcall.ensemble(other, workers=1)
    # Even a part that was cut out, turned round and saved by hand.
    cube.sel(p_isi=0.5).transpose().to_netcdf(path)
    seeds_run.clear()
    given = design(record=["kills_series"])
    reused = alarmcall.ensemble(given, reuse=path, workers=1)
    assert len(seeds_run) == 4
    assert_same_cube(reused, alarmcall.ensemble(given, workers=1))


def test_runs_whose_labels_were_lost_are_not_reused(design, path, seeds_run):
    alarmcall.ensemble(design(), workers=1).sel(p_isi=0.0, drop=True).to_netcdf(path)
    seeds_run.clear()
    alarmcall.ensemble(design(), reuse=[path], workers=1)
    assert len(seeds_run) == 6


@pytest.mark.parametrize(
    "changes",
    [
        {"seed": 8},
        {"replicates": 2},
        {"vary": {"p_isi": [0.0]}},
        {"model": "toth2023"},
        {"record": []},
    ],
)
def test_another_design_needs_overwrite(design, path, assert_same_cube, changes):
    first = design(record=["prey_series"])
    alarmcall.ensemble(first, path, workers=1)
    before = path.read_bytes()
    with pytest.raises(InputError, match="--overwrite"):
        alarmcall.ensemble(first | changes, path, workers=1)
    assert path.read_bytes() == before
    replaced = alarmcall.ensemble(first | changes, path, workers=1, overwrite=True)
    assert_same_cube(replaced, alarmcall.ensemble(first | changes, workers=1))


@pytest.mark.parametrize("netcdf", [False, True])
def test_someone_elses_file_needs_overwrite(design, path, netcdf):
    if netcdf:
        xr.Dataset({"prey": 3}).to_netcdf(path)
    else:
        path.write_text("field notes")
    before = path.read_bytes()
    with pytest.raises(InputError, match="--overwrite"):
        alarmcall.ensemble(design(), path, workers=1)
    assert path.read_bytes() == before


def test_the_old_cube_stays_until_its_replacement_is_whole(design, path, interrupt, seeds_run):
    alarmcall.ensemble(design(), path, workers=1)
    before = path.read_bytes()
    interrupt(design(seed=8), after=4, overwrite=True)
    assert path.read_bytes() == before
    alarmcall.ensemble(design(seed=8), path, workers=1, overwrite=True)
    assert len(seeds_run) == 12


@pytest.mark.parametrize("changes", [{"seed": 8}, {"record": ["series"]}, {"replicates": 1}])
def test_the_checkpoint_of_another_design_needs_overwrite(
    design, path, interrupt, assert_same_cube, changes
):
    checkpoint = interrupt(design(), after=4)
    before = checkpoint.read_bytes()
    with pytest.raises(InputError, match="unfinished ensemble of another design"):
        alarmcall.ensemble(design(**changes), path, workers=1)
    assert checkpoint.read_bytes() == before
    replaced = alarmcall.ensemble(design(**changes), path, workers=1, overwrite=True)
    assert_same_cube(replaced, alarmcall.ensemble(design(**changes), workers=1))


def test_a_checkpoint_cut_or_damaged_anywhere_costs_only_those_runs(
    design, path, interrupt, seeds_run, assert_same_cube
):
    expected = alarmcall.ensemble(design(), workers=1)
    checkpoint = interrupt(design(), after=5)
    assert not path.exists()
    whole = checkpoint.read_bytes()
    header = whole.index(b"\n", whole.index(b"\n") + 1) + 1
    size = (len(whole) - header) // 5

    def flipped(at):
        return whole[:at] + bytes([whole[at] ^ 1]) + whole[at + 1 :]

    cuts = [0, 5, header - 1, header, header + 1, header + 2 * size, len(whole) - 1, len(whole)]
    cases = [(whole[:cut], max(0, cut - header) // size) for cut in cuts]
    cases += [(flipped(header + size + at), 4) for at in (0, 17, 40, size - 1)]
    cases += [(flipped(3), 0), (whole + bytes(3 * size + 7), 5)]
    for content, kept in cases:
        checkpoint.write_bytes(content)
        seeds_run.clear()
        assert_same_cube(alarmcall.ensemble(design(), path, workers=1), expected)
        assert len(seeds_run) == 6 - kept
        path.unlink()


def test_runs_added_after_a_cut_are_found_again(design, path, interrupt, seeds_run):
    checkpoint = interrupt(design(), after=3)
    checkpoint.write_bytes(checkpoint.read_bytes()[:-9])
    interrupt(design(), after=3)
    seeds_run.clear()
    alarmcall.ensemble(design(), path, workers=1)
    assert len(seeds_run) == 1


@pytest.mark.parametrize("finished", [False, True])
def test_runs_of_a_changed_process_are_not_mixed_with_old(
    design, path, interrupt, assert_same_cube, finished
):
    def cold(survival, **changes):
        def frost(world):
            world.prey.keep(world.chance(world.prey, survival))

        return design(model=variant("toth2022", name="cold", after={"hunt": frost}), **changes)

    if finished:
        alarmcall.ensemble(cold(0.99), path, workers=1)
    else:
        interrupt(cold(0.99), after=4)
    with pytest.raises(InputError, match="come out differently"):
        alarmcall.ensemble(cold(0.6, replicates=4), path, workers=1)
    replaced = alarmcall.ensemble(cold(0.6), path, workers=1, overwrite=True)
    assert_same_cube(replaced, alarmcall.ensemble(cold(0.6), workers=1))


def test_after_an_upgrade_a_few_old_runs_are_checked_and_all_kept(
    design, path, seeds_run, monkeypatch
):
    alarmcall.ensemble(design(), path, workers=1)
    old = set(seeds_run)
    seeds_run.clear()
    monkeypatch.setattr(changes, "fingerprint", lambda: "a later release")
    alarmcall.ensemble(design(replicates=4), path, workers=1)
    assert np.isin(seeds_run, list(old)).tolist() == [True] * 3 + [False] * 2


def test_a_checkpoint_cut_while_in_use_gives_no_wrong_cube(
    design, path, monkeypatch, assert_same_cube
):
    expected = alarmcall.ensemble(design(), workers=1)
    checkpoint, sizes, attempt = path.with_name("cube.nc.checkpoint"), [], running.attempt

    def cutting(*arguments):
        sizes.append(checkpoint.stat().st_size)
        if len(sizes) == 3:
            os.truncate(checkpoint, sizes[1])
        return attempt(*arguments)

    monkeypatch.setattr(running, "attempt", cutting)
    with pytest.raises(ComputationError, match="changed while in use"):
        alarmcall.ensemble(design(), path, workers=1)
    assert_same_cube(alarmcall.ensemble(design(), path, workers=1), expected)


def test_a_run_that_never_came_back_gives_no_cube(design, path, monkeypatch):
    make = running.Crew.make
    monkeypatch.setattr(
        running.Crew, "make", lambda crew, run_of, todo, **bar: make(crew, run_of, todo[1:], **bar)
    )
    with pytest.raises(ComputationError, match="never came back"):
        alarmcall.ensemble(design(), path, workers=1)
    assert not path.exists()


def test_the_scratch_file_of_a_killed_write_is_cleared_away(design, path):
    path.with_name(".cube.0123abcd.part.nc").write_text("half a cube")
    path.with_name(".cube.notes.part.nc").write_text("not ours")
    alarmcall.ensemble(design(), path, workers=1)
    assert {each.name for each in path.parent.iterdir()} == {"cube.nc", ".cube.notes.part.nc"}


def test_an_estimate_counts_what_is_left_and_changes_nothing(design, path, interrupt):
    checkpoint = interrupt(design(), after=4)
    before = checkpoint.read_bytes()
    cost = alarmcall.estimate_ensemble(design(), path, workers=1)
    assert (cost["runs"], cost["remaining"]) == (6, 2)
    assert cost["seconds"] == 2 * cost["seconds_per_run"] > 0
    assert list(path.parent.iterdir()) == [checkpoint]
    assert checkpoint.read_bytes() == before
