import json
import random

import numpy as np
import pytest
import xarray as xr

import alarmcall
from alarmcall.ibm.observation import measure_groups
from alarmcall.ibm.simulation import simulate_run
from alarmcall.ibm.variables import COUNTS

LITERAL = dict.fromkeys(("spread_rule", "detection_order", "offspring_direction"), "literal")
KINDS = [("toth2022", {}), ("toth2023", {}), ("toth2023", {"group_living": True})]


@pytest.mark.parametrize(
    ("model", "parameters", "expected"),
    [
        ("toth2022", {}, [786, 200, 59718, 51763, 23585]),
        ("toth2022", LITERAL | {"lambda_reduced": 0.5}, [630, 203, 36044, 47786, 22467]),
        ("toth2023", {}, [676, 177, 50453, 21645, 10758]),
        ("toth2023", {"group_living": True}, [709, 180, 64685, 10548, 5228]),
        (
            "toth2023",
            {"group_living": True, "predators_first": True, "lambda_reduced": 0.875, "p_isi": 0.2},
            [562, 179, 37620, 21624, 10813],
        ),
    ],
)
def test_a_seed_keeps_its_run(model, parameters, expected):
    """If this fails, the order of random draws has changed and no stored cube can be replayed."""
    counts = simulate_run(model, parameters, 2024).counts
    totals = [counts[name].sum() for name in ("alarms_after", "attacks", "kills")]
    assert [counts["prey"][-1], counts["predators"][-1], *totals] == expected


def assert_balanced(counts):
    prey_deaths = sum(counts[f"prey_deaths_{c}"] for c in ("competition", "crowding", "other"))
    change = counts["prey_births"] - prey_deaths - counts["kills"]
    np.testing.assert_array_equal(np.diff(counts["prey"]), change[1:])
    predator_deaths = counts["predator_deaths_competition"] + counts["predator_deaths_other"]
    change = counts["predator_births"] - predator_deaths
    np.testing.assert_array_equal(np.diff(counts["predators"]), change[1:])
    assert np.all(counts["alarms_before"] <= counts["alarms_after"])
    assert np.all(counts["alarms_after"] + counts["kills"] <= counts["prey_at_hunt"])
    assert np.all(counts["kills"] <= counts["attacks"])


@pytest.mark.parametrize(("model", "kind"), KINDS)
def test_births_and_deaths_balance_for_any_parameters(model, kind):
    rng = random.Random(4)
    levels = {
        **dict.fromkeys(("p_detect", "p_isi", "p_random", "p_kill", "rho"), (0, 0.3, 1)),
        **dict.fromkeys(("r_prey", "r_predator", "r_competition"), (0, 1, 4, 100)),
        **dict.fromkeys(("lambda_max", "lambda_reduced", "lambda_predator"), (0, 0.5, 1.25)),
        **dict.fromkeys(("initial_prey", "initial_predators"), (0, 1, 2, 40)),
        **dict.fromkeys(("max_attacks", "max_kills", "dispersal_min"), (0, 1, 5)),
        **dict.fromkeys(("spread_reach", "spread_sample", "d_prey", "d_predator"), (1, 3, 1000)),
        "size": (1, 9.5, 80, 1e6),
    }
    if model == "toth2023":
        levels |= {"K": (1, 200, 1e12), "m": (1, 15), "r_social": (0, 1.5, 50)}
    for seed in range(150):
        parameters = {name: rng.choice(each) for name, each in levels.items()}
        outcome = simulate_run(model, parameters | kind | {"cycles": 4}, seed)
        assert not outcome.stopped
        assert_balanced(outcome.counts)


@pytest.mark.parametrize(("model", "kind"), KINDS)
def test_measuring_does_not_change_a_run(model, kind):
    parameters = kind | {"cycles": 4}
    state = random.getstate()
    bare = alarmcall.run(model, seed=7, parameters=parameters, groups=False)
    measured = alarmcall.run(
        model, seed=7, parameters=parameters, networks=[1, 3], snapshots="all", groups=bool(kind)
    )
    assert random.getstate() == state
    assert_balanced(bare)
    xr.testing.assert_equal(measured[list(COUNTS)], bare)
    assert not bare.equals(alarmcall.run(model, seed=8, parameters=parameters, groups=False))
    one = alarmcall.run(model, seed=7, parameters=parameters, networks=3)
    assert one.ego_size_rewired.item() == measured.ego_size_rewired.sel(network_cycle=3)


