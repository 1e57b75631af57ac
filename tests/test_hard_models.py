"""Ill-conditioned models as users write them. Each is checked against a well-conditioned twin."""

import cvxpy as cp
import numpy as np
import pytest
import scipy.sparse as sp
from numpy.polynomial import Chebyshev
from numpy.polynomial.chebyshev import chebvander
from scipy.optimize import isotonic_regression, linprog
from scipy.sparse.linalg import spsolve

from cvxpy_pdqp import QuadraticProgram, solve
from tests.models import by_clarabel

NOON = 1_797_940_800  # in Unix seconds


def value(cost, *rules):
    problem = cp.Problem(cp.Minimize(cost), list(rules))
    problem.solve(solver="PDQP")
    assert problem.status == cp.OPTIMAL
    return problem.value


def flights(count=40):
    """Planned landings, the least gaps between them, and the sums of the gaps so far."""
    rng = np.random.default_rng(8)
    planned, gaps = np.sort(rng.integers(0, 4000, count)), rng.integers(70, 140, count - 1)
    return planned, gaps, np.r_[0, gaps.cumsum()]


@pytest.mark.parametrize("unit", [1, 1000])
def test_landings_in_unix_time(unit):
    planned, gaps, sums = flights()
    landing = cp.Variable(planned.size, nonneg=True)
    value(cp.sum_squares(landing - unit * (NOON + planned)), cp.diff(landing) >= unit * gaps)
    best = isotonic_regression(planned - sums).x + sums
    np.testing.assert_allclose(landing.value / unit - NOON, best, atol=1e-4)


@pytest.mark.parametrize(("late", "status"), [(1, cp.INFEASIBLE), (0, cp.OPTIMAL)])
def test_a_curfew_in_unix_time_holds_to_the_second(late, status):
    planned, gaps, sums = flights()
    landing, curfew = cp.Variable(planned.size), NOON + (planned - sums).max() + sums[-1] - late
    rules = [cp.diff(landing) >= gaps, landing >= NOON + planned, landing <= curfew]
    problem = cp.Problem(cp.Minimize(cp.sum(landing)), rules)
    problem.solve(solver="PDQP")
    assert problem.status == status


@pytest.mark.parametrize("weight", [1e10, 1e13])
def test_a_stiff_spline_is_solved_as_stored(weight, n=700):
    seen = 80 + np.cos(np.arange(n) / 90) * 15 + np.random.default_rng(0).normal(size=n)
    D = sp.csc_array(np.diff(np.eye(n), 2, axis=0))
    system = sp.block_array([[sp.eye_array(n), D.T], [D, -sp.eye_array(n - 2) / weight]])
    best = spsolve(system.tocsc(), np.r_[seen, np.zeros(n - 2)])[:n]
    result = solve(QuadraticProgram(sp.eye_array(n) + weight * D.T @ D, -seen, lb=0))
    assert result.status == "optimal"
    np.testing.assert_allclose(result.x, best, rtol=1e-5)


def test_a_long_chain_of_active_differences(n=4000):
    t = np.linspace(-1, 1, n)
    seen, fit = 3 * t - t**2, cp.Variable(n)  # concave, so the best convex fit is a line
    wanted = np.sum((seen - Chebyshev.fit(t, seen, 1)(t)) ** 2)
    assert value(cp.sum_squares(fit - seen), cp.diff(fit, 2) >= 0) == pytest.approx(wanted, 1e-6)


def test_a_minimax_error_far_below_its_terms(degree=9):
    t = np.linspace(0, 1, 300)
    target, basis = np.log(1 + t), chebvander(2 * t - 1, degree)
    rest, ones = 1e9 * (target - Chebyshev.fit(t, target, degree)(t)), np.ones((t.size, 1))
    rows = np.block([[basis, -ones], [-basis, -ones]])
    wanted = linprog(np.eye(degree + 2)[-1], rows, np.r_[rest, -rest], bounds=(None, None)).fun
    found = value(cp.norm_inf(np.vander(t, degree + 1) @ cp.Variable(degree + 1) - target))
    assert found == pytest.approx(wanted / 1e9, rel=1e-4)


