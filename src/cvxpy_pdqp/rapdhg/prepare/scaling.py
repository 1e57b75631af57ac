"""Diagonal preconditioning, and the norms of the preconditioned matrices.

The scaled problem has Ã = RAD and Q̃ = DQD, in the variables x̃ = x/d and ỹ = y/r. It is never
formed. A step τ on x̃ is a step τd² on x, so the back-ends iterate on the user's own numbers with
a step for each variable and each row. That saves a copy of the matrices, and no rounding comes
between the point that is tested and the point that is returned.

Everything here runs on the back-end's arrays, and so on the GPU if that is where they are.
"""

from collections.abc import Callable, Iterator
from itertools import islice
from typing import Any, NamedTuple

import numpy as np

from ..backends.operators import SparseOperator
from ..backends.protocol import Backend, Entries
from ..linalg.arrays import RESIDUE, Matrix, Vector, on_host
from ..linalg.csr import row_lengths
from ..linalg.lanczos import ritz_extremes, starting_vector
from ..linalg.spaces import Space
from ..problem import Model

# The paper's number. After the balance they save iterations only on hard problems.
_RUIZ_PASSES = 10
# Balancing ends when no column would change by more than this factor.
_BALANCED = 1.5
_BALANCING_PASSES = 20
# In a column, the cost and the curvature each count for this share of A's entries. A alone would
# blow up the tiny entries of a Vandermonde matrix.
_EXTRA_VOTES = 0.5
# Entries are looked through so many at a time, since a copy of all would double the peak of memory.
_PIECE = 2**15
# Lanczos ends when a step raises the eigenvalue by less than this fraction, within so many steps.
# Sooner than 20, it can rest for a while at the second eigenvalue.
_NORM_SETTLED = 1e-3
_NORM_STEPS = (20, 60)
# Ritz values are low; this is added to the eigenvalue.
_NORM_MARGIN = 1.02


class Scaling(NamedTuple):
    """The diagonals of D and R."""

    columns: Vector
    rows: Vector


class Norms(NamedTuple):
    """Upper estimates of ‖A‖ and ‖Q‖ after scaling. Q is the part that is linearised."""

    A: float
    Q: float


@np.errstate(divide="ignore", invalid="ignore")  # empty rows and columns keep their scale
def equilibrate(backend: Backend, model: Model, method: str, balanced_on: Backend) -> Scaling:
    """The balance or Ruiz passes, then ℓ2, then Pock-Chambolle, on [[Q, A'], [A, 0]].

    The balance may be given another back-end, which holds A `without_residue`.
    """
    if method != "balanced":
        ones = Scaling(np.ones(model.n), np.ones(model.m))
        return ones if method == "none" else _after_ruiz(backend, model, ones)
    d, r = _balance(balanced_on, model)
    if balanced_on is not backend:
        d, r = (backend.upload(scale) for scale in (d, r))
    return _finished(backend, model, d, r)


def ruiz_scalings(backend: Backend, model: Model, balance: Scaling) -> Iterator[Scaling]:
    """The paper's scaling begun at the balance, and then begun at the user's units.

    A factor on D and its inverse on R act as the primal weight does. The second is given the
    balance's in the geometric mean, so that the weight carries over.
    """
    yield _after_ruiz(backend, model, balance)
    d, r = equilibrate(backend, model, "paper", backend)
    of_columns = model.columns.total(np.log(balance.columns / d)) / max(model.n, 1)
    of_rows = model.rows.total(np.log(balance.rows / r)) / max(model.rows.size(r), 1)
    factor = model.columns.parts(np.exp((of_columns - of_rows) / 2))[0]
    yield Scaling(d * factor, r / factor)


def _after_ruiz(backend: Backend, model: Model, start: Scaling) -> Scaling:
    """The paper's scaling, begun at another."""
    A, Q, (d, r) = backend.A, backend.Q, map(backend.upload, start)
    for _ in range(_RUIZ_PASSES):
        columns = np.maximum(A.transposed_times(r, Entries.MAX), Q.times(d, Entries.MAX))
        d, r = _divided(d, d * columns), _divided(r, r * A.times(d, Entries.MAX))
    return _finished(backend, model, d, r)


def _finished(backend: Backend, model: Model, d: Any, r: Any) -> Scaling:
    A, Q = backend.A, backend.Q
    columns = A.transposed_times(r * r, Entries.SQUARE) + Q.times(d * d, Entries.SQUARE)
    rows = A.times(d * d, Entries.SQUARE)
    d, r = _divided(d, d * np.sqrt(columns)), _divided(r, r * np.sqrt(rows))
    columns = A.transposed_times(r, Entries.ABS) + Q.times(d, Entries.ABS)
    d, r = _divided(d, d * columns), _divided(r, r * A.times(d, Entries.ABS))
    return Scaling(model.columns.shared(on_host(d)), on_host(r))


