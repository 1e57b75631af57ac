"""Lasso and Huber fits through CVXPY, on ill-conditioned sparse matrices, beside Clarabel."""

import argparse
from time import perf_counter

import cvxpy as cp
import numpy as np
import scipy.sparse as sp

import cvxpy_pdqp  # noqa: F401
from cvxpy_pdqp.synthetic import sparse_normal

from .scoring import print_header, print_row, shifted_geometric_mean

_PER_ROW, _ROWS_PER_COLUMN = 5, 4


def fit(kind: str, nonzeros: float, seed: int) -> cp.Problem:
    """Columns come in nearly equal pairs, and their sizes span four decades."""
    rng = np.random.default_rng(seed)
    m = int(nonzeros / _PER_ROW)
    half = max(m // _ROWS_PER_COLUMN // 2, 2)
    base = sparse_normal(rng, m, half, min(_PER_ROW / 2 / half, 1.0))
    twin = base.copy()
    twin.data *= rng.normal(1, 1e-2, twin.nnz)
    data = sp.hstack((base, twin)) @ sp.diags_array(10 ** rng.uniform(-2, 2, 2 * half))
    truth = rng.standard_normal(2 * half) * (rng.random(2 * half) < 0.3)
    target = data @ truth + rng.standard_t(3, m)
    x = cp.Variable(2 * half)
    if kind == "huber":
        return cp.Problem(cp.Minimize(cp.sum(cp.huber(data @ x - target))))
    return cp.Problem(cp.Minimize(cp.sum_squares(data @ x - target) + cp.norm1(x)))


def timed(problem: cp.Problem, solver: str) -> tuple[float, float]:
    """The seconds of a whole ``solve`` call, and the objective."""
    began = perf_counter()
    problem.solve(solver=solver)
    return perf_counter() - began, problem.value if problem.status == cp.OPTIMAL else np.nan


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--nonzeros", type=float, nargs="+", default=(1e3, 1e4, 1e5))
    parser.add_argument("--seeds", type=int, default=3)
    arguments = parser.parse_args()

    for solver in ("PDQP", "CLARABEL"):
        timed(fit("huber", 1e3, 0), solver)
    print_header(("fit", "nonzeros", "PDQP, s", "Clarabel, s", "ratio", "objectives differ by"))
    for kind in ("lasso", "huber"):
        for nonzeros in arguments.nonzeros:
            runs = [
                [timed(fit(kind, nonzeros, seed), solver) for seed in range(arguments.seeds)]
                for solver in ("PDQP", "CLARABEL")
            ]
            seconds, objectives = np.moveaxis(runs, 2, 0)
            ours, theirs = (shifted_geometric_mean(each) for each in seconds)
            difference = np.abs(objectives[0] / objectives[1] - 1).max()
            print_row(kind, nonzeros, ours, theirs, ours / theirs, f"{difference:.0e}")


if __name__ == "__main__":
    main()
