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

import math
from typing import NamedTuple

import numpy as np

from ...kkt.constraints import Constraints
from ...linalg.arrays import Vector, dot, largest
from ...prepare.scaled import ScaledModel
from ...problem import Point
from ...verify.residuals import Residuals
from ..protocol import Progress, Rays
from .kernels import Vectors
from .newton import NewtonEquations, Products

# The first multipliers are raised by this many times their mean. They fall in a step or two if that
# is too much, but take dozens to grow (STADAT3, the LP world). 10 to 100 do alike.
_DUAL_START = 30
# A step keeps this share of the mean product's remainder in the pair that blocks it (Mehrotra), and
# goes at most so far to the boundary.
_CENTRALITY, _TO_BOUNDARY = 0.05, 0.9999
# Below this relative error τ is held, and products are no longer updated by increments.
_NEAR = 1e-4
# τ falls by at most this share in a step. Where there is no interior, y would grow by all of that.
_FALL = 0.9
# Where the objective vanishes, this share of its terms stands in for its size. Likewise for y.
_LEAST_SIZE = 1e-4
# It is finished after so many steps that did not halve the error, or the second number once that
# is within the tolerance. After the second, τ is set free.
_PATIENCE = 30, 5
# It is also finished at this error, or when that has grown by the inverse.
_LAST_DIGIT = 1e-18


class Sums(NamedTuple):
    """Over a point. Its terms are |c| + |Qx|; d and r are the scales."""

    x: float  # |x|/d
    y: float  # |y|/r
    scaled_terms: float  # d·terms
    weighted_terms: float  # |x|·terms
    objective: float
    gap: float  # s'y
    duality: float  # the primal objective less the dual one
    weighted_errors: float  # |x|·|gradient| and |y|·|error|
    dual_error: float  # d·|gradient|
    primal_error: float  # r·|error|
    # Maxima, in the user's units.
    primal: float
    primal_scale: float
    dual: float
    dual_scale: float


class Reach(NamedTuple):
    """Over a step: how fast the first s and the first y fall to zero, and what becomes of s'y."""

    s_fall: float
    y_fall: float
    ds_y: float
    s_dy: float
    ds_dy: float

    def lengths(self, share: float = 1.0) -> tuple[float, float]:
        """For x and s, and for y."""
        return share / max(self.s_fall, share), share / max(self.y_fall, share)


