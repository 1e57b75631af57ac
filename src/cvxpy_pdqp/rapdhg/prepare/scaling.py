"""Diagonal preconditioning.

The scaled problem has Ã = RAD and Q̃ = DQD, in the variables x̃ = x/d and ỹ = y/r. It is never
formed. A step τ on x̃ is a step τd² on x, so the back-ends iterate on the user's own numbers with
a step for each variable and each row. That saves a copy of the matrices, and no rounding comes
between the point that is tested and the point that is returned.

The matrices are read by the back-end's products. The passes over the vectors run on the host.
"""

from collections.abc import Callable, Iterator
from typing import Any, NamedTuple

import cython
import numpy as np
from cython.cimports.libc.math import INFINITY, fabs, sqrt
from cython.cimports.native import Floats, Size

from ..backends.operators import SparseOperator
from ..backends.protocol import Entries, Operator
from ..linalg.arrays import RESIDUE, Vector
from ..linalg.csr import row_lengths
from ..problem import Model

# The paper's number. After the balance they save iterations only on hard problems.
_RUIZ_PASSES = 10
# Balancing ends when no column would change by more than this factor.
_BALANCED = 1.5
_BALANCING_PASSES = 20
# In a column, the cost and the curvature each count for this share of A's entries. A alone would
# blow up the tiny entries of a Vandermonde matrix.
_EXTRA_VOTES = cython.declare(cython.double, 0.5)


class Scaling(NamedTuple):
    """The diagonals of D and R."""

    columns: Vector
    rows: Vector


def equilibrate(
    A: Operator,
    Q: Operator,
    model: Model,
    method: str,
    cleaned: Any,
    must_stop: Callable[[], bool] = bool,
) -> Scaling:
    """The balance or Ruiz passes, then ℓ2, then Pock-Chambolle, on [[Q, A'], [A, 0]].

    The balance goes by `cleaned`, which is A `without_residue`.

    Raises:
        TimeoutError: `must_stop` said so.
    """
    if method == "balanced":
        return _finished(A, Q, model, *_balance(cleaned, model, must_stop))
    ones = Scaling(np.ones(model.n), np.ones(model.m))
    return ones if method == "none" else _after_ruiz(A, Q, model, ones, must_stop)


def ruiz_scalings(A: Operator, Q: Operator, model: Model, balance: Scaling) -> Iterator[Scaling]:
    """The paper's scaling begun at the balance, and then begun at the user's units.

    A factor on D and its inverse on R act as the primal weight does. The second is given the
    balance's in the geometric mean, so that the weight carries over.
    """
    yield _after_ruiz(A, Q, model, balance, bool)
    d, r = equilibrate(A, Q, model, "paper", A)
    of_columns = model.columns.total(np.log(balance.columns / d)) / max(model.n, 1)
    of_rows = model.rows.total(np.log(balance.rows / r)) / max(model.rows.size(r), 1)
    factor = model.columns.parts(np.exp((of_columns - of_rows) / 2))[0]
    yield Scaling(d * factor, r / factor)


def _after_ruiz(
    A: Operator, Q: Operator, model: Model, start: Scaling, must_stop: Callable[[], bool]
) -> Scaling:
    """The paper's scaling, begun at another."""
    d, r = start
    for _ in range(_RUIZ_PASSES):
        if must_stop():
            raise TimeoutError
        columns = np.maximum(A.transposed_times(r, Entries.MAX), Q.times(d, Entries.MAX))
        d, r = _divided(d, columns), _divided(r, A.times(d, Entries.MAX))
    return _finished(A, Q, model, d, r)


def _finished(A: Operator, Q: Operator, model: Model, d: Vector, r: Vector) -> Scaling:
    squares = d * d
    columns = A.transposed_times(r * r, Entries.SQUARE) + Q.times(squares, Entries.SQUARE)
    d, r = _divided(d, np.sqrt(columns)), _divided(r, np.sqrt(A.times(squares, Entries.SQUARE)))
    columns = A.transposed_times(r, Entries.ABS) + Q.times(d, Entries.ABS)
    d, r = _divided(d, columns), _divided(r, A.times(d, Entries.ABS))
    return Scaling(model.columns.shared(d), r)


