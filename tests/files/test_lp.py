"""The LP format, and both readers against the files that HiGHS writes."""

import re

import highspy
import numpy as np
import pytest
import scipy.sparse as sp
from hypothesis import given
from hypothesis import strategies as st

from cvxpy_pdqp import solve
from cvxpy_pdqp.files import read_problem
from tests.models import dense_parts, objective, planted

# The optimum is −6, at x = 2, y = 1 and w = −3.
PLAN = """\
\\ A plan
Minimize
 cost: -8 x - 7 y + 10 + [ 2 x^2 + 2 x * y + 2 y^2 ] / 2
Subject To
 total: 1 <= x + y <= 3
 spread: x - y >= -2
 stock: x - w = 5
Bounds
 x <= 9
 w free
End
"""
SAME_PROBLEM = {
    "clean": PLAN,
    "upper case": PLAN.upper(),
    "crlf in utf-16": PLAN.replace("\n", "\r\n").encode("utf-16"),
    "code page": PLAN.replace("w ", "né ").encode("cp1252"),
    "no spaces": re.sub(r" (?=[-+*/<>=\[\]0-9xy])|(?<=[-+=]) ", "", PLAN),
    "a word on each line": PLAN.replace("x - y >= -2", "\n+1 x\n-1 y\n>= -2"),
    "rows on one line": PLAN.replace("\n ", " ", 4).replace("\nSubject", " Subject"),
    "no labels": re.sub(r"\w+: ", "", PLAN.replace("x - w = 5", "- x + w = -5")),
    "short keywords": PLAN.replace("Minimize", "min:").replace("Subject To", "s.t."),
    "colons": PLAN.replace("To", "To:").replace("Bounds", "Bounds:"),
    "z =": PLAN.replace("cost:", "z ="),
    "no brackets": re.sub(r"\[.*", "x^2 + x * y + y ^ 2", PLAN),
    "brackets not halved": re.sub(r"\[.*", "[ x^2 + x * y + y^2 ]", PLAN),
    "typeset": PLAN.replace("<=", "≤").replace(">=", "≥").replace("-", "−").replace("^2", "²"),
    "other relations": PLAN.replace("<=", "=<").replace(">=", ">"),
    "variables on both sides": PLAN.replace("x - w = 5", "x - 2 = w + 3"),
    "repeated terms": PLAN.replace("-8 x", "-5 x - 3 * x"),
    "indices": PLAN.replace("x", "x[1,a]").replace("y", "y_('A',_2)"),
    "infinite bounds": PLAN.replace("w free", "-Inf <= w <= +infinity"),
    "a scaled bound": PLAN.replace("w free", "-2 w <= 6"),
    "block comment": PLAN.replace("\\ A plan", "\\* A\nplan *\\").replace("9", "9 \\ at most"),
    "a starred comment": PLAN.replace(" spread", "\\* note\n spread").replace(
        "End", "\\ **\\\nEnd"
    ),
    "en dashes": PLAN.replace("-", "–"),
    "empty integer sections": PLAN.replace("End", "bin\ngen\nsemi\nEnd"),
}


@pytest.fixture
def read(tmp_path):
    def from_content(content):
        (tmp_path / "plan").write_bytes(content if isinstance(content, bytes) else content.encode())
        return read_problem(tmp_path / "plan")

    return from_content


def assert_is_the_plan(file):
    result = solve(file.problem)
    np.testing.assert_allclose([result.objective, *result.x], [-6, 2, 1, -3], atol=1e-8)


@pytest.mark.parametrize("variant", SAME_PROBLEM)
def test_a_file_as_people_write_it(read, variant):
    assert_is_the_plan(read(SAME_PROBLEM[variant]))


@pytest.mark.parametrize("old", ["x", "w", "cost", "spread"])
@pytest.mark.parametrize("new", ["max", "st", "bounds", "End", "free", "gen", "bin", "e1", "to"])
def test_any_name_may_be_a_keyword(read, old, new):
    assert_is_the_plan(read(re.sub(rf"\b{old}\b", new, PLAN.replace("stock:", ""))))


