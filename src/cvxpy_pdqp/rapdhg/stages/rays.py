"""Sharpening a move into a certificate.

The iterates of an infeasible or unbounded problem drift along a ray. A ray from the iteration has
a few correct digits, which proves nothing, so it is projected until its equations hold to rounding.
"""

from functools import partial

import numpy as np

from ..cones.product import Cones
from ..linalg.arrays import RESIDUE, Mask, Vector, on_host
from ..linalg.krylov import conjugate_gradients
from ..linalg.operators import Entries
from ..linalg.spaces import Space
from ..methods.protocol import SHARP
from ..model import Model, Point
from ..prepare.convexity import require_no_saddle
from ..prepare.presolve import Presolved
from ..prepare.scaled import ScaledModel
from ..verify.certificates import EXACT, Conflict, conflict_of, is_descent_ray
from ..verify.residuals import pressed_bounds

# A ray is given up when its error is above this share of its length.
_HOPELESS = 3e-2
# Each round of sharpening drops the entries below this share of the largest, and then projects.
_NEGLIGIBLE = (1e-7, 1e-9, 1e-9, 1e-11, 1e-11, 1e-11)
# A very slight conflict needs its small multipliers, so Farkas vectors get a second try with these.
_ROUNDING_ONLY = (1e-13, 1e-13)
# Near a face of a curved cone, an entry that should vanish is the root of another that should.
_ON_A_FACE = (1e-4,) * 6
_PROJECTION_ACCURACY = 1e-8


def farkas_ray_near(
    presolved: Presolved, scaled: ScaledModel, y: Vector, products: int
) -> Conflict | None:
    """Sharpen y to a certificate of the user's model, within about `products` products."""
    sharpened = partial(_sharpened, presolved, scaled, y, products)
    found = sharpened(_NEGLIGIBLE) or sharpened(_ROUNDING_ONLY)
    return found or (sharpened(_ON_A_FACE) if scaled.model.has_cones else None)


def _sharpened(
    presolved: Presolved, scaled: ScaledModel, y: Vector, products: int, shares: tuple[float, ...]
) -> Conflict | None:
    model, A, (d, r) = scaled.model, scaled.A, scaled.scaling
    rows, columns = model.rows, model.columns
    places = np.arange(model.m)
    inequality = (model.num_equalities <= places) & (places < model.first_cone_row)
    y, inequality = map(rows.own, (y, inequality))
    held = np.zeros_like(d, dtype=bool)  # the columns on which A'y must vanish
    most = _HOPELESS
    for negligible in shares:
        size = rows.largest(y / r)
        if not 0 < size < np.inf:
            return None
        y = np.where(np.where(inequality, y, np.abs(y)) > negligible * size * r, y / size, 0.0)
        if model.cones:
            in_cones = y[model.first_cone_row :]
            nearest = rows.own(model.cones.nearest_dual(on_host(in_cones)))
            # An eigendecomposition leaves its rounding in the rows of a matrix that were zero.
            is_rounding = np.abs(nearest) <= RESIDUE * r[model.first_cone_row :]
            in_cones[:] = np.where((in_cones == 0) & is_rounding, 0.0, nearest)
        Aty = A.transposed_times(y)
        unbounded = np.isinf(pressed_bounds(model, -Aty))
        terms = A.transposed_times(np.abs(y), Entries.ABS)
        is_noise = np.abs(Aty) <= max(negligible, EXACT / 2) * terms
        z = np.where(unbounded | is_noise, 0.0, -Aty)
        bounds = pressed_bounds(model, z)
        margin = -rows.dot(model.b, y) - columns.dot(z, bounds)
        if columns.all(np.abs(Aty + z) <= EXACT * terms):
            if margin <= 0:
                return None
            ray = presolved.restore(Point(np.full(model.n, np.nan), y, z).on_host(), as_ray=True)
            if conflict := conflict_of(presolved.original, ray):
                return conflict
        error = _relative_length(columns, d * (Aty + z), rows.dot(y / r, y / r))
        if not error <= min(most, _HOPELESS if margin > 0 else SHARP):
            return None
        most = _most_after(error, model)
        held |= (z == 0) & (terms > 0)
        weights = np.where(y != 0, r * r, 0.0)
        u = _solve(scaled, weights, held, d * Aty, products, with_Q=False)
        y = y - weights * A.times(d * u)
    return None


def descent_ray_near(
    presolved: Presolved, scaled: ScaledModel, ray: Vector, products: int
) -> Vector | None:
    """A ray of the user's model near this one. The model must yet be shown to be feasible."""
    require_no_saddle(scaled.model, on_host(ray))
    found = _sharpened_descent(presolved, scaled, ray, products, _NEGLIGIBLE)
    if found is None and scaled.model.has_cones:
        return _sharpened_descent(presolved, scaled, ray, products, _ON_A_FACE)
    return found


def _sharpened_descent(
    presolved: Presolved, scaled: ScaledModel, ray: Vector, products: int, shares: tuple[float, ...]
) -> Vector | None:
    model, A, Q, (d, r) = scaled.model, scaled.A, scaled.Q, scaled.scaling
    columns, first = model.columns, model.first_cone_row
    # The held rows are those on which A·ray must vanish.
    ray, held = map(columns.own, (ray, np.arange(model.m) < model.num_equalities))
    most = _HOPELESS
    for negligible in shares:
        size = columns.largest(ray / d)
        if not 0 < size < np.inf:
            return None
        free = np.isinf(pressed_bounds(model, ray)) & (np.abs(ray) > negligible * size * d)
        ray = columns.shared(np.where(free, ray / size, 0.0))
        slope = columns.dot(model.c, ray)
        if slope >= SHARP * columns.dot(np.abs(model.c), np.abs(ray)):
            return None
        A_ray = A.times(ray)
        if model.cones:
            missed = _missed_in_cones(
                model.cones, on_host(A_ray[first:]), negligible / on_host(r[first:])
            )
            A_ray[first:] = columns.own(missed)
            held[first:] |= A_ray[first:] != 0
        held |= A_ray > 0
        weights = np.where(held, r * r, 0.0)
        residual = d * (A.transposed_times(weights * A_ray) + Q.times(ray))
        error = _relative_length(columns, residual, columns.dot(ray / d, ray / d))
        if not error <= min(most, _HOPELESS if slope < 0 else SHARP):
            return None
        most = _most_after(error, model)
        restored = presolved.restore_direction(on_host(ray))
        if is_descent_ray(presolved.original, restored):
            return restored / presolved.original.columns.largest(restored)
        ray = ray - d * _solve(scaled, weights, free, residual, products, with_Q=True)
    return None


def _missed_in_cones(cones: Cones, A_ray: Vector, negligible: Vector) -> Vector:
    """How far −A·ray is from the nearest point of the cones, without that point's small entries."""
    nearest = cones.split(-A_ray)[0]
    return A_ray + np.where(np.abs(nearest) > negligible, nearest, 0.0)


def _relative_length(space: Space, vector: Vector, length_squared: float) -> float:
    return (space.dot(vector, vector) / length_squared) ** 0.5 if length_squared else 0.0


def _most_after(error: float, model: Model) -> float:
    """The error that the next round may have.

    Projections that alternate with a curved cone converge linearly. If they do not gain a digit in
    each, the rounds that are left will not bring the error to rounding.
    """
    return max(error / 10, _PROJECTION_ACCURACY) if model.has_cones else _HOPELESS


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
