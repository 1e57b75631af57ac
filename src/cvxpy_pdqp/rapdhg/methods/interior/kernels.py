"""The vectors of the interior-point method, and its passes over them.

The constraints are those of `Constraints`: m rows, of which k are equalities, and then the bounds.
Newton's equations, for a share η of the residuals and a wanted change of s∘y, are

    Q·dx + C'dy = −η·gradient      C·dx + ds = −η·error      y∘ds + s∘dy = target − β·s∘y

The bounds' dy and all ds are eliminated, which leaves the system of `kkt` in (dx, dy of the rows).
In the rows of a cone the last equation is ds + H·dy = target − β·s, with the cone's scaling H.
"""

from cython.cimports.cvxpy_pdqp.rapdhg.kkt.constraints import Constraints
from cython.cimports.cvxpy_pdqp.rapdhg.linalg.memory import Memory
from cython.cimports.cvxpy_pdqp.rapdhg.linalg.rows import SIGNED
from cython.cimports.cvxpy_pdqp.rapdhg.methods.interior.kernels import Reach, Sums
from cython.cimports.cvxpy_pdqp.rapdhg.prepare.scaled import ScaledModel
from cython.cimports.libc.math import INFINITY, fabs, sqrt
from cython.cimports.native import Flag, FloatPointer, Size, dot, floats, longs


