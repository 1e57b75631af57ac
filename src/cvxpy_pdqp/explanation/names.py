"""The user's names for the entries of variables and constraints."""

from collections.abc import Iterable, Mapping
from typing import Any

import numpy as np

from .subject import Subject


class Names:
    def __init__(self, subject: Subject, given: Any) -> None:
        if given is not None and not isinstance(given, Mapping):
            raise TypeError(f"names must be a dict, not {type(given).__name__}")
        self._subject, self._of_sources = subject, dict[int, str]()
        self._axes = {
            place: _by_axis(names, subject.sources[place].shape, subject.name(key))
            for key, names in (given or {}).items()
            for place in subject.find(key, "names")
        }

    def of_source(self, place: int) -> str:
        if place not in self._of_sources:
            self._of_sources[place] = self._subject.name(self._subject.sources[place].key)
        return self._of_sources[place]

    def cells(self, number: int) -> tuple[str, str]:
        """An entry's source and its index, as text."""
        place, index = int(self._subject.places_of(number)), self._subject.entry(number)[1]
        if place not in self._axes:
            return self.of_source(place), str(list(index)) if index else ""
        parts = (str(axis[k]) for axis, k in zip(self._axes[place], index or (0,), strict=True))
        return self.of_source(place), ", ".join(parts)


def _by_axis(names: Any, shape: tuple[int, ...], source: str) -> list[list[Any]]:
    """None stands for an axis without names."""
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
