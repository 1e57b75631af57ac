"""The parts of an explanation: plain lists and dicts that also show as tables and data frames."""

from collections.abc import Callable, Iterable
from itertools import islice
from typing import TYPE_CHECKING, Any

from .table import Table, cell

if TYPE_CHECKING:
    from pandas import DataFrame

# A notebook shows so many rows.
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

    def _repr_html_(self) -> str:
        header, lines = self._lines(None)
        shown = [tuple(map(cell, line)) for line in islice(lines, _MOST_SHOWN + 1)]
        notes = [".to_frame() has all rows."] * (len(shown) > _MOST_SHOWN)
        return Table("", header, shown[:_MOST_SHOWN], notes).as_html()


class Rows(_Tabular, list[Any]):
    def __init__(self, records: Iterable[Any], lines: Lines) -> None:
        super().__init__(records)
        self._lines = lines


class Parts(_Tabular, dict[Any, Any]):
    def __init__(self, parts: dict[Any, Any], lines: Lines) -> None:
        super().__init__(parts)
        self._lines = lines
