"""The tests of a Farkas vector and of a ray of descent.

A feasible problem with a huge solution has near-certificates, so the tolerance plays no part. Each
equation must hold to rounding, and the strict inequality by more than those errors could explain.
"""

import numpy as np

from ..linalg import compensated
from ..linalg.arrays import Vector, dot
from ..linalg.csr import with_entries
from ..linalg.spaces import Space
from ..problem import Model, Point
from .measures import ROUNDING
from .residuals import pressed_bounds

# What an equation of a certificate may miss by, relative to its terms.
EXACT = 1e-12
# The inequality must hold by this many times that error, which the solution's terms multiply.
SAFETY = 10
_LAST_BITS = 2 * np.finfo(float).eps


def is_farkas_ray(model: Model, ray: Point) -> bool:
    """y ≥ 0 on inequalities, A'y + z = 0, and b'y + ub'z⁺ − lb'z⁻ < 0."""
    (_, y, z), rows, columns = ray, model.rows, model.columns
    used = np.flatnonzero(y)
    A, b, bounds = model.A[used], model.b[used], pressed_bounds(model, z)
    parts = [
        part for each in rows.parts(compensated.transposed_product(A, y[used])) for part in each
    ]
    terms = rows.summed(abs(A).T @ np.abs(y[used]))
    error = _relative_error(columns, compensated.total(z, *parts)[0], terms)
    value = rows.dot(b, y[used]) + columns.dot(bounds, z)
    size = rows.dot(np.abs(b), np.abs(y[used])) + columns.dot(np.abs(bounds), np.abs(z))
    return rows.all(y[model.num_equalities :] >= 0) and _is_negative(value, size, error)


def is_descent_ray(model: Model, ray: Vector) -> bool:
    """c'd < 0, Qd = 0, and d leads out of no row and no bound."""
    size, columns = np.abs(ray), model.columns
    A_ray = compensated.affine(model.A, ray, np.zeros(model.m))[0]
    Q_ray = compensated.affine(model.Q, ray, np.zeros(model.n))[0]
    violation = np.where(np.isfinite(model.b), model.violation(A_ray), 0.0)
    error = max(
        _relative_error(model.rows, violation, abs(model.A) @ size),
        _relative_error(columns, Q_ray, abs(model.Q) @ size),
    )
    return (
        _is_negative(columns.dot(model.c, ray), columns.dot(np.abs(model.c), size), error)
        and columns.all(np.isinf(pressed_bounds(model, ray)[ray != 0]))
        and columns.all(_is_flat(model, ray))
    )


def _relative_error(space: Space, residual: Vector, terms: Vector) -> float:
    return space.largest(residual / (terms + np.finfo(float).smallest_subnormal))


def _is_negative(value: float, size: float, error: float) -> bool:
    return error <= EXACT and value < -(ROUNDING + SAFETY * error) * size


def _is_flat(model: Model, ray: Vector) -> bool:
    """Whether d'Qd is no more than the last bits of Q's entries would make it, at random.

    A stiff Q can be positive definite in its thirteenth digit.
    """
    Q, squares = model.Q, np.abs(model.Q_diagonal) * ray * ray
    pattern = with_entries(Q, np.ones(Q.data.size))
    noise = _LAST_BITS * dot(squares, pattern @ squares) ** 0.5
    zeros = np.zeros(model.n)
    return 2 * compensated.quadratic(compensated.affine(Q, ray, zeros), zeros, 0.0, ray) <= noise
