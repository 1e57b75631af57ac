"""Points that show a member of a conflict to be needed: each meets all the rows but that member's.

If the Farkas vector y is a vertex, all rows of its support but any one can be met as equations.
One factor then gives all those points. Each is checked, so any other y merely shows less.
"""

from collections.abc import Callable
from typing import Any

import cython
import numpy as np
import scipy.sparse as sp
from cython.cimports.cvxpy_pdqp.rapdhg.linalg.sparse.basis import Basis
from cython.cimports.cvxpy_pdqp.rapdhg.linalg.sparse.lines import Lines, SparseVector
from cython.cimports.cvxpy_pdqp.rapdhg.linalg.watch import Watch
from cython.cimports.libc.math import fabs
from cython.cimports.native import Flag, Floats, Longs, Size, zero_floats

from ..rapdhg.linalg.arrange import transposed
from ..rapdhg.linalg.arrays import Indices, Mask, Matrix, Vector
from ..rapdhg.linalg.csr import kernel_parts, row_lengths
from ..rapdhg.model import Model
from ..rapdhg.prepare.setup import scaled_as_it_is

# A point meets a row within this share of its terms.
_MET = 1e-8
# A row with less than this share of the largest weight may only cancel rounding in the others.
_DUST = 1e-10
# Equilibrated rows are independent if no pivot is below this. A factor may take about ten seconds.
_LEAST_PIVOT, _MOST_WORK = 1e-9, 1e10


def needed_members(
    model: Model, owners: Indices, y: Vector, must_stop: Callable[[], bool]
) -> Indices:
    """`owners` has each row's member, or −1."""
    none, support = np.zeros(0, int), np.flatnonzero(y)
    if must_stop() or not (1 < support.size <= model.n + 1 and np.isfinite(model.b).all()):
        return none
    weights = np.abs(y) * (abs(model.A) @ np.ones(model.n))
    basis = np.delete(support, weights[support].argmax())
    d, r = scaled_as_it_is(model).scaling
    A, b = sp.diags_array(r) @ model.A @ sp.diags_array(d), r * model.b
    points = _Points(A[basis])
    if not points.are_independent():
        return none
    dropped = np.flatnonzero((weights > _DUST * weights.max()) & (owners >= 0))
    others = np.flatnonzero((y == 0) & ~_are_other_bounds(model, owners, y))
    if not others.size:
        return owners[dropped]
    x, conflict, rows = points.solution(b[basis]), -(y @ model.b), A[others]
    allowed = _MET * (abs(rows) @ np.abs(x) + r[others] * conflict / np.abs(y).sum())
    equalities = np.count_nonzero(others < model.num_equalities)
    points.watch(rows, rows @ x - b[others], allowed, equalities, owners[others])
    places, needed = np.full(model.m, -1), []
    places[basis] = np.arange(basis.size)
    for row in dropped.tolist():
        if must_stop():
            break
        if points.meets_others(places[row], r[row] * conflict / y[row], owners[row]):
            needed.append(owners[row])
    return np.array(needed, dtype=int)


def _are_other_bounds(model: Model, owners: Indices, y: Vector) -> Mask:
    """Bounds that hold wherever the same member's bound in the support is tight."""
    rows = np.flatnonzero((row_lengths(model.A) == 1) & (owners >= 0))
    rows = rows[rows >= model.num_equalities]
    columns, entries = (part[model.A.indptr[rows]] for part in (model.A.indices, model.A.data))
    is_used, x, holders = y[rows] != 0, zero_floats(model.n), np.full(model.n, -1)
    x[columns[is_used]] = (model.b[rows] / entries)[is_used]
    holders[columns[is_used]] = owners[rows[is_used]]
    holds = np.zeros(model.m, dtype=bool)
    holds[rows] = (holders[columns] == owners[rows]) & (entries * x[columns] <= model.b[rows])
    return holds


@cython.final
@cython.cclass
class _Points:
    """Basic solutions of equations. A change of one right-hand side costs only what it reaches."""

    basis: Basis
    n: Size
    given: SparseVector
    move: SparseVector
    # The watched rows: their entries by columns, and their state at the solution.
    columns: Lines
    change: SparseVector
    excess: Floats
    allowed: Floats
    equalities: Size
    owners: Longs
    broken: Longs

    def __init__(self, A: Matrix) -> None:
        m, self.n = A.shape
        columns, watch = _columns_of(sp.hstack((A, sp.eye_array(m)), "csr")), Watch(bool)
        self.basis = Basis(columns, m, _MOST_WORK, watch)
        self.given, self.move = SparseVector(m, 0.0), SparseVector(m, 0.0)
        for j in range(self.n):
            self.basis.chosen[j] = j
        self.basis.choose(self.n, _LEAST_PIVOT)
        watch.check()

    def are_independent(self) -> bool:
        holds: Flag = not self.basis.is_cut_short()
        for i in range(self.basis.m if holds else 0):
            holds &= self.basis.members[i] < self.n
        return holds

    def solution(self, b: Floats) -> Any:
        for i in range(b.shape[0]):
            self.given.add(i, b[i])
        self.solve()
        x = zero_floats(self.n)
        out: Floats = x
        for i in range(b.shape[0]):
            out[self.basis.members[i]] = self.move.values[i]
        return x

    def watch(
        self, A: Matrix, excess: Vector, allowed: Vector, equalities: Size, owners: Any
    ) -> None:
        self.columns, self.change = _columns_of(A), SparseVector(excess.size, 0.0)
        self.excess, self.allowed, self.equalities = excess, allowed, equalities
        self.owners = owners.astype(np.int64)
        self.broken = np.array([i for i in range(excess.size) if not self.is_met(i, -1)], np.int64)

    def meets_others(self, place: Size, size: float, owner: Size) -> bool:
        """Whether other owners' rows hold, once the equation at `place` has given way by `size`."""
        if place >= 0:
            self.given.add(place, size)
        self.solve()
        self.change.clear()
        for k in range(self.move.count):
            position = self.move.places[k]
            j = self.basis.members[position]
            self.change.add_line(self.columns, j, self.move.values[position])
        self.change.gather()
        for k in range(self.change.count + self.broken.shape[0]):
            is_new: Flag = k < self.change.count
            i = self.change.places[k] if is_new else self.broken[k - self.change.count]
            if not self.is_met(i, owner):
                return False
        return True

    @cython.cfunc
    def solve(self) -> None:
        self.given.gather()
        self.basis.solve(self.given, self.move)
        self.given.clear()

    @cython.cfunc
    def is_met(self, i: Size, owner: Size) -> Flag:
        excess = self.excess[i] + self.change.values[i]
        excess = fabs(excess) if i < self.equalities else excess
        return excess <= self.allowed[i] or 0 <= owner == self.owners[i]


def _columns_of(A: Matrix) -> Lines:
    columns = Lines()
    columns.extend(*kernel_parts(transposed(A)))
    return columns
