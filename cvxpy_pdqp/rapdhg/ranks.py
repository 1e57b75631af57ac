"""The processes that share one solve, each holding a block of the rows.

Whatever reduces over rows does it through a `Ranks`, so that one code serves one process and many.
This class is the lone process; `backends.mpi` has the other.
"""

from collections.abc import Callable
from typing import Any, TypeVar

from .arrays import Vector

T = TypeVar("T")


class Ranks:
    rank = 0
    size = 1
    comm: Any = None

    def gather(self, value: T) -> list[T]:
        """Every rank's small value, in rank order, on every rank."""
        return [value]

    def sum_vector(self, vector: Vector) -> Vector:
        """The sum over ranks, in place."""
        return vector

    def max_vector(self, vector: Vector) -> Vector:
        """The maximum over ranks, in place."""
        return vector

    def together(self, action: Callable[[], T]) -> T:
        """Run a local action. If it raises on any rank, it raises on all."""
        return action()

    def require_same(self, **values: Any) -> None:
        """Raise on all ranks unless each of these is the same on all."""

    def sum(self, value: float) -> float:
        return sum(self.gather(value))

    def max(self, value: float) -> float:
        """NaN on any rank gives NaN."""
        return max(self.gather(value), key=lambda each: (each != each, each))


ALONE = Ranks()
