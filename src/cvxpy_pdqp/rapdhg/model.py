"""The problem as the solver holds it, and the checks on the way there."""

from numbers import Integral
from typing import Any, NamedTuple

import cython
import numpy as np
import scipy.sparse as sp
from cython.cimports.cvxpy_pdqp.rapdhg.linalg.arrange import is_symmetric, transposed
from cython.cimports.cvxpy_pdqp.rapdhg.linalg.inputs import (
    as_bound,
    as_matrix,
    as_vector,
    stored_lines,
    without_stand_ins,
)
from cython.cimports.cvxpy_pdqp.rapdhg.linalg.rows import Rows, new_rows, rows_of
from cython.cimports.cvxpy_pdqp.rapdhg.linalg.survey import survey_of
from cython.cimports.cvxpy_pdqp.rapdhg.model import GREATEST, SUMMED
from cython.cimports.libc.math import INFINITY, fabs, isfinite
from cython.cimports.native import (
    Flag,
    FloatPointer,
    Size,
    copy_floats,
    empty_floats,
    floats,
    largest_of,
    zero_floats,
)

from .cones.product import NO_CONES, as_cones
from .linalg.arrays import Vector, largest, on_host
from .linalg.csr import row_lengths, same_pattern
from .linalg.spaces import WHOLE
from .problem import QuadraticProgram

# Mirror entries of Q may differ by this fraction of their size and still count as one number.
_SYMMETRY_ROUNDING = 1e-12


class TriangularError(ValueError):
    """Q may be one half of the matrix that was meant."""


class Point(NamedTuple):
    """Variables, multipliers of the rows and multipliers of the bounds."""

    x: Vector
    y: Vector
    z: Vector

    def on_host(self) -> "Point":
        x, y, z = self
        is_there = type(x) is type(y) is type(z) is np.ndarray
        return self if is_there else Point(on_host(x), on_host(y), on_host(z))


def new_point(n: Size, m: Size) -> Any:
    """Zeros."""
    return tuple.__new__(Point, (zero_floats(n), zero_floats(m), zero_floats(n)))


