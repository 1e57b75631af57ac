"""The exponential cone: s₁·exp(s₀/s₁) ≤ s₂ with s₁ > 0, and its closure.

Its dual is −y₀·exp(y₁/y₀ − 1) ≤ y₂ with y₀ < 0. A complementary pair on the curved boundary has

    s = a·(ρ, 1, e^ρ),    y = b·(−1, ρ − 1, e^−ρ)
"""

import cython
from cython.cimports.cvxpy_pdqp.rapdhg.cones.kind import Cone
from cython.cimports.cvxpy_pdqp.rapdhg.cones.nonsymmetric import Barrier, Nonsymmetric
from cython.cimports.libc.float import DBL_EPSILON, DBL_MIN
from cython.cimports.libc.math import INFINITY, exp, fabs, log, log1p
from cython.cimports.native import Flag, FloatPointer, fill

# A ρ beyond this counts as infinite.
_LARGEST_RATIO = cython.declare(cython.double, 1e100)
# A factor below this counts as zero.
_LEAST = cython.declare(cython.double, 1e-290)
# An exponential below this is within the default tolerance of zero.
_VANISHED = cython.declare(cython.double, 1e-6)
# One balancing shifts the exponent by no more than this, and no search for ρ starts beyond it.
_LARGEST_SHIFT = cython.declare(cython.double, 40)


@cython.final
@cython.cclass
class Exponential(Nonsymmetric):
    @cython.cfunc
    @cython.nogil
    @cython.exceptval(-1, check=False)
    def split(self, cone: Cone, v: FloatPointer, s: FloatPointer, y: FloatPointer) -> cython.int:
        r, u, t, last = v[0], v[1], v[2], 1 - y[1] / y[0]
        fill(s, 3, 0.0)
        fill(y, 3, 0.0)
        if r <= max(-u / _LARGEST_RATIO, 0.0) and u <= max(-r / _LARGEST_RATIO, 0.0):
            s[0], s[2], y[1], y[2] = min(r, 0.0), max(t, 0.0), max(-u, 0.0), max(-t, 0.0)
        elif u > 0 and t > 0 and r <= u * log(t / u):
            s[0], s[1], s[2] = r, u, t
        elif r > 0 and t < 0 and r * (log(-t / r) + 1) >= u:
            y[0], y[1], y[2] = -r, -u, -t
        else:
            size = max(fabs(r), fabs(u), fabs(t))
            rho = _ratio(r / size, u / size, t / size, last if fabs(last) < _LARGEST_SHIFT else 0.0)
            squares, small = rho * (rho - 1) + 1, exp(-fabs(rho))
            # The part that the exponential makes small is found from the other, so nothing cancels.
            if rho > 0:
                b = max(r - rho * u, 0.0) / squares
                y[2] = max(b * small, DBL_MIN) if b > 0 else 0.0
                s[2] = max(t + y[2], 0.0)
                a = s[2] * small
            else:
                a = max((rho - 1) * r + u, 0.0) / squares
                s[2] = max(a * small, DBL_MIN) if a > 0 else 0.0
                y[2] = max(s[2] - t, 0.0)
                b = y[2] * small
            # A factor near underflow has lost the digits that keep its part in the cone.
            a, b = a if a > _LEAST else 0.0, b if b > _LEAST else 0.0
            s[0], s[1], y[0], y[1] = a * rho, a, -b, b * (rho - 1)
        return 0

    @cython.cfunc
    @cython.exceptval(-1, check=False)
    def contains(self, cone: Cone, v: FloatPointer, is_dual: Flag, slack: float) -> Flag:
        """The dual cone holds y if the primal one holds (y₀ − y₁, −y₀, y₂)."""
        r, u, t = v[0] - v[1] if is_dual else v[0], -v[0] if is_dual else v[1], v[2]
        if not (u > 0 and t > 0):
            return u == 0 and r <= 0 <= t
        room = u * (log(t) - log(u))
        return r - room <= slack * (fabs(r) + fabs(room) + u)

    @cython.cfunc
    @cython.exceptval(check=False)
    def is_on_asymptote(self, cone: Cone, s: FloatPointer) -> Flag:
        return s[1] > 0 and s[2] < _VANISHED * s[1]

    @cython.cfunc
    @cython.exceptval(check=False)
    def projection_cost(self, cone: Cone) -> float:
        return 200.0

    @cython.cfunc
    @cython.exceptval(-1, check=True)
    def balance(self, cone: Cone, s: FloatPointer, y: FloatPointer, factors: FloatPointer) -> float:
        """A shift of the exponent is a factor on the result."""
        of_s, of_y = log(s[2] / s[1]), log(-y[0] / y[2])
        rho = of_s if fabs(of_s) < INFINITY else of_y if fabs(of_y) < INFINITY else 0.0
        rho = min(max(rho, -_LARGEST_SHIFT), _LARGEST_SHIFT)
        factors[2] = exp(-rho)
        return rho

    @cython.cfunc
    @cython.exceptval(check=False)
    def centre(self, cone: Cone, out: FloatPointer) -> cython.void:
        out[0], out[1], out[2] = -1.051383945322714, 0.556409619469370, 1.258967884768947

    @cython.cfunc
    @cython.exceptval(check=False)
    def is_inside(self, cone: Cone, v: FloatPointer, is_dual: Flag) -> Flag:
        r, u, t = v[0] - v[1] if is_dual else v[0], -v[0] if is_dual else v[1], v[2]
        return u > 0 and t > 0 and r < u * log(t / u)

    @cython.cfunc
    @cython.exceptval(check=False)
    def barrier(self, cone: Cone, y: FloatPointer, out: cython.pointer(Barrier)) -> cython.void:  # type: ignore[valid-type]
        """ψ = y₁ − y₀ − y₀·log(−y₂/y₀)."""
        logarithm, ratio = log(-y[2] / y[0]), y[0] / y[2]
        out.psi = -y[0] * logarithm - (y[0] - y[1])
        out.gradient[0], out.gradient[1], out.gradient[2] = -logarithm, 1.0, -ratio
        fill(out.hessian, 9, 0.0)
        out.hessian[0], out.hessian[8] = 1 / y[0], ratio / y[2]
        out.hessian[2] = out.hessian[6] = -1 / y[2]
        out.weights[0], out.weights[1], out.weights[2] = 1.0, 0.0, 1.0

    @cython.cfunc
    @cython.exceptval(check=False)
    def third_derivative(
        self, cone: Cone, y: FloatPointer, u: FloatPointer, v: FloatPointer, out: FloatPointer
    ) -> cython.void:
        u_0, u_2, v_0, v_2 = u[0] / y[0], u[2] / y[2], v[0] / y[0], v[2] / y[2]
        out[0], out[1] = u_2 * v_2 - u_0 * v_0, 0.0
        out[2] = y[0] / y[2] * (u_0 * v_2 + u_2 * v_0 - 2 * u_2 * v_2)

    @cython.cfunc
    @cython.exceptval(check=False)
    def shadow(self, cone: Cone, s: FloatPointer, out: FloatPointer) -> cython.void:
        """The ỹ with −∇f(ỹ) = s, from w + log(1 + w) = log(s₂/s₁) − s₀/s₁ (Wright's ω − 1)."""
        logarithm = log(s[2] / s[1])
        margin = (s[1] * logarithm - s[0]) / s[1]
        w = margin * (0.5 + margin / 18) if margin < 4 else margin - log(margin)
        for _ in range(20):  # Halley's steps, of which one or two suffice
            miss = margin - w - (log1p(w) if w < 1 else log(1 + w))
            step = miss * (1 + w) / (2 + w - miss / (4 + 2 * w))
            w += step
            if fabs(step) <= 1e-5 * w:
                break
        k = 1 / (w * s[1])
        out[0], out[2] = -k, (1 + w) / (w * s[2])
        out[1] = 1 / s[1] - k * (1 + (margin - w) - logarithm)

    @cython.cfunc
    @cython.exceptval(check=False)
    def curvature(
        self, cone: Cone, s: FloatPointer, y: FloatPointer, tangent: FloatPointer
    ) -> float:
        if not (s[1] > 0 and s[2] > 0):
            return 0.0 if y[0] == 0 and y[2] == 0 else INFINITY
        return -y[0] * s[1] * (tangent[1] / s[1] - tangent[2] / s[2]) ** 2 if y[0] else INFINITY


