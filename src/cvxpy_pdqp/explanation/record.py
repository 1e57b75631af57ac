"""The explanation, and the tables that it prints as."""

import math
import warnings
from collections.abc import Iterable, Iterator
from functools import cached_property, partial
from itertools import repeat
from time import perf_counter
from typing import Any

import numpy as np
from tqdm.auto import tqdm

from ..rapdhg.linalg.arrays import Indices
from ..rapdhg.result import Status
from .conflict import Conflict, irreducible_conflict
from .names import Names
from .prices import Level, Optimum, Price
from .repair import least_repair
from .rows import Parts, Rows
from .subject import Subject
from .summary import Summary
from .table import Table, cell

EXPLAINED = (Status.OPTIMAL, Status.INFEASIBLE, Status.UNBOUNDED)

# By default, tables have ranges for an LP of up to this many nonzeros.
_MOST_RANGED_IN_LP = 100_000
# A QP's limit is lower, since each of its ranges takes a solve with the whole Newton system.
_MOST_RANGED_IN_QP = 10_000
# With more rows in cones, a report does not ask whether the optimum is unique.
_MOST_IN_CONES = 1000
# Ranging shows a progress bar once it has taken this many seconds.
_QUIET_SECONDS = 2.0
# An entry of a ray this far below the largest is a zero that rounding has touched.
_NOISE = 1e-12
_OF_PRICES = "value", "limit", "slack", "price", "effect"
_RANGES = "allowed decrease", "allowed increase"

Lines = tuple[tuple[str, ...], Iterable[tuple[Any, ...]]]


