"""An irreducible conflict: infeasible as it stands, and feasible without any one member.

A member is a group of rows. Rows that belong to none are always kept. To try each member's removal
would take a solve each. But the vertices of the set of Farkas vectors have irreducible supports
(Gleeson and Ryan, 1990), so one LP finds a candidate, and one factor shows that it is one.
"""

import math
from dataclasses import replace
from time import perf_counter
from typing import NamedTuple

import numpy as np
import scipy.sparse as sp
from scipy.sparse.linalg import splu

from ..rapdhg.linalg.arrays import Indices, Mask, Matrix, Vector
from ..rapdhg.linalg.csr import row_lengths
from ..rapdhg.linalg.lanczos import starting_vector
from ..rapdhg.problem import Model, Point, QuadraticProgram
from ..rapdhg.result import Result, Status
from ..rapdhg.solver import solve
from ..rapdhg.verify.certificates import is_farkas_ray

# In the LP, rows of no member count this much, and a weight this far below the largest is zero.
_OF_NO_MEMBER, _NEGLIGIBLE = 1e-3, 1e-7
# A point meets a row within this share of its terms, and of the conflict.
_ROUNDING, _OF_THE_CONFLICT = 1e-12, 1e-7
# Rows are independent if they can take standard normal values to within this.
_INDEPENDENT = 1e-6
# The weight of ‖x‖² in the equations for a least x. A small one keeps their condition down.
_LEAST_NORM = 1e-6
# Points are tried so many entries at a time. Rows that cannot matter are sought in so many passes.
_BLOCK_ENTRIES, _PRUNINGS = 2**19, 10


class Conflict(NamedTuple):
    """`y` is a Farkas vector on the rows of the members and of no member."""

    members: Indices
    y: Vector
    is_irreducible: bool
    timed_out: bool


class IsFeasibleError(ValueError):
    """There is no conflict to reduce."""


def irreducible_conflict(
    model: Model, owners: Indices, y: Vector, time_limit: float | None
) -> Conflict:
    """From the Farkas vector y of a model without bounds. `owners` has each row's member, or −1."""
    search = _Search(model, owners, math.inf if time_limit is None else time_limit)
    if not is_farkas_ray(model, Point(np.zeros(model.n), y, np.zeros(model.n))):
        found, y = search.solved(np.ones(model.m, dtype=bool), time_limit=None)
        if found != Status.INFEASIBLE:
            raise IsFeasibleError
    # Whether each member is known to be needed, or has had its removal tried in vain.
    needed, undecided, is_new, is_vertex = np.zeros(0, int), np.zeros(0, int), True, False
    while True:
        members = np.setdiff1d(owners[y != 0], -1)
        rows = search.rows_of(members)
        if is_new and search.seconds_left:
            needed, is_new = np.union1d(needed, search.shown_to_be_needed(rows, y)), False
        doubtful = np.setdiff1d(members, np.append(needed, undecided))
        if not (doubtful.size and search.seconds_left):
            return Conflict(members, y, bool(np.isin(members, needed).all()), doubtful.size > 0)
        trial = rows & (owners != doubtful[0]) if is_vertex else search.vertex(y)
        status, farkas = search.solved(trial, time_limit=search.seconds_left)
        if status == Status.INFEASIBLE:
            y, is_new = farkas, True
        elif is_vertex and status == Status.OPTIMAL:
            needed = np.append(needed, doubtful[0])
        elif is_vertex and status != Status.TIME_LIMIT:
            undecided = np.append(undecided, doubtful[0])
        is_vertex = not (is_vertex and is_new)


