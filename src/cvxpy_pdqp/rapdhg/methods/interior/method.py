"""The interior-point method: Newton's method on the KKT conditions with s∘y = μ, as μ goes to 0.

s is the slack of Cx ≤ limits. The steps are Mehrotra's predictor and corrector (1992), with
Gondzio's further correctors (1996), on the homogeneous embedding for QPs (Goulart and Chen, 2024).
That keeps the iterates bounded where there is no interior, and turns them into a certificate where
there is no solution.

The point is divided by τ after each step, so τ is always 1. A step is then (dx, ds, dy) + dτ·point,
with η + dτ in the place of η, and the embedding's own equation is the same from any origin:

    (s'y + κ − φ(u))·dτ = φ(step for dτ = 0) + Σ targets − (1 − η)·(s'y + κ)

Here φ = gradient'dx − error'dy, and u is the step for η = 1, β = 2; see `kernels`. That costs a
third solve and equal lengths, so dτ is held at 0 until several steps fail to halve the error, and
again near a solution.

A cone counts in s'y by its degree, and takes the scaling and the corrector of its own kind. With
cones, s and y step equally far, unless all cones are symmetric and the solution is still distant.

Errors are weighed by the variables that they multiply, and so are in the objective's units.
"""

from typing import Any, NamedTuple

import cython
import numpy as np
from cython.cimports.cvxpy_pdqp.rapdhg.kkt.constraints import Constraints
from cython.cimports.cvxpy_pdqp.rapdhg.linalg.memory import Memory
from cython.cimports.cvxpy_pdqp.rapdhg.methods.interior.kernels import Reach, Vectors
from cython.cimports.cvxpy_pdqp.rapdhg.methods.interior.method import Step
from cython.cimports.cvxpy_pdqp.rapdhg.methods.interior.newton import NewtonEquations
from cython.cimports.cvxpy_pdqp.rapdhg.methods.protocol import Progress
from cython.cimports.cvxpy_pdqp.rapdhg.prepare.scaled import ScaledModel
from cython.cimports.cvxpy_pdqp.rapdhg.verify.residuals import Residuals
from cython.cimports.libc.math import INFINITY, exp, fabs, isfinite, log, sqrt
from cython.cimports.native import (
    Flag,
    FloatPointer,
    Size,
    array_of,
    copy_floats,
    dot,
    fill,
    floats,
    larger,
    zero_floats,
)

from ...model import Point
from ..protocol import Rays

# The first multipliers are raised by this many times their mean. They fall in a step or two if that
# is too much, but take dozens to grow (STADAT3, the LP world). 10 to 100 do alike.
_DUAL_START = cython.declare(cython.double, 30)
# A step keeps this share of the mean product's remainder in the pair that blocks it (Mehrotra), and
# goes at most so far to the boundary.
_CENTRALITY = cython.declare(cython.double, 0.05)
_TO_BOUNDARY = cython.declare(cython.double, 0.9999)
# Below this relative error τ is held, and products are no longer updated by increments.
_NEAR = cython.declare(cython.double, 1e-4)
# Above this, a relative error has levelled off and ranks no points. With cones the last point is
# then kept, since it shows best which sizes they hide.
_FAR = cython.declare(cython.double, 1e-2)
# τ falls by at most this share in a step. Where there is no interior, y would grow by all of that.
_FALL = cython.declare(cython.double, 0.9)
# Where the objective vanishes, this share of its terms stands in for its size. Likewise for y.
_LEAST_SIZE = cython.declare(cython.double, 1e-4)
# The method gives up after this many steps that did not halve the error.
_PATIENCE = cython.declare(Size, 30)
# After this many such steps τ is set free or, if the error is within the tolerance, it ends.
_SHORT_PATIENCE = cython.declare(Size, 5)
# The method also ends at this error, or when the error has grown by its inverse.
_LAST_DIGIT = cython.declare(cython.double, 1e-18)
# With cones, the first slacks and multipliers are raised by these multiples of their means.
_CONIC_START = cython.declare(cython.double[2], [0.5, 5])
# A curved boundary needs more distance: these stand for _CENTRALITY and _TO_BOUNDARY.
_CONIC_CENTRALITY = cython.declare(cython.double, 0.15)
_CONIC_TO_BOUNDARY = cython.declare(cython.double, 0.99)
# Above this relative error, s and y may step apart in symmetric cones. That saves a twentieth of
# the steps on CBLIB. Nearer, or in other cones, it costs more steps than it saves.
_APART = cython.declare(cython.double, 0.1)


