"""LDL' without pivoting, for a quasi-definite matrix whose diagonal changes."""

from collections.abc import Callable
from functools import partial
from typing import Any

import numpy as np

from ..arrays import Indices, Vector
from ..blas import single_threaded_blas
from ..costs import BLAS_SPEED, UNINTERRUPTED
from ..team import run_team
from .analysis import Ordering
from .graph import Lower
from .kernels import Ldl, Workspace
from .supernodes import Layout, lay_out, list_tasks
from .tree import COLUMN_COST

# The work that repays a thread: in general, and where independent subtrees hold enough of it.
_WORTH_A_THREAD = 5e6, 1e6
# Each thread should find this many subtrees, and no task should be smaller than this.
_TASKS_PER_THREAD, _LEAST_TASK = 16, 1e5
_UNINTERRUPTED = BLAS_SPEED * UNINTERRUPTED  # multiply-adds


class SparseFactor:
    def __init__(self, lower: Lower, ordering: Ordering, threads: int) -> None:
        layout = lay_out(ordering.graph, ordering.tree, ordering.core, ordering.leaves)
        stored = ordering.graph.neighbours.size // 2 + ordering.leaves.size
        self._ldl, self.supernodes = Ldl(layout.order, layout.supernodes, stored), layout.work.size
        self._for_blas = layout.work_for_blas
        self._threads, self._batches = _plan(layout, threads)
        self._workspaces = [Workspace(ordering.core.size) for _ in range(self._threads)]
        self._was_abandoned = False
        self.take_values(lower)

    def take_values(self, lower: Lower) -> None:
        """New values in the same pattern."""
        self._ldl.take_values(lower)

    def factorise(self, diagonal: Vector, floors: Vector, must_stop: Callable[[], bool]) -> None:
        """A pivot is raised to its floor, whose sign it takes. An infinite entry removes its node.

        Raises:
            TimeoutError: `must_stop` said so.
        """
        self._ldl.begin(diagonal, floors)
        if not self._batches:
            with single_threaded_blas(self._for_blas):
                self._ldl.factorise_alone(self._workspaces[0])
            return
        finished = np.zeros(self.supernodes, dtype=np.int64)
        for workspace in self._workspaces if self._was_abandoned else ():
            workspace.clear()
        self._was_abandoned = True

        def share(tasks: Indices, member: int, counters: Any) -> None:
            self._ldl.factorise(tasks, finished, self._workspaces[member], counters)

        with single_threaded_blas(self._for_blas):
            for place, tasks in enumerate(self._batches):
                if place and must_stop():
                    raise TimeoutError
                run_team(self._threads, partial(share, tasks))
        self._was_abandoned = False

    def solve(self, rhs: Vector) -> Vector:
        return self._ldl.solve(rhs)

    @property
    def pivots(self) -> Vector:
        """The pivots in the order of their elimination, as they were before any was raised."""
        return self._ldl.unperturbed_pivots()

    def regularisation(self) -> Vector:
        """What the floors added to each diagonal entry."""
        return self._ldl.dynamic_regularisation()


def _plan(layout: Layout, threads: int) -> tuple[int, list[Indices]]:
    """The team's size, and the tasks for it to claim, cut where the clock is to be looked at.

    There are none if one thread does it all at once.
    """
    whole = layout.total_work + COLUMN_COST * layout.work.size
    threads = max(1, min(threads, int(whole / min(_WORTH_A_THREAD))))
    if threads == 1 and whole <= _UNINTERRUPTED:
        return 1, []
    parents, work = layout.parents, layout.work + COLUMN_COST
    tasks, costs, below = np.empty((work.size, 2), np.int64), np.zeros(work.size), work.copy()
    share = min(whole / (_TASKS_PER_THREAD * threads), _UNINTERRUPTED / threads)
    count = list_tasks(parents, work, below, share, _LEAST_TASK, tasks, costs)
    independent = float(work[below <= share].sum())
    if independent < whole / 4:  # along a chain the members would only take turns
        threads = min(threads, int(whole / max(_WORTH_A_THREAD)))
    if threads <= 1 and whole <= _UNINTERRUPTED:
        return 1, []
    batch = costs[:count].cumsum() // (_UNINTERRUPTED * threads)
    return threads, np.split(tasks[:count], np.flatnonzero(np.diff(batch)) + 1)
