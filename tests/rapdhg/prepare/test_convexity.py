import numpy as np
import pytest
import scipy.sparse as sp

from cvxpy_pdqp.rapdhg.prepare.convexity import is_convex


@pytest.mark.parametrize("n", [30, 300])
@pytest.mark.parametrize(("least", "passes"), [(0, True), (-3e-5, True), (-3e-4, False)])
def test_a_full_matrix_may_be_as_indefinite_as_six_digits_make_it(n, least, passes):
    units = np.logspace(-4, 4, n)
    Q = sp.csr_array(np.outer(units, units) + np.diag(least * units**2))
    given = Q.data.copy()
    assert is_convex(Q) == passes
    np.testing.assert_array_equal(Q.data, given)
