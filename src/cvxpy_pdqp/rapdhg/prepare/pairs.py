"""Pairs of inequalities that are one equality with bounded slacks.

The new rows follow the model's equalities, and each has a new variable with the entry −1.
"""

import numpy as np
import scipy.sparse as sp

from ..linalg.arrays import Indices, Mask, Matrix, Vector, dot, generic_numbers, largest, least
from ..linalg.csr import from_parts, lengthened, row_lengths, stacked
from ..problem import Model, Point
from .reduction import (
    Reduction,
    all_but,
    cleaned,
    compact,
    free_variables,
    occurring,
    pays,
    rows_of,
)

# Costs that span this much lose half their digits in a sum.
_STEEP = 1e8


class _Pairs(Reduction):
    def _replace(self, model: Model, pairs: Indices, merged: Matrix) -> None:
        """`pairs` has the first rows and the second rows; `merged` takes their place."""
        count, first, n = pairs.shape[1], model.num_equalities, model.n + pairs.shape[1]
        self._pairs, self._others = pairs, all_but(model.m, *pairs)[first:]
        slacks = -sp.eye_array(count, format="csr")
        above, below = (
            from_parts(part.data, part.indices, part.indptr, n)
            for part in (model.A[:first], model.A[self._others])
        )
        self._A = stacked(above, compact(sp.hstack((merged, slacks))), below)
        self._Q = from_parts(model.Q.data, model.Q.indices, lengthened(model.Q.indptr, n + 1), n)

    def _with_vectors(self, c: Vector, b: Vector, lb: Vector, ub: Vector, offset: float) -> Model:
        """`b` is that of the new rows."""
        model, equalities = self.model, self.model.num_equalities + b.size
        return Model(self._Q, c, self._A, self._of_rows(model.b, b), lb, ub, equalities, offset)

    def _of_rows(self, given: Vector, of_new_rows: Vector) -> Vector:
        return np.concatenate(
            (given[: self.model.num_equalities], of_new_rows, given[self._others])
        )

    def _multipliers(self, y: Vector, of_firsts: Vector, of_seconds: Vector) -> Vector:
        restored, first = np.empty(self.model.m), self.model.num_equalities
        restored[:first], restored[self._others] = y[:first], y[first + of_firsts.size :]
        restored[self._pairs] = of_firsts + 0.0, of_seconds + 0.0
        return restored


class Epigraphs(_Pairs):
    """A cost on t, with f(x) ≤ t, g(x) ≤ t and no other use of t, as `abs` and `maximum` bring.

    With t = (f + g)/2 + p + q the two rows are (f − g)/2 + p − q = 0 and p, q ≥ 0. p takes t's
    place. A reward on t, with the inequalities reversed, is the same for −t.
    """

    @staticmethod
    def conditions(model: Model) -> Mask:
        return np.array((model.c > 0, model.c < 0)) & free_variables(model)

    @staticmethod
    def _pays(model: Model, rows: int, entries: int) -> bool:
        """A huge cost on t would need two multipliers as huge, whose difference counts."""
        if pays(model, rows, entries):
            return True
        return rows > 0 and largest(model.c) > _STEEP * least(np.abs(model.c[model.c != 0]))

    def _find(self, model: Model) -> bool:
        A, first = model.A, model.A.indptr[model.num_equalities]
        fits = (self._conditions[0] | self._conditions[1]) & (row_lengths(model.Q) == 0)
        if not (np.count_nonzero(fits) and np.count_nonzero(fits := occurring(A, 2, fits))):
            return False
        places = first + np.flatnonzero(fits[A.indices[first:]])
        places = places[A.data[places] * np.sign(model.c[A.indices[places]]) < 0]
        places = places[A.indices[places].argsort(kind="stable")]
        twice = np.flatnonzero(np.diff(A.indices[places]) == 0)
        places = places[np.array([twice, twice + 1])]
        pairs, claims = rows_of(A, places), np.arange(twice.size)
        owners = np.full(model.m, -1)
        np.maximum.at(owners, pairs.ravel(), np.tile(claims, 2))  # a row can go only once
        unrivalled = (owners[pairs] == claims).all(axis=0)
        places, pairs = places[:, unrivalled], pairs[:, unrivalled]
        if not self._pays(model, pairs.shape[1], row_lengths(A)[pairs[1]].sum()):
            return False

        self._t, self._units = A.indices[places[0]], np.abs(A.data[places])
        halves: list[Matrix] = []
        for rows, at, units in zip(pairs, places, self._units, strict=True):
            half = A[rows]
            half.data /= (2 * units).repeat(row_lengths(half))
            half.data[half.indptr[:-1] + at - A.indptr[rows]] = -0.5 if halves else 0.5
            halves.append(half)
        self._mean = halves[0] + halves[1]
        self._replace(model, pairs, halves[0] - halves[1])
        return True

    def reduced(self) -> Model:
        model, t = self.model, self._t
        price, (f, g) = np.abs(model.c[t]), model.b[self._pairs] / (2 * self._units)
        c = cleaned(model.c + self._mean.T @ price, np.abs(model.c) + abs(self._mean).T @ price)
        lb = np.pad(model.lb, (0, t.size))
        ub = np.pad(model.ub, (0, t.size), constant_values=np.inf)
        c[t], lb[t] = price, 0.0
        return self._with_vectors(
            np.append(c, price), f - g, lb, ub, model.offset - dot(price, f + g)
        )

    def _sides(self, x: Vector, b: Vector | float) -> Vector:
        """f(x) and g(x)."""
        x = x.copy()
        x[self._t] = 0.0
        return (self.model.A @ x - b)[self._pairs] / self._units

    def reduce(self, point: Point) -> Point:
        (f, g) = self._sides(point.x, self.model.b)
        (of_f, of_g) = point.y[self._pairs] * self._units
        x, z = np.append(point.x, np.maximum(f - g, 0) / 2), np.append(point.z, -2 * of_g)
        x[self._t], z[self._t] = np.maximum(g - f, 0) / 2, -2 * of_f
        return Point(x, self._of_rows(point.y, of_f - of_g), z)

    def restore(self, point: Point, *, as_ray: bool) -> Point:
        model, t = self.model, self._t
        x, z = point.x[: model.n].copy(), point.z[: model.n].copy()
        x[t] = np.sign(model.c[t]) * self._sides(x, 0.0 if as_ray else model.b).max(axis=0)
        y = self._multipliers(point.y, *np.maximum(self._of_pairs(point.z), 0.0))
        z[t] = 0.0
        return Point(x, y, z)

    def _of_pairs(self, z: Vector) -> Vector:
        """The rows' multipliers, from those of p ≥ 0 and q ≥ 0."""
        return np.array((z[self._t], z[self.model.n :])) / (-2 * self._units)

    def reduce_gradient(self, gradient: Vector) -> Vector:
        of_t = np.sign(self.model.c[self._t]) * gradient[self._t]
        reduced = np.append(gradient + self._mean.T @ of_t, of_t)
        reduced[self._t] = of_t
        return reduced

    def restore_adjoint(self, adjoint: Point, gradient: Vector, solution: Point) -> Point:
        n, t = self.model.n, self._t
        u, w = adjoint.x[:n].copy(), adjoint.z[:n].copy()
        u[t], w[t] = np.sign(self.model.c[t]) * (self._mean @ u + u[t] + adjoint.x[n:]), 0.0
        return Point(u, self._multipliers(adjoint.y, *self._of_pairs(adjoint.z)), w)


