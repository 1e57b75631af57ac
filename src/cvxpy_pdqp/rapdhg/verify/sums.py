"""The sums that a point's residuals are, and their norms."""

from functools import partial
from typing import Any

import cython
from cython.cimports.cvxpy_pdqp.rapdhg.linalg.compensated import (
    add_product,
    add_transposed,
    add_vector,
    value_of,
)
from cython.cimports.cvxpy_pdqp.rapdhg.linalg.memory import Memory
from cython.cimports.cvxpy_pdqp.rapdhg.linalg.rows import SIGNED
from cython.cimports.cvxpy_pdqp.rapdhg.model import Model
from cython.cimports.cvxpy_pdqp.rapdhg.prepare.scaled import ScaledModel
from cython.cimports.cvxpy_pdqp.rapdhg.verify.residuals import Residuals
from cython.cimports.libc.math import INFINITY, fabs
from cython.cimports.native import Size, copy_floats, floats, larger, zero_floats

from ..linalg.team import run_shares


class Sums:
    """A point with its `excess` Ax − b, its `slope` Qx + c, and its `stationarity` slope + A'y + z.

    Attributes:
        outside: For the rows of the cones, what takes the slack to its nearest point within them.
        value, objective: ½x'Qx + c'x, without the constant and with it.
    """

    def __init__(self, model: Model, point: Any) -> None:
        self.model, self.point, self.memory, n, m = model, point, Memory(), model.n, model.m
        self.x, self.y, self.z = floats(point[0], n), floats(point[1], m), floats(point[2], n)
        self.excess, self.slope = self.memory.floats(m), self.memory.floats(n)
        self.stationarity, self.value, self.objective = self.memory.floats(n), 0.0, 0.0

    def complete(self) -> None:
        """From Ax, Qx and A'y, which have been written in the places of the three sums."""
        model = self.model
        for i in range(model.m):
            self.excess[i] -= model.limits[i]
        for j in range(model.n):
            self.slope[j] += model.costs[j]
            self.stationarity[j] += self.slope[j] + self.z[j]
            self.value += self.x[j] * (self.slope[j] + model.costs[j]) / 2
        self.objective = self.value + model.offset
        self.take_outside()

    def take_outside(self) -> None:
        cones, memory = self.model.cones, Memory()
        slack, self.outside = memory.floats(2 * cones.size), self.memory.floats(cones.size)
        for i in range(cones.size):
            slack[i] = -self.excess[self.model.first_cone_row + i]
        cones.split_range(0, cones.count, slack, slack + cones.size, self.outside)

    def residuals(self) -> Any:
        """The gap is a sum of small terms, which a difference of objectives would round away."""
        model, x, y, z, stationarity = self.model, self.x, self.y, self.z, self.stationarity
        b, c, lb, ub, slope = model.limits, model.costs, model.lower, model.upper, self.slope
        primal, primal_scale, dual, dual_scale, of_rows, of_columns = 0.0, 0.0, 0.0, 0.0, 0.0, 0.0
        for i in range(model.m):
            excess = self.excess[i]
            if i >= model.first_cone_row:
                primal = larger(primal, fabs(self.outside[i - model.first_cone_row]))
            else:
                primal = larger(primal, fabs(excess) if i < model.num_equalities else excess)
            if fabs(b[i]) < INFINITY:
                primal_scale = larger(primal_scale, fabs(excess + b[i]))
            of_rows += y[i] * excess if y[i] != 0 else 0.0
        for j in range(model.n):
            primal = larger(primal, larger(lb[j] - x[j], x[j] - ub[j]))
            if fabs(lb[j]) < INFINITY or fabs(ub[j]) < INFINITY:
                primal_scale = larger(primal_scale, fabs(x[j]))
            dual = larger(dual, fabs(stationarity[j]))
            terms = max(fabs(slope[j] - c[j]), fabs(stationarity[j] - slope[j]), fabs(c[j]))
            dual_scale = larger(dual_scale, terms)
            of_columns += x[j] * stationarity[j]
            of_columns += z[j] * ((ub[j] if z[j] > 0 else lb[j]) - x[j]) if z[j] != 0 else 0.0
        return Residuals(
            model.worst(primal),
            max(model.worst(primal_scale), model.largest_limit),
            model.agreed(dual),
            model.agreed(dual_scale),
            self.value,
            self.value - (model.agreed(of_columns) - model.total(of_rows)),
        )


def sums_of(scaled: ScaledModel, point: Any) -> Any:
    """A point's sums in working precision, by the back-end's products."""
    sums = Sums(scaled.model, point)
    scaled.by_A.multiply(SIGNED, sums.x, sums.excess)
    scaled.by_Q.multiply(SIGNED, sums.x, sums.slope)
    scaled.by_A.multiply_transposed(SIGNED, sums.y, sums.stationarity)
    sums.complete()
    return sums


def accurate_sums(model: Model, point: Any, tail: Any = None, threads: Any = 1) -> Any:
    """A point's sums in twice the working precision, so that no rounding needs to be excused.

    `tail` holds further digits of x, which count in the slope but not in the objective.
    """
    sums, memory, n, Q = Sums(model, point), Memory(), model.n, model.Q_rows
    rests, further = memory.floats(n), cython.NULL if tail is None else floats(tail, n)
    cuts = model.A_rows.cuts_for(threads)
    parts = [zero_floats(2 * n) for _ in range(len(cuts) - 1)]
    run_shares(len(parts), partial(_add_rows, sums, cuts, parts))
    copy_floats(model.costs, n, sums.slope)
    with cython.nogil:
        add_product(Q, 0, n, sums.x, sums.slope, rests)
        sums.value = model.agreed(value_of(sums.slope, rests, model.costs, sums.x, n, 0.0))
        sums.objective = value_of(sums.slope, rests, model.costs, sums.x, n, model.offset)
        sums.objective = model.agreed(sums.objective)
        if further:
            add_product(Q, 0, n, further, sums.slope, rests)
    copy_floats(sums.slope, n, sums.stationarity)
    add_vector(sums.z, n, sums.stationarity, rests)
    if model.is_split:
        parts = [part for of_rank in model.rows.parts(parts) for part in of_rank]
    for part in parts:
        forces = floats(part, 2 * n)
        add_vector(forces, n, sums.stationarity, rests)
        add_vector(forces + n, n, sums.stationarity, rests)
    sums.take_outside()
    return sums


def _add_rows(sums: Sums, cuts: list, parts: list, share: Size) -> None:
    """Write the excess of a share of the rows, and their part of A'y with its rests."""
    first, last = cython.cast(Size, cuts[share]), cython.cast(Size, cuts[share + 1])
    model, memory, forces = sums.model, Memory(), floats(parts[share], 2 * sums.model.n)
    rests = memory.floats(model.m)
    with cython.nogil:
        for i in range(first, last):
            sums.excess[i] = -model.limits[i]
        add_product(model.A_rows, first, last, sums.x, sums.excess, rests)
        add_transposed(model.A_rows, first, last, sums.y, forces, forces + model.n)


def recompute_residuals(model: Model, point: Any) -> Any:
    return accurate_sums(model, point).residuals()
