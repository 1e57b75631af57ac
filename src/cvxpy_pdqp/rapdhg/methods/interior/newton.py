"""The Newton equations of the interior-point method: regularised, solved and refined.

An equation's error is weighed by the variable that it multiplies, so it is in the objective's
units.
"""

from typing import Any

import cython
import numpy as np
from cython.cimports.cvxpy_pdqp.rapdhg.methods.interior.kernels import Vectors
from cython.cimports.libc.float import DBL_EPSILON, DBL_MIN
from cython.cimports.libc.math import fabs, sqrt
from cython.cimports.native import Floats, Size

from ...linalg.arrays import dot
from ...linalg.krylov import minimal_residual

# The static regularisation of the equilibrated problem: at first, and at least. It moves by at most
# this factor in a step.
_FIRST, _LEAST, _CHANGE = 1e-9, 1e-16, 30.0
# It moves when a step's error is this share of the point's, and from the second the step is
# refined.
_NOTICEABLE, _HARMFUL = 1e-6, 0.03
# Refinement takes at most so many solves, of which so many may stall.
_REFINEMENTS = 10, 2


class NewtonEquations:
    """At the point that `vectors` hold. `regularisation` is the primal one, and the dual one."""

    def __init__(self, scaled: Any, constraints: Any, vectors: Vectors) -> None:
        self.scaled, self.C, self.vectors = scaled, constraints, vectors
        self.rhs, self.sizes = vectors.arrays["rhs"], vectors.arrays["sizes"]
        self.regularisation, self.left = [_FIRST, _FIRST], np.empty(self.rhs.size)

    def factorise(self, x_size: float, y_size: float, weight: float) -> None:
        self.vectors.prepare_system(x_size, y_size)
        diagonal, dual = self.vectors.arrays["diagonal"], self.regularisation[1]
        self.C.factorise_regularised(diagonal, self.regularisation[0] * weight, dual / weight)

    def regularise_more(self) -> None:
        """After a breakdown."""
        for side in range(2):
            self.regularisation[side] *= _CHANGE

    def solve(self, eta: float, beta: float) -> Any:
        self.constant = self.vectors.right_side(eta, beta)
        return self.C.factor.solve(self.rhs)

    def phi(self, solution: Floats) -> float:
        """Of the last solve."""
        return self.constant + self.vectors.slope_along(solution)

    def require_gain(self, solution: Any) -> None:
        error = self.vectors.weigh_residual(self.vectors.rhs, solution, self.left)
        if not error <= dot(self.sizes, np.abs(self.rhs)):
            raise np.linalg.LinAlgError("the step solves nothing")

    def checked(self, solution: Any, merit: float) -> Any:
        """Against the system without its regularisation, at a point whose error is `merit`.

        Returns the same array, or else a refined one.
        """
        error = self.vectors.weigh_residual(self.vectors.rhs, solution, self.left)
        if not error * DBL_EPSILON <= merit:
            raise np.linalg.LinAlgError("the step has no digit to refine")
        if error > _NOTICEABLE * merit:
            self.adapt_regularisation(self.C.regularisation(), solution, self.left)
            if error > _HARMFUL * merit:
                wanted = _HARMFUL * merit
                return minimal_residual(
                    self.trial, solution.copy(), self.left, wanted, *_REFINEMENTS
                )
        return solution

    def adapt_regularisation(self, added: Floats, solution: Floats, left: Floats) -> None:
        """It has caused one part of the residual, and rounding the rest. Balance the two.

        A small pivot of a variable leaves its rounding in the rows' equations, and conversely.
        """
        caused = cython.declare(cython.double[2], [DBL_MIN, DBL_MIN])
        rest = cython.declare(cython.double[2], [0, 0])
        side: Size
        with cython.nogil:
            for j in range(left.shape[0]):
                part, side = added[j] * solution[j] * self.vectors.sizes[j], j >= self.vectors.n
                caused[side] += fabs(part)
                rest[side] += fabs(left[j] - part)
        for side in range(2):
            change = min(max(sqrt(rest[1 - side] / caused[side]), 1 / _CHANGE), _CHANGE)
            self.regularisation[side] = max(change * self.regularisation[side], _LEAST)

    def trial(self, residual: Any) -> tuple[Any, Any]:
        direction, image = self.C.factor.solve(residual / self.sizes), np.empty(residual.size)
        self.vectors.weigh_residual(np.zeros(residual.size), -direction, image)
        return direction, image
