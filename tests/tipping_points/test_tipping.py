"""``tipping`` from end to end, on prey with planted rates."""

import numpy as np
import pytest
import xarray as xr

import alarmcall
from alarmcall import InputError, Model, Parameter
from alarmcall.tipping_points import tipping as module
from alarmcall.tipping_points.ranges import Range
from alarmcall.tipping_points.scouting import top_density

RISK = {"risk": (0.3, 1.1)}
QUICK = {"effort": 0.1, "workers": 1}


@pytest.fixture(scope="module")
def found(planted):
    return alarmcall.tipping(planted(), RISK, **QUICK)


def special(result, kind):
    return result.isel(special=result.special_kind == kind).squeeze("special")


def assert_near(point, name, truth):
    """Within twice the 95% interval, which chance passes once in ten thousand times."""
    assert (abs(point[name] - truth) <= point[f"{name}_upper"] - point[f"{name}_lower"]).all()


def test_the_planted_diagram_is_found(found):
    assert_near(special(found, "transcritical"), "special_parameter", 0.5)
    assert_near(special(found, "fold"), "special_parameter", 0.9)
    assert_near(special(found, "fold"), "special_prey", 120)
    risk = 0.5 * (1 - found.prey / 300) * (1 + found.prey / 60)
    np.testing.assert_allclose(found.parameter, risk, atol=0.04)
    assert found.stable[found.prey > 135].all() and not found.stable[found.prey < 105].any()
    assert ((found.prey_lower <= found.prey) & (found.prey <= found.prey_upper)).all()


def test_free_runs_bear_it_out(found):
    assert found.attrs["disagreements"] == 0
    kinds = found.free_kind
    assert found.free_survival[kinds == "above"].mean() > 0.8
    assert found.free_survival[kinds == "below"].mean() < 0.4
    np.testing.assert_allclose(found.free_mean[:3], found.free_branch[:3], rtol=0.03)


def test_the_fit_recovers_the_planted_rates_as_an_ordinary_model(found):
    for name, truth in (("r", 0.5), ("alpha", 1 / 300), ("b", 1 / 60), ("p", found.level)):
        assert_near(found.sel(coefficient=name), "fit_value", truth)
    assert found.attrs["fit_misfit"] < 0.01
    equation = alarmcall.load_model(found)
    traced = alarmcall.diagram(equation, RISK)
    assert traced.special_kind.values.tolist() == found.fit_special_kind.values.tolist()
    np.testing.assert_allclose(traced.special_parameter, found.fit_special_parameter, atol=1e-4)


def test_a_model_of_your_own_is_fitted_from_poor_defaults_over_a_whole_number(planted):
    def hazard(world):
        return world.parameters.hunters / 8 / (1 + (len(world.prey) / 100) ** 2)

    hill = Model(
        {"x": "x*(g*(1 - x/C) - risk)"},
        {"g": 1, "C": 10, "a": 1, "half": 5, "q": 1, "hunters": 1},
        definitions={"risk": "a*hunters/(1 + (x/half)^q)"},
        outputs={"hazard": "risk"},
    )
    result = alarmcall.tipping(planted(hazard=hazard), {"hunters": (3, 10)}, fit=hill, **QUICK)
    assert (result.held_parameter % 1 == 0).all() and (result.free_parameter % 1 == 0).all()
    assert "hunters takes whole numbers" in result.attrs["notes"]
    middle = result.fit_value.sel(level=6).to_series().to_dict()
    assert middle == pytest.approx({"g": 0.5, "C": 300, "a": 1 / 8, "half": 100, "q": 2}, rel=0.1)


def test_a_parameter_may_share_its_name_with_one_of_gils(planted):
    model = planted(hazard=lambda world: world.parameters.p / (1 + len(world.prey) / 60))
    model = alarmcall.variant(model, name="named", parameters=[Parameter("p", 0.5, "hazard")])
    equation = alarmcall.load_model(alarmcall.tipping(model, {"p": (0.3, 1.1)}, **QUICK))
    assert list(equation.parameters) == ["p"]
    rate = equation.rates[0].subs(dict(zip(equation.symbols, (120, 0.9), strict=True)))
    assert float(rate) / 120 == pytest.approx(0, abs=0.01)


