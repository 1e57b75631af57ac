"""The gradients of a loss in the problem's data, by one solve with the Newton system.

With g the gradient in x, let Q·u + A'v + w = g, with A·u = 0 on the active rows and u = 0 on the
active bounds. The gradient is then −u in c, v in b, and w in those bounds (Amos and Kolter, 2017).
"""

from dataclasses import dataclass, replace

import numpy as np

from .kkt.linearised import Linearised
from .kkt.system import FREE_WORK, NewtonSystem
from .linalg.arrays import Matrix, Vector
from .linalg.csr import row_lengths, with_entries
from .prepare.setup import Setup
from .problem import Point
from .settings import Settings


@dataclass(frozen=True, eq=False)
class Gradients:
    """Those of a loss in each part of a `QuadraticProgram`.

    Attributes:
        Q, A: In CSR, with an entry for each nonzero of the matrix. Q's is symmetric.
        degenerate: Whether the solution may have no derivative here: a tight constraint has no
            multiplier, or x or the multipliers are not unique. The answer is then one of least
            squares, in which such a constraint counts as inactive.
    """

    Q: Matrix
    c: Vector
    A: Matrix
    b: Vector
    lb: Vector
    ub: Vector
    degenerate: bool


def gradients_at(
    solution: Point, dx: Vector, setup: Setup, system: NewtonSystem, settings: Settings
) -> Gradients:
    # The two halves of an equality would look degenerate, and a fixpoint holds only here.
    if settings.split_equalities or setup.presolved.fixpoint:
        setup = Setup(setup.presolved.original, replace(settings, split_equalities=False))
        system = NewtonSystem(setup.scaled, threads=1)
    presolved, scaled, tolerance = setup.presolved, setup.scaled, settings.tolerance
    if may_factorise := settings.polish and settings.linear_solver != "cg":
        system.analyse(FREE_WORK, bool)
        may_factorise = system.has_factor or system.factor_cost <= FREE_WORK
    linearised = Linearised(scaled, system, presolved.reduce(solution), tolerance, may_factorise)

    def solve_reduced(gradient: Vector) -> Point:
        u, v = linearised.solve(gradient, np.zeros(scaled.model.m))
        w = gradient - scaled.Q.times(u) - scaled.A.transposed_times(v)
        return Point(u, v, np.where(linearised.is_free, 0.0, w))

    (u, v, w), (x, y, z) = presolved.adjoint(solution, dx, solve_reduced), solution
    model, has_ties = presolved.original, presolved.bounds.has_ties(x, tolerance)
    return Gradients(
        Q=_outer_sum(model.Q, (-u / 2, x), (x, -u / 2)),
        c=0.0 - u,
        A=_outer_sum(model.A, (y, -u), (-v, x)),
        b=v,
        lb=np.where(z < 0, w, 0.0),
        ub=np.where(z < 0, 0.0, w),
        degenerate=bool(linearised.is_singular or linearised.activity.has_weak or has_ties),
    )


def _outer_sum(pattern: Matrix, *factors: tuple[Vector, Vector]) -> Matrix:
    """The sum of the outer products of the pairs, on the pattern."""
    lengths, columns = row_lengths(pattern), pattern.indices.astype(np.intp)
    first, second = (left.repeat(lengths) * right[columns] for left, right in factors)
    matrix = with_entries(pattern, first + second)
    matrix.indices, matrix.indptr = pattern.indices.copy(), pattern.indptr.copy()
    return matrix
