"""The test that Q is positive semidefinite. Without it a saddle point would pass as optimal."""

from itertools import islice

import numpy as np
import scipy.sparse as sp
from scipy.linalg.lapack import dpotrf

from ..backends.native_backend import native_operator
from ..backends.protocol import Entries
from ..linalg.arrays import RESIDUE, Matrix, Vector, largest, least
from ..linalg.blas import single_threaded_blas
from ..linalg.csr import as_dense, coupled_variables, diagonal_of
from ..linalg.gram import LARGEST_ORDER
from ..linalg.lanczos import ritz_extremes, starting_vector
from ..linalg.sparse.definite import is_positive_definite

# With its diagonal scaled to 1, Q may have eigenvalues down to minus this share of its row sums:
# that much comes of writing the entries with six digits. Dense rows must not stretch it further.
_SIX_DIGITS, _MOST_NEGATIVE = 5e-6, 1e-4
_DENSE_SHARE, _ALWAYS_DENSE = 0.1, 200
_LANCZOS_STEPS = 60


class NotConvexError(ValueError):
    """Q has a negative eigenvalue that rounding does not explain. The argument is the evidence."""

    def __str__(self) -> str:
        return self.about("Q")

    def about(self, name: str) -> str:
        """The message, for a caller who knows the matrix by this name."""
        return f"{name} is not positive semidefinite, so the problem is not convex: {self.args[0]}"


def require_convex(Q: Matrix, threads: int | None, *, factorise: bool) -> None:
    """Raise unless Q is positive semidefinite up to rounding.

    The answer is certain if Q is diagonally dominant or can be factorised. Otherwise it rests on
    Lanczos steps, which can miss an eigenvalue that is only slightly negative.
    """
    if Q.data.size == 0:
        return
    diagonal, is_full = diagonal_of(Q), Q.data.size == Q.shape[0] ** 2
    # A full Q mostly passes with the least allowance, which saves reading it for its row sums.
    if factorise and is_full and _by_factorisation(Q, _SIX_DIGITS * diagonal):
        return
    noise = RESIDUE * (largest(diagonal) or largest(Q.data))
    if least(diagonal) < -noise:
        j = int(diagonal.argmin())
        raise NotConvexError(f"its diagonal entry {j} is {diagonal[j]:g}")
    coupled = coupled_variables(Q)
    if not np.count_nonzero(coupled):
        return
    size = np.maximum(diagonal, 0.0) + 2 * noise / _SIX_DIGITS
    unit = size**-0.5
    times = native_operator(Q, threads).times
    row_sums = unit * times(unit, Entries.ABS)
    allowance = min(_SIX_DIGITS * max(row_sums.max(), 1.0), _MOST_NEGATIVE)
    shift = allowance * size
    dominant = times(np.ones(size.size), Entries.ABS) <= 2 * diagonal + shift
    if dominant[coupled].all():
        return
    if size.size > _ALWAYS_DENSE and not coupled.all():
        Q, shift, unit = Q[coupled][:, coupled], shift[coupled], unit[coupled]
    definite = _by_factorisation(Q, shift) if factorise else None
    if definite is None:
        times = native_operator(Q, threads).times
        steps = ritz_extremes(lambda v: unit * times(unit * v), starting_vector(unit.size))
        definite = all(value >= -allowance for value, _ in islice(steps, _LANCZOS_STEPS))
    if not definite:
        raise NotConvexError("it has a negative eigenvalue")


def is_convex(Q: Matrix) -> bool:
    try:
        require_convex(Q, 1, factorise=True)
    except NotConvexError:
        return False
    return True


def made_convex(Q: Matrix) -> Matrix:
    """Q with the diagonal of each of its blocks raised by about the least that makes it convex.

    This is for a Q whose negative eigenvalues are known to be rounding. Left in, they would let a
    maximum pass as optimal.
    """
    from scipy.sparse.csgraph import connected_components  # seldom needed, and slow to import

    shifts = np.maximum(-Q.diagonal(), 0.0)
    blocks = connected_components(Q, directed=False)[1]
    for label in np.flatnonzero(np.bincount(blocks) > 1):
        members = np.flatnonzero(blocks == label)
        block, shift = Q[members][:, members], shifts[members].max()
        while not is_convex(block + shift * sp.eye_array(members.size)):
            shift = max(2 * shift, RESIDUE * largest(block.data))
        shifts[members] = shift
    return Matrix(Q + sp.diags_array(shifts))


def _by_factorisation(Q: Matrix, shift: Vector) -> bool | None:
    """Whether Q + diag(shift) is positive definite; None if a factor would cost too much."""
    n = shift.size
    if n > _ALWAYS_DENSE and Q.data.size < _DENSE_SHARE * n * n:
        return is_positive_definite(Q, shift)
    if n > LARGEST_ORDER:
        return None
    dense = np.require(as_dense(Q), requirements="O")
    dense.flat[:: n + 1] += shift
    with single_threaded_blas(n**3 / 6):
        return bool(dpotrf(dense.T, lower=True, clean=False, overwrite_a=True)[1] == 0)
