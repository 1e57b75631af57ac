"""Newton steps on the same equations with their kinks smoothed, for when the active set is unclear.

On a degenerate problem each semismooth step passes only a few kinks, and hundreds are needed. Here
complementarity, s∘y = 0 with s the slack, is relaxed to s∘y = μ, and μ is driven to zero by
Mehrotra's predictor and corrector: a primal-dual interior-point step, begun at rAPDHG's point. The
proximal terms stay, centred at the current point, so the Newton system is that of `lagrangian`.
"""

import os

import numpy as np

from ..arrays import Vector, dot, largest
from ..problem import Point
from ..workspace import Workspace
from .constraints import Constraints, Round

E = lambda k, v: float(os.environ.get(k, v))
# ρ and 1/σ in the equilibrated problem, in units of the primal weight: at first, and at least.
_FIRST_DAMPING, _LEAST_DAMPING = E("D0", 1e-8), E("DM", 1e-9)
_DAMPING_FALL = E("DF", 3)
# The share of the way to the boundary that a step may go.
_TO_BOUNDARY = E("TB", 0.995)
_START = E("ST", 1)
_ST2 = E("ST2", 0.1)
_SPLIT = E("SP", 0)
_REW = E("RW", 0.5)


class SmoothedNewton:
    dbg = ""
    def __init__(
        self, workspace: Workspace, constraints: Constraints, start: Point, weight: float
    ) -> None:
        self._Q, self._c, self._d = workspace.Q, workspace.model.c, workspace.scaling.columns
        self._C, self._weight, self._x = constraints, weight, start.x
        self._q = workspace.Q_diagonal
        self._refines = E("RF", 0) == 1
        self._linear = workspace.model.Q.data.size == 0
        self._inequalities = k = np.flatnonzero(constraints.floor == 0)
        self._damping, self._least_damping = _FIRST_DAMPING, _LEAST_DAMPING
        self._y, self._s = constraints.multipliers(start), np.zeros(0)
        slack = constraints.limits - constraints.times(start.x)
        self._s = np.maximum(slack[k], 0.0)
        self._evaluate()

        # Split t = y − ωs into two positive parts whose product suits the start's error.
        unit = weight * constraints.scale[k] ** 2
        t = self._y[k] - unit * self._s
        size = max(weight * largest(start.x / self._d), largest(self._y / constraints.scale))
        reach = max(_START * weight * self._primal, _START * self._dual, _ST2 * size) or weight
        reach = reach * constraints.scale[k]
        larger = (np.abs(t) + np.hypot(t, 2 * reach)) / 2
        smaller = reach * (reach / larger)
        self._y[k] = np.where(t > 0, larger, smaller)
        self._s = np.where(t > 0, smaller, larger) / unit
        self._moves = np.zeros(start.x.size), np.zeros(self._y.size)
        self._evaluate()

    def newton_step(self) -> tuple[float, bool]:
        """Return the cost of the factorisation, and True: every step ends a round."""
        C, k, s, y = self._C, self._inequalities, self._s, self._y[self._inequalities]
        compliance = self._damping / self._weight / C.scale**2
        compliance[k] += s / y
        rho = self._damping * self._weight / self._d**2
        cost = C.factorise(rho, 1 / compliance)

        def direction(target: Vector | float) -> tuple[Vector, Vector, Vector, float, float]:
            """Toward s∘y = target, with the longest steps that keep s and y positive."""
            shift, bottom = target / y - s, -self._row_error
            bottom[k] -= shift
            dx, dy = C.solve(-self._column_error, bottom)
            if self._refines and target is not zero:
                top = -self._column_error - self._Q.times(dx) - rho * dx - C.transposed_times(dy)
                fix = C.solve(top, bottom - C.times(dx) + compliance * dy)
                dx, dy = dx + fix[0], dy + fix[1]
            ds = shift - s / y * dy[k]
            return dx, dy, ds, _longest_step(s, ds), _longest_step(y, dy[k])

        zero = 0.0
        dx, dy, ds, primal, dual = direction(zero)
        if k.size:
            gap = dot(s, y)
            left = dot(s + min(primal, 1.0) * ds, y + min(dual, 1.0) * dy[k]) / gap
            dx, dy, ds, primal, dual = direction(min(left, 1.0) ** 3 * gap / k.size - ds * dy[k])
        if not (self._linear or _SPLIT):  # Q ties the dual residual to x
            primal = dual = min(primal, dual)
        primal, dual = min(_TO_BOUNDARY * primal, 1.0), min(_TO_BOUNDARY * dual, 1.0)
        if not np.isfinite(dx.sum() + dy.sum()):
            raise np.linalg.LinAlgError("the Newton step is not finite")
        before, residual = (self._x, self._s, self._y), max(self._weight * self._primal, self._dual)
        self._x, self._s, self._y = self._x + primal * dx, s + primal * ds, self._y + dual * dy
        self._evaluate()
        size = max(self._weight * largest(self._x / self._d), largest(self._y / C.scale))
        if max(self._weight * self._primal, self._dual) > E("WO", 10) * residual + E("WF", 1e-8) * size:
            self._x, self._s, self._y = before
            self._evaluate()
            raise np.linalg.LinAlgError("rounding has spoiled the Newton step")
        self._moves = dx, dy
        self.dbg = f"a {primal:.1e} {dual:.1e} w {self._weight:.1e}"
        self._damping = max(self._damping / _DAMPING_FALL, self._least_damping)
        if _REW:
            a, b = largest(self._y / C.scale), largest(self._x / self._d)
            if a > 0 and b > 0:
                self._weight = self._weight ** (1 - _REW) * (a / b) ** _REW
        return cost, True

    def finish_round(self) -> Round:
        x, y, d = self._x, self._y, self._d
        terms = np.abs(self._c) + np.abs(self._slope) + self._q * np.abs(x)
        primal_size = largest(x / d) or 1.0
        dual_size = largest(d * terms) or 1.0
        gap = dot(self._s, y[self._inequalities])
        objective_size = dot(np.abs(x), terms) or 1.0
        errors = self._primal / primal_size, self._dual / dual_size, gap / objective_size
        self.dbg += " %.1e %.1e %.1e" % errors
        return self._C.round(x, y, max(errors), *self._moves)

    def soften(self) -> None:
        """After a breakdown: make the Newton system better conditioned."""
        if E("RF", 0) == 2 and not self._refines:
            self._refines = True
            return
        self._damping = self._least_damping = E("SO", 30) * self._damping

    def _evaluate(self) -> None:
        C = self._C
        self._slope = self._Q.times(self._x) + self._c
        self._column_error = self._slope + C.transposed_times(self._y)
        self._row_error = C.times(self._x) - C.limits
        self._row_error[self._inequalities] += self._s
        self._primal = largest(C.scale * self._row_error)
        self._dual = largest(self._d * self._column_error)


def _longest_step(positive: Vector, change: Vector) -> float:
    return 1 / max(-float((change / positive).min(initial=0.0)), 1e-300)
