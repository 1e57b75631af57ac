"""What the Newton steps ask of a factor, in two forms: on arrays, and on pointers.

A factor in Python has the first form, and `Factor` gives it the second. A compiled one has the
second, and `CompiledFactor` gives it the first.
"""

from collections.abc import Callable
from typing import Any

from cython.cimports.native import FloatPointer, Size, array_of, copy_floats, empty_floats, floats


class Factor:
    """Solves with a symmetric matrix of order `size`, whose diagonal changes.

    Attributes:
        label, shifts: For the caller: what it last had factorised, and what it had added to that
            diagonal.
    """

    def __init__(self, size: Size) -> None:
        self.size = size
        self.label: Any = None
        self.shifts: Any = None

    def factorise(self, diagonal: Any, floors: Any, must_stop: Callable[[], bool]) -> None:
        """A pivot is raised to its floor, whose sign it takes. An infinite entry removes its node.

        Raises:
            TimeoutError: `must_stop` said so.
            LinAlgError: The factor has broken down.
        """
        raise NotImplementedError

    def solve(self, rhs: Any) -> Any:
        raise NotImplementedError

    def regularisation(self) -> Any:
        """What the floors added to each diagonal entry."""
        raise NotImplementedError

    def decompose(self, diagonal: FloatPointer, floors: FloatPointer, must_stop: Any) -> Any:
        self.factorise(array_of(diagonal, self.size), array_of(floors, self.size), must_stop)
        return 0

    def substitute(self, rhs: FloatPointer, out: FloatPointer) -> Any:
        """`out` may be `rhs`."""
        solution = self.solve(array_of(rhs, self.size))
        copy_floats(floats(solution, self.size), self.size, out)
        return 0

    def write_added(self, out: FloatPointer) -> Any:
        added = self.regularisation()
        copy_floats(floats(added, self.size), self.size, out)
        return 0


class CompiledFactor(Factor):
    def take_values(self, lower: Any) -> Any:
        """New values in the same pattern."""
        raise NotImplementedError

    def factorise(self, diagonal: Any, floors: Any, must_stop: Callable[[], bool]) -> None:
        self.decompose(floats(diagonal, self.size), floats(floors, self.size), must_stop)

    def solve(self, rhs: Any) -> Any:
        solution = empty_floats(self.size)
        self.substitute(floats(rhs, self.size), floats(solution, self.size))
        return solution

    def regularisation(self) -> Any:
        added = empty_floats(self.size)
        self.write_added(floats(added, self.size))
        return added
