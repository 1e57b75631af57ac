"""Proofs of infeasibility and of unboundedness.

The iterates of an infeasible or unbounded problem drift along a ray. A ray from the iteration has
a few correct digits, which proves nothing: a feasible problem with a huge solution drifts in the
same way. So the ray is sharpened by projection, and is accepted only if each of its equations
holds to rounding, beside the size of its own terms.
"""

from typing import NamedTuple

import numpy as np

from ..backends.protocol import Entries
from ..linalg.arrays import Mask, Vector, dot, on_host
from ..linalg.compensated import quadratic
from ..linalg.csr import with_entries
from ..linalg.krylov import conjugate_gradients
from ..linalg.spaces import Space
from ..prepare.presolve import Presolved
from ..prepare.scaled import ScaledModel
from ..problem import Model, Point
from .measures import ROUNDING
from .residuals import pressed_bounds

# What an equation of a certificate may miss by, and the least margin of its strict inequality,
# both relative to their terms.
_EXACT, _MARGIN = 1e-12, 1e-9
_LAST_BITS = 2 * np.finfo(float).eps
# Right-hand sides that are all dust have no size; this share of x's stands in.
_LEAST_SIZE = 1e-8
# A ray is given up when its error is above this share of its length.
_HOPELESS = 3e-2
# A distant origin multiplies that error into b'y. Below this share, any sign of b'y may come of it.
SHARP = 1e-5
# Each round of sharpening drops the entries below this share of the largest, and then projects.
_NEGLIGIBLE = (1e-7, 1e-9, 1e-9, 1e-11, 1e-11, 1e-11)
_PROJECTION_ACCURACY = 1e-8


class Conflict(NamedTuple):
    """A Farkas ray of the user's model, and what it is in the reduced one.

    Attributes:
        weights: |y|.
        margin: How far b'y + ub'z⁺ − lb'z⁻ is below zero.
        size: That of its terms.
    """

    ray: Point
    weights: Vector
    margin: float
    size: float


def prove_infeasible(
    presolved: Presolved, scaled: ScaledModel, x: Vector, y: Vector, products: int
) -> Conflict | None:
    """A Farkas certificate of the user's model near y, within about so many products.

    A conflict that is mere rounding beside the iterate x, as of 1e-17 written for 0, is none.
    """
    model, A, (d, r) = scaled.model, scaled.A, scaled.scaling
    rows, columns = model.rows, model.columns
    x, y, inequality = map(rows.own, (x, y, np.arange(model.m) >= model.num_equalities))
    held = np.zeros_like(x, dtype=bool)  # the columns on which A'y must vanish
    mean = columns.total(np.abs(x / d)) / model.n
    for negligible in _NEGLIGIBLE:
        size = rows.largest(y / r)
        if not 0 < size < np.inf:
            return None
        y = np.where(np.where(inequality, y, np.abs(y)) > negligible * size * r, y / size, 0.0)
        Aty = A.transposed_times(y)
        unbounded = np.isinf(pressed_bounds(model, -Aty))
        terms = A.transposed_times(np.abs(y), Entries.ABS)
        z = np.where(unbounded | (np.abs(Aty) <= _EXACT * terms / 2), 0.0, -Aty)
        bounds = pressed_bounds(model, z)
        margin = -rows.dot(model.b, y) - columns.dot(z, bounds)
        has_margin = margin > ROUNDING * mean
        if _vanishes(columns, Aty + z, terms):
            if not has_margin:
                return None
            ray = presolved.restore(Point(np.full(model.n, np.nan), y, z).on_host(), as_ray=True)
            size = rows.dot(np.abs(model.b), np.abs(y)) + columns.dot(np.abs(z), np.abs(bounds))
            conflict = Conflict(ray, np.abs(on_host(y)), margin, size + _LEAST_SIZE * mean)
            return conflict if is_farkas_ray(presolved.original, ray) else None
        share = _HOPELESS if has_margin else SHARP
        if not _is_near(columns, d * (Aty + z), rows.dot(y / r, y / r), share):
            return None
        held |= unbounded
        weights = np.where(y != 0, r * r, 0.0)
        u = _solve(scaled, weights, held, d * Aty, products, with_Q=False)
        y = y - weights * A.times(d * u)
    return None


