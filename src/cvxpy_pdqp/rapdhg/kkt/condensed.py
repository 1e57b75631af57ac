"""The Newton system without the rows of large semidefinite cones.

A matrix of order k has k²/2 rows, so its block H is far too large to factorise. But H and its
inverse are congruences, which cost k³. There are two ways to eliminate the cone, whose equations
are A·dx − H·dy = r.

Inequality: in a linear matrix inequality few variables occur. Then dy = H⁻¹(A·dx − r), and those
    variables gain the dense block A'H⁻¹A.
Variable: in a matrix variable most rows only copy a free variable, which goes with its row. Then
    dy = dy₀ + B'w, where w are the multipliers of the other rows that those variables are in, and
    of the cone's other rows. Those rows gain the dense block −BHB'.
"""

from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np
import scipy.sparse as sp

from ..cones.blocks import Blocks
from ..cones.semidefinite import as_matrix, as_vector
from ..linalg.arrays import Indices, Matrix, Vector
from ..linalg.csr import row_lengths
from ..linalg.factor import Factor
from ..linalg.rows import Rows
from ..model import Model
from ..prepare.scaled import ScaledModel
from .cone_rows import ConeRows
from .congruence import Congruence

# With fewer rows, a cone's own block costs less than Python's part in eliminating it.
_FEWEST_ROWS = 100
# Added to a dense block's diagonal, relatively, while rounding makes it indefinite.
_SHIFTS = 1e-15, 1e-13, 1e-11


class Form(NamedTuple):
    """How one cone is eliminated.

    Attributes:
        nodes: Those of the system that gain the dense block.
        copies, variables: The cone's rows that only copy, and what they copy; or None.
    """

    cone: int
    nodes: Indices
    copies: Indices | None = None
    variables: Indices | None = None


def forms_of(model: Model) -> list[Form]:
    """For each cone that is worth it, the way that leaves the smaller block."""
    cones, first, forms = model.cones, model.first_cone_row, []
    large = [cone for cone, size in cones.semidefinite_sizes.items() if size >= _FEWEST_ROWS]
    if not large:
        return []
    A, linear = model.A, abs(model.A[:first])
    may_go = np.bincount(A.indices[A.indptr[first] :], minlength=model.n) == 1
    may_go &= np.isinf(model.lb) & np.isinf(model.ub) & (row_lengths(model.Q_rows) == 0)
    for cone in large:
        start, end = first + cones.offsets[cone : cone + 2]
        singles = np.flatnonzero(np.diff(A.indptr[start : end + 1]) == 1)
        variables = A.indices[A.indptr[start + singles]]
        copies, variables = singles[may_go[variables]], variables[may_go[variables]]
        touched = np.flatnonzero(linear @ np.bincount(variables, minlength=model.n))
        rows = np.concatenate((touched, start + np.delete(np.arange(end - start), copies)))
        inequality = Form(cone, np.unique(A.indices[A.indptr[start] : A.indptr[end]]))
        best = min(
            inequality,
            Form(cone, model.n + rows, copies, variables),
            key=lambda each: each.nodes.size,
        )
        forms += [best] * bool(best.nodes.size <= end - start)
    return forms


class _Elimination:
    """The elimination of one cone. `B` has a row for each of `nodes`, and `gone` are removed."""

    gone: Indices

    def __init__(self, model: Model, blocks: Blocks, form: Form, B: Matrix) -> None:
        self._order = order = int(model.cones.parameters[form.cone])
        self._state = blocks.states[blocks.state_offsets[form.cone] :][: 3 * order * order]
        fullest = np.argsort(-row_lengths(B), kind="stable")
        self.nodes, self._B = form.nodes[fullest], B[fullest].sorted_indices()
        self._transposed, self.congruence = self._B.T, Congruence(self._B, order)

    def _root(self, is_inverse: bool) -> Vector:
        """R, or R⁻ᵀ."""
        matrices = self._state.reshape(3, self._order, self._order)
        return matrices[2].T if is_inverse else matrices[1]

    def _times(self, vector: Vector, is_inverse: bool) -> Vector:
        """Multiply by H, or by its inverse."""
        root = self._root(is_inverse)
        return as_vector(root @ (root.T @ as_matrix(vector, self._order) @ root) @ root.T)

    def block(self) -> Vector:
        """The lower triangle of what its nodes gain, by columns."""
        raise NotImplementedError

    def reduce(self, given: Vector, rhs: Vector) -> None:
        """Add its part to the right side of the other nodes."""
        raise NotImplementedError

    def restore(self, given: Vector, solution: Vector) -> None:
        raise NotImplementedError


class _Inequality(_Elimination):
    def __init__(self, model: Model, blocks: Blocks, form: Form, rows: Indices) -> None:
        super().__init__(model, blocks, form, model.A[rows][:, form.nodes].T.tocsr())
        self.gone = model.n + rows

    def block(self) -> Vector:
        root = self._root(True)
        return self.congruence.lower_triangle(root @ root.T)

    def reduce(self, given: Vector, rhs: Vector) -> None:
        rhs[self.nodes] += self._B @ self._times(given[self.gone], True)

    def restore(self, given: Vector, solution: Vector) -> None:
        missed = self._transposed @ solution[self.nodes] - given[self.gone]
        solution[self.gone] = self._times(missed, True)


