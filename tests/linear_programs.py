"""Small LPs of whole numbers, which are full of ties, and what is to be said of their answers."""

import numpy as np
import pytest
from scipy.optimize import linprog

from cvxpy_pdqp import QuadraticProgram
from tests.models import assert_farkas, assert_ray, dense_parts, relative_kkt


def whole_lp(seed, m=8, n=10, density=0.35):
    """Mostly feasible, with bounds of every kind."""
    rng = np.random.default_rng(seed)
    A = rng.integers(-3, 4, (m, n)) * (rng.random((m, n)) < density) * 1.0
    x, equalities = rng.integers(-1, 3, n), int(rng.integers(m // 2 + 1))
    b = A @ x + rng.integers(3, size=m) * (np.arange(m) >= equalities) - (rng.random(m) < 0.04)
    lb = np.where(rng.random(n) < 0.8, x - rng.integers(3, size=n), -np.inf)
    ub = np.where(rng.random(n) < 0.6, x + rng.integers(3, size=n), np.inf)
    y = rng.integers(3, size=m) - (np.arange(m) < equalities)
    c = rng.integers(2, size=n) * (np.isfinite(lb) - 1.0 * np.isfinite(ub)) - y @ A
    return QuadraticProgram(None, c + (rng.random(n) < 0.1), A, b, lb, ub, equalities)


def by_highs(problem):
    """The status and the optimum. Its presolve may not tell unbounded from infeasible."""
    (_, c, A, b, lb, ub), k = dense_parts(problem), problem.num_equalities
    rest = A[k:], b[k:], A[:k], b[:k], np.c_[lb, ub]
    if linprog(0 * c, *rest).status:
        return "infeasible", np.inf
    found = linprog(c, *rest)
    return ("unbounded", -np.inf) if found.status else ("optimal", found.fun)


def assert_like_highs(problem, result):
    status, optimum = by_highs(problem)
    assert (result.status, result.objective) == (status, pytest.approx(optimum, abs=1e-9))
    if status == "optimal":
        assert relative_kkt(problem, result) < 1e-12
        assert_vertex(problem, result)
    else:
        (assert_farkas if status == "infeasible" else assert_ray)(problem, result)


def assert_vertex(problem, result):
    """The tight constraints have the rank of all, and those with a price are independent."""
    (_, _, A, b, lb, ub), x, rank = dense_parts(problem), result.x, np.linalg.matrix_rank
    eye = np.eye(x.size)
    tight = np.vstack((A[A @ x > b - 1e-9], eye[(x < lb + 1e-9) | (x > ub - 1e-9)], 0 * x))
    assert result.is_vertex
    assert rank(tight) == rank(np.vstack((A, eye[np.isfinite(lb) | np.isfinite(ub)])))
    priced = np.vstack((A[np.abs(result.y) > 1e-9], eye[np.abs(result.z) > 1e-9]))
    assert rank(np.vstack((priced, 0 * x))) == len(priced)
