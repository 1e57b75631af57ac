"""The vectors of the interior-point method, and its passes over them.

The constraints are those of `Constraints`: m rows, of which k are equalities, and then the bounds.
Newton's equations, for a share η of the residuals and a wanted change of s∘y, are

    Q·dx + C'dy = −η·gradient      C·dx + ds = −η·error      y∘ds + s∘dy = target − β·s∘y

The bounds' dy and all ds are eliminated, which leaves the system of `kkt` in (dx, dy of the rows).
"""

from typing import Any

import cython
import numpy as np
from cython.cimports.cvxpy_pdqp.rapdhg.methods.interior.kernels import Reach, Sums
from cython.cimports.libc.math import INFINITY, fabs
from cython.cimports.native import Floats, Size, dot, floats_at


class Vectors:
    """`arrays` holds the state under the names of the fields."""

    def __init__(self, scaled: Any, constraints: Any) -> None:
        self.scaled, model, C = scaled, scaled.model, constraints
        self.n, self.m, self.k = model.n, model.m, model.num_equalities
        self.bounded, self.signs, self.limits, self.scale = C.bounded, C.signs, C.limits, C.scale
        self.c, self.d = model.c, scaled.scaling.columns
        self.curvature, self.Q_diagonal = C.curvature, scaled.Q_diagonal
        self.x, self.gradient = by_variable = np.zeros((2, model.n))
        by_constraint = np.zeros((7, C.scale.size))
        self.s, self.y, self.error, self.target, self.ds, self.dy, self.inverse = by_constraint
        self.diagonal, self.rhs, self.sizes, self.slope = of_system = np.zeros((4, self.n + self.m))
        names = "x gradient s y error target ds dy inverse diagonal rhs sizes slope"
        self.arrays = dict(
            zip(names.split(), (*by_variable, *by_constraint, *of_system), strict=True)
        )

    def multiply(self) -> None:
        x, A = self.arrays["x"], self.scaled.A
        self.Qx, self.Ax = self.scaled.Q.times(x), A.times(x)
        self.Aty = A.transposed_times(self.arrays["y"][: self.m])

    def take_residuals(self) -> Sums:
        """Write the gradient of the Lagrangian and Cx + s − limits."""
        x, s, y, gradient, error = self.x, self.s, self.y, self.gradient, self.error
        c, d, scale, m = self.c, self.d, self.scale, self.m
        x_sum, y_sum, scaled_terms, weighted_terms, objective = 0.0, 0.0, 0.0, 0.0, 0.0
        gap, signed, weighted, dual, primal = 0.0, 0.0, 0.0, 0.0, 0.0
        most_dual, most_primal, most_force, most_value = 0.0, 0.0, 0.0, 0.0
        bounded, curvature, limits, n = self.bounded, self.curvature, self.limits, self.n
        signs, Qx, Aty, Ax = self.signs, self.Qx, self.Aty, self.Ax
        i: Size
        j: Size
        with cython.nogil:
            for j in range(n):
                gradient[j] = Qx[j] + c[j] + Aty[j]
            for i in range(s.shape[0]):
                multiplier = y[i]
                if i < m:
                    value = Ax[i]
                else:
                    j = bounded[i - m]
                    value = signs[i - m] * x[j]
                    gradient[j] += signs[i - m] * multiplier
                error[i] = missed = value - limits[i] + s[i]
                y_sum += fabs(multiplier) / scale[i]
                gap += s[i] * multiplier
                signed -= multiplier * missed
                weighted += fabs(multiplier * missed)
                primal += scale[i] * fabs(missed)
                most_primal = max(most_primal, fabs(missed))
                most_value = max(most_value, fabs(value))
            for j in range(n):
                gradient[j] = gradient[j] if curvature[j] < INFINITY else 0.0
                terms = fabs(c[j]) + fabs(Qx[j])
                x_sum += fabs(x[j]) / d[j]
                scaled_terms += terms * d[j]
                weighted_terms += terms * fabs(x[j])
                objective += x[j] * (Qx[j] / 2 + c[j])
                signed += x[j] * gradient[j]
                weighted += fabs(x[j] * gradient[j])
                dual += d[j] * fabs(gradient[j])
                most_dual, most_force = max(most_dual, fabs(gradient[j])), max(most_force, terms)
        return Sums(
            x_sum,
            y_sum,
            scaled_terms,
            weighted_terms,
            objective,
            gap,
            gap + signed,
            weighted,
            dual,
            primal,
            most_primal,
            most_value,
            most_dual,
            most_force,
        )

    def prepare_system(self, x_size: float, y_size: float) -> None:
        """Write the diagonal, the sizes, and the gradient of φ = gradient'dx − error'dy."""
        s, y, error, n, m = self.s, self.y, self.error, self.n, self.m
        diagonal, slope, inverse = self.diagonal, self.slope, self.inverse
        bounded, curvature, d, gradient = self.bounded, self.curvature, self.d, self.gradient
        k, scale, signs, sizes = self.k, self.scale, self.signs, self.sizes
        x = self.x
        with cython.nogil:
            for j in range(n):
                diagonal[j], slope[j] = curvature[j], gradient[j]
                sizes[j] = fabs(x[j]) + x_size * d[j]
            for i in range(m):
                inverse[i] = 0.0 if i < k else 1 / y[i]
                diagonal[n + i], slope[n + i] = -s[i] * inverse[i], -error[i]
                sizes[n + i] = fabs(y[i]) + y_size * scale[i]
            for i in range(m, s.shape[0]):
                inverse[i] = 1 / s[i]
                diagonal[bounded[i - m]] += y[i] * inverse[i]
                slope[bounded[i - m]] -= signs[i - m] * y[i] * inverse[i] * error[i]

    def right_side(self, eta: float, beta: float) -> float:
        """Write it, and return the part of φ that does not depend on the system's solution."""
        s, y, error, target, rhs = self.s, self.y, self.error, self.target, self.rhs
        inverse, n, m, constant = self.inverse, self.n, self.m, 0.0
        bounded, gradient, signs = self.bounded, self.gradient, self.signs
        i: Size
        with cython.nogil:
            for j in range(n):
                rhs[j] = -eta * gradient[j]
            for i in range(m):
                rhs[n + i] = -eta * error[i] - target[i] * inverse[i] + beta * s[i]
            for i in range(m, s.shape[0]):
                pull = (target[i] + eta * y[i] * error[i]) * inverse[i] - beta * y[i]
                rhs[bounded[i - m]] -= signs[i - m] * pull
                constant -= error[i] * pull
        return constant

    def slope_along(self, solution: Floats) -> float:
        return dot(floats_at(self.slope, 0), floats_at(solution, 0), solution.shape[0])

    def expand(self, solution: Floats, eta: float, beta: float, dtau: float) -> Reach:
        """Write ds and dy. The reach is that of the step that also holds dτ times the point."""
        s, y, ds, dy, error, target = self.s, self.y, self.ds, self.dy, self.error, self.target
        inverse, n, m = self.inverse, self.n, self.m
        bounded, k, signs = self.bounded, self.k, self.signs
        reach: Reach = Reach(-INFINITY, -INFINITY, 0, 0, 0)
        i: Size
        with cython.nogil:
            for i in range(k):
                dy[i] = solution[n + i]
            for i in range(k, s.shape[0]):
                slack, dual = s[i], y[i]
                if i < m:
                    of_y = solution[n + i]
                    of_s = (target[i] - slack * of_y) * inverse[i] - beta * slack
                else:
                    of_s = -eta * error[i] - signs[i - m] * solution[bounded[i - m]]
                    of_y = (target[i] - dual * of_s) * inverse[i] - beta * dual
                ds[i], dy[i] = of_s, of_y
                if -of_s > reach.s_fall * slack:
                    reach.s_fall = -of_s / slack
                if -of_y > reach.y_fall * dual:
                    reach.y_fall = -of_y / dual
                reach.ds_y += of_s * dual
                reach.s_dy += slack * of_y
                reach.ds_dy += of_s * of_y
        reach.s_fall -= dtau
        reach.y_fall -= dtau
        return reach

    def aim_at(self, mu: float, dtau: float) -> float:
        """Mehrotra's target: μ, less the last step's second-order term. Returns its sum."""
        s, y, ds, dy, target, total = self.s, self.y, self.ds, self.dy, self.target, 0.0
        k = self.k
        i: Size
        with cython.nogil:
            for i in range(k, s.shape[0]):
                target[i] = mu - (ds[i] + dtau * s[i]) * (dy[i] + dtau * y[i])
                total += target[i]
        return total

    def aim_further(self, mu: float, primal: float, dual: float, dtau: float) -> float:
        """Gondzio's: bring within 10 times μ the products that steps so long would leave."""
        s, y, ds, dy, target, total = self.s, self.y, self.ds, self.dy, self.target, 0.0
        k = self.k
        i: Size
        with cython.nogil:
            for i in range(k, s.shape[0]):
                slack = s[i] + primal * (ds[i] + dtau * s[i])
                product = slack * (y[i] + dual * (dy[i] + dtau * y[i]))
                if product < mu / 10:
                    target[i] += mu / 10 - product
                elif product > 10 * mu:
                    target[i] += max(10 * mu - product, -10 * mu)
                total += target[i]
        return total

    def weigh_residual(self, rhs: Floats, solution: Any, out: Floats) -> float:
        """Write sizes∘(rhs − K·solution), and return its 1-norm."""
        diagonal, sizes, n, total = self.diagonal, self.sizes, self.n, 0.0
        dx, A = solution[:n], self.scaled.A
        self.Qdx, self.Adx = self.scaled.Q.times(dx), A.times(dx)
        self.Atdy = A.transposed_times(solution[n:])
        step: Floats = solution
        j: Size
        with cython.nogil:
            for j in range(n):
                out[j] = self.Qdx[j] - self.Q_diagonal[j] * step[j] + self.Atdy[j]
            for j in range(self.m):
                out[n + j] = self.Adx[j]
            for j in range(out.shape[0]):
                left = rhs[j] - out[j] - diagonal[j] * step[j]
                out[j] = sizes[j] * left if fabs(diagonal[j]) < INFINITY else 0.0
                total += fabs(out[j])
        return total

    def move(self, solution: Floats, primal: float, dual: float) -> None:
        """The products follow, if the last that were weighed are this solution's."""
        x, s, y, ds, dy, target = self.x, self.s, self.y, self.ds, self.dy, self.target
        Qx, Aty, Ax, Qdx, Atdy, Adx = self.Qx, self.Aty, self.Ax, self.Qdx, self.Atdy, self.Adx
        with cython.nogil:
            for j in range(self.n):
                x[j] += primal * solution[j]
                Qx[j] += primal * Qdx[j]
                Aty[j] += dual * Atdy[j]
            for i in range(self.m):
                Ax[i] += primal * Adx[i]
            for i in range(s.shape[0]):
                s[i] += primal * ds[i]
                y[i] += dual * dy[i]
                target[i] = 0.0
