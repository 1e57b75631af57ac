"""Each short cut gives what SciPy gives."""

import numpy as np
import pytest
import scipy.sparse as sp
from hypothesis import given
from hypothesis import strategies as st

from cvxpy_pdqp.rapdhg.linalg import arrange, csr
from cvxpy_pdqp.rapdhg.linalg.inputs import as_matrix
from cvxpy_pdqp.rapdhg.linalg.operators import Entries, SparseOperator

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
        np.testing.assert_array_equal(arrange.as_dense(matrix), array)
    rows, columns = np.arange(m)[::-2], np.arange(0, n, 2)
    for found, wanted in (
        (matrix.matrix @ x, array @ x),
        (y @ csr.with_entries(matrix.matrix, 2 * matrix.data), 2 * y @ array),
        (arrange.transposed(matrix).matrix.toarray(), array.T),
        (arrange.rows_at(matrix, rows).matrix.toarray(), array[rows]),
        (arrange.dense_columns(matrix, columns), array[:, columns]),
        (arrange.stacked(matrix, matrix).matrix.toarray(), np.vstack((array, array))),
        (as_matrix("Q", array.T @ array, n).diagonal, (array * array).sum(axis=0)),
    ):
        np.testing.assert_allclose(found, wanted, atol=1e-14)


@given(st.integers(1, 5), st.integers(0, 999))
def test_symmetry_is_told_from_any_one_change(n, seed):
    rng = np.random.default_rng(seed)
    array = np.triu(rng.integers(3, size=(n, n)))
    array += array.T
    array[tuple(rng.integers(n, size=2))] = rng.integers(3)
    assert arrange.is_symmetric(as_matrix("Q", array, n)) == (array == array.T).all()


@given(**SHAPES, width=st.sampled_from([1, 70]), entries=st.sampled_from(Entries))
def test_the_native_products_are_scipys(m, n, density, width, entries):
    array, x, y = drawn(m, n * width, density)
    ours = as_matrix("A", array, x.size)
    theirs = SparseOperator(ours.matrix)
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
    np.testing.assert_array_equal(arrange.as_dense(matrix), array)
    np.testing.assert_array_equal(arrange.transposed(matrix).matrix.toarray(), array.T)
