"""A linear map T of the rows that takes each cone onto itself: s becomes Ts, and y becomes T⁻ᵀy."""

from functools import reduce
from typing import Any, NamedTuple

import numpy as np
import scipy.sparse as sp

from ..linalg.arrays import Vector
from .product import Cones


class Turn(NamedTuple):
    """T is a product of sparse matrices, which are applied one by one.

    Their product would round: the rows 1 + t and 1 − t must cancel before they are scaled.

    Attributes:
        size: The largest factor by which an entry grows or shrinks.
    """

    factors: list[Any]
    size: float

    def of_rows(self, rows: Any) -> Any:
        """T times a vector or a matrix."""
        return reduce(lambda given, factor: factor @ given, self.factors, rows)

    def restore(self, y: Vector) -> Vector:
        return reduce(lambda given, factor: factor.T @ given, reversed(self.factors), y)


def balancing_turn(cones: Cones, s: Vector, y: Vector) -> Turn:
    """For all rows of a model, from a point's slacks and multipliers."""
    m, first = s.size, s.size - cones.size
    scales, shears, is_paired = cones.balancing(cones.split(s[first:])[0], y[first:].copy())
    heads, identity = first + cones.offsets[:-1], sp.eye_array(m, format="csr")

    def entries(values: Any, rows: Any, columns: Any) -> Any:
        return sp.csr_array((np.broadcast_to(values, rows.shape), (rows, columns)), (m, m))

    # A pair (v₀, v₁) becomes (v₀ + v₁, v₀ − v₁). Twice that is twice the identity.
    one, other = heads[is_paired], heads[is_paired] + 1
    pair = (
        identity + entries(1.0, one, other) + entries(1.0, other, one) - entries(2.0, other, other)
    )
    sheared = heads[shears != 0]
    shear = identity - entries(shears[shears != 0], sheared, sheared + 1)
    diagonal = np.concatenate((np.ones(first), scales))
    size = max(scales.max(initial=1.0), 1 / scales.min(initial=1.0))
    diagonal[np.concatenate((one, other))] /= 2
    return Turn([pair, shear, sp.diags_array(diagonal), pair], size)
