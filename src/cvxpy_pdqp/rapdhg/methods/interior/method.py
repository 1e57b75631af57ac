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

Errors are weighed by the variables that they multiply, and so are in the objective's units.
"""

from typing import NamedTuple

import cython
import numpy as np
from cython.cimports.cvxpy_pdqp.rapdhg.methods.interior.kernels import Reach, Vectors
from cython.cimports.cvxpy_pdqp.rapdhg.methods.interior.method import Step
from cython.cimports.cvxpy_pdqp.rapdhg.methods.interior.newton import NewtonEquations
from cython.cimports.libc.math import INFINITY, fabs, isfinite, sqrt
from cython.cimports.native import Size

from ...kkt.constraints import Constraints
from ...linalg.arrays import Vector, dot, largest
from ...model import Point
from ...prepare.scaled import ScaledModel
from ...verify.residuals import Residuals
from ..protocol import Progress, Rays

# The first multipliers are raised by this many times their mean. They fall in a step or two if that
# is too much, but take dozens to grow (STADAT3, the LP world). 10 to 100 do alike.
_DUAL_START = 30
# A step keeps this share of the mean product's remainder in the pair that blocks it (Mehrotra), and
# goes at most so far to the boundary.
_CENTRALITY = cython.declare(cython.double, 0.05)
_TO_BOUNDARY = cython.declare(cython.double, 0.9999)
# Below this relative error τ is held, and products are no longer updated by increments.
_NEAR = cython.declare(cython.double, 1e-4)
# τ falls by at most this share in a step. Where there is no interior, y would grow by all of that.
_FALL = cython.declare(cython.double, 0.9)
# Where the objective vanishes, this share of its terms stands in for its size. Likewise for y.
_LEAST_SIZE = cython.declare(cython.double, 1e-4)
# It is finished after so many steps that did not halve the error, or the second number once that
# is within the tolerance. After the second, τ is set free.
_PATIENCE = cython.declare(Size, 30)
_SHORT_PATIENCE = cython.declare(Size, 5)
# It is also finished at this error, or when that has grown by the inverse.
_LAST_DIGIT = 1e-18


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
        self.scaled, self.C, self.aim, self.correctors = scaled, constraints, aim, correctors
        self.vectors = Vectors(scaled, constraints)
        self.arrays, k = self.vectors.arrays, constraints.equalities
        self.x, self.s, self.y = self.arrays["x"], self.arrays["s"][k:], self.arrays["y"][k:]
        self.x[:], self.arrays["y"][:] = start.x, constraints.multipliers(start)
        self.s[:] = np.maximum(constraints.limits - constraints.times(start.x), 0.0)[k:]
        self.newton, self.omega = NewtonEquations(scaled, constraints, self.vectors), weight
        self.is_quadratic = not scaled.model.is_linear
        self.inequalities, self.is_centred = self.s.size, not self.s.size
        self.kappa, self.suspicions, self.idle = 0.0, 0, 0
        self.solution = self.u = np.empty(0)
        self.least_error, self.last_halving = INFINITY, INFINITY
        self.best, self.is_finished = (start.x, self.arrays["y"].copy()), False
        self.vectors.multiply()
        self.measure()

    def step(self) -> Progress:
        try:
            if not self.is_centred:
                self.centre()
            self.newton.factorise(self.usual_x, self.usual_y, self.omega)
            dtau = self.take(self.corrected_step())
        except np.linalg.LinAlgError:  # the point is unchanged
            self.arrays["target"][:], dtau = 0.0, 0.0
            self.newton.regularise_more()
        self.note_progress()
        is_near, sums = (
            self.error <= (self.aim.tolerance if self.idle else self.aim.wanted),
            self.sums,
        )
        is_candidate = (is_near and self.ambiguity() <= self.aim.ambiguity) or self.is_finished
        errors = [sums.primal, sums.primal_scale, sums.dual, sums.dual_scale]
        residuals = Residuals._make([*errors, sums.objective, sums.objective - sums.duality])
        return Progress(residuals, self.omega, is_candidate, self.rays(dtau))

    def variables(self) -> Vector:
        return self.x.copy()

    def point(self) -> Point:
        """The best one, once it is finished."""
        x, y = self.best if self.is_finished else (self.x.copy(), self.arrays["y"])
        return self.C.point(x, y)

    @property
    def weight(self) -> float:
        """Where the objective is at its own minimum all multipliers vanish, and ω with them."""
        return max(self.omega, self.scaled.mean_curvature)

    def ambiguity(self) -> float:
        """How far the least settled constraint is from having no slack or no multiplier."""
        scale = self.C.scale[self.vectors.k :]
        s, y = self.s * scale / (self.x_size or 1.0), self.y / scale / (self.y_size or 1.0)
        return largest(np.minimum(s, y))

    def note_progress(self) -> None:
        self.idle += 1
        if not self.is_centred:  # the start's error says nothing of the steps'
            self.is_finished = self.idle >= _SHORT_PATIENCE
            return
        if self.merit < self.last_halving / 2:
            self.last_halving, self.idle = self.merit, 0
        if self.error < self.least_error:
            self.least_error, self.best = self.error, (self.x.copy(), self.arrays["y"].copy())
        patience = _SHORT_PATIENCE if self.least_error <= self.aim.tolerance else _PATIENCE
        is_beyond_doubles = not _LAST_DIGIT < self.error < self.least_error / _LAST_DIGIT
        self.is_finished = self.idle >= patience or is_beyond_doubles
        if self.least_error <= _NEAR:
            self.kappa = 0.0
        elif self.idle >= _SHORT_PATIENCE and self.inequalities:
            self.kappa = self.kappa or self.sums.gap / self.inequalities

    def rays(self, dtau: float) -> list:
        """The point, the 1st, 2nd, 4th, ... time that it is suspect, and while τ then falls fast.

        Only a certificate brings the dual objective above the primal one for good. In a QP, x'Qx
        may hide a Farkas vector from that test.
        """
        is_falling = dtau < -_FALL
        is_suspect = self.sums.duality < 0 if self.kappa else self.idle >= 2
        if not (is_suspect or (is_falling and dot(self.C.limits, self.arrays["y"]) < 0)):
            return []
        self.suspicions += 1
        if self.suspicions & (self.suspicions - 1) and not is_falling:
            return []
        return [Rays(self.x, self.arrays["y"][: self.vectors.m])]

    def centre(self) -> None:
        """Mehrotra's start: a least-squares step in all s and y, and then a shift to the inside."""
        s, y = self.s, self.y
        given, scale = (s.copy(), y.copy()), self.scales_of_start()
        # At this point, Newton's equations for β = 0 are those of least squares.
        s[:], y[:] = 1 / scale, self.omega * scale
        try:
            self.newton.factorise(self.usual_x, self.usual_y, self.omega)
            solution = self.newton.solve(1.0, 0.0)
            self.newton.require_gain(solution)
            self.vectors.expand(solution, 1.0, 0.0, 0.0)
        finally:
            s[:], y[:] = given
        self.vectors.move(solution, 1.0, 1.0)
        slack, dual = _inside(s * scale), _inside(y / scale)
        if not (gap := dot(slack, dual)) > 0:
            size = self.x_size or 1.0
            slack, dual, gap = slack + size, dual + self.omega * size, 0.0
        s[:] = (slack + gap / 2 / dual.sum()) / scale
        y[:] = (dual + gap / 2 / slack.sum() + _DUAL_START * dual.mean()) * scale
        self.is_centred = True
        self.vectors.multiply()
        self.measure()

    def scales_of_start(self) -> Vector:
        """The width of a box says as much about the size of its slacks as the matrix does."""
        model, scale = self.scaled.model, self.C.scale[self.vectors.k :].copy()
        of_bounds = scale[self.vectors.m - self.vectors.k :]
        widths = (model.ub - model.lb)[self.C.bounded] * of_bounds
        if (is_boxed := widths < np.inf).any():
            logarithms = np.log(widths[is_boxed])
            of_bounds[is_boxed] *= np.exp((logarithms.mean() - logarithms) / 2)
        return scale

    def corrected_step(self) -> Step:
        vectors, kappa, count = self.vectors, self.kappa, self.inequalities + (self.kappa > 0)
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
            before = self.solution, self.arrays["target"].copy()
            of_targets = vectors.aim_further(mu, _further(primal), _further(dual), step.dtau)
            other = self.direction(eta, of_targets, of_kappa)
            of_x, of_y = _length(other.reach.s_fall, 1.0), _length(other.reach.y_fall, 1.0)
            if not (of_x + of_y > 1.01 * (primal + dual) and min(of_x, of_y) >= min(primal, dual)):
                self.solution, self.arrays["target"][:] = before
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
            self.solution += dtau * self.u
        dkappa = of_kappa - kappa * (1 + dtau) if kappa else 0.0
        return self.expanded(Step(eta + dtau, dtau, dkappa, Reach(0, 0, 0, 0, 0)))

    def expanded(self, step: Step) -> Step:
        reach = self.vectors.expand(self.solution, step.eta, 1 + 2 * step.dtau, step.dtau)
        if self.kappa or self.is_quadratic:  # both tie x's residual to y's
            of_embedding = max(-step.dtau / _FALL, -step.dkappa / (self.kappa or 1.0))
            reach.s_fall = reach.y_fall = max(reach.s_fall, reach.y_fall, of_embedding)
        return Step(step.eta, step.dtau, step.dkappa, reach)

    def take(self, step: Step) -> float:
        """Returns dτ. Raises LinAlgError, with the point unchanged, if the factor broke down."""
        if step.dtau:
            self.vectors.right_side(step.eta, 1 + 2 * step.dtau)
        first, self.solution = self.solution, self.newton.checked(self.solution, self.merit)
        reach = step.reach if self.solution is first else self.expanded(step).reach
        if not isfinite(reach.ds_y + reach.s_dy + reach.ds_dy):
            raise np.linalg.LinAlgError("the Newton step is not finite")
        left = _CENTRALITY * (1 - _length(max(reach.s_fall, reach.y_fall), 1.0))
        share = min(1 - left, _TO_BOUNDARY)
        primal, dual = _length(reach.s_fall, share), _length(reach.y_fall, share)
        tau = 1 + primal * step.dtau
        self.vectors.move(self.solution, primal / tau, dual / tau)
        self.kappa = (self.kappa + primal * step.dkappa) / tau
        if self.solution is not first or self.error <= _NEAR:
            self.vectors.multiply()
        self.measure()
        if self.x_size > 0 and self.y_size > 0:
            # ω follows ‖y‖/‖x‖, half-way in the logarithm.
            self.omega = sqrt(self.omega * self.y_size / self.x_size) or self.omega
        return step.dtau

    def measure(self) -> None:
        """The residuals, the sizes of x and y, and the error: absolute (the merit) and relative."""
        length: float = self.scaled.length
        offset: float = self.scaled.model.offset
        self.sums = sums = self.vectors.take_residuals()
        self.x_size = max(sums.x / self.vectors.n, length)
        self.y_size = sums.y / max(self.vectors.s.shape[0], 1)
        # An error counts even where its variable is zero, by the variable's usual size.
        self.usual_x = self.x_size or 1.0
        self.usual_y = self.y_size + _LEAST_SIZE * sums.scaled_terms / self.vectors.n or 1.0
        errors = self.usual_x * sums.dual_error + self.usual_y * sums.primal_error
        self.merit = sums.gap + sums.weighted_errors + errors
        terms = sums.weighted_terms + length * sums.scaled_terms
        size = min(fabs(sums.objective + offset), terms) + _LEAST_SIZE * terms
        self.error = self.merit / (size + self.aim.least_objective)


@cython.cfunc
@cython.exceptval(check=False)
def _length(fall: float, share: float) -> float:
    """Of a step that goes that share of the way to the boundary, or else is a full one."""
    return share / max(fall, share)


@cython.cfunc
@cython.exceptval(check=False)
def _further(length: float) -> float:
    """What one of Gondzio's correctors aims at."""
    return min(1.5 * length + 0.2, 1.0)


def _inside(values: Vector) -> Vector:
    return values + max(-1.5 * values.min(), 0.0)
