"""The device's arrays and its fused CG give what NumPy's code gives."""

import importlib

import numpy as np
import pytest
import scipy.sparse as sp

from cvxpy_pdqp import QuadraticProgram, Solver
from cvxpy_pdqp.rapdhg.linalg.krylov import NormalEquations, conjugate_gradients
from cvxpy_pdqp.rapdhg.linalg.spaces import WHOLE

RNG = np.random.default_rng(0)
U, V = RNG.normal(size=(2, 4200))
U[:5], V[:5] = (np.nan, np.inf, -np.inf, 0, 1), (1, np.inf, 0, 0, np.nan)
PLACES = RNG.permutation(4200)[:300].astype(np.int32)


def scattered(u, v, k):
    u = u.copy()
    u[k] += v[:300]
    u[10:20], u[k[:3]] = v[30:40], 7.0
    return u


def operations(u, v, k):
    yield from (u + v, 2 - u, u * v, 1 / u, -u, abs(u), u**2, k // 7, 3 * k + 1, (u > 0) * v)
    yield from (np.maximum(u, v), np.minimum(u, 0.0), np.isinf(u), np.isfinite(u))
    yield from (u < v, u <= v, u > v, u >= v, u == v, u != v, ~(u > 0) | (v > 0) & (u < 1))
    yield from (np.where(u > 0, v, 0.0), np.concatenate((u, u[:0], k)), np.full_like(u, np.inf))
    yield from (u[k], u[v > 1], np.flatnonzero(v > 0), np.flatnonzero(v < -9), k.cumsum())
    yield from (scattered(u, v, k), np.zeros_like(u, bool), k.astype(float))


def test_operations_match_numpy(gpu):
    arrays = importlib.import_module("cvxpy_pdqp.rapdhg.backends.device_array")
    u, v, k = map(arrays.uploaded, (U, V, PLACES))
    with np.errstate(all="ignore"):
        for found, wanted in zip(operations(u, v, k), operations(U, V, PLACES), strict=True):
            np.testing.assert_array_equal(found.get(), wanted, strict=True)
    assert arrays.reduced(u[5:], v[5:]) == pytest.approx(U[5:] @ V[5:], rel=1e-12)
    assert arrays.reduced(u[3:], is_maximum=True) == abs(U[3:]).max()
    assert arrays.reduced(v[2:], is_maximum=True) == np.inf
    assert np.count_nonzero(v > 0) == np.count_nonzero(V > 0)
    with pytest.raises(TypeError, match="of the host's"):
        u + V
    with pytest.raises(ValueError, match="shapes"):
        u + k


def by_both_cgs(accuracy, most):
    """The device's solution and its counts of steps, and then the host's."""
    rng, rows, columns = np.random.default_rng(0), np.arange(0, 120, 2), np.arange(5, 90)
    A = sp.csr_array(rng.normal(size=(120, 90)) * (rng.random((120, 90)) < 0.1))
    Q = sp.eye_array(90) / 100
    solver = Solver(QuadraticProgram(Q, np.ones(90), A, np.ones(120)), backend="cupy")
    backend = solver._setup.backend
    A, weights, (added, rhs) = A[rows][:, columns], 9 * rng.random(60), rng.random((2, 85))
    matrix = A.T @ sp.diags_array(weights) @ A + sp.diags_array(added + 0.01)
    system, counts, products = (rows, columns, weights, added, matrix.diagonal()), [], []
    with backend.in_use():
        given = NormalEquations(*map(backend.upload, system)), backend.upload(rhs)
        found = backend.space.fused_cg.solve(*given, accuracy, most, counts.append).get()

    def multiply(vector):
        products.append(vector)
        return matrix @ vector

    return (
        found,
        counts,
        conjugate_gradients(multiply, rhs, WHOLE, accuracy, most, system[-1]),
        products,
    )


@pytest.mark.parametrize(("accuracy", "most"), [(0.8, 99), (1e-9, 3), (1e-9, 999)])
def test_fused_cg_takes_the_same_steps_with_few_launches(gpu, accuracy, most):
    found, counts, wanted, products = by_both_cgs(accuracy, most)
    np.testing.assert_allclose(found, wanted, atol=1e-6 * abs(wanted).max())
    assert sum(counts) == pytest.approx(len(products), rel=0.05)
    assert len(counts) == 1 + sum(counts) // 32
