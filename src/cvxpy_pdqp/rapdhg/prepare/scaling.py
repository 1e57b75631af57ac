"""Diagonal preconditioning.

The scaled problem has Ã = RAD and Q̃ = DQD, in the variables x̃ = x/d and ỹ = y/r. It is never
formed. A step τ on x̃ is a step τd² on x, so the back-ends iterate on the user's own numbers with
a step for each variable and each row. That saves a copy of the matrices, and no rounding comes
between the point that is tested and the point that is returned.

The rows of a cone share one scale, since any other scaling would change the cone.

The matrices are read by the back-end's products. The passes over the vectors run on the host.
"""

from collections.abc import Callable, Iterator
from typing import Any, NamedTuple

import cython
import numpy as np
from cython.cimports.cvxpy_pdqp.rapdhg.linalg.memory import Memory
from cython.cimports.cvxpy_pdqp.rapdhg.linalg.rows import (
    ABS,
    FOURTH_ROOT,
    MAX,
    ONE,
    SQUARE,
    Products,
    products_of,
    rows_of,
)
from cython.cimports.cvxpy_pdqp.rapdhg.linalg.survey import survey_of
from cython.cimports.cvxpy_pdqp.rapdhg.model import SHARED, Model
from cython.cimports.libc.math import fabs, sqrt
from cython.cimports.native import FloatPointer, Size, empty_floats, fill, floats

from ..linalg.arrays import RESIDUE, Vector
from ..linalg.csr import row_lengths
from ..linalg.operators import Entries

# The paper's number of Ruiz passes. After the balance they help only on hard problems.
_RUIZ_PASSES = cython.declare(Size, 10)
# Balancing ends when no column would change by more than this factor.
_BALANCED = cython.declare(cython.double, 1.5)
_BALANCING_PASSES = cython.declare(Size, 20)
# In a column, the cost and the curvature each count for this share of A's entries. A alone would
# blow up the tiny entries of a Vandermonde matrix.
_EXTRA_VOTES = cython.declare(cython.double, 0.5)


class Scaling(NamedTuple):
    """The diagonals of D and R."""

    columns: Vector
    rows: Vector


def equilibrate(
    A: Any, Q: Any, model: Model, method: str, cleaned: Any, must_stop: Callable[[], bool] = bool
) -> Any:
    """The balance or Ruiz passes, then ℓ2, then Pock-Chambolle, on [[Q, A'], [A, 0]].

    The balance goes by `cleaned`, which is A `without_residue`.

    Raises:
        TimeoutError: `must_stop` said so.
    """
    passes = _Passes(A, Q, model, must_stop)
    if method == "balanced":
        passes.balance(products_of(cleaned))
    elif method == "paper":
        passes.ruiz()
    return passes.scaling if method == "none" else passes.finished()


def ruiz_scalings(A: Any, Q: Any, model: Model, balance: Any) -> Iterator[Scaling]:
    """The paper's scaling begun at the balance, and then begun at the user's units.

    A factor on D and its inverse on R act as the primal weight does. The second is given the
    balance's in the geometric mean, so that the weight carries over.
    """
    passes: _Passes = _Passes(A, Q, model, bool)
    passes.scaling.columns[:], passes.scaling.rows[:] = balance
    passes.ruiz()
    yield passes.finished()
    d, r = equilibrate(A, Q, model, "paper", A)
    of_columns = model.columns.total(np.log(balance.columns / d)) / max(model.n, 1)
    of_rows = model.rows.total(np.log(balance.rows / r)) / max(model.rows.size(r), 1)
    factor = model.columns.parts(np.exp((of_columns - of_rows) / 2))[0]
    yield Scaling(d * factor, r / factor)


