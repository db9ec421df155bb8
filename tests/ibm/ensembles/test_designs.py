import re
from pathlib import Path

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import alarmcall
from alarmcall import InputError
from alarmcall.batch.seeds import run_seed, setting_key
from alarmcall.ibm.ensembles.designs import read_design
from alarmcall.ibm.ensembles.levels import read_levels
from alarmcall.ibm.ensembles.plans import make_plan

TEXT = """title = "Tóth"
model = "toth2022"
seed = 1
replicates = 50

[parameters]
p_detect = 0.5

[vary]
p_isi = { from = 0, to = 0.9, step = 0.1 }
"""
SPAN = {"from": 0, "to": 1, "levels": 4}


@settings(derandomize=True, max_examples=60, deadline=None)
@given(st.integers(0, 999), st.integers(1, 99), st.integers(1, 40), st.integers(0, 4))
def test_a_range_gives_the_decimals_that_one_would_type(first, step, count, places):
    def typed(number):
        return float(f"{number}e-{places}")

    span = {"from": typed(first), "to": typed(first + count * step)}
    expected = [typed(first + index * step) for index in range(count + 1)]
    assert read_levels(span | {"step": typed(step)}, "x") == expected
    assert read_levels(span | {"levels": count + 1}, "x") == expected


def test_levels_from_numpy_lose_their_rounding_error_and_no_more():
    assert read_levels(np.arange(0, 0.75, 0.1), "x") == [0, 0.1, 0.2, 0.3, 0.4, 0.5, 0.6, 0.7]
    assert read_levels([1 / 3, 0.3 + 1e-14], "x") == [1 / 3, 0.3 + 1e-14]


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "cp1252"])
def test_a_design_saved_on_windows_is_the_same_design(tmp_path, encoding):
    (tmp_path / "a.toml").write_bytes(TEXT.encode())
    (tmp_path / "b.toml").write_bytes(TEXT.replace("\n", "\r\n").encode(encoding))
    assert read_design(tmp_path / "b.toml") == read_design(tmp_path / "a.toml")


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"replicate": 3}, "Did you mean 'replicates'"),
        ({"model": "toth2021"}, "Did you mean 'toth202"),
        ({"p_detect": 0.2}, "Put it under [parameters]"),
        ({"parameters": {"replicates": 4}}, "Move it above every table"),
        ({"parameters": {"p_detcet": 0.2}}, "Did you mean 'p_detect'"),
        ({"parameters": {"K": 100}}, "Unknown parameter of toth2022 'K'"),
        ({"parameters": {"p_detect": [0.1, 0.2]}}, "Put several under [vary]"),
        ({"parameters": {"p_isi": 0.2}}, "both [parameters] and [vary]"),
        ({"replicates": 0}, "'replicates' must be a whole number from 1"),
        ({"replicates": True}, "'replicates' must be a whole number"),
        ({"replicates": 2.5}, "'replicates' must be a whole number"),
        ({"replicates": 9_000_000}, "18,000,000 runs"),
        ({"seed": -1}, "'seed' must be"),
        ({"title": 3}, "'title' must be text"),
        ({"record": ["serie"]}, "Did you mean 'series'"),
        ({"record": {"series": True}}, "'record' must be a list"),
        ({"record": ["group_size_series"]}, "Unknown thing to record"),
        ({"vary": [1]}, "[vary] must be a table"),
        ({"vary": {"p_isi": 0.5}}, "must be a list"),
        ({"vary": {"p_isi": []}}, "must have 1 to"),
        ({"vary": {"p_isi": [0.5, 1.5]}}, "p_isi must be between 0 and 1"),
        ({"vary": {"p_isi": [0.5, "0.6"]}}, "p_isi must be a finite number"),
        ({"vary": {"p_isi": [float("nan")]}}, "p_isi must be a finite number"),
        ({"vary": {"p_isi": [[0.1]]}}, "p_isi must be a finite number"),
        ({"vary": {"p_isi": [0.3, 0.1 + 0.2]}}, "level 0.3 twice"),
        ({"vary": {"d_prey": SPAN}}, "d_prey must be a whole number"),
        ({"vary": {"p_isi": {"from": 0, "to": 1}}}, "either 'step' or 'levels'"),
        ({"vary": {"p_isi": {"from": 0, "to": 1, "stpe": 1}}}, "Did you mean 'step'"),
        ({"vary": {"p_isi": {"from": 0, "to": 1, "step": 0.3}}}, "do not land on 1"),
        ({"vary": {"p_isi": {"from": 0, "to": 1, "step": 0}}}, "'step' must be above 0"),
        ({"vary": {"p_isi": {"from": 0, "to": 1, "step": 1e-300}}}, "more than 100,000 levels"),
        ({"vary": {"p_isi": {"from": 1, "to": 0, "step": 0.5}}}, "'from' must be below 'to'"),
        ({"vary": {"dispersal_min": [8, 11]}}, "At dispersal_min = 11"),
        ({"scenarios": {"a": 3}}, "[scenarios.a] must be a table"),
        ({"scenarios": {"a": {"p_isi": 0}}}, "both [scenarios.a] and [vary]"),
        ({"morris": {}, "sobol": {}}, "not both"),
        ({"morris": {"trajectories": 4}}, "[morris.factors]"),
        ({"morris": {"factors": {"rho": [0.1, 0.2]}}}, "needs 'trajectories'"),
        ({"morris": {"factors": {"rho": [0.1, 0.2, 0.5]}}}, "evenly spaced"),
        ({"morris": {"factors": {"spread_rule": ["literal"]}}}, "is a choice"),
        ({"morris": {"factors": {"p_kill": SPAN}, "jumps": {"p_kill": 4}}}, "from 1 to 3"),
        ({"morris": {"factors": {"p_kill": SPAN}, "trajectories": 9, "candidates": 5}}, "from 9"),
        ({"sobol": {"factors": {"p_kill": [0, 1]}, "samples": 100}}, "Use 64 or 128"),
        ({"sobol": {"factors": {"p_kill": [0, 0.5, 1]}, "samples": 8}}, "two ends"),
        ({"sobol": {"factors": {"p_isi": [0, 1]}, "samples": 8}}, "[vary] and [sobol.factors]"),
    ],
)
def test_a_bad_design_is_refused_before_any_run(design, seeds_run, tmp_path, changes, message):
    with pytest.raises(InputError, match=re.escape(message)):
        alarmcall.ensemble(design() | changes, tmp_path / "cube.nc", workers=1)
    assert not seeds_run
    assert not list(tmp_path.iterdir())


