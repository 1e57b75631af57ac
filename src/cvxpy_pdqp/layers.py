"""PDQP in cvxpylayers, for PyTorch and JAX: ``CvxpyLayer(..., solver=LayerSolver())``."""

import math
import warnings
from collections import deque
from typing import Any

import numpy as np
import scipy.sparse as sp
from cvxpy.error import SolverError

try:
    from cvxpylayers.interfaces.base import SolverInterface
except ImportError as error:
    raise ImportError('layers need cvxpylayers: pip install "cvxpy-pdqp[layers]"') from error

from .cvxpy_data import cones_of
from .rapdhg.gradients import entries_of_A, entries_of_Q
from .rapdhg.linalg.arrays import Indices, Matrix, Vector
from .rapdhg.linalg.inputs import INFINITE_LIMIT
from .rapdhg.settings import Settings, settings_from
from .rapdhg.stack import Members
from .rapdhg.stacked_batch import Failure, Stack, StackedBatch

__all__ = ["LayerSolver"]

# The members of a stack share the error of its objective, and a gradient needs the right zeros.
_DEFAULTS = Settings(eps_abs=1e-8, eps_rel=1e-8)
_OUTSIDE = (
    "cvxpylayers cannot be differentiated from outside jax.jit or jax.vmap. Put grad inside, as in "
    "jit(grad(f)) and vmap(grad(f)), or give the layer a batch."
)


class LayerSolver(SolverInterface):
    """Solves the problems of a `CvxpyLayer`, whose `solver_args` are the fields of `Settings`.

    Args:
        failures: What becomes of members that are infeasible, unbounded, unsolved or invalid.
            "raise" gives one error that names them all. "nan" gives them outputs of NaN, which can
            serve as a mask, and gradients of zero.
        **options: They hold for every call whose `solver_args` do not say otherwise.
    """

    canon_solver, supports_quad_obj = "CLARABEL", True
    _failures = "raise"

    def __init__(self, *, failures: str = "raise", **options: Any) -> None:
        if failures not in ("raise", "nan"):
            raise ValueError(f"failures must be 'raise' or 'nan', not {failures!r}")
        self._settings, self._options = settings_from(options, _DEFAULTS), options
        self._failures = failures

    def setup(self, ctx: Any) -> None:
        """The layer gets a solver of its own, so that this one can serve others too."""
        ctx.solver = own = type(self)(failures=self._failures, **self._options)
        own._layout, own._idle = _Layout(ctx), deque[Stack]()
        ctx.solver_ctx = _ForJax(own)

    def __getstate__(self) -> dict[str, Any]:
        return vars(self) | {"_idle": deque()}

    @property
    def sizes(self) -> tuple[int, int]:
        """The numbers of a member's variables and multipliers."""
        return self._layout.shape[::-1]

    def solve_numpy_batch(
        self, P: Any, q: Any, A: Any, dims: Any, solver_args: dict[str, Any], needs_grad: bool
    ) -> tuple[Vector, Vector, Any]:
        settings = settings_from(solver_args, self._settings)
        batch = StackedBatch(self._layout.members(P, q, A), settings, self._idle)
        if batch.failures and self._failures == "raise":
            is_invalid = any(each.is_invalid for each in batch.failures)
            raise (ValueError if is_invalid else SolverError)(_about(batch.failures))
        if batch.inaccurate:
            warnings.warn(_about(batch.inaccurate), stacklevel=2)
        return batch.x.copy(), batch.y.copy(), batch

    def derivative_numpy_batch(self, dprimal: Any, ddual: Any, saved_state: Any) -> tuple[Any, ...]:
        batch: StackedBatch = saved_state
        u, v, failures = batch.adjoint(np.asarray(dprimal, float), np.asarray(ddual, float))
        if failures:
            raise SolverError(_about(failures))
        return self._layout.gradients(np.nan_to_num(batch.x), np.nan_to_num(batch.y), u, v)

    # The two inherited methods would solve a batch's members one at a time.

    def solve_torch_batch(self, P: Any, q: Any, A: Any, *others: Any) -> tuple[Any, Any, Any]:
        P, c, A = (None if each is None else each.detach().cpu().numpy() for each in (P, q, A))
        x, y, saved = self.solve_numpy_batch(P, c, A, *others)
        return q.new_tensor(x), q.new_tensor(y), saved

    def derivative_torch_batch(self, dprimal: Any, ddual: Any, saved_state: Any) -> tuple[Any, ...]:
        dx, dy = (each.detach().cpu().numpy() for each in (dprimal, ddual))
        found = self.derivative_numpy_batch(dx, dy, saved_state)
        return tuple(None if each is None else dprimal.new_tensor(each) for each in found)


def _about(failures: list[Failure]) -> str:
    """One sentence for each cause, with all its members."""
    by_cause: dict[str, list[int]] = {}
    for each in sorted(failures):
        by_cause.setdefault(each.cause, []).append(each.member)
    sentences = (
        f"member {first} {cause}" + (f" (likewise {', '.join(map(str, rest))})" if rest else "")
        for cause, (first, *rest) in by_cause.items()
    )
    return "PDQP: " + "; ".join(sentences)


