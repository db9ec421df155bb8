"""Planted shapes that continuation programs are known to get wrong."""

import numpy as np
import pytest

import alarmcall as ac
from alarmcall.continuation.branches import audit, tracing
from alarmcall.continuation.engines import choice
from diagram_checks import REAL, branches, signed, specials


def whole(model, vary, **options):
    result = ac.diagram(model, vary, **options)
    assert result.attrs["complete"], result.attrs["gaps"]
    return result


@pytest.mark.parametrize("radius", [1, 1e-4])
def test_a_closed_branch_is_found_however_small(engine, radius):
    model = ac.Model({"x": "x*(r^2 - (x - 3)^2 - (p - 2.2)^2)"}, {"p": 0, "r": radius})
    result = whole(model, {"p": (0, 5)}, engine=engine)
    assert specials(result, "fold") == pytest.approx([2.2 - radius, 2.2 + radius], abs=1e-13)
    assert result.branch_closed.values.tolist() == [False, True]
    _, p, x, stable = list(branches(result))[1]
    angles = np.unwrap(np.arctan2(x[:, 0] - 3, p - 2.2))
    assert abs(angles[-1] - angles[0]) == pytest.approx(2 * np.pi)
    assert np.abs(np.diff(angles)).max() < np.radians(7)
    assert (stable == (x[:, 0] > 3 + 1e-9 * radius)).all()


def test_a_small_closed_branch_of_a_model_that_is_not_rational(engine):
    model = ac.Model({"x": "x*(exp(-(x-3)^2 - (p-2.2)^2) - 0.9999)", "y": "x - y"}, {"p": 0})
    half = np.sqrt(-np.log(0.9999))
    assert specials(whole(model, {"p": (0, 5)}, engine=engine)) == pytest.approx(
        [2.2 - half, 2.2 + half]
    )


@pytest.mark.parametrize("flaw", [1e-3, 1e-6, 1e-9])
def test_a_flawed_pitchfork_is_two_branches_and_a_fold(engine, flaw):
    result = whole(signed(f"{flaw} + p*x - x^3"), {"p": (-1, 1)}, engine=engine)
    assert result.special_kind.values.tolist() == ["fold"]
    assert specials(result) == pytest.approx(3 * (flaw / 2) ** (2 / 3), rel=1e-10)
    assert sorted(np.ptp(np.sign(x)) for _, _, x, _ in branches(result)) == [0, 0]


@pytest.mark.parametrize(
    ("equation", "kinds", "values"),
    [
        ("(p - 1)*(x - 2) - (x - 2)^2", ["transcritical"], [1]),
        ("(p - 1)*(x - 2) - (x - 2)^2 + 1e-8", [], []),
        ("(p - 1)*(x - 2) - (x - 2)^2 - 1e-8", ["fold", "fold"], [0.9998, 1.0002]),
        ("(p - 1)*(x - 2) - (x - 2)^3", ["pitchfork"], [1]),
        ("(p - 1)*(x - p) - (x - p)^3", ["pitchfork"], [1]),
        ("p*x - x^3", ["pitchfork"], [0]),
        ("p - x^3", [], []),
        ("p + 3e-6*x - x^3", ["fold", "fold"], [-2e-9, 2e-9]),
        ("x*(1e-8 - (p - 1)^2 - x)", ["transcritical"] * 2, [0.9999, 1.0001]),
        ("p*x*(1 - x)", ["branch-point"] * 2, [0, 0]),
    ],
)
def test_normal_forms_are_named_and_placed(engine, equation, kinds, values):
    result = whole(signed(equation), {"p": (-1.3, 2)}, engine=engine)
    assert result.special_kind.values.tolist() == kinds
    assert specials(result) == pytest.approx(values, rel=1e-10, abs=1e-15)


@pytest.mark.parametrize(
    ("cubic", "word"), [(-1, "supercritical"), (2, "subcritical"), (0, "degenerate")]
)
def test_two_hopf_points_within_one_step(engine, cubic, word):
    model = ac.Model(
        {"x": "g*x - 3*y", "y": "3*x + g*y"},
        {"p": 0},
        definitions={"g": f"1e-6 - (p - 1)^2 + {cubic}*(x^2 + y^2)"},
        bounds=dict(x=REAL, y=REAL),
    )
    result = whole(model, {"p": (-2, 3)}, engine=engine)
    assert specials(result, "hopf") == pytest.approx([0.999, 1.001], rel=1e-11)
    assert result.special_criticality.values.tolist() == [word] * 2
    assert result.special_lyapunov.values == pytest.approx(2 * cubic / 3, abs=1e-9)


def test_a_corner_and_a_jump_are_followed_and_noted(engine):
    corner = whole(ac.Model({"x": "p - abs(x - 2)"}, {"p": 1}), {"p": (-1, 1)}, engine=engine)
    assert corner.sizes["branch"] == 1 and "kink" in corner.attrs["notes"]
    assert abs(specials(corner, "fold").item()) < 2 * corner.special_error.item() < 1e-5
    jump = whole(ac.Model({"x": "p - x + heav(x - 2)"}, {"p": 1}), {"p": (0, 3)}, engine=engine)
    ends = [[p.min(), p.max()] for _, p, _, _ in branches(jump)]
    assert np.ravel(ends) == pytest.approx([0, 2, 1, 3], abs=1e-6)
    assert "jump" in jump.attrs["notes"]