class Model:
    """A `QuadraticProgram` in clean arrays of the solver's own, with Q symmetric. It never changes.

    Compiled code reads it without Python. SciPy's `Q` and `A` are made when first asked for.

    Attributes:
        rows, columns: The spaces of the vectors. Under MPI, A and b are this rank's block.
        cones, first_cone_row: The rows are the equalities, the inequalities, and then these cones.
        Q_shift: What has been added to the diagonal of the user's Q, to make it convex.
    """

    def __init__(
        self,
        Q: Any,
        c: Any,
        A: Any,
        b: Any,
        lb: Any,
        ub: Any,
        num_equalities: Size,
        offset: float = 0.0,
        rows: Any = WHOLE,
        columns: Any = WHOLE,
        Q_shift: Any = None,
        cones: Any = NO_CONES,
    ) -> None:
        self.Q_rows, self.A_rows = rows_of(Q), rows_of(A)
        self.cones = cones
        self.first_cone_row = self.A_rows.m - self.cones.size
        self.known_cone_limits: Any
        self.c, self.b, self.lb, self.ub, self.Q_shift = c, b, lb, ub, Q_shift
        self.n, self.m, self.num_equalities = self.A_rows.n, self.A_rows.m, num_equalities
        self.nonzeros, self.offset = self.A_rows.size + self.Q_rows.size, offset
        self.rows = rows
        self.columns = columns
        self.is_split = rows.is_split
        self.known_limit = -1.0
        if isinstance(c, np.ndarray):
            self.costs, self.limits = floats(c, self.n), floats(b, self.m)
            self.lower, self.upper = floats(lb, self.n), floats(ub, self.n)

    def __reduce__(self) -> Any:
        return Model, tuple(self._parts().values())

    def replaced(self, **parts: Any) -> Any:
        """A model with these arguments in the place of its own."""
        return Model(**self._parts() | parts)

    def on_device(self, space: Any) -> Any:
        """The model with its vectors in that space, where no compiled pass can read them."""
        vectors = {name: space.own(getattr(self, name)) for name in ("c", "b", "lb", "ub")}
        twin: Model = self.replaced(**vectors, rows=space, columns=space)
        twin.known_limit = self.largest_limit
        return twin

    def _parts(self) -> dict[str, Any]:
        return {
            "Q": self.Q_rows,
            "c": self.c,
            "A": self.A_rows,
            "b": self.b,
            "lb": self.lb,
            "ub": self.ub,
            "num_equalities": self.num_equalities,
            "offset": self.offset,
            "rows": self.rows,
            "columns": self.columns,
            "Q_shift": self.Q_shift,
            "cones": self.cones,
        }

    @property
    def Q(self) -> Any:
        return self.Q_rows.matrix

    @property
    def A(self) -> Any:
        return self.A_rows.matrix

    @property
    def is_coupled(self) -> Any:
        return self.Q_rows.is_coupled

    @property
    def Q_diagonal(self) -> Any:
        return self.Q_rows.diagonal

    @property
    def is_linear(self) -> bool:
        return self.Q_rows.size == 0 and not self.has_cones

    @property
    def is_curved_throughout(self) -> bool:
        """Whether all of Q's diagonal is positive."""
        diagonal = floats(self.Q_rows.diagonal, self.n)
        curved: Size = 0
        for j in range(self.n):
            curved += diagonal[j] > 0
        return curved == self.n

    @property
    def has_cones(self) -> bool:
        """On any rank."""
        return self.worst(self.cones.count) > 0

    @property
    def cone_limits(self) -> Any:
        """|b| in the cones' rows. As an inequality's b, it is negative if x = 0 breaks it."""
        if self.known_cone_limits is None:
            b, cones = self.limits + self.first_cone_row, self.cones
            found = empty_floats(cones.size)
            sizes = floats(found, cones.size)
            for k in range(cones.count):
                holds = cones.holds_part(k, b)
                for i in range(cones.starts[k], cones.starts[k + 1]):
                    sizes[i] = fabs(b[i]) if holds else -fabs(b[i])
            self.known_cone_limits = found
        return self.known_cone_limits

    @property
    def has_inequalities(self) -> bool:
        """Whether a row is one, or a variable that is not fixed has a bound."""
        for j in range(self.n):
            lower, upper = self.lower[j], self.upper[j]
            if lower < upper and (lower > -INFINITY or upper < INFINITY):
                return True
        return self.m > self.num_equalities

    @property
    def largest_limit(self) -> float:
        """The largest finite right-hand side or bound."""
        if self.known_limit < 0:
            of_bounds = max(
                _largest_finite(self.lower, self.n), _largest_finite(self.upper, self.n)
            )
            self.known_limit = self.worst(max(_largest_finite(self.limits, self.m), of_bounds))
        return self.known_limit

    def is_beyond_limits(self, x: Any, factor: float) -> bool:
        """Whether an entry of x exceeds `factor` times the largest limit."""
        return self.agreed(largest_of(floats(x, self.n), self.n)) > factor * self.largest_limit

    def largest_multiplier(self, y: Any) -> float:
        return self.worst(largest_of(floats(y, self.m), self.m))

    def origin(self) -> Any:
        return new_point(self.n, self.m)

    def clipped(self, x: Any) -> Any:
        """A copy within the bounds."""
        found = empty_floats(self.n)
        given, out = floats(x, self.n), floats(found, self.n)
        for j in range(self.n):
            value = self.lower[j] if given[j] < self.lower[j] else given[j]
            out[j] = self.upper[j] if value > self.upper[j] else value
        return found

    def violation(self, excess: Any) -> Any:
        """How far each row is from holding, given its excess Ax − b."""
        violation = np.maximum(excess, 0.0)
        violation[: self.num_equalities] = np.abs(excess[: self.num_equalities])
        if self.cones:
            first = self.first_cone_row
            violation[first:] = np.abs(self.cones.nearest_dual(excess[first:]))
        return violation

    def mended_at(self, x: Any) -> Any:
        """The model with each limit that x misses moved to it. The cones stay."""
        values = self.A_rows.times(x)
        b = np.where(self.violation(values - self.b) > 0, values, self.b)
        b[self.first_cone_row :] = self.b[self.first_cone_row :]
        return self.replaced(b=b, lb=np.minimum(self.lb, x), ub=np.maximum(self.ub, x))

    def updated(self, **parts: Any) -> Any:
        """A model of the same shape with some parts checked and replaced."""
        own = self._parts()
        for name, value in parts.items():
            if name == "Q":
                own["Q"], own["Q_shift"] = as_hessian("Q", value, self.n), None
            elif name == "A":
                own["A"] = as_matrix("A", value, self.n, self.m)
            elif name == "b":
                own["b"] = as_right_side("b", value, self.m, self.num_equalities, self.cones.size)
            elif name in ("lb", "ub"):
                own[name] = as_bound(name, value, self.n, INFINITY if name == "ub" else -INFINITY)
            else:
                own[name] = as_vector("c", value, self.n) if name == "c" else _as_offset(value)
        return Model(**own)

    # Numbers that must be the same on all MPI ranks.

    def worst(self, of_own_rows: float) -> float:
        """The largest. NaN counts as infinite."""
        most: float = of_own_rows if of_own_rows == of_own_rows else INFINITY
        if self.is_split:
            with cython.gil:
                most = max(self.rows.parts(most))
        return most

    def total(self, of_own_rows: float) -> float:
        if self.is_split:
            with cython.gil:
                of_own_rows = sum(self.rows.parts(of_own_rows))
        return of_own_rows

    def agreed(self, value: float) -> float:
        """The first rank's, of a number that each has computed from its copy of the variables."""
        if self.is_split:
            with cython.gil:
                value = self.columns.parts(value)[0]
        return value

    def exchange(self, kind: Any, values: FloatPointer, size: Size) -> Any:
        """Combine the values of all ranks, in place."""
        if self.is_split:
            with cython.gil:
                _exchange(self, kind, values, size)
        return 0


