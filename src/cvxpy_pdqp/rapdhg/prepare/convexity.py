"""Making sure that Q is positive semidefinite. Otherwise a saddle point would pass as optimal.

A singular Q that was rounded has slightly negative eigenvalues. Its diagonal is raised by about the
least that removes them. Any other indefinite Q is refused.
"""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np
import scipy.sparse as sp

from ..backends.native_backend import native_operator
from ..linalg.arrays import RESIDUE, Matrix, Vector, dot, largest, least
from ..linalg.costs import CALL_COST
from ..linalg.csr import compact
from ..linalg.dense import (
    ALWAYS_DENSE,
    LARGEST_ORDER,
    is_definite_by_dense_factor,
    is_plainly_semidefinite,
    rounding_of,
)
from ..linalg.operators import Entries
from ..linalg.rows import rows_of
from ..model import Model

# With its diagonal scaled to 1, Q may have eigenvalues down to minus this share of its row sums:
# that much comes of writing the entries with six digits.
_SIX_DIGITS = 5e-6
# The allowance for a negative eigenvalue is never more than this, however dense Q is.
_MOST_NEGATIVE = 1e-4
# Q is factorised as a dense matrix if this share of its entries is stored.
_DENSE_SHARE = 0.1
# The first number of Lanczos steps settles a well-conditioned Q. The second finds any eigenvalue
# below the allowance, since ln(1000√n) / (2√allowance) steps do.
_LANCZOS_STEPS = 100, 3000
# A curvature v'Qv is negative for certain if it is by this share of its terms.
_BEYOND_ROUNDING = 1e-12


class NotConvexError(ValueError):
    """Q has a negative eigenvalue that rounding does not explain. The argument is the evidence."""

    def __str__(self) -> str:
        return self.about("Q")

    def about(self, name: str) -> str:
        """The message, for a caller who knows the matrix by this name."""
        return f"{name} is not positive semidefinite, so the problem is not convex: {self.args[0]}"


class ConvexityTest(NamedTuple):
    """The test of Q. It raises a NotConvexError, or a TimeoutError once `must_stop` says so."""

    threads: int | None = 1
    may_factorise: bool = True
    must_stop: Callable[[], bool] = bool

    def convex_model(self, model: Model) -> Model:
        """The model, or one whose Q has been raised by `Q_shift`."""
        is_plain = is_plainly_semidefinite(model.Q_rows, self.may_factorise)
        shift = model.columns.parts(None if is_plain else self._shift_for_rounding(model.Q))[0]
        return model if shift is None else model.replaced(Q=raised(model.Q, shift), Q_shift=shift)

    def least_shift(self, Q: Matrix, units: Vector, most: float) -> Vector:
        """What makes Q convex when added to its diagonal: in each block, a multiple of `units`.

        That multiple is within twice the least one, and may not exceed `most`.
        """
        from scipy.sparse.csgraph import connected_components  # seldom needed, and slow to import

        shift = np.maximum(-Q.diagonal(), 0.0)
        if (shift > most * units).any():
            raise NotConvexError("it has a negative eigenvalue")
        labels = connected_components(Q, directed=False)[1]
        order, sizes = labels.argsort(kind="stable"), np.bincount(labels)
        by_blocks, ends = Q[order][:, order], sizes.cumsum()
        for first, last in zip((ends - sizes)[sizes > 1], ends[sizes > 1], strict=True):
            if self.must_stop():
                raise TimeoutError
            members, block = order[first:last], compact(by_blocks[first:last, first:last])
            shift[members] = self._least_multiple(block, units[members], most) * units[members]
        return shift

    def _shift_for_rounding(self, Q: Matrix) -> Vector | None:
        """What to add to Q's diagonal; None if Q is convex up to the rounding of doubles."""
        rows = rows_of(Q)
        diagonal, coupled = rows.diagonal, rows.is_coupled
        noise = RESIDUE * (largest(diagonal) or largest(Q.data))
        if least(diagonal) < -noise:
            j = int(diagonal.argmin())
            raise NotConvexError(f"its diagonal entry {j} is {diagonal[j]:g}")
        units = np.maximum(diagonal, 0.0) + 2 * noise / _SIX_DIGITS
        if least(diagonal) >= 0:
            shift = rounding_of(rows) * units
            part = (Q, shift) if coupled.all() else (Q[coupled][:, coupled], shift[coupled])
            if self._is_definite(*part):
                return None
        row_sums = units**-0.5 * rows.times(units**-0.5, Entries.ABS)
        allowance = min(_SIX_DIGITS * max(row_sums.max(), 1.0), _MOST_NEGATIVE)
        return self.least_shift(Q, units, allowance)

    def _least_multiple(self, Q: Matrix, units: Vector, most: float) -> float:
        """The least multiple of `units` that makes Q convex; 0 if only doubles are in the way."""
        low, high = rounding_of(rows_of(Q)) * min(largest(Q.diagonal() / units) or most, 1.0), most
        if self._is_definite(Q, low * units):
            return 0.0
        if not self._is_definite(Q, high * units):
            raise NotConvexError("it has a negative eigenvalue")
        while high > 2 * low:
            middle = (low * high) ** 0.5
            low, high = (low, middle) if self._is_definite(Q, middle * units) else (middle, high)
        return high

    def _is_definite(self, Q: Matrix, shift: Vector) -> bool:
        """Whether Q + diag(shift) is definite, by a factor or by Lanczos, whichever costs less.

        If neither settles it, no eigenvalue is far below zero, and `require_no_saddle` remains.
        """
        from ..linalg.lanczos import is_definite_by_products
        from ..linalg.sparse.definite import is_definite_by_sparse_factor

        n = shift.size
        is_dense = n <= ALWAYS_DENSE or Q.data.size >= _DENSE_SHARE * n * n
        if self.may_factorise and is_dense and n <= LARGEST_ORDER:
            return is_definite_by_dense_factor(rows_of(Q), shift)
        times = native_operator(rows_of(Q), self.threads).times
        d = (np.abs(Q.diagonal()) + shift) ** -0.5
        step_cost = Q.data.size + 10 * (n + CALL_COST)
        for steps in _LANCZOS_STEPS:
            found = None
            # A large dense Q is factorised only if the first few steps have not settled it.
            if self.may_factorise and not (is_dense and steps == _LANCZOS_STEPS[0]):
                found = is_definite_by_sparse_factor(Q, shift, steps * step_cost, self.must_stop)
            if found is None:
                found = is_definite_by_products(
                    lambda v: d * (times(d * v) + shift * d * v), n, steps, self.must_stop
                )
            if found is not None:
                return found
        return True


def require_no_saddle(model: Model, direction: Vector) -> None:
    """Raise a NotConvexError if Q curves down along a direction that a solve has come upon."""
    Q = model.Q_rows
    if Q.size and (curvature := Q.quadratic_form(direction)) < 0:
        sizes = np.abs(direction)
        if curvature < -_BEYOND_ROUNDING * dot(sizes, Q.times(sizes, Entries.ABS)):
            raise NotConvexError("it has a negative eigenvalue")


def raised(Q: Matrix, shift: Vector) -> Matrix:
    return compact(Q + sp.diags_array(shift))
