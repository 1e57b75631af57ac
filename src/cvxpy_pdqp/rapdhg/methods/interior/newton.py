"""The Newton equations of the interior-point method: regularised, solved and refined.

An equation's error is weighed by the variable that it multiplies, so it is in the objective's
units.
"""

from typing import Any

import cython
import numpy as np
from cython.cimports.cvxpy_pdqp.rapdhg.kkt.constraints import Constraints
from cython.cimports.cvxpy_pdqp.rapdhg.linalg.memory import Memory
from cython.cimports.cvxpy_pdqp.rapdhg.methods.interior.kernels import Vectors
from cython.cimports.libc.float import DBL_EPSILON, DBL_MIN
from cython.cimports.libc.math import INFINITY, fabs, sqrt
from cython.cimports.native import Size, array_of, copy_floats, empty_floats, floats, zero_floats

from ...linalg.refinement import minimal_residual

# The static regularisation of the equilibrated problem: at first, and at least. It moves by at most
# this factor in a step.
_FIRST = cython.declare(cython.double, 1e-9)
_LEAST = cython.declare(cython.double, 1e-16)
_CHANGE = cython.declare(cython.double, 30.0)
# The regularisation is adapted once a step's error is this share of the point's.
_NOTICEABLE = cython.declare(cython.double, 1e-6)
# A step is refined if its error is this share of the point's.
_HARMFUL = cython.declare(cython.double, 0.03)
# The most solves of one refinement, and the most of them that may stall.
_REFINEMENTS = 10, 2
# With cones, much of the rounding is their own, and no regularisation above this would help.
_MOST_WITH_CONES = cython.declare(cython.double, 1e-6)
# With cones, every solve is refined once a step's error has been this share of the point's. It then
# grows as 1/μ², and a wrong predictor would spoil the corrector.
_ROUGH = cython.declare(cython.double, 3e-4)


class NewtonEquations:
    """At the point that `vectors` hold. `regularisation` is the primal one, and the dual one."""

    def __init__(self, constraints: Constraints, vectors: Vectors) -> None:
        self.C, self.factor, self.vectors = constraints, constraints.factor_of(), vectors
        self.size = vectors.n + vectors.m
        self.regularisation, self.left = [_FIRST, _FIRST], empty_floats(self.size)
        self.is_rough = self.has_broken_down = False
        self.most = _MOST_WITH_CONES if vectors.first_cone < vectors.m else INFINITY

    def factorise(self, x_size: float, y_size: float, weight: float, merit: float) -> None:
        """At a point whose error is `merit`."""
        self.vectors.prepare_system(x_size, y_size)
        self.has_adapted, self.merit = self.has_broken_down and self.is_rough, merit
        self.has_broken_down = False
        self.directions: list = []  # of the refinements with this factor
        primal, dual = self.regularisation[0] * weight, self.regularisation[1] / weight
        self.C.decompose(self.vectors.diagonal, primal, dual, False)

    def regularise_more(self) -> None:
        """After a breakdown. A rough step would adapt that away again, so the next one may not."""
        self.has_broken_down = True
        for side in range(2):
            self.regularisation[side] = min(_CHANGE * self.regularisation[side], self.most)

    def solve(self, eta: float, beta: float) -> Any:
        self.constant = self.vectors.right_side(eta, beta)
        solution = empty_floats(self.size)
        step, left = floats(solution, self.size), floats(self.left, self.size)
        self.factor.substitute(self.vectors.rhs, step)
        if not self.is_rough:
            return solution
        error = self.vectors.weigh_residual(self.vectors.rhs, step, left)
        if error > _NOTICEABLE * self.merit:
            self.adapt_regularisation(solution)
        return self.refined(solution, error)

    def phi(self, solution: Any) -> float:
        """φ = gradient'dx − error'dy for the last solve, as the equation for dτ needs it."""
        return self.constant + self.vectors.slope_along(floats(solution, self.size))

    def require_gain(self, solution: Any) -> None:
        vectors = self.vectors
        step = floats(solution, self.size)
        left = floats(self.left, self.size)
        error, before = vectors.weigh_residual(vectors.rhs, step, left), 0.0
        copy_floats(vectors.rhs, self.size, left)
        vectors.weigh(left, False)
        for j in range(self.size):
            before += fabs(left[j])
        if not error <= before:
            raise np.linalg.LinAlgError("the step solves nothing")

    def checked(self, solution: Any) -> Any:
        """Against the system without its regularisation.

        Returns the same array, or else a refined one.
        """
        step, left = floats(solution, self.size), floats(self.left, self.size)
        error = self.vectors.weigh_residual(self.vectors.rhs, step, left)
        if not error * DBL_EPSILON <= (merit := self.merit):
            raise np.linalg.LinAlgError("the step has no digit to refine")
        if error > _NOTICEABLE * merit:
            self.adapt_regularisation(solution)
        self.is_rough |= error > _ROUGH * merit and self.vectors.first_cone < self.vectors.m
        return self.refined(solution, error)

    def refined(self, solution: Any, error: float) -> Any:
        if not error > (wanted := _HARMFUL * self.merit):
            return solution
        return minimal_residual(
            self.trial, self.directions, solution, self.left, wanted, *_REFINEMENTS
        )

    def adapt_regularisation(self, solution: Any) -> None:
        """Balance the residual that regularisation has caused with that of rounding.

        A small pivot of a variable leaves its rounding in the rows' equations, and conversely.
        This is done once for each factor, from the solution whose residual is in `left`.
        """
        if self.has_adapted:
            return
        self.has_adapted, memory, step = True, Memory(), floats(solution, self.size)
        added, left = memory.floats(self.size), floats(self.left, self.size)
        self.C.write_added(added)
        for j in range(self.size):
            added[j] *= step[j]
        caused = cython.declare(cython.double[2], [DBL_MIN, DBL_MIN])
        rest = cython.declare(cython.double[2], [0, 0])
        side: Size
        self.vectors.weigh(added, False)
        for j in range(self.size):
            part, side = added[j], j >= self.vectors.n
            caused[side] += fabs(part)
            rest[side] += fabs(left[j] - part)
        for side in range(2):
            change = min(max(sqrt(rest[1 - side] / caused[side]), 1 / _CHANGE), _CHANGE)
            self.regularisation[side] = min(
                max(change * self.regularisation[side], _LEAST), self.most
            )

    def trial(self, residual: Any) -> tuple[Any, Any]:
        direction, image = array_of(floats(residual, self.size), self.size), zero_floats(self.size)
        step, out = floats(direction, self.size), floats(image, self.size)
        self.vectors.weigh(step, True)
        self.factor.substitute(step, step)
        self.vectors.weigh_residual(out, step, out)
        for j in range(self.size):
            out[j] = -out[j]
        return direction, image
