"""A model under the rules of `layout`: its reduced vectors, and the maps of points both ways."""

from __future__ import annotations

from typing import Any

import cython
from cython.cimports.cvxpy_pdqp.rapdhg.linalg.memory import Memory
from cython.cimports.cvxpy_pdqp.rapdhg.linalg.rows import SIGNED, row_dot
from cython.cimports.cvxpy_pdqp.rapdhg.model import GREATEST, Model, new_point
from cython.cimports.cvxpy_pdqp.rapdhg.prepare.layout import EMPTY, UNLIMITED, Layout, Pivot
from cython.cimports.libc.math import INFINITY, fabs
from cython.cimports.native import (
    Flag,
    FloatPointer,
    Size,
    copy_floats,
    empty_floats,
    fill,
    floats,
    larger,
    zero_floats,
)

from ..linalg.arrays import RESIDUE

_RESIDUE = cython.declare(cython.double, RESIDUE)


class Structure:
    """`before` is that of earlier data, whose layout and matrices may serve.

    Attributes:
        lb, ub: The tightest bounds. Unlike those of the reduced model, they may cross.
        may_conflict: Whether they do, or a row that has gone cannot hold.
        owners: For each lower and then each upper bound, the last row that has set it, or −1.
            Those rows are numbered over all ranks, and this rank's begin at `first_bound`.
    """

    def __init__(
        self,
        model: Model,
        splits_equalities: Flag,
        may_merge: Flag,
        before: Structure | None = None,
    ) -> None:
        self.original, self.memory = model, Memory()
        is_kept: Flag = before is not None and before.layout.fits(model)
        self.layout: Any = before.layout if before is not None and is_kept else Layout(model)
        self.tighten()
        if not (is_kept and self.still_holds()):
            self.layout = Layout(model) if is_kept else self.layout
            # The merges need whole columns, and would undo the paper's literal form.
            if may_merge and not (splits_equalities or model.is_split):
                self.layout.find_merges(model, self.lower, self.upper)
            self.layout.build(model, splits_equalities)
        self.reduced = self.reduced_model()

    @property
    def merges(self) -> tuple[int, int, int]:
        """The numbers of definitions, epigraphs and ranges."""
        of = self.layout
        return of.definition_count, of.epigraph_count, of.pair_count - of.epigraph_count

    def tighten(self) -> None:
        model, layout, A, n = self.original, self.layout, self.original.A_rows, self.original.n
        self.lb, self.ub, self.lower, self.upper = model.lb, model.ub, model.lower, model.upper
        if model.worst(layout.bound_count):
            self.first_bound = model.rows.offset(layout.bound_count) if model.is_split else 0
            # These are lb and −ub, so that tighter is larger.
            tightest, self.owners = self.memory.floats(2 * n), self.memory.floats(2 * n)
            for j in range(n):
                tightest[j], tightest[n + j] = model.lower[j], -model.upper[j]
            fill(self.owners, 2 * n, -1.0)
            for is_claiming in range(2):
                for k in range(layout.bound_count):
                    i, place = layout.bounds[k].row, layout.bounds[k].place
                    for is_upper in range(2):
                        at = is_upper * n + A.columns[place]
                        offered = (1 - 2 * is_upper) * model.limits[i] / A.values[place]
                        applies: Flag = (
                            i < model.num_equalities or (A.values[place] > 0) == is_upper
                        )
                        if applies and offered >= tightest[at]:
                            tightest[at] = offered
                            self.owners[at] = self.first_bound + k if is_claiming else -1
                model.exchange(GREATEST, self.owners if is_claiming else tightest, 2 * n)
            self.lb, self.ub = empty_floats(n), empty_floats(n)
            self.lower, self.upper = floats(self.lb, n), floats(self.ub, n)
            for j in range(n):
                self.lower[j], self.upper[j] = tightest[j] + 0.0, 0.0 - tightest[n + j]
        may_conflict: Flag = False
        for j in range(n):
            may_conflict |= not self.upper[j] - self.lower[j] >= 0
        for i in range(model.m):
            if layout.kinds[i] in (EMPTY, UNLIMITED):
                limit = model.limits[i]
                may_conflict |= limit < 0 or (limit > 0 and i < model.num_equalities)
        self.may_conflict = model.worst(may_conflict) > 0

    def still_holds(self) -> Any:
        """Whether the layout's merges are right for these costs and limits."""
        model, layout, A = self.original, self.layout, self.original.A_rows
        holds: Flag = True
        for k in range(layout.definition_count):
            j = A.columns[layout.definitions[k].place]
            holds &= self.lower[j] == -INFINITY and self.upper[j] == INFINITY
        for k in range(layout.pair_count):
            pair = layout.pairs[k]
            if k < layout.epigraph_count:
                j = A.columns[pair.first.place]
                holds &= self.lower[j] == -INFINITY and self.upper[j] == INFINITY
                holds &= model.costs[j] * A.values[pair.first.place] < 0
            else:
                holds &= model.limits[pair.first.row] + model.limits[pair.second.row] >= 0
        return holds

    def reduced_model(self) -> Any:
        model, layout, A = self.original, self.layout, self.original.A_rows
        is_unchanged: Flag = layout.A is A and self.lb is model.lb and not self.may_conflict
        if is_unchanged and model.Q_shift is None:
            return model
        n, m, first = layout.A.n, layout.A.m, layout.kept_equalities
        vectors = zero_floats(n), zero_floats(m), zero_floats(n), zero_floats(n)
        b, lb, ub = floats(vectors[1], m), floats(vectors[2], n), floats(vectors[3], n)
        offset = model.offset + self.write_costs(floats(vectors[0], n))
        for j in range(model.n):
            if (name := layout.names[j]) >= 0:
                lb[name], ub[name] = min(self.lower[j], self.upper[j]), self.upper[j]
        for i in range(model.m):
            if (name := layout.row_names[i]) >= 0:
                b[name] = model.limits[i]
        for i in range(layout.mirrored):
            b[layout.kept_rows + i] = -b[i]
        for k in range(layout.pair_count):
            f, g, slack = layout.pairs[k].first, layout.pairs[k].second, layout.kept_variables + k
            if k >= layout.epigraph_count:
                lb[slack], ub[slack] = -model.limits[g.row], model.limits[f.row]
                continue
            of_f = model.limits[f.row] / (2 * fabs(A.values[f.place]))
            of_g = model.limits[g.row] / (2 * fabs(A.values[g.place]))
            b[first + k], ub[slack], lb[layout.names[A.columns[f.place]]] = of_f - of_g, INFINITY, 0
            offset -= fabs(model.costs[A.columns[f.place]]) * (of_f + of_g)
        equalities = first + layout.pair_count - layout.mirrored
        spaces = model.rows, model.columns
        c = vectors[0] if layout.definition_count or layout.pair_count else model.c
        return Model(
            layout.Q, c, layout.A, *vectors[1:], equalities, offset, *spaces, None, model.cones
        )

    def write_costs(self, out: FloatPointer) -> float:
        """Returns the constant that the definitions bring."""
        model, layout, A, memory = self.original, self.layout, self.original.A_rows, Memory()
        if not (layout.definition_count or layout.pair_count):
            return 0.0
        shift, slope, constant = memory.floats(model.n), memory.floats(model.n), 0.0
        terms, names = memory.floats(layout.A.n), layout.names
        for k in range(layout.definition_count):
            row, place = layout.definitions[k].row, layout.definitions[k].place
            shift[A.columns[place]] = model.limits[row] / A.values[place]
        if layout.definition_count:
            model.Q_rows.multiply(SIGNED, shift, slope)
        for j in range(model.n):
            slope[j] += model.costs[j]
            constant += shift[j] * (model.costs[j] + slope[j]) / 2 if shift[j] != 0 else 0.0
            if names[j] >= 0:
                out[names[j]], terms[names[j]] = slope[j], fabs(slope[j])
        for k in range(layout.definition_count):
            row, place = layout.definitions[k].row, layout.definitions[k].place
            price = -slope[A.columns[place]] / A.values[place]
            for t in range(A.starts[row], A.starts[row + 1] if price != 0 else 0):
                if t != place:
                    out[names[A.columns[t]]] += price * A.values[t]
                    terms[names[A.columns[t]]] += fabs(price * A.values[t])
        columns, means = memory.ints(model.n), memory.floats(model.n)
        for k in range(layout.epigraph_count):
            j = A.columns[layout.pairs[k].first.place]
            out[names[j]], out[layout.kept_variables + k] = 0.0, fabs(model.costs[j])
            for t in range(layout.combine(k, 1.0, columns, means)):
                out[columns[t]] += fabs(model.costs[j]) * means[t]
                terms[columns[t]] += fabs(model.costs[j] * means[t])
        # A cost that has cancelled must be 0, or it could make a level direction fall for ever.
        for j in range(layout.kept_variables):
            out[j] = out[j] if fabs(out[j]) > _RESIDUE * terms[j] else 0.0
        return constant

    def reduce(self, point: Any) -> Any:
        """A starting point of the original model as one of the reduced model."""
        model, layout, A, n = self.original, self.layout, self.original.A_rows, self.reduced.n
        x, y, z = floats(point[0], model.n), floats(point[1], model.m), floats(point[2], model.n)
        found, names, m = new_point(n, self.reduced.m), layout.names, self.reduced.m
        u, v, w = floats(found[0], n), floats(found[1], m), floats(found[2], n)
        for j in range(model.n):
            if names[j] >= 0:
                u[names[j]], w[names[j]] = x[j], z[j]
        for k in range(layout.bound_count):
            place = layout.bounds[k].place
            w[names[A.columns[place]]] += A.values[place] * y[layout.bounds[k].row]
        for i in range(model.m):
            if layout.row_names[i] >= 0:
                v[layout.row_names[i]] = y[i]
        for i in range(layout.mirrored):
            v[layout.kept_rows + i] = -v[i]
        for i in range(self.reduced.num_equalities, self.reduced.first_cone_row):
            v[i] = max(v[i], 0.0)
        for k in range(layout.pair_count):
            f, g, slack = layout.pairs[k].first, layout.pairs[k].second, layout.kept_variables + k
            of_f, of_g = max(y[f.row], 0.0), max(y[g.row], 0.0)
            if k < layout.epigraph_count:
                p, half = names[A.columns[f.place]], (self.side(f, x, 0) - self.side(g, x, 0)) / 2
                of_f, of_g = of_f * fabs(A.values[f.place]), of_g * fabs(A.values[g.place])
                u[p], u[slack], w[p], w[slack] = max(-half, 0), max(half, 0), -2 * of_f, -2 * of_g
            else:
                first, length = A.starts[f.row], A.starts[f.row + 1] - A.starts[f.row]
                u[slack] = row_dot(A.columns + first, A.values + first, length, x)
                w[slack] = of_f - of_g
            v[layout.kept_equalities + k] = of_f - of_g
        for j in range(n):
            u[j] = min(max(u[j], self.reduced.lower[j]), self.reduced.upper[j])
        return found

    def restore(self, point: Any, as_ray: Flag = False, signs: Any = None) -> Any:
        """A point of the reduced model as one of the original.

        Args:
            as_ray: x is a direction and (y, z) a Farkas vector, so b, c and Q count as zero.
            signs: They say which bound each z belongs to, if its own sign does not.
        """
        model, layout, A, n = self.original, self.layout, self.original.A_rows, self.reduced.n
        u, v, w = floats(point[0], n), floats(point[1], self.reduced.m), floats(point[2], n)
        found, names, Q = new_point(model.n, model.m), layout.names, model.Q_rows
        x, y, z = floats(found[0], model.n), floats(found[1], model.m), floats(found[2], model.n)
        for j in range(model.n):
            if names[j] >= 0:
                x[j], z[j] = u[names[j]], w[names[j]]
        for i in range(model.m):
            if (name := layout.row_names[i]) >= 0:
                y[i] = v[name] - v[layout.kept_rows + name] if name < layout.mirrored else v[name]
        for k in range(layout.pair_count):
            f = layout.pairs[k].first
            g = layout.pairs[k].second
            price = w[layout.kept_variables + k]
            if k >= layout.epigraph_count:
                y[f.row], y[g.row] = larger(0.0, price), larger(0.0, -price)
                continue
            j, value = A.columns[f.place], larger(self.side(f, x, as_ray), self.side(g, x, as_ray))
            y[f.row] = larger(0.0, z[j] / (-2 * fabs(A.values[f.place])))
            y[g.row] = larger(0.0, price / (-2 * fabs(A.values[g.place])))
            x[j], z[j] = value if A.values[f.place] < 0 else -value, 0.0
        for k in range(layout.definition_count):
            place, value = layout.definitions[k].place, self.side(layout.definitions[k], x, as_ray)
            x[A.columns[place]] = 0.0 - value if A.values[place] > 0 else value
        for k in range(0 if as_ray else layout.definition_count):
            place = layout.definitions[k].place
            j = A.columns[place]
            first, length = Q.starts[j], Q.starts[j + 1] - Q.starts[j]
            slope = row_dot(Q.columns + first, Q.values + first, length, x) + model.costs[j]
            y[layout.definitions[k].row] = 0.0 - slope / A.values[place]
        self.give_to_rows(y, z, z if signs is None else floats(signs, model.n))
        return found

    def as_rows(self, of_bounds: Any) -> Any:
        """Multipliers of `lb` and `ub`, as a point of the original model."""
        model, found = self.original, new_point(self.original.n, self.original.m)
        z = floats(found[2], model.n)
        copy_floats(floats(of_bounds, model.n), model.n, z)
        self.give_to_rows(floats(found[1], model.m), z, z)
        return found

    def restore_scales(self, scales: Any) -> Any:
        """The size of each original variable, from those of the reduced model."""
        layout, A, found = self.layout, self.original.A_rows, zero_floats(self.original.n)
        given, out = floats(scales, self.reduced.n), floats(found, self.original.n)
        for j in range(A.n):
            out[j] = given[layout.names[j]] if layout.names[j] >= 0 else 0.0
        for k in range(layout.definition_count):
            row, place, size = layout.definitions[k].row, layout.definitions[k].place, 0.0
            for t in range(A.starts[row], A.starts[row + 1]):
                size += fabs(A.values[t] / A.values[place]) * out[A.columns[t]]
            out[A.columns[place]] = size or 1.0
        return found

    def side(self, pivot: Pivot, x: FloatPointer, as_ray: Flag) -> float:
        """The row's excess without the pivot's term, over the size of the pivot."""
        A, total = self.original.A_rows, 0.0
        for k in range(A.starts[pivot.row], A.starts[pivot.row + 1]):
            total += A.values[k] * x[A.columns[k]] if k != pivot.place else 0.0
        limit = 0.0 if as_ray else self.original.limits[pivot.row]
        return (total - limit) / fabs(A.values[pivot.place])

    def give_to_rows(self, y: FloatPointer, z: FloatPointer, signs: FloatPointer) -> None:
        """Move each z to the row that has set its bound, if one has. A'y + z stays the same."""
        model, layout = self.original, self.layout
        for j in range(model.n if self.owners else 0):
            owner = cython.cast(Size, self.owners[j + model.n * (not signs[j] < 0)])
            if 0 <= (k := owner - self.first_bound) < layout.bound_count:
                y[layout.bounds[k].row] += z[j] / model.A_rows.values[layout.bounds[k].place]
            z[j] = z[j] if owner < 0 else 0.0