@pytest.mark.parametrize("theta", [0.5, 2.5])
def test_a_rate_that_is_undefined_below_zero(engine, theta):
    model = ac.Model({"N": f"N*(1 - (N/10)^{theta}) - m*N"}, {"m": 1})
    result = whole(model, {"m": (0, 2)}, engine=engine)
    assert specials(result, "transcritical") == pytest.approx([1])
    _, m, n, _ = list(branches(result))[1]
    assert (n[:, 0] / 10) ** theta == pytest.approx(1 - m, abs=1e-9)
    assert m.max() > 0.999


def test_a_branch_that_goes_to_infinity_is_flagged(engine):
    result = whole("single-species", {"alpha": (0, 0.05)}, parameters={"p": 1.5}, engine=engine)
    assert result.branch_unbounded.values.tolist() == [False, True]


def test_stages_leave_together(engine):
    model = ac.Model({"J": "b*A - (1 + J + A)*J", "A": "0.5*J - 0.2*A"}, {"b": 1})
    result = whole(model, {"b": (0, 2)}, engine=engine)
    assert specials(result, "transcritical") == pytest.approx([0.4], rel=1e-13)
    assert list(branches(result))[1][2][0].tolist() == [0, 0]


def test_a_surface_of_equilibria_is_reported():
    with pytest.warns(ac.IncompleteWarning, match="continuum"):
        result = ac.diagram(
            "two-species", {"p": (0.5, 5)}, parameters=dict(alpha_tilde=0.01, b_tilde=0.1)
        )
    assert result.branch_community.values.tolist() == ["extinct", "N1", "N2"]
    assert not result.attrs["complete"]


def test_switching_alone_finds_the_asymmetric_pair(monkeypatch):
    """With seeds from the ends of the range only, the pair must come from the crossings."""
    monkeypatch.setattr(audit.Audit, "first_values", lambda *_: np.array([0.5, 5.0]))
    monkeypatch.setattr(audit.Audit, "between", lambda *_: np.empty(0))
    assert whole("two-species", {"p": (0.5, 5)}).sizes["branch"] == 6


def test_the_audit_alone_finds_the_asymmetric_pair(monkeypatch):
    monkeypatch.setattr(audit.Audit, "first_values", lambda *_: np.array([0.5, 5.0]))
    monkeypatch.setattr(tracing, "critical_values", lambda *_: ([], False))
    monkeypatch.setattr(tracing.Atlas, "_switch", lambda *_: [])
    assert whole("two-species", {"p": (0.5, 5)}).sizes["branch"] == 6


def test_what_an_engine_cannot_trace_is_reported(monkeypatch):
    real = choice.choose_engine(None)

    class Timid:
        name = "timid"

        def trace(self, run):
            points = real.trace(run)
            beyond = run.problem.chart.outward(points)[:, -1] > 1.5
            return points[: np.append(beyond, True).argmax()]

    monkeypatch.setitem(choice.ENGINES, "timid", Timid)
    monkeypatch.setattr("alarmcall.continuation.curves.following._hop", lambda *_: None)
    with pytest.warns(ac.IncompleteWarning, match="no branch could be traced.*gave up"):
        result = ac.diagram("single-species", {"p": (0.5, 3)}, engine="timid")
    assert not result.attrs["complete"] and result.sizes["branch"] == 3


def test_a_branch_that_ends_in_a_singularity_does_not_turn_back_on_itself(engine):
    intake = "N*P/(P^m + N)"
    model = ac.Model({"N": f"N*(1 - N) - 2*{intake}", "P": f"{intake} - 0.5*P"}, {"m": 0.5})
    result = whole(model, {"m": (0, 1)}, engine=engine)
    assert result.special_kind.values.tolist() == ["hopf"]
    assert "continuum" not in result.attrs["notes"]
    (m,) = [m for name, m, _, _ in branches(result) if name == "N + P"]
    assert (np.diff(m) > 0).all()


def test_extinction_is_judged_where_rates_depend_on_ratios(engine):
    definitions = {"births": "b*F*M/(F + M)"}
    equations = {"F": "births - (0.2 + F + M)*F", "M": "births - (0.3 + F + M)*M"}
    result = whole(
        ac.Model(equations, {"b": 1}, definitions=definitions), {"b": (0, 3)}, engine=engine
    )
    _, b, _, stable = next(branches(result))
    assert (stable == (b < 0.5 - 1e-9)).all() and "no derivative" in result.attrs["notes"]
    assert specials(result) == pytest.approx([0.5])


def test_a_branch_that_fades_faster_than_any_power_is_no_gap(engine):
    model = ac.Model({"N": "N*(1 - N/5) - 1.1*N^q/(1 + N^q)"}, {"q": 1})
    _, q, _, stable = next(branches(whole(model, {"q": (0.5, 3)}, engine=engine)))
    assert (stable == (q < 1 - 1e-9)).all()
