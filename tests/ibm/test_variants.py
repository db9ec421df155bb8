"""Users' own processes."""

import pickle

import numpy as np
import pytest

import alarmcall
from alarmcall.ibm.schedules import MODELS

SHORT = {"cycles": 5}


def quorum(world):
    prey, p = world.prey, world.parameters
    prey.alarmed |= world.count_neighbours(prey, p.r_prey, prey.alarmed) >= p.quorum


def frost(world):
    world.prey.keep(world.chance(world.prey, 0.9))


QUORUM = alarmcall.variant(
    "toth2022",
    name="quorum",
    replace={"spread": quorum},
    parameters=[alarmcall.Parameter("quorum", 2, "alarmed neighbours needed", low=1)],
)


def test_another_contagion_rule_acts_and_is_recorded():
    result = alarmcall.run(pickle.loads(pickle.dumps(QUORUM)), seed=1, parameters=SHORT)
    graph = alarmcall.detection_network(result, 5, model=QUORUM)
    for prey in graph.vs.select(state_ne="alarmed_alone"):
        alarms = sum(each["state"] == "alarmed_alone" for each in prey.neighbors())
        assert (prey["state"] == "alarmed_by_others") == (alarms >= 2)
    assert result.alarms_after[-1] > result.alarms_before[-1]
    assert "test_variants.quorum" in result.attrs["recipe"]
    assert "quorum" not in MODELS["toth2022"].table
    with pytest.raises(alarmcall.InputError, match="quorum must be at least 1"):
        alarmcall.run(QUORUM, seed=1, parameters={"quorum": 0})
    with pytest.raises(alarmcall.InputError, match="Pass the variant as model="):
        alarmcall.detection_network(result, 5)


def test_added_deaths_are_counted():
    cold = alarmcall.variant(QUORUM, name="cold", after={"hunt": frost})
    result = alarmcall.run(cold, seed=1, parameters=SHORT)
    exposed = (result.prey_at_hunt - result.kills).sum()
    assert float(result.prey_deaths_other.sum() / exposed) == pytest.approx(0.1, abs=0.025)


def test_traits_follow_individuals_and_are_inherited():
    def check(world):
        prey = world.prey
        if world.cycle == 1:
            prey.traits["home"] = prey.position.copy()
        np.testing.assert_array_equal(prey.traits["home"], prey.position)

    still = {"d_prey": 0, "dispersal_min": 0, "dispersal_max": 0, "r_competition": 0}
    model = alarmcall.variant("toth2022", name="homes", after={"hunt": check})
    assert alarmcall.run(model, seed=1, parameters=SHORT | still).prey_births.sum() > 100


def test_a_spread_that_does_nothing_equals_no_social_information():
    def nothing(world):
        pass

    quiet = alarmcall.variant("toth2022", name="quiet", replace={"spread": nothing})
    own = alarmcall.run(quiet, seed=3, parameters=SHORT)
    assert own.equals(alarmcall.run("toth2022", seed=3, parameters=SHORT | {"p_isi": 0}))


def set_alarms(values):
    return lambda world: setattr(world.prey, "alarmed", values(len(world.prey)))


@pytest.mark.parametrize(
    ("process", "message"),
    [
        (set_alarms(lambda n: np.zeros(n - 1, bool)), "prey.alarmed must be"),
        (set_alarms(lambda n: np.zeros(n, int)), "prey.alarmed must be"),
        (set_alarms(lambda n: [False] * n), "prey.alarmed must be"),
        (lambda world: world.prey.traits.update(age=np.zeros(3)), r"prey.traits\['age'\] must"),
        (lambda world: setattr(world.prey, "position", world.prey.position.real), "prey.position"),
        (lambda world: world.prey.move(np.nan), "off the landscape"),
        (lambda world: world.prey.keep(np.arange(3)), "one boolean for each prey"),
        (lambda world: world.prey.keep(world.prey.alarmed, "frost"), "a cause among"),
        (lambda world: world.count_neighbours(world.prey, 1, np.ones(3, bool)), "one boolean"),
        (lambda world: world.count_neighbours(world.prey, -1), "radius"),
        (lambda world: ~world.prey.alarmed, "returned a value"),
        (lambda world: world.tally.update(frosts=1), "tally"),
    ],
)
def test_a_process_that_breaks_the_world_is_named(process, message):
    model = alarmcall.variant("toth2022", name="broken", after={"detect": process})
    with pytest.raises(alarmcall.InputError, match=message):
        alarmcall.run(model, seed=1, parameters=SHORT)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"name": "toth2023"}, "a name of its own"),
        ({"replace": {"spred": frost}}, "Did you mean 'spread'"),
        ({"replace": {"after_spread": frost}}, "only takes notes"),
        ({"after": {"hunt": 3}}, "must be a function"),
        ({"after": frost}, "map the names of steps"),
        ({"parameters": {"quorum": 2}}, "list of Parameter"),
        ({"parameters": [alarmcall.Parameter("p_isi", 0.1, "again")]}, "already"),
    ],
)
def test_a_bad_variant_is_refused(options, message):
    with pytest.raises(alarmcall.InputError, match=message):
        alarmcall.run(alarmcall.variant("toth2022", **{"name": "mine"} | options), seed=1)
