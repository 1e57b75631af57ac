"""The paper's seven classes of test problems, at any size.

They are those of Stellato et al., "OSQP" (2020), at the density of 15% that the paper uses.
"""

from collections.abc import Callable
from typing import Any

import numpy as np
import scipy.sparse as sp
from numpy.random import Generator
from qpsolvers import Problem

from .rapdhg.problem import QuadraticProgram

DENSITY = 0.15
_ENTRIES_AT_ONCE = 10**7


def sparse_normal(rng: Generator, m: int, n: int, density: float = DENSITY) -> Any:
    """Each entry is standard normal with this probability, and otherwise zero."""
    height, blocks = max(1, _ENTRIES_AT_ONCE // n), []
    for first in range(0, m, height):
        pattern = sp.csr_array(rng.random((min(height, m - first), n), np.float32) < density)
        values = rng.standard_normal(pattern.nnz)
        blocks.append(sp.csr_array((values, pattern.indices, pattern.indptr), pattern.shape))
    return sp.vstack(blocks, format="csr")


def problem_of(P: Any, q: Any, **parts: Any) -> Problem:
    parts = {name: sp.csc_matrix(v) if name in "GA" else v for name, v in parts.items()}
    return Problem(sp.csc_matrix(P), q, **parts)


def _pieces(*pieces: tuple[int, Any]) -> np.ndarray:
    """A vector from (length, value) pairs."""
    return np.concatenate([np.broadcast_to(value, length) for length, value in pieces], dtype=float)


def _dense_hessian(rng: Generator, n: int) -> np.ndarray:
    root = sparse_normal(rng, n, n).toarray()
    return root @ root.T + np.eye(n) / 100


def random_qp(rng: Generator, nonzeros: float) -> Problem:
    n = int((nonzeros / (1 + 10 * DENSITY)) ** 0.5)
    G = sparse_normal(rng, 10 * n, n)
    h = G @ rng.standard_normal(n) + rng.random(10 * n)
    return problem_of(_dense_hessian(rng, n), rng.standard_normal(n), G=G, h=h)


def equality_qp(rng: Generator, nonzeros: float) -> Problem:
    n = int((nonzeros / (1 + DENSITY / 2)) ** 0.5)
    A = sparse_normal(rng, n // 2, n)
    b = A @ rng.standard_normal(n)
    return problem_of(_dense_hessian(rng, n), rng.standard_normal(n), A=A, b=b)


def control(rng: Generator, nonzeros: float, steps: int = 10) -> Problem:
    """Steer a stable linear system toward zero, within limits on its states and inputs."""
    states = int((nonzeros / (1.5 * steps + 1)) ** 0.5)
    inputs, input_cost = states // 2, 0.1
    dynamics = np.eye(states) + rng.standard_normal((states, states)) / 10
    dynamics *= 0.99 / np.abs(np.linalg.eigvals(dynamics)).max()
    effect = rng.standard_normal((states, inputs))
    state_cost = np.where(rng.random(states) < 0.7, rng.uniform(0, 10, states), 0.0)
    to_go = np.diag(state_cost)
    for _ in range(2 * steps):  # the Riccati recursion, for the cost beyond the horizon
        coupling = effect.T @ to_go @ dynamics
        curvature = input_cost * np.eye(inputs) + effect.T @ to_go @ effect
        saved = coupling.T @ np.linalg.solve(curvature, coupling)
        to_go = np.diag(state_cost) + dynamics.T @ to_go @ dynamics - saved
    costs = [sp.diags_array(2 * state_cost)] * steps + [to_go + to_go.T]
    P = sp.block_diag([*costs, 2 * input_cost * sp.eye_array(steps * inputs)])
    delay = sp.eye_array(steps + 1, k=-1, format="csr")
    identity = sp.eye_array((steps + 1) * states)
    A = sp.hstack(
        (identity - sp.kron(delay, dynamics, "csr"), -sp.kron(delay[:, :-1], effect, "csr"))
    )
    state_limit, input_limit = rng.uniform(1, 2, states), rng.uniform(0, 0.1, inputs)
    b = _pieces((states, state_limit * rng.uniform(-0.5, 0.5, states)), (steps * states, 0))
    ub = np.concatenate([state_limit] * (steps + 1) + [input_limit] * steps)
    return problem_of(P, np.zeros(ub.size), A=A, b=b, lb=-ub, ub=ub)


def portfolio(rng: Generator, nonzeros: float) -> Problem:
    """A long-only factor model, in the holdings and their exposures."""
    factors = int((nonzeros / 50) ** 0.5)
    assets = 100 * factors
    loadings = sparse_normal(rng, factors, assets, density=0.5)
    risk = _pieces((assets, rng.uniform(0, factors**0.5, assets)), (factors, 1))
    return problem_of(
        sp.diags_array(2 * risk),
        _pieces((assets, -rng.standard_normal(assets)), (factors, 0)),
        A=sp.block_array([[loadings, -sp.eye_array(factors)], [np.ones((1, assets)), None]]),
        b=_pieces((factors, 0), (1, 1)),
        lb=_pieces((assets, 0), (factors, -np.inf)),
    )


def _samples(rng: Generator, nonzeros: float) -> tuple[Any, int, int]:
    features = int((nonzeros / (100 * DENSITY)) ** 0.5)
    return sparse_normal(rng, 100 * features, features), 100 * features, features


def huber(rng: Generator, nonzeros: float) -> Problem:
    """A robust fit, in the weights and each residual's quadratic part and two linear parts."""
    data, m, n = _samples(rng, nonzeros)
    noise = np.where(rng.random(m) < 0.05, rng.uniform(0, 10, m), rng.normal(0, 0.5, m))
    identity = sp.eye_array(m)
    return problem_of(
        sp.diags_array(_pieces((n, 0), (m, 1), (2 * m, 0))),
        _pieces((n + m, 0), (2 * m, 1)),
        A=sp.hstack((data, -identity, -identity, identity)),
        b=data @ rng.normal(0, n**-0.5, n) + noise,
        lb=_pieces((n + m, -np.inf), (2 * m, 0)),
    )


def lasso(rng: Generator, nonzeros: float) -> Problem:
    """The lasso, in the weights, the residuals, and the weights' absolute values."""
    data, m, n = _samples(rng, nonzeros)
    target = data @ (rng.normal(0, n**-0.5, n) * rng.integers(0, 2, n)) + rng.standard_normal(m)
    sign_pair, gap = np.array([[1.0], [-1.0]]), sp.csr_array((2 * n, m))
    identity = sp.eye_array(n)
    return problem_of(
        sp.diags_array(_pieces((n, 0), (m, 2), (n, 0))),
        _pieces((n + m, 0), (n, np.abs(target @ data).max() / 5)),
        G=sp.hstack((sp.kron(sign_pair, identity), gap, -sp.vstack((identity, identity)))),
        h=np.zeros(2 * n),
        A=sp.hstack((data, -sp.eye_array(m), sp.csr_array((m, n)))),
        b=target,
    )


def svm(rng: Generator, nonzeros: float) -> Problem:
    """An SVM, in the weights and hinge losses. Each sample is already multiplied by its label."""
    data, m, n = _samples(rng, nonzeros)
    data.data = data.data / n**0.5 + 1 / n
    return problem_of(
        sp.diags_array(_pieces((n, 1), (m, 0))),
        _pieces((n, 0), (m, 0.5)),
        G=sp.hstack((data, -sp.eye_array(m))),
        h=-np.ones(m),
        lb=_pieces((n, -np.inf), (m, 0)),
    )


CLASSES: dict[str, Callable[[Generator, float], Problem]] = {
    "random": random_qp,
    "equality": equality_qp,
    "control": control,
    "portfolio": portfolio,
    "huber": huber,
    "lasso": lasso,
    "svm": svm,
}


def synthetic(kind: str, nonzeros: float, seed: int = 0) -> Problem:
    return CLASSES[kind](np.random.default_rng(seed), nonzeros)


def as_program(problem: Problem) -> QuadraticProgram:
    P, q, G, h, A, b, lb, ub = problem.unpack()
    rows, limits = ([part for part in parts if part is not None] for parts in ((A, G), (b, h)))
    equalities = 0 if b is None else b.size
    return QuadraticProgram(P, q, sp.vstack(rows), np.hstack(limits), lb, ub, equalities)
