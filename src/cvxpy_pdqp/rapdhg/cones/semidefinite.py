"""The cone of positive semidefinite matrices, which is its own dual. The parameter is their order.

A matrix is stored as its upper triangle, column by column, with √2 times each entry off the
diagonal. The scaling of Nesterov and Todd is a matrix R with R⁻¹SR⁻ᵀ = R'YR = Λ, which is diagonal.
With W = RR', the block H takes V to WVW. The state holds W, R, R⁻¹ and Λ.
"""

from typing import Any

import cython
import numpy as np
from cython.cimports.cvxpy_pdqp.rapdhg.cones.kind import Cone, Kind
from cython.cimports.cvxpy_pdqp.rapdhg.linalg.memory import Memory
from cython.cimports.cvxpy_pdqp.rapdhg.linalg.square import (
    diagonalise,
    divide_both_sides,
    factorise,
    multiply,
)
from cython.cimports.libc.math import INFINITY, fabs, hypot, sqrt
from cython.cimports.native import (
    Flag,
    FloatPointer,
    Size,
    copy_floats,
    dot,
    empty_floats,
    fill,
    floats,
    largest_of,
)

from .face import Face

_ROOT_2 = cython.declare(cython.double, 1.4142135623730951)
# An eigenvalue below this share of the largest is a zero within the solution's accuracy.
_NOISE = 1e-9
# A diagonal entry counts as at least this share of the largest, where it serves as a unit.
_LEAST_DIAGONAL = cython.declare(cython.double, 1e-30)
# The least share of the largest diagonal entry in a balancing, where one may tend to zero.
_LEAST_BALANCED = 1e-8
# The derivative at a larger matrix would take more than a gigabyte.
_LARGEST_DIFFERENTIATED = 90


