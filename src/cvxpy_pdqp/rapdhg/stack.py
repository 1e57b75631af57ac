"""Problems of one pattern as the blocks of a single one.

A small solve is mostly Python, which the members of a stack share. They also share the sizes that
the termination test goes by, so only members of like size are put together.
"""

from typing import Any, NamedTuple

import numpy as np

from .cones.product import NO_CONES, Cones
from .gradients import Adjoint
from .linalg.arrays import Indices, Mask, Matrix, Vector
from .linalg.csr import from_parts, row_lengths
from .model import Model, Point, as_hessian

# The most nonzeros, rows and variables of a stack. Larger ones leave the cache.
_LARGEST = 100_000
# In each part, the largest entries of its members are within this factor of a common size.
_ALIKE = 10.0


class Members(NamedTuple):
    """Q and A are patterns. Each of `values` has a row for each member, of entries or `data`."""

    Q: Matrix
    A: Matrix
    num_equalities: int
    values: dict[str, Vector]
    cones: Cones = NO_CONES

    @property
    def size(self) -> int:
        return len(self.values["c"])

    def at(self, places: Indices) -> "Members":
        return self._replace(values={name: part[places] for name, part in self.values.items()})

    def are_valid(self) -> Mask:
        """Whether each member's numbers are finite. A limit may be infinite."""
        is_valid: Any = ~np.isnan(self.values["b"]).any(axis=1)
        is_valid &= np.isfinite(self.values["b"][:, self.A.shape[0] - self.cones.size :]).all(
            axis=1
        )
        for name in "QcA":
            is_valid &= np.isfinite(self.values[name]).all(axis=1)
        return is_valid

    def groups(self) -> list[Indices]:
        """The members of each stack. They depend on the data alone."""
        if self.cones:  # the steps of all would be as short as those of the slowest
            return list(np.arange(self.size)[:, None])
        finite = (np.where(np.isfinite(part), np.abs(part), 0.0) for part in self.values.values())
        sizes = np.log([part.max(axis=1, initial=1e-300) for part in finite])
        each = self.Q.data.size + self.A.data.size + sum(self.A.shape)
        groups, left = [], np.arange(self.size)
        while left.size:
            middle = left[np.abs(sizes[:, left].T - np.median(sizes[:, left], 1)).max(1).argmin()]
            is_alike = np.abs(sizes[:, left].T - sizes[:, middle]).max(axis=1) <= np.log(_ALIKE)
            alike, left = left[is_alike], left[~is_alike]
            groups += np.array_split(alike, min(-(-alike.size * each // _LARGEST), alike.size))
        return groups

    def part(self, name: str) -> Any:
        """One part of the stack's data, in which all equalities come first."""
        values = self.values[name]
        if name == "Q":
            Q = self._blocks(self.Q, values, 0)
            return as_hessian("Q", Q, Q.shape[0], refuse_triangle=False).matrix
        if name == "A":
            return self._blocks(self.A, values, self.num_equalities)
        return _in_two(values, self.num_equalities if name == "b" else 0)

    def model(self) -> Model:
        """The stack as one model. Its numbers must have been checked."""
        Q, c, A, b, lb, ub = map(self.part, ("Q", "c", "A", "b", "lb", "ub"))
        A.eliminate_zeros()
        return Model(Q, c, A, b, lb, ub, self.size * self.num_equalities, cones=self.cones)

    def stacked(self, x: Vector, y: Vector, z: Vector) -> Point:
        return Point(x.ravel(), _in_two(y, self.num_equalities), z.ravel())

    def unstacked(self, point: Point | Adjoint) -> Point:
        (x, y, z), count, k = point[:3], self.size, self.num_equalities
        parts = y[: count * k].reshape(count, k), y[count * k :].reshape(count, self.A.shape[0] - k)
        return Point(x.reshape(count, -1), np.hstack(parts), z.reshape(count, -1))

    def _blocks(self, pattern: Matrix, values: Vector, first_rows: int) -> Matrix:
        (m, n), first = pattern.shape, pattern.indptr[first_rows]
        columns = pattern.indices + n * np.arange(self.size)[:, None]
        lengths = _in_two(np.broadcast_to(row_lengths(pattern), (self.size, m)), first_rows)
        parts = _in_two(values, first), _in_two(columns, first), np.append(0, lengths.cumsum())
        return from_parts(*parts, n * self.size)


def _in_two(rows: Any, first: int) -> Any:
    """The first `first` entries of each row, and then the rest of each."""
    return np.concatenate((rows[:, :first].ravel(), rows[:, first:].ravel()))
