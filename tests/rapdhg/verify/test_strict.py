"""No choice of units changes the answer."""

from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from benchmarks.families import in_other_units
from cvxpy_pdqp import QuadraticProgram, solve
from tests.models import assert_solution, planted, unbounded

DECADES = st.sampled_from([-8, -4, 0, 4, 8])


@pytest.mark.parametrize("polish", [True, False])
@given(
    seed=st.integers(0, 1000),
    cost=DECADES,
    rows=st.lists(DECADES, min_size=13, max_size=13),
    columns=st.lists(DECADES, min_size=12, max_size=12),
)
def test_units_do_not_change_the_answer(polish, seed, cost, rows, columns):
    problem, point = planted(seed)
    cost, rows, columns = (10.0 ** np.array(decades) for decades in (cost, rows, columns))
    result = solve(in_other_units(problem, cost, rows, columns), polish=polish)
    x, y, z = result.x * columns, result.y * rows / cost, result.z / columns / cost
    assert_solution(replace(result, x=x, y=y, z=z), point, 1e-6 if polish else 1e-3)


def test_a_point_that_passes_only_the_papers_test_is_never_optimal():
    problem = QuadraticProgram(1e-9 * np.eye(2), [-1e-9, 2e-9])
    assert solve(problem, criterion="paper", polish=False).iterations == 0
    assert solve(problem, max_iter=0, polish=False).status == "optimal_inaccurate"


ZEROS = {
    "optimum": (QuadraticProgram([[2, 1], [1, 2]], [0, 0], [[1, -1], [1, 2]], [0, 0]), 0),
    "objective": (QuadraticProgram(None, [0, 0], [[1, 1], [1, -2]], [2, -1], num_equalities=2), 1),
    "gradient": (QuadraticProgram([[1, -1], [-1, 1]], [0, 0], [[1, 1]], [2], num_equalities=1), 1),
    "multiplier": (QuadraticProgram([[2, 1], [1, 2]], [-3, -3], [[1, 1]], [2], ub=[1, 5]), 1),
}


@pytest.mark.parametrize("polish", [True, False])
@pytest.mark.parametrize("case", ZEROS)
def test_it_terminates_where_something_is_zero(case, polish):
    problem, x = ZEROS[case]
    result = solve(problem, x0=[3, -7], polish=polish, max_iter=20_000)
    assert result.status == "optimal"
    np.testing.assert_allclose(result.x, x, atol=1e-4)


@given(st.integers(0, 1000))
def test_a_pure_feasibility_problem_terminates_without_polish(seed):
    problem = replace(unbounded(seed), Q=None, c=np.zeros(6))
    assert solve(problem, polish=False, max_iter=50_000).status == "optimal"


def test_a_big_m_link_holds_at_a_closed_switch():
    # Variables: two outputs, then their switches. The cheap site is closed.
    A = [[1, 1, 0, 0], [1, 0, -1e6, 0], [0, 1, 0, -1e6]]
    problem = QuadraticProgram(None, [1, 5, 50, 50], A, [60, 0, 0], 0, [np.inf, np.inf, 0, 1], 1)
    np.testing.assert_allclose(solve(problem).x, [0, 60, 0, 6e-5], rtol=1e-8, atol=1e-9)
