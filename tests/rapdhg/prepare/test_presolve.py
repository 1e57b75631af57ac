from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from cvxpy_pdqp import QuadraticProgram, Solver, solve
from cvxpy_pdqp.rapdhg.problem import Point
from tests.models import assert_solution, planted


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
    presolved = Solver(problem, split_equalities=split)._setup.presolved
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