class Step(NamedTuple):
    """`eta` includes dτ."""

    solution: Vector
    eta: float
    dtau: float
    dkappa: float
    reach: Reach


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
    """

    name = "interior point"

    def __init__(
        self,
        scaled: ScaledModel,
        constraints: Constraints,
        start: Point,
        weight: float,
        aim: Aim,
        correctors: int,
    ) -> None:
        self._scaled, self._C, self._aim, self._correctors = scaled, constraints, aim, correctors
        self._n, self._m, self._k = scaled.model.n, scaled.model.m, constraints.equalities
        self._vectors = Vectors(scaled, constraints)
        self._arrays = arrays = self._vectors.arrays
        self._x, self._s, self._y = arrays["x"], arrays["s"][self._k :], arrays["y"][self._k :]
        self._x[:], arrays["y"][:] = start.x, constraints.multipliers(start)
        self._s[:] = np.maximum(constraints.limits - constraints.times(start.x), 0.0)[self._k :]
        self._newton, self._weight = NewtonEquations(scaled, constraints, self._vectors), weight
        self._is_centred, self._kappa, self._suspicions = not self._s.size, 0.0, 0
        self._least_error, self._last_halving, self._idle = math.inf, math.inf, 0
        self._best, self.is_finished = (start.x, arrays["y"].copy()), False
        self._measure()

    def step(self) -> Progress:
        try:
            if not self._is_centred:
                self._centre()
            self._newton.factorise(*self._usual_sizes, self._weight)
            dtau = self._take(self._corrected_step())
        except np.linalg.LinAlgError:  # the point is unchanged
            self._arrays["target"][:], dtau = 0.0, 0.0
            self._newton.regularise_more()
        self._note_progress()
        is_candidate = self.error <= (self._aim.tolerance if self._idle else self._aim.wanted)
        sums = self._sums
        objectives = sums.objective, sums.objective - sums.duality
        errors = sums.primal, sums.primal_scale, sums.dual, sums.dual_scale
        is_candidate = (
            is_candidate and self.ambiguity() <= self._aim.ambiguity
        ) or self.is_finished
        return Progress(
            Residuals(*errors, *objectives), self._weight, is_candidate, self._rays(dtau)
        )

    def point(self) -> Point:
        """The best one, once it is finished."""
        x, y = self._best if self.is_finished else (self._x.copy(), self._arrays["y"])
        return self._C.point(x, y)

    @property
    def weight(self) -> float:
        """Where the objective is at its own minimum all multipliers vanish, and ω with them."""
        return max(self._weight, self._scaled.mean_curvature)

    def ambiguity(self) -> float:
        """How far the least settled constraint is from being either tight or without a price."""
        scale = self._C.scale[self._k :]
        s, y = self._s * scale / (self._x_size or 1.0), self._y / scale / (self._y_size or 1.0)
        return largest(np.minimum(s, y))

    def _note_progress(self) -> None:
        self._idle += 1
        if not self._is_centred:  # the start's error says nothing of the steps'
            self.is_finished = self._idle >= min(_PATIENCE)
            return
        if self._merit < self._last_halving / 2:
            self._last_halving, self._idle = self._merit, 0
        if self.error < self._least_error:
            self._least_error, self._best = self.error, (self._x.copy(), self._arrays["y"].copy())
        is_near = self._least_error <= self._aim.tolerance
        is_beyond_doubles = not _LAST_DIGIT < self.error < self._least_error / _LAST_DIGIT
        self.is_finished = self._idle >= _PATIENCE[is_near] or is_beyond_doubles
        if self._least_error <= _NEAR:
            self._kappa = 0.0
        elif self._idle >= min(_PATIENCE) and self._s.size and self._scaled.give is None:
            self._kappa = self._kappa or self._sums.gap / self._s.size

    def _rays(self, dtau: float) -> list[Rays]:
        """The point, the 1st, 2nd, 4th, ... time that it is suspect, and while τ then falls fast.

        Only a certificate brings the dual objective above the primal one for good. In a QP, x'Qx
        may hide a Farkas vector from that test.
        """
        is_falling = dtau < -_FALL
        is_suspect = self._sums.duality < 0 if self._kappa else self._idle >= 2
        if not (is_suspect or (is_falling and dot(self._C.limits, self._arrays["y"]) < 0)):
            return []
        self._suspicions = count = self._suspicions + 1
        if count & (count - 1) and not is_falling:
            return []
        return [Rays(self._x, self._arrays["y"][: self._m])]

    def _centre(self) -> None:
        """Mehrotra's start: a least-squares step in all s and y, and then a shift to the inside."""
        s, y = self._s, self._y
        given, scale = (s.copy(), y.copy()), self._scales_of_start()
        # At this point, Newton's equations for β = 0 are those of least squares.
        s[:], y[:] = 1 / scale, self._weight * scale
        try:
            self._newton.factorise(*self._usual_sizes, self._weight)
            solution = self._newton.solve(1.0, 0.0)
            self._newton.require_gain(solution)
            self._vectors.expand(solution, 1.0, 0.0, 0.0)
        finally:
            s[:], y[:] = given
        self._vectors.move(solution, 1.0, 1.0)
        slack, price = (each + max(-1.5 * each.min(), 0.0) for each in (s * scale, y / scale))
        if not (gap := dot(slack, price)) > 0:
            size = self._x_size or 1.0
            slack, price, gap = slack + size, price + self._weight * size, 0.0
        s[:] = (slack + gap / 2 / price.sum()) / scale
        y[:] = (price + gap / 2 / slack.sum() + _DUAL_START * price.mean()) * scale
        self._is_centred = True
        self._measure()

    def _scales_of_start(self) -> Vector:
        """The width of a box says as much about the size of its slacks as the matrix does."""
        model, scale = self._scaled.model, self._C.scale[self._k :].copy()
        of_bounds = scale[self._m - self._k :]
        widths = (model.ub - model.lb)[self._C.bounded] * of_bounds
        if (is_boxed := widths < np.inf).any():
            logarithms = np.log(widths[is_boxed])
            of_bounds[is_boxed] *= np.exp((logarithms.mean() - logarithms) / 2)
        return scale

    def _corrected_step(self) -> Step:
        vectors, kappa, count = self._vectors, self._kappa, self._s.size + (self._kappa > 0)
        if kappa:
            self._u = self._newton.solve(1.0, 2.0)
            self._stiffness = max(self._sums.gap - self._newton.phi(self._u), 0.0) + kappa
        step, gap = self._direction(1.0, 0.0, 0.0), self._sums.gap + kappa
        if not count:
            return step
        (primal, dual), reach = step.reach.lengths(), step.reach
        left = 1 - primal
        if not kappa:
            change = primal * reach.ds_y + dual * reach.s_dy + primal * dual * reach.ds_dy
            left = min(max(1 + change / (gap or 1.0), 0.0), 1.0)
        mu, eta = left**3 * gap / count, 1 - left**3 * (kappa > 0)
        of_kappa = mu - step.dtau * step.dkappa
        step = self._direction(eta, vectors.aim_at(mu, step.dtau), of_kappa)

        for _ in range(self._correctors):
            lengths = step.reach.lengths()
            if min(lengths) > 0.9:
                break
            before = self._arrays["target"].copy()
            primal, dual = (min(1.5 * each + 0.2, 1) for each in lengths)
            other = self._direction(eta, vectors.aim_further(mu, primal, dual, step.dtau), of_kappa)
            longer = other.reach.lengths()
            if not (sum(longer) > 1.01 * sum(lengths) and min(longer) >= min(lengths)):
                self._arrays["target"][:] = before
                vectors.right_side(step.eta, 1 + 2 * step.dtau)
                return self._expanded(step)
            step = other
        return step

    def _direction(self, eta: float, of_targets: float, of_kappa: float) -> Step:
        """For the targets as they stand, whose sum is given, and that of τκ."""
        solution, kappa, dtau = self._newton.solve(eta, 1.0), self._kappa, 0.0
        if kappa:
            wanted = of_targets + of_kappa - (1 - eta) * (self._sums.gap + kappa)
            dtau = (self._newton.phi(solution) + wanted) / self._stiffness
            solution += dtau * self._u
        dkappa = of_kappa - kappa * (1 + dtau) if kappa else 0.0
        return self._expanded(Step(solution, eta + dtau, dtau, dkappa, Reach(0, 0, 0, 0, 0)))

    def _expanded(self, step: Step) -> Step:
        solution, eta, dtau, dkappa, _ = step
        reach = Reach(*self._vectors.expand(solution, eta, 1 + 2 * dtau, dtau))
        if self._kappa or self._scaled.model.Q.data.size:  # both tie x's residual to y's
            fall = max(reach.s_fall, reach.y_fall, -dtau / _FALL, -dkappa / (self._kappa or 1.0))
            reach = Reach(fall, fall, *reach[2:])
        return Step(solution, eta, dtau, dkappa, reach)

    def _take(self, step: Step) -> float:
        """Returns dτ. Raises LinAlgError, with the point unchanged, if the factor broke down."""
        if step.dtau:
            self._vectors.right_side(step.eta, 1 + 2 * step.dtau)
        solution, products = self._newton.checked(step.solution, self._merit)
        if products is None:
            step = self._expanded(step._replace(solution=solution))
        if not math.isfinite(sum(step.reach[2:])):
            raise np.linalg.LinAlgError("the Newton step is not finite")
        left = _CENTRALITY * (1 - min(step.reach.lengths()))
        primal, dual = step.reach.lengths(min(1 - left, _TO_BOUNDARY))
        tau = 1 + primal * step.dtau
        self._vectors.move(solution, primal / tau, dual / tau)
        self._kappa = (self._kappa + primal * step.dkappa) / tau
        if products is None or self.error <= _NEAR:
            self._measure()
        else:
            lengths = primal / tau, dual / tau, primal / tau
            for product, before, length in zip(products, self._products, lengths, strict=True):
                product *= length
                product += before
            self._measure(products)
        if self._x_size > 0 and self._y_size > 0 and self._scaled.give is None:
            # ω follows ‖y‖/‖x‖, half-way in the logarithm.
            self._weight = math.sqrt(self._weight * self._y_size / self._x_size) or self._weight
        return step.dtau

    def _measure(self, products: Products | None = None) -> None:
        """The residuals, the sizes of x and y, and the error: absolute (the merit) and relative."""
        n, length, y = self._n, self._scaled.length, self._arrays["y"][: self._m]
        self._products = products = products or Products.of(self._scaled, self._x, y)
        self._sums = sums = Sums(*self._vectors.take_residuals(*products))
        self._x_size = max(sums.x / n, length)
        self._y_size = sums.y / max(self._C.scale.size, 1)
        # An error counts even where its variable is zero, by the variable's usual size.
        x_size = self._x_size or 1.0
        y_size = self._y_size + _LEAST_SIZE * sums.scaled_terms / n or 1.0
        errors = sums.weighted_errors + x_size * sums.dual_error + y_size * sums.primal_error
        self._merit, self._usual_sizes = sums.gap + errors, (x_size, y_size)
        terms = sums.weighted_terms + length * sums.scaled_terms
        size = min(abs(sums.objective + self._scaled.model.offset), terms) + _LEAST_SIZE * terms
        self.error = self._merit / (size + self._aim.least_objective)
