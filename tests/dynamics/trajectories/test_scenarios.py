"""Events, floors, drives and what is refused."""

import numpy as np
import pytest
import xarray as xr
from numpy.testing import assert_allclose, assert_array_equal

import alarmcall
from alarmcall import InputError, Introduction, Model, Noise, Removal, Series, simulate

pytestmark = pytest.mark.filterwarnings("error::alarmcall.errors.IncompleteWarning")

GROWTH = Model({"N": "r*N"}, {"r": -1}, initial={"N": 1}, outputs={"births": "r*N"})
STAGES = Model({"J": "0*A", "A": "0*J"}, species={"C": ["J", "A"]})


def test_events_act_at_their_times_and_the_record_there_follows_them():
    events = [Removal("N", time=0.9), Introduction("N", time=0.3, amount=2)]
    events += [Removal("N", time=0.6, share=0.25), Introduction("N", time=1, amount=5)]
    run = simulate(GROWTH, until=1, step=0.1, events=events)
    t = np.arange(11) / 10
    exact = np.exp(-t) * (1 + 2 * np.exp(0.3) * (t >= 0.3)) * (1 - 0.25 * (t >= 0.6)) * (t < 0.9)
    assert_array_equal(run.time, t)
    assert_allclose(run.N, exact + 5 * (t == 1), rtol=1e-8)


def test_a_species_is_shared_among_its_states():
    events = [Introduction("C", time=1, amount=4), Removal("C", time=2)]
    run = simulate(STAGES, until=2, step=1, initial={"A": 3, "C": 2}, events=events)
    assert_array_equal(run.to_array(), [[1, 3, 0], [3, 5, 0]])


def test_a_floor_holds_a_state_and_lets_it_go():
    model = Model({"s": "1", "N": "(s - 3)*N"})
    run = simulate(model, until=6, initial={"N": 1}, floors={"N": 0.1})
    t = run.time.values
    exact = np.where(
        t < 3, np.maximum(np.exp(t * t / 2 - 3 * t), 0.1), 0.1 * np.exp((t - 3) ** 2 / 2)
    )
    assert_allclose(run.N, exact, rtol=1e-6)
    assert run.N.min() == 0.1


def test_a_floor_outranks_the_start_and_a_removal():
    run = simulate(GROWTH, until=2, floors={"N": 2}, events=[Removal("N", time=1)])
    assert (run.N == 2).all()


def test_each_value_of_a_drive_holds_for_one_interval():
    rates = np.random.default_rng(1).normal(0, 0.3, 50)
    run = simulate(GROWTH, start=10, until=60, step=1, drive={"r": rates})
    assert_allclose(run.N[1:], np.exp(rates.cumsum()), rtol=1e-8)
    assert_array_equal(run.r[:-1], rates)
    assert_allclose(run.births, run.r * run.N)


def test_two_drives_with_their_own_times_one_of_them_ramped():
    model = Model({"x": "a*b"}, {"a": 0, "b": 0}, initial={"x": 0})
    ramp = Series([0, 4, 0], times=[-1, 3, 5], linear=True)
    steps = xr.DataArray([1, 10, 100], coords={"time": [0, 2, 4]})
    run = simulate(model, until=5, step=1, drive={"a": ramp, "b": steps})
    assert_allclose(run.a, [1, 2, 3, 4, 2, 0], atol=1e-12)
    assert_allclose(run.x, np.cumsum([0, 1.5, 2.5, 35, 30, 100]))


