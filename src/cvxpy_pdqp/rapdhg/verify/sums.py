"""The sums that a point's residuals are, and their norms."""

from typing import Any, NamedTuple

import cython
from cython.cimports.libc.math import INFINITY, fabs
from cython.cimports.native import Floats, Size, larger

from ..linalg import compensated
from ..linalg.arrays import Vector
from ..prepare.scaled import ScaledModel
from ..problem import Model, Point
from .residuals import Residuals, worst


class Sums(NamedTuple):
    """Ax − b, Qx + c, and Qx + c + A'y + z."""

    excess: Vector
    slope: Vector
    stationarity: Vector


def sums_of(scaled: ScaledModel, point: Point) -> Sums:
    """In working precision, by the back-end's products."""
    (x, y, z), model = point, scaled.model
    slope = scaled.Q.times(x) + model.c
    return Sums(scaled.A.times(x) - model.b, slope, slope + scaled.A.transposed_times(y) + z)


def accurate_sums(model: Model, point: Point, slope: tuple[Any, Any]) -> Sums:
    """In twice the working precision, as `slope` is, so that no rounding needs to be excused."""
    excess = compensated.affine(model.A, point.x, -model.b)[0]
    forces = model.rows.parts(compensated.transposed_product(model.A, point.y))
    parts = [part for force in forces for part in force]
    return Sums(excess, slope[0], compensated.total(*slope, point.z, *parts)[0])


def residuals_of(model: Model, point: Point, sums: Sums, value: float) -> Residuals:
    """`value` is the objective without its constant.

    The gap is a sum of small terms, which a difference of the two objectives would round away.
    """
    x: Floats = point.x
    y: Floats = point.y
    z: Floats = point.z
    excess: Floats = sums.excess
    slope: Floats = sums.slope
    stationarity: Floats = sums.stationarity
    b: Floats = model.b
    c: Floats = model.c
    lb: Floats = model.lb
    ub: Floats = model.ub
    equalities: Size = model.num_equalities
    primal, primal_scale, dual, dual_scale, of_rows, of_columns = 0.0, 0.0, 0.0, 0.0, 0.0, 0.0
    with cython.nogil:
        for i in range(y.shape[0]):
            primal = larger(primal, fabs(excess[i]) if i < equalities else excess[i])
            if fabs(b[i]) < INFINITY:
                primal_scale = larger(primal_scale, fabs(excess[i] + b[i]))
            of_rows += y[i] * excess[i] if y[i] != 0 else 0.0
        for j in range(x.shape[0]):
            primal = larger(primal, larger(lb[j] - x[j], x[j] - ub[j]))
            if fabs(lb[j]) < INFINITY or fabs(ub[j]) < INFINITY:
                primal_scale = larger(primal_scale, fabs(x[j]))
            dual = larger(dual, fabs(stationarity[j]))
            terms = max(fabs(slope[j] - c[j]), fabs(stationarity[j] - slope[j]), fabs(c[j]))
            dual_scale = larger(dual_scale, terms)
            of_columns += x[j] * stationarity[j]
            of_columns += z[j] * ((ub[j] if z[j] > 0 else lb[j]) - x[j]) if z[j] != 0 else 0.0
    rows, of_variables = model.rows, model.columns.parts((dual, dual_scale, of_columns))[0]
    return Residuals(
        primal=worst(rows.parts(primal)),
        primal_scale=max(*rows.parts(primal_scale), model.largest_limit),
        dual=of_variables[0],
        dual_scale=of_variables[1],
        primal_objective=value,
        dual_objective=value - (of_variables[2] - sum(rows.parts(of_rows))),
    )


def recompute_residuals(model: Model, point: Point) -> Residuals:
    sums = accurate_sums(model, point, compensated.affine(model.Q, point.x, model.c))
    return residuals_of(model, point, sums, model.columns.dot(point.x, sums.slope + model.c) / 2)
