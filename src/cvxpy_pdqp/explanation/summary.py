"""The few rows of a long table that are shown, and a line for each family of rows."""

import re
from collections import Counter

import numpy as np

from ..rapdhg.linalg.arrays import Indices, Vector
from .names import Names
from .subject import Subject
from .table import Table, cell

MOST_ROWS, _MANY = 20, 10


class Summary:
    """A summary of some entries, by the size of one figure of each.

    A family is a constraint or a variable, or many whose names differ only in their numbers.

    Attributes:
        shown: Places among the entries: each family's foremost, then each one's second, and so on.
    """

    def __init__(self, subject: Subject, names: Names, numbers: Indices, figures: Vector) -> None:
        self.shown, self.is_partial = np.arange(numbers.size), numbers.size > MOST_ROWS
        if not self.is_partial:
            return
        self._figures, sizes = figures.real, np.nan_to_num(np.abs(figures))
        sources, of_entries = np.unique(subject.places_of(numbers), return_inverse=True)
        titles = [names.of_source(place) for place in sources.tolist()]
        patterns = [re.sub(r"-?[\d.]*\d(e[-+]\d+)?", "#", title) for title in titles]
        counts = Counter(patterns)
        keys = [
            (each, -1) if counts[each] >= _MANY else (titles[k], k)
            for k, each in enumerate(patterns)
        ]
        numbered = {key: number for number, key in enumerate(dict.fromkeys(keys))}
        self._titles = [title for title, _ in numbered]
        self._families = families = np.array([numbered[key] for key in keys])[of_entries]
        order = np.lexsort((-sizes, families))
        ranks = np.arange(order.size) - families[order].searchsorted(families[order])
        self.shown = np.sort(
            order[np.lexsort((-sizes[order], ranks, sizes[order] == 0))[:MOST_ROWS]]
        )

    def notes(self, part: str) -> list[str]:
        if not self.is_partial:
            return []
        count = self._families.size
        return [f"These are the {MOST_ROWS} of {count:,} that matter most; .{part} has all."]

    def by_family(self, kind: str, figure: str) -> list[Table]:
        """For those that are shown."""
        if not self.is_partial:
            return []
        lines: list[tuple[str, ...]] = []
        for family in dict.fromkeys(self._families[self.shown].tolist()):
            own = self._figures[self._families == family]
            counts = f"{own.size:,}", f"{np.count_nonzero(own):,}"
            lines.append((self._titles[family], *counts, cell(own.min()), cell(own.max())))
        header = kind, "entries", f"with a {figure}", "least", "greatest"
        return [Table(f"By {kind}:", header, lines, [])]
