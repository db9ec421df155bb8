import numpy as np
import pytest
from scipy.sparse.csgraph import connected_components, shortest_path

import alarmcall


@pytest.fixture(scope="module")
def result():
    return alarmcall.run("toth2022", seed=5, parameters={"cycles": 6}, networks=4, snapshots=4)


def links_of(graph):
    xy = np.column_stack((graph.vs["x"], graph.vs["y"]))
    gaps = abs(xy[:, None] - xy)
    return (np.linalg.norm(np.minimum(gaps, 80 - gaps), axis=2) <= 2.5) & ~np.eye(
        len(xy), dtype=bool
    )


def test_the_graph_links_prey_within_range(result):
    graph = alarmcall.detection_network(result, 4)
    np.testing.assert_array_equal(graph.get_adjacency_sparse().toarray(), links_of(graph))
    assert graph.vcount() - graph.vs["state"].count("unalarmed") == result.alarms_after[4]


def test_recorded_measures_equal_those_of_the_distance_matrix(result):
    links = links_of(alarmcall.detection_network(result, 4))
    n, connected = len(links), links.any(axis=1)
    linked = links[np.ix_(connected, connected)]
    count, labels = connected_components(linked)
    distances = shortest_path(linked)
    largest = labels == np.bincount(labels).argmax()
    inside = distances[np.ix_(largest, largest)]
    expected = {
        "components": count,
        "component_size": connected.sum() / count,
        "ego_size": (distances <= 2).sum(axis=1).mean(),
        "efficiency": (1 / inside[inside > 0]).mean(),
        "density": links.sum() / (n * (n - 1)),
    }
    assert {name: result[name].item() for name in expected} == pytest.approx(expected)
    assert result.density_rewired == result.density
    assert result.components_rewired * result.component_size_rewired == pytest.approx(len(linked))
    assert result.components_rewired < result.components


def test_rewiring_keeps_every_degree(result):
    graph = alarmcall.detection_network(result, 4)
    shuffled = alarmcall.rewired(graph, seed=1)
    assert shuffled.degree() == graph.degree()
    assert shuffled.is_simple()
    assert len(set(shuffled.get_edgelist()) & set(graph.get_edgelist())) < 0.05 * graph.ecount()


def test_any_cycle_is_replayed(result):
    bare = alarmcall.run("toth2022", seed=5, parameters={"cycles": 6})
    replayed, kept = alarmcall.detection_network(bare, 4), alarmcall.detection_network(result, 4)
    assert (replayed.get_edgelist(), replayed.vs["x"]) == (kept.get_edgelist(), kept.vs["x"])
    assert alarmcall.detection_network(result, 6).vcount() == result.prey_at_hunt[6]
    with pytest.raises(alarmcall.ComputationError, match="replay differs"):
        alarmcall.detection_network(bare.assign(prey=bare.prey + 1), 4)


@pytest.mark.parametrize("cycle", [0, 7, 2.5, "4"])
def test_a_cycle_outside_the_run_is_refused(result, cycle):
    with pytest.raises(alarmcall.InputError, match="from 1 to 6"):
        alarmcall.detection_network(result, cycle)
