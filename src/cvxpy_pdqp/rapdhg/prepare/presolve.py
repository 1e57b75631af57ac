"""Presolve and its inverse: the reductions of what CVXPY emits, and then those to a fixpoint."""

from collections.abc import Callable

import numpy as np

from ..linalg.arrays import Vector
from ..problem import Model, Point
from ..settings import Settings
from .bound_rows import BoundsFromRows, RowPlan
from .fixpoint.reduction import Fixpoint, is_promising
from .helpers import DefinedVariables
from .pairs import Epigraphs, Ranges
from .reduction import Reduction

_REDUCTIONS: tuple[type[Reduction], ...] = (DefinedVariables, Epigraphs, Ranges)


class Presolved:
    """A model and its reduced form. `before` is that of earlier data, whose matrices may serve.

    Attributes:
        bounds: The first step, which every model takes.
        fixpoint: The last, if it was asked for and has removed enough.
        conflict: A Farkas ray that was found on the way to it.
    """

    bounds: BoundsFromRows

    def __init__(
        self,
        model: Model,
        settings: Settings,
        before: "Presolved | None",
        to_fixpoint: bool,
        must_stop: Callable[[], bool] = bool,
    ) -> None:
        split_equalities = settings.split_equalities
        fits = before is not None and before.bounds.plan.fits(model)
        plan = before.bounds.plan if before and fits else RowPlan(model, split_equalities)
        self.original, self.bounds = model, BoundsFromRows(model, plan)
        self.reduced = self.bounds.reduced
        self._tried: list[Reduction] = []
        # The reductions need whole columns, and would undo the paper's literal form.
        for place, kind in enumerate(
            () if split_equalities or model.rows.is_split else _REDUCTIONS
        ):
            if must_stop():
                raise TimeoutError
            step = before._tried[place].updated(self.reduced) if before else kind(self.reduced)
            self.reduced = step.reduced() if step.applies else self.reduced
            self._tried.append(step)
        self._steps = [step for step in self._tried if step.applies]
        self.fixpoint: Fixpoint | None = None
        self.conflict: Point | None = None
        if to_fixpoint and self._tried and is_promising(self.reduced, settings.polish):
            found = Fixpoint(self.reduced, must_stop)
            if found.conflict:
                self.conflict = self.restore(found.conflict, as_ray=True)
            if found.applies:
                self.fixpoint, self.reduced = found, found.reduced

    def reduce(self, point: Point) -> Point:
        """A starting point of the original model as one of the reduced model, within its domain."""
        point = self.bounds.reduce(point)
        for step in self._steps:
            point = step.reduce(point)
        if self.fixpoint:
            point = self.fixpoint.reduce(point)
        return Point(np.minimum(np.maximum(point.x, self.reduced.lb), self.reduced.ub), *point[1:])

    def restore(self, point: Point, *, as_ray: bool = False) -> Point:
        """A point of the reduced model as one of the original; as a ray, (y, z) is Farkas's."""
        if self.fixpoint:
            point = self.fixpoint.restore(point, as_ray=as_ray)
        for step in reversed(self._steps):
            point = step.restore(point, as_ray=as_ray)
        return self.bounds.restore(point)

    def restore_variables(self, x: Vector) -> Vector:
        """x alone. Under MPI, one rank may ask for it without the others."""
        if not (self.fixpoint or self._steps):
            return x
        return self.restore(self.reduced.origin()._replace(x=x)).x

    def restore_direction(self, direction: Vector) -> Vector:
        ray = Point(direction, np.zeros(self.reduced.m), np.zeros(self.reduced.n))
        return self.restore(ray, as_ray=True).x

    def restore_scales(self, scales: Vector) -> Vector:
        """The size of each original variable, from those before the fixpoint."""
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
