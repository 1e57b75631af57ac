"""The SciPy back-end, until the iteration has gone on for long enough to pay for numba's."""

from collections.abc import Callable, Sequence

from ..linalg.arrays import Vector
from ..linalg.compiler import kernels_pay, why_no_kernels
from ..problem import Model
from .cpu import CpuBackend
from .protocol import Statistics
from .scipy_backend import ScipyBackend

# What kernels save of an iteration. It is reported in lots of this much, within one solve.
_SHARE_SAVED, _LOT = 0.75, 5e7


class DeferredBackend(ScipyBackend):
    """`successor` makes the back-end that takes over, on the same arrays."""

    def __init__(self, model: Model, successor: Callable[[], CpuBackend]) -> None:
        super().__init__(model)
        self.description += f" ({why_no_kernels()})"
        self._make_successor, self._forgone = successor, 0.0
        self._successor: CpuBackend | None = None

    def load(self, model: Model, exact_diagonal: Vector, columns: Vector, rows: Vector) -> None:
        self._forgone = 0.0
        super().load(model, exact_diagonal, columns, rows)
        if self._successor:
            self._hand_over(self._successor)

    def set_aside(self) -> None:
        if self._successor:
            self._successor.set_aside()
        super().set_aside()

    def advance(self, table: Vector, complete: Callable[[Vector], object] | None = None) -> None:
        self._forgone += _SHARE_SAVED * len(table) * self.iteration_cost
        if self._successor is None and self._forgone >= _LOT:
            if kernels_pay(self._forgone):
                self._hand_over(self._make_successor())
            self._forgone = 0.0
        advance = self._successor.advance if self._successor else super().advance
        advance(table, complete)

    def measure(self, points: Sequence[int]) -> list[Statistics]:
        return self._successor.measure(points) if self._successor else super().measure(points)

    def _hand_over(self, successor: CpuBackend) -> None:
        for state in ("columns", "rows", "column_data", "row_data", "work"):
            setattr(successor, state, getattr(self, state))
        successor.load(*self._loaded)
        self.name, self.description = successor.name, successor.description
        self._successor, self.iteration_cost = successor, successor.iteration_cost
