"""The fused CPU kernels. `scipy_backend` states the same arithmetic plainly.

Indices are unsigned throughout, as in `Csr`.
"""

from math import sqrt
from typing import Any

from numpy import inf
from numpy import uint64 as unsigned

from ..linalg.jit import (
    Csr,
    FloatBlocks,
    FloatRows,
    Floats,
    LongBlocks,
    Longs,
    helper,
    kernel,
    prefetch,
    shared_helper,
    vectorised_helper,
)
from ..linalg.team import claim, finish_phase
from .protocol import (
    ANCHOR,
    ATY,
    AVERAGE,
    AX,
    COLUMN_SCALE,
    COST,
    CURRENT,
    EXACT_DIAGONAL,
    EXTRAPOLATED,
    LOWER,
    MIXED,
    PREVIOUS,
    Q_MIXED,
    QX,
    RIGHT_SIDE,
    ROW_SCALE,
    UPPER,
    Entries,
    X,
    Y,
    Z,
)

Array = Any
Unsigned = Any

# The halves of an iteration, as flags: MPI ranks exchange A'y between them.
DUAL_HALF, PRIMAL_HALF = 1, 2
# Which range of a member's `shares` is which.
ROWS_OF_A, ROWS_OF_Q, VARIABLES = range(3)

_SIGNED, _ABS, _SQUARE, _FOURTH_ROOT, _ONE, _MAX = map(int, Entries)
# Long rows are walked in pieces. A piece whose columns are consecutive, as in a dense block,
# needs no indices and vectorises.
_PIECE, _LAST = unsigned(16), unsigned(15)
# How many entries ahead a long row asks for memory; the hardware stops at each page.
_AHEAD, _CACHE_LINE = unsigned(512), unsigned(8)
_0, _1, _2, _3, _4 = map(unsigned, range(5))


@helper
def _run_length(indices: Array, k: Unsigned, end: Unsigned) -> Unsigned:
    """How many entries from k on have consecutive columns, in whole pieces."""
    first, length = unsigned(indices[k]), _0
    if indices[end - _1] - first == end - _1 - k:
        return end - k
    while k + length + _PIECE <= end and indices[k + length + _LAST] == first + length + _LAST:
        length += _PIECE
    return length


@vectorised_helper
def _dense_dot(data: Array, k: int, vector: Array, first: int, length: int) -> float:
    total = 0.0
    for t in range(length):
        total += data[k + t] * vector[first + t]
    return total


