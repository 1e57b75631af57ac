"""CVXPY models that need cones. Each takes a generator and a rough number of nonzeros."""

from collections.abc import Callable

import cvxpy as cp
import numpy as np
import scipy.sparse as sp

Rng = np.random.Generator


def group_lasso(rng: Rng, size: float) -> cp.Problem:
    """A fit by the norm of its residual, with groups of five weights that vanish together."""
    groups = max(int((size / 75) ** 0.5), 2)
    X, weights = rng.normal(size=(15 * groups, 5 * groups)), cp.Variable((groups, 5))
    truth = (rng.normal(size=(groups, 5)) * (rng.random((groups, 1)) < 0.3)).ravel()
    missed = X @ cp.vec(weights, order="C") - X @ truth - rng.normal(size=len(X))
    return cp.Problem(cp.Minimize(cp.norm(missed) + 3 * cp.sum(cp.norm(weights, axis=1))))


def hanging_net(rng: Rng, size: float) -> cp.Problem:
    """The least energy of weights on a square net of strings, which hangs by its rim."""
    k = max(int((size / 14) ** 0.5), 4)
    step = sp.eye_array(k - 1, k, k=1) - sp.eye_array(k - 1, k)
    strings = sp.vstack((sp.kron(step, sp.eye_array(k)), sp.kron(sp.eye_array(k), step)))
    flat = np.c_[np.indices((k, k)).reshape(2, -1).T, np.zeros(k * k)]
    knots = cp.Variable((k * k, 3))
    rim = np.flatnonzero((flat[:, :2] % (k - 1) == 0).any(axis=1))
    rules = [cp.norm(strings @ knots, axis=1) <= 1.2, knots[rim] == flat[rim]]
    return cp.Problem(cp.Minimize(rng.uniform(1, 2, k * k) @ knots[:, 2]), rules)


def beam_pattern(rng: Rng, size: float) -> cp.Problem:
    """The weights of an array of antennas whose largest side lobe is least."""
    count = max(int((size / 40) ** 0.5), 4)
    places, angles = rng.uniform(0, count**0.5, (count, 2)), np.linspace(0.5, 5.8, 10 * count)
    gains = np.exp(
        2j * np.pi * np.c_[np.cos(np.r_[0, angles]), np.sin(np.r_[0, angles])] @ places.T
    )
    weights = cp.Variable(count, complex=True)
    rules = [gains[0] @ weights == 1, cp.norm(weights) <= 1]
    return cp.Problem(cp.Minimize(cp.max(cp.abs(gains[1:] @ weights))), rules)


def tracking_error(rng: Rng, size: float) -> cp.Problem:
    """The best return within a limit on the variance beside an index."""
    n = max(int(size / 35), 10)
    loadings, own = rng.normal(0, 0.05, (30, n)), rng.uniform(0.1, 0.3, n)
    index, weights = rng.dirichlet(np.ones(n)), cp.Variable(n, nonneg=True)
    variance = cp.sum_squares(loadings @ (weights - index))
    variance += cp.sum_squares(cp.multiply(own, weights - index))
    rules = [cp.sum(weights) == 1, variance <= 4e-4]
    return cp.Problem(cp.Maximize(rng.normal(0.05, 0.02, n) @ weights), rules)


def photon_counts(rng: Rng, size: float) -> cp.Problem:
    """The likeliest source of blurred Poisson counts."""
    n = max(int(size / 14), 20)
    blur = sp.diags_array(
        [np.hanning(13)[1:-1][k] for k in range(11)], offsets=range(-5, 6), shape=(n, n)
    )
    counts, source = rng.poisson(blur @ rng.gamma(0.5, 40, n) + 1), cp.Variable(n, nonneg=True)
    mean = blur @ source + 1
    return cp.Problem(cp.Maximize(counts @ cp.log(mean) - cp.sum(mean)))


def softmax_fit(rng: Rng, size: float) -> cp.Problem:
    """A regression of four classes, with an ℓ1 penalty."""
    m = max(int(size / 100), 40)
    X, weights = rng.normal(size=(m, 20)), cp.Variable((20, 4))
    chosen = np.eye(4)[(X @ rng.normal(0, 0.5, (20, 4)) + rng.gumbel(size=(m, 4))).argmax(axis=1)]
    scores = X @ weights
    loss = cp.sum(cp.log_sum_exp(scores, axis=1)) - cp.sum(cp.multiply(chosen, scores))
    return cp.Problem(cp.Minimize(loss + cp.sum(cp.abs(weights))))


def smooth_transport(rng: Rng, size: float) -> cp.Problem:
    """Transport with a reward for entropy."""
    k = max(int((size / 4) ** 0.5), 3)
    costs = np.linalg.norm(rng.random((k, 1, 2)) - rng.random((k, 2)), axis=2)
    plan, (supply, demand) = cp.Variable((k, k)), rng.dirichlet(np.full(k, 3.0), 2)
    total = cp.sum(cp.multiply(costs, plan) - 0.05 * cp.entr(plan))
    rules = [cp.sum(plan, axis=1) == supply, cp.sum(plan, axis=0) == demand]
    return cp.Problem(cp.Minimize(total), rules)


def max_cut(rng: Rng, size: float) -> cp.Problem:
    """The relaxation of Goemans and Williamson, with a matrix variable."""
    k = max(int(size**0.35), 4)
    edges, X = np.triu(rng.random((k, k)) < 0.2, 1), cp.Variable((k, k), PSD=True)
    return cp.Problem(cp.Maximize(cp.sum(cp.multiply(edges, 1 - X)) / 2), [cp.diag(X) == 1])


def fastest_mixing(rng: Rng, size: float) -> cp.Problem:
    """The weights on a graph's edges under which a random walk mixes fastest."""
    k = max(int(size**0.32), 5)
    tails = np.tile(np.arange(k), 3)
    heads = (tails + np.r_[np.ones(k, int), rng.integers(2, k, 2 * k)]) % k
    incidence, weights = np.eye(k)[tails] - np.eye(k)[heads], cp.Variable(3 * k, nonneg=True)
    walk = np.eye(k) - incidence.T @ cp.diag(weights) @ incidence
    spread = cp.Variable()
    rules = [walk - 1 / k << spread * np.eye(k), walk >> -spread * np.eye(k), cp.diag(walk) >= 0]
    return cp.Problem(cp.Minimize(spread), rules)


CONIC_MODELS: dict[str, Callable[[Rng, float], cp.Problem]] = {
    model.__name__: model
    for model in (
        *(group_lasso, hanging_net, beam_pattern, tracking_error),
        *(photon_counts, softmax_fit, smooth_transport, max_cut, fastest_mixing),
    )
}
