"""The rules of presolve that survive an update: what becomes of each row, and the matrices left.

They undo what CVXPY emits. No matrix grows, and none is copied but for the result.

Bound: a row with one entry becomes a bound. Empty rows, and rows without a limit, go.
Definition: a free variable that is only in one equality goes with it, as CVXPY's t = x − y for each
    squared entry does. If the variable is in Q, the row must have just one other entry.
Epigraph: a free t with a cost, and only in f(x) ≤ t and g(x) ≤ t, as `abs` and `maximum` bring.
    With t = (f + g)/2 + p + q, the rows are (f − g)/2 + p − q = 0 and p, q ≥ 0. p takes t's place.
    A reward on t, with the inequalities reversed, is the same for −t.
Range: a'x ≤ u and −a'x ≤ −l are a'x − s = 0 with l ≤ s ≤ u.

The row of each pair follows the kept equalities, and its q or s follows the kept variables.
The rows of a cone all stay as they are, and no variable in them goes.
"""

from typing import Any

import cython
import numpy as np
from cython.cimports.cvxpy_pdqp.rapdhg.linalg.arrange import transposed
from cython.cimports.cvxpy_pdqp.rapdhg.linalg.memory import Memory
from cython.cimports.cvxpy_pdqp.rapdhg.linalg.rows import Rows, new_rows, place_from
from cython.cimports.cvxpy_pdqp.rapdhg.model import Model
from cython.cimports.cvxpy_pdqp.rapdhg.prepare.layout import (
    BOUND,
    DEFINITION,
    EMPTY,
    IN_CONE,
    KEPT,
    PAIRED,
    UNLIMITED,
    Pair,
    Pivot,
)
from cython.cimports.libc.math import INFINITY, fabs
from cython.cimports.libc.stdint import uint64_t
from cython.cimports.native import (
    Flag,
    FloatPointer,
    IntPointer,
    Size,
    cleaned,
    empty_floats,
    empty_ints,
    fill,
)

# In sparse multiply-adds: what a row and an entry cost over the Newton steps of a solve, and what
# it costs to build an entry of the reduced matrices.
_ROW_SAVING = cython.declare(cython.double, 2500)
_ENTRY_SAVING = cython.declare(cython.double, 250)
_BUILDING = cython.declare(cython.double, 40)
# Costs that span this much lose half their digits in a sum.
_STEEP = cython.declare(cython.double, 1e8)
# The entries of a row, evenly spread, that enter its hash.
_HASHED = cython.declare(Size, 8)


