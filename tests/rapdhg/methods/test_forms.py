"""Rows with penalties, and the working set."""

import cvxpy as cp
import numpy as np
import pytest
import scipy.sparse as sp

from cvxpy_pdqp import QuadraticProgram, Solver, solve
from cvxpy_pdqp.rapdhg.backends import moving_part
from cvxpy_pdqp.rapdhg.backends.protocol import AVERAGE, COLUMN_STEP, HIGH, KINK, ROW_STEP, SOFTNESS
from cvxpy_pdqp.rapdhg.methods.pdhg import halpern, working_set
from cvxpy_pdqp.rapdhg.plan import rules
from cvxpy_pdqp.rapdhg.plan.task import Task
from tests.models import assert_ray, by_clarabel

LOSSES = {
    "abs": cp.norm1,
    "pos": lambda r: cp.sum(cp.pos(r)),
    "square": cp.sum_squares,
    "squared hinge": lambda r: cp.sum_squares(cp.pos(r)),
    "huber": lambda r: cp.sum(cp.huber(r, 0.5)),
    "pinball": lambda r: cp.sum(cp.maximum(0.2 * r, -0.8 * r)),
}


@pytest.fixture(autouse=True)
def iteration_is_last(monkeypatch):
    """These tests read the back-end after a solve, which the search for a conflict would reload."""
    monkeypatch.setattr(rules, "_polish_feasibility", lambda _: None)


def with_helpers():
    """A fit whose rows have a cost above, a cost below and a square, written by hand."""
    rng, eye = np.random.default_rng(0), sp.eye_array(40)
    X = sp.random_array((40, 15), density=0.4, rng=rng)
    Q = sp.diags_array(np.repeat((0.1, 0, 0, 3), (15, 40, 40, 40)))
    c, lb = (np.repeat(each, (15, 40, 40, 40)) for each in ((-9, 1, 2, 0.5), (0, 0, 1, -np.inf)))
    A = sp.hstack((X, -eye, 2 * eye, eye))
    return QuadraticProgram(Q, c, A, rng.normal(size=40), lb, None, 30)


def lasso(n=30):
    """Residuals, and a cost of 3 above zero and of 1 below on each weight."""
    rng, eye = np.random.default_rng(0), sp.eye_array(n)
    X = rng.normal(size=(n, n)) * (rng.random((n, n)) < 0.3)
    A = sp.block_array([[X, -eye, None, None], [-2 * eye, None, eye, -eye]])
    Q, c = sp.diags_array(np.repeat((0.0, 1, 0, 0), n)), np.repeat((0, 0, 1.5, 0.5), n)
    b, lb = np.r_[2 * rng.normal(size=n), np.zeros(n)], np.repeat((-np.inf, 0), 2 * n)
    return QuadraticProgram(Q, c, A, b, lb, None, 2 * n)


def cover(m=300):
    rng, n = np.random.default_rng(0), 5 * m
    rows = np.r_[:m, rng.integers(0, m, 8 * n - m)]
    A = sp.csr_array((-np.ones(8 * n), (rows, np.arange(n).repeat(8))))
    return QuadraticProgram(None, rng.integers(1, 100, n), A, -np.ones(m), 0)


def even_rows(length, n=300):
    """Apart from the slacks, each row and each column has that many entries."""
    rng, places = np.random.default_rng(0), np.arange(n)
    shifted = [(rng.uniform(1, 2, n), (places, (places + 7 * k) % n)) for k in range(length)]
    A = sp.hstack((sum(map(sp.csr_array, shifted)), -sp.eye_array(n)))
    Q = sp.diags_array(np.repeat((1e-3, 1e3), n))
    return QuadraticProgram(Q, np.zeros(2 * n), A, rng.normal(size=n), num_equalities=n)


@pytest.mark.parametrize("loss", LOSSES)
def test_cvxpys_helpers_are_folded_and_restored(loss, backend):
    rng, x = np.random.default_rng(0), cp.Variable(20)
    limit = cp.sum(x) == 3
    misfit = rng.normal(size=(200, 20)) @ x - rng.normal(size=200)
    problem = cp.Problem(cp.Minimize(LOSSES[loss](misfit) + cp.sum_squares(x)), [limit])
    wanted, price = by_clarabel(problem), limit.dual_value
    assert problem.solve(solver="PDQP", polish=False, backend=backend) == pytest.approx(wanted)
    assert limit.dual_value == pytest.approx(price, rel=1e-3)
    state = problem._solver_cache["PDQP"]._solver._setup.backend
    assert np.count_nonzero(state.column_data[COLUMN_STEP]) == 20
    assert np.count_nonzero((state.row_data[HIGH] < np.inf) | (state.row_data[SOFTNESS] > 0)) >= 200


