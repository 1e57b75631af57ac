from contextlib import nullcontext

import numpy as np
import pytest
import scipy.sparse as sp

from cvxpy_pdqp import QuadraticProgram, Solver, solve
from cvxpy_pdqp.rapdhg.linalg.sparse import markowitz
from cvxpy_pdqp.rapdhg.methods.vertex.method import Vertex
from cvxpy_pdqp.rapdhg.model import as_model
from cvxpy_pdqp.rapdhg.plan.task import Task
from cvxpy_pdqp.rapdhg.prepare.setup import scaled_as_it_is
from tests.linear_programs import assert_like_highs, assert_vertex, by_highs, whole_lp
from tests.models import methods_of, planted, relative_kkt


@pytest.fixture(params=["simplex", "interior"])
def algorithm(request):
    return request.param


@pytest.mark.parametrize("seed", range(60))
def test_degenerate_lps_end_on_a_vertex(algorithm, seed):
    problem = whole_lp(seed, 25, 30, 0.4)
    result = solve(problem, algorithm=algorithm)
    assert_like_highs(problem, result)
    wanted = "simplex" if algorithm == "simplex" else "crossover"
    assert result.status != "optimal" or methods_of(result)[-1] == wanted


def incidence(rng, nodes, arcs, reach):
    tails, places = rng.integers(nodes, size=arcs), np.tile(np.arange(arcs), 2)
    heads = (tails + rng.integers(1, reach, arcs)) % nodes
    return sp.coo_array((np.repeat((1.0, -1.0), arcs), (np.r_[tails, heads], places)))


def network(seed, nodes, arcs):
    """A flow with tied costs, whole supplies and whole capacities."""
    rng = np.random.default_rng(seed)
    A, flow = incidence(rng, nodes, arcs, 30), rng.integers(4, size=arcs)
    return QuadraticProgram(None, rng.integers(1, 3, arcs), A, A @ flow, 0, flow + 2, A.shape[0])


@pytest.mark.parametrize(("nodes", "arcs"), [(40, 200), (2000, 12_000)])
def test_flows_and_their_prices_are_whole(algorithm, nodes, arcs):
    problem = network(0, nodes, arcs)
    result, again = (solve(problem, algorithm=algorithm) for _ in range(2))
    assert result.is_vertex
    assert relative_kkt(problem, result) == 0
    assert (result.x == result.x.round()).all() and (result.y == result.y.round()).all()
    assert result.x.tobytes() == again.x.tobytes()


def test_a_large_assignment_in_which_all_costs_tie(n=220):
    ones, identity = np.ones((1, n)), sp.eye_array(n)
    A = sp.vstack((sp.kron(identity, ones), sp.kron(ones, identity)))
    result = solve(QuadraticProgram(None, np.ones(n * n), A, np.ones(2 * n), 0, None, 2 * n))
    assert (result.is_vertex, np.unique(result.x).tolist()) == (True, [0, 1])


def test_a_balanced_transport_has_a_supply_without_a_price(algorithm):
    A = np.vstack((np.kron(np.eye(3), np.ones(4)), -np.kron(np.ones(3), np.eye(4))))
    cost = [8, 6, 10, 9, 9, 12, 13, 7, 14, 9, 16, 5]
    result = solve(
        QuadraticProgram(None, cost, A, [35, 50, 40, -45, -20, -30, -30], lb=0), algorithm=algorithm
    )
    assert (result.objective, *result.y[:3]) == (1020, 3, 0, 0)


def assert_few_pivots_to_a_vertex(problem, algorithm):
    result = solve(problem, algorithm=algorithm, max_iter=1000)
    assert result.is_vertex
    assert result.objective == pytest.approx(by_highs(problem)[1], rel=1e-9)


@pytest.mark.parametrize("seed", range(5))
def test_a_huge_penalty_does_not_make_tied_costs_cycle(algorithm, seed, n=20):
    """Every price is near the penalty, so a reduced cost of zero comes out as its rounding."""
    rng, ones, identity = np.random.default_rng(seed), np.ones((1, n)), sp.eye_array(n)
    A = sp.block_array([[sp.kron(identity, ones), None], [sp.kron(ones, identity), identity]])
    supply = rng.integers(1, 9, n)
    b = np.r_[supply, rng.permutation(supply) + rng.integers(2, size=n)]
    cost = np.r_[0.1 * rng.integers(1, 5, n * n), np.full(n, 1e7 / 3)]
    assert_few_pivots_to_a_vertex(QuadraticProgram(None, cost, A, b, 0, None, 2 * n), algorithm)


