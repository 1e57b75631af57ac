"""The Newton system as a sparse quasi-definite matrix, factorised by qdldl."""

import numpy as np
import qdldl
import scipy.sparse as sp

from ..backends.protocol import Entries, Operator
from ..linalg.arrays import Vector
from ..linalg.fill import MOST_ENTRIES, Fill, estimate_fill
from ..prepare.scaled import ScaledModel
from ..problem import Model
from .system import NewtonSystem

# The cost of an entry of the factor and of a row, besides the arithmetic; and that of ordering.
_ENTRY_COST, _ROW_COST, _ORDERING_COST = 12, 60, 150


def least_multiply_adds(scaled: ScaledModel) -> float:
    """A low guess at the arithmetic of a factorisation, for the price of two products.

    Whichever end of an entry is eliminated first, it has about as many neighbours as the lesser
    has now, and each costs half a multiply-add. A harmonic mean stands in for the lesser.
    """
    model, A, Q = scaled.model, scaled.A, scaled.Q

    def work(matrix: Operator, rows: Vector, columns: Vector) -> float:
        neighbours = matrix.times(1 / np.maximum(columns, 1), Entries.ONE)
        return float((rows**2 / (1 + neighbours)).sum()) / 2

    A_rows, Q_rows = (np.diff(M.indptr).astype(float) for M in (model.A, model.Q))
    variables = scaled.occurrences + Q_rows
    return work(A, A_rows, variables) + work(Q, Q_rows, variables) / 2


def least_attempt_cost(model: Model, multiply_adds: float, steps: int) -> float:
    """To estimate the fill, which costs about as much as to order; to order; and to factorise."""
    step = multiply_adds + _ENTRY_COST * model.nonzeros / 2
    return 2 * _ORDERING_COST * model.nonzeros + steps * step


def kkt_fill(model: Model, most_multiply_adds: float, effort: float) -> Fill | None:
    """The fill of [[Q, A'], [A, I]]."""
    if model.nonzeros > MOST_ENTRIES:
        return None
    A, Q = model.A.astype(bool), model.Q.astype(bool)
    of_variables, of_rows = (sp.eye_array(k, dtype=bool, format="csr") for k in (model.n, model.m))
    pattern = sp.block_array([[Q + of_variables, A.T.tocsr()], [A, of_rows]], format="csr")
    return estimate_fill(pattern, most_multiply_adds, effort)


class SparseSystem(NewtonSystem):
    """Rows with w = 0 are zeroed, so one ordering serves all."""

    def __init__(self, scaled: ScaledModel, fill: Fill) -> None:
        model = scaled.model
        A, Q, n, m = model.A, model.Q, model.n, model.m
        self.step_cost = fill.multiply_adds + _ENTRY_COST * fill.entries + _ROW_COST * (n + m)
        self.full_cost = self.step_cost
        self.first_cost = self.step_cost + _ORDERING_COST * model.nonzeros
        # By columns, the upper triangle is Q's lower triangle and A by rows, then the diagonal.
        Q_rows = np.repeat(np.arange(n), np.diff(Q.indptr))
        self._below, self._row_lengths = Q.indices < Q_rows, np.diff(A.indptr)
        lengths = np.concatenate((np.bincount(Q_rows[self._below], minlength=n), self._row_lengths))
        indptr = np.concatenate(([0], np.cumsum(lengths + 1)))
        self._diagonal = indptr[1:] - 1
        others = np.delete(np.arange(indptr[-1]), self._diagonal)
        self._of_Q, self._of_A = np.split(others, [others.size - A.data.size])
        indices = np.empty(indptr[-1], dtype=np.int64)
        indices[self._diagonal] = np.arange(n + m)
        indices[self._of_Q], indices[self._of_A] = Q.indices[self._below], A.indices
        self._matrix = sp.csc_matrix((np.zeros(indices.size), indices, indptr), (n + m, n + m))
        self._factor: qdldl.Solver | None = None
        self.take_values(scaled)

    def take_values(self, scaled: ScaledModel) -> None:
        model = scaled.model
        self._A_data, self._Q_diagonal = model.A.data, scaled.Q_diagonal
        self._matrix.data[self._of_Q] = model.Q.data[self._below]

    def factorise(self, h: Vector, w: Vector) -> float:
        data = self._matrix.data
        self._active = active = w > 0
        data[self._of_A] = self._A_data * active.repeat(self._row_lengths)
        data[self._diagonal] = np.concatenate((self._Q_diagonal + h, -1 / np.where(active, w, 1.0)))
        try:
            if self._factor is None:
                self._factor = qdldl.Solver(self._matrix, upper=True)
                return self.first_cost
            self._factor.update(self._matrix, upper=True)
        except (RuntimeError, ValueError) as error:
            raise np.linalg.LinAlgError(error) from None
        # Unlike the constructor, `update` stops at a zero pivot in silence.
        pivots = self._factor.factors()[1]
        if not (pivots.all() and np.isfinite(pivots).all()):
            raise np.linalg.LinAlgError("a pivot is zero or not finite")
        return self.step_cost

    def solve(self, top: Vector, bottom: Vector) -> tuple[Vector, Vector]:
        assert self._factor is not None
        solution = self._factor.solve(np.concatenate((top, bottom * self._active)))
        return solution[: top.size], solution[top.size :]
