"""The kernel that adds sparse rows to a dense Gram matrix."""

from .jit import Csr, FloatRows, Floats, Ints, Longs, kernel, pointer, shifted


@kernel
def add_outer_products(
    V: Csr,
    column_places: Ints,
    rows: Longs,
    weights: Floats,
    upper: FloatRows,
    first: int,
    last: int,
    own_places: Ints,
    own_values: Floats,
) -> None:
    """To one band of the upper triangle, so the sums are the same for any team.

    Two rows of it at a time share the loads, and spill one entry below the diagonal.
    """
    indptr, indices, data, order = pointer(V[0]), pointer(V[1]), pointer(V[2]), upper.shape[1]
    places, values = pointer(own_places), pointer(own_values)
    for i in rows:
        length = inside = 0
        for k in range(indptr[i], indptr[i + 1]):
            place = pointer(column_places)[indices[k]]
            places[length], values[length] = place, data[k]
            length, inside = length + (place >= first), inside + (first <= place < last)
        for k in range(0, inside, 2):
            h = min(k + 1, inside - 1)
            one, above = weights[i] * values[k], shifted(pointer(upper), places[k] * order)
            other = weights[i] * values[h] * (h - k)
            below = shifted(pointer(upper), places[h] * order)
            for t in range(k, length):
                column, entry = places[t], values[t]
                above[column] += one * entry
                below[column] += other * entry