class Ranges(_Pairs):
    """a'x ≤ u and −a'x ≤ −l are a'x − s = 0 with l ≤ s ≤ u."""

    @staticmethod
    def conditions(model: Model) -> Mask:
        return np.zeros(0, dtype=bool)

    def updated(self, model: Model) -> "Ranges":
        twin = super().updated(model)
        return Ranges(model) if twin.applies and (model.b[twin._pairs].sum(0) < 0).any() else twin

    def _find(self, model: Model) -> bool:
        A, first = model.A, model.num_equalities
        if not pays(model, (model.m - first) // 2, (A.indptr[-1] - A.indptr[first]) // 2):
            return False
        # A row and its mirror image round alike, so their keys are exact opposites.
        keys = (A @ generic_numbers(model.n))[first:]
        order = np.abs(keys).argsort()
        found = np.flatnonzero(keys[order[:-1]] == -keys[order[1:]])
        found = found[np.diff(found, prepend=-2) > 1]
        pairs = first + np.sort(order[np.array([found, found + 1])], axis=0)
        pairs = pairs[:, pairs[0].argsort()]
        if not pays(model, pairs.shape[1], row_lengths(A)[pairs[1]].sum()):
            return False
        mirrored = np.diff((A[pairs[0]] + A[pairs[1]]).indptr) == 0
        pairs = pairs[:, mirrored & (model.b[pairs].sum(axis=0) >= 0)]
        if pairs.size:
            self._replace(model, pairs, A[pairs[0]])
        return pairs.size > 0

    def reduced(self) -> Model:
        model, (upper, minus_lower) = self.model, self.model.b[self._pairs]
        lb, ub = np.append(model.lb, -minus_lower), np.append(model.ub, upper)
        return self._with_vectors(np.pad(model.c, (0, upper.size)), 0 * upper, lb, ub, model.offset)

    def reduce(self, point: Point) -> Point:
        (x, y, z), (firsts, seconds) = point, self._pairs
        s, v = (self.model.A @ x)[firsts], y[firsts] - y[seconds]
        return Point(np.append(x, s), self._of_rows(y, v), np.append(z, v))

    def restore(self, point: Point, *, as_ray: bool) -> Point:
        (x, y, z), n = point, self.model.n
        return Point(x[:n], self._multipliers(y, *np.maximum((z[n:], -z[n:]), 0.0)), z[:n])

    def reduce_gradient(self, gradient: Vector) -> Vector:
        return np.append(gradient, np.zeros(self._pairs.shape[1]))

    def restore_adjoint(self, adjoint: Point, gradient: Vector, solution: Point) -> Point:
        (u, v, w), n, (upper, lower) = adjoint, self.model.n, solution.y[self._pairs]
        sides = w[n:] * (upper >= lower), -w[n:] * (upper < lower)
        return Point(u[:n], self._multipliers(v, *sides), w[:n])
