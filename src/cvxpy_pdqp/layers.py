"""PDQP in cvxpylayers, for PyTorch and JAX: ``CvxpyLayer(..., solver=LayerSolver())``."""

import warnings
from collections import deque
from dataclasses import replace
from functools import partial
from typing import Any, NamedTuple

import numpy as np
import scipy.sparse as sp
from cvxpy.error import SolverError

try:
    from cvxpylayers.interfaces.base import SolverInterface
except ImportError as error:
    raise ImportError('layers need cvxpylayers: pip install "cvxpy-pdqp[layers]"') from error

from .rapdhg.gradients import entries_of_A, entries_of_Q
from .rapdhg.linalg.arrays import Indices, Matrix, Vector, are_equal
from .rapdhg.linalg.blas import single_threaded_blas
from .rapdhg.linalg.inputs import INFINITE_LIMIT
from .rapdhg.linalg.machine import allowed_cores
from .rapdhg.linalg.team import map_in_team
from .rapdhg.linalg.vector_kernels import is_near
from .rapdhg.model import Model, Point
from .rapdhg.prepare.convexity import NotConvexError
from .rapdhg.result import Result, Status
from .rapdhg.settings import Settings, settings_from
from .rapdhg.solver import Solver
from .rapdhg.stack import Members

__all__ = ["LayerSolver"]

# The members of a stack share the error of its objective, and a gradient needs the right zeros.
_DEFAULTS = Settings(eps_abs=1e-8, eps_rel=1e-8)


class LayerSolver(SolverInterface):
    """Solves the QPs and LPs of a `CvxpyLayer`, whose `solver_args` are the fields of `Settings`.

    A member that is infeasible, unbounded or unsolved raises a `cvxpy.SolverError` with its number.
    """

    canon_solver, supports_quad_obj = "CLARABEL", True

    def __init__(self, **options: Any) -> None:
        """`options` hold for every call whose `solver_args` do not say otherwise."""
        self._settings, self._options = settings_from(options, _DEFAULTS), options

    def setup(self, ctx: Any) -> None:
        """The layer gets a solver of its own, so that this one can serve others too."""
        ctx.solver = own = type(self)(**self._options)
        own._layout, own._idle = _Layout(ctx), deque[_Stack]()
        ctx.solver_ctx = _ForJax(own)

    def solve_numpy_batch(
        self, P: Any, q: Any, A: Any, dims: Any, solver_args: dict[str, Any], needs_grad: bool
    ) -> tuple[Vector, Vector, Any]:
        settings, members = (
            settings_from(solver_args, self._settings),
            self._layout.members(P, q, A),
        )
        groups = members.groups()
        threads = settings.threads or allowed_cores(len(groups))
        if len(groups) > 1:
            settings = replace(settings, threads=1)
        stacks = [self._idle.popleft() if self._idle else _Stack() for _ in groups]
        with single_threaded_blas():
            work = list(zip(stacks, groups, strict=True))
            solved = map_in_team(threads, lambda each: _solved(*each, members, settings), work)
        self._idle.extendleft(stacks[::-1])
        passes = [each for group in solved for each in group]
        for each in (each for each in passes if each.result.status != Status.OPTIMAL):
            message = f"member {each.places[0]} is {each.result.status}: {each.result.message}"
            if each.result.status != Status.OPTIMAL_INACCURATE:
                raise SolverError(f"PDQP: {message}")
            warnings.warn(f"PDQP: {message}", stacklevel=2)
        x, y, _ = _gathered(passes, [each.members.unstacked(each.point) for each in passes])
        return x, y, _Saved(passes, x.copy(), y.copy(), threads)

    def derivative_numpy_batch(self, dprimal: Any, ddual: Any, saved_state: Any) -> tuple[Any, ...]:
        passes, x, y, threads = saved_state
        adjoint = partial(_Pass.adjoint, dx=np.asarray(dprimal, float), dy=np.asarray(ddual, float))
        with single_threaded_blas():
            u, v, _ = _gathered(passes, map_in_team(threads, adjoint, passes))
        return self._layout.gradients(x, y, u, v)

    # The inherited two would take the members one at a time.

    def solve_torch_batch(self, P: Any, q: Any, A: Any, *others: Any) -> tuple[Any, Any, Any]:
        P, c, A = (None if each is None else each.detach().cpu().numpy() for each in (P, q, A))
        x, y, saved = self.solve_numpy_batch(P, c, A, *others)
        return q.new_tensor(x), q.new_tensor(y), saved

    def derivative_torch_batch(self, dprimal: Any, ddual: Any, saved_state: Any) -> tuple[Any, ...]:
        dx, dy = (each.detach().cpu().numpy() for each in (dprimal, ddual))
        found = self.derivative_numpy_batch(dx, dy, saved_state)
        return tuple(None if each is None else dprimal.new_tensor(each) for each in found)


