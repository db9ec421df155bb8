"""A noisy run of 50,000 days: ``simulate`` against ``solve_ivp`` called day by day.

Both follow the same series of R_max. scipy gets the equations as plain Python, its quickest
method for them, and a first step of one day. Errors are measured against DOP853 at 1e-12, and
``simulate`` gets the loosest tolerance at which it is at least as accurate as scipy.
"""

import time
from math import expm1, log

import numpy as np
from scipy.integrate import solve_ivp

import alarmcall

DAYS = 50_000
START = {"R": 1.0, "J": 2.0, "A": 0.6, "P_J": 0.8, "P_A": 0.1}
PACE, LOG_Z = 100**-0.25, log(0.15)


def rates(_, state, R_max):
    R, J, A, P_J, P_A = state.tolist()
    intake = 0.1 * R / (1 + R)
    v = 0.3 * intake - 0.01
    mu_J, mu_A = 0.001 + 0.1 * PACE * P_J / (1 + J), 0.001 + 0.1 * PACE * P_A / (1 + A)
    x = min((1 - mu_J / v) * LOG_Z, 700) if v > 0 else 0
    gamma = -v / LOG_Z * x / expm1(x) if v > 0 else 0
    return [
        0.1 * (R_max - R) - intake * J,
        0.02 * A + (v - gamma - mu_J) * J,
        gamma * J - mu_A * A,
        PACE * (0.03 * J / (1 + J) - 0.02) * P_J,
        PACE * (0.03 * A / (1 + A) - 0.011) * P_A,
    ]


def day_by_day(series, method, rtol):
    states = [np.array(list(START.values()))]
    for value in series.tolist():
        day = solve_ivp(
            rates, (0, 1), states[-1], method, args=(value,), rtol=rtol, atol=1e-14, first_step=1
        )
        states.append(day.y[:, -1])
    return np.array(states)


def ours(series, rtol):
    run = alarmcall.simulate(
        "two-stage-juvenile-limited", until=DAYS, initial=START, drive={"R_max": series}, rtol=rtol
    )
    return np.column_stack([run[state] for state in START])


def timed(function, *arguments):
    began = time.process_time()
    return function(*arguments), time.process_time() - began


def main():
    series = alarmcall.coloured_noise(DAYS, beta=1.5, mean=2, sd=0.5).clip(0)
    _, first = timed(ours, series, 1e-8)
    print(f"first call, with imports and the loading of compiled code: {first:.2f} s")
    truth = day_by_day(series, "DOP853", 1e-12)
    for rtol in (1e-6, 1e-8):
        theirs, slow = timed(day_by_day, series, "RK45", rtol)
        allowed = np.abs(theirs / truth - 1).max()
        for own_rtol in rtol * 0.5 ** np.arange(12):
            found, _ = timed(ours, series, own_rtol)
            if (error := np.abs(found / truth - 1).max()) <= allowed:
                break
        fast = np.median([timed(ours, series, own_rtol)[1] for _ in range(5)])
        print(
            f"solve_ivp at rtol {rtol:g}: {slow:.1f} s, largest relative error {allowed:.1e}\n"
            f"simulate at rtol {own_rtol:.2g}: {fast:.3f} s, error {error:.1e}: "
            f"{slow / fast:.0f} times faster"
        )


if __name__ == "__main__":
    main()
