"""CBF files, and quadratic rows in the other formats."""

import numpy as np
import pytest

from cvxpy_pdqp import Solver, explain, read_problem, solve, write_problem

# Maximise 3x + 4y with x² + y² ≤ 25. One more unit of that limit is worth 1/2.
LP = "max\n 3 x + 4 y\nst\n ball: [ x^2 + y^2 ] <= 25\n other: x + y <= 9\nend\n"
MPS = """\
NAME
OBJSENSE MAX
ROWS
 N gain
 L ball
 L other
COLUMNS
 x gain 3 other 1
 y gain 4 other 1
RHS
 r ball 25 other 9
QCMATRIX ball
 x x 1
 y y 1
ENDATA
"""
QPLIB = (
    "ball\nLCD\nmaximize\n2\n2\n0\n2\n1 3\n2 4\n0\n2\n1 1 1 2\n1 2 2 2\n2\n2 1 1\n2 2 1\n1e20\n"
    "-1e20\n0\n25\n1\n2 9\n0\n0\n1e20\n0\n" + "0\n" * 8
)
BALLS = {
    "lp": (LP, 0.5),
    "lp, turned": (LP.replace("[ x^2 + y^2 ] <= 25", "- [ x^2 + y^2 ] >= -25"), -0.5),
    "qcmatrix": (MPS, 0.5),
    "qsection": (
        MPS.replace("QCMATRIX", "QSECTION").replace("x x 1", "x x 2").replace("y y 1", "y y 2"),
        0.5,
    ),
    "qplib": (QPLIB, 0.5),
}
# Maximise 3x + 4y + t + u + 2X₁₀ with ‖(x, y)‖ ≤ 5, exp(t) ≤ 1, 4^½·1^½ ≥ |u| and tr X = 1.
CBF = """\
# A comment
VER
3

POWCONES
1 2
2
1.0
1.0

OBJSENSE
MAX

PSDVAR
1
2

VAR
4 1
F 4

CON
10 4
Q 3
EXP 3
@0:POW 3
L= 1

OBJACOORD
4
0 3
1 4
2 1
3 1

OBJFCOORD
1
0 1 0 1

FCOORD
2
9 0 0 0 1
9 0 1 1 1

ACOORD
4
1 0 1
2 1 1
5 2 1
8 3 1

BCOORD
6
0 5
3 1
4 1
6 4
7 1
9 -1
"""
SMALL = "VER\n3\nOBJSENSE\nMIN\n{}\nOBJACOORD\n1\n0 1\n"
LEAST_X = {
    "rotated": (
        "VAR\n3 1\nQR 3\nCON\n2 1\nL= 2\nACOORD\n2\n0 1 1\n1 2 1\nBCOORD\n2\n0 -1\n1 -4",
        8,
    ),
    "dual exponential": (
        "VAR\n1 1\nF 1\nCON\n3 1\nEXP* 3\nACOORD\n1\n0 0 1\nBCOORD\n1\n2 -1",
        1 / np.e,
    ),
    "dual power": (
        "POW*CONES\n1 2\n2\n1\n1\nVAR\n1 1\nF 1\nCON\n3 1\n@0:POW* 3\n"
        "ACOORD\n1\n0 0 1\nBCOORD\n2\n1 1\n2 4",
        4,
    ),
    "inequality": (
        "VAR\n1 1\nL+ 1\nPSDCON\n1\n2\nHCOORD\n1\n0 0 0 0 1\nDCOORD\n2\n0 1 0 3\n0 1 1 1",
        9,
    ),
}


def read(tmp_path, text):
    (tmp_path / "model").write_text(text)
    return read_problem(tmp_path / "model")


@pytest.mark.parametrize("name", BALLS)
def test_a_quadratic_row_has_its_value_and_its_price(tmp_path, name):
    text, price = BALLS[name]
    solver = Solver((file := read(tmp_path, text)).problem)
    np.testing.assert_allclose(solver.solve().x, [3, 4])
    ball, other = explain(solver, names=file).prices
    assert (ball.price, abs(ball.value), other.slack) == pytest.approx((price, 25, 2))


def test_products_and_linear_terms_in_a_row(tmp_path):
    file = read(tmp_path, "max\n y\nst\n c: y - 2 x + [ x^2 + 2 x*z + z^2 ] <= 3\n z = 1\nend")
    result = solve(file.problem)
    assert (result.objective, file.values(result.x)[0]) == pytest.approx((-2, 3))


@pytest.mark.parametrize(
    "row", ["[ x * y ] <= 1", "[ x^2 - y^2 ] <= 1", "[ x^2 ] >= 1", "[ x^2 ] = 1"]
)
def test_a_row_that_is_not_convex_is_named(tmp_path, row):
    with pytest.raises(ValueError, match="row ball is not convex"):
        read(tmp_path, LP.replace("[ x^2 + y^2 ] <= 25", row))


@pytest.mark.parametrize(
    "text", [CBF, CBF.replace("\n\n", "\n").replace("\n", " \r\n"), CBF.lower()]
)
def test_a_cbf_file_with_every_cone(tmp_path, text):
    solver = Solver((file := read(tmp_path, text)).problem)
    assert file.sense * solver.solve().objective == pytest.approx(25 + 0 + 2 + 1)
    assert file.variable_names[3:5] == ["x(3)", "X(0,0,0)"]
    assert explain(solver, names=file).prices["cone(1)"].price == pytest.approx(-5)


@pytest.mark.parametrize("name", LEAST_X)
def test_the_other_cones_of_cbf(tmp_path, name):
    text, least = LEAST_X[name]
    assert solve(read(tmp_path, SMALL.format(text)).problem).objective == pytest.approx(least)


@pytest.mark.parametrize(
    ("old", "new", "cause"),
    [
        ("10 4", "11 4", "line 27: the cones of CON have 10 entries, not 11"),
        ("8 3 1", "8 4 1", "line 50: expected an index below 4, not 4"),
        ("0 5", "0 five", "five is not a finite number"),
        ("EXP 3\n@0:POW 3", "EXP 2\n@0:POW 4", "no cone EXP of size 2"),
        ("@0:", "@1:", "needs two positive weights"),
        ("\nOBJACOORD", "INT\n1\n0\nOBJACOORD", "integer variables"),
        ("9 -1\n", "", "truncated"),
        ("BCOORD\n6", "CHANGE\nBCOORD\n6", "CHANGE is not a keyword"),
    ],
)
def test_a_fault_in_a_cbf_file_is_named(tmp_path, old, new, cause):
    with pytest.raises(ValueError, match=cause):
        read(tmp_path, CBF.replace(old, new))


def test_cones_are_not_written_as_if_they_were_rows(tmp_path):
    with pytest.raises(ValueError, match="has cones"):
        write_problem(tmp_path / "ball.lp", read(tmp_path, LP))
