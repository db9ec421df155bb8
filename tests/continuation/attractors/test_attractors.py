"""The census against closed forms, published figures and long integrations by other code."""

import json
from pathlib import Path

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy.integrate import solve_ivp

import alarmcall as ac
from alarmcall import IncompleteWarning, InputError, Model, attractors
from alarmcall.cli.main import main
from alarmcall.continuation.attractors import attractors as verb
from alarmcall.continuation.attractors import census, fates

pytestmark = pytest.mark.filterwarnings("error::alarmcall.errors.IncompleteWarning")

DATA = Path(__file__).parents[2] / "data"
CASES = DATA / "cases" / "attractors"


def signed(equations, parameters=None, **options):
    bounds = dict.fromkeys(equations, (-np.inf, np.inf))
    return Model(equations, parameters or {}, bounds=bounds, **options)


HOPF = signed({"x": "x*(m - x^2 - y^2) - y", "y": "y*(m - x^2 - y^2) + x"}, {"m": 0.1})
LORENZ = signed({"x": "10*(y - x)", "y": "x*(r - z) - y", "z": "x*y - 8*z/3"}, {"r": 28})


def found_in(model, starts=12, **parameters):
    model = CASES / model if isinstance(model, str) else model
    return attractors(model, parameters=parameters, starts=starts)


def listing(found):
    return list(zip(found.attractor_kind.values, found.attractor_community.values, strict=True))


def test_a_cycle_has_the_period_radius_and_multiplier_of_the_normal_form():
    found = found_in(HOPF)
    assert found.attractor_kind.values.tolist() == ["cycle"]
    assert_allclose(found.attractor_period, 2 * np.pi, rtol=1e-8)
    assert_allclose(found.attractor_max, np.sqrt(0.1), rtol=1e-7)
    assert_allclose(found.attractor_mean, 0, atol=1e-7)
    assert_allclose(found.attractor_multiplier, np.exp(-0.4 * np.pi), rtol=1e-4)
    assert found.attractor_lyapunov == 0


@pytest.mark.parametrize(
    ("m", "kind", "radius"), [(-1e-4, "equilibrium", 0), (1e-4, "cycle", 0.01)]
)
def test_a_slow_spiral_is_no_cycle_and_a_tiny_cycle_is_no_equilibrium(m, kind, radius):
    found = found_in(HOPF, starts=3, m=m)
    assert found.attractor_kind.values.tolist() == [kind]
    assert_allclose(found.attractor_max, radius, rtol=1e-4, atol=1e-12)


@pytest.mark.parametrize(
    ("case", "parameters", "period", "state", "low", "high"),
    [
        ("two-predators.toml", {"K": 300}, 124.272315, "P2", 0.702767, 7.35608),
        ("budworm.toml", {}, 51.32987, "B", 44.8866, 5.86771e6),
    ],
)
def test_cycles_have_the_extremes_that_other_code_found(case, parameters, period, state, low, high):
    cycle = found_in(case, **parameters).squeeze("attractor").sel(state=state)
    assert_allclose(cycle.attractor_period, period, rtol=2e-7)
    assert_allclose([cycle.attractor_min, cycle.attractor_max], [low, high], rtol=2e-6)


def test_a_cycle_through_hundreds_of_decades_is_neither_lost_nor_heteroclinic():
    found = found_in("enrichment.ode", cap=20)
    assert listing(found) == [("cycle", "prey + pred")]
    assert_allclose(found.attractor_period, 105.42, atol=0.005)


def test_a_stiff_relaxation_cycle_has_its_asymptotic_period():
    found = found_in(signed({"x": "y", "y": "1000*(1 - x^2)*y - x"}), starts=2)
    # Dorodnitsyn's expansion, whose next terms are of the order ln(1000)/1000.
    assert_allclose(found.attractor_period, [(3 - 2 * np.log(2)) * 1000 + 0.70143], atol=0.02)


