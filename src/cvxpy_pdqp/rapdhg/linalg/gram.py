"""A dense matrix B + V'·diag(weights)·V of a sparse V, kept up to date and factorised."""

from collections.abc import Callable
from functools import partial
from itertools import pairwise
from typing import Any

import numpy as np
from scipy.linalg.blas import dsyrk, dtrsv
from scipy.linalg.lapack import dpotrf

from .arrange import dense_columns
from .arrays import Indices, Matrix, Vector
from .blas import NEVER_THREADED, single_threaded_scipy
from .costs import BLAS_SPEED, UNINTERRUPTED
from .csr import kernel_parts, row_lengths
from .gram_kernel import add_outer_products
from .rows import Rows
from .team import map_in_team

# Python's share of a factorisation.
_OVERHEAD = 60_000
# The cost of making a dense entry, and of reading a sparse one.
_ENTRY_COST = 4
# Less work than this does not repay the keeping of sparse rows or the starting of a thread.
_WORTH_A_KERNEL = 2e6
# Rows are added in chunks, which bounds the memory.
_CHUNK_ENTRIES = 2**19
# The entries of a band of the Gram matrix that still stays in the cache.
_BAND_ENTRIES = 2**18
# Each band is one more pass over the rows, which pays for each such part of a row's length.
_LENGTH_PER_BAND = 10
# Up to this many products that are too small for threads take about as long as one with BLAS held,
# and spare a first solve the look for its libraries.
_SMALL_PRODUCTS = 8
# Added to the diagonal, relatively, when rounding has made the matrix indefinite.
_SHIFTS = (0.0, 1e-14, 1e-11)


def cholesky_cost(order: int) -> float:
    return _OVERHEAD + order**2 * (_ENTRY_COST + order / 6 / BLAS_SPEED)


def _dense_cost(rows: int, order: int) -> float:
    return rows * order * (_ENTRY_COST + order / 2 / BLAS_SPEED)


def gram_cost(lengths: Any, order: int, threads: int) -> tuple[float, bool]:
    """The cost of adding rows of these lengths, and whether it is least if they stay sparse."""
    as_dense = _dense_cost(lengths.size, order)
    if as_dense < _WORTH_A_KERNEL:
        return as_dense, False
    as_sparse = float((lengths * (_ENTRY_COST + lengths / 2 / threads)).sum())
    return min(as_dense, as_sparse), as_sparse < as_dense


class Cholesky:
    """The factor of `matrix(attempt)`, a new array by columns of which the lower half is read."""

    def __init__(self, matrix: Callable[[int], Vector]) -> None:
        for attempt, shift in enumerate(_SHIFTS):
            dense = matrix(attempt)
            if shift:
                np.fill_diagonal(dense, dense.diagonal() * (1 + shift))
            self._factor, failed = dpotrf(dense, lower=True, clean=False, overwrite_a=True)
            if not failed:
                return
        raise np.linalg.LinAlgError("the Schur complement is not positive definite")

    def solve(self, rhs: Vector) -> Vector:
        return (
            dtrsv(self._factor, dtrsv(self._factor, rhs, lower=1), lower=1, trans=1)
            if rhs.size
            else rhs
        )


