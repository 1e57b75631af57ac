"""The dual active-set method."""

from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from cvxpy_pdqp import QuadraticProgram, Solver, solve
from tests.models import (
    assert_farkas,
    assert_solution,
    infeasible,
    methods_of,
    planted,
    relative_kkt,
)

SEEDS = st.integers(0, 10**6)


@given(SEEDS, st.integers(2, 40), st.integers(0, 80), st.booleans())
def test_planted_solutions_take_one_step(seed, n, inequalities, bounds):
    problem, point = planted(seed, n, n // 4, inequalities, bounds=bounds)
    result = solve(problem)
    assert methods_of(result) == ["dual active set"]
    assert_solution(result, point, 1e-8)
    assert result.history[-2].objective == pytest.approx(result.objective)


@given(SEEDS)
def test_a_vertex_that_far_too_many_rows_meet(seed):
    """Dependent rows enter the working set, and push others out."""
    rng, n = np.random.default_rng(seed), 6
    A, x = rng.uniform(-0.2, 1, (5 * n, n)), rng.normal(size=n)
    A = np.vstack((A[0], 2 * A[0], A))
    c = -x - A.T @ rng.uniform(0, 1, len(A))
    result = solve(QuadraticProgram(np.eye(n), c, A, A @ x, num_equalities=2))
    assert methods_of(result) == ["dual active set"]
    np.testing.assert_allclose(result.x, x, atol=1e-9)


@given(SEEDS)
def test_re_solves_whose_active_set_changes(seed):
    (problem, (x, _, _)), rng = planted(seed, n=20, inequalities=30), np.random.default_rng(seed)
    problem.lb[-1] = problem.ub[-1] = x[-1]
    solver = Solver(problem)
    solver.solve()
    for change in ({"c": 5 * rng.normal(size=20)}, {"Q": problem.Q + np.eye(20)}):
        solver.update(**change)
        problem, result = replace(problem, **change), solver.solve()
        assert (result.iterations, methods_of(result)) == (0, ["dual active set"])
        assert relative_kkt(problem, result) <= 1e-10


@pytest.mark.parametrize("seed", range(3))
def test_multipliers_that_grow_for_ever_prove_a_conflict(seed):
    result = solve(problem := infeasible(seed), algorithm="active_set")
    assert methods_of(result) == ["dual active set"]
    assert_farkas(problem, result)