def test_prey_that_overshoot_are_unstable(planted):
    ricker = planted(lambda world: world.parameters.risk * (1 - len(world.prey) / 300), lambda _: 0)
    result = alarmcall.tipping(ricker, {"risk": (1.2, 2.6)}, **QUICK)
    assert result.stable[result.parameter < 1.9].all()
    assert not result.stable[result.parameter > 2.1].any()


def test_a_threshold_far_above_the_usual_start_is_found(planted):
    result = alarmcall.tipping(planted(), {"risk": (0.8, 1.0)}, parameters={"K": 8000}, **QUICK)
    assert_near(special(result, "fold"), "special_parameter", 0.9)
    assert_near(special(result, "fold"), "special_prey", 3200)


def test_growth_that_levels_off_below_one_does_not_draw_the_holds_upwards():
    class Scouts:
        """Prey settle near 50. Beyond that, growth creeps up to 0.92 with next to no noise."""

        span = Range("risk", 0, 1)

        def run(self, trial, orders, doing):
            growth = [1.3, 1.2, 1.1, 1.05, 0.95, 0.91, 0.912, 0.916, 0.92, 0.919]
            return np.array([np.ravel([(each, 0.001) for each in growth])] * len(orders))

    assert 48 < top_density(Scouts(), 500) < 100


def test_an_equation_that_lacks_the_fold_is_pointed_out(planted):
    def mates(world):
        n = len(world.prey)
        return 0.5 * (1 - n / 300) + 1 - 0.8 / (1 + n / 60)

    model = planted(mates, lambda world: world.parameters.risk)
    result = alarmcall.tipping(model, {"risk": (0.8, 1.2)}, **QUICK)
    assert result.attrs["fold"] == "found"
    assert "0 in the equation, but 1 as measured" in result.attrs["notes"]


def test_free_runs_expose_what_holding_hides(planted):
    def panic(world):
        """Any change in number since the last census is a sign that the prey are held."""
        is_free = getattr(world, "last_census", None) == len(world.prey)
        return world.parameters.risk / (1 + len(world.prey) / 60) + 0.1 * is_free

    def remember(world):
        world.last_census = len(world.prey)

    model = alarmcall.variant(planted(hazard=panic), name="panicky", after={"live": remember})
    with pytest.warns(UserWarning, match="Free runs disagree"):
        result = alarmcall.tipping(model, RISK, **QUICK)
    assert "DISAGREE" in result.attrs["notes"] and result.attrs["disagreements"] >= 3


def test_an_interrupted_call_resumes_on_other_workers_to_the_same_result(
    planted, found, tmp_path, monkeypatch, capsys
):
    path, attempt, calls = tmp_path / "found.nc", module.attempt, []

    def stopping(*arguments):
        calls.append(1)
        if len(calls) > 140:
            raise KeyboardInterrupt
        return attempt(*arguments)

    with monkeypatch.context() as patch, pytest.raises(KeyboardInterrupt):
        patch.setattr(module, "attempt", stopping)
        alarmcall.tipping(planted(), RISK, output=path, **QUICK)
    with pytest.raises(InputError, match="other code"):
        alarmcall.tipping(planted(lambda world: 0.1), RISK, output=path, **QUICK)
    alarmcall.tipping(planted(), RISK, output=path, effort=0.1, workers=2, progress=True)
    assert "140 runs are saved already" in capsys.readouterr().err
    xr.testing.assert_equal(alarmcall.load(path), found)
    assert [each.name for each in tmp_path.iterdir()] == ["found.nc"]


def with_trait(model, name, change):
    def start(world):
        world.prey.traits[name] = np.zeros(len(world.prey))

    def inherit(world):
        world.prey.traits[name] += change(world)

    return alarmcall.variant(model, name="evolving", start=start, after={"live": inherit})


def mutate(world):
    return world.prey.newborn * world.rng.standard_normal(len(world.prey))


def cull_predators(world):
    world.predators.keep(world.chance(world.predators, 0.9))


def add_a_predator(world):
    world.predators.add(np.zeros(1, int), world.directions(1), None)


