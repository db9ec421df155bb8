from itertools import combinations, pairwise
from pathlib import Path

import numpy as np
import pytest

import alarmcall as ac
from alarmcall.continuation.system import make_system


def competitors(matrix):
    size = len(matrix)
    rivals = [
        " + ".join(f"{matrix[i][j]}*x{j}" for j in range(size) if j != i) for i in range(size)
    ]
    return ac.Model({f"x{i}": f"x{i}*(1 - x{i} - s*({r}))" for i, r in enumerate(rivals)}, {"s": 1})


def by_hand(matrix, s):
    """Each feasible community, and whether it is stable, from one linear solve each."""
    size = len(matrix)
    a, found = np.eye(size) + s * matrix * (1 - np.eye(size)), {"extinct": False}
    for present in (list(c) for n in range(1, size + 1) for c in combinations(range(size), n)):
        x = np.zeros(size)
        x[present] = np.linalg.solve(a[np.ix_(present, present)], np.ones(len(present)))
        if (x[present] > 0).all():
            growth = np.linalg.eigvals(np.diag(1 - a @ x) - x[:, None] * a).real.max()
            found[" + ".join(f"x{i}" for i in present)] = bool(growth < 0)
    return found


def test_a_diagram_of_competitors_holds_every_feasible_community(engine):
    matrix = np.random.default_rng(5).uniform(0, 1, (5, 5)).round(2)
    result = ac.diagram(competitors(matrix), {"s": (0.2, 2)}, engine=engine)
    assert result.attrs["complete"] and result.attrs["method"] == "exact"
    marks = np.unique([0.2, *result.special_parameter.values.round(9), 2])
    parameter, owner = result.parameter.values, result.point_branch.values
    plain = result.point_special.values < 0
    for low, high in pairwise(marks):
        s = (low + high) / 2
        steps = np.flatnonzero(np.diff(parameter > s) & (np.diff(owner) == 0))
        stable = result.stable.values[steps + ~plain[steps]]
        held = zip(result.branch_community.values[owner[steps]], stable, strict=True)
        assert dict(held) == by_hand(matrix, s)


def test_equal_competitors_have_a_plane_of_equilibria():
    found = ac.equilibria(competitors(np.ones((3, 3))))
    assert found.attrs["method"] == "exact" and found.sizes["equilibrium"] == 4
    assert found.continuum_equation.values[-1] == "x0 + x1 + x2 = 1"
    points = found.continuum_density.values[found.continuum_index.values == 3]
    assert points.sum(axis=1) == pytest.approx(1) and (points > 0).all()


@pytest.mark.parametrize(("death", "count"), [("0.3", 0), ("0.29999999999999", 1)])
def test_a_species_on_the_edge_of_persisting_is_decided_exactly(death, count):
    # Without z the consumer settles at 1 − 0.7, which in doubles is above 0.3.
    chain = {"x": "x*(1 - x - y)", "y": "y*(x - 0.7 - z)", "z": f"z*(y - {death})"}
    assert ac.equilibria(ac.Model(chain)).community.values.tolist().count("x + y + z") == count


def test_a_singular_community_with_no_solution_has_no_equilibrium():
    web = {"R": "R*(1 - R - A - B)", "A": "A*(R - 0.2)", "B": "B*(R - 0.3)"}
    found = ac.equilibria(ac.Model(web))
    assert found.attrs["method"] == "exact" and not found.sizes["continuum"]
    assert "R + A + B" not in found.community.values


def test_only_the_communities_without_a_saturating_predator_are_linear():
    prey = {x: f"{x}*(1 - {x} - 0.1*(a + b + c) - P/(1 + a + b + c))" for x in "abc"}
    system = make_system(ac.Model(prey | {"P": "P*((a + b + c)/(1 + a + b + c) - 0.3)"}))
    assert [c.name for c in system.communities if system.is_linear(c)] == ["a + b + c"]


def test_a_map_of_three_competitors_is_exact():
    cyclic = {x: f"{x}*(1 - {x} - a*{y} - b*{z})" for x, y, z in ("xyz", "yzx", "zxy")}
    model = ac.Model(cyclic, {"a": 1, "b": 1})
    found = ac.regimes(model, {"a": (0.03, 1.9), "b": (0.1, 2.3)}, grid=12, curves=False)
    assert found.attrs["method"] == "exact"
    # May and Leonard (1975): all three coexist where a + b < 2.
    together = found.stable_count.sel(community="x + y + z") == 1
    assert (together == (found.a + found.b < 2)).all()


def test_two_consumers_of_one_resource_coexist_at_one_value_only():
    web = {"R": "R*(1 - R - A - B)", "A": "A*(R - m)", "B": "B*(R - 0.3)"}
    result = ac.diagram(ac.Model(web, {"m": 1}), {"m": (0.1, 0.9)})
    assert result.attrs["complete"] and result.attrs["method"] == "exact"
    together = (result.density.values > 0).all(axis=1)
    assert together.any() and result.parameter.values[together] == pytest.approx(0.3)


@pytest.mark.extensive
def test_eight_competitors_are_whole(engine):
    model = Path(__file__).parents[2] / "data" / "cases" / "models" / "eight-competitors.toml"
    result = ac.diagram(model, {"s": (0.2, 2)}, engine=engine)
    assert result.attrs["complete"] and result.attrs["method"] == "exact"
    parameter, owner = result.parameter.values, result.point_branch.values
    for s, count in ((0.5, 256), (1, 125), (1.5, 44), (2 - 1e-9, 45)):
        assert (np.diff(parameter > s) & (np.diff(owner) == 0)).sum() == count
    stable = result.branch_community.values[owner[(parameter == 2) & result.stable.values]]
    assert stable.tolist() == ["x1 + x3", "x4 + x6 + x8"]
