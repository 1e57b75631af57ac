from dataclasses import replace

import numpy as np
import pytest
import scipy.sparse as sp
from hypothesis import given
from hypothesis import strategies as st

from cvxpy_pdqp import QuadraticProgram, solve
from tests.models import assert_farkas, assert_ray, infeasible, unbounded

both_ways = pytest.mark.parametrize("polish", [True, False])


@both_ways
@given(seed=st.integers(0, 10**6), split=st.booleans())
def test_infeasible_problems_get_a_farkas_vector(polish, seed, split):
    problem = infeasible(seed)
    assert_farkas(problem, solve(problem, polish=polish, split_equalities=split))


@both_ways
@given(seed=st.integers(0, 10**6))
def test_unbounded_problems_get_a_ray(polish, seed):
    problem = unbounded(seed)
    assert_ray(problem, solve(problem, polish=polish))


def test_the_farkas_vector_passes_back_through_presolve(backend):
    A = [[-1, -1], [2, 0], [0, 4], [1, -1]]
    problem = QuadraticProgram(np.eye(2), [0, 0], A, [-3, 2, 4, 9])
    result = solve(problem, backend=backend)
    assert_farkas(problem, result)
    np.testing.assert_allclose(result.y / result.y[0], [1, 0.5, 0.25, 0])
    assert result.objective == np.inf
    assert np.isnan(result.x).all()


@pytest.mark.parametrize(
    ("problem", "cause"),
    [
        (QuadraticProgram(None, [1, 1], lb=[0, 2], ub=[1, 1]), "variable 1 must be at least 2"),
        (QuadraticProgram(None, [1, 1], [[2, 0]], [-2], lb=0), "variable 0"),
        (QuadraticProgram(None, [1, 1], [[1, 1], [0, 0]], [1, -1]), "row 1"),
        (QuadraticProgram(None, [1, 1], [[0, 0]], [1], num_equalities=1), "row 0"),
        (QuadraticProgram(None, [1, 1], [[1, 1]], [-np.inf]), "row 0"),
    ],
)
def test_plain_conflicts_are_answered_at_once(problem, cause):
    result = solve(problem)
    assert (result.status, result.iterations) == ("infeasible", 0)
    assert cause in result.message


def test_a_ray_of_descent_in_an_infeasible_problem_is_not_called_unbounded():
    problem = QuadraticProgram(None, [0, 0, -1e3], [[1, 1, 0], [-1, -1, 0]], [1, -1.001])
    assert_farkas(problem, solve(problem))


@both_ways
@pytest.mark.parametrize("gap", [1e-3, 1e-6, 1e-9])
def test_a_distant_solution_is_not_taken_for_a_conflict(polish, gap):
    # Nearly parallel rows, which meet at 1/gap.
    problem = QuadraticProgram(np.eye(2), [0, 0], [[1, -1], [-1 - gap, 1]], [-1, 0])
    result = solve(problem, polish=polish, max_iter=20_000)
    assert result.status in ("optimal", "optimal_inaccurate", "iteration_limit")
    if result.status == "optimal":
        assert result.x[0] == pytest.approx(1 / gap, rel=1e-3)


@both_ways
def test_slight_curvature_is_not_taken_for_none(polish):
    result = solve(QuadraticProgram(np.diag([1, 1e-14]), [0, -1], [[1, -1]], [0]), polish=polish)
    assert result.status == "optimal"
    assert result.x[1] == pytest.approx(1e14, rel=1e-4)


@both_ways
def test_curvature_in_the_last_digits_of_q_is_not_taken_for_none(polish, n=50):
    steps = np.diff(np.eye(n), axis=0)
    problem = QuadraticProgram(np.eye(n) + 1e14 * steps.T @ steps, -np.ones(n), lb=0)
    assert solve(problem, polish=polish, max_iter=20_000).status != "unbounded"


@pytest.mark.parametrize("seed", range(5))
def test_the_interior_point_method_finds_a_conflict_by_itself(seed):
    result = solve(problem := infeasible(seed))
    assert_farkas(problem, result)
    assert result.iterations < 40
    assert result.newton_steps < 15


def test_a_conflict_of_rounding_noise_is_none():
    A = [[1, 1, 0, 0], [0, 1, 1, 1]]
    problem = QuadraticProgram(np.eye(4), [-1, -1, 0, 1], A, [0, 3], lb=0, num_equalities=2)
    result = solve(replace(problem, b=[-1e-17, 3]))
    assert result.status == "optimal"
    np.testing.assert_allclose(result.x, [0, 0, 2, 1], atol=1e-8)


def test_two_equations_for_one_variable_may_differ_by_cancelled_digits():
    b = [(1000 + 0.01) - 1000, 3 * 0.01]
    result = solve(QuadraticProgram([[1]], [1], [[1], [3]], b, num_equalities=2))
    assert (result.status, result.x[0]) == ("optimal", pytest.approx(0.01))


@pytest.mark.parametrize(
    ("c", "lb", "ub", "status"),
    [(1, 2e-17, 0, "optimal"), (1, 1e-17, -1e-16, "optimal"), (1e-15, 2e-15, 1e-15, "infeasible")],
)
def test_bounds_may_cross_by_residue_around_zero_but_not_for_being_small(c, lb, ub, status):
    assert solve(QuadraticProgram([[1]], [c], lb=lb, ub=ub)).status == status


@both_ways
@pytest.mark.parametrize(("miss", "status"), [(0.1 + 0.2 - 0.3, "optimal"), (1e-11, "infeasible")])
def test_a_conflict_among_limits_that_are_all_zero_or_residue_is_none(polish, miss, status):
    A = [[1, -1, 0], [-1, 0, 1], [0, 1, -1]]
    problem = QuadraticProgram(np.diag([1, 1, 0]), [0, 0, 0], A, [-miss, 0, 0], num_equalities=1)
    assert solve(problem, polish=polish).status == status


def test_noise_leaves_no_multipliers_on_bounds_that_are_in_no_conflict():
    supply, demand = sp.kron(sp.eye(20), np.ones((1, 200))), sp.kron(np.ones((1, 20)), sp.eye(200))
    A, b = sp.vstack((supply, -demand)), np.repeat((9.9, -1), (20, 200))
    result = solve(QuadraticProgram(None, np.zeros(4000), A, b, 0, 1), algorithm="interior")
    assert (result.status, np.count_nonzero(result.z > 0)) == ("infeasible", 0)
