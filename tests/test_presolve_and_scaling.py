from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from cvxpy_pdqp import QuadraticProgram, Solver, solve
from cvxpy_pdqp.rapdhg.problem import Point

from .models import assert_solution, planted


def with_bounds_as_rows(seed):
    """Also with an empty row and a row without a limit. Returns the problem and its answer."""
    problem, (x, y, z) = planted(seed)
    lower, upper, eye = np.isfinite(problem.lb), np.isfinite(problem.ub), np.eye(x.size)
    A = np.vstack((problem.A, -2 * eye[lower], 4 * eye[upper], 0 * x, x))
    b = np.r_[problem.b, -2 * problem.lb[lower], 4 * problem.ub[upper], 0, np.inf]
    y = np.r_[y, (-z[lower]).clip(0) / 2, z[upper].clip(0) / 4, 0, 0]
    return replace(problem, A=A, b=b, lb=None, ub=None), Point(x, y, 0 * z)


@given(st.integers(0, 1000), st.booleans())
def test_presolve_round_trips(seed, split):
    problem, point = with_bounds_as_rows(seed)
    presolved = Solver(problem, split_equalities=split)._workspace.presolved
    assert presolved.reduced.m == 13 + 3 * split
    restored = presolved.restore(presolved.reduce(point))
    np.testing.assert_allclose(np.hstack(restored), np.hstack(point), atol=1e-14)


def test_one_variable_rows_get_their_multipliers_back():
    problem, point = with_bounds_as_rows(0)
    assert_solution(solve(problem), point)


def test_only_the_tightest_of_several_rows_has_a_multiplier():
    problem = QuadraticProgram([[1]], [-10], [[1], [2], [-1]], [5, 6, 0], ub=4)
    assert_solution(solve(problem), ([3], [0, 3.5, 0], [0]))


@pytest.mark.parametrize(("c", "y"), [(-10, -4), (0, 1)])
def test_a_one_variable_equality_has_a_multiplier_of_either_sign(c, y):
    problem = QuadraticProgram([[1]], [c], [[-2]], [-4], num_equalities=1)
    assert_solution(solve(problem), ([2], [y], [0]))


def scaled_kkt_matrix(problem, **options):
    workspace = Solver(problem, **options)._workspace
    d, r = workspace.scaling
    return d[:, None] * problem.Q * d, r[:, None] * problem.A * d, workspace


def test_paper_scaling_is_ruiz_then_l2_then_pock_chambolle(backend):
    problem, _ = planted(1)
    K = np.block([[problem.Q, problem.A.T], [problem.A, np.zeros((13, 13))]])
    for order in [np.inf] * 10 + [2, 1]:
        scale = np.linalg.norm(K, order, axis=1) ** -0.5
        K = scale[:, None] * K * scale
    Q, A, _ = scaled_kkt_matrix(problem, scaling="paper", backend=backend)
    np.testing.assert_allclose(np.vstack((Q, A)), K[:, :12], rtol=1e-12)


@given(st.integers(0, 1000))
def test_norm_estimates_are_high_but_close(seed):
    Q, A, workspace = scaled_kkt_matrix(planted(seed, n=40, inequalities=50, density=0.3)[0])
    for estimate, matrix in zip(workspace.norms, (A, Q), strict=True):
        assert 0.995 <= estimate / np.linalg.norm(matrix, 2) <= 1.03


@pytest.mark.parametrize("scaling", ["balanced", "paper", "none"])
def test_answers_come_back_in_the_users_units(scaling):
    problem, point = planted(2)
    assert_solution(solve(problem, scaling=scaling, polish=False, eps=1e-10), point)
