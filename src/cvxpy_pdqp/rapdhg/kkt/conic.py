"""The Newton system of a model with cones, whose blocks change with every factorisation."""

from collections.abc import Callable
from typing import Any

import numpy as np

from ..cones.blocks import Blocks
from ..linalg.arrays import Vector
from ..linalg.sparse.graph import Lower
from ..prepare.scaled import ScaledModel
from .cone_rows import ConeRows


class ConeFactor:
    """A factor of the system in (dx, dy) with the H of `blocks`. It acts as a `SparseFactor`.

    Attributes:
        inner: The factor of `lower`, which the caller sets once it has chosen one.
    """

    inner: Any
    cost = 0.0

    def __init__(self, scaled: ScaledModel, blocks: Blocks) -> None:
        left_out = np.zeros(blocks.cones.count, bool)
        self._rows, self._size = ConeRows(scaled, blocks, left_out), sum(scaled.A.shape)
        self.lower: Lower = scaled.model.Q_rows, self._rows.rows
        self.units: Vector = self._rows.units
        self._padding = np.zeros(self.units.size - self._size)

    def factorise(self, diagonal: Vector, floors: Vector, must_stop: Callable[[], bool]) -> None:
        diagonal, floors = self._rows.write(diagonal, floors)
        self.inner.take_values(self.lower)
        self.inner.factorise(diagonal, floors, must_stop)

    def solve(self, rhs: Vector) -> Vector:
        if not self._padding.size:
            return self.inner.solve(rhs)
        return self.inner.solve(np.concatenate((rhs, self._padding)))[: self._size]

    def regularisation(self) -> Vector:
        return self.inner.regularisation()[: self._size]
