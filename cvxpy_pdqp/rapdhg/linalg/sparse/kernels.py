"""The arithmetic of a left-looking LDL' factor on `panels`, and of its solves.

A node whose diagonal entry is infinite is absent: its pivot, its reciprocal and its solution are 0.
"""

from typing import Any

from numpy import inf

from ..blas import address_of
from ..jit import (
    FloatRows,
    Floats,
    Ints,
    LongRows,
    Longs,
    atomic_add,
    call_fortran,
    helper,
    kernel,
    pointer,
    shared_helper,
    shifted,
    vectorised_helper,
)
from ..team import PROGRESS, wait_until
from .panels import WIDEST, Panels

Array = Any
Pointer = Any
# A matrix by rows or by columns: where each begins, its indices, and its values.
Compressed = tuple[Ints, Ints, Floats]

BLAS = address_of("dgemm"), address_of("dtrsm")
# The rows of the table of pivots. TERMS is the size of what a pivot was summed from; LIFT is how
# far it was moved.
DIAGONAL, FLOOR, PIVOT, RECIPROCAL, TERMS, LIFT = range(6)
# A product goes to BLAS from this many multiply-adds, in chunks of so many rows.
_WORTH_BLAS, _CHUNK = 2000, 256
SCRATCH = WIDEST * (WIDEST + _CHUNK)
# A pivot below this share of its terms has no correct digit.
_NOISE = 2e-15
_N, _T, _L, _U = map(ord, "NTLU")


@vectorised_helper
def _dot(u: Pointer, v: Pointer, length: int) -> float:
    total = 0.0
    for t in range(length):
        total += u[t] * v[t]
    return total


@kernel
def permute(
    lower: Compressed, places: Ints, core: int, starts: Ints, rows: Ints, values: Floats
) -> None:
    """What lies below the diagonal, by columns in the new order. `starts` has one spare place.

    The leaves are eliminated first, but are numbered after the core.
    """
    indptr, indices, data = pointer(lower[0]), pointer(lower[1]), pointer(lower[2])
    for is_counting in (True, False):
        for i in range(places.size):
            for k in range(indptr[i], indptr[i + 1]):
                if indices[k] >= i:
                    break
                other = pointer(places)[indices[k]]
                column, row = min(places[i], other), max(places[i], other)
                if row >= core:
                    column, row = row, column
                end = shifted(pointer(starts), column + 1)
                if is_counting:
                    end[1] += 1
                else:
                    pointer(rows)[end[0]], pointer(values)[end[0]] = row, data[k]
                    end[0] += 1
        for i in range(places.size * is_counting):
            starts[i + 2] += starts[i + 1]


@helper
def _update_by_column(
    source: Pointer,
    rows: Pointer,
    sizes: tuple[int, int, int, int, int],
    pivot: float,
    target: Pointer,
    places: Pointer,
    terms: Pointer,
) -> None:
    """As `_update_by_panel`. Two rows share their loads, and may spill above the diagonal."""
    height, inside, _, first, width = sizes
    for j in range(inside):
        terms[rows[j]] += abs(pivot) * source[j] * source[j]
    for i in range(0, height, 2):
        h = min(i + 1, height - 1)
        upper, above = source[i] * pivot, shifted(target, places[rows[i]] * width - first)
        lower, below = source[h] * pivot * (h - i), shifted(target, places[rows[h]] * width - first)
        for j in range(min(h + 1, inside)):
            column, entry = rows[j], source[j]
            above[column] -= upper * entry
            below[column] -= lower * entry


