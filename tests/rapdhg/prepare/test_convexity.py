from unittest.mock import patch

import numpy as np
import pytest
import scipy.sparse as sp
from hypothesis import given
from hypothesis import strategies as st

from cvxpy_pdqp import QuadraticProgram, solve, solve_batch
from cvxpy_pdqp.rapdhg.linalg import lanczos
from cvxpy_pdqp.rapdhg.model import as_model
from cvxpy_pdqp.rapdhg.prepare import convexity
from cvxpy_pdqp.rapdhg.prepare.convexity import ConvexityTest, NotConvexError

ROUNDINGS = {
    "single precision": lambda Q: Q.astype(np.float32).astype(float),
    "six digits": np.vectorize(lambda entry: float(f"{entry:.5e}")),
}


def convex_model(Q, may_factorise=True):
    model = as_model(QuadraticProgram(Q, np.zeros(Q.shape[0])))
    return ConvexityTest(may_factorise=may_factorise).convex_model(model)


def singular(seed, n=8):
    root = np.random.default_rng(seed).normal(size=(n - 2, n))
    return root.T @ root


def lowered_cube(side, share):
    """A cube's Laplacian, less that share of its least eigenvalue."""
    line = sp.diags_array([-1.0, 2, -1], offsets=[-1, 0, 1], shape=(side, side))
    least = 3 * (2 - 2 * np.cos(np.pi / (side + 1)))
    return sp.kronsum(sp.kronsum(line, line), line) - share * least * sp.eye_array(side**3)


@pytest.mark.parametrize("n", [30, 300])
def test_a_full_matrix_may_be_as_indefinite_as_six_digits_make_it(n):
    units = np.logspace(-2, 2, n)
    assert convex_model(np.outer(units, units)).Q_shift is None
    shift = convex_model(np.outer(units, units) - np.diag(3e-5 * units**2)).Q_shift
    assert (shift > 3e-5 * units**2).all()
    assert (shift < 1e-4 * units**2).all()
    with pytest.raises(NotConvexError):
        convex_model(np.outer(units, units) - np.diag(3e-4 * units**2))


@pytest.mark.parametrize("may_factorise", [True, False])
@pytest.mark.parametrize("rounding", ROUNDINGS)
@given(seed=st.integers(0, 10**6))
def test_a_rounded_block_is_raised_by_about_the_least_and_its_neighbour_not(
    rounding, may_factorise, seed
):
    rounded = ROUNDINGS[rounding](singular(seed))
    model = convex_model(sp.block_diag((rounded, singular(seed + 1))), may_factorise)
    assert np.linalg.eigvalsh(model.Q.toarray())[0] > -1e-13
    if model.Q_shift is not None:
        d = rounded.diagonal() ** -0.5
        least = np.linalg.eigvalsh(d[:, None] * rounded * d)[0]
        assert (model.Q_shift[:8] * d * d <= -2.01 * least).all()
        assert not model.Q_shift[8:].any()


@pytest.mark.parametrize("rounding", ROUNDINGS)
def test_no_optimum_is_claimed_where_rounding_has_made_a_saddle(rounding):
    matrices = [ROUNDINGS[rounding](singular(seed)) for seed in range(20)]
    matrices = [Q for Q in matrices if np.linalg.eigvalsh(Q)[0] < 0]
    problems = [QuadraticProgram(Q, np.arange(8)) for Q in matrices]
    for result in [*map(solve, problems), *solve_batch(problems[0], Q=matrices)]:
        assert result.status == "optimal_inaccurate"
        assert result.objective < 0
        assert "rounding" in result.message


@pytest.mark.parametrize("rounding", ROUNDINGS)
@given(seed=st.integers(0, 10**6))
def test_a_rounded_covariance_gives_the_portfolio_of_the_exact_one(rounding, seed):
    exact, gain = singular(seed), np.linspace(0, 1, 8)
    wanted, found = (
        solve(QuadraticProgram(Q, -gain, np.ones(8), [1], 0, None, 1))
        for Q in (exact, ROUNDINGS[rounding](exact))
    )
    assert found.status == "optimal"
    assert found.objective == pytest.approx(wanted.objective, abs=1e-4)


@pytest.mark.parametrize("seed", range(5))
def test_the_answer_is_stationary_for_the_users_own_matrix(seed):
    rng = np.random.default_rng(seed)
    Q, c = np.ones((30, 30)) - 2e-5 * np.eye(30), rng.uniform(-1, 0, 30)
    result = solve(QuadraticProgram(Q, c, lb=0, ub=0.3))
    assert result.status == "optimal"
    assert np.abs(Q @ result.x + c + result.z).max() < 1e-6
    assert result.objective == pytest.approx(result.x @ Q @ result.x / 2 + c @ result.x, rel=1e-12)


@pytest.mark.parametrize("may_factorise", [True, False])
def test_a_large_sparse_matrix_with_one_slightly_negative_eigenvalue(may_factorise):
    assert convex_model(lowered_cube(28, 0.98), may_factorise).Q_shift is None
    with pytest.raises(NotConvexError):
        convex_model(lowered_cube(28, 1.02), may_factorise)


@pytest.mark.parametrize("polish", [True, False])
def test_a_solve_that_meets_negative_curvature_ends_as_the_test_would(monkeypatch, polish):
    monkeypatch.setattr(convexity, "_LANCZOS_STEPS", ())
    problem = QuadraticProgram(lowered_cube(8, 1.002), -np.ones(8**3))
    assert convex_model(problem.Q).Q_shift is None
    with pytest.raises(NotConvexError, match="Q is not positive semidefinite"):
        solve(problem, polish=polish)


def test_a_singular_matrix_too_large_for_the_dense_factor_gets_the_sparse_one(monkeypatch):
    F = np.random.default_rng(0).normal(size=(400, 399))
    monkeypatch.setattr(convexity, "LARGEST_ORDER", 300)
    monkeypatch.setattr(convexity, "is_plainly_semidefinite", lambda *_: False)
    model = as_model(QuadraticProgram(F @ F.T, np.zeros(400)))
    with patch.object(lanczos, "is_definite_by_products", return_value=None) as by_products:
        assert ConvexityTest().convex_model(model) is model
    assert by_products.call_count == 1
