"""The record of one shadow price. Whatever takes a solve is computed when it is first read."""

import math
from functools import cached_property

from .ranging import Ranging
from .subject import Entry, Priced

# One-sided prices that differ by less than this share are the same.
_ALIKE = 1e-6


class Price:
    """One entry of a constraint, at the optimum.

    Its right-hand side is its constant side. If it has none, it is the side that CVXPY prints on
    the right.

    Attributes:
        constraint, index: The constraint, and the entry's place in it, as a tuple.
        slack: How far it is from being tight.
        price: Its dual value.
    """

    def __init__(self, entry: Entry, number: int, priced: Priced, ranging: Ranging) -> None:
        self.constraint, self.index = entry
        self.slack, self.price = priced.slacks.item(number), priced.prices.item(number)
        self._row, self._sign = priced.rows.item(number), priced.signs.item(number)
        self._order, self._ranging = -1 if priced.is_reversed[number] else 1, ranging

    def __repr__(self) -> str:
        return (
            f"Price({self.constraint}, index={self.index}, slack={self.slack}, price={self.price})"
        )

    @property
    def allowed_decrease(self) -> float:
        """How far the right-hand side can fall with the same active set.

        NaN if that side is infinite or complex, or if the price holds in neither direction.
        """
        return self._ranges[0]

    @property
    def allowed_increase(self) -> float:
        """How far it can rise, likewise."""
        return self._ranges[1]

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
    def _ranges(self) -> tuple[float, ...]:
        if self._of_row == (0, 0) and self.price not in self.one_sided_prices:
            return math.nan, math.nan
        return self._of_row[:: self._order]

    @cached_property
    def _of_row(self) -> tuple[float, float]:
        if self._row < 0:
            return math.nan, math.nan
        changes = self._ranging.allowed_changes(self._row)
        # The row of a piecewise linear constraint has the slack of its helper variables.
        return (self.slack, math.inf) if self.slack > 0 and changes[1] == math.inf else changes

    @cached_property
    def _multipliers(self) -> tuple[float, ...]:
        """For a decrease and an increase of the row's b. Over a range, the price is unique."""
        own, extreme = self.price.real / self._sign, self._ranging.extreme_multiplier
        sides = zip((-1.0, 1.0), self._of_row, strict=True)
        return tuple(extreme(self._row, side) if change == 0 else own for side, change in sides)
