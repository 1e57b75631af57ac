"""CBF files, the conic benchmark format (Friberg, 2016).

The variables x, and the rows Ax + b, are cut into runs, each of which lies in a cone. Indices begin
at 0. The format has no names, so the variables are x(j) and X(j,k,l), the linear rows are c(i),
and each curved cone is one row, cone(k).
"""

import re
from collections.abc import Iterator
from typing import Any

import numpy as np
import scipy.sparse as sp

from ..rapdhg.cones.product import as_cones
from ..rapdhg.linalg.arrays import Matrix, Vector
from ..rapdhg.linalg.machine import has_room
from .cones import ListedCones
from .listing import Entries, Listing
from .text import LineError, lines_of

# The lower and the upper limit of each linear cone.
_LINEAR = {"F": (-np.inf, np.inf), "L+": (0.0, np.inf), "L-": (-np.inf, 0.0), "L=": (0.0, 0.0)}
# What the indices of each table count. A matrix is followed by a row and a column of its own.
_TABLES = {
    "OBJACOORD": ("VAR",),
    "ACOORD": ("CON", "VAR"),
    "BCOORD": ("CON",),
    "OBJFCOORD": ("PSDVAR",),
    "FCOORD": ("CON", "PSDVAR"),
    "HCOORD": ("PSDCON", "VAR"),
    "DCOORD": ("PSDCON",),
}
# Maps from the first entries of the format's cones to those of the solver's.
_ROTATION = np.array([[1.0, 1], [1, -1]]) / 2**0.5
_EXPONENTIAL = {"EXP": np.eye(3)[::-1], "EXP*": np.array([[0.0, -1, 1], [0, 0, -1], [1, 0, 0]])}
# What a variable or a row takes, with its name.
_BYTES = 400


def is_cbf(text: str) -> bool:
    """Whether the first word, after any comments, is VER."""
    return bool(re.match(r"(?i)(?:\s*+#[^\n]*+)*+\s*+VER\s", text))


def read_cbf(text: str) -> Listing:
    return _Reader(text).read()


