"""What release 0.3.0 added keeps working, and what it stored keeps opening."""

import inspect
import pickle
from pathlib import Path

import numpy as np
import pytest

from cvxpy_pdqp import Settings, Solver, explain, read_problem, solve, solve_batch
from cvxpy_pdqp.cli import main
from tests.files.plan import PLAN

PROBLEM, SETTINGS, RESULT, GRADIENTS = pickle.loads(
    Path(__file__).with_name("records_0.3.0.pickle").read_bytes()
)


def test_pickles_open_whole():
    assert Settings(backend="native") == SETTINGS
    for each in (RESULT, solve(PROBLEM, SETTINGS)):
        assert (each.objective, each.x.tolist(), each.is_vertex) == (-36, [2, 6], True)
    assert (RESULT.history[-1].method, RESULT.history[-1].newton_steps) == ("verified", 1)
    np.testing.assert_allclose([*GRADIENTS.c, *GRADIENTS.b], [-0.5, 0.5, 0.5])


def test_the_new_members_and_arguments(tmp_path):
    (path := tmp_path / "plan.qps").write_text(PLAN)
    file, solver = read_problem(path=path), Solver(PROBLEM)
    solver.solve()
    why = explain(solver, names={"x": ["doors", "windows"]})
    batch = solve_batch(PROBLEM, Q=[np.eye(2)], A=[PROBLEM.A])
    for record, names in (
        (file, "problem sense variable_names row_names"),
        (why, "variables is_unique"),
        (why.prices[0], "effect"),
        (why.variables[0], "variable index value reduced_cost cost"),
        (why.variables[0], "allowed_decrease allowed_increase"),
    ):
        assert all(hasattr(record, name) for name in names.split())
    for function, names in (
        (solver.backward, "dx dy"),
        (batch.backward, "dx dy"),
        (why.repair, "may_change"),
        (why.prices.to_frame, "ranges"),
        (why.prices[0].plot, "span path"),
        (why.variables[0].plot, "span path"),
    ):
        assert list(inspect.signature(function).parameters)[: len(names.split())] == names.split()


def test_the_layer():
    pytest.importorskip("cvxpylayers")
    from cvxpy_pdqp.layers import LayerSolver

    assert LayerSolver(eps=1e-8).supports_quad_obj


def test_flags(pdqp_solve, tmp_path, capfd):
    assert pdqp_solve(PLAN, "--backend", "native", "--report", tmp_path / "report.csv")[0] == 0
    assert (
        (tmp_path / "report.csv")
        .read_text()
        .startswith(
            "kind,name,slack,price,effect,allowed_decrease,allowed_increase,value,reduced_cost,cost"
        )
    )
    with pytest.raises(SystemExit):
        main(["doctor", "--help"])
    assert {"--benchmark", "--json"} <= set(capfd.readouterr().out.split())
