"""Branches that are far narrower than the audit's spacing, or that the parameter leaves alone."""

import numpy as np
import pytest

import alarmcall as ac

BEST = 21.3


def niche(width):
    return f"1/(1 + ((T - {BEST})/{width})^2)"


@pytest.mark.parametrize("size", [3, 5])
def test_a_window_of_one_species_shows_the_closed_branch_of_another(size, engine):
    warmth = f"exp(-((T - {BEST})/0.15)^2)"
    equations = {"x": f"x*(2*{niche(0.15)} - 1.2 - x)"}
    for i in range(size):
        partner = f"y{(i + 1) % size}"
        equations[f"y{i}"] = f"2.4*{warmth}*{partner}^2/(1 + {partner}^2) - y{i}"
    found = ac.diagram(ac.Model(equations, {"T": 20}), {"T": (0, 40)}, engine=engine)
    # The stages are equal, and y = g·y²/(1 + y²) has roots where g ≥ 2: with x and without it.
    expected = BEST + 0.15 * np.sqrt(np.log(1.2)) * np.array([-1, -1, 1, 1])
    folds = found.special_parameter.values[found.special_kind.values == "fold"]
    np.testing.assert_allclose(folds, expected, rtol=1e-10)
    assert found.sizes["branch"] == 4 and found.complete


@pytest.mark.parametrize("width", [0.05, 0.002])
def test_a_species_that_invades_within_one_step_makes_extinction_unstable(width, engine):
    model = ac.Model({"x": f"x*(2*{niche(width)} - 1.2 - x)"}, {"T": 20})
    found = ac.diagram(model, {"T": (0, 40)}, engine=engine)
    ends = BEST + width * np.sqrt(2 / 3) * np.array([-1, 1])
    assert found.special_kind.values.tolist() == ["transcritical"] * 2
    np.testing.assert_allclose(found.special_parameter, ends, rtol=1e-10)
    inside = np.abs(found.parameter.values - BEST) < 0.9999 * (ends[1] - BEST)
    extinct = inside & (found.density.values[:, 0] == 0)
    assert extinct.any() and not found.stable.values[extinct].any()


def test_every_state_of_weakly_joined_patches_is_found(engine):
    # Four patches have three states each, and the fifth has one. The predator never invades.
    gains = [2.1, 2.15, 2.2, 2.25, 0]
    equations = {
        f"y{i}": f"0.001 + {gain}*y{i}^2/(1 + y{i}^2) - y{i} + 0.002*(y{(i + 1) % 5} - y{i})"
        for i, gain in enumerate(gains)
    }
    model = ac.Model(equations | {"P": "P*(y0 - m - P)"}, {"m": 3})
    found = ac.diagram(model, {"m": (3, 4)}, engine=engine)
    assert found.sizes["branch"] == 3**4 and found.complete
    assert len(np.unique(found.point_branch.values[found.stable.values])) == 2**4
