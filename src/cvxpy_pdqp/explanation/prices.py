"""The records of an optimum. Whatever takes a solve is computed when it is first read."""

import math
from functools import cached_property
from typing import TYPE_CHECKING, Any

import numpy as np

from .curve import plot_curve
from .names import Names
from .ranging import Datum, Ranging
from .subject import Subject
from .table import cell

if TYPE_CHECKING:
    from matplotlib.figure import Figure

# One-sided prices that differ by less than this share are the same.
_ALIKE = 1e-6


class Optimum:
    """What the records share."""

    def __init__(self, subject: Subject, names: Names) -> None:
        self.subject, self.names, self.priced = subject, names, subject.priced()
        self.ranging = Ranging(subject.model, subject.result.x, subject.result.y)

    @cached_property
    def values(self) -> Any:
        return self.subject.by_entry(self.subject.result.x) + 0.0

    @cached_property
    def reduced_costs(self) -> Any:
        return self.subject.reduced_costs()

    @cached_property
    def is_held(self) -> Any:
        """Whether a bound holds each of the model's columns out of the basis."""
        A, found = self.subject.model.A, np.zeros(self.subject.model.n, dtype=bool)
        for row in np.flatnonzero(self.subject.is_bound).tolist():
            found[A.indices[A.indptr[row]]] |= not self.ranging.is_basic(row)
        return found


class _Ranged:
    """A right-hand side or a cost. The user's is `_direction` times the model's."""

    _kind: str

    def __init__(self, optimum: Optimum, number: int, datum: Datum, direction: float) -> None:
        self._optimum, self._number, self._datum = optimum, number, datum
        self._direction, self._order = direction, 1 if direction > 0 else -1

    @property
    def allowed_decrease(self) -> float:
        """How far it can fall, alone. NaN if it is infinite or complex, or there are cones."""
        return self._changes[:: self._order][0]

    @property
    def allowed_increase(self) -> float:
        """How far it can rise, likewise."""
        return self._changes[:: self._order][1]

    @property
    def is_basic(self) -> bool | None:
        """Whether the variable, or the slack, is in an optimal basis. None unless in an LP."""
        optimum, (part, place) = self._optimum, self._datum
        if place < 0 or not optimum.subject.model.is_linear:
            return None
        return optimum.ranging.is_basic(place) if part == "b" else not optimum.is_held[place]

    def _described(self, *figures: str) -> str:
        name, index = self._optimum.names.cells(self._number)
        title = f"{name}[{index.strip('[]')}]" if index else name
        listed = ", ".join(f"{each}={cell(getattr(self, each))}" for each in figures)
        return f"{type(self).__name__}({title}, {listed})"

    def plot(self, span: tuple[float, float] | None = None, *, path: Any = None) -> "Figure":
        """Draw the objective against it, with the breakpoints. Needs matplotlib.

        Args:
            span: Its least and greatest value, which must hold the present one.
            path: A file to save the figure to.
        """
        model, (part, place) = self._optimum.subject.model, self._datum
        if part == "b" and place >= model.first_cone_row:
            raise ValueError("a cone cannot be plotted; write it as an inequality with a limit")
        if place < 0 or not math.isfinite(getattr(model, part)[place]):
            raise ValueError(f"a {self._kind} that is infinite or complex cannot be plotted")
        name = " ".join(self._optimum.names.cells(self._number)).strip()
        title = f"{self._kind.capitalize()} of {name}"
        subject = self._optimum.subject
        return plot_curve(subject, self._datum, self._direction, self._changes, span, title, path)

    @cached_property
    def _changes(self) -> tuple[float, ...]:
        """The allowed decrease and increase of the model's own datum."""
        if self._datum.place < 0:
            return math.nan, math.nan
        return self._optimum.ranging.allowed_changes(self._datum)


class Price(_Ranged):
    """One entry of a constraint. Over its range an LP's price holds, and a QP's active set.

    Its right-hand side is the side that is constant, or else the side with the constant term.

    Attributes:
        constraint, index: The constraint, and the entry's place in it, as a tuple.
        value, limit: The rest of the constraint at the solution, and that constant.
        slack: How far it is from being tight.
        price: Its dual value.
        effect: The change in the objective for one more unit on the right-hand side.
    """

    _kind = "right-hand side"

    def __init__(self, optimum: Optimum, number: int) -> None:
        subject, priced, row = optimum.subject, optimum.priced, optimum.priced.rows.item(number)
        direction = subject.directions.item(row) if row >= 0 else 1.0
        super().__init__(optimum, number, Datum("b", row), direction)
        self.constraint, self.index = subject.entry(number)
        self.slack, self.price = priced.slacks.item(number), priced.prices.item(number)
        self.limit = subject.limits.item(number)
        self.value = priced.values.item(number) + 0.0 if self.slack else self.limit
        self._sign = priced.signs.item(number)
        self.effect = 0.0 - subject.sense * direction * self.price.real / self._sign
        if row < 0 and self.price:
            self.effect = math.nan

    def __repr__(self) -> str:
        return self._described("value", "limit", "price")

    @property
    def one_sided_prices(self) -> tuple[float, float]:
        """The prices of a small decrease and increase; infinite if it leaves no feasible point."""
        down, up = self._multipliers[:: self._order]
        return self._sign * down + 0.0, self._sign * up + 0.0

    @property
    def is_one_sided(self) -> bool:
        """Whether those two differ, as they can at a degenerate solution."""
        down, up = self._multipliers
        return not (math.isnan(down - up) or math.isclose(down, up, rel_tol=_ALIKE))

    @cached_property
    def _changes(self) -> tuple[float, ...]:
        changes = super()._changes
        # The row of a piecewise linear constraint has the slack of its helper variables.
        return (max(self.slack, changes[0]), math.inf) if changes[1] == math.inf else changes

    @cached_property
    def _multipliers(self) -> tuple[float, ...]:
        """For a decrease and an increase of the row's b. Over a range, the price is unique."""
        own, extreme = self.price.real / self._sign, self._optimum.ranging.extreme_multiplier
        sides = zip((-1.0, 1.0), self._changes, strict=True)
        return tuple(extreme(self._datum.place, s) if change == 0 else own for s, change in sides)


class Level(_Ranged):
    """One entry of a variable. Over its cost's range, x holds in an LP and the active set in a QP.

    Attributes:
        variable, index: The variable, and the entry's place in it, as a tuple.
        reduced_cost: The change in the objective for one more unit on the bound that holds it.
        cost: Its coefficient in the linear part of the objective.
    """

    _kind = "cost"

    def __init__(self, optimum: Optimum, number: int) -> None:
        subject, place = optimum.subject, number - optimum.subject.priced_entries
        column = subject.columns.item(place)
        super().__init__(optimum, number, Datum("c", column), subject.sense)
        self.variable, self.index = subject.entry(number)
        self.value, self.reduced_cost, self.cost = optimum.values.item(place), math.nan, math.nan
        if column >= 0:
            self.reduced_cost = optimum.reduced_costs.item(column)
            self.cost = subject.sense * subject.model.c.item(column) + 0.0

    def __repr__(self) -> str:
        return self._described("value", "reduced_cost")
