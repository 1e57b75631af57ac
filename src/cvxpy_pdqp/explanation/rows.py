"""The parts of an explanation: plain lists and dicts that also show as tables and data frames."""

from collections.abc import Callable, Iterable
from itertools import islice
from numbers import Integral
from typing import TYPE_CHECKING, Any

from .table import Table, cell

if TYPE_CHECKING:
    from pandas import DataFrame

# The rows that a notebook or a prompt shows.
_MOST_SHOWN = 60

# Given whether to compute ranges, it returns the titles of the columns, and the lines.
Lines = Callable[[bool | None], tuple[tuple[str, ...], Iterable[tuple[Any, ...]]]]


class _Tabular:
    _lines: Lines

    def to_frame(self, *, ranges: bool | None = None) -> "DataFrame":
        """All rows, as a pandas DataFrame.

        Args:
            ranges: Whether to compute the ranges; by default, if the model is small.
        """
        try:
            from pandas import DataFrame
        except ImportError as error:
            raise ImportError("to_frame needs pandas: pip install pandas") from error
        header, lines = self._lines(ranges)
        return DataFrame(list(lines), columns=[title.replace(" ", "_") for title in header])

    def __str__(self) -> str:
        header, lines = self._lines(None)
        return Table("", header, [tuple(map(cell, line)) for line in lines], []).as_text()

    def __repr__(self) -> str:
        return self._beginning().as_text() or "[]"

    def _repr_html_(self) -> str:
        return self._beginning().as_html()

    def _beginning(self) -> Table:
        header, lines = self._lines(None)
        shown = [tuple(map(cell, line)) for line in islice(lines, _MOST_SHOWN + 1)]
        notes = [".to_frame() has all rows."] * (len(shown) > _MOST_SHOWN)
        return Table("", header, shown[:_MOST_SHOWN], notes)


class Rows(_Tabular, list[Any]):
    """`look_up` serves the keys that are neither integers nor slices."""

    def __init__(
        self, records: Iterable[Any], lines: Lines, look_up: Callable[[Any], Any] | None = None
    ) -> None:
        super().__init__(records)
        self._lines, self._look_up = lines, look_up

    def __getitem__(self, key: Any) -> Any:
        if self._look_up is None or isinstance(key, Integral | slice):
            return super().__getitem__(key)
        return self._look_up(key)


class Parts(_Tabular, dict[Any, Any]):
    def __init__(self, parts: dict[Any, Any], lines: Lines) -> None:
        super().__init__(parts)
        self._lines = lines
