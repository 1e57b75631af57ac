from fractions import Fraction

import numpy as np
import scipy.sparse as sp
from hypothesis import given
from hypothesis import strategies as st

from cvxpy_pdqp.rapdhg.linalg.compensated import affine, quadratic

exact = np.vectorize(Fraction)


@given(st.integers(0, 10**6))
def test_sums_that_cancel_keep_their_digits(seed):
    rng = np.random.default_rng(seed)
    M = rng.normal(size=(6, 6)) * 10.0 ** rng.integers(-3, 9, (6, 6)) * (rng.random((6, 6)) < 0.6)
    x = 1e9 + rng.normal(size=6)
    c, terms = -M @ x, np.abs(M) @ x
    value, rest = affine(sp.csr_array(M), x, c)
    assert (abs(exact(value) + exact(rest) - exact(M) @ exact(x) - exact(c)) <= 1e-30 * terms).all()
    constant = -x @ (M @ x / 2 + c)
    wanted = exact(x) @ (exact(M) @ exact(x) / 2 + exact(c)) + Fraction(constant)
    slope = affine(sp.csr_array(M), x, c)
    assert abs(quadratic(slope, c, constant, x) - wanted) <= 1e-30 * (x @ terms)
