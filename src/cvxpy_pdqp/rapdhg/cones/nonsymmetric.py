"""What the exponential and the power cone share (Dahl and Andersen, 2022).

The dual cone has a barrier f(y) = −log ψ(y) − Σ wᵢ·log|yᵢ|, with the Hessian G. The shadows of a
pair are s̃ = −∇f(y), and the ỹ with −∇f(ỹ) = s. On the central path s = μs̃ and y = μỹ. The scaling
has H·y = s and H·ỹ = s̃:

    m = s'y/3,   δs = s − m·s̃,   δy = y − m·ỹ,   a ∝ y × ỹ
    H = ss'/(s'y) + δs·δs'/(δs'δy) + t·aa'

where t is what m·G has along a once the other two directions are taken out. The state holds three
vectors whose outer products add up to H, which keeps its small eigenvalue, and three for G.
"""

from typing import Any

import cython
import numpy as np
from cython.cimports.cvxpy_pdqp.rapdhg.cones.kind import Cone, Kind
from cython.cimports.cvxpy_pdqp.rapdhg.cones.nonsymmetric import Barrier
from cython.cimports.libc.math import INFINITY, fabs, sqrt
from cython.cimports.native import Flag, FloatPointer, Size, dot, fill, floats, zero_floats

from .face import Face

# Within this share of the central path, δs and δy may be noise, and H = m·G serves.
_CENTRED = cython.declare(cython.double, 1e-4)
# A pair is central enough while 3/(s̃'ỹ) is at least this share of μ.
_NEIGHBOURHOOD = cython.declare(cython.double, 1e-2)
# The search for the boundary ends within this share of the step's length.
_NEAR_BOUNDARY = cython.declare(cython.double, 1e-3)