class _Reader:
    def __init__(self, text: str) -> None:
        split = enumerate((line.partition("#")[0].split() for line in lines_of(text)), 1)
        self._lines, self._line = ((line, words) for line, words in split if words), 0
        self._listing, self._sizes = Listing(), dict.fromkeys(("VAR", "CON", "PSDVAR", "PSDCON"), 0)
        self._runs: dict[str, list[tuple[int, str, int]]] = {"VAR": [], "CON": []}
        self._orders: dict[str, list[int]] = {"PSDVAR": [], "PSDCON": []}
        self._weights: dict[str, list[list[float]]] = {"POWCONES": [], "POW*CONES": []}
        self._tables: dict[str, list[list[float]]] = {name: [] for name in _TABLES}

    def read(self) -> Listing:
        seen: set[str] = set()
        for line, words in self._lines:
            self._line = line
            if (keyword := " ".join(words).upper()) in seen:
                raise self._fault(f"duplicate {keyword}; a file must hold one problem")
            seen.add(keyword)
            self._block(keyword)
        if "OBJSENSE" not in seen:
            raise self._fault("it has no OBJSENSE")
        self._assemble()
        return self._listing

    def _block(self, keyword: str) -> None:
        if keyword == "VER":
            self._count("the version")
        elif keyword == "OBJSENSE":
            if (sense := self._words(1, "MIN or MAX")[0].upper()) not in ("MIN", "MAX"):
                raise self._fault(f"OBJSENSE must be MAX or MIN, not {sense}")
            self._listing.sense = -1.0 if sense == "MAX" else 1.0
        elif keyword == "OBJBCOORD":
            self._listing.offset = self._value(self._words(1, "the objective's constant")[0])
        elif keyword == "INT":
            if self._count("the number of integer variables"):
                raise self._fault("it has integer variables; PDQP solves only continuous problems")
        elif keyword in self._runs:
            self._read_runs(keyword)
        elif keyword in self._orders:
            orders = [self._count("a matrix's order") for _ in range(self._count("a count"))]
            self._orders[keyword], self._sizes[keyword] = orders, len(orders)
            self._require_room(sum(order * order for order in orders))
        elif keyword in self._weights:
            for _ in range(self._integer(self._words(2, "two counts")[0])):
                count = self._count("the number of weights")
                self._weights[keyword].append(
                    [self._value(*self._words(1, "a weight")) for _ in range(count)]
                )
        elif keyword in _TABLES:
            self._tables[keyword] = list(self._entries(keyword))
        else:
            raise self._fault(f"{keyword} is not a keyword that PDQP reads")

    def _read_runs(self, keyword: str) -> None:
        total, count = map(
            self._integer, self._words(2, f"the size of {keyword} and its number of cones")
        )
        self._require_room(total)
        for _ in range(count):
            kind, size = self._words(2, "a cone and its size")
            self._runs[keyword].append((self._line, kind.upper(), self._integer(size)))
        if (found := sum(size for *_, size in self._runs[keyword])) != total:
            raise self._fault(f"the cones of {keyword} have {found} entries, not {total}")
        self._sizes[keyword] = total

    def _entries(self, keyword: str) -> Iterator[list[float]]:
        axes = _TABLES[keyword]
        matrix = next((place for place, axis in enumerate(axes) if axis in self._orders), None)
        width = len(axes) + (1 if matrix is None else 3)
        for _ in range(self._count(f"the number of entries in {keyword}")):
            *words, value = self._words(width, f"{width - 1} indices and a value, in {keyword}")
            places = [
                self._integer(word, self._sizes[axis])
                for word, axis in zip(words, axes, strict=False)
            ]
            if matrix is not None:
                order = self._orders[axes[matrix]][places[matrix]]
                places += sorted((self._integer(word, order) for word in words[-2:]), reverse=True)
            yield [*places, self._value(value)]

    def _assemble(self) -> None:
        """All of x, Ax + b and the matrices are rows of one affine map, which is then cut up."""
        listing, (n, m) = self._listing, (self._sizes["VAR"], self._sizes["CON"])
        of_variables, of_rows = (_Triangles(self._orders[key]) for key in ("PSDVAR", "PSDCON"))
        names = [f"x({j})" for j in range(n)] + of_variables.names()
        listing.columns, width = {name: j for j, name in enumerate(names)}, len(names)
        # The objective is the last row, and the constants are the last column.
        cost, parts = width + m + of_rows.size, list[Any]()
        parts.append(
            (np.arange(width), np.arange(width), np.append(np.ones(n), of_variables.scales()))
        )
        for keyword, table in self._tables.items():
            if not table:
                continue
            *indices, values = np.array(table).T
            at = [each.astype(int) for each in indices]
            rows, columns = width + at[0] if _TABLES[keyword][0] == "CON" else cost, width
            if "VAR" in _TABLES[keyword]:
                columns = at[_TABLES[keyword].index("VAR")]
            if "PSDVAR" in _TABLES[keyword]:
                columns = n + of_variables.places(*at[-3:])
                values = values * (1 + (at[-2] != at[-1]))
            if "PSDCON" in _TABLES[keyword]:
                places = of_rows.places(at[0], *at[-2:])
                rows, values = width + m + places, values * of_rows.scales()[places]
            parts.append(np.broadcast_arrays(rows, columns, values))
        *positions, entries = map(np.concatenate, zip(*parts, strict=True))
        whole = sp.csr_array((entries, tuple(positions)), (cost + 1, width + 1))
        listing.cost = dict(enumerate(whole[[cost]].toarray()[0, :width].tolist()))
        runs = self._runs["VAR"] + of_variables.runs() + self._runs["CON"] + of_rows.runs()
        self._cut(whole[:cost, :width], whole[:cost, [width]].toarray()[:, 0], runs)

    def _cut(self, A: Matrix, b: Vector, runs: list[tuple[int, str, int]]) -> None:
        listing, n = self._listing, A.shape[1]
        curved = [self._cone(*run) for run in runs if run[1] not in _LINEAR]
        sizes = [size for *_, size in runs]
        limits = np.repeat(
            [_LINEAR.get(kind, _LINEAR["F"]) for _, kind, _ in runs], sizes, axis=0
        ).reshape(-1, 2)
        is_linear = np.repeat([kind in _LINEAR for _, kind, _ in runs], sizes).astype(bool)
        listing.lower, listing.upper = (dict(enumerate(side.tolist())) for side in limits[:n].T)
        linear = n + np.flatnonzero(is_linear[n:])
        listing.row_names = [f"c({i - n})" for i in linear.tolist()]
        listing.row_limits = (limits[linear] - b[linear, None]).ravel().tolist()
        rows = A[linear]
        if curved:
            cones, maps = zip(*curved, strict=True)
            T, checked = sp.block_diag(maps, "csr"), as_cones(cones)
            A, b, moves = T @ A[~is_linear], T @ b[~is_linear], checked.relaxations()
            numbers = range(linear.size, linear.size + len(cones))
            heads = sp.csr_array((moves, np.arange(moves.size), checked.offsets))
            listing.cones = [ListedCones(cones, -A, b, -moves, numbers, (0.0 - heads @ b).tolist())]
            listing.row_names += [f"cone({k})" for k in range(len(cones))]
            listing.row_limits += _LINEAR["F"] * len(cones)
            rows = sp.vstack((rows, heads @ A))
        entries = rows.tocoo()
        listing.entries = Entries(entries.row, entries.col, entries.data)

    def _cone(self, line: int, kind: str, size: int) -> tuple[tuple[str, float], Any]:
        """The solver's cone, and the map to it."""
        identity = np.eye(size) if size < 20 else sp.eye_array(size, format="lil")
        if kind == "PSD" and size:
            return ("psd", int((2 * size) ** 0.5)), identity
        if (kind == "Q" and size >= 1) or (kind == "QR" and size >= 2):
            if kind == "QR":
                identity[:2, :2] = _ROTATION
            return ("soc", size), identity
        if kind in _EXPONENTIAL and size == 3:
            return ("exp", 3), _EXPONENTIAL[kind]
        if (power := re.fullmatch(r"@(\d{1,9}):(POW\*?)", kind)) and size == 3:
            weights = self._weights[f"{power[2]}CONES"][int(power[1]) :][:1]
            if weights and len(weights[0]) == 2 and min(weights[0]) > 0:
                alpha = weights[0][0] / sum(weights[0])
                return ("power", alpha), np.diag(
                    (1 / alpha, 1 / (1 - alpha), 1)
                ) if "*" in kind else identity
            raise LineError(line, f"{kind} needs two positive weights in {power[2]}CONES")
        raise LineError(line, f"PDQP has no cone {kind} of size {size}")

    def _require_room(self, entries: int) -> None:
        if not has_room(_BYTES * entries):
            raise MemoryError

    def _fault(self, cause: str) -> LineError:
        return LineError(self._line, cause)

    def _words(self, count: int, what: str) -> list[str]:
        self._line, words = next(self._lines, (self._line, []))
        if len(words) != count:
            raise self._fault(
                f"expected {what}, not {' '.join(words)}"
                if words
                else f"it is truncated before {what}"
            )
        return words

    def _count(self, what: str) -> int:
        return self._integer(self._words(1, what)[0])

    def _integer(self, word: str, end: float = np.inf) -> int:
        if not (word.isascii() and word.isdigit() and float(word) < end):
            wanted = "a whole number" if end == np.inf else f"an index below {end}"
            raise self._fault(f"expected {wanted}, not {word}")
        return int(word)

    def _value(self, word: str) -> float:
        try:
            if np.isfinite(value := float(word)):
                return value
        except ValueError:
            pass
        raise self._fault(f"{word} is not a finite number")


class _Triangles:
    """Symmetric matrices of these orders, one after the other in the solver's triangular form."""

    def __init__(self, orders: list[int]) -> None:
        self._entries = [np.tril_indices(order) for order in orders]
        self._firsts = np.cumsum([0, *(rows.size for rows, _ in self._entries)])
        self.size = int(self._firsts[-1])

    def places(self, matrices: Any, rows: Any, columns: Any) -> Any:
        return self._firsts[matrices] + rows * (rows + 1) // 2 + columns

    def scales(self) -> Vector:
        return np.concatenate([[], *(np.where(i == j, 1, 2**0.5) for i, j in self._entries)])

    def names(self) -> list[str]:
        pairs = enumerate(self._entries)
        return [
            f"X({j},{row},{column})" for j, each in pairs for row, column in zip(*each, strict=True)
        ]

    def runs(self) -> list[tuple[int, str, int]]:
        return [(0, "PSD", rows.size) for rows, _ in self._entries if rows.size]
