"""What a threshold that traps costs a simulation, against the same model with no harvest.

The stock is held at the threshold for a part of every cycle. Both runs are compared by CPU time.
"""

import time

import alarmcall

GROWTH, PREDATOR = "N*(1 - N/3) - N*P/(1 + N)", "P*(N/(1 + N) - 0.4)"


def cpu_seconds(prey):
    model = alarmcall.Model({"N": prey, "P": PREDATOR}, initial={"N": 1, "P": 0.2})
    # A run with many records loads the compiled integrator.
    alarmcall.simulate(model, until=10, step=0.001)
    began = time.process_time()
    assert alarmcall.simulate(model, until=200_000).attrs["complete"]
    return time.process_time() - began


if __name__ == "__main__":
    smooth, trapped = cpu_seconds(GROWTH), cpu_seconds(f"{GROWTH} - 2*heav(N - 1.5)*N")
    print(f"no threshold: {smooth:.2f} s of CPU; with one: {trapped:.2f} s")
    print(f"with a threshold / without: {trapped / smooth:.1f}")
