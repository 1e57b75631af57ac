"""What a CVXPY problem keeps between solves.

CVXPY passes all the data anew each time, with no word of what changed, so that is found here.
"""

from typing import Any

import numpy as np
import scipy.sparse as sp

from .rapdhg.arrays import Vector, same_pattern
from .rapdhg.problem import QuadraticProgram, as_hessian
from .rapdhg.result import Result
from .rapdhg.settings import Settings
from .rapdhg.solver import Solver


class CachedSolver:
    """A `Solver` with the data that it was last given. A pickle or a copy of it is empty."""

    def __init__(self) -> None:
        self._solver: Solver | None = None
        self._form: object = None
        self._parts: dict[str, Any] = {}
        self._x: Vector | None = None

    def __reduce__(self) -> tuple[type, tuple[()]]:
        return CachedSolver, ()

    def solve(
        self, parts: dict[str, Any], num_equalities: int, settings: Settings, values: Vector | None
    ) -> Result:
        """`parts` are the arguments of `Solver.update`; `values` is a start, NaN where unknown."""
        form = num_equalities, parts["A"].shape, [part is None for part in parts.values()]
        solver = self._solver
        if solver is None or form != self._form or not settings.shares_setup(solver.settings):
            problem = QuadraticProgram(**_symmetrised(parts), num_equalities=num_equalities)
            self._solver = solver = Solver(problem, settings)
            self._form, self._x, changed = form, None, parts
        else:
            changed = {name: new for name, new in parts.items() if _differs(new, self._parts[name])}
            solver.update(**_symmetrised(changed))
        # CVXPY makes its matrices afresh, but may share vectors with arrays that the user changes.
        for name, part in changed.items():
            self._parts[name] = part.copy() if isinstance(part, np.ndarray) else part
        result = solver.solve(settings, x0=self._users_start(values))
        self._x = result.x.copy()
        return result

    def _users_start(self, values: Vector | None) -> Vector | None:
        """None, which means the last solution, unless the variables hold something else."""
        if values is None:
            return None
        last = np.zeros(values.size) if self._x is None else np.nan_to_num(self._x)
        start = np.where(np.isfinite(values), values, last)
        return None if np.array_equal(start, last) else start


def _differs(new: Any, old: Any) -> bool:
    if sp.issparse(new):
        return not (same_pattern(new, old) and np.array_equal(new.data, old.data))
    return not np.array_equal(new, old)


def _symmetrised(parts: dict[str, Any]) -> dict[str, Any]:
    """CVXPY means x'Px as written, even if `psd_wrap` let a triangle through."""
    if (Q := parts.get("Q")) is None:
        return parts
    return {**parts, "Q": as_hessian("P", Q, Q.shape[0], refuse_triangle=False)}