def test_chaos_beside_a_cycle_that_lacks_the_top_predator():
    found = found_in("food-chain-crisis.toml", K=0.98)
    assert listing(found) == [("cycle", "R + C"), ("chaos", "R + C + P")]
    assert_allclose(found.attractor_lyapunov, [0, 0.008], rtol=0.2)
    assert found.attractor_invasion_rate.sel(attractor=0, species="P") < 0


def test_lorenz_has_its_published_exponent():
    found = found_in(LORENZ, starts=4)
    assert found.attractor_kind.values.tolist() == ["chaos"]
    assert_allclose(found.attractor_lyapunov, 0.9056, rtol=0.02)


def test_a_long_chaotic_transient_is_not_chaos():
    assert found_in(LORENZ, r=22).attractor_kind.values.tolist() == ["equilibrium"] * 2
    assert listing(found_in("food-chain-crisis.toml", K=1.0005)) == [("cycle", "R + C")]


def test_two_oscillators_out_of_tune_make_a_torus():
    rates = {"x": "x*f - y", "y": "y*f + x", "u": "u*g - sqrt(2)*v", "v": "v*g + sqrt(2)*u"}
    model = signed(rates, definitions={"f": "1 - x^2 - y^2", "g": "4 - u^2 - v^2"})
    found = found_in(model, starts=3)
    assert found.attractor_kind.values.tolist() == ["torus"]
    assert_allclose(found.attractor_max, [[1, 1, 2, 2]], rtol=1e-4)


@pytest.mark.parametrize(
    ("beta", "kind"), [(1.15, "equilibrium"), (1.21, "heteroclinic"), (2, "heteroclinic")]
)
def test_rock_paper_scissors_on_both_sides_of_may_and_leonards_threshold(beta, kind):
    assert listing(found_in("rock-paper-scissors.toml", beta=beta)) == [(kind, "N1 + N2 + N3")]


def test_neutral_orbits_are_listed_once_and_not_as_attractors():
    found = found_in(Model({"N": "N*(1 - P)", "P": "P*(N - 1)"}))
    assert listing(found) == [("undecided", "N + P")]
    assert "neither attract nor repel" in found.attractor_note.item()


@pytest.mark.parametrize("prey", [1e-3, 1e4, 1e5])
def test_a_huge_neutral_orbit_is_not_taken_for_a_cycle(prey):
    model = Model({"N": "N*(1 - 0.1*P)", "P": "P*(0.02*N - 0.612)"}, initial={"N": prey, "P": 1})
    assert listing(found_in(model, starts=0)) == [("undecided", "N + P")]


def test_a_continuum_is_listed_once():
    found = found_in(Model({"A": "A*(1 - A - B)", "B": "B*(1 - A - B)"}))
    both = found.isel(attractor=found.attractor_community == "A + B").squeeze("attractor")
    assert "continuum" in both.attractor_note.item()
    assert_allclose(both.attractor_density.sum(), 1)


@pytest.mark.parametrize("rate", ["N*(N - 1)", "N*(N - 1)/(N + 1)", "N*(N - 1)/(N^2 + 1)"])
def test_growth_without_bound_however_fast(rate):
    assert listing(found_in(Model({"N": rate}))) == [("equilibrium", "extinct"), ("unbounded", "N")]


def test_rosslers_chaos_lies_beside_an_escape_in_small_steps():
    found = found_in(signed({"x": "-y - z", "y": "x + 0.2*y", "z": "0.2 + z*(x - 5.7)"}), starts=30)
    assert sorted(found.attractor_kind.values) == ["chaos", "unbounded"]
    assert_allclose(found.attractor_lyapunov.max(), 0.0714, rtol=0.05)


def test_a_species_that_invades_only_at_second_order_is_let_in():
    model = Model({"A": "A*(1 - A)", "B": "B*(1 - A + B*(1 - B))"}, initial={"A": 0.9, "B": 1e-40})
    assert listing(found_in(model)) == [("equilibrium", "A + B")]


