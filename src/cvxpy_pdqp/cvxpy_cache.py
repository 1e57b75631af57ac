"""What a CVXPY problem keeps between solves.

CVXPY passes all the data anew each time, with no word of what changed, so that is found here.
"""

import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import replace
from hashlib import sha256
from typing import Any

import numpy as np
import scipy.sparse as sp
from cvxpy.error import SolverError

from .rapdhg.backends.protocol import BackendUnavailableError
from .rapdhg.linalg.arrays import Matrix, Vector, are_equal, largest
from .rapdhg.linalg.inputs import NotFiniteError
from .rapdhg.model import TriangularError, as_hessian
from .rapdhg.prepare.convexity import ConvexityTest, NotConvexError, raised
from .rapdhg.problem import QuadraticProgram
from .rapdhg.result import Result
from .rapdhg.settings import Settings
from .rapdhg.solver import Solver

# A larger array is remembered by its digest, and a smaller one by a copy, which is faster.
_MOST_COPIED = 2**19
# CVXPY calls a matrix convex if no eigenvalue is further below zero; Q is twice that matrix. Under
# `psd_wrap`, or a weight, this share of the largest entry is taken for rounding too.
_CVXPYS_ROUNDING, _SLIGHT = 2e-10, 1e-2
_NAME_OF_Q = "The matrix of the quadratic objective"


class BackendError(SolverError, BackendUnavailableError):
    """A back-end cannot run. As a SolverError, it lets `solver_path` try the next solver."""


class CachedSolver:
    """A `Solver` with the data that it was last given. A pickle or a copy of it is empty."""

    def __init__(self) -> None:
        self._solver: Solver | None = None
        self._form: object = None
        self._prints: dict[str, object] = {}
        self._x: Vector | None = None

    def __reduce__(self) -> tuple[type, tuple[()]]:
        return CachedSolver, ()

    def load(self, parts: dict[str, Any], num_equalities: int, settings: Settings) -> None:
        """`parts` are the arguments of `Solver.update`."""
        form = num_equalities, parts["A"].shape, parts["Q"] is None, settings.algorithm
        # The caller may edit the parts in place before the next solve.
        solver, prints = self._solver, {name: _fingerprint(part) for name, part in parts.items()}
        if solver is not None and form == self._form and settings.shares_setup(solver.settings):
            parts = {name: new for name, new in parts.items() if prints[name] != self._prints[name]}
        else:
            self._solver, self._form, self._x = None, form, None
        try:
            self._take(parts, num_equalities, settings)
        except NotConvexError as error:
            Q = _without_rounding(_symmetric(parts["Q"]), error)
            self._take({**parts, "Q": Q}, num_equalities, settings)
        self._prints = prints

    def solve(self, settings: Settings, values: Vector | None, sense: float) -> Result:
        """`values` is a start, NaN where unknown. `sense` is −1 if the log is of a maximum."""
        assert self._solver is not None
        self._solver._sense = sense
        try:
            with self._as_solver_error():
                result = self._solver.solve(settings, x0=self._users_start(values))
        except NotConvexError as error:
            raise SolverError(error.about(_NAME_OF_Q)) from None
        self._x = np.where(np.isfinite(result.x), result.x, 0.0)
        return result

    def _take(self, parts: dict[str, Any], num_equalities: int, settings: Settings) -> None:
        try:
            with self._as_solver_error():
                if self._solver is None:
                    problem = QuadraticProgram(**parts, num_equalities=num_equalities)
                    self._solver = Solver(problem, settings)
                else:
                    self._solver.update(**parts)
        except TriangularError:
            self._take({**parts, "Q": _symmetric(parts["Q"])}, num_equalities, settings)

    @contextmanager
    def _as_solver_error(self) -> Iterator[None]:
        try:
            yield
        except BackendUnavailableError as error:
            self._solver = None
            raise BackendError(*error.args) from None
        except NotFiniteError as error:  # the arrays' names mean nothing to CVXPY's user
            part = "a constraint" if error.args[0] in ("A", "b") else "the objective"
            raise ValueError(f"a number in {part} is {error.cause}") from None

    def _users_start(self, values: Vector | None) -> Vector | None:
        """None, which means the last solution, unless the variables hold something else."""
        if values is None:
            return None
        last = np.zeros(values.size) if self._x is None else self._x
        start = np.where(np.isfinite(values), values, last)
        return None if are_equal(start, last) else start


def solve_without_variables(
    b: Vector, equalities: int, offset: float, settings: Settings
) -> Result:
    """CVXPY's variables may have no entries. One that is fixed and unused stands in."""
    problem = QuadraticProgram(None, [0], np.zeros((b.size, 1)), b, 0, 0, equalities, offset)
    result = Solver(problem, settings).solve()
    return replace(result, x=result.x[:0], z=result.z[:0])


def _fingerprint(part: Any) -> object:
    if part is None:
        return None
    if sp.issparse(part):
        part = part if part.format in ("csc", "csr") else part.tocsr()
        return part.format, *map(_fingerprint, (part.indptr, part.indices, part.data))
    array = np.ascontiguousarray(part)
    content = array.tobytes() if array.nbytes <= _MOST_COPIED else sha256(array.data).digest()
    return array.dtype, array.shape, content


def _without_rounding(Q: Matrix, error: NotConvexError) -> Matrix:
    """CVXPY, or else the user, has said that Q is convex."""
    name, size = _NAME_OF_Q, largest(Q.data)
    allowed = max(_CVXPYS_ROUNDING, _SLIGHT * size)
    try:
        shifts = ConvexityTest().least_shift(Q, np.full(Q.shape[0], size), allowed / size)
    except NotConvexError:
        raise SolverError(error.about(name)) from None
    if (shift := largest(shifts)) > 2 * _CVXPYS_ROUNDING * max(size, 1):
        share = f"{shift / size:.1g} of its largest entry"
        warnings.warn(
            f"{name} is slightly indefinite; PDQP raised its diagonal by {share}", stacklevel=2
        )
    return raised(Q, shifts)


def _symmetric(Q: Any) -> Matrix:
    """CVXPY means x'Px as written, even if `psd_wrap` let a triangle through."""
    return as_hessian("P", Q, Q.shape[0], refuse_triangle=False).matrix
