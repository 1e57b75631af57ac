"""`solve` on edge cases and at its limits."""

from dataclasses import FrozenInstanceError, replace

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from cvxpy_pdqp import QuadraticProgram, Settings, solve
from tests.models import assert_solution, objective, planted, relative_kkt

EDGE_CASES = {
    "no constraints": (QuadraticProgram([[2, 1], [1, 2]], [-3, -3]), [1, 1]),
    "bounds alone": (QuadraticProgram(np.eye(2), [-5, 5], lb=-1, ub=2), [2, -1]),
    "no matrices": (QuadraticProgram(None, [2, -5, 1], lb=[-1, 0, 3], ub=[4, 7, 8]), [-1, 7, 3]),
    "lp": (QuadraticProgram(None, [-3, -2], [[1, 1], [2, 1]], [4, 6], lb=0), [2, 2]),
    "empty row": (QuadraticProgram(np.eye(2), [-1, -1], [[0, 0], [1, 1]], [0, 1]), [0.5, 0.5]),
    "infinite limit": (QuadraticProgram(np.eye(2), [-1, -1], [[1, 1]], [np.inf]), [1, 1]),
    "fixed variable": (
        QuadraticProgram(np.eye(2), [0, 0], [[-1, -1]], [-3], [1, 0], [1, 9]),
        [1, 2],
    ),
    "one point": (
        QuadraticProgram(np.eye(2), [3, -1], [[-1, -1]], [-1], ub=[0.25, 0.75]),
        [0.25, 0.75],
    ),
}


@pytest.mark.parametrize("polish", [True, False])
@pytest.mark.parametrize("case", EDGE_CASES)
def test_edge_cases(case, polish, backend):
    problem, x = EDGE_CASES[case]
    result = solve(problem, polish=polish, backend=backend)
    assert (result.status, result.backend) == ("optimal", backend)
    np.testing.assert_allclose(result.x, x, atol=1e-8 if polish else 1e-4)
    assert relative_kkt(problem, result) <= 1e-6


@given(
    seed=st.integers(0, 10**6),
    n=st.integers(1, 25),
    equalities=st.integers(0, 6),
    inequalities=st.integers(0, 30),
    rank=st.integers(0, 25),
    density=st.sampled_from([0.15, 1.0]),
)
def test_any_shape_reaches_the_planted_objective(seed, n, equalities, inequalities, rank, density):
    problem, (x, _, _) = planted(seed, n, equalities, inequalities, rank, density=density)
    result = solve(problem)
    assert result.status == "optimal"
    assert relative_kkt(problem, result) <= 1e-6
    assert result.objective == pytest.approx(objective(problem, x), rel=1e-6, abs=1e-6)


def test_the_result_is_frozen_and_reports_true_residuals():
    problem = replace(planted(0)[0], offset=100.0)
    result = solve(problem, polish=False, eps=1e-4)
    reported = max(result.primal_residual, result.dual_residual, result.gap)
    assert reported == pytest.approx(relative_kkt(problem, result), rel=1e-6)
    assert result.objective == pytest.approx(objective(problem, result.x))
    assert min(result.setup_time, result.solve_time, result.iterations, result.restarts) > 0
    with pytest.raises(FrozenInstanceError):
        result.status = "optimal"


def test_the_iteration_limit_returns_the_best_point_and_advice(backend):
    problem, _ = planted(1, rank=2)
    result = solve(problem, polish=False, max_iter=57, check_interval=5, backend=backend)
    assert (result.status, result.iterations) == ("iteration_limit", 57)
    assert relative_kkt(problem, result) == pytest.approx(min(c.error for c in result.history))
    assert "raise max_iter" in result.message


def test_the_time_limit():
    result = solve(planted(1)[0], time_limit=0)
    assert (result.status, result.iterations) == ("time_limit", 0)
    assert "raise time_limit" in result.message


def test_overflow_is_a_numerical_error(backend):
    result = solve(planted(1)[0], x0=np.full(12, 1e300), backend=backend, polish=False)
    assert result.status == "numerical_error"


def test_an_absolute_tolerance():
    problem, _ = planted(2)
    problem = replace(problem, Q=1e4 * problem.Q, c=1e4 * problem.c)
    result = solve(problem, eps_abs=1e-6, eps_rel=0, polish=False, criterion="paper")
    stationarity = problem.Q @ result.x + problem.c + problem.A.T @ result.y + result.z
    assert result.status == "optimal"
    assert np.abs(stationarity).max() <= 1e-6


def test_warm_starts(backend):
    problem, (x, y, z) = planted(3)
    result = solve(problem, x0=x, y0=y, polish=False, backend=backend)
    assert result.iterations == 0
    assert_solution(result, (x, y, z))
    np.testing.assert_array_equal(solve(problem, x0=x, max_iter=0, backend=backend).x, x)


def test_keywords_win_over_a_settings_record():
    result = solve(planted(3)[0], Settings(max_iter=3, polish=False), max_iters=7)
    assert (result.iterations, result.newton_steps) == (7, 0)