@pytest.mark.parametrize(
    ("spoil", "message"),
    [
        (lambda make: make(lambda world: 1.3), "The prey explode at risk = 0.3"),
        (lambda make: with_trait(make(), "size", mutate), "never settles.*trait 'size' keeps"),
        (lambda make: make(hazard=lambda world: 0.2 + world.cycle / 1e4), "never settles"),
        (lambda make: make(hazard=lambda world: 1 + np.sin(world.cycle / 8)), "keeps oscillating"),
        (lambda make: after_life(make(), cull_predators), "The predators die out at risk = 0.3"),
        (lambda make: after_life(make(), add_a_predator), "number of predators keeps rising"),
    ],
)
def test_a_model_that_cannot_be_measured_gets_one_message(planted, spoil, message, tmp_path):
    with pytest.raises(InputError, match=message):
        alarmcall.tipping(spoil(planted), RISK, output=tmp_path / "found.nc", **QUICK)
    assert not list(tmp_path.iterdir())


def after_life(model, process):
    return alarmcall.variant(model, name="spoilt", after={"live": process})


def test_a_trait_that_only_keeps_notes_may_drift(planted):
    result = alarmcall.tipping(with_trait(planted(), "_clock", lambda _: 1), RISK, **QUICK)
    assert_near(special(result, "fold"), "special_parameter", 0.9)


def test_a_slow_start_is_waited_for(planted):
    def hazard(world):
        return world.parameters.risk / (1 + len(world.prey) / 60) * (1 - np.exp(-world.cycle / 20))

    result = alarmcall.tipping(planted(hazard=hazard), RISK, **QUICK)
    assert result.attrs["burn_in"] > 40
    assert_near(special(result, "fold"), "special_parameter", 0.9)


@pytest.mark.parametrize(
    ("vary", "options", "message"),
    [
        ({"group_living": (0, 1)}, {}, "not a number but true or false"),
        ({"spread_rule": (0, 1)}, {}, "not a number but calibrated or literal"),
        ({"p_kil": (0, 1)}, {}, "Did you mean 'p_kill'"),
        ({"p_kill": (0.5, 0.5)}, {}, "is empty"),
        ({"p_kill": (0.9, 0.5)}, {}, "is empty"),
        ({"p_kill": (0.5, 1.5)}, {}, "between 0 and 1"),
        ({"p_kill": (0.5, np.nan)}, {}, "finite number"),
        ({"p_kill": 0.5}, {}, r"must be \(low, high\)"),
        ({"m": (2, 7.5)}, {}, "whole number"),
        ({"cycles": (2, 7)}, {}, "no bearing"),
        ({}, {}, "exactly one"),
        ({"p_kill": (0, 1)}, {"parameters": {"p_kill": 0.5}}, "both set and varied"),
        ({"p_kill": (0, 1)}, {"parameters": 3}, "must map names"),
        ({"p_kill": (0, 1)}, {"fit": "two-species"}, "must have one state"),
        ({"p_kill": (0, 1)}, {"effort": 0}, "effort must lie"),
        ({"p_kill": (0, 1)}, {"seed": -1}, "seed must be"),
    ],
)
def test_bad_input_is_refused_before_any_run(vary, options, message):
    with pytest.raises(InputError, match=message):
        alarmcall.tipping("toth2023", vary, **options)


@pytest.mark.extensive
def test_the_interval_covers_a_planted_fold_in_about_95_of_100_seeds(planted):
    covered, disagreeing = np.zeros(2, int), 0
    for seed in range(100):
        result = alarmcall.tipping(planted(), RISK, seed=seed, effort=0.2, workers=1)
        assert result.special_kind.values.tolist() == ["transcritical", "fold"]
        truth = np.array([0.5, 0.9])
        lower, upper = result.special_parameter_lower, result.special_parameter_upper
        covered += (lower.values <= truth) & (truth <= upper.values)
        disagreeing += result.attrs["disagreements"] > 0
    print("Of 100, covered (transcritical, fold):", covered, "and disagreeing:", disagreeing)
    # With a true cover of 95%, fewer than 89 come once in 230 times.
    assert covered.min() >= 89 and disagreeing <= 5
