"""Reductions over vectors that may be spread over several processes.

A number that comes from a `Space` is the same on all of them. So a branch that is decided by such
numbers is taken by all, however differently they round, and none is left waiting for another.
"""

from typing import Any, TypeVar

import numpy as np

from .arrays import Indices, Mask, Vector, dot, largest

T = TypeVar("T")


class Space:
    """This class is for vectors that one process holds whole. `mpi` has the others."""

    is_split = False

    def parts(self, value: T) -> list[T]:
        """A small value from each block of the vector, in order."""
        return [value]

    def summed(self, contribution: Vector) -> Vector:
        """The sum of what each block contributes to one common vector, in place."""
        return contribution

    def greatest(self, contribution: Vector) -> Vector:
        """Likewise the entrywise maximum."""
        return contribution

    def shared(self, vector: Vector) -> Vector:
        """The vector, with the same bits in all its copies. In place."""
        return vector

    def numbered(self, places: Indices, size: int) -> Indices:
        """Places in this block, which has that size, as places in the whole vector."""
        return places

    def total(self, vector: Any) -> float:
        return sum(self.parts(float(vector.sum())))

    def size(self, vector: Vector) -> int:
        return sum(self.parts(vector.size))

    def dot(self, u: Vector, v: Vector) -> float:
        return sum(self.parts(dot(u, v)))

    def largest(self, vector: Vector) -> float:
        """The max-norm; 0 for an empty vector, NaN if there is one."""
        return max(self.parts(largest(vector)), key=lambda each: (each != each, each))

    def least(self, vector: Vector) -> float:
        return min(self.parts(float(vector.min(initial=np.inf))))

    def all(self, holds: Mask | bool) -> bool:
        return all(self.parts(bool(np.all(holds))))

    def any(self, holds: Mask | bool) -> bool:
        return any(self.parts(bool(np.any(holds))))


WHOLE = Space()