@shared_helper
def _update_by_panel(
    source: Pointer,
    rows: Pointer,
    sizes: tuple[int, int, int, int, int],
    pivots: Pointer,
    target: Pointer,
    places: Pointer,
    terms: Pointer,
    scratch: Pointer,
    gemm: int,
) -> None:
    """target −= S·D·S[:inside]', where S is the source from its first row in the target on."""
    height, inside, depth, first, width = sizes
    scaled, product = scratch, shifted(scratch, WIDEST * WIDEST)
    for j in range(inside):
        size = 0.0
        for t in range(depth):
            scaled[j * depth + t] = entry = source[j * depth + t] * pivots[t]
            size += abs(entry * source[j * depth + t])
        terms[rows[j]] += size
    if height * inside * depth < _WORTH_BLAS:
        for j in range(0, inside, 2):  # two by two; an odd one out is done twice, and counted once
            k = min(j + 1, inside - 1)
            for i in range(j, height, 2):
                h = min(i + 1, height - 1)
                ij = ik = hj = hk = 0.0
                for t in range(depth):
                    upper, lower = source[i * depth + t], source[h * depth + t]
                    ij, ik = ij + upper * scaled[j * depth + t], ik + upper * scaled[k * depth + t]
                    hj, hk = hj + lower * scaled[j * depth + t], hk + lower * scaled[k * depth + t]
                above, below = places[rows[i]] * width - first, places[rows[h]] * width - first
                target[above + rows[j]] -= ij
                target[above + rows[k]] -= ik * (k - j)
                target[below + rows[j]] -= hj * (h - i)
                target[below + rows[k]] -= hk * (h - i) * (k - j)
        return
    left, top = rows[0] - first, places[rows[0]]
    is_run = rows[inside - 1] - rows[0] == inside - 1
    in_place = is_run and places[rows[height - 1]] - top == height - 1
    for begin in range(0, height, height if in_place else _CHUNK):
        count = height if in_place else min(_CHUNK, height - begin)
        part = shifted(source, begin * depth)
        out = shifted(target, top * width + left) if in_place else product
        kept, stride = (1.0, width) if in_place else (0.0, inside)
        call_fortran(
            gemm,
            (_T, _N, inside, count, depth, -1.0, scaled, depth, part, depth, kept, out, stride),
        )
        for i in range(0 if in_place else count):
            line, change = places[rows[begin + i]] * width, shifted(product, i * inside)
            if is_run:
                for j in range(inside):
                    target[line + left + j] += change[j]
            else:
                for j in range(inside):
                    target[line - first + rows[j]] += change[j]


@helper
def _take_pivot(table: Array, column: int, value: float) -> float:
    """Lift it to its floor, and above its own rounding. Returns the reciprocal."""
    n, entry = table.shape[1], shifted(pointer(table), column)
    floor, pivot, reciprocal, lift = entry[FLOOR * n], 0.0, 0.0, 0.0
    if abs(entry[DIAGONAL * n]) < inf:
        sign = 1.0 if floor > 0 else -1.0
        least = max(abs(floor), _NOISE * entry[TERMS * n])
        pivot = value if sign * value >= least else sign * max(least, abs(value))
        reciprocal, lift = 1 / pivot, pivot - value
    entry[PIVOT * n], entry[RECIPROCAL * n], entry[LIFT * n] = pivot, reciprocal, lift
    return reciprocal


@shared_helper
def _finish_panel(
    panel: Pointer, height: int, width: int, first: int, table: Array, scaled: Pointer, trsm: int
) -> None:
    """Factorise the diagonal block, and divide the rows below by it."""
    terms = shifted(pointer(table), TERMS * table.shape[1] + first)
    reciprocals = shifted(pointer(table), RECIPROCAL * table.shape[1] + first)
    pivots = shifted(pointer(table), PIVOT * table.shape[1] + first)
    by_blas = (height - width) * width * width > 4 * _WORTH_BLAS
    last = width if by_blas else height
    for j in range(width):
        row = shifted(panel, j * width)
        pivot, size = row[j], terms[j]
        for t in range(j):
            scaled[t] = row[t] * pivots[t]
            pivot, size = pivot - scaled[t] * row[t], size + abs(scaled[t] * row[t])
        terms[j] = size
        reciprocal = _take_pivot(table, first + j, pivot)
        for i in range(j + 1, last, 2):
            upper, lower = shifted(panel, i * width), shifted(panel, min(i + 1, last - 1) * width)
            one, other = upper[j], lower[j]
            for t in range(j):
                one, other = one - upper[t] * scaled[t], other - lower[t] * scaled[t]
            upper[j], lower[j] = one * reciprocal, other * reciprocal
    if by_blas:
        rest = shifted(panel, width * width)
        call_fortran(trsm, (_L, _U, _T, _U, width, height - width, 1.0, panel, width, rest, width))
        for i in range(height - width):
            for j in range(width):
                rest[i * width + j] *= reciprocals[j]


