from libc.stdint cimport int32_t, int64_t
from native cimport Size, dot, prefetch

# `operators.Entries`.
cdef enum:
    SIGNED, ABS, SQUARE, FOURTH_ROOT, ONE, MAX


cdef class Products:
    cdef object operator
    cdef Size m, n

    cdef int multiply(self, int kind, double* vector, double* out) except -1 nogil
    cdef int multiply_transposed(self, int kind, double* vector, double* out) except -1 nogil


cdef class Rows(Products):
    cdef readonly object indptr, indices, data
    cdef readonly Size size
    cdef public double cost
    cdef object as_matrix, diagonal_array, coupled_array, known_survey
    cdef int64_t* starts
    cdef int32_t* columns
    cdef double* values

    cdef void product(self, int kind, Size first, Size last, double* vector, double* out) noexcept nogil
    cdef void add_rows(self, int kind, Size first, Size last, double* vector, double* out) noexcept nogil
    cdef void scatter(self, double* out, Size stride) noexcept nogil
    cdef void read_diagonal(self) except *


cdef Products products_of(object operator)
cpdef Rows rows_of(object matrix)
cdef Rows new_rows(Size m, Size n, Size size)


cdef inline Size place_from(Rows matrix, Size row, Size column) noexcept nogil:
    """The place of the row's first entry in this column or a later one, or else the row's end.

    It walks from the nearer end, where helper variables stand. A bisection would miss the cache.
    """
    cdef Size low = matrix.starts[row], high = matrix.starts[row + 1]
    if low < high and matrix.columns[(low + high) // 2] < column:
        while matrix.columns[high - 1] >= column:
            high -= 1
        return high
    while low < high and matrix.columns[low] < column:
        low += 1
    return low


# Long rows are walked in pieces of 16 entries. One whose columns are consecutive, as in a dense
# block, needs no indices and vectorises.


cdef inline Size run_length(int32_t* columns, Size count) noexcept nogil:
    """How many of these entries have consecutive columns, in whole pieces."""
    cdef Size length = 0
    if columns[count - 1] - columns[0] == count - 1:
        return count
    while length + 16 <= count and columns[length + 15] == columns[0] + length + 15:
        length += 16
    return length


cdef inline double long_row_dot(int32_t* columns, double* values, Size count, double* vector) noexcept nogil:
    cdef double total = 0.0, second = 0.0, third = 0.0, fourth = 0.0
    cdef Size k = 0, length, t
    while k + 16 <= count:
        length = run_length(columns + k, count - k)
        if length:
            total += dot(values + k, vector + columns[k], length)
            k += length
            continue
        prefetch(values + k, 512)  # the hardware stops at each page
        prefetch(values + k, 520)
        prefetch(columns + k, 512)
        for t in range(4):  # four sums, so that no addition waits for the last
            total += values[k] * vector[columns[k]]
            second += values[k + 1] * vector[columns[k + 1]]
            third += values[k + 2] * vector[columns[k + 2]]
            fourth += values[k + 3] * vector[columns[k + 3]]
            k += 4
    for t in range(k, count):
        total += values[t] * vector[columns[t]]
    return (total + second) + (third + fourth)


cdef inline double row_dot(int32_t* columns, double* values, Size count, double* vector) noexcept nogil:
    cdef double total = 0.0
    cdef Size k
    if count >= 16:
        return long_row_dot(columns, values, count, vector)
    for k in range(count):
        total += values[k] * vector[columns[k]]
    return total


cdef inline void add_row(int32_t* columns, double* values, Size count, double factor, double* out) noexcept nogil:
    cdef Size k = 0, length, t
    cdef double* run
    while k + 16 <= count:
        length, run = run_length(columns + k, count - k), out + columns[k]
        for t in range(length):
            run[t] += factor * values[k + t]
        if not length:
            for t in range(k, k + 16):
                out[columns[t]] += factor * values[t]
        k += length if length else 16
    for t in range(k, count):
        out[columns[t]] += factor * values[t]
