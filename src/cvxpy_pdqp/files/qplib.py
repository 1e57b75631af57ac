"""QPLIB files (Furini and others, 2019). What follows the values on a line is a comment."""

import re
from itertools import islice

import numpy as np
import scipy.sparse as sp

from ..rapdhg.linalg.arrays import Vector
from ..rapdhg.linalg.machine import has_room
from .listing import Entries, Listing
from .text import LineError, lines_of

_HEAD = re.compile(r"(?i)[LDCQ][CBMIG][NBLDCQ] (min|max)\w*")
# What a variable or a row takes, with its name.
_BYTES = 400


def is_qplib(text: str) -> bool:
    """Judged by the second and third lines, which have the type and the sense."""
    head = islice(_Reader(text[:10_000]).lines, 1, 3)
    return bool(_HEAD.fullmatch(" ".join(words[0] for _, words in head)))


def read_qplib(text: str) -> Listing:
    return _Reader(text).read()


class _Reader:
    def __init__(self, text: str) -> None:
        split = enumerate(map(str.split, lines_of(text)), 1)
        self.lines = ((line, words) for line, words in split if words and words[0][0] not in "#!%")
        self._line = 0

    def read(self) -> Listing:
        listing, _ = Listing(), self._words(1, "its name")
        objective, variables, constraints = list(self._words(1, "its type")[0].upper())
        if variables != "C":
            raise self._fault("it has integer variables; PDQP solves only continuous problems")
        has_rows = constraints not in "NB"
        listing.sense = -1.0 if self._words(1, "its sense")[0].lower().startswith("max") else 1.0
        n = self._count("variables")
        m = self._count("constraints") if has_rows else 0
        if not has_room(_BYTES * (n + m)):
            raise MemoryError
        if objective != "L":
            listing.hessian = self._hessian(n)
        listing.cost = dict(enumerate(self._vector("costs", n).tolist()))
        listing.offset = self._number("the objective's constant")
        for _ in range(
            self._count("quadratic terms of the constraints") if constraints in "DCQ" else 0
        ):
            row, one, other, value = self._words(4, "three indices and a value, in the constraints")
            terms = listing.squares.setdefault(self._place(row, m), Entries())
            terms.add(self._place(one, n), self._place(other, n), self._value(value) / 2)
        if has_rows:
            listing.entries = self._entries("terms of the constraints", m, n)
        infinity = abs(self._number("the value for infinity"))

        def limits(what: str, size: int) -> list[float]:
            values = self._vector(what, size)
            return np.where(
                np.abs(values) >= infinity, np.copysign(np.inf, values), values
            ).tolist()

        if has_rows:
            sides = limits("left-hand sides", m), limits("right-hand sides", m)
            listing.row_limits = np.ravel(sides, "F").tolist()
        listing.lower = dict(enumerate(limits("lower bounds", n)))
        listing.upper = dict(enumerate(limits("upper bounds", n)))
        for size in (n, m, n) if has_rows else (n, n):
            self._vector("starting values", size)
        listing.columns = {name: j for j, name in enumerate(self._names("x", n))}
        if len(listing.columns) < n:
            raise self._fault("two variables have the same name")
        listing.row_names = self._names("e", m) if m else []
        return listing

    def _fault(self, cause: str) -> LineError:
        return LineError(self._line, cause)

    def _words(self, count: int, what: str) -> list[str]:
        self._line, words = next(self.lines, (self._line, []))
        if len(words) < count:
            raise self._fault(f"expected {what}" if words else f"it is truncated before {what}")
        return words[:count]

    def _value(self, word: str) -> float:
        try:
            value = float(word.lower().replace("d", "e"))
        except ValueError:
            value = np.nan
        if value != value:
            raise self._fault(f"{word} is not a number")
        return value

    def _number(self, what: str) -> float:
        return self._value(self._words(1, what)[0])

    def _count(self, what: str) -> int:
        count = self._number(f"the number of {what}")
        if count < 0 or not count.is_integer():
            raise self._fault(f"expected the number of {what}, not {count:g}")
        return int(count)

    def _place(self, word: str, size: int) -> int:
        if not (word.isascii() and word.isdigit() and 0 < float(word) <= size):
            raise self._fault(f"expected an index from 1 to {size}, not {word}")
        return int(word) - 1

    def _entries(self, what: str, m: int, n: int) -> Entries:
        entries = Entries()
        for _ in range(self._count(what)):
            row, column, value = self._words(3, f"two indices and a value, in the {what}")
            entries.add(self._place(row, m), self._place(column, n), self._value(value))
        return entries

    def _hessian(self, n: int) -> Entries:
        """Each entry is a term ½·v·xᵢ·xⱼ, and QPLIB's own files have none above the diagonal.

        CUTEst's files list the upper triangle of the symmetric Q, so each of those counts twice.
        """
        entries = self._entries("quadratic terms", n, n)
        matrix = entries.matrix(n, n)
        if not (above := sp.triu(matrix, 1)).nnz:
            return entries
        if not sp.tril(matrix, -1).nnz:
            for row, column, value in zip(above.row, above.col, above.data, strict=True):
                entries.add(column, row, value)
        elif (matrix != matrix.T).nnz:
            raise self._fault(
                "the quadratic terms that end here lie on both sides of the diagonal, "
                "and are not symmetric; list one triangle"
            )
        return entries

    def _vector(self, what: str, size: int) -> Vector:
        vector = np.full(size, self._number(f"the default of the {what}"))
        for _ in range(self._count(f"other {what}")):
            place, value = self._words(2, f"an index and a value, in the {what}")
            vector[self._place(place, size)] = self._value(value)
        return vector

    def _names(self, letter: str, size: int) -> list[str]:
        names = [f"{letter}{place + 1}" for place in range(size)]
        for _ in range(self._count("names")):
            place, name = self._words(2, "an index and a name")
            names[self._place(place, size)] = name
        return names
