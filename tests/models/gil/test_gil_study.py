"""The claims that docs/reproduction-gil.md makes about the figures of Gil et al. (2019)."""

import importlib
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest
import xarray as xr

import alarmcall
from alarmcall import closed_forms

SCRIPTS = Path(__file__).parents[3] / "continuation"
TWO = alarmcall.load_model("two-species")
ODE = """\
# Two equal competitors, written another way
par r=1, alpha=.01 at=.011
p b=.1,bt=.15,P=2.15
risk(x,y)=p/(1+b*x+bt*y)
crowd1=ALPHA*n1+at*n2
dN1/dt=r*n1*(1-crowd1)-n1*risk(n1,n2)
N2'=r*n2*(1-alpha*n2-at*n1) \\
    -n2*risk(n2,n1)
# alarmcall: bounds n1=0:inf n2=0:inf
done
"""


@pytest.fixture
def study(monkeypatch):
    monkeypatch.syspath_prepend(SCRIPTS)
    return importlib.import_module("gil_outcomes")


def outcomes(study, across, parameters, **options):
    vary = {across: study.SPAN, "b_tilde": study.SPAN}
    return alarmcall.regimes(TWO, vary, parameters=parameters, **options)


def stable_counts(values):
    """Count the stable equilibria of each community from the quadratics and the closed form."""
    r, alpha, alpha_tilde, b, b_tilde, p = values.values()

    def roots(competition, information):
        found = np.roots([competition * information, competition - information, p / r - 1])
        return [n.real for n in found if n.imag == 0 and n.real > 0]

    def rates(n):
        return n * (
            r * (1 - alpha * n - alpha_tilde * n[::-1]) - p / (1 + b * n + b_tilde * n[::-1])
        )

    def is_stable(state):
        matrix = [rates(np.array(state) + 1e-30j * unit).imag * 1e30 for unit in np.eye(2)]
        return np.linalg.eigvals(matrix).real.max() < 0

    pair = closed_forms.asymmetric_pair(**values)
    together = [(n, n) for n in roots(alpha + alpha_tilde, b + b_tilde)]
    together += [pair, pair[::-1]] if pair[0] > 0 else []
    alone = sum(is_stable((n, 0)) for n in roots(alpha, b))
    return [int(is_stable((0, 0))), alone, alone, sum(map(is_stable, together))]


@pytest.mark.parametrize("panel", "abcd")
def test_figure_6_agrees_with_exact_equilibria_at_random_cells(panel, study):
    found = outcomes(study, "b", study.FIGURE_6[panel], grid=300, curves=False)
    rng = np.random.default_rng(9)
    # An equal number from each regime, so that the narrow ones are tried too.
    for regime in range(found.sizes["regime"]):
        for k, (j, i) in enumerate(
            rng.choice(np.argwhere(found.regime_index.values == regime), 60)
        ):
            cell = found.isel(b=i, b_tilde=j)
            values = TWO.values(study.FIGURE_6[panel] | {"b": cell.b, "b_tilde": cell.b_tilde})
            assert cell.stable_count.values.tolist() == stable_counts(values)
            if k < 5:
                exact = alarmcall.equilibria(TWO, parameters=values)
                names = exact.community.values.tolist()
                assert cell.equilibrium_count.values.tolist() == [
                    names.count(name) for name in found.community.values
                ]


def index_over(found, index, parameters):
    b_tilde, alpha_tilde = xr.broadcast(found.b_tilde, found.alpha_tilde)
    grids = {"alpha_tilde": alpha_tilde.values, "b_tilde": b_tilde.values}
    return index(**TWO.values(parameters) | grids)


def test_figure_3a_changes_from_exclusion_to_coexistence_at_zero_weak_index(study):
    found = outcomes(study, "alpha_tilde", study.FIGURE_3["a"], grid=(90, 97), curves=False)
    index = index_over(found, closed_forms.weak_index, study.FIGURE_3["a"])
    assert set(found.outcome.values[index < -1e-5]) == {"mutual exclusion"}
    assert set(found.outcome.values[index > 1e-5]) == {"coexistence"}


