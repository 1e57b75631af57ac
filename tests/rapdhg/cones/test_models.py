"""Cones as CVXPY writes them: in hidden units, along asymptotes, and as least squares."""

import cvxpy as cp
import numpy as np
import pytest

from cvxpy_pdqp import explain
from tests.models import methods_of

RNG = np.random.default_rng(0)
F, G, MEAN = RNG.normal(size=(9, 5)), RNG.normal(size=9), RNG.normal(size=5)
RISK = F.T @ F
BEST_RATIO = np.sqrt(MEAN @ np.linalg.solve(RISK, MEAN))


def solved(objective, *constraints, **options):
    problem = cp.Problem(objective, list(constraints))
    problem.solve(solver="PDQP", **options)
    return problem


def value_of(objective, *constraints):
    problem = solved(objective, *constraints)
    assert problem.status == "optimal"
    return problem.solver_stats.extra_stats.objective * (-1 if objective.NAME == "maximize" else 1)


@pytest.mark.parametrize("size", [1e-13, 1e-12, 3e-11, 1e-8, 1e-4, 1e4, 1e6, 1e8, 1e12])
def test_a_cone_may_hide_any_unit(size):
    w, x, X = cp.Variable(5), cp.Variable(), cp.Variable((2, 2), symmetric=True)
    risk = cp.quad_form(w, RISK) <= size
    for wanted, *model in (
        (BEST_RATIO * size**0.5, cp.Maximize(MEAN @ w), risk),
        (1 / size, cp.Minimize(cp.inv_pos(x)), x <= size),
        (size**1.5, cp.Minimize(cp.power(x, 3, approx=False)), x >= size**0.5),
        (size, cp.Minimize(cp.exp(x)), x >= np.log(size)),
        (-5 * size * np.log(size), cp.Maximize(cp.sum(cp.entr(w))), cp.sum(w) == 5 * size),
        (size**0.5, cp.Maximize(X[0, 1]), X >> 0, X[0, 0] <= size, X[1, 1] <= 1),
    ):
        assert value_of(*model) == pytest.approx(wanted, rel=2e-6, abs=0)
    assert (
        solved(cp.Minimize(0), risk, MEAN @ w >= 1.01 * BEST_RATIO * size**0.5).status
        == "infeasible"
    )


X, Y = cp.Variable(), cp.Variable()
WITHOUT_A_CERTIFICATE = {
    "hyperbola": ("infeasible", cp.Minimize(0), cp.norm(cp.hstack([X, 1])) <= X),
    "exponential": ("infeasible", cp.Minimize(0), cp.exp(X) <= 0),
    "exponentials": ("infeasible", cp.Minimize(0), cp.exp(X) + cp.exp(Y) <= 0),
    "logistic": ("infeasible", cp.Minimize(0), cp.logistic(X) <= 0),
    "pressed": ("infeasible", cp.Maximize(X), cp.exp(X) + 1 <= Y, Y <= 1),
    "pulled": ("infeasible", cp.Minimize(X**2), cp.exp(X) + 1 <= Y, Y <= 1),
    "matrix": ("infeasible", cp.Minimize(X**2), cp.bmat([[X, 1], [1, 0]]) >> 0),
    "power": ("infeasible", cp.Minimize(0), cp.PowCone3D(X, Y, 1, 0.3), Y <= 0),
    "logarithm": ("unbounded", cp.Maximize(cp.log(X))),
    "parabola": ("unbounded", cp.Maximize(X), X**2 <= Y),
}


@pytest.mark.parametrize("name", WITHOUT_A_CERTIFICATE)
def test_a_problem_with_no_solution_and_no_certificate_gets_no_false_status(name):
    true_status, *model = WITHOUT_A_CERTIFICATE[name]
    try:
        found = solved(*model).status
    except cp.SolverError as error:
        found = str(error)
    assert found == true_status or "no solution and no certificate" in found


def test_an_optimum_that_is_not_attained_is_called_inaccurate():
    with pytest.warns(UserWarning, match="inaccurate|not assured"):
        problem = solved(cp.Minimize(1 + cp.inv_pos(cp.Variable())))
    assert (problem.status, problem.value) == ("optimal_inaccurate", pytest.approx(1))


@pytest.mark.parametrize("power", [1, 2])
def test_least_squares_by_norm_is_solved_as_a_qp(power):
    x, shown = cp.Variable(5), []
    limit = x[0] == 1
    problem = solved(cp.Minimize(3 * cp.norm(F @ x - G) ** power), limit, callback=shown.append)
    rest = np.linalg.lstsq(F[:, 1:], G - F[:, 0])[0]
    missed = F @ np.r_[1, rest] - G
    np.testing.assert_allclose(x.value[1:], rest, atol=1e-12)
    slope = 3 * power * np.linalg.norm(missed) ** (power - 2) * F[:, 0] @ missed
    assert limit.dual_value == pytest.approx(-slope)
    assert "interior point" not in methods_of(problem.solver_stats.extra_stats)
    assert shown[0].objective == pytest.approx(problem.value, rel=1e-4)


