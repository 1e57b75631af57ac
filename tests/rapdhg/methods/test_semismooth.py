"""Newton steps by conjugate gradients."""

import cvxpy as cp
import numpy as np
import pytest
import scipy.sparse as sp
from hypothesis import given
from hypothesis import strategies as st

from benchmarks.everyday_models import MODELS
from cvxpy_pdqp import QuadraticProgram, Solver, solve
from cvxpy_pdqp.rapdhg.backends import moving_part
from cvxpy_pdqp.rapdhg.kkt import products, schur
from cvxpy_pdqp.rapdhg.plan.costs import COSTS
from cvxpy_pdqp.rapdhg.prepare import penalties
from tests.models import (
    assert_farkas,
    assert_ray,
    assert_solution,
    by_clarabel,
    infeasible,
    methods_of,
    planted,
    unbounded,
)


def sparse_samples(rng, m, n):
    return sp.random_array((m, n), density=0.2, rng=rng, data_sampler=rng.normal).tocsr()


def lasso(rng):
    data, weights = sparse_samples(rng, 2000, 40), cp.Variable(40)
    target = data @ (rng.normal(size=40) * (rng.random(40) < 0.5)) + rng.normal(size=2000)
    return cp.sum_squares(data @ weights - target) + 300 * cp.norm1(weights)


def classifier(rng):
    data, weights = sparse_samples(rng, 2000, 40), cp.Variable(40)
    labels = np.sign(data @ rng.normal(size=40) + rng.normal(size=2000))
    return cp.sum(cp.pos(1 - cp.multiply(labels, data @ weights))) + cp.sum_squares(weights)


@pytest.mark.parametrize("loss", [lasso, classifier])
def test_fits_are_finished_with_no_factor(loss, backend, no_factorisation, monkeypatch):
    # With folded helpers or a sorted copy, the iteration would finish these first.
    monkeypatch.setattr(moving_part, "_LEAST_ENTRIES", np.inf)
    monkeypatch.setattr(penalties, "_LEAST_SHARE", np.inf)
    problem = cp.Problem(cp.Minimize(loss(np.random.default_rng(0))))
    wanted, results = by_clarabel(problem), []
    for options in ({"linear_solver": "cg"}, {"polish": False}):
        problem.solve(solver="PDQP", backend=backend, warm_start=False, **options)
        assert problem.value == pytest.approx(wanted, rel=1e-6)
        results.append(problem.solver_stats.extra_stats)
    by_cg, plain = results
    assert by_cg.polished
    assert by_cg.iterations < plain.iterations


@given(st.integers(0, 10**6))
def test_planted_solutions(seed):
    problem, point = planted(seed, n=20, inequalities=25)
    assert_solution(solve(problem, linear_solver="cg", eps=1e-9), point, 1e-6)


def test_certificates():
    assert_farkas(infeasible(3), solve(infeasible(3), linear_solver="cg"))
    assert_ray(unbounded(3), solve(unbounded(3), linear_solver="cg"))


@pytest.mark.parametrize("share", [0.2, 0.9], ids=["copied", "embedded"])
def test_a_part_of_an_operator(backend, share):
    rng = np.random.default_rng(1)
    A = sp.csr_array(rng.normal(size=(300, 200)) * (rng.random((300, 200)) < 0.1))
    whole = Solver(QuadraticProgram(None, np.ones(200), A, np.ones(300)), backend=backend)
    for kept in ((share, 1), (1, share), (share, share)):
        rows, columns = (
            np.flatnonzero(rng.random(k) < p) for k, p in zip(A.shape, kept, strict=True)
        )
        part, wanted = whole._setup.scaled.A.part(rows, columns), A[rows][:, columns]
        x, y = rng.normal(size=columns.size), rng.normal(size=rows.size)
        np.testing.assert_allclose(part.times(x), wanted @ x, atol=1e-12)
        np.testing.assert_allclose(part.transposed_times(y), wanted.T @ y, atol=1e-12)


def test_the_newton_equations_are_solved_with_slacks_and_inactive_rows(backend, monkeypatch):
    monkeypatch.setattr(products, "_ACCURACY", 1e-13)
    rng = np.random.default_rng(2)
    A, Q = np.hstack((rng.normal(size=(9, 6)), 2 * np.eye(9))), np.diag(rng.uniform(1, 2, 15))
    Q[:6, :6] += 0.5
    solver = Solver(QuadraticProgram(Q, np.ones(15), A, np.ones(9)), backend=backend)
    scaled = solver._setup.scaled
    factor = schur.SchurFactor(
        scaled, products.ConjugateGradients(scaled, schur.core_of(scaled), 0)
    )
    added = np.r_[rng.uniform(0.1, 1, 15), -rng.uniform(0.1, 1, 9)]
    added[[2, 17, 20]] *= np.inf
    rhs, present = rng.normal(size=24), np.isfinite(added)
    factor.factorise(np.pad(Q.diagonal(), (0, 9)) + added, 1e-14 * np.sign(added), bool)
    K = np.block([[Q, A.T], [A, np.zeros((9, 9))]]) + np.diag(np.where(present, added, 0))
    np.testing.assert_allclose((K @ factor.solve(rhs))[present], rhs[present], atol=1e-10)


def test_no_attempt_is_made_when_a_factor_is_nearer_than_its_cost():
    problem = MODELS["heated_plate"](np.random.default_rng(0), 3e5)
    problem.solve(solver="PDQP")
    assert problem.status == cp.OPTIMAL
    result = problem.solver_stats.extra_stats
    assert result.iterations > COSTS.semismooth_start
    assert "semismooth" not in methods_of(result)
