"""The CPU back-end on fused, compiled kernels."""

from collections.abc import Callable, Sequence
from functools import partial

import numpy as np

from ..linalg.arrays import Indices, Matrix, Vector
from ..linalg.cores import allowed_cores
from ..linalg.team import run_shares, run_team
from ..problem import Model
from . import native_kernels as kernels
from .cpu import CpuBackend
from .operators import part_of
from .protocol import AX, QX, Entries, Operator, Statistics, X

# Starting a thread costs about 1e5 multiply-adds. A block of iterations pays that once, a lone
# product each time; these are the least shares that gain.
_ITERATION_WORK_PER_THREAD = 60_000
_PRODUCT_WORK_PER_THREAD = 400_000
# What a row or a variable costs besides its entries.
_VECTOR_WORK = 5
# A kernel cannot see Ctrl-C, so it returns after about this much work per thread.
_UNINTERRUPTED_WORK = 10**8
# Python's share of a check, spread over a block of iterations.
_OVERHEAD = 3000


def _split_rows(matrix: Matrix, parts: int) -> Indices:
    """Boundaries of `parts` runs of rows with equal work."""
    if parts == 1:
        return np.array([0, matrix.shape[0]])
    work = matrix.indptr + _VECTOR_WORK * np.arange(matrix.indptr.size)
    return np.searchsorted(work, np.arange(parts + 1) * work[-1] // parts)


class NativeOperator:
    def __init__(self, matrix: Matrix, threads: int = 1) -> None:
        self.rows, self._matrix, self.shape = kernels.Rows(matrix), matrix, matrix.shape
        self._m, self._n = matrix.shape
        self._threads = max(1, min(threads, matrix.data.size // _PRODUCT_WORK_PER_THREAD))
        self._cuts = _split_rows(matrix, self._threads).tolist()
        self.cost = _OVERHEAD + (matrix.data.size + self._m) / self._threads

    def part(self, rows: Indices, columns: Indices) -> Operator:
        return part_of(self._matrix, partial(NativeOperator, threads=self._threads), rows, columns)

    def times(self, vector: Vector, entries: Entries = Entries.SIGNED) -> Vector:
        out, vector = np.empty(self._m), np.ascontiguousarray(vector, float)
        if self._threads == 1:
            self.rows.times(entries, 0, self._m, vector, out)
        else:
            self._in_shares(self.rows.times, entries, vector, [out] * self._threads)
        return out

    def transposed_times(self, vector: Vector, entries: Entries = Entries.SIGNED) -> Vector:
        out, vector = np.zeros(self._n), np.ascontiguousarray(vector, float)
        if self._threads == 1:
            self.rows.add_transposed(entries, 0, self._m, vector, out)
            return out
        others = [np.zeros(self._n) for _ in range(1, self._threads)]
        self._in_shares(self.rows.add_transposed, entries, vector, [out, *others])
        for part in others:
            (np.maximum if entries == Entries.MAX else np.add)(out, part, out=out)
        return out

    def _in_shares(
        self, kernel: Callable[..., None], kind: int, vector: Vector, outs: list[Vector]
    ) -> None:
        def share(member: int) -> None:
            first, last = self._cuts[member : member + 2]
            kernel(kind, first, last, vector, outs[member])

        run_shares(self._threads, share)


class NativeBackend(CpuBackend):
    name = "native"
    A: NativeOperator
    Q: NativeOperator

    def __init__(self, model: Model, threads: int | None) -> None:
        super().__init__(model)
        work = model.nonzeros + model.A.data.size + _VECTOR_WORK * (model.n + model.m)
        # Each thread adds a part of A'y of length n, so few entries per column feed few threads.
        useful = min(work // _ITERATION_WORK_PER_THREAD, work // (2 * model.n))
        self._threads = threads = threads or allowed_cores(useful)
        self.description = f"native, {threads} thread{'s' * (threads > 1)}"
        self.iteration_cost = _OVERHEAD + work / threads
        self.A, self.Q = NativeOperator(model.A, threads), NativeOperator(model.Q, threads)
        variables = np.arange(threads + 1) * model.n // threads
        cuts = np.array([_split_rows(model.A, threads), _split_rows(model.Q, threads), variables])
        self._shares = np.array([cuts[:, t : t + 2] for t in range(threads)], dtype=np.int64)

    def load(self, model: Model, exact_diagonal: Vector, columns: Vector, rows: Vector) -> None:
        super().load(model, exact_diagonal, columns, rows)
        self._partial_Aty = Aty = np.zeros((self._threads, model.n))
        self._iteration = kernels.Iteration(self.A.rows, self.Q.rows, self, Aty, self._shares)

    def set_aside(self) -> None:
        super().set_aside()
        del self._partial_Aty, self._iteration

    def advance(self, table: Vector, complete: Callable[[Vector], object] | None = None) -> None:
        if complete is None:
            length = max(1, int(_UNINTERRUPTED_WORK / self.iteration_cost))
            for first in range(0, len(table), length):
                self._iterate(
                    table[first : first + length], kernels.DUAL_HALF | kernels.PRIMAL_HALF
                )
            return
        for row in table[:, None]:
            self._iterate(row, kernels.DUAL_HALF)
            complete(self._partial_Aty[0])
            self._iterate(row, kernels.PRIMAL_HALF)

    def _iterate(self, table: Vector, halves: int) -> None:
        run_team(self._threads, partial(self._iteration.advance, table, halves))

    def measure(self, points: Sequence[int]) -> list[Statistics]:
        return list(map(self._statistics, points))

    def _statistics(self, which: int) -> Statistics:
        columns, rows = self.columns[which], self.rows[which]
        columns[QX], rows[AX] = self.Q.times(columns[X]), self.A.times(columns[X])
        kernel = self._iteration
        return Statistics(*kernel.column_statistics(which), *kernel.row_statistics(which))
