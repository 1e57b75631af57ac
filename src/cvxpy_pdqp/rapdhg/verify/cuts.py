"""The cones of a model at a point, as linear constraints that the test can judge like any other.

A slack lies in K exactly if n's ≥ 0 for every n in K*. So each such n is a linear constraint, or
cut, that the cone implies. Two cuts matter: the one that the point breaks most, and the one that
the multipliers y stand for. A cut's terms are those of A'n. So in CVXPY's rows 1 + t and 1 − t the
two ones cancel, and are not taken for the size of t.
"""

import cython
from cython.cimports.cvxpy_pdqp.rapdhg.cones.kind import Kind
from cython.cimports.cvxpy_pdqp.rapdhg.linalg.memory import Memory
from cython.cimports.cvxpy_pdqp.rapdhg.verify.cuts import Cut
from cython.cimports.cvxpy_pdqp.rapdhg.verify.scales import Scales
from cython.cimports.libc.float import DBL_EPSILON
from cython.cimports.libc.math import fabs
from cython.cimports.native import FloatPointer, Size, copy_floats, dot, largest_of

from .scales import ROUNDING

_ROUNDING = cython.declare(cython.double, ROUNDING)
# A vector is on a cone's boundary if a change of its entries by this share could bring it there.
_BOUNDARY = cython.declare(cython.double, 1e-12)
# A small move of a variable, as a share of its scale.
_SMALL_MOVE = cython.declare(cython.double, 1e-6)


class Cuts:
    """Each of `broken` and `priced` has a cut for each cone, which is all zeros if there is none.

    Attributes:
        objective_error: The cones' part of it. With s = s⁺ − n and s⁺ in K, that is y's⁺ + y'n,
            and the rounding of y's.
        uncertainty: The largest violation that the rounding of a slack may hide, over its scale.
        has_run_away: For each block, whether a cone with no multiplier is far along an asymptote.
        distortion: The largest share by which a row must change to bring its cone's slack inside.
            A cut of log(z) near z = 0 is so steep that a tiny move meets it, far from the cone.
    """

    def __init__(self, at: Scales, memory: Memory) -> None:
        model, cones, sums = at.model, at.model.cones, at.sums
        self.at, self.memory, self.count, first = at, memory, cones.count, model.first_cone_row
        self.broken = cython.cast(
            cython.pointer(Cut), memory.take(2 * cones.count, cython.sizeof(Cut))
        )
        self.priced, self.sums = self.broken + cones.count, memory.floats(at.n)
        self.are_multipliers_inside, self.objective_error, self.uncertainty = True, 0.0, 0.0
        slack, normal = memory.floats(cones.size), memory.floats(cones.size)
        self.distortion, self.has_run_away = 0.0, memory.flags(at.blocks)
        self.is_broken_without_price = memory.flags(cones.count)
        self.take_bounds()
        kind: Kind
        for k in range(cones.count):
            kind, cone, start = cones.kind(k), cones.cone(k), cones.starts[k]
            y, noise = sums.y + first + start, 0.0
            for i in range(cone.size):
                slack[i] = -sums.excess[first + start + i]
                noise += DBL_EPSILON * fabs(y[i] * slack[i])
            if is_priced := largest_of(y, cone.size) != 0:
                self.are_multipliers_inside &= kind.contains(cone, y, True, _BOUNDARY)
                self.priced[k] = self.cut_by(k, y)
                of_outside = 2 * dot(y, sums.outside + start, cone.size)
                self.objective_error += fabs(self.priced[k].slack + of_outside) + noise
            elif kind.is_on_asymptote(cone, slack):
                self.has_run_away[at.of_rows[first + start]] = self.has_any_run_away = True
            if not kind.contains(cone, slack, False, 0.0):
                self.is_broken_without_price[k] = not is_priced
                kind.cut(cone, slack, normal)
                size = largest_of(normal, cone.size) or 1.0
                for i in range(cone.size):
                    normal[i] /= size
                self.broken[k] = self.cut_by(k, normal)
                if not kind.is_symmetric:
                    self.distortion = max(self.distortion, self.distortion_of(k))
            if not kind.contains(cone, slack, False, -_ROUNDING):  # rounding may hide a violation
                block, of_x = at.of_rows[first + start], 0.0
                for i in range(start + first, start + first + cone.size):
                    of_x = max(of_x, fabs(sums.excess[i] + model.limits[i]))
                hidden = DBL_EPSILON * min(of_x, largest_of(slack, cone.size))
                if hidden > 0:
                    unit = at.primal[block] * at.units.w[first + start]
                    self.uncertainty = max(self.uncertainty, hidden / unit)

    def cut_by(self, k: Size, normal: FloatPointer) -> Cut:
        at, A, sums = self.at, self.at.model.A_rows, self.sums
        first = at.first_cone_row + at.model.cones.starts[k]
        last = at.first_cone_row + at.model.cones.starts[k + 1]
        cut: Cut = Cut(0, 0, 0, 0, 0, at.of_rows[first])
        for i in range(first, last):
            weight = normal[i - first]
            cut.slack -= weight * at.sums.excess[i]
            cut.rounding += _ROUNDING * fabs(weight * at.model.limits[i])
            for place in range(A.starts[i], A.starts[i + 1]):
                sums[A.columns[place]] += weight * A.values[place]
        move = _SMALL_MOVE * at.primal[cut.block]
        for place in range(A.starts[first], A.starts[last]):
            j = A.columns[place]
            room = at.x[j] - self.lower[j] if sums[j] > 0 else self.upper[j] - at.x[j]
            cut.terms += fabs(sums[j] * at.x[j])
            cut.unit += fabs(sums[j]) * at.d[j]
            cut.room += fabs(sums[j]) * min(max(room, 0.0) / 2, move * at.d[j])
            sums[j] = 0.0
        return cut

    def distortion_of(self, k: Size) -> float:
        at, A, cones, most = self.at, self.at.model.A_rows, self.at.model.cones, 0.0
        for place in range(cones.starts[k], cones.starts[k + 1]):
            i = at.first_cone_row + place
            size, extent = fabs(at.model.limits[i]), at.extent[at.of_rows[i]]
            for entry in range(A.starts[i], A.starts[i + 1]):
                j = A.columns[entry]
                size += fabs(A.values[entry]) * (fabs(at.x[j]) + extent * at.d[j])
            most = max(most, fabs(at.sums.outside[place]) / size if size > 0 else 0.0)
        return most

    def take_bounds(self) -> None:
        """Collect the variables' bounds, with those that are written as rows."""
        model, A = self.at.model, self.at.model.A_rows
        self.lower, self.upper = self.memory.floats(model.n), self.memory.floats(model.n)
        copy_floats(model.lower, model.n, self.lower)
        copy_floats(model.upper, model.n, self.upper)
        for i in range(model.first_cone_row):
            if A.starts[i + 1] - A.starts[i] == 1:
                j, entry = A.columns[A.starts[i]], A.values[A.starts[i]]
                if entry > 0 or i < model.num_equalities:
                    self.upper[j] = min(self.upper[j], model.limits[i] / entry)
                if entry < 0 or i < model.num_equalities:
                    self.lower[j] = max(self.lower[j], model.limits[i] / entry)
