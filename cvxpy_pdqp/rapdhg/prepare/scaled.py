"""A model as the rules see it: through its products, and in its equilibrated units."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from ..backends.protocol import Entries, Operator
from ..linalg.arrays import Vector
from ..problem import Model
from .scaling import Scaling


@dataclass(frozen=True, eq=False)
class ScaledModel:
    """A and Q are the model's own matrices, as a back-end's operators on host vectors."""

    model: Model
    A: Operator
    Q: Operator
    Q_diagonal: Vector
    scaling: Scaling

    @cached_property
    def occurrences(self) -> Vector:
        """In how many rows each variable occurs."""
        return self.A.transposed_times(np.ones(self.model.m), Entries.ONE)
