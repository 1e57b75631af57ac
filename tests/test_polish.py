from dataclasses import replace

import cvxpy as cp
import numpy as np
import pytest
import qdldl
import scipy.sparse as sp

from cvxpy_pdqp import QuadraticProgram, Solver, solve
from cvxpy_pdqp.rapdhg import convexity
from cvxpy_pdqp.rapdhg.polish import dense, fill, gram, nested, polisher, sparse

from .models import assert_solution, by_clarabel, in_cvxpy, objective, planted, relative_kkt


@pytest.mark.parametrize("seed", range(5))
def test_small_problems_come_back_with_exact_zeros(seed, backend):
    problem, (x, y, z) = planted(seed, n=30, inequalities=40)
    result = solve(problem, backend=backend)
    assert result.polished
    assert_solution(result, (x, y, z), 1e-8)
    np.testing.assert_array_equal(np.r_[result.y, result.z] == 0, np.r_[y, z] == 0)


def test_dependent_rows():
    problem, (x, _, _) = planted(0)
    A = np.vstack((problem.A[0] / 3, problem.A[1] + problem.A[2], problem.A, problem.A[3:5]))
    b = np.r_[A[:2] @ x, problem.b, problem.b[3:5]]
    result = solve(replace(problem, A=A, b=b, num_equalities=5))
    assert result.polished
    np.testing.assert_allclose(result.x, x, atol=1e-8)


@pytest.mark.parametrize("rank", [0, 3])
def test_singular_and_linear_objectives(rank):
    problem, (x, _, _) = planted(1, n=30, inequalities=60, rank=rank)
    result = solve(problem)
    assert result.polished
    assert result.objective == pytest.approx(objective(problem, x), rel=1e-8)


def convex_regression(n=400):
    """A long chain of active rows, which semismooth steps would find one at a time."""
    target = np.sqrt(np.linspace(0, 1, n)) + 0.1 * np.sin(np.arange(n))
    bends = sp.diags_array([-1, 2, -1], offsets=[0, 1, 2], shape=(n - 2, n), dtype=float)
    return QuadraticProgram(sp.eye_array(n), -target, bends, np.zeros(n - 2))


def test_a_degenerate_chain_needs_few_newton_steps():
    problem = convex_regression()
    result = solve(problem)
    assert result.status == "optimal"
    assert result.newton_steps < 150
    assert result.objective == pytest.approx(by_clarabel(in_cvxpy(problem)[0]), rel=1e-6)


def test_rows_of_high_powers_keep_their_meaning():
    t = np.linspace(0, 1, 400)
    x = cp.Variable(16)
    problem = cp.Problem(
        cp.Minimize(cp.sum_squares(x) + cp.sum(x)), [np.vander(t, 16, True) @ x >= np.exp(-t)]
    )
    wanted = by_clarabel(problem)
    assert problem.solve(solver="PDQP", warm_start=False) == pytest.approx(wanted, rel=1e-6)


def sparse_system(workspace):
    return sparse.SparseSystem(workspace.model, sparse.kkt_fill(workspace.model, 1e9, 1e9))


@pytest.mark.parametrize(
    "make", [dense.PrimalSchur, dense.DualSchur, nested.NestedSchur, sparse_system]
)
def test_each_system_solves_the_newton_equations_as_its_weights_change(make, monkeypatch):
    monkeypatch.setattr(nested, "cholesky_cost", lambda order: 1e9 * max(order, 3))  # many levels
    rng = np.random.default_rng(2)
    A = np.hstack((np.eye(9)[:, :4], rng.normal(size=(9, 6)), 2 * np.eye(9)))  # with slacks
    Q = np.diag(rng.uniform(0, 1, 19))
    if make is not dense.DualSchur:
        Q[4:10, 4:10] += 0.5
    system = make(Solver(QuadraticProgram(Q, np.ones(19), A, np.ones(9)))._workspace)
    h, w = rng.uniform(0.1, 1, 19), rng.uniform(1, 9, 9)
    for _ in range(4):
        w[rng.integers(9)], w[rng.integers(9)], h[rng.integers(19)] = 0, 50, 7
        top, bottom = rng.normal(size=19), rng.normal(size=9)
        system.factorise(h, w)
        dx, dy = system.solve(top, bottom)
        np.testing.assert_allclose(Q @ dx + h * dx + A.T @ dy, top, atol=1e-10)
        np.testing.assert_allclose(dy[w > 0], (w * (A @ dx - bottom))[w > 0], atol=1e-10)


