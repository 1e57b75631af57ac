"""Rows and bounds as one system Cx ≤ limits, which is how the Newton methods see them."""

from collections.abc import Callable
from typing import Any, Protocol

import numpy as np

from ..linalg.arrays import Vector
from ..linalg.records import cached
from ..model import Point
from ..prepare.scaled import ScaledModel
from ..verify.residuals import Residuals
from .bounds import absent_nodes, shifted, stacked_bounds

# The regularisation of a system whose active set is fixed, in the equilibrated problem. Its square
# must stay above rounding. A second solve takes out most of its effect.
REGULARISATION = 1e-7


class Factor(Protocol):
    """See `SparseFactor`."""

    def factorise(
        self, diagonal: Vector, floors: Vector, must_stop: Callable[[], bool]
    ) -> None: ...

    def solve(self, rhs: Vector) -> Vector: ...

    def regularisation(self) -> Vector: ...


class System(Protocol):
    """A way to solve the Newton system.

    Attributes:
        label, shifts: What was last factorised, and what was added to its diagonal.
    """

    label: object
    shifts: Vector | None

    @property
    def factor(self) -> Factor: ...


class Constraints:
    """The rows of A, then the upper bounds, then the lower ones. Fixed variables do not move.

    Attributes:
        bounded, signs: The variable of each bound, and its entry in C.
        counted: The constraints that this rank adds to a sum; each has a copy of the bounds.
        scale: The scale of each constraint in the equilibrated problem.
        curvature: The diagonal of Q; infinite for a fixed variable, which removes it from a factor.
    """

    def __init__(self, scaled: ScaledModel, system: System, must_stop: Callable[[], bool]) -> None:
        model, self._system, self._must_stop = scaled.model, system, must_stop
        self.scaled, self._A, self._m, self._n = scaled, scaled.A, model.m, model.n
        self._Q = scaled.Q
        self._c = model.c
        self._model = model
        self.equalities = model.num_equalities
        arrays, self._upper = stacked_bounds(scaled.host)
        if scaled.host is not scaled:
            arrays = map(model.columns.own, arrays)
        (
            self.fixed,
            self.bounded,
            self.signs,
            self.limits,
            self.scale,
            self.curvature,
            self._units,
        ) = arrays
        self.counted = slice(None if model.rows.is_first else model.m)

    @cached
    def factor(self) -> Factor:
        return self._system.factor

    @property
    def blocks(self) -> Any:
        """The cones' blocks in the Newton system, or None."""
        return self._system.blocks if self._model.cones else None  # type: ignore[attr-defined]

    def times(self, x: Vector) -> Vector:
        return np.concatenate((self._A.times(x), self.signs * x[self.bounded]))

    def gradient(self, slope: Vector, y: Vector) -> Vector:
        """slope + C'y, less the multipliers of the fixed variables."""
        gradient = slope + self._A.transposed_times(y[: self._m])
        gradient += self.by_variable(self.signs * y[self._m :])
        gradient[self.fixed] = 0.0
        return gradient

    def multipliers(self, point: Point) -> Vector:
        """Those of the point, with zeros for the negative ones of inequalities."""
        y = np.concatenate((point.y, self.signs * point.z[self.bounded]))
        for part in (y[self.equalities : self._model.first_cone_row], y[self._m :]):
            np.maximum(part, 0.0, out=part)
        return y

    def point(self, x: Vector, y: Vector) -> Point:
        z = self.by_variable(self.signs * y[self._m :])
        if self.fixed.size:
            gradient = self._Q.times(x) + self._c + self._A.transposed_times(y[: self._m])
            z[self.fixed] = -gradient[self.fixed]
        return Point(x, y[: self._m].copy(), z)

    def is_factorised_for(self, diagonal: Vector) -> bool:
        """Whether the factor is still that of this active set, if only from an earlier solve."""
        return not self._model.cones and self._system.label == absent_nodes(diagonal)

    def factorise(self, diagonal: Vector, primal_floor: float, dual_floor: float) -> None:
        """Factorise, and raise small pivots to the floors, which are in equilibrated units."""
        self._system.label = self._system.shifts = None
        floors = self._units * primal_floor
        floors[self._n :] = self._units[self._n :] * dual_floor
        self.factor.factorise(diagonal, floors, self._must_stop)

    def factorise_regularised(
        self, diagonal: Vector, primal: float, dual: float, is_active_set: bool = False
    ) -> None:
        """Factorise with a static regularisation too, which makes the matrix quasi-definite.

        The diagonal of an active set is Q's own, but for the infinite entries that remove nodes.
        """
        system = self._system
        diagonal, shifts = shifted(diagonal, self._units, self._n, primal, dual)
        system.label = None
        self.factor.factorise(diagonal, shifts, self._must_stop)
        system.label, system.shifts = absent_nodes(diagonal) if is_active_set else None, shifts

    def residuals(self, x: Vector, slope: Vector, missed: Vector, gradient: Vector) -> Residuals:
        """For the log, from Qx + c, the constraints' violation and the Lagrangian's gradient."""
        model, largest = self._model, self._model.columns.largest
        value = model.columns.dot(x, slope + model.c) / 2
        force = max(largest(slope), largest(model.c))
        primal = model.rows.largest(missed), model.largest_limit
        return Residuals(
            *primal, largest(gradient), force, value, value - model.columns.dot(x, gradient)
        )

    def regularisation(self) -> Vector:
        """What has been added to each diagonal entry."""
        added, shifts = self.factor.regularisation(), self._system.shifts
        return added if shifts is None else added + shifts

    def by_variable(self, of_bounds: Vector) -> Vector:
        """The sum over each variable's bounds."""
        if isinstance(of_bounds, np.ndarray):
            return np.bincount(self.bounded, of_bounds, self._n).astype(float, copy=False)
        sums = np.zeros_like(self._c)
        for side in (slice(self._upper), slice(self._upper, None)):
            if (variables := self.bounded[side]).size:
                sums[variables] += of_bounds[side]
        return sums
