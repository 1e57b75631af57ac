"""The native kernels against the SciPy reference."""

from dataclasses import replace

import numpy as np
import pytest
import scipy.sparse as sp

from cvxpy_pdqp import QuadraticProgram, Solver
from cvxpy_pdqp.rapdhg.backends.protocol import AVERAGE, BEST, CURRENT
from cvxpy_pdqp.rapdhg.linalg.operators import Entries
from cvxpy_pdqp.rapdhg.methods.pdhg import halpern
from tests.models import planted


def mixed_rows():
    """Rows that are dense, scattered, empty, and a dense run with scattered entries after it."""
    rng = np.random.default_rng(4)
    A = rng.normal(size=(30, 150)) * (rng.random((30, 150)) < 0.3)
    A[:5], A[5:10, 20:75], A[10] = rng.normal(size=(5, 150)), 1.5, 0
    return A


@pytest.mark.parametrize("takeover", [20, 400])
@pytest.mark.parametrize("threads", [1, 2])
def test_backends_agree_on_points_and_statistics(threads, takeover, monkeypatch):
    monkeypatch.setattr(halpern, "TAKEOVER", takeover)
    problem, _ = planted(5, n=150, equalities=8, inequalities=22)
    Q = problem.Q.copy()
    Q[:50], Q[:, :50] = 0, 0
    problem = replace(problem, Q=Q + np.eye(150), A=mixed_rows(), b=np.ones(30))
    backends = []
    for name in ("scipy", "native"):
        solver = Solver(problem, backend=name, threads=threads, polish=False)
        solver.solve(max_iter=70)
        backends.append(solver._setup.backend)
    plain, fused = backends
    np.testing.assert_allclose(
        fused.measure((CURRENT, AVERAGE)), plain.measure((CURRENT, AVERAGE)), rtol=1e-7, atol=1e-10
    )
    for which in (CURRENT, AVERAGE):
        np.testing.assert_allclose(*(np.hstack(each.point(which)) for each in backends), atol=1e-9)


@pytest.mark.parametrize("entries", Entries)
def test_products_with_functions_of_the_entries(backend, entries):
    A = np.delete(mixed_rows(), 10, axis=0)
    problem = QuadraticProgram(None, np.ones(150), sp.csr_array(A), np.ones(29))
    operator = Solver(problem, backend=backend)._setup.scaled.A
    M = (A, abs(A), A**2, abs(A) ** 0.25, A != 0, abs(A))[entries]
    reduce = np.max if entries == Entries.MAX else np.sum
    x, y = np.linspace(0, 1, 150), np.linspace(0, 1, 29)
    np.testing.assert_allclose(operator.times(x, entries), reduce(M * x, axis=1))
    np.testing.assert_allclose(operator.transposed_times(y, entries), reduce(M.T * y, axis=1))


def test_an_iteration_that_was_set_aside_goes_on_as_before(backend):
    table, ends = np.tile([0.3, 0.3, 0.8, 0.1, 0.1, 0.0], (5, 1)), []
    for pauses in (False, True):
        solver = Solver(planted(5)[0], backend=backend, polish=False)
        solver.solve(max_iter=50)
        state = solver._setup.backend
        if pauses:
            state.set_aside()
            assert state.columns is None
            state.take_up()
        state.advance(table)
        ends.append(
            np.hstack(
                (*state.measure((CURRENT, AVERAGE)), *state.point(AVERAGE), *state.point(BEST))
            )
        )
    np.testing.assert_allclose(*ends, rtol=1e-7, atol=1e-10)
