"""Directions, tables, refusals, and the command line."""

import copy
import pickle
import re

import cvxpy as cp
import numpy as np
import pytest

from cvxpy_pdqp import PDQP, explain


def solved(objective, rules, **options):
    problem = cp.Problem(objective, rules)
    problem.solve(**{"solver": "PDQP"} | options)
    return problem


def test_a_direction_has_the_variables_that_run_away():
    X, y, stays = cp.Variable((2, 2), bounds=[-np.inf, -3]), cp.Variable(name="y"), cp.Variable(2)
    rules = [y <= -2 * X[0, 1], y >= -2 * X[0, 1] - 1, X[:, 0] >= -5, X[1, 1] >= -5]
    found = explain(solved(cp.Maximize(y - cp.sum_squares(stays)), rules))
    assert {id(variable) for variable in found.direction} == {id(X), id(y)}
    np.testing.assert_allclose(found.direction[X] / found.direction[y], [[0, -0.5], [0, 0]])
    assert re.search(r"\[0, 1\] +-0.5", str(found))


def test_names_stay_text():
    x = cp.Variable(name="<script>\x1b[31m&")
    for rules in ([x >= 1], [x >= 1, x <= 0], []):
        found = explain(solved(cp.Minimize(x), rules))
        assert "&lt;script&gt;\\x1b[31m&amp;" in found._repr_html_()
        assert "<script>" not in found._repr_html_()
        assert "<script>\\x1b[31m&" in str(found)


def test_a_long_table_shows_the_dearest_entries_by_their_label():
    x = cp.Variable(500)
    found = explain(solved(cp.Maximize(np.arange(1, 501) @ x), [(x <= 1).set_label("stock")]))
    assert re.findall(r"stock +\[(\d+)\]", str(found)) == [str(k) for k in range(480, 500)]
    assert len(found.prices) == 500


def test_long_data_are_left_out_of_a_name():
    x = cp.Variable(9, name="x")
    text = str(explain(solved(cp.Minimize(cp.sum_squares(x)), [np.eye(9) @ x >= np.arange(9) / 7])))
    assert "[…] <= […] @ x" in text


def test_refusals_say_what_to_do_first():
    x, limit = cp.Variable(), cp.Parameter(value=1.0)
    problem = cp.Problem(cp.Minimize(cp.square(x + 1)), [x >= limit, x <= 3])
    with pytest.raises(TypeError, match="must be a CVXPY Problem"):
        explain(x)
    with pytest.raises(ValueError, match=r"not been solved; call problem\.solve"):
        explain(problem)
    problem.solve(solver="CLARABEL")
    with pytest.raises(ValueError, match="last solved by CLARABEL; call"):
        explain(problem)
    with pytest.warns(UserWarning):
        problem.solve(solver="PDQP", max_iter=0, warm_start=False, polish=False)
    with pytest.raises(ValueError, match="raise max_iter"):
        explain(problem)
    for solved_with, now in ((1, 2), (4, 2)):
        limit.value = solved_with
        problem.solve(solver="PDQP")
        limit.value = now
        with pytest.raises(ValueError, match="changed since it was solved; call"):
            explain(problem)
    with pytest.raises(ValueError, match="time_limit must be"):
        explain(problem, time_limit=-1)


@pytest.mark.parametrize(
    "options", [{}, {"solver": PDQP()}, {"ignore_dpp": True, "canon_backend": "SCIPY"}]
)
def test_the_problem_is_left_as_it_was(options):
    x, limit = cp.Variable(), cp.Parameter(value=4.0)
    problem = solved(cp.Minimize(cp.square(x - 1)), [cp.abs(x) <= limit], **options)
    x.value, cached = 2.5, problem._solver_cache["PDQP"]
    for each in (problem, pickle.loads(pickle.dumps(problem))):
        assert explain(each).prices[0].slack == pytest.approx(3)
    with pytest.raises(ValueError, match="explain the original"):
        explain(copy.deepcopy(problem))
    assert (x.value, problem._solver_cache["PDQP"]) == (2.5, cached)


PLAN = """Maximize
 profit: 3 doors + 5 windows
Subject To
 plant1: doors <= 4
 plant2: - 2 windows >= -12
 plant3: 3 doors + 2 windows <= 18
{}
End
"""


@pytest.mark.parametrize(
    ("text", "code", "lines"),
    [
        (PLAN.format(""), 0, ["plant1 2 0 2 inf", "plant2 0 -1.5 6 6", "plant3 0 1 6 6"]),
        (PLAN.format("Bounds\n windows >= 7"), 3, ["plant2", "windows >= 7 (its bound)"]),
        (
            PLAN.format("Bounds\n 2 <= doors <= 1"),
            3,
            ["doors <= 1 (its bound) and doors >= 2 (its bound)"],
        ),
        ("Maximize\n x\nSubject To\n r: x - 2 y = 0\nEnd", 3, ["x 1", "y 0.5"]),
    ],
)
def test_the_command_line_uses_the_files_names(pdqp_solve, text, code, lines):
    found, printed, _ = pdqp_solve(text, "--explain", name="plan.lp")
    table = [" ".join(line.split()) for line in printed.split("\n\n")[1].splitlines()]
    assert (found, table[2:-1]) == (code, lines)
    _, as_json, beside = pdqp_solve(text, "--explain", "--json", name="plan.lp")
    assert (as_json.count("\n"), table[0] in beside) == (1, True)


def test_a_ranged_row_is_priced_on_its_nearer_side(pdqp_solve):
    text = (
        "NAME\nROWS\n N cost\n L r\nCOLUMNS\n x cost 2 r 1\nRHS\n b r 9\nRANGES\n w r 4\nENDATA\n"
    )
    assert re.search(r"\nr +0 +2 +5 +4\n", pdqp_solve(text, "--explain")[1])
    assert "nothing to explain" in pdqp_solve(PLAN.format(""), "--explain", "--max-iter", 0)[1]