def test_maximising(read):
    file = read("Maximise\n 3a + 2b\nst\n a + b <= 4\n a <= 3\nend")
    result = solve(file.problem)
    assert file.sense * result.objective == pytest.approx(11)
    assert dict(zip(file.row_names, file.shadow_prices(result.y).round(6), strict=True)) == {
        "R1": 2,
        "R2": 1,
    }


FAULTS = {
    "line 9: xx has a bound.*did you mean x?": PLAN.replace("x <= 9", "xx <= 9"),
    "line 10: it may be truncated": PLAN.replace("End", ""),
    "line 6: it is truncated": PLAN[: PLAN.index("-2")],
    "line 13: it goes on after End": PLAN + PLAN,
    "line 12: column x is integer": PLAN.replace("End", "General\n x\nEnd"),
    "line 6: row spread is quadratic": PLAN.replace("x - y", "[ x * y ]"),
    "line 3: y has the power 3": PLAN.replace("y^2", "y^3"),
    "line 3: .* not ,": PLAN.replace("7 y", "7,5 y"),
    r"line 6: .* not \(": PLAN.replace("x - y", "2(x - y)"),
    "line 6: .* after x, not /": PLAN.replace("x - y", "x/2 - y"),
    "line 6: .* after x, not y": PLAN.replace("x - y", "x y"),
    "line 8: this may continue row stock": PLAN.replace("x - w = 5", "x = w\n + 5 y >= 1"),
    "line 9: a bound has one variable": PLAN.replace("x <= 9", "x + y <= 9"),
    "line 10: x has a duplicate upper bound": PLAN.replace("w free", "x <= 1"),
    "line 6: a row has one relation": PLAN.replace(">= -2", ">= -2 <= 4"),
    "line 7: a row has one relation": PLAN.replace("x - w = 5", "x <= 9 w <= 1"),
    "line 9: x,y would be one variable": PLAN.replace("Bounds\n x <= 9", "\n x,y >= 1\nBounds"),
    "line 5: a range reads": PLAN.replace("1 <=", "1 >="),
    "line 7: inf means infinity": PLAN.replace("w ", "inf "),
    "line 1: a semicolon marks lp_solve": "max: 3x;\nc1: x <= 4;\n",
}


@pytest.mark.parametrize("cause", FAULTS)
def test_a_fault_is_refused_with_its_line(read, cause):
    with pytest.raises(ValueError, match=cause):
        read(FAULTS[cause])


def test_names_that_differ_only_in_case_get_a_warning(read):
    assert read(PLAN.replace("x - y", "X - y")).warnings == ["x and X are two different variables"]


@pytest.mark.parametrize("suffix", ["lp", "mps"])
@given(seed=st.integers(0, 1000))
def test_files_that_highs_writes(tmp_path_factory, suffix, seed):
    problem, (x, _, _) = planted(seed, density=0.7)
    Q, c, A, b, lb, ub = dense_parts(problem)
    rows, triangle, highs = sp.csr_array(A), sp.csc_array(np.tril(Q)), highspy.Highs()
    highs.silent()
    highs.addCols(c.size, c, lb, ub, 0, [], [], [])
    lower = np.where(np.arange(b.size) < 3, b, np.where(np.arange(b.size) % 2, b - 9, -np.inf))
    highs.addRows(b.size, lower, b, rows.nnz, rows.indptr, rows.indices, rows.data)
    highs.passHessian(c.size, triangle.nnz, 1, triangle.indptr, triangle.indices, triangle.data)
    path = tmp_path_factory.getbasetemp() / f"written.{suffix}"
    highs.writeModel(str(path))
    assert solve(read_problem(path).problem).objective == pytest.approx(objective(problem, x))
