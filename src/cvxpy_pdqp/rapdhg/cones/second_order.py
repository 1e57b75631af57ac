"""The second-order cone: v₀ ≥ ‖v₁‖, where v₁ is all entries but the first. It is its own dual.

With J = diag(1, −I) and ρ(v)² = v'Jv, the scaling of Nesterov and Todd is

    η² = ρ(s)/ρ(y),    w ∝ s/ρ(s) + Jy/ρ(y) with ρ(w) = 1,    H = W² = η²(2ww' − J),    λ = W·y

The state holds η, w and λ. The product of the cone's algebra is a∘b = (a'b, a₀b₁ + b₀a₁).
"""

import cython
import numpy as np
import scipy.sparse as sp
from cython.cimports.cvxpy_pdqp.rapdhg.cones.kind import Cone, Kind
from cython.cimports.libc.math import INFINITY, exp2, fabs, ilogb, sqrt
from cython.cimports.native import (
    Flag,
    FloatPointer,
    Size,
    copy_floats,
    dot,
    empty_floats,
    fill,
    floats,
)

from .face import Face

# Up to this size H is a dense block, which is the more stable form.
_LARGEST_DENSE = cython.declare(Size, 16)
# CVXPY writes r² ≤ t with the rows 1 + t and 1 − t. Their difference is firm from this share on.
_FIRM = cython.declare(cython.double, 1e-9)
# A point is inside beyond all rounding if ‖v₁‖² is below this share of v₀².
_WELL_INSIDE = cython.declare(cython.double, 1 - 1e-10)


