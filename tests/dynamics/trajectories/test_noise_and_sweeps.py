import numpy as np
import pytest
import xarray as xr
from numpy.testing import assert_allclose, assert_array_equal
from scipy import signal, stats

import alarmcall
from alarmcall import IncompleteWarning, InputError, Model, Noise, coloured_noise, simulate, sweep

FED = Model({"N": "a - k*N"}, {"a": 2, "k": 1}, initial={"N": 0})


@pytest.mark.parametrize("beta", [-1, 0, 0.5, 1, 1.5])
def test_noise_has_the_asked_mean_sd_and_spectral_slope(beta):
    values = coloured_noise(50_000, beta=beta, mean=2, sd=0.5, seed=3)
    assert_allclose([values.mean(), values.std()], [2, 0.5], rtol=1e-12)
    assert stats.kstest(values, "norm", (2, 0.5)).pvalue > 0.01
    frequency, power = signal.periodogram(values)
    slope = np.polyfit(np.log(frequency[1:-1]), np.log(power[1:-1]), 1)[0]
    assert abs(slope + beta) < 0.05


def test_colour_changes_the_order_of_the_values_and_nothing_else():
    white, red = (coloured_noise(999, beta=beta, seed=5) for beta in (0, 2))
    assert_array_equal(np.sort(white), np.sort(red))
    assert (
        np.corrcoef(red[1:], red[:-1])[0, 1] > 0.9 > 0.1 > np.corrcoef(white[1:], white[:-1])[0, 1]
    )


def test_a_noisy_run_follows_its_exact_daily_map():
    run = simulate(FED, until=2000, drive={"a": Noise(sd=0.5, beta=1.5, minimum=1.5)}, seed=9)
    supply = run.a.values[:-1]
    assert supply.min() == 1.5
    assert_allclose(run.N[1:], supply + (run.N.values[:-1] - supply) / np.e, rtol=1e-7)


def test_each_noise_has_its_own_stream():
    alone = simulate(FED, until=2000, step=1, drive={"a": Noise(sd=0.1)})
    both = simulate(FED, until=2000, step=1, drive={"k": Noise(sd=0.1), "a": Noise(sd=0.1)})
    other = simulate(FED, until=2000, step=1, drive={"a": Noise(sd=0.1)}, seed=2)
    assert_array_equal(alone.a, both.a)
    assert_allclose([both.a[:-1].mean(), both.k[:-1].mean()], [2, 1])
    assert abs(np.corrcoef([both.a, both.k, other.a])[0, 1:]).max() < 0.1


def test_averages_are_integrals_over_time_and_not_samples():
    bounds = dict.fromkeys("xy", (-9, 9))
    model = Model({"x": "w*y", "y": "-w*x"}, {"w": 1}, bounds=bounds, outputs={"square": "x^2"})
    over = {"w": [1, 1000], "x_initial": [1, 3]}
    cube = sweep(model, over=over, until=3 * np.pi, transient=np.pi, rtol=1e-10).isel(replicate=0)
    assert cube.x.dims == ("w", "x_initial", "statistic")
    for w, final in ((1, -1), (1000, 1)):
        assert_allclose(cube.x.sel(w=w), np.outer([1, 3], [0, 0.5**0.5, -1, 1, final]), atol=3e-6)
    assert_allclose(cube.square.sel(statistic="mean"), [[0.5, 4.5]] * 2, rtol=1e-6)


def test_a_run_is_the_same_in_any_cube_and_simulate_repeats_it():
    settings = {"until": 300, "transient": 100, "drive": {"a": Noise(sd=0.3)}}
    cube = sweep(FED, over={"k": [1, 2, 3], "a_beta": [0, 1]}, replicates=2, workers=3, **settings)
    part = sweep(FED, over={"a_beta": [1], "k": [2]}, workers=1, **settings)
    one = cube.sel(k=2, a_beta=1, replicate=0)
    xr.testing.assert_equal(one, part.squeeze())
    assert len(np.unique(cube.noise_seed)) == 12
    noise, seed = Noise(sd=0.3, beta=1), int(one.noise_seed)
    run = simulate(FED, until=300, step=1, parameters={"k": 2}, drive={"a": noise}, seed=seed)
    supply, change = run.a[100:-1].mean(), run.N[-1] - run.N[100]
    assert_allclose(one.a.sel(statistic="mean"), supply)
    assert_allclose(one.N.sel(statistic="mean"), (supply - change / 200) / 2, rtol=1e-7)


def test_a_failed_run_is_flagged_and_the_rest_are_kept(tmp_path):
    with pytest.warns(IncompleteWarning, match="1 of 2 runs.*c = 1.*blows up at time 1"):
        cube = sweep(
            Model({"N": "c*N^2"}, {"c": 0}), over={"c": [-1, 1]}, initial={"N": 1}, until=3
        )
    alarmcall.save(cube, tmp_path / "cube.nc")
    cube = alarmcall.load(tmp_path / "cube.nc").squeeze()
    assert cube.failed.values.tolist() == [False, True]
    assert_allclose(cube.N.sel(statistic="mean"), [np.log(4) / 3, np.nan])


def test_a_sweep_shows_its_progress(capsys):
    sweep(FED, over={"k": [1, 2]}, until=1, progress=True)
    assert "2/2" in capsys.readouterr().err


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"over": {"q": [1]}}, "Unknown name to sweep 'q'"),
        ({"over": {"N": [1]}}, "name it N_initial"),
        ({"over": {"N_initial": [1, -1]}}, "cannot start at -1"),
        ({"over": {"k": []}}, "list of numbers"),
        ({"over": {"k": [1, 1]}}, "same one twice"),
        ({"over": {"a": [1]}, "drive": {"a": Noise(sd=1)}}, "Sweep a_mean"),
        ({"over": {"k": [1]}, "transient": 10}, "leave some time"),
        ({"over": {"k": [1]}, "replicates": 2}, "no noise"),
        ({"over": {"k": np.arange(2000), "a": np.arange(2000)}}, "4,000,000 runs"),
    ],
)
def test_a_bad_sweep_is_refused(options, message):
    with pytest.raises(InputError, match=message):
        sweep(FED, until=10, **options)