@cython.cfunc
def _exchange(model: Model, kind: cython.int, values: FloatPointer, size: Size) -> cython.void:
    vector = empty_floats(size)
    copy_floats(values, size, floats(vector, size))
    if kind == GREATEST:
        model.rows.greatest(vector)
    elif kind == SUMMED:
        model.rows.summed(vector)
    else:
        model.columns.shared(vector)
    copy_floats(floats(vector, size), size, values)


@cython.cfunc
@cython.exceptval(check=False)
def _largest_finite(values: FloatPointer, size: Size) -> float:
    most = 0.0
    for k in range(size):
        most = max(most, fabs(values[k]) if fabs(values[k]) < INFINITY else 0.0)
    return most


def as_model(problem: Any, threads: Any = 1) -> Any:
    """Check and copy a `QuadraticProgram`. A ValueError names the argument at fault."""
    if isinstance(problem, Model):
        return problem
    if not isinstance(problem, QuadraticProgram):
        raise TypeError(f"problem must be a QuadraticProgram, not {type(problem).__name__}")
    c = as_cost("c", problem.c)
    A: Rows = as_rows("A", problem.A, "b", problem.b, len(c), threads)
    equalities = problem.num_equalities
    if not (type(equalities) is int or isinstance(equalities, Integral)) or not (
        0 <= equalities <= A.m
    ):
        raise ValueError(f"num_equalities must be an integer from 0 to {A.m}, not {equalities!r}")
    cones = as_cones(problem.cones)
    if cones.size > A.m - equalities:
        raise ValueError(
            f"the cones need {cones.size} rows, and A has {A.m - equalities} after its equalities"
        )
    Q = as_hessian("Q", problem.Q, A.n)
    b = as_right_side("b", problem.b, A.m, equalities, cones.size)
    lb, ub = as_bound("lb", problem.lb, A.n, -INFINITY), as_bound("ub", problem.ub, A.n, INFINITY)
    return Model(Q, c, A, b, lb, ub, equalities, _as_offset(problem.offset), cones=cones)


