"""The vector arithmetic of an interior-point step, in plain NumPy.

A `frame` is (equalities, bounded, signs), as in `Constraints`. The rows of `slots` have an entry
for each constraint, of which the equalities use only Y, ERROR and DY.
"""

from typing import Any

import numpy as np

from ..linalg.arrays import Vector, dot, least, total

# The slack and the multiplier, Cx + s − limits, the wanted s∘y, and the step.
S, Y, ERROR, TARGET, DS, DY = range(6)


def residuals(
    frame: Any, data: Any, x: Vector, products: Any, slots: Vector, gradient: Vector
) -> tuple[float, ...]:
    """Write the errors of the constraints and the gradient of the Lagrangian. Return `Sums`."""
    (k, bounded, signs), (c, d, curvature, limits, scale) = frame, data
    (Qx, Aty, Ax), s, y, error = products, slots[S], slots[Y], slots[ERROR]
    error[:] = np.concatenate((Ax, signs * x[bounded])) - limits + s
    moves = curvature < np.inf
    gradient[:] = moves * (Qx + c + Aty + np.bincount(bounded, signs * y[Ax.size :], x.size))
    x_size, y_size, terms = np.abs(x), np.abs(y), np.abs(c) + np.abs(Qx)
    dual, primal = np.abs(gradient), np.abs(error)
    return (
        total(x_size / d),
        total(y_size / scale),
        dot(terms, d),
        dot(terms, x_size),
        dot(x, Qx / 2 + c),
        dot(s[k:], y[k:]),
        dot(x_size, dual) + dot(y_size, primal),
        dot(d, dual),
        dot(scale, primal),
    )


def diagonal(frame: Any, curvature: Vector, slots: Vector, out: Vector) -> None:
    (k, bounded, _), n, s, y = frame, curvature.size, slots[S], slots[Y]
    m = out.size - n
    out[:n] = curvature + np.bincount(bounded, y[m:] / s[m:], n)
    out[n : n + k], out[n + k :] = 0.0, -s[k:m] / y[k:m]


def right_side(frame: Any, gradient: Vector, slots: Vector, out: Vector) -> None:
    (k, bounded, signs), n, (s, y, error, target) = frame, gradient.size, slots[:DS]
    m = out.size - n
    pull = (target[m:] + y[m:] * error[m:]) / s[m:] - y[m:]
    out[:n] = -gradient - np.bincount(bounded, signs * pull, n)
    out[n:] = -error[:m]
    out[n + k :] -= target[k:m] / y[k:m] - s[k:m]


def expand(frame: Any, step: Vector, n: int, slots: Vector) -> tuple[float, ...]:
    """Write ds and dy from the system's solution. Return `Reach`."""
    (k, bounded, signs), m, (s, y, error, target, ds, dy) = frame, step.size - n, slots
    dy[:m] = step[n:]
    ds[k:m] = (target[k:m] - s[k:m] * dy[k:m]) / y[k:m] - s[k:m]
    ds[m:] = -error[m:] - signs * step[bounded]
    dy[m:] = (target[m:] - y[m:] * ds[m:]) / s[m:] - y[m:]
    s, y, ds, dy = s[k:], y[k:], ds[k:], dy[k:]
    return (-min(least(ds / s), 0.0), -min(least(dy / y), 0.0), dot(ds, y), dot(s, dy), dot(ds, dy))


def defect(
    rhs: Vector, step: Vector, products: Any, diagonals: Any, sizes: Vector, out: Vector
) -> tuple[float, float]:
    """Write sizes∘(rhs − K·step). Return its 1-norm, and that of sizes∘Q·dx."""
    (Qdx, Atdy, Adx), (whole, of_Q), n = products, diagonals, products[0].size
    present = np.isfinite(whole)
    made = np.concatenate((Qdx - of_Q * step[:n] + Atdy, Adx)) + np.where(present, whole, 0) * step
    out[:] = present * sizes * (rhs - made)
    return total(np.abs(out)), dot(sizes[:n], np.abs(Qdx))
