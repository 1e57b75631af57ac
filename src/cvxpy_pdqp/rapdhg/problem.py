"""The problem as the user states it, and as the solver holds it once checked."""

from dataclasses import dataclass
from functools import cached_property
from numbers import Integral
from typing import Any, NamedTuple

import numpy as np

from .linalg.arrays import Mask, Matrix, Vector, are_equal, largest, on_host
from .linalg.csr import (
    coupled_variables,
    diagonal_of,
    mirrored,
    row_lengths,
    same_pattern,
    zero_matrix,
)
from .linalg.inputs import INFINITE_LIMIT, as_bound, as_matrix, as_vector
from .linalg.records import copied
from .linalg.spaces import WHOLE, Space
from .linalg.vector_kernels import largest_finite
from .stored import restore_fields

# Mirror entries of Q may differ by this fraction of their size and still count as one number.
_SYMMETRY_ROUNDING = 1e-12
_OF_Q, _OF_LIMITS = ("Q_diagonal", "is_coupled"), ("largest_limit",)


class TriangularError(ValueError):
    """Q may be one half of the matrix that was meant."""


@dataclass(frozen=True, eq=False)
class QuadraticProgram:
    """A convex quadratic program::

        minimise ½x'Qx + c'x + offset   subject to   Ax ≤ b,  lb ≤ x ≤ ub

    in which the first `num_equalities` rows of Ax ≤ b hold with equality. Its multipliers obey
    Qx + c + A'y + z = 0, with y ≥ 0 on inequalities, z ≤ 0 at a lower bound and z ≥ 0 at an upper.

    This is a plain record: the data are checked and copied by `solve` or `Solver`, never changed.

    Attributes:
        Q: Positive semidefinite, dense or sparse, with both triangles; None for an LP.
        c: The linear cost. Its length is the number of variables.
        A: The constraint matrix, dense or sparse, or None.
        b: The right-hand sides. From 1e20 up, an inequality is no constraint.
        lb: Lower bounds: a vector, a scalar or None. From -1e20 down means none.
        ub: Upper bounds, likewise.
        num_equalities: How many of the leading rows are equalities.
        offset: A constant added to the reported objective.
    """

    Q: Any
    c: Any
    A: Any = None
    b: Any = None
    lb: Any = None
    ub: Any = None
    num_equalities: int = 0
    offset: float = 0.0

    __setstate__ = restore_fields


class Point(NamedTuple):
    """Variables, multipliers of the rows and multipliers of the bounds."""

    x: Vector
    y: Vector
    z: Vector

    def on_host(self) -> "Point":
        return Point(*map(on_host, self))


@dataclass(eq=False)
class Model:
    """A `QuadraticProgram` in clean arrays of the solver's own, with Q symmetric.

    It is never changed. A and b may be one block of many. `rows` and `columns` are the spaces of
    the vectors. `Q_shift` has been added to the diagonal of the user's Q, to make it convex.
    """

    Q: Matrix
    c: Vector
    A: Matrix
    b: Vector
    lb: Vector
    ub: Vector
    num_equalities: int
    offset: float = 0.0
    rows: Space = WHOLE
    columns: Space = WHOLE
    Q_shift: Vector | None = None

    def __post_init__(self) -> None:
        self.n, self.m = self.c.size, self.b.size
        self.nonzeros = self.A.data.size + self.Q.data.size

    def replaced(self, **parts: Any) -> "Model":
        """As `dataclasses.replace`, but what is known of an unchanged Q is kept."""
        twin = copied(self, **parts)
        twin.__post_init__()
        for name in _OF_LIMITS if twin.Q is self.Q else _OF_LIMITS + _OF_Q:
            vars(twin).pop(name, None)
        return twin

    @cached_property
    def is_coupled(self) -> Mask:
        return coupled_variables(self.Q)

    @cached_property
    def Q_diagonal(self) -> Vector:
        return diagonal_of(self.Q)

    @cached_property
    def largest_limit(self) -> float:
        """The largest finite right-hand side or bound."""
        return max(self.rows.parts(largest_finite(self.b, self.lb, self.ub)))

    def origin(self) -> Point:
        return Point(np.zeros(self.n), np.zeros(self.m), np.zeros(self.n))

    def violation(self, excess: Vector) -> Vector:
        """How far each row is from holding, given its excess Ax − b."""
        violation = np.maximum(excess, 0.0)
        violation[: self.num_equalities] = np.abs(excess[: self.num_equalities])
        return violation

    def mended_at(self, x: Vector) -> "Model":
        """The model with each limit that x misses moved to it."""
        values = self.A @ x
        b = np.where(self.violation(values - self.b) > 0, values, self.b)
        return self.replaced(b=b, lb=np.minimum(self.lb, x), ub=np.maximum(self.ub, x))

    def updated(self, **parts: Any) -> "Model":
        """A model of the same shape with some parts checked and replaced."""
        check = {
            "Q": lambda Q: as_hessian("Q", Q, self.n),
            "c": lambda c: as_vector("c", c, self.n),
            "A": lambda A: as_matrix("A", A, self.n, self.m),
            "b": lambda b: as_right_side("b", b, self.m, self.num_equalities),
            "lb": lambda lb: as_bound("lb", lb, self.n, -np.inf),
            "ub": lambda ub: as_bound("ub", ub, self.n, np.inf),
            "offset": _as_offset,
        }
        checked = {name: check[name](value) for name, value in parts.items()}
        return self.replaced(**checked, Q_shift=None if "Q" in parts else self.Q_shift)


