"""The `algorithm` option, and what a lecture sees of each method."""

import pickle

import cvxpy as cp
import numpy as np
import pytest

from cvxpy_pdqp import QuadraticProgram, solve
from tests.models import assert_solution, methods_of, planted

# Loaves and cakes. From the origin, the optimum (40, 20) is two edges away.
BAKERY = QuadraticProgram(None, [-4, -5], [[2, 1], [1, 2]], [100, 80], lb=0)


@pytest.mark.parametrize(
    ("algorithm", "method"),
    [("rapdhg", "rAPDHG"), ("interior", "interior point"), ("active_set", "dual active set")],
)
def test_the_chosen_method_solves_a_qp_and_shows_its_path(algorithm, method):
    (problem, point), path = planted(3), []
    result = solve(problem, algorithm=algorithm, callback=lambda check: path.append(check.x))
    assert_solution(result, point, 1e-4)
    assert methods_of(result)[0] == method
    assert set(methods_of(result)) <= {method, "active set"}
    distances = np.linalg.norm(np.array(path) - point[0], axis=1)
    assert len(path) >= 3
    assert distances[-1] < 1e-4 < 1e-2 < distances[0]


def test_the_simplex_method_shows_each_pivot():
    path = []
    result = solve(BAKERY, algorithm="simplex", callback=lambda check: path.append(check.x))
    assert (methods_of(result), result.is_vertex) == (["simplex"], True)
    assert len({tuple(x.round(9)) for x in path}) >= result.steps >= 2
    np.testing.assert_allclose(path[-1], [40, 20])


@pytest.mark.parametrize(
    ("problem", "options", "cause"),
    [
        (planted(0)[0], {"algorithm": "simplex"}, "only linear programs"),
        (planted(0, rank=3)[0], {"algorithm": "active_set"}, "positive definite"),
        (BAKERY, {"algorithm": "active_set"}, "positive definite"),
        (BAKERY, {"algorithm": "interior", "polish": False}, "polish=False forbids"),
        (BAKERY, {"algorithm": "simplex", "linear_solver": "cg"}, "'cg' forbids"),
    ],
)
def test_a_method_that_cannot_take_the_problem_says_why(problem, options, cause):
    with pytest.raises(ValueError, match=cause):
        solve(problem, **options)


def test_max_iter_limits_the_steps_of_a_chosen_method():
    result = solve(planted(0)[0], algorithm="interior", max_iter=3)
    assert (result.status, result.steps) == ("iteration_limit", 3)


def test_x_is_only_in_the_record_that_a_callback_gets():
    seen = []
    result = solve(BAKERY, callback=seen.append)
    assert seen[-1].x == pytest.approx(result.x)
    assert all(check.x is None for check in result.history)
    assert pickle.loads(pickle.dumps(seen[-1])) == result.history[-1]


def test_cvxpy_counts_all_steps_and_logs_a_maximum(capsys):
    x = cp.Variable(2, nonneg=True)
    problem = cp.Problem(cp.Maximize(-(BAKERY.c @ x) + 7), [np.array(BAKERY.A) @ x <= BAKERY.b])
    problem.solve(solver="PDQP", algorithm="interior", verbose=True)
    result = problem.solver_stats.extra_stats
    assert problem.solver_stats.num_iters == result.steps > result.iterations == 0
    last = [line for line in capsys.readouterr().out.splitlines() if "verified" in line][-1]
    assert float(last.split()[1]) == pytest.approx(267)


@pytest.mark.parametrize("options", [{"algorithm": "rapdhg"}, {"linear_solver": "cg"}])
def test_an_optimum_that_only_curvature_holds_is_not_taken_for_noise(options):
    """Minimise t² − x subject to x ≤ t. No limit and no single variable gives x a size."""
    result = solve(QuadraticProgram(np.diag([0.0, 2.0]), [-1, 0], [[1, -1]], [0]), **options)
    assert (result.status, result.x) == ("optimal", pytest.approx([0.5, 0.5]))
    assert 0 < result.iterations < 1000
