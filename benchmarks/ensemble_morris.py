"""Choosing the most spread Morris trajectories, against SALib on the same candidates.

SALib is timed only on the smaller case, because it needs minutes for the larger.
"""

import time

import numpy as np
from SALib.sample.morris.local import LocalOptimisation

from alarmcall.ibm.ensembles.morris import most_spread, random_trajectories, trajectory_distances

# The six factors of Tóth & Csöppü (2022).
LEVELS = np.array([6, 6, 9, 10, 6, 11])


def candidates(count):
    return random_trajectories(LEVELS, LEVELS // 2, count, np.random.default_rng(1)) / (LEVELS - 1)


def timed(function, *arguments):
    start = time.process_time()
    return function(*arguments), time.process_time() - start


def main():
    paths = candidates(200)
    ours, our_time = timed(most_spread, paths, 20)
    search = LocalOptimisation().find_local_maximum
    theirs, their_time = timed(search, paths.reshape(-1, len(LEVELS)), 200, len(LEVELS), 20)
    squared = trajectory_distances(paths) ** 2
    spreads = [np.sqrt(squared[np.ix_(chosen, chosen)].sum()) for chosen in (ours, theirs)]
    print(f"20 of 200: {our_time:.3f} s of CPU, SALib {their_time:.1f} s")
    print(f"  SALib's time / ours:  {their_time / our_time:.0f}")
    print(f"  our spread / SALib's: {spreads[0] / spreads[1]:.4f}")
    _, seconds = timed(lambda: most_spread(candidates(1000), 50))
    print(f"50 of 1,000, drawing included: {seconds:.2f} s of CPU (target: seconds)")


if __name__ == "__main__":
    main()