class _Variable(_Elimination):
    def __init__(self, model: Model, blocks: Blocks, form: Form, rows: Indices) -> None:
        assert form.copies is not None and form.variables is not None
        A, self._copies, self._variables = model.A, form.copies, form.variables
        self._rows, self._entries = model.n + rows, A.data[A.indptr[rows[form.copies]]]
        places = self._variables, self._copies
        to_cone = sp.csr_array((-1 / self._entries, places), (model.n, rows.size))
        touched = form.nodes[form.nodes < self._rows[0]] - model.n
        own = sp.eye_array(rows.size, format="csr")[form.nodes[touched.size :] - self._rows[0]]
        super().__init__(model, blocks, form, sp.vstack((A[touched] @ to_cone, own), "csr"))
        self.gone = np.concatenate((self._variables, self._rows[self._copies]))

    def block(self) -> Vector:
        return -self.congruence.lower_triangle(self._state[: self._order**2])

    def reduce(self, given: Vector, rhs: Vector) -> None:
        moved = self._times(self._first_dy(given), False)
        moved[self._copies] += given[self._rows[self._copies]]
        rhs[self.nodes] += self._B @ moved

    def restore(self, given: Vector, solution: Vector) -> None:
        solution[self._rows] = dy = self._first_dy(given) + self._transposed @ solution[self.nodes]
        moved = given[self._rows] + self._times(dy, False)
        solution[self._variables] = moved[self._copies] / self._entries

    def _first_dy(self, given: Vector) -> Vector:
        dy = np.zeros(self._rows.size)
        dy[self._copies] = given[self._variables] / self._entries
        return dy


class CondensedFactor(Factor):
    """A `ConeFactor` of the system that is left. The nodes that have gone are not regularised.

    Attributes:
        cost: That of forming the dense blocks.
    """

    inner: Any

    def __init__(self, scaled: ScaledModel, blocks: Blocks, forms: list[Form]) -> None:
        model, cones = scaled.model, scaled.model.cones
        super().__init__(model.n + model.m)
        self._parts: list[_Elimination] = []
        for form in forms:
            rows = model.first_cone_row + np.arange(*cones.offsets[form.cone : form.cone + 2])
            kind = _Inequality if form.copies is None else _Variable
            self._parts.append(kind(model, blocks, form, rows))
        is_left_out = np.isin(np.arange(cones.count), [form.cone for form in forms])
        self._rows = ConeRows(scaled, blocks, is_left_out)
        self._Q = model.Q_rows
        self.units: Vector = self._rows.units
        self._gone = np.concatenate([part.gone for part in self._parts])
        self.cost = sum(part.congruence.cost for part in self._parts)
        self._lay_out()

    def _lay_out(self) -> None:
        """Find the place of each entry in one matrix. The diagonal comes after its entries."""
        size, given = self.units.size, (self._Q, self._rows.rows)
        rows = np.arange(size).repeat(np.concatenate(list(map(row_lengths, given))))
        columns = np.concatenate([each.indices for each in given])
        is_left = np.ones(size, bool)
        is_left[self._gone] = False
        self._is_kept = (columns < rows) & is_left[rows] & is_left[columns]
        keys = [(rows * size + columns)[self._is_kept]]
        for part in self._parts:
            one, other = (
                part.nodes[each].astype(np.int64) for each in np.triu_indices(part.nodes.size)
            )
            later = np.where(one == other, size, np.maximum(one, other))
            keys.append(later * size + np.minimum(one, other))
        keys.append(size * size + np.arange(size))
        distinct, places = np.unique(np.concatenate(keys), return_inverse=True)
        self._places, entries = places[:-size], distinct[:-size]
        starts = entries.searchsorted(size * np.arange(size + 1)).astype(np.int64)
        self.lower = (
            Rows(starts, (entries % size).astype(np.int32), np.zeros(entries.size), size),
        )

    def factorise(self, diagonal: Vector, floors: Vector, must_stop: Callable[[], bool]) -> None:
        self._floors, (matrix,) = floors, self.lower
        diagonal, floors = self._rows.written(diagonal, floors)
        values = [np.concatenate((self._Q.data, self._rows.rows.data))[self._is_kept]]
        for part in self._parts:
            if must_stop():
                raise TimeoutError
            values.append(part.block())
        sums = np.bincount(self._places, np.concatenate(values), matrix.size + diagonal.size)
        matrix.data[:], of_blocks = sums[: matrix.size], sums[matrix.size :]
        diagonal[self._gone] = np.inf
        self.inner.take_values(self.lower)
        for shift in _SHIFTS:
            self.inner.factorise(diagonal + (1 + shift) * of_blocks, floors, must_stop)
            raised = np.abs(self.inner.regularisation() / floors)[of_blocks != 0]
            if not raised.max(initial=0.0) > 1:
                return

    def solve(self, rhs: Vector) -> Vector:
        reduced = np.concatenate((rhs, np.zeros(self.units.size - self.size)))
        for part in self._parts:
            part.reduce(rhs, reduced)
        solution = self.inner.solve(reduced)[: self.size]
        for part in self._parts:
            part.restore(rhs, solution)
        return solution

    def regularisation(self) -> Vector:
        added = self.inner.regularisation()[: self.size]
        added[self._gone] = -self._floors[self._gone]  # which the caller has put on the diagonal
        return added