class Aim(NamedTuple):
    """Relative errors: the one that must be reached, and the one worth reaching.

    Attributes:
        least_objective: What stands in for the size of an objective of zero.
        ambiguity: Above this, to make a point complementary would spoil it.
    """

    tolerance: float
    wanted: float
    least_objective: float
    ambiguity: float


class InteriorPoint:
    """`weight` is the size of a multiplier over that of a variable, equilibrated.

    Attributes:
        error: The point's, relative to the objective.
        degree: s'y over μ on the central path. Without cones, the number of inequalities.
        solution, u: Of the Newton system: the last step's, and the embedding's.
    """

    name = "interior point"

    def __init__(
        self,
        scaled: ScaledModel,
        constraints: Constraints,
        start: Point,
        weight: float,
        aim: Aim,
        correctors: Size,
    ) -> None:
        self.scaled, self.C, self.correctors = scaled, constraints, correctors
        self.tolerance, self.wanted, self.least_objective, self.most_ambiguity = aim
        self.vectors = v = Vectors(scaled, constraints)
        self.newton, self.omega, self.memory = NewtonEquations(constraints, v), weight, Memory()
        self.best_x, self.best_y = self.memory.floats(v.n), self.memory.floats(v.count)
        self.kept_target, z = self.memory.floats(v.count), floats(start.z, v.n)
        copy_floats(floats(start.x, v.n), v.n, v.x)
        copy_floats(floats(start.y, v.m), v.m, v.y)
        for i in range(v.k, v.count):
            if not v.first_cone <= i < v.m:
                v.y[i] = max(v.y[i] if i < v.m else v.signs[i - v.m] * z[v.bounded[i - v.m]], 0.0)
        v.multiply()
        for i in range(v.k, v.count):
            value = v.Ax[i] if i < v.m else v.signs[i - v.m] * v.x[v.bounded[i - v.m]]
            v.s[i] = max(v.limits[i] - value, -INFINITY if v.first_cone <= i < v.m else 0.0)
        self.is_quadratic = scaled.model.Q_rows.size > 0
        self.degree, self.is_centred = v.count - v.k, v.count == v.k
        self.has_cones = v.first_cone < v.m
        if self.has_cones:
            self.degree, self.correctors = self.degree + v.blocks.degree - (v.m - v.first_cone), 0
        self.kappa, self.suspicions, self.idle, self.is_finished = 0.0, 0, 0, False
        self.solution = self.u = zero_floats(v.n + v.m)
        self.least_error, self.last_halving = INFINITY, INFINITY
        self.keep_as_best()
        self.measure()

    def step(self) -> Progress:
        try:
            if not self.is_centred:
                self.centre()
            self.newton.factorise(self.usual_x, self.usual_y, self.omega, self.merit)
            dtau = self.take(self.corrected_step())
        except np.linalg.LinAlgError:  # the point is unchanged
            fill(self.vectors.target, self.vectors.count, 0.0)
            dtau = 0.0
            self.newton.regularise_more()
        self.note_progress()
        is_near, sums = self.error <= (self.tolerance if self.idle else self.wanted), self.sums
        is_candidate = (is_near and self.ambiguity() <= self.most_ambiguity) or self.is_finished
        residuals = Residuals(
            sums.primal,
            sums.primal_scale,
            sums.dual,
            sums.dual_scale,
            sums.objective,
            sums.objective - sums.duality,
        )
        return Progress(residuals, self.omega, is_candidate, self.rays(dtau))

    def variables(self) -> Any:
        return array_of(self.vectors.x, self.vectors.n)

    def point(self) -> Any:
        """The best one, once it is finished."""
        v = self.vectors
        x, y = self.best_x if self.is_finished else v.x, self.best_y if self.is_finished else v.y
        return self.C.point_at(x, y)

    def keep_as_best(self) -> None:
        copy_floats(self.vectors.x, self.vectors.n, self.best_x)
        copy_floats(self.vectors.y, self.vectors.count, self.best_y)

    @property
    def weight(self) -> float:
        """Where the objective is at its own minimum all multipliers vanish, and ω with them."""
        return max(self.omega, self.scaled.mean_curvature)

    def ambiguity(self) -> float:
        """How far the least settled constraint is from having no slack or no multiplier."""
        v, x_size, y_size, most = self.vectors, self.x_size or 1.0, self.y_size or 1.0, 0.0
        for i in range(v.k, v.count):
            if not v.first_cone <= i < v.m:
                most = larger(most, min(v.s[i] * v.scale[i] / x_size, v.y[i] / v.scale[i] / y_size))
        return most

    def note_progress(self) -> None:
        self.idle += 1
        if not self.is_centred:  # the start's error says nothing of the steps'
            self.is_finished = self.idle >= _SHORT_PATIENCE
            return
        if self.merit < self.last_halving / 2:
            self.last_halving, self.idle = self.merit, 0
        if self.error < self.least_error:
            self.least_error = self.error
            self.keep_as_best()
        elif self.has_cones and _FAR < self.least_error <= self.error < INFINITY:
            self.keep_as_best()
        patience = _SHORT_PATIENCE if self.least_error <= self.tolerance else _PATIENCE
        is_beyond_doubles = not _LAST_DIGIT < self.error < self.least_error / _LAST_DIGIT
        self.is_finished = self.idle >= patience or is_beyond_doubles
        if self.least_error <= _NEAR:
            self.kappa = 0.0
        elif self.idle >= _SHORT_PATIENCE and self.degree:
            self.kappa = self.kappa or self.sums.gap / self.degree

    def rays(self, dtau: float) -> list:
        """The point, the 1st, 2nd, 4th, ... time that it is suspect, and while τ then falls fast.

        Only a certificate brings the dual objective above the primal one for good. In a QP, x'Qx
        may hide a Farkas vector from that test.
        """
        v, is_falling = self.vectors, dtau < -_FALL
        is_suspect = self.sums.duality < 0 if self.kappa else self.idle >= 2
        if not (is_suspect or (is_falling and dot(v.limits, v.y, v.count) < 0)):
            return []
        self.suspicions += 1
        if self.suspicions & (self.suspicions - 1) and not is_falling:
            return []
        # Where b is small, any point of a cone is nearly a ray. Along a true one, the objective
        # leaves the dual objective far behind.
        may_descend = not self.has_cones or self.sums.duality < self.sums.objective / 2 < 0
        x = array_of(v.x, v.n) if may_descend else None
        return [Rays(x, array_of(v.y, v.m) if self.is_out_of_reach() else None)]

    def is_out_of_reach(self) -> bool:
        """Whether y'Cx ≤ y'limits fails at x, and at every point within the last step's lengths.

        A Farkas vector's sum fails everywhere. One that does not is not worth sharpening.
        """
        v = self.vectors
        costs = self.scaled.model.costs
        dx = floats(self.solution, self.newton.size)
        violation = dot(v.y, v.error, v.count) - self.sums.gap
        for j in range(v.n):
            if v.curvature[j] < INFINITY:
                violation -= fabs((v.gradient[j] - v.Qx[j] - costs[j]) * dx[j])
        return not violation <= 0  # after a breakdown, dx may not be finite

    def centre(self) -> None:
        """Mehrotra's start: a least-squares step in all s and y, and then a shift to the inside."""
        v, memory, count = self.vectors, Memory(), self.vectors.count - self.vectors.k
        centre = memory.floats(count)
        fill(centre, count, 1.0)
        if self.has_cones:
            v.blocks.centres(centre + v.first_cone - v.k)
        s, y, scale = v.s + v.k, v.y + v.k, memory.floats(count)
        slack, dual = memory.floats(count), memory.floats(count)
        self.write_scales_of_start(scale)
        # At this point, Newton's equations for β = 0 are those of least squares.
        for i in range(count):
            slack[i], dual[i] = s[i], y[i]
            s[i], y[i] = centre[i] / scale[i], self.omega * scale[i] * centre[i]
        try:
            self.newton.factorise(self.usual_x, self.usual_y, self.omega, self.merit)
            if self.has_cones and not self.is_quadratic:
                solution = self.separate_least_squares()
            else:
                solution = self.least_squares()
        finally:
            copy_floats(slack, count, s)
            copy_floats(dual, count, y)
        v.move(floats(solution, v.n + v.m), 1.0, 1.0)
        for i in range(count):
            slack[i], dual[i] = s[i] * scale[i], y[i] / scale[i]
        slacks = self.shift_inside(slack, centre, False, 0.0)
        duals = self.shift_inside(dual, centre, True, 0.0)
        if not (gap := dot(slack, dual, count)) > 0:
            size, gap = self.x_size or 1.0, 0.0
            slacks = self.shift_inside(slack, centre, False, size)
            duals = self.shift_inside(dual, centre, True, self.omega * size)
        of_s, of_y = gap / 2 / duals, gap / 2 / slacks + _DUAL_START * duals / self.degree
        if self.has_cones:
            of_s += _CONIC_START[0] * slacks / self.degree
            of_y = gap / 2 / slacks + _CONIC_START[1] * duals / self.degree
        for i in range(count):
            s[i] = (slack[i] + centre[i] * of_s) / scale[i]
            y[i] = (dual[i] + centre[i] * of_y) * scale[i]
        self.is_centred = True
        v.multiply()
        self.measure()

    def least_squares(self) -> Any:
        solution = self.newton.solve(1.0, 0.0)
        if not self.has_cones:
            self.newton.require_gain(solution)
        self.vectors.expand(floats(solution, self.newton.size), 1.0, 0.0, 0.0, False)
        return solution

    def separate_least_squares(self) -> Any:
        """y from the dual residual alone, and x and s from the primal one, so that ω has no say."""
        v, memory = self.vectors, Memory()
        error, dy = memory.floats(v.count), memory.floats(v.count)
        v.error, error = error, v.error
        try:
            self.least_squares()
        finally:
            v.error = error
        copy_floats(v.dy, v.count, dy)
        v.gradient, gradient = memory.floats(v.n), v.gradient
        try:
            solution = self.least_squares()
        finally:
            v.gradient = gradient
        copy_floats(dy, v.count, v.dy)
        return solution

    def shift_inside(
        self, values: FloatPointer, centre: FloatPointer, is_dual: Flag, more: float
    ) -> float:
        """Shift along the centre by 1.5 times the distance to the boundary, plus `more`.

        Returns their product with the centre, which without cones is their sum.
        """
        v, count, deficit = self.vectors, self.vectors.count - self.vectors.k, 0.0
        for i in range(count):
            deficit = deficit if v.first_cone <= v.k + i < v.m else max(deficit, -values[i])
        if self.has_cones:
            first = v.first_cone - v.k
            deficit = v.blocks.fall(centre + first, values + first, 0.0, is_dual, deficit)
        for i in range(count):
            values[i] += (more + 1.5 * deficit) * centre[i]
        return dot(values, centre, count)

    def write_scales_of_start(self, scale: FloatPointer) -> None:
        """The width of a box says as much about the size of its slacks as the matrix does."""
        v, model, logarithms, boxes = self.vectors, self.scaled.model, 0.0, 0.0
        copy_floats(v.scale + v.k, v.count - v.k, scale)
        for is_writing in range(2):
            for i in range(v.m, v.count):
                j = v.bounded[i - v.m]
                width = (model.upper[j] - model.lower[j]) * v.scale[i]
                if width < INFINITY and is_writing:
                    scale[i - v.k] *= sqrt(exp(logarithms / boxes) / width)
                elif width < INFINITY:
                    logarithms, boxes = logarithms + log(width), boxes + 1

    def corrected_step(self) -> Step:
        vectors, kappa = self.vectors, self.kappa
        count: float = self.degree + (kappa > 0)
        if kappa:
            self.u = self.newton.solve(1.0, 2.0)
            self.stiffness = max(self.sums.gap - self.newton.phi(self.u), 0.0) + kappa
        step, gap = self.direction(1.0, 0.0, 0.0), self.sums.gap + kappa
        if not count:
            return step
        reach = step.reach
        primal, dual = _length(reach.s_fall, 1.0), _length(reach.y_fall, 1.0)
        left = 1 - primal
        if not kappa:
            change = primal * reach.ds_y + dual * reach.s_dy + primal * dual * reach.ds_dy
            left = min(max(1 + change / (gap or 1.0), 0.0), 1.0)
        mu, eta = left**3 * gap / count, 1 - left**3 * (kappa > 0)
        of_kappa = mu - step.dtau * step.dkappa
        step = self.direction(eta, vectors.aim_at(mu, step.dtau), of_kappa)

        for _ in range(self.correctors):
            primal, dual = _length(step.reach.s_fall, 1.0), _length(step.reach.y_fall, 1.0)
            if min(primal, dual) > 0.9:
                break
            before = self.solution
            copy_floats(vectors.target, vectors.count, self.kept_target)
            of_targets = vectors.aim_further(mu, _further(primal), _further(dual), step.dtau)
            other = self.direction(eta, of_targets, of_kappa)
            of_x, of_y = _length(other.reach.s_fall, 1.0), _length(other.reach.y_fall, 1.0)
            if not (of_x + of_y > 1.01 * (primal + dual) and min(of_x, of_y) >= min(primal, dual)):
                self.solution = before
                copy_floats(self.kept_target, vectors.count, vectors.target)
                vectors.right_side(step.eta, 1 + 2 * step.dtau)
                return self.expanded(step)
            step = other
        return step

    def direction(self, eta: float, of_targets: float, of_kappa: float) -> Step:
        """For the targets as they stand, whose sum is given, and that of τκ."""
        self.solution, kappa, dtau = self.newton.solve(eta, 1.0), self.kappa, 0.0
        if kappa:
            wanted = of_targets + of_kappa - (1 - eta) * (self.sums.gap + kappa)
            dtau = (self.newton.phi(self.solution) + wanted) / self.stiffness
            solution, u = floats(self.solution, self.newton.size), floats(self.u, self.newton.size)
            for j in range(self.newton.size):
                solution[j] += dtau * u[j]
        dkappa = of_kappa - kappa * (1 + dtau) if kappa else 0.0
        return self.expanded(Step(eta + dtau, dtau, dkappa, Reach(0, 0, 0, 0, 0)))

    def expanded(self, step: Step) -> Step:
        solution = floats(self.solution, self.newton.size)
        reach = self.vectors.expand(solution, step.eta, 1 + 2 * step.dtau, step.dtau)
        # The embedding and Q both tie x's residual to y's.
        if self.kappa or self.is_quadratic or (self.has_cones and not self.may_step_apart()):
            of_embedding = max(-step.dtau / _FALL, -step.dkappa / (self.kappa or 1.0))
            reach.s_fall = reach.y_fall = max(reach.s_fall, reach.y_fall, of_embedding)
        return Step(step.eta, step.dtau, step.dkappa, reach)

    def may_step_apart(self) -> Any:
        return self.scaled.model.cones.is_symmetric and self.error >= _APART

    def take(self, step: Step) -> float:
        """Returns dτ. Raises LinAlgError, with the point unchanged, if the factor broke down."""
        if step.dtau:
            self.vectors.right_side(step.eta, 1 + 2 * step.dtau)
        first, self.solution = self.solution, self.newton.checked(self.solution)
        reach = step.reach if self.solution is first else self.expanded(step).reach
        if not isfinite(reach.ds_y + reach.s_dy + reach.ds_dy):
            raise np.linalg.LinAlgError("the Newton step is not finite")
        left = 1 - _length(max(reach.s_fall, reach.y_fall), 1.0)
        if self.has_cones:
            share = min(1 - _CONIC_CENTRALITY * left, _CONIC_TO_BOUNDARY)
        else:
            share = min(1 - _CENTRALITY * left, _TO_BOUNDARY)
        primal, dual = _length(reach.s_fall, share), _length(reach.y_fall, share)
        if self.has_cones and not self.scaled.model.cones.is_symmetric:
            primal = dual = self.central_length(primal, step.dtau, reach)
        tau = 1 + primal * step.dtau
        self.vectors.move(floats(self.solution, self.newton.size), primal / tau, dual / tau)
        self.kappa = (self.kappa + primal * step.dkappa) / tau
        if self.solution is not first or self.error <= _NEAR:
            self.vectors.multiply()
        self.measure()
        if self.x_size > 0 and self.y_size > 0:
            # ω follows ‖y‖/‖x‖, half-way in the logarithm.
            self.omega = sqrt(self.omega * self.y_size / self.x_size) or self.omega
        return step.dtau

    def central_length(self, length: float, dtau: float, reach: Reach) -> float:
        """The step's length, cut until each cone stays near the central path."""
        v, at, grown = self.vectors, self.vectors.first_cone, 1 + length * dtau
        change = grown * length * (reach.ds_y + reach.s_dy) + length * length * reach.ds_dy
        mu = (grown * grown * self.sums.gap + change) / self.degree
        return v.blocks.central_length(v.s + at, v.y + at, v.ds + at, v.dy + at, dtau, length, mu)

    def measure(self) -> None:
        """The residuals, the sizes of x and y, and the error: absolute (the merit) and relative."""
        length: float = self.scaled.length
        offset: float = self.scaled.model.offset
        self.sums = sums = self.vectors.take_residuals()
        self.x_size = max(sums.x / self.vectors.n, length)
        self.y_size = sums.y / max(self.vectors.count, 1)
        # An error counts even where its variable is zero, by the variable's usual size.
        self.usual_x = self.x_size or 1.0
        self.usual_y = self.y_size + _LEAST_SIZE * sums.scaled_terms / self.vectors.n or 1.0
        errors = self.usual_x * sums.dual_error + self.usual_y * sums.primal_error
        self.merit = sums.gap + sums.weighted_errors + errors
        terms = sums.weighted_terms + length * sums.scaled_terms
        size = min(fabs(sums.objective + offset), terms) + _LEAST_SIZE * terms
        self.error = self.merit / (size + self.least_objective)


@cython.cfunc
@cython.exceptval(check=False)
def _length(fall: float, share: float) -> float:
    """The length of a step that goes `share` of the way to the boundary, and at most 1."""
    return share / max(fall, share)


@cython.cfunc
@cython.exceptval(check=False)
def _further(length: float) -> float:
    """What one of Gondzio's correctors aims at."""
    return min(1.5 * length + 0.2, 1.0)
