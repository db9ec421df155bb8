import tracemalloc

import netCDF4
import numpy as np
import pytest
import xarray as xr

import alarmcall
from alarmcall import ComputationError, IncompleteWarning, InputError
from alarmcall.datasets.provenance import recipe_of
from alarmcall.ibm.ensembles import cubes, running
from alarmcall.ibm.parameters import Parameter
from alarmcall.ibm.schedules import variant
from alarmcall.ibm.variables import COUNTS, GROUPS, NETWORK

TENTHS = {"from": 0, "to": 0.4, "step": 0.1}
MORRIS = {"factors": {"p_detect": TENTHS, "d_prey": [3, 4]}, "trajectories": 2, "repeats": 2}
SOBOL = {"factors": {"p_detect": [0, 1], "d_prey": [3, 6]}, "samples": 2}
SCENARIOS = {"calm": {"initial_predators": 0}, "wary": {"p_detect": 0.9, "spread_rule": "literal"}}


def test_bare_xarray_selects_by_the_levels_of_a_range(design, tmp_path):
    alarmcall.ensemble(design(vary={"p_isi": TENTHS}), tmp_path / "cube.nc", workers=1)
    with xr.open_dataset(tmp_path / "cube.nc") as cube:
        assert cube.prey.dims == ("p_isi", "replicate")
        assert cube.prey.sel(p_isi=0.3).shape == (3,)
        assert all("long_name" in variable.attrs for variable in cube.variables.values())
        assert cube.prey.units == cube.p_isi.units == "1"
        assert (cube.extinct.dtype, cube.seed.dtype) == (bool, np.int64)
        assert len(np.unique(cube.seed)) == 15
        assert cube.attrs["complete"] == 1
    with netCDF4.Dataset(tmp_path / "cube.nc") as raw:
        assert raw["prey"].filters()["zlib"]
    assert [path.name for path in tmp_path.iterdir()] == ["cube.nc"]


@pytest.mark.parametrize("block_bytes", [1, 9000, 10**6])
def test_every_cell_holds_the_run_of_its_labels(design, monkeypatch, block_bytes):
    monkeypatch.setattr(cubes, "_BLOCK_BYTES", block_bytes)
    given = design(
        {"K": 100},
        model="toth2023",
        scenarios=SCENARIOS,
        vary={"group_living": [True, False], "p_isi": [0.7, 0.2]},
        record=["series", "networks", "group_size_series"],
    )
    cube = alarmcall.ensemble(given, workers=1)
    assert cube.prey_series.dims == ("scenario", "group_living", "p_isi", "replicate", "cycle")
    for scenario, together, p_isi, replicate in np.ndindex(2, 2, 2, 3):
        name = list(SCENARIOS)[scenario]
        varied = {"group_living": bool(together), "p_isi": (0.2, 0.7)[p_isi]}
        cell = cube.sel(scenario=name, replicate=replicate, **varied)
        values = given["parameters"] | SCENARIOS[name] | varied
        run = alarmcall.run(
            "toth2023", seed=int(cell.seed), parameters=values, networks="last", groups=True
        )
        for each in (*COUNTS, *GROUPS, *NETWORK):
            np.testing.assert_equal(cell[each].item(), float(run[each].values[-1]))
        for each in COUNTS:
            np.testing.assert_equal(cell[f"{each}_series"].values, run[each].values)
        np.testing.assert_equal(cell.group_size_series.values[1:], run.group_size.values[-8:])


@pytest.mark.parametrize(
    "tables", [{}, {"vary": {}}, {"scenarios": SCENARIOS}, {"morris": MORRIS}, {"sobol": SOBOL}]
)
def test_a_cube_is_rebuilt_and_replayed_from_itself(design, tmp_path, assert_same_cube, tables):
    path = tmp_path / "cube.nc"
    cube = alarmcall.ensemble(design(record=["prey_series"], **tables), path, workers=1)
    assert_same_cube(alarmcall.ensemble(recipe_of(cube), workers=1), cube)
    labels = {dim: cube[dim].values[-1] for dim in cube.seed.dims}
    for again in (alarmcall.replay(path, **labels), alarmcall.replay(cube.sel(labels))):
        np.testing.assert_equal(again.prey.values, cube.prey_series.sel(labels).values)


def test_a_replay_refuses_what_it_cannot_vouch_for(design):
    cube = alarmcall.ensemble(design(), workers=1)
    with pytest.raises(InputError, match="single label for replicate"):
        alarmcall.replay(cube, p_isi=0.5)
    with pytest.raises(InputError, match=r"has no label '0\.4'"):
        alarmcall.replay(cube, p_isi=0.4, replicate=0)
    with pytest.raises(InputError, match="no longer match"):
        alarmcall.replay(cube.sel(p_isi=0.0, drop=True), replicate=0)
    with pytest.raises(ComputationError, match="but the cube has"):
        alarmcall.replay(cube.assign(prey=cube.prey + 1), p_isi=0.0, replicate=0)


