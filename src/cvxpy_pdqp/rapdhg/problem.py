"""The problem as the user states it."""

from dataclasses import dataclass
from typing import Any

from .stored import restore_fields


@dataclass(frozen=True, eq=False)
class QuadraticProgram:
    """A convex quadratic program::

        minimise ½x'Qx + c'x + offset   subject to   Ax ≤ b,  lb ≤ x ≤ ub

    in which the first `num_equalities` rows of Ax ≤ b hold with equality. Its multipliers obey
    Qx + c + A'y + z = 0, with y ≥ 0 on inequalities, z ≤ 0 at a lower bound and z ≥ 0 at an upper.

    With `cones`, the last rows say instead that s = b − Ax lies in those cones, one after the
    other. Their multipliers lie in the dual cones.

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
        cones: A list of pairs, each of which is one of these.

            - `("soc", size)`: s₀ ≥ ‖(s₁, s₂, …)‖.
            - `("exp", 3)`: s₁·exp(s₀/s₁) ≤ s₂, with s₁ > 0 or as its limit.
            - `("power", alpha)`: s₀^α·s₁^(1−α) ≥ |s₂|, with s₀, s₁ ≥ 0.
            - `("psd", order)`: a positive semidefinite matrix. Its rows are the upper triangle,
              column by column, with √2 times each entry off the diagonal.
    """

    Q: Any
    c: Any
    A: Any = None
    b: Any = None
    lb: Any = None
    ub: Any = None
    num_equalities: int = 0
    offset: float = 0.0
    cones: Any = ()

    __setstate__ = restore_fields
