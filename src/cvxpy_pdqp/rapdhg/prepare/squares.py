"""Least squares that is written with `norm`, as the QP that it is. This is a rule of presolve.

Let t occur only in the objective, and in the head of a cone a·t ≥ ‖r‖ with r = b − Ax. Then r
becomes a variable, and the cone's tail becomes equations, in two cases.

Square: t's term is ½q·t². That is ½(q/a²)·‖r‖², with the same multipliers.
Norm: t's term c·t + ½q·t² is the whole objective. Then ½‖r‖² has the same minimisers, and
    multipliers that differ by one factor.
"""

from typing import Any

import cython
import numpy as np
from cython.cimports.cvxpy_pdqp.rapdhg.linalg.memory import Memory
from cython.cimports.cvxpy_pdqp.rapdhg.linalg.rows import Rows, new_rows
from cython.cimports.cvxpy_pdqp.rapdhg.model import Model, new_point
from cython.cimports.libc.math import INFINITY, fabs, sqrt
from cython.cimports.native import (
    Flag,
    FloatPointer,
    LongPointer,
    Size,
    copy_floats,
    dot,
    empty_floats,
    floats,
    longs,
    zero_floats,
)

from ..cones.product import SECOND_ORDER

# A residual below this share of its terms is that of an exact fit, and has no direction.
_EXACT_FIT = cython.declare(cython.double, 1e-11)


def squares_in(model: Model) -> Any:
    """The `Squares` of a model, or None if no cone is one."""
    A, Q, cones, memory = model.A_rows, model.Q_rows, model.cones, Memory()
    counts, found = memory.ints(model.n), []
    terms: Size = Q.size
    for place in range(A.size):
        counts[A.columns[place]] += 1
    for j in range(model.n):
        terms += model.costs[j] != 0
    code: Size = SECOND_ORDER
    for k in range(cones.count):
        head = model.first_cone_row + cones.starts[k]
        if cones.kinds[k] != code or A.starts[head + 1] - A.starts[head] != 1:
            continue
        t = A.columns[A.starts[head]]
        curved = Q.starts[t + 1] - Q.starts[t]
        is_free: Flag = counts[t] == 1 and model.lower[t] <= 0 and model.upper[t] == INFINITY
        is_head: Flag = A.values[A.starts[head]] < 0 and model.limits[head] == 0
        if not (is_free and is_head) or curved > 1 or (curved and Q.columns[Q.starts[t]] != t):
            continue
        if (curved and model.costs[t] == 0) or (model.costs[t] > 0 and terms == 1 + curved):
            found.append(k)
    return Squares(model, np.array(found, np.int64)) if found else None