class _Layout:
    """cvxpylayers has the entries of P, and of [−A | b], by columns."""

    def __init__(self, ctx: Any) -> None:
        dims, (rows, starts, (m, n)) = ctx.cone_dims, _pattern_of(ctx.reduced_A, ctx.q.shape[0])
        self._cones = cones_of(dims)
        if dims.zero + dims.nonneg + self._cones.size < m:
            raise SolverError(
                "PDQP's layers have no power cone of more than three entries. "
                "Leave out approx=False in geo_mean."
            )
        self._equalities, self._n, self._first_of_b = dims.zero, n - 1, starts[n - 1]
        self._rows_of_b, self._has_Q = rows[self._first_of_b :], False
        self._A, self._of_A = _by_rows(rows[: self._first_of_b], starts[:-1], (m, n - 1))
        self._Q, self._of_Q = _by_rows(rows[:0], 0 * starts[:-1], (n - 1, n - 1))
        if ctx.reduced_P is not None and ctx.reduced_P.problem_data_index is not None:
            self._Q, self._of_Q = _by_rows(*ctx.reduced_P.problem_data_index)
            self._has_Q = True

    @property
    def shape(self) -> tuple[int, int]:
        return self._A.shape

    def members(self, P: Any, q: Any, A: Any) -> Members:
        count, A = len(q), np.asarray(A, float)
        b, no_bound = np.zeros((count, self._A.shape[0])), np.full((count, self._n), np.inf)
        b[:, self._rows_of_b] = A[:, self._first_of_b :]
        Q = np.asarray(P, float)[:, self._of_Q] if self._has_Q else np.zeros((count, 0))
        values = {"Q": Q, "c": np.array(q, float)[:, :-1], "A": -A[:, self._of_A], "b": b}
        limits = b[:, self._equalities : b.shape[1] - self._cones.size]
        limits[limits >= INFINITE_LIMIT] = np.inf
        values |= {"lb": -no_bound, "ub": no_bound}
        return Members(self._Q, self._A, self._equalities, values, self._cones)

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


class _ForJax:
    """cvxpylayers 1.3 asks this of a JAX layer's solver, in the place of its `SolverInterface`.

    Under `jit` or `vmap` the arrays are tracers, so the solves run in callbacks. A callback can
    keep nothing for a later one, so there the backward pass solves again.
    """

    def __init__(self, solver: LayerSolver, data: Any = (), shapes: Any = ()) -> None:
        self._solver, self._data, self._shapes = solver, data, shapes

    def jax_to_data(self, P: Any, q: Any, A: Any) -> "_ForJax":
        """The members lie along the first axis from here on."""
        count, shapes = q.shape[1] if q.ndim > 1 else 1, [getattr(a, "shape", 0) for a in (P, q, A)]
        data = tuple(None if each is None else each.T.reshape(count, -1) for each in (P, q, A))
        return _ForJax(self._solver, data, shapes)

    def jax_solve(self, solver_args: dict[str, Any]) -> tuple[Any, Any, Any]:
        self._options, self._trace = solver_args, _open_traces()[0]
        if _are_traced(self._data):
            x, y = self._called_back(lambda *data: self._solve(*data)[:2], self._solver.sizes)
            return x, y, None
        x, y, saved = self._solve(*self._data)
        return self._like_q(x), self._like_q(y), saved

    def jax_solve_only(self, solver_args: dict[str, Any]) -> tuple[Any, Any]:
        return self.jax_solve(solver_args)[:2]

    def jax_derivative(self, dprimal: Any, ddual: Any, saved: Any) -> tuple[Any, ...]:
        def solved_again(P: Any, q: Any, A: Any, dx: Any, dy: Any) -> Any:
            return self._solver.derivative_numpy_batch(dx, dy, self._solve(P, q, A)[2])

        sizes = [None if each is None else each.shape[1] for each in self._data]
        if saved is not None and not _are_traced((dprimal, ddual)):
            found = self._solver.derivative_numpy_batch(dprimal, ddual, saved)
        elif saved is None and self._trace not in _open_traces():
            raise SolverError(_OUTSIDE)  # cvxpylayers has let the data outlive their trace
        else:
            found = self._called_back(solved_again, sizes, dprimal, ddual)
        parts = zip(found, self._shapes, strict=True)
        return tuple(None if d is None else self._like_q(d.T.reshape(to)) for d, to in parts)

    def _solve(self, P: Any, q: Any, A: Any) -> tuple[Vector, Vector, Any]:
        return self._solver.solve_numpy_batch(P, q, A, None, self._options, True)

    def _called_back(self, function: Any, sizes: Any, *more: Any) -> Any:
        """The function takes and returns rows of members. The axes of `vmap` join those rows."""
        import jax

        count, dtype = len(self._data[1]), self._data[1].dtype

        def on_host(*arrays: Any) -> Any:
            axes = arrays[1].shape[:-1]
            rows = (a if a is None else np.reshape(a, (math.prod(axes), -1)) for a in arrays)
            found = zip(function(*rows), sizes, strict=True)
            return [a if n is None else np.asarray(a, dtype).reshape(*axes, n) for a, n in found]

        shapes = [n if n is None else jax.ShapeDtypeStruct((count, n), dtype) for n in sizes]
        return jax.pure_callback(on_host, shapes, *self._data, *more, vmap_method="broadcast_all")

    def _like_q(self, array: Any) -> Any:
        import jax

        return jax.numpy.asarray(array, dtype=self._data[1].dtype)


def _open_traces() -> list[Any]:
    """From the innermost outward."""
    from jax.extend.core import take_current_trace

    with take_current_trace() as trace:
        traces = [trace]
    while (trace := getattr(trace, "parent_trace", None)) is not None:
        traces.append(trace)
    return traces


def _are_traced(arrays: tuple[Any, ...]) -> bool:
    from jax.core import Tracer

    return any(isinstance(each, Tracer) for each in arrays)
