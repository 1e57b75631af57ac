"""Limits that are far beyond all others. They are left out until an answer shows that they matter.

Left in, they draw an interior point to the middle of a huge box, where the other data are lost in
its rounding. This is a rule of presolve: every answer is tested with these limits in place.

A mask of limits has the rows, then the upper bounds, then the lower ones.
"""

from dataclasses import replace
from typing import Any

import cython
import numpy as np
from cython.cimports.libc.math import INFINITY, fabs, ilogb
from cython.cimports.native import Floats, Ints, Longs, Size

from ..linalg.arrays import Mask, Vector
from ..linalg.csr import kernel_parts
from ..problem import Model

# Loose limits lie beyond a gap of this many powers of two, in which the model has no limit.
_GAP = cython.declare(Size, 17)
# Smaller sizes may be zeros that rounding has touched, and would open a gap below all others.
_RESIDUE = cython.declare(cython.double, 1e-12)
# Of the loose limits that a ray meets, those come back that are within this factor of the first.
_AMONG_THE_FIRST = 1e3
# The sizes are sorted by their binary exponents, which this makes positive.
_BIAS = cython.declare(Size, 1075)


def loose_limits(model: Model) -> Any:
    """Those beyond the first gap above every limit that forces x to be large, or None if none is.

    A row's size is its limit over its largest entry. A limit forces x if x = 0 breaks it.
    The minimiser of a curved variable counts as a limit too.
    """
    limits: Floats = limits_of(model)
    c: Floats = model.c
    diagonal: Floats = model.Q_diagonal
    starts: Longs
    entries: Floats
    starts, _, entries = kernel_parts(model.A)
    exponents: Ints = np.zeros(limits.shape[0], dtype=np.int32)
    census = np.zeros(2 * _BIAS)  # 1 at each exponent that a limit has, and 2 if it forces x
    kinds: Floats = census
    with cython.nogil:
        for place in range(limits.shape[0]):
            largest = 1.0
            if place < starts.shape[0] - 1 and 0 < fabs(limits[place]) < INFINITY:
                largest = 0.0
                for k in range(starts[place], starts[place + 1]):
                    largest = max(largest, fabs(entries[k]))
            if _RESIDUE < (size := fabs(limits[place]) / largest) < INFINITY:
                exponents[place] = at = ilogb(size) + _BIAS
                kinds[at] = max(kinds[at], 2.0 if limits[place] < 0 else 1.0)
        for j in range(c.shape[0]):
            if _RESIDUE < (size := fabs(c[j]) / diagonal[j]) < INFINITY:
                kinds[ilogb(size) + _BIAS] = max(kinds[ilogb(size) + _BIAS], 1.0)
    model.rows.greatest(census)
    first_loose = _beyond_gap(kinds)
    if not first_loose:
        return None
    loose = np.asarray(exponents) >= first_loose
    return loose if model.rows.any(loose) else None


@cython.cfunc
def _beyond_gap(kinds: Floats) -> Size:
    """The least exponent beyond the gap, or 0."""
    found = last = cython.cast(Size, 0)
    for exponent in range(kinds.shape[0]):
        if kinds[exponent]:
            found = exponent if last and not found and exponent - last >= _GAP else found
            found, last = 0 if kinds[exponent] == 2 else found, exponent
    return found


def limits_of(model: Model) -> Vector:
    """b, ub and −lb. An equality counts as its half that x = 0 breaks."""
    b, k = model.b, model.num_equalities
    return np.concatenate((-np.abs(b[:k]), b[k:], model.ub, -model.lb))


def without(model: Model, loose: Mask | None) -> Model:
    if loose is None:
        return model
    of_rows, upper, lower = np.split(loose, (model.m, model.m + model.n))
    b, ub = np.where(of_rows, np.inf, model.b), np.where(upper, np.inf, model.ub)
    return replace(model, b=b, lb=np.where(lower, -np.inf, model.lb), ub=ub)


def broken_by(model: Model, loose: Mask, x: Vector) -> Mask:
    return loose & (np.concatenate((model.A @ x, x, -x)) > limits_of(model))


def met_by(model: Model, loose: Mask, ray: Vector) -> tuple[Mask, float]:
    """The loose limits that a ray from the origin meets among the first, and the first distance."""
    level = np.finfo(float).eps ** 0.75 * (abs(model.A) @ np.abs(ray))
    rates = np.concatenate((model.A @ ray - level, ray, -ray))
    is_met = loose & (rates > 0)
    distances = limits_of(model)[is_met] / rates[is_met]
    first = model.rows.least(distances)
    is_met[is_met] = distances <= _AMONG_THE_FIRST * first
    return is_met, first


def may_hide_a_line(model: Model, loose: Mask, is_free: Mask, x: Vector) -> bool:
    """Whether a variable that is free without the loose limits rests at zero, though one holds it.

    The simplex method leaves it there along a line of optima. With the limit that is no vertex.
    """
    of_rows, upper, lower = np.split(loose, (model.m, model.m + model.n))
    is_held = upper | lower | (of_rows @ abs(model.A) > 0)
    return bool((is_held & is_free & (x == 0)).any())
