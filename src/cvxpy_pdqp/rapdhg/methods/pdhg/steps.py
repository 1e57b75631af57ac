"""The step sizes and the momentum, as pure functions of scalars.

In the notation of the paper's section 6, τ is the primal step and σ the dual step.
"""

import math
from typing import Any

import cython
import numpy as np
from cython.cimports.libc.math import hypot
from cython.cimports.native import Flag, FloatRows, Size

from ...backends.protocol import COEFFICIENTS
from ...prepare.norms import Norms
from ...settings import Settings

# PDQP's distance from the largest stable step.
SAFETY = 0.99
# Below this, a distance carries no information about the primal weight.
_NEGLIGIBLE = 1e-100
# What one restart may make of the weight when only x or only y has moved.
_ONE_SIDED_RATIO = 10.0
_WEIGHT_RANGE = (1e-60, 1e60)


def coefficients(first: Size, count: Size, weight: float, norms: Norms, settings: Settings) -> Any:
    """The table for iterations k = first, first + 1, ... of an epoch; see `COEFFICIENTS`."""
    table = np.zeros((count, len(COEFFICIENTS)))
    rows: FloatRows = table
    momentum: Flag = settings.momentum
    K: float = settings.restart_period if settings.step_rule == "theorem" else 0
    A: float = norms.A or 1.0  # any positive number bounds the norm of a zero matrix
    Q: float = norms.Q
    safety: float = SAFETY
    for t in range(count):
        k = cython.cast(cython.double, first + t)
        beta = (k + 2) / 2 if momentum else 1.0
        if momentum:
            rows[t, 0], rows[t, 1], rows[t, 2] = 1 / beta, 1 / beta, k / (k + 1)
        else:
            rows[t, 0], rows[t, 1], rows[t, 2] = 1.0, 1 / (k + 1), 1.0
        if K:
            rows[t, 3], rows[t, 4] = (k + 1) / (2 * (Q + K * A)), (k + 1) / (2 * K * A)
        else:
            # The paper also caps η at (1 + 1/k)·η[k−1], but that cap never binds.
            step = safety * 2 * beta / (Q / weight + hypot(2 * beta * A, Q / weight))
            rows[t, 3], rows[t, 4] = step / weight, step * weight
    return table


def updated_weight(weight: float, x_distance: float, y_distance: float, smoothing: float) -> float:
    """Move log ω toward log(Δy/Δx), the distances being those travelled in the last epoch.

    Where one of them is zero the paper keeps ω. But then the other side is travelling alone,
    perhaps toward a distant bound, and should take longer steps.
    """
    if max(x_distance, y_distance) <= _NEGLIGIBLE:
        return weight
    if x_distance <= _NEGLIGIBLE:
        estimate = weight * _ONE_SIDED_RATIO
    elif y_distance <= _NEGLIGIBLE:
        estimate = weight / _ONE_SIDED_RATIO
    else:
        estimate = y_distance / x_distance
    smoothed = math.exp(smoothing * math.log(estimate) + (1 - smoothing) * math.log(weight))
    return min(max(smoothed, _WEIGHT_RANGE[0]), _WEIGHT_RANGE[1])


def least_weight(norms: Norms, beta: float) -> float:
    """Below this ω it is Q alone that limits τ, so a lower one would only stall y."""
    return norms.Q / (4 * beta * (norms.A or 1.0))
