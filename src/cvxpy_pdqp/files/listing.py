"""A problem as a file lists it, by name, and its conversion to the solver's form."""

import difflib
import math
from array import array
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, field
from functools import partial
from typing import Any

import numpy as np
import scipy.sparse as sp

from ..rapdhg.linalg.arrays import Matrix, Vector
from ..rapdhg.linalg.inputs import INFINITE_LIMIT
from ..rapdhg.problem import QuadraticProgram
from .cones import ListedCones, cone_of_row
from .text import LineError

# A similar name is suggested only among this many names, since the search takes long.
_MOST_NAMES_SEARCHED = 100_000
# No similar name is sought for a name with more letters than this.
_LONGEST_NAME = 255


@dataclass(frozen=True, eq=False)
class ProblemFile:
    """A file's problem, with what is needed to answer in the file's own terms.

    Attributes:
        problem: The problem as a minimisation.
        sense: 1, or −1 if the file maximises; the file's objective is `sense` times ours.
        rows: The file's constraint matrix.
        selection: The signed choice of those rows that makes `problem.A`.
        warnings: What the user should know about the reading.
        cone_rows, cone_limits: The file's row that each cone is, and that row's limit.
        squares: The terms x'Px of the quadratic rows.
    """

    problem: QuadraticProgram
    sense: float
    variable_names: list[str]
    row_names: list[str]
    rows: Matrix
    selection: Matrix
    warnings: list[str]
    cone_rows: Sequence[int] = ()
    cone_limits: Sequence[float] = ()
    squares: Sequence[tuple[int, "Entries"]] = ()

    def values(self, x: Vector) -> Vector:
        """The values of the file's rows at x, with their quadratic terms."""
        values = self.rows @ x
        for row, terms in self.squares:
            values[row] += np.sum(x[terms.rows] * x[terms.columns] * terms.values)
        return values

    def shadow_prices(self, y: Vector) -> Vector:
        """How fast the file's objective rises with the limit that holds each of its rows."""
        return 0.0 - self.sense * (self.selection.T @ y)


@dataclass
class Entries:
    """The entries of a sparse matrix. Those at one position add up."""

    rows: Any = field(default_factory=partial(array, "q"))
    columns: Any = field(default_factory=partial(array, "q"))
    values: Any = field(default_factory=partial(array, "d"))

    def add(self, row: int, column: int, value: float) -> None:
        self.rows.append(row)
        self.columns.append(column)
        self.values.append(value)

    def matrix(self, m: int, n: int) -> Matrix:
        values, *places = map(np.asarray, (self.values, self.rows, self.columns))
        return Matrix((values, tuple(places)), shape=(m, n))


@dataclass
class Listing:
    """What a reader has gathered. The objective is ½x'(hessian)x + cost'x + offset."""

    sense: float = 1.0
    offset: float = 0.0
    columns: dict[str, int] = field(default_factory=dict)
    cost: dict[int, float] = field(default_factory=dict)
    lower: dict[int, float] = field(default_factory=dict)
    upper: dict[int, float] = field(default_factory=dict)
    row_names: list[str] = field(default_factory=list)
    row_limits: list[float] = field(default_factory=list)  # the lower and the upper, in turn
    entries: Entries = field(default_factory=Entries)
    hessian: Entries = field(default_factory=Entries)
    squares: dict[int, Entries] = field(default_factory=dict)  # x'Px, by row
    cones: list[ListedCones] = field(default_factory=list)
    warnings: list[str] = field(default_factory=list)

    def set_bound(self, line: int, name: str, lower: float | None, upper: float | None) -> None:
        """A bound may replace the default or an infinite one, but not another number."""
        column = self.columns[name]
        for side, bounds, new in (("lower", self.lower, lower), ("upper", self.upper, upper)):
            if new is None:
                continue
            if abs(old := bounds.get(column, math.inf)) < INFINITE_LIMIT and old != new:
                raise LineError(line, f"{name} has a duplicate {side} bound: {old:g}, now {new:g}")
            bounds[column] = new

    def finished(self) -> ProblemFile:
        m, n, names = len(self.row_names), len(self.columns), list(self.columns)
        if n == 0:
            raise ValueError("it has no variables")
        if stuck := [j for j, bound in self.upper.items() if bound < 0 and j not in self.lower]:
            self.warnings.append(
                f"{names[stuck[0]]} has a negative upper bound, and its lower bound is still 0"
            )
        rows, hessian = self.entries.matrix(m, n), self.hessian.matrix(n, n)
        lower, upper = np.reshape(self.row_limits, (m, 2)).T
        for row, terms in self.squares.items():
            limits, linear = (lower[row], upper[row]), rows[[row]]
            self.cones += cone_of_row(self.row_names[row], row, limits, linear, terms)
            lower[row], upper[row] = -np.inf, np.inf
        equal = (lower == upper) & np.isfinite(upper)
        above, below = ~equal & (upper < INFINITE_LIMIT), ~equal & (lower > -INFINITE_LIMIT)
        identity = sp.eye_array(m, format="csr")
        selection = sp.vstack((identity[equal], identity[above], -identity[below]), format="csr")
        problem = QuadraticProgram(
            Q=self.sense * (hessian + hessian.T) / 2,
            c=self.sense * _filled(self.cost, n, 0.0),
            A=sp.vstack((selection @ rows, *(each.A for each in self.cones)), format="csr"),
            b=np.concatenate(
                (upper[equal], upper[above], -lower[below], *(each.b for each in self.cones))
            ),
            lb=_filled(self.lower, n, 0.0),
            ub=_filled(self.upper, n, np.inf),
            num_equalities=int(equal.sum()),
            offset=self.sense * self.offset,
            cones=tuple(cone for each in self.cones for cone in each.cones),
        )
        selection = sp.vstack(
            (selection, *(each.selection(m) for each in self.cones)), format="csr"
        )
        of_cones = (
            [k for each in self.cones for k in each.rows],
            [k for each in self.cones for k in each.limits],
        )
        linear = problem, self.sense, names, self.row_names, rows, selection, self.warnings
        return ProblemFile(*linear, *of_cones, tuple(self.squares.items()))


def unknown_name(line: int, cause: str, name: str, known: Iterable[str]) -> LineError:
    return LineError(line, cause + correction(name, known))


def correction(name: str, known: Iterable[str]) -> str:
    """The likeliest, as the end of a sentence."""
    by_folded = {other.casefold(): other for other in known}
    candidates = by_folded if len(by_folded) <= _MOST_NAMES_SEARCHED else ()
    similar = difflib.get_close_matches(name.casefold()[:_LONGEST_NAME], candidates, 1)
    return "".join(f"; did you mean {by_folded[each]}?" for each in similar)


def not_continuous(line: int, name: str, kind: str = "integer") -> LineError:
    return LineError(
        line, f"column {name} is {kind}; PDQP solves only problems in continuous variables"
    )


def _filled(given: dict[int, float], size: int, default: float) -> Vector:
    vector = np.full(size, default)
    vector[list(given)] = list(given.values())
    return vector
