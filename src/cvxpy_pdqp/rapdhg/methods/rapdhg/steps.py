"""The step sizes and the momentum, as pure functions of scalars.

In the notation of the paper's section 6, τ is the primal step and σ the dual step.
"""

import math

import numpy as np

from ...backends.protocol import COEFFICIENTS
from ...linalg.arrays import Vector
from ...prepare.scaled import ScaledModel
from ...prepare.scaling import Norms
from ...settings import Settings

# PDQP's distance from the largest stable step.
SAFETY = 0.99
# Below this, a norm or a distance carries no information about the primal weight.
_NEGLIGIBLE = 1e-100
# What one restart may make of the weight when only x or only y has moved.
_ONE_SIDED_RATIO = 10.0
_WEIGHT_RANGE = (1e-60, 1e60)
# A right-hand side this far below the bounds is a zero that rounding has touched.
_ROUNDING = 1e-12


def coefficients(first: int, count: int, weight: float, norms: Norms, settings: Settings) -> Vector:
    """The table for iterations k = first, first + 1, ... of an epoch; see `COEFFICIENTS`."""
    k = np.arange(first, first + count, dtype=np.float64)
    table = np.zeros((count, len(COEFFICIENTS)))
    if settings.momentum:
        beta = (k + 2) / 2
        table[:, 0] = table[:, 1] = 1 / beta
        table[:, 2] = k / (k + 1)
    else:
        beta = np.ones(count)
        table[:, 0] = table[:, 2] = 1.0
        table[:, 1] = 1 / (k + 1)
    # Any positive number bounds the norm of a zero matrix, and keeps the steps finite.
    A, Q = norms.A or 1.0, norms.Q
    if settings.step_rule == "theorem":
        K = settings.restart_period
        table[:, 3] = (k + 1) / (2 * (Q + K * A))
        table[:, 4] = (k + 1) / (2 * K * A)
    else:
        # The paper takes the lesser of this and (1 + 1/k)·η[k−1], which is never the lesser.
        curvature = Q / weight
        step = SAFETY * 2 * beta / (curvature + np.hypot(2 * beta * A, curvature))
        table[:, 3] = step / weight
        table[:, 4] = step * weight
    return table


def initial_weight(scaled: ScaledModel) -> float:
    """ω = ‖c‖/‖b‖ on the scaled data, but at least the mean of diag(Q), since y must balance Qx.

    Where b is zero but for rounding, the bounds stand in for it.
    """
    model, (d, r) = scaled.model, scaled.scaling
    c, b, bounds = model.c * d, model.b * r, np.concatenate((model.lb / d, model.ub / d))
    bounds = bounds[np.isfinite(bounds)]
    squares = model.columns.dot(c, c), model.rows.dot(b, b), model.columns.dot(bounds, bounds)
    cost_norm, limit_norm, bound_norm = map(math.sqrt, squares)
    if limit_norm <= _ROUNDING * bound_norm:
        limit_norm = bound_norm
    ratio = cost_norm / limit_norm if min(cost_norm, limit_norm) > _NEGLIGIBLE else 1.0
    return max(ratio, scaled.mean_curvature)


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