def as_model(problem: QuadraticProgram | Model) -> Model:
    """Check and copy a problem. A ValueError names the argument at fault."""
    if isinstance(problem, Model):
        return problem
    if not isinstance(problem, QuadraticProgram):
        raise TypeError(f"problem must be a QuadraticProgram, not {type(problem).__name__}")
    c = as_cost("c", problem.c)
    A = as_rows("A", problem.A, "b", problem.b, c.size)
    equalities, m = problem.num_equalities, A.shape[0]
    if not isinstance(equalities, Integral) or not 0 <= equalities <= m:
        raise ValueError(f"num_equalities must be an integer from 0 to {m}, not {equalities!r}")
    return Model(
        Q=as_hessian("Q", problem.Q, c.size),
        c=c,
        A=A,
        b=as_right_side("b", problem.b, m, equalities),
        lb=as_bound("lb", problem.lb, c.size, -np.inf),
        ub=as_bound("ub", problem.ub, c.size, np.inf),
        num_equalities=int(equalities),
        offset=_as_offset(problem.offset),
    )


def as_cost(name: str, value: Any) -> Vector:
    if value is None:
        raise ValueError(f"{name} is missing; pass zeros if there is no linear cost")
    cost = as_vector(name, value)
    if cost.size == 0:
        raise ValueError(f"{name} is empty: the problem has no variables")
    return cost


def as_rows(name: str, matrix: Any, right_name: str, right_side: Any, n: int) -> Matrix:
    """A constraint matrix, which must be present exactly when its right-hand side is."""
    if (matrix is None) != (right_side is None):
        given, missing = (right_name, name) if matrix is None else (name, right_name)
        raise ValueError(f"{given} is given without {missing}")
    return zero_matrix(0, n) if matrix is None else as_matrix(name, matrix, n)


def as_right_side(name: str, value: Any, m: int, num_equalities: int) -> Vector:
    b = as_vector(name, () if value is None else value, m, finite=False)
    inequalities = b[num_equalities:]
    inequalities[inequalities >= INFINITE_LIMIT] = np.inf
    return b


def as_hessian(name: str, value: Any, n: int, *, refuse_triangle: bool = True) -> Matrix:
    """The symmetric part of a matrix, which has the same quadratic form.

    A triangle may equally be meant as half of a symmetric matrix, so it is refused.
    """
    if value is None:
        return zero_matrix(n, n)
    Q = as_matrix(name, value, n, n)
    if Q.data.size <= n and not np.count_nonzero(coupled_variables(Q)):
        return Q
    is_by_columns = getattr(value, "format", None) == "csc" and value.dtype == np.float64
    if is_by_columns and same_pattern(Q, value) and are_equal(Q.data, value.data):
        return Q
    mirror = mirrored(Q)
    if same_pattern(Q, mirror):
        if not are_equal(Q.data, mirror.data):
            Q.data = (Q.data + mirror.data) / 2
            Q.eliminate_zeros()
        return Q
    side = Q.indices - np.arange(n).repeat(row_lengths(Q))
    above, below, diagonal = (largest(Q.data[part]) for part in (side > 0, side < 0, side == 0))
    if refuse_triangle and min(above, below) == 0 < above + below - _SYMMETRY_ROUNDING * diagonal:
        raise TriangularError(
            f"{name} is {'upper' if above else 'lower'} triangular, not symmetric. If it is one "
            f"half of a symmetric matrix, pass {name} + {name}.T - diag({name}); "
            f"if x'{name}x is meant as written, pass ({name} + {name}.T) / 2"
        )
    return as_matrix(name, (Q + Q.T) / 2, n)


def _as_offset(value: Any) -> float:
    return as_vector("offset", value, 1).item()
