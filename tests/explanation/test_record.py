"""Directions, tables, refusals, and the command line."""

import copy
import csv
import pickle
import re

import cvxpy as cp
import numpy as np
import pandas as pd
import pytest

from cvxpy_pdqp import PDQP, QuadraticProgram, Solver, explain, read_problem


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
    assert "[...] <= [...] @ x" in text


def test_refusals_say_what_to_do_first():
    x, limit = cp.Variable(), cp.Parameter(value=1.0)
    cost = cp.square(x + 1) + cp.square(cp.Variable() - 1)
    problem = cp.Problem(cp.Minimize(cost), [x >= limit, x <= 3])
    with pytest.raises(TypeError, match="must be a CVXPY Problem"):
        explain(x)
    with pytest.raises(ValueError, match=r"not been solved; call problem\.solve"):
        explain(problem)
    problem.solve(solver="CLARABEL")
    with pytest.raises(ValueError, match="last solved by CLARABEL; call"):
        explain(problem)
    with pytest.warns(UserWarning):
        problem.solve(solver="PDQP", max_iter=0, warm_start=False)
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
        (
            PLAN.format(""),
            0,
            ["plant1 2 4 2 0 2 inf", "plant2 -12 -12 0 -1.5 6 6", "plant3 18 18 0 1 6 6"],
        ),
        (PLAN.format("Bounds\n windows >= 7"), 3, ["plant2 -12 2", "windows >= 7 (its bound) 7 1"]),
        (
            PLAN.format("Bounds\n 2 <= doors <= 1"),
            3,
            ["doors <= 1 (its bound) and doors >= 2 (its bound) 1 1"],
        ),
        ("Maximize\n x\nSubject To\n r: x - 2 y = 0\nEnd", 3, ["x 1", "y 0.5"]),
    ],
)
def test_the_command_line_uses_the_files_names(pdqp_solve, text, code, lines):
    found, printed, _ = pdqp_solve(text, "--explain", name="plan.lp")
    table = [" ".join(line.split()) for line in printed.split("\n\n")[1].splitlines()]
    assert (found, table[2 : 2 + len(lines)]) == (code, lines)
    _, as_json, beside = pdqp_solve(text, "--explain", "--json", name="plan.lp")
    assert (as_json.count("\n"), table[0] in beside) == (1, True)


def test_a_ranged_row_is_priced_on_its_nearer_side(pdqp_solve):
    text = (
        "NAME\nROWS\n N cost\n L r\nCOLUMNS\n x cost 2 r 1\nRHS\n b r 9\nRANGES\n w r 4\nENDATA\n"
    )
    assert re.search(r"\nr +5 +5 +0 +2 +5 +4\n", pdqp_solve(text, "--explain")[1])
    assert "nothing to explain" in pdqp_solve(PLAN.format(""), "--explain", "--max-iter", 0)[1]


def test_names_by_axis():
    sent, days = cp.Variable((2, 3), nonneg=True, name="sent"), pd.date_range("2030", periods=3)
    need, total = (cp.sum(sent, 0) >= 1).set_label("need"), cp.sum(sent) <= 9
    problem = solved(cp.Minimize(cp.sum(sent[0]) + 2 * cp.sum(sent[1])), [need, total])
    names = {sent: (["<north>", "south"], None), need: days, total: "in all"}
    report = explain(problem, names=names)
    assert report.variables.to_frame()["index"][[0, 5]].tolist() == ["<north>, 0", "south, 2"]
    assert report.prices.to_frame(ranges=False).iloc[3].tolist()[1:] == ["in all", 3, 9, 6, 0, 0]
    assert "2030-01-03" in str(report.prices)
    assert "&lt;north&gt;" in report.variables._repr_html_()
    with pytest.raises(ValueError, match=r"names for sent .* shape \(2, 3\), but .* \(2,\)"):
        explain(problem, names={sent: ["north", "south"]})
    with pytest.raises(ValueError, match="names has z, which is no variable or constraint"):
        explain(problem, names={cp.Variable(name="z"): ["a"]})


@pytest.mark.parametrize("one_by_one", [False, True])
def test_a_lone_cap_is_not_crowded_out(one_by_one):
    x, y = cp.Variable(50, name="x"), cp.Variable(name="y")
    hourly = [x[k] <= k / 7 for k in range(50)] if one_by_one else [x <= 1]
    text = str(
        explain(solved(cp.Maximize(99 * cp.sum(x) + y), [*hourly, (y <= 2).set_label("cap")]))
    )
    assert re.search(r"\ncap +(\S+) +\1 +0 +1 ", text)
    assert re.search(r"<= \S+ +50 +50 +99 +99\ncap +1 +1 +1 +1\n", text)


def test_the_least_repair():
    x = cp.Variable(2, nonneg=True, name="x")
    hours, orders, mix = x[0] + 2 * x[1] <= 8, x >= [4, 3], x[0] - x[1] == 1
    report = explain(solved(cp.Minimize(cp.sum(x)), [hours, orders]))
    assert report.repair() == [(orders, (1,), -1)]
    assert report.repair(may_change=hours).to_frame()["change"].tolist() == [2]
    with pytest.raises(ValueError, match="no change of those"):
        report.repair(may_change=[x])
    report = explain(solved(cp.Minimize(0), [mix, x[0] <= -1]))
    assert [each.change for each in report.repair(may_change=[x])] == [-1, -2]
    assert explain(solved(cp.Minimize(0), [mix, x[0] <= 0])).repair([mix]) == [(mix, (), -1)]
    assert explain(solved(cp.Minimize(0), [mix])).repair() == []


def test_a_solver_is_explained_too(tmp_path):
    solver = Solver(QuadraticProgram(None, [-1, -2], [[1, 1]], [1], lb=0))
    with pytest.raises(ValueError, match="call solve first"):
        explain(solver)
    solver.solve()
    report = explain(solver, names={"x": ["tea", "jam"]})
    assert (report.prices[0].price, report.prices[0].effect) == (2, -2)
    assert re.search(r"\nx +tea +0 +1 +-1 +1 +inf\n", str(report))
    solver.update(b=[-3])
    solver.solve()
    assert explain(solver).conflict == [("b", (0,)), ("x", (0,)), ("x", (1,))]
    assert explain(solver).repair() == [("b", (0,), 3)]
    (tmp_path / "plan").write_text(PLAN.format(" more: windows >= 7"))
    solver = Solver((file := read_problem(tmp_path / "plan")).problem)
    solver.solve()
    assert explain(solver, names=file).repair(["plant2"]) == [("plant2", (), -2)]


def test_the_command_line_gives_all_rows(pdqp_solve, tmp_path):
    columns = "".join(f" x{k} gain {k} =SUM(A1) 1\n" for k in range(1, 31))
    text = f"OBJSENSE MAX\nROWS\n N gain\n L =SUM(A1)\nCOLUMNS\n{columns}RHS\n =SUM(A1) 2\nENDATA\n"
    assert len(re.findall(r"\nx\d+ ", pdqp_solve(text, "--report", "-")[1])) == 30
    pdqp_solve(text, "--report", tmp_path / "report.csv")
    first, *_, last = csv.DictReader((tmp_path / "report.csv").read_text().splitlines())
    assert (first["name"], float(first["price"])) == ("'=SUM(A1)", 30)
    assert (last["name"], float(last["allowed_decrease"])) == ("x30", pytest.approx(1))
