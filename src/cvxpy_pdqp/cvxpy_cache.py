"""What a CVXPY problem keeps between solves.

CVXPY passes all the data anew each time, with no word of what changed, so that is found here.
"""

import warnings
from dataclasses import replace
from hashlib import sha256
from typing import Any

import cvxpy.settings as keys
import numpy as np
from cvxpy.error import SolverError

from .cvxpy_caller import sense_of_caller
from .cvxpy_data import rows_of, values_of
from .rapdhg.backends.protocol import BackendUnavailableError
from .rapdhg.linalg.arrays import Matrix, Vector, largest
from .rapdhg.linalg.inputs import NotFiniteError
from .rapdhg.model import TriangularError, as_hessian
from .rapdhg.prepare.convexity import ConvexityTest, NotConvexError, raised
from .rapdhg.problem import QuadraticProgram
from .rapdhg.result import Result
from .rapdhg.settings import Settings, settings_from
from .rapdhg.solver import Solver

# A larger array is remembered by its digest, and a smaller one by a copy, which is faster.
_MOST_COPIED = 2**19
# CVXPY calls a matrix convex if no eigenvalue is further below zero; Q is twice that matrix. Under
# `psd_wrap`, or a weight, this share of the largest entry is taken for rounding too.
_CVXPYS_ROUNDING, _SLIGHT = 2e-10, 1e-2
# CVXPY's name for each part.
_KEYS = {"Q": keys.P, "c": keys.C, "A": keys.A, "b": keys.B, "offset": keys.OFFSET}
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

    def solve(self, data: dict[str, Any], warm_start: bool, options: dict[str, Any]) -> Result:
        """From CVXPY's data."""
        options.pop("use_quad_obj", None)
        settings, rows = settings_from(options), rows_of(data)
        parts: dict[str, Any] = {name: data.get(key) for name, key in _KEYS.items()}
        if not parts["c"].size:
            return _solve_without_variables(parts["b"], rows, parts["offset"], settings)
        try:
            solver = self._load(parts, rows, settings)
            solver._sense = sense_of_caller() if settings.verbose else 1.0
            start = self._users_start(values_of(data[keys.PARAM_PROB])) if warm_start else None
            result = solver.solve(settings, x0=start)
        except BackendUnavailableError as error:
            self._solver = None
            raise BackendError(*error.args) from None
        except NotFiniteError as error:  # the arrays' names mean nothing to CVXPY's user
            part = "a constraint" if error.args[0] in ("A", "b") else "the objective"
            raise ValueError(f"a number in {part} is {error.cause}") from None
        except NotConvexError as error:
            raise SolverError(error.about(_NAME_OF_Q)) from None
        self._x = result.x.copy()
        return result

    def _load(self, parts: dict[str, Any], rows: dict[str, Any], settings: Settings) -> Solver:
        """`parts` are the arguments of `Solver.update`."""
        form = rows, parts["A"].shape, parts["Q"] is None, settings.algorithm
        # The caller may edit the parts in place before the next solve.
        solver, prints = self._solver, {name: _fingerprint(part) for name, part in parts.items()}
        if solver is not None and form == self._form and settings.shares_setup(solver.settings):
            parts = {name: new for name, new in parts.items() if prints[name] != self._prints[name]}
        else:
            self._solver, self._form, self._x = None, form, None
        try:
            solver = self._take(parts, rows, settings)
        except NotConvexError as error:
            Q = _without_rounding(_symmetric(parts["Q"]), error)
            solver = self._take({**parts, "Q": Q}, rows, settings)
        self._prints = prints
        return solver

    def _take(self, parts: dict[str, Any], rows: dict[str, Any], settings: Settings) -> Solver:
        try:
            if self._solver is None:
                self._solver = Solver(QuadraticProgram(**parts, **rows), settings)
            else:
                self._solver.update(**parts)
        except TriangularError:
            return self._take({**parts, "Q": _symmetric(parts["Q"])}, rows, settings)
        return self._solver

    def _users_start(self, values: Vector) -> Vector | None:
        """The values that the user has set, or None if the variables hold the last solution."""
        last = np.zeros(values.size) if self._x is None else self._x
        if not np.count_nonzero(differs := np.isfinite(values) & (values != last)):
            return None
        return np.where(differs, values, np.where(np.isfinite(last), last, 0.0))


def _solve_without_variables(
    b: Vector, rows: dict[str, Any], offset: float, settings: Settings
) -> Result:
    """CVXPY's variables may have no entries. One that is fixed and unused stands in."""
    problem = QuadraticProgram(None, [0], np.zeros((b.size, 1)), b, 0, 0, offset=offset, **rows)
    result = Solver(problem, settings).solve()
    return replace(result, x=result.x[:0], z=result.z[:0])


def _fingerprint(part: Any) -> object:
    if isinstance(part, np.ndarray):
        return _content(part)
    if (form := getattr(part, "format", None)) is None:
        return part
    part = part if form in ("csc", "csr") else part.tocsr()
    return form, _content(part.indptr), _content(part.indices), _content(part.data)


def _content(array: Any) -> object:
    if array.nbytes <= _MOST_COPIED:
        return array.dtype, array.tobytes()
    return array.dtype, sha256(np.ascontiguousarray(array).data).digest()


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
