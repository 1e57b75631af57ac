"""Passes over compressed rows. Each writes into arrays of the right sizes."""

import cython
from cython.cimports.libc.math import INFINITY, fabs
from cython.cimports.native import (
    Flag,
    Flags,
    FloatRows,
    Floats,
    GivenFloats,
    GivenInts,
    GivenLongs,
    GivenTable,
    Ints,
    Longs,
    Size,
)


def copy_diagonal(starts: Longs, columns: Ints, entries: Floats, out: Floats) -> None:
    """`out` begins as zeros."""
    with cython.nogil:
        for i in range(out.shape[0]):
            for k in range(starts[i], starts[i + 1]):
                if columns[k] == i:
                    out[i] = entries[k]


def count(columns: Ints, out: Ints) -> None:
    """`out` begins as zeros."""
    with cython.nogil:
        for k in range(columns.shape[0]):
            out[columns[k]] += 1


def mark_coupled(starts: Longs, columns: Ints, out: Flags) -> None:
    for i in range(out.shape[0]):
        length = starts[i + 1] - starts[i]
        out[i] = length > 1 or (length == 1 and columns[starts[i]] != i)


def scatter(starts: Longs, columns: Ints, entries: Floats, out: FloatRows) -> None:
    for i in range(out.shape[0]):
        for k in range(starts[i], starts[i + 1]):
            out[i, columns[k]] = entries[k]


def gather(array: GivenTable, starts: Longs, columns: Ints, out: Floats) -> None:
    """The nonzeros of each row."""
    end: Size = 0
    with cython.nogil:
        for i in range(array.shape[0]):
            starts[i] = end
            for j in range(array.shape[1]):
                if array[i, j] != 0:
                    columns[end], out[end] = j, array[i, j]
                    end += 1
        starts[array.shape[0]] = end


def is_clean(starts: Longs, columns: Ints, entries: Floats) -> bool:
    """Whether the columns of each row ascend, and every entry is finite and nonzero."""
    holds: Flag = True
    with cython.nogil:
        for i in range(starts.shape[0] - 1):
            for k in range(starts[i] + 1, starts[i + 1]):
                holds &= columns[k - 1] < columns[k]
        for k in range(entries.shape[0]):
            holds &= 0 < fabs(entries[k]) < INFINITY
    return holds


def transpose(
    starts: GivenLongs,
    columns: GivenInts,
    entries: GivenFloats,
    ends: Longs,
    rows: Ints,
    out: Floats,
) -> None:
    """`ends` begins as zeros, two more than there are columns. All but its last become starts."""
    i: Size
    with cython.nogil:
        for k in range(starts[starts.shape[0] - 1]):
            ends[columns[k] + 2] += 1
        for j in range(2, ends.shape[0]):
            ends[j] += ends[j - 1]
        for i in range(starts.shape[0] - 1):
            for k in range(starts[i], starts[i + 1]):
                place = ends[columns[k] + 1]
                rows[place], out[place], ends[columns[k] + 1] = i, entries[k], place + 1


def copy_rows(
    starts: Longs, columns: Ints, entries: Floats, rows: Longs, new_columns: Ints, out: Floats
) -> None:
    end: Size = 0
    with cython.nogil:
        for i in range(rows.shape[0]):
            for k in range(starts[rows[i]], starts[rows[i] + 1]):
                new_columns[end], out[end] = columns[k], entries[k]
                end += 1
