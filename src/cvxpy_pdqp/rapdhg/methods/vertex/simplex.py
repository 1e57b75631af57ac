"""The pivots for: minimise c'x subject to Ax = b and lower ≤ x ≤ upper, where A ends in slacks.

The reduced costs are d = c + A'y. From a complementary x and d, Megiddo's pushes (1991) bring the
basic d to zero and the nonbasic x to bounds. What is then infeasible is mended by the dual simplex
method, with steepest edges and bound flips (Koberstein, 2005), and by the primal one, with Harris's
Devex weights (1973). Each shifts and perturbs the data that would be in its way, and each round of
the two begins from the true data.

The matrix, x and d must be scaled to about 1.
"""

from typing import Any

import cython
from cython.cimports.cvxpy_pdqp.rapdhg.linalg.memory import Memory
from cython.cimports.cvxpy_pdqp.rapdhg.linalg.sparse.basis import Basis
from cython.cimports.cvxpy_pdqp.rapdhg.linalg.sparse.lines import Lines, SparseVector
from cython.cimports.cvxpy_pdqp.rapdhg.methods.vertex.simplex import Phase
from cython.cimports.libc.math import INFINITY, fabs, fmod
from cython.cimports.libc.stdlib import qsort
from cython.cimports.native import Size, compare_pairs

_TOLERANCE = cython.declare(cython.double, 1e-11)
# The ratio tests may overstep by this much, for a larger pivot. It shrinks by this share a round.
_FIRST_LEEWAY = cython.declare(cython.double, 1e-7)
_SHRINKING = cython.declare(cython.double, 0.1)
_MOST_ROUNDS = cython.declare(Size, 20)
# So many rounds compute x and y afresh. Later ones keep them, since each fresh solve rounds large
# numbers differently, and so makes new infeasibilities.
_FRESH_ROUNDS = cython.declare(Size, 10)
# The least pivot of the first basis and of an exchange, and the least entry of a solve.
_FIRST_PIVOT = cython.declare(cython.double, 1e-3)
_LEAST_PIVOT = cython.declare(cython.double, 1e-9)
_NEGLIGIBLE = cython.declare(cython.double, 1e-14)
# A sum that is this share of its terms is rounding. Pivots to mend that would never end.
_ROUNDING = cython.declare(cython.double, 1e-15)
# A pivot's row and its column must agree on it to this share.
_AGREEMENT = cython.declare(cython.double, 1e-7)
# The ratio test sorts its breakpoints after this many passes over them, which cost as much.
_UNSORTED_PASSES = cython.declare(Size, 16)
# The golden ratio's fraction, whose multiples spread evenly over (0, 1).
_GOLDEN = cython.declare(cython.double, 0.6180339887498949)