def test_a_saved_run_is_rebuilt_from_its_recipe(tmp_path):
    parameters = {"cycles": 5, "group_living": True}
    result = alarmcall.run("toth2023", seed=2**70, parameters=parameters, networks=5, snapshots=2)
    alarmcall.save(result, tmp_path / "run.nc")
    stored = xr.load_dataset(tmp_path / "run.nc")
    recipe = json.loads(stored.attrs["recipe"])
    del recipe["processes"]
    xr.testing.assert_equal(alarmcall.run(**recipe), stored)
    assert all("long_name" in each.attrs for each in stored.variables.values())


def test_snapshots_agree_with_the_counts():
    result = alarmcall.run("toth2023", seed=1, parameters={"cycles": 6}, snapshots="all")
    state, counts = result.prey_state, result.sel(cycle=slice(1, None))
    for found, name in (
        (state >= 0, "prey_at_hunt"),
        (result.prey_x.notnull(), "prey_at_hunt"),
        (result.predator_y.notnull(), "predators_at_hunt"),
        (state == 1, "alarms_before"),
        (state >= 1, "alarms_after"),
    ):
        np.testing.assert_array_equal(found.sum(axis=1), counts[name])


def test_group_measures(make_world):
    world = make_world("toth2023", prey=[79.5, 0.5, 1.9, 10, 20, 21])
    assert measure_groups(world) == {"group_size": 2, "singletons": 1 / 6}
    short = {"cycles": 10}
    together = alarmcall.run("toth2023", seed=1, parameters=short | {"group_living": True})
    apart = alarmcall.run("toth2023", seed=1, parameters=short, groups=True)
    assert together.group_size[-1] > 3 * apart.group_size[-1] > 3
    assert together.singletons[-1] < 0.1 < apart.singletons[-1]
    assert "group_size" not in alarmcall.run("toth2023", seed=1, parameters=short)


@pytest.mark.parametrize(("model", "kind"), KINDS)
@pytest.mark.parametrize(("prey", "predators"), [(0, 0), (0, 50), (50, 0)])
def test_empty_populations(model, kind, prey, predators, tmp_path):
    parameters = kind | {"initial_prey": prey, "initial_predators": predators, "cycles": 3}
    result = alarmcall.run(model, seed=1, parameters=parameters, networks="last", snapshots="last")
    assert result.attrs["complete"] == 1
    assert np.all((result.prey > 0) == (prey > 0))
    assert np.all((result.predators > 0) == (predators > 0))
    assert result.attacks.sum() == 0
    assert alarmcall.detection_network(result, 3).vcount() == result.prey_at_hunt[-1]
    alarmcall.save(result, tmp_path / "run.nc")
    xr.testing.assert_equal(alarmcall.load(tmp_path / "run.nc"), result)


@pytest.mark.parametrize(
    ("parameters", "message"),
    [
        ({"r_competition": 0, "max_population": 5000}, "prey .* max_population = 5,000"),
        ({"lambda_max": 1e6}, "cycle 1 of 200: the prey .* max_population = 1,000,000"),
        ({"lambda_predator": 1e6}, "predator .* max_population"),
        ({"initial_prey": 50_000, "size": 2}, "so dense"),
    ],
)
def test_an_explosion_stops_at_the_cap(parameters, message):
    with pytest.warns(alarmcall.IncompleteWarning, match=message):
        result = alarmcall.run("toth2022", seed=1, parameters=parameters, snapshots="all")
    assert result.attrs["complete"] == 0
    assert f"stopped in cycle {result.sizes['cycle']} " in result.attrs["stopped"]
    assert result.sizes.get("snapshot_cycle", 0) == result.sizes["cycle"] - 1
    assert_balanced(result)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"model": "toth2024"}, "Unknown individual-based model 'toth2024'"),
        ({"model": None}, "Unknown individual-based model"),
        ({"seed": -1}, "seed"),
        ({"seed": 1.5}, "seed"),
        ({"seed": None}, "seed"),
        ({"networks": 0}, "networks must be 'all', 'last' or cycles from 1 to 200"),
        ({"networks": True}, "networks"),
        ({"snapshots": [5, 201]}, "snapshots .* not 201"),
        ({"snapshots": "first"}, "snapshots .* not 'first'"),
        ({"groups": True}, "no groups"),
        ({"groups": "last"}, "groups must be True or False"),
        ({"parameters": [("p_isi", 0.5)]}, "must map names to values"),
    ],
)
def test_bad_options_are_refused(options, message):
    with pytest.raises(alarmcall.InputError, match=message):
        alarmcall.run(**{"model": "toth2022", "seed": 1} | options)


def test_progress_goes_to_stderr(capsys):
    alarmcall.run("toth2022", seed=1, parameters={"cycles": 3}, progress=True)
    printed = capsys.readouterr()
    assert printed.out == ""
    assert "3/3" in printed.err