class Layout:
    """`names` and `row_names` are the places of what is kept in the reduced model, or else −1.

    Attributes:
        pairs: The epigraphs, with the places of t, and then the ranges.
        mirrored: The number of equalities that are written again, negated, as the last rows.
    """

    def __init__(self, model: Model) -> None:
        self.given_A, self.given_Q, self.memory = model.A_rows, model.Q_rows, Memory()
        starts, self.kinds = self.given_A.starts, self.memory.flags(model.m)
        self.names, self.row_names = self.memory.ints(model.n), self.memory.ints(model.m)
        self.bounds = cython.cast(
            cython.pointer(Pivot), self.memory.take(model.m, cython.sizeof(Pivot))
        )
        self.bound_count = self.definition_count = self.epigraph_count = self.pair_count = 0
        for i in range(model.m):
            length = starts[i + 1] - starts[i]
            if i >= model.first_cone_row:
                self.kinds[i] = IN_CONE
            elif fabs(model.limits[i]) == INFINITY:
                self.kinds[i] = UNLIMITED
            elif length == 0:
                self.kinds[i] = EMPTY
            elif length == 1:
                self.kinds[i], self.bounds[self.bound_count] = BOUND, Pivot(i, starts[i])
                self.bound_count += 1

    def fits(self, model: Model) -> Any:
        """Whether the matrices, and the rows that have a limit, are the same on every rank."""
        differs: Flag = model.A_rows is not self.given_A or model.Q_rows is not self.given_Q
        for i in range(model.m):
            differs |= (fabs(model.limits[i]) == INFINITY) != (self.kinds[i] == UNLIMITED)
        return not model.worst(differs)

    def find_merges(self, model: Model, lower: FloatPointer, upper: FloatPointer) -> None:
        """The definitions, epigraphs and ranges, given the tightest bounds."""
        A, memory = self.given_A, Memory()
        self.definitions = self.bounds + self.bound_count
        self.pairs = cython.cast(
            cython.pointer(Pair), self.memory.take(model.m // 2, cython.sizeof(Pair))
        )
        # In how many rows each free variable is. Any other counts as being in many.
        counts = memory.ints(model.n)
        has_free: Flag = False
        for j in range(model.n):
            counts[j] = 0 if lower[j] == -INFINITY and upper[j] == INFINITY else 3
            has_free |= counts[j] == 0
        # Only the columns from `first` to `end` can still be in few rows, so only they are read.
        first, end = cython.cast(Size, 0), model.n
        for i in range(model.m):
            while first < end and counts[first] > 2:
                first += 1
            while first < end and counts[end - 1] > 2:
                end -= 1
            if first < end and self.kinds[i] == KEPT:
                for k in range(place_from(A, i, first), place_from(A, i, end)):
                    counts[A.columns[k]] += 1
        for k in range(A.starts[model.first_cone_row], A.size):
            counts[A.columns[k]] = 3
        if has_free:
            self.find_definitions(model, counts, first, end)
            self.find_epigraphs(model, counts)
        self.find_ranges(model)

    def find_definitions(self, model: Model, counts: IntPointer, first: Size, end: Size) -> None:
        """Find the variables that an equality defines, in the columns from `first` to `end`."""
        A, of_Q, entries = self.given_A, self.given_Q.starts, 0.0
        found: Size = 0
        for i in range(model.num_equalities):
            length = A.starts[i + 1] - A.starts[i]
            last = place_from(A, i, end) if self.kinds[i] == KEPT else 0
            for k in range(place_from(A, i, first), last):
                j = A.columns[k]
                if counts[j] == 1 and (length == 2 or of_Q[j] == of_Q[j + 1]):
                    self.definitions[found] = Pivot(i, k)
                    found, entries = found + 1, entries + length
                    break
        self.definition_count = found if _pays(model, found, entries) else 0
        for k in range(self.definition_count):
            self.kinds[self.definitions[k].row] = DEFINITION
            self.names[A.columns[self.definitions[k].place]] = -1

    def find_epigraphs(self, model: Model, counts: IntPointer) -> None:
        A, of_Q, c, memory = self.given_A, self.given_Q.starts, model.costs, Memory()
        least, most = INFINITY, 0.0
        has_candidate: Flag = False
        for j in range(model.n):
            counts[j] = counts[j] == 2 and c[j] != 0 and of_Q[j] == of_Q[j + 1]
            has_candidate |= counts[j]
            least, most = min(least, fabs(c[j]) or INFINITY), max(most, fabs(c[j]))
        # The first entry of each candidate, with its row counted from 1.
        firsts = cython.cast(cython.pointer(Pivot), memory.take(model.n, cython.sizeof(Pivot)))
        for i in range(model.num_equalities, model.m if has_candidate else 0):
            for k in range(A.starts[i], A.starts[i + 1]):
                j = A.columns[k]
                if not counts[j] or self.kinds[i] != KEPT or (A.values[k] > 0) == (c[j] > 0):
                    continue
                other = firsts[j].row - 1
                if other < 0:
                    firsts[j] = Pivot(i + 1, k)
                elif self.kinds[other] == KEPT:
                    self.pairs[self.pair_count] = Pair(Pivot(other, firsts[j].place), Pivot(i, k))
                    self.kinds[other] = self.kinds[i] = PAIRED
                    self.pair_count += 1
        # A huge cost on t would need two multipliers as huge, whose difference counts.
        self.take_pairs(model, 0, most > _STEEP * least)
        self.epigraph_count = self.pair_count

    def find_ranges(self, model: Model) -> None:
        """Pair each row with its negative, by a hash table in which rows are counted from 1."""
        A, b, memory = self.given_A, model.limits, Memory()
        size = 2 * (model.m - model.num_equalities) + 1
        table, hashes = memory.longs(size), memory.longs(model.m)
        for i in range(model.num_equalities, model.m):
            if self.kinds[i] != KEPT:
                continue
            hashes[i] = _hash(A, i)
            slot = hashes[i] % size
            while table[slot] and hashes[table[slot] - 1] != hashes[i]:
                slot = (slot + 1) % size
            other, table[slot] = table[slot] - 1, i + 1
            is_single: Flag = other >= 0 and self.kinds[other] == KEPT
            if is_single and b[other] + b[i] >= 0 and _are_mirrored(A, other, i):
                self.pairs[self.pair_count] = Pair(Pivot(other, 0), Pivot(i, 0))
                self.kinds[other] = self.kinds[i] = PAIRED
                self.pair_count += 1
        self.take_pairs(model, self.epigraph_count, False)

    def take_pairs(self, model: Model, first: Size, is_needed: Flag) -> None:
        """Keep those from this place on if that pays, or else give their rows back."""
        starts, entries = self.given_A.starts, 0.0
        for k in range(first, self.pair_count):
            entries += starts[self.pairs[k].second.row + 1] - starts[self.pairs[k].second.row]
        if not (is_needed or _pays(model, self.pair_count - first, entries)):
            for k in range(first, self.pair_count):
                self.kinds[self.pairs[k].first.row] = self.kinds[self.pairs[k].second.row] = KEPT
            self.pair_count = first

    def build(self, model: Model, splits_equalities: Flag) -> None:
        """Number what is kept, and make the reduced matrices."""
        self.kept_variables = self.kept_rows = self.kept_equalities = 0
        for j in range(model.n):
            if self.names[j] == 0:
                self.names[j], self.kept_variables = self.kept_variables, self.kept_variables + 1
        for i in range(model.m):
            is_equality: Flag = i < model.num_equalities
            self.row_names[i] = -1
            if self.kinds[i] in (KEPT, IN_CONE):
                self.row_names[i] = self.kept_rows + (0 if is_equality else self.pair_count)
                self.kept_rows += 1
                self.kept_equalities += is_equality
        self.mirrored = self.kept_equalities if splits_equalities else 0
        is_whole: Flag = self.kept_rows == model.m and not self.mirrored
        self.A = self.given_A if is_whole else self.reduced_A()
        self.Q = self.reduced_Q() if self.pair_count or self.definition_count else self.given_Q

    def reduced_A(self) -> Any:
        given, memory, first_pair = self.given_A, Memory(), self.kept_equalities
        m = self.kept_rows + self.pair_count + self.mirrored
        # For each row, the row that it is a copy of, or else −1.
        sources = memory.longs(m)
        size: Size = self.pair_count
        for i in range(given.m):
            if (name := self.row_names[i]) >= 0:
                sources[name] = i
                size += (given.starts[i + 1] - given.starts[i]) * (1 + (name < self.mirrored))
                if name < self.mirrored:
                    sources[self.kept_rows + name] = i
        for k in range(self.pair_count):
            sources[first_pair + k] = i = self.pairs[k].first.row
            if k < self.epigraph_count:
                sources[first_pair + k] = -1
                size += self.combine(k, -1.0, cython.NULL, cython.NULL)
            else:
                size += given.starts[i + 1] - given.starts[i]
        out, size = new_rows(m, self.kept_variables + self.pair_count, size), 0
        for row in range(m):
            i, sign = sources[row], -1.0 if row >= m - self.mirrored else 1.0
            if i < 0:
                size += self.combine(row - first_pair, -1.0, out.columns + size, out.values + size)
            for k in range(given.starts[i] if i >= 0 else 0, given.starts[i + 1] if i >= 0 else 0):
                out.columns[size] = self.names[given.columns[k]]
                out.values[size], size = sign * given.values[k], size + 1
            if 0 <= row - first_pair < self.pair_count:
                out.columns[size] = self.kept_variables + row - first_pair
                out.values[size], size = -1.0, size + 1
            out.starts[row + 1] = size
        return out

    def combine(self, pair: Size, sign: float, columns: IntPointer, values: FloatPointer) -> Size:
        """Write (f + sign·g)/2 of an epigraph, with 1 for p. Returns the number of its entries."""
        A, f, g = self.given_A, self.pairs[pair].first, self.pairs[pair].second
        k, end, t, last = A.starts[f.row], A.starts[f.row + 1], A.starts[g.row], A.starts[g.row + 1]
        of_f, of_g = 2 * fabs(A.values[f.place]), sign * 2 * fabs(A.values[g.place])
        count: Size = 0
        while k < end or t < last:
            j = min(A.columns[k] if k < end else A.n, A.columns[t] if t < last else A.n)
            value = 0.0
            if k < end and A.columns[k] == j:
                value, k = A.values[k] / of_f, k + 1
            if t < last and A.columns[t] == j:
                value, t = value + A.values[t] / of_g, t + 1
            value = 1.0 if j == A.columns[f.place] else value
            if value != 0 and columns:
                columns[count], values[count] = self.names[j], value
            count += value != 0
        return count

    def reduced_Q(self) -> Any:
        """T'QT, where x = Tu + shift. A variable in Q is a multiple of one that is kept."""
        Q, A, n, memory = self.given_Q, self.given_A, self.A.n, Memory()
        if not self.definition_count:
            starts = np.concatenate((Q.indptr, Q.indptr[Q.m :].repeat(self.pair_count)))
            return Rows(starts, Q.indices, Q.data, n)
        targets, factors = memory.ints(Q.n), memory.floats(Q.n)
        fill(factors, Q.n, 1.0)
        for j in range(Q.n):
            targets[j] = self.names[j]
        for k in range(self.definition_count):
            place, first = self.definitions[k].place, A.starts[self.definitions[k].row]
            other: Size = first + (place == first)
            targets[A.columns[place]] = self.names[A.columns[other]]
            factors[A.columns[place]] = -A.values[other] / A.values[place]
        for _ in range(2):
            mapped: Rows = Rows(Q.indptr, empty_ints(Q.size), empty_floats(Q.size), n)
            for k in range(Q.size):
                j = Q.columns[k]
                mapped.columns[k], mapped.values[k] = targets[j], factors[j] * Q.values[k]
            Q = transposed(mapped)
        return _summed(Q)


@cython.cfunc
def _summed(matrix: Rows) -> Rows:
    """Add up the entries that share a place, and leave out those that cancel. In place."""
    size: Size = 0
    k: Size = 0
    for i in range(matrix.m):
        while k < matrix.starts[i + 1]:
            j, value = matrix.columns[k], 0.0
            while k < matrix.starts[i + 1] and matrix.columns[k] == j:
                value, k = cleaned(value, matrix.values[k]), k + 1
            matrix.columns[size], matrix.values[size] = j, value
            size += value != 0
        matrix.starts[i + 1] = size
    return Rows(matrix.indptr, matrix.indices[:size], matrix.data[:size], matrix.n)


@cython.cfunc
@cython.exceptval(check=False)
def _pays(model: Model, rows: Size, entries: float) -> Flag:
    return _ROW_SAVING * rows + _ENTRY_SAVING * entries > _BUILDING * model.nonzeros


@cython.cfunc
@cython.exceptval(check=False)
def _hash(A: Rows, i: Size) -> Size:
    """A hash of a row, never negative. It mixes the bits of each size by Knuth's multiplier."""
    first, end = A.starts[i], A.starts[i + 1]
    mixed: uint64_t = end - first
    k: Size = first
    while k < end:
        size: float = fabs(A.values[k])
        bits = cython.cast(cython.pointer(uint64_t), cython.address(size))[0]
        mixed = (mixed + A.columns[k] + (bits ^ (bits >> 32))) * cython.cast(uint64_t, 2654435761)
        mixed, k = mixed ^ (mixed >> 29), k + 1 + (end - first) // _HASHED
        mixed += k < end and (A.values[k] > 0) == (A.values[first] > 0)
    return mixed >> 2


@cython.cfunc
@cython.exceptval(check=False)
def _are_mirrored(A: Rows, one: Size, other: Size) -> Flag:
    length, shift = A.starts[one + 1] - A.starts[one], A.starts[other] - A.starts[one]
    if A.starts[other + 1] - A.starts[other] != length:
        return False
    for k in range(A.starts[one], A.starts[one + 1]):
        if A.columns[k] != A.columns[k + shift] or A.values[k] != -A.values[k + shift]:
            return False
    return True