@cython.final
@cython.cclass
class _Passes:
    """d and r are the arrays of `scaling`, and begin as ones. The others are scratch."""

    A: Products
    Q: Products
    model: Model
    must_stop: Any
    memory: Memory
    scaling: Any
    d: FloatPointer
    r: FloatPointer
    of_columns: FloatPointer
    of_Q: FloatPointer
    of_rows: FloatPointer

    def __init__(self, A: Any, Q: Any, model: Model, must_stop: Any) -> None:
        self.A, self.Q, self.model = products_of(A), products_of(Q), model
        self.must_stop, self.memory, n, m = must_stop, Memory(), model.n, model.m
        self.scaling = Scaling(empty_floats(n), empty_floats(m))
        self.d, self.r = floats(self.scaling[0], n), floats(self.scaling[1], m)
        self.of_columns, self.of_Q = self.memory.floats(n), self.memory.floats(n)
        self.of_rows = self.memory.floats(m)
        fill(self.d, n, 1.0)
        fill(self.r, m, 1.0)

    @cython.cfunc
    def ruiz(self) -> cython.void:
        for _ in range(_RUIZ_PASSES):
            if self.must_stop():
                raise TimeoutError
            self.divide(MAX, self.d, self.r)

    @cython.cfunc
    def finished(self) -> object:
        n, m = self.model.n, self.model.m
        of_d, of_r = self.memory.floats(n), self.memory.floats(m)
        for j in range(n):
            of_d[j] = self.d[j] * self.d[j]
        for i in range(m):
            of_r[i] = self.r[i] * self.r[i]
        self.divide(SQUARE, of_d, of_r)
        self.divide(ABS, self.d, self.r)
        self.model.exchange(SHARED, self.d, n)
        return self.scaling

    @cython.cfunc
    def divide(self, kind: cython.int, of_d: FloatPointer, of_r: FloatPointer) -> cython.void:
        """Divide each scale by the root of its line's norm of that kind."""
        self.A.multiply_transposed(kind, of_r, self.of_columns)
        self.Q.multiply(kind, of_d, self.of_Q)
        self.A.multiply(kind, of_d, self.of_rows)
        for j in range(self.model.n):
            one, other = self.of_columns[j], self.of_Q[j]
            self.d[j] = _divided(self.d[j], max(one, other) if kind == MAX else one + other, kind)
        self.model.cones.pool(self.of_rows + self.model.first_cone_row)
        for i in range(self.model.m):
            self.r[i] = _divided(self.r[i], self.of_rows[i], kind)

    @cython.cfunc
    def balance(self, A: Products) -> cython.void:
        """Scales under which the mean of |entry|^¼ is 1 in every row and every column.

        Ruiz's method has many fixed points, and which it reaches depends on the user's units. This
        balance is unique (Sinkhorn), so it does not. The low power makes it nearly a geometric
        mean, which converges fast, but one that an entry of 1e-17 cannot drag along. The cost and
        √diag(Q) take part as two more rows, to fix the scale of variables that A says little about.
        """
        model, n, m, totals = self.model, self.model.n, self.model.m, self.of_columns
        d, r = self.d, self.r  # the fourth roots of the scales, until the end
        diagonal, counts, row_counts = floats(model.Q_diagonal, n), self.of_Q, self.of_rows
        A.multiply(ONE, d, row_counts)
        model.cones.pool(row_counts + model.first_cone_row)
        A.multiply_transposed(ONE, r, counts)
        # A variable is in one extra row: beside curvature a cost says only where the origin lies.
        extra = self.memory.floats(n)
        extra_counts = cython.declare(cython.double[2], [0, 0])
        extra_scales = cython.declare(cython.double[2], [1, 1])
        kind: Size
        for j in range(n):
            kind = diagonal[j] != 0
            size = sqrt(fabs(diagonal[j])) if kind else fabs(model.costs[j])
            votes = 1 + _EXTRA_VOTES * counts[j] if size > 0 else 0.0
            extra[j] = votes * sqrt(sqrt(size))
            extra_counts[kind] += votes
            counts[j] += votes
        for _ in range(_BALANCING_PASSES):
            if self.must_stop():
                raise TimeoutError
            A.multiply(FOURTH_ROOT, d, r)
            model.cones.pool(r + model.first_cone_row)
            for i in range(m):
                r[i] = row_counts[i] / r[i] if r[i] > 0 else 1.0
            A.multiply_transposed(FOURTH_ROOT, r, totals)
            sums = cython.declare(cython.double[2], [0, 0])
            change = 1.0
            for j in range(n):
                kind = diagonal[j] != 0
                sums[kind] += extra[j] * d[j]
            for kind in range(2):
                extra_scales[kind] = extra_counts[kind] / sums[kind] if extra_counts[kind] else 1.0
            for j in range(n):
                kind = diagonal[j] != 0
                total, before = totals[j] + extra_scales[kind] * extra[j], d[j]
                d[j] = counts[j] / total if total > 0 else 1.0
                change = max(change, max(d[j], before) / min(d[j], before))
            if model.agreed(change) <= sqrt(sqrt(_BALANCED)):
                break
        # (td, r/t) balances A as well. The last extra row chooses t, so that diag(Q̃) is about 1.
        t = model.agreed(extra_scales[1] if extra_counts[1] else extra_scales[0])
        for j in range(n):
            d[j] = _fourth_power(d[j] * t)
        for i in range(m):
            r[i] = _fourth_power(r[i] / t)


@cython.cfunc
@cython.inline
@cython.exceptval(check=False)
def _divided(scale: float, size: float, kind: cython.int) -> float:
    norm = scale * (sqrt(size) if kind == SQUARE else size)
    return scale / sqrt(norm) if norm != 0 else scale


@cython.cfunc
@cython.inline
@cython.exceptval(check=False)
def _fourth_power(root: float) -> float:
    return (root * root) * (root * root)


def without_residue(model: Model) -> Any:
    """A without the entries that are rounding beside both their row and their column, if any are.

    Where only such entries join two parts of a model, a balance would make them as large as any.
    """
    A, survey = model.A_rows, survey_of(model.A_rows)
    if not -model.worst(-survey.least) < RESIDUE * model.worst(survey.most):
        return None
    of_rows = A.times(np.ones(model.n), Entries.MAX)
    if model.cones.count:
        in_cones = of_rows[model.first_cone_row :]
        in_cones[:] = model.cones.by_row(model.cones.largest(in_cones))
    of_rows = of_rows.repeat(row_lengths(A))
    of_columns = model.rows.greatest(A.transposed_times(np.ones(model.m), Entries.MAX))
    is_residue = np.abs(A.data) < RESIDUE * np.minimum(of_rows, of_columns[A.indices])
    if not model.rows.any(is_residue):
        return None
    cleaned = A.matrix.copy()
    cleaned.data[is_residue] = 0.0
    cleaned.eliminate_zeros()
    return rows_of(cleaned)
