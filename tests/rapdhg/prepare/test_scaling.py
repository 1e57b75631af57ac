"""Equilibration and the norms."""

import tracemalloc

import numpy as np
import pytest
import scipy.sparse as sp
from hypothesis import given
from hypothesis import strategies as st

from cvxpy_pdqp import QuadraticProgram, Solver, solve
from tests.models import assert_solution, norms_of, planted


def scaled_kkt_matrix(problem, **options):
    setup = Solver(problem, **options)._setup
    d, r = setup.scaled.scaling
    return d[:, None] * problem.Q * d, r[:, None] * problem.A * d, setup


def test_paper_scaling_is_ruiz_then_l2_then_pock_chambolle(backend):
    problem, _ = planted(1)
    K = np.block([[problem.Q, problem.A.T], [problem.A, np.zeros((13, 13))]])
    for order in [np.inf] * 10 + [2, 1]:
        scale = np.linalg.norm(K, order, axis=1) ** -0.5
        K = scale[:, None] * K * scale
    Q, A, _ = scaled_kkt_matrix(problem, scaling="paper", backend=backend)
    np.testing.assert_allclose(np.vstack((Q, A)), K[:, :12], rtol=1e-12)


@given(st.integers(0, 1000))
def test_norm_estimates_are_high_but_close(seed):
    Q, A, setup = scaled_kkt_matrix(planted(seed, n=40, inequalities=50, density=0.3)[0])
    for estimate, matrix in zip(norms_of(setup), (A, Q), strict=True):
        assert 0.995 <= estimate / np.linalg.norm(matrix, 2) <= 1.03


@pytest.mark.parametrize("scaling", ["balanced", "paper", "none"])
def test_answers_come_back_in_the_users_units(scaling):
    problem, point = planted(2)
    assert_solution(solve(problem, scaling=scaling, polish=False, eps=1e-10), point)


def test_parts_that_only_residue_joins_keep_their_sizes():
    problem, (x, _, _) = planted(3, rank=0, inequalities=30, bounds=False)
    residue = np.hstack((np.full((2, 12), 0.1 + 0.2 - 0.3), np.eye(2)))
    A = np.vstack((residue, np.pad(problem.A, ((0, 0), (0, 2)))))
    Q, c, b = np.diag(np.arange(14) >= 12), np.r_[problem.c, 0, 0], np.r_[1, 2, problem.b]
    solver = Solver(QuadraticProgram(Q, c, A, b, num_equalities=5))
    assert np.ptp(np.log10(solver._setup.scaled.scaling.columns)) < 3
    assert solver.solve().objective == pytest.approx(problem.c @ x + 2.5)


def test_a_matrix_free_set_up_keeps_one_copy_of_the_matrix_and_makes_no_other():
    rng = np.random.default_rng(0)
    A = sp.csr_array(rng.normal(size=(2000, 300)))
    problem = QuadraticProgram(sp.eye_array(300), np.ones(300), A, np.ones(2000))
    Solver(problem, backend="native", polish=False)  # loads the kernels
    tracemalloc.start()
    try:
        Solver(problem, backend="native", polish=False)
        peak = tracemalloc.get_traced_memory()[1]
    finally:
        tracemalloc.stop()
    assert peak < 1.3 * (A.data.nbytes + A.indices.nbytes)
