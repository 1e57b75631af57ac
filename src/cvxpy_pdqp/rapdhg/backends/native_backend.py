"""The CPU back-end on fused, compiled kernels."""

from collections.abc import Callable
from functools import partial
from operator import call
from typing import Any

import numpy as np

from ..linalg.arrays import Indices, Vector
from ..linalg.costs import CALL_COST, UNINTERRUPTED
from ..linalg.machine import allowed_cores
from ..linalg.operators import Entries, Operator, part_of
from ..linalg.rows import Rows, rows_of
from ..linalg.team import map_in_team, run_shares, run_team
from ..model import Model
from . import native_kernels as kernels
from .cpu import CpuBackend
from .moving_part import MovingPart, moving_part
from .protocol import SaddleData, Scales, Statistics

# Starting a thread costs about 1e5 multiply-adds. A block of iterations pays that once, a lone
# product each time; these are the least shares that gain.
_ITERATION_WORK_PER_THREAD = 60_000
_PRODUCT_WORK_PER_THREAD = 400_000
# The checks and restarts of an iteration on a copy cost this share of a whole iteration.
_SHARE_OF_CHECKS = 0.1
# What a row or a variable costs besides its entries.
_VECTOR_WORK = 5


def _split_rows(matrix: Rows, parts: int, end: int | None = None) -> list[int]:
    """Boundaries of `parts` runs of rows with equal work, up to that row."""
    end = matrix.shape[0] if end is None else end
    if parts == 1:
        return [0, end]
    work = matrix.indptr[: end + 1] + _VECTOR_WORK * np.arange(end + 1)
    return np.searchsorted(work, np.arange(parts + 1) * work[-1] // parts).tolist()


def native_operator(matrix: Rows, threads: int | None) -> Rows:
    useful = matrix.size // _PRODUCT_WORK_PER_THREAD
    threads = min(threads, useful) if threads else allowed_cores(useful)
    return _SharedRows(matrix, threads) if threads > 1 else matrix


class _SharedRows(Rows):
    """A matrix whose products are shared among threads."""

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
        self._wanted_threads, self._of_cones = threads, int(model.cones.projection_cost)
        self._work = _work_of(model.A_rows, model.Q_rows) + self._of_cones
        self._threads = threads = self._threads_for(self._work, model.n)
        self.description = f"native, {threads} thread{'s' * (threads > 1)}"
        self.iteration_cost = CALL_COST + self._work / threads
        self.A, self.Q = model.A_rows, model.Q_rows
        if threads > 1:
            self.A, self.Q = native_operator(self.A, threads), native_operator(self.Q, threads)
        self._copy: MovingPart | None = None
        self._iteration: kernels.Iteration | None = None

    def load(self, data: SaddleData, scales: Scales) -> None:
        self.moving_share = 1.0
        super().load(data, scales)

    def rescale(self, scales: Scales) -> None:
        super().rescale(scales)
        self._iteration = None
        if self._copy and not self._copy.fits(scales):
            self._copy = None

    def moving_matrices(self) -> tuple[Operator, Operator, Any, Any]:
        if not (part := self._moving_part()):
            return super().moving_matrices()
        return native_operator(part.A, self._threads), part.Q, *part.places

    def restart(self, source: int) -> None:
        super().restart(source)
        self._is_copy_stale = True

    def set_aside(self) -> None:
        super().set_aside()
        self._iteration = self._copy = None

    def advance(self, table: Vector, complete: Callable[[Vector], object] | None = None) -> None:
        iteration = self._iteration or self._prepare(may_copy=complete is None)
        if self._copy and self._is_copy_stale:
            self._copy.take_iterates(self)
        self._is_copy_stale = False
        if complete is None:
            length = max(1, int(UNINTERRUPTED / self.iteration_cost))
            for first in range(0, len(table), length):
                halves = kernels.DUAL_HALF | kernels.PRIMAL_HALF
                run_team(self._team, partial(iteration.advance, table[first:][:length], halves))
        else:
            for row in table[:, None]:
                run_team(self._team, partial(iteration.advance, row, kernels.DUAL_HALF))
                complete(self._partial_Aty[0])
                run_team(self._team, partial(iteration.advance, row, kernels.PRIMAL_HALF))
        if self._copy:
            self._copy.give_iterates(self)

    def statistics(self, which: int) -> Statistics:
        passes = [
            partial(kernels.column_statistics, self.columns, self.column_data, which),
            partial(kernels.row_statistics, self.rows, self.row_data, which, self.first_cone_row),
        ]
        is_long = min(self.A.shape) >= _ITERATION_WORK_PER_THREAD
        of_columns, of_rows = map_in_team(self._threads if is_long else 1, call, passes)
        return self.with_cones(Statistics(*of_columns, *of_rows), which)

    def _threads_for(self, work: int, partial_length: int) -> int:
        """Each thread may add a part of A'y, so few entries per column feed few threads."""
        useful = min(work // _ITERATION_WORK_PER_THREAD, work // (2 * max(partial_length, 1)))
        return self._wanted_threads or allowed_cores(useful)

    def _split_with_cones(self, A: Rows, team: int) -> tuple[list[int], list[int]]:
        """Each member gets a run of the linear rows, and a run of whole cones."""
        first, offsets = A.shape[0] - self.cones.size, self.cones.offsets
        per_row = _VECTOR_WORK + self._of_cones / max(2 * self.cones.size, 1)
        work = A.indptr[first + offsets] - A.indptr[first] + per_row * offsets
        in_cones = np.searchsorted(work, work[-1] * (np.arange(team + 1) / team)).tolist()
        return _split_rows(A, team, first), in_cones

    def _moving_part(self) -> MovingPart | None:
        self._copy = self._copy or moving_part(self.A, self.Q, self._scales, self.first_cone_row)
        return self._copy

    def _prepare(self, may_copy: bool) -> kernels.Iteration:
        arrays: Any = (may_copy and self._moving_part()) or self
        self._is_copy_stale = True
        A, Q, At = arrays.A, arrays.Q, self._copy and self._copy.transpose
        if self._copy:
            self._copy.take_data(self)
        self.is_sorted = bool(At)
        work, n = _work_of(A, Q) + self._of_cones, A.shape[1]
        self._team = team = self._threads_for(work, 0 if At else n)
        share = (CALL_COST + work / team) / self.iteration_cost
        self.moving_share = min(share + _SHARE_OF_CHECKS, 1.0)
        variables = _split_rows(At, team) if At else [k * n // team for k in range(team + 1)]
        rows, in_cones = self._split_with_cones(A, team)
        cuts = rows, _split_rows(Q, team), variables, in_cones
        shares = np.array([[each[k : k + 2] for each in cuts] for k in range(team)], np.int64)
        self._partial_Aty = Aty = np.zeros((1 if At else team, n))
        self._iteration = kernels.Iteration(
            A, At, Q, self.cones, arrays, self.linearises_Q, Aty, shares
        )
        return self._iteration


def _work_of(A: Rows, Q: Rows) -> int:
    return 2 * A.size + Q.size + _VECTOR_WORK * sum(A.shape)
