"""Reductions over vectors that may be spread over several processes.

A number that comes from a `Space` is the same on all of them. So a branch that is decided by such
numbers is taken by all, however differently they round, and none is left waiting for another.
"""

from typing import Any, TypeVar

import numpy as np

from . import arrays
from .arrays import Mask, Vector

T = TypeVar("T")
_CALL_COST = 1500


class Space:
    """Sums and maxima of vectors that one process holds whole. `mpi` has the split ones."""

    is_split, is_first = False, True
    fused_cg: Any = None
    """A device's own solver of `NormalEquations`."""

    def own(self, array: Any) -> Any:
        """An array where this space's vectors are, which may be on a device."""
        return arrays.on_host(array)

    def cost(self, calls: float, entries: float) -> float:
        """The cost of `calls` array operations on `entries` entries, in sparse multiply-adds."""
        return _CALL_COST * calls + entries

    def parts(self, value: T) -> list[T]:
        """A small value from each block of the vector, in order."""
        return [value]

    def summed(self, contribution: Vector) -> Vector:
        """The sum of what each block contributes to one common vector, in place."""
        return contribution

    def greatest(self, contribution: Vector) -> Vector:
        """The entrywise maximum of all ranks' contributions."""
        return contribution

    def shared(self, vector: Vector) -> Vector:
        """The vector, with the same bits in all its copies. In place."""
        return vector

    def offset(self, size: int) -> int:
        """Where this block, which has that size, begins in the whole vector."""
        return 0

    def all(self, holds: Mask | bool) -> bool:
        return holds if isinstance(holds, bool) else bool(np.count_nonzero(holds) == holds.size)

    def any(self, holds: Mask | bool) -> bool:
        return holds if isinstance(holds, bool) else bool(np.count_nonzero(holds))

    def size(self, vector: Vector) -> int:
        return vector.size

    total, dot = staticmethod(arrays.total), staticmethod(arrays.dot)
    largest, least = staticmethod(arrays.largest), staticmethod(arrays.least)


WHOLE = Space()
