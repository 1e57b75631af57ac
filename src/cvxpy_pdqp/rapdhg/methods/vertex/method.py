"""Pivots to an optimal basis of an LP, whose x and y are both vertices.

From a point near a solution this is a crossover. From the slacks' basis it is the simplex method.
"""

import numpy as np

from ...backends.protocol import Entries
from ...linalg.arrays import Vector, dot, largest
from ...linalg.csr import kernel_parts, mirrored, row_lengths, with_entries
from ...linalg.sparse.lines import Lines
from ...prepare.scaled import ScaledModel
from ...problem import Point
from ...verify.residuals import Residuals
from ..protocol import Progress, Rays
from .simplex import Phase, Simplex

# The kernel counts entries, which it reaches at random, so each costs so many sparse multiply-adds.
_ENTRY_COST = 2.0
# A step goes through half as many as all before it, but from the first to the second number.
_STEPS = 1e5, 5e7
# A factorisation cannot be interrupted, so it is given up after so many. Likewise if there is no
# time for as many as a crossover, or the simplex method, needs at least.
_LONGEST_FACTORISATION, _FACTORISATIONS = 1e9, (2, 30)
# Real LPs take up to so many pivots for each infeasibility.
_PIVOTS = 8


class Vertex:
    """`sizes` are those of a typical variable and multiplier, equilibrated.

    Attributes:
        allowance: The work that it may do in all, which may be raised.
        forecast: A guess at the work in all, from what is still infeasible.
    """

    def __init__(
        self, scaled: ScaledModel, start: Point | None, weight: float, sizes: Vector, work: float
    ) -> None:
        self._scaled, self._weight, self.is_finished = scaled, weight, False
        self.name = "simplex" if start is None else "crossover"
        self.allowance, self.forecast = work, 0.0
        model, A, (d, r) = scaled.model, scaled.A, scaled.scaling
        (m, n), is_inequality = model.A.shape, np.arange(model.m) >= model.num_equalities
        units = np.concatenate((d, 1 / r))
        lower = np.append(model.lb, np.zeros(m))
        upper = np.append(model.ub, np.where(is_inequality, np.inf, 0.0))
        if start is None:
            x, costs = np.zeros((2, n + m))
            for bounds in (
                upper,
                lower,
                np.where(np.append(model.c, np.zeros(m)) < 0, upper, lower),
            ):
                x = np.where(np.isfinite(bounds), bounds, x)
        else:
            x = np.append(start.x, model.b - A.times(start.x))
            costs = np.append(model.c + A.transposed_times(start.y), start.y)
            # Of a variable's distance from its bound and its reduced cost, the lesser becomes 0.
            pushed, x = x - costs * units**2 / weight, np.minimum(np.maximum(x, lower), upper)
            x = np.where(pushed <= lower, lower, np.where(pushed >= upper, upper, x))
            costs[x != np.where(costs > 0, lower, upper)] = 0.0

        # Powers of two leave whole numbers whole.
        r = _inverse_power_of_two(A.times(d, Entries.MAX))
        d = _inverse_power_of_two(A.transposed_times(r, Entries.MAX), d)
        units, before = np.concatenate((d, 1 / r)), units
        stretch = float(np.exp(np.log(before / units).mean()))
        length, force = 1 / _inverse_power_of_two(sizes * (stretch, 1 / stretch))
        self._x_units, self._d_units = units * length, force / units
        entries = model.A.data * r.repeat(row_lengths(model.A)) * d[model.A.indices]
        columns = Lines()
        columns.extend(*kernel_parts(mirrored(with_entries(model.A, entries))))
        columns.extend(np.arange(m + 1), np.arange(m, dtype=np.int32), np.ones(m))
        self._x, self._d = x / self._x_units, costs / self._d_units
        b, c = model.b / self._x_units[n:], np.append(model.c, np.zeros(m)) / self._d_units
        bounds = np.array((lower, upper)) / self._x_units
        longest = min(work / _ENTRY_COST / _FACTORISATIONS[start is None], _LONGEST_FACTORISATION)
        self._simplex = Simplex(columns, b, c, bounds, self._x, self._d, longest)

    @property
    def work(self) -> float:
        return _ENTRY_COST * self._simplex.work

    def step(self) -> Progress:
        simplex, model = self._simplex, self._scaled.model
        work, pivots, before = self.work, simplex.pivots, simplex.left_to_mend()
        length = min(max(simplex.work / 2, _STEPS[0]), _STEPS[1])
        simplex.advance(min(simplex.work + length, self.allowance / _ENTRY_COST))
        left = simplex.left_to_mend()
        mended = max(before - left, (simplex.pivots - pivots) / _PIVOTS, 1)
        self.forecast = self.work + (self.work - work) * left / mended
        self.is_finished, rays = simplex.phase >= Phase.OPTIMAL, []
        if simplex.phase == Phase.INFEASIBLE:
            y = simplex.last_ray()[: model.m] * self._d_units[model.n :]
            rays = [Rays(None, y)]
        elif simplex.phase == Phase.UNBOUNDED:
            rays = [Rays((simplex.last_ray() * self._x_units)[: model.n], None)]
        (x, y, z), A = self.point(), self._scaled.A
        excess, gradient = A.times(x) - model.b, model.c + A.transposed_times(y) + z
        objective = dot(model.c, x)
        errors = largest(model.violation(excess)), model.largest_limit, largest(gradient)
        objectives = objective, objective + dot(y, excess) - dot(x, gradient)
        residuals = Residuals(*errors, largest(model.c), *objectives)
        return Progress(residuals, self._weight, simplex.phase == Phase.OPTIMAL, rays)

    def point(self) -> Point:
        model, n = self._scaled.model, self._scaled.model.n
        x, costs = (self._x * self._x_units)[:n], self._d * self._d_units
        x, y, z = np.minimum(np.maximum(x, model.lb), model.ub), costs[n:], 0.0 - costs[:n]
        np.maximum(y[model.num_equalities :], 0.0, out=y[model.num_equalities :])
        return Point(x, y, np.where(x == np.where(z > 0, model.ub, model.lb), z, 0.0))


def _inverse_power_of_two(sizes: Vector, for_zeros: Vector | float = 1.0) -> Vector:
    return np.exp2(-np.round(np.log2(np.where(sizes > 0, sizes, 1 / for_zeros))))
