"""Quicker forms of two tools of the standard library, whose cost shows in a small solve."""

from collections.abc import Callable
from typing import Any, Generic, TypeVar

T = TypeVar("T")


def copied(record: T, **changes: Any) -> T:
    """A shallow copy, in a tenth of the time of `copy.copy`. No constructor sees the changes."""
    twin = object.__new__(type(record))
    vars(twin).update(vars(record), **changes)
    return twin


class cached(Generic[T]):
    """`functools.cached_property` without the lock that it has before Python 3.12.

    That one lock serves all instances, so it would also make a batch's threads take turns.
    """

    def __init__(self, compute: Callable[[Any], T]) -> None:
        self._compute, self.__doc__ = compute, compute.__doc__

    def __get__(self, instance: Any, owner: Any = None) -> T:
        value = vars(instance)[self._compute.__name__] = self._compute(instance)
        return value