@cython.final
@cython.cclass
class Squares:
    """The reduction to squares. In its model each t is fixed at 0, and the r come last.

    Their equations follow the equalities.

    Attributes:
        sources: The row of the model that each row of the reduced one is.
    """

    reduced = cython.declare(Model, visibility="readonly")
    is_norm = cython.declare(cython.bint, visibility="readonly")
    model: Model
    memory: Memory
    chosen: Any
    cones: LongPointer
    sources: LongPointer

    def __init__(self, model: Model, chosen: Any) -> None:
        self.model, self.memory, self.chosen = model, Memory(), chosen
        self.cones, self.sources = longs(chosen, len(chosen)), self.memory.longs(model.m)
        self.is_norm = model.costs[self.head_of(0)] > 0
        A, Q, n, is_left = model.A_rows, model.Q_rows, model.n, np.ones(model.cones.count, bool)
        is_left[chosen] = False
        weights, is_moved = self.memory.floats(model.m), self.memory.flags(model.m)
        equalities = count = model.num_equalities
        for i in range(count):
            self.sources[i] = i
        for k in range(len(chosen)):
            head, t = self.start_of(k), self.head_of(k)
            weight = 1.0 if self.is_norm else Q.values[Q.starts[t]] / A.values[A.starts[head]] ** 2
            is_moved[head] = True
            for i in range(head + 1, self.end_of(k)):
                self.sources[count], weights[count - equalities], is_moved[i] = i, weight, True
                count += 1
        added = count - equalities
        for i in range(equalities, model.m):
            self.sources[count], count = i, count + (not is_moved[i])
        rows: Rows = new_rows(count, n + added, A.size - len(chosen) + added)
        vectors = [
            zero_floats(n + added),
            empty_floats(count),
            np.full(n + added, -np.inf),
            np.full(n + added, np.inf),
        ]
        c, b = floats(vectors[0], n + added), floats(vectors[1], count)
        lb, ub = floats(vectors[2], n + added), floats(vectors[3], n + added)
        size: Size = 0
        for i in range(count):
            for place in range(A.starts[self.sources[i]], A.starts[self.sources[i] + 1]):
                rows.columns[size] = A.columns[place]
                rows.values[size] = A.values[place]
                size = size + 1
            if 0 <= i - equalities < added:
                rows.columns[size], rows.values[size], size = n + i - equalities, 1.0, size + 1
            rows.starts[i + 1], b[i] = size, model.limits[self.sources[i]]
        copy_floats(model.costs, n, c)
        copy_floats(model.lower, n, lb)
        copy_floats(model.upper, n, ub)
        for k in range(len(chosen)):
            c[self.head_of(k)] = lb[self.head_of(k)] = ub[self.head_of(k)] = 0.0
        curvature: Rows = new_rows(n + added, n + added, Q.size + added)
        for j in range(n + added + 1):
            curvature.starts[j] = Q.starts[j] if j <= n else Q.size + j - n
        for place in range(Q.size + added):
            is_own: Flag = place < Q.size
            curvature.columns[place] = Q.columns[place] if is_own else n + place - Q.size
            curvature.values[place] = Q.values[place] if is_own else weights[place - Q.size]
        form = equalities + added, model.offset
        self.reduced = Model(
            curvature, vectors[0], rows, *vectors[1:], *form, cones=model.cones.at(is_left)
        )

    def objective(self, value: float) -> float:
        """The model's, from that of the reduced model, in the case of a norm."""
        model, j = self.model, self.head_of(0)
        entry = model.A_rows.values[model.A_rows.starts[self.start_of(0)]]
        t = sqrt(2 * max(value - model.offset, 0.0)) / -entry
        return model.offset + t * (model.costs[j] + model.Q_diagonal[j] * t / 2)

    def reduce(self, point: Any) -> Any:
        model, reduced, n = self.model, self.reduced, self.model.n
        found = new_point(reduced.n, reduced.m)
        u = floats(found[0], reduced.n)
        v = floats(found[1], reduced.m)
        w = floats(found[2], reduced.n)
        x, y, z = floats(point[0], n), floats(point[1], model.m), floats(point[2], n)
        copy_floats(x, n, u)
        for j in range(n, reduced.n):
            u[j] = self.slack(self.sources[model.num_equalities + j - n], x, cython.NULL)
        factor = 1.0
        if self.is_norm:
            factor = sqrt(dot(u + n, u + n, reduced.n - n)) / (y[self.start_of(0)] or INFINITY)
        for i in range(reduced.m):
            v[i] = factor * y[self.sources[i]]
        for j in range(n):
            w[j] = factor * z[j]
        for k in range(len(self.chosen)):
            u[self.head_of(k)] = 0.0
        return found

    def restore(self, point: Any, as_ray: Flag = False) -> Any:
        model, reduced, A, n = self.model, self.reduced, self.model.A_rows, self.model.n
        found, diagonal = new_point(n, model.m), floats(model.Q_diagonal, n)
        x, y, z = floats(found[0], n), floats(found[1], model.m), floats(found[2], n)
        v = floats(point[1], reduced.m)
        copy_floats(floats(point[0], reduced.n), n, x)
        copy_floats(floats(point[2], reduced.n), n, z)
        for i in range(reduced.m):
            y[self.sources[i]] = v[i]
        for k in range(len(self.chosen)):
            head, t, squares, terms = self.start_of(k), self.head_of(k), 0.0, 0.0
            entry, z[t] = -A.values[A.starts[head]], 0.0
            for i in range(head + 1, head if as_ray else self.end_of(k)):
                squares += self.slack(i, x, cython.address(terms)) ** 2
            x[t] = sqrt(squares) / entry
            y[head] = sqrt(dot(y + head + 1, y + head + 1, self.end_of(k) - head - 1))
            if self.is_norm and not as_ray:
                price = (model.costs[t] + diagonal[t] * x[t]) / entry
                is_exact: Flag = squares <= _EXACT_FIT * _EXACT_FIT * terms or y[head] == 0
                factor = 0.0 if is_exact else price / y[head]
                for i in range(model.m):
                    y[i] *= factor
                for j in range(n):
                    z[j] *= factor
                y[head] = price
        return found

    @cython.cfunc
    @cython.exceptval(check=False)
    def start_of(self, k: Size) -> Size:
        return self.model.first_cone_row + self.model.cones.starts[self.cones[k]]

    @cython.cfunc
    @cython.exceptval(check=False)
    def end_of(self, k: Size) -> Size:
        return self.model.first_cone_row + self.model.cones.starts[self.cones[k] + 1]

    @cython.cfunc
    @cython.exceptval(check=False)
    def head_of(self, k: Size) -> Size:
        """The variable t."""
        return self.model.A_rows.columns[self.model.A_rows.starts[self.start_of(k)]]

    @cython.cfunc
    @cython.exceptval(check=False)
    def slack(self, i: Size, x: FloatPointer, squared_terms: FloatPointer) -> float:
        """The slack of row i. This adds to `squared_terms`, unless that is NULL."""
        A, value = self.model.A_rows, self.model.limits[i]
        terms = fabs(value)
        for place in range(A.starts[i], A.starts[i + 1]):
            term = A.values[place] * x[A.columns[place]]
            value, terms = value - term, terms + fabs(term)
        if squared_terms:
            squared_terms[0] += terms * terms
        return value