@pytest.mark.parametrize("threads", [None, 1, 2])
def test_the_gram_matrix_by_blas_and_by_the_sparse_kernel(threads):
    rng = np.random.default_rng(3)
    V = rng.normal(size=(4000, 220)) * (rng.random((4000, 220)) < 0.1)
    columns, weights, rhs = np.arange(10, 210), rng.random(4000), rng.normal(size=200)
    factor = gram.GramFactor(sp.csr_array(V), columns, None, threads)
    for _ in range(2):
        factor.factorise(weights, np.ones(200))
        matrix = (V.T * weights @ V)[10:210, 10:210] + np.eye(200)
        np.testing.assert_allclose(matrix @ factor.solve(rhs), rhs, atol=1e-10)
        weights = weights * rng.choice((0, 1, 1, 3), 4000)


def grid(side):
    line = sp.diags_array([-1, 2, -1], offsets=[-1, 0, 1], shape=(side, side), dtype=float)
    return sp.csr_array(sp.kronsum(line, line))


def test_the_fill_is_foreseen():
    entries = qdldl.Solver(sp.csc_matrix(grid(40))).factors()[0].nnz
    assert fill.estimate_fill(grid(40), 1e9, 1e9).entries == pytest.approx(entries, rel=0.25)
    assert fill.estimate_fill(grid(40), 1e4, 1e9) is None
    assert fill.estimate_fill(grid(40), 1e9, 1e4) is None


@pytest.fixture
def no_factorisation(monkeypatch):
    def refuse(*_, **__):
        pytest.fail("a factorisation was begun")

    for owner, name in ((qdldl, "Solver"), (gram, "dpotrf"), (convexity, "dpotrf")):
        monkeypatch.setattr(owner, name, refuse)


def test_without_polish_nothing_is_factorised(no_factorisation):
    problem, point = planted(3)
    assert_solution(solve(problem, polish=False), point, 1e-4)


def test_a_factor_that_would_fill_in_is_never_begun(no_factorisation):
    rng, n = np.random.default_rng(4), 20_000
    rows = np.arange(n // 2).repeat(8)
    A = sp.csr_array((rng.normal(size=rows.size), (rows, rng.integers(n, size=rows.size))))
    problem = QuadraticProgram(sp.eye_array(n), rng.normal(size=n), A, np.ones(n // 2))
    result = solve(problem, eps=1e-9)
    assert (result.status, result.newton_steps) == ("optimal", 0)


def test_a_failed_polish_leaves_the_iteration_untouched(monkeypatch):
    problem, _ = planted(5, rank=2, inequalities=30)
    plain = solve(problem, polish=False)

    def break_down(*_):
        raise np.linalg.LinAlgError

    monkeypatch.setattr(polisher.Constraints, "factorise", break_down)
    result = solve(problem)
    assert result.newton_steps > 0
    assert [check.error for check in result.history] == [check.error for check in plain.history]
    assert relative_kkt(problem, result) <= 1e-6


def test_the_time_limit_holds_during_a_polish(monkeypatch):
    clock, factorise = [0.0], polisher.Constraints.factorise

    def slowly(*arguments):
        clock[0] += 1
        return factorise(*arguments)

    monkeypatch.setattr("cvxpy_pdqp.rapdhg.monitor.perf_counter", lambda: clock[0])
    monkeypatch.setattr(polisher.Constraints, "factorise", slowly)
    result = solve(convex_regression(), time_limit=2.9)
    assert result.status == "time_limit"
    assert 1 <= clock[0] <= 3


def test_a_zero_pivot_in_a_later_factorisation_is_reported():
    problem = QuadraticProgram(np.ones((2, 2)), [1, 1])
    system = sparse_system(Solver(problem)._workspace)
    system.factorise(np.ones(2), np.zeros(0))
    with pytest.raises(np.linalg.LinAlgError):
        system.factorise(np.full(2, 1e-20), np.zeros(0))
    system.factorise(np.ones(2), np.zeros(0))
    np.testing.assert_allclose(system.solve(np.full(2, 3.0), np.zeros(0))[0], 1)