@helper
def _row_dot(indices: Array, data: Array, k: Unsigned, end: Unsigned, vector: Array) -> float:
    total = second = third = fourth = 0.0
    while k + _PIECE <= end:
        length = _run_length(indices, k, end)
        if length > _0:
            total += _dense_dot(data, k, vector, unsigned(indices[k]), length)
            k += length
            continue
        prefetch(data, k + _AHEAD)
        prefetch(data, k + _AHEAD + _CACHE_LINE)
        prefetch(indices, k + _AHEAD)
        for _ in range(_PIECE // _4):  # four sums, so that no addition waits for the last
            total += data[k] * vector[indices[k]]
            second += data[k + _1] * vector[indices[k + _1]]
            third += data[k + _2] * vector[indices[k + _2]]
            fourth += data[k + _3] * vector[indices[k + _3]]
            k += _4
    while k < end:
        total += data[k] * vector[indices[k]]
        k += _1
    return (total + second) + (third + fourth)


@helper
def _add_row(
    indices: Array, data: Array, k: Unsigned, end: Unsigned, factor: float, out: Array
) -> None:
    while k + _PIECE <= end:
        length = _run_length(indices, k, end)
        if length > _0:
            first = unsigned(indices[k])
            for t in range(length):
                out[first + t] += factor * data[k + t]
            k += length
            continue
        for _ in range(_PIECE):
            out[indices[k]] += factor * data[k]
            k += _1
    while k < end:
        out[indices[k]] += factor * data[k]
        k += _1


@shared_helper
def _multiply_rows(matrix: Any, first: int, last: int, vector: Array, out: Array) -> None:
    indptr, indices, data = matrix
    for i in range(first, last):
        out[i] = _row_dot(indices, data, unsigned(indptr[i]), unsigned(indptr[i + _1]), vector)


@helper
def _entry(kind: int, a: float) -> float:
    if kind == _ABS:
        return abs(a)
    if kind == _SQUARE:
        return a * a
    return sqrt(sqrt(abs(a))) if kind == _FOURTH_ROOT else 1.0


@kernel
def multiply(
    matrix: Csr, transposed: bool, kind: int, first: int, last: int, vector: Floats, out: Floats
) -> None:
    """Rows `first` to `last` of f(M)·vector, or add their part of f(M)'·vector to `out`."""
    if kind == _SIGNED and not transposed:
        _multiply_rows(matrix, unsigned(first), unsigned(last), vector, out)
        return
    indptr, indices, data = matrix
    for i in range(unsigned(first), unsigned(last)):
        begin, end, total = unsigned(indptr[i]), unsigned(indptr[i + _1]), 0.0
        if transposed and vector[i] == 0.0:
            continue
        if kind == _SIGNED:
            _add_row(indices, data, begin, end, vector[i], out)
        elif transposed and kind == _MAX:
            for k in range(begin, end):
                out[indices[k]] = max(out[indices[k]], abs(data[k]) * vector[i])
        elif transposed:
            for k in range(begin, end):
                out[indices[k]] += _entry(kind, data[k]) * vector[i]
        elif kind == _MAX:
            for k in range(begin, end):
                total = max(total, abs(data[k]) * vector[indices[k]])
            out[i] = total
        else:
            for k in range(begin, end):
                total += _entry(kind, data[k]) * vector[indices[k]]
            out[i] = total


@kernel
def iterate(
    table: FloatRows,
    halves: int,
    A: Csr,
    Q: Csr,
    linearises_Q: bool,
    num_equalities: int,
    columns: FloatBlocks,
    rows: FloatBlocks,
    column_data: FloatRows,
    row_data: FloatRows,
    work: FloatRows,
    partial_Aty: FloatRows,
    shares: LongBlocks,
    member: int,
    counters: Longs,
) -> None:
    """One member's part in a block of iterations. It claims its own share of each phase first.

    Even phases end a step over the variables and begin the next; odd ones go over the rows. A is
    read once per iteration: a row gives its yᵢ and, unless that is zero, is added to its share's
    part of A'y while it is still in the cache.
    """
    (indptr, indices, data), equalities, team = A, unsigned(num_equalities), shares.shape[0]
    x_extrapolated, x_md, steps = work[EXTRAPOLATED], work[MIXED], table.shape[0]
    for phase in range(2 * steps + 1):
        step, done = phase // 2, 0
        for turn in range(team):
            own = (member + turn) % team
            if not claim(counters, own, phase):
                continue
            share, done = shares[own], done + 1
            first, last = unsigned(share[VARIABLES, 0]), unsigned(share[VARIABLES, 1])

            if phase % 2 and halves & DUAL_HALF:
                averaging, sigma, anchoring = table[step, 1], table[step, 4], table[step, 5]
                own_Aty = partial_Aty[own]
                for i in range(unsigned(share[ROWS_OF_A, 0]), unsigned(share[ROWS_OF_A, 1])):
                    begin, end = unsigned(indptr[i]), unsigned(indptr[i + _1])
                    Ax = _row_dot(indices, data, begin, end, x_extrapolated)
                    r = row_data[ROW_SCALE, i]
                    y = rows[CURRENT, Y, i] + sigma * r * r * (Ax - row_data[RIGHT_SIDE, i])
                    if y <= 0.0 and i >= equalities:
                        y = 0.0
                    else:
                        _add_row(indices, data, begin, end, y, own_Aty)
                    _take(rows, Y, i, y, averaging, anchoring)
                if linearises_Q:
                    of_Q = unsigned(share[ROWS_OF_Q, 0]), unsigned(share[ROWS_OF_Q, 1])
                    _multiply_rows(Q, of_Q[0], of_Q[1], x_md, work[Q_MIXED])
            if phase % 2:
                continue

            for other in range(1, team if step > 0 and halves & DUAL_HALF else 1):
                for j in range(first, last):
                    partial_Aty[0, j] += partial_Aty[other, j]
                    partial_Aty[other, j] = 0.0
            if step > 0 and halves & PRIMAL_HALF:
                _step_variables(
                    columns, column_data, work, partial_Aty, first, last, table[step - 1]
                )
            if step < steps and halves & DUAL_HALF:
                mixing, theta = table[step, 0], table[step, 2]
                for j in range(first, last):
                    x = columns[CURRENT, X, j]
                    x_extrapolated[j] = x + theta * (x - work[PREVIOUS, j])
                base = work[PREVIOUS] if table[step, 5] > 0 else columns[AVERAGE, X]
                for j in range(first, last if linearises_Q else first):
                    mixed = (1 - mixing) * base[j] + mixing * columns[CURRENT, X, j]
                    x_md[j] = 0.0 if column_data[EXACT_DIAGONAL, j] > 0 else mixed
        if not finish_phase(counters, done, phase, team):
            return


@helper
def _take(
    points: Array, field: int, j: Unsigned, new: float, averaging: float, anchoring: float
) -> None:
    """A new entry of x, y or A'y, into the current and the averaged point."""
    if anchoring > 0:
        reflected = 2 * new - points[CURRENT, field, j]
        points[CURRENT, field, j] = reflected + anchoring * (points[ANCHOR, field, j] - reflected)
        points[AVERAGE, field, j] = new
    else:
        points[CURRENT, field, j] = new
        points[AVERAGE, field, j] += averaging * (new - points[AVERAGE, field, j])


@helper
def _step_variables(
    columns: Array,
    data: Array,
    work: Array,
    partial_Aty: Array,
    first: Unsigned,
    last: Unsigned,
    coefficients: Array,
) -> None:
    mixing, averaging, tau = coefficients[0], coefficients[1], coefficients[3]
    anchoring = coefficients[5]
    for j in range(first, last):
        Aty, x, d = partial_Aty[0, j], columns[CURRENT, X, j], data[COLUMN_SCALE, j]
        force, previous = Aty, x
        if anchoring > 0:
            force = 2 * Aty - columns[CURRENT, ATY, j]
            mixed = (1 - mixing) * work[PREVIOUS, j] + mixing * x
            previous = mixed + anchoring * (columns[ANCHOR, X, j] - mixed)
        gradient, length = data[COST, j] + force + work[Q_MIXED, j], tau * d * d
        new = (x - length * gradient) / (1 + length * data[EXACT_DIAGONAL, j])
        new = min(max(new, data[LOWER, j]), data[UPPER, j])
        partial_Aty[0, j], work[PREVIOUS, j] = 0.0, previous
        _take(columns, X, j, new, averaging, anchoring)
        _take(columns, ATY, j, Aty, averaging, anchoring)


@kernel
def column_statistics(point: FloatRows, anchor: FloatRows, data: FloatRows) -> tuple[float, ...]:
    """Write z, and return the first part of `Statistics`."""
    stationarity = gradient_size = bounded_size = xQx = cx = bound_cost = stationarity_squared = 0.0
    distance = curvature = slope = ray_error = farkas_cost = farkas_error = 0.0
    for j in range(unsigned(point.shape[1])):
        x, Aty, Qx = point[X, j], point[ATY, j], point[QX, j]
        c, lb, ub, d = data[COST, j], data[LOWER, j], data[UPPER, j], data[COLUMN_SCALE, j]
        gradient = Qx + c + Aty
        bound, z = lb if gradient > 0 else ub, 0.0
        if abs(x - bound) <= abs(x):
            z = -gradient
            bound_cost += z * bound
        point[Z, j] = z
        residual = (gradient + z) * d
        stationarity = max(stationarity, abs(gradient + z))
        gradient_size = max(max(gradient_size, abs(Qx)), max(abs(c), abs(Aty + z)))
        if lb > -inf or ub < inf:
            bounded_size = max(bounded_size, abs(x))
        xQx += x * Qx
        cx += c * x
        stationarity_squared += residual * residual

        dx, Qdx, Atdy = x - anchor[X, j], (Qx - anchor[QX, j]) * d, Aty - anchor[ATY, j]
        move = dx / d
        distance += move * move
        if data[EXACT_DIAGONAL, j] == 0:
            curvature += move * Qdx
        slope += c * dx
        ray_error += Qdx * Qdx
        if abs(ub if dx > 0 else lb) < inf:
            ray_error += move * move
        bound = lb if Atdy > 0 else ub
        if abs(bound) < inf:
            farkas_cost -= Atdy * bound
        else:
            farkas_error += Atdy * d * Atdy * d
    return (
        stationarity,
        gradient_size,
        bounded_size,
        xQx,
        cx,
        bound_cost,
        stationarity_squared,
        distance,
        curvature,
        slope,
        ray_error,
        farkas_cost,
        farkas_error,
    )


@kernel
def row_statistics(
    point: FloatRows, anchor: FloatRows, data: FloatRows, equalities: int
) -> tuple[float, ...]:
    """The second part of `Statistics`."""
    violation = size = by = violation_squared = distance = ray_error = 0.0
    farkas_cost = farkas_error = 0.0
    for i in range(unsigned(point.shape[1])):
        y, Ax, b, r = point[Y, i], point[AX, i], data[RIGHT_SIDE, i], data[ROW_SCALE, i]
        excess, dy, Adx = Ax - b, y - anchor[Y, i], (Ax - anchor[AX, i]) * r
        move = dy / r
        if i >= unsigned(equalities):
            excess, Adx = max(excess, 0.0), max(Adx, 0.0)
            farkas_error += min(move, 0.0) * move
        violation, size = max(violation, abs(excess)), max(size, abs(Ax))
        by += b * y
        violation_squared += excess * r * excess * r
        distance += move * move
        ray_error += Adx * Adx
        farkas_cost += b * dy
    return violation, size, by, violation_squared, distance, ray_error, farkas_cost, farkas_error