def test_a_cost_with_a_kink_is_taken_exactly(backend):
    solver, wanted = Solver(lasso(), backend=backend, polish=False, eps=1e-9), solve(lasso())
    solver.update(c=lasso().c)  # which leaves out the presolve that would split the weights
    result, state = solver.solve(), solver._setup.backend
    np.testing.assert_allclose(result.x, wanted.x, atol=1e-6)
    np.testing.assert_allclose(result.y, wanted.y, atol=1e-6)
    assert state.column_data[KINK, :30] == pytest.approx(2)
    assert not state.row_data[ROW_STEP, 30:].any()


def test_a_crossover_ends_a_slow_iteration_early(monkeypatch):
    monkeypatch.setattr(Task, "is_affordable", lambda *_: False)
    monkeypatch.setattr(rules, "_simplex_share", lambda _: None)
    alone, result = solve(cover(900), polish=False), solve(cover(900), linear_solver="direct")
    assert result.is_vertex and result.objective == pytest.approx(alone.objective, rel=1e-6)
    assert 0 < result.iterations < alone.iterations / 2


def test_the_papers_gradient_step_folds_nothing():
    solver = Solver(with_helpers(), polish=False, exact_diagonal=False)
    assert solver.solve().objective == pytest.approx(solve(with_helpers()).objective, rel=1e-6)
    assert solver._setup.backend.column_data[COLUMN_STEP].all()


def test_a_ray_passes_through_folded_helpers():
    X = np.random.default_rng(0).random((30, 3))
    c, A = np.r_[-30, 1, 1, np.ones(30)], sp.hstack((X, -sp.eye_array(30)))
    problem = QuadraticProgram(None, c, A, np.ones(30), 0)
    solver = Solver(problem, polish=False)
    solver.update(c=c)  # which leaves out the presolve that would see the ray
    assert_ray(problem, solver.solve())


@pytest.fixture
def early_working_set(monkeypatch):
    monkeypatch.setattr(working_set, "LEAST_NONZEROS", 0)
    monkeypatch.setattr(moving_part, "_LEAST_ENTRIES", 0)
    monkeypatch.setattr(halpern, "TAKEOVER", 40)


@pytest.mark.parametrize("margin", [5.0, 0.0], ids=["usual", "too bold"])
def test_the_working_set_shrinks_and_the_answer_is_whole(early_working_set, monkeypatch, margin):
    monkeypatch.setattr(working_set, "_MARGIN", margin)
    solver = Solver(cover(), polish=False)
    assert solver.solve().objective == pytest.approx(solve(cover()).objective, rel=1e-6)
    state = solver._setup.backend
    assert np.mean(state.column_data[COLUMN_STEP] > 0) < 0.4
    assert not state.row_data[ROW_STEP].all()


@pytest.mark.parametrize("threads", [1, 2])
@pytest.mark.parametrize(
    "problem",
    [cover(60), with_helpers(), lasso(), *map(even_rows, (2, 3, 4))],
    ids=["cover", "helpers", "lasso", "pairs", "triples", "quadruples"],
)
def test_a_sorted_copy_makes_the_same_iterates(early_working_set, monkeypatch, problem, threads):
    points = []
    for name in ("scipy", "native"):
        solver = Solver(problem, backend=name, threads=threads, polish=False, check_interval=10)
        monkeypatch.setattr("cvxpy_pdqp.rapdhg.methods.pdhg.driver._MOST_STRETCH", 1)
        solver.solve(max_iter=200, eps=1e-14)
        state = solver._setup.backend
        points.append(np.hstack((*state.point(AVERAGE)[:2], *state.measure([AVERAGE]))))
    assert state.is_sorted
    assert not state.column_data[COLUMN_STEP].all()
    np.testing.assert_allclose(*points, rtol=1e-6, atol=1e-8)