class _Layout:
    """cvxpylayers has the entries of P, and of [−A | b], by columns."""

    def __init__(self, ctx: Any) -> None:
        dims, (rows, starts, (m, n)) = ctx.cone_dims, _pattern_of(ctx.reduced_A, ctx.q.shape[0])
        if dims.zero + dims.nonneg < m:
            raise SolverError(
                "PDQP solves only quadratic and linear programs, and this layer needs cones. "
                "Write sum_squares(x) in the place of norm(x)**2, or leave out solver."
            )
        self._equalities, self._n, self._first_of_b = dims.zero, n - 1, starts[n - 1]
        self._rows_of_b, self._has_Q = rows[self._first_of_b :], False
        self._A, self._of_A = _by_rows(rows[: self._first_of_b], starts[:-1], (m, n - 1))
        self._Q, self._of_Q = _by_rows(rows[:0], 0 * starts[:-1], (n - 1, n - 1))
        if ctx.reduced_P is not None and ctx.reduced_P.problem_data_index is not None:
            self._Q, self._of_Q = _by_rows(*ctx.reduced_P.problem_data_index)
            self._has_Q = True

    def members(self, P: Any, q: Any, A: Any) -> Members:
        count, A = len(q), np.asarray(A, float)
        b, no_bound = np.zeros((count, self._A.shape[0])), np.full((count, self._n), np.inf)
        b[:, self._rows_of_b] = A[:, self._first_of_b :]
        Q = np.asarray(P, float)[:, self._of_Q] if self._has_Q else np.zeros((count, 0))
        values = {"Q": Q, "c": np.array(q, float)[:, :-1], "A": -A[:, self._of_A], "b": b}
        for name, part in values.items():
            is_valid = ~np.isnan(part) if name == "b" else np.isfinite(part)
            if not is_valid.all():
                raise ValueError(f"member {is_valid.all(1).argmin()} has data that are not finite")
        limits = b[:, self._equalities :]
        limits[limits >= INFINITE_LIMIT] = np.inf
        values |= {"lb": -no_bound, "ub": no_bound}
        return Members(self._Q, self._A, self._equalities, values)

    def gradients(self, x: Vector, y: Vector, u: Vector, v: Vector) -> tuple[Any, Vector, Vector]:
        dP, dA = np.empty((len(x), self._of_Q.size)), np.empty((len(x), self._first_of_b))
        dP[:, self._of_Q] = entries_of_Q(self._Q, x, u)
        dA[:, self._of_A] = -entries_of_A(self._A, x, y, u, v)
        dq = np.hstack((-u, np.zeros((len(x), 1))))
        return dP if self._has_Q else None, dq, np.hstack((dA, v[:, self._rows_of_b]))


def _pattern_of(matrix: Any, columns: int) -> tuple[Indices, Indices, tuple[int, int]]:
    """A problem without constraints has none."""
    none = np.zeros(0, int), np.zeros(columns + 1, int), (0, columns)
    return matrix.problem_data_index or none


def _by_rows(rows: Indices, starts: Indices, shape: tuple[int, int]) -> tuple[Matrix, Indices]:
    """A pattern, and the place of each of its entries among those by columns."""
    pattern = sp.csc_array((np.arange(1.0, len(rows) + 1), rows, starts), shape).tocsr()
    return pattern, pattern.data.astype(int) - 1