def as_problem(model: Any, dense: set[str]) -> Any:
    """The inverse of `as_model`. `dense` names the matrices that were given so."""
    Q = model.Q if model.Q_shift is None else model.Q - sp.diags_array(model.Q_shift)
    Q, A = Q.toarray() if "Q" in dense else Q, model.A.toarray() if "A" in dense else model.A
    limits = model.b, model.lb, model.ub
    form = model.num_equalities, model.offset, model.cones.listed()
    return QuadraticProgram(Q, model.c, A, *limits, *form)


@cython.ccall
def as_cost(name: str, value: Any) -> Any:
    if value is None:
        raise ValueError(f"{name} is missing; pass zeros if there is no linear cost")
    cost = as_vector(name, value)
    if not len(cost):
        raise ValueError(f"{name} is empty: the problem has no variables")
    return cost


@cython.ccall
def as_rows(
    name: str, matrix: Any, right_name: str, right_side: Any, n: Size, threads: Any = 1
) -> Any:
    """A constraint matrix, which must be present exactly when its right-hand side is."""
    if (matrix is None) != (right_side is None):
        given, missing = (right_name, name) if matrix is None else (name, right_name)
        raise ValueError(f"{given} is given without {missing}")
    return new_rows(0, n, 0) if matrix is None else as_matrix(name, matrix, n, None, threads)


@cython.ccall
def as_right_side(name: str, value: Any, m: Size, num_equalities: Size, in_cones: Size = 0) -> Any:
    b = as_vector(name, empty_floats(0) if value is None else value, m, False)
    if not in_cones:
        return without_stand_ins(b, num_equalities, INFINITY)
    if largest_of(floats(b, m) + m - in_cones, in_cones) == INFINITY:
        as_vector(name, b[m - in_cones :])  # which refuses it: a cone has no infinite limit
    without_stand_ins(b[: m - in_cones], num_equalities, INFINITY)
    return b


@cython.ccall
def as_hessian(name: str, value: Any, n: Size, refuse_triangle: Flag = True) -> Any:
    """The symmetric part of a matrix, which has the same quadratic form.

    A triangle may equally be meant as half of a symmetric matrix, so it is refused.
    """
    if value is None:
        return new_rows(n, n, 0)
    # The columns of a symmetric matrix are its rows, and need no transposing.
    Q: Rows = stored_lines(value) if getattr(value, "format", None) == "csc" else None
    if Q is not None and Q.m == Q.n == n and survey_of(Q).is_clean and is_symmetric(Q):
        return Rows(Q.indptr, Q.indices.copy(), Q.data.copy(), n)
    Q = as_matrix(name, value, n, n)
    if is_symmetric(Q):
        return Q
    if same_pattern(Q, mirror := transposed(Q)):
        mean = Rows(Q.indptr, Q.indices, (Q.data + mirror.data) / 2, n)
        return mean if survey_of(mean).is_clean else as_matrix(name, mean.matrix, n)
    side = Q.indices - np.arange(n).repeat(row_lengths(Q))
    above, below, diagonal = [largest(Q.data[part]) for part in (side > 0, side < 0, side == 0)]
    if refuse_triangle and min(above, below) == 0 < above + below - _SYMMETRY_ROUNDING * diagonal:
        raise TriangularError(
            f"{name} is {'upper' if above else 'lower'} triangular, not symmetric. If it is one "
            f"half of a symmetric matrix, pass {name} + {name}.T - diag({name}); "
            f"if x'{name}x is meant as written, pass ({name} + {name}.T) / 2"
        )
    return as_matrix(name, (Q.matrix + mirror.matrix) / 2, n)


@cython.cfunc
def _as_offset(value: Any) -> float:
    is_plain = isinstance(value, float) and isfinite(value)
    return value if is_plain else as_vector("offset", value, 1).item()
