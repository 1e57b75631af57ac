"""Prices and ranges, against textbooks, HiGHS and re-solves."""

import math

import cvxpy as cp
import highspy
import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from cvxpy_pdqp import explain
from cvxpy_pdqp.explanation import ranging
from tests.models import by_clarabel

INF = math.inf


def explained(objective, rules):
    problem = cp.Problem(objective, rules)
    problem.solve(solver="PDQP")
    return explain(problem)


def assert_report(explanation, wanted):
    found = [(p.slack, p.price, p.allowed_decrease, p.allowed_increase) for p in explanation.prices]
    np.testing.assert_allclose(found, wanted, atol=1e-7)


def wyndor(first_plant=4):
    """From Hillier and Lieberman, Introduction to Operations Research."""
    x = cp.Variable(2, nonneg=True)
    rules = [x[0] <= first_plant, 2 * x[1] <= 12, 3 * x[0] + 2 * x[1] <= 18]
    return explained(cp.Maximize(3 * x[0] + 5 * x[1]), rules)


def test_a_textbook_report():
    report = wyndor()
    assert_report(report, [(2, 0, 2, INF), (0, 1.5, 6, 6), (0, 1, 6, 6)])
    assert (report.status, report.conflict, report.direction) == ("optimal", [], {})
    assert not any(price.is_one_sided for price in report.prices)


def test_the_right_hand_side_is_the_constant_one():
    x, need = cp.Variable(), cp.Parameter(value=5.0)
    for rule in (x >= 5, need <= x, cp.NonNeg(x - 5), need == x, x == 5):
        price = explained(cp.Minimize(x), [rule, x <= 7, x >= 4]).prices[0]
        assert (price.allowed_decrease, price.allowed_increase) == pytest.approx((1, 2))
        assert (price.constraint is rule, price.price) == (True, rule.dual_value)


def test_degeneracy_makes_prices_one_sided():
    report = wyndor(first_plant=2)
    sides = [price.one_sided_prices for price in report.prices]
    np.testing.assert_allclose(sides, [(3, 0), (2.5, 1.5), (1, 0)], atol=1e-7)
    assert all(price.is_one_sided for price in report.prices)
    assert "2.5 / 1.5" in str(report)


def test_a_limit_that_cannot_move_has_no_range():
    sent = cp.Variable((2, 3), nonneg=True)
    rules = [sent.sum(1) == [5, 5], sent.sum(0) == [3, 3, 4], sent[0, 0] <= INF]
    report = explained(cp.Minimize(cp.vdot(np.array([[1, 2, 3], [4, 1, 3]]), sent)), rules)
    assert np.isnan([(p.allowed_decrease, p.allowed_increase) for p in report.prices]).all()
    assert np.isinf(report.prices[0].one_sided_prices).all()
    assert (report.prices[-1].slack, report.prices[-1].is_one_sided) == (INF, False)


def test_many_optima_and_helper_variables_do_not_shorten_a_range():
    x = cp.Variable(2, nonneg=True)
    report = explained(cp.Maximize(cp.sum(x)), [cp.sum(x) <= 4, cp.norm1(x - [-1, 0]) <= 9])
    assert_report(report, [(0, 1, 4, 4), (4, 0, 4, INF)])


def test_entries_of_matrices_and_of_complex_constraints():
    X, z, limits = cp.Variable((2, 3)), cp.Variable(complex=True), np.arange(6.0).reshape(2, 3)
    rules = [limits >= X, z == 1 + 2j]
    cost = cp.sum_squares(X - 3.5) + cp.square(cp.real(z)) + cp.square(cp.imag(z))
    *prices, last = explained(cp.Minimize(cost), rules).prices
    assert [price.index for price in prices] == list(np.ndindex(2, 3))
    for price in prices:
        room = limits[price.index] - 3.5
        assert (price.slack, price.price) == pytest.approx((max(room, 0), max(-2 * room, 0)))
        assert price.allowed_increase == pytest.approx(INF if room > 0 else -room)
    assert (last.price, math.isnan(last.allowed_increase)) == (pytest.approx(-2 - 4j), True)


def test_ranges_are_computed_only_when_they_are_read(monkeypatch):
    monkeypatch.delattr(ranging, "Linearised")
    assert [price.price for price in wyndor().prices] == pytest.approx([0, 1.5, 1])


@given(st.integers(0, 10**6))
def test_the_ranges_of_an_lp_are_those_of_highs(seed):
    rng, x, highs = np.random.default_rng(seed), cp.Variable(6, nonneg=True), highspy.Highs()
    A, b, c = rng.uniform(0.1, 1, (5, 6)), rng.uniform(1, 2, 5), rng.uniform(1, 2, 6)
    highs.silent()
    columns = highs.addVariables(6)
    highs.addConstrs((A[i] * columns).sum() <= b[i] for i in range(5))
    highs.maximize((c * columns).sum())
    ends = highs.getRanging()[1]
    for i, price in enumerate(explained(cp.Maximize(c @ x), [A @ x <= b]).prices):
        if price.price > 0:
            wanted = b[i] - ends.row_bound_dn.value_[i], ends.row_bound_up.value_[i] - b[i]
            assert (price.allowed_decrease, price.allowed_increase) == pytest.approx(wanted)


@settings(max_examples=15)
@given(st.integers(0, 10**6))
def test_the_active_set_of_a_qp_changes_just_beyond_a_range(seed):
    rng, x, b = np.random.default_rng(seed), cp.Variable(4), cp.Parameter(6)
    A, usual = rng.normal(size=(6, 4)), rng.uniform(0.5, 1, 6)
    problem = cp.Problem(cp.Minimize(cp.sum_squares(x - 2 * rng.normal(size=4))), [A @ x <= b])

    def active_at(limits):
        b.value = limits
        problem.solve(solver="PDQP")
        return problem.status == "optimal" and list(problem.constraints[0].dual_value > 1e-9)

    active = active_at(usual)
    for price, unit in zip(explain(problem).prices, np.eye(6), strict=True):
        for change in (-price.allowed_decrease, price.allowed_increase):
            assert active_at(usual + np.clip(0.999 * change, -1e3, 1e3) * unit) == active
            assert math.isinf(change) or active_at(usual + 1.001 * change * unit) != active


@settings(max_examples=15)
@given(st.integers(0, 10**6))
def test_on_degenerate_lps_each_price_and_range_is_true(seed):
    rng, x, b = np.random.default_rng(seed), cp.Variable(4, bounds=[0, 2]), cp.Parameter(5)
    A, usual = rng.integers(0, 3, (5, 4)), rng.integers(1, 5, 5).astype(float)
    problem = cp.Problem(cp.Maximize(rng.integers(1, 3, 4) @ x), [A @ x <= b])
    b.value = usual
    best = problem.solve(solver="PDQP")
    for price, unit in zip(explain(problem).prices, np.eye(5), strict=True):
        ranges = np.nan_to_num([price.allowed_decrease, price.allowed_increase]).clip(0, 9)
        for side, length, rate in zip((-1, 1), ranges, price.one_sided_prices, strict=True):
            b.value = usual + side * (length or 0.01) * unit
            assert by_clarabel(problem) - best == pytest.approx(
                rate * (b.value - usual) @ unit, abs=1e-7
            )
            assert length == 0 or rate == price.price
