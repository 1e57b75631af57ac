"""A ray that falls only slightly counts if the data are exact, and not if it is their rounding."""

import numpy as np
import pytest
import qpsolvers
from hypothesis import given
from hypothesis import strategies as st

from cvxpy_pdqp import QuadraticProgram, solve

SEEDS = st.integers(0, 10**6)


@pytest.mark.parametrize("penalty", [1e6, 1e8, 1e10])
@pytest.mark.parametrize(("gain", "status"), [(1, "unbounded"), (0, "optimal")])
def test_a_descent_that_is_left_where_huge_costs_cancel(penalty, gain, status):
    """Each unit of x₀ and x₁ together costs the penalty, and earns it back with the gain."""
    Q, c = np.diag([0.0, 0.0, 2.0]), [penalty, -penalty - gain, -3 * penalty]
    result = solve(QuadraticProgram(Q, c, [[-1, 1, 1]], [4], lb=[0, 0, 0], ub=[np.inf, np.inf, 5]))
    assert result.status == status


def with_all_dummies(seed):
    """An intercept beside one column for each group, which add up to it."""
    rng = np.random.default_rng(seed)
    groups, features = np.eye(3)[np.arange(40) % 3], rng.normal(10, 1, (40, 4))
    return np.c_[np.ones(40), groups, features], rng.normal(size=40)


def of_low_rank(seed):
    rng = np.random.default_rng(seed)
    data = rng.normal(size=(30, 6)) @ (np.geomspace(1, 0.01, 6)[:, None] * rng.normal(size=(6, 9)))
    return data, rng.normal(size=30)


def with_little_to_fit(seed):
    data, target = of_low_rank(seed)
    return data, target - 0.99 * data @ np.linalg.lstsq(data, target)[0]


@pytest.mark.parametrize("fit", [with_all_dummies, of_low_rank, with_little_to_fit])
@given(SEEDS)
def test_least_squares_of_dependent_columns(fit, seed):
    data, target = fit(seed)
    x = qpsolvers.solve_qp(data.T @ data, -data.T @ target, solver="pdqp")
    np.testing.assert_allclose(data @ x, data @ np.linalg.lstsq(data, target)[0], atol=1e-6)


@pytest.mark.parametrize("options", [{}, {"algorithm": "rapdhg"}, {"linear_solver": "cg"}], ids=str)
@pytest.mark.parametrize("seed", range(10))
def test_no_route_finds_a_ray_among_uncentred_features(seed, options):
    data, target = with_all_dummies(seed)
    data[:, 4:] += 2000
    problem = QuadraticProgram(data.T @ data, -data.T @ target)
    assert solve(problem, max_iter=2000, **options).status != "unbounded"


@pytest.mark.parametrize("seed", range(20))
def test_nor_is_single_precision_a_ray(seed):
    data, target = (each.astype(np.float32) for each in with_all_dummies(seed))
    result = solve(QuadraticProgram(data.T @ data, -data.T @ target), max_iter=2000)
    assert result.status in ("optimal", "optimal_inaccurate")


@pytest.mark.parametrize(("fall", "status"), [(1e-5, "unbounded"), (1e-9, "optimal_inaccurate")])
def test_a_true_fall_through_rounded_numbers(fall, status):
    result = solve(QuadraticProgram(0.3 * np.ones((2, 2)), [0.7, 0.7 * (1 + fall)]))
    assert result.status == status
    assert "ray" in result.message