@kernel
def begin(
    order: Ints, core: int, matrix: Compressed, diagonal: Floats, floors: Floats, table: FloatRows
) -> None:
    """Take the diagonal, and eliminate the leaves."""
    nodes = pointer(order)
    starts = pointer(matrix[0])
    rows = pointer(matrix[1])
    entries = pointer(matrix[2])
    own = pointer(table[DIAGONAL])
    for j in range(order.size):
        own[j], pointer(table[FLOOR])[j] = pointer(diagonal)[nodes[j]], pointer(floors)[nodes[j]]
        if j >= core:
            reciprocal = _take_pivot(table, j, own[j])
            for k in range(starts[j], starts[j + 1]):
                own[rows[k]] -= entries[k] * entries[k] * reciprocal


@kernel
def factorise(
    panels: Panels,
    matrix: Compressed,
    factor: Floats,
    table: FloatRows,
    tasks: LongRows,
    finished: Longs,
    blas: tuple[int, int],
    row_places: Ints,
    dense_column: Floats,
    scratch: Floats,
    counters: Longs,
) -> None:
    """One member's part: it claims the next run of panels until none is left.

    A panel waits for each of its sources, and takes them in a fixed order, so the bits are the same
    for any team. `finished` is empty if the member is alone.
    """
    firsts, row_starts, all_rows = pointer(panels[0]), pointer(panels[1]), pointer(panels[2])
    value_starts, update_starts = pointer(panels[3]), pointer(panels[4])
    sources, offsets = pointer(panels[5]), pointer(panels[6])
    starts, entry_rows, entries = pointer(matrix[0]), pointer(matrix[1]), pointer(matrix[2])
    values, places, n = pointer(factor), pointer(row_places), table.shape[1]
    diagonal, pivots = shifted(pointer(table), DIAGONAL * n), shifted(pointer(table), PIVOT * n)
    terms = shifted(pointer(table), TERMS * n)

    while True:
        task = atomic_add(counters, PROGRESS, 1)
        if task >= tasks.shape[0]:
            return
        for panel in range(tasks[task, 0], tasks[task, 1]):
            first = firsts[panel]
            last = firsts[panel + 1]
            target = shifted(values, value_starts[panel])
            width, height = last - first, row_starts[panel + 1] - row_starts[panel]
            own_rows, sums = shifted(all_rows, row_starts[panel]), pointer(dense_column)
            if width == 1:  # a lone column is summed in a dense vector, which it leaves at zero
                sums[first], size = diagonal[first], abs(diagonal[first])
                for k in range(starts[first], starts[first + 1]):
                    sums[entry_rows[k]] = entries[k]
                for update in range(update_starts[panel], update_starts[panel + 1]):
                    other, offset = sources[update], offsets[update]
                    if finished.size and not wait_until(finished, other, 1, counters):
                        return
                    rows = shifted(all_rows, row_starts[other] + offset)
                    count = row_starts[other + 1] - row_starts[other] - offset
                    depth = firsts[other + 1] - firsts[other]
                    for t in range(depth):
                        source = shifted(values, value_starts[other] + offset * depth + t)
                        scaled = source[0] * pivots[firsts[other] + t]
                        size += abs(scaled * source[0])
                        for i in range(count):
                            sums[rows[i]] -= scaled * source[i * depth]
                terms[first] = size
                reciprocal = _take_pivot(table, first, sums[first])
                for i in range(height):
                    target[i], sums[own_rows[i]] = sums[own_rows[i]] * reciprocal, 0.0
                if finished.size:
                    atomic_add(finished, panel, 1)
                continue

            for i in range(height):
                places[own_rows[i]] = i
            for k in range(height * width):
                target[k] = 0.0
            for j in range(width):
                terms[first + j] = abs(diagonal[first + j])
                if terms[first + j] < inf:
                    target[j * width + j] = diagonal[first + j]
                    for k in range(starts[first + j], starts[first + j + 1]):
                        target[places[entry_rows[k]] * width + j] = entries[k]
            for update in range(update_starts[panel], update_starts[panel + 1]):
                other, offset = sources[update], offsets[update]
                if finished.size and not wait_until(finished, other, 1, counters):
                    return
                rows = shifted(all_rows, row_starts[other] + offset)
                count = row_starts[other + 1] - row_starts[other] - offset
                depth, inside = firsts[other + 1] - firsts[other], 1
                source = shifted(values, value_starts[other] + offset * depth)
                while inside < count and rows[inside] < last:
                    inside += 1
                sizes, of_source = (count, inside, depth, first + 0, width), pivots[firsts[other]]
                if depth > 1:
                    own = shifted(pivots, firsts[other])
                    _update_by_panel(
                        source, rows, sizes, own, target, places, terms, pointer(scratch), blas[0]
                    )
                elif of_source != 0.0:
                    _update_by_column(source, rows, sizes, of_source, target, places, terms)
            _finish_panel(target, height, width, first + 0, table, pointer(scratch), blas[1])
            if finished.size:
                atomic_add(finished, panel, 1)


