"""The finite bounds of a model as further rows, in one pass."""

from typing import Any, NamedTuple

from cython.cimports.cvxpy_pdqp.rapdhg.linalg.memory import Memory
from cython.cimports.cvxpy_pdqp.rapdhg.prepare.scaled import ScaledModel
from cython.cimports.libc.math import INFINITY, fabs
from cython.cimports.native import Size, copy_floats, empty_floats, empty_longs, floats, longs


class Stacked(NamedTuple):
    """The arrays of `Constraints`. `units` has 1/d², and then −1/r²."""

    fixed: Any
    bounded: Any
    signs: Any
    limits: Any
    scale: Any
    curvature: Any
    units: Any


def stacked_bounds(scaled: ScaledModel) -> tuple[Any, Any]:
    """The bounds as rows, and the number of upper ones, which lead. Fixed variables have none."""
    model, n, m, d = scaled.model, scaled.model.n, scaled.model.m, scaled.d
    lb, ub = model.lower, model.upper
    fixed: Size = 0
    upper: Size = 0
    count: Size = 0
    for j in range(n):
        fixed += lb[j] == ub[j]
        upper += lb[j] != ub[j] and ub[j] < INFINITY
        count += lb[j] != ub[j] and lb[j] > -INFINITY
    count += upper
    lists = empty_longs(fixed), empty_longs(count), empty_floats(count)
    found = Stacked(
        *lists,
        empty_floats(m + count),
        empty_floats(m + count),
        empty_floats(n),
        empty_floats(n + m),
    )
    held, bounded, signs = longs(lists[0], fixed), longs(lists[1], count), floats(lists[2], count)
    limits, scale = floats(found[3], m + count), floats(found[4], m + count)
    curvature, units = floats(found[5], n), floats(found[6], n + m)
    copy_floats(model.limits, m, limits)
    for i in range(m):
        scale[i], units[n + i] = scaled.r[i], -1 / (scaled.r[i] * scaled.r[i])
    fixed = count = 0
    for j in range(n):
        units[j], curvature[j] = 1 / (d[j] * d[j]), scaled.diagonal[j]
        if lb[j] == ub[j]:
            held[fixed], curvature[j], fixed = j, INFINITY, fixed + 1
    for is_lower in range(2):
        for j in range(n):
            limit = -lb[j] if is_lower else ub[j]
            if lb[j] != ub[j] and limit < INFINITY:
                bounded[count], signs[count] = j, 1 - 2 * is_lower
                limits[m + count], scale[m + count], count = limit, 1 / d[j], count + 1
    return found, upper


def shifted(diagonal: Any, units: Any, n: Size, primal: float, dual: float) -> tuple[Any, Any]:
    """The shifted diagonal, and its shifts: `units` times `primal` and, from n on, `dual`."""
    size: Size = len(units)
    found = empty_floats(size), empty_floats(size)
    given = floats(diagonal, size)
    of = floats(units, size)
    sums, shifts = floats(found[0], size), floats(found[1], size)
    for j in range(size):
        shifts[j] = of[j] * (primal if j < n else dual)
        sums[j] = given[j] + shifts[j]
    return found


def absent_nodes(diagonal: Any) -> bytes:
    """A byte for each node of the Newton system, which is 1 if its diagonal entry is infinite."""
    size: Size = len(diagonal)
    given, memory = floats(diagonal, size), Memory()
    is_absent = memory.flags(size)
    for j in range(size):
        is_absent[j] = fabs(given[j]) == INFINITY
    return is_absent[:size]
