"""The cones of a model, in the order of their rows."""

from collections.abc import Iterable
from functools import cache
from importlib import import_module
from numbers import Integral, Real
from typing import Any

import cython
import numpy as np
from cython.cimports.cvxpy_pdqp.rapdhg.cones.kind import Cone
from cython.cimports.native import (
    Flag,
    FloatPointer,
    Size,
    empty_flags,
    empty_floats,
    fill,
    flags,
    floats,
    largest_of,
    longs,
    zero_floats,
    zero_longs,
)

from ..linalg.arrays import Indices, Mask, Vector

# The users' names, in the order of their codes, with each one's module and class.
NAMES = "soc", "exp", "power", "psd"
SECOND_ORDER, EXPONENTIAL, POWER, SEMIDEFINITE = range(4)
_CLASSES = ("second_order", "SecondOrder"), ("exponential", "Exponential"), ("power", "Power")
_CLASSES += (("semidefinite", "Semidefinite"),)  # type: ignore[assignment]
_FORMS = '("soc", size), ("exp", 3), ("power", alpha) or ("psd", order)'


@cache
def _kind(code: int) -> Any:
    module, name = _CLASSES[code]
    return getattr(import_module(f".{module}", __package__), name)()


class Cones:
    """An immutable list of cones. Its vectors have an entry for each of their rows only.

    Attributes:
        codes, parameters: Each cone's kind, and the number that follows its name.
        offsets: Each cone's first row, and then `size`.
    """

    def __init__(self, codes: Any, parameters: Any) -> None:
        self.codes, self.parameters = np.array(codes, np.uint8), np.array(parameters, float)
        self.count = count = len(self.codes)
        self.offsets, self.is_symmetric = zero_longs(count + 1), True
        self.kinds, self.numbers = flags(self.codes, count), floats(self.parameters, count)
        self.starts = longs(self.offsets, count + 1)
        has = cython.declare(cython.bint[4], [False, False, False, False])
        for k in range(count):
            size = cython.cast(Size, self.numbers[k])
            size = (
                size if self.kinds[k] == 0 else size * (size + 1) // 2 if self.kinds[k] == 3 else 3
            )
            self.starts[k + 1], has[self.kinds[k]] = self.starts[k] + size, True
        self.size, self.is_symmetric = self.starts[count], not (has[1] or has[2])
        kinds: list[Any] = [_kind(code) if has[code] else None for code in range(4)]
        self.second_order, self.exponential, self.power, self.semidefinite = kinds

    def __reduce__(self) -> Any:
        return Cones, (self.codes, self.parameters)

    def __bool__(self) -> bool:
        return self.count > 0

    def __eq__(self, other: object) -> bool:
        return self is other or (isinstance(other, Cones) and self._key() == other._key())

    def _key(self) -> tuple[bytes, bytes]:
        return self.codes.tobytes(), self.parameters.tobytes()

    def kind(self, k: Size) -> Any:
        if self.kinds[k] < 2:
            return self.exponential if self.kinds[k] else self.second_order
        return self.power if self.kinds[k] == 2 else self.semidefinite

    def cone(self, k: Size) -> Any:
        return Cone(self.starts[k + 1] - self.starts[k], self.numbers[k], cython.NULL)

    @property
    def has_semidefinite(self) -> bool:
        return self.semidefinite is not None

    @property
    def sizes(self) -> Indices:
        return np.diff(self.offsets)

    @property
    def semidefinite_sizes(self) -> dict[int, int]:
        """The rows of each semidefinite cone, by its place in the list."""
        return {k: self.cone(k).size for k in range(self.count) if self.kinds[k] == 3}

    def listed(self) -> tuple[tuple[str, float], ...]:
        """The cones as users write them, such as ("soc", 3)."""
        pairs = zip(self.codes.tolist(), self.parameters.tolist(), strict=True)
        return tuple([(NAMES[k], each if k == POWER else int(each)) for k, each in pairs])

    def at(self, places: Any) -> Any:
        return Cones(self.codes[places], self.parameters[places])

    def by_row(self, of_cones: Any) -> Any:
        return np.repeat(of_cones, self.sizes)

    def largest(self, vector: Vector) -> Vector:
        """The max-norm of each cone's part."""
        return np.maximum.reduceat(np.abs(vector), self.offsets[: self.count])

    def relaxations(self) -> Vector:
        """The direction in which each cone gives way when it is taken as one constraint.

        That is the head of a second-order cone, the result of an exponential one, both means of a
        power cone, and the identity matrix.
        """
        moves, firsts = zero_floats(self.size), self.offsets[: self.count]
        moves[firsts + 2 * (self.codes == EXPONENTIAL)] = moves[firsts[self.codes == POWER] + 1] = 1
        for k in np.flatnonzero(self.codes == SEMIDEFINITE):
            moves[firsts[k] + np.arange(2, self.parameters[k] + 1, dtype=int).cumsum()] = 1
        return moves

    @property
    def projection_cost(self) -> float:
        total = 0.0
        for k in range(self.count):
            total += self.kind(k).projection_cost(self.cone(k))
        return total

    def pool(self, values: FloatPointer) -> None:
        """Give each row the mean of its cone's values that are not zero."""
        for k in range(self.count):
            total: float = 0.0
            count: Size = 0
            for i in range(self.starts[k], self.starts[k + 1]):
                total, count = total + values[i], count + (values[i] != 0)
            fill(
                values + self.starts[k], self.starts[k + 1] - self.starts[k], total / max(count, 1)
            )

    def split_range(
        self, first: Size, last: Size, v: FloatPointer, s: FloatPointer, y: FloatPointer
    ) -> Any:
        """`split`, for some of the cones. The vectors are those of all."""
        for k in range(first, last):
            at, cone = self.starts[k], self.cone(k)
            if self.kinds[k] == 0:
                self.second_order.split(cone, v + at, s + at, y + at)
            elif self.kinds[k] == 1:
                self.exponential.split(cone, v + at, s + at, y + at)
            elif self.kinds[k] == 2:
                self.power.split(cone, v + at, s + at, y + at)
            else:
                self.semidefinite.split(cone, v + at, s + at, y + at)
        return 0

    def split(self, vector: Vector) -> tuple[Any, Any]:
        """The s in K and the y in K* with s − y = vector and s'y = 0."""
        vector = np.ascontiguousarray(vector)
        s = empty_floats(self.size)
        y = zero_floats(self.size)
        given, size = floats(vector, self.size), self.size
        self.split_range(0, self.count, given, floats(s, size), floats(y, size))
        return s, y

    def nearest_dual(self, y: Vector) -> Any:
        return self.split(0.0 - y)[1]

    def hold(self, vector: Vector, is_dual: Flag, slack: float, must_be_firm: Flag = False) -> bool:
        """Whether the vector is in K, or in K*, if each entry may change by that share."""
        vector = np.ascontiguousarray(vector)
        v = floats(vector, self.size)
        for k in range(self.count):
            kind, cone, at = self.kind(k), self.cone(k), v + self.starts[k]
            if largest_of(at, cone.size) != 0 and not kind.contains(cone, at, is_dual, slack):
                return False
            if must_be_firm and not kind.is_firm(cone, at):
                return False
        return True

    def holding(self, vector: Vector) -> Mask:
        """For each cone, whether it holds its part of the vector."""
        vector, found = np.ascontiguousarray(vector), empty_flags(self.count)
        v, out = floats(vector, self.size), flags(found, self.count)
        for k in range(self.count):
            out[k] = self.holds_part(k, v)
        return found

    def holds_part(self, k: Size, vector: FloatPointer) -> Any:
        return self.kind(k).contains(self.cone(k), vector + self.starts[k], False, 1e-15)

    def balancing(self, s: Vector, y: Vector) -> tuple[Any, Any, Any]:
        """Each row's factor, each cone's shear, and which cones pair their first two rows."""
        found = np.ones(self.size), zero_floats(self.count), np.zeros(self.count, bool)
        factors, shears = floats(found[0], self.size), floats(found[1], self.count)
        of_s, of_y, pairs = floats(s, self.size), floats(y, self.size), flags(found[2], self.count)
        for k in range(self.count):
            kind, at = self.kind(k), self.starts[k]
            shears[k] = kind.balance(self.cone(k), of_s + at, of_y + at, factors + at)
            pairs[k] = kind.balances_a_pair and factors[at] != 1
        return found

    def face(self, k: Size, s: Vector, y: Vector) -> Any:
        """The `Face` of one cone, at a pair from `split` of which neither part is zero there."""
        of_s, of_y = floats(s, self.size) + self.starts[k], floats(y, self.size) + self.starts[k]
        return self.kind(k).tangents(self.cone(k), of_s, of_y)


NO_CONES = Cones((), ())


def as_cones(given: Any) -> Any:
    """From the users' list of pairs. A ValueError names the one at fault."""
    if isinstance(given, Cones):
        return given
    if given is None or (type(given) is tuple and not given):
        return NO_CONES
    if isinstance(given, str | dict) or not isinstance(given, Iterable):
        raise ValueError(f"cones must be a list of {_FORMS}, not {given!r}")
    codes, parameters = [], []
    for place, cone in enumerate(given):
        name, number = cone if isinstance(cone, tuple | list) and len(cone) == 2 else (None, None)
        if name == "power":
            is_valid = isinstance(number, Real) and 0 < float(number) < 1
        else:
            is_valid = isinstance(number, Integral) and 0 < int(number) < 2**31
            is_valid = is_valid and name in NAMES and (name != "exp" or number == 3)
        if not is_valid:
            raise ValueError(f"cones[{place}] must be {_FORMS} with 0 < alpha < 1, not {cone!r}")
        codes.append(NAMES.index(name))
        parameters.append(number)
    return Cones(codes, parameters)
