"""A model as the methods see it: through its products, and in its equilibrated units."""

from __future__ import annotations

from typing import Any

import numpy as np
from cython.cimports.cvxpy_pdqp.rapdhg.linalg.rows import ABS, products_of
from cython.cimports.cvxpy_pdqp.rapdhg.model import Model
from cython.cimports.native import empty_floats, fill, floats, ints, largest_of

from ..linalg.operators import Entries
from .blocks import blocks_of
from .parallel import nearly_parallel_groups
from .scaling import Scaling


class Units:
    """What the test needs to know of the matrices: the units of their rows, and their blocks."""

    def __init__(self, scaled: ScaledModel) -> None:
        n, m = scaled.model.n, scaled.model.m
        self.arrays = empty_floats(m), empty_floats(n)
        self.w, self.of_Q = floats(self.arrays[0], m), floats(self.arrays[1], n)
        scaled.by_A.multiply(ABS, scaled.d, self.w)
        cones, w = scaled.model.cones, self.w + scaled.model.first_cone_row
        for k in range(cones.count):
            first, size = w + cones.starts[k], cones.starts[k + 1] - cones.starts[k]
            fill(first, size, largest_of(first, size))
        scaled.by_Q.multiply(ABS, scaled.d, self.of_Q)
        self.blocks: Any

    def find_blocks(self, model: Model) -> None:
        """The blocks are found on demand, since only the test needs them."""
        if self.blocks is None:
            self.blocks = blocks = blocks_of(model)
            self.block_count = blocks[0]
            self.of_variables, self.of_rows = ints(blocks[1], model.n), ints(blocks[2], model.m)


class ScaledModel:
    """A and Q are the model's own matrices, as a back-end's operators on host vectors.

    Attributes:
        origin: The point from which a recentred model measures x.
        length: The least size of a variable there, equilibrated. Without it x would set its own.
        typical_term: The size of a term of the objective there.
        held_costs: Those that it leaves out, of variables that it holds fixed.
        device: The back-end, if its arrays are not the host's.
    """

    def __init__(self, model: Model, A: Any, Q: Any, scaling: Any, device: Any = None) -> None:
        self.model, self.A, self.Q, self.scaling, self.device = model, A, Q, scaling, device
        self.by_A, self.by_Q = products_of(A), products_of(Q)
        self.Q_diagonal, self.origin, self.length, self.typical_term = model.Q_diagonal, 0.0, 0, 0
        self.held_costs = 0.0
        self.known_units: Any
        self.known_groups: Any
        self.known_occurrences: Any
        self.on_device: Any
        self.on_host: Any
        if not model.costs:
            self.Q_diagonal = model.columns.own(self.Q_diagonal)
            return
        self.d, self.diagonal = floats(scaling[0], model.n), floats(self.Q_diagonal, model.n)
        if scaling[1] is not None:
            self.r = floats(scaling[1], model.m)

    def with_vectors(self, model: Model) -> Any:
        """For a model with the same matrices. What has been found out about those is kept."""
        twin = ScaledModel(model, self.A, self.Q, self.scaling, self.device)
        twin.origin, twin.length, twin.typical_term = self.origin, self.length, self.typical_term
        twin.held_costs = self.held_costs
        twin.known_units, twin.known_occurrences = self.known_units, self.known_occurrences
        twin.known_groups = self.known_groups if model.c is self.model.c else None
        return twin

    def seen_from(self, origin: Any, model: Model, length: float, typical_term: float) -> Any:
        """`model` is this one in x − origin."""
        twin = self.with_vectors(model)
        twin.origin, twin.length, twin.typical_term = origin, length, typical_term
        return twin

    def holding(self, model: Model) -> Any:
        """`model` is this one with some variables fixed, and without their costs."""
        twin = self.with_vectors(model)
        twin.held_costs = self.model.c - model.c
        return twin

    @property
    def resident(self) -> Any:
        """The model with its vectors where the back-end keeps them. It must not be recentred."""
        if (device := self.device) is not None and self.on_device is None:
            scaling = Scaling(*map(device.space.own, self.scaling))
            model = self.model.on_device(device.space)
            twin: ScaledModel = ScaledModel(model, device.A, device.Q, scaling)
            self.on_device, twin.on_host = twin, self.with_vectors(self.model)
        return self if device is None else self.on_device

    @property
    def host(self) -> Any:
        """The inverse of `resident`."""
        return self if self.on_host is None else self.on_host

    def from_users_origin(self, point: Any) -> Any:
        return (
            point._replace(x=self.origin + point.x, z=point.z - self.held_costs)
            if self.length
            else point
        )

    @property
    def mean_curvature(self) -> float:
        """Equilibrated."""
        if not self.model.costs:
            return self.model.columns.dot(self.Q_diagonal, self.scaling[0] ** 2) / self.model.n
        total = 0.0
        for j in range(self.model.n):
            total += self.diagonal[j] * self.d[j] * self.d[j]
        return self.model.agreed(total / self.model.n)

    def units_of(self) -> Any:
        if self.known_units is None:
            self.known_units = Units(self)
        return self.known_units

    @property
    def units(self) -> Any:
        """|A|d and |Q|d. The rows of a cone all have their largest."""
        return self.units_of().arrays

    @property
    def blocks(self) -> Any:
        self.units_of().find_blocks(self.model)
        return self.known_units.blocks

    @property
    def column_groups(self) -> Any:
        if self.known_groups is None:
            self.known_groups = nearly_parallel_groups(self.model, self.by_A, self.units[0])
        return self.known_groups

    @property
    def occurrences(self) -> Any:
        """The number of rows that each variable occurs in."""
        if self.known_occurrences is None:
            ones = np.ones_like(self.model.b)
            self.known_occurrences = self.A.transposed_times(ones, Entries.ONE)
        return self.known_occurrences
