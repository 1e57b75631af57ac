"""The strict test: each row and each variable against the size of its own terms.

The point is first made exactly complementary: z is nonzero only on a bound, and y only on a row
that is tight to within its tolerance. It then passes if, entry by entry,

    violation of Ax ≤ b   ≤  ε·(|b| + |A||x| + floor)
    |Qx + c + A'y + z|    ≤  ε·(|c| + |Q||x| + |A|'|y| + floor)

Such a point is the exact solution of a problem whose data differ by ε, entry by entry (Oettli and
Prager). The floors let a row or a variable pass whose terms all vanish. They are a small share of
the equilibrated problem's typical size, and so they too change with the units.
"""

import math

import numpy as np

from .arrays import Vector
from .backends.protocol import Entries
from .problem import Point
from .workspace import Workspace

_FLOOR = 1e-3
# Rounding in the larger entries of x reaches the smaller ones; the floor must stay above that.
_ROUNDING_SHARE = 1e-5
# A limit this far below the typical x is a zero that rounding has touched.
_NOISE = 1e-12


class StrictTest:
    def __init__(self, workspace: Workspace, tolerance: float) -> None:
        self._workspace, self._tolerance = workspace, tolerance
        model, ranks, (d, r) = workspace.model, workspace.ranks, workspace.scaling
        cost, curvature = np.abs(model.c) * d, workspace.Q_diagonal * d * d
        self._curvature = float(curvature.max())
        self._least_cost = float(cost[cost > 0].min()) if cost.any() else 0.0

        # The sizes of x that the data suggest: limits, and the minimisers of single variables.
        sizes = [model.b * r]
        if ranks.rank == 0:
            curved = curvature > 0
            sizes += [model.lb / d, model.ub / d, cost[curved] / curvature[curved]]
        stated = np.abs(np.concatenate(sizes))
        self._stated = stated[(stated > 0) & (stated < np.inf)]

    def typical_sizes(self, x: Vector, y: Vector) -> tuple[float, float]:
        """The sizes of a variable and of a multiplier in the equilibrated problem; never zero.

        The point cannot set them alone: it may tend to zero, or wander far along a level ray.
        """
        ranks, (d, r) = self._workspace.ranks, self._workspace.scaling
        mean = float(np.abs(x / d).sum()) / x.size
        logs = np.log(self._stated[self._stated > _NOISE * mean])
        parts = ranks.gather((logs.size, float(logs.sum()), float(logs.min(initial=np.inf))))
        counts, totals, minima = zip(*parts, strict=True)
        least = usual = 1.0
        if any(counts):
            least, usual = math.exp(min(minima)), math.exp(sum(totals) / sum(counts))
        primal = min(max(mean, least), usual) + _ROUNDING_SHARE * mean
        mean_y = ranks.sum(float(np.abs(y / r).sum())) / max(ranks.sum(y.size), 1)
        return primal, max(mean_y, self._least_cost, self._curvature * primal) or 1.0

    def snap_and_judge(self, point: Point) -> tuple[Point, float]:
        """The complementary point nearby, and its largest error over the tolerance."""
        workspace = self._workspace
        model, A, Q, (d, r) = workspace.model, workspace.A, workspace.Q, workspace.scaling
        x, y, z = point
        if self._least_cost == self._curvature == 0:  # with no objective, multipliers are noise
            y, z = np.zeros_like(y), np.zeros_like(z)
        primal_size, dual_size = self.typical_sizes(x, y)

        # Of a bound's slack and its multiplier, the relatively smaller one is meant to be zero.
        reach = z * d * d * (primal_size / dual_size)
        x = np.where(x + reach >= model.ub, model.ub, np.where(x + reach <= model.lb, model.lb, x))

        x_size, excess = np.abs(x), A.times(x) - model.b
        row_terms = np.abs(model.b) + A.times(x_size, Entries.ABS) + _FLOOR * primal_size / r
        slack = excess < -self._tolerance * row_terms
        y = np.where(slack, 0.0, y)

        gradient = Q.times(x) + model.c + A.transposed_times(y)
        z = np.where(x == np.where(gradient > 0, model.lb, model.ub), 0.0 - gradient, 0.0)
        column_terms = np.abs(model.c) + Q.times(x_size, Entries.ABS) + _FLOOR * dual_size / d
        column_terms += A.transposed_times(np.abs(y), Entries.ABS)

        errors = model.violation(excess) / row_terms, np.abs(gradient + z) / column_terms
        error = workspace.ranks.max(float(np.concatenate(errors).max()))
        return Point(x, y, z), error / self._tolerance if math.isfinite(error) else math.inf