def _divided(scale: Any, norm: Any) -> Any:
    return scale / np.sqrt(norm + (norm == 0))


def without_residue(model: Model) -> Matrix | None:
    """A without the entries that are rounding beside both their row and their column, if any are.

    Where only such entries join two parts of a model, a balance would make them as large as any.
    """
    A = model.A
    pieces = (np.abs(A.data[first : first + _PIECE]) for first in range(0, A.data.size, _PIECE))
    extremes = np.ravel([(piece.min(), piece.max()) for piece in pieces])
    if not model.rows.least(extremes) < RESIDUE * model.rows.largest(extremes):
        return None
    operator, sizes = SparseOperator(A), np.abs(A.data)
    of_rows = operator.times(np.ones(model.n), Entries.MAX).repeat(row_lengths(A))
    of_columns = model.rows.greatest(operator.transposed_times(np.ones(model.m), Entries.MAX))
    if not model.rows.any(
        is_residue := sizes < RESIDUE * np.minimum(of_rows, of_columns[A.indices])
    ):
        return None
    cleaned = A.copy()
    cleaned.data[is_residue] = 0.0
    cleaned.eliminate_zeros()
    return cleaned


def _balance(backend: Backend, model: Model) -> tuple[Any, Any]:
    """Scales under which the mean of |entry|^¼ is 1 in every row and every column.

    Ruiz's method has many fixed points, and which it reaches depends on the user's units. This
    balance is unique (Sinkhorn), so it does not. The low power makes it nearly a geometric mean,
    which converges fast, but one that an entry of 1e-17 cannot drag along. The cost and √diag(Q)
    take part as two more rows, to fix the scale of variables that A says little about.
    """
    A = backend.A

    def ratio(count: Any, total: Any) -> Any:
        return np.where(total > 0, count / total, 1.0)

    d = backend.upload(np.ones(model.n))  # fourth roots of the scales, until the end
    row_counts = A.times(d, Entries.ONE)
    column_counts = A.transposed_times(backend.upload(np.ones(model.m)), Entries.ONE)
    votes, extra_rows = 1 + _EXTRA_VOTES * column_counts, []
    curvature = np.abs(model.Q_diagonal)
    # Beside curvature a cost says only where the origin lies.
    for root in (np.where(curvature > 0, 0.0, np.abs(model.c)) ** 0.25, curvature**0.125):
        if root.any():
            counts = votes * backend.upload((root > 0).astype(float))
            extra_rows.append((counts * backend.upload(root), float(counts.sum())))
            column_counts = column_counts + counts
    extra_scale = 1.0
    for _ in range(_BALANCING_PASSES):
        r = ratio(row_counts, A.times(d, Entries.FOURTH_ROOT))
        totals = A.transposed_times(r, Entries.FOURTH_ROOT)
        for row, count in extra_rows:
            extra_scale = count / model.columns.total(row * d)
            totals = totals + extra_scale * row
        d, before = ratio(column_counts, totals), d
        if model.columns.all(float(np.maximum(d / before, before / d).max()) ** 4 <= _BALANCED):
            break
    # (td, r/t) balances A as well. The last extra row chooses t, so that diag(Q̃) is about 1.
    return (d * extra_scale) ** 4, (r / extra_scale) ** 4


def estimate_norms(
    backend: Backend, scaling: Scaling, exact_diagonal: Vector, space: Space
) -> Norms:
    """‖Ã‖, and ‖Q̃‖ without the diagonal entries that the primal step takes exactly."""
    A, Q = backend.A, backend.Q
    start = backend.upload(starting_vector(scaling.columns.size))
    d, r_squared = backend.upload(scaling.columns), backend.upload(scaling.rows**2)
    linearised = backend.upload(np.where(exact_diagonal > 0, 0.0, scaling.columns))
    return Norms(
        A=_top_eigenvalue(
            lambda v: d * A.transposed_times(r_squared * A.times(d * v)), start, space
        )
        ** 0.5,
        Q=_top_eigenvalue(lambda v: linearised * Q.times(linearised * v), start, space),
    )


def _top_eigenvalue(multiply: Callable[[Any], Any], start: Any, space: Space) -> float:
    fewest, most = _NORM_STEPS
    estimate = 0.0
    for step, (_, top) in enumerate(islice(ritz_extremes(multiply, start, space), most), 1):
        estimate, gain = top, top - estimate
        if step >= fewest and gain <= _NORM_SETTLED * estimate:
            break
    return _NORM_MARGIN * max(estimate, 0.0)
