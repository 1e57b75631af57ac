"""The Newton system by nested Schur complements, for sparse problems whose factor ends dense.

H = Q + diag(h) + A'·diag(w)·A is formed. Variables with few neighbours, no two of them adjacent,
are eliminated together, level after level. What is left goes to LAPACK, which is many times faster
on it than a sparse factorisation.
"""

import numpy as np
import scipy.sparse as sp

from ..linalg.arrays import Indices, Mask, Matrix, Vector
from ..linalg.gram import LARGEST_ORDER, Cholesky, cholesky_cost
from ..prepare.scaled import ScaledModel
from ..problem import Model
from .system import NewtonSystem

# SciPy's cost for an entry of H at each level, and for a multiply-add of a sparse product.
_ENTRY_COST, _PRODUCT_COST, _LEVEL_OVERHEAD = 15, 6, 10**6
_MOST_ENTRIES, _MOST_LEVELS = 10**7, 30
# A level takes variables from the half with the fewest neighbours, in this many sweeps.
_SWEEPS = 3


def least_nested_cost(model: Model) -> float:
    """The cost of forming H and of one level; infinite if H might not fit."""
    products = float((np.diff(model.A.indptr) ** 2.0).sum()) + model.Q.data.size + model.n
    if products > _MOST_ENTRIES:
        return np.inf
    return 2 * _LEVEL_OVERHEAD + (_ENTRY_COST + _PRODUCT_COST) * products


class NestedSchur(NewtonSystem):
    def __init__(self, scaled: ScaledModel) -> None:
        model = scaled.model
        self.take_values(scaled)
        A, Q = model.A.astype(bool), model.Q.astype(bool)
        pattern = Matrix(A.T @ A + Q + sp.eye_array(model.n, dtype=bool))
        cost, remaining = least_nested_cost(model), np.arange(model.n)
        levels: list[Indices] = []
        while len(levels) < _MOST_LEVELS and pattern.nnz <= _MOST_ENTRIES:
            chosen = _independent_set(pattern)
            products = (np.diff(pattern.indptr)[chosen] ** 2.0).sum()
            level = _LEVEL_OVERHEAD + _ENTRY_COST * pattern.nnz + _PRODUCT_COST * products
            rest = remaining[~chosen]
            if level > cholesky_cost(remaining.size) - cholesky_cost(rest.size):
                break
            levels.append(remaining[chosen])
            coupling = pattern[~chosen][:, chosen]
            pattern = pattern[~chosen][:, ~chosen] + coupling @ coupling.T
            cost, remaining = cost + level, rest
        self._order = np.concatenate([*levels, remaining])
        self._sizes = [level.size for level in levels]
        cost += cholesky_cost(remaining.size) if remaining.size <= LARGEST_ORDER else np.inf
        self.first_cost = self.full_cost = self.step_cost = cost

    def take_values(self, scaled: ScaledModel) -> None:
        self._model, self._A = scaled.model, scaled.A

    def factorise(self, h: Vector, w: Vector) -> float:
        model, order, self._w = self._model, self._order, w
        rooted = (sp.diags_array(np.sqrt(w)) @ model.A)[:, order]
        H = Matrix(rooted.T @ rooted + model.Q[order][:, order] + sp.diags_array(h[order]))
        self._levels = []
        for size in self._sizes:
            pivots, coupling = H.diagonal()[:size], H[:size, size:]
            if not (pivots > 0).all():
                raise np.linalg.LinAlgError("a pivot is not positive")
            multipliers = sp.diags_array(1 / pivots) @ coupling
            H = H[size:, size:] - coupling.T.tocsr() @ multipliers
            self._levels.append((pivots, multipliers))
        self._factor = Cholesky(lambda _: H.toarray().T)
        return self.step_cost

    def solve(self, top: Vector, bottom: Vector) -> tuple[Vector, Vector]:
        A, dx, heads = self._A, np.empty(top.size), []
        tail = (top + A.transposed_times(self._w * bottom))[self._order]
        for pivots, multipliers in self._levels:
            heads.append(tail[: pivots.size])
            tail = tail[pivots.size :] - multipliers.T @ heads[-1]
        tail = self._factor.solve(tail)
        for (pivots, multipliers), head in zip(self._levels[::-1], heads[::-1], strict=True):
            tail = np.concatenate((head / pivots - multipliers @ tail, tail))
        dx[self._order] = tail
        return dx, self._w * (A.times(dx) - bottom)


def _independent_set(pattern: Matrix) -> Mask:
    """Luby's method: a candidate is chosen if it has the least degree among its neighbours."""
    degrees = np.diff(pattern.indptr)
    rank = degrees + np.random.default_rng(0).random(degrees.size)
    candidates, chosen = degrees <= np.median(degrees), np.zeros(degrees.size, dtype=bool)
    for _ in range(_SWEEPS):
        ranks = np.where(candidates, rank, np.inf)
        chosen |= rank == np.minimum.reduceat(ranks[pattern.indices], pattern.indptr[:-1])
        candidates &= ~(pattern @ chosen)
    return chosen