@cython.final
@cython.cclass
class Semidefinite(Kind):
    def __init__(self) -> None:
        self.is_symmetric = True

    @cython.cfunc
    @cython.nogil
    @cython.exceptval(-1, check=False)
    def split(self, cone: Cone, v: FloatPointer, s: FloatPointer, y: FloatPointer) -> cython.int:
        with cython.gil:
            _split(cone, v, s, y)
        return 0

    @cython.cfunc
    @cython.exceptval(-1, check=False)
    def cut(self, cone: Cone, v: FloatPointer, normal: FloatPointer) -> cython.int:
        """The most broken cut once the diagonal is 1, so that no large entry hides a small one."""
        n, memory = _order(cone), Memory()
        matrix, units, values = _unpacked(cone, v, memory), memory.floats(n), memory.floats(n)
        least = _LEAST_DIAGONAL * largest_of(v, cone.size)
        for i in range(n):
            units[i] = 1 / sqrt(max(fabs(matrix[i * n + i]), least))
        _scale(n, matrix, units, units)
        diagonalise(n, matrix, True, values)
        _scale(n, matrix, cython.NULL, units)
        _pack_part(cone, matrix, values, -1.0, normal)
        return 0

    @cython.cfunc
    @cython.exceptval(-1, check=False)
    def contains(self, cone: Cone, v: FloatPointer, is_dual: Flag, slack: float) -> Flag:
        n, memory = _order(cone), Memory()
        matrix = _unpacked(cone, v, memory)
        for i in range(n):
            is_zero: Flag = largest_of(matrix + i * n, n) == 0
            matrix[i * n + i] = 1.0 if is_zero else matrix[i * n + i] * (1 + slack * n)
        return factorise(n, matrix)

    @cython.cfunc
    @cython.exceptval(check=False)
    def projection_cost(self, cone: Cone) -> float:
        return 2000 + cone.parameter**2 * (100 + cone.parameter)

    @cython.cfunc
    @cython.exceptval(-1, check=True)
    def balance(self, cone: Cone, s: FloatPointer, y: FloatPointer, factors: FloatPointer) -> float:
        """A congruence by a diagonal matrix, which makes the diagonals of S and Y alike."""
        of_s, of_y = np.abs(_matrix(cone, s).diagonal()), _matrix(cone, y).diagonal()
        ratios = 1 / (of_s + _LEAST_BALANCED * of_s.max())
        if of_y.max() > 0:
            ratios = np.sqrt(ratios * (of_y + _LEAST_BALANCED * of_y.max()))
        if np.isfinite(ratios).all():
            units = np.exp2(np.round(np.log2(ratios / np.median(ratios)) / 2))
            products = np.outer(units, units)[np.tril_indices(units.size)]
            copy_floats(floats(products, cone.size), cone.size, factors)
        return 0.0

    @cython.cfunc
    @cython.exceptval(check=False)
    def degree(self, cone: Cone) -> float:
        return cone.parameter

    @cython.cfunc
    @cython.exceptval(check=False)
    def state_size(self, cone: Cone) -> Size:
        return _order(cone) * (3 * _order(cone) + 1)

    @cython.cfunc
    @cython.exceptval(check=False)
    def centre(self, cone: Cone, out: FloatPointer) -> cython.void:
        fill(out, cone.size, 0.0)
        for i in range(_order(cone)):
            out[i * (i + 3) // 2] = 1.0

    @cython.cfunc
    @cython.exceptval(-1, check=True)
    def fall(
        self, cone: Cone, v: FloatPointer, dv: FloatPointer, is_dual: Flag, least: float
    ) -> float:
        """The largest eigenvalue of −L⁻¹·dV·L⁻ᵀ, where V = LL'."""
        n, memory = _order(cone), Memory()
        root, move = _unpacked(cone, v, memory), _unpacked(cone, dv, memory)
        trial = memory.floats(n * n)
        for k in range(n * n):
            trial[k] = least * root[k] + move[k]
        if factorise(n, trial):
            return least
        if not factorise(n, root):
            return INFINITY
        divide_both_sides(n, move, root)
        diagonalise(n, move, False, trial)
        return max(-trial[0], least) if trial[0] == trial[0] else INFINITY

    @cython.cfunc
    @cython.exceptval(-1, check=False)
    def scale(self, cone: Cone, s: FloatPointer, y: FloatPointer) -> cython.int:
        """From the singular values of B = L_y'L_s, which near the central path are all alike."""
        n, memory = _order(cone), Memory()
        of_s, of_y = _unpacked(cone, s, memory), _unpacked(cone, y, memory)
        product, vectors, powers = memory.floats(n * n), memory.floats(n * n), memory.floats(n)
        root, inverse, values = _kept(cone, 1), _kept(cone, 2), _kept(cone, 3)
        is_inside: Flag = factorise(n, of_s) and factorise(n, of_y)
        multiply(n, of_y, True, of_s, False, product)
        multiply(n, product, True, product, False, vectors)
        diagonalise(n, vectors, True, values)
        if not (is_inside and values[0] > 0):
            raise np.linalg.LinAlgError("a point has left its cone")
        for i in range(n):
            values[i] = sqrt(values[i])
            powers[i] = 1 / sqrt(values[i])
        _scale(n, vectors, powers, cython.NULL)
        multiply(n, of_s, False, vectors, True, root)  # R = L_s·V·Λ^(−1/2)
        multiply(n, vectors, False, product, True, of_s)
        multiply(n, of_s, False, of_y, True, inverse)  # R⁻¹ = Λ^(−3/2)·V'B'L_y'
        _scale(n, inverse, powers, cython.NULL)
        _scale(n, inverse, powers, cython.NULL)
        multiply(n, root, False, root, True, cone.state)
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
        """R·P·R', where (ΛP + PΛ)/2 is μI less the symmetric part of (R⁻¹dS·R⁻ᵀ)(R'dY·R)."""
        n, memory, values = _order(cone), Memory(), _kept(cone, 3)
        of_s = _unpacked(cone, ds, memory)
        of_y = _unpacked(cone, dy, memory)
        work = memory.floats(n * n)
        _congruence(n, of_s, _kept(cone, 2), False, work)
        _congruence(n, of_y, _kept(cone, 1), True, work)
        multiply(n, of_s, False, of_y, False, work)
        for i in range(n):
            for j in range(n):
                of_s[i * n + j] = -(work[i * n + j] + work[j * n + i]) / (values[i] + values[j])
            of_s[i * n + i] += mu / values[i]
        _congruence(n, of_s, _kept(cone, 1), False, work)
        _pack(cone, of_s, out)
        return 0

    @cython.cfunc
    @cython.exceptval(-1, check=False)
    def linearise(
        self, cone: Cone, s: FloatPointer, y: FloatPointer, unit: float, least: float
    ) -> cython.int:
        """The scaling of the central point that has the same S − unit·Y, at a tiny μ."""
        n, memory, values = _order(cone), Memory(), _kept(cone, 3)
        vectors = _unpacked(cone, s, memory)
        of_y = _unpacked(cone, y, memory)
        spread = memory.floats(n)
        for k in range(n * n):
            vectors[k] -= unit * of_y[k]
        diagonalise(n, vectors, True, values)
        root_of_mu = sqrt(least) * (largest_of(values, n) or 1.0)
        for i in range(n):
            ratio = (fabs(values[i]) + hypot(values[i], 2 * root_of_mu)) / (2 * root_of_mu)
            spread[i] = sqrt(sqrt(unit) * (ratio if values[i] > 0 else 1 / ratio))
            for j in range(n):
                _kept(cone, 1)[j * n + i] = vectors[i * n + j] * spread[i]
                _kept(cone, 2)[i * n + j] = vectors[i * n + j] / spread[i]
        multiply(n, _kept(cone, 1), False, _kept(cone, 1), True, cone.state)
        return 0

    @cython.cfunc
    def tangents(self, cone: Cone, s: FloatPointer, y: FloatPointer) -> object:
        """In the common eigenvectors, S moves freely within its range, and at a cost toward Y's."""
        if cone.parameter > _LARGEST_DIFFERENTIATED:
            raise ValueError(
                f"gradients are limited to semidefinite cones of order {_LARGEST_DIFFERENTIATED}"
            )
        of_s, of_y = sqrt(dot(s, s, cone.size)), sqrt(dot(y, y, cone.size))
        values, vectors = np.linalg.eigh(_matrix(cone, s) / of_s - _matrix(cone, y) / of_y)
        rows, columns = np.tril_indices(values.size)
        moves = values[rows] > _NOISE  # the eigenvalues ascend, so the row's is the larger
        one, other = vectors[:, rows[moves]], vectors[:, columns[moves]]
        weights = np.where(rows == columns, 1 / _ROOT_2, 1.0)
        directions = (one[rows] * other[columns] + other[rows] * one[columns]) * weights[:, None]
        curvatures = np.maximum(-values[columns[moves]], 0.0) * of_y / (values[rows[moves]] * of_s)
        return Face(directions * weights[moves], curvatures, None, np.abs(values).min() <= _NOISE)

    @cython.cfunc
    @cython.exceptval(-1, check=False)
    def times(self, cone: Cone, v: FloatPointer, out: FloatPointer) -> cython.int:
        n, memory = _order(cone), Memory()
        matrix, work = _unpacked(cone, v, memory), memory.floats(n * n)
        _congruence(n, matrix, _kept(cone, 1), True, work)
        _congruence(n, matrix, _kept(cone, 1), False, work)
        _pack(cone, matrix, out)
        return 0

    @cython.cfunc
    @cython.exceptval(-1, check=False)
    def times_root(
        self, cone: Cone, v: FloatPointer, is_inverse: Flag, out: FloatPointer
    ) -> cython.int:
        n, memory = _order(cone), Memory()
        matrix = _unpacked(cone, v, memory)
        _congruence(n, matrix, _kept(cone, 1 + is_inverse), False, memory.floats(n * n))
        _pack(cone, matrix, out)
        return 0

    @cython.cfunc
    @cython.exceptval(-1, check=False)
    def write_block(self, cone: Cone, diagonal: FloatPointer, others: FloatPointer) -> cython.int:
        order, place = _order(cone), 0
        for a in range(order):
            for b in range(a + 1):
                of_a, of_b = cone.state + a * order, cone.state + b * order
                weight, row = 1 / _ROOT_2 if a == b else 1.0, a * (a + 1) // 2 + b
                for c in range(a + 1):
                    for d in range(c + 1 if c < a else b + 1):
                        entry = weight * (of_a[c] * of_b[d] + of_a[d] * of_b[c])
                        entry = entry / _ROOT_2 if c == d else entry
                        if c == a and d == b:
                            diagonal[row] = entry
                        else:
                            others[place], place = entry, place + 1
        return 0


def as_matrix(vector: Any, order: Size) -> Any:
    return _matrix(Cone(len(vector), order, cython.NULL), floats(vector, order * (order + 1) // 2))


def as_vector(matrix: Any) -> Any:
    order: Size = len(matrix)
    vector, matrix = empty_floats(order * (order + 1) // 2), np.ascontiguousarray(matrix, float)
    _pack(
        Cone(len(vector), order, cython.NULL),
        floats(matrix, order * order),
        floats(vector, len(vector)),
    )
    return vector


@cython.cfunc
@cython.inline
@cython.exceptval(check=False)
def _order(cone: Cone) -> Size:
    return cython.cast(Size, cone.parameter)


@cython.cfunc
@cython.inline
@cython.exceptval(check=False)
def _kept(cone: Cone, place: Size) -> FloatPointer:
    """W, R, R⁻¹ or Λ."""
    return cone.state + place * _order(cone) * _order(cone)


@cython.cfunc
def _unpacked(cone: Cone, v: FloatPointer, memory: Memory) -> FloatPointer:
    n = _order(cone)
    out = memory.floats(n * n)
    for i in range(n):
        for j in range(i):
            out[i * n + j] = out[j * n + i] = v[i * (i + 1) // 2 + j] / _ROOT_2
        out[i * n + i] = v[i * (i + 3) // 2]
    return out


@cython.cfunc
def _matrix(cone: Cone, v: FloatPointer) -> object:
    n, memory = _order(cone), Memory()
    matrix = np.empty((n, n))
    copy_floats(_unpacked(cone, v, memory), n * n, floats(matrix, n * n))
    return matrix


@cython.cfunc
@cython.exceptval(check=False)
def _pack(cone: Cone, matrix: FloatPointer, out: FloatPointer) -> cython.void:
    """Write the matrix's symmetric part in the cone's triangular form."""
    n = _order(cone)
    for i in range(n):
        for j in range(i):
            out[i * (i + 1) // 2 + j] = (matrix[i * n + j] + matrix[j * n + i]) / _ROOT_2
        out[i * (i + 3) // 2] = matrix[i * n + i]


@cython.cfunc
def _pack_part(
    cone: Cone, vectors: FloatPointer, values: FloatPointer, sign: float, out: FloatPointer
) -> cython.void:
    """Σ|λ|·uu' over the eigenvalues of that sign.

    It is formed as a Gram matrix, so that rounding leaves it semidefinite in any units.
    """
    n, memory = _order(cone), Memory()
    roots, matrix = memory.floats(n * n), memory.floats(n * n)
    for i in range(n):
        weight = 0.0 if sign * values[i] <= 0 else sqrt(sign * values[i])
        for j in range(n):
            roots[i * n + j] = weight * vectors[i * n + j]
    multiply(n, roots, True, roots, False, matrix)
    _pack(cone, matrix, out)


@cython.cfunc
def _split(cone: Cone, v: FloatPointer, s: FloatPointer, y: FloatPointer) -> cython.void:
    n, memory = _order(cone), Memory()
    vectors, values = _unpacked(cone, v, memory), memory.floats(n)
    diagonalise(n, vectors, True, values)
    if values[0] >= 0:
        copy_floats(v, cone.size, s)
    else:
        _pack_part(cone, vectors, values, 1.0, s)
    _pack_part(cone, vectors, values, -1.0, y)


@cython.cfunc
@cython.exceptval(check=False)
def _congruence(
    n: Size, matrix: FloatPointer, by: FloatPointer, flips: Flag, work: FloatPointer
) -> cython.void:
    """M becomes BMB', or B'MB."""
    multiply(n, by, flips, matrix, False, work)
    multiply(n, work, False, by, not flips, matrix)


@cython.cfunc
@cython.exceptval(check=False)
def _scale(n: Size, matrix: FloatPointer, rows: FloatPointer, columns: FloatPointer) -> cython.void:
    """Either list of factors may be NULL."""
    for i in range(n):
        for j in range(n):
            matrix[i * n + j] *= (rows[i] if rows else 1.0) * (columns[j] if columns else 1.0)
