"""Copies of records that a small solve makes by the dozen."""

from typing import Any, TypeVar

T = TypeVar("T")


def copied(record: T, **changes: Any) -> T:
    """A shallow copy, in a tenth of the time of `copy.copy`. No constructor sees the changes."""
    twin = object.__new__(type(record))
    vars(twin).update(vars(record), **changes)
    return twin
