"""Large LPs with short rows on random graphs, whose factors fill in. They are what rAPDHG is for.

Each takes a generator and a rough number of nonzeros.
"""

from collections.abc import Callable

import cvxpy as cp
import numpy as np
import scipy.sparse as sp

Rng = np.random.Generator


def _short_rows(rng: Rng, m: int, n: int, length: int) -> sp.csr_array:
    """Ones in random columns, of which the first are the most popular."""
    columns = (n * rng.random(m * length) ** 2).astype(int)
    return sp.csr_array(
        (np.ones(m * length), (np.arange(m).repeat(length), columns)), (m, n)
    ).sign()


def sensor_cover(rng: Rng, size: float) -> cp.Problem:
    """The cheapest sensors that see every place."""
    n = int(size / 9)
    sees, used = _short_rows(rng, n, n // 8, 8).T, cp.Variable(n, nonneg=True)
    sees = sees[np.flatnonzero(sees.sum(axis=1))]
    return cp.Problem(cp.Minimize(rng.uniform(1, 3, n) @ used), [sees @ used >= 1])


def text_classifier(rng: Rng, size: float) -> cp.Problem:
    """The hinge loss on bags of words, with an ℓ1 penalty."""
    m = int(size / 24)
    words, weights = _short_rows(rng, m, m // 2, 20), cp.Variable(m // 2)
    labels = np.sign(words @ rng.normal(size=m // 2) + rng.normal(size=m))
    loss = cp.sum(cp.pos(1 - cp.multiply(labels, words @ weights)))
    return cp.Problem(cp.Minimize(loss + 2 * cp.norm1(weights)))


def opinion_spread(rng: Rng, size: float) -> cp.Problem:
    """Opinions that stay near what was said, and near those of friends."""
    n = int(size / 30)
    friends = _short_rows(rng, 4 * n, n, 1) - sp.vstack([sp.eye_array(n)] * 4)
    opinions = cp.Variable(n)
    strain = cp.norm1(opinions - rng.normal(size=n)) + 0.15 * cp.norm1(friends @ opinions)
    return cp.Problem(cp.Minimize(strain))


def advert_budgets(rng: Rng, size: float) -> cp.Problem:
    """Each view goes to at most one of five bidders, within their budgets."""
    views = int(size / 15)
    bids, shown = rng.lognormal(size=5 * views), cp.Variable(5 * views, nonneg=True)
    spending = _short_rows(rng, 5 * views, views // 5, 1).T @ sp.diags_array(bids)
    budgets = spending.sum(axis=1) * rng.uniform(0.05, 0.5, views // 5)
    once = sp.kron(sp.eye_array(views), np.ones((1, 5))) @ shown <= 1
    gains = bids * rng.uniform(0.5, 1, bids.size)
    return cp.Problem(cp.Maximize(gains @ shown), [once, spending @ shown <= budgets])


SPARSE_MODELS: dict[str, Callable[[Rng, float], cp.Problem]] = {
    model.__name__: model
    for model in (sensor_cover, text_classifier, opinion_spread, advert_budgets)
}
