"""What the two CPU back-ends have in common, which is what the MPI back-end builds on."""

from abc import abstractmethod
from collections.abc import Callable, Sequence

from ..linalg.arrays import Vector
from .protocol import Backend, Statistics


class CpuBackend(Backend):
    @abstractmethod
    def advance(self, table: Vector, complete: Callable[[Vector], object] | None = None) -> None:
        """`complete`, if given, adds the other ranks' part to A'y before each primal step."""

    @abstractmethod
    def statistics(self, which: int) -> Statistics:
        """The statistics of a point whose products are known. This also writes its z."""

    def measure(self, points: Sequence[int]) -> list[Statistics]:
        for which in points:
            self._multiply(which)
        return list(map(self.statistics, points))