def test_rest_on_a_floor_and_on_a_threshold():
    harvest = found_in(Model({"N": "N*(1 - N/100) - 16"}))
    assert_allclose(harvest.attractor_max[:, 0], [0, 80])
    assert "held at zero" in harvest.attractor_note.values[0]
    quota = found_in(Model({"N": "N*(1 - N) - ifelse(N > 0.4, 0.5, 0)"}))
    assert_allclose(quota.attractor_max, [[0.4]], rtol=1e-12)
    assert "threshold" in quota.attractor_note.item()


def test_a_cycle_that_slides_along_a_threshold_has_the_period_that_simulate_gives():
    rates = {"N": "N*(1 - N/3 - P/(1 + N) - 2*heav(N - 1.5))", "P": "P*(N/(1 + N) - 0.4)"}
    cycle = found_in(Model(rates)).squeeze("attractor")
    assert_allclose(cycle.attractor_period, 16.9252447, rtol=1e-6)
    assert_allclose(cycle.attractor_max.sel(state="N"), 1.5, rtol=1e-6)


def test_with_ratio_dependence_both_species_can_die_out_together():
    model = Model({"N": "N*(1 - N) - 2*N*P/(N + P)", "P": "P*(N/(N + P) - 0.7)"})
    assert listing(found_in(model)) == [("equilibrium", "extinct"), ("equilibrium", "N + P")]


@pytest.mark.parametrize("power", [0.5, 2 / 3, 0.9])
def test_a_herd_can_die_out_in_finite_time_and_its_predator_after_it(power):
    model = Model({"N": "N*(1 - N) - N^k*P", "P": "P*(N^k - 0.8)"}, {"k": power})
    found = found_in(model, starts=40)
    assert listing(found) == [("equilibrium", "extinct"), ("equilibrium", "N + P")]
    assert "lose N in finite time" in found.attractor_note.values[0]

    def rates(t, y):
        # u = N^(1 − k) passes through zero at a finite speed.
        N = max(y[0], 0) ** (1 / (1 - power))
        return [(1 - power) * (y[0] * (1 - N) - y[1]), y[1] * (N**power - 0.8)]

    assert len(solve_ivp(rates, (0, 50), [1, 20], events=lambda t, y: y[0]).t_events[0])


@pytest.mark.parametrize(
    ("rates", "ends"),
    [
        ({"N": "N*(1 - N) - 0.2*sqrt(N)"}, ["extinct", "N"]),
        ({"N": "N*(1 - N) - 0.2*sqrt(N)*P", "P": "P*(1 - P + 0.1*sqrt(N))"}, ["P", "N + P"]),
    ],
)
def test_a_death_in_finite_time_may_leave_something_stable(rates, ends):
    found = found_in(Model(rates))
    assert listing(found) == [("equilibrium", each) for each in ends]
    assert not any(found.attractor_note.values)


def test_a_deep_cycle_is_found_beside_a_species_that_can_die_in_finite_time():
    rates = {"R": "R*(1 - R/80 - C/(1 + R))", "C": "C*(R/(1 + R) - 0.2)"}
    alone = found_in(Model(rates), starts=2).squeeze("attractor")
    assert alone.attractor_min.sel(state="R") < 1e-70
    found = found_in(Model(rates | {"N": "N*(1 - N) - 0.2*sqrt(N)"}), starts=4)
    assert_allclose(found.attractor_period, [alone.attractor_period] * 2, rtol=1e-6)


def test_an_absent_killer_leaves_a_deep_cycle_as_it_is():
    rates = {"R": "R*(1 - R/25 - C/(1 + R))", "C": "C*(R/(1 + R) - 0.1)"}
    alone = found_in(Model(rates), starts=2).squeeze("attractor")
    assert alone.attractor_min.sel(state="R") < 1e-110
    hunted = {"R": rates["R"] + " - 0.02*sqrt(R)*P", "P": "P*(0.02*sqrt(R) - 0.5)"}
    found = found_in(Model(rates | hunted), starts=4)
    assert found.attractor_period.max() == pytest.approx(alone.attractor_period.item(), rel=1e-6)