class GramFactor:
    """The Cholesky factor, on some of V's columns. Only rows whose weight has moved are added."""

    def __init__(self, V: Rows, columns: Indices, base: Vector, threads: int) -> None:
        self._V, self._base, self._order, self._threads = V, base, columns.size, threads
        self._lengths = row_lengths(V)
        self._places = np.full(V.shape[1], -1, dtype=np.int32)
        self._places[columns] = np.arange(columns.size)
        is_small = _dense_cost(V.shape[0], columns.size) < _WORTH_A_KERNEL
        self._dense = dense_columns(V, columns) if is_small else None
        # A row costs order²/2 multiply-adds, so BLAS adds this many without threads.
        unthreaded = int(2 * NEVER_THREADED / max(columns.size, 1) ** 2)
        is_cut = is_small and unthreaded < V.shape[0] <= _SMALL_PRODUCTS * unthreaded
        self._rows_at_once = unthreaded if is_cut else max(V.shape[0], 1)
        self._clear()

    def _clear(self) -> None:
        self._weights, self._is_whole = np.zeros(self._V.shape[0]), True
        self._gram = self._base.copy().T

    def factorise(
        self, weights: Vector, diagonal: Vector, kept: Indices | None, must_stop: Callable[[], bool]
    ) -> None:
        """Add `diagonal` to the kept rows and columns, and factorise them.

        Raises:
            TimeoutError: `must_stop` said so.
        """

        def matrix(attempt: int) -> Vector:
            if attempt == 1:
                self._clear()
            self._update(weights, must_stop)
            part = self._gram.T.copy() if kept is None else self._gram.T[kept].take(kept, 1)
            part.ravel()[:: diagonal.size + 1] += diagonal
            return part.T

        with single_threaded_scipy(self._order**2 * max(self._order / 3, self._rows_at_once) / 2):
            self._factor = Cholesky(matrix)

    def solve(self, rhs: Vector) -> Vector:
        return self._factor.solve(rhs)

    def _update(self, weights: Vector, must_stop: Callable[[], bool]) -> None:
        if self._dense is not None:  # to keep track would cost more than to begin again
            rows, self._gram = weights.nonzero()[0], self._base.T
            block = self._dense[rows] * np.sqrt(weights[rows, None])
            for first in range(0, rows.size if self._order else 0, self._rows_at_once):
                piece = block[first : first + self._rows_at_once].T
                self._gram = dsyrk(1.0, piece, 1.0, self._gram, lower=True, overwrite_c=first > 0)
            return
        moved = weights != self._weights
        # To begin again may be cheaper, and subtracting leaves rounding behind.
        if not self._is_whole or 2 * self._lengths[moved].sum() > self._lengths[weights > 0].sum():
            self._clear()
            moved = weights > 0
        change, rows = weights - self._weights, np.flatnonzero(moved)
        self._weights, self._is_whole = weights, False
        cost, sparse = gram_cost(self._lengths[rows], self._order, self._threads)
        length = _CHUNK_ENTRIES // max(self._order, 1)
        for part in (rows,) if sparse else (rows[change[rows] > 0], rows[change[rows] < 0]):
            count = 1 + (int(cost / UNINTERRUPTED) if sparse else part.size // length)
            for chunk in np.array_split(part, count) if part.size else ():
                if count > 1 and must_stop():
                    raise TimeoutError
                if sparse:
                    self._add_sparse(chunk, change, self._threads if cost > _WORTH_A_KERNEL else 1)
                else:
                    self._add_dense(chunk, np.sqrt(abs(change[chunk])), np.sign(change[chunk[0]]))
        self._is_whole = True

    def _add_dense(self, rows: Indices, roots: Vector, sign: float) -> None:
        block = self._V.matrix[rows]
        places = self._places.take(block.indices)
        last = int(places.max(initial=-1)) + 1
        if last == 0:
            return
        first = int(places.view(np.uint32).min())  # outside these two, the block is zero
        block.data *= roots.repeat(row_lengths(block))
        block.data[places < 0] = 0.0
        shape = rows.size, last - first
        dense = Matrix((block.data, np.maximum(places - first, 0), block.indptr), shape).toarray()
        part = self._gram[first:last, first:last]
        part[...] = dsyrk(sign, dense.T, 1.0, part, lower=True, overwrite_c=True)

    def _add_sparse(self, rows: Indices, weights: Vector, threads: int) -> None:
        V = kernel_parts(self._V)
        # Bands of the triangle with equal areas, each of which reads the rows again.
        affordable = int(self._lengths[rows].mean() / _LENGTH_PER_BAND)
        count = threads * max(min(self._order**2 // 2 // _BAND_ENTRIES, affordable) // threads, 1)
        cuts = (self._order * (1 - np.linspace(1, 0, count + 1) ** 0.5)).round().astype(int)
        add = partial(add_outer_products, *V, self._places, rows, weights, self._gram.T)
        map_in_team(threads, lambda band: add(*band), list(pairwise(cuts)))
