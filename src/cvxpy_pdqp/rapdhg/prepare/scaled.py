"""A model as the rules see it: through its products, and in its equilibrated units."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from ..backends.protocol import Backend, Entries, Operator
from ..linalg.arrays import Vector
from ..linalg.records import copied
from ..problem import Model, Point
from .blocks import Blocks, blocks_of
from .parallel import ColumnGroup, nearly_parallel_groups
from .scaling import Scaling


@dataclass(frozen=True, eq=False)
class ScaledModel:
    """A and Q are the model's own matrices, as a back-end's operators on host vectors.

    Attributes:
        origin: The point from which a recentred model measures x.
        length: The least size of a variable there, equilibrated. Without it x would set its own.
        typical_term: The size of a term of the objective there.
        device: The back-end, if its arrays are not the host's.
    """

    model: Model
    A: Operator
    Q: Operator
    Q_diagonal: Vector
    scaling: Scaling
    origin: Vector | float = 0.0
    length: float = 0.0
    typical_term: float = 0.0
    device: Backend | None = None

    def with_vectors(self, model: Model) -> "ScaledModel":
        """For a model with the same matrices. What has been found out about those is kept."""
        twin = copied(self, model=model)
        vars(twin).pop("_on_device", None)
        return twin

    @property
    def resident(self) -> "ScaledModel":
        """With its vectors where the back-end keeps them. It must not be recentred."""
        return self if self.device is None else self._on_device

    @cached_property
    def _on_device(self) -> "ScaledModel":
        assert self.device is not None
        A, Q, space = self.device.A, self.device.Q, self.device.space
        vectors = {name: space.own(getattr(self.model, name)) for name in ("c", "b", "lb", "ub")}
        limit = self.model.largest_limit  # which only the host can find
        model = copied(self.model, **vectors, rows=space, columns=space, largest_limit=limit)
        scaling = Scaling(*map(space.own, self.scaling))
        return ScaledModel(model, A, Q, space.own(self.Q_diagonal), scaling)

    def from_users_origin(self, point: Point) -> Point:
        return point._replace(x=self.origin + point.x) if self.length else point

    @cached_property
    def mean_curvature(self) -> float:
        """Equilibrated."""
        return self.model.columns.dot(self.Q_diagonal, self.scaling.columns**2) / self.model.n

    @cached_property
    def units(self) -> tuple[Vector, Vector]:
        """|A|d and |Q|d."""
        d = self.scaling.columns
        return self.A.times(d, Entries.ABS), self.Q.times(d, Entries.ABS)

    @cached_property
    def blocks(self) -> Blocks:
        return blocks_of(self.model)

    @cached_property
    def column_groups(self) -> list[ColumnGroup]:
        return nearly_parallel_groups(self.model, self.units[0])

    @cached_property
    def occurrences(self) -> Vector:
        """In how many rows each variable occurs."""
        return self.A.transposed_times(np.ones_like(self.model.b), Entries.ONE)
