"""Points that show a member of a conflict to be needed: each meets all the rows but that member's.

If the Farkas vector y is a vertex, all rows of its support but any one can be met as equations.
One factor then gives all those points. Each is checked, so any other y merely shows less.
"""

import math
from collections.abc import Callable

import numpy as np

from ..rapdhg.kkt.constraints import Constraints
from ..rapdhg.linalg.arrays import Indices, Mask, Matrix, Vector, largest
from ..rapdhg.linalg.csr import row_lengths
from ..rapdhg.linalg.lanczos import starting_vector
from ..rapdhg.problem import Model, QuadraticProgram, as_model
from .system import analysed

# A point meets a row within this share of its terms. Equations are solved to the second.
_MET, _ROUNDING = 1e-8, 1e-12
# A row with less than this share of the largest weight may only cancel rounding in the others.
_DUST = 1e-10
# Rows are independent if they can take standard normal values to within this.
_INDEPENDENT = 1e-6
# The floor of the pivots is low, for the sake of long chains. So many solves make up for that.
_FLOOR, _REFINEMENTS = 1e-13, 10


def needed_members(
    model: Model, owners: Indices, y: Vector, must_stop: Callable[[], bool]
) -> Indices:
    """`owners` has each row's member, or −1."""
    none, support = np.zeros(0, int), np.flatnonzero(y)
    if must_stop() or not (1 < support.size <= model.n + 1 and np.isfinite(model.b).all()):
        return none
    weights = np.abs(y) * (abs(model.A) @ np.ones(model.n))
    basis = np.delete(support, weights[support].argmax())
    try:
        equations = _Equations(model.A[basis], must_stop)
    except (TimeoutError, np.linalg.LinAlgError):
        return none
    if not equations.are_independent():
        return none
    dropped = np.flatnonzero((weights > _DUST * weights.max()) & (owners >= 0))
    others = np.flatnonzero((y == 0) & ~_are_other_bounds(model, owners, y))
    if not others.size:
        return owners[dropped]
    A, b, is_equality = model.A[others], model.b[others], others < model.num_equalities
    conflict, sizes, needed = -(y @ model.b), abs(A), []
    for row in dropped:
        if must_stop():
            break
        x = equations.solve(model.b[basis] + (basis == row) * (conflict / y[row]))
        excess, terms = A @ x - b, sizes @ np.abs(x) + conflict / np.abs(y).sum()
        is_met = np.where(is_equality, np.abs(excess), excess) <= _MET * terms
        if (is_met | (owners[others] == owners[row])).all():
            needed.append(owners[row])
    return np.array(needed, dtype=int)


def _are_other_bounds(model: Model, owners: Indices, y: Vector) -> Mask:
    """Bounds that hold wherever the same member's bound in the support is tight."""
    rows = np.flatnonzero((row_lengths(model.A) == 1) & (owners >= 0))
    rows = rows[rows >= model.num_equalities]
    columns, entries = (part[model.A.indptr[rows]] for part in (model.A.indices, model.A.data))
    is_used, x, holders = y[rows] != 0, np.zeros(model.n), np.full(model.n, -1)
    x[columns[is_used]] = (model.b[rows] / entries)[is_used]
    holders[columns[is_used]] = owners[rows[is_used]]
    holds = np.zeros(model.m, dtype=bool)
    holds[rows] = (holders[columns] == owners[rows]) & (entries * x[columns] <= model.b[rows])
    return holds


class _Equations:
    """The least x with Ax = b, in equilibrated units.

    Raises:
        LinAlgError: There is no factor.
    """

    def __init__(self, A: Matrix, must_stop: Callable[[], bool]) -> None:
        m, n = A.shape
        model = as_model(QuadraticProgram(None, np.zeros(n), A, np.zeros(m), num_equalities=m))
        scaled, system = analysed(model, must_stop)
        if system.factor_cost == math.inf:
            raise np.linalg.LinAlgError("a factor would cost too much")
        self._A, self._n, (d, self._r) = scaled.A, n, scaled.scaling
        constraints = Constraints(scaled, system, must_stop)
        constraints.factorise(np.append(d**-2, np.zeros(m)), _FLOOR, _FLOOR)
        self._factor = constraints.factor

    def solve(self, b: Vector) -> Vector:
        x, rhs = np.zeros(self._n), np.append(np.zeros(self._n), b)
        wanted = _ROUNDING * largest(self._r * b)
        for _ in range(_REFINEMENTS):
            x += self._factor.solve(rhs)[: self._n]
            rhs[self._n :] = left = b - self._A.times(x)
            if not largest(self._r * left) > wanted:
                break
        return x

    def are_independent(self) -> bool:
        probe = starting_vector(self._r.size) / self._r
        return largest(self._r * (self._A.times(self.solve(probe)) - probe)) <= _INDEPENDENT
