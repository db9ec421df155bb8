"""CPU time of a default ``tipping``, in nominal runs, and against bisecting on free runs."""

import time

import numpy as np
from scipy.special import expit

import alarmcall
from alarmcall.ibm.schedules import MODELS
from alarmcall.tipping_points.runs.holding import HeldRun
from alarmcall.tipping_points.runs.trials import release

SHARED = {"p_detect": 0.3, "p_isi": 0.9, "p_random": 0}
LOW, HIGH = 0.5, 0.9
NOMINAL_RUNS = 20
# The baseline asks whether 400 prey last 400 cycles. A run is stopped as soon as they are gone.
START, CYCLES, RUNS_A_STEP, HALVINGS, MOST_STEPS = 400, 400, 8, 5, 50


def nominal_seconds():
    start = time.process_time()
    for seed in range(NOMINAL_RUNS):
        alarmcall.run("toth2023", seed=seed)
    return (time.process_time() - start) / NOMINAL_RUNS


def lasts(p_kill, seed):
    held = HeldRun(MODELS["toth2023"], SHARED | {"p_kill": p_kill}, START, seed, "")
    return release(held, START, 0, CYCLES, 10**6)[0] > 0


def half_survival(values, lasted):
    """Fit a logistic curve on a grid. Return its midpoint, and the ends of a 95% interval."""
    midpoints, widths = np.linspace(LOW, HIGH, 1601), np.geomspace(0.001, 0.05, 12)
    tried, group = np.unique(values, return_inverse=True)
    wins, runs = np.bincount(group, lasted), np.bincount(group)
    chance = expit((midpoints[:, None, None] - tried) / widths[:, None]).clip(1e-12, 1 - 1e-12)
    profile = (np.log(chance) @ wins + np.log(1 - chance) @ (runs - wins)).max(axis=1)
    inside = midpoints[profile > profile.max() - 1.92]
    return midpoints[profile.argmax()], inside[0], inside[-1]


def bisect(width):
    """Halve the range. When votes grow too close to trust, run at the best guess until sure."""
    low, high, values, lasted = LOW, HIGH, [], []
    guess = (low + high) / 2
    for step in range(MOST_STEPS):
        outcomes = [lasts(guess, len(values) + each) for each in range(RUNS_A_STEP)]
        values += [guess] * RUNS_A_STEP
        lasted += outcomes
        if step < HALVINGS:
            low, high = (guess, high) if np.mean(outcomes) >= 0.5 else (low, guess)
            guess = (low + high) / 2
            continue
        guess, low, high = half_survival(values, lasted)
        if high - low <= width:
            break
    return guess, low, high, len(values)


def main():
    alarmcall.run("toth2023", seed=0, parameters={"cycles": 2})
    tipping, before = alarmcall.tipping, nominal_seconds()
    start = time.process_time()
    found = tipping("toth2023", {"p_kill": (LOW, HIGH)}, parameters=SHARED, workers=1)
    held_seconds = time.process_time() - start
    fold = found.isel(special=found.special_kind == "fold").squeeze("special")
    ends = float(fold.special_parameter_lower), float(fold.special_parameter_upper)
    start = time.process_time()
    *bisected, runs = bisect(ends[1] - ends[0])
    free_seconds = time.process_time() - start
    nominal = (before + nominal_seconds()) / 2

    print(f"A nominal run takes {nominal:.3f} s.")
    print(
        f"{'':28} {'CPU':>6} {'nominal runs':>13}  p_kill (95% interval)       share of the range"
    )
    for name, seconds, (value, low, high) in (
        ("tipping: the fold", held_seconds, (float(fold.special_parameter), *ends)),
        (f"{runs} free runs: half last", free_seconds, bisected),
    ):
        print(
            f"{name:28} {seconds:4.0f} s {seconds / nominal:13.0f}  {value:.4f} ({low:.4f} to "
            f"{high:.4f})   ±{(high - low) / 2 / (HIGH - LOW):.2%}"
        )


if __name__ == "__main__":
    main()
