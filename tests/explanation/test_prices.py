"""Prices and ranges, against textbooks, HiGHS and re-solves."""

import math

import cvxpy as cp
import highspy
import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy.optimize import linear_sum_assignment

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
        assert (price.effect, explained(cp.Maximize(-x), [rule]).prices[0].effect) == (1, -1)


def test_degeneracy_makes_prices_one_sided():
    report = wyndor(first_plant=2)
    sides = [price.one_sided_prices for price in report.prices]
    np.testing.assert_allclose(sides, [(3, 0), (2.5, 1.5), (1, 0)], atol=1e-7)
    assert all(price.is_one_sided for price in report.prices)
    assert "2.5 / 1.5" in str(report)


def test_a_limit_that_cannot_move_has_an_empty_range():
    sent = cp.Variable((2, 3), nonneg=True)
    rules = [sent.sum(1) == [5, 5], sent.sum(0) == [3, 3, 4], sent[0, 0] <= INF]
    report = explained(cp.Minimize(cp.vdot(np.array([[1, 2, 3], [4, 1, 3]]), sent)), rules)
    *ranges, of_infinity = [(p.allowed_decrease, p.allowed_increase) for p in report.prices]
    assert (ranges, np.isnan(of_infinity).all()) == ([(0, 0)] * 5, True)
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
    report, found = explained(cp.Maximize(c @ x), [A @ x <= b]), highs.getSolution()
    for j, level in enumerate(report.variables):
        figures = level.value, level.reduced_cost, level.allowed_decrease, level.allowed_increase
        wanted = c[j] - ends.col_cost_dn.value_[j], ends.col_cost_up.value_[j] - c[j]
        assert figures == pytest.approx((found.col_value[j], found.col_dual[j], *wanted))
    for i, price in enumerate(report.prices):
        assert price.effect == pytest.approx(found.row_dual[i])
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
            assert problem.solve(solver="CLARABEL") - best == pytest.approx(
                rate * (b.value - usual) @ unit, abs=1e-7
            )
            assert length == 0 or rate == price.price
            if length < 9:
                b.value = usual + side * (length + 0.01) * unit
                along_the_line = best + price.effect * (b.value - usual) @ unit
                assert problem.solve(solver="CLARABEL") < along_the_line - 1e-5


@settings(max_examples=25)
@given(st.integers(0, 10**6))
def test_a_degenerate_solution_stays_optimal_just_within_a_costs_range(seed):
    rng, x, c = np.random.default_rng(seed), cp.Variable(4, bounds=[0, 2]), cp.Parameter(4)
    rules = [rng.integers(0, 3, (5, 4)) @ x <= rng.integers(1, 5, 5)]
    problem, usual = cp.Problem(cp.Maximize(c @ x), rules), rng.integers(1, 3, 4).astype(float)
    c.value = usual
    problem.solve(solver="PDQP")
    report, plan = explain(problem), x.value
    for level, unit in zip(report.variables, np.eye(4), strict=True):
        for side, length in ((-1, level.allowed_decrease), (1, level.allowed_increase)):
            c.value = usual + side * min(length, 9) * unit
            assert by_clarabel(problem) == pytest.approx(c.value @ plan, abs=1e-7)
            c.value = c.value + side * 0.01 * unit
            assert length >= 9 or by_clarabel(problem) > c.value @ plan + 1e-5
    has_room = all(min(v.allowed_decrease, v.allowed_increase) > 0 for v in report.variables)
    assert report.is_unique == has_room == ("Other optima" not in str(report))


@settings(max_examples=15)
@given(st.integers(0, 10**6))
def test_the_active_set_of_a_qp_changes_just_beyond_a_costs_range(seed):
    rng, x, c = np.random.default_rng(seed), cp.Variable(4), cp.Parameter(4)
    rule, usual = rng.normal(size=(6, 4)) @ x <= 1, 4 * rng.normal(size=4)
    problem = cp.Problem(cp.Maximize(c @ x - cp.sum_squares(x)), [rule])

    def active_at(costs):
        c.value = costs
        problem.solve(solver="PDQP")
        return list(rule.dual_value > 1e-9)

    active = active_at(usual)
    for level, unit in zip(explain(problem).variables, np.eye(4), strict=True):
        for change in (-level.allowed_decrease, level.allowed_increase):
            assert active_at(usual + np.clip(0.999 * change, -1e3, 1e3) * unit) == active
            assert math.isinf(change) or active_at(usual + 1.001 * change * unit) != active


