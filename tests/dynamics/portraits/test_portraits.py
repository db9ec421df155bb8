import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy.integrate import quad, solve_ivp

from alarmcall import IncompleteWarning, InputError, Model, portrait

pytestmark = pytest.mark.filterwarnings("error::alarmcall.errors.IncompleteWarning")

PLANE = dict.fromkeys("xy", (-np.inf, np.inf))
ENRICHED = Model({"N": "N*(1 - N/K) - N*P/(1 + N)", "P": "P*(N/(1 + N) - 0.5)"}, {"K": 4})


def curves(found, kind, state=""):
    chosen = np.flatnonzero((found.curve_kind == kind) & (found.curve_state == state))
    return [found.vertex_density.values[found.vertex_curve.values == i] for i in chosen]


def shares(found):
    return dict(zip(found.attractor_kind.values, found.share.values, strict=True))


@pytest.fixture(scope="module")
def competitors():
    return portrait("two-species", window={"N1": (0, 100), "N2": (0, 100)}, grid=60)


def test_mirror_images_have_equal_basins(competitors):
    assert competitors.sizes["equilibrium"] == 9
    assert competitors.attractor_kind.values.tolist() == ["equilibrium"] * 3
    assert_allclose(competitors.share.sum(), 1)
    assert abs(competitors.share[1] - competitors.share[2]) <= 1 / 60**2


def test_basins_agree_with_scipy_at_random_cells(competitors):
    def rates(t, n):
        other = n[::-1]
        return n * (1 - 0.01 * n - 0.011 * other - 2.15 / (1 + 0.1 * n + 0.15 * other))

    for i, j in [(0, 3), (1, 7), *np.random.default_rng(2).integers(0, 60, (8, 2))]:
        cell = competitors.isel(x=i, y=j)
        end = solve_ivp(rates, (0, 2e4), [cell.x, cell.y], "LSODA", rtol=1e-8).y[:, -1]
        assert_allclose(competitors.attractor_density[int(cell.basin)], end, atol=1e-3)


def test_nullclines_lie_on_the_true_curves_and_include_the_axis(competitors):
    axis, *rest = curves(competitors, "nullcline", "N1")
    n1, n2 = np.vstack(rest).T
    assert axis.tolist() == [[0, 0], [0, 100]]
    assert len(rest) == 2
    assert_allclose((1 - 0.01 * n1 - 0.011 * n2) * (1 + 0.1 * n1 + 0.15 * n2), 2.15, rtol=1e-12)


def test_a_window_far_wider_than_the_equilibria_loses_none_of_them():
    found = portrait("two-species", window=dict.fromkeys(("N1", "N2"), (0, 1e5)), grid=30)
    assert found.share.values.tolist() == [0, 0.5, 0.5]


def test_a_planted_separatrix_and_the_area_beneath_it():
    # u = y − x² obeys u' = u(1 − u²), so the parabola parts the basins.
    model = Model(
        {"x": "-x", "y": "u*(1 - u^2) - 2*x^2"}, definitions={"u": "y - x^2"}, bounds=PLANE
    )
    found = portrait(model, window={"x": (-1, 1), "y": (-2, 2)}, grid=100)
    lower = int(found.attractor_density.sel(state="y").argmin("attractor"))
    assert_allclose(found.share[lower], (4 + 2 / 3) / 8, atol=1e-3)
    x, y = np.vstack(curves(found, "separatrix")).T
    assert x.min() < -1 < 1 < x.max()
    assert_allclose(y, x**2, atol=1e-8)


def test_a_pole_is_no_nullcline():
    model = Model({"x": "(y - 0.3)/(x - 0.501)", "y": "0.3 - y + 0.5 - x*0.1"})
    with pytest.warns(IncompleteWarning, match="reached no attractor"):
        found = portrait(model, window={"x": (0, 1), "y": (0, 1)}, grid=4)
    assert_allclose(np.vstack(curves(found, "nullcline", "x"))[:, 1], 0.3)


def test_nested_cycles_bound_their_basins():
    growth = {"g": "-(x^2 + y^2 - 1)*(x^2 + y^2 - 4)/4"}
    model = Model({"x": "x*g - 2*y", "y": "y*g + 2*x"}, definitions=growth, bounds=PLANE)
    found = portrait(model, window=dict.fromkeys("xy", (-3, 3)), grid=100)
    for kind, radius in (("unstable cycle", 1), ("stable cycle", 2)):
        (orbit,) = curves(found, kind)
        assert_allclose(np.hypot(*orbit.T), radius, rtol=1e-6)
    assert_allclose(found.curve_period.dropna("curve"), np.pi, rtol=1e-7)
    assert_allclose(shares(found)["equilibrium"], np.pi / 36, atol=1e-3)


