"""Limits that are far beyond all others. They are left out until an answer shows that they matter.

Left in, they draw an interior point to the middle of a huge box, where the other data are lost in
its rounding. This is a rule of presolve: every answer is tested with these limits in place.

A mask of limits has the rows, then the upper bounds, then the lower ones.
"""

from typing import Any

import cython
import numpy as np
from cython.cimports.cvxpy_pdqp.rapdhg.linalg.memory import Memory
from cython.cimports.cvxpy_pdqp.rapdhg.linalg.survey import survey_of
from cython.cimports.cvxpy_pdqp.rapdhg.model import GREATEST, Model
from cython.cimports.libc.math import INFINITY, fabs, ilogb
from cython.cimports.native import FloatPointer, Size, empty_flags, flags, floats

from ..linalg.arrays import Mask, Vector

# Loose limits lie beyond a gap of this many powers of two, in which the model has no limit.
_GAP = cython.declare(Size, 17)
# Smaller sizes may be zeros that rounding has touched, and would open a gap below all others.
_RESIDUE = cython.declare(cython.double, 1e-12)
# Of the loose limits that a ray meets, those come back that are within this factor of the first.
_AMONG_THE_FIRST = 1e3
# The sizes are sorted by their binary exponents, which the first number makes positive. Those from
# the second on count as one.
_BIAS = cython.declare(Size, 41)
_EXPONENTS = cython.declare(Size, 256)


def loose_limits(model: Model) -> Any:
    """The limits beyond the first gap above all that force x to be large, or None.

    A row's size is its limit over its largest entry. A limit forces x if x = 0 breaks it.
    The minimiser of a curved variable counts as a limit too.
    """
    of_rows, memory, m, n = survey_of(model.A_rows).of_rows, Memory(), model.m, model.n
    exponents, diagonal = memory.flags(m + 2 * n), floats(model.Q_diagonal, n)
    kinds = memory.floats(_EXPONENTS)  # 1 at each exponent that a limit has, and 2 if it forces x
    for place in range(m + 2 * n):
        if place < m:
            limit = model.limits[place]
            if place < model.num_equalities or place >= model.first_cone_row:
                limit = -fabs(limit)  # so it is never left out
            if 0 < fabs(limit) < INFINITY:
                limit /= of_rows[place]
        else:
            limit = model.upper[place - m] if place < m + n else -model.lower[place - m - n]
        exponents[place] = _count(kinds, fabs(limit), 2.0 if limit < 0 else 1.0)
    for j in range(n):
        _count(kinds, fabs(model.costs[j]) / diagonal[j], 1.0)
    model.exchange(GREATEST, kinds, _EXPONENTS)
    first_loose = _beyond_gap(kinds)
    if not first_loose:
        return None
    loose = empty_flags(m + 2 * n)
    is_loose = flags(loose, m + 2 * n)
    for place in range(m + 2 * n):
        is_loose[place] = exponents[place] >= first_loose
    return loose if model.rows.any(loose) else None


@cython.cfunc
@cython.exceptval(check=False)
def _count(kinds: FloatPointer, size: float, kind: float) -> Size:
    """Returns the exponent, or 0 for a size that says nothing."""
    if not _RESIDUE < size < INFINITY:
        return 0
    exponent = min(ilogb(size) + _BIAS, _EXPONENTS - 1)
    kinds[exponent] = max(kinds[exponent], kind)
    return exponent


@cython.cfunc
@cython.exceptval(check=False)
def _beyond_gap(kinds: FloatPointer) -> Size:
    """The least exponent beyond the gap, or 0."""
    found = last = cython.cast(Size, 0)
    for exponent in range(_EXPONENTS):
        if kinds[exponent]:
            found = exponent if last and not found and exponent - last >= _GAP else found
            found, last = 0 if kinds[exponent] == 2 else found, exponent
    return found


def limits_of(model: Model) -> Vector:
    """b, ub and −lb. An equality counts as its half that x = 0 breaks."""
    b, k = model.b, model.num_equalities
    return np.concatenate((-np.abs(b[:k]), b[k:], model.ub, -model.lb))


def without(model: Model, loose: Any) -> Model:
    if loose is None:
        return model
    of_rows, upper, lower = np.split(loose, (model.m, model.m + model.n))
    b, ub = np.where(of_rows, np.inf, model.b), np.where(upper, np.inf, model.ub)
    return model.replaced(b=b, lb=np.where(lower, -np.inf, model.lb), ub=ub)


def broken_by(model: Model, loose: Mask, x: Vector) -> Mask:
    return loose & (np.concatenate((model.A_rows.times(x), x, -x)) > limits_of(model))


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
