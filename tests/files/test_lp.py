"""The LP format, and both readers against the files that HiGHS writes."""

import bz2
import lzma
import re
import sys
from importlib import import_module

import highspy
import numpy as np
import pulp
import pytest
import scipy.sparse as sp
from hypothesis import given
from hypothesis import strategies as st

from cvxpy_pdqp import read_problem, solve
from tests.linear_programs import by_highs, whole_lp
from tests.models import dense_parts, objective, planted

zstd = import_module("compression.zstd" if sys.version_info >= (3, 14) else "backports.zstd")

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
GUROBI = """\
\\ Model plan
\\ LP format - for model browsing. Use MPS format to capture full model detail.
Minimize
  - 8 NAME - 7 y + 10 Constant + [ 2 NAME ^2 + 2 NAME * y + 2 y ^2 ] / 2
Subject To
 total: NAME + y <= 3
 the-spread: NAME - y >= -2
 stock: NAME - w = 5
Bounds
 -infinity <= w <= 1e+01
 Constant = 1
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
    "en dashes in a code page": PLAN.replace("-", "–").encode("cp1252"),
    "odd labels": PLAN.replace("total", "max-load").replace("spread", "1st/2;(a)"),
    "odd names": PLAN.replace("x", "cost/kg").replace("y", "(a)").replace("w ", "b;c "),
    "free after an upper bound": PLAN.replace("w free", "w <= 7\n w Free"),
    "thin spaces": PLAN.replace(" ", "\u2009"),
    "zstd": zstd.compress(PLAN.encode()),
    "xz": lzma.compress(PLAN.encode()),
    "bz2": bz2.compress(PLAN.encode()),
    "utf-32": PLAN.encode("utf-32"),
    "utf-16, high byte first": PLAN.encode("utf-16-be"),
    "en dashes": PLAN.replace("-", "–"),
    "slashes": PLAN.replace("x", "sales_31/01").replace("y", "sales_31/02").replace("w ", "/s "),
    "nested parentheses": PLAN.replace("w ", "output(_Coal_(unit_(A(1)))_) "),
    "a tight minus": PLAN.replace("x - y", "x-y").replace("x - w = 5", "x-w=5"),
    "lazy rows": PLAN.replace(" stock", "Lazy Constraints 2\n stock"),
    "lazy rows, no label": PLAN.replace(" stock:", "Lazy Constraints 3\n"),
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


@pytest.mark.parametrize(
    "name",
    ["t-shirts", "buy_2031-03", "y-1", "a+b", "2nd", "x[a[1],-2]", "[a]", "-a", "a<b", "e-5"],
)
def test_gurobi_allows_any_character_in_a_name(read, name):
    file = read(GUROBI.replace("NAME", name))
    assert file.variable_names == [name, "y", "Constant", "w"]
    assert solve(file.problem).objective == pytest.approx(-6)


@pytest.mark.parametrize("start", ["OBJ: {}", "{}", "OBJ:\n{}\n+ 0 x"])
@pytest.mark.parametrize("name", ["gen", "bound", "bin", "end"])
def test_an_objective_may_be_one_variable_named_as_a_keyword(read, start, name):
    file = read(f"Maximize\n{start.format(name)}\nSubject To\nc: {name} + x <= 8\nEnd\n")
    assert solve(file.problem).objective == -8


@pytest.mark.parametrize("start", ["min\nst\n", "min\nobj:\nst\n", "min obj: Subject To\n"])
def test_an_objective_may_be_empty(read, start):
    assert read(start + " - x <= 8\nEnd\n").problem.c.tolist() == [0]


def test_maximising(read):
    file = read("Maximise\n 3a + 2b\nst\n a + b <= 4\n a <= 3\nend")
    result = solve(file.problem)
    assert file.sense * result.objective == pytest.approx(11)
    assert dict(zip(file.row_names, file.shadow_prices(result.y).round(6), strict=True)) == {
        "R1": 2,
        "R2": 1,
    }


FAULTS = {
    "line 6: x/y would be one variable": PLAN.replace("x - y", "x/y"),
    "line 5: v/2 would be one variable": PLAN.replace("x + y", "v/2").replace("x - y", "v/3"),
    "line 7: t-shirts could be a name or a difference": PLAN.replace("x - w", "x - t-shirts"),
    "line 7: buy_2031-03 could be a name": PLAN.replace("x - w", "x - buy_2031-03"),
    r"line 7: 2x\+y could be a name or arithmetic": GUROBI.replace("NAME - y", "2x+y").replace(
        "NAME", "x"
    ),
    "line 6: a number in row total could be": GUROBI.replace("NAME + y", "12 + y"),
    "line 7: 2 could be the level": PLAN.replace(" stock:", "Lazy Constraints 2"),
    r"line 6: \(x\) would be one variable": PLAN.replace("x - y", "2(x) - y"),
    r"line 6: .* after 2, not \(": PLAN.replace("x - y", "2(x-y)"),
    r"line 3: .* not \[": PLAN.replace("[", "[[" * 100_000),
    "line 10: it may be truncated": PLAN.replace("End", ""),
    "line 6: it is truncated": PLAN[: PLAN.index("-2")],
    "line 13: it goes on after End": PLAN + PLAN,
    "line 12: column x is integer": PLAN.replace("End", "General\n x\nEnd"),
    "row spread is not convex": PLAN.replace("x - y", "[ x * y ]"),
    "line 3: y has the power 3": PLAN.replace("y^2", "y^3"),
    "line 3: .* not ,": PLAN.replace("7 y", "7,5 y"),
    r"line 6: .* not \(": PLAN.replace("x - y", "2(x - y)"),
    "line 6: x/2 would be one variable": PLAN.replace("x - y", "x/2 - y"),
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


def test_a_zero_before_x_is_not_hexadecimal(read):
    file = read("Minimize\n 0x1 + 2x2\nSubject To\n x1 + x2 >= 1\nEnd")
    assert file.variable_names == ["x1", "x2"]
    assert file.problem.c.tolist() == [0, 2]


def test_names_that_differ_only_in_case_get_a_warning(read):
    with pytest.warns(UserWarning, match="x and X are two different variables"):
        read(PLAN.replace("x - y", "X - y"))


def test_a_variable_that_has_only_a_bound_gets_a_warning(read):
    with pytest.warns(UserWarning, match="only under Bounds.*: xx; did you mean x"):
        assert read(PLAN.replace("x <= 9", "xx <= 9")).variable_names == ["x", "y", "w", "xx"]


@pytest.mark.parametrize(
    ("name", "encoding"),
    [("né", "cp1252"), ("größe€", "cp1252"), ("né", "utf-8"), ("λ_μ", "utf-8"), ("产量", "utf-16")],
)
def test_a_name_keeps_its_letters(read, name, encoding):
    assert read(PLAN.replace("w ", f"{name} ").encode(encoding)).variable_names[2] == name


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


@pytest.mark.filterwarnings("ignore:only under Bounds", "ignore::DeprecationWarning:pulp")
@pytest.mark.parametrize("writer", ["writeLP", "writeMPS", "lp", "mps"])
@given(seed=st.integers(0, 1000), sense=st.sampled_from([1, -1]))
def test_sparse_lps_that_pulp_and_highs_write(tmp_path_factory, writer, seed, sense):
    """With empty rows and columns, and variables that are fixed or free."""
    problem, path = whole_lp(seed, density=0.2), tmp_path_factory.getbasetemp() / f"sparse.{writer}"
    (_, c, A, b, lb, ub), k = dense_parts(problem), problem.num_equalities
    if writer in ("lp", "mps"):
        highs, rows = highspy.Highs(), sp.csr_array(A)
        highs.silent()
        highs.addCols(c.size, sense * c, lb, ub, 0, [], [], [])
        lower = np.where(np.arange(b.size) < k, b, -np.inf)
        highs.addRows(b.size, lower, b, rows.nnz, rows.indptr, rows.indices, rows.data)
        highs.changeObjectiveSense(highspy.ObjSense(sense))
        highs.writeModel(str(path))
    else:
        model, bounds = pulp.LpProblem("plan", sense), np.where(np.isinf([lb, ub]), None, [lb, ub])
        x = [pulp.LpVariable(f"x_({j},a)", *bounds[:, j]) for j in range(c.size)]
        model += pulp.lpDot((sense * c).tolist(), x)
        for i, row in enumerate(pulp.lpDot(each.tolist(), x) for each in A):
            model += row == b[i] if i < k else row <= b[i]
        getattr(model, writer)(str(path))
    file = read_problem(str(path))
    result = solve(file.problem)
    assert (file.sense, result.status) == (sense, by_highs(problem)[0])
    assert result.objective == pytest.approx(by_highs(problem)[1], abs=1e-9)
