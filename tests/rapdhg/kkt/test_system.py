"""The ways of solving the Newton system, and the kernels of a step."""

import numpy as np
import pytest
import scipy.sparse as sp

from cvxpy_pdqp import QuadraticProgram, Solver, solve
from cvxpy_pdqp.rapdhg.kkt import system
from tests.models import assert_solution, methods_of, planted


@pytest.fixture(params=["LU", "Schur", "sparse"])
def way(request, monkeypatch):
    """The options that lead to each factor."""
    monkeypatch.setattr(system.dense, "LARGEST_ORDER", 1000 if request.param == "LU" else 0)
    monkeypatch.setattr(system, "_LEAST_FOR_SCHUR", 0)
    monkeypatch.setattr(system, "schur_cost", lambda *_: 1 if request.param == "Schur" else np.inf)
    return {"algorithm": "interior"}


def test_each_way_solves_the_newton_equations_as_the_weights_change(way):
    rng = np.random.default_rng(2)
    A = np.hstack((np.eye(9)[:, :4], rng.normal(size=(9, 6)), 2 * np.eye(9)))  # with slacks
    Q = np.diag(rng.uniform(0, 1, 19))
    Q[4:10, 4:10] += 0.5
    newton = Solver(QuadraticProgram(Q, np.ones(19), A, np.ones(9)), **way)._workspace.system
    newton.analyse(np.inf, bool)
    added = np.r_[rng.uniform(0.1, 1, 19), -rng.uniform(0.1, 1, 9)]
    for _ in range(5):
        added[rng.integers(28)] *= np.inf
        added[rng.integers(28)] *= 50
        rhs, present = rng.normal(size=28), np.isfinite(added)
        newton.factor.factorise(np.pad(Q.diagonal(), (0, 9)) + added, 1e-14 * np.sign(added), bool)
        step = newton.factor.solve(rhs)
        K = np.block([[Q, A.T], [A, np.zeros((9, 9))]]) + np.diag(np.where(present, added, 0))
        np.testing.assert_allclose((K @ step)[present], rhs[present], atol=1e-10)
        assert not step[~present].any()


def test_each_way_takes_fixed_variables_and_new_values(way):
    problem, (x, y, z) = planted(4, n=30, inequalities=40)
    problem.lb[:12:2] = problem.ub[:12:2] = x[:12:2]
    solver = Solver(problem, **way)
    assert_solution(solver.solve(), (x, y, z), 1e-8)
    solver.update(Q=2 * problem.Q, c=2 * problem.c)
    result = solver.solve()
    assert_solution(result, (x, 2 * y, 2 * z), 1e-8)
    assert methods_of(result)[0] == "interior point"


def test_a_factor_that_would_not_fit_is_never_begun(monkeypatch):
    line = sp.diags_array([-1.0, 3, -1], offsets=[-1, 0, 1], shape=(6000, 6000))
    problem = QuadraticProgram(line, np.sin(np.arange(6000)), lb=0)
    assert solve(problem).newton_steps > 0
    monkeypatch.setattr(system, "has_room", lambda size: False)
    result = solve(problem, linear_solver="direct")
    assert (result.status, result.newton_steps) == ("optimal", 0)