def test_a_power_near_one_kills_only_if_the_predator_lasts_long_enough():
    eaten = "N^q/(h + N^q)"
    rates = {"N": f"N*(1 - N) - {eaten}*P", "P": f"P*({eaten} - 0.2)"}
    # From DOP853 on N^(1 − q), which recovers in the first case and reaches zero in the second.
    found = found_in(Model(rates, {"q": 0.975, "h": 0.152}), starts=5)
    assert found.attractor_period.max() == pytest.approx(242.13684, rel=1e-5)
    with pytest.warns(IncompleteWarning):
        found = attractors(Model(rates, {"q": 0.99, "h": 0.05}), starts=0)
    assert "cycle" not in found.attractor_kind.values


@pytest.mark.parametrize("rate", [5, 15, 40, 100, 300, 1e4])
def test_a_fast_state_leaves_a_multiplier_as_it_is_whichever_method_steps(rate):
    rates = {"x": "x*g - y", "y": "y*g + x", "z": "-k*z", "w": "k*(x - w)"}
    found = found_in(signed(rates, {"k": rate}, definitions={"g": "0.1 - x^2 - y^2"}), starts=2)
    assert_allclose(found.attractor_multiplier, [np.exp(-0.4 * np.pi)], rtol=1e-4)
    assert_allclose(found.attractor_max.sel(state="w"), np.sqrt(0.1 / (1 + rate**-2)), rtol=1e-6)


@pytest.mark.parametrize("rate", [1e5, 1e6, 1e7, 1e9])
def test_a_slaved_state_makes_no_torus_of_a_cycle(rate):
    plain = Model({"N": "N*(1 - N/3.085) - N*P/(1 + N)", "P": "P*(N/(1 + N) - 0.5)"})
    slaved = {"N": "N*(1 - N/3.085) - F*P", "P": "P*(F - 0.5)", "F": f"{rate}*(N/(1 + N) - F)"}
    found, expected = attractors(Model(slaved), starts=5), attractors(plain, starts=5)
    assert found.attractor_kind.values.tolist() == ["cycle"]
    assert found.attractor_period.item() == pytest.approx(expected.attractor_period.item(), 1e-4)


def test_a_batch_culture_comes_to_rest_once_its_algae_are_gone():
    eaten, grown = "x*y/(1 + 2*x)", "S*x/(1 + S)"
    rates = {"S": f"D*(5 - S) - 2*{grown}", "x": f"{grown} - 2.5*{eaten}", "y": eaten}
    found = attractors(Model(rates, {"D": 0}), starts=30)
    assert set(found.attractor_kind.values) == {"equilibrium"}


def test_a_species_with_stages_invades_a_cycle_at_its_floquet_rate():
    cycling = {"R": "R*(1 - R/5) - R*C/(1 + R) - 0.1*R*A", "C": "C*(R/(1 + R) - 0.5)"}
    found = found_in(Model(cycling | {"J": "0.1*R*A - 0.5*J", "A": "0.3*J - 0.4*A"}))
    cycle = found.squeeze("attractor")

    def rates(t, y):
        (R, C), stages = y[:2], y[2:].reshape(2, 2)
        change = np.array([[-0.5, 0.1 * R], [0.3, -0.4]]) @ stages
        return [R * (1 - R / 5 - C / (1 + R)), C * (R / (1 + R) - 0.5), *change.flat]

    period, start = cycle.attractor_period.item(), [*cycle.attractor_density.values[:2], 1, 0, 0, 1]
    end = solve_ivp(rates, (0, period), start, "DOP853", rtol=1e-11, atol=1e-14).y[:, -1]
    exponent = np.log(np.abs(np.linalg.eigvals(end[2:].reshape(2, 2))).max()) / period
    assert_allclose(end[:2], start[:2], rtol=1e-6)
    assert_allclose(cycle.attractor_invasion_rate.dropna("species"), [exponent], rtol=1e-5)


