"""Each short cut gives what SciPy gives."""

import numpy as np
import pytest
import scipy.sparse as sp
from hypothesis import given
from hypothesis import strategies as st

from cvxpy_pdqp.rapdhg.backends.native_kernels import Rows
from cvxpy_pdqp.rapdhg.backends.operators import SparseOperator
from cvxpy_pdqp.rapdhg.backends.protocol import Entries
from cvxpy_pdqp.rapdhg.linalg import csr
from cvxpy_pdqp.rapdhg.linalg.inputs import as_matrix

SHAPES = {"m": st.integers(0, 6), "n": st.integers(1, 6), "density": st.sampled_from([0, 0.4, 1])}


def drawn(m, n, density):
    rng = np.random.default_rng([m, n])
    array = rng.normal(size=(m, n)) * (rng.random((m, n)) < density)
    return array, rng.random(n), rng.random(m)


@given(**SHAPES)
def test_short_cuts(m, n, density):
    array, x, y = drawn(m, n, density)
    for form in (np.asarray, sp.csc_array, sp.coo_array):
        matrix = as_matrix("A", form(array), n)
        np.testing.assert_array_equal(csr.as_dense(matrix), array)
    rows, columns = np.arange(m)[::-2], np.arange(0, n, 2)
    for found, wanted in (
        (matrix @ x, array @ x),
        (y @ csr.with_entries(matrix, 2 * matrix.data), 2 * y @ array),
        (csr.mirrored(matrix).toarray(), array.T),
        (csr.rows_at(matrix, rows).toarray(), array[rows]),
        (csr.dense_columns(matrix, columns), array[:, columns]),
        (csr.stacked(matrix, matrix).toarray(), np.vstack((array, array))),
        (csr.diagonal_of(as_matrix("Q", array.T @ array, n)), (array * array).sum(axis=0)),
    ):
        np.testing.assert_allclose(found, wanted, atol=1e-14)


@given(**SHAPES, entries=st.sampled_from(Entries))
def test_the_native_products_are_scipys(m, n, density, entries):
    array, x, y = drawn(m, n, density)
    ours, theirs = (kind(as_matrix("A", array, n)) for kind in (Rows, SparseOperator))
    np.testing.assert_allclose(ours.times(x, entries), theirs.times(x, entries), atol=1e-14)
    found, wanted = (each.transposed_times(y, entries) for each in (ours, theirs))
    np.testing.assert_allclose(found, wanted, atol=1e-14)


@pytest.mark.parametrize("is_sorted", [True, False])
def test_a_large_full_matrix_by_columns(is_sorted):
    array = np.random.default_rng(0).normal(size=(300, 400))
    given = sp.csc_array(array)
    if not is_sorted:
        given = sp.csc_array((array[::-1].T.ravel(), np.tile(np.r_[299:-1:-1], 400), given.indptr))
    matrix = as_matrix("A", given, 400)
    np.testing.assert_array_equal(csr.as_dense(matrix), array)
    np.testing.assert_array_equal(csr.mirrored(matrix).toarray(), array.T)
