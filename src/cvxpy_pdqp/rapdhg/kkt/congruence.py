"""The matrix of all ⟨Bᵢ, W·Bⱼ·W⟩, for sparse symmetric Bᵢ (Fujisawa, Kojima and Nakata, 1997).

With Bᵢ = Σ u·(e_a·e_b' + e_b·e_a'), two entries contribute 2uu'·(W_ac·W_bd + W_ad·W_bc). That is
cheapest where both matrices have few entries. A fuller Bᵢ is multiplied out to W·Bᵢ·W instead.
"""

from typing import Any

import cython
import numpy as np
from cython.cimports.cvxpy_pdqp.rapdhg.linalg.rows import Rows, rows_of
from cython.cimports.native import FloatPointer, IntPointer, Size, empty_floats, floats, ints

from ..linalg.costs import BLAS_SPEED

# The cost of a pair of entries, and that of Python's part in a product.
_PAIR_COST, _OVERHEAD = 2, 20_000


@cython.final
@cython.cclass
class Congruence:
    """The Bᵢ are the rows of a sparse matrix, in the cone's triangular form, the fullest first.

    Attributes:
        cost: That of `lower_triangle`, in sparse multiply-adds.
    """

    cost = cython.declare(cython.double, visibility="readonly")
    B: Rows
    order: Size
    arrays: tuple
    a: IntPointer
    b: IntPointer
    u: FloatPointer

    def __init__(self, B: Any, order: Size) -> None:
        self.B, self.order = rows_of(B), order
        a, b = [each[self.B.indices].astype(np.int32) for each in np.tril_indices(order)]
        u, lengths = self.B.data * np.where(a == b, 0.5, 0.5**0.5), np.diff(self.B.indptr)
        later = self.B.size - self.B.indptr[: self.B.m]
        by_pairs = _PAIR_COST * lengths * (1.0 * later)
        by_product = (
            _OVERHEAD + order**2 * (2 + np.minimum(lengths, 2 * order) / BLAS_SPEED) + later
        )
        self.arrays = a, b, u, by_product < by_pairs
        self.cost = np.minimum(by_pairs, by_product).sum()
        self.a, self.b, self.u = ints(a, self.B.size), ints(b, self.B.size), floats(u, self.B.size)

    def lower_triangle(self, W: Any) -> Any:
        """The block's lower triangle, by columns and with the diagonal."""
        n, count, starts, a, b, u = self.order, self.B.m, self.B.starts, self.a, self.b, self.u
        found = empty_floats(count * (count + 1) // 2)
        out, w = floats(found, len(found)), floats(W, n * n)
        for i in range(count):
            if self.arrays[3][i]:
                product = self.multiplied_out(i, W)
                half = floats(product, n * n)
                for j in range(i, count):
                    total = 0.0
                    for t in range(starts[j], starts[j + 1]):
                        total += u[t] * (half[a[t] * n + b[t]] + half[b[t] * n + a[t]])
                    out[j - i] = 2 * total
            else:
                for j in range(i, count):
                    total = 0.0
                    for k in range(starts[i], starts[i + 1]):
                        of_a, of_b, inner = w + a[k] * n, w + b[k] * n, 0.0
                        for t in range(starts[j], starts[j + 1]):
                            inner += u[t] * (of_a[a[t]] * of_b[b[t]] + of_a[b[t]] * of_b[a[t]])
                        total += u[k] * inner
                    out[j - i] = 2 * total
            out += count - i
        return found

    @cython.cfunc
    def multiplied_out(self, i: Size, W: Any) -> object:
        """A matrix T with T + T' = W·Bᵢ·W."""
        entries = slice(self.B.starts[i], self.B.starts[i + 1])
        a, b, u = self.arrays[0][entries], self.arrays[1][entries], self.arrays[2][entries]
        if len(u) <= 2 * self.order:
            return (W[a].T * u) @ W[b]
        half = np.zeros(W.shape)
        half[a, b] = u / 2
        return W @ (half + half.T) @ W  # a half alone would leave large terms to cancel
