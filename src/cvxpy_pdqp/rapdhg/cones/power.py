"""The power cone: s₀^α·s₁^(1−α) ≥ |s₂| with s₀, s₁ ≥ 0. The cone's parameter is α.

Its dual is (y₀/α)^α·(y₁/(1 − α))^(1−α) ≥ |y₂|.
"""

import cython
from cython.cimports.cvxpy_pdqp.rapdhg.cones.kind import Cone
from cython.cimports.cvxpy_pdqp.rapdhg.cones.nonsymmetric import Barrier, Nonsymmetric
from cython.cimports.libc.math import (
    INFINITY,
    copysign,
    exp,
    expm1,
    fabs,
    hypot,
    log,
    log1p,
    pow,
    sqrt,
)
from cython.cimports.native import Flag, FloatPointer, fill

# Neither |s₂| nor |y₂| is taken below e^−this of the other.
_LARGEST_EXPONENT = cython.declare(cython.double, 300)


@cython.final
@cython.cclass
class Power(Nonsymmetric):
    @cython.cfunc
    @cython.nogil
    @cython.exceptval(-1, check=False)
    def split(self, cone: Cone, v: FloatPointer, s: FloatPointer, y: FloatPointer) -> cython.int:
        """With p = |s₂| and m = |y₂|, the pair has p + m = |v₂|, s₀y₀ = αpm and s₁y₁ = (1 − α)pm.

        So all follows from θ = log(p/m), which Newton's method finds within a bracket.
        """
        alpha, height, last = cone.parameter, fabs(v[2]), fabs(y[2])
        for i in range(2):
            s[i], y[i] = max(v[i], 0.0), max(-v[i], 0.0)
        s[2] = y[2] = 0.0
        if min(v[0], v[1]) >= 0 and _mean(v[0], v[1], alpha) >= height:
            s[2] = v[2]
        elif max(v[0], v[1]) <= 0 and _dual_mean(-v[0], -v[1], alpha) >= height:
            y[2] = -v[2]
        elif height > 0:
            high: float = _LARGEST_EXPONENT
            low: float = -high
            theta: float = log(height / last - 1) if 1e-9 * height < last < 0.999 * height else 0.0
            for _ in range(100):
                p, m, share = 1 / (1 + exp(-theta)), 1 / (1 + exp(theta)), 0.0
                for i in range(2):
                    weight = 1 - alpha if i else alpha
                    product = height * sqrt(weight * p * m)
                    large = (fabs(v[i]) + hypot(v[i], 2 * product)) / 2
                    small = product / large * product
                    s[i], y[i] = (large, small) if v[i] > 0 else (small, large)
                    share += weight * y[i] / (s[i] + y[i])
                value = log(_mean(s[0], s[1], alpha) / (p * height))
                low, high = (theta, high) if value > 0 else (low, theta)
                if fabs(value) <= 1e-15 or high - low <= 1e-13:
                    break
                theta += value / (m - share * (m - p))
                theta = theta if low < theta < high else (low + high) / 2
            s[2] = copysign(min(p * height, _mean(s[0], s[1], alpha)), v[2])
            y[2] = copysign(min(m * height, _dual_mean(y[0], y[1], alpha)), -v[2])
        return 0

    @cython.cfunc
    @cython.exceptval(-1, check=False)
    def contains(self, cone: Cone, v: FloatPointer, is_dual: Flag, slack: float) -> Flag:
        return min(v[0], v[1]) >= 0 and _height(cone, v, is_dual) * (1 + slack) >= fabs(v[2])

    @cython.cfunc
    @cython.exceptval(check=False)
    def projection_cost(self, cone: Cone) -> float:
        return 500.0

    @cython.cfunc
    @cython.exceptval(-1, check=True)
    def balance(self, cone: Cone, s: FloatPointer, y: FloatPointer, factors: FloatPointer) -> float:
        if s[0] > 0 and s[1] > 0:
            mean = _mean(s[0], s[1], cone.parameter)
            factors[0], factors[1] = mean / s[0], mean / s[1]
        return 0.0

    @cython.cfunc
    @cython.exceptval(check=False)
    def centre(self, cone: Cone, out: FloatPointer) -> cython.void:
        out[0], out[1], out[2] = sqrt(1 + cone.parameter), sqrt(2 - cone.parameter), 0.0

    @cython.cfunc
    @cython.exceptval(check=False)
    def is_inside(self, cone: Cone, v: FloatPointer, is_dual: Flag) -> Flag:
        return v[0] > 0 and v[1] > 0 and _height(cone, v, is_dual) > fabs(v[2])

    @cython.cfunc
    @cython.exceptval(check=False)
    def barrier(self, cone: Cone, y: FloatPointer, out: cython.pointer(Barrier)) -> cython.void:  # type: ignore[valid-type]
        """ψ = φ − y₂², where φ is the square of the dual cone's mean."""
        alpha, mean = cone.parameter, _height(cone, y, True)
        phi, a, b = mean * mean, 2 * alpha / y[0], 2 * (1 - alpha) / y[1]
        out.psi = (mean - y[2]) * (mean + y[2])
        out.gradient[0], out.gradient[1], out.gradient[2] = phi * a, phi * b, -2 * y[2]
        fill(out.hessian, 9, 0.0)
        out.hessian[0], out.hessian[4] = phi * a * (a - 1 / y[0]), phi * b * (b - 1 / y[1])
        out.hessian[1] = out.hessian[3] = phi * a * b
        out.hessian[8] = -2.0
        out.weights[0], out.weights[1], out.weights[2] = 1 - alpha, alpha, 0.0

    @cython.cfunc
    @cython.exceptval(check=False)
    def third_derivative(
        self, cone: Cone, y: FloatPointer, u: FloatPointer, v: FloatPointer, out: FloatPointer
    ) -> cython.void:
        phi, of_u, of_v, both = _height(cone, y, True) ** 2, 0.0, 0.0, 0.0
        for i in range(2):
            power = 2 * (1 - cone.parameter if i else cone.parameter)
            of_u, of_v = of_u + power * u[i] / y[i], of_v + power * v[i] / y[i]
            both += power * (u[i] / y[i]) * (v[i] / y[i])
        for i in range(2):
            power = 2 * (1 - cone.parameter if i else cone.parameter)
            own = u[i] / y[i] * of_v + v[i] / y[i] * of_u - 2 * (u[i] / y[i]) * (v[i] / y[i])
            out[i] = phi * power / y[i] * (of_u * of_v - both - own)
        out[2] = 0.0

    @cython.cfunc
    @cython.exceptval(check=False)
    def shadow(self, cone: Cone, s: FloatPointer, out: FloatPointer) -> cython.void:
        """With w = −s₂ỹ₂, it has ỹ₀ = (1 + α + αw)/s₀ and ỹ₁ = (2 − α + (1 − α)w)/s₁.

        w is the root of the function below, which Newton's method finds in log w.
        """
        alpha, w = cone.parameter, 0.0
        if s[2] != 0:
            margin = 2 * log(_mean(s[0], s[1], alpha) / fabs(s[2]))
            first, second = (1 + alpha) / alpha, (2 - alpha) / (1 - alpha)
            w = 4 / expm1(min(margin, _LARGEST_EXPONENT))
            for _ in range(50):
                value = 2 * alpha * log1p(first / w) + 2 * (1 - alpha) * log1p(second / w)
                value -= log1p(2 / w) + margin
                slope = 2 * alpha * first / (w + first) + 2 * (1 - alpha) * second / (w + second)
                step = min(max(value / (slope - 2 / (w + 2)), -2.0), 2.0)
                w *= exp(step)
                if fabs(step) <= 1e-8:
                    break
        out[0], out[1] = (1 + alpha + alpha * w) / s[0], (2 - alpha + (1 - alpha) * w) / s[1]
        out[2] = -w / s[2] if s[2] != 0 else 0.0

    @cython.cfunc
    @cython.exceptval(check=False)
    def curvature(
        self, cone: Cone, s: FloatPointer, y: FloatPointer, tangent: FloatPointer
    ) -> float:
        if not (s[0] > 0 and s[1] > 0):
            return INFINITY
        spread = (
            cone.parameter * (1 - cone.parameter) * (tangent[0] / s[0] - tangent[1] / s[1]) ** 2
        )
        return fabs(s[2] * y[2]) * spread


@cython.cfunc
@cython.nogil
@cython.exceptval(check=False)
def _mean(a: float, b: float, alpha: float) -> float:
    return pow(a, alpha) * pow(b, 1 - alpha)


@cython.cfunc
@cython.nogil
@cython.exceptval(check=False)
def _dual_mean(a: float, b: float, alpha: float) -> float:
    return _mean(a / alpha, b / (1 - alpha), alpha)


@cython.cfunc
@cython.nogil
@cython.exceptval(check=False)
def _height(cone: Cone, v: FloatPointer, is_dual: Flag) -> float:
    """The largest |v₂| that the first two entries allow."""
    return _dual_mean(v[0], v[1], cone.parameter) if is_dual else _mean(v[0], v[1], cone.parameter)
