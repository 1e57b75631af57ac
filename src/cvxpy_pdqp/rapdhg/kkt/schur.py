"""The Newton system through its Schur complement in the variables.

Variables that occur in one row only, such as slacks, do not count: each is eliminated into its
row's pivot. The rows are then eliminated into Q + A'·diag(w)·A, which is either
dense and factorised, or known by its products.
"""

from collections.abc import Callable
from typing import TYPE_CHECKING

import numpy as np

from ..linalg.arrange import dense_columns, rows_at
from ..linalg.arrays import Indices, Mask, Vector
from ..linalg.factor import Factor
from ..linalg.gram import GramFactor
from ..linalg.operators import Entries
from ..prepare.scaled import ScaledModel

if TYPE_CHECKING:
    from .products import ConjugateGradients

# A row's pivot stays as it is unless it moves by this share, as regularisation alone seldom makes
# it. A dense complement is then updated only by the other rows. Steps by CG need the exact pivots.
_UNMOVED = 1e-6


def _private(scaled: ScaledModel) -> Mask:
    return (scaled.occurrences <= 1) & scaled.model.columns.own(~scaled.model.is_coupled)


def core_of(scaled: ScaledModel) -> Indices:
    return np.flatnonzero(~_private(scaled))


def dense_complement(scaled: ScaledModel, threads: int) -> GramFactor:
    model, core = scaled.model, core_of(scaled)
    base = dense_columns(rows_at(model.Q_rows, core) if core.size < model.n else model.Q_rows, core)
    np.fill_diagonal(base, 0.0)
    return GramFactor(model.A_rows, core, base, threads)


class SchurFactor(Factor):
    """Solves the system by its Schur complement in `core_of`."""

    def __init__(self, scaled: ScaledModel, complement: "GramFactor | ConjugateGradients") -> None:
        model, self._A, self._complement = scaled.model, scaled.A, complement
        super().__init__(model.n + model.m)
        self._n, is_private = model.n, _private(scaled)
        self._private, self._core = np.flatnonzero(is_private), np.flatnonzero(~is_private)
        self._pivots: Vector | None = None
        if self._private.size:
            self._of_private = scaled.A.part(model.rows.own(np.arange(model.m)), self._private)

    def factorise(self, diagonal: Vector, floors: Vector, must_stop: Callable[[], bool]) -> None:
        """The variables' pivots are raised before they are known."""
        n, of_variables = self._n, np.maximum(diagonal[: self._n], floors[: self._n])
        self._compliance, of_rows = 1 / of_variables[self._private], diagonal[n:]
        if self._private.size:
            of_rows = of_rows - self._of_private.times(self._compliance, Entries.SQUARE)
        pivots = np.minimum(of_rows, floors[n:])
        if self._pivots is not None and isinstance(self._complement, GramFactor):
            is_kept = (pivots * (1 + _UNMOVED) < self._pivots) & (
                self._pivots < pivots * (1 - _UNMOVED)
            )
            pivots = np.where(is_kept, self._pivots, pivots)
        self._pivots, self._w = pivots, -1 / pivots
        is_present = pivots > -np.inf
        of_rows = np.where(is_present, pivots, 0.0) - np.where(is_present, of_rows, 0.0)
        self._added = np.concatenate((np.maximum(floors[:n] - diagonal[:n], 0.0), of_rows))
        moves = np.flatnonzero(np.isfinite(of_variables[self._core]))
        self._moving, kept = self._core[moves], None if moves.size == self._core.size else moves
        self._complement.factorise(self._w, of_variables[self._moving], kept, must_stop)

    def solve(self, rhs: Vector) -> Vector:
        A, moving, private, out = self._A, self._moving, self._private, np.zeros_like(rhs)
        top, bottom, dx = rhs[: self._n], rhs[self._n :], out[: self._n]
        if private.size:
            bottom = bottom - self._of_private.times(self._compliance * top[private])
        dx[moving] = self._complement.solve((top + A.transposed_times(self._w * bottom))[moving])
        out[self._n :] = dy = self._w * (A.times(dx) - bottom)
        if private.size:
            dx[private] = self._compliance * (top[private] - self._of_private.transposed_times(dy))
        return out

    def regularisation(self) -> Vector:
        return self._added