@cython.final
@cython.cclass
class SecondOrder(Kind):
    def __init__(self) -> None:
        self.is_symmetric = self.balances_a_pair = True

    @cython.cfunc
    @cython.nogil
    @cython.exceptval(-1, check=False)
    def split(self, cone: Cone, v: FloatPointer, s: FloatPointer, y: FloatPointer) -> cython.int:
        head, radius = v[0], _radius(v, cone.size)
        if radius <= fabs(head):
            for i in range(cone.size):
                s[i], y[i] = v[i] if head > 0 else 0.0, 0.0 if head > 0 else 0.0 - v[i]
            return 0
        s[0], y[0] = (radius + head) / 2, (radius - head) / 2
        of_s, of_y = s[0] / radius, -y[0] / radius
        for i in range(1, cone.size):
            s[i], y[i] = of_s * v[i], of_y * v[i]
        return 0

    @cython.cfunc
    @cython.exceptval(-1, check=False)
    def contains(self, cone: Cone, v: FloatPointer, is_dual: Flag, slack: float) -> Flag:
        return _radius(v, cone.size) <= v[0] * (1 + slack)

    @cython.cfunc
    @cython.exceptval(check=False)
    def is_firm(self, cone: Cone, v: FloatPointer) -> Flag:
        if cone.size < 3 or _radius(v + 1, cone.size - 1) == 0:
            return True
        return v[0] - fabs(v[1]) >= _FIRM * v[0]

    @cython.cfunc
    @cython.exceptval(-1, check=True)
    def balance(self, cone: Cone, s: FloatPointer, y: FloatPointer, factors: FloatPointer) -> float:
        """With a = v₀ + v₁ and b = v₀ − v₁ the cone says ab ≥ ‖rest‖², so (θa, b/θ) keeps it."""
        if cone.size < 3:
            return 0.0
        large, rest = s[0] + fabs(s[1]), _radius(s + 1, cone.size - 1)
        small = max(s[0] - fabs(s[1]) - _FIRM * large, rest * rest / large)
        if 0 < small < large:
            factor = exp2(ilogb(sqrt(small / large)) + 1)
            factors[s[1] < 0], factors[s[1] >= 0] = factor, 1 / factor
        return 0.0

    @cython.cfunc
    @cython.exceptval(check=False)
    def state_size(self, cone: Cone) -> Size:
        return 1 + 3 * cone.size  # with a vector of scratch

    @cython.cfunc
    @cython.exceptval(check=False)
    def extra_nodes(self, cone: Cone) -> Size:
        return 2 if cone.size > _LARGEST_DENSE else 0

    @cython.cfunc
    @cython.exceptval(check=False)
    def centre(self, cone: Cone, out: FloatPointer) -> cython.void:
        fill(out, cone.size, 0.0)
        out[0] = 1.0

    @cython.cfunc
    @cython.exceptval(-1, check=True)
    def fall(
        self, cone: Cone, v: FloatPointer, dv: FloatPointer, is_dual: Flag, least: float
    ) -> float:
        """The map of the cone that takes v to (ρ, 0) makes this a difference of two lengths."""
        head, squares = least * v[0] + dv[0], 0.0
        for i in range(1, cone.size):
            squares += (least * v[i] + dv[i]) * (least * v[i] + dv[i])
        if head > 0 and _WELL_INSIDE * head * head > squares:  # as most are, which saves the roots
            return least
        rho = _rho(v, cone.size)
        head = (v[0] * dv[0] - dot(v + 1, dv + 1, cone.size - 1)) / rho
        share, squares = (head + dv[0]) / (v[0] + rho), 0.0
        for i in range(1, cone.size):
            squares += (dv[i] - share * v[i]) * (dv[i] - share * v[i])
        found = (sqrt(squares) - head) / rho
        return max(found, least) if found == found else INFINITY

    @cython.cfunc
    @cython.exceptval(-1, check=False)
    def scale(self, cone: Cone, s: FloatPointer, y: FloatPointer) -> cython.int:
        size, w, of_s, of_y = cone.size, cone.state + 1, _rho(s, cone.size), _rho(y, cone.size)
        if not (of_s > 0 and of_y > 0):
            raise np.linalg.LinAlgError("a point has left its cone")
        norm = sqrt(2 + 2 * max(dot(s, y, size) / (of_s * of_y), 1.0))
        per_s, per_y, per_norm = 1 / of_s, 1 / of_y, 1 / norm
        for i in range(1, size):
            w[i] = (s[i] * per_s - y[i] * per_y) * per_norm
        cone.state[0], w[0] = sqrt(of_s * per_y), sqrt(1 + dot(w + 1, w + 1, size - 1))
        # This form of W·y has no cancellation.
        point, gamma, root = w + size, norm / 2, sqrt(of_s * of_y)
        s_0, y_0 = s[0] * per_s, y[0] * per_y
        point[0], share = root * gamma, root / (s_0 + y_0 + norm)
        for i in range(1, size):
            point[i] = share * ((gamma + y_0) * s[i] * per_s + (gamma + s_0) * y[i] * per_y)
        return 0

    @cython.cfunc
    @cython.exceptval(-1, check=False)
    def aim(
        self,
        cone: Cone,
        s: FloatPointer,
        y: FloatPointer,
        ds: FloatPointer,
        dy: FloatPointer,
        mu: float,
        out: FloatPointer,
    ) -> cython.int:
        """W·p, where λ∘p = μe − (W⁻¹ds)∘(W·dy)."""
        size, point, other = cone.size, cone.state + 1 + cone.size, cone.state + 1 + 2 * cone.size
        _times_root(cone, ds, True, out)
        _times_root(cone, dy, False, other)
        head = mu - dot(out, other, size)
        for i in range(1, size):
            other[i] = -(out[0] * other[i] + other[0] * out[i])
        other[0] = (point[0] * head - dot(point + 1, other + 1, size - 1)) / _rho(point, size) ** 2
        for i in range(1, size):
            other[i] = (other[i] - other[0] * point[i]) / point[0]
        _times_root(cone, other, False, out)
        return 0

    @cython.cfunc
    @cython.exceptval(-1, check=False)
    def linearise(
        self, cone: Cone, s: FloatPointer, y: FloatPointer, unit: float, least: float
    ) -> cython.int:
        """H has the eigenvalue η² on the tangents, and η²(w₀ ± ‖w₁‖)² along s and along y."""
        w = cone.state + 1
        self.centre(cone, w)
        curved = s[0] / y[0] if y[0] > 0 else INFINITY
        cone.state[0] = sqrt(min(max(curved, least * unit), unit / least))
        if s[0] > 0 and y[0] > 0:
            w[0], length = (1 + least) / (2 * sqrt(least)), (1 - least) / (2 * sqrt(least))
            for i in range(1, cone.size):
                w[i] = length * s[i] / s[0]
        return 0

    @cython.cfunc
    def tangents(self, cone: Cone, s: FloatPointer, y: FloatPointer) -> object:
        """s moves freely along itself, and its tail moves at a cost across itself."""
        ray = empty_floats(cone.size)
        copy_floats(s, cone.size, floats(ray, cone.size))
        ray /= s[0]
        rows = np.r_[: cone.size, 1 : cone.size]
        columns = rows * (np.arange(rows.size) >= cone.size)
        values = np.r_[ray, np.ones(ray.size - 1)]
        directions = sp.coo_array((values, (rows, columns)), (cone.size, cone.size))
        is_tail = np.arange(cone.size) > 0
        return Face(directions, is_tail * (y[0] / s[0]), (is_tail * ray)[None])

    @cython.cfunc
    @cython.exceptval(-1, check=False)
    def times(self, cone: Cone, v: FloatPointer, out: FloatPointer) -> cython.int:
        other = cone.state + 1 + 2 * cone.size
        _times_root(cone, v, False, other)
        _times_root(cone, other, False, out)
        return 0

    @cython.cfunc
    @cython.exceptval(-1, check=False)
    def times_root(
        self, cone: Cone, v: FloatPointer, is_inverse: Flag, out: FloatPointer
    ) -> cython.int:
        _times_root(cone, v, is_inverse, out)
        return 0

    @cython.cfunc
    @cython.exceptval(-1, check=False)
    def write_block(self, cone: Cone, diagonal: FloatPointer, others: FloatPointer) -> cython.int:
        """The sparse form is that of ECOS (Domahidi, Chu and Boyd, 2013)."""
        size, w, squared = cone.size, cone.state + 1, cone.state[0] * cone.state[0]
        if size <= _LARGEST_DENSE:
            for i in range(size):
                diagonal[i] = squared * (2 * w[i] * w[i] + (1 if i else -1))
                for j in range(i):
                    others[i * (i - 1) // 2 + j] = 2 * squared * w[i] * w[j]
            return 0
        q = dot(w, w, size)
        first = 1 / (2 * q)
        root, v, u = sqrt(q - first), others, others + size
        for i in range(size):
            diagonal[i] = squared if i else squared * first
            v[i] = squared * sqrt(2 + 1 / q) / root * w[i] if i else 0.0
            u[i] = squared * 2 * w[0] / root * w[i] if i else squared * root
        others[2 * size] = squared
        return 0


@cython.cfunc
@cython.inline
@cython.nogil
@cython.exceptval(check=False)
def _radius(v: FloatPointer, size: Size) -> float:
    return sqrt(dot(v + 1, v + 1, size - 1))


@cython.cfunc
@cython.exceptval(check=False)
def _rho(v: FloatPointer, size: Size) -> float:
    """NaN outside the cone."""
    radius = _radius(v, size)
    return sqrt((v[0] - radius) * (fabs(v[0]) + radius))


@cython.cfunc
@cython.exceptval(check=False)
def _times_root(cone: Cone, v: FloatPointer, is_inverse: Flag, out: FloatPointer) -> cython.void:
    """out = W·v, or W⁻¹v."""
    w, sign, eta = cone.state + 1, -1.0 if is_inverse else 1.0, cone.state[0]
    eta, along = 1 / eta if is_inverse else eta, sign * dot(w + 1, v + 1, cone.size - 1)
    out[0], share = eta * (w[0] * v[0] + along), sign * (v[0] + along / (1 + w[0]))
    for i in range(1, cone.size):
        out[i] = eta * (v[i] + share * w[i])