@pytest.mark.parametrize(("density", "time"), [(1, 1), (1e9, 1e-6), (1e-9, 1e6)])
def test_units_change_nothing_even_where_the_response_cancels_at_low_density(density, time):
    rates = {"N": "s*(N*(1 - N/(12*d)) - P*(1 - exp(-N/d)))", "P": "s*P*(0.5 - exp(-N/d))"}
    cycle = found_in(Model(rates, {"d": density, "s": time})).squeeze("attractor")

    def logs(t, y):
        N, P = np.exp(y)
        return [1 - N / 12 + P * np.expm1(-N) / N, 0.5 - np.exp(-N)]

    start = np.log(cycle.attractor_density.values / density)
    span = (0, cycle.attractor_period.item() * time)
    assert_allclose(solve_ivp(logs, span, start, "DOP853", rtol=1e-11).y[:, -1], start, atol=1e-4)


def test_a_trajectory_that_has_not_settled_is_undecided(monkeypatch):
    monkeypatch.setattr(verb, "THOROUGH", fates.Patience(steps=3000, foldings=2000))
    with pytest.warns(IncompleteWarning, match="After .* steps"):
        found = found_in(LORENZ, starts=2)
    assert found.attractor_kind.values.tolist() == ["undecided"]
    assert not found.complete


def test_an_interruption_keeps_what_was_found(monkeypatch):
    def interrupt(*_):
        raise KeyboardInterrupt

    monkeypatch.setattr(census.starts, "scattered", interrupt)
    with pytest.warns(IncompleteWarning, match="interrupted"):
        found = found_in(HOPF)
    assert found.attractor_kind.values.tolist() == ["cycle"]
    assert (found.complete, found.interrupted) == (0, 1)


@pytest.mark.parametrize(
    ("options", "message"),
    [({"starts": -1}, "number of starts"), ({"seed": -1}, "seed"), ({"initial": {"q": 1}}, "'q'")],
)
def test_bad_input_is_refused(options, message):
    with pytest.raises(InputError, match=message):
        attractors(HOPF, **options)


def test_the_command_prints_saves_and_draws(tmp_path, capsys):
    words = ["attractors", str(CASES / "plankton.toml"), "--set", "F=0.077", "--starts", "20"]
    assert main([*words, "--json", "-o", f"{tmp_path}/a.nc", "--plot", f"{tmp_path}/a.png"]) == 0
    cycle, rest = json.loads(capsys.readouterr().out)["attractors"]
    assert (cycle["kind"], cycle["species"], cycle["lyapunov"]) == ("cycle", ["Z"], 0)
    assert rest["kind"] == "equilibrium" and rest["period"] is None and rest["min"] == rest["max"]
    assert ac.load(tmp_path / "a.nc").attractor_period[0] == cycle["period"]
    assert (tmp_path / "a.png").stat().st_size > 1000
    assert main(words) == 0
    assert f"period {cycle['period']:.8g}" in capsys.readouterr().out


@pytest.mark.parametrize("name", ["attractors", "diagram_with_attractors"])
def test_a_stored_result_opens_exports_and_draws(name, tmp_path):
    result = ac.load(DATA / "format1" / f"{name}.nc")
    assert "chaos" in result.attractor_kind
    ac.save_csv(result, tmp_path / "table.csv")
    assert len((tmp_path / "table.csv").read_text().splitlines()) > 1
    drawn = getattr(ac.plots, result.attrs["alarmcall_kind"])(result)
    ac.plots.save_figure(drawn, tmp_path / "figure.png", dpi=40)
    assert (tmp_path / "figure.png").stat().st_size > 1000
