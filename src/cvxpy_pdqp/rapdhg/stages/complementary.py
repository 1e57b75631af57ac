"""The complementary point near an iterate: no constraint has both a slack and a multiplier."""

from typing import Any

import cython
from cython.cimports.cvxpy_pdqp.rapdhg.linalg.memory import Memory
from cython.cimports.cvxpy_pdqp.rapdhg.linalg.rows import SIGNED
from cython.cimports.cvxpy_pdqp.rapdhg.model import new_point
from cython.cimports.cvxpy_pdqp.rapdhg.prepare.scaled import ScaledModel
from cython.cimports.cvxpy_pdqp.rapdhg.verify.scales import Scales
from cython.cimports.cvxpy_pdqp.rapdhg.verify.sums import Sums
from cython.cimports.libc.math import INFINITY, fabs
from cython.cimports.native import Flag, FloatPointer, Size, copy_floats, fill, floats

# An interior point's multiplier counts as zero if it is this small beside its slack.
_CLEARLY_INACTIVE = cython.declare(cython.double, 1e-8)


def complementary(scaled: ScaledModel, point: Any, scales: Scales) -> Any:
    """Set each slack or its multiplier to zero, whichever is smaller beside its scale."""
    return _with_products(scaled, point, scales).point


def complementary_sums(scaled: ScaledModel, point: Any, scales: Scales) -> Any:
    """The `Sums` of the `complementary` point, for no further product."""
    sums = _with_products(scaled, point, scales)
    sums.complete()
    return sums


@cython.cfunc
def _with_products(scaled: ScaledModel, point: Any, scales: Scales) -> Sums:
    model, n, m = scaled.model, scaled.model.n, scaled.model.m
    sums, lb, ub = Sums(model, _copy(point, n, m)), model.lower, model.upper
    x, y, z = sums.x, sums.y, sums.z
    _clear_idle_blocks(scaled, scales, x, y)
    for j in range(n):
        k = scales.of_variables[j]
        value = x[j]
        pushed = value + z[j] * scaled.d[j] * scaled.d[j] / _weight(scales, k)
        value = ub[j] if pushed >= ub[j] else lb[j] if pushed <= lb[j] else value
        x[j] = lb[j] if value < lb[j] else ub[j] if value > ub[j] else value
    scaled.by_A.multiply(SIGNED, x, sums.excess)
    _drop_inactive(scaled, scales, sums.excess, y, 1.0)
    scaled.by_Q.multiply(SIGNED, x, sums.slope)
    scaled.by_A.multiply_transposed(SIGNED, y, sums.stationarity)
    for j in range(n):
        force = sums.slope[j] + model.costs[j] + sums.stationarity[j]
        z[j] = 0.0 - force if x[j] == (lb[j] if force > 0 else ub[j]) else 0.0
    return sums


def nearly_complementary(scaled: ScaledModel, point: Any, scales: Scales) -> Any:
    """An interior point without the multipliers of the clearly inactive constraints.

    In a degenerate problem some slacks and their multipliers both stay near √μ. To set either to
    zero would spoil the point.
    """
    model, n, m = scaled.model, scaled.model.n, scaled.model.m
    found = _copy(point, n, m)
    x, y, z = floats(found[0], n), floats(found[1], m), floats(found[2], n)
    _clear_idle_blocks(scaled, scales, x, y)
    Ax = scaled.A.times(found[0])
    for j in range(n):
        slack = model.upper[j] - x[j] if z[j] > 0 else x[j] - model.lower[j]
        weight = _CLEARLY_INACTIVE * _weight(scales, scales.of_variables[j])
        is_slack: Flag = fabs(z[j]) * scaled.d[j] * scaled.d[j] < weight * slack
        z[j] = (
            0.0
            if is_slack or weight == INFINITY or _is_idle(scales, scales.of_variables[j])
            else z[j]
        )
    _drop_inactive(scaled, scales, floats(Ax, m), y, _CLEARLY_INACTIVE)
    return found


@cython.cfunc
def _clear_idle_blocks(
    scaled: ScaledModel, scales: Scales, x: FloatPointer, y: FloatPointer
) -> cython.void:
    """Where all active limits of a block are zero, x is noise around zero and has no scale.

    The exception is a descent that only curvature stops. Such an optimum has x'Qx = −c'x > 0.
    If the block has no costs either, y is noise too.
    """
    model, memory, sums = scaled.model, Memory(), scales.sums
    origin = floats(scaled.origin, model.n) if scaled.length else memory.floats(model.n)
    descents, slopes = memory.floats(scales.blocks), memory.floats(scales.blocks)
    for j in range(model.n):
        descents[scales.of_variables[j]] -= scales.model.costs[j] * sums.x[j]
        slopes[scales.of_variables[j]] += sums.slope[j] * sums.x[j]
    for j in range(model.n):
        k = scales.of_variables[j]
        has_size: Flag = scales.largest_limit[k] > 0 or fabs(slopes[k]) < descents[k] / 2
        x[j] = x[j] if has_size else 0.0 - origin[j]
    for i in range(model.m):
        y[i] = 0.0 if _is_idle(scales, scales.of_rows[i]) else y[i]


@cython.cfunc
@cython.exceptval(check=False)
def _is_idle(scales: Scales, block: Size) -> Flag:
    return not (scales.largest_limit[block] or scales.cost_in_use[block])


@cython.cfunc
def _copy(point: Any, n: Size, m: Size) -> object:
    found = new_point(n, m)
    for part in range(3):
        size = m if part == 1 else n
        copy_floats(floats(point[part], size), size, floats(found[part], size))
    return found


@cython.cfunc
@cython.exceptval(check=False)
def _weight(scales: Scales, block: Size) -> float:
    """The size of a multiplier over that of a variable.

    It is infinite in a block that has no objective, whose multipliers are noise.
    """
    primal, dual = scales.primal[block], scales.dual[block]
    return INFINITY if not dual > 0 else dual / primal if primal > 0 else 1.0


@cython.cfunc
def _drop_inactive(
    scaled: ScaledModel, scales: Scales, Ax: FloatPointer, y: FloatPointer, share: float
) -> cython.void:
    model, memory = scaled.model, Memory()
    cones, first = model.cones, model.first_cone_row
    pressures = memory.floats(cones.size)
    for k in range(cones.count):
        cone, start = cones.cone(k), first + cones.starts[k]
        weight = share * _weight(scales, scales.of_rows[start]) * scaled.r[start] * scaled.r[start]
        for i in range(start, start + cone.size):
            pressures[i - start] = weight * (model.limits[i] - Ax[i]) - y[i]
        if weight == INFINITY or cones.kind(k).contains(cone, pressures, False, 0.0):
            fill(y + start, cone.size, 0.0)
    for i in range(first):
        weight = share * _weight(scales, scales.of_rows[i])
        pressure = y[i] + weight * scaled.r[i] * scaled.r[i] * (Ax[i] - model.limits[i])
        is_slack: Flag = i >= model.num_equalities and pressure < 0
        y[i] = 0.0 if is_slack or weight == INFINITY else y[i]