def test_an_exact_fit_ends_at_the_tip():
    x = cp.Variable(5, nonneg=True)
    assert value_of(cp.Minimize(cp.norm(F @ x - F.sum(axis=1)))) == pytest.approx(0, abs=1e-10)


@pytest.mark.parametrize("miss", [2e-9, 9e-9, 1e-8, 3e-8])
def test_rounded_data_beside_a_cone_are_no_conflict(miss):
    x, shares = cp.Variable(3), np.array([0.1, 0.2, 0.7 + miss])
    problem = solved(
        cp.Maximize(cp.sum(cp.entr(x))),
        x[:2] + x[1:] == shares[:2] + shares[1:],
        x[0] + x[2] == shares[0] + shares[2],
        cp.sum(x) == 1,
    )
    assert "rounding of the data" in problem.solver_stats.extra_stats.message
    np.testing.assert_allclose(x.value, shares, rtol=1e-6)


def test_a_row_of_nothing_but_residue_holds_nothing_back():
    x, residue = cp.Variable(2), 0.1 + 0.2 - 0.3
    for objective in (cp.sum(x), cp.log_sum_exp(x) - np.log(2) + 1):
        void = residue * (x[0] + 2 * x[1]) == 0
        assert value_of(cp.Minimize(objective), x >= 1, void) == pytest.approx(2)
    void = residue * (x[0] - 2 * x[1]) == 0
    assert value_of(cp.Minimize(cp.sum(x)), x >= 1, void) == pytest.approx(2)


def test_a_stated_cone_has_one_price_and_one_slack():
    x, M, t = cp.Variable(2), cp.Variable((2, 2), hermitian=True), cp.Variable()
    balls = cp.SOC(np.array([5.0, 7.0]), cp.vstack([x, x]), axis=1)
    matrix, growth = M >> 0, cp.ExpCone(t, cp.Constant(1), cp.Constant(4))
    gain = x @ [3, 4] + cp.real(M[0, 1]) + t
    report = explain(solved(cp.Maximize(gain), balls, matrix, cp.real(cp.trace(M)) <= 1, growth))
    rows = [*report.prices[balls], report.prices[matrix], report.prices[growth]]
    assert [row.effect for row in rows] == pytest.approx([5, 0, 1, 1 / 4])
    assert [row.slack for row in rows] == pytest.approx([0, 2, 0, 0])
    assert report.is_unique
    assert np.isnan(rows[0].allowed_increase)
    assert "Ranges are not defined" in str(report)


def test_a_conflict_names_the_constraint_whose_domain_it_breaks():
    x, w = cp.Variable(), cp.Variable(5)
    logarithm, cap = cp.log(x) >= 0, x <= -1
    report = explain(solved(cp.Minimize(cp.norm(w)), logarithm, w >= 1, cap))
    assert [each for each, _ in report.conflict] == [logarithm, cap]
    assert report.is_irreducible
    assert [each.change for each in report.repair(cap)] == pytest.approx([2])


def test_a_cone_gives_way_as_one_member():
    x = cp.Variable(2)
    ball, floor = cp.SOC(cp.Constant(1), x), x >= [3, 4]
    report = explain(solved(cp.Minimize(0), ball, floor))
    assert len(report.conflict) == 2
    assert [(each.constraint, each.change) for each in report.repair(ball)] == [
        (ball, pytest.approx(4))
    ]


@pytest.mark.parametrize("radius", [40.0, 1.0], ids=["optimal", "infeasible"])
def test_tall_dense_cones_are_made_short(radius):
    rng, x = np.random.default_rng(0), cp.Variable(30)
    (one, other), target = rng.normal(size=(2, 900, 30)), rng.normal(size=900)
    limits = [cp.norm(one @ x - target) <= radius, cp.norm(other[:, 2:] @ x[2:]) <= 9, x <= 1]
    problem = cp.Problem(cp.Maximize(cp.sum(x)), limits)
    wanted, prices = problem.solve(solver="CLARABEL"), [each.dual_value for each in limits]
    assert problem.solve(solver="PDQP") == pytest.approx(wanted, rel=1e-6)
    assert problem._solver_cache["PDQP"]._solver._setup.scaled.model.m < 70
    for limit, price in zip(limits, prices, strict=True) if wanted > -np.inf else ():
        np.testing.assert_allclose(limit.dual_value, price, atol=1e-3)
    assert problem.solve(solver="PDQP", warm_start=True) == pytest.approx(wanted, rel=1e-6)
