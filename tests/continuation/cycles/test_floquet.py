import numpy as np
import pytest

from alarmcall.continuation.cycles.floquet import product_exponents
from cycle_checks import circles, followed


@pytest.mark.parametrize("seed", range(5))
def test_a_product_keeps_multipliers_near_one_beside_one_that_overflows(seed):
    rng, count = np.random.default_rng(seed), 400
    exact = np.array([900.0, 30.0, 1e-6, -2.0])
    frames = np.linalg.qr(rng.normal(size=(count, 4, 4)))[0]
    triangles = np.triu(rng.normal(0, 0.02, (count, 4, 4)), 1) + np.diag(np.exp(exact / count))
    steps = np.roll(frames, -1, axis=0) @ triangles @ frames.mT
    assert product_exponents(steps) == pytest.approx(exact, abs=1e-8)


@pytest.mark.parametrize("rate", [-1e5, -1e-7, 1e-7, 300])
def test_a_mode_is_measured_however_fast_or_slow_it_is(rate):
    (orbit,) = followed(circles("p - s", u=f"{rate}*(u - x)"), "p", -1, 0.01).at(0.008)
    assert orbit.lyapunov == pytest.approx(max(rate, -2 * 0.008), rel=1e-3)
    assert orbit.stable == (rate < 0)
