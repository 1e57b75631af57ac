"""Problems with known answers, and checks that use nothing of the solver's."""

from dataclasses import replace
from itertools import groupby

import cvxpy as cp
import numpy as np
import qpsolvers
import scipy.sparse as sp

from cvxpy_pdqp import QuadraticProgram
from cvxpy_pdqp.rapdhg.prepare.metric import Metric
from cvxpy_pdqp.rapdhg.prepare.penalties import plain_data


def planted(seed, n=12, equalities=3, inequalities=10, rank=None, bounds=True, density=1.0):
    """A problem built around a strictly complementary (x, y, z); returns it and that point.

    The answer is unique if Q has full rank, as by default.
    """
    rng = np.random.default_rng(seed)
    m = equalities + inequalities
    root = rng.normal(size=(n if rank is None else rank, n))
    Q = root.T @ root / n + (np.eye(n) if rank is None else 0)
    A = rng.normal(size=(m, n)) * (rng.random((m, n)) < density)
    x, y, z = rng.normal(size=n), np.zeros(m), np.zeros(n)
    active = equalities + min(inequalities, n // 4)
    y[:active] = rng.uniform(1, 2, active)
    y[:equalities] *= rng.choice((-1, 1), equalities)
    b = A @ x + np.where(y == 0, rng.uniform(1, 2, m), 0)
    lb = ub = None
    if bounds:
        z[: n // 6], z[n // 6 : 2 * (n // 6)] = -1.5, 2.5
        lb = np.where(z < 0, x, np.where(rng.random(n) < 0.5, x - 2, -np.inf))
        ub = np.where(z > 0, x, np.where(rng.random(n) < 0.5, x + 3, np.inf))
    return QuadraticProgram(Q, -Q @ x - A.T @ y - z, A, b, lb, ub, equalities), (x, y, z)


def infeasible(seed, n=8):
    """Three rows add up to 0 ≤ −1."""
    problem, _ = planted(seed, n, equalities=1, inequalities=6)
    A, b = problem.A, problem.b
    return replace(problem, A=np.vstack((A, A[0] - 2 * A[3])), b=np.append(b, b[0] - 2 * b[3] - 1))


def unbounded(seed, n=6):
    """The cost falls along a direction that Q and the equality ignore and the other rows allow."""
    rng = np.random.default_rng(seed)
    ray = rng.uniform(0.5, 1, n)
    across = np.eye(n) - np.outer(ray, ray) / (ray @ ray)
    root, A = rng.normal(size=(3, n)) @ across, rng.normal(size=(4, n)) @ across
    A[2:] -= ray
    c = across @ rng.normal(size=n) - ray
    return QuadraticProgram(root.T @ root, c, A, A @ np.ones(n), lb=0, num_equalities=1)


def dense_parts(problem):
    """Q, c, A, b, lb, ub as full arrays."""
    c = np.asarray(problem.c, float)
    n = c.size

    def full(matrix, rows):
        if matrix is None:
            return np.zeros((rows, n))
        return matrix.toarray() if sp.issparse(matrix) else np.asarray(matrix, float)

    b = np.zeros(0) if problem.b is None else np.asarray(problem.b, float)
    lb = np.full(n, -np.inf if problem.lb is None else problem.lb, float)
    ub = np.full(n, np.inf if problem.ub is None else problem.ub, float)
    return full(problem.Q, n), c, full(problem.A, 0), b, lb, ub


def objective(problem, x):
    Q, c, *_ = dense_parts(problem)
    return x @ Q @ x / 2 + c @ x + problem.offset


def limit_value(problem, y, z):
    """b'y + ub'z⁺ − lb'z⁻."""
    _, _, _, b, lb, ub = dense_parts(problem)
    return b[y != 0] @ y[y != 0] + ub[z > 0] @ z[z > 0] + lb[z < 0] @ z[z < 0]


def relative_kkt(problem, result):
    Q, c, A, b, lb, ub = dense_parts(problem)
    x, y, z, k = result.x, result.y, result.z, problem.num_equalities
    assert (y[k:] >= 0).all()

    def norm(*parts):
        return np.abs(np.hstack((0, *parts))).max()

    values, limits = np.r_[A @ x, -x, x], np.r_[b, -lb, ub]
    finite, excess = np.isfinite(limits), values - limits
    force, primal = A.T @ y + z, x @ Q @ x / 2 + c @ x
    dual = -x @ Q @ x / 2 - limit_value(problem, y, z)
    return max(
        norm(excess[:k], excess[k:].clip(0)) / (1 + norm(values[finite], limits[finite])),
        norm(Q @ x + c + force) / (1 + norm(Q @ x, c, force)),
        norm(primal - dual) / (1 + norm(primal, dual)),
    )


def assert_solution(result, point, tolerance=1e-7):
    assert result.status == "optimal"
    for found, wanted in zip((result.x, result.y, result.z), point, strict=True):
        np.testing.assert_allclose(found, wanted, atol=tolerance, rtol=0)


def assert_farkas(problem, result):
    assert result.status == "infeasible"
    A, y, z = dense_parts(problem)[2], result.y, result.z
    assert (y[problem.num_equalities :] >= 0).all()
    assert (np.abs(A.T @ y + z) <= 1e-11 * (np.abs(A.T) @ np.abs(y))).all()
    assert limit_value(problem, y, z) < 0


def assert_ray(problem, result):
    assert result.status == "unbounded"
    Q, c, A, b, lb, ub = dense_parts(problem)
    ray, k = result.ray, problem.num_equalities
    assert c @ ray < 0
    assert np.abs(np.r_[Q @ ray, A[:k] @ ray, (A[k:] @ ray).clip(0)]).max() <= 1e-10
    assert np.isinf(np.r_[lb[ray < 0], ub[ray > 0]]).all()
    assert (A @ result.x - b).max(initial=0) <= 1e-5 * (1 + np.abs(result.x).max())


def in_cvxpy(problem):
    """The problem with its bounds written as constraints, and its variable."""
    Q, c, A, b, lb, ub = dense_parts(problem)
    x, k = cp.Variable(c.size), problem.num_equalities
    lower, upper = np.isfinite(lb), np.isfinite(ub)
    rules = [A[:k] @ x == b[:k]] if k else []
    rules += [A[k:] @ x <= b[k:]] if b.size > k else []
    rules += [x[lower] >= lb[lower]] if lower.any() else []
    rules += [x[upper] <= ub[upper]] if upper.any() else []
    cost = cp.quad_form(x, Q, assume_PSD=True) / 2 + c @ x + problem.offset
    return cp.Problem(cp.Minimize(cost), rules), x


def in_qpsolvers(problem):
    Q, c, A, b, lb, ub = dense_parts(problem)
    k = problem.num_equalities
    equalities = (A[:k], b[:k]) if k else (None, None)
    return qpsolvers.Problem(Q, c, A[k:], b[k:], *equalities, lb, ub)


def by_clarabel(problem):
    """The optimal value of a CVXPY problem, which is left holding that solution."""
    problem.solve(solver="CLARABEL", tol_gap_abs=1e-10, tol_gap_rel=1e-10, tol_feas=1e-10)
    assert problem.status == cp.OPTIMAL
    return problem.value


def methods_of(result):
    """Those that ran, in turn."""
    names = (check.method for check in result.history if not check.polished)
    return [name for name, _ in groupby(names)]


def norms_of(setup):
    """Those of the iteration, with no helper folded."""
    metric = Metric(setup, np.ones(setup.scaled.model.n, bool), np.ones(setup.scaled.model.m, bool))
    if setup.backend.columns is None:
        setup.backend.load(plain_data(setup.scaled.model, setup.exact_diagonal), metric.scales)
    return metric.norms
