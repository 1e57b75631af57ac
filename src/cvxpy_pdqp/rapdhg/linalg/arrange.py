"""The entries of a sparse matrix in other arrangements. It may be SciPy's, by rows, or `Rows`."""

from typing import Any

import cython
import numpy as np
from cython.cimports.cvxpy_pdqp.rapdhg.linalg.memory import Memory
from cython.cimports.cvxpy_pdqp.rapdhg.linalg.rows import Rows, new_rows, place_from, rows_of
from cython.cimports.cvxpy_pdqp.rapdhg.linalg.survey import survey_of
from cython.cimports.libc.string import memcpy
from cython.cimports.native import (
    Flag,
    LongPointer,
    Size,
    empty_longs,
    flags,
    floats,
    ints,
    longs,
    prefetch,
)

from .arrays import Indices, Mask, Vector
from .csr import full_matrix
from .team import run_shares

# To fill an array of this size takes no longer than one of SciPy's selections.
_SMALL_ARRAY = cython.declare(Size, 100_000)
# A transposition asks this many entries ahead for the memory that it will write.
_AHEAD = cython.declare(Size, 32)


def from_dense(array: Any) -> Any:
    """The nonzeros of a two-dimensional array of doubles, as rows."""
    m: Size
    n: Size
    m, n = array.shape
    if not array.flags.c_contiguous:
        if array.flags.f_contiguous:
            return transposed(from_dense(array.T))
        array = np.ascontiguousarray(array)
    values = floats(array, m * n)
    size: Size = 0
    for k in range(m * n):
        size += values[k] != 0
    out, size = new_rows(m, n, size), 0
    columns, entries = out.columns, out.values
    for i in range(m):
        for j in range(n):
            if values[i * n + j] != 0:
                columns[size], entries[size] = j, values[i * n + j]
                size += 1
        out.starts[i + 1] = size
    return out


def transposed(matrix: Any, threads: Any = 1) -> Any:
    """The transpose, whose columns ascend even if those of the given matrix do not.

    `threads` is the option of that name.
    """
    given = rows_of(matrix)
    if given.size == given.m * given.n > _SMALL_ARRAY and survey_of(given).is_clean:
        return rows_of(full_matrix(given.data.reshape(given.shape).T))
    cuts = given.cuts_for(threads)
    work = _Transposition(given, cuts)
    run_shares(len(cuts) - 1, work.count)
    work.lay_out()
    run_shares(len(cuts) - 1, work.place)
    return work.out


@cython.final
@cython.cclass
class _Transposition:
    """A counting sort in shares of the rows. Each share has its own `ends` of the new rows."""

    out = cython.declare(Rows, visibility="readonly")
    given: Rows
    cuts: list
    memory: Memory
    ends: LongPointer

    def __init__(self, given: Rows, cuts: list) -> None:
        self.given, self.cuts, self.memory = given, cuts, Memory()
        self.out = new_rows(given.n, given.m, given.size)
        self.ends = self.memory.longs((len(cuts) - 1) * given.n)

    def count(self, share: Size) -> None:
        first, last = cython.cast(Size, self.cuts[share]), cython.cast(Size, self.cuts[share + 1])
        given, counts = self.given, self.ends + share * self.given.n
        with cython.nogil:
            for k in range(given.starts[first], given.starts[last]):
                counts[given.columns[k]] += 1

    def lay_out(self) -> None:
        shares, n, end = len(self.cuts) - 1, self.given.n, cython.cast(Size, 0)
        for j in range(n):
            for share in range(shares):
                self.ends[share * n + j], end = end, end + self.ends[share * n + j]
            self.out.starts[j + 1] = end

    def place(self, share: Size) -> None:
        first, last = cython.cast(Size, self.cuts[share]), cython.cast(Size, self.cuts[share + 1])
        given, out, ends = self.given, self.out, self.ends + share * self.given.n
        with cython.nogil:
            for i in range(first, last):
                for k in range(given.starts[i], given.starts[i + 1]):
                    if k + _AHEAD < given.size:  # each entry goes to a cache line of its own
                        place = ends[given.columns[k + _AHEAD]]
                        prefetch(out.columns, place)
                        prefetch(out.values, place)
                    place = ends[given.columns[k]]
                    out.columns[place], out.values[place] = i, given.values[k]
                    ends[given.columns[k]] = place + 1