class _Stack:
    """A `Solver` that is kept from call to call. `members` are those that it has now."""

    def __init__(self) -> None:
        self.solver: Solver | None = None
        self.members: Members | None = None

    def solve(self, members: Members, settings: Settings) -> tuple[Model, Result]:
        before, self.members = self.members, None
        is_kept = before is not None and before.size == members.size
        if self.solver and before and is_kept and settings.shares_setup(self.solver.settings):
            old, new = before.values, members.values
            changed = [name for name in new if not are_equal(new[name], old[name])]
            self.solver.update(**{name: members.part(name) for name in changed})
            if not all(is_near(new[name].flatten(), old[name].flatten()) for name in changed):
                self.solver._begin_afresh()
        else:
            self.solver = Solver(members.model(), settings)
        self.solver.solve(settings)
        self.members = members
        return self.solver._solved()


class _Pass(NamedTuple):
    """One solve of a stack."""

    places: Indices
    members: Members
    model: Model
    result: Result
    stack: _Stack
    settings: Settings

    @property
    def point(self) -> Point:
        return Point(self.result.x, self.result.y, self.result.z)

    def adjoint(self, dx: Vector, dy: Vector) -> Point:
        """On the factor of the solve, unless a later call has taken the solver."""
        solver = self.stack.solver
        if solver is None or self.stack.members is not self.members:
            solver = Solver(self.model, self.settings)
        of_x, of_y, _ = self.members.stacked(dx[self.places], dy[self.places], dx[:0])
        return self.members.unstacked(solver._adjoint(self.point, of_x, of_y))


class _Saved(NamedTuple):
    passes: list[_Pass]
    x: Vector
    y: Vector
    threads: int


def _solved(stack: _Stack, places: Indices, among: Members, settings: Settings) -> list[_Pass]:
    """A stack that fails is halved, until the first member that fails stands alone."""
    members = among.at(places)
    try:
        model, result = stack.solve(members, settings)
        if result.status == Status.OPTIMAL or places.size == 1:
            return [_Pass(places, members, model, result, stack, settings)]
    except NotConvexError as error:
        if places.size == 1:
            raise ValueError(f"in member {places[0]}: {error}") from None
    passes: list[_Pass] = []
    for half in np.array_split(places, 2):
        if all(each.result.status.startswith(Status.OPTIMAL) for each in passes):
            passes += _solved(_Stack(), half, among, settings)
    return passes


def _gathered(passes: list[_Pass], points: list[Point]) -> Point:
    """In the batch's order."""
    order = np.concatenate([each.places for each in passes]).argsort()
    return Point(*(np.vstack(parts)[order] for parts in zip(*points, strict=True)))


class _ForJax:
    """cvxpylayers 1.3 asks this of a JAX layer's solver, in the place of its `SolverInterface`."""

    def __init__(self, solver: LayerSolver, data: tuple[Any, ...] = ()) -> None:
        self._solver, self._data = solver, data

    def jax_to_data(self, P: Any, q: Any, A: Any) -> "_ForJax":
        return _ForJax(self._solver, (P, q, A))

    def jax_solve(self, solver_args: dict[str, Any]) -> tuple[Any, Any, Any]:
        P, q, A = (
            None if each is None else np.atleast_2d(np.asarray(each).T) for each in self._data
        )
        x, y, saved = self._solver.solve_numpy_batch(P, q, A, None, solver_args, True)
        return self._like_q(x), self._like_q(y), saved

    def jax_solve_only(self, solver_args: dict[str, Any]) -> tuple[Any, Any]:
        return self.jax_solve(solver_args)[:2]

    def jax_derivative(self, dprimal: Any, ddual: Any, saved: _Saved) -> tuple[Any, ...]:
        found = zip(
            self._solver.derivative_numpy_batch(dprimal, ddual, saved), self._data, strict=True
        )
        return tuple(None if to is None else self._like_q(d.T.reshape(to.shape)) for d, to in found)

    def _like_q(self, array: Vector) -> Any:
        q = self._data[1]
        return q.__array_namespace__().asarray(array, dtype=q.dtype)
