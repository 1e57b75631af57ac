"""A model as the rules see it: through its products, and in its equilibrated units."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from ..backends.protocol import Entries, Operator
from ..linalg.arrays import Vector
from ..linalg.csr import row_lengths
from ..problem import Model, Point
from .scaling import Scaling


@dataclass(frozen=True, eq=False)
class ScaledModel:
    """A and Q are the model's own matrices, as a back-end's operators on host vectors.

    Attributes:
        origin: The point from which a recentred model measures x.
        length: The least size of a variable there, equilibrated. Without it x would set its own.
        give: If the rows are known to conflict slightly, the proportions in which they may yield.
    """

    model: Model
    A: Operator
    Q: Operator
    Q_diagonal: Vector
    scaling: Scaling
    origin: Vector | float = 0.0
    length: float = 0.0
    give: Vector | None = None

    def from_users_origin(self, point: Point) -> Point:
        return point._replace(x=self.origin + point.x) if self.length else point

    @cached_property
    def lone_curvature(self) -> Vector:
        """Q's diagonal where it couples nothing, and zero elsewhere."""
        return np.where(row_lengths(self.model.Q) == 1, np.maximum(self.Q_diagonal, 0.0), 0.0)

    @cached_property
    def mean_curvature(self) -> float:
        """Equilibrated."""
        return self.model.columns.dot(self.Q_diagonal, self.scaling.columns**2) / self.model.n

    @cached_property
    def occurrences(self) -> Vector:
        """In how many rows each variable occurs."""
        return self.A.transposed_times(np.ones(self.model.m), Entries.ONE)