@kernel
def solve(
    panels: Panels,
    matrix: Compressed,
    factor: Floats,
    reciprocals: Floats,
    order: Ints,
    rhs: Floats,
    work: Floats,
    out: Floats,
) -> None:
    firsts, row_starts, all_rows = pointer(panels[0]), pointer(panels[1]), pointer(panels[2])
    value_starts, values, x = pointer(panels[3]), pointer(factor), pointer(work)
    nodes, count = pointer(order), panels[0].size - 1
    starts, parents, entries = pointer(matrix[0]), pointer(matrix[1]), pointer(matrix[2])
    core = firsts[count]
    for j in range(core):
        x[j] = pointer(rhs)[nodes[j]]
    for j in range(core, order.size):
        x[j] = pointer(rhs)[nodes[j]] * pointer(reciprocals)[j]
        for k in range(starts[j], starts[j + 1]):
            x[parents[k]] -= entries[k] * x[j]

    for panel in range(count):
        first, width = firsts[panel], firsts[panel + 1] - firsts[panel]
        rows = shifted(all_rows, row_starts[panel])
        height = row_starts[panel + 1] - row_starts[panel]
        block, known = shifted(values, value_starts[panel]), shifted(x, first)
        if width == 1:
            entry = known[0]
            for i in range(1, height):
                x[rows[i]] -= block[i] * entry
            known[0] = entry * pointer(reciprocals)[first]
            continue
        for i in range(1, height):
            x[rows[i]] -= _dot(shifted(block, i * width), known, min(i, width))
        for j in range(width):
            known[j] *= pointer(reciprocals)[first + j]

    for panel in range(count - 1, -1, -1):
        first, width = firsts[panel], firsts[panel + 1] - firsts[panel]
        rows = shifted(all_rows, row_starts[panel])
        height = row_starts[panel + 1] - row_starts[panel]
        block, unknown = shifted(values, value_starts[panel]), shifted(x, first)
        if width == 1:
            entry = unknown[0]
            for i in range(1, height):
                entry -= block[i] * x[rows[i]]
            unknown[0] = entry
            continue
        for i in range(height - 1, 0, -1):
            entry, row = x[rows[i]], shifted(block, i * width)
            for j in range(min(i, width)):
                unknown[j] -= row[j] * entry

    for j in range(core, order.size):
        for k in range(starts[j], starts[j + 1]):
            x[j] -= entries[k] * pointer(reciprocals)[j] * x[parents[k]]
    for j in range(order.size):
        pointer(out)[nodes[j]] = x[j]
