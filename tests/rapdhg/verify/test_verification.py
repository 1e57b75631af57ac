from unittest.mock import patch

import numpy as np
import pytest

from cvxpy_pdqp import QuadraticProgram, Settings
from cvxpy_pdqp.rapdhg.prepare.setup import Setup
from cvxpy_pdqp.rapdhg.problem import Point, as_model
from cvxpy_pdqp.rapdhg.result import Status
from cvxpy_pdqp.rapdhg.verify import verification
from cvxpy_pdqp.rapdhg.verify.judge import Judge


def near_the_solution(error):
    settings = Settings(criterion="paper")
    setup = Setup(as_model(QuadraticProgram(np.eye(2), [-3, -2], [[1, 1]], [3])), settings)
    point = Point(np.array([2.0, 1.0]), np.array([1 + error]), np.zeros(2))
    return setup.presolved, Judge(setup.presolved, setup.scaled, settings), point


@pytest.mark.parametrize(("error", "restored"), [(1e-7, True), (1e-5, True), (1e-3, False)])
def test_a_hopeless_point_is_refused_without_the_users_model(error, restored):
    presolved, judge, point = near_the_solution(error)
    with patch.object(presolved, "restore", wraps=presolved.restore) as restore:
        with np.errstate(all="ignore"):
            assert (judge.optimum(point, has_factor=False) is not None) == (error < 1e-6)
        assert restore.called == restored


def test_at_a_limit_the_users_model_has_the_last_word(monkeypatch):
    monkeypatch.setattr(verification, "_HOPELESS", 0.0)
    _, judge, point = near_the_solution(1e-7)
    with np.errstate(all="ignore"):
        outcome = judge.best_effort(Status.ITERATION_LIMIT, point, has_factor=False)
    assert outcome.status == Status.OPTIMAL
