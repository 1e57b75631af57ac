"""The sizes that a model's data suggest for a variable and for a multiplier.

The methods take their units from these before they have a point. No verdict depends on them.
"""

import cython
from cython.cimports.cvxpy_pdqp.rapdhg.linalg.memory import Memory
from cython.cimports.cvxpy_pdqp.rapdhg.prepare.scaled import ScaledModel
from cython.cimports.libc.math import INFINITY, fabs, sqrt
from cython.cimports.native import Flag, FloatPointer, Size, select

# The medians are taken over about this many rows and variables, evenly spread.
_SAMPLE = cython.declare(Size, 1000)
# A right-hand side this far below the bounds is a zero that rounding has touched.
_ROUNDING = cython.declare(cython.double, 1e-12)
# Below this, a norm carries no information about the primal weight.
_NEGLIGIBLE = cython.declare(cython.double, 1e-100)


def typical_sizes(scaled: ScaledModel, of_broken_limits: Flag = False) -> tuple[float, float]:
    """Both equilibrated: the median limit, and the median cost. Zeros do not count.

    With `of_broken_limits`, only the limits that x = 0 breaks do.
    """
    model, d, w, memory = scaled.model, scaled.d, scaled.units_of().w, Memory()
    limits, c = memory.floats(model.m + 2 * model.n), model.costs
    costs, minimisers = memory.floats(model.n), memory.floats(model.n)
    of_limits = of_costs = of_minimisers = cython.cast(Size, 0)
    most: float = 0.0 if of_broken_limits else INFINITY
    for i in range(model.m):
        limit = -fabs(model.limits[i]) if i < model.num_equalities else model.limits[i]
        of_limits = _append(limits, of_limits, min(limit, most) / w[i])
    for j in range(model.n):
        of_limits = _append(limits, of_limits, min(-model.lower[j], most) / d[j])
        of_limits = _append(limits, of_limits, min(model.upper[j], most) / d[j])
        of_costs = _append(costs, of_costs, c[j] * d[j])
        of_minimisers = _append(minimisers, of_minimisers, c[j] / (scaled.diagonal[j] * d[j]))
    length = _median(limits, of_limits) or _median(minimisers, of_minimisers) or 1.0
    return length, _median(costs, of_costs) or scaled.mean_curvature * length or 1.0


def initial_weight(scaled: ScaledModel) -> float:
    """ω = ‖c‖/‖b‖ on the scaled data, but at least the mean of diag(Q), since y must balance Qx.

    Where b is zero but for rounding, the bounds stand in for it.
    """
    model, d, r = scaled.model, scaled.d, scaled.r
    costs, limits, bounds = 0.0, 0.0, 0.0
    for i in range(model.m):
        limits += (model.limits[i] * r[i]) ** 2
    for j in range(model.n):
        costs += (model.costs[j] * d[j]) ** 2
        bounds += (model.lower[j] / d[j]) ** 2 if fabs(model.lower[j]) < INFINITY else 0.0
        bounds += (model.upper[j] / d[j]) ** 2 if fabs(model.upper[j]) < INFINITY else 0.0
    cost_norm, bound_norm = sqrt(model.agreed(costs)), sqrt(model.agreed(bounds))
    limit_norm = sqrt(model.total(limits))
    if limit_norm <= _ROUNDING * bound_norm:
        limit_norm = bound_norm
    ratio = cost_norm / limit_norm if min(cost_norm, limit_norm) > _NEGLIGIBLE else 1.0
    weight = max(ratio, scaled.mean_curvature)
    return weight if 0 < weight < INFINITY else 1.0  # the norms have overflowed


@cython.cfunc
@cython.inline
@cython.exceptval(check=False)
def _append(sizes: FloatPointer, count: Size, value: float) -> Size:
    """Keep the value's size if it is neither zero nor infinite. Returns the new count."""
    sizes[count] = fabs(value)
    return count + (0 < fabs(value) < INFINITY)


@cython.cfunc
@cython.exceptval(check=False)
def _median(sizes: FloatPointer, count: Size) -> float:
    """0 if there are none."""
    stride = 1 + count // _SAMPLE
    count = (count + stride - 1) // stride
    for k in range(count):
        sizes[k] = sizes[k * stride]
    return select(sizes, count, count // 2) if count else 0.0