class Simplex:
    """`cost`, `lower` and `upper` are the shifted data. x and d are overwritten as it goes.

    Attributes:
        column, inverse_row, row: B⁻¹a of the entering variable; e'B⁻¹ and e'B⁻¹A of the leaving.
        scores: By position in the dual method, by variable in the primal one. Those that are not
            zero are `listed`; a negative one is to leave that list.
        step: The length that the last ratio test found.
        ray: The Farkas vector, or the direction of descent.
        least_gain: A smaller reduced cost counts as zero.
        rechecks_rays: Whether a direction of descent must also show on fresh factors.
        reweighings: How often the dual method has corrected a row's weight in the place of a pivot.
        last_left: The variable that the last exchange took out of the basis.
    """

    def __init__(self, m: Size, size: Size) -> None:
        """The caller then writes `rows`, b, the true data, x and d, and calls `begin`."""
        self.m, self.size, self.columns, self.rows = m, size, Lines(), Lines()
        self.memory = memory = Memory()
        self.b, self.x, self.d = memory.floats(m), memory.floats(size), memory.floats(size)
        self.true_cost, self.cost = memory.floats(size), memory.floats(size)
        self.true_lower, self.lower = memory.floats(size), memory.floats(size)
        self.true_upper, self.upper = memory.floats(size), memory.floats(size)
        self.y, self.ray, self.noise = memory.floats(size), memory.floats(size), memory.floats(size)
        self.weights, self.scores = memory.floats(size), memory.floats(size)
        self.given, self.solved = SparseVector(self.m, 0.0), SparseVector(self.m, 0.0)
        self.column = SparseVector(self.m, _NEGLIGIBLE)
        self.inverse_row = SparseVector(self.m, _NEGLIGIBLE)
        self.row = SparseVector(self.size, _NEGLIGIBLE)
        self.breakpoints, self.listed = memory.ints(size), memory.ints(size)
        self.ratios = memory.floats(2 * size)
        self.phase, self.leeway, self.step = Phase.DUAL_PUSHES, _FIRST_LEEWAY, 0.0
        self.cursor = self.list_length = self.rounds = self.pivots = self.reweighings = 0
        self.least_gain, self.rechecks_rays = _TOLERANCE, True

    def begin(self, work: float, watch: Any) -> None:
        """Factorise the first basis. That fails if it takes more than `work`, or on `watch`."""
        self.rows.transpose(self.size, self.columns)
        if self.rows.is_cut_short or self.columns.is_cut_short:
            raise MemoryError
        self.basis = Basis(self.columns, self.m, work, watch)
        count: Size = 0
        with cython.nogil:
            for j in range(self.size):
                self.cost[j] = self.true_cost[j]
                self.lower[j], self.upper[j] = self.true_lower[j], self.true_upper[j]
                if self.lower[j] < self.x[j] < self.upper[j]:
                    self.basis.chosen[count], count = j, count + 1
            self.basis.choose(count, _FIRST_PIVOT)

    @property
    def work(self) -> float:
        return self.basis.work

    def left_to_mend(self) -> Size:
        """The pushes to come, or else the variables that are infeasible."""
        if self.phase >= Phase.DUAL:
            return self.list_length
        count: Size = 0
        for j in range(self.size):
            count += j >= self.cursor and self.needs_push(j, self.phase)
            count += self.phase == Phase.DUAL_PUSHES and self.needs_push(j, Phase.PRIMAL_PUSHES)
        return count

    def skip_pushes(self) -> None:
        """Leave the nonbasic variables where they are, for as long as the basis is infeasible."""
        self.phase, self.cursor = Phase.PRIMAL_PUSHES, self.size

    def advance(self, work: float, pivots: float) -> None:
        """Until it has done this much work or made this many pivots in all, or has ended."""
        with cython.nogil:
            while self.phase < Phase.OPTIMAL and self.basis.work < work and self.pivots < pivots:
                if self.basis.is_cut_short():
                    self.phase = Phase.FAILED
                elif self.basis.is_stale():
                    self.refresh()
                else:
                    self.iterate()

    def iterate(self) -> None:
        j = self.cursor
        if self.phase >= Phase.DUAL:
            best = self.best_score()
            if best < 0:
                self.review()
            elif self.phase == Phase.DUAL:
                self.dual_pivot(best)
            else:
                self.primal_pivot(best)
        elif j == self.size and self.phase == Phase.DUAL_PUSHES:
            self.phase, self.cursor = Phase.PRIMAL_PUSHES, 0
        elif j == self.size:
            self.review()
        else:
            self.cursor += 1
            if self.needs_push(j, self.phase) and self.phase == Phase.DUAL_PUSHES:
                self.push_dual(j)
            elif self.needs_push(j, self.phase):
                self.push_primal(j)

    def needs_push(self, j: Size, phase: Phase) -> Any:
        if self.basis.positions[j] >= 0:
            return phase == Phase.DUAL_PUSHES and self.d[j] != 0
        return phase == Phase.PRIMAL_PUSHES and self.lower[j] < self.x[j] < self.upper[j]

    def review(self) -> None:
        """Go back to the true data, and choose the next phase."""
        for j in range(self.size):
            self.cost[j], self.weights[j] = self.true_cost[j], 1.0
            self.lower[j], self.upper[j] = self.true_lower[j], self.true_upper[j]
            if self.basis.positions[j] < 0:
                self.x[j] = min(max(self.x[j], self.lower[j]), self.upper[j])
        self.phase, self.cursor = Phase.OPTIMAL, 0
        if self.basis.etas.count:
            self.basis.refactorise()
        self.recompute(self.rounds < _FRESH_ROUNDS)
        for j in range(self.size):
            is_bounded: cython.bint = self.lower[j] > -INFINITY or self.upper[j] < INFINITY
            if self.basis.positions[j] >= 0:
                if self.violation(j) != 0:
                    self.phase = Phase.DUAL
            elif self.wrong_cost(j) != 0 and self.phase != Phase.DUAL:
                self.phase = Phase.PRIMAL
            elif is_bounded and self.lower[j] < self.x[j] < self.upper[j]:
                self.phase = Phase.PRIMAL_PUSHES if self.phase == Phase.OPTIMAL else self.phase
        if self.phase == Phase.DUAL or self.phase == Phase.PRIMAL:
            self.perturb()
        self.rounds += 1
        if self.basis.is_cut_short() or (self.rounds > _MOST_ROUNDS and self.phase < Phase.OPTIMAL):
            self.phase = Phase.FAILED

    def perturb(self) -> None:
        """Make the basis strictly feasible on the side that the phase keeps feasible."""
        if self.phase == Phase.DUAL and self.rounds:
            self.leeway = max(_SHRINKING * self.leeway, _TOLERANCE / 10)
        for j in range(self.size):
            lower, upper, x, d = self.lower[j], self.upper[j], self.x[j], self.d[j]
            margin = 5 * self.leeway * (1 + fmod(j * _GOLDEN, 1.0))
            if lower == upper or (self.basis.positions[j] >= 0) == (self.phase == Phase.DUAL):
                continue
            if self.phase == Phase.PRIMAL:
                self.lower[j], self.upper[j] = lower - margin, upper + margin
                continue
            self.d[j] = max(d, 0.0) + margin if x == lower else 0.0
            if x == upper:
                self.d[j] = min(d, 0.0) - margin
            self.cost[j] += self.d[j] - d
        self.score_all()

    def refresh(self) -> None:
        self.basis.refactorise()
        if self.phase >= Phase.DUAL:
            self.recompute(False)
            self.score_all()

    def recompute(self, is_afresh: Any) -> None:
        """Correct the basic x, and y, by the residuals of their equations.

        Afresh, they start from zeros and are corrected twice, so whole data give whole numbers.
        Otherwise a residual that is only rounding stays, or it would make new infeasibilities.
        """
        x, y, rounding = self.x, self.y, 0.0 if is_afresh else _ROUNDING
        for i in range(self.m if is_afresh else 0):
            x[self.basis.members[i]] = y[i] = 0.0
        for _ in range(0 if self.basis.is_cut_short() else 1 + is_afresh):
            self.given.clear()
            for i in range(self.m):
                self.given.add(i, -self.rows.cleaned_sum(-self.b[i], i, x, rounding))
            self.given.gather()
            self.basis.solve(self.given, self.solved)
            self.given.clear()
            for position in range(self.m):
                j = self.basis.members[position]
                x[j] += self.solved.values[position]
                self.given.add(position, -self.columns.cleaned_sum(self.cost[j], j, y, rounding))
            self.given.gather()
            self.basis.solve_transposed(self.given, self.solved)
            for i in range(self.m):
                y[i] += self.solved.values[i]
        for j in range(self.size):
            is_basic: cython.bint = self.basis.positions[j] >= 0
            self.d[j] = 0.0 if is_basic else self.columns.cleaned_sum(self.cost[j], j, y, _ROUNDING)
        self.basis.work += 4 * (self.columns.size + self.size)

    def violation(self, j: Size) -> float:
        """Negative below the lower bound."""
        excess = self.x[j] - min(max(self.x[j], self.lower[j]), self.upper[j])
        return excess if fabs(excess) > _TOLERANCE + self.noise[j] else 0.0

    def rounding_of_basic(self) -> float:
        """For the variable whose `inverse_row` is loaded: Σ|e'B⁻¹|ᵢ times the error of row i."""
        total = 0.0
        for k in range(self.inverse_row.count):
            i, terms = self.inverse_row.places[k], 0.0
            for place in range(self.rows.starts[i], self.rows.starts[i + 1]):
                terms += fabs(self.rows.values[place] * self.x[self.rows.indices[place]])
            total += fabs(self.inverse_row.values[i]) * (_TOLERANCE + _NEGLIGIBLE * terms)
        return total

    def wrong_cost(self, j: Size) -> float:
        """d, if the variable can move against it."""
        can_move: cython.bint = self.x[j] != (self.lower[j] if self.d[j] > 0 else self.upper[j])
        return self.d[j] if can_move and fabs(self.d[j]) > self.least_gain else 0.0

    def score(self, place: Size) -> None:
        j = self.basis.members[place] if self.phase == Phase.DUAL else place
        error = self.violation(j) if self.phase == Phase.DUAL else self.wrong_cost(j)
        if error != 0 and self.scores[place] == 0:
            self.listed[self.list_length], self.list_length = place, self.list_length + 1
        if error != 0 or self.scores[place] != 0:
            self.scores[place] = (
                max(error * error / self.weights[j], 1e-300) if error != 0 else -1.0
            )

    def score_all(self) -> None:
        for k in range(self.list_length):
            self.scores[self.listed[k]] = 0.0
        self.list_length = 0
        for place in range(self.m if self.phase == Phase.DUAL else self.size):
            self.score(place)

    def best_score(self) -> Size:
        best: Size = -1
        kept: Size = 0
        most = 0.0
        for k in range(self.list_length):
            place = self.listed[k]
            if self.scores[place] > most:
                best, most = place, self.scores[place]
            self.listed[kept], self.scores[place] = place, max(self.scores[place], 0.0)
            kept += self.scores[place] > 0
        self.basis.work, self.list_length = self.basis.work + self.list_length, kept
        return best

    def push_dual(self, j: Size) -> None:
        position, side = self.basis.positions[j], -1.0 if self.d[j] > 0 else 1.0
        self.load_row(position)
        k = self.entering(side, fabs(self.d[j]), 0.0)
        if k >= 0:
            self.basis.load_spike(k)
            if not self.is_sound(self.basis.pivot(), k):
                self.cursor = j
                return
        self.move_dual(side * self.step, j if k < 0 else k)
        if k >= 0:
            self.exchange(position, k)

    def push_primal(self, j: Size) -> None:
        """To its nearer bound. A free variable goes to whichever side stops it, or else to 0."""
        down, up = self.x[j] - self.lower[j], self.upper[j] - self.x[j]
        side, reach = -1.0 if down <= up else 1.0, min(down, up)
        self.load_column(j)
        position = self.leaving(side, reach)
        if position < 0 and reach == INFINITY:
            side, position = -side, self.leaving(-side, reach)
        if position >= 0:
            self.move_primal(j, side * self.step, position)
            self.exchange(position, j)
        else:
            self.move_primal(j, side * reach if reach < INFINITY else -self.x[j], -1)

    def dual_pivot(self, position: Size) -> None:
        j = self.basis.members[position]
        side = 1.0 if self.violation(j) < 0 else -1.0
        self.load_row(position)
        weight = 0.0
        for k in range(self.inverse_row.count):
            entry = self.inverse_row.values[self.inverse_row.places[k]]
            weight += entry * entry
        if weight > 4 * self.weights[j]:  # the first weights are guesses
            self.weights[j] = weight
            self.reweighings += 1
            self.score(position)
            return
        entering = self.entering(side, INFINITY, fabs(self.violation(j)))
        if entering < 0:
            if self.basis.etas.count:
                self.refresh()
            elif fabs(self.violation(j)) <= (rounding := self.rounding_of_basic()):
                self.noise[j] = 2 * rounding
                self.score(position)
            else:
                self.phase = Phase.INFEASIBLE
                for i in range(self.m):
                    self.ray[i] = side * self.inverse_row.values[i]
            return
        self.load_column(entering)
        if not self.is_sound(self.column.values[position], entering):
            return
        self.move_dual(side * self.step, entering)
        self.flip(self.cursor)
        pivot, bound = self.column.values[position], self.lower[j] if side > 0 else self.upper[j]
        self.move_primal(entering, (self.x[j] - bound) / pivot, position)
        self.x[j] = bound
        self.basis.solve(self.inverse_row, self.solved)
        self.exchange(position, entering)
        for k in range(self.column.count):
            place = self.column.places[k]
            member, ratio = self.basis.members[place], self.column.values[place] / pivot
            change = ratio * (ratio * weight - 2 * self.solved.values[place])
            self.weights[member] = max(self.weights[member] + change, 1e-4)
            if place == position:
                self.weights[member] = max(weight / (pivot * pivot), 1e-4)
            self.score(place)

    def primal_pivot(self, j: Size) -> None:
        side = 1.0 if self.d[j] < 0 else -1.0
        reach = self.upper[j] - self.x[j] if side > 0 else self.x[j] - self.lower[j]
        self.load_column(j)
        weight = 1.0
        for k in range(self.column.count):
            weight += self.column.values[self.column.places[k]] ** 2
        position = self.leaving(side, reach)
        if position < 0:
            if reach < INFINITY:
                self.move_primal(j, side * reach, -1)
                self.score(j)
            elif self.basis.etas.count and self.rechecks_rays:
                self.refresh()
            else:
                self.phase, self.ray[j] = Phase.UNBOUNDED, side
                for k in range(self.column.count):
                    place = self.column.places[k]
                    self.ray[self.basis.members[place]] = -side * self.column.values[place]
            return
        self.load_row(position)
        if not self.is_sound(self.column.values[position], j):
            return
        pivot = self.row.values[j]
        weight /= pivot * pivot
        self.move_primal(j, side * self.step, position)
        self.move_dual(-self.d[j] / pivot, j)
        self.weights[self.basis.members[position]] = 1.0
        self.exchange(position, j)
        for place in range(self.row.count):
            k = self.row.places[place]
            self.weights[k] = max(self.weights[k], weight * self.row.values[k] ** 2)
            if self.basis.positions[k] >= 0:
                self.d[k] = 0.0
            self.score(k)

    def entering(self, side: float, reach: float, slope: float) -> Size:
        """Harris's ratio test for d + side·step·row. None enters if the step can be `reach`.

        It passes breakpoints of boxed variables while the dual objective still rises at this
        slope. Those are left in `breakpoints[:cursor]`.
        """
        count = passed = passes = cython.cast(Size, 0)
        for place in range(self.row.count):
            k = self.row.places[place]
            rate = side * self.row.values[k]
            can_move: cython.bint = self.x[k] != (self.lower[k] if rate > 0 else self.upper[k])
            if can_move and fabs(rate) > _LEAST_PIVOT and self.basis.positions[k] < 0:
                self.breakpoints[count], count = k, count + 1
        best: Size = -1
        self.step = reach
        while passed < count and slope >= 0:
            longest, most, first, last, passes = reach, 0.0, passed, count, passes + 1
            if passes == _UNSORTED_PASSES:
                self.sort_breakpoints(side, first, count)
            for place in range(first, count):
                k = self.breakpoints[place]
                rate = side * self.row.values[k]
                room = self.dual_room(k, rate)
                if room + self.leeway < longest * fabs(rate):
                    longest = (room + self.leeway) / fabs(rate)
                elif passes >= _UNSORTED_PASSES and room / fabs(rate) > longest:
                    last = place
                    break
            if longest == reach:
                break
            for place in range(first, last):
                k = self.breakpoints[place]
                rate = side * self.row.values[k]
                room = self.dual_room(k, rate)
                if room / fabs(rate) <= longest:
                    self.breakpoints[place], self.breakpoints[passed] = self.breakpoints[passed], k
                    slope -= fabs(rate) * (self.upper[k] - self.lower[k])
                    passed += 1
                    if fabs(rate) > most:
                        best, most, self.step = k, fabs(rate), room / fabs(rate)
            self.basis.work += 4 * (last - first)
            if self.phase == Phase.DUAL:
                self.cursor = first
            if slope <= _TOLERANCE:
                return best
        if self.phase == Phase.DUAL:  # even with all of them flipped, the row is not met
            return -1
        return best

    def dual_room(self, k: Size, rate: float) -> float:
        """How far d[k] can move at this rate before it changes its sign."""
        return max(-self.d[k] if rate > 0 else self.d[k], 0.0)

    def sort_breakpoints(self, side: float, first: Size, last: Size) -> None:
        """Sort the breakpoints by the step at which each is reached."""
        for place in range(first, last):
            k = self.breakpoints[place]
            rate = side * self.row.values[k]
            self.ratios[2 * place] = self.dual_room(k, rate) / fabs(rate)
            self.ratios[2 * place + 1] = k
        pairs = self.ratios + 2 * first
        qsort(pairs, last - first, 2 * cython.sizeof(cython.double), compare_pairs)
        for place in range(first, last):
            self.breakpoints[place] = cython.cast(Size, self.ratios[2 * place + 1])
        self.basis.work += 4 * _UNSORTED_PASSES * (last - first)

    def leaving(self, side: float, reach: float) -> Size:
        """The ratio test for the basic x − side·step·column. Returns a position."""
        best: Size = -1
        longest, most = reach, 0.0
        for is_choosing in range(2):
            for k in range(self.column.count):
                position = self.column.places[k]
                j, rate = self.basis.members[position], side * self.column.values[position]
                room = self.x[j] - self.lower[j] if rate > 0 else self.upper[j] - self.x[j]
                room, rate = max(room, 0.0), fabs(rate)
                if rate <= _LEAST_PIVOT or room == INFINITY or room / rate > longest:
                    continue
                if not is_choosing:
                    longest = min(longest, (room + self.leeway) / rate)
                elif rate > most:
                    best, most, self.step = position, rate, room / rate
            if longest == reach:
                return -1
        if best >= 0:  # it ends on its bound, which gives way if it is beyond that already
            j = self.basis.members[best]
            is_fixed: cython.bint = self.lower[j] == self.upper[j]
            if self.step == 0 and (is_fixed or self.x[j] < self.lower[j]):
                self.lower[j] = self.x[j]
            if self.step == 0 and (is_fixed or self.x[j] > self.upper[j]):
                self.upper[j] = self.x[j]
        return best

    def flip(self, count: Size) -> None:
        """Move those breakpoints' variables to their other bounds."""
        if not count:
            return
        self.given.clear()
        for place in range(count):
            k = self.breakpoints[place]
            bound = self.lower[k] if self.d[k] > 0 else self.upper[k]
            self.given.add_line(self.columns, k, self.x[k] - bound)
            self.x[k] = bound
        self.given.gather()
        self.basis.solve(self.given, self.solved)
        for k in range(self.solved.count):
            position = self.solved.places[k]
            self.x[self.basis.members[position]] += self.solved.values[position]
            self.score(position)

    def load_column(self, j: Size) -> None:
        self.basis.solve_column(j, self.column)
        self.basis.work += 12 * self.column.count

    def load_row(self, position: Size) -> None:
        self.basis.solve_row(position, self.inverse_row)
        self.row.clear()
        for k in range(self.inverse_row.count):
            i = self.inverse_row.places[k]
            self.basis.work += self.row.add_line(self.rows, i, self.inverse_row.values[i])
        self.row.gather()
        self.basis.work += 12 * self.row.count + self.size / 64

    def is_sound(self, pivot: float, j: Size) -> Any:
        """Whether the pivot can be used. If not, the factors are renewed, unless they are new."""
        error = fabs(pivot - self.row.values[j])
        if error <= (_AGREEMENT if self.basis.etas.count else 0.5) * fabs(pivot):
            return True
        if self.basis.etas.count:
            self.refresh()
        else:
            self.phase = Phase.FAILED
        return False

    def move_primal(self, j: Size, step: float, position: Size) -> None:
        """The member at that position, or else j itself, ends exactly on its nearer bound."""
        self.x[j] += step
        for k in range(self.column.count):
            place = self.column.places[k]
            self.x[self.basis.members[place]] -= step * self.column.values[place]
        if position >= 0:
            j = self.basis.members[position]
        down, up = self.x[j] - self.lower[j], self.upper[j] - self.x[j]
        if min(down, up) < INFINITY:
            self.x[j] = self.lower[j] if down <= up else self.upper[j]

    def move_dual(self, step: float, j: Size) -> None:
        """d[j] ends at zero, by a shift of its cost if it had the wrong sign."""
        for place in range(self.row.count):
            self.d[self.row.places[place]] += step * self.row.values[self.row.places[place]]
        self.cost[j] -= self.d[j]
        self.d[j] = 0.0

    def exchange(self, position: Size, j: Size) -> None:
        self.last_left = self.basis.members[position]
        self.basis.exchange(position, j)
        self.pivots += 1
