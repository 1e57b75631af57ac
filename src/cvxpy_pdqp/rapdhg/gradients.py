"""The gradients of a loss in the problem's data, by one solve with the Newton system.

With dx and dy the gradients in x and y, let Q·u + A'v + w = dx, with A·u = dy on the active rows
and u = 0 on the active bounds. The gradient is then −u in c, v in b, and w in those bounds (Amos
and Kolter, 2017). A model with cones is first replaced by the QP on their faces.
"""

from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from .kkt.activity import EXACT_ZERO
from .kkt.faces import on_faces
from .kkt.linearised import IllConditionedError, Linearised
from .kkt.system import NewtonSystem
from .linalg.arrange import rows_at
from .linalg.arrays import Matrix, Vector
from .linalg.csr import full_matrix, row_lengths, with_entries
from .model import Model, Point
from .plan.costs import COSTS
from .prepare.scaled import ScaledModel
from .prepare.setup import Setup, scaled_as_it_is
from .settings import Settings


@dataclass(frozen=True, eq=False)
class Gradients:
    """The gradients of a loss in each part of a `QuadraticProgram`.

    Attributes:
        Q, A: In CSR, with an entry for each nonzero of a sparse matrix, and for all of a dense
            one. Q's is symmetric.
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


class Adjoint(NamedTuple):
    u: Vector
    v: Vector
    w: Vector
    degenerate: bool


def adjoint_at(
    solution: Point, dx: Vector, dy: Vector, setup: Setup, system: NewtonSystem, settings: Settings
) -> Adjoint:
    model = setup.presolved.original
    if model.cones:
        return _adjoint_with_cones(model, solution, dx, dy, settings)
    if dy.any():  # presolve has no map for it
        rows, v = np.flatnonzero(np.isfinite(model.b)), np.zeros(model.m)
        scaled = scaled_as_it_is(model.replaced(A=rows_at(model.A_rows, rows), b=model.b[rows]))
        solution = solution._replace(y=solution.y[rows])
        system = NewtonSystem(scaled, settings.threads)
        u, v[rows], w, degenerate = _solved(scaled, system, solution, settings, dx, dy[rows])
        return Adjoint(u, v, w, degenerate)
    # The two halves of an equality would look degenerate, and presolve maps back only bounds.
    structure = setup.presolved.structure
    if settings.split_equalities or setup.presolved.rests_on_numbers or any(structure.merges):
        setup = Setup(model, replace(settings, split_equalities=False))
        system, structure = NewtonSystem(setup.scaled, settings.threads), setup.presolved.structure
    reduced, no_dy = structure.reduce(solution), np.zeros(setup.scaled.model.m)
    found = _solved(setup.scaled, system, reduced, settings, dx, no_dy)
    u, v, w = structure.restore(Point(*found[:3]), signs=reduced.z)
    return Adjoint(u, v, w, found.degenerate or _has_ties(model, solution.x))


def _adjoint_with_cones(
    model: Model, solution: Point, dx: Vector, dy: Vector, settings: Settings
) -> Adjoint:
    qp, point, rows, is_weak = on_faces(model, solution)
    scaled, v = scaled_as_it_is(qp), np.zeros(model.m + 1)  # the last entry serves the row −1
    given = np.pad(dx, (0, qp.n - model.n)), np.append(dy, 0.0)[rows]
    system = NewtonSystem(scaled, settings.threads)
    u, v[rows], w, degenerate = _solved(scaled, system, point, settings, *given)
    return Adjoint(u[: model.n], v[:-1], w[: model.n], degenerate or is_weak)


def _has_ties(model: Model, x: Vector) -> bool:
    """Whether one-variable rows and bounds, which presolve merges, are tight together."""
    A = model.A_rows
    singles = np.flatnonzero((row_lengths(A) == 1) & np.isfinite(model.b))
    columns, b = A.indices[A.indptr[singles]], model.b[singles]
    is_tight = np.abs(A.data[A.indptr[singles]] * x[columns] - b) <= EXACT_ZERO * np.abs(b)
    counts = np.bincount(columns, is_tight, model.n) + ((x == model.lb) | (x == model.ub))
    return bool(counts.max() > 1)


def gradients_of(model: Model, dense: set[str], solution: Point, adjoint: Adjoint) -> Gradients:
    """`dense` names the matrices that were given so."""
    (x, y, z), (u, v, w, degenerate) = solution, adjoint
    Q, A = (
        full_matrix(np.empty(matrix.shape)) if name in dense else matrix.copy()
        for name, matrix in (("Q", model.Q), ("A", model.A))
    )
    return Gradients(
        Q=with_entries(Q, entries_of_Q(Q, x, u)),
        c=0.0 - u,
        A=with_entries(A, entries_of_A(A, x, y, u, v)),
        b=v,
        lb=np.where(z < 0, w, 0.0),
        ub=np.where(z < 0, 0.0, w),
        degenerate=bool(degenerate),
    )


def entries_of_Q(pattern: Matrix, x: Vector, u: Vector) -> Vector:
    """The vectors may have a leading axis of members."""
    return entries_of_A(pattern, x, x, u, u) / 2


def entries_of_A(pattern: Matrix, x: Vector, y: Vector, u: Vector, v: Vector) -> Vector:
    """The gradient in A, which is −(y·u' + v·x') on the pattern."""
    lengths, columns = row_lengths(pattern), pattern.indices.astype(np.intp)
    return 0.0 - y.repeat(lengths, -1) * u[..., columns] - v.repeat(lengths, -1) * x[..., columns]


def _solved(
    scaled: ScaledModel,
    system: NewtonSystem,
    solution: Point,
    settings: Settings,
    dx: Vector,
    dy: Vector,
) -> Adjoint:
    """Solve the adjoint system by a cheap factor, or else by products, or else by any factor."""

    def attempt(by_factor: bool) -> Adjoint:
        linearised = Linearised(scaled, system, solution, settings.tolerance, by_factor)
        u, v = linearised.solve(dx, dy)
        w = np.where(linearised.is_free, 0.0, dx - scaled.Q.times(u) - scaled.A.transposed_times(v))
        return Adjoint(u, v, w, linearised.is_singular or linearised.activity.has_weak)

    if not settings.polish or settings.linear_solver == "cg":
        return attempt(by_factor=False)
    system.analyse(COSTS.free_work, bool)
    if not (system.has_factor or system.factor_cost <= COSTS.free_work):
        try:
            return attempt(by_factor=False)
        except IllConditionedError:
            system.analyse(np.inf, bool)
            if not system.may_factorise:
                raise
    return attempt(by_factor=True)
