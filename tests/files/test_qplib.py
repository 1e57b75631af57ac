import numpy as np
import pytest

from cvxpy_pdqp import read_problem, solve

# The plan of the other formats. Each quadratic entry counts half.
PLAN = """\
plan
QCL
minimize
3 # variables
3 # constraints
3 # quadratic terms
1 1 2.0
2 1 2.0
2 2 2.0
0.0 # default cost
2
1 -8
2 -7
10 # constant
6 # terms of the constraints
1 1 1
1 2 1
2 1 1
2 2 -1
3 1 1
3 3 -1
1E+20 # infinity
1 # default left-hand side
2
2 -2
3 5
1E+20 # default right-hand side
2
1 3
3 5
0 # default lower bound
1
3 -1E+20
1E+20 # default upper bound
0
0.0 # start
0
0.0
0
0.0
0
1 # names
3 stock
0
"""


def read(tmp_path, text):
    (tmp_path / "plan").write_text(text)
    return read_problem(tmp_path / "plan")


@pytest.mark.parametrize("text", [PLAN, PLAN.lower(), "! a note\n\n" + PLAN.replace("E+", "D+")])
def test_the_plan(tmp_path, text):
    file = read(tmp_path, text)
    result = solve(file.problem)
    np.testing.assert_allclose([result.objective, *result.x], [-6, 2, 1, -3], atol=1e-8)
    assert (file.variable_names, file.row_names) == (["x1", "x2", "stock"], ["e1", "e2", "e3"])


@pytest.mark.parametrize("entries", ["3\n1 2 1.0\n", "4\n1 2 1.0\n2 1 1.0\n"])
def test_an_entry_above_the_diagonal_stands_for_both_triangles(tmp_path, entries):
    file = read(tmp_path, PLAN.replace("2 1 2.0\n", "").replace("3 # quadratic terms\n", entries))
    assert file.problem.Q.toarray().tolist() == [[2, 1, 0], [1, 2, 0], [0, 0, 0]]


def test_a_maximum_in_a_box(tmp_path):
    text = "box LCB maximize 2 1 0 0.5 1e30 0 0 4 0 0 0 0 0 0 0".replace(" ", "\n")
    file = read(tmp_path, text)
    assert file.sense * solve(file.problem).objective == 8.5


FAULTS = {
    "line 2: it has integer variables": PLAN.replace("QCL", "QML"),
    "expected three indices and a value": PLAN.replace("QCL", "QCQ"),
    "line 8: expected an index from 1 to 3, not 4": PLAN.replace("2 1 2.0", "4 1 2.0"),
    "line 9: .* both sides of the diagonal": PLAN.replace("2 2 2.0", "2 3 2.0"),
    "line 12: -8,0 is not a number": PLAN.replace("-8", "-8,0"),
    "line 13: it is truncated": PLAN[: PLAN.index("10 #")],
    "it is too large": PLAN.replace("3 # variables", "1e15"),
}


@pytest.mark.parametrize("cause", FAULTS)
def test_a_fault_is_refused_with_its_line(tmp_path, cause):
    with pytest.raises(ValueError, match=cause):
        read(tmp_path, FAULTS[cause])
