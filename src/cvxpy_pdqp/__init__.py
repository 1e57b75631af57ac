"""PDQP: a convex solver for CVXPY and qpsolvers, built on Lu and Yang's rAPDHG.

Importing the package registers ``"PDQP"`` with CVXPY and ``"pdqp"`` with qpsolvers, whether they
are imported before or after it. The public names load on first use, so that importing a host
does not pay for the solver.
"""

from importlib import import_module as _import_module
from typing import TYPE_CHECKING as _TYPE_CHECKING

import _cvxpy_pdqp_hook

if _TYPE_CHECKING:
    from cvxpy_pdqp.cvxpy_interface import PDQP
    from cvxpy_pdqp.explanation.entry_point import explain
    from cvxpy_pdqp.export import write_problem
    from cvxpy_pdqp.files import read_problem
    from cvxpy_pdqp.plot import plot_convergence
    from cvxpy_pdqp.rapdhg.batch import solve_batch
    from cvxpy_pdqp.rapdhg.problem import QuadraticProgram
    from cvxpy_pdqp.rapdhg.result import Result, Status
    from cvxpy_pdqp.rapdhg.settings import Settings
    from cvxpy_pdqp.rapdhg.solver import Solver, solve

__all__ = [
    "PDQP",
    "QuadraticProgram",
    "Result",
    "Settings",
    "Solver",
    "Status",
    "explain",
    "plot_convergence",
    "read_problem",
    "solve",
    "solve_batch",
    "write_problem",
]

_HOMES = {
    "PDQP": "cvxpy_interface",
    "QuadraticProgram": "rapdhg.problem",
    "Result": "rapdhg.result",
    "Settings": "rapdhg.settings",
    "Solver": "rapdhg.solver",
    "Status": "rapdhg.result",
    "explain": "explanation.entry_point",
    "plot_convergence": "plot",
    "read_problem": "files",
    "solve": "rapdhg.solver",
    "solve_batch": "rapdhg.batch",
    "write_problem": "export",
}


def __getattr__(name: str) -> object:
    if name == "__version__":
        return _import_module("importlib.metadata").version("cvxpy-pdqp")
    if name not in _HOMES:
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
    return getattr(_import_module(f"{__name__}.{_HOMES[name]}"), name)


def __dir__() -> list[str]:
    return [*__all__, "__version__"]


_cvxpy_pdqp_hook.install()
