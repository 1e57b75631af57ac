"""The choice of an ordering, and so the exact cost of a factor, before any of it is computed.

It goes in slices, each of which first reports its cost, so that the caller can pause it or give it
up. Costs are in sparse multiply-adds.
"""

from __future__ import annotations

from collections.abc import Generator
from typing import NamedTuple, TypeVar

import numpy as np

from ..arrays import Indices
from ..costs import BLAS_SPEED
from ..team import map_in_team
from .graph import Graph, Lower, graph_of, integers, parts_of
from .minimum_degree import MinimumDegree
from .separators import SEPARATOR, separate
from .tree import Tree, cost_of, tree_of

T = TypeVar("T")
Slices = Generator[float, None, T]

# The cost of a visit to a neighbour, and the work that the ordering does between two pauses.
_VISIT_COST, _SLICE = 4, 3e7
# Dissection ends at parts of this many nodes, or at this depth.
_SMALLEST_PART, _DEPTH = 400, 7
# The visits to each edge that one level of dissection costs.
_VISITS_PER_LEVEL = 25
# Dissection is tried if it costs less than this many factors in the order that is already known.
_DISSECTION_WORTH = 5
# The wait, over the cost of a factor. A solve needs 15 factors and gives the ordering an eighth of
# that, and dissection may yet make a factor 8 times as cheap.
_WAIT = 15 / 8 / 8


class Ordering(NamedTuple):
    """The leaves go first, and cause no fill. `graph` and `tree` are those of the other nodes."""

    leaves: Indices
    core: Indices
    graph: Graph
    tree: Tree
    cost: float
    """That of a factorisation."""


def analyse(lower: Lower, positive: int, threads: int, most_work: float) -> Slices[Ordering | None]:
    """The order and the supernodes; None if the factor would exceed `most_work` multiply-adds.

    The first `positive` nodes have positive pivots. Their leaves are slacks, above all.

    Once it is clear that the factor will be dear, a share of its cost is reported as a wait. So the
    caller spends no more on the ordering until such a factor is nearly within its reach.
    """
    waited = 0.0

    def wait_for(multiply_adds: float) -> float:
        nonlocal waited
        before, waited = waited, max(waited, _WAIT * multiply_adds / (BLAS_SPEED * threads))
        return waited - before

    pass_cost = _VISIT_COST * sum(2 * block.size + block.shape[0] for block in lower)
    yield pass_cost
    leaves, core, graph, dense, others, rest, dense_neighbours = parts_of(graph_of(lower), positive)

    level_work = _VISITS_PER_LEVEL * _VISIT_COST * (rest.neighbours.size + rest.size)

    def ordered(stages: Indices | None, most: float) -> Slices[Ordering | None]:
        elimination = MinimumDegree(rest, dense_neighbours, stages)
        # An estimate of the whole cost is reported first, so a small budget begins no long
        # ordering.
        credit = _VISIT_COST * elimination.squared_degrees / 8
        yield credit
        is_probed = stages is not None
        while not elimination.is_done:
            credit -= _VISIT_COST * elimination.advance(_SLICE / _VISIT_COST)
            yield max(-credit, 0.0) + wait_for(min(elimination.least_multiply_adds, most))
            if not is_probed and elimination.may_exceed(most):
                is_probed = True
                yield level_work
                yield wait_for(np.count_nonzero(separate(rest) == SEPARATOR) ** 3 / 6)
            credit = max(credit, 0.0)
            if elimination.least_multiply_adds > most:
                return None
        yield pass_cost
        order = elimination.order
        tree = tree_of(graph, np.concatenate((others[order], dense)) if dense.size else order)
        if tree.multiply_adds > most:
            return None
        return Ordering(leaves, core, graph, tree, cost_of(tree, threads))

    best = yield from ordered(None, most_work)
    most = best.tree.multiply_adds if best else most_work
    cost = best.cost if best else most / BLAS_SPEED
    level_cost = level_work / threads
    is_possible = rest.size > _SMALLEST_PART and _DEPTH * level_cost < _DISSECTION_WORTH * cost
    # No order helps where the dense rows are most of each column.
    if is_possible and not (best and best.tree.below.max() < 2 * dense.size):
        # If a factor is known to be possible, dissection is charged less, since it will repay most.
        stages = yield from _dissect(
            rest, threads, most, level_cost / (_DISSECTION_WORTH if best else 1)
        )
        other = None if stages is None else (yield from ordered(stages, most))
        if other and (best is None or other.cost < cost):
            return other
    return best


def _dissect(
    graph: Graph, threads: int, most_work: float, level_cost: float
) -> Slices[Indices | None]:
    """Nested dissection, as stages for the minimum degree: the deeper a separator, the earlier."""

    def split(part: tuple[Graph, Indices]) -> tuple[Indices, list[tuple[Graph, Indices]]]:
        (subgraph, nodes), sides = part, separate(part[0])
        large = [side for side in (sides == 0, sides == 1) if side.sum() > _SMALLEST_PART]
        return nodes[sides == SEPARATOR], [(subgraph.among(side), nodes[side]) for side in large]

    stages, work = integers(graph.size), 0.0
    parts: list[tuple[Graph, Indices]] = [(graph, np.arange(graph.size))]
    for stage in range(_DEPTH, 0, -1):
        yield level_cost
        splits = map_in_team(threads, split, parts)
        parts = [part for _, halves in splits for part in halves]
        for separator, _ in splits:
            stages[separator], work = stage, work + separator.size**3 / 6
        if work > most_work:
            return None
    return stages