class _Search:
    def __init__(self, model: Model, owners: Indices, time_limit: float) -> None:
        self._A, self._b, self._owners = model.A, model.b, owners
        self._is_equality = np.arange(model.m) < model.num_equalities
        self._end = perf_counter() + time_limit

    @property
    def seconds_left(self) -> float:
        return max(self._end - perf_counter(), 0.0)

    def rows_of(self, members: Indices) -> Mask:
        """With those of no member, but without any that some variable can always meet."""
        rows = (self._owners < 0) | np.isin(self._owners, members)
        rows &= self._is_equality | (self._b < np.inf)
        pattern = Matrix((np.ones(self._A.nnz), self._A.indices, self._A.indptr), self._A.shape)
        for _ in range(_PRUNINGS):
            counts, of_inequalities = rows @ pattern, (rows & ~self._is_equality) @ self._A.sign()
            is_loose = (counts == 1) | (np.abs(of_inequalities) == counts)
            if not (is_met := rows & (pattern @ is_loose > 0) & np.isfinite(self._b)).any():
                break
            rows &= ~is_met
        return rows

    def solved(self, rows: Mask, time_limit: float | None) -> tuple[Status, Vector]:
        """Whether those rows are feasible, and their multipliers."""
        y, A = np.zeros(rows.size), _used_columns(self._A[rows])
        equalities = int(np.count_nonzero(rows & self._is_equality))
        problem = QuadraticProgram(None, np.zeros(A.shape[1]), A, self._b[rows])
        result: Result = solve(replace(problem, num_equalities=equalities), time_limit=time_limit)
        y[rows] = result.y
        return result.status, y

    def vertex(self, y: Vector) -> Mask:
        """The support of a vertex within that of y.

        It is the dual of: minimise t with yᵢ(aᵢ'x − bᵢ) ≤ wᵢt. Random w make that dual unique.
        """
        support = y != 0
        if not np.isfinite(self._b[support]).all():
            return support
        A = _used_columns(sp.diags_array(y[support]) @ self._A[support])
        w = np.random.default_rng(0).uniform(1, 2, A.shape[0])
        w[self._owners[support] < 0] *= _OF_NO_MEMBER
        cost, b = np.append(np.zeros(A.shape[1]), 1.0), y[support] * self._b[support]
        elastic = QuadraticProgram(None, cost, sp.hstack((A, -w[:, None])), b)
        weights = solve(elastic, time_limit=self.seconds_left).y
        support[support] = weights > _NEGLIGIBLE * weights.max()
        return support

    def shown_to_be_needed(self, rows: Mask, y: Vector) -> Indices:
        """Members without which a point meets the rows. Only a vertex y shows any.

        At a vertex, all rows of the support but any one can be met as equations.
        """
        A, b, owners, y = _used_columns(self._A[rows]), self._b[rows], self._owners[rows], y[rows]
        none, support = np.zeros(0, int), np.flatnonzero(y)
        if not 1 < support.size <= A.shape[1] + 1 or not np.isfinite(b).all():
            return none
        A, row_units = _equilibrated(A)
        b, y = b * row_units, y / row_units
        basis = np.delete(support, np.abs(y[support]).argmax())
        try:
            least_x = _LeastSolution(A[basis])
        except RuntimeError:  # singular
            return none
        probe = starting_vector(basis.size)[:, None]
        if not np.abs(A[basis] @ least_x(probe) - probe).max() <= _INDEPENDENT:
            return none
        if support.size == y.size:
            return owners
        dropped, needed, conflict = support[owners[support] >= 0], [none], -(y @ b)
        is_equality, sizes = self._is_equality[rows], abs(A)
        for block in np.array_split(dropped, 1 + dropped.size * sum(A.shape) // _BLOCK_ENTRIES):
            if not (block.size and self.seconds_left):
                continue
            x = least_x(b[basis, None] + (basis[:, None] == block) * conflict / y[block])
            excess = A @ x - b[:, None]
            excess[is_equality] = np.abs(excess[is_equality])
            allowed = (
                _ROUNDING * (sizes @ np.abs(x)) + _OF_THE_CONFLICT * conflict / np.abs(y).sum()
            )
            holds = (excess <= allowed) | (owners[:, None] == owners[block])
            needed.append(owners[block[holds.all(axis=0)]])
        return np.concatenate(needed)


class _LeastSolution:
    """The least x with Ax = b, for each column of b. Raises RuntimeError if A is singular."""

    def __init__(self, A: Matrix) -> None:
        self._n = n = A.shape[1]
        system = sp.block_array([[_LEAST_NORM * sp.eye_array(n), A.T], [A, None]], format="csc")
        self._factor = splu(system)

    def __call__(self, b: Vector) -> Vector:
        return self._factor.solve(np.pad(b, ((self._n, 0), (0, 0))))[: self._n]


def _used_columns(A: Matrix) -> Matrix:
    """At least one, since a problem needs a variable."""
    return A[:, np.union1d(A.indices, 0)]


def _equilibrated(A: Matrix) -> tuple[Matrix, Vector]:
    """With largest entries of 1, and the factors of its rows."""
    rows = 1 / np.where(row_lengths(A) > 0, abs(A).max(axis=1).toarray().ravel(), 1.0)
    A = sp.diags_array(rows) @ A
    columns = abs(A).max(axis=0).toarray().ravel()
    return Matrix(A @ sp.diags_array(1 / np.where(columns > 0, columns, 1.0))), rows
