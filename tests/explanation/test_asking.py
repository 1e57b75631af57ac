"""Looking things up in a report, and the figures that a course expects in it."""

import cvxpy as cp
import numpy as np
import pytest

from cvxpy_pdqp import explain


def explained(objective, rules, **options):
    problem = cp.Problem(objective, rules)
    problem.solve(solver="PDQP")
    return explain(problem, **options)


def test_keys_of_constraints_and_variables():
    make = cp.Variable((2, 2), nonneg=True, name="make")
    stock = (make.sum(0) <= [100, 80]).set_label("stock")
    cap, total = cp.abs(make) / 2 <= 30, (cp.sum(make) <= 500).set_label("total")
    square = np.ones((2, 2)) @ make <= 900
    names = {"make": [["north", "south"], [2030, 2031]], stock: ["flour", "oven"]}
    profit = cp.vdot(np.array([[4, 5], [3, 1]]), make)
    why = explained(cp.Maximize(profit), [stock, cap, total, square], names=names)
    oven = why.prices[stock, "oven"]
    assert oven is why.prices["stock", 1] is why.prices[1] is why.prices["stock"][-1]
    assert repr(oven) == "Price(stock[oven], value=80, limit=80, price=1)"
    assert (why.prices["total"].value, why.prices["total"].is_basic) == (180, True)
    assert why.prices[cap, "south", 2030].value == 20
    assert why.variables[make, "south", 2031] is why.variables["make", (1, 1)]
    for key in ("stok", (stock, "grill"), (stock, 0, 0), (square, "north", 2030), make):
        with pytest.raises(KeyError):
            why.prices[key]


@pytest.mark.parametrize("sense", [1, -1])
def test_an_effect_is_that_of_the_constant_however_the_constraint_is_written(sense):
    a, b = cp.Variable(), cp.Variable(bounds=[1, 2])
    objective = cp.Minimize(5 * a) if sense > 0 else cp.Maximize(-5 * a)
    for rule in (a >= 2 * b + 3, a - 2 * b >= 3, a == 2 * b + 3, 2 * b + 3 == a):
        price = explained(objective, [rule, a <= 9]).prices[0]
        assert (price.effect, price.value, price.limit) == pytest.approx((5 * sense, 3, 3))
        assert price.allowed_increase == pytest.approx(4)
    price = explained(objective, [a >= cp.abs(b - 7) + 3]).prices[0]
    assert (price.effect, price.limit) == pytest.approx((5 * sense, 3))


def test_a_value_keeps_its_digits_beside_a_distant_limit():
    x = cp.Variable()
    why = explained(cp.Minimize(x), [x >= 0.1, x + 1 <= 1e15, x <= np.inf])
    assert [each.value for each in why.prices] == pytest.approx([0.1, 1.1, 0.1], rel=1e-12)


def test_a_degenerate_basis_has_a_member_for_each_row():
    x = cp.Variable((4, 4), nonneg=True)
    costs = np.random.default_rng(0).integers(1, 99, (4, 4))
    why = explained(cp.Minimize(cp.vdot(costs, x)), [x.sum(0) == 1, x.sum(1) == 1])
    assert sum(each.is_basic for each in (*why.prices, *why.variables)) == 8
    assert all(each.is_basic for each in why.variables if each.value)
    assert not any(each.is_basic for each in why.variables if each.reduced_cost)
    assert explained(cp.Minimize(cp.sum_squares(x)), []).variables[0].is_basic is None


def test_a_conflict_has_limits_and_misses_and_a_repair_has_weights():
    x = cp.Variable(2, nonneg=True)
    hours, orders = (x[0] + 2 * x[1] <= 8).set_label("hours"), (x >= [4, 3]).set_label("orders")
    why = explained(cp.Minimize(0), [hours, orders])
    frame = why.conflict.to_frame()
    np.testing.assert_allclose(frame[["limit", "miss"]], [[8, 2], [4, 2], [3, 1]])
    assert [each[1:] for each in why.repair(["hours"])] == [((), pytest.approx(2))]
    assert why.repair(weights={"orders": [0.5, 9]})[0][1:] == ((0,), pytest.approx(-2))
    with pytest.raises(ValueError, match="the weight of orders must be a positive number"):
        why.repair(weights={orders: [1, 2, 3]})


def test_the_time_limit_ends_the_ranges_of_a_table():
    x = cp.Variable(2)
    why = explained(cp.Minimize(cp.sum(x)), [x >= 1], time_limit=0)
    with pytest.warns(UserWarning, match="the time limit ended the ranging"):
        assert why.prices.to_frame()["allowed_increase"].isna().all()
    assert (why.timed_out, why.prices[0].allowed_increase) == (True, np.inf)
