"""What the two CPU back-ends have in common, which is what the MPI back-end builds on."""

from abc import abstractmethod
from collections.abc import Callable

from ..linalg.arrays import Vector
from .protocol import Backend


class CpuBackend(Backend):
    @abstractmethod
    def advance(self, table: Vector, complete: Callable[[Vector], object] | None = None) -> None:
        """`complete`, if given, adds the other ranks' part to A'y before each primal step."""
