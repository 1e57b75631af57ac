"""The CPU back-end on fused, compiled kernels."""

from collections.abc import Callable, Sequence
from functools import partial

import numpy as np

from ..linalg.arrays import Indices, Vector
from ..linalg.costs import CALL_COST, UNINTERRUPTED
from ..linalg.machine import allowed_cores
from ..linalg.operators import Entries, Operator, part_of
from ..linalg.rows import Rows, rows_of
from ..linalg.team import run_shares, run_team
from ..model import Model
from . import native_kernels as kernels
from .cpu import CpuBackend
from .protocol import AX, QX, Statistics, X

# Starting a thread costs about 1e5 multiply-adds. A block of iterations pays that once, a lone
# product each time; these are the least shares that gain.
_ITERATION_WORK_PER_THREAD = 60_000
_PRODUCT_WORK_PER_THREAD = 400_000
# What a row or a variable costs besides its entries.
_VECTOR_WORK = 5


def _split_rows(matrix: Rows, parts: int) -> list[int]:
    """Boundaries of `parts` runs of rows with equal work."""
    if parts == 1:
        return [0, matrix.shape[0]]
    work = matrix.indptr + _VECTOR_WORK * np.arange(matrix.indptr.size)
    return np.searchsorted(work, np.arange(parts + 1) * work[-1] // parts).tolist()


def native_operator(matrix: Rows, threads: int | None) -> Rows:
    useful = matrix.size // _PRODUCT_WORK_PER_THREAD
    threads = min(threads, useful) if threads else allowed_cores(useful)
    return _SharedRows(matrix, threads) if threads > 1 else matrix


class _SharedRows(Rows):
    """Its products are shared among threads."""

    def __init__(self, matrix: Rows, threads: int) -> None:
        super().__init__(matrix.indptr, matrix.indices, matrix.data, matrix.shape[1])
        self._threads, self._cuts = threads, _split_rows(matrix, threads)
        self.cost = CALL_COST + (self.cost - CALL_COST) / threads

    def part(self, rows: Indices, columns: Indices) -> Operator:
        return part_of(
            self.matrix, lambda part: native_operator(rows_of(part), self._threads), rows, columns
        )

    def times(self, vector: Vector, entries: int = Entries.SIGNED) -> Vector:
        out = np.empty(self.shape[0])
        self._in_shares(self.share_of_product, entries, vector, [out] * self._threads)
        return out

    def transposed_times(self, vector: Vector, entries: int = Entries.SIGNED) -> Vector:
        out, *others = parts = [np.zeros(self.shape[1]) for _ in range(self._threads)]
        self._in_shares(self.share_of_transposed, entries, vector, parts)
        for part in others:
            (np.maximum if entries == Entries.MAX else np.add)(out, part, out=out)
        return out

    def _in_shares(
        self, kernel: Callable[..., None], kind: int, vector: Vector, outs: list[Vector]
    ) -> None:
        vector = np.ascontiguousarray(vector, float)

        def share(member: int) -> None:
            first, last = self._cuts[member : member + 2]
            kernel(kind, first, last, vector, outs[member])

        run_shares(self._threads, share)


class NativeBackend(CpuBackend):
    name = "native"
    A: Rows
    Q: Rows

    def __init__(self, model: Model, threads: int | None) -> None:
        super().__init__(model)
        work = model.nonzeros + model.A_rows.size + _VECTOR_WORK * (model.n + model.m)
        # Each thread adds a part of A'y of length n, so few entries per column feed few threads.
        useful = min(work // _ITERATION_WORK_PER_THREAD, work // (2 * model.n))
        self._threads = threads = threads or allowed_cores(useful)
        self.description = f"native, {threads} thread{'s' * (threads > 1)}"
        self.iteration_cost = CALL_COST + work / threads
        self.A = native_operator(model.A_rows, threads)
        self.Q = native_operator(model.Q_rows, threads)

    def load(self, model: Model, exact_diagonal: Vector, columns: Vector, rows: Vector) -> None:
        super().load(model, exact_diagonal, columns, rows)
        threads = self._threads
        variables = [member * model.n // threads for member in range(threads + 1)]
        cuts = _split_rows(self.A, threads), _split_rows(self.Q, threads), variables
        shares = [[each[member : member + 2] for each in cuts] for member in range(threads)]
        self._partial_Aty = Aty = np.zeros((self._threads, model.n))
        self._iteration = kernels.Iteration(self.A, self.Q, self, Aty, np.array(shares, np.int64))

    def set_aside(self) -> None:
        super().set_aside()
        del self._partial_Aty, self._iteration

    def advance(self, table: Vector, complete: Callable[[Vector], object] | None = None) -> None:
        if complete is None:
            length = max(1, int(UNINTERRUPTED / self.iteration_cost))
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
