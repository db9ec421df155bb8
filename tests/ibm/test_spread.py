"""The spread of alarms against exact enumeration of every sample and every outcome."""

import itertools
import math

import igraph
import numpy as np
import pytest
from scipy import stats

from alarmcall.ibm.kernels import alarmed_by_sample, neighbour_lists
from alarmcall.ibm.processes.alarms import spread


def second_stage(distances, alarmed, w, reach, sample):
    """Each prey's probability of being alarmed afterwards."""
    probabilities = np.ones(len(alarmed))
    for i in np.flatnonzero(~alarmed):
        calm = 1.0
        for k in range(1, reach + 1):
            ring = alarmed[distances[i] == k].tolist()
            samples = itertools.combinations(ring, min(sample, len(ring)))
            calm *= np.mean([(1 - w**k) ** sum(each) for each in samples])
        probabilities[i] = 1 - calm
    return probabilities


def both_stages(distances, alarmed, w, reach, sample):
    warned = np.flatnonzero(~alarmed & (distances[:, alarmed] == 1).any(axis=1))
    probabilities = np.zeros(len(alarmed))
    for outcome in itertools.product([False, True], repeat=len(warned)):
        between = alarmed.copy()
        between[warned] = outcome
        weight = math.prod(w if success else 1 - w for success in outcome)
        probabilities += weight * second_stage(distances, between, w, reach, sample)
    return probabilities


def lists_of(graph):
    links = np.array(graph.get_edgelist(), np.uint32).reshape(-1, 2)
    return neighbour_lists(graph.vcount(), links[:, 0].copy(), links[:, 1].copy(), True)


@pytest.mark.parametrize("w", [0.0, 0.1, 0.5, 0.9, 1.0])
@pytest.mark.parametrize(("reach", "sample"), [(2, 5), (1, 1), (3, 2), (6, 3)])
def test_second_stage_has_the_exact_probabilities(w, reach, sample):
    rng = np.random.default_rng(3)
    for _ in range(25):
        n = int(rng.integers(1, 14))
        links = np.argwhere(np.triu(rng.random((n, n)) < rng.uniform(0.1, 0.8), 1))
        graph, alarmed = igraph.Graph(n=n, edges=links.tolist()), rng.random(n) < rng.random()
        calm = 1 - second_stage(np.array(graph.distances()), alarmed, w, reach, sample)
        # The outcome must switch exactly where luck crosses the enumerated probability.
        for shift in (-1e-9, 1e-9):
            luck = np.clip(calm + shift, 0, 1 - 1e-12)
            after = alarmed_by_sample(*lists_of(graph), alarmed, luck, w, reach, sample)
            assert after.tolist() == (luck >= calm).tolist()


def test_a_very_large_sample_neither_overflows_nor_underflows():
    n, alarms, sample, w = 5000, 2500, 1000, 0.001
    a = np.arange(sample + 1)
    calm = np.sum(stats.hypergeom.pmf(a, n, alarms, sample) * (1 - w) ** a)
    lists, alarmed = lists_of(igraph.Graph.Star(n + 1)), np.arange(n + 1) > alarms
    for shift in (-1e-8, 1e-8):
        after = alarmed_by_sample(*lists, alarmed, np.full(n + 1, calm + shift), w, 1, sample)
        assert after[0] == (shift > 0)


@pytest.mark.parametrize("rule", ["calibrated", "literal"])
@pytest.mark.parametrize(
    ("places", "first"),
    [
        ([0, 2, 4, 6, 8], [0]),
        ([0, 0.5, 1, 1j, 1 + 1j, 0.5j, 2, 1.5, 4, 6, 8, 3 + 2j], [0, 4]),
    ],
)
def test_the_process_has_the_enumerated_frequencies(make_world, rule, places, first):
    places, w, copies = np.array(places, complex), 0.4, 140**2
    alarmed = np.isin(np.arange(len(places)), first)
    graph = igraph.Graph.Adjacency((abs(places[:, None] - places) <= 2.5).tolist())
    exact = both_stages if rule == "calibrated" else second_stage
    expected = exact(np.array(graph.distances()), alarmed, w, 2, 5)

    plots = np.array([15 * complex(*divmod(each, 140)) for each in range(copies)])
    world = make_world(prey=(plots[:, None] + places).ravel(), size=2100, p_isi=w, spread_rule=rule)
    world.prey.alarmed = np.tile(alarmed, copies)
    spread(world)
    observed = world.prey.alarmed.reshape(copies, -1).mean(axis=0)
    error = np.sqrt(abs(expected * (1 - expected)) / copies)
    assert np.all(abs(observed - expected) <= 4 * error + 1e-12)
