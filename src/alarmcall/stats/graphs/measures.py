"""The measures of a network, and its rewiring."""

import math
import random
import threading
from typing import TYPE_CHECKING

import numpy as np

if TYPE_CHECKING:
    import igraph

SWAPS_PER_LINK = 10

# igraph has one random generator for the whole process.
_GENERATOR_LOCK = threading.Lock()


def network_measures(graph: "igraph.Graph") -> dict[str, float]:
    """Measure a network as Tóth & Csöppü (2022, Behav Ecol Sociobiol 76:110) do.

    The first four leave out isolated prey. A measure that is undefined is NaN.

    - ``components``: the number of connected components.
    - ``component_size``: connected prey over components.
    - ``ego_size``: the mean number of prey within two steps, the ego included, as in R's igraph.
    - ``efficiency``: Σ 1/d_ij / (N (N − 1)) over the ordered pairs of the largest component.
    - ``density``: links over the possible links among all prey.

    >>> import igraph
    >>> network_measures(igraph.Graph(n=4, edges=[(0, 1), (1, 2)]))["component_size"]
    3.0
    """
    n = graph.vcount()
    density = 2 * graph.ecount() / (n * (n - 1)) if n > 1 else math.nan
    connected = graph.induced_subgraph(np.flatnonzero(graph.degree()).tolist())
    components = connected.connected_components()
    size = ego = efficiency = math.nan
    if len(components):
        size = connected.vcount() / len(components)
        ego = float(np.mean(connected.neighborhood_size(order=2)))
        # Harmonic centrality is one vertex's mean of 1/d, and needs no table of all distances.
        efficiency = float(np.mean(components.giant().harmonic_centrality(normalized=True)))
    return {
        "components": float(len(components)),
        "component_size": size,
        "ego_size": ego,
        "efficiency": efficiency,
        "density": density,
    }


def rewired(graph: "igraph.Graph", *, seed: int) -> "igraph.Graph":
    """Return a random network in which every prey keeps its degree.

    It tries ten swaps of link ends for each link, and makes no loops or double links. Afterwards
    igraph draws from Python's ``random`` module again, as it does by default.
    """
    import igraph

    shuffled = graph.copy()
    if graph.ecount() < 2 or graph.vcount() < 4:
        return shuffled
    with _GENERATOR_LOCK:
        igraph.set_random_number_generator(random.Random(int(seed)))
        try:
            shuffled.rewire(n=SWAPS_PER_LINK * graph.ecount())
        finally:
            igraph.set_random_number_generator(random)
    return shuffled
