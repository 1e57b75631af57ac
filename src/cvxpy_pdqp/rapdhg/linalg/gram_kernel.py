"""The kernel that adds sparse rows to a dense Gram matrix."""

import cython
import numpy as np
from cython.cimports.native import (
    FloatRows,
    Floats,
    Ints,
    Longs,
    Size,
    empty_floats,
    floats_at,
    ints_at,
)


def add_outer_products(
    indptr: Longs,
    indices: Ints,
    data: Floats,
    column_places: Ints,
    rows: Longs,
    weights: Floats,
    upper: FloatRows,
    first: Size,
    last: Size,
) -> None:
    """To one band of the upper triangle, so the sums are the same for any team.

    Two rows of it at a time share the loads, and spill one entry below the diagonal.
    """
    own_places: Ints = np.empty(upper.shape[1] + 1, dtype=np.int32)
    own_values: Floats = empty_floats(upper.shape[1] + 1)
    places, values = ints_at(own_places, 0), floats_at(own_values, 0)
    length: Size
    inside: Size
    with cython.nogil:
        for position in range(rows.shape[0]):
            i, length, inside = rows[position], 0, 0
            for k in range(indptr[i], indptr[i + 1]):
                place = column_places[indices[k]]
                places[length], values[length] = place, data[k]
                length, inside = length + (place >= first), inside + (first <= place < last)
            for k in range(0, inside, 2):
                h = min(k + 1, inside - 1)
                one, above = weights[i] * values[k], cython.address(upper[places[k], 0])
                other, below = weights[i] * values[h] * (h - k), cython.address(upper[places[h], 0])
                for t in range(k, length):
                    column, entry = places[t], values[t]
                    above[column] += one * entry
                    below[column] += other * entry
