import json
import math
from pathlib import Path

import numpy as np
import pytest

from alarmcall import InputError, closed_forms

DEFAULT = {"r": 1, "alpha": 0.01, "alpha_tilde": 0.011, "b": 0.1, "b_tilde": 0.15, "p": 2.15}
CASES = json.loads((Path(__file__).parents[2] / "data/two_species_equilibria.json").read_text())
SYMMETRIC = [case for case in CASES["cases"] if case["panel"].startswith("S3")]


def rates(state, r, alpha, alpha_tilde, b, b_tilde, p):
    own, other = state, state[::-1]
    return own * (r * (1 - alpha * own - alpha_tilde * other) - p / (1 + b * own + b_tilde * other))


def jacobian(state, values):
    # Complex steps are exact to rounding.
    return np.array([rates(state + 1e-30j * e, **values).imag / 1e-30 for e in np.eye(2)]).T


def test_the_published_thresholds():
    assert closed_forms.p_star(**DEFAULT) == pytest.approx(3.025, rel=1e-14)
    assert closed_forms.p_double_star(**DEFAULT) == pytest.approx(3.49719, abs=1e-6)
    assert closed_forms.p_star(r=1, alpha=0.013, b=0.016) == pytest.approx(1.010817, abs=1e-6)
    assert closed_forms.p_star(r=2, alpha=0.011, b=0.18) == pytest.approx(2 * 4.606187, abs=1e-6)
    assert closed_forms.invasion_point(**DEFAULT) == pytest.approx(2.1017751479289926, rel=1e-14)
    assert closed_forms.pitchfork(**DEFAULT) == pytest.approx(2.1728106508875733, rel=1e-14)


@pytest.mark.parametrize(
    ("four", "name", "strong_index"),
    [
        ((0.013, 0.012, 0.016, 0.008), "strong-intraspecific", -0.42),
        ((0.01, 0.012, 0.01, 0.1), "strong-interspecific", 8.8),
        ((0.011, 0.01, 0.18, 0.15), "strong-both", -0.08),
        ((0.01, 0.01, 0.005, 0.01), "weak", 1.0),
    ],
)
def test_classes_and_indices(four, name, strong_index):
    values = dict(zip(("alpha", "alpha_tilde", "b", "b_tilde"), four, strict=True))
    assert closed_forms.information_class(**values) == name
    assert closed_forms.strong_index(**values) == pytest.approx(strong_index, abs=0.005)
    assert closed_forms.weak_index(**values) == pytest.approx(four[3] - four[2] - four[1] + four[0])
    alone, together = closed_forms.p_star(r=1, **values), closed_forms.p_double_star(r=1, **values)
    assert math.isnan(alone) == (name in ("weak", "strong-interspecific"))
    assert math.isnan(together) == (name in ("weak", "strong-intraspecific"))


@pytest.mark.parametrize("case", SYMMETRIC, ids=lambda case: case["panel"])
def test_the_asymmetric_pair_matches_exact_root_finding(case):
    names = ("r1", "alpha11", "alpha12", "b11", "b12", "p1")
    values = dict(zip(DEFAULT, (case["parameters"][name] for name in names), strict=True))
    found = [(e["N1"], e["N2"]) for e in case["equilibria"] if e["N1"] - 1e-6 > e["N2"] > 0]
    expected = found[0] if found else (math.nan, math.nan)
    assert closed_forms.asymmetric_pair(**values) == pytest.approx(expected, rel=1e-10, nan_ok=True)


def test_each_point_has_its_defining_property_at_random_parameters():
    rng = np.random.default_rng(1)
    counts = {"pair": 0, "hopf": 0}
    for _ in range(400):
        r, alpha, b = rng.uniform(0.5, 2), rng.uniform(0.005, 0.02), 10 ** rng.uniform(-2.5, -0.5)
        ratio = rng.uniform(0.5, 2)
        values = {"r": r, "alpha": alpha, "alpha_tilde": alpha * ratio, "b": b}
        values["b_tilde"] = b * ratio * rng.uniform(0.9, 1.2)
        total = closed_forms.asymmetric_total(**values)
        if math.isnan(total):
            continue
        counts["pair"] += 1
        ends = closed_forms.invasion_point(**values), closed_forms.pitchfork(**values)
        for p, state in zip(ends, ([total, 0], [total / 2, total / 2]), strict=True):
            assert closed_forms.asymmetric_pair(**values, p=p) == pytest.approx(state)
            assert rates(np.array(state), **values, p=p) == pytest.approx(0, abs=1e-9)
            matrix = jacobian(np.array(state), {**values, "p": p})
            assert np.linalg.det(matrix) == pytest.approx(0, abs=1e-11)
        if not math.isnan(p := closed_forms.asymmetric_hopf(**values)):
            counts["hopf"] += 1
            for share, sign in ((0, 0), (0.5, -1)):
                at = {**values, "p": p + share * (ends[1] - p)}
                eigenvalues = np.linalg.eigvals(
                    jacobian(np.array(closed_forms.asymmetric_pair(**at)), at)
                )
                assert np.sign(np.round(eigenvalues.real.max(), 8)) == sign
                assert sign or eigenvalues.imag.max() > 0
    assert counts["pair"] > 100 and counts["hopf"] > 5


@pytest.mark.parametrize(
    "changes",
    [
        {"alpha_tilde": 0.01},
        {"b_tilde": 0.1},
        {"alpha_tilde": 0.01, "b_tilde": 0.1},
        {"alpha": 0.03, "alpha_tilde": 0.07, "b": 0.07, "b_tilde": 0.03},
        {"alpha": 0.1, "alpha_tilde": 0.2, "b": 0.2, "b_tilde": 0.3},
        {"b": 0, "b_tilde": 0},
        {"b_tilde": 0.05},
    ],
)
@pytest.mark.filterwarnings("error")
def test_degenerate_parameters_have_no_asymmetric_branch(changes):
    values = DEFAULT | changes
    for name in ("asymmetric_total", "pitchfork", "invasion_point", "asymmetric_hopf"):
        assert math.isnan(getattr(closed_forms, name)(**values))
    assert np.isnan(closed_forms.asymmetric_pair(**values)).all()


@pytest.mark.filterwarnings("error")
def test_no_information():
    assert closed_forms.strong_index(**DEFAULT | {"b": 0}) == math.inf
    assert math.isnan(closed_forms.strong_index(**DEFAULT | {"b": 0, "b_tilde": 0}))
    assert math.isnan(closed_forms.p_star(r=1, alpha=0.01, b=0))


def test_arrays_broadcast():
    found = closed_forms.p_star(r=[[1], [2]], alpha=0.01, b=[0.005, 0.1])
    np.testing.assert_allclose(found, [[np.nan, 3.025], [np.nan, 6.05]])
    classes = closed_forms.information_class(**DEFAULT | {"b": np.array([0, 0.1])})
    assert classes.tolist() == ["strong-interspecific", "strong-both"]


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"b": -1}, "finite b of 0 or more"),
        ({"r": math.nan}, "finite r"),
        ({"r": "1"}, "finite r"),
        ({"btilde": 1}, "Did you mean 'b_tilde'"),
        ({"r": [1, 2], "b": [1, 2, 3]}, "broadcast"),
    ],
)
def test_bad_parameters(changes, message):
    with pytest.raises(InputError, match=message):
        closed_forms.pitchfork(**DEFAULT | changes)
