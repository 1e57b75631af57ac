"""Costs and entries that are zeros touched by rounding."""

import cvxpy as cp
import numpy as np
import pytest

from benchmarks import agreement

RESIDUE = 0.1 + 0.2 - 0.3


@pytest.mark.parametrize("loss", [cp.abs, cp.square])
def test_a_cost_that_has_cancelled_makes_nothing_unbounded(loss):
    x, idle = cp.Variable(), cp.Variable(3)
    problem = cp.Problem(cp.Minimize(loss(x - 1) + RESIDUE * cp.sum(idle)), [x >= 3])
    problem.solve(solver="PDQP")
    assert (problem.status, problem.value) == ("optimal", pytest.approx(loss(2).value))


@pytest.mark.parametrize(("small", "large"), [(1, 1e20), (1e-12, 1), (1e-20, 1e-19), (1e-20, 0)])
def test_a_small_cost_that_is_meant_still_does(small, large):
    x, idle = cp.Variable(nonneg=True), cp.Variable()
    problem = cp.Problem(cp.Minimize(large * x + small * idle))
    problem.solve(solver="PDQP")
    assert problem.status == "unbounded"


def test_residue_hides_no_other_ray_and_no_conflict():
    x, idle = cp.Variable(2), cp.Variable()
    cost = cp.Minimize(x[0] + RESIDUE * idle)
    for rules, status in (([], "unbounded"), ([sum(x) >= 1, sum(x) <= 0], "infeasible")):
        problem = cp.Problem(cost, rules)
        problem.solve(solver="PDQP")
        assert problem.status == status


def test_a_variable_that_only_residue_ties_stays_near():
    x, idle, data = cp.Variable(), cp.Variable(), np.array([2.0, -2.0, 1.0, 3.0])
    cost = cp.sum_squares(data - x + RESIDUE * idle) + cp.huber(x - 1)
    problem = cp.Problem(cp.Minimize(cost), [idle >= 0.5])
    assert problem.solve(solver="PDQP") == pytest.approx(14)
    assert 0.5 <= idle.value < 1e6


def test_a_huge_variable_that_is_needed_stays_huge():
    x, far = cp.Variable(), cp.Variable()
    problem = cp.Problem(cp.Maximize(x), [x <= 1 + 1e-15 * far, far <= 2e15])
    assert problem.solve(solver="PDQP") == pytest.approx(3)


@pytest.mark.parametrize("seed", [100370, 100814])
def test_random_models_whose_terms_cancel(seed):
    assert {each.verdict for each in agreement.examine(seed)} == {agreement.AGREED}
