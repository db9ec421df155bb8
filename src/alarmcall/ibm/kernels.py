"""The loops over linked individuals that arrays cannot express.

None draws random numbers. Each is handed uniform ones, as ``luck``.
"""

import numpy as np

from alarmcall.ibm.neighbours import kernel, part


@kernel
def label_components(n: int, first: np.ndarray, second: np.ndarray) -> tuple[np.ndarray, int]:
    """Number the connected components by their lowest members; return labels and their count."""
    parent = np.empty(n, np.uint32)
    for i in range(n):
        parent[i] = i
    for link in range(len(first)):
        # Rem's union: climb from both ends, and splice the higher path onto the lower.
        a, b = first[link], second[link]
        while parent[a] != parent[b]:
            if parent[a] < parent[b]:
                a, b = b, a
            above = parent[a]
            parent[a] = parent[b]
            a = above
    labels = np.empty(n, np.intp)
    count = 0
    for i in range(n):
        labels[i] = count
        labels[i] = labels[parent[i]]
        count += parent[i] == i
    return labels, count


@kernel
def luckiest(labels: np.ndarray, count: int, luck: np.ndarray) -> np.ndarray:
    """Return the member with the most luck for each label, and 0 for a label with no members."""
    winners = np.zeros(count, np.intp)
    best = np.zeros(count)
    for i in range(len(labels)):
        label = np.uintp(labels[i])
        best[label] = max(best[label], luck[i])
    for i in range(len(labels)):
        label = np.uintp(labels[i])
        winners[label] = max(winners[label], i * (luck[i] == best[label]))
    return winners


@kernel
def neighbour_lists(
    n: int, first: np.ndarray, second: np.ndarray, mutual: bool
) -> tuple[np.ndarray, np.ndarray]:
    """Turn pairs into lists: i is paired with ``members[starts[i]:starts[i + 1]]``, in order."""
    starts = np.zeros(n + 2, np.uint32)
    for link in range(len(first)):
        starts[first[link] + 2] += 1
        if mutual:
            starts[second[link] + 2] += 1
    for i in range(2, n + 2):
        starts[i] += starts[i - 1]
    members = np.empty(starts[n + 1], np.uint32)
    for link in range(len(first)):
        a, b = first[link], second[link]
        members[starts[a + 1]] = b
        starts[a + 1] += 1
        if mutual:
            members[starts[b + 1]] = a
            starts[b + 1] += 1
    return starts[: n + 1], members


@kernel
def count_linked(first: np.ndarray, second: np.ndarray, marked: np.ndarray) -> np.ndarray:
    """Count the marked individuals that each individual is linked to."""
    counts = np.zeros(len(marked), np.int64)
    for link in range(len(first)):
        counts[first[link]] += marked[second[link]]
        counts[second[link]] += marked[first[link]]
    return counts


@kernel
def hunt_in_turn(
    hunters: np.ndarray,
    starts: np.ndarray,
    targets: np.ndarray,
    n: int,
    luck: np.ndarray,
    p_kill: float,
    max_attacks: int,
    max_kills: int,
) -> tuple[np.ndarray, int]:
    """Let ``hunters`` attack their lists of ``n`` prey; return who lives, and the attacks made.

    ``luck`` holds two numbers for each entry of ``targets``.
    """
    alive = np.ones(n, np.bool_)
    within_reach = np.empty(n + 1, np.uint32)
    all_attacks = used = 0
    for hunter in hunters:
        left = 0
        for entry in range(starts[hunter], starts[hunter + 1]):
            within_reach[left] = targets[entry]
            left += alive[targets[entry]]
        attacks = min(left, max_attacks)
        all_attacks += attacks
        successes = 0
        for _ in range(attacks):
            successes += luck[used] < p_kill
            used += 1
        # Every prey within reach is as likely as any other to be among the victims.
        for _ in range(min(successes, max_kills)):
            victim = int(luck[used] * left)
            used += 1
            left -= 1
            alive[within_reach[victim]] = False
            within_reach[victim] = within_reach[left]
    return alive, all_attacks


@part
def _unmoved_by(total: int, alarmed: int, sample: int, ignore: float) -> float:
    """The mean of ignore^a, where a counts the alarmed in a sample drawn without replacement."""
    if total <= sample:
        return ignore**alarmed
    # Hypergeometric weights by their ratios, rescaled as they go so that none overflows.
    least = max(0, sample - (total - alarmed))
    power = ignore**least
    weight, weights, mean = 1.0, 1.0, power
    for a in range(least, min(alarmed, sample)):
        weight *= (alarmed - a) * (sample - a) / ((a + 1) * (total - alarmed - sample + a + 1))
        power *= ignore
        weights += weight
        mean += weight * power
        if weights > 1e100:
            weight, mean, weights = weight / weights, mean / weights, 1.0
    return mean / weights


@kernel
def alarmed_by_sample(
    starts: np.ndarray,
    members: np.ndarray,
    alarmed: np.ndarray,
    luck: np.ndarray,
    w: float,
    reach: int,
    sample: int,
) -> np.ndarray:
    """Say who is alarmed after observing a sample of the prey at each network distance.

    Prey i stays calm if ``luck[i]`` is below the mean of Π_k (1 − w^k)^(a_k) over all samples,
    where a_k counts the alarmed among up to ``sample`` prey at distance k ≤ ``reach``.
    """
    n = len(alarmed)
    after = alarmed.copy()
    seen_by = np.zeros(n, np.uint32)
    queue = np.empty(n + 1, np.uint32)
    # floor[k] is the least that distances beyond k can multiply the chance of calm by.
    floor = np.zeros(reach + 1)
    floor[reach] = 1
    for k in range(reach, 0, -1):
        floor[k - 1] = floor[k] * (1 - w**k) ** sample
    undecided = np.empty(n, np.uint32)
    count = 0
    for i in range(n):
        undecided[count] = i
        count += (not alarmed[i]) & (luck[i] >= floor[0]) & (starts[i + 1] > starts[i])
    for i in undecided[:count]:
        visit = i + 1
        seen_by[i], queue[0] = visit, i
        begin, end, calm, weight = np.int64(0), np.int64(1), 1.0, 1.0
        for k in range(1, reach + 1):
            tail, alarms = end, np.int64(0)
            for place in range(begin, end):
                for entry in range(starts[queue[place]], starts[queue[place] + 1]):
                    j = members[entry]
                    new = seen_by[j] != visit
                    seen_by[j], queue[np.uintp(tail)] = visit, j
                    tail += new
                    alarms += new & alarmed[j]
            weight *= w
            calm *= _unmoved_by(tail - end, alarms, sample, 1 - weight)
            if tail == end or not calm * floor[k] <= luck[i] < calm:
                break
            begin, end = end, tail
        after[i] = luck[i] >= calm
    return after
