import pytest
import xarray as xr

from alarmcall.ibm.ensembles import batches

# A twenty-fifth of the landscape for a few cycles: a run takes a few milliseconds.
SMALL = {"size": 16, "initial_prey": 20, "initial_predators": 6, "cycles": 8}


@pytest.fixture
def design():
    """Make a design of small runs. Tables that are given replace the defaults."""

    def make(parameters=None, **changes):
        base = {"model": "toth2022", "seed": 7, "replicates": 3, "vary": {"p_isi": [0.0, 0.5]}}
        return base | {"parameters": SMALL | (parameters or {})} | changes

    return make


@pytest.fixture
def seeds_run(monkeypatch):
    """The seed of every run that this process makes."""
    seeds, simulate = [], batches.simulate_run

    def counting(model, parameters, seed, **options):
        seeds.append(seed)
        return simulate(model, parameters, seed, **options)

    monkeypatch.setattr(batches, "simulate_run", counting)
    return seeds


@pytest.fixture(scope="session")
def assert_same_cube():
    """Compare values, labels and every attribute but the time of writing."""

    def compare(first, second):
        xr.testing.assert_identical(
            first.assign_attrs(date_created=""), second.assign_attrs(date_created="")
        )

    return compare
