"""A small, strictly convex QP needs no set-up, and gets the answer of the whole course."""

from contextlib import contextmanager
from dataclasses import replace
from unittest.mock import patch

import numpy as np
import pytest
import qpsolvers
from hypothesis import given, settings
from hypothesis import strategies as st

from benchmarks.families import case_of
from cvxpy_pdqp import QuadraticProgram, Solver, solve, solve_batch
from cvxpy_pdqp.rapdhg import solver
from tests.models import assert_farkas, assert_solution, infeasible, methods_of, planted


@contextmanager
def set_ups():
    with patch.object(solver, "Workspace", wraps=solver.Workspace) as counted:
        yield counted


def with_odd_rows(problem):
    """The bounds as rows, an empty row, and a row with no limit."""
    n = problem.c.size
    A = np.vstack((problem.A, np.eye(n), -np.eye(n), np.zeros(n), np.ones(n)))
    b = np.r_[problem.b, problem.ub, -problem.lb, 1, np.inf]
    return replace(problem, A=A, b=b, lb=None, ub=None, offset=3.0)


@pytest.mark.parametrize("written", [lambda problem: problem, with_odd_rows])
@pytest.mark.parametrize("seed", range(5))
def test_it_gives_the_result_of_the_whole_course(seed, written):
    problem, point = planted(seed)
    with set_ups() as made:
        early = solve(written(problem))
    whole = Solver(written(problem)).solve()
    assert not made.called
    np.testing.assert_allclose(early.x, point[0], atol=1e-10)
    for name in vars(whole).keys() - {"setup_time", "solve_time", "_make_history"}:
        np.testing.assert_equal(getattr(early, name), getattr(whole, name), name)
    untimed = [[replace(each, seconds=0) for each in found.history] for found in (early, whole)]
    assert untimed[0] == untimed[1]


def test_qpsolvers_takes_it():
    problem, (x, _, _) = planted(1)
    A, b = problem.A, problem.b
    with set_ups() as made:
        found = qpsolvers.solve_qp(
            problem.Q, problem.c, A[3:], b[3:], A[:3], b[:3], problem.lb, problem.ub, solver="pdqp"
        )
    assert not made.called
    np.testing.assert_allclose(found, x, atol=1e-10)


def test_multipliers_to_start_from_save_pivots():
    problem, point = planted(2, bounds=False)
    cold, warm = solve(problem), solve(problem, y0=point[1])
    assert_solution(warm, point, 1e-10)
    assert warm.steps == 1 < cold.steps


@pytest.mark.parametrize(
    "options",
    [
        {"algorithm": "interior"},
        {"polish": False},
        {"linear_solver": "cg"},
        {"max_iter": 3},
        {"time_limit": 1e-9},
    ],
    ids=str,
)
def test_options_that_rule_out_the_pivots(options):
    assert "dual active set" not in methods_of(solve(planted(0)[0], **options))


def test_a_callback_sees_the_pivots():
    seen = []
    solve(planted(0)[0], callback=lambda check: seen.append(check.method))
    assert seen == ["dual active set", "verified"]


def test_what_it_cannot_settle_takes_the_whole_course():
    assert_farkas(infeasible(0), solve(infeasible(0)))
    assert solve(QuadraticProgram(np.eye(2), [1, 1], lb=[0, 2], ub=1)).status == "infeasible"
    assert solve(QuadraticProgram(np.ones((2, 2)), [1, -1])).status == "unbounded"
    with pytest.raises(ValueError, match="not positive semidefinite"):
        solve(QuadraticProgram([[1, 2], [2, 1]], [0, 0]))


def test_a_batch_takes_it_with_shared_and_with_own_matrices():
    problem, rng = planted(3)[0], np.random.default_rng(0)
    parts = {
        "c": problem.c + rng.normal(size=(20, 12)),
        "Q": problem.Q * rng.uniform(1, 2, (20, 1, 1)),
        "b": np.where(rng.random((20, 13)) < 0.1 * (np.arange(13) > 2), np.inf, problem.b),
    }
    for name, values in parts.items():
        with set_ups() as made:
            results = solve_batch(problem, **{name: values})
        assert not made.called
        for value, result in zip(values, results, strict=True):
            alone = Solver(replace(problem, **{name: value})).solve()
            assert_solution(result, (alone.x, alone.y, alone.z), 1e-9)


def test_a_batch_goes_on_after_a_member_that_needs_a_set_up():
    problem = QuadraticProgram(np.eye(2), [-4, -4], [[1, 1]], [2], lb=0)
    limits = np.where(np.arange(40) % 7 == 2, -1.0, 2.0)
    results = solve_batch(problem, b=limits[:, None])
    assert [result.objective for result in results] == pytest.approx(
        np.where(limits < 0, np.inf, -7)
    )


@settings(max_examples=200)
@given(st.integers(0, 10**6))
def test_it_agrees_with_the_whole_course_in_any_units_and_from_any_origin(seed):
    case = case_of(seed, chance=0.6)
    Q = case.problem.Q
    problem = replace(case.problem, Q=Q + np.diag(np.where(Q.diagonal(), Q.diagonal(), 1.0)))
    with set_ups() as made:
        early = solve(problem)
    if not made.called:
        whole = Solver(problem).solve()
        assert early.status == whole.status == "optimal" and case.status != "infeasible"
        assert abs(early.objective - whole.objective) <= 1e-9 * abs(whole.objective) + (
            early.objective_error + whole.objective_error
        )
