"""The only code that touches the hosts' registries, none of which is public API."""

import re
from collections.abc import Callable
from typing import Any


def register_with_cvxpy(solver: Any) -> None:
    """Make ``solver="PDQP"`` and ``cvxpy.PDQP`` resolve.

    The name stays out of ``INSTALLED_SOLVERS``, from which CVXPY picks a default of last resort,
    and out of ``settings.SOLVERS``, where it would forbid ``solver=PDQP()``.
    """
    import cvxpy
    from cvxpy.reductions.solvers import defines

    name = solver.name()
    defines.SOLVER_MAP_CONIC[name] = solver
    _list_once(name, defines.INSTALLED_CONIC_SOLVERS)
    setattr(cvxpy, name, name)
    if cvxpy_is_too_old():  # it must get as far as the solver, which then says what is wrong
        _list_once(name, defines.INSTALLED_SOLVERS, defines.CONIC_SOLVERS)


def cvxpy_is_too_old() -> bool:
    """Judged by the files that were imported, since pip's record may be of others."""
    import cvxpy

    return tuple(map(int, re.findall(r"\d+", cvxpy.__version__)[:2])) < (1, 9)


def register_with_qpsolvers(name: str, solve_problem: Callable[..., Any]) -> None:
    """Make ``solver=name`` resolve, for dense and for sparse input."""
    from qpsolvers import solvers

    solvers.solve_function[name] = solve_problem
    _list_once(name, solvers.available_solvers, solvers.dense_solvers, solvers.sparse_solvers)


def _list_once(name: str, *registries: list[str]) -> None:
    for registry in registries:
        if name not in registry:
            registry.append(name)
