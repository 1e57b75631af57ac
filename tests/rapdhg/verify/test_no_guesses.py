"""Verdicts that would be wrong if small numbers stood for zero, or large ones for infinity."""

import cvxpy as cp
import numpy as np
import pytest
import scipy.sparse as sp
from scipy.optimize import linprog

from cvxpy_pdqp import QuadraticProgram, solve, solve_batch
from tests.models import methods_of


@pytest.mark.parametrize(("needed", "status"), [(5e-9, "infeasible"), (3e-9, "optimal")])
def test_nanofarads_beside_ohms(needed, status):
    A, b = [[-1, -1, 0, 0], [0, 0, -1, -1]], [-needed, -470]
    result = solve(QuadraticProgram(None, [1, 2, 1, 3], A, b, 0, [2e-9, 2e-9, 300, 300]))
    assert result.status == status
    if status == "optimal":
        np.testing.assert_allclose(result.x, [2e-9, 1e-9, 300, 170], rtol=1e-9)


@pytest.mark.parametrize(("extra", "status"), [(0, "optimal"), (1, "infeasible")])
def test_one_unit_too_many_in_a_network_that_has_no_affordable_factor(extra, status):
    rng, places, routes = np.random.default_rng(0), 2000, 50_000
    ends = rng.integers(places, size=(2, routes)) + np.array([[0], [places]])
    A = sp.csr_array((np.ones(2 * routes), (ends.ravel(), np.tile(np.arange(routes), 2))))
    b = A @ rng.integers(1, 2000, routes)
    b[0] += extra
    Q = sp.diags_array(rng.uniform(1e-3, 2e-3, routes))
    result = solve(QuadraticProgram(Q, rng.random(routes), A, b, 0, None, 2 * places))
    assert result.status == status
    assert result.iterations and "interior point" not in methods_of(result)


def arbitrage(most, n):
    """Two variables gain 3e-7 of their price on each unit, beside an unrelated QP."""
    rng = np.random.default_rng(n)
    others = sp.random_array((n // 4, n), density=5 / n, rng=rng)
    A = sp.block_diag(([[1.0, -1.0]], others))
    Q, c = sp.diags_array(np.r_[0, 0, rng.uniform(1, 50, n)]), np.r_[50, -50.000015, -rng.random(n)]
    b, ub = np.r_[0, others @ np.full(n, 0.01)], np.r_[most, np.inf, np.ones(n)]
    return QuadraticProgram(Q, c, A, b, 0, ub, 1)


@pytest.mark.parametrize("n", [20, 4000])
def test_a_slight_descent_is_followed_to_its_limit_or_for_ever(n):
    assert solve(arbitrage(np.inf, n)).status == "unbounded"
    result = solve(arbitrage(2e9, n))
    assert (result.status, result.x[0]) == ("optimal", pytest.approx(2e9))


@pytest.mark.filterwarnings("ignore:Solution may be inaccurate|.*centre")
@pytest.mark.parametrize("degree", [1, 2, 3])
def test_a_fit_in_unix_seconds_is_right_or_says_that_it_is_not(degree):
    seconds = np.arange(80.0)
    seen = np.cos(seconds / 15) * 30 + np.random.default_rng(0).normal(size=80)
    best = np.linalg.lstsq(np.vander(seconds, degree + 1), seen)[1][0]
    miss = np.vander(1.8e9 + seconds, degree + 1) @ cp.Variable(degree + 1) - seen
    problem = cp.Problem(cp.Minimize(cp.sum_squares(miss)))
    problem.solve(solver="PDQP")
    if degree == 1 or problem.status == "optimal":
        assert (problem.status, problem.value) == ("optimal", pytest.approx(best, rel=1e-5))
    else:
        assert problem.status == "optimal_inaccurate"
        assert "centre" in problem.solver_stats.extra_stats.message


@pytest.mark.parametrize("bound", [10, 1e6, 1e12])
def test_a_vertex_has_as_many_tight_constraints_as_variables(bound):
    result = solve(QuadraticProgram(None, [2, 1], [[-2, -1]], [-3], -bound, bound))
    assert result.status == "optimal"
    assert not result.is_vertex or np.abs(result.x).max() == bound


@pytest.mark.parametrize("seed", range(10))
def test_a_chain_of_products_with_huge_prices(seed, stages=12):
    """Each stage needs many units of the last two, so the prices reach about 1e9."""
    rng, mixes = np.random.default_rng(seed), [np.eye(stages)[0], np.eye(stages)[1]]
    for stage in np.arange(2, stages).repeat(2):
        mixes.append(np.eye(stages)[stage] / rng.uniform(0.3, 3))
        mixes[-1][stage - 2 : stage] = -rng.choice([0, 3, 8, 30], 2, replace=False)
    c, A, b = np.ones(len(mixes)), -np.array(mixes).T, -np.eye(stages)[-1]
    result = solve(QuadraticProgram(None, c, A, b, lb=0))
    assert result.status == "optimal"
    assert result.objective == pytest.approx(linprog(c, A, b).fun, rel=1e-6)


@pytest.mark.parametrize("curvature", [0, 0.2])
def test_marginals_in_single_precision_agree(curvature, n=4):
    rng = np.random.default_rng(0)
    shares = rng.random((10, 2, n), dtype=np.float32)
    limits = (shares / shares.sum(axis=2, keepdims=True)).reshape(10, -1).astype(float)
    A = np.vstack((np.kron(np.eye(n), np.ones(n)), np.kron(np.ones(n), np.eye(n))))
    Q, c = curvature * np.eye(n * n), rng.random(n * n)
    results = solve_batch(QuadraticProgram(Q, c, A, limits[0], 0, None, 2 * n), b=limits)
    for result, b in zip(results, limits, strict=True):
        assert result.status == "optimal"
        np.testing.assert_allclose(A @ result.x, b, atol=3e-7)
    assert any("rounding of the data" in result.message for result in results)
    limits[:, 0] += 1e-4
    results = solve_batch(QuadraticProgram(Q, c, A, limits[0], 0, None, 2 * n), b=limits)
    assert {result.status for result in results} == {"infeasible"}


@pytest.mark.parametrize(("unit", "status"), [(1, "infeasible"), (2**-20, "optimal_inaccurate")])
def test_one_unit_short_of_ten_million_is_never_optimal(unit, status):
    """As fractions, the two limits could also be one number that single precision has rounded."""
    A, b = np.array([[1.0, 1.0], [-1.0, -1.0]]), unit * np.array([10_000_000, -10_000_001])
    result = solve(QuadraticProgram(None, np.ones(2), A, b, unit * 1_000_000))
    assert result.status == status
    assert status == "infeasible" or "or a true conflict" in result.message
