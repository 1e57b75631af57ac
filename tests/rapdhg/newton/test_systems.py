"""The ways of solving the Newton system."""

import numpy as np
import pytest

from cvxpy_pdqp import QuadraticProgram, Solver
from cvxpy_pdqp.rapdhg.newton import nested, schur, sparse


def sparse_system(scaled, threads=None):
    return sparse.SparseSystem(scaled, sparse.kkt_fill(scaled.model, 1e9, 1e9))


@pytest.mark.parametrize(
    "make",
    [
        schur.PrimalSchur,
        schur.DualSchur,
        lambda scaled, _: nested.NestedSchur(scaled),
        sparse_system,
    ],
)
def test_each_system_solves_the_newton_equations_as_its_weights_change(make, monkeypatch):
    monkeypatch.setattr(nested, "cholesky_cost", lambda order: 1e9 * max(order, 3))  # many levels
    rng = np.random.default_rng(2)
    A = np.hstack((np.eye(9)[:, :4], rng.normal(size=(9, 6)), 2 * np.eye(9)))  # with slacks
    Q = np.diag(rng.uniform(0, 1, 19))
    if make is not schur.DualSchur:
        Q[4:10, 4:10] += 0.5
    system = make(Solver(QuadraticProgram(Q, np.ones(19), A, np.ones(9)))._setup.scaled, 1)
    h, w = rng.uniform(0.1, 1, 19), rng.uniform(1, 9, 9)
    for _ in range(4):
        w[rng.integers(9)], w[rng.integers(9)], h[rng.integers(19)] = 0, 50, 7
        top, bottom = rng.normal(size=19), rng.normal(size=9)
        system.factorise(h, w)
        dx, dy = system.solve(top, bottom)
        np.testing.assert_allclose(Q @ dx + h * dx + A.T @ dy, top, atol=1e-10)
        np.testing.assert_allclose(dy[w > 0], (w * (A @ dx - bottom))[w > 0], atol=1e-10)


def test_a_zero_pivot_in_a_later_factorisation_is_reported():
    problem = QuadraticProgram(np.ones((2, 2)), [1, 1])
    system = sparse_system(Solver(problem)._setup.scaled)
    system.factorise(np.ones(2), np.zeros(0))
    with pytest.raises(np.linalg.LinAlgError):
        system.factorise(np.full(2, 1e-20), np.zeros(0))
    system.factorise(np.ones(2), np.zeros(0))
    np.testing.assert_allclose(system.solve(np.full(2, 3.0), np.zeros(0))[0], 1)