@pytest.mark.parametrize("stated", ["nonneg", "as a constraint"])
def test_reduced_costs_of_a_textbook(stated):
    """From Winston, Operations Research."""
    x, use = cp.Variable(3, nonneg=stated == "nonneg"), [[8, 6, 1], [4, 2, 1.5], [2, 1.5, 0.5]]
    rules = [np.array(use) @ x <= [48, 20, 8], *[x >= 0] * (stated != "nonneg")]
    frame = explained(cp.Maximize(np.array([60, 30, 20]) @ x), rules).variables.to_frame()
    wanted = [[2, 0, 60, 4, 20], [0, -5, 30, INF, 5], [8, 0, 20, 5, 2.5]]
    np.testing.assert_allclose(frame.loc[:, "value":], wanted, atol=1e-9)


def test_helper_variables_that_can_move_are_no_other_optimum():
    x = cp.Variable(2)
    assert explained(cp.Minimize(cp.sum(x)), [x >= 0, cp.norm1(x) <= 9]).is_unique
    assert not explained(cp.Minimize(cp.square(cp.sum(x))), [cp.abs(x) <= 1]).is_unique


@pytest.mark.parametrize(
    ("part", "span", "wanted"),
    [
        ("prices", (-3, 30), [(0, 0), (12, 30), (24, 42)]),
        ("variables", (-1, 9), [(0, 12), (2, 18)]),
    ],
)
def test_the_picture_has_the_breakpoints(part, span, wanted):
    record = getattr(wyndor(), part)[-1]
    curve, breakpoints, now = record.plot(span).axes[0].lines
    np.testing.assert_allclose(sorted(map(tuple, breakpoints.get_xydata())), wanted, atol=1e-7)
    assert np.nanmax(curve.get_ydata()) == pytest.approx(42 if part == "prices" else 60)
    assert now.get_ydata() == pytest.approx(36)
    with pytest.raises(ValueError, match="span must be two finite numbers around"):
        record.plot((40, 50))


def test_close_breakpoints_share_a_label_and_an_infeasible_stretch_is_shaded():
    x = cp.Variable(4, nonneg=True)
    limits = [cp.sum(x) <= 10, x <= [6, 0.2, 0.1, 20], x[0] >= 2]
    axes = explained(cp.Maximize([9, 7, 6, 5] @ x), limits).prices[0].plot((0, 20)).axes[0]
    assert [text.get_text() for text in axes.texts] == ["2", "6 …\n6.3"]
    (shade,) = axes.collections
    assert shade.get_label() == "infeasible"
    assert shade.get_paths()[0].get_extents().intervalx == pytest.approx([0, 2])


@pytest.mark.parametrize("level", [0, 25_000, 1e7])
@pytest.mark.parametrize("unit", [1, 2.0**-30])
def test_ranges_depend_on_no_shared_level_unit_or_company(level, unit):
    bought, other = cp.Variable(5, bounds=[0, 10 * unit]), cp.Variable(bounds=[0, 1e9])
    offers = level + np.array([0.03, 0.01, 0.05, 0.02, 0.04])
    report = explained(cp.Minimize(offers @ bought - 1e6 * other), [cp.sum(bought) == 23 * unit])
    demand, marginal = report.prices[0], report.variables[bought, 0]
    assert (demand.allowed_decrease / unit, demand.allowed_increase / unit) == pytest.approx((3, 7))
    assert (marginal.allowed_decrease, marginal.allowed_increase) == pytest.approx((0.01, 0.01))
    assert report.is_unique


def test_a_fixed_variable_cuts_no_range_of_a_qp():
    gas, coal, solar = (cp.Variable(bounds=[0, most]) for most in (80, 40, 0))
    cost = 60 * gas + 0.01 * cp.square(gas) + 30 * coal + 60.9 * solar
    report = explained(cp.Minimize(cost), [gas + coal + solar == 83])
    found = [(v.allowed_decrease, v.allowed_increase) for v in (*report.variables, *report.prices)]
    np.testing.assert_allclose(found, [(30.86, INF), (INF, 30.86), (INF, INF), (43, 37)])


def test_the_cost_ranges_of_an_assignment_are_its_shortest_detours(monkeypatch):
    costs = np.random.default_rng(0).integers(1, 30, (12, 12))
    x = cp.Variable((12, 12), nonneg=True)
    report = explained(cp.Minimize(cp.vdot(costs, x)), [x.sum(0) == 1, x.sum(1) == 1])
    monkeypatch.delattr(ranging, "solve")

    def best(index, change):
        changed = costs + change * (np.arange(144) == 12 * index[0] + index[1]).reshape(12, 12)
        return changed[linear_sum_assignment(changed)].sum()

    for level in report.variables:
        found = level.allowed_increase if level.value else level.allowed_decrease
        wanted = best(level.index, 999) if level.value else best(level.index, -999) + 999
        assert found == pytest.approx(wanted - best((0, 0), 0), abs=1e-9)