def yields(degree, first=1975):
    year = np.arange(float(first), 2026)
    crop = 4 + np.sin((year - 1975) / 7) + np.random.default_rng(3).normal(0, 0.1, year.size)
    cost = cp.sum_squares(np.vander(year, degree + 1) @ cp.Variable(degree + 1) - crop)
    return cost, np.sum((crop - Chebyshev.fit(year, crop, degree)(year)) ** 2)


@pytest.mark.parametrize("degree", [3, 4])
def test_a_polynomial_in_calendar_years(degree):
    cost, wanted = yields(degree)
    assert value(cost) == pytest.approx(wanted, rel=1e-4)


@pytest.mark.filterwarnings("ignore:Solution may be inaccurate|.*centre")
@pytest.mark.parametrize(
    ("atom", "penalty", "status"),
    [
        (cp.pos, 1e18, cp.OPTIMAL),
        (cp.abs, 1e8, cp.OPTIMAL),
        (cp.abs, 1e18, cp.OPTIMAL_INACCURATE),  # no doubles hold the multipliers' difference
    ],
)
def test_a_penalty_that_means_never(atom, penalty, status):
    rng = np.random.default_rng(5)
    content, price, x = rng.random((5, 9)), rng.random(9), cp.Variable(9, nonneg=True)
    miss = content @ (rng.random(9) - x)
    wanted = by_clarabel(cp.Problem(cp.Minimize(price @ x), [atom(miss) <= 0]))
    problem = cp.Problem(cp.Minimize(price @ x + penalty * cp.sum(atom(miss))))
    problem.solve(solver="PDQP", warm_start=False)
    assert (problem.status, price @ x.value) == (status, pytest.approx(wanted, rel=1e-6))
    if status == cp.OPTIMAL:
        assert problem.solution.opt_val == pytest.approx(wanted)


@pytest.mark.parametrize("seed", range(3))
def test_an_optimum_of_zero_is_reached_in_few_steps(seed):
    """Fewer observations than assets, so that some portfolios have no variance."""
    rng, w = np.random.default_rng(seed), cp.Variable(40)
    returns, held = rng.normal(0, 0.02, (10, 40)), rng.dirichlet(np.ones(40))
    covariance, budget = cp.psd_wrap(np.cov(returns.T)), cp.sum(w) == 1
    for cost, *rules in (
        (cp.quad_form(w, covariance), budget),
        (cp.quad_form(w, covariance), budget, cp.norm1(w) <= 3),
        (cp.quad_form(w - held, covariance), budget, w >= 0),
        (cp.sum_squares(returns @ w - returns @ held), w >= 0),
    ):
        problem = cp.Problem(cp.Minimize(cost), rules)
        assert problem.solve(solver="PDQP") == pytest.approx(0, abs=1e-18)
        assert problem.status == cp.OPTIMAL
        assert problem.solver_stats.extra_stats.newton_steps < 50


@pytest.mark.parametrize("n", [30, 50, 300])
def test_a_spline_through_given_points(n):
    heights, knots = np.sin(np.arange(n) / 5) + 0.1 * np.cos(np.arange(n) ** 2), cp.Variable(n + 2)
    end_slopes = cp.abs(knots[2] - knots[0]) + cp.abs(knots[-1] - knots[-3])
    passes_through = (knots[:-2] + 4 * knots[1:-1] + knots[2:]) / 6 == heights
    problem = cp.Problem(cp.Minimize(end_slopes), [passes_through])
    assert problem.solve(solver="PDQP") == pytest.approx(0, abs=1e-9)
    assert (problem.status, np.max(passes_through.violation()) < 1e-9) == ("optimal", True)


@pytest.mark.parametrize("load", [0.3, 0.7])
def test_the_steady_state_of_a_queue(load, states=100):
    rates = load * np.eye(states, k=1) + np.eye(states, k=-1)
    shares = cp.Variable(states, nonneg=True)
    balance = [(rates - np.diag(rates.sum(axis=1))).T @ shares == 0, cp.sum(shares) == 1]
    problem = cp.Problem(cp.Minimize(np.arange(states) @ shares), balance)
    assert problem.solve(solver="PDQP") == pytest.approx(load / (1 - load))
    assert problem.status == "optimal"
