"""Both individual-based models in plain numpy and cKDTree: the oracle and the speed baseline.

It shares no code with the package, and follows the rules word for word: headings are angles,
every litter is drawn, and every prey draws its samples of neighbours.
"""

import math

import numpy as np
from scipy.sparse import coo_array
from scipy.sparse.csgraph import connected_components
from scipy.spatial import cKDTree

# fmt: off
COMMON = {
    "size": 80.0, "initial_prey": 500, "initial_predators": 150, "rho": 0.8, "p_detect": 0.5,
    "p_isi": 0.5, "p_kill": 0.5, "spread_reach": 2, "spread_sample": 5, "dispersal_min": 8,
    "dispersal_max": 10, "spread_rule": "calibrated",
}
NOMINAL = {
    "toth2022": COMMON | {
        "cycles": 200, "d_prey": 5, "d_predator": 5, "r_prey": 2.5, "r_predator": 3.5,
        "r_competition": 1.0, "p_random": 0.0, "lambda_max": 0.75, "lambda_reduced": 0.75,
        "lambda_predator": 0.05, "max_attacks": 10**9, "max_kills": 2,
        "detection_order": "calibrated", "offspring_direction": "calibrated",
    },
    "toth2023": COMMON | {
        "cycles": 150, "d_prey": 10.0, "d_predator": 15.0, "r_prey": 3.0, "r_predator": 4.5,
        "r_competition": 2.5, "p_random": 0.1, "lambda_max": 1.25, "lambda_reduced": 1.25,
        "lambda_predator": 0.75, "max_attacks": 5, "max_kills": 10**9, "K": 2500.0, "m": 15,
        "r_social": 1.5, "group_living": False,
    },
}
# fmt: on

# A population is an array with the columns x, y and heading.


def tree(animals, p):
    # Twice, because a tiny negative number modulo the size rounds to the size itself.
    return cKDTree(animals[:, :2] % p["size"] % p["size"], boxsize=p["size"])


def components(animals, radius, p):
    n = len(animals)
    i, j = tree(animals, p).query_pairs(radius, output_type="ndarray").T
    return connected_components(coo_array((np.ones(len(i)), (i, j)), (n, n)), directed=False)


def turns(n, p, rng):
    # A Cauchy variable of scale -log(rho), wrapped round the circle.
    return -math.log(p["rho"]) * rng.standard_cauchy(n)


def advance(animals, heading, distance, p):
    x = (animals[:, 0] + distance * np.cos(heading)) % p["size"]
    y = (animals[:, 1] + distance * np.sin(heading)) % p["size"]
    return np.column_stack((x, y, heading % (2 * np.pi)))


def walk(animals, steps, p, rng):
    return advance(animals, animals[:, 2] + turns(len(animals), p, rng), steps, p)


def random_members(labels, rng):
    order = rng.permutation(len(labels))
    return order[np.unique(labels[order], return_index=True)[1]]


def compete(animals, p, rng):
    if len(animals) < 2:
        return animals
    return animals[random_members(components(animals, p["r_competition"], p)[1], rng)]


def crowd(prey, p, rng):
    return prey[rng.random(len(prey)) >= 1 - math.exp(-len(prey) / p["K"])]


def approach(xy, gaps, p):
    xy, size = xy.copy(), p["size"]
    # Only a prey that starts alone can be alone when its turn comes.
    company = tree(xy, p).query_ball_point(xy % size % size, p["r_social"], return_length=True)
    for i in np.flatnonzero(company == 1):
        offsets = (xy - xy[i] + size / 2) % size - size / 2
        distances = np.hypot(*offsets.T)
        distances[i] = np.inf
        j = distances.argmin()
        if p["r_social"] < distances[j] <= p["r_prey"]:
            xy[i] = (xy[i] + offsets[j] * (1 - gaps[i] / distances[j])) % size
    return xy


def move_in_groups(prey, p, rng):
    if not len(prey):
        return prey
    prey = prey.copy()
    prey[:, :2] = approach(prey[:, :2], rng.uniform(0, p["r_social"], len(prey)), p)
    count, group = components(prey, p["r_social"], p)
    sizes = np.bincount(group)
    for large in np.flatnonzero(sizes > p["m"]):
        parts = math.ceil(sizes[large] / p["m"]) + 1
        group[group == large] = count + rng.integers(parts, size=sizes[large])
        count += parts
    group = np.unique(group, return_inverse=True)[1]
    leaders = random_members(group, rng)
    heading = prey[leaders, 2] + turns(len(leaders), p, rng)
    steps = p["d_prey"] * rng.weibull(p["d_prey"] / 2, len(leaders))
    return advance(prey, heading[group], steps[group], p)


