"""LDL' without pivoting, for a quasi-definite matrix whose diagonal changes."""

from functools import partial
from typing import Any

import cython
import numpy as np
from cython.cimports.cvxpy_pdqp.rapdhg.linalg.factor import CompiledFactor
from cython.cimports.cvxpy_pdqp.rapdhg.linalg.sparse.kernels import Ldl, Workspace
from cython.cimports.native import Flag, FloatPointer, Size

from ..arrays import Indices, Vector
from ..blas import single_threaded_scipy
from ..costs import BLAS_SPEED, UNINTERRUPTED
from ..team import run_team
from .supernodes import Layout, lay_out, list_tasks
from .tree import COLUMN_COST

# The work that repays a thread: in general, and where independent subtrees hold enough of it.
_WORTH_A_THREAD = 5e6, 1e6
# Each thread should find this many subtrees, and no task should be smaller than this.
_TASKS_PER_THREAD, _LEAST_TASK = 16, 1e5
_UNINTERRUPTED = BLAS_SPEED * UNINTERRUPTED  # multiply-adds


@cython.final
@cython.cclass
class SparseFactor(CompiledFactor):
    """`batches` are the tasks of a team, and there are none for a single thread."""

    supernodes = cython.declare(Size, visibility="readonly")
    ldl: Ldl
    work_for_blas: Any
    threads: Size
    batches: list
    workspaces: list
    was_abandoned: Flag

    def __init__(self, lower: Any, ordering: Any, threads: int) -> None:
        layout = lay_out(ordering.graph, ordering.tree, ordering.core, ordering.leaves)
        stored = ordering.graph.neighbours.size // 2 + ordering.leaves.size
        self.ldl, self.supernodes = Ldl(layout.order, layout.supernodes, stored), layout.work.size
        self.size, self.work_for_blas = self.ldl.size, layout.work_for_blas
        self.threads, self.batches = _plan(layout, threads)
        self.workspaces = [Workspace(self.ldl.core) for _ in range(self.threads)]
        self.ldl.take_values(lower)

    @property
    def pivots(self) -> Vector:
        """The pivots in the order of their elimination, as they were before any was raised."""
        return self.ldl.unperturbed_pivots()

    @cython.ccall
    @cython.exceptval(-1, check=False)
    def take_values(self, lower: object) -> cython.int:
        self.ldl.take_values(lower)
        return 0

    @cython.cfunc
    @cython.exceptval(-1, check=False)
    def decompose(
        self, diagonal: FloatPointer, floors: FloatPointer, must_stop: object
    ) -> cython.int:
        self.ldl.begin(diagonal, floors)
        with single_threaded_scipy(self.work_for_blas):
            if self.batches:
                self._factorise_in_team(must_stop)
            else:
                self.ldl.factorise_alone(self.workspaces[0])
        return 0

    @cython.cfunc
    @cython.exceptval(-1, check=False)
    def substitute(self, rhs: FloatPointer, out: FloatPointer) -> cython.int:
        with cython.nogil:
            self.ldl.solve(rhs, out)
        return 0

    @cython.cfunc
    @cython.exceptval(-1, check=False)
    def write_added(self, out: FloatPointer) -> cython.int:
        self.ldl.write_added(out)
        return 0

    def _factorise_in_team(self, must_stop: Any) -> None:
        finished = np.zeros(self.supernodes, dtype=np.int64)
        for workspace in self.workspaces if self.was_abandoned else ():
            workspace.clear()
        self.was_abandoned = True

        def factorise(tasks: Indices, member: int, counters: Any) -> None:
            self.ldl.factorise(tasks, finished, self.workspaces[member], counters)

        for place, tasks in enumerate(self.batches):
            if place and must_stop():
                raise TimeoutError
            run_team(self.threads, partial(factorise, tasks))
        self.was_abandoned = False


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
