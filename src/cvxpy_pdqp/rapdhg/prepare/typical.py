"""The sizes that a model's data suggest for a variable and for a multiplier.

The methods take their units from these before they have a point. No verdict depends on them.
"""

from typing import Any

import cython
import numpy as np
from cython.cimports.libc.math import INFINITY, fabs
from cython.cimports.native import Floats, Size

# The medians are taken over about this many rows and variables, evenly spread.
_SAMPLE = cython.declare(Size, 1000)


def typical_sizes(scaled: Any) -> tuple[float, float]:
    """Both equilibrated: the median limit, and the median cost. Zeros do not count."""
    model = scaled.model
    b: Floats = model.b
    c: Floats = model.c
    lb: Floats = model.lb
    ub: Floats = model.ub
    d: Floats = scaled.scaling.columns
    w: Floats = scaled.units[0]
    diagonal: Floats = scaled.Q_diagonal
    limits: Floats = np.empty(b.shape[0] + 2 * c.shape[0])
    costs: Floats = np.empty(c.shape[0])
    minimisers: Floats = np.empty(c.shape[0])
    of_limits = of_costs = of_minimisers = cython.cast(Size, 0)
    for i in range(b.shape[0]):
        of_limits = _append(limits, of_limits, b[i] / w[i])
    for j in range(c.shape[0]):
        of_limits = _append(limits, _append(limits, of_limits, lb[j] / d[j]), ub[j] / d[j])
        of_costs = _append(costs, of_costs, c[j] * d[j])
        of_minimisers = _append(minimisers, of_minimisers, c[j] / (diagonal[j] * d[j]))
    length = _median(limits, of_limits) or _median(minimisers, of_minimisers) or 1.0
    return length, _median(costs, of_costs) or scaled.mean_curvature * length or 1.0


@cython.cfunc
@cython.inline
@cython.exceptval(check=False)
def _append(sizes: Floats, count: Size, value: float) -> Size:
    """Keep the value's size if it is neither zero nor infinite. Returns the new count."""
    sizes[count] = fabs(value)
    return count + (0 < fabs(value) < INFINITY)


@cython.cfunc
def _median(sizes: Floats, count: Size) -> float:
    """0 if there are none."""
    if not count:
        return 0.0
    sample = np.asarray(sizes)[: count : 1 + count // _SAMPLE]
    sample.partition(sample.size // 2)
    return sample[sample.size // 2]