def test_the_order_of_levels_and_dimensions_changes_no_run(design):
    first = alarmcall.ensemble(design(vary={"p_isi": [0, 0.5], "d_prey": [3, 4]}), workers=1)
    second = alarmcall.ensemble(design(vary={"d_prey": [4, 3], "p_isi": [0.5, 0]}), workers=1)
    xr.testing.assert_equal(second.sortby("p_isi").sortby("d_prey").transpose(*first.dims), first)


def test_points_with_equal_parameters_are_run_once(design, seeds_run):
    cube = alarmcall.ensemble(design(scenarios={"a": {}, "b": {"p_detect": 0.5}}), workers=1)
    assert len(seeds_run) == 6
    np.testing.assert_equal(cube.prey.values[0], cube.prey.values[1])


def test_an_extinct_run_is_flagged_and_kept(design):
    doomed = {"p_detect": 0, "p_kill": 1, "r_predator": 7, "max_kills": 99}
    cube = alarmcall.ensemble(design(scenarios={"doomed": doomed} | SCENARIOS), workers=1)
    assert (cube.prey.sel(scenario="doomed") == 0).all()
    assert cube.extinct.sel(scenario="doomed").all()
    assert not cube.extinct.sel(scenario="calm").any()
    assert not cube.failed.any()


def test_the_series_of_a_shorter_run_ends_in_missing_values(design):
    given = design(vary={"cycles": [2, 5]}, record=["prey_series"])
    del given["parameters"]["cycles"]
    cube = alarmcall.ensemble(given, workers=1)
    assert cube.prey_series.count("cycle").values.tolist() == [[3] * 3, [6] * 3]
    assert (cube.prey_series.sel(cycles=2, cycle=2) == cube.prey.sel(cycles=2)).all()


def test_a_run_that_raises_is_recorded_and_tried_again(design, tmp_path, assert_same_cube):
    broken = [True]

    def frost(world):
        if broken and world.parameters.chill > 1:
            raise ZeroDivisionError("too\ncold")

    chill = Parameter("chill", 0, "chill")
    model = variant("toth2022", name="cold", after={"hunt": frost}, parameters=[chill])
    given, path = design(model=model, vary={"chill": [2, 1]}), tmp_path / "cube.nc"
    with pytest.warns(IncompleteWarning, match=r"(?s)3 of 6 runs failed.*chill=2.*seed=\d+"):
        cube = alarmcall.ensemble(given, path, workers=1)
    assert (cube.attrs["complete"], cube.attrs["failed_runs"]) == (0, 3)
    assert cube.failed.values.tolist() == [[True] * 3, [False] * 3]
    assert cube.error.values[:, 0].tolist() == ["ZeroDivisionError: too cold", ""]
    assert (cube.prey.isnull() == cube.failed).all()
    assert not cube.extinct.sel(chill=2).any()
    with pytest.raises(InputError, match="Pass it as model="):
        alarmcall.replay(cube, chill=2, replicate=0)
    with pytest.raises(ZeroDivisionError):
        alarmcall.replay(cube, chill=2, replicate=0, model=model)

    broken.clear()
    mended = alarmcall.ensemble(given, path, workers=1)
    assert mended.attrs["complete"] == 1
    assert_same_cube(mended, alarmcall.ensemble(given, workers=1))


def test_ctrl_c_inside_a_kernel_is_not_taken_for_a_failed_run(design):
    def interrupted(world):
        raise SystemError("returned a result with an exception set") from KeyboardInterrupt()

    model = variant("toth2022", name="interrupted", after={"hunt": interrupted})
    with pytest.raises(KeyboardInterrupt):
        alarmcall.ensemble(design(model=model), workers=1)


def test_time_series_do_not_gather_in_memory(design, tmp_path, monkeypatch):
    monkeypatch.setattr(cubes, "_BLOCK_BYTES", 1)
    monkeypatch.setattr(running, "_LOAD_BELOW_BYTES", 0)

    def empty_record(model, layout, run):
        record = layout.blank(1)
        record["key"], record["replicate"] = np.void(run.key), run.replicate
        return record.tobytes()

    monkeypatch.setattr("alarmcall.ibm.ensembles.running.attempt", empty_record)

    def peak(replicates):
        given = design({"cycles": 50_000}, replicates=replicates, record=["prey_series"])
        tracemalloc.start()
        with alarmcall.ensemble(given, tmp_path / f"{replicates}.nc", workers=1) as cube:
            assert cube.prey_series.shape == (2, replicates, 50_001)
        most = tracemalloc.get_traced_memory()[1]
        tracemalloc.stop()
        return most

    peak(1)
    # Each run's series is 0.4 MB, so holding them would add 14 MB.
    assert peak(20) - peak(2) < 1e6
