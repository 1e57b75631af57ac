"""The blocks H of all cones in the Newton system, and the passes over all cones that need them."""

from typing import Any

import cython
from cython.cimports.cvxpy_pdqp.rapdhg.cones.kind import Cone, Kind
from cython.cimports.cvxpy_pdqp.rapdhg.cones.product import Cones
from cython.cimports.cvxpy_pdqp.rapdhg.linalg.memory import Memory
from cython.cimports.native import Flag, FloatPointer, Size, floats, longs, zero_floats, zero_longs

# A step that leaves the neighbourhood of the central path is cut by this factor.
_CUT = cython.declare(cython.double, 0.85)
# After this many cuts the step is under 1e-4 of what it was.
_MOST_CUTS = cython.declare(Size, 60)


class Blocks:
    """Each method is that of `Kind`, for all cones. A step is (ds, dy) plus dτ times the point.

    Attributes:
        states, state_offsets: The cones' states, and where each begins.
        kinds: Each cone's, as a plain pointer. To count references took a tenth of a step.
    """

    def __init__(self, cones: Cones) -> None:
        self.cones, self.memory, self.degree = cones, Memory(), 0.0
        self.each = cython.cast(
            cython.pointer(Cone), self.memory.take(cones.count, cython.sizeof(Cone))
        )
        self.kinds = cython.cast(cython.pp_void, self.memory.longs(cones.count))
        self.state_offsets = zero_longs(cones.count + 1)
        offsets = longs(self.state_offsets, cones.count + 1)
        longest: Size = 0
        for k in range(cones.count):
            kind = cones.kind(k)
            self.each[k], self.kinds[k] = cones.cone(k), cython.cast(cython.p_void, kind)
            offsets[k + 1] = offsets[k] + kind.state_size(self.each[k])
            self.degree += kind.degree(self.each[k])
            longest = max(longest, self.each[k].size)
        self.states = zero_floats(offsets[cones.count])
        states = floats(self.states, offsets[cones.count])
        for k in range(cones.count):
            self.each[k].state = states + offsets[k]
        self.first, self.second = self.memory.floats(longest), self.memory.floats(longest)

    def centres(self, out: FloatPointer) -> None:
        for k in range(self.cones.count):
            cython.cast(Kind, self.kinds[k]).centre(self.each[k], out + self.cones.starts[k])

    def scale(self, s: FloatPointer, y: FloatPointer) -> Any:
        for k in range(self.cones.count):
            cython.cast(Kind, self.kinds[k]).scale(
                self.each[k], s + self.cones.starts[k], y + self.cones.starts[k]
            )
        return 0

    def linearise(self, s: FloatPointer, y: FloatPointer, units: FloatPointer, least: float) -> Any:
        for k in range(self.cones.count):
            at = self.cones.starts[k]
            cython.cast(Kind, self.kinds[k]).linearise(
                self.each[k], s + at, y + at, units[at], least
            )
        return 0

    def times(self, v: FloatPointer, out: FloatPointer) -> Any:
        for k in range(self.cones.count):
            at = self.cones.starts[k]
            cython.cast(Kind, self.kinds[k]).times(self.each[k], v + at, out + at)
        return 0

    def times_root(self, v: FloatPointer, is_inverse: Flag, factor: float) -> Any:
        """Multiply v in place by the factor, and by each cone's root of H or its inverse."""
        for k in range(self.cones.count):
            at, cone = v + self.cones.starts[k], self.each[k]
            cython.cast(Kind, self.kinds[k]).times_root(cone, at, is_inverse, self.first)
            for i in range(cone.size):
                at[i] = factor * self.first[i]
        return 0

    def aim(
        self,
        s: FloatPointer,
        y: FloatPointer,
        ds: FloatPointer,
        dy: FloatPointer,
        dtau: float,
        mu: float,
        out: FloatPointer,
    ) -> Any:
        for k in range(self.cones.count):
            at, cone = self.cones.starts[k], self.each[k]
            _combine(cone.size, dtau, s + at, 1.0, ds + at, self.first)
            _combine(cone.size, dtau, y + at, 1.0, dy + at, self.second)
            cython.cast(Kind, self.kinds[k]).aim(
                cone, s + at, y + at, self.first, self.second, mu, out + at
            )
        return 0

    def fall(
        self, v: FloatPointer, dv: FloatPointer, dtau: float, is_dual: Flag, least: float
    ) -> float:
        for k in range(self.cones.count):
            at, cone = self.cones.starts[k], self.each[k]
            _combine(cone.size, dtau, v + at, 1.0, dv + at, self.first)
            least = cython.cast(Kind, self.kinds[k]).fall(cone, v + at, self.first, is_dual, least)
        return least

    def central_length(
        self,
        s: FloatPointer,
        y: FloatPointer,
        ds: FloatPointer,
        dy: FloatPointer,
        dtau: float,
        length: float,
        mu: float,
    ) -> float:
        """The step's length, cut until each cone stays central. `mu` is that after the step."""
        cuts: Size = 0
        for k in range(self.cones.count):
            at, cone = self.cones.starts[k], self.each[k]
            while not cython.cast(Kind, self.kinds[k]).is_symmetric and cuts < _MOST_CUTS:
                _combine(cone.size, 1 + length * dtau, s + at, length, ds + at, self.first)
                _combine(cone.size, 1 + length * dtau, y + at, length, dy + at, self.second)
                if cython.cast(Kind, self.kinds[k]).is_central(cone, self.first, self.second, mu):
                    break
                length, cuts = _CUT * length, cuts + 1
        return length


@cython.cfunc
@cython.inline
@cython.exceptval(check=False)
def _combine(
    size: Size, a: float, u: FloatPointer, b: float, v: FloatPointer, out: FloatPointer
) -> cython.void:
    for i in range(size):
        out[i] = a * u[i] + b * v[i]
