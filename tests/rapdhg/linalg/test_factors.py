"""Dense and sparse factors."""

import numpy as np
import pytest
import qdldl
import scipy.sparse as sp

from cvxpy_pdqp.rapdhg.linalg import fill, gram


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
