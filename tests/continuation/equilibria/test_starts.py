from pathlib import Path

import numpy as np
import pytest

import alarmcall as ac
from alarmcall.continuation.equilibria import multistart, survey
from alarmcall.errors import IncompleteWarning

CASES = Path(__file__).parents[2] / "data" / "cases" / "models"


def signed(equations, parameters, **more):
    return ac.Model(
        equations, parameters, bounds=dict.fromkeys(equations, (-np.inf, np.inf)), **more
    )


def test_a_ring_of_gompertz_patches_has_its_stable_branch(engine):
    result = ac.diagram(CASES / "gompertz-ring.ode", {"grow": (1, 2)}, engine=engine)
    assert result.attrs["complete"] and result.sizes["branch"] == 1 and result.stable.all()
    assert result.density.values[0, [0, 1, 9]] == pytest.approx([109.575, 209.772, 915.730], 1e-5)


def test_the_search_finds_the_domain_of_many_roots_unaided():
    ring = {f"x{i}": f"sqrt(x{i} - {50 * i}) - 0.01*x{i % 12 + 1}" for i in range(1, 13)}
    x = ac.equilibria(signed(ring, {})).density.values
    assert len(x) and np.sqrt(x - 50 * np.arange(1, 13)) == pytest.approx(0.01 * np.roll(x, -1, 1))


def test_the_initial_state_leads_into_a_narrow_domain():
    narrow = {x: f"log(1 - 1e4*({x} - 7)^2) + 0.3*({x} - 7) + 0.1" for x in "abcd"}
    found = ac.equilibria(signed(narrow, {}, initial=dict.fromkeys("abcd", 7.002)))
    assert "stable" in found.stability.values
    assert np.abs(found.density.values - 7).max() < 0.01


@pytest.fixture
def blind_search(monkeypatch):
    """A search that can start only from where simulations have been."""
    monkeypatch.setattr(survey, "destinations", lambda system, *_: np.empty((0, system.size + 1)))
    for name in ("blind", "assembled"):
        monkeypatch.setattr(multistart, name, nowhere)


def nowhere(finder, *arguments):
    count = arguments[0] if isinstance(arguments[0], int) else len(arguments[1])
    return np.full((count, finder.size), np.nan)


def test_simulations_find_what_a_search_has_missed(blind_search):
    result = ac.diagram(signed({"x": "p - exp(x)"}, {"p": 1}), {"p": (1, 2)})
    assert result.attrs["complete"] and result.sizes["branch"] == 1
    assert result.density.values[:, 0] == pytest.approx(np.log(result.parameter.values), abs=1e-12)


@pytest.mark.parametrize("rate", ["p + exp(x)", "p*exp(-x)"])
def test_an_empty_diagram_is_checked_by_simulating(rate):
    result = ac.diagram(signed({"x": rate}, {"p": 1}), {"p": (1, 2)})
    assert result.attrs["complete"] and not result.sizes["branch"]
    assert "Simulations agree" in result.attrs["notes"]


def test_an_empty_diagram_with_bounded_trajectories_is_not_complete():
    # The Nosé-Hoover oscillator has no equilibrium, which a search cannot know.
    thermostat = {"x": "y", "y": "-x - y*z", "z": "y^2 - p"}
    model = signed(thermostat, {"p": 1}, initial={"x": 0, "y": 1.5, "z": 0})
    with pytest.warns(IncompleteWarning, match="stay within bounds"):
        assert not ac.diagram(model, {"p": (1, 2)}).attrs["complete"]


def test_a_continuum_on_which_a_state_is_zero_is_no_crowd_of_roots():
    equations = {
        "A": "-3.1*A*D + 2*D",
        "B": "2.8*B*C + B*C/(2*(C + 1)) + 2.8*C*D",
        "C": "-2.8*B*C - B*C/(2*(C + 1)) + 3.7*B*D - 2.8*C*D",
        "D": "3.1*A*D - 3.7*B*D - 2*D",
    }
    found = ac.equilibria(ac.Model(equations, {}), parameters={"total": 2})
    assert "A + B/C" in found.continuum_community.values