@pytest.mark.parametrize("seed", range(15))
def test_a_few_huge_flows_do_not_make_the_small_ones_cycle(algorithm, seed):
    rng = np.random.default_rng(seed)
    A = incidence(rng, 60, 300, 8).tocsr()[1:]  # with all rows, rounding would be a conflict
    flow = 0.1 * rng.integers(4, size=300) + 1e7 / 3 * (rng.random(300) < 0.05)
    cost = 0.1 * rng.integers(1, 4, 300) + (rng.random(300) < 0.6) / 3
    problem = QuadraticProgram(None, cost, A, A @ flow, -0.1, flow + 0.1, 59)
    assert_few_pivots_to_a_vertex(problem, algorithm)


@pytest.fixture
def dense_factors(monkeypatch):
    """The multiply-adds of each dense elimination within a basis."""
    found = []
    monkeypatch.setattr(
        markowitz, "single_threaded_scipy", lambda work: nullcontext(found.append(work))
    )
    return found


@pytest.mark.parametrize("seed", range(3))
@pytest.mark.parametrize("copies", [0, 60], ids=["full rank", "dependent"])
def test_a_dense_basis_is_factorised_by_panels(algorithm, copies, seed, dense_factors):
    """The optimal face is large, so a crossover begins with more columns than rows."""
    rng, m, n = np.random.default_rng(seed), 150, 300
    A = rng.normal(size=(m, n)) * (rng.random((m, n)) < 0.5)
    A = np.vstack((A, A[:copies] + A[1 : copies + 1]))
    A[:, 1 : 2 * copies : 2] = A[:, : 2 * copies : 2] - A[:, 2 : 2 * copies + 2 : 2]
    x = rng.random(n) * (np.arange(n) < 230)
    c = A.T @ rng.normal(size=len(A)) + (x == 0)
    problem = QuadraticProgram(None, c, A, A @ x, 0, None, len(A))
    result = solve(problem, algorithm=algorithm)
    assert dense_factors
    assert result.objective == pytest.approx(c @ x, rel=1e-10)
    assert_vertex(problem, result)


def test_a_random_walk_whose_basis_fills_in_ends_on_its_vertex(dense_factors, n=3000):
    rng = np.random.default_rng(0)
    steps = sp.coo_array(
        (np.full(4 * n, 0.2), (np.arange(n).repeat(4), rng.integers(n, size=4 * n)))
    )
    values = rng.random(n)
    A = steps - sp.eye_array(n)
    result = solve(QuadraticProgram(None, np.ones(n), A, A @ values))
    assert dense_factors and result.is_vertex
    np.testing.assert_allclose(result.x, values, atol=1e-12)


def test_a_re_solve_pivots_from_the_last_vertex():
    problem = network(1, 300, 2000)
    solver = Solver(problem)
    solver.solve()
    solver.update(c=problem.c + (np.arange(2000) % 50 == 0))
    result = solver.solve()
    assert (result.is_vertex, methods_of(result)) == (True, ["crossover"])


@pytest.mark.parametrize("options", [{"polish": False}, {"linear_solver": "cg"}])
def test_no_vertex_is_claimed_without_pivots(options):
    result = solve(network(0, 40, 200), **options)
    assert (result.status, result.is_vertex) == ("optimal", False)
    assert not solve(planted(0)[0]).is_vertex


def test_the_interior_answer_stands_if_a_vertex_costs_too_much(monkeypatch):
    monkeypatch.setattr(Task, "crossover_budget", 1e3)
    problem = network(0, 2000, 12_000)
    result = solve(problem, algorithm="interior")
    assert (result.status, result.is_vertex) == ("optimal", False)
    assert relative_kkt(problem, result) < 1e-6


def test_a_long_row_of_boxed_variables_takes_one_sort(n=20_000):
    """One ratio test flips half of them. A pass over the row for each would take n² steps."""
    rng = np.random.default_rng(0)
    gain, weight = rng.random((2, n))
    model = as_model(QuadraticProgram(None, -gain, [weight], [n / 4], 0, 1))
    method = Vertex(scaled_as_it_is(model), None, 1.0, np.ones(2), 1e12, bool)
    while not method.is_finished:
        method.step()
    assert method.work < 1000 * n
    order = np.argsort(-gain / weight)
    best = np.interp(n / 4, weight[order].cumsum(), gain[order].cumsum())
    assert gain @ method.point().x == pytest.approx(best, rel=1e-12)