def test_the_rule_for_seeds_never_changes():
    # From sha256sum, of ["toth2022",1,{"p_isi":0.3}] and then of the key and the replicate.
    key = setting_key("toth2022", 1, {"p_isi": 0.3, "size": 80.0}, {"p_isi": 0.5, "size": 80})
    assert key.hex() == "fc0ab40c62e0aea3c94b19fceb049ca7"
    assert run_seed(key, 2) == 0x2080355B53BF3473 >> 11


def test_a_seed_depends_on_values_and_not_on_how_they_were_written(design):
    def seed(**changes):
        return make_plan(read_design(design(**changes))).run(0).seed

    usual = seed(vary={"p_isi": [0.3], "d_prey": [4]})
    assert usual == seed(vary={"d_prey": [4.0, 5], "p_isi": [0.1 + 0.2]}, replicates=9)
    assert usual == seed(vary={}, parameters={"p_isi": 0.3, "d_prey": 4, "p_detect": 0.5})
    assert usual == seed(vary={}, scenarios={"a": {"p_isi": 0.3, "d_prey": 4}}, record=["series"])
    assert usual != seed(vary={"p_isi": [0.3], "d_prey": [4]}, seed=8)
    assert usual != seed(vary={"p_isi": [0.3], "d_prey": [3]})


STUDY = Path(__file__).parents[3]
# The replicates of each experiment, as the papers' methods state them.
REPLICATES = {"toth2022_morris": 1, "toth2022_interactions": 30, "toth2023_interactions": 30}
# These repeat parts of the others with more runs, to tell sampling noise from a real difference.
REPLICATES |= {"toth2023_density_gain": 1000, "toth2023_density_shapes": 500}
REPLICATES |= {"toth2023_response": 300}


@pytest.mark.parametrize("path", sorted(STUDY.glob("ibm/*.toml")), ids=lambda path: path.stem)
def test_each_design_of_the_study_has_the_published_replicates(path):
    published = REPLICATES.get(path.stem, 50 if "2022" in path.stem else 100)
    assert read_design(path).replicates == published
