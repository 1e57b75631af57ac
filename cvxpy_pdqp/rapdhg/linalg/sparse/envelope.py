"""A quick upper estimate of a factor's multiply-adds, for where there is no time to analyse it."""

import numpy as np
from scipy.sparse.csgraph import reverse_cuthill_mckee

from ..arrays import Matrix, dot
from ..csr import from_parts, mirrored, row_lengths
from .analysis import hubs_among


def is_surely_within(lower: Matrix, most_work: float) -> bool:
    """Whether some order needs no more multiply-adds. Minimum degree seldom does worse."""
    # No graph needs a front of more than about a sixth of its edges (Kneis and others, 2009).
    front = min(lower.shape[0], lower.indices.size / 6)
    return front**3 / 6 <= most_work or _envelope_work(lower) <= most_work


def _envelope_work(lower: Matrix) -> float:
    """In the reverse Cuthill-McKee order, with the hubs last."""
    n, edges = lower.shape[0], np.ones(lower.indices.size)
    lower = from_parts(edges, lower.indices, lower.indptr, n)
    graph = lower + mirrored(lower)
    is_hub = hubs_among(row_lengths(graph))
    if hubs := int(np.count_nonzero(is_hub)):
        graph = graph[~is_hub][:, ~is_hub]
    places = np.empty(n - hubs, dtype=np.int32)
    places[reverse_cuthill_mckee(graph, symmetric_mode=True)] = np.arange(n - hubs)
    # A node is in the front from its first neighbour's elimination until its own.
    firsts = places.copy()
    np.minimum.at(firsts, graph.indices, places.repeat(row_lengths(graph)))
    heights = hubs + (np.bincount(firsts, minlength=n - hubs) - 1.0).cumsum()
    return dot(heights, heights) / 2 + hubs**3 / 6