def detect(prey, predators, p, rng):
    n = len(prey)
    near = tree(predators, p).query_ball_point(tree(prey, p).data, p["r_prey"], return_length=True)
    return (near > 0) & (rng.random(n) < p["p_detect"]) | (rng.random(n) < p["p_random"])


def spread(prey, alarmed, p, rng):
    w = p["p_isi"]
    if w == 0:
        return alarmed
    neighbours = [set() for _ in prey]
    for i, j in tree(prey, p).query_pairs(p["r_prey"]):
        neighbours[i].add(j)
        neighbours[j].add(i)
    if p["spread_rule"] == "calibrated":
        warned = np.array([any(alarmed[j] for j in near) for near in neighbours], bool)
        alarmed = alarmed | warned & (rng.random(len(prey)) < w)
    after = alarmed.copy()
    for i in np.flatnonzero(~alarmed):
        seen, ring, calm = {i}, {i}, 1.0
        for k in range(1, p["spread_reach"] + 1):
            ring = set().union(*(neighbours[j] for j in ring)) - seen
            seen |= ring
            sample = list(ring)
            if len(sample) > p["spread_sample"]:
                sample = rng.choice(sample, p["spread_sample"], replace=False)
            calm *= (1 - w**k) ** sum(alarmed[j] for j in sample)
        after[i] = rng.random() < 1 - calm
    return after


def hunt(prey, alarmed, predators, p, rng):
    """Return who lives, and the number of attacks."""
    alive, attacks = np.ones(len(prey), bool), 0
    in_range = tree(predators, p).query_ball_tree(tree(prey, p), p["r_predator"])
    for predator in rng.permutation(len(predators)):
        targets = [j for j in in_range[predator] if alive[j] and not alarmed[j]]
        if len(targets) > p["max_attacks"]:
            targets = rng.choice(targets, p["max_attacks"], replace=False)
        attacks += len(targets)
        caught = [j for j in targets if rng.random() < p["p_kill"]]
        if len(caught) > p["max_kills"]:
            caught = rng.choice(caught, p["max_kills"], replace=False)
        alive[caught] = False
    return alive, attacks


def breed(animals, means, p, rng, *, disperse=True):
    young = np.repeat(animals, rng.poisson(means, len(animals)), axis=0)
    n = len(young)
    if disperse:
        if p.get("offspring_direction") == "calibrated":
            heading = young[:, 2] + turns(n, p, rng)
        else:
            heading = rng.uniform(0, 2 * np.pi, n)
        distance = rng.integers(p["dispersal_min"], p["dispersal_max"] + 1, n)
        young = advance(young, heading, distance, p)
    return np.concatenate((animals, young))


def cycle(model, prey, predators, p, rng):
    """Return the next prey and predators, and the counts of this cycle."""
    if model == "toth2022":
        regulate = compete
        prey = walk(prey, rng.integers(p["d_prey"] + 1, size=len(prey)), p, rng)
        steps = rng.integers(p["d_predator"] + 1, size=len(predators))
    else:
        regulate = crowd
        if p["group_living"]:
            prey = move_in_groups(prey, p, rng)
        else:
            prey = walk(prey, p["d_prey"] * rng.weibull(p["d_prey"] / 2, len(prey)), p, rng)
        steps = p["d_predator"] * rng.weibull(p["d_predator"] / 2, len(predators))
    prey = regulate(prey, p, rng)
    moved = compete(walk(predators, steps, p, rng), p, rng)
    first = detect(prey, predators if p.get("detection_order") == "calibrated" else moved, p, rng)
    alarmed = spread(prey, first, p, rng)
    alive, attacks = hunt(prey, alarmed, moved, p, rng)
    means = np.where(alarmed[alive], p["lambda_reduced"], p["lambda_max"])
    bred = breed(prey[alive], means, p, rng, disperse=not p.get("group_living"))
    counts = {
        "prey_at_hunt": len(prey),
        "alarms_before": first.sum(),
        "alarms_after": alarmed.sum(),
        "attacks": attacks,
        "kills": (~alive).sum(),
        "prey_births": len(bred) - alive.sum(),
    }
    prey = regulate(bred, p, rng)
    predators = compete(breed(moved, p["lambda_predator"], p, rng), p, rng)
    return prey, predators, counts | {"prey": len(prey), "predators": len(predators)}


def reference_run(model, seed, **overrides):
    """Return a dict of counts, each with an entry for cycles 1, 2 and so on."""
    p, rng = NOMINAL[model] | overrides, np.random.default_rng(seed)
    extent = (p["size"], p["size"], 2 * np.pi)
    prey = rng.random((p["initial_prey"], 3)) * extent
    predators = rng.random((p["initial_predators"], 3)) * extent
    rows = []
    for _ in range(p["cycles"]):
        prey, predators, counts = cycle(model, prey, predators, p, rng)
        rows.append(counts)
    return {name: np.array([row[name] for row in rows]) for name in rows[0]}
