"""The sizes that the data state. They cap every allowance, however large a point may be."""

from typing import Any

import cython
import numpy as np
from cython.cimports.cvxpy_pdqp.rapdhg.verify.sizes import Tally
from cython.cimports.libc.math import INFINITY, fabs
from cython.cimports.native import Flag, Floats, Longs, Size

from ..linalg.csr import row_starts
from ..prepare.loose import STANDS_FOR_INFINITY, STANDS_FOR_ZERO

_SMALL = cython.declare(cython.double, STANDS_FOR_ZERO)
_LARGE = cython.declare(cython.double, STANDS_FOR_INFINITY)


class DataSizes:
    """In equilibrated units, where variable j is measured in dⱼ and row i in wᵢ = Σ|aᵢⱼ|dⱼ.

    The limits are numbered as in `limits_of`: b, ub and −lb.

    Attributes:
        row_units: w.
        length: The mean size of a limit, in the first class of them that has any.
        least_length: That of the least limit.
        curvature: The largest diagonal entry of Q.
        force: The mean size of a cost; zero only if there is no objective.
        Q_units: |Q|d.
        lone_curvature: Q's diagonal where it couples nothing, and zero elsewhere.
    """

    def __init__(self, scaled: Any) -> None:
        model, self.d = scaled.model, scaled.scaling.columns
        self.scaled, self.model, (self.row_units, self.Q_units) = scaled, model, scaled.units
        self.n, self.m, self.k = model.n, model.m, model.num_equalities
        self.b, self.c, self.lb, self.ub = model.b, model.c, model.lb, model.ub
        self.w = self.row_units
        self.take_lengths()
        self.take_force()

    def take_lengths(self) -> None:
        # Limits that are meant, of rows and of all; minimisers; limits that are not large; all.
        classes = cython.declare(Tally[5], [Tally(0, 0)] * 5)
        starts: Longs = row_starts(self.model.A)
        diagonal: Floats = self.scaled.Q_diagonal
        occurrences: Floats = self.scaled.occurrences
        has_variables: Flag = self.model.rows.is_first  # each rank has a copy of them
        least = INFINITY
        is_meant: Flag
        with cython.nogil:
            for place in range(self.m + 2 * self.n * has_variables):
                limit, unit, j = self.limit(place), self.unit(place), self.variable(place)
                if not (0 < fabs(limit) < INFINITY and unit > 0):
                    continue
                if j >= 0 and not (occurrences[j] or self.c[j] or diagonal[j]):
                    continue  # its unit is arbitrary
                size, is_meant = fabs(limit) / unit, fabs(limit) > _SMALL and limit < _LARGE
                is_row: Flag = j < 0 and starts[place + 1] - starts[place] > 1
                _count(classes, size, is_meant and is_row)
                _count(classes + 1, size, is_meant)
                _count(classes + 3, size, limit < _LARGE)
                _count(classes + 4, size, True)
                least = min(least, size) if is_meant else least
            for j in range(self.n * has_variables):
                is_curved: Flag = self.c[j] != 0 and diagonal[j] > 0
                _count(classes + 2, fabs(self.c[j]) / (diagonal[j] * self.d[j]), is_curved)
        self.length = _first_mean(self.model.rows, classes, 5) or 1.0
        self.least_length = min(min(self.model.rows.parts(least)), self.length)

    def take_force(self) -> None:
        # Costs that are meant; that are not large; all.
        classes = cython.declare(Tally[3], [Tally(0, 0)] * 3)
        starts: Longs = row_starts(self.model.Q)
        diagonal: Floats = self.scaled.Q_diagonal
        self.lone_curvature, self.curvature = np.zeros(self.n), 0.0
        with cython.nogil:
            for j in range(self.n):
                cost, d = fabs(self.c[j]), self.d[j]
                _count(classes, cost * d, _SMALL < cost < _LARGE)
                _count(classes + 1, cost * d, 0 < cost < _LARGE)
                _count(classes + 2, cost * d, cost > 0)
                self.curvature = max(self.curvature, diagonal[j] * d * d)
                if starts[j + 1] - starts[j] == 1:
                    self.lone_curvature[j] = max(diagonal[j], 0.0)
        self.has_costs = classes[2].count > 0
        self.force = _first_mean(self.model.columns, classes, 3)
        if not classes[0].count:
            self.force = max(self.force, self.curvature * self.length)

    def limit(self, place: Size) -> float:
        if place < self.m:
            return -fabs(self.b[place]) if place < self.k else self.b[place]
        j = self.variable(place)
        return self.ub[j] if place < self.m + self.n else -self.lb[j]

    def unit(self, place: Size) -> float:
        return self.w[place] if place < self.m else self.d[self.variable(place)]

    def variable(self, place: Size) -> Size:
        """Negative for a row."""
        return place - self.m - (self.n if place >= self.m + self.n else 0)


@cython.cfunc
@cython.inline
@cython.nogil
@cython.exceptval(check=False)
def _count(tally: cython.pointer[Tally], size: float, belongs: Flag) -> cython.void:
    if belongs:
        tally.total += size
        tally.count += 1


@cython.cfunc
def _first_mean(space: Any, classes: cython.pointer[Tally], count: Size) -> float:
    for rank in range(count):
        if members := sum(space.parts(classes[rank].count)):
            return sum(space.parts(classes[rank].total)) / members
    return 0.0
