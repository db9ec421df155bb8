"""Parameters at infinity, and states that are bounded at zero."""

import json
import math

import numpy as np
import pytest
from numpy.testing import assert_allclose

import alarmcall as ac
from alarmcall.cli.main import main

PREDATION = """par K={}, cap=inf, floor=-INF, m=0.25
N'=N*(1-N/K)-max(min(N,cap),floor)*P-0.1*N*heav(N-cap)-0.1*N^2
P'=P*(N-m)
init N=1, P=0.5
"""


@pytest.fixture
def ode(tmp_path):
    def write(text):
        (tmp_path / "m.ode").write_text(text)
        return tmp_path / "m.ode"

    return write


@pytest.mark.parametrize("word", ["inf", "Inf", "+infinity"])
def test_infinity_is_read_and_kept_in_results(ode, word):
    found = ac.equilibria(ode(PREDATION.format(word)))
    assert_allclose(found.density, [[0, 0], [10, 0], [0.25, 0.975]])
    assert ac.load_model(found).parameters["K"] == math.inf
    json.loads(found.attrs["recipe"], parse_constant=pytest.fail)


def test_an_infinite_parameter_can_be_set_varied_and_simulated(ode):
    model = ac.load_model(ode(PREDATION.format("inf")), densities=True)
    assert ac.equilibria(model, parameters={"k": 10}).density.max() == pytest.approx(5)
    assert_allclose(ac.diagram(model, {"K": (0.1, 2)}).special_parameter, [1 / 3.9])
    large = {"K": 1e300, "cap": 1e300, "floor": -1e300}
    runs = [ac.simulate(model, until=5, step=1, parameters=each) for each in (None, large)]
    assert_allclose(runs[0].N, runs[1].N, rtol=1e-12)
    assert ac.sweep(model, over={"m": [0.5]}, until=1, workers=1).failed.sum() == 0


def test_an_infinite_number_gives_the_steps_that_xppaut_takes(ode):
    text = "par K=inf, c=-INF\nnumber big=Infinity\nx'=x*(1-x/K)+max(c,0)-min(x,big)/2+x/big"
    # XPPAUT 6.11 takes Euler steps of 0.5 from 1 to 1.25 and 1.5625, so the rate is x/2.
    run = ac.simulate(ode(text), until=1, initial={"x": 1})
    assert run.x[-1] == pytest.approx(math.exp(0.5))


def test_an_equation_with_no_value_at_infinity_is_refused(ode):
    with pytest.raises(ac.InputError, match=r"With K infinite, the equation of N.*--set K="):
        ac.equilibria(ode("par K=inf\nN'=N*(K-N)/K"))


def test_densities_bound_every_state_but_those_given_bounds(ode):
    path = ode("x'=1-x^2\ny'=1-y^2\nz'=1-z^2\n# alarmcall: bounds z=-5:5")
    model = ac.load_model(path, densities=True, bounds={"Y": (-2, 2)})
    assert model.bounds == {"x": (0, np.inf), "y": (-2, 2), "z": (0, 5)}
    with pytest.raises(ac.InputError, match=r"v cannot be a density.*--bound v="):
        ac.load_model(ode("v'=-60-v\ninit v=-60"), densities=True)


def test_the_command_offers_densities_only_where_they_would_help(ode, capsys):
    def output(text, *options):
        assert main(["equilibria", str(ode(text)), *options]) == 0
        return capsys.readouterr().out

    assert "--densities" in output("x'=1-x^2")
    assert "--densities" not in output("x'=1-x^2", "--densities")
    assert "--densities" not in output("x'=1-x")
    assert "--densities" not in output("u'=0.5-exp(u)")
    assert "--densities" not in output("v'=-60-v\ninit v=-60")
