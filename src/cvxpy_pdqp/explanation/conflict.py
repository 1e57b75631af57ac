"""An irreducible conflict: infeasible as it stands, and feasible without any one member.

A member is a group of rows. Rows that belong to none are always kept. To try each member's removal
would take a solve each. But the vertices of the set of Farkas vectors have irreducible supports
(Gleeson and Ryan, 1990), so one LP finds a candidate, and one factor shows that it is one.
"""

import math
from time import perf_counter
from typing import NamedTuple

import numpy as np
import scipy.sparse as sp

from ..rapdhg.linalg.arrays import Indices, Mask, Matrix, Vector
from ..rapdhg.linalg.csr import row_lengths
from ..rapdhg.model import Model, Point, as_model
from ..rapdhg.problem import QuadraticProgram
from ..rapdhg.result import Status
from ..rapdhg.solver import solve
from ..rapdhg.verify.certificates import EXACT, is_farkas_ray
from .cones import groups_of, summing
from .witnesses import needed_members

# In the LP, a row of no member counts this much.
_OF_NO_MEMBER = 1e-3
# A weight below this share of the largest is zero.
_NEGLIGIBLE = 1e-7
# A weight below this share suggests that others, just beyond it on a chain, were taken for zero.
_FADED = 1e-5
# The passes that drop rows which cannot matter.
_PRUNINGS = 10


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
    needed: set[int] = set()
    while True:
        y = search.vertex(y)
        members = np.setdiff1d(owners[y != 0], -1)
        rows = search.rows_of(members)
        needed.update(search.shown_to_be_needed(rows, y).tolist())
        for member in members.tolist():
            if member in needed or not search.seconds_left:
                continue
            status, smaller = search.solved(rows & (owners != member), search.seconds_left)
            if status == Status.INFEASIBLE:
                y = smaller
                break
            if status == Status.OPTIMAL:
                needed.add(member)
        else:
            is_done = needed.issuperset(members.tolist())
            return Conflict(members, y, is_done, not (is_done or search.seconds_left))


class _Search:
    def __init__(self, model: Model, owners: Indices, time_limit: float) -> None:
        self._A, self._b, self._owners = model.A, model.b, owners
        self._is_equality = np.arange(model.m) < model.num_equalities
        self._cones, self._groups = model.cones, groups_of(model)
        self._is_linear = np.arange(model.m) < model.first_cone_row
        self._heads = model.first_cone_row + model.cones.offsets[:-1]
        self._end = perf_counter() + time_limit

    @property
    def seconds_left(self) -> float:
        return max(self._end - perf_counter(), 0.0)

    def rows_of(self, members: Indices) -> Mask:
        """The members' rows and those of no member, less any that a variable can always meet."""
        rows = (self._owners < 0) | np.isin(self._owners, members)
        rows &= self._is_equality | (self._b < np.inf)
        pattern = Matrix((np.ones(self._A.nnz), self._A.indices, self._A.indptr), self._A.shape)
        for _ in range(_PRUNINGS):
            counts = rows @ pattern
            of_inequalities = (rows & self._is_linear & ~self._is_equality) @ self._A.sign()
            is_loose = (counts == 1) | (np.abs(of_inequalities) == counts)
            is_met = rows & self._is_linear & (pattern @ is_loose > 0) & np.isfinite(self._b)
            if not is_met.any():
                break
            rows &= ~is_met
        return rows

    def solved(self, rows: Mask, time_limit: float | None) -> tuple[Status, Vector]:
        """Whether those rows are feasible, and their multipliers."""
        y, result = np.zeros(rows.size), solve(self._problem_of(rows), time_limit=time_limit)
        y[rows] = result.y
        return result.status, y

    def vertex(self, y: Vector) -> Vector:
        """A vertex within the support of y; y itself if that search fails.

        It is the dual of: minimise t with yᵢ(aᵢ'x − bᵢ) ≤ wᵢt. Random w make that dual unique.
        A cone counts as the sum of its rows.
        """
        support = y != 0
        if not (self.seconds_left and np.isfinite(self._b[support]).all()):
            return y
        adding = (summing(self._groups) @ sp.diags_array(y))[:, support]
        b, A = adding @ self._b[support], adding @ self._A[support]
        A = A.multiply(abs(A) > EXACT * (abs(adding) @ abs(self._A[support]))).tocsr()
        support = abs(adding).sum(axis=1) > 0
        A, b = _used_columns(A[support]), b[support]
        w = np.random.default_rng(0).uniform(1, 2, A.shape[0])
        w[self._owners[support] < 0] *= _OF_NO_MEMBER
        cost = np.append(np.zeros(A.shape[1]), 1.0)
        elastic = QuadraticProgram(None, cost, sp.hstack((A, -w[:, None])), b)
        weights = solve(elastic, time_limit=self.seconds_left).y
        if not weights.any():
            return y
        shares = weights / weights.max()
        support[support] = shares > _NEGLIGIBLE
        # Weights that fade along a chain have been cut off. A bound can end the chain there.
        if ((shares > _NEGLIGIBLE) & (shares < _FADED)).any():
            support |= self._bounds_on(support)
        status, vertex = self.solved(support[self._groups], self.seconds_left)
        return vertex if status == Status.INFEASIBLE else y

    def _bounds_on(self, rows: Mask) -> Mask:
        """The rows that each hold a single one of those rows' variables."""
        is_used = np.zeros(self._A.shape[1])
        is_used[self._A[rows].indices] = 1.0
        is_single = self._is_linear & (row_lengths(self._A) == 1)
        return is_single & (abs(self._A) @ is_used > 0) & np.isfinite(self._b)

    def shown_to_be_needed(self, rows: Mask, y: Vector) -> Indices:
        if (rows & ~self._is_linear).any():
            return np.zeros(0, int)
        model = as_model(self._problem_of(rows))
        with np.errstate(all="ignore"):
            return needed_members(model, self._owners[rows], y[rows], lambda: not self.seconds_left)

    def _problem_of(self, rows: Mask) -> QuadraticProgram:
        A, equalities = _used_columns(self._A[rows]), int((rows & self._is_equality).sum())
        return QuadraticProgram(
            None,
            np.zeros(A.shape[1]),
            A,
            self._b[rows],
            None,
            None,
            equalities,
            cones=self._cones.at(rows[self._heads]),
        )


def _used_columns(A: Matrix) -> Matrix:
    """At least one, since a problem needs a variable."""
    return A[:, np.union1d(A.indices, 0)]