def _divided(scales: Floats, sizes: Any) -> Any:
    """Each by the root of its line's norm, which is scale × size. The result overwrites `sizes`."""
    out: Floats = sizes
    for k in range(out.shape[0]):
        norm = scales[k] * out[k]
        out[k] = scales[k] / sqrt(norm) if norm != 0 else scales[k]
    return sizes


def without_residue(model: Model) -> Any:
    """A without the entries that are rounding beside both their row and their column, if any are.

    Where only such entries join two parts of a model, a balance would make them as large as any.
    """
    A, least, most = model.A, INFINITY, 0.0
    entries: Floats = A.data
    with cython.nogil:
        for k in range(entries.shape[0]):
            least, most = min(least, fabs(entries[k])), max(most, fabs(entries[k]))
    if not min(model.rows.parts(least)) < RESIDUE * max(model.rows.parts(most)):
        return None
    operator, sizes = SparseOperator(A), np.abs(A.data)
    of_rows = operator.times(np.ones(model.n), Entries.MAX).repeat(row_lengths(A))
    of_columns = model.rows.greatest(operator.transposed_times(np.ones(model.m), Entries.MAX))
    is_residue = sizes < RESIDUE * np.minimum(of_rows, of_columns[A.indices])
    if not model.rows.any(is_residue):
        return None
    cleaned = A.copy()
    cleaned.data[is_residue] = 0.0
    cleaned.eliminate_zeros()
    return cleaned


def _balance(A: Operator, model: Model, must_stop: Callable[[], bool]) -> tuple[Any, Any]:
    """Scales under which the mean of |entry|^¼ is 1 in every row and every column.

    Ruiz's method has many fixed points, and which it reaches depends on the user's units. This
    balance is unique (Sinkhorn), so it does not. The low power makes it nearly a geometric mean,
    which converges fast, but one that an entry of 1e-17 cannot drag along. The cost and √diag(Q)
    take part as two more rows, to fix the scale of variables that A says little about.
    """
    roots = np.ones(model.n)  # the fourth roots of the scales, until the end
    d: Floats = roots
    c: Floats = model.c
    diagonal: Floats = model.Q_diagonal
    row_counts: Floats = A.times(roots, Entries.ONE)
    counts: Floats = A.transposed_times(np.ones(model.m), Entries.ONE)
    # A variable is in one extra row: beside curvature a cost says only where the origin lies.
    extra: Floats = np.zeros(model.n)
    extra_counts = cython.declare(cython.double[2], [0, 0])
    extra_scales = cython.declare(cython.double[2], [1, 1])
    kind: Size
    with cython.nogil:
        for j in range(d.shape[0]):
            kind = diagonal[j] != 0
            size = sqrt(fabs(diagonal[j])) if kind else fabs(c[j])
            votes = 1 + _EXTRA_VOTES * counts[j] if size > 0 else 0.0
            extra[j] = votes * sqrt(sqrt(size))
            extra_counts[kind] += votes
            counts[j] += votes
    r: Floats
    totals: Floats
    for _ in range(_BALANCING_PASSES):
        if must_stop():
            raise TimeoutError
        r = of_rows = A.times(roots, Entries.FOURTH_ROOT)
        for i in range(r.shape[0]):
            r[i] = row_counts[i] / r[i] if r[i] > 0 else 1.0
        totals, change = A.transposed_times(of_rows, Entries.FOURTH_ROOT), 1.0
        sums = cython.declare(cython.double[2], [0, 0])
        with cython.nogil:
            for j in range(d.shape[0]):
                kind = diagonal[j] != 0
                sums[kind] += extra[j] * d[j]
            for kind in range(2):
                extra_scales[kind] = extra_counts[kind] / sums[kind] if extra_counts[kind] else 1.0
            for j in range(d.shape[0]):
                kind = diagonal[j] != 0
                total, before = totals[j] + extra_scales[kind] * extra[j], d[j]
                d[j] = counts[j] / total if total > 0 else 1.0
                change = max(change, max(d[j], before) / min(d[j], before))
        if model.columns.parts(change)[0] <= _BALANCED**0.25:
            break
    # (td, r/t) balances A as well. The last extra row chooses t, so that diag(Q̃) is about 1.
    t = model.columns.parts(extra_scales[1] if extra_counts[1] else extra_scales[0])[0]
    return np.square(np.square(roots * t)), np.square(np.square(of_rows / t))
