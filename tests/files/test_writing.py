"""Written files, as HiGHS and our own readers take them."""

import cvxpy as cp
import highspy
import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from cvxpy_pdqp import QuadraticProgram, read_problem, solve, write_problem
from tests.files.plan import OPTIMUM, PLAN
from tests.models import planted

each_format = pytest.mark.parametrize("name", ["plan.mps", "plan.lp"])


def assert_optimum(path, wanted):
    highs, file = highspy.Highs(), read_problem(path)
    highs.silent()
    assert highs.readModel(str(path)) == highspy.HighsStatus.kOk
    highs.run()
    assert highs.getObjectiveValue() == pytest.approx(wanted, rel=1e-6)
    assert file.sense * solve(file.problem).objective == pytest.approx(wanted, rel=1e-9)
    return file


@each_format
def test_a_cvxpy_problem_keeps_its_names_sense_and_constant(name, tmp_path):
    make, free = cp.Variable(2, bounds=[0, [9, 30]], name="make"), cp.Variable(name="inflow")
    rules = [(make >= [1, 2]).set_label("orders"), cp.abs(free + 3) <= 1, make[0] <= np.inf]
    problem = cp.Problem(cp.Maximize(4 * cp.sum(make) - cp.sum_squares(make) / 9 + free + 7), rules)
    write_problem(tmp_path / name, problem, names={make: ["t-shirts", "tea cups"]})
    file = assert_optimum(tmp_path / name, problem.solve(solver="PDQP"))
    assert {"make(t_shirts)", "make(tea_cups)", "_inflow"} <= set(file.variable_names)
    assert file.rows[[file.row_names.index("orders(tea_cups)")]].data.tolist() == [1]
    assert file.problem.ub[file.variable_names.index("make(tea_cups)")] == 30


@each_format
def test_a_program_and_a_file(name, tmp_path):
    problem = planted(0)[0]
    write_problem(tmp_path / name, problem)
    file = assert_optimum(tmp_path / name, solve(problem).objective)
    np.testing.assert_array_equal(file.problem.c, problem.c)
    (tmp_path / "old.qps").write_text(PLAN)
    write_problem(tmp_path / name, read_problem(tmp_path / "old.qps"))
    assert assert_optimum(tmp_path / name, OPTIMUM).variable_names == ["X", "Y", "W"]
    write_problem(tmp_path / f"{name}.gz", problem)
    assert read_problem(tmp_path / f"{name}.gz").variable_names == file.variable_names


@each_format
@settings(max_examples=25)
@given(
    st.lists(
        st.text("ab/ -*1e(),.:é", max_size=4) | st.sampled_from(["End", "st", "free"]),
        min_size=4,
        max_size=4,
    )
)
def test_any_names_can_be_read_again(name, tmp_path_factory, names):
    x = [cp.Variable(name=each or "x") for each in names]
    rules = [(each >= k).set_label(names[k]) for k, each in enumerate(x)]
    write_problem(
        path := tmp_path_factory.mktemp("names") / name, cp.Problem(cp.Minimize(sum(x)), rules)
    )
    assert_optimum(path, 6)


def test_refusals(tmp_path):
    with pytest.raises(ValueError, match=r"must end in \.mps"):
        write_problem(tmp_path / "plan.txt", QuadraticProgram(None, [1]))
    with pytest.raises(ValueError, match="no number can meet"):
        write_problem(tmp_path / "plan.lp", QuadraticProgram(None, [1], lb=np.inf))
