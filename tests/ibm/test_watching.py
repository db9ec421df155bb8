"""Every run of a variant starts from the caller's code and values, or the user is told."""

import importlib
import os
import warnings

import pytest

import alarmcall
from alarmcall import ComputationError
from alarmcall.ibm.signatures import signature
from alarmcall.ibm.watching import VariantWatch

SMALL = {"size": 16, "initial_prey": 20, "initial_predators": 6, "cycles": 4}
FROST = "def frost(world): world.prey.keep(world.chance(world.prey, {}))"


def after_hunt(process):
    return alarmcall.variant("toth2022", name="cold", after={"hunt": process})


def in_a_script(source):
    namespace = {"__name__": "__main__"}
    exec(source, namespace)
    return after_hunt(namespace["frost"])


def cube_of(model, *output, workers=1, **more):
    design = {"model": model, "replicates": 3, "parameters": SMALL} | more
    return alarmcall.ensemble(design, *output, workers=workers)


def test_workers_make_no_runs_of_a_module_that_was_edited_since_its_import(write_module, tmp_path):
    write_module("weather", FROST.format(0.9))
    model, path = after_hunt(importlib.import_module("weather").frost), tmp_path / "cube.nc"
    first = cube_of(model, path)
    write_module("weather", FROST.format(0.1))
    with pytest.raises(ComputationError, match=r"another weather\.frost.*restart Python"):
        cube_of(model, path, workers=2, replicates=6)
    with pytest.raises(ComputationError, match=r"another weather\.frost"):
        alarmcall.tipping(model, {"p_kill": (0.5, 0.9)}, workers=2)

    write_module("weather", FROST.format(0.9) + "\nUNUSED = 1")
    extended = cube_of(model, path, workers=2, replicates=6)
    assert extended.prey.equals(cube_of(model, replicates=6).prey)
    assert extended.prey[:3].equals(first.prey)


def test_a_cache_that_the_caller_has_filled_stops_no_worker(write_module, tmp_path):
    survival = "CACHE.setdefault(world.parameters.size, 0.9)"
    write_module("weather", "CACHE = {}\n" + FROST.format(survival))
    os.utime(tmp_path / "weather.py", (0, 0))
    model = after_hunt(importlib.import_module("weather").frost)
    with pytest.warns(UserWarning, match="keeps state"):
        alone = cube_of(model)
    with pytest.warns(UserWarning, match="only a cache differs"):
        assert cube_of(model, workers=2).prey.equals(alone.prey)


LEAKS = {
    "global": "food = 1\ndef frost(world):\n global food\n food *= 0.9",
    "closure": "def make(seen): return lambda world: seen.append(1)\nfrost = make([])",
    "array": "import numpy\nfood = numpy.ones(3)\ndef frost(world): food[1] -= 1",
    "generator": "years = (n for n in range(99))\ndef frost(world): next(years)",
    "own draws": "import numpy\nrng = numpy.random.default_rng(1)\ndef frost(world): rng.random()",
    "global draws": "import scipy.stats\ndef frost(world): scipy.stats.norm.rvs()",
    "last run": "seen = []\ndef frost(world):\n if world.parameters.p_kill == 1: seen.append(1)",
}


@pytest.mark.parametrize("kind", LEAKS)
def test_state_that_outlives_a_run_gets_one_warning(kind):
    with pytest.warns(UserWarning, match=r"keeps state|global generator") as caught:
        cube_of(in_a_script(LEAKS[kind]), vary={"p_kill": [0, 0.5, 1]}, replicates=1)
    assert len(caught) == 1


@pytest.mark.parametrize("workers", [1, 2])
def test_an_output_with_a_running_total_is_named(workers):
    class Total:
        kills = 0

        def __call__(self, world):
            self.kills += world.tally["kills"] + 1
            return self.kills

    model = alarmcall.variant("toth2022", name="summed", outputs={"total": Total()})
    with pytest.warns(UserWarning, match="Total keeps state"):
        cube_of(model, workers=workers, record=["total"])


def test_tipping_warns_of_state_too():
    with warnings.catch_warnings(action="error"), pytest.raises(UserWarning, match="frost keeps"):
        alarmcall.tipping(in_a_script(LEAKS["global"]), {"p_kill": (0.5, 0.9)}, workers=1)


def test_state_on_the_world_and_a_cached_function_suit_any_number_of_workers():
    model = in_a_script("""
import functools
@functools.lru_cache(maxsize=9)
def decay(n): return 0.99 * decay(n - 1) if n else 1
class Site:
    @functools.cached_property
    def food(self): return 0.9
site = Site()
def frost(world):
    world.food = getattr(world, "food", site.food) * decay(world.cycle)
    world.prey.keep(world.chance(world.prey, world.food))""")
    with warnings.catch_warnings(action="error", category=UserWarning):
        assert cube_of(model).prey.equals(cube_of(model, workers=2).prey)


ORDINARY = """
import functools, math, numba, numpy as np, pandas, xarray
from scipy import interpolate, sparse, special, stats

x = np.linspace(0, 1, 9)
spline = interpolate.UnivariateSpline(x, x)
surface = interpolate.LinearNDInterpolator(np.c_[x, x**2], x)
links, gamma, masked = sparse.csr_array(np.eye(9)), stats.gamma(2), np.ma.masked_less(x, 0.3)
rain = pandas.Series(x, pandas.date_range("2020", periods=9))
depth = xarray.DataArray(x, {"at": x})
compiled = numba.njit(lambda value: value + 1)
cached = functools.cache(lambda n: math.exp(n))

class Site:
    @functools.cached_property
    def area(self): return x.sum()
site = Site()

def frost(world):
    spline(0.3), surface(0.5, 0.3), links.max(), masked.filled(), rain["2020-01-02"]
    depth.interp(at=0.3), compiled(1), cached(world.cycle), site.area, special.expit(x)
    gamma.rvs(random_state=world.rng)
"""


def test_ordinary_libraries_and_caches_raise_no_alarm(write_module):
    write_module("ordinary", ORDINARY)
    module = importlib.import_module("ordinary")
    model = after_hunt(module.frost)
    assert not signature(model, []).doubt()
    fresh = VariantWatch(model, [])
    alarmcall.run(model, seed=1, parameters=SMALL)
    assert not fresh.leak()
    # A worker's caches are empty, where the caller's are full.
    used = VariantWatch(model, [])
    importlib.reload(module)
    used.arrive()
