"""Presolve and its inverse: a chain of reductions, for what CVXPY emits."""

from collections.abc import Callable

import numpy as np

from ..linalg.arrays import Vector
from ..problem import Model, Point
from .bound_rows import BoundsFromRows, RowPlan
from .helpers import DefinedVariables
from .pairs import Epigraphs, Ranges
from .reduction import Reduction

_REDUCTIONS: tuple[type[Reduction], ...] = (DefinedVariables, Epigraphs, Ranges)


class Presolved:
    """A model and its reduced form. `before` is that of earlier data, whose matrices may serve.

    Attributes:
        bounds: The first step, which every model takes.
    """

    bounds: BoundsFromRows

    def __init__(self, model: Model, split_equalities: bool, before: "Presolved | None") -> None:
        fits = before is not None and before.bounds.plan.fits(model)
        plan = before.bounds.plan if before and fits else RowPlan(model, split_equalities)
        self.original, self.bounds = model, BoundsFromRows(model, plan)
        self.reduced = self.bounds.reduced
        self._tried: list[Reduction] = []
        # The reductions need whole columns, and would undo the paper's literal form.
        for place, kind in enumerate(
            () if split_equalities or model.rows.is_split else _REDUCTIONS
        ):
            step = before._tried[place].updated(self.reduced) if before else kind(self.reduced)
            self.reduced = step.reduced() if step.applies else self.reduced
            self._tried.append(step)
        self._steps = [step for step in self._tried if step.applies]

    def reduce(self, point: Point) -> Point:
        """A starting point of the original model as one of the reduced model, within its domain."""
        point = self.bounds.reduce(point)
        for step in self._steps:
            point = step.reduce(point)
        return Point(np.minimum(np.maximum(point.x, self.reduced.lb), self.reduced.ub), *point[1:])

    def restore(self, point: Point, *, as_ray: bool = False) -> Point:
        """A point of the reduced model as one of the original; as a ray, (y, z) is Farkas's."""
        for step in reversed(self._steps):
            point = step.restore(point, as_ray=as_ray)
        return self.bounds.restore(point)

    def restore_direction(self, direction: Vector) -> Vector:
        ray = Point(direction, np.zeros(self.reduced.m), np.zeros(self.reduced.n))
        return self.restore(ray, as_ray=True).x

    def restore_scales(self, scales: Vector) -> Vector:
        """The size of each original variable, from those of the reduced ones."""
        for step in reversed(self._steps):
            scales = step.restore_scales(scales)
        return scales

    def adjoint(
        self, solution: Point, gradient: Vector, solve_reduced: Callable[[Vector], Point]
    ) -> Point:
        """(u, v, w) with Q·u + A'v + w = gradient, from a solver of that for the reduced model."""
        levels = [(gradient, self.bounds.reduce(solution))]
        for step in self._steps:
            levels.append((step.reduce_gradient(levels[-1][0]), step.reduce(levels[-1][1])))
        adjoint = solve_reduced(levels[-1][0])
        for step, level in zip(self._steps[::-1], levels[-2::-1], strict=True):
            adjoint = step.restore_adjoint(adjoint, *level)
        return self.bounds.restore(adjoint, signs=levels[0][1].z)
