"""LDL' without pivoting, for a quasi-definite matrix whose diagonal changes."""

from collections.abc import Callable
from functools import partial
from typing import Any

import numpy as np

from ..arrays import Indices, Matrix, Vector
from ..blas import single_threaded_blas
from ..jit import Floats, Ints, LongRows, kernel
from ..team import run_team
from . import kernels
from .analysis import Ordering
from .graph import integers
from .panels import lay_out
from .tree import inverse

# Below this many multiply-adds a second thread gains nothing.
_WORTH_A_THREAD = 5e6
# Each thread should find this many subtrees, and no task should be smaller than this.
_TASKS_PER_THREAD, _LEAST_TASK = 16, 1e5
# A kernel cannot see the clock or Ctrl-C, so it returns after about this many multiply-adds.
_UNINTERRUPTED = 2e9


class SparseFactor:
    """`lower` holds the matrix below its diagonal; whatever else it holds is not read."""

    def __init__(self, lower: Matrix, ordering: Ordering, threads: int) -> None:
        order, panels, parents, work = lay_out(ordering.graph, ordering.tree)
        self._order = np.concatenate((ordering.core[order], ordering.leaves))
        self._core = order.size
        n, total = self._order.size, float(work.sum())
        self._panels, self._values = panels, np.empty(panels.value_starts[-1])
        self._table, self._work = np.zeros((kernels.LIFT + 1, n)), np.empty(n)
        self._multiply_adds = total
        self._stored = ordering.graph.neighbours.size // 2 + ordering.leaves.size
        self._threads = max(1, min(threads, int(total / _WORTH_A_THREAD)))
        self._scratch = [
            (integers(order.size), np.zeros(order.size), np.empty(kernels.SCRATCH))
            for _ in range(self._threads)
        ]
        self._batches = [np.array([[0, work.size]])]
        if self._threads > 1 or total > _UNINTERRUPTED:
            self._batches = _batches(parents, work, self._threads)
        self._was_abandoned = False
        self.take_values(lower)

    def take_values(self, lower: Matrix) -> None:
        """New values in the same pattern."""
        self._matrix = (
            integers(self._order.size + 2),
            integers(self._stored),
            np.empty(self._stored),
        )
        parts = lower.indptr, lower.indices, lower.data
        kernels.permute(parts, inverse(self._order), self._core, *self._matrix)

    def factorise(self, diagonal: Vector, floors: Vector, must_stop: Callable[[], bool]) -> None:
        """A pivot is lifted to its floor, whose sign it takes. An infinite entry removes its node.

        Raises:
            TimeoutError: `must_stop` said so.
        """
        kernels.begin(self._order, self._core, self._matrix, diagonal, floors, self._table)
        finished = np.zeros((self._panels.firsts.size - 1) * (self._threads > 1), dtype=np.int64)

        for _, dense_column, _ in self._scratch if self._was_abandoned else ():
            dense_column[:] = 0.0
        self._was_abandoned = True

        def share(tasks: Indices, member: int, counters: Any) -> None:
            state = self._panels, self._matrix, self._values, self._table
            scratch = self._scratch[member]
            kernels.factorise(*state, tasks, finished, kernels.BLAS, *scratch, counters)

        with single_threaded_blas(self._multiply_adds):
            for place, tasks in enumerate(self._batches):
                if place and must_stop():
                    raise TimeoutError
                run_team(self._threads, partial(share, tasks))
        self._was_abandoned = False

    def solve(self, rhs: Vector) -> Vector:
        out, reciprocals = np.empty(rhs.size), self._table[kernels.RECIPROCAL]
        factor = self._panels, self._matrix, self._values
        kernels.solve(*factor, reciprocals, self._order, rhs, self._work, out)
        return out

    @property
    def pivots(self) -> Vector:
        """In the order of their elimination, and as they were before any was lifted."""
        return self._table[kernels.PIVOT] - self._table[kernels.LIFT]

    def lifts(self) -> Vector:
        """What the floors added to each diagonal entry."""
        table, lifts = self._table, np.empty(self._order.size)
        lifts[self._order] = table[kernels.LIFT] * (table[kernels.PIVOT] == table[kernels.FLOOR])
        return lifts


def _batches(parents: Indices, work: Vector, threads: int) -> list[Indices]:
    """Runs of panels for the team to claim: whole subtrees first, and then what lies above."""
    tasks, costs = np.empty((work.size, 2), dtype=np.int64), np.zeros(work.size)
    share = min(work.sum() / (_TASKS_PER_THREAD * threads), _UNINTERRUPTED / threads)
    count = _list_tasks(parents, work, work.copy(), share, tasks, costs)
    batch = costs[:count].cumsum() // (_UNINTERRUPTED * threads)
    return np.split(tasks[:count], np.flatnonzero(np.diff(batch)) + 1)


@kernel
def _list_tasks(
    parents: Ints, work: Floats, below: Floats, share: float, tasks: LongRows, costs: Floats
) -> int:
    for panel in range(work.size):
        if parents[panel] >= 0:
            below[parents[panel]] += below[panel]
    count = 0
    for is_above in (False, True):
        is_open = False
        for panel in range(work.size):
            if (below[panel] > share) != is_above:
                is_open = False
                continue
            if not is_open:
                tasks[count, 0] = panel
                count += 1
            tasks[count - 1, 1] = panel + 1
            costs[count - 1] += work[panel]
            ends_subtree = parents[panel] < 0 or below[parents[panel]] > share
            is_open = not ends_subtree or costs[count - 1] < _LEAST_TASK
    return count
