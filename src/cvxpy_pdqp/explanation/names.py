"""The user's names for the entries of variables and constraints."""

from collections.abc import Iterable, Mapping
from numbers import Integral
from typing import Any

import numpy as np

from .subject import Subject


class Names:
    def __init__(self, subject: Subject, given: Any) -> None:
        if given is not None and not isinstance(given, Mapping):
            raise TypeError(f"names must be a dict, not {type(given).__name__}")
        self._subject, self._of_sources = subject, dict[int, str]()
        self._given = {
            place: _by_axis(names, subject.sources[place].shape, subject.name(key))
            for key, names in (given or {}).items()
            for place in subject.find(key, "names")
        }
        self._axes: dict[int, list[list[Any]] | None] = dict(self._given)

    def of_source(self, place: int) -> str:
        if place not in self._of_sources:
            self._of_sources[place] = self._subject.name(self._subject.sources[place].key)
        return self._of_sources[place]

    def cells(self, number: int) -> tuple[str, str]:
        """An entry's source and its index, as text."""
        place, index = int(self._subject.places_of(number)), self._subject.entry(number)[1]
        if (axes := self.axes(place)) is None:
            return self.of_source(place), str(list(index)) if index else ""
        parts = (str(axis[k]) for axis, k in zip(axes, index or (0,), strict=True))
        return self.of_source(place), ", ".join(parts)

    def axes(self, place: int) -> list[list[Any]] | None:
        """A constraint that has no names takes those of a variable that it limits."""
        if place not in self._axes:
            subject, (key, shape) = self._subject, self._subject.sources[place]
            alike = (
                self._given.get(subject.find(variable, "names")[0])
                for variable in (subject.aligned_variables(key) if self._given else ())
                if variable.shape == shape != ()
            )
            self._axes[place] = next(filter(None, alike), None)
        return self._axes[place]

    def numbers(self, key: Any, part: str) -> tuple[list[int], bool]:
        """The entries that a key means, and whether it means a single one.

        The key is a source, or a tuple of a source and then a name or a number for each axis.
        """
        subject, (source, *index) = self._subject, key if isinstance(key, tuple) else (key,)
        try:
            places = subject.find(source, part)
        except ValueError as error:
            raise KeyError(*error.args) from None
        found: list[int] = []
        for place in places:
            first, last = subject.firsts[place : place + 2].tolist()
            found += [first + self._offset(place, index)] if index else range(first, last)
        return found, bool(index) or not subject.sources[places[0]].shape

    def _offset(self, place: int, index: list[Any]) -> int:
        shape = self._subject.sources[place].shape or (1,)
        if len(index) == 1 < len(shape) and isinstance(index[0], tuple):
            index = list(index[0])
        if len(index) != len(shape):
            raise KeyError(
                f"{self.of_source(place)} has the shape {shape}, so not an entry {index}"
            )
        numbers, axes = [], self.axes(place) or [[] for _ in shape]
        for name, axis, size in zip(index, axes, shape, strict=True):
            if name in axis:
                numbers.append(axis.index(name))
            elif isinstance(name, Integral) and -size <= int(name) < size:
                numbers.append(int(name) % size)
            else:
                raise KeyError(f"{self.of_source(place)} has no entry {name!r}")
        return int(np.ravel_multi_index(tuple(numbers), shape))


def _by_axis(names: Any, shape: tuple[int, ...], source: str) -> list[list[Any]]:
    """The names of each axis, with None for an axis that has none."""
    shape = shape or (1,)
    axes = list(names) if _is_a_list(names) else [names]
    is_nested = len(axes) == len(shape) and all(a is None or _is_a_list(a) for a in axes)
    if is_nested and (len(shape) > 1 or not isinstance(axes[0], tuple) or shape != (1,)):
        axes = [list(range(n) if a is None else a) for a, n in zip(axes, shape, strict=True)]
    elif len(shape) > 1 and sum(n > 1 for n in shape) <= 1:  # a row or a column
        axes = [axes if k == np.argmax(shape) else [0] for k in range(len(shape))]
    else:
        axes = [axes]
    if (lengths := tuple(map(len, axes))) != shape:
        raise ValueError(
            f"names for {source} must be a list for each axis of its shape {shape}, "
            f"but have the lengths {lengths}"
        )
    return axes


def _is_a_list(names: Any) -> bool:
    return isinstance(names, Iterable) and not isinstance(names, str)
