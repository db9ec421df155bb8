"""Detection networks as igraph graphs."""

from typing import TYPE_CHECKING

import numpy as np

from alarmcall.ibm.neighbours import pairs_within

if TYPE_CHECKING:
    import igraph


def link_prey(position: np.ndarray, radius: float, size: float) -> "igraph.Graph":
    """Link each pair of prey within ``radius``."""
    import igraph

    # Sorted, so that a rewiring does not depend on the order in which pairs were found.
    links = np.sort(np.column_stack(pairs_within(position, radius, size)), axis=1)
    return igraph.Graph(n=len(position), edges=links[np.lexsort(links.T[::-1])].tolist())