@pytest.mark.parametrize(
    "text",
    [
        "day,r\n0,0.5\n2,-0.25\n",
        "Rates by day\n\nTime (d);Rate\n0;0,5\n2;-0,25\n",
        '"","site","R","t"\n"1","a",0.5,0\n"2","a",-0.25,2\n',
        "rate\n0.5\n0.5\n-0.25\n-0.25\n",
    ],
)
def test_a_drive_from_a_file(tmp_path, text):
    (path := tmp_path / "r.csv").write_text(text, encoding="utf-16")
    assert_allclose(simulate(GROWTH, until=4, drive={"r": path}).N[-1], np.exp(0.5))


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("day,a,b\n0,1,2\n9,1,2\n", "which column holds the values"),
        ("0.5\n0.5\n1\n1\n", "Add a header line"),
        ("when,r\n0,1\n9,1\n", "which column holds the times"),
        ("year,day,r\n1,0,1\n1,9,1\n", "which column holds the times"),
        ("day,r\n0,1\n5,NA\n9,1\n", "'r' has no value at line 3"),
        ("day,r\n0,1\n9,1\n5,1\n", "must rise, but 5 follows 9"),
        ("day,r\n1,1\n9,1\n", "series for r is too short"),
    ],
)
def test_an_unclear_file_is_refused(tmp_path, text, message):
    (path := tmp_path / "r.csv").write_text(text)
    with pytest.raises(InputError, match=message):
        simulate(GROWTH, until=4, drive={"r": path})


def test_columns_can_be_named(tmp_path):
    (path := tmp_path / "r.csv").write_text("when,a,b\n0,1,2\n9,3,4\n")
    series = Series.read(path, "b", time="when")
    assert_array_equal([series.times, series.values], [[0, 9], [2, 4]])
    assert Series.read(path, "a", interval=7).times is None


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"events": [Removal("M", time=1)]}, "removal of M at time 1: Unknown state 'M'"),
        ({"events": [Introduction("N", time=11, amount=1)]}, "of N at time 11 lies outside"),
        ({"events": [Introduction("N", time=1, amount=-1)]}, "negative amount"),
        ({"events": [("N", 1, 1)]}, "an Introduction or a Removal"),
        ({"drive": {"r": np.ones(9)}}, "series for r is too short: its 9 values"),
        ({"drive": {"r": Series(np.ones(10), linear=True)}}, "cover the times 0 to 9"),
        ({"drive": {"r": [1, np.nan]}}, "drive r must be finite, but number 2"),
        ({"drive": {"q": [1]}}, "Unknown parameter 'q'"),
        ({"drive": {"r": Noise(sd=1, interval=1e-9)}}, "limit of 10,000,000"),
        ({"drive": {"r": Noise(sd=1, interval=5)}}, "only 2 value"),
        ({"floors": {"N": -1}}, "floor cannot be -1"),
        ({"initial": {"N": -1}}, "cannot start at -1"),
        ({"initial": [1]}, "must be a dict"),
        ({"start": 10}, "must end after it starts"),
        ({"step": 0}, "above zero"),
        ({"times": [1, 12]}, "time 12 lies outside"),
        ({"rtol": 0}, "rtol must lie"),
        ({"seed": -1}, "seed must be a whole number"),
    ],
)
def test_bad_input_is_refused_by_name(options, message):
    with pytest.raises(InputError, match=message):
        simulate(GROWTH, until=10, **options)


def test_a_model_with_no_start_is_refused():
    with pytest.raises(InputError, match="--initial J=1"):
        simulate(STAGES, until=1)


def test_a_saved_run_is_rebuilt_from_its_recipe(tmp_path):
    model = Model({"N": "r*N + a"}, {"r": -1, "a": 0})
    drive = {"r": Noise(sd=0.3, beta=1, maximum=0), "a": Series([1, 2], interval=5)}
    first = simulate(model, until=10, drive=drive, seed=4, events=[Removal("N", time=3)])
    alarmcall.save(first, tmp_path / "run.nc")
    saved = alarmcall.load(tmp_path / "run.nc")
    recipe = alarmcall.recipe_of(saved)
    del recipe["model"], recipe["model_text"]

    recipe["drive"]["a"].update(times=saved.series_times_a, values=saved.series_values_a)

    def built(item):
        return getattr(alarmcall, item.pop("kind"))(**item)

    recipe["events"] = [built(each) for each in recipe["events"]]
    recipe["drive"] = {name: built(each) for name, each in recipe["drive"].items()}
    xr.testing.assert_equal(simulate(saved, **recipe), first)
