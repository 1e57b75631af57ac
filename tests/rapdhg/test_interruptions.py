"""Each long phase looks at the clock. These tests count the looks, and time nothing."""

import signal

import numpy as np
import pytest
import scipy.sparse as sp

from cvxpy_pdqp import QuadraticProgram, Solver
from cvxpy_pdqp.rapdhg.methods.vertex.method import Vertex
from cvxpy_pdqp.rapdhg.model import as_model
from cvxpy_pdqp.rapdhg.prepare.convexity import ConvexityTest
from cvxpy_pdqp.rapdhg.prepare.fixpoint.reduction import Fixpoint
from cvxpy_pdqp.rapdhg.prepare.scaling import equilibrate
from cvxpy_pdqp.rapdhg.prepare.setup import scaled_as_it_is
from cvxpy_pdqp.rapdhg.report import monitor
from tests.models import assert_solution, planted


def sparse_lp(m, n, length):
    rng = np.random.default_rng(0)
    A = sp.random_array((m, n), density=length / n, rng=rng, format="csr")
    return as_model(QuadraticProgram(None, -rng.random(n), A, A @ np.full(n, 0.5), 0, 1, m))


def presolve(must_stop):
    Fixpoint(sparse_lp(40_000, 80_000, 60), must_stop)


def scaling(must_stop):
    scaled = scaled_as_it_is(sparse_lp(20, 40, 5))
    equilibrate(scaled.A, scaled.Q, scaled.model, "balanced", scaled.A, must_stop)


def convexity(must_stop):
    root = sparse_lp(300, 300, 5).A
    model = as_model(QuadraticProgram(root.T @ root, np.zeros(300)))
    ConvexityTest(must_stop=must_stop).convex_model(model)


def first_basis_of_a_crossover(must_stop):
    model = sparse_lp(1500, 1500, 10)
    start = model.origin()._replace(x=np.full(model.n, 0.5))
    Vertex(scaled_as_it_is(model.replaced(c=0 * model.c)), start, 1.0, np.ones(2), 1e12, must_stop)


@pytest.mark.parametrize("phase", [presolve, scaling, convexity, first_basis_of_a_crossover])
def test_a_phase_ends_at_the_time_limit_and_at_ctrl_c(phase):
    with pytest.raises(TimeoutError):
        phase(lambda: True)
    handler = signal.signal(signal.SIGINT, signal.default_int_handler)
    try:
        with pytest.raises(KeyboardInterrupt):
            phase(lambda: signal.raise_signal(signal.SIGINT))
    finally:
        signal.signal(signal.SIGINT, handler)


def test_a_set_up_that_was_cut_short_is_made_by_the_next_solve(monkeypatch):
    monkeypatch.setattr(monitor, "_GRACE", 0.0)
    problem, point = planted(0)
    solver = Solver(problem, time_limit=0)
    result = solver.solve()
    assert (result.status, result.history) == ("time_limit", ())
    solver.update(c=problem.c)
    assert_solution(solver.solve(time_limit=60), point)
