"""The processes that share one solve. Each holds a block of the rows, and a copy of the variables.

This class is the lone process; `mpi` has the other.
"""

from contextlib import AbstractContextManager
from typing import Any, TypeVar

from .spaces import WHOLE
from .watch import NO_CONTEXT

T = TypeVar("T")


class Ranks:
    """`rows` and `columns` are the spaces of vectors with an entry per row, and per variable."""

    rank = 0
    size = 1
    rows = columns = WHOLE

    def gather(self, value: T) -> list[T]:
        """Every rank's small value, in rank order, on every rank."""
        return [value]

    def together(self) -> AbstractContextManager[None]:
        """A context in which an exception on any rank is raised on all of them."""
        return NO_CONTEXT

    def require_same(self, **values: Any) -> None:
        """Raise on all ranks unless each of these is the same on all."""


ALONE = Ranks()