class Explanation:
    """Why a solve ended as it did. The parts that do not belong to its status are empty.

    Each part prints as a table, and has `to_frame()`.

    Attributes:
        status: "optimal", "infeasible" or "unbounded".
        conflict: If infeasible, (constraint, index) pairs that cannot all hold. A variable in the
            place of a constraint stands for its own bounds.
        is_irreducible: Whether the conflict is known to be feasible without any one member.
        timed_out: Whether the time limit has ended its reduction, or a table's ranges, early.
        direction: If unbounded, each variable that runs away, with its part of the ray.
    """

    def __init__(self, subject: Subject, names: Any, time_limit: float | None) -> None:
        self._subject, self._names, result = subject, Names(subject, names), subject.result
        self.status, self._records = result.status, dict[int, Any]()
        self._time_limit = math.inf if time_limit is None else time_limit
        self._found = Conflict(np.zeros(0, int), result.y, False, False)
        if result.status == Status.INFEASIBLE:
            self._found = irreducible_conflict(subject.model, subject.members, result.y, time_limit)
        members, _, self.is_irreducible, self.timed_out = self._found
        self.conflict = Rows(
            map(subject.entry, members.tolist()), partial(self._conflict_lines, members)
        )
        parts, self._rates = {}, np.zeros(0)
        if result.ray is not None:
            ray = np.where(np.abs(result.ray) > _NOISE, result.ray, 0.0)
            parts = {key: part for key, part in subject.by_variable(ray).items() if np.any(part)}
            self._rates = subject.by_entry(ray)
        self._moving = subject.priced_entries + np.flatnonzero(self._rates)
        self.direction = Parts(parts, partial(self._direction_lines, self._moving))
        first, last = (subject.priced_entries, subject.firsts[-1]) if self._is_optimal else (0, 0)
        self._of_prices, self._of_variables = np.arange(first), np.arange(first, last)
        if self._is_optimal:
            self._optimum = Optimum(subject, self._names)

    @cached_property
    def prices(self) -> Rows:
        """If optimal, a `Price` for each entry of each constraint.

        Beside positions it takes keys: a constraint or its label, and perhaps an entry's names or
        numbers, as in `prices["stock", "oven"]`.
        """
        return self._rows("prices", self._of_prices)

    @cached_property
    def variables(self) -> Rows:
        """If optimal, a `Level` for each entry of each variable. It takes keys as `prices` does."""
        return self._rows("variables", self._of_variables)

    @cached_property
    def is_unique(self) -> bool:
        """Whether the problem has an optimum, and at no other values of its variables."""
        return self._is_optimal and self._optimum.ranging.is_unique(self._subject.own_columns)

    def repair(self, may_change: Any = None, weights: Any = None) -> Rows:
        """The least total change of right-hand sides that makes the problem feasible.

        Args:
            may_change: The constraints that may, and the variables whose bounds may, or their
                labels. By default all constraints, and no bounds.
            weights: A dict from some of those to the cost of a unit of change, as a number or an
                array of their shape. The others cost 1.

        Returns:
            Records of `constraint`, `index` and `change`; none if the problem is feasible.

        Raises:
            ValueError: No change of those is enough.
        """
        is_needed = self.status == Status.INFEASIBLE
        found = least_repair(self._subject, may_change, weights) if is_needed else []
        lines = [(*self._names.cells(number), each.change) for number, each in found]
        return Rows(
            (each for _, each in found), lambda _: (("constraint", "index", "change"), lines)
        )

    def __repr__(self) -> str:
        return "\n\n".join(table.as_text() for table in self._tables)

    def _repr_html_(self) -> str:
        return "".join(table.as_html() for table in self._tables)

    def _all_rows(self) -> list[Lines]:
        """For the command line."""
        if self._is_optimal:
            prices = self._price_lines(self._of_prices, True)
            return [prices, self._level_lines(self._of_variables, True)]
        if self.status == Status.INFEASIBLE:
            return [self._conflict_lines(self._found.members)]
        return [self._direction_lines(self._moving)]

    @property
    def _is_optimal(self) -> bool:
        return self.status == Status.OPTIMAL

    @property
    def _is_small(self) -> bool:
        model = self._subject.model
        if model.cones.size > _MOST_IN_CONES:
            return False
        return model.nonzeros <= (_MOST_RANGED_IN_LP if model.is_linear else _MOST_RANGED_IN_QP)

    def _rows(self, part: str, numbers: Indices) -> Rows:
        def look_up(key: Any) -> Any:
            found, is_one = self._names.numbers(key, part)
            kept = np.array(found, dtype=int)[np.isin(found, numbers)]
            if found and not kept.size:
                raise KeyError(f"{part} has no entry of {self._names.cells(found[0])[0]}")
            return next(self._of(kept)) if is_one and kept.size == 1 else self._rows(part, kept)

        lines = self._price_lines if part == "prices" else self._level_lines
        return Rows(self._of(numbers), partial(lines, numbers), look_up)

    def _of(self, numbers: Indices) -> Iterator[Any]:
        for number in numbers.tolist():
            if number not in self._records:
                kind = Price if number < self._subject.priced_entries else Level
                self._records[number] = kind(self._optimum, number)
            yield self._records[number]

    def _ranged_lines(
        self, kind: str, figures: tuple[str, ...], numbers: Indices, ranges: bool | None
    ) -> Lines:
        has_ranges = self._is_small and not self._subject.model.cones if ranges is None else ranges

        def lines() -> Iterator[tuple[Any, ...]]:
            records = zip(numbers.tolist(), self._of(numbers), strict=True)
            ends = self._ranges(numbers) if has_ranges else repeat(())
            for (number, record), ranged in zip(records, ends, strict=False):
                found = (getattr(record, each.replace(" ", "_")) for each in figures)
                yield (*self._names.cells(number), *found, *ranged)

        return (kind, "index", *figures, *_RANGES * has_ranges), lines()

    def _ranges(self, numbers: Indices) -> Iterator[tuple[float, float]]:
        """NaN once the time limit has passed."""
        end = perf_counter() + self._time_limit
        with tqdm(self._of(numbers), "ranges", numbers.size, False, delay=_QUIET_SECONDS) as bar:
            for record in bar:
                if perf_counter() > end:
                    self.timed_out = True
                    message = "the time limit ended the ranging, so the other ranges are NaN"
                    warnings.warn(message, stacklevel=2)
                    break
                yield record.allowed_decrease, record.allowed_increase
        yield from repeat((math.nan, math.nan))

    def _price_lines(self, numbers: Indices, ranges: bool | None = None) -> Lines:
        return self._ranged_lines("constraint", _OF_PRICES, numbers, ranges)

    def _level_lines(self, numbers: Indices, ranges: bool | None = None) -> Lines:
        return self._ranged_lines("variable", ("value", "reduced cost", "cost"), numbers, ranges)

    def _direction_lines(self, numbers: Indices, _: bool | None = None) -> Lines:
        rates = self._rates[numbers - self._subject.priced_entries].tolist()
        lines = zip(map(self._names.cells, numbers.tolist()), rates, strict=True)
        return ("variable", "index", "rate"), ((*cells, rate) for cells, rate in lines)

    def _conflict_lines(self, numbers: Indices, _: bool | None = None) -> Lines:
        subject, y, bounds = self._subject, self._found.y, dict[int, list[tuple[str, float]]]()
        first = subject.model.first_cone_row
        rows = np.flatnonzero(((y != 0) & (subject.owners >= 0))[:first])
        for row in rows[subject.owners[rows] >= subject.priced_entries]:
            entry = subject.model.A.data[subject.model.A.indptr[row]]
            bound = "<=" if entry > 0 else ">=", subject.model.b[row] / entry + 0.0
            bounds.setdefault(int(subject.owners[row]), []).append(bound)
        # Summed with the weights y, the rows say 0 ≤ −margin. One limit can make that up.
        margin, weights = -(y[y != 0] @ subject.model.b[y != 0]), np.zeros(subject.firsts[-1])
        np.maximum.at(weights, subject.owners[rows], np.abs(y / subject.directions)[rows])
        owners, terms = subject.members[first:], y[first:] * subject.cone_moves
        is_owned = subject.owners[first:] >= 0
        np.add.at(weights, owners[is_owned], terms[is_owned])

        def line(number: int) -> tuple[Any, ...]:
            name, index = self._names.cells(number)
            miss = margin / weights[number] if weights[number] else math.inf
            if number not in bounds:
                return name, index, subject.limits.item(number), miss
            stated = (f"{name} {side} {cell(limit)} (its bound)" for side, limit in bounds[number])
            return " and ".join(stated), index, bounds[number][0][1], miss

        return ("constraint", "index", "limit", "miss"), map(line, numbers.tolist())

    @cached_property
    def _tables(self) -> list[Table]:
        if self.status == Status.INFEASIBLE:
            return [self._conflict_table()]
        if self._is_optimal:
            return [*self._price_tables(), *self._level_tables()]
        summary = self._summary(self._moving, self._rates[self._rates != 0])
        title = "Unbounded: the objective improves for ever as these move at these rates."
        notes = [*summary.notes("direction"), "A constraint on them may be missing."]
        return [_table(title, self._direction_lines(self._moving[summary.shown]), notes)]

    def _summary(self, numbers: Indices, figures: Any) -> Summary:
        return Summary(self._subject, self._names, numbers, figures)

    def _conflict_table(self) -> Table:
        subject, (members, y, _, _) = self._subject, self._found
        if not members.size:
            return Table("Infeasible: the objective's own domain is empty.", (), [], [])
        # The rows that bring most of the conflict. One with no constant only passes it on.
        rows = np.flatnonzero((y != 0) & (subject.members >= 0))
        places, terms = members.searchsorted(subject.members[rows]), y[rows] * subject.model.b[rows]
        summary = self._summary(members, np.bincount(places, np.abs(terms), members.size))
        notes = summary.notes("conflict")
        if self.timed_out:
            notes.append("The time limit ended the reduction early, so some may not be needed.")
        elif not self.is_irreducible:
            notes.append("The conflict is so slight that some may not be needed.")
        else:
            notes.append("Without any one of them, the rest can.")
        notes.append("A miss is how far that limit alone would have to give, at least.")
        lines = self._conflict_lines(members[summary.shown])
        return _table("Infeasible: these cannot all hold.", lines, notes)

    def _price_tables(self) -> list[Table]:
        summary = self._summary(self._of_prices, self._optimum.priced.prices)
        (header, lines), prices = self._price_lines(summary.shown), [*self._of(summary.shown)]
        has_effects, notes = any(p.effect != p.price for p in prices), summary.notes("prices")
        sides = [_one_sided(price) if self._is_small else "" for price in prices]
        lines = [
            (*line[:6], line[6] if has_effects else "", *line[7:], remark)
            for line, remark in zip(lines, sides, strict=True)
        ]
        notes += [self._subject.price_means] * bool(prices)
        if has_effects:
            notes.append("An effect is the objective's change for one more unit of the limit.")
        if any(sides):
            notes.append(
                "The solution is degenerate: a one-sided price is that of a decrease / an increase."
            )
        title = f"Optimal, with the objective {self._subject.objective + 0.0:.10g}."
        table = _table(title, ((*header, "one-sided"), lines), notes)
        return [table, *summary.by_family("constraint", "price")]

    def _level_tables(self) -> list[Table]:
        figures = np.append(self._optimum.reduced_costs, 0.0)[self._subject.columns]
        summary = self._summary(self._of_variables, figures)
        notes = summary.notes("variables")
        if self._subject.model.cones:
            notes.append("Ranges are not defined: on a curved constraint, prices change all along.")
        if not self._is_small:
            late = ".is_unique is" if self._subject.model.cones else "ranges and .is_unique are"
            notes.append(f"The model is large, so {late} computed when read.")
        elif not self.is_unique:
            notes.append("Other optima exist: the same objective is reached at other values.")
        table = _table("", self._level_lines(self._of_variables[summary.shown]), notes)
        return [table, *summary.by_family("variable", "reduced cost")]


def _one_sided(price: Price) -> str:
    sides = (cell(each) if np.isfinite(each) else "infeasible" for each in price.one_sided_prices)
    return " / ".join(sides) if price.is_one_sided else ""


def _table(title: str, lines: Lines, notes: list[str]) -> Table:
    return Table(title, lines[0], [tuple(map(cell, line)) for line in lines[1]], notes)