def test_a_relaxation_cycle_has_its_tabulated_period_and_fits_the_window():
    found = portrait(Model({"x": "y", "y": "10*(1 - x^2)*y - x"}, bounds=PLANE), grid=10)
    assert_allclose(found.attractor_period, [19.078369567], rtol=1e-7)
    assert found.window.sel(state="y").max() > curves(found, "stable cycle")[0].max() > 14


@pytest.mark.parametrize(
    ("K", "kind"), [(2.99, "equilibrium"), (3, "equilibrium"), (3.01, "cycle"), (12, "cycle")]
)
def test_the_paradox_of_enrichment_on_both_sides_of_its_hopf_point(K, kind):
    assert shares(portrait(ENRICHED, parameters={"K": K}, grid=20)) == {kind: 1}


@pytest.mark.parametrize(
    ("equations", "kind"),
    [
        ({"N": "N*(1 - P)", "P": "P*(N - 1)"}, "closed orbits"),
        ({"A": "A*(1 - A - B)", "B": "B*(1 - A - B)"}, "continuum"),
        ({"S": "-2*S*I", "I": "2*S*I - I"}, "continuum"),
    ],
)
def test_neutral_models_are_named_as_such(equations, kind):
    assert shares(portrait(Model(equations), grid=40)) == {kind: 1}


def test_a_saddle_node_attracts_from_one_side_and_the_rest_escapes():
    found = portrait(Model({"x": "x^2", "y": "-y"}, bounds=PLANE), window={"x": (-1, 3)}, grid=20)
    assert shares(found) == {"equilibrium": 0.25, "escape": 0.75}
    assert len(curves(found, "separatrix")) == 2


def test_one_state_with_an_allee_threshold():
    found = portrait("single-species", parameters={"p": 1.5}, window={"N": (0, 100)})
    assert_allclose(found.share[0], (40 - np.sqrt(600)) / 100, atol=1e-4)


def test_a_harvest_that_empties_the_stock_is_a_fate_of_its_own():
    found = portrait(Model({"N": "N*(1 - N/100) - 16"}), window={"N": (0, 100)})
    assert shares(found) == pytest.approx({"equilibrium": 0.8, "floor": 0.2})


def test_the_mean_over_a_cycle_is_a_time_average():
    turn = "(2 + x)"
    model = Model(
        {"x": f"x*g - y*{turn}", "y": f"y*g + x*{turn}"},
        definitions={"g": "1 - x^2 - y^2"},
        bounds=PLANE,
    )
    found = portrait(model, window=dict.fromkeys("xy", (-1.5, 1.5)), grid=6)
    period = 2 * np.pi / np.sqrt(3)
    mean = quad(lambda a: np.cos(a) / (2 + np.cos(a)), 0, 2 * np.pi)[0] / period
    assert_allclose(found.attractor_density, [[mean, 0]], atol=1e-4)


def test_a_larger_model_needs_its_other_states_held():
    model = Model({"A": "A*(1 - A - 2*B - C)", "B": "B*(1 - B - 2*A)", "C": "C*(A - C)"})
    with pytest.raises(InputError, match=r"3 free: A, B, C.*--hold C=0"):
        portrait(model)
    face = portrait(model, hold={"C": 0}, grid=10)
    assert face.share.values.tolist() == [0.5, 0.5]
    assert "differently" not in face.notes
    assert "would change C" in portrait(model, hold={"C": 0.1}, grid=4).notes


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"window": {"Q": (0, 1)}}, "Unknown state 'Q'"),
        ({"window": {"N": (2, 1)}}, "reversed"),
        ({"window": {"N": (-1, 1)}}, "N is a density"),
        ({"hold": {"N": 1, "P": 1}}, "Every state is held"),
        ({"hold": {"Q": 1}}, "states to hold: Unknown state"),
        ({"grid": 10**6}, "from 2 to 1,000"),
    ],
)
def test_bad_input_is_refused(options, message):
    with pytest.raises(InputError, match=message):
        portrait(ENRICHED, **options)
