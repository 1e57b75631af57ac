"""What release 0.2.0 added keeps working, and what it stored keeps opening."""

import pickle
from pathlib import Path

import cvxpy as cp
import pytest

from cvxpy_pdqp import Settings, Solver, explain, solve, solve_batch
from tests.files.plan import PLAN

PROBLEM, SETTINGS, RESULT = pickle.loads(
    Path(__file__).with_name("records_0.2.0.pickle").read_bytes()
)


def test_pickles_open_whole():
    assert Settings(linear_solver="cg", halpern=False) == SETTINGS
    assert solve(PROBLEM, SETTINGS).objective == pytest.approx(RESULT.objective)
    assert RESULT.objective_error <= 1e-4


@pytest.mark.parametrize("flags", ["--linear-solver direct", "--linear_solver cg", "--no-halpern"])
def test_flags(pdqp_solve, flags):
    code, printed, _ = pdqp_solve(PLAN, "--explain", *flags.split())
    assert (code, "price" in printed) == (0, True)


def test_the_members_of_the_new_records():
    x, solver = cp.Variable(), Solver(PROBLEM)
    problem = cp.Problem(cp.Minimize(x), [x >= 1])
    problem.solve(solver="PDQP")
    solver.solve()
    why = explain(problem, time_limit=1)
    for record, names in (
        (why, "status conflict is_irreducible timed_out prices direction"),
        (why.prices[0], "constraint index slack price allowed_decrease allowed_increase"),
        (why.prices[0], "one_sided_prices is_one_sided"),
        (solver.backward(dx=[1, 0]), "Q c A b lb ub degenerate"),
    ):
        assert all(hasattr(record, name) for name in names.split())
    assert len(solve_batch(PROBLEM, c=[PROBLEM.c], b=PROBLEM.b, lb=0, ub=9, progress=False)) == 1


def test_stored_settings_that_name_the_back_end_numba_still_open():
    stored = pickle.dumps(Settings(backend="scipy")).replace(b"scipy", b"numba")
    assert pickle.loads(stored) == Settings(backend="native")
    with pytest.raises(ValueError, match="backend must be one of"):
        Settings(backend="numba")