def prove_unbounded(
    presolved: Presolved, scaled: ScaledModel, ray: Vector, products: int
) -> Vector | None:
    """A ray of the user's model near this one. The model must yet be shown to be feasible."""
    model, A, Q, (d, r) = scaled.model, scaled.A, scaled.Q, scaled.scaling
    columns = model.columns
    # The held rows are those on which A·ray must vanish.
    ray, held = map(columns.own, (ray, np.arange(model.m) < model.num_equalities))
    for negligible in _NEGLIGIBLE:
        size = columns.largest(ray / d)
        if not 0 < size < np.inf:
            return None
        free = np.isinf(pressed_bounds(model, ray)) & (np.abs(ray) > negligible * size * d)
        ray = columns.shared(np.where(free, ray / size, 0.0))
        if columns.dot(model.c, ray) >= 0:
            return None
        restored = presolved.restore_direction(on_host(ray))
        if is_descent_ray(presolved.original, restored):
            return restored / presolved.original.columns.largest(restored)
        A_ray = A.times(ray)
        held |= A_ray > 0
        weights = np.where(held, r * r, 0.0)
        error = d * (A.transposed_times(weights * A_ray) + Q.times(ray))
        if not _is_near(columns, error, columns.dot(ray / d, ray / d), _HOPELESS):
            return None
        ray = ray - d * _solve(scaled, weights, free, error, products, with_Q=True)
    return None


def is_farkas_ray(model: Model, ray: Point) -> bool:
    """y ≥ 0 on inequalities, A'y + z = 0, and b'y + ub'z⁺ − lb'z⁻ < 0."""
    (_, y, z), rows, columns = ray, model.rows, model.columns
    used = np.flatnonzero(y)
    A, b, bounds = model.A[used], model.b[used], pressed_bounds(model, z)
    Aty, terms = rows.summed(A.T @ y[used]), rows.summed(abs(A).T @ np.abs(y[used]))
    value = rows.dot(b, y[used]) + columns.dot(bounds, z)
    size = rows.dot(np.abs(b), np.abs(y[used])) + columns.dot(np.abs(bounds), np.abs(z))
    signs_hold = rows.all(y[model.num_equalities :] >= 0)
    return signs_hold and _vanishes(columns, Aty + z, terms) and value < -ROUNDING * size


def is_descent_ray(model: Model, ray: Vector) -> bool:
    """c'd < 0, Qd = 0, and d leads out of no row and no bound."""
    size, columns = np.abs(ray), model.columns
    violation = np.where(np.isfinite(model.b), model.violation(model.A @ ray), 0.0)
    return (
        _vanishes(model.rows, violation, abs(model.A) @ size)
        and columns.all(np.isinf(pressed_bounds(model, ray)[ray != 0]))
        and _vanishes(columns, model.Q @ ray, abs(model.Q) @ size)
        and columns.dot(model.c, ray) < -_MARGIN * columns.dot(np.abs(model.c), size)
        and columns.all(_is_flat(model, ray))
    )


def _is_flat(model: Model, ray: Vector) -> bool:
    """Whether d'Qd is no more than the last bits of Q's entries would make it, at random."""
    Q, squares = model.Q, np.abs(model.Q_diagonal) * ray * ray
    pattern = with_entries(Q, np.ones(Q.data.size))
    noise = _LAST_BITS * dot(squares, pattern @ squares) ** 0.5
    return 2 * quadratic(Q, np.zeros(model.n), 0.0, ray) <= noise


def _is_near(space: Space, error: Vector, length_squared: float, share: float) -> bool:
    return space.dot(error, error) <= share**2 * length_squared


def _vanishes(space: Space, residual: Vector, terms: Vector) -> bool:
    return space.all(np.abs(residual) <= _EXACT * terms)


def _solve(
    scaled: ScaledModel, weights: Vector, kept: Mask, rhs: Vector, products: int, *, with_Q: bool
) -> Vector:
    """The least u with D(A'WA + Q)D·u = rhs on the kept columns, by conjugate gradients."""
    A, Q, d = scaled.A, scaled.Q, scaled.scaling.columns * kept

    def multiply(u: Vector) -> Vector:
        product = A.transposed_times(weights * A.times(d * u))
        return d * (product + Q.times(d * u) if with_Q else product)

    steps, columns = max(1, products // len(_NEGLIGIBLE)), scaled.model.columns
    return conjugate_gradients(multiply, rhs * kept, columns, _PROJECTION_ACCURACY, steps)