def is_symmetric(matrix: Rows) -> Any:
    """To the last bit. The later rows must meet row j's entries above the diagonal in turn."""
    memory = Memory()
    following = memory.longs(matrix.m)
    for i in range(matrix.m):
        k = matrix.starts[i]
        while k < matrix.starts[i + 1] and matrix.columns[k] < i:
            j = matrix.columns[k]
            mirror = following[j]
            if mirror == matrix.starts[j + 1] or matrix.columns[mirror] != i:
                return False
            if matrix.values[mirror] != matrix.values[k]:
                return False
            following[j], k = mirror + 1, k + 1
        following[i] = k + (k < matrix.starts[i + 1] and matrix.columns[k] == i)
    holds: Flag = True
    for i in range(matrix.m):
        holds &= following[i] == matrix.starts[i + 1]
    return holds


def rows_at(matrix: Any, rows: Indices) -> Any:
    given, chosen = rows_of(matrix), np.ascontiguousarray(rows, np.int64)
    count: Size = chosen.size
    size: Size = 0
    places = longs(chosen, count)
    for i in range(count):
        size += given.starts[places[i] + 1] - given.starts[places[i]]
    out = new_rows(count, given.n, size)
    for i in range(count):
        _append(given, places[i], out, i)
    return out


def places_in(matrix: Rows, is_wanted: Mask, rows: Size, count: Size) -> Any:
    """The rows and places of the entries that the wanted columns have in the first `rows` rows.

    The caller must know that there are no more than `count` of them.
    """
    found, wanted = (empty_longs(count), empty_longs(count)), flags(is_wanted, matrix.n)
    owners, places, count = longs(found[0], count), longs(found[1], count), 0
    first, end = cython.cast(Size, 0), matrix.n
    with cython.nogil:
        while first < end and not wanted[first]:
            first += 1
        while first < end and not wanted[end - 1]:
            end -= 1
        for i in range(rows):
            for k in range(place_from(matrix, i, first), place_from(matrix, i, end)):
                if wanted[matrix.columns[k]]:
                    owners[count], places[count], count = i, k, count + 1
    return found[0][:count], found[1][:count]


def stacked(*matrices: Any) -> Any:
    """Each above the next; no copy if only one has rows."""
    blocks = [rows_of(each) for each in matrices if each.shape[0]] or [rows_of(matrices[0])]
    if len(blocks) == 1:
        return blocks[0]
    block: Rows
    count = size = cython.cast(Size, 0)
    for block in blocks:
        count, size = count + block.m, size + block.size
    out, count = new_rows(count, block.n, size), 0
    for block in blocks:
        for i in range(block.m):
            _append(block, i, out, count + i)
        count += block.m
    return out


@cython.cfunc
@cython.exceptval(check=False)
def _append(source: Rows, row: Size, out: Rows, place: Size) -> cython.void:
    first, end = source.starts[row], out.starts[place]
    length = source.starts[row + 1] - first
    memcpy(out.columns + end, source.columns + first, 4 * length)
    memcpy(out.values + end, source.values + first, 8 * length)
    out.starts[place + 1] = end + length


def as_dense(matrix: Any) -> Vector:
    """The matrix as an array. Never write to it: a full matrix returns its own data."""
    given = rows_of(matrix)
    if given.size == given.m * given.n:
        return given.data.reshape(given.shape)
    dense = np.zeros(given.shape)
    given.scatter(floats(dense, given.m * given.n), given.n)
    return dense


def dense_columns(matrix: Any, columns: Indices) -> Vector:
    """Those columns, which ascend, as a new array."""
    given = rows_of(matrix)
    if columns.size == given.n:
        return np.require(as_dense(given), requirements="O")
    if given.m * given.n <= _SMALL_ARRAY:
        return as_dense(given).take(columns, 1)
    return given.matrix[:, columns].toarray()


def part_at(matrix: Rows, rows: Indices, columns: Indices) -> Any:
    """Those rows and columns, in the order given. So the columns of a row need not ascend."""
    arrays = rows.astype(np.int64), np.full(matrix.n, -1, np.int32)
    arrays[1][columns] = np.arange(len(columns))
    places, names = longs(arrays[0], len(rows)), ints(arrays[1], matrix.n)
    out: Rows = new_rows(len(rows), len(columns), matrix.size + 1)
    size: Size = 0
    for i in range(out.m):
        for k in range(matrix.starts[places[i]], matrix.starts[places[i] + 1]):
            out.columns[size], out.values[size] = names[matrix.columns[k]], matrix.values[k]
            size += out.columns[size] >= 0
        out.starts[i + 1] = size
    return Rows(out.indptr, out.indices[:size], out.data[:size], out.n)
