"""The Newton equations of the interior-point method: regularised, solved and refined.

An equation's error is weighed by the variable that it multiplies, so it is in the objective's
units.
"""

import math
from typing import NamedTuple

import numpy as np

from ...kkt.constraints import Constraints
from ...linalg.arrays import Vector, dot
from ...linalg.krylov import minimal_residual
from ...prepare.scaled import ScaledModel
from .kernels import Vectors

# The static regularisation of the equilibrated problem: at first, at least and at most. It moves by
# at most this factor in a step.
_FIRST, _LEAST, _MOST, _CHANGE = 1e-9, 1e-16, 1e-4, 30.0
# It moves when a step's error is this share of the point's, and from the second the step is
# refined.
_NOTICEABLE, _HARMFUL = 1e-6, 0.03
# Refinement takes at most so many solves, of which so many may stall.
_REFINEMENTS = 10, 2


class Products(NamedTuple):
    Qx: Vector
    Aty: Vector
    Ax: Vector

    @classmethod
    def of(cls, scaled: ScaledModel, x: Vector, y: Vector) -> "Products":
        return cls(scaled.Q.times(x), scaled.A.transposed_times(y), scaled.A.times(x))


class NewtonEquations:
    """At the point that `vectors` hold."""

    def __init__(self, scaled: ScaledModel, constraints: Constraints, vectors: Vectors) -> None:
        self._scaled, self._C, self._vectors, self._n = scaled, constraints, vectors, scaled.model.n
        self._rhs, self._sizes = vectors.arrays["rhs"], vectors.arrays["sizes"]
        self._regularisation = [_FIRST, _FIRST]

    def factorise(self, x_size: float, y_size: float, weight: float) -> None:
        self._vectors.prepare_system(x_size, y_size)
        diagonal, (primal, dual) = self._vectors.arrays["diagonal"], self._regularisation
        if (give := self._scaled.give) is not None:  # rows in conflict yield, in these proportions
            r = self._scaled.scaling.rows
            diagonal[self._n :] -= 10 * dual / weight * give / r / np.mean(give * r)
            dual = _LEAST
        self._C.factorise_regularised(diagonal, primal * weight, dual / weight)

    def regularise_more(self) -> None:
        """After a breakdown."""
        self._regularisation = [_CHANGE * each for each in self._regularisation]

    def solve(self, eta: float, beta: float) -> Vector:
        self._constant = self._vectors.right_side(eta, beta)
        return self._C.factor.solve(self._rhs)

    def phi(self, solution: Vector) -> float:
        """Of the last solve."""
        return self._constant + self._vectors.slope_along(solution)

    def require_gain(self, solution: Vector) -> None:
        if not self._residual(solution)[0] <= dot(self._sizes, np.abs(self._rhs)):
            raise np.linalg.LinAlgError("the step solves nothing")

    def checked(self, solution: Vector, merit: float) -> tuple[Vector, Products | None]:
        """Against the system without its regularisation, at a point whose error is `merit`.

        The solution comes back with its products, or else refined.
        """
        error, products, left = self._residual(solution)
        if not error * math.ulp(1.0) <= merit:
            raise np.linalg.LinAlgError("the step has no digit to refine")
        if self._scaled.give is None and error > _NOTICEABLE * merit:
            self._adapt_regularisation(solution, left)
            if error > _HARMFUL * merit:
                return self._refined(solution, left, _HARMFUL * merit), None
        return solution, products

    def _adapt_regularisation(self, solution: Vector, residual: Vector) -> None:
        """It has caused one part of the residual, and rounding the rest. Balance the two.

        A small pivot of a variable leaves its rounding in the rows' equations, and conversely.
        """
        sums = self._vectors.split_residual(self._C.lifts(), solution, residual)
        caused_parts, rest_parts = sums[:2], sums[2:]
        for side, before in enumerate(self._regularisation):
            change = math.sqrt(rest_parts[1 - side] / (caused_parts[side] + math.ulp(0.0)))
            change = min(max(change, 1 / _CHANGE), _CHANGE)
            self._regularisation[side] = min(max(change * before, _LEAST), _MOST)

    def _refined(self, solution: Vector, left: Vector, wanted: float) -> Vector:
        def trial(residual: Vector) -> tuple[Vector, Vector]:
            direction = self._C.factor.solve(residual / self._sizes)
            return direction, self._residual(-direction, np.zeros(direction.size))[2]

        return minimal_residual(trial, solution, left, wanted, *_REFINEMENTS)

    def _residual(
        self, solution: Vector, rhs: Vector | None = None
    ) -> tuple[float, Products, Vector]:
        """The weighed residual's 1-norm, the products, and the residual itself."""
        products = Products.of(self._scaled, solution[: self._n], solution[self._n :])
        rhs, left = self._rhs if rhs is None else rhs, np.empty(solution.size)
        return self._vectors.weigh_residual(rhs, solution, *products, left), products, left