class Vectors:
    def __init__(self, scaled: ScaledModel, constraints: Constraints) -> None:
        self.scaled, self.constraints, self.memory = scaled, constraints, Memory()
        self.n, self.m, self.k = scaled.model.n, scaled.model.m, scaled.model.num_equalities
        self.blocks, self.first_cone = constraints.blocks, scaled.model.first_cone_row
        self.Hdy = self.memory.floats(self.m - self.first_cone)
        self.count = constraints.count
        n, m, count, memory = self.n, self.m, self.count, self.memory
        self.bounded = longs(constraints.bounded, count - m)
        self.signs = floats(constraints.signs, count - m)
        self.curvature = floats(constraints.curvature, n)
        self.limits = floats(constraints.limits, count)
        self.scale = floats(constraints.scale, count)
        self.x, self.gradient, self.slope = memory.floats(n), memory.floats(n), memory.floats(n + m)
        self.s = memory.floats(count)
        self.y = memory.floats(count)
        self.error = memory.floats(count)
        self.ds, self.dy = memory.floats(count), memory.floats(count)
        self.target, self.inverse = memory.floats(count), memory.floats(count)
        self.Qx, self.Aty, self.Ax = memory.floats(n), memory.floats(n), memory.floats(m)
        self.Qdx, self.Atdy, self.Adx = memory.floats(n), memory.floats(n), memory.floats(m)
        self.diagonal, self.rhs = memory.floats(n + m), memory.floats(n + m)
        self.sizes = memory.floats(n + m)

    def multiply(self) -> None:
        self.scaled.by_Q.multiply(SIGNED, self.x, self.Qx)
        self.scaled.by_A.multiply(SIGNED, self.x, self.Ax)
        self.scaled.by_A.multiply_transposed(SIGNED, self.y, self.Aty)

    def take_residuals(self) -> Sums:
        """Write the gradient of the Lagrangian and Cx + s − limits."""
        x, s, y, gradient, error = self.x, self.s, self.y, self.gradient, self.error
        c, d, scale, m = self.scaled.model.costs, self.scaled.d, self.scale, self.m
        x_sum, y_sum, scaled_terms, weighted_terms, objective = 0.0, 0.0, 0.0, 0.0, 0.0
        gap, signed, weighted, dual, primal = 0.0, 0.0, 0.0, 0.0, 0.0
        most_dual, most_primal, most_force, most_value = 0.0, 0.0, 0.0, 0.0
        bounded, curvature, limits, n = self.bounded, self.curvature, self.limits, self.n
        signs, Qx, Aty, Ax = self.signs, self.Qx, self.Aty, self.Ax
        i: Size
        j: Size
        for j in range(n):
            gradient[j] = Qx[j] + c[j] + Aty[j]
        for i in range(self.count):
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
        bounded, curvature, d, gradient = self.bounded, self.curvature, self.scaled.d, self.gradient
        k, scale, signs, sizes = self.k, self.scale, self.signs, self.sizes
        x = self.x
        for j in range(n):
            diagonal[j], slope[j] = curvature[j], gradient[j]
            sizes[j] = fabs(x[j]) + x_size * d[j]
        for i in range(m):
            inverse[i] = 0.0 if i < k else 1 / y[i]
            diagonal[n + i], slope[n + i] = -s[i] * inverse[i], -error[i]
            sizes[n + i] = fabs(y[i]) + y_size * scale[i]
        if (first := self.first_cone) < m:
            self.blocks.scale(s + first, y + first)
            # An error of μ in one cone would block the step, though the gap is degree·μ.
            mu = dot(s + first, y + first, m - first) / self.blocks.degree
            self.cone_weight = sqrt(mu * max(self.blocks.degree / 10, 1.0))
        for i in range(first, m):
            inverse[i], diagonal[n + i], sizes[n + i] = 1.0, 0.0, 1.0
        for i in range(m, self.count):
            inverse[i] = 1 / s[i]
            diagonal[bounded[i - m]] += y[i] * inverse[i]
            slope[bounded[i - m]] -= signs[i - m] * y[i] * inverse[i] * error[i]

    def right_side(self, eta: float, beta: float) -> float:
        """Write the right side, and return the part of φ that no solution of it changes."""
        s, y, error, target, rhs = self.s, self.y, self.error, self.target, self.rhs
        inverse, n, m, constant = self.inverse, self.n, self.m, 0.0
        bounded, gradient, signs = self.bounded, self.gradient, self.signs
        i: Size
        for j in range(n):
            rhs[j] = -eta * gradient[j]
        for i in range(m):
            rhs[n + i] = -eta * error[i] - target[i] * inverse[i] + beta * s[i]
        for i in range(m, self.count):
            pull = (target[i] + eta * y[i] * error[i]) * inverse[i] - beta * y[i]
            rhs[bounded[i - m]] -= signs[i - m] * pull
            constant -= error[i] * pull
        return constant

    def slope_along(self, solution: FloatPointer) -> float:
        return dot(self.slope, solution, self.n + self.m)

    def expand(
        self, solution: FloatPointer, eta: float, beta: float, dtau: float, is_measured: Flag = True
    ) -> Reach:
        """Write ds and dy. The reach is that of the step that also holds dτ times the point."""
        s, y, ds, dy, error, target = self.s, self.y, self.ds, self.dy, self.error, self.target
        inverse, n, m = self.inverse, self.n, self.m
        bounded, k, signs = self.bounded, self.k, self.signs
        reach: Reach = Reach(-INFINITY, -INFINITY, 0, 0, 0)
        i: Size
        for i in range(k):
            dy[i] = solution[n + i]
        first = self.first_cone
        for i in range(k, self.count):
            if first <= i < m:
                continue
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
        if first == m:
            return reach
        # H·dy would magnify the rounding of dy, so a cone's ds comes from its rows.
        self.scaled.model.A_rows.product(SIGNED, first, m, solution, ds)
        for i in range(first, m):
            ds[i], dy[i] = -eta * error[i] - ds[i], solution[n + i]
            reach.ds_y += ds[i] * y[i]
            reach.s_dy += s[i] * dy[i]
            reach.ds_dy += ds[i] * dy[i]
        if is_measured:  # a fall that allows more than a full step is not worth finding
            least = max(reach.s_fall, 0.5)
            reach.s_fall = self.blocks.fall(s + first, ds + first, dtau, False, least)
            least = max(reach.y_fall, 0.5)
            reach.y_fall = self.blocks.fall(y + first, dy + first, dtau, True, least)
        return reach

    def aim_at(self, mu: float, dtau: float) -> float:
        """Mehrotra's target: μ, less the last step's second-order term. Returns its sum."""
        s, y, ds, dy, target, total = self.s, self.y, self.ds, self.dy, self.target, 0.0
        k = self.k
        i: Size
        for i in range(k, self.count):
            if not self.first_cone <= i < self.m:
                target[i] = mu - (ds[i] + dtau * s[i]) * (dy[i] + dtau * y[i])
                total += target[i]
        if (i := self.first_cone) < self.m:
            self.blocks.aim(s + i, y + i, ds + i, dy + i, dtau, mu, target + i)
            total += dot(target + i, y + i, self.m - i)
        return total

    def aim_further(self, mu: float, primal: float, dual: float, dtau: float) -> float:
        """Gondzio's: bring within 10 times μ the products that steps so long would leave."""
        s, y, ds, dy, target, total = self.s, self.y, self.ds, self.dy, self.target, 0.0
        k = self.k
        i: Size
        for i in range(k, self.count):
            slack = s[i] + primal * (ds[i] + dtau * s[i])
            product = slack * (y[i] + dual * (dy[i] + dtau * y[i]))
            if product < mu / 10:
                target[i] += mu / 10 - product
            elif product > 10 * mu:
                target[i] += max(10 * mu - product, -10 * mu)
            total += target[i]
        return total

    def weigh_residual(self, rhs: FloatPointer, solution: FloatPointer, out: FloatPointer) -> float:
        """Write rhs − K·solution, weighed, and return its 1-norm."""
        diagonal, sizes, n, total = self.diagonal, self.sizes, self.n, 0.0
        self.scaled.by_Q.multiply(SIGNED, solution, self.Qdx)
        self.scaled.by_A.multiply(SIGNED, solution, self.Adx)
        self.scaled.by_A.multiply_transposed(SIGNED, solution + n, self.Atdy)
        if (first := self.first_cone) < self.m:
            self.blocks.times(solution + n + first, self.Hdy)
        j: Size
        for j in range(n + self.m):
            if j < n:
                product = self.Qdx[j] - self.scaled.diagonal[j] * solution[j] + self.Atdy[j]
            else:
                product = self.Adx[j - n] - (self.Hdy[j - n - first] if j - n >= first else 0.0)
            left = rhs[j] - product - diagonal[j] * solution[j]
            out[j] = sizes[j] * left if fabs(diagonal[j]) < INFINITY else 0.0
            total += fabs(out[j]) if j < n + first else 0.0
        if first < self.m:
            self.blocks.times_root(out + n + first, True, self.cone_weight)
        for j in range(n + first, n + self.m):
            total += fabs(out[j])
        return total

    def weigh(self, residual: FloatPointer, is_inverse: Flag) -> None:
        """Into the objective's units, or back. In place.

        A cone's residual r counts as a multiple of √μ·H^(−1/2)·r. Across its face that is about
        |y|·r. Along the face, where a slack may move freely, it is far less.
        """
        for j in range(self.n + self.m):
            residual[j] = residual[j] / self.sizes[j] if is_inverse else residual[j] * self.sizes[j]
        if self.first_cone < self.m:
            factor = 1 / self.cone_weight if is_inverse else self.cone_weight
            self.blocks.times_root(residual + self.n + self.first_cone, not is_inverse, factor)

    def move(self, solution: FloatPointer, primal: float, dual: float) -> None:
        """The products follow, if the last that were weighed are this solution's."""
        x, s, y, ds, dy, target = self.x, self.s, self.y, self.ds, self.dy, self.target
        Qx, Aty, Ax, Qdx, Atdy, Adx = self.Qx, self.Aty, self.Ax, self.Qdx, self.Atdy, self.Adx
        for j in range(self.n):
            x[j] += primal * solution[j]
            Qx[j] += primal * Qdx[j]
            Aty[j] += dual * Atdy[j]
        for i in range(self.m):
            Ax[i] += primal * Adx[i]
        for i in range(self.count):
            s[i] += primal * ds[i]
            y[i] += dual * dy[i]
            target[i] = 0.0
