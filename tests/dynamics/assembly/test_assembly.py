import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy.integrate import solve_ivp

from alarmcall import IncompleteWarning, InputError, Model, assembly_graph, facilitation

pytestmark = pytest.mark.filterwarnings("error::alarmcall.errors.IncompleteWarning")

# A predator that prefers the stronger competitor lets the weaker one in.
KEYSTONE = Model(
    {"A": "A*(1 - A - 0.5*B - P)", "B": "B*(1 - B - 1.5*A)", "P": "P*(A - m)"}, {"m": 0.2}
)


def enablers(found, kind):
    rows = found.isel(facilitation=found.facilitation_kind == kind)
    return set(
        zip(rows.facilitation_enablers.values, rows.facilitation_invader.values, strict=True)
    )


def edges(graph):
    return {(e.source_vertex["name"], e["species"], e.target_vertex["name"]) for e in graph.es}


def test_a_keystone_predator_enables_a_competitor_up_to_a_threshold():
    found = facilitation(KEYSTONE, {"m": (0.1, 2)})
    assert enablers(found, "indirect") == {("P", "B")}
    assert enablers(found, "direct") == {("A", "P")}
    assert_allclose(found.invasion_rate.sel(community="A + P", species="B"), 0.7)
    (window,) = np.flatnonzero((found.window_community == "A + P") & (found.window_invader == "B"))
    window = found.isel(window=window)
    assert_allclose([window.window_low, window.window_high], [0.1, 2 / 3], rtol=1e-10)
    assert (window.window_low_end, window.window_high_end) == ("range", "invasion")
    # B lives well alone, so it is enabled by P and yet does not depend on it.
    assert np.argwhere(found.depends.values).tolist() == [[2, 0]]


def test_the_graph_holds_invasions_and_on_request_removals():
    found = facilitation(KEYSTONE)
    graph = assembly_graph(found)
    assert edges(graph) == {
        ("extinct", "A", "A"),
        ("extinct", "B", "B"),
        ("B", "A", "A"),
        ("A", "P", "A + P"),
        ("A + P", "B", "A + B + P"),
    }
    assert graph.vs.select(invadable=False)["name"] == ["A + B + P"]
    assert ("A + B + P", "P", "A") in edges(assembly_graph(found, removals=True))


def test_alternative_states_are_kept_apart_and_a_saddle_is_left_out():
    found = facilitation("two-species")
    assert found.community.values.tolist() == ["extinct", "N1", "N2", "N1 + N2 (1)", "N1 + N2 (2)"]
    assert found.assembled.values.tolist() == [True] + [False] * 4
    after = found.after_invasion.sel(community="N1", species="N2")
    assert found.density[after, 0] > found.density[after, 1]
    assert enablers(found, "direct") == {("N1", "N2"), ("N2", "N1")}


def test_rock_paper_scissors_assembles_in_a_circle():
    rates = {a: f"{a}*(1 - {a} - 1.5*{b} - 0.8*{c})" for a, b, c in ("ABC", "BCA", "CAB")}
    found = edges(assembly_graph(facilitation(Model(rates))))
    assert {edge for edge in found if edge[0] != "extinct"} == {
        tuple(e) for e in ("ABB", "BCC", "CAA")
    }


def test_invasion_of_a_cycle_is_judged_on_the_cycle():
    # At the unstable equilibrium, R = 1, B would decline.
    model = Model(
        {
            "R": "R*(1 - R/5) - R*A/(1 + R) - 0.1*R*B",
            "A": "A*(R/(1 + R) - 0.5)",
            "B": "B*(0.1*R - 0.12)",
        }
    )
    found = facilitation(model).sel(community="R + A")

    def rates(t, y):
        return [y[0] * (1 - y[0] / 5 - y[1] / (1 + y[0])), y[1] * (y[0] / (1 + y[0]) - 0.5), y[0]]

    run = solve_ivp(rates, (0, 300), [2, 1, 0], "DOP853", events=lambda t, y: y[0] - 1, rtol=1e-10)
    mean = np.diff(run.y_events[0][[-3, -1], 2]) / np.diff(run.t_events[0][[-3, -1]])
    assert found.community_kind == "fluctuating"
    assert_allclose(found.invasion_rate.sel(species="B"), 0.1 * mean - 0.12, rtol=1e-4)
    assert found.invades.sel(species="B")


def test_a_chaotic_food_chain_is_assembled_link_by_link():
    model = Model(
        {"x": "x*(1 - x) - f*y", "y": "f*y - g*z - 0.4*y", "z": "g*z - 0.01*z"},
        definitions={"f": "5*x/(1 + 3*x)", "g": "0.1*y/(1 + 2*y)"},
    )
    found = facilitation(model)
    assert found.community_kind.values.tolist() == ["equilibrium"] * 2 + ["fluctuating"] * 2
    assert found.assembled.all()
    assert enablers(found, "direct") == {("x", "y"), ("x + y", "z")}


def test_ratio_dependence_has_invasion_rates_at_the_origin():
    found = facilitation(Model({"N": "N*(1 - N) - 2*N*P/(N + P)", "P": "P*(N/(N + P) - 0.7)"}))
    assert_allclose(found.invasion_rate.sel(community="extinct"), [1, -0.7], rtol=1e-6)
    assert enablers(found, "direct") == {("N", "P")}


@pytest.mark.parametrize("seed", range(3))
def test_random_competitors_match_linear_algebra(seed):
    matrix = np.random.default_rng(seed).uniform(0, 0.8, (4, 4))
    matrix = np.round(matrix + matrix.T, 2)
    np.fill_diagonal(matrix, 1)
    sums = [" + ".join(f"{a}*N{j}" for j, a in enumerate(row)) for row in matrix]
    found = facilitation(Model({f"N{i}": f"N{i}*(1 - ({text}))" for i, text in enumerate(sums)}))
    expected = {}
    for present in np.ndindex(2, 2, 2, 2):
        own = np.flatnonzero(present)
        block = matrix[np.ix_(own, own)]
        densities = np.linalg.solve(block, np.ones(len(own)))
        if (densities > 0).all() and (np.linalg.eigvalsh(block) > 0).all():
            expected[present] = np.where(present, np.nan, 1 - matrix[:, own] @ densities)
    assert found.sizes["community"] == len(expected)
    for present, rates in zip(found.present.values, found.invasion_rate.values, strict=True):
        assert_allclose(rates, expected[tuple(present)], atol=1e-10)


def test_growth_without_bound_is_reported():
    with pytest.warns(IncompleteWarning, match="invasion of N, 'extinct' grows without bound"):
        assert not facilitation(Model({"N": "N"})).complete


def test_a_model_with_nothing_to_invade_is_refused():
    with pytest.raises(InputError, match="nothing can invade"):
        facilitation(Model({"N": "1 - N"}))
