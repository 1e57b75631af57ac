"""OR-Tools' PDLP on an LP that CVXPY has compiled. CVXPY's own interface fails on bounds."""

import math
from typing import Any

import numpy as np
import scipy.sparse as sp

from cvxpy_pdqp.rapdhg.linalg.machine import allowed_cores


def value_by_pdlp(data: dict[str, Any]) -> float:
    """At its default tolerance of 1e-6, on all cores; NaN unless optimal."""
    from ortools.pdlp import solve_log_pb2, solvers_pb2
    from ortools.pdlp.python import pdlp

    A, b, lp = sp.csr_array(data["A"]), data["b"], pdlp.QuadraticProgram()
    lower = np.where(np.arange(b.size) < data["n_eq"], b, -np.inf)
    # It has no presolve by default, so the inequalities in one variable are given as bounds.
    is_bound = (np.diff(A.indptr) == 1) & np.isinf(lower)
    columns, entries = (part[A.indptr[:-1][is_bound]] for part in (A.indices, A.data))
    lb, ub = np.full((2, A.shape[1]), [[-np.inf], [np.inf]])
    np.maximum.at(lb, columns[entries < 0], (b[is_bound] / entries)[entries < 0])
    np.minimum.at(ub, columns[entries > 0], (b[is_bound] / entries)[entries > 0])
    lp.objective_vector, lp.constraint_matrix = data["c"], sp.csc_matrix(A[~is_bound])
    lp.constraint_lower_bounds, lp.constraint_upper_bounds = lower[~is_bound], b[~is_bound]
    lp.variable_lower_bounds, lp.variable_upper_bounds = lb, ub
    options = solvers_pb2.PrimalDualHybridGradientParams(num_threads=allowed_cores(A.nnz))
    found = pdlp.primal_dual_hybrid_gradient(lp, options)
    is_optimal = found.solve_log.termination_reason == solve_log_pb2.TERMINATION_REASON_OPTIMAL
    return data["c"] @ found.primal_solution + data["offset"] if is_optimal else math.nan