@cython.cfunc
@cython.nogil
@cython.exceptval(check=False)
def _ratio(r: float, u: float, t: float, start: float) -> float:
    """The ρ of the projection of (r, u, t), by Newton's method within a bracket (Friberg, 2021).

    It is the one root of a·e^ρ − b·e^−ρ − (ρ² − ρ + 1)·t where a = (ρ − 1)r + u and b = r − ρu are
    positive. That function is multiplied by e^−|ρ|, so that it cannot overflow.
    """
    low: float = min(max(1 - u / r, -_LARGEST_RATIO), _LARGEST_RATIO) if r > 0 else -INFINITY
    high: float = min(max(r / u, -_LARGEST_RATIO), _LARGEST_RATIO) if u > 0 else INFINITY
    rho: float = min(max(start, low), high)
    for _ in range(200):
        small, a, b = exp(-fabs(rho)), (rho - 1) * r + u, r - rho * u
        term, rate = (rho * (rho - 1) + 1) * t, (2 * rho - 1) * t
        if rho > 0:
            value = a - (term + b * small) * small
            slope = r + (term - rate + (2 * b + u) * small) * small
        else:
            value = (a * small - term) * small - b
            slope = u + ((2 * a + r) * small - term - rate) * small
        low, high = (rho, high) if value < 0 else (low, rho)
        step = -value / slope
        if fabs(step) <= 4 * DBL_EPSILON * (1 + fabs(rho)) or not high - low > 0:
            break
        if not (low < rho + step < high and fabs(step) <= 2 + fabs(rho)):
            # Halve the bracket, but at most double ρ.
            step = min(max((low + high) / 2 - rho, -2 - fabs(rho)), 2 + fabs(rho))
        if rho + step == rho:
            break
        rho += step
    return rho
