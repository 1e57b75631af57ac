"""The explanation, and the table that it prints as."""

from functools import cached_property
from typing import Any

import numpy as np

from ..rapdhg.linalg.arrays import Indices
from ..rapdhg.result import Status
from .conflict import Conflict, irreducible_conflict
from .prices import Price
from .ranging import Ranging
from .subject import Entry, Subject
from .table import Table

EXPLAINED = (Status.OPTIMAL, Status.INFEASIBLE, Status.UNBOUNDED)

_MOST_ROWS = 20
# A range can take four LPs, so a table shows none for a model of more nonzeros.
_MOST_RANGED = 10_000
# An entry of a ray this far below the largest is a zero that rounding has touched.
_NOISE = 1e-12


class Explanation:
    """Why a solve ended as it did. The parts that do not belong to its status are empty.

    Attributes:
        status: "optimal", "infeasible" or "unbounded".
        conflict: If infeasible, (constraint, index) pairs that cannot all hold. A variable in the
            place of a constraint stands for its own bounds.
        is_irreducible: Whether the conflict is known to be feasible without any one member.
        timed_out: Whether the time limit ended its reduction early.
        direction: If unbounded, each variable that runs away, with its part of the ray.
    """

    def __init__(self, subject: Subject, time_limit: float | None) -> None:
        self._subject, result, self._prices = subject, subject.result, dict[int, Price]()
        self.status = result.status
        self._found = Conflict(np.zeros(0, int), result.y, False, False)
        if result.status == Status.INFEASIBLE:
            self._found = irreducible_conflict(subject.model, subject.owners, result.y, time_limit)
        self.conflict: list[Entry] = [subject.entry(each) for each in self._found.members.tolist()]
        self.is_irreducible, self.timed_out = self._found.is_irreducible, self._found.timed_out
        self.direction: dict[Any, Any] = {}
        if result.ray is not None:
            parts = subject.by_variable(np.where(np.abs(result.ray) > _NOISE, result.ray, 0.0))
            self.direction = {variable: part for variable, part in parts.items() if np.any(part)}
        if result.status == Status.OPTIMAL:
            self._priced = subject.priced()
            self._ranging = Ranging(subject.model, result.x, result.y)

    @cached_property
    def prices(self) -> list[Price]:
        """If optimal, a record for each entry of each constraint."""
        count = self._priced.rows.size if self.status == Status.OPTIMAL else 0
        return [self._price(number) for number in range(count)]

    def __repr__(self) -> str:
        return self._table.as_text()

    def _repr_html_(self) -> str:
        return self._table.as_html()

    @cached_property
    def _table(self) -> Table:
        if self.status == Status.INFEASIBLE:
            return self._conflict_table()
        return self._price_table() if self.status == Status.OPTIMAL else self._direction_table()

    def _price(self, number: int) -> Price:
        if number not in self._prices:
            entry = self._subject.entry(number)
            self._prices[number] = Price(entry, number, self._priced, self._ranging)
        return self._prices[number]

    def _cells(self, source: Any, index: tuple[int, ...]) -> tuple[str, str]:
        return self._subject.name(source), str(list(index)) if index else ""

    def _conflict_table(self) -> Table:
        subject, (members, y, _, _) = self._subject, self._found
        # Those that bring the most of the conflict; one with no constant only passes it on.
        rows = np.flatnonzero((y != 0) & (subject.owners >= 0))
        places, terms = members.searchsorted(subject.owners[rows]), y[rows] * subject.model.b[rows]
        shown, notes = _foremost(np.bincount(places, np.abs(terms), members.size), "conflict")
        lines = []
        for number in members[shown].tolist():
            name, index = self._cells(*subject.entry(number))
            if subject.is_variable(number):
                name = " and ".join(
                    self._bound(name, row) for row in rows[subject.owners[rows] == number]
                )
            lines.append((name, index))
        if self.timed_out:
            notes.append("The time limit ended the reduction early, so some may not be needed.")
        elif not self.is_irreducible:
            notes.append("The conflict is so slight that some may not be needed.")
        elif lines:
            notes.append("Without any one of them, the rest can.")
        if not lines:
            return Table("Infeasible: the objective's own domain is empty.", (), [], [])
        return _table("Infeasible: these cannot all hold.", ("constraint",), lines, notes)

    def _bound(self, name: str, row: int) -> str:
        model = self._subject.model
        entry = model.A.data[model.A.indptr[row]]
        return f"{name} {'<=' if entry > 0 else '>='} {_number(model.b[row] / entry)} (its bound)"

    def _price_table(self) -> Table:
        shown, notes = _foremost(np.abs(self._priced.prices), "prices")
        is_ranged, lines = self._subject.model.nonzeros <= _MOST_RANGED, []
        header = (
            "constraint",
            "slack",
            "price",
            *("allowed decrease", "allowed increase") * is_ranged,
        )
        for price in map(self._price, shown.tolist()):
            numbers = [price.slack, price.price]
            numbers += [price.allowed_decrease, price.allowed_increase] if is_ranged else []
            remark = ""
            if is_ranged and price.is_one_sided:
                down, up = (
                    _number(each) if np.isfinite(each) else "infeasible"
                    for each in price.one_sided_prices
                )
                remark = f"{down} / {up}"
            lines.append(
                (*self._cells(price.constraint, price.index), *map(_number, numbers), remark)
            )
        if lines:
            notes.append(self._subject.price_means)
        if any(line[-1] for line in lines):
            notes.append(
                "The solution is degenerate: a one-sided price is that of a decrease / an increase."
            )
        if lines and not is_ranged:
            notes.append("The model is large, so a range is computed only when it is read.")
        title = f"Optimal, with the objective {self._subject.objective + 0.0:.10g}."
        return _table(title, (*header, "one-sided"), lines, notes)

    def _direction_table(self) -> Table:
        parts = [(variable, np.asarray(part)) for variable, part in self.direction.items()]
        places = [np.argwhere(part) for _, part in parts]
        owners = np.arange(len(parts)).repeat([len(each) for each in places])
        rates = np.concatenate([[], *(part[part != 0] for _, part in parts)])
        (shown, notes), lines = _foremost(np.abs(rates), "direction"), []
        for place in shown:
            owner = owners[place]
            index = tuple(places[owner][place - owners.searchsorted(owner)].tolist())
            lines.append((*self._cells(parts[owner][0], index), _number(rates[place])))
        title = "Unbounded: the objective improves for ever as these move at these rates."
        return _table(
            title, ("variable", "rate"), lines, [*notes, "A constraint on them may be missing."]
        )


def _foremost(weights: Any, part: str) -> tuple[Indices, list[str]]:
    """The places to show, in their own order, and a note if they are not all."""
    if weights.size <= _MOST_ROWS:
        return np.arange(weights.size), []
    note = f"These are the {_MOST_ROWS} of {weights.size:,} that matter most; .{part} has all."
    return np.sort(np.argsort(-weights, kind="stable")[:_MOST_ROWS]), [note]


def _table(title: str, header: tuple[str, ...], lines: list[Any], notes: list[str]) -> Table:
    """Each line has its index after its name. Empty columns are left out."""
    header = (header[0], "index", *header[1:])
    filled = [
        place for place in range(len(header)) if not place or any(line[place] for line in lines)
    ]
    header, *rows = (tuple(line[place] for place in filled) for line in (header, *lines))
    return Table(title, header, rows, notes)


def _number(value: complex) -> str:
    return f"{value + 0.0:.6g}"