class Nonsymmetric(Kind):
    # What each of the two cones supplies.

    def is_inside(self, cone: Cone, v: FloatPointer, is_dual: Flag) -> Any:
        return False

    def barrier(self, cone: Cone, y: FloatPointer, out: cython.pointer(Barrier)) -> None:  # type: ignore[valid-type]
        """ψ, with its first two derivatives."""

    def third_derivative(
        self, cone: Cone, y: FloatPointer, u: FloatPointer, v: FloatPointer, out: FloatPointer
    ) -> None:
        """∇³ψ(y)[u, v]."""

    def shadow(self, cone: Cone, s: FloatPointer, out: FloatPointer) -> None:
        """ỹ."""

    def curvature(
        self, cone: Cone, s: FloatPointer, y: FloatPointer, tangent: FloatPointer
    ) -> float:
        """The boundary's curvature at s along a unit tangent, times the size of y."""
        return 0.0

    # The parts that both cones share, built from those.

    def degree(self, cone: Cone) -> float:
        return 3.0

    def state_size(self, cone: Cone) -> Size:
        return 18

    def fall(
        self, cone: Cone, v: FloatPointer, dv: FloatPointer, is_dual: Flag, least: float
    ) -> float:
        """The inverse of the step to the boundary, by doubling and bisection, on the safe side."""
        if _is_inside_at(self, cone, v, dv, is_dual, least):
            return least
        low, high = least, 2 * fabs(least) or 1.0
        while not _is_inside_at(self, cone, v, dv, is_dual, high):
            low, high = high, 4 * high
            if not high < INFINITY:
                return INFINITY
        for _ in range(60):
            if high - low <= _NEAR_BOUNDARY * fabs(high):
                break
            middle = (low + high) / 2
            if _is_inside_at(self, cone, v, dv, is_dual, middle):
                high = middle
            else:
                low = middle
        return high

    def is_central(self, cone: Cone, s: FloatPointer, y: FloatPointer, mu: float) -> Any:
        if not (self.is_inside(cone, s, False) and self.is_inside(cone, y, True)):
            return False
        s_shadow, y_shadow = cython.declare(cython.double[3]), cython.declare(cython.double[3])
        at = cython.declare(Barrier)
        self.barrier(cone, y, cython.address(at))
        _write_shadow(cython.address(at), y, s_shadow)
        self.shadow(cone, s, y_shadow)
        return _NEIGHBOURHOOD * mu * dot(s_shadow, y_shadow, 3) <= 3

    def scale(self, cone: Cone, s: FloatPointer, y: FloatPointer) -> Any:
        if not (self.is_inside(cone, s, False) and self.is_inside(cone, y, True)):
            raise np.linalg.LinAlgError("a point has left its cone")
        at = cython.declare(Barrier)
        s_shadow = cython.declare(cython.double[3])
        y_shadow = cython.declare(cython.double[3])
        root = cone.state + 9
        self.barrier(cone, y, cython.address(at))
        _write_shadow(cython.address(at), y, s_shadow)
        _write_root(cython.address(at), y, root)
        self.shadow(cone, s, y_shadow)
        mean, along, off, across = dot(s, y, 3) / 3, cone.state, cone.state + 3, cone.state + 6
        distance = mean * dot(s_shadow, y_shadow, 3) / 3 - 1
        _write_cross(y, y_shadow, across)
        # t·aa' is m·aa'/(a'G⁻¹a), whatever the length of a.
        _solve_root(root, across, off)
        stiffness = sqrt(mean / dot(off, off, 3))
        is_primal_dual: Flag = distance > _CENTRED and 0 < stiffness < INFINITY
        for i in range(3):
            along[i], across[i] = s[i] / sqrt(3 * mean), stiffness * across[i]
            off[i] = (s[i] - mean * s_shadow[i]) / sqrt(3 * mean * distance)  # δs'δy = 3m·distance
        for k in range(0 if is_primal_dual else 9):
            cone.state[k] = sqrt(mean) * root[k]
        return 0

    def aim(
        self,
        cone: Cone,
        s: FloatPointer,
        y: FloatPointer,
        ds: FloatPointer,
        dy: FloatPointer,
        mu: float,
        out: FloatPointer,
    ) -> Any:
        """μ·s̃ + ½∇³f(y)[dy, G⁻¹ds]."""
        at = cython.declare(Barrier)
        root = cone.state + 9
        half = cython.declare(cython.double[3])
        v = cython.declare(cython.double[3])
        third = cython.declare(cython.double[3])
        self.barrier(cone, y, cython.address(at))
        _write_shadow(cython.address(at), y, out)
        _solve_root(root, ds, half)
        _solve_root_transposed(root, half, v)
        self.third_derivative(cone, y, dy, v, third)
        of_u, of_v, both = dot(at.gradient, dy, 3) / at.psi, dot(at.gradient, v, 3) / at.psi, 0.0
        for i in range(3):
            both += dy[i] * dot(at.hessian + 3 * i, v, 3) / at.psi
        for i in range(3):
            row = at.hessian + 3 * i
            term = dot(row, dy, 3) * of_v + dot(row, v, 3) * of_u - third[i]
            term = (term + at.gradient[i] * (both - 2 * of_u * of_v)) / at.psi
            if at.weights[i]:
                term -= 2 * at.weights[i] * (dy[i] / y[i]) * (v[i] / y[i]) / y[i]
            third[i] = term / 2
        is_finite: Flag = fabs(third[0] + third[1] + third[2]) < INFINITY
        for i in range(3):
            out[i] = mu * out[i] + (third[i] if is_finite else 0.0)
        return 0

    def linearise(
        self, cone: Cone, s: FloatPointer, y: FloatPointer, unit: float, least: float
    ) -> Any:
        state, small, large = cone.state, sqrt(least * unit), sqrt(unit / least)
        if dot(s, s, 3) == 0 or dot(y, y, 3) == 0:
            fill(state, 9, 0.0)
            state[0] = state[4] = state[8] = small if dot(y, y, 3) > 0 else large
            return 0
        _write_frame(s, y, state)
        curved = min(max(1 / sqrt(self.curvature(cone, s, y, state + 6)), small), large)
        for i in range(3):
            state[i], state[3 + i] = large * state[i], small * state[3 + i]
            state[6 + i] *= curved
        return 0

    def tangents(self, cone: Cone, s: FloatPointer, y: FloatPointer) -> Any:
        frame = np.empty((3, 3))
        _write_frame(s, y, floats(frame, 9))
        curvature = self.curvature(cone, s, y, floats(frame, 9) + 6)
        if curvature == INFINITY:
            return Face(frame[:1].T, zero_floats(1))
        return Face(frame[::2].T, np.array((0.0, curvature)))

    def times(self, cone: Cone, v: FloatPointer, out: FloatPointer) -> Any:
        fill(out, 3, 0.0)
        for k in range(3):
            along = dot(cone.state + 3 * k, v, 3)
            for i in range(3):
                out[i] += along * cone.state[3 * k + i]
        return 0

    def times_root(self, cone: Cone, v: FloatPointer, is_inverse: Flag, out: FloatPointer) -> Any:
        """The state's vectors are the columns. The inverse is by Cramer's rule."""
        state, normal = cone.state, cython.declare(cython.double[3])
        for k in range(3):
            if is_inverse:
                _write_cross(state + 3 * ((k + 1) % 3), state + 3 * ((k + 2) % 3), normal)
                out[k] = dot(normal, v, 3) / dot(normal, state + 3 * k, 3)
            else:
                out[k] = v[0] * state[k] + v[1] * state[3 + k] + v[2] * state[6 + k]
        return 0

    def write_block(self, cone: Cone, diagonal: FloatPointer, others: FloatPointer) -> Any:
        w = cone.state
        for i in range(3):
            for j in range(i + 1):
                entry = w[i] * w[j] + w[3 + i] * w[3 + j] + w[6 + i] * w[6 + j]
                if i == j:
                    diagonal[i] = entry
                else:
                    others[i * (i - 1) // 2 + j] = entry
        return 0


@cython.cfunc
@cython.exceptval(check=False)
def _is_inside_at(
    kind: Nonsymmetric, cone: Cone, v: FloatPointer, dv: FloatPointer, is_dual: Flag, fall: float
) -> Flag:
    trial = cython.declare(cython.double[3])
    for i in range(3):
        trial[i] = fall * v[i] + dv[i]
    return kind.is_inside(cone, trial, is_dual)


@cython.cfunc
@cython.exceptval(check=False)
def _write_shadow(at: cython.pointer(Barrier), y: FloatPointer, out: FloatPointer) -> cython.void:  # type: ignore[valid-type]
    for i in range(3):
        out[i] = at.gradient[i] / at.psi + (at.weights[i] / y[i] if at.weights[i] else 0.0)


@cython.cfunc
@cython.exceptval(check=False)
def _write_root(at: cython.pointer(Barrier), y: FloatPointer, root: FloatPointer) -> cython.void:  # type: ignore[valid-type]
    """Three vectors whose outer products add up to G = gg' + B, where g = ∇ψ/ψ.

    Near the boundary gg' would drown B. So the Cholesky factor is begun at g's largest entry, and
    what is left of B is written without the terms that cancel.
    """
    g = cython.declare(cython.double[3])
    B = cython.declare(cython.double[9])
    p: Size = 0
    per_psi = 1 / at.psi
    for i in range(3):
        g[i] = at.gradient[i] * per_psi
        for j in range(3):
            B[3 * i + j] = -at.hessian[3 * i + j] * per_psi
        B[4 * i] += at.weights[i] / (y[i] * y[i]) if at.weights[i] else 0.0
        p = i if g[i] * g[i] * fabs(B[4 * p]) > g[p] * g[p] * fabs(B[4 * i]) else p
    pivot, i, j = g[p] * g[p] + B[4 * p], (p + 1) % 3, (p + 2) % 3
    left = cython.declare(cython.double[9])
    per_pivot = 1 / pivot
    for a in range(3):
        root[a] = (g[p] * g[a] + B[3 * p + a]) * sqrt(per_pivot)
        for b in range(3):
            mixed = g[a] * g[b] * B[4 * p] - g[p] * (g[a] * B[3 * p + b] + g[b] * B[3 * p + a])
            left[3 * a + b] = B[3 * a + b] + (mixed - B[3 * p + a] * B[3 * p + b]) * per_pivot
    fill(root + 3, 6, 0.0)
    root[3 + i] = sqrt(left[4 * i])
    root[3 + j] = left[3 * i + j] / root[3 + i]
    root[6 + j] = sqrt(max(left[4 * j] - root[3 + j] * root[3 + j], 1e-16 * fabs(left[4 * j])))


@cython.cfunc
@cython.exceptval(check=False)
def _pivot_of(root: FloatPointer) -> Size:
    """The place p at which `_write_root` began. The last vector has only the entry p + 2."""
    return 1 if root[6] else 2 if root[7] else 0


@cython.cfunc
@cython.exceptval(check=False)
def _solve_root(root: FloatPointer, rhs: FloatPointer, out: FloatPointer) -> cython.void:
    """The weights by which the three vectors add up to rhs."""
    p = _pivot_of(root)
    i, j = (p + 1) % 3, (p + 2) % 3
    out[0] = rhs[p] / root[p]
    out[1] = (rhs[i] - out[0] * root[i]) / root[3 + i]
    out[2] = (rhs[j] - out[0] * root[j] - out[1] * root[3 + j]) / root[6 + j]


@cython.cfunc
@cython.exceptval(check=False)
def _solve_root_transposed(root: FloatPointer, rhs: FloatPointer, out: FloatPointer) -> cython.void:
    """The vector whose products with the three are rhs."""
    p = _pivot_of(root)
    i, j = (p + 1) % 3, (p + 2) % 3
    out[j] = rhs[2] / root[6 + j]
    out[i] = (rhs[1] - root[3 + j] * out[j]) / root[3 + i]
    out[p] = (rhs[0] - root[i] * out[i] - root[j] * out[j]) / root[p]


@cython.cfunc
@cython.exceptval(check=False)
def _write_cross(u: FloatPointer, v: FloatPointer, out: FloatPointer) -> cython.void:
    for i in range(3):
        out[i] = u[(i + 1) % 3] * v[(i + 2) % 3] - u[(i + 2) % 3] * v[(i + 1) % 3]


@cython.cfunc
@cython.exceptval(check=False)
def _write_frame(s: FloatPointer, y: FloatPointer, out: FloatPointer) -> cython.void:
    """The unit vectors along s, along y, and across both."""
    of_s, of_y = sqrt(dot(s, s, 3)), sqrt(dot(y, y, 3))
    for i in range(3):
        out[i], out[3 + i] = s[i] / of_s, y[i] / of_y
    _write_cross(out, out + 3, out + 6)