def test_figure_3b_has_equal_densities_above_zero_strong_index_but_never_extinction_alone(study):
    found = outcomes(study, "alpha_tilde", study.FIGURE_3["b"], grid=(90, 97), curves=False)
    index = index_over(found, closed_forms.strong_index, study.FIGURE_3["b"])
    together = found.sel(community="N1 + N2")
    assert (together.equilibrium_count.values[index > 1e-3] >= 2).all()
    assert (together.equilibrium_count.values[index < -1e-3] == 0).all()
    # Where the paper's caption has extinction, either species can persist alone.
    assert set(found.outcome.values[index < -1e-3]) == {"mutual exclusion with an Allee threshold"}
    # Nor is coexistence stable all over the other side.
    above = np.argwhere(index > 0)
    stable = [together.stable_count.values[j, i] for j, i in above]
    assert np.mean(np.equal(stable, 0)) == pytest.approx(0.16, abs=0.005)
    for j, i in above[::20]:
        at = {"alpha_tilde": found.alpha_tilde[i], "b_tilde": found.b_tilde[j]}
        expected = stable_counts(TWO.values(study.FIGURE_3["b"] | at))
        assert found.stable_count.values[:, j, i].tolist() == expected


@pytest.mark.extensive
@pytest.mark.parametrize(
    ("panel", "kind", "index", "margin"),
    [
        ("a", "invasion", closed_forms.weak_index, 1e-5),
        ("b", "fold", closed_forms.strong_index, 1e-3),
    ],
)
def test_the_continued_boundaries_of_figure_3_follow_the_indices(panel, kind, index, margin, study):
    found = outcomes(study, "alpha_tilde", study.FIGURE_3[panel])
    on_curve = (found.curve_kind.values == kind)[found.point_curve.values]
    alpha_tilde, b_tilde = np.abs(found.parameter.values[on_curve].T)
    assert np.ptp(b_tilde) > 0.098
    values = TWO.values(study.FIGURE_3[panel]) | {"alpha_tilde": alpha_tilde, "b_tilde": b_tilde}
    assert np.abs(index(**values)).max() < margin


def test_toml_and_ode_give_the_same_diagram(tmp_path):
    (tmp_path / "two.ode").write_text(ODE)
    ode, toml = (alarmcall.diagram(model, {"p": (0.5, 5)}) for model in (tmp_path / "two.ode", TWO))
    assert ode.attrs["complete"] and ode.sizes["special"] == 7
    for name in ("special_kind", "special_community", "branch_community"):
        assert ode[name].values.tolist() == toml[name].values.tolist()
    for name in ("special_parameter", "special_density"):
        np.testing.assert_allclose(ode[name], toml[name], rtol=1e-10)
    np.testing.assert_array_equal(ode.stable, toml.stable)
    for name in ("parameter", "density"):
        np.testing.assert_allclose(ode[name], toml[name], rtol=1e-6, atol=1e-6)


def test_equal_species_have_a_hopf_point_where_the_closed_form_puts_it():
    values = TWO.values({"alpha_tilde": 0.02, "b_tilde": 0.24})
    changes = {name: value for name, value in values.items() if name != "p"}
    found = alarmcall.diagram(TWO, {"p": (0.5, 5)}, parameters=changes)
    hopf = found.special_parameter.values[found.special_kind.values == "hopf"]
    assert hopf == pytest.approx([closed_forms.asymmetric_hopf(**values)] * 2, rel=1e-10)


@pytest.mark.extensive
@pytest.mark.parametrize(
    ("script", "count"), [("one_species", 3), ("portraits", 7), ("outcomes", 3), ("asymmetric", 3)]
)
def test_a_script_draws_its_figures_with_nothing_missing(script, count, tmp_path):
    command = [sys.executable, "-W", "error::UserWarning", SCRIPTS / f"gil_{script}.py", tmp_path]
    subprocess.run(command, check=True, cwd=tmp_path)
    assert len(list(tmp_path.glob("gil-*.png"))) == count
