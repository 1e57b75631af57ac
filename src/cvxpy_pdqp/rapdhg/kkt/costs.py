"""What the Newton system would cost, before any ordering is known. In sparse multiply-adds."""

import cython
from cython.cimports.cvxpy_pdqp.rapdhg.linalg.memory import Memory
from cython.cimports.cvxpy_pdqp.rapdhg.linalg.rows import ONE
from cython.cimports.cvxpy_pdqp.rapdhg.linalg.sparse.tree import column_cost
from cython.cimports.cvxpy_pdqp.rapdhg.prepare.scaled import ScaledModel
from cython.cimports.libc.math import INFINITY, sqrt
from cython.cimports.native import Size, empty_floats, flags, floats

from ..linalg.dense import LARGEST_ORDER
from ..linalg.gram import cholesky_cost, gram_cost

# The passes over the factor that one Newton step makes.
SOLVES = 6
_SOLVES = cython.declare(cython.double, SOLVES)


def schur_cost(scaled: ScaledModel, threads: int) -> float:
    """The cost of a dense Schur complement in which every row has changed, and of its solves."""
    model, starts, of_rows = scaled.model, scaled.model.A_rows.starts, empty_floats(scaled.model.m)
    counts, is_coupled = floats(scaled.occurrences, model.n), flags(model.is_coupled, model.n)
    lengths, entries = floats(of_rows, model.m), 0.0
    order: Size = 0
    for j in range(model.n):
        order += counts[j] > 1 or is_coupled[j] != 0
    if order > LARGEST_ORDER:
        return INFINITY
    for i in range(model.m):
        lengths[i] = min(starts[i + 1] - starts[i], order)
        entries += lengths[i]
    return cholesky_cost(order) + gram_cost(of_rows, order, threads)[0] + 4 * entries


def least_sparse_cost(scaled: ScaledModel, threads: float) -> float:
    """A low guess at that of the sparse factor and its solves, by one product.

    Whichever end of an entry is eliminated first, it has about as many neighbours as the lesser
    has now. A harmonic mean stands in for the lesser.
    """
    model, memory, cost = scaled.model, Memory(), 0.0
    of_A = model.A_rows.starts
    of_Q = model.Q_rows.starts
    counts = floats(scaled.occurrences, model.n)
    inverses, sums = memory.floats(model.n), memory.floats(model.m)
    for j in range(model.n):
        length: float = of_Q[j + 1] - of_Q[j]
        inverses[j], height = 1 / max(counts[j] + length, 1.0), length / sqrt(3)
        cost += column_cost(height, length, threads) + _SOLVES * height
    scaled.by_A.multiply(ONE, inverses, sums)
    for i in range(model.m):
        height = (of_A[i + 1] - of_A[i]) / (1 + sums[i])
        of_column = column_cost(height, min(model.m, model.n), threads) + _SOLVES * height
        cost += (1 + sums[i]) * of_column
    return cost
