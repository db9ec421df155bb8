import numpy as np
import pytest
from scipy.sparse import coo_array
from scipy.sparse.csgraph import connected_components

from alarmcall import InputError
from alarmcall.ibm.kernels import label_components, neighbour_lists
from alarmcall.ibm.neighbours import Overcrowded, approach_in_turn, pairs_between, pairs_within

SIZE = 80.0
RADII = [0, 0.3, 1, 2.5, 10, 20, 26.6, SIZE / 3, 26.7, 39.99, 40, 40.01, 57, 500]


def is_near(a, b, radius, size=SIZE):
    """Brute force over the nine images of the torus."""
    images = np.array([size * complex(x, y) for x in (-1, 0, 1) for y in (-1, 0, 1)])
    offsets = a[:, None, None] - b[None, :, None] + images
    return (offsets.real**2 + offsets.imag**2).min(axis=2, initial=np.inf) <= radius**2


def scatter(layout, n, rng):
    if layout == "uniform":
        xy = rng.uniform(0, SIZE, 2 * n)
    elif layout == "corners":
        xy = rng.normal(0, 2, 2 * n) % SIZE
    elif layout == "lattice":
        # Coincident points, points on both edges, and distances of exactly the range.
        xy = rng.integers(0, 9, 2 * n) * 10.0
    else:
        xy = np.tile(rng.uniform(0, SIZE, 2), n)
    return xy.view(complex)


def listed(first, second):
    return list(zip(first.tolist(), second.tolist(), strict=True))


@pytest.mark.parametrize("layout", ["uniform", "corners", "lattice", "one spot"])
@pytest.mark.parametrize("radius", RADII)
def test_pairs_equal_brute_force(layout, radius):
    rng = np.random.default_rng(1)
    for n, others in [(0, 0), (0, 3), (3, 0), (1, 1), (2, 2), (5, 40), (200, 70)]:
        a, b = scatter(layout, n, rng), scatter(layout, others, rng)
        within = sorted(tuple(sorted(pair)) for pair in listed(*pairs_within(a, radius, SIZE)))
        assert within == listed(*np.triu(is_near(a, a, radius), 1).nonzero())
        first, second = pairs_between(a, b, radius, SIZE)
        assert sorted(listed(first, second)) == listed(*is_near(a, b, radius).nonzero())
        assert first.tolist() == sorted(first.tolist())


def test_lists_and_components_in_random_worlds():
    rng = np.random.default_rng(2)
    for _ in range(150):
        n, size = int(rng.integers(1, 120)), rng.uniform(1, 200)
        radius = size * rng.uniform(0, 0.8) ** 3
        points = rng.uniform(0, size, 2 * n).view(complex)
        near = is_near(points, points, radius, size) & ~np.eye(n, dtype=bool)
        pairs = pairs_within(points, radius, size)
        starts, members = neighbour_lists(n, *pairs, True)
        for i in range(n):
            assert sorted(members[starts[i] : starts[i + 1]]) == list(near[i].nonzero()[0])
        labels, count = label_components(n, *pairs)
        expected_count, expected = connected_components(coo_array(near), directed=False)
        assert (count, labels.tolist()) == (expected_count, expected.tolist())


@pytest.mark.parametrize(("n", "size"), [(0, 80), (1, 80), (4, 7), (30, 12), (90, 30), (700, 80)])
@pytest.mark.parametrize(("near", "far"), [(1.5, 3.0), (0.2, 4.0), (3.0, 1.0)])
def test_approach_equals_the_plain_loop(reference, n, size, near, far):
    rng = np.random.default_rng(n)
    for _ in range(5):
        xy, gaps = rng.uniform(0, size, (n, 2)), rng.uniform(0, near, n)
        expected = reference.approach(xy, gaps, {"size": size, "r_social": near, "r_prey": far})
        moved = approach_in_turn(xy.ravel().view(complex), gaps, near, far, float(size))
        np.testing.assert_allclose(moved.view(float), expected.ravel(), atol=1e-9)


@pytest.mark.parametrize("bad", [np.nan, np.inf, -1, 81, 1e300, -5j, complex(0, np.nan)])
def test_a_position_off_the_landscape_is_refused(bad):
    good, points = np.array([1j, 2]), np.array([3, bad], complex)
    for search in (
        lambda: pairs_within(points, 1.0, SIZE),
        lambda: pairs_between(good, points, 1.0, SIZE),
        lambda: pairs_between(points, good, 1.0, SIZE),
        lambda: approach_in_turn(points, np.zeros(2), 1.0, 2.0, SIZE),
    ):
        with pytest.raises(InputError, match="off the landscape"):
            search()


def test_a_search_too_large_for_memory_is_refused():
    with pytest.raises(Overcrowded, match="50,000,000 pairs"):
        pairs_within(np.zeros(20_000, complex), 1.0, SIZE)
