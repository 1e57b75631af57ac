"""What release 0.4.0 added keeps working, and what it stored keeps opening."""

import inspect
import pickle
from pathlib import Path

import numpy as np
import pytest

from cvxpy_pdqp import QuadraticProgram, Settings, Solver, explain, solve, write_problem
from tests.files.plan import PLAN

PROBLEM, SETTINGS, RESULT, SOLVER = pickle.loads(
    Path(__file__).with_name("records_0.4.0.pickle").read_bytes()
)


def test_pickles_open_whole():
    assert Settings(algorithm="interior") == SETTINGS == SOLVER.settings
    assert PROBLEM.cones == [("soc", 3)]
    np.testing.assert_allclose(SOLVER.backward([1, 0]).b, [0.6, -1, 0], atol=1e-8)
    for each in (RESULT, solve(PROBLEM, SETTINGS), SOLVER.solve()):
        np.testing.assert_allclose([each.objective, *each.x, *each.y], [-5, 0.6, 0.8, 5, -3, -4])
    assert RESULT.steps == RESULT.history[-1].iteration > 0


@pytest.mark.parametrize("algorithm", ["auto", "rapdhg", "interior", "simplex", "active_set"])
def test_the_algorithms(algorithm):
    Q, points = np.eye(1) * (algorithm == "active_set"), []
    problem = QuadraticProgram(Q, [-3], [[1]], [2], lb=0)
    solve(problem, algorithm=algorithm, callback=lambda check: points.append(check.x))
    assert points[-1] == pytest.approx([2])


def test_the_new_members_and_arguments():
    solver = Solver(QuadraticProgram(None, [-3], [[1]], [2], lb=0))
    solver.solve()
    why = explain(solver)
    price = why.prices["b", 0]
    assert (price.value, price.limit, price.is_basic) == (2, 2, False)
    assert why.variables["x", 0].is_basic
    for function, names in (
        (write_problem, "path problem names"),
        (why.repair, "may_change weights"),
    ):
        assert list(inspect.signature(function).parameters)[: len(names.split())] == names.split()


def test_flags(pdqp_solve, tmp_path):
    saved = tmp_path / "solution.csv"
    assert pdqp_solve(PLAN, "--algorithm", "interior", "--solution", saved)[0] == 0
    assert pdqp_solve(PLAN, "--start", saved)[0] == 0
